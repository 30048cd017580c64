/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2ioslh264dec with damaged streams, and with the habits of real drivers. */
#include <gst/app/gstappsink.h>
#include <linux/media.h>
#include <sched.h>
#include <unistd.h>

#include "decoders.h"
#include "mutate.h"
#include "visl.h"

static const Coding direct = { .references = 2, .order_type = 2 };

static gint64
accounted (Run *run)
{
  return run_stat (run, "dec", "frames") + run_stat (run, "dec", "corrupted") +
      run_stat (run, "dec", "skipped") + run_stat (run, "dec", "dropped");
}

static void
assert_plays (const gchar *script, const gchar *shown, gint corrupted)
{
  g_autoptr (GPtrArray) units = write_h264 (&direct, script);
  g_autoptr (Run) run = run_new (FED);

  visl_number_pictures (run);
  play_units (run, units);
  g_assert_cmpstr (visl_shown (), ==, shown);
  g_assert_cmpint (run_stat (run, "dec", "corrupted"), ==, corrupted);
  g_assert_cmpint (accounted (run), ==, units->len);
  g_assert_cmpuint (
      run_count_messages (run, GST_MESSAGE_WARNING), ==, corrupted > 0);
}

static void
test_cut (NO_DATA)
{
  if (!load_visl ())
    return;
  visl_watch ((VislMode){ FALSE, FALSE });
  assert_plays ("D0 P1,s=3,x P2 D0 P1 P3 D0 P1,s=3,x", "0 2 3 4", 4);
  g_assert_cmpuint (shim_calls (VIDIOC_DECODER_CMD), ==, 2);
}

/* The second frame is still held back when the third is dropped. */
static void
test_times (NO_DATA)
{
  if (!load_visl ())
    return;

  g_autoptr (GPtrArray) units = write_h264 (
      &(Coding){ .references = 2, .reorder = 2 }, "D0:0 P1:2 p2:4,x P2:6");
  g_autoptr (Run) run = run_new (FED);
  play_units (run, units);
  g_assert_cmpuint (run->frames->len, ==, 3);
  for (guint i = 0; i < 3; i++)
    g_assert_cmpuint (SEEN (run, i)->pts, ==, (i + i / 2) * GST_SECOND / 25);
}

/* cedrus flags the buffer of the slice that failed, and the picture only if
 * that slice is its last. */
static gint
fail_a_slice (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *buffer = arg;

  if (request == VIDIOC_DQBUF && (gint) buffer->type == shim.value &&
      ++shim.count == 2)
    buffer->flags |= V4L2_BUF_FLAG_ERROR;
  return visl_after (fd, request, arg);
}

static void
test_flagged (gconstpointer type)
{
  if (!load_visl ())
    return;
  visl_watch ((VislMode){ FALSE, FALSE });
  shim.after = fail_a_slice;
  shim.value = GPOINTER_TO_INT (type);
  assert_plays ("D0 P1,s=2 P2 D0 P1", "0 3 4", 2);
}

/* The driver flags the second picture, and no IDR picture follows. */
static void
test_flagged_recovers (NO_DATA)
{
  if (!load_visl ())
    return;
  for (guint i = 0; i < 2; i++) {
    visl_watch ((VislMode){ TRUE, TRUE });
    shim.after = fail_a_slice;
    shim.value = V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE;
    shim.count = 0;
    assert_plays (
        i ? "D0 P1 I2 P3 I4 P5" : "D0 P1 P2,r=2 P3 P4 P5", "0 4 5", 3);
  }
}

/* With on-corrupt=flag. @expected has a ! for each picture that is flagged, and
 * a dot for any other. */
