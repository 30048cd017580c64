/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2ioslh264dec on visl. The stock decoder's requests are the reference. */
#include "decoders.h"
#include "visl.h"

static const VislMode cedrus = { FALSE, FALSE }, hantro = { TRUE, TRUE };

static GPtrArray *
record_requests (
    const gchar *path, const gchar *decoder, VislMode mode, guint frames)
{
  visl_watch (mode);
  g_autoptr (Run) run =
      run_new ("filesrc location=%s ! h264parse ! %s ! " TAP, path, decoder);

  visl_number_pictures (run);
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, frames);
  return visl_take_requests ();
}

static void
assert_same_as_stock (
    const gchar *path, VislMode mode, guint frames, const gchar *feature)
{
  g_autoptr (GPtrArray) stock = record_requests (path, STOCK, mode, frames);
  const gchar *order = visl_shown ();
  g_autoptr (GPtrArray) ours = record_requests (path, OURS, mode, frames);
  gboolean has_feature = mode.per_frame;

  for (guint i = 0; i < MIN (ours->len, stock->len); i++) {
    g_assert_cmpstr (ours->pdata[i], ==, stock->pdata[i]);
    has_feature |= g_regex_match_simple (feature, ours->pdata[i], 0, 0);
  }
  g_assert_cmpuint (ours->len, ==, stock->len);
  g_assert_cmpstr (visl_shown (), ==, order);
  g_assert_true (has_feature);
}

typedef struct
{
  const gchar *source; /* a file, or a script */
  guint frames;
  const gchar *feature; /* a pattern for some slice's request */
  Coding coding;
} Stream;

static const Stream
    baseline = { "baseline.h264", 20, "list 0=.* 2=", { 0 } },
    slices = { "slices.h264", 12, "hold 1.*matrix.*list.*list", { 0 } },
    weighted = { "weighted.h264", 12, "weights", { 0 } },
    top_first = { "top-first.h264", 8, "hold 1.*list.*list", { 0 } },
    bottom_first = { "bottom-first.h264", 8, "list.*list", { 0 } },
    open_groups = { "open.h264", 20, "list.*list", { 0 } },
    fields = { "D0:0t,s=2 P0:1b,s=2 P1:8t P1:9b b2:4t b2:5b P2:12b "
               "P2:13t,l=0.3 P3:16 P4:20t P4:21b P5:24 P6:28",
      8, "hold 1.*list 0=./2",
      { .references = 3, .is_interlaced = TRUE, .reorder = 2 } },
    long_term = { "D0:0,k P1:2,n=1,m=4.3 P2:4,n=2,m=3.0.1 P3:8,n=3,l=2.1.0.0 "
                  "b4:6,L=2.0 P4:10,m=2.0.6.2 P5:12,m=5 P1:2,n=1",
      8, " 7\\).*weights",
      { .references = 4, .is_weighted = TRUE, .reorder = 2 } };

static void
test_same_as_stock (gconstpointer data)
{
  const Stream *stream = data;

  if (!load_visl ())
    return;

  const gchar *path = stream->coding.references
      ? script_path (&stream->coding, stream->source)
      : stream_path (stream->source);
  assert_same_as_stock (path, cedrus, stream->frames, stream->feature);
  assert_same_as_stock (path, hantro, stream->frames, stream->feature);
}

static void
test_other_start_codes (NO_DATA)
{
  if (!load_visl ())
    return;
  assert_same_as_stock (stream_path (slices.source), (VislMode){ FALSE, TRUE },
      slices.frames, slices.feature);
  assert_same_as_stock (stream_path (slices.source), (VislMode){ TRUE, FALSE },
      slices.frames, slices.feature);
}

