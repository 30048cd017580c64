/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A camera's JPEG frames: whole, cut and damaged. */
#include "video/jpeg.h"

#include "fuzz.h"
#include "picture.h"

static const MutateWord words[] = { MUTATE_WORD ("\xff\xd8\xff"),
  MUTATE_WORD ("\xff\xd9"), MUTATE_WORD ("\xff\xd9\0\xff\xd8\xff"),
  MUTATE_WORD ("\xff\xd0"), MUTATE_WORD ("\xff\0"), MUTATE_WORD ("\xff\xff"),
  MUTATE_WORD ("\xff\xc0\0\2"), MUTATE_WORD ("\xff\xc2"),
  MUTATE_WORD ("\xff\xc4\0\2"), MUTATE_WORD ("\xff\xda\0\2"),
  MUTATE_WORD ("\xff\xdd\0\2"), MUTATE_WORD ("\xff\xdd\0\4\0\1"), { 0 } };

/* What the test knows of a stream, beside the check's own record. */
typedef struct
{
  V4l2IoJpegCheck check;
  gboolean was_whole;
  guint damaged;
} Stream;

/* Asserts what holds for any bytes. */
static V4l2IoJpegResult
judge (Stream *stream, const GByteArray *frame)
{
  g_autofree guint8 *data = fuzz_block (frame);
  V4l2IoJpegResult result =
      v4l2io_jpeg_check (&stream->check, data, frame->len);
  gboolean is_bypassed =
      !stream->was_whole && stream->damaged == V4L2IO_CHECK_MAX_FAILURES;

  if (result.damaged || !stream->check.record.has_passed) {
    g_assert_cmpint (result.damaged, ==, !is_bypassed);
    g_assert_false (result.damaged && result.needs_marker);
    g_assert_cmpuint (result.size, ==, frame->len);
    stream->damaged += result.damaged;
    return result;
  }
  stream->was_whole = TRUE;
  g_assert_cmpuint (result.size, >=, 4);
  g_assert_cmpuint (result.size, <=, frame->len);
  g_assert_cmpmem (data, 2, "\xff\xd8", 2);
  if (!result.needs_marker)
    g_assert_cmpmem (data + result.size - 2, 2, "\xff\xd9", 2);
  return result;
}

/* Nothing, padding, or old data without a marker. */
static void
append_trailer (GRand *random, GByteArray *frame)
{
  guint kind = random_below (random, 4);

  for (guint n = kind ? random_below (random, 600) : 0; n > 0; n--)
    APPEND (frame,
        kind == 1       ? 0
            : kind == 2 ? 0xff
                        : random_below (random, 255));
}

/* A picture ends where its writer stopped, and any less of it is damaged. */
static void
fuzz_ends (GRand *random)
{
  g_autoptr (GByteArray) frame = g_byte_array_new ();
  gboolean has_marker = g_rand_boolean (random);

  append_picture (random, frame);

  guint bare = frame->len, size = bare + (has_marker ? 2 : 0);
  if (has_marker)
    APPEND (frame, 0xff, 0xd9);
  append_trailer (random, frame);

  V4l2IoJpegResult result = judge (&(Stream){ 0 }, frame);
  g_assert_false (result.damaged);
  g_assert_cmpint (result.needs_marker, ==, !has_marker);
  g_assert_cmpuint (result.size, ==, size);

  g_byte_array_set_size (frame, random_below (random, bare));
  g_assert_true (judge (&(Stream){ 0 }, frame).damaged);
}

/* No damage keeps a later whole frame from passing. */
static void
fuzz_stream (GRand *random)
{
  g_autoptr (GByteArray) picture = g_byte_array_new ();
  guint markers = random_below (random, 3); /* never, sometimes, always */
  Stream stream = { 0 };

  append_picture (random, picture);
  for (guint n = 1 + random_below (random, 16); n > 0; n--) {
    g_autoptr (GByteArray) frame = g_byte_array_new ();

    g_byte_array_append (frame, picture->data, picture->len);
    if (random_below (random, 2) < markers)
      APPEND (frame, 0xff, 0xd9);
    if (random_one_in (random, 4))
      append_trailer (random, frame);
    mutate (random, frame, words);
    judge (&stream, frame);
  }

  V4l2IoJpegResult result = judge (&stream, APPEND (picture, 0xff, 0xd9));
  g_assert_false (result.damaged || result.needs_marker);
  g_assert_cmpuint (result.size, ==, picture->len);
}

void
add_jpeg_targets (void)
{
  fuzz_add ("/fuzz/jpeg/ends", fuzz_ends, 2500);
  fuzz_add ("/fuzz/jpeg/stream", fuzz_stream, 4000);
}
