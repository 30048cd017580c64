/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The H.264 reader, held to the rules of the model. Whatever it was given, it
 * must decode a whole stream afterwards. */
#include "fuzz.h"
#include "m2m/interlace.h"
#include "model.h"
#include "writer.h"

static const MutateWord words[] = { MUTATE_WORD ("\0\0\1\x65"),
  MUTATE_WORD ("\0\0\1\x41"), MUTATE_WORD ("\0\0\1\x01"),
  MUTATE_WORD ("\0\0\1\x67"), MUTATE_WORD ("\0\0\1\x68"),
  MUTATE_WORD ("\0\0\1\x06"), MUTATE_WORD ("\0\0\1\x0a"),
  MUTATE_WORD ("\0\0\3"), { NULL, 0 } };

static void
add_operations (GRand *random, GString *script)
{
  static const guint arguments[] = { 0, 1, 1, 2, 1, 0, 1 };

  for (guint i = random_below (random, 4), first = TRUE; i > 0;
       i--, first = FALSE) {
    guint operation = 1 + random_below (random, 6);

    g_string_append_printf (script, "%s%u", first ? ",m=" : ".", operation);
    for (guint k = 0; k < arguments[operation]; k++)
      g_string_append_printf (script, ".%u", random_below (random, 6));
  }
}

/* Headers that can be read, and need not make sense together. */
static gchar *
make_script (GRand *random, const Coding *coding)
{
  static const gchar *const options[] = { ",s=3", ",r=0", ",r=2", ",k", ",x",
    ",n=16", ",l=0.1.1.0.2.0", ",L=1.7.2.1" };
  GString *script = g_string_new ("D0");
  guint frame_num = 0, order = 0;

  for (guint i = random_below (random, 60); i > 0; i--) {
    gchar type = "DIPPPPPPPPPBBBbbp"[random_below (random, 17)];

    frame_num += random_one_in (random, 20) ? random_below (random, 16)
                                            : !random_one_in (random, 3);
    frame_num = type == 'D' ? 0 : frame_num % 16;
    order += random_below (random, 16) - 6;
    g_string_append_printf (script, " %c%u:%u%.*s", type, frame_num, order % 64,
        coding->is_interlaced && !random_one_in (random, 4),
        &"tb"[random_below (random, 2)]);
    if (random_one_in (random, 4))
      add_operations (random, script);
    if (random_one_in (random, 4))
      g_string_append (script, RANDOM_ITEM (random, options));
  }
  return g_string_free (script, FALSE);
}

static V4l2IoDecodeStatus
feed (Model *model, const GByteArray *unit)
{
  g_autofree guint8 *block = fuzz_block (unit);

  return model_feed (model, block, unit->len);
}

/* A stateful decoder reads the same headers. */
static void
read_interlace (V4l2IoInterlace *interlace, const GByteArray *unit)
{
  g_autoptr (GstBuffer) buffer = unit->len
      ? gst_buffer_new_wrapped (fuzz_block (unit), unit->len)
      : gst_buffer_new ();
  gboolean is_second;
  GstVideoInfo info;

  gst_video_info_init (&info);
  guint32 order = v4l2io_interlace_read (
      interlace, V4L2_PIX_FMT_H264, &info, 0, buffer, &is_second);
  g_assert_true (V4L2_FIELD_IS_INTERLACED (order) ||
      (order == V4L2_FIELD_NONE && !is_second));
}

static void
assert_recovers (Model *model)
{
  g_autoptr (GPtrArray) units =
      write_h264 (&(Coding){ .references = 2 }, "D0:0 P1:4,s=2 b2:2");

  model->refuse_at = 0;
  v4l2io_h264_reader_set_record (model->reader, NULL, 0);
  for (guint i = 0; i < units->len; i++)
    g_assert_cmpint (feed (model, units->pdata[i]), ==, V4L2IO_STATUS_DECODED);
  model_drain (model);
}