static void
test_avc (NO_DATA)
{
  g_autoptr (GPtrArray) parsed = NULL;

  if (!load_visl ())
    return;
  for (guint i = 0; i < 2; i++) {
    visl_watch (hantro);
    g_autoptr (Run) run =
        run_new ("filesrc location=%s ! qtdemux ! %s " OURS " ! " TAP,
            stream_path ("clip.mp4"), i ? "" : "h264parse ! " H264_CAPS " !");

    run_to_end (run);
    g_assert_cmpuint (run->frames->len, ==, 30);
    for (guint k = 1; k < run->frames->len; k++)
      g_assert_cmpuint (
          SEEN (run, k)->pts - SEEN (run, k - 1)->pts, ==, GST_SECOND / 25);
    assert_matches (run_caps (run), "width=120, height=90,.*framerate=25/1");

    g_autoptr (GPtrArray) requests = visl_take_requests ();
    for (guint k = 0; parsed && k < parsed->len; k++)
      g_assert_cmpstr (requests->pdata[k], ==, parsed->pdata[k]);
    if (!parsed)
      parsed = g_steal_pointer (&requests);
  }
}

static void
assert_is_cropped (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  GstVideoMeta *meta = gst_buffer_get_video_meta (buffer);

  g_assert_cmpint (meta->stride[0], ==, CODING_SIDE);
  g_assert_cmpuint (meta->offset[0], ==, 8 * CODING_SIDE + 8);
  g_assert_cmpuint (meta->offset[1], ==, (CODING_SIDE + 4) * CODING_SIDE + 8);
}

static void
test_crop (NO_DATA)
{
  if (!load_visl ())
    return;

  g_autoptr (GPtrArray) units = write_h264 (
      &(Coding){ .references = 1, .order_type = 2, .crop = 8 }, "D0 P1");
  for (guint i = 0; i < 2; i++) {
    g_autoptr (Run) run = run_new (FED);

    run->answer = i ? NULL : take_any_layout;
    run->inspect = i ? NULL : assert_is_cropped;
    play_units (run, units);
    assert_matches (run_caps (run), "format=NV12, width=56, height=56,");
    g_assert_cmpint (run_stat (run, "dec", "copied"), ==, i ? 2 : 0);
  }
}

static void
test_new_size (NO_DATA)
{
  if (!load_visl ())
    return;
  shell ("cat %s %s %s >/run/tmp/sizes.h264", stream_path ("slices.h264"),
      stream_path ("open.h264"), stream_path ("top-first.h264"));
  visl_watch (cedrus);

  g_autoptr (Run) run = run_new (
      "filesrc location=/run/tmp/sizes.h264 ! h264parse ! " OURS " ! " TAP);
  run->hold = 2;
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 40);
  for (guint i = 0; i < run->frames->len; i++) {
    guint both = GST_VIDEO_BUFFER_FLAG_INTERLACED | GST_VIDEO_BUFFER_FLAG_TFF;

    g_assert_cmpint (SEEN (run, i)->width, ==, i >= 12 && i < 32 ? 120 : 96);
    g_assert_cmphex (SEEN (run, i)->flags & both, ==, i < 32 ? 0 : both);
  }
  assert_matches (run_caps (run), "interlace-mode=mixed");
}

/* Each picture must come before the next frame is given. */
static void
test_early (NO_DATA)
{
  if (!load_visl ())
    return;
  for (guint held = 0; held < 2; held++) {
    g_autoptr (GPtrArray) units =
        write_h264 (&(Coding){ .references = 2, .reorder = (gint) held + 1 },
            held ? "D0:0 P1:4,s=2 b2:2 P2:6" : "D0:0 P1:2,s=2 P2:4 P3:6");
    g_autoptr (Run) run = run_new (FED);

    visl_watch (cedrus);
    visl_number_pictures (run);
    run_set_state (run, GST_STATE_PLAYING);
    for (guint i = 0; i < units->len; i++) {
      push_unit (run, units->pdata[i], i);
      for (guint tries = 0; run_count (run) + held <= i && tries < 1000;
           tries++)
        sleep_ms (10);
      g_assert_cmpuint (run_count (run), ==, i + 1 - held);
    }
    run_set_state (run, GST_STATE_NULL);
    g_assert_cmpstr (visl_shown (), ==, held ? "0 2 1" : "0 1 2 3");
    g_assert_cmpint (run_stat (run, "dec", "skipped"), ==, held);
  }
}

