/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What the source makes of each field of struct v4l2_buffer. */
#include "run.h"
#include "v4l2/waiter.h"

static void
assert_reference (Run *run, GstBuffer *buffer)
{
  g_autofree gchar *text = gst_caps_to_string (
      gst_buffer_get_reference_timestamp_meta (buffer, NULL)->reference);

  assert_matches (text, run->data);
}

static gint
spoil_one_stamp (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (shim_frame (request, arg) && ++shim.count == 10)
    shim_frame (request, arg)->timestamp.tv_sec += shim.value;
  return 0;
}

static void
test_exact_stamps (NO_DATA)
{
  load_vivid ("");
  /* A stamp cannot be set back to before the boot. */
  while (v4l2io_now () < 6 * GST_SECOND)
    sleep_ms (100);
  for (gint jump = -5; jump <= 5; jump += 10) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc name=src num-buffers=20 ! " SMALL " ! " TAP);

    shim_reset ();
    shim = (Shim){ .after = spoil_one_stamp, .value = jump };
    camera_control ("timestamp_source", jump > 0);
    run->inspect = assert_reference;
    run->data = jump > 0 ? "x-system-monotonic.*start-of-exposure"
                         : "x-system-monotonic.*end-of-frame";
    run_to_end (run);

    g_autoptr (GArray) log = shim_captured ();
    for (guint i = 0; i < 20; i++) {
      g_assert_cmpuint (SEEN (run, i)->reference, ==, LOGGED (log, i)->stamp);
      if (i != 9)
        g_assert_cmpuint (
            SEEN (run, i)->pts + gst_element_get_base_time (run->pipeline), ==,
            LOGGED (log, i)->stamp);
    }
    run_assert_accounted (run);
  }
}

static gint
restamp (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *b = shim_frame (request, arg);
  gint64 offset = g_get_real_time () - g_get_monotonic_time ();

  if (b) {
    gint64 time = shim.value
        ? b->timestamp.tv_sec * G_USEC_PER_SEC + b->timestamp.tv_usec + offset
        : 0;

    b->flags &= ~V4L2_BUF_FLAG_TIMESTAMP_MASK;
    b->timestamp =
        (struct timeval){ time / G_USEC_PER_SEC, time % G_USEC_PER_SEC };
  }
  return 0;
}

/* Asserts that each PTS stands for a moment just before the frame arrived. */
static void
assert_timely (Run *run, GstClockTimeDiff clock_offset)
{
  for (guint i = 0; i < run->frames->len; i++) {
    GstClockTimeDiff age = GST_CLOCK_DIFF (SEEN (run, i)->pts +
            gst_element_get_base_time (run->pipeline) - clock_offset,
        SEEN (run, i)->arrival);

    g_assert_cmpint (age, >, -GST_MSECOND);
    g_assert_cmpint (age, <, 100 * GST_MSECOND);
  }
  run_assert_accounted (run);
}

static void
test_unknown_clock (NO_DATA)
{
  load_vivid ("");
  for (gint has_timestamp = 0; has_timestamp < 2; has_timestamp++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc name=src num-buffers=15 ! " SMALL " ! " TAP);

    shim = (Shim){ .after = restamp, .value = has_timestamp };
    run->inspect = has_timestamp ? assert_reference : NULL;
    run->data = "x-unix";
    run_to_end (run);
    assert_timely (run, 0);
    g_assert_cmpint (
        GST_CLOCK_TIME_IS_VALID (SEEN (run, 5)->reference), ==, has_timestamp);
  }
}

static void
test_other_pipeline_clock (NO_DATA)
{
  load_vivid ("");
  g_autoptr (GstClock) clock = gst_object_ref_sink (g_object_new (
      GST_TYPE_SYSTEM_CLOCK, "clock-type", GST_CLOCK_TYPE_REALTIME, NULL));
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src num-buffers=15 ! " SMALL " ! " TAP " sync=true");
  g_autoptr (GstQuery) query = gst_query_new_latency ();
  GstClockTime min, max;
  gboolean live;

  gst_pipeline_use_clock (GST_PIPELINE (run->pipeline), clock);
  run_to_end (run);
  assert_timely (
      run, GST_CLOCK_DIFF (v4l2io_now (), gst_clock_get_time (clock)));

  g_assert_true (gst_element_query (run_element (run, "src"), query));
  gst_query_parse_latency (query, &live, &min, &max);
  g_assert_true (live);
  g_assert_cmpuint (min, ==, GST_SECOND / 60);
  g_assert_cmpuint (max, >=, 29 * min);
}

