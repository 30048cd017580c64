/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The stateful decoders and the H.264 encoder with true pixels, on the device
 * of tests/softcodec. ffmpeg's pictures are the reference. */
#include <gst/app/gstappsrc.h>

#include "decoders.h"
#include "writer.h"

#define PERIOD (GST_SECOND / 25)
#define H264 "h264parse ! v4l2ioh264dec name=dec"
#define TOP_FIRST (GST_VIDEO_BUFFER_FLAG_INTERLACED | GST_VIDEO_BUFFER_FLAG_TFF)
#define CAMERA(frames) \
  "videotestsrc pattern=ball num-buffers=" #frames " ! " \
  "video/x-raw,format=I420,width=128,height=96,framerate=25/1 ! "

/* Turns only this parameter of the module on, if any. FALSE if the test is
 * skipped. */
static gboolean
use_softcodec (const gchar *parameter)
{
  if (!g_getenv ("V4L2IO_CLIPS")) {
    g_test_skip ("softcodec is not built for this kernel");
    return FALSE;
  }
  shell ("cd /sys/module/softcodec/parameters; for name in pi no_fields "
         "flag_damage always_separate; do [ $name = '%s' ] && echo 1 >$name || "
         "echo 0 >$name; done",
      parameter);
  return TRUE;
}

static Run *
play_new (const gchar *clip, const gchar *elements)
{
  Run *run = run_new ("filesrc location=%s/%s ! %s ! video/x-raw ! " TAP,
      g_getenv ("V4L2IO_CLIPS"), clip, elements);

  run->hash = TRUE;
  run->answer = take_any_layout;
  return run;
}

/* The run has shown the clip's pictures from number @first to the last, or
 * those in reverse. They are the last that it has shown. */
static void
assert_pictures (
    Run *run, guint shown, const gchar *clip, guint first, gboolean reversed)
{
  g_autofree gchar *path =
      g_strdup_printf ("%s/%s.yuv", g_getenv ("V4L2IO_CLIPS"), clip);
  g_autofree gchar *pictures = NULL;
  guint count = run->frames->len;
  gsize size, at = 0;

  g_assert_true (g_file_get_contents (path, &pictures, &size, NULL));
  g_assert_cmpuint (count, >=, shown);
  for (guint i = 0; i < shown; i++) {
    const Seen *seen = SEEN (run, reversed ? count - 1 - i : count - shown + i);
    gsize length = (gsize) seen->width * seen->width * 9 / 8;

    at += i == 0 ? first * length : 0;
    g_assert_cmpuint (at + length, <=, size);
    g_assert_cmphex (seen->hash, ==,
        hash_bytes (HASH_START, (guint8 *) pictures + at, length));
    at += length;
  }
  g_assert_cmpuint (at, ==, size);
  g_assert_cmpint (run_stat (run, "dec", "dropped"), ==, 0);
}