static void
test_seek (NO_DATA)
{
  if (!load_visl ())
    return;
  visl_watch (cedrus);

  g_autoptr (Run) run =
      run_new ("filesrc location=%s ! qtdemux ! " OURS " ! " TAP,
          stream_path ("clip.mp4"));
  run_to_end (run);
  for (guint i = 0; i < 4; i++) {
    /* From the end, and from a pause with pictures in flight. */
    run_set_state (run, GST_STATE_PAUSED);
    for (guint k = 0; k <= i % 2; k++) {
      g_assert_true (gst_element_seek_simple (run->pipeline, GST_FORMAT_TIME,
          GST_SEEK_FLAG_FLUSH | GST_SEEK_FLAG_ACCURATE,
          (gint64) (i % 2 > k ? 2 : 24) * GST_SECOND / 25));
      gst_element_get_state (run->pipeline, NULL, NULL, GST_CLOCK_TIME_NONE);
    }

    guint before = run_count (run);
    run_to_end (run);
    g_assert_cmpuint (run_count (run) - before, ==, 5);
  }
  g_assert_cmpint (run_stat (run, "dec", "corrupted"), ==, 0);
  g_assert_cmpint (run_stat (run, "dec", "dropped"), ==, 0);
}

static GstFlowReturn
chain_unit (GstPad *pad, const GByteArray *unit, GstClockTime pts,
    GstClockTime duration)
{
  GstBuffer *buffer = gst_buffer_new_memdup (unit->data, unit->len);

  GST_BUFFER_PTS (buffer) = pts;
  GST_BUFFER_DURATION (buffer) = duration;
  return gst_pad_chain (pad, buffer);
}

/* Plays, and returns the decoder's pad for the test to feed. */
static GstPad *
begin_stream (Run *run)
{
  GstPad *pad = run_element (run, "dec")->sinkpads->data;
  g_autoptr (GstCaps) caps = gst_caps_from_string (H264_CAPS);

  run_set_state (run, GST_STATE_PLAYING);
  gst_pad_send_event (pad, gst_event_new_stream_start ("test"));
  gst_pad_send_event (pad, gst_event_new_caps (caps));
  return pad;
}

static void
begin_segment (GstPad *pad, GstClockTime stop)
{
  GstSegment segment;

  gst_segment_init (&segment, GST_FORMAT_TIME);
  segment.stop = stop;
  gst_pad_send_event (pad, gst_event_new_segment (&segment));
}

/* Each drain brings out a picture beyond the segment's end. */
static void
test_loop (NO_DATA)
{
  const GstClockTime period = GST_SECOND / 25;

  if (!load_visl ())
    return;

  g_autoptr (GPtrArray) units =
      write_h264 (&(Coding){ .references = 2, .reorder = 2 }, "D0:0 P1:2");
  g_autoptr (Run) run = run_new (OURS " ! " TAP);
  GstPad *pad = begin_stream (run);
  for (guint round = 0; round < 2; round++) {
    begin_segment (pad, period);
    for (guint i = 0; i < units->len; i++)
      g_assert_cmpint (chain_unit (pad, units->pdata[i], i * period, period),
          ==, GST_FLOW_OK);
    gst_pad_send_event (
        pad, gst_event_new_segment_done (GST_FORMAT_TIME, (gint64) period));
  }
  g_assert_cmpuint (run_count (run), ==, 2);
}

static void
assert_lasts_a_frame (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  g_assert_cmpuint (GST_BUFFER_DURATION (buffer), ==, GST_SECOND / 25);
}

