/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The H.264 reader. The expected values are worked out from the specification.
 */
#include <gst/video/video.h>

#include "m2m/interlace.h"
#include "model.h"
#include "unit.h"
#include "writer.h"

typedef enum
{
  COUNTS,
  REFERENCES,
  LISTS,
  SHOWN,
  HOLDS,
  KINDS,
} Aspect;

typedef struct
{
  const gchar *name;
  Aspect aspect;
  Coding coding;
  const gchar *script;
  const gchar *expected;
} Case;

#define PLAIN(count) \
  { \
    .references = (count) \
  }
#define DIRECT(count) \
  { \
    .references = (count), .order_type = 2 \
  }
#define STATED(count, held) \
  { \
    .references = (count), .reorder = (held) + 1 \
  }
#define FIELDS(count) \
  { \
    .references = (count), .is_interlaced = TRUE, .reorder = 1 \
  }
#define GAPS(count, type) \
  { \
    .references = (count), .order_type = (type), .allows_gaps = TRUE \
  }

#define TO_FIFTEEN "D0 P1 P2 P3 P4 P5 P6 P7 P8 P9 P10 P11 P12 P13 P14 P15"
#define TWO_PAIRS "D0:0t P0:1b P1:4t P1:5b"

static const Case cases[] = {
  { "poc/low-bits", COUNTS, PLAIN (2), "D0:0 P1:30 P2:60 P3:20 b4:62 P4:50",
      "0 30 60 84 62 114" },
  { "poc/only-references-carry", COUNTS, PLAIN (2), "D0:0 p1:30 P1:60",
      "0 30 -4" },
  { "poc/cycle", COUNTS, { .references = 2, .order_type = 1 },
      "D0 P1 p2 P2 P3:-3 P4", "0 4 3 6 7 12" },
  { "poc/cycle-of-fields", COUNTS,
      { .references = 2, .order_type = 1, .is_interlaced = TRUE },
      "D0t P0b P1t P1b", "0 1 4 5" },
  { "poc/frame-numbers", COUNTS, DIRECT (1), TO_FIFTEEN " p0 P0 P1 D0",
      "0 2 4 6 8 10 12 14 16 18 20 22 24 26 28 30 31 32 34 0" },
  { "poc/restart", COUNTS, PLAIN (2), "D0:0 P1:30 P2:60 P3:20,m=5 P1:4",
      "0 30 60 84 4" },
  { "poc/across-a-gap", COUNTS, GAPS (2, 2), "D0 P14 P3", "0 28 38" },

  { "marking/window", REFERENCES, DIRECT (3), TO_FIFTEEN " P0 P1 P2",
      "15 16 17" },
  { "marking/window-spares-long-term", REFERENCES, DIRECT (2),
      "D0,k P1 P2 P3 P4", "0L 3" },
  { "marking/forget-short-term", REFERENCES, DIRECT (4), "D0 P1 P2 P3,m=1.1 P4",
      "0 2 3" },
  { "marking/forget-long-term", REFERENCES, DIRECT (4), "D0,k P1 P2,m=2.0 P3",
      "1 2" },
  { "marking/index-is-taken-over", REFERENCES, DIRECT (4),
      "D0,k P1 P2,m=3.0.0 P3", "1L 2" },
  { "marking/limit", REFERENCES, DIRECT (4), "D0,k P1,m=4.2.6.1 P2,m=4.1 P3",
      "0L 2" },
  { "marking/forget-all", REFERENCES, DIRECT (4), "D0,k P1 P2,m=5 P1", "2" },
  { "marking/absent-picture", REFERENCES, DIRECT (2),
      "D0 P1,m=1.9.2.3 P2,m=1.9 P3", "1 2" },
  { "marking/gap", REFERENCES, GAPS (4, 2), "D0 P1 P4", "1 1 0 1" },
  { "marking/long-gap", REFERENCES, GAPS (2, 0), "D0:0 P12:2", "0 0" },
  { "marking/gap-before-no-reference", REFERENCES, GAPS (4, 2), "D0 p3 P3",
      "0 0 0" },
  { "marking/first-field", REFERENCES, FIELDS (2), TWO_PAIRS " P2:8t P2:9b",
      "2 4t" },
  { "marking/one-field", REFERENCES, FIELDS (3), TWO_PAIRS " P2:8t,m=1.3 P2:9b",
      "0b 2 4t" },
  { "marking/long-term-fields", REFERENCES, FIELDS (3),
      TWO_PAIRS " P2:8t,m=3.3.0 P2:9b,m=3.3.0 P3:12t", "0L 2 4" },

  { "lists/p", LISTS, DIRECT (4), "D0 P1 P2 P3", "2 1 0 -" },
  { "lists/p-wraps", LISTS, DIRECT (4), TO_FIFTEEN " P0 P1 P2", "17 16 15 14" },
  { "lists/long-term-last", LISTS, DIRECT (4),
      "D0 P1,m=4.2.6.1 P2,m=3.1.0 P3 P4", "3 2 0L 1L" },
  { "lists/shortened", LISTS, DIRECT (4), "D0 P1 P2 P3,n=2", "2 1" },
  { "lists/modified", LISTS, DIRECT (4), "D0,k P1 P2 P3 P4,l=0.2.2.0.1.0",
      "1 0L 2 3" },
  { "lists/repeated", LISTS, DIRECT (4), "D0 P1 P2,l=0.0.0.15", "1 1 0 -" },
  { "lists/modified-across-wrap", LISTS, DIRECT (4),
      TO_FIFTEEN " P0 P1,l=0.2.1.1", "14 16 15 13" },
  { "lists/absent-picture", LISTS, DIRECT (4), "D0 P1 P2,l=0.5", "- 1 0 -" },
  { "lists/gap", LISTS, GAPS (4, 2), "D0 P1 P4,l=0.2", "1 1 1 0" },
  { "lists/b", LISTS, PLAIN (4), "D0:0 P1:16 B2:8 B3:4 b4:6",
      "3 0 2 1 | 2 1 3 0" },
  { "lists/b-told-apart", LISTS, PLAIN (4), "D0:0 P1:2 b2:4,n=2", "1 0 | 0 1" },
  { "lists/b-swap-before-cut", LISTS, PLAIN (4), "D0:0 P1:2 b2:4,n=1",
      "1 | 0" },
  { "lists/b-modified", LISTS, PLAIN (4), "D0:0 P1:8 b2:4,n=2,L=0.1",
      "0 1 | 0 1" },
  { "lists/b-without-gap", LISTS, GAPS (4, 0), "D0:0 P2:8 b3:4,n=3",
      "0 1 - | 1 0 -" },
  { "lists/first-field", LISTS, FIELDS (3), TWO_PAIRS " P2:8t", "2t 2b 0t 0b" },
  { "lists/second-field", LISTS, FIELDS (3), TWO_PAIRS " P2:8t P2:9b,n=6",
      "2b 4t 0b 2t 0t -" },
  { "lists/field-modified", LISTS, FIELDS (3), TWO_PAIRS " P2:8t,l=0.4",
      "0b 2t 2b 0t" },
  { "lists/b-field", LISTS, FIELDS (3), TWO_PAIRS " B2:2t B2:3b,n=5",
      "0b 4t 2b 0t 2t | 2b 2t 0b 4t 0t" },
  { "lists/frame-needs-both-fields", LISTS, FIELDS (3),
      TWO_PAIRS " P2:8t P3:12", "2 0 - -" },

  { "output/at-once", SHOWN, DIRECT (4), "D0 P1 p2", "0 1 2 /" },
  { "output/as-stated", SHOWN, STATED (2, 1), "D0:0 P1:6 b2:2 b2:4 P2:8",
      "- 0 2 3 1 /4" },
  { "output/not-stated", SHOWN, PLAIN (2), "D0:0 P1:4 b2:2 D0:0",
      "- - - 0,2,1 /3" },
  { "output/baseline", SHOWN, { .references = 1, .profile = 66 },
      "D0:0 P1:2 P2:4", "0 1 2 /" },
  { "output/unexpected-order", SHOWN, { .references = 1, .profile = 66 },
      "D0:0 P1:4 p2:2 P2:8 p3:6", "0 1 - 2 4 /3" },
  { "output/restart", SHOWN, STATED (2, 2), "D0:0 P1:8 P2:4,m=5 P1:2",
      "- - 0,1 - /2,3" },
  { "output/fields", SHOWN, FIELDS (2), TWO_PAIRS, "- 0e - 2e /" },
  { "output/single-fields", SHOWN, FIELDS (2), "D0:0t P1:4t P2:8b",
      "- 0 1 /2" },

  { "recovery-point/waits", SHOWN, DIRECT (2), "P3 P4 D0 P1", "s s 2 3 /" },
  { "recovery-point/open-group", SHOWN, STATED (4, 2),
      "I5:8,r=0 B6:4 b7:2 P7:12,m=1.3 b8:10", "- s s - 0 /4,3" },
  { "recovery-point/refresh", SHOWN, DIRECT (1), "P3 P4,r=2 P5 P6 P7",
      "s s s 3 4 /" },
  { "damage/lost-reference", SHOWN, DIRECT (2), "D0 P1 P3 P4 D0 P1",
      "0 1 d d 4 5 /" },
  { "damage/earlier-frames-come", SHOWN, STATED (2, 2),
      "D0:0 P1:4 P2:8,x P3:12 D0:0", "- - 0,1d d - /4" },
  { "damage/disposable", SHOWN, DIRECT (2), "D0 p1,x P1 p2,s=2,x P2",
      "0 d 2 d 4 /" },
  { "damage/second-field", SHOWN, FIELDS (2), "D0:0t P0:1b,x P1:4 D0:0",
      "- 0!d d 3 /" },
  { "damage/plain-intra", SHOWN, DIRECT (2), "D0 P2 I3 P4 I5 P6",
      "0 d d d 4 5 /" },
  { "damage/plain-intra-fields", SHOWN, FIELDS (2),
      "D0:0 P2:4 I3:8t I3:9b I4:12t I4:13b", "0 d d d - 4e /" },
  { "damage/refresh", SHOWN, DIRECT (1), "D0 P2 P3,r=1 P4", "0 d d 3 /" },
  { "damage/reach/plain-intra", KINDS, DIRECT (2), "D0 P1 I2 P3", "K . I ." },
  { "damage/reach/open-group", KINDS, PLAIN (2), "D0:0 I1:4,r=0 b2:2 P2:8 b3:6",
      "K K .e . ." },
  { "damage/reach/refresh", KINDS, DIRECT (1), "D0 P1,r=2 P2 P3", "K Ke .e ." },

  { "hold/slices", HOLDS, DIRECT (1), "D0,s=3 P1 P2,s=2", "hh..h." },
  { "hold/fields", HOLDS, FIELDS (1), "D0:0t,s=2 P0:1b,s=2 P1:4t P2:8t",
      "hhh.hfhf" },
  { "hold/cut-short", HOLDS, DIRECT (1), "D0 P1,s=3,x", ".hf" },
};