static void
assert_plays (Run *run, const gchar *clip)
{
  run_to_end (run);
  assert_pictures (run, run->frames->len, clip, 0, FALSE);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static void
test_codecs (NO_DATA)
{
  static const gchar *const clips[][2] = {
    { "h264.mp4", "qtdemux ! h264parse ! v4l2ioh264dec name=dec" },
    { "h265.mp4", "qtdemux ! h265parse ! v4l2ioh265dec name=dec" },
    { "vp8.webm", "matroskademux ! v4l2iovp8dec name=dec" },
    { "vp9.webm", "matroskademux ! v4l2iovp9dec name=dec" },
    { "mpeg2.ts", "tsdemux ! mpegvideoparse ! v4l2iompeg2dec name=dec" },
    { "mpeg4.mp4", "qtdemux ! v4l2iompeg4dec name=dec" },
    { "jpeg.avi", "avidemux ! v4l2iojpegdec name=dec" },
  };

  if (!use_softcodec (""))
    return;
  for (guint i = 0; i < G_N_ELEMENTS (clips); i++) {
    g_autoptr (Run) run = play_new (clips[i][0], clips[i][1]);

    g_test_message ("%s", clips[i][0]);
    assert_plays (run, clips[i][0]);
    for (guint k = 1; k < run->frames->len; k++)
      g_assert_cmpuint (
          SEEN (run, k)->pts - SEEN (run, k - 1)->pts, ==, PERIOD);
  }
}

/* Returns how many pictures follow. */
static guint
seek_and_play (Run *run, gdouble rate, guint first)
{
  run_set_state (run, GST_STATE_PAUSED);
  gst_element_get_state (run->pipeline, NULL, NULL, GST_CLOCK_TIME_NONE);

  guint before = run_count (run);
  g_assert_true (gst_element_seek (run->pipeline, rate, GST_FORMAT_TIME,
      GST_SEEK_FLAG_FLUSH | GST_SEEK_FLAG_ACCURATE, GST_SEEK_TYPE_SET,
      (gint64) (first * PERIOD), GST_SEEK_TYPE_END, 0));
  run_to_end (run);
  return run_count (run) - before;
}

static void
test_seek (gconstpointer parameter)
{
  if (!use_softcodec (parameter))
    return;

  g_autoptr (Run) run = play_new ("h264.mp4", "qtdemux ! " H264);
  for (guint first = 13, i = 0; i < 2; i++, first = 3)
    assert_pictures (
        run, seek_and_play (run, 1, first), "h264.mp4", first, FALSE);
}

/* The base class holds all 30 pictures. */
static void
test_reverse (NO_DATA)
{
  if (!use_softcodec (""))
    return;

  g_autoptr (Run) run = play_new ("long-group.mp4", "qtdemux ! " H264);
  seek_and_play (run, 1, 29);

  gint64 buffers = run_stat (run, "dec", "buffers");
  assert_pictures (run, seek_and_play (run, -1, 0), "long-group.mp4", 0, TRUE);
  g_assert_cmpint (run_stat (run, "dec", "buffers"), ==, buffers);
  assert_matches (run_stat_text (run, "dec", "copy-reason"), "holds all");
}

static GstPadProbeReturn
drop_later_caps (
    G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, gpointer data)
{
  return GST_EVENT_TYPE (info->data) == GST_EVENT_CAPS && (*(guint *) data)++
      ? GST_PAD_PROBE_DROP
      : GST_PAD_PROBE_OK;
}

/* Plays a clip whose later caps do not reach the decoder. */
static void
assert_plays_unannounced (Run *run, const gchar *clip)
{
  guint caps = 0;

  gst_pad_add_probe (run_element (run, "dec")->sinkpads->data,
      GST_PAD_PROBE_TYPE_EVENT_DOWNSTREAM, drop_later_caps, &caps, NULL);
  assert_plays (run, clip);
  g_assert_cmpuint (caps, >, 1);
}

/* The reader is slow, so finished pictures wait in the driver at each change.
 */
static void
test_sizes (gconstpointer parameter)
{
  if (!use_softcodec (parameter))
    return;
  for (guint i = 0; i < 3; i++) {
    g_autoptr (Run) run = play_new (
        "sizes.h264", i < 2 ? H264 : H264 " capture-io-mode=dmabuf-import");

    run->delay = 40 * GST_MSECOND;
    run->hold = 1;
    (i == 0 ? assert_plays : assert_plays_unannounced) (run, "sizes.h264");
  }
}

/* Takes the end off the third frame. */
static GstPadProbeReturn
cut (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, gpointer count)
{
  if (++*(guint *) count == 3) {
    info->data = gst_buffer_make_writable (info->data);
    gst_buffer_set_size (
        info->data, (gssize) gst_buffer_get_size (info->data) * 2 / 3);
  }
  return GST_PAD_PROBE_OK;
}

static void
test_loss (NO_DATA)
{
  if (!use_softcodec ("flag_damage"))
    return;
  for (guint flags = 0; flags < 2; flags++) {
    guint frames = 0, requests = 0;
    g_autoptr (Run) run = play_new ("live.h264", H264);
    GstPad *pad = run_element (run, "dec")->sinkpads->data;

    run_set (run, "dec", "on-corrupt", flags ? "flag" : "drop");
    gst_pad_add_probe (pad, GST_PAD_PROBE_TYPE_BUFFER, cut, &frames, NULL);
    count_key_frame_requests (run, &requests);
    run_to_end (run);
    g_assert_cmpuint (run->frames->len, ==, 11 + flags);
    for (guint i = 0; i < run->frames->len; i++)
      g_assert_cmphex (SEEN (run, i)->flags & GST_BUFFER_FLAG_CORRUPTED, ==,
          flags && i == 2 ? GST_BUFFER_FLAG_CORRUPTED : 0);
    g_assert_cmpint (run_stat (run, "dec", "corrupted"), ==, 1);
    g_assert_cmpuint (requests, ==, 1);
    assert_pictures (run, 4, "live.h264", 8, FALSE);
  }
}

static void
assert_order (Run *run, guint first, guint count, guint flags)
{
  for (guint i = first; i < first + count; i++)
    g_assert_cmphex (SEEN (run, i)->flags & TOP_FIRST, ==, flags);
}

static void
test_interlaced (gconstpointer parameter)
{
  static const struct
  {
    const gchar *clip, *elements, *caps;
    guint flags;
  } streams[] = {
    { "top.h264", H264, "=interleaved,.*field-order=top", TOP_FIRST },
    { "bottom.h264", H264, "=interleaved,.*field-order=bottom",
        GST_VIDEO_BUFFER_FLAG_INTERLACED },
    { "bottom.m2v", "mpegvideoparse ! v4l2iompeg2dec name=dec", "=mixed",
        GST_VIDEO_BUFFER_FLAG_INTERLACED },
  };

  if (!use_softcodec (parameter))
    return;
  for (guint i = 0; i < G_N_ELEMENTS (streams); i++) {
    g_autoptr (Run) run = play_new (streams[i].clip, streams[i].elements);

    assert_plays (run, streams[i].clip);
    assert_matches (run_caps (run), streams[i].caps);
    assert_order (run, 0, 6, streams[i].flags);
  }

  /* The size stays, so the driver announces no change. */
  g_autoptr (Run) run = play_new ("orders.h264", H264);
  assert_plays_unannounced (run, "orders.h264");
  assert_matches (run_caps (run), "interlace-mode=mixed");
  assert_order (run, 0, 6, TOP_FIRST);
  assert_order (run, 6, 12, 0);
  assert_order (run, 18, 6, GST_VIDEO_BUFFER_FLAG_INTERLACED);
}

static void
test_only_progressive (NO_DATA)
{
  if (!use_softcodec ("no_fields"))
    return;

  g_autoptr (Run) run = play_new ("top.h264",
      H264 " ! capsfilter caps=video/x-raw,interlace-mode=progressive");
  assert_plays (run, "top.h264");
}

static void
assert_lasts_a_frame (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  g_assert_cmpuint (GST_BUFFER_DURATION (buffer), ==, PERIOD);
}

/* ffmpeg codes no field pictures. It conceals those of the writer. */
static void
test_field_pictures (NO_DATA)
{
  if (!use_softcodec ("no_fields"))
    return;

  g_autoptr (GPtrArray) units = write_h264 (
      &(Coding){ .references = 2, .is_interlaced = TRUE, .reorder = 1 },
      "D0:0b I0:1t I1:4b I1:5t I2:8b I2:9t");
  g_autoptr (Run) run =
      run_new ("appsrc name=src format=time caps=video/x-h264,width=64,"
               "height=64,framerate=25/1,stream-format=byte-stream,"
               "alignment=au ! v4l2ioh264dec name=dec ! " TAP);
  GstAppSrc *source = GST_APP_SRC (run_element (run, "src"));

  run->inspect = assert_lasts_a_frame;
  run_set_state (run, GST_STATE_PLAYING);
  for (guint i = 0; i < units->len; i++) {
    const GByteArray *unit = units->pdata[i];
    GstBuffer *buffer = gst_buffer_new_allocate (NULL, unit->len, NULL);

    gst_buffer_fill (buffer, 0, unit->data, unit->len);
    GST_BUFFER_PTS (buffer) = i * PERIOD / 2;
    GST_BUFFER_DURATION (buffer) = PERIOD / 2;
    gst_app_src_push_buffer (source, buffer);
  }
  gst_app_src_end_of_stream (source);
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 3);
  g_assert_cmpuint (SEEN (run, 2)->pts, ==, 2 * PERIOD);
  assert_order (run, 0, 3, GST_VIDEO_BUFFER_FLAG_INTERLACED);
  g_assert_cmpint (run_stat (run, "dec", "dropped"), ==, 0);
}