static void
test_drops_across_wrap (NO_DATA)
{
  if (skip_before_kernel (
          6, 1, "vivid's timestamps wrap with the sequence number"))
    return;
  load_vivid ("");
  camera_control ("wrap_sequence_number", 1);
  camera_control ("percentage_of_dropped_buffers", 25);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src num-buffers=150 ! " SMALL " ! " TAP);

  run_to_end (run);
  g_autoptr (GArray) log = shim_captured ();
  for (guint i = 0; i < 150; i++)
    g_assert_cmpuint (
        (guint32) SEEN (run, i)->offset, ==, LOGGED (log, i)->buffer.sequence);
  g_assert_cmpuint (SEEN (run, 149)->offset, >, G_MAXUINT32);

  guint64 lost = SEEN (run, 149)->offset - SEEN (run, 0)->offset - 149;
  g_autofree gchar *total =
      g_strdup_printf ("dropped=\\(guint64\\)%" G_GUINT64_FORMAT "\\b", lost);
  g_assert_cmpuint (lost, >, 0);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, lost);
  run_expect (run, GST_MESSAGE_QOS, total);
  run_assert_accounted (run);
}

static gint
miscount (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (shim_frame (request, arg))
    shim_frame (request, arg)->sequence *= shim.value;
  return 0;
}

static void
test_wrong_counting (NO_DATA)
{
  static const gint factors[] = { 0, 2, -1, 1000 };

  load_vivid ("");
  for (guint i = 0; i < G_N_ELEMENTS (factors); i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc name=src num-buffers=12 ! "
                 "video/x-raw,width=320,framerate=15/1 ! " TAP);

    shim = (Shim){ .after = miscount, .value = factors[i] };
    run_to_end (run);
    g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
    g_assert_cmpuint (SEEN (run, 11)->offset, ==, 11);
  }
}

static gint
force_field (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (shim_format (request, arg))
    shim_format (request, arg)->field = shim.value;
  return SHIM_PASS;
}

static void
test_field_orders (NO_DATA)
{
  const guint top =
                  GST_VIDEO_BUFFER_FLAG_INTERLACED | GST_VIDEO_BUFFER_FLAG_TFF,
              bottom = GST_VIDEO_BUFFER_FLAG_INTERLACED;
  const struct
  {
    guint32 field;
    const gchar *norm, *caps;
    guint flags;
  } cases[] = {
    { V4L2_FIELD_INTERLACED, "PAL", "interleaved.*top-field-first", top },
    { V4L2_FIELD_INTERLACED_TB, "PAL", "interleaved.*top-field-first", top },
    { V4L2_FIELD_INTERLACED_BT, "PAL", "interleaved.*bottom-field-first",
        bottom },
    { V4L2_FIELD_SEQ_TB, "PAL", "interleaved.*top-field-first", top },
    { V4L2_FIELD_SEQ_BT, "PAL", "interleaved.*bottom-field-first", bottom },
    { V4L2_FIELD_TOP, "PAL", "progressive", 0 },
    { V4L2_FIELD_BOTTOM, "PAL", "progressive", 0 },
    { V4L2_FIELD_INTERLACED, "NTSC", "interleaved.*bottom-field-first",
        bottom },
  };

  load_vivid ("");
  select_input (SVIDEO);
  guint32 frame = reference_hash ("0",
      "-s pal -v width=720,height=576,pixelformat=YUYV,field=interlaced_tb");
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run = run_new (
        "v4l2iosrc norm=%s ! video/x-raw,format=YUY2 ! " TAP, cases[i].norm);

    shim = (Shim){ .before = force_field, .value = (gint) cases[i].field };
    run->hash = TRUE;
    run_frames (run, 2);
    assert_matches (run_caps (run), cases[i].caps);
    g_assert_cmphex (
        SEEN (run, 1)->flags & (top | GST_VIDEO_BUFFER_FLAG_ONEFIELD), ==,
        cases[i].flags);
    if (i < 5)
      run_assert_picture (run, 0, frame);
  }
}