/* With on-corrupt=flag. */
static const Case concealed[] = {
  { "lost-reference", SHOWN, DIRECT (2), "D0 P1 P3 P4 D0", "0 1 2 3 4 /" },
  { "first-after-loss", KINDS, DIRECT (2), "D0 P1 P3 P4 D0", "K . .l . K" },
  { "substitute", LISTS, DIRECT (3), "D0 P1 P3,n=3", "1 1 0" },
  { "only-reference", REFERENCES, DIRECT (1), "D0 P1 P5", "1" },
  { "no-b-frame-stands-in", REFERENCES, PLAIN (2), "D0:0 P1:4 b2:2 P3:12",
      "1 1" },
  { "absent-picture", LISTS, DIRECT (2), "D0 P1 P3,n=3,l=0.5", "1 1 1" },
  { "b-lists", LISTS, PLAIN (4), "D0:0 P1:8 b3:12,n=3", "1 1 0 | 1 1 0" },
  { "fields", LISTS, FIELDS (2), TWO_PAIRS " P3:12t", "2t 2b 2t 2b" },
  { "order", SHOWN, STATED (4, 2), "D0:0 P1:8 b3:2 b3:6 P3:16",
      "- - 0 2 3 /1,4" },
  { "lost-idr", SHOWN, STATED (2, 1), "D0:0 P1:8 P2:16 P3:24 P1:4 P2:8",
      "- 0 1 2 3 4 /5" },
  { "unreadable", SHOWN, DIRECT (1), "D0 P1,x P2", "0 d 2 /" },
  { "broken-slice", SHOWN, DIRECT (1), "D0 P1,s=3,x P2", "0 1! 2 /" },
  { "after-broken-slice", KINDS, DIRECT (1), "D0 P1,s=3,x P2 p3,s=2,x P3",
      "K . .l . ." },
  { "allowed-gap", KINDS, GAPS (2, 2), "D0 P2 P3,x P4", "K . .l" },
  { "nothing-to-predict-from", SHOWN, DIRECT (1), "D0,x P1 P2 D0",
      "d d d 3 /" },
};