static void
test_field_times (NO_DATA)
{
  const GstClockTime period = GST_SECOND / 50;

  if (!load_visl ())
    return;

  g_autoptr (GPtrArray) units = write_h264 (
      &(Coding){ .references = 2, .is_interlaced = TRUE, .reorder = 1 },
      "D0:0t P0:1b P1:4t P1:5b");
  g_autoptr (Run) run = run_new (OURS " ! " TAP);
  run->inspect = assert_lasts_a_frame;

  GstPad *pad = begin_stream (run);
  begin_segment (pad, GST_CLOCK_TIME_NONE);
  for (guint i = 0; i < units->len; i++)
    chain_unit (pad, units->pdata[i], i * period, period);
  gst_pad_send_event (pad, gst_event_new_eos ());
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 2);
  g_assert_cmpuint (SEEN (run, 1)->pts, ==, 2 * period);
}

/* The new caps arrive while a picture from before them is held back. */
static void
test_new_aspect (NO_DATA)
{
  const GstClockTime period = GST_SECOND / 25;

  if (!load_visl ())
    return;

  g_autoptr (GPtrArray) units = write_h264 (
      &(Coding){ .references = 2, .reorder = 2 }, "D0:0 P1:2 D0:0 P1:2");
  g_autoptr (GstCaps) wide =
      gst_caps_from_string (H264_CAPS ",pixel-aspect-ratio=4/3");
  g_autoptr (Run) run = run_new (OURS " ! " TAP);
  GstPad *pad = begin_stream (run);
  begin_segment (pad, GST_CLOCK_TIME_NONE);
  for (guint i = 0; i < units->len; i++) {
    if (i == 2)
      gst_pad_send_event (pad, gst_event_new_caps (wide));
    chain_unit (pad, units->pdata[i], i * period, period);
  }
  gst_pad_send_event (pad, gst_event_new_eos ());
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 4);
  for (guint i = 0; i < run->frames->len; i++)
    g_assert_cmpint (SEEN (run, i)->par_n, ==, i < 2 ? 1 : 4);
}

/* The third frame shows that this Baseline stream is reordered. */
static void
test_late_latency (NO_DATA)
{
  const GstClockTime period = GST_SECOND / 25;

  if (!load_visl ())
    return;

  g_autoptr (GPtrArray) units = write_h264 (
      &(Coding){ .references = 1, .profile = 66 }, "D0:0 P1:4 p2:2 P2:8");
  g_autoptr (Run) run = run_new (OURS " ! " TAP);
  GstPad *pad = begin_stream (run);
  begin_segment (pad, GST_CLOCK_TIME_NONE);
  for (guint i = 0; i < units->len; i++) {
    GstClockTime latency;

    chain_unit (pad, units->pdata[i], i * period, period);
    gst_video_decoder_get_latency (
        GST_VIDEO_DECODER (run_element (run, "dec")), &latency, NULL);
    g_assert_cmpuint (latency, ==, i < 2 ? 0 : period);
  }
}

/* Main profile without a VUI or a frame rate, as from an IP camera. */
static void
test_compliance (NO_DATA)
{
  static const struct
  {
    gboolean is_live;
    const gchar *compliance, *script;
    guint shown, latency; /* in frames */
  } cases[] = {
    { TRUE, "flexible", "D0:0 P1:2 P2:4", 3, 0 },
    { TRUE, "auto", "D0:0 P1:4 b2:2", 2, 2 },
    { FALSE, "auto", "D0:0 P1:4 b2:2 D0:0", 3, 16 },
  };

  if (!load_visl ())
    return;
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (GPtrArray) units =
        write_h264 (&(Coding){ .references = 2 }, cases[i].script);
    g_autoptr (Run) run = run_new (
        "appsrc name=src format=time is-live=%d "
        "caps=video/x-h264,stream-format=byte-stream,alignment=au ! " OURS
        " compliance=%s ! " TAP,
        cases[i].is_live, cases[i].compliance);
    GstClockTime latency;

    run_set_state (run, GST_STATE_PLAYING);
    for (guint k = 0; k < units->len; k++)
      push_unit (run, units->pdata[k], k);
    /* They come without a drain. */
    for (guint tries = 0; run_count (run) < cases[i].shown && tries < 1000;
         tries++)
      sleep_ms (10);
    g_assert_cmpuint (run_count (run), ==, cases[i].shown);
    gst_video_decoder_get_latency (
        GST_VIDEO_DECODER (run_element (run, "dec")), &latency, NULL);
    g_assert_cmpuint (latency, ==, cases[i].latency * GST_SECOND / 25);
  }
}