static void
assert_conceals (const gchar *script, const gchar *expected, guint corrupted)
{
  g_autoptr (GPtrArray) units = write_h264 (&direct, script);
  g_autoptr (GString) flags = g_string_new (NULL);
  guint requests = 0;
  g_autoptr (Run) run = run_new (FED);

  run_set (run, "dec", "on-corrupt", "flag");
  count_key_frame_requests (run, &requests);
  play_units (run, units);
  for (guint i = 0; i < run->frames->len; i++)
    g_string_append_c (
        flags, SEEN (run, i)->flags & GST_BUFFER_FLAG_CORRUPTED ? '!' : '.');
  g_assert_cmpstr (flags->str, ==, expected);
  g_assert_cmpint (run_stat (run, "dec", "corrupted"), ==, corrupted);
  g_assert_cmpuint (requests, ==, corrupted);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static void
test_concealed (NO_DATA)
{
  if (!load_visl ())
    return;
  for (gboolean per_frame = FALSE; per_frame <= TRUE; per_frame++) {
    visl_watch ((VislMode){ per_frame, per_frame });
    assert_conceals (
        "D0 P1 P4 p5 P5 D0 P1,s=3,x P2 P3,r=0 P4,x P5 D0", "..!!!.!!.!.", 7);
  }
  visl_watch ((VislMode){ TRUE, TRUE });
  shim.after = fail_a_slice;
  shim.value = V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE;
  assert_conceals ("D0 P1 P2 D0", ".!!.", 2);
}

static gint
refuse_a_request (gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_S_EXT_CTRLS &&
      ((struct v4l2_ext_controls *) arg)->which ==
          V4L2_CTRL_WHICH_REQUEST_VAL &&
      ++shim.count == 3)
    return EINVAL;
  return visl_before (fd, request, arg);
}

static void
test_refused (NO_DATA)
{
  if (!load_visl ())
    return;
  visl_watch ((VislMode){ FALSE, FALSE });
  shim.before = refuse_a_request;
  assert_plays ("D0 P1,s=2 P2 D0 P1", "0 2 3", 2);
}

/* visl is done within the call that queues. Hardware is still at work when the
 * picture is first asked for. */
static gint
take_time (gint fd, guint32 request, gpointer arg)
{
  if (shim_frame (request, arg) && ++shim.count % 2)
    return EAGAIN;
  return visl_before (fd, request, arg);
}

static void
test_slow (NO_DATA)
{
  if (!load_visl ())
    return;
  visl_watch ((VislMode){ TRUE, TRUE });
  shim.before = take_time;
  assert_plays ("D0 P1 P2 p3 P3", "0 1 2 3 4", 0);
  g_assert_cmpint (shim.count, >=, 10);
}

static GPtrArray *
read_units (const gchar *name)
{
  g_autoptr (Run) run = run_new ("filesrc location=%s ! h264parse ! " H264_CAPS
                                 " ! appsink name=sink sync=false",
      stream_path (name));
  GPtrArray *units =
      g_ptr_array_new_with_free_func ((GDestroyNotify) g_byte_array_unref);

  run_set_state (run, GST_STATE_PLAYING);
  for (GstSample *sample; (sample = gst_app_sink_pull_sample (
                               GST_APP_SINK (run_element (run, "sink"))));) {
    gpointer data;
    gsize size;

    gst_buffer_extract_dup (
        gst_sample_get_buffer (sample), 0, -1, &data, &size);
    g_ptr_array_add (units, g_byte_array_new_take (data, size));
    gst_sample_unref (sample);
  }
  return units;
}

/* Both streams begin anew at frame 8, and the first frame is lost. */
static void
test_late_start (NO_DATA)
{
  static const struct
  {
    const gchar *name;
    guint least, most;
  } streams[] = { { "open.h264", 12, 12 }, { "refresh.h264", 8, 15 } };

  if (!load_visl ())
    return;
  for (guint i = 0; i < G_N_ELEMENTS (streams); i++) {
    g_autoptr (GPtrArray) units = read_units (streams[i].name);
    g_autoptr (Run) run = run_new (FED);

    visl_watch ((VislMode){ i > 0, i > 0 });
    g_ptr_array_remove_index (units, 0);
    play_units (run, units);
    g_assert_cmpuint (run->frames->len, >=, streams[i].least);
    g_assert_cmpuint (run->frames->len, <=, streams[i].most);
    g_assert_cmpint (
        run_stat (run, "dec", "skipped"), ==, units->len - run->frames->len);
  }
}