static void
feed (Model *model, const Coding *coding, const gchar *script)
{
  g_autoptr (GPtrArray) units = write_h264 (coding, script);

  for (guint i = 0; i < units->len; i++) {
    const GByteArray *unit = units->pdata[i];

    model_feed (model, unit->data, unit->len);
  }
}

static void
run_case (const Case *test, gboolean conceals)
{
  g_autoptr (Model) model = model_new (TRUE);
  GString *texts[] = { model->counts, model->references, model->lists,
    model->shown, model->holds, model->kinds };

  v4l2io_h264_reader_set_options (
      model->reader, V4L2IO_COMPLIANCE_AUTO, conceals);
  feed (model, &test->coding, test->script);
  model_drain (model);
  g_assert_cmpstr (texts[test->aspect]->str, ==, test->expected);
}

static void
test_case (gconstpointer data)
{
  run_case (data, FALSE);
}

static void
test_concealed (gconstpointer data)
{
  run_case (data, TRUE);
}

static void
test_concealed_refusal (void)
{
  g_autoptr (Model) model = model_new (TRUE);

  v4l2io_h264_reader_set_options (model->reader, V4L2IO_COMPLIANCE_AUTO, TRUE);
  model->refuse_at = 2;
  feed (model, &(Coding) DIRECT (1), "D0 P1 P2");
  g_assert_cmpstr (model->shown->str, ==, "0 d 2");
  g_assert_cmpstr (model->references->str, ==, "0");
}