static void
test_alternate_fields (NO_DATA)
{
  load_vivid ("");
  select_input (SVIDEO);
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src num-buffers=60 ! "
      "video/x-raw(format:Interlaced),format=GRAY8,width=720,height=576 "
      "! " TAP);
  guint64 first = G_MAXUINT64, lost = 0;

  run_more (run, 10);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
  camera_control ("percentage_of_dropped_buffers", 20);
  run_to_end (run);
  assert_matches (run_caps (run), "alternate");

  g_autoptr (GArray) log = shim_captured ();
  for (guint i = 0; i < 60; i++) {
    const struct v4l2_buffer *b = &LOGGED (log, i)->buffer;

    g_assert_cmphex (SEEN (run, i)->flags & GST_VIDEO_BUFFER_FLAG_TOP_FIELD, ==,
        b->field == V4L2_FIELD_TOP ? GST_VIDEO_BUFFER_FLAG_TOP_FIELD
                                   : GST_VIDEO_BUFFER_FLAG_BOTTOM_FIELD);
    g_assert_cmpuint (SEEN (run, i)->offset, ==, b->sequence);
    g_assert_cmpuint (SEEN (run, i)->size, ==, (gsize) 720 * 288);
    /* vivid may skip its first field, which is no loss. */
    guint64 position = 2 * b->sequence + (b->field == V4L2_FIELD_BOTTOM);
    first = MIN (first, position);
    lost = position - first - i;
  }
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, lost);
}

static gint
add_user_bits (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *b = shim_frame (request, arg);

  if (b) {
    b->timecode.flags = V4L2_TC_FLAG_DROPFRAME | V4L2_TC_USERBITS_8BITCHARS;
    memcpy (b->timecode.userbits, "abcd", 4);
  }
  return 0;
}

static void
assert_timecode (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  const GstVideoTimeCode *code =
      &gst_buffer_get_video_time_code_meta (buffer)->tc;
  guint bits = 0;

  g_assert_cmpuint (gst_video_time_code_frames_since_daily_jam (code), ==,
      GST_BUFFER_OFFSET (buffer));
  g_assert_true (code->config.flags & GST_VIDEO_TIME_CODE_FLAGS_DROP_FRAME);
  g_assert_cmpuint (code->config.fps_n, ==, 30000);
  if (!HAS_CUSTOM_METAS)
    return;
  gst_structure_get_uint (
      gst_custom_meta_get_structure (
          gst_buffer_get_custom_meta (buffer, "GstV4l2IoTimecodeMeta")),
      "user-bits", &bits);
  g_assert_cmphex (bits, ==, 0x61626364);
}

static void
test_timecode (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc input=TV norm=NTSC ! video/x-raw,format=GRAY8 ! " TAP);

  shim.after = add_user_bits;
  run->inspect = assert_timecode;
  run_frames (run, 35);
}

/* Of each eight frames, one is flagged, one short and one empty. */
static gint
damage (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *b = shim_frame (request, arg);

  if (b && b->sequence % 8 == 2)
    b->flags |= V4L2_BUF_FLAG_ERROR;
  else if (b && b->sequence % 8 == 4)
    b->bytesused--;
  else if (b && b->sequence % 8 == 6)
    b->bytesused = 0;
  return 0;
}

static void
test_damaged_frames (gconstpointer data)
{
  gboolean flag = g_str_equal (data, "flag");

  load_vivid ("");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src on-corrupt=%s num-buffers=%d ! " SMALL " ! " TAP,
      (const gchar *) data, flag ? 16 : 10);

  shim.after = damage;
  run->hash = TRUE;
  run_to_end (run);
  for (guint i = 0; i < run->frames->len; i++) {
    gboolean damaged =
        SEEN (run, i)->offset % 2 == 0 && SEEN (run, i)->offset % 8 != 0;

    g_assert_cmpint (
        (SEEN (run, i)->flags & GST_BUFFER_FLAG_CORRUPTED) != 0, ==, damaged);
    g_assert_true (flag || !damaged);
  }
  g_assert_cmpint (run_stat (run, "src", "corrupted"), ==, 6);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
}

/* Passes vivid off as an H.264 camera with a key frame in every four. */
static gint
pose_as_h264 (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *b = shim_frame (request, arg);

  if (request == VIDIOC_ENUM_FMT)
    ((struct v4l2_fmtdesc *) arg)->pixelformat = V4L2_PIX_FMT_H264;
  if (shim_format (request, arg))
    shim_format (request, arg)->pixelformat = V4L2_PIX_FMT_H264;
  if (b) {
    b->flags |= b->sequence % 4 == 0
        ? V4L2_BUF_FLAG_KEYFRAME
        : (b->sequence % 2 ? V4L2_BUF_FLAG_BFRAME : V4L2_BUF_FLAG_PFRAME);
    b->flags |= b->sequence == 11 ? V4L2_BUF_FLAG_LAST : 0;
    b->bytesused = 100 + b->sequence;
  }
  return 0;
}

