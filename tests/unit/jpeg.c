/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The ends of JPEG frames. */
#include <sys/mman.h>

#include "unit.h"
#include "video/jpeg.h"

#define ADD(frame, ...) \
  g_byte_array_append (frame, (const guint8[]){ __VA_ARGS__ }, \
      sizeof (const guint8[]){ __VA_ARGS__ })

/* A grey picture of 8 lines, without tables or end marker. Its header has what
 * looks like a thumbnail. Four blocks are 3 bytes, and a restart interval. */
static GByteArray *
make_picture (guint intervals)
{
  GByteArray *frame = g_byte_array_new ();

  ADD (frame, 0xff, 0xd8, 0xff, 0xe1, 0, 6, 0xff, 0xd8, 0xff, 0xd9);
  ADD (frame, 0xff, 0xc0, 0, 11, 8, 0, 8, intervals * 32 >> 8,
      intervals * 32 & 0xff, 1, 1, 0x11, 0);
  ADD (frame, 0xff, 0xdd, 0, 4, 0, 4, 0xff, 0xda, 0, 8, 1, 1, 0, 0, 63, 0);
  for (guint i = 0; i < intervals; i++) {
    if (i > 0)
      ADD (frame, 0xff, 0xd0 + (i - 1) % 8);
    ADD (frame, 0x28, 0xa2, 0x8a);
  }
  return frame;
}

static void
add_trailer (GByteArray *frame, guint size, gint fill)
{
  for (guint i = 0; i < size; i++)
    ADD (frame, fill < 0 ? 1 + i * 37 % 251 : (guint) fill);
}

/* In memory of its own size, so that ASan sees a read beyond it. */
static V4l2IoJpegResult
check_part (V4l2IoJpegCheck *check, GByteArray *frame, gsize size)
{
  g_autofree guint8 *data = g_memdup2 (frame->data, size);

  return v4l2io_jpeg_check (check, data, size);
}

static void
test_endings (void)
{
  static const gint trailers[][2] = { { 0, 0 }, { 3, 0 }, { 9000, 0 },
    { 9000, 0xff }, { 100, -1 }, { 9000, -1 } };

  for (guint i = 0; i < 2 * G_N_ELEMENTS (trailers); i++) {
    g_autoptr (GByteArray) frame = make_picture (100);
    gboolean has_marker = i % 2 == 0;
    V4l2IoJpegCheck check = { 0 };

    if (has_marker)
      ADD (frame, 0xff, 0xd9);
    gsize size = frame->len;
    add_trailer (frame, trailers[i / 2][0], trailers[i / 2][1]);

    for (guint n = 0; n < 30; n++) {
      gboolean cut = n % 5 == 0;
      V4l2IoJpegResult result =
          check_part (&check, frame, cut ? size * 3 / 4 : frame->len);

      g_assert_cmpint (result.damaged, ==, cut);
      g_assert_cmpint (result.needs_marker, ==, !cut && !has_marker);
      g_assert_true (cut ||
          (result.size >= size && result.size <= size + (has_marker ? 0 : 8)));
    }
  }
}

static void
test_old_marker (void)
{
  g_autoptr (GByteArray) frame = make_picture (100);
  V4l2IoJpegCheck check = { 0 };
  gsize size = ADD (frame, 0xff, 0xd9)->len;

  add_trailer (frame, 500, -1);
  ADD (frame, 0xff, 0xd9);
  for (guint n = 0; n < 10; n++)
    g_assert_cmpuint (check_part (&check, frame, frame->len).size, ==, size);
}

/* Interlaced Motion JPEG, such as zoran's, has a picture for each field. */
static void
test_two_fields (void)
{
  for (guint i = 0; i < 6; i++) {
    g_autoptr (GByteArray) frame = make_picture (100);
    g_autoptr (GByteArray) second = make_picture (100);
    V4l2IoJpegCheck check = { 0 };

    ADD (frame, 0xff, 0xd9);
    add_trailer (frame, i % 3 ? 3 : 0, i % 3 == 1 ? 0 : 0xff);
    g_byte_array_append (frame, second->data, second->len);
    gsize size = ADD (frame, 0xff, 0xd9)->len;
    add_trailer (frame, i < 3 ? 0 : 100, -1);

    for (guint n = 0; n < 10; n++) {
      V4l2IoJpegResult result = check_part (&check, frame, frame->len);

      g_assert_false (result.damaged);
      g_assert_cmpuint (result.size, ==, size);
      g_assert_true (check_part (&check, frame, size - 20).damaged);
    }
  }
}