static void
test_lost_first_slice (void)
{
  g_autoptr (GPtrArray) units =
      write_h264 (&(Coding) DIRECT (1), "D0 P1,s=2 P2");
  GByteArray *cut = units->pdata[1];
  const guint8 *second = memmem (cut->data + 1, cut->len - 1, "\0\0\0\1", 4);

  g_byte_array_remove_range (cut, 0, second - cut->data);
  for (gboolean conceals = FALSE; conceals <= TRUE; conceals++) {
    g_autoptr (Model) model = model_new (FALSE);

    v4l2io_h264_reader_set_options (
        model->reader, V4L2IO_COMPLIANCE_AUTO, conceals);
    for (guint i = 0; i < units->len; i++) {
      const GByteArray *unit = units->pdata[i];

      model_feed (model, unit->data, unit->len);
    }
    g_assert_cmpstr (model->shown->str, ==, conceals ? "0 1! 2" : "0 d d");
  }
}

#define CAMERA "D0:0 P1:2 P2:4 D0:0 P1:2"
#define PYRAMID "D0:0 P1:8 B2:4 b3:2 b3:6 P3:16 B4:12 b5:10 b5:14"

static void
test_compliance (void)
{
  static const struct
  {
    V4l2IoCompliance compliance;
    Coding coding;
    const gchar *script, *shown;
    guint delay;
  } streams[] = {
    { V4L2IO_COMPLIANCE_STRICT, { .references = 1, .profile = 66 }, CAMERA,
        "- - - 0,1,2 -", 16 },
    { V4L2IO_COMPLIANCE_STRICT, STATED (1, 0), CAMERA, "0 1 2 3 4", 0 },
    { V4L2IO_COMPLIANCE_NORMAL, { .references = 1, .profile = 66 }, CAMERA,
        "0 1 2 3 4", 0 },
    { V4L2IO_COMPLIANCE_NORMAL, PLAIN (1), CAMERA, "- - - 0,1,2 -", 3 },
    { V4L2IO_COMPLIANCE_NORMAL, PLAIN (4), PYRAMID, "- - - 0,3 2,4 - - 1,7 6,8",
        3 },
    { V4L2IO_COMPLIANCE_FLEXIBLE, PLAIN (1), CAMERA, "0 1 2 3 4", 0 },
    { V4L2IO_COMPLIANCE_FLEXIBLE, STATED (1, 3), CAMERA, "0 1 2 3 4", 0 },
    { V4L2IO_COMPLIANCE_FLEXIBLE, PLAIN (1), "D0:0 P1:4 P2:8 P3:12", "0 - 1 2",
        1 },
    { V4L2IO_COMPLIANCE_FLEXIBLE, FIELDS (2), TWO_PAIRS, "- 0e - 2e", 0 },
    { V4L2IO_COMPLIANCE_FLEXIBLE, PLAIN (4), PYRAMID,
        "0 - - 3,2 4,1 - - 7,6 8,5", 2 },
    /* The order is wrong once. */
    { V4L2IO_COMPLIANCE_FLEXIBLE, PLAIN (2), "D0:0 P1:2 b2:1 P2:4 b3:3",
        "0 1 2 - 4,3", 1 },
  };

  for (guint i = 0; i < G_N_ELEMENTS (streams); i++) {
    g_autoptr (Model) model = model_new (TRUE);

    v4l2io_h264_reader_set_options (
        model->reader, streams[i].compliance, FALSE);
    feed (model, &streams[i].coding, streams[i].script);
    g_assert_cmpstr (model->shown->str, ==, streams[i].shown);
    g_assert_cmpuint (
        v4l2io_h264_reader_delay (model->reader), ==, streams[i].delay);
  }
}

