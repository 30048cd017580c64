/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/copy.h"

#include <string.h>

/* A memcpy() of one block compiles to a few vector loads and stores. Where the
 * baseline has no vector registers, as on 32-bit ARM, only libc uses them. */
#if defined(__aarch64__) || defined(__x86_64__)
#define HAS_VECTORS TRUE
#else
#define HAS_VECTORS FALSE
#endif
#define VECTOR 16
#define BLOCK 64

/* Maps each memory once, however many planes it has. */
typedef struct
{
  GstBuffer *buffer;
  GstMapFlags flags;
  GstMapInfo map;
} Cursor;

static void
cursor_clear (Cursor *cursor)
{
  if (cursor->map.memory)
    gst_memory_unmap (cursor->map.memory, &cursor->map);
  cursor->map.memory = NULL;
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (Cursor, cursor_clear)

static guint8 *
cursor_seek (Cursor *cursor, const V4l2IoLayoutPlane *plane)
{
  if (plane->memory >= gst_buffer_n_memory (cursor->buffer))
    return NULL;

  GstMemory *memory = gst_buffer_peek_memory (cursor->buffer, plane->memory);
  if (memory != cursor->map.memory) {
    cursor_clear (cursor);
    if (!gst_memory_map (memory, &cursor->map, cursor->flags)) {
      cursor->map.memory = NULL;
      return NULL;
    }
  }
  if (plane->offset + v4l2io_layout_plane_extent (plane) > cursor->map.size)
    return NULL;
  return cursor->map.data + plane->offset;
}

/* Where line @y of a frame lies when the fields are stored one after the other.
 */
static guint
sequential_row (guint y, guint rows, gboolean top_first)
{
  gboolean top = y % 2 == 0;
  guint first_rows = top_first ? (rows + 1) / 2 : rows / 2;

  return y / 2 + (top == top_first ? 0 : first_rows);
}

static guint16
swap_red_and_blue (guint16 pixel)
{
  return (pixel & 0x1f) << 10 | (pixel & 0x83e0) | (pixel >> 10 & 0x1f);
}

/* Between big-endian RGB555 and BGR15, which is in the host's byte order. */
static void
convert_row (
    guint8 *dest, const guint8 *src, gsize size, gboolean to_big_endian)
{
  for (gsize at = 0; at + 2 <= size; at += 2) {
    guint16 pixel;

    memcpy (&pixel, src + at, 2);
    pixel = to_big_endian ? GUINT16_TO_BE (swap_red_and_blue (pixel))
                          : swap_red_and_blue (GUINT16_FROM_BE (pixel));
    memcpy (dest + at, &pixel, 2);
  }
}

/* libc's memcpy() copies the ends of a row out of order or has a start-up cost,
 * so a call for each row is up to a third slower than one for the plane. Fixed
 * blocks keep the accesses sequential. Unaligned rows are left to libc, which
 * aligns its accesses: that matters in uncached memory. */
static void
copy_row (guint8 *dest, const guint8 *src, gsize size)
{
  gsize at = 0;

  if (HAS_VECTORS && ((guintptr) dest | (guintptr) src) % VECTOR == 0) {
    for (; at + BLOCK <= size; at += BLOCK)
      memcpy (dest + at, src + at, BLOCK);
  }
  if (at < size)
    memcpy (dest + at, src + at, size - at);
}

/* @order is 1 to convert to big-endian, -1 from it, and else 0. */
static void
copy_plane (guint8 *dest, const V4l2IoLayoutPlane *to, const guint8 *src,
    const V4l2IoLayoutPlane *from, V4l2IoLines lines, gint order)
{
  gsize row_bytes = MIN (to->row_bytes, from->row_bytes);
  guint rows = MIN (to->rows, from->rows);

  if (lines == V4L2IO_LINES_SAME && to->stride == from->stride && order == 0) {
    memcpy (dest, src, to->stride * (rows - 1) + row_bytes);
    return;
  }

  for (guint y = 0; y < rows; y++) {
    guint to_y = y, from_y = y;

    if (lines == V4L2IO_LINES_WEAVE_TB || lines == V4L2IO_LINES_WEAVE_BT)
      from_y = sequential_row (y, rows, lines == V4L2IO_LINES_WEAVE_TB);
    else if (lines == V4L2IO_LINES_SPLIT_TB || lines == V4L2IO_LINES_SPLIT_BT)
      to_y = sequential_row (y, rows, lines == V4L2IO_LINES_SPLIT_TB);
    else if (lines != V4L2IO_LINES_SAME)
      from_y = MIN (2 * y + (lines == V4L2IO_LINES_BOTTOM), from->rows - 1);
    if (order == 0)
      copy_row (
          dest + to_y * to->stride, src + from_y * from->stride, row_bytes);
    else
      convert_row (dest + to_y * to->stride, src + from_y * from->stride,
          row_bytes, order > 0);
  }
}

static gboolean
copy_payload (GstBuffer *to, GstBuffer *from)
{
  gsize size = gst_buffer_get_size (from);
  gsize done = 0;

  if (size > gst_buffer_get_size (to))
    return FALSE;

  for (guint i = 0; i < gst_buffer_n_memory (to); i++) {
    GstMemory *memory = gst_buffer_peek_memory (to, i);
    GstMapInfo map;

    if (!gst_memory_map (memory, &map, GST_MAP_WRITE))
      return FALSE;
    gsize part = done < size
        ? gst_buffer_extract (from, done, map.data, MIN (map.size, size - done))
        : 0;
    gst_memory_unmap (memory, &map);
    gst_memory_resize (memory, 0, part);
    done += part;
  }
  return done == size;
}

gboolean
v4l2io_copy_frame (GstBuffer *to, const V4l2IoLayout *to_layout,
    GstBuffer *from, const V4l2IoLayout *from_layout, V4l2IoLines lines)
{
  g_auto (Cursor) writer = { .buffer = to, .flags = GST_MAP_WRITE };
  g_auto (Cursor) reader = { .buffer = from, .flags = GST_MAP_READ };

  if (to_layout->n_planes == 0)
    return copy_payload (to, from);

  for (guint i = 0; i < to_layout->n_planes; i++) {
    guint8 *dest = cursor_seek (&writer, &to_layout->planes[i]);
    const guint8 *src = cursor_seek (&reader, &from_layout->planes[i]);

    if (!dest || !src)
      return FALSE;
    copy_plane (dest, &to_layout->planes[i], src, &from_layout->planes[i],
        lines, to_layout->big_endian - from_layout->big_endian);
  }
  return TRUE;
}