static void
test_key_units (NO_DATA)
{
  GstSegment segment;

  if (!load_visl ())
    return;

  g_autoptr (GPtrArray) units =
      write_h264 (&(Coding){ .references = 2 }, "D0:0 I5:10 I10:20");
  g_autoptr (Run) run = run_new (OURS " ! " TAP);
  GstPad *pad = begin_stream (run);
  gst_segment_init (&segment, GST_FORMAT_TIME);
  segment.flags = GST_SEGMENT_FLAG_TRICKMODE_KEY_UNITS;
  gst_pad_send_event (pad, gst_event_new_segment (&segment));
  for (guint i = 0; i < units->len; i++)
    chain_unit (pad, units->pdata[i], i * GST_SECOND, GST_SECOND / 25);
  g_assert_cmpuint (run_count (run), ==, units->len);
  g_assert_cmpint (run_stat (run, "dec", "corrupted"), ==, 0);
}

static void
test_reverse (NO_DATA)
{
  if (!load_visl ())
    return;

  g_autoptr (Run) run =
      run_new ("filesrc location=%s ! qtdemux ! " OURS " ! " TAP,
          stream_path ("clip.mp4"));
  run->answer = take_any_layout;
  run_set_state (run, GST_STATE_PAUSED);
  gst_element_get_state (run->pipeline, NULL, NULL, GST_CLOCK_TIME_NONE);

  gint64 buffers = run_stat (run, "dec", "buffers");
  g_assert_true (gst_element_seek (run->pipeline, -1, GST_FORMAT_TIME,
      GST_SEEK_FLAG_FLUSH, GST_SEEK_TYPE_SET, 0, GST_SEEK_TYPE_END, 0));
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 31);
  for (guint i = 2; i < run->frames->len; i++)
    g_assert_cmpuint (SEEN (run, i)->pts, <, SEEN (run, i - 1)->pts);
  /* The base class has held groups of 10 pictures. */
  g_assert_cmpint (run_stat (run, "dec", "buffers"), ==, buffers);
  assert_matches (run_stat_text (run, "dec", "copy-reason"), "holds all");
}