static void
test_compliance_changes (void)
{
  g_autoptr (Model) model = model_new (TRUE);

  feed (model, &(Coding) PLAIN (1), "D0:0 P1:2");
  v4l2io_h264_reader_set_options (
      model->reader, V4L2IO_COMPLIANCE_FLEXIBLE, FALSE);
  feed (model, &(Coding) PLAIN (1), "P2:4 D0:0 P1:2");
  g_assert_cmpstr (model->shown->str, ==, "- - - 0,1,2,3 4");
}

static void
test_whole_frames (void)
{
  g_autoptr (Model) model = model_new (FALSE);

  feed (model, &(Coding) FIELDS (1), "D0:0,s=3 P1:4t,s=2 P1:5b,s=2");
  g_assert_cmpstr (model->holds->str, ==, ".h.");
}

/* Each script ends with two pictures that differ only in the last header field
 * that 7.4.1.2.4 compares. */
static void
test_pictures_in_one_buffer (void)
{
  static const struct
  {
    Coding coding;
    const gchar *script;
    const gchar *requests;
  } streams[] = {
    { DIRECT (1), "D0,s=3 P1,s=3 P2,s=3 P3,s=3", "...." },
    { PLAIN (2), "D0:0,s=3 P1:16,s=3 b2:6,s=3 b2:7,s=3", "...." },
    { { .references = 2, .order_type = 1 },
        "D0:0,s=3 P1:0,s=3 b2:2,s=3 b2:3,s=3", "...." },
    { FIELDS (2), "D0:0,s=3 P1:16,s=3 b2:6,s=3 b2:7,s=3", "...." },
    { { .references = 1, .order_type = 2, .is_interlaced = TRUE },
        "D0,s=3 P1t,s=2 P1b,s=2", ".h." },
  };

  for (guint i = 0; i < G_N_ELEMENTS (streams); i++) {
    g_autoptr (GPtrArray) units =
        write_h264 (&streams[i].coding, streams[i].script);
    g_autoptr (Model) model = model_new (FALSE);
    GByteArray *last = units->pdata[units->len - 1];

    g_byte_array_append (units->pdata[units->len - 2], last->data, last->len);
    for (guint j = 0; j < units->len - 1; j++) {
      const GByteArray *unit = units->pdata[j];

      model_feed (model, unit->data, unit->len);
    }
    g_assert_cmpstr (model->holds->str, ==, streams[i].requests);
  }
}

static void
test_weights (void)
{
  g_autoptr (Model) model = model_new (TRUE);
  const struct v4l2_ctrl_h264_pred_weights *weights = &model->controls.weights;

  feed (model, &(Coding){ .references = 2, .is_weighted = TRUE },
      "D0:0 P1:4 b2:2,n=2");
  g_assert_cmpint (weights->luma_log2_weight_denom, ==, 5);
  g_assert_cmpint (weights->chroma_log2_weight_denom, ==, 4);
  g_assert_cmpint (weights->weight_factors[0].luma_weight[1], ==, 11);
  g_assert_cmpint (weights->weight_factors[0].chroma_offset[0][0], ==, -2);
  g_assert_cmpint (weights->weight_factors[1].luma_offset[0], ==, -51);
  g_assert_cmpint (weights->weight_factors[1].chroma_weight[1][1], ==, 63);
}

/* A set is replaced under its old id, first with an IDR picture and then
 * without. */