static void
test_frame_types (NO_DATA)
{
  load_vivid ("");
  shim.after = pose_as_h264;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src delivery=latest ! "
               "video/x-h264,width=320,height=180,framerate=10/1 ! " TAP);

  run->delay = 120 * GST_MSECOND;
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 12);
  for (guint i = 0; i < 12; i++) {
    g_assert_cmpint ((SEEN (run, i)->flags & GST_BUFFER_FLAG_DELTA_UNIT) != 0,
        ==, i % 4 != 0);
    g_assert_cmpuint (SEEN (run, i)->size, ==, 100 + i);
  }
}

static void
test_latest (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src delivery=latest ! " SMALL " ! " TAP);

  run->delay = 100 * GST_MSECOND;
  run_frames (run, 12);
  for (guint i = 2; i < 12; i++)
    g_assert_cmpuint (SEEN (run, i)->offset - SEEN (run, i - 1)->offset, >=, 5);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
  run_assert_accounted (run);
}

static void
test_pause (gconstpointer data)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src %s ! " SMALL " ! " TAP " async=false",
          (const gchar *) data);

  run_more (run, 5);
  sleep_ms (5);
  run_set_state (run, GST_STATE_PAUSED);
  sleep_ms (500);
  guint before = run_count (run);
  GstClockTime resumed = v4l2io_now ();
  run_frames (run, 5);
  g_assert_cmpuint (
      SEEN (run, before)->reference, >=, resumed - GST_SECOND / 60);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
  run_assert_accounted (run);
}

static void
test_latest_by_read (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src delivery=latest io-mode=rw ! " SMALL " ! " TAP);

  run->delay = 100 * GST_MSECOND;
  run_frames (run, 6);
  g_assert_cmpint (run_stat (run, "src", "skipped"), >=, 5);
  run_assert_accounted (run);
}

static void
test_running_time_reset (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " SMALL " ! " TAP " async=false");

  run_more (run, 60);
  run_set_state (run, GST_STATE_PAUSED);
  guint before = run_count (run);
  gst_element_set_start_time (run->pipeline, 0);
  run_frames (run, 5);
  g_assert_cmpuint (
      SEEN (run, before + 4)->pts, <, SEEN (run, before - 1)->pts);
}

/* Each pause is over before the streaming thread has seen it: first while that
 * thread is downstream, and then while it waits for a frame. */
static void
test_brief_pause (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! " SMALL " ! " TAP " async=false");

  run->delay = 10 * GST_MSECOND;
  for (guint ms = 0; ms < 20; ms++) {
    run_more (run, 2);
    sleep_ms (ms);
    run_set_state (run, GST_STATE_PAUSED);
    run_set_state (run, GST_STATE_PLAYING);
  }
  run_frames (run, 2);
  run_assert_accounted (run);
}

TESTS ({ "/capture/time/exact", test_exact_stamps, NULL },
    { "/capture/time/unknown-clock", test_unknown_clock, NULL },
    { "/capture/time/other-pipeline-clock", test_other_pipeline_clock, NULL },
    { "/capture/sequence/drops-across-wrap", test_drops_across_wrap, NULL },
    { "/capture/sequence/wrong-counting", test_wrong_counting, NULL },
    { "/capture/fields/orders", test_field_orders, NULL },
    { "/capture/fields/alternate", test_alternate_fields, NULL },
    { "/capture/timecode", test_timecode, NULL },
    { "/capture/damaged/drop", test_damaged_frames, "drop" },
    { "/capture/damaged/flag", test_damaged_frames, "flag" },
    { "/capture/frame-types", test_frame_types, NULL },
    { "/capture/delivery/latest", test_latest, NULL },
    { "/capture/delivery/pause-all", test_pause, "" },
    { "/capture/delivery/pause-latest", test_pause, "delivery=latest" },
    { "/capture/delivery/pause-brief", test_brief_pause, NULL },
    { "/capture/delivery/latest-rw", test_latest_by_read, NULL },
    { "/capture/time/reset", test_running_time_reset, NULL })