/* A camera writes no marker, but once the data after its picture has one. */
static void
test_stray_marker (void)
{
  g_autoptr (GByteArray) frame = make_picture (100);
  V4l2IoJpegCheck check = { 0 };

  add_trailer (frame, 500, -1);
  ADD (frame, 0xff, 0xd9);
  g_assert_false (check_part (&check, frame, frame->len).damaged);
  for (guint n = 0; n < 20; n++)
    g_assert_cmpint (check_part (&check, frame, frame->len - 2).damaged, ==,
        n < V4L2IO_CHECK_MAX_FAILURES);
}

static void
test_every_cut (void)
{
  g_autoptr (GByteArray) frame = make_picture (20);
  gsize size = frame->len;

  ADD (frame, 0xff, 0xd9);
  for (gsize part = 0; part < size; part++) {
    V4l2IoJpegCheck check = { 0 };

    g_assert_true (check_part (&check, frame, part).damaged);
  }
}

static void
test_reads_only_the_ends (void)
{
  const gsize size = 1 << 20, quarter = size / 4, picture = 3 * quarter;
  guint8 *jpeg = mmap (
      NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  V4l2IoJpegCheck check = { 0 };

  for (gsize i = 0; i < picture; i++)
    jpeg[i] = i % 251;
  GST_WRITE_UINT16_BE (jpeg, 0xffd8);
  g_assert_true (v4l2io_jpeg_check (&check, jpeg, picture).damaged);
  g_assert_true (v4l2io_jpeg_check (&check, jpeg, size).damaged);
  GST_WRITE_UINT16_BE (jpeg + picture - 2, 0xffd9);
  g_assert_true (v4l2io_jpeg_check (&check, jpeg, picture - 1).damaged);

  for (guint n = 0; n < 10; n++) {
    V4l2IoJpegResult result =
        v4l2io_jpeg_check (&check, jpeg, n % 2 ? size : picture);

    g_assert_false (result.damaged);
    g_assert_cmpuint (result.size, ==, picture);
    /* From now on, reading the middle of the frame would crash. */
    if (n == 2)
      g_assert_cmpint (mprotect (jpeg + quarter, quarter, PROT_NONE), ==, 0);
  }
  g_assert_true (v4l2io_jpeg_check (&check, jpeg, 3).damaged);
  jpeg[1] = 0;
  g_assert_true (v4l2io_jpeg_check (&check, jpeg, size).damaged);
  munmap (jpeg, size);
}

static void
test_doubt (void)
{
  g_autoptr (GByteArray) frame = make_picture (100);
  V4l2IoJpegCheck check = { 0 };

  ADD (frame, 0xff, 0xd9);
  for (guint n = 0; n < 20; n++) {
    V4l2IoJpegResult result = check_part (&check, frame, 300);

    g_assert_cmpint (result.damaged, ==, n < V4L2IO_CHECK_MAX_FAILURES);
    g_assert_cmpint (v4l2io_check_began_bypass (&check.record), ==,
        n == V4L2IO_CHECK_MAX_FAILURES);
  }
  g_assert_false (check_part (&check, frame, frame->len).damaged);
  g_assert_false (v4l2io_check_is_bypassed (&check.record));
  for (guint n = 0; n < 20; n++)
    g_assert_true (check_part (&check, frame, 300).damaged);
}

static void
test_noise (void)
{
  g_autoptr (GRand) random = g_rand_new_with_seed (1);

  for (guint round = 0; round < 20000; round++) {
    g_autoptr (GByteArray) frame = make_picture (8);
    V4l2IoJpegCheck check = { 0 };

    /* The thumbnail becomes a table of random codes. */
    if (round % 2) {
      frame->data[3] = 0xc4;
      frame->data[5] = 40;
      g_byte_array_set_size (frame, 6);
      for (guint i = 0; i < 38; i++)
        ADD (frame,
            i == 0       ? round / 2 % 2 << 4
                : i < 17 ? g_rand_int (random) % 2
                         : g_rand_int (random));
      g_autoptr (GByteArray) rest = make_picture (8);
      g_byte_array_append (frame, rest->data + 10, rest->len - 10);
    }
    for (guint n = round % 4; n > 0; n--)
      frame->data[g_rand_int_range (random, 2, (gint) frame->len)] =
          g_rand_int (random);
    g_assert_cmpuint (
        check_part (&check, frame, frame->len).size, <=, frame->len);
  }
}

void
add_jpeg_tests (void)
{
  g_test_add_func ("/jpeg/endings", test_endings);
  g_test_add_func ("/jpeg/old-marker", test_old_marker);
  g_test_add_func ("/jpeg/two-fields", test_two_fields);
  g_test_add_func ("/jpeg/stray-marker", test_stray_marker);
  g_test_add_func ("/jpeg/every-cut", test_every_cut);
  g_test_add_func ("/jpeg/reads-only-the-ends", test_reads_only_the_ends);
  g_test_add_func ("/jpeg/doubt", test_doubt);
  g_test_add_func ("/jpeg/noise", test_noise);
}