/* The second field never comes: before another frame, and at the end. */
static void
test_flush_command (NO_DATA)
{
  if (!load_visl ())
    return;
  visl_watch (hantro);

  g_autoptr (GPtrArray) units = write_h264 (
      &(Coding){ .references = 2, .is_interlaced = TRUE, .reorder = 1 },
      "D0:0t P0:1b P1:4t P2:8t P2:9b P3:12t");
  g_autoptr (Run) run = run_new (FED);
  visl_number_pictures (run);
  play_units (run, units);
  g_assert_cmpstr (visl_shown (), ==, "0 1 2 3");
  g_assert_cmpuint (shim_calls (VIDIOC_DECODER_CMD), ==, 2);
  for (guint i = 0; i < 4; i++)
    g_assert_cmpint (
        (SEEN (run, i)->flags & GST_VIDEO_BUFFER_FLAG_ONEFIELD) != 0, ==,
        i % 2);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static void
test_gaps (NO_DATA)
{
  if (!load_visl ())
    return;
  visl_watch (cedrus);

  g_autoptr (GPtrArray) units = write_h264 (
      &(Coding){ .references = 4, .order_type = 2, .allows_gaps = TRUE },
      "D0 P2 P4 P14 P1");
  g_autoptr (Run) run = run_new (FED);
  visl_number_pictures (run);
  play_units (run, units);
  g_assert_cmpstr (visl_shown (), ==, "0 1 2 3 4");
}

static gboolean
accepts (Run *run, const gchar *fields)
{
  g_autofree gchar *text = g_strconcat (H264_CAPS ",", fields, NULL);
  g_autoptr (GstCaps) caps = gst_caps_from_string (text);

  return gst_pad_query_accept_caps (
      run_element (run, "dec")->sinkpads->data, caps);
}

static void
test_limits (NO_DATA)
{
  if (!load_visl ())
    return;

  g_autoptr (Run) run = run_new (FED);
  run_set_state (run, GST_STATE_READY);
  g_assert_true (accepts (run, "width=4096,height=2304,profile=high"));
  g_assert_false (accepts (run, "width=4096,height=4096,profile=high"));
  g_assert_false (accepts (run, "width=640,height=480,profile=high-10"));
}

/* Only the newest kernel's vkms shows NV12. */
static void
test_to_display (gconstpointer decoder)
{
  if (!kernel_is_at_least (6, 17)) {
    g_test_skip ("needs a vkms with YUV planes: see scripts/matrix");
    return;
  }
  load_visl ();
  load_driver ("vkms enable_overlay=1");

  g_autoptr (Run) run = run_new ("filesrc location=%s ! h264parse ! %s ! "
                                 "v4l2iokmssink name=tap sync=false",
      stream_path ("screen.h264"), (const gchar *) decoder);
  run_to_end (run);
  g_assert_cmpint (run_stat (run, "tap", "frames"), >, 0);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
  g_assert_cmpstr (run_stat_text (run, "tap", "io-mode"), ==, "dmabuf-import");
}

static void
test_to_output (gconstpointer decoder)
{
  if (!load_visl ())
    return;
  load_driver ("vivid node_types=0x100");

  g_autoptr (Run) run =
      run_new ("filesrc location=%s ! h264parse ! %s ! v4l2iosink name=tap "
               "device=/dev/video1 force-aspect-ratio=false sync=false",
          stream_path ("pal.h264"), (const gchar *) decoder);
  run_to_end (run);
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, 6);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
  g_assert_cmpstr (run_stat_text (run, "tap", "io-mode"), ==, "dmabuf-import");
}

TESTS ({ "/stateless/h264/as-stock/baseline", test_same_as_stock, &baseline },
    { "/stateless/h264/as-stock/slices", test_same_as_stock, &slices },
    { "/stateless/h264/as-stock/weighted", test_same_as_stock, &weighted },
    { "/stateless/h264/as-stock/top-first", test_same_as_stock, &top_first },
    { "/stateless/h264/as-stock/bottom-first", test_same_as_stock,
        &bottom_first },
    { "/stateless/h264/as-stock/open-groups", test_same_as_stock,
        &open_groups },
    { "/stateless/h264/as-stock/fields", test_same_as_stock, &fields },
    { "/stateless/h264/as-stock/long-term", test_same_as_stock, &long_term },
    { "/stateless/h264/as-stock/start-codes", test_other_start_codes, NULL },
    { "/stateless/h264/avc", test_avc, NULL },
    { "/stateless/h264/crop", test_crop, NULL },
    { "/stateless/h264/new-size", test_new_size, NULL },
    { "/stateless/h264/early", test_early, NULL },
    { "/stateless/h264/seek", test_seek, NULL },
    { "/stateless/h264/loop", test_loop, NULL },
    { "/stateless/h264/field-times", test_field_times, NULL },
    { "/stateless/h264/new-aspect", test_new_aspect, NULL },
    { "/stateless/h264/compliance", test_compliance, NULL },
    { "/stateless/h264/late-latency", test_late_latency, NULL },
    { "/stateless/h264/key-units", test_key_units, NULL },
    { "/stateless/h264/reverse", test_reverse, NULL },
    { "/stateless/h264/flush-command", test_flush_command, NULL },
    { "/stateless/h264/gaps", test_gaps, NULL },
    { "/stateless/h264/limits", test_limits, NULL },
    { "/stateless/h264/to-display/ours", test_to_display, OURS },
    { "/stateless/h264/to-display/stock", test_to_display, STOCK },
    { "/stateless/h264/to-output/ours", test_to_output, OURS },
    { "/stateless/h264/to-output/stock", test_to_output, STOCK })