static void
fuzz_stream (GRand *random)
{
  Coding coding = { .profile = random_one_in (random, 4) ? 66 : 77 };
  g_autoptr (Model) model = model_new (random_one_in (random, 2));

  coding.order_type = random_below (random, 3);
  coding.references = random_below (random, 17);
  coding.is_interlaced = random_one_in (random, 2);
  coding.allows_gaps = random_one_in (random, 2);
  coding.is_weighted = random_one_in (random, 4);
  coding.reorder = (gint) random_below (random, 4);
  coding.crop = random_below (random, 3) * 8;
  model->refuse_at = (gint) random_below (random, 100);
  V4l2IoCompliance compliance = random_below (random, 4);
  v4l2io_h264_reader_set_options (
      model->reader, compliance, random_one_in (random, 2));

  g_autofree gchar *script = make_script (random, &coding);
  g_autoptr (GPtrArray) units = write_h264 (&coding, script);
  V4l2IoInterlace interlace = { .has_fields = FALSE };
  guint rarity = 2 + random_below (random, 30);
  for (guint i = 0; i < units->len; i++) {
    GByteArray *unit = units->pdata[i];

    if (i + 1 < units->len && random_one_in (random, 10)) {
      i++;
      g_byte_array_append (unit, ((GByteArray *) units->pdata[i])->data,
          ((GByteArray *) units->pdata[i])->len);
    }
    if (random_one_in (random, rarity))
      mutate (random, unit, words);
    feed (model, unit);
    read_interlace (&interlace, unit);
    if (random_one_in (random, 50))
      (random_one_in (random, 2) ? model_drain : model_seek) (model);
  }
  assert_recovers (model);
}

/* Puts the lengths that AVC has in place of the start codes. */
static void
to_lengths (GByteArray *unit)
{
  for (guint end = unit->len, at = end - 4 + 1; at-- > 0;) {
    if (at + 4 < end && memcmp (unit->data + at, "\0\0\0\1", 4) == 0) {
      guint32 length = GUINT32_TO_BE (end - at - 4);

      memcpy (unit->data + at, &length, sizeof length);
      end = at;
    }
  }
}

static void
fuzz_avc (GRand *random)
{
  g_autoptr (GPtrArray) units =
      write_h264 (&(Coding){ .references = 2, .reorder = 2 },
          "D0:0 P1:4,s=3 b2:2 P2:8,r=0");
  g_autoptr (GByteArray) record = g_byte_array_new ();
  g_autoptr (Model) model = model_new (TRUE);
  gboolean is_whole = random_one_in (random, 10);

  for (guint i = 0; i < units->len; i++)
    to_lengths (units->pdata[i]);

  const guint8 *set = ((GByteArray *) units->pdata[0])->data;
  APPEND (record, 1, 77, 0, 30, 0xff);
  for (guint i = 0; i < 2; i++, set += 4 + set[3]) {
    APPEND (record, i ? 1 : 0xe1);
    g_byte_array_append (record, set + 2, 2 + set[3]);
  }
  if (!is_whole && random_one_in (random, 3))
    mutate (random, record, NULL);

  g_autofree guint8 *block = fuzz_block (record);
  if (is_whole) {
    gsize size = 1 + random_below (random, record->len - 1);
    g_autofree guint8 *cut = g_memdup2 (block, size);

    g_assert_false (v4l2io_h264_reader_set_record (model->reader, cut, size));
  }
  g_assert_true (
      v4l2io_h264_reader_set_record (model->reader, block, record->len) ||
      !is_whole);
  for (guint i = 0; i < units->len; i++) {
    if (!is_whole && random_one_in (random, 2))
      mutate (random, units->pdata[i], NULL);
    g_assert_true (
        feed (model, units->pdata[i]) == V4L2IO_STATUS_DECODED || !is_whole);
  }
  assert_recovers (model);
}

void
add_h264_targets (void)
{
  fuzz_add ("/fuzz/h264/stream", fuzz_stream, 1500);
  fuzz_add ("/fuzz/h264/avc", fuzz_avc, 1000);
}