static void
check_dts (Run *run, GstBuffer *buffer)
{
  GstClockTime *last = run->data;

  g_assert_cmpuint (GST_BUFFER_DTS (buffer), <=, GST_BUFFER_PTS (buffer));
  if (*last)
    g_assert_cmpuint (GST_BUFFER_DTS (buffer), ==, *last + PERIOD);
  *last = GST_BUFFER_DTS (buffer);
}

static void
test_b_frames (NO_DATA)
{
  GstClockTime last = 0;
  guint overtaken = 0;

  if (!use_softcodec (""))
    return;

  g_autoptr (Run) run = run_new (
      CAMERA (14) "v4l2ioh264enc "
                  "extra-controls=c,video_b_frames=3,video_gop_size=9 ! "
                  "video/x-h264,profile=high ! identity name=tap ! h264parse ! "
                  "mp4mux ! "
                  "filesink location=/run/tmp/b-frames.mp4");
  run->inspect = check_dts;
  run->data = &last;
  run_to_end (run);
  for (guint i = 1; i < run->frames->len; i++)
    overtaken += SEEN (run, i)->pts < SEEN (run, i - 1)->pts;
  g_assert_cmpuint (overtaken, >, 0);

  g_autoptr (Run) played = run_new (
      "filesrc location=/run/tmp/b-frames.mp4 ! qtdemux ! " H264 " ! " TAP);
  run_to_end (played);
  g_assert_cmpuint (played->frames->len, ==, 14);
  for (guint i = 0; i < played->frames->len; i++)
    g_assert_cmpuint (
        SEEN (played, i)->pts - SEEN (played, 0)->pts, ==, i * PERIOD);
}