static void
test_replaced_sets (void)
{
  g_autoptr (Model) model = model_new (FALSE);

  feed (model, &(Coding) DIRECT (1), "D0 P1");
  g_assert_cmpuint (model->controls.sps.max_num_ref_frames, ==, 1);
  feed (model, &(Coding) DIRECT (2), "D0 P1");
  g_assert_cmpuint (model->controls.sps.max_num_ref_frames, ==, 2);
  g_assert_cmpuint (model->controls.pps.weighted_bipred_idc, ==, 0);
  feed (model,
      &(Coding){ .references = 2, .order_type = 2, .is_weighted = TRUE }, "P2");
  g_assert_cmpuint (model->controls.pps.weighted_bipred_idc, ==, 1);
  g_assert_cmpstr (model->shown->str, ==, "0 1 2 3 4");
}

static void
test_field_order (void)
{
  const guint interlaced = GST_VIDEO_BUFFER_FLAG_INTERLACED;
  g_autoptr (Model) model = model_new (TRUE);

  feed (model, &(Coding) FIELDS (1), "D0:0t P0:1b");
  g_assert_cmphex (model->flags, ==, interlaced | GST_VIDEO_BUFFER_FLAG_TFF);
  feed (model, &(Coding) FIELDS (1), "P1:4b P1:5t");
  g_assert_cmphex (model->flags, ==, interlaced);
  feed (model, &(Coding) FIELDS (1), "P2:8");
  g_assert_cmphex (model->flags, ==, 0);
  feed (model, &(Coding) FIELDS (1), "P3:12b");
  model_drain (model);
  g_assert_cmphex (
      model->flags, ==, interlaced | GST_VIDEO_BUFFER_FLAG_ONEFIELD);
}

static void
test_refused_request (void)
{
  g_autoptr (Model) model = model_new (TRUE);

  model->refuse_at = 3;
  feed (model, &(Coding) DIRECT (1), "D0 P1,s=3 P2 D0");
  g_assert_cmpstr (model->shown->str, ==, "0 d d 3");
  g_assert_cmpstr (model->holds->str, ==, ".hf.");
}

static void
test_refused_start (void)
{
  g_autoptr (Model) model = model_new (TRUE);

  model->refuses_start = TRUE;
  feed (model, &(Coding) DIRECT (1), "i1 P1");
  model->refuses_start = FALSE;
  feed (model, &(Coding) DIRECT (1), "D0");
  g_assert_cmpstr (model->shown->str, ==, "d d 2");
}

/* Zeros after the last unit of an AVC sample. */
static void
test_padding (void)
{
  static const guint8 record[] = { 1, 77, 0, 30, 0xff, 0xe0, 0 }, zeros[9];
  g_autoptr (GPtrArray) units = write_h264 (&(Coding) DIRECT (1), "D0 P1 P2");
  g_autoptr (Model) model = model_new (TRUE);

  feed (model, &(Coding) DIRECT (1), "D0");
  g_assert_true (
      v4l2io_h264_reader_set_record (model->reader, record, sizeof record));
  for (guint i = 1; i < units->len; i++) {
    GByteArray *unit = units->pdata[i];

    GST_WRITE_UINT32_BE (unit->data, unit->len - 4);
    g_byte_array_append (unit, zeros, i == 1 ? 2 : sizeof zeros);
    model_feed (model, unit->data, unit->len);
  }
  g_assert_cmpstr (model->shown->str, ==, "0 1 2");
}

static void
test_seek (void)
{
  g_autoptr (Model) model = model_new (TRUE);

  feed (model, &(Coding) STATED (2, 1), "D0:0 P1:4");
  model_seek (model);
  feed (model, &(Coding) STATED (2, 1), "P2:8 I7:20 P8:22");
  model_drain (model);
  g_assert_cmpstr (model->shown->str, ==, "- 0 s - 3 /4");
}

static void
test_full_range (void)
{
  g_autoptr (Model) model = model_new (TRUE);
  const V4l2IoColor *color = &model->sequence.color;

  feed (model, &(Coding){ .reorder = 1, .is_full_range = TRUE }, "D0");
  g_assert_cmpuint (color->quantization, ==, V4L2_QUANTIZATION_FULL_RANGE);
  g_assert_cmpuint (color->colorspace, ==, V4L2_COLORSPACE_SMPTE170M);
}