/* Whatever comes before it, a whole stream is decoded whole. */
static void
test_mutated (NO_DATA)
{
  if (!load_visl ())
    return;

  g_autoptr (GPtrArray) whole = read_units ("slices.h264");
  g_autoptr (GPtrArray) last = write_h264 (&direct, "D0 P1 P2");
  for (guint seed = 1; seed <= (g_test_slow () ? 200 : 4); seed++) {
    g_autoptr (GRand) random = g_rand_new_with_seed (seed);
    g_autoptr (GPtrArray) units =
        g_ptr_array_new_with_free_func ((GDestroyNotify) g_byte_array_unref);
    g_autoptr (Run) run = run_new (FED);

    g_test_message ("seed %u", seed);
    for (guint i = 0; i < 3 * whole->len; i++) {
      const GByteArray *unit = whole->pdata[i % whole->len];

      g_ptr_array_add (units,
          g_byte_array_append (g_byte_array_new (), unit->data, unit->len));
      if (i > 0 && random_one_in (random, 5))
        mutate (random, units->pdata[i], NULL);
    }
    for (guint i = 0; i < last->len; i++)
      g_ptr_array_add (units, g_byte_array_ref (last->pdata[i]));
    play_units (run, units);
    for (guint i = 1; i <= last->len; i++)
      g_assert_cmpint (
          SEEN (run, run->frames->len - i)->width, ==, CODING_SIDE);
    g_assert_cmpint (run_stat (run, "dec", "dropped"), ==, 0);
  }
}

/* tegra-vde has no scaling matrix, and holds no picture. */
static gint
lack_the_matrix (gint fd, guint32 request, gpointer arg)
{
  const struct v4l2_ext_controls *list = arg;

  if (request == VIDIOC_QUERY_EXT_CTRL &&
      *(guint32 *) arg == V4L2_CID_STATELESS_H264_SCALING_MATRIX)
    return EINVAL;
  if (request == VIDIOC_QUERYCTRL &&
      *(guint32 *) arg == V4L2_CID_STATELESS_H264_SCALING_MATRIX)
    return EINVAL;
  for (guint i = 0; request == VIDIOC_S_EXT_CTRLS && i < list->count; i++) {
    if (list->controls[i].id == V4L2_CID_STATELESS_H264_SCALING_MATRIX)
      return EINVAL;
  }
  return visl_before (fd, request, arg);
}

static gint
lack_the_hold (gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_REQBUFS)
    ((struct v4l2_requestbuffers *) arg)->capabilities &=
        ~V4L2_BUF_CAP_SUPPORTS_M2M_HOLD_CAPTURE_BUF;
  return visl_after (fd, request, arg);
}

static void
test_tegra (NO_DATA)
{
  if (!load_visl ())
    return;
  visl_watch ((VislMode){ TRUE, TRUE });
  shim.before = lack_the_matrix;
  shim.after = lack_the_hold;
  assert_plays ("D0,s=2 P1", "0 1", 0);

  g_autofree gchar *fields =
      g_strdup_printf ("filesrc location=%s ! h264parse ! " OURS " ! " TAP,
          script_path (&(Coding){ .references = 1, .is_interlaced = TRUE },
              "D0:0t P0:1b"));
  run_fails (fields, "cannot decode a picture in parts");
}

/* hantro, rkvdec and cedrus refuse a set beyond their bit depth or size. */
static gint
refuse_the_sequence (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct v4l2_ext_controls *list = arg;

  return (request == VIDIOC_S_EXT_CTRLS || request == VIDIOC_TRY_EXT_CTRLS) &&
          list->controls[0].id == V4L2_CID_STATELESS_H264_SPS &&
          list->controls[0].p_h264_sps->max_num_ref_frames == 3
      ? EINVAL
      : SHIM_PASS;
}