/* Frame 3 is forced without headers, and frame 6 with them. */
static GstPadProbeReturn
force (GstPad *pad, GstPadProbeInfo *info, G_GNUC_UNUSED gpointer data)
{
  guint number = GST_BUFFER_PTS (info->data) / PERIOD;

  if (number == 3 || number == 6)
    gst_pad_send_event (pad,
        gst_video_event_new_downstream_force_key_unit (GST_CLOCK_TIME_NONE,
            GST_CLOCK_TIME_NONE, GST_CLOCK_TIME_NONE, number == 6, 1));
  return GST_PAD_PROBE_OK;
}

/* Lets a receiver join at frame 3. */
static GstPadProbeReturn
join (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer data)
{
  return GST_BUFFER_PTS (info->data) < 3 * PERIOD ? GST_PAD_PROBE_DROP
                                                  : GST_PAD_PROBE_OK;
}

static void
test_all_headers (gconstpointer parameter)
{
  if (!use_softcodec (parameter))
    return;

  g_autoptr (Run) run = run_new (
      CAMERA (10) "v4l2ioh264enc name=enc ! v4l2ioh264dec name=dec ! " TAP);
  GstElement *encoder = run_element (run, "enc");

  gst_pad_add_probe (
      encoder->sinkpads->data, GST_PAD_PROBE_TYPE_BUFFER, force, NULL, NULL);
  gst_pad_add_probe (
      encoder->srcpads->data, GST_PAD_PROBE_TYPE_BUFFER, join, NULL, NULL);
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 4);
  g_assert_cmpuint (SEEN (run, 0)->pts, ==, 6 * PERIOD);
}

TESTS ({ "/softcodec/codecs", test_codecs, NULL },
    { "/softcodec/seek/specified", test_seek, "" },
    { "/softcodec/seek/pi", test_seek, "pi" },
    { "/softcodec/reverse", test_reverse, NULL },
    { "/softcodec/sizes/specified", test_sizes, "" },
    { "/softcodec/sizes/pi", test_sizes, "pi" },
    { "/softcodec/loss", test_loss, NULL },
    { "/softcodec/interlaced/reported", test_interlaced, "" },
    { "/softcodec/interlaced/unreported", test_interlaced, "no_fields" },
    { "/softcodec/interlaced/refused", test_only_progressive, NULL },
    { "/softcodec/interlaced/field-pictures", test_field_pictures, NULL },
    { "/softcodec/b-frames", test_b_frames, NULL },
    { "/softcodec/all-headers/joined", test_all_headers, "" },
    { "/softcodec/all-headers/separate", test_all_headers, "always_separate" })
