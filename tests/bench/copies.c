/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Times the copies that cannot be avoided against memcpy(), on this processor.
 */
#include <stdio.h>
#include <time.h>

#include "video/copy.h"

#define ROUNDS 1000
/* As many as a pool has, so that a frame is not still in the cache. It
 * must be even. */
#define BUFFERS 4

static GstBuffer *
make_buffer (const V4l2IoLayout *layout)
{
  GstBuffer *buffer = gst_buffer_new_allocate (
      NULL, layout->sizes[0], &(GstAllocationParams){ .align = 4095 });

  gst_buffer_memset (buffer, 0, 0x55, layout->sizes[0]);
  return buffer;
}

static void
copy_bytes (GstBuffer *to, GstBuffer *from)
{
  GstMapInfo source, target;

  if (!gst_buffer_map (from, &source, GST_MAP_READ) ||
      !gst_buffer_map (to, &target, GST_MAP_WRITE))
    g_error ("a buffer cannot be mapped");
  memcpy (target.data, source.data, target.size);
  gst_buffer_unmap (from, &source);
  gst_buffer_unmap (to, &target);
}

/* Leaves out the time for which other programs have the processor. */
static GstClockTime
thread_time (void)
{
  struct timespec now;

  clock_gettime (CLOCK_THREAD_CPUTIME_ID, &now);
  return GST_TIMESPEC_TO_TIME (now);
}

static gint
compare_times (gconstpointer a, gconstpointer b)
{
  return (*(const GstClockTime *) a > *(const GstClockTime *) b) -
      (*(const GstClockTime *) a < *(const GstClockTime *) b);
}

static void
measure (const gchar *name, guint32 fourcc, guint stride, V4l2IoLines lines)
{
  V4l2IoFormatInfo pixels = v4l2io_format_info_describe (fourcc, FALSE);
  V4l2IoFormat format = { .fourcc = fourcc,
    .width = 1920,
    .height = 1080,
    .n_planes = 1,
    .planes = { { stride, stride * 2 * 1080 } } };
  GstBuffer *from[BUFFERS], *to[BUFFERS];
  GstClockTime times[2][ROUNDS];
  V4l2IoLayout plain, layout;

  if (!v4l2io_layout_plain (&plain, &pixels, format.width, format.height) ||
      !v4l2io_layout_from_format (&layout, &plain, &pixels, &format))
    g_error ("no layout for %s", name);
  for (guint i = 0; i < BUFFERS; i++) {
    from[i] = make_buffer (&layout);
    to[i] = make_buffer (&plain);
  }

  /* In turns, so that other load on the caches falls on both alike. The turns
   * shift with each lap of the pool, so that both get every buffer. */
  for (guint i = 0; i < 2 * ROUNDS; i++) {
    guint ours = (i + i / BUFFERS) % 2, n = i % BUFFERS;
    GstClockTime start = thread_time ();

    if (!ours)
      copy_bytes (to[n], from[n]);
    else if (!v4l2io_copy_frame (to[n], &plain, from[n], &layout, lines))
      g_error ("%s failed", name);
    times[ours][i / 2] = thread_time () - start;
  }
  for (guint i = 0; i < 2; i++) {
    qsort (times[i], ROUNDS, sizeof (GstClockTime), compare_times);
    printf ("native %s %s time=%" G_GUINT64_FORMAT "\n", name,
        i ? "ours" : "memcpy", times[i][ROUNDS / 2]);
  }
  for (guint i = 0; i < BUFFERS; i++) {
    gst_buffer_unref (from[i]);
    gst_buffer_unref (to[i]);
  }
}

int
main (int argc, char **argv)
{
  gst_init (&argc, &argv);
  measure ("starvation", V4L2_PIX_FMT_YUYV, 3840, V4L2IO_LINES_SAME);
  measure ("repack", V4L2_PIX_FMT_NV12, 2048, V4L2IO_LINES_SAME);
  measure ("weave", V4L2_PIX_FMT_YUYV, 3840, V4L2IO_LINES_WEAVE_TB);
  return 0;
}
