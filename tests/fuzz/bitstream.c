/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The headers of coded frames. */
#include "video/codecs.h"

#include <string.h>

#include "fuzz.h"
#include "v4l2/format.h"

#define START "\0\0\1"

static const MutateWord words[] = { MUTATE_WORD (START), MUTATE_WORD ("\0\0"),
  MUTATE_WORD (START START), MUTATE_WORD (START "\x67"),
  MUTATE_WORD (START "\x42"), MUTATE_WORD (START "\x65"),
  MUTATE_WORD (START "\x02"), { 0 } };

/* The first bytes of NAL units. */
typedef struct
{
  guint32 fourcc;
  guint8 sequence;
  guint8 other_sets[2];
  guint8 extras[2]; /* delimiter and SEI */
  guint8 key, delta;
  guint8 type_mask;
} Codec;

static const Codec codecs[] = {
  { V4L2_PIX_FMT_H264, 0x67, { 0x68, 0x68 }, { 0x09, 0x06 }, 0x65, 0x41, 0x1f },
  { V4L2_PIX_FMT_HEVC, 0x42, { 0x40, 0x44 }, { 0x46, 0x4e }, 0x26, 0x02, 0x7e },
};

/* Adds it to @sets too, unless that is NULL. */
static void
append_unit (GRand *random, GByteArray *frame, guint8 header, GByteArray *sets)
{
  guint start = frame->len;

  APPEND (frame, 0, 0, 1, header);
  for (guint n = 1 + random_below (random, 12); n > 0; n--)
    APPEND (frame, 1 + random_below (random, 255));
  if (sets)
    g_byte_array_append (
        APPEND (sets, 0), frame->data + start, frame->len - start);
}

static GBytes *
find_sets (const Codec *codec, const GByteArray *frame)
{
  g_autofree guint8 *data = fuzz_block (frame);

  return v4l2io_bitstream_parameter_sets (codec->fourcc, data, frame->len);
}

static gboolean
is_delta (guint32 fourcc, const GByteArray *frame)
{
  g_autofree guint8 *data = fuzz_block (frame);

  return v4l2io_bitstream_is_delta (fourcc, data, frame->len);
}

/* Makes an access unit, and asserts that it is read as it was written. */
static void
write_access_unit (GRand *random, const Codec *codec, GByteArray *frame)
{
  g_autoptr (GByteArray) wanted = g_byte_array_new ();
  gboolean key = g_rand_boolean (random), has_sequence = FALSE;

  for (guint n = random_below (random, 6); n > 0; n--) {
    guint kind = random_below (random, key ? 3 : 2);

    has_sequence |= kind == 2;
    append_unit (random, frame,
        kind == 2       ? codec->sequence
            : kind == 1 ? RANDOM_ITEM (random, codec->other_sets)
                        : RANDOM_ITEM (random, codec->extras),
        kind ? wanted : NULL);
  }
  append_unit (random, frame, key ? codec->key : codec->delta, NULL);
  if (random_one_in (random, 4))
    append_unit (random, frame, codec->sequence, NULL);

  g_autoptr (GBytes) sets = find_sets (codec, frame);
  g_assert_cmpint (is_delta (codec->fourcc, frame), ==, !key);
  g_assert_cmpint (sets != NULL, ==, has_sequence);
  if (sets)
    g_assert_cmpmem (g_bytes_get_data (sets, NULL), g_bytes_get_size (sets),
        wanted->data, wanted->len);
}

/* Each unit is a parameter set from @frame, and one is a sequence's. */
static void
assert_only_sets (const Codec *codec, GBytes *sets, const GByteArray *frame)
{
  gsize size;
  const guint8 *at = g_bytes_get_data (sets, &size), *end = at + size;
  gboolean has_sequence = FALSE;

  g_assert_cmpuint (size, >=, 5);
  g_assert_cmpmem (at, 4, "\0" START, 4);
  for (const guint8 *next; at < end; at = next) {
    guint mask = codec->type_mask, type = at[4] & mask;

    next = memmem (at + 5, end - at - 5, "\0" START, 4);
    next = next && end - next > 4 ? next : end;
    g_assert_nonnull (memmem (frame->data, frame->len, at + 1, next - at - 1));
    has_sequence |= type == (codec->sequence & mask);
    g_assert_true (type == (codec->sequence & mask) ||
        type == (codec->other_sets[0] & mask) ||
        type == (codec->other_sets[1] & mask));
  }
  g_assert_true (has_sequence);
}

static void
fuzz_units (GRand *random)
{
  const Codec *codec = &RANDOM_ITEM (random, codecs);
  g_autoptr (GByteArray) frame = g_byte_array_new ();

  write_access_unit (random, codec, frame);
  mutate (random, frame, words);

  g_autoptr (GBytes) sets = find_sets (codec, frame);
  if (sets)
    assert_only_sets (codec, sets, frame);
  /* What follows a slice's header cannot change the answer. */
  if (is_delta (codec->fourcc, frame)) {
    append_unit (random, frame, codec->key, NULL);
    g_assert_true (is_delta (codec->fourcc, frame));
  }
  g_assert_cmpint (is_delta (V4L2_PIX_FMT_VP8, frame), ==,
      frame->len > 0 && frame->data[0] % 2);
  g_assert_false (is_delta (V4L2_PIX_FMT_MJPEG, frame));
}

static void
fuzz_fwht (GRand *random)
{
  _Alignas(8) guint8 header[V4L2IO_FWHT_HEADER_SIZE] = "OOOO\xff\xff\xff\xff";
  g_autoptr (GByteArray) frame = g_byte_array_new ();
  guint32 payload = g_rand_int (random);
  gboolean key = g_rand_boolean (random);

  payload >>= random_below (random, 32);
  GST_WRITE_UINT32_BE (header + 20, key ? V4L2_FWHT_FL_I_FRAME : 0);
  GST_WRITE_UINT32_BE (header + 40, payload);
  g_byte_array_append (frame, header, sizeof header);
  g_assert_cmpint (is_delta (V4L2_PIX_FMT_FWHT, frame), ==, !key);
  g_assert_cmpuint (v4l2io_fwht_frame_size (header), ==,
      payload > V4L2IO_MAX_PLANE_SIZE ? 0 : sizeof header + payload);

  mutate (random, frame, NULL);
  if (frame->len < sizeof header) {
    g_assert_false (is_delta (V4L2_PIX_FMT_FWHT, frame));
    return;
  }

  g_autofree guint8 *data =
      fuzz_block (g_byte_array_set_size (frame, sizeof header));
  gsize size = v4l2io_fwht_frame_size (data);
  if (size) {
    g_assert_cmpmem (data, 8, header, 8);
    g_assert_cmpuint (size, >=, sizeof header);
    g_assert_cmpuint (size, <=, sizeof header + V4L2IO_MAX_PLANE_SIZE);
  }
}

void
add_bitstream_targets (void)
{
  fuzz_add ("/fuzz/bitstream/units", fuzz_units, 15000);
  fuzz_add ("/fuzz/bitstream/fwht", fuzz_fwht, 3000);
}