/* Level 3 holds 8,100 macroblocks, so the limit of 16 frames applies. */
static void
test_buffer_size (void)
{
  static const struct
  {
    Coding coding;
    guint frames, reorder;
  } sizes[] = { { PLAIN (2), 16, 16 }, { DIRECT (3), 3, 0 },
    { DIRECT (0), 1, 0 }, { STATED (4, 2), 4, 2 },
    { { .references = 1, .profile = 66 }, 3, 0 } };

  for (guint i = 0; i < G_N_ELEMENTS (sizes); i++) {
    g_autoptr (Model) model = model_new (TRUE);

    feed (model, &sizes[i].coding, "D0");
    g_assert_cmpuint (model->sequence.frames, ==, sizes[i].frames);
    g_assert_cmpuint (model->sequence.reorder, ==, sizes[i].reorder);
  }
}

/* For each access unit of a stateful decoder: t or b for the first field, or p;
 * and + for a second field. */
static void
test_interlace (void)
{
  static const struct
  {
    Coding coding;
    const gchar *script, *expected;
    guint flags;
  } streams[] = {
    { PLAIN (1), "D0:0 P1:2", "pp", 0 },
    { PLAIN (1), "D0:0 P1:2", "pp", GST_VIDEO_BUFFER_FLAG_INTERLACED },
    { FIELDS (2), TWO_PAIRS " b2:2b b2:3t b2:6b P2:8", "tt+tt+bb+bp", 0 },
    { FIELDS (2), "D0:0t P1:4b P2:8b", "tbb", 0 },
    { { .references = 1, .order_type = 1, .is_interlaced = TRUE }, "D0b P0t",
        "bb+", 0 },
  };
  GstVideoInfo info;

  gst_video_info_init (&info);
  for (guint i = 0; i < G_N_ELEMENTS (streams); i++) {
    g_autoptr (GPtrArray) units =
        write_h264 (&streams[i].coding, streams[i].script);
    g_autoptr (GString) found = g_string_new (NULL);
    V4l2IoInterlace interlace = { .has_fields = FALSE };

    for (guint k = 0; k < units->len; k++) {
      GByteArray *unit = units->pdata[k];
      g_autoptr (GstBuffer) buffer = gst_buffer_new_wrapped_full (
          0, unit->data, unit->len, 0, unit->len, NULL, NULL);
      gboolean is_second;
      guint32 order = v4l2io_interlace_read (&interlace, V4L2_PIX_FMT_H264,
          &info, streams[i].flags, buffer, &is_second);

      g_string_append_printf (found, "%s%s",
          order == V4L2_FIELD_NONE                ? "p"
              : order == V4L2_FIELD_INTERLACED_TB ? "t"
                                                  : "b",
          is_second ? "+" : "");
    }
    g_assert_cmpstr (found->str, ==, streams[i].expected);
  }
}

void
add_h264_tests (void)
{
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autofree gchar *path = g_strconcat ("/h264/", cases[i].name, NULL);

    g_test_add_data_func (path, &cases[i], test_case);
  }
  for (guint i = 0; i < G_N_ELEMENTS (concealed); i++) {
    g_autofree gchar *path =
        g_strconcat ("/h264/concealed/", concealed[i].name, NULL);

    g_test_add_data_func (path, &concealed[i], test_concealed);
  }
  g_test_add_func ("/h264/concealed/refusal", test_concealed_refusal);
  g_test_add_func ("/h264/concealed/first-slice", test_lost_first_slice);
  g_test_add_func ("/h264/output/compliance", test_compliance);
  g_test_add_func ("/h264/output/compliance-changes", test_compliance_changes);
  g_test_add_func ("/h264/interlace", test_interlace);
  g_test_add_func ("/h264/hold/whole-frames", test_whole_frames);
  g_test_add_func (
      "/h264/hold/pictures-in-one-buffer", test_pictures_in_one_buffer);
  g_test_add_func ("/h264/weights", test_weights);
  g_test_add_func ("/h264/replaced-sets", test_replaced_sets);
  g_test_add_func ("/h264/output/field-order", test_field_order);
  g_test_add_func ("/h264/output/buffer-size", test_buffer_size);
  g_test_add_func ("/h264/damage/refused-request", test_refused_request);
  g_test_add_func ("/h264/damage/refused-start", test_refused_start);
  g_test_add_func ("/h264/full-range", test_full_range);
  g_test_add_func ("/h264/padding", test_padding);
  g_test_add_func ("/h264/recovery-point/seek", test_seek);
}