static void
test_unsupported (NO_DATA)
{
  const Coding refused = { .references = 3 };

  if (!load_visl ())
    return;
  shim.before = refuse_the_sequence;

  g_autofree gchar *alone =
      g_strdup_printf ("filesrc location=%s ! h264parse ! " OURS " ! " TAP,
          script_path (&refused, "D0 P1:2"));
  run_fails (alone, "cannot decode this stream of 64x64");

  /* Once, in a stream that works, it is taken for damage. */
  g_autoptr (GPtrArray) units = write_h264 (&direct, "D0 P1");
  g_autoptr (Run) run = run_new (FED);
  g_ptr_array_extend_and_steal (units, write_h264 (&refused, "D0 P1:2"));
  g_ptr_array_extend_and_steal (units, write_h264 (&direct, "D0 P1"));
  play_units (run, units);
  g_assert_cmpuint (run->frames->len, ==, 4);
  g_assert_cmpint (run_stat (run, "dec", "corrupted"), ==, 2);
}

static gint
finish_two_pictures (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  /* A request is decoded only when a buffer waits for its picture. */
  return request == VIDIOC_QBUF &&
          !V4L2_TYPE_IS_OUTPUT (((struct v4l2_buffer *) arg)->type) &&
          ++shim.count > 2
      ? 0
      : SHIM_PASS;
}

static void
test_stuck (NO_DATA)
{
  if (!load_visl ())
    return;

  g_autoptr (GPtrArray) units =
      write_h264 (&direct, "D0 P1 P2 P3 P4 P5 P6 P7 P8 P9");
  shim.before = finish_two_pictures;
  {
    g_autoptr (Run) run = run_new (FED);

    run_set (run, "dec", "timeout", "500000000");
    run_set_state (run, GST_STATE_PLAYING);
    for (guint i = 0; i < units->len; i++)
      push_unit (run, units->pdata[i], i);
    run_expect (run, GST_MESSAGE_WARNING, "has given no result for 0.5 s");
    /* Several requests were in flight. */
    g_assert_cmpuint (shim_calls (MEDIA_REQUEST_IOC_QUEUE), ==, 6);
  }

  g_autoptr (Run) run = run_new (FED);
  shim.count = 0;
  g_ptr_array_set_size (units, 4);
  play_units (run, units);
  run_expect (run, GST_MESSAGE_WARNING, "did not finish its last frames");
  g_assert_cmpuint (run->frames->len, ==, 2);
  g_assert_cmpint (run_stat (run, "dec", "dropped"), ==, 2);
}

static void
note_thread (Run *run, G_GNUC_UNUSED GstBuffer *buffer)
{
  *(pid_t *) run->data = gettid ();
}

/* Feeds units without a picture, while the @task gets no CPU. */
static void
feed_burst (GstPad *pad, pid_t task)
{
  static const guint8 delimiter[] = { 0, 0, 0, 1, 9, 0xf0 };
  struct sched_param urgent = { .sched_priority = 1 }, usual = { 0 };
  cpu_set_t all, one;

  CPU_ZERO (&one);
  CPU_SET (0, &one);
  g_assert_no_errno (sched_getaffinity (0, sizeof all, &all));
  g_assert_no_errno (sched_setaffinity (task, sizeof one, &one));
  g_assert_no_errno (sched_setaffinity (0, sizeof one, &one));
  g_assert_no_errno (sched_setscheduler (0, SCHED_FIFO, &urgent));
  for (guint i = 0; i < 40; i++)
    gst_pad_chain (pad, gst_buffer_new_memdup (delimiter, sizeof delimiter));
  g_assert_no_errno (sched_setscheduler (0, SCHED_OTHER, &usual));
  g_assert_no_errno (sched_setaffinity (0, sizeof all, &all));
  g_assert_no_errno (sched_setaffinity (task, sizeof all, &all));
}

/* The time in which nothing was fed does not count towards the timeout. */
static void
test_burst_after_pause (NO_DATA)
{
  if (!load_visl ())
    return;

  pid_t task = 0;
  g_autoptr (GPtrArray) units = write_h264 (&direct, "D0");
  g_autoptr (Run) run = run_new (FED);

  run->inspect = note_thread;
  run->data = &task;
  run_set (run, "dec", "timeout", "1000000000");
  run_set_state (run, GST_STATE_PAUSED);
  push_unit (run, units->pdata[0], 0);
  gst_element_get_state (run->pipeline, NULL, NULL, 10 * GST_SECOND);
  run_set_state (run, GST_STATE_PLAYING);
  sleep_ms (1500);
  g_assert_cmpuint (run_count (run), ==, 1);

  gint64 start = g_get_monotonic_time ();
  feed_burst (run_element (run, "dec")->sinkpads->data, task);
  run_expect (run, GST_MESSAGE_WARNING, "has given no result for 1.0 s");
  g_assert_cmpint (g_get_monotonic_time () - start, >=, G_TIME_SPAN_SECOND);
}

static void
test_bad_codec_data (NO_DATA)
{
  if (!load_visl ())
    return;
  run_fails (
      "fakesrc num-buffers=1 format=time ! "
      "video/x-h264,stream-format=avc,alignment=au,codec_data=(buffer)0164 "
      "! " OURS " ! " TAP,
      "codec_data in its caps is missing or damaged");
}

static void
link_pad (G_GNUC_UNUSED GstElement *demuxer, GstPad *pad, GstElement *decoder)
{
  g_assert_cmpint (
      gst_pad_link (pad, decoder->sinkpads->data), ==, GST_PAD_LINK_OK);
}

static void
test_cycles (NO_DATA)
{
  g_autoptr (GRand) random = g_rand_new_with_seed (1);

  if (!load_visl ())
    return;

  g_autoptr (Run) run = run_new (
      "filesrc location=%s ! qtdemux name=demux " OURS " ! queue ! " TAP,
      stream_path ("clip.mp4"));
  guint descriptors = 0;
  g_signal_connect (run_element (run, "demux"), "pad-added",
      G_CALLBACK (link_pad), run_element (run, "dec"));
  for (guint i = 0; i < (g_test_slow () ? 300 : 10); i++) {
    run_set_state (run, GST_STATE_PAUSED);
    gst_element_get_state (run->pipeline, NULL, NULL, GST_CLOCK_TIME_NONE);
    run_set_state (run, GST_STATE_PLAYING);
    for (guint k = 0; k < 3; k++) {
      sleep_ms (random_below (random, 40));
      gst_element_seek_simple (run->pipeline, GST_FORMAT_TIME,
          GST_SEEK_FLAG_FLUSH, random_below (random, 1000) * GST_MSECOND);
    }
    sleep_ms (random_below (random, 40));
    run_set_state (run, GST_STATE_NULL);
    descriptors = descriptors ? descriptors : count_descriptors ();
    g_assert_cmpuint (count_descriptors (), ==, descriptors);
  }
  g_assert_cmpint (run_stat (run, "dec", "corrupted"), ==, 0);
}

TESTS ({ "/stateless/damage/cut", test_cut, NULL },
    { "/stateless/damage/flagged-slice", test_flagged,
        GINT_TO_POINTER (V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE) },
    { "/stateless/damage/flagged-picture", test_flagged,
        GINT_TO_POINTER (V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE) },
    { "/stateless/damage/flagged-recovers", test_flagged_recovers, NULL },
    { "/stateless/damage/concealed", test_concealed, NULL },
    { "/stateless/damage/times", test_times, NULL },
    { "/stateless/damage/refused", test_refused, NULL },
    { "/stateless/damage/late-start", test_late_start, NULL },
    { "/stateless/damage/mutated", test_mutated, NULL },
    { "/stateless/damage/codec-data", test_bad_codec_data, NULL },
    { "/stateless/habits/tegra", test_tegra, NULL },
    { "/stateless/habits/unsupported", test_unsupported, NULL },
    { "/stateless/habits/slow", test_slow, NULL },
    { "/stateless/habits/stuck", test_stuck, NULL },
    { "/stateless/habits/burst-after-pause", test_burst_after_pause, NULL },
    { "/stress/stateless", test_cycles, NULL })
