/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Everyday pipelines, in which the elements must do what the stock ones do. */
#include <sys/syscall.h>
#include <unistd.h>

#include <gst/base/gstbasesink.h>

#include "run.h"
#include "v4l2/waiter.h"

#define CAMERA "video/x-raw,format=GRAY8,width=320,height=180,framerate=30/1"
#define PERIOD (GST_SECOND / 30)

static void
assert_full_rate (Run *run, guint first, guint last)
{
  GstClockTime span = SEEN (run, last)->pts - SEEN (run, first)->pts;

  g_assert_cmpuint ((span + PERIOD / 2) / PERIOD, ==, last - first);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
}

static gint
stamp_zero (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *b = shim_frame (request, arg);

  if (b)
    b->timestamp = (struct timeval){ 0 };
  return 0;
}

static void
test_no_stamps (gconstpointer data)
{
  load_vivid ("");
  shim.after = stamp_zero;
  shim.read_time = 6 * G_TIME_SPAN_MILLISECOND;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src io-mode=%s ! " CAMERA " ! " TAP " sync=true",
          (const gchar *) data);

  run_frames (run, 61);
  assert_full_rate (run, 10, 60);
}

/* The stock sink stamps its buffers with their stream time. */
static void
test_stock_writer (NO_DATA)
{
  load_loopback ("max_buffers=8");
  GPid writer = shell_start (
      "gst-launch-1.0 videotestsrc is-live=true pattern=black ! " CAMERA
      " ! identity drop-allocation=true ! v4l2sink device=/dev/video20");
  Run *run =
      run_new ("v4l2iosrc name=src reconnect=true device=/dev/video20 ! " TAP
               " sync=true");

  run_frames (run, 71);
  assert_full_rate (run, 20, 70);
  run_free (run);
  shell_end (writer, TRUE);
}

typedef struct
{
  const gchar *options;
  gboolean cannot_grow;
} Holding;

static void
test_pipeline_latency (gconstpointer data)
{
  const Holding *holding = data;

  load_vivid ("");
  if (holding->cannot_grow)
    shim = (Shim){ .before = shim_lack, .value = (gint) VIDIOC_CREATE_BUFS };
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src %s ! " CAMERA
                                 " ! fakesink name=tap sync=true",
      holding->options);

  run_more (run, 20);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, 1);
  assert_full_rate (run, 0, 19);

  /* The change itself may cost frames. */
  for (GstClockTime latency = 120 * GST_MSECOND; latency < GST_SECOND;
       latency *= 4) {
    gst_pipeline_set_latency (GST_PIPELINE (run->pipeline), latency);
    run_more (run, 20);
    gint64 dropped = run_stat (run, "src", "dropped");
    run_more (run, 60);
    g_assert_cmpint (run_stat (run, "src", "dropped"), ==, dropped);
  }
  run_set_state (run, GST_STATE_NULL);
  g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
  run_assert_accounted (run);
}

static GstClockTime
max_latency (const gchar *options)
{
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src %s ! " CAMERA " ! " TAP, options);
  g_autoptr (GstQuery) query = gst_query_new_latency ();
  GstClockTime max;

  run_more (run, 1);
  g_assert_true (gst_element_query (run_element (run, "src"), query));
  gst_query_parse_latency (query, NULL, NULL, &max);
  return max;
}

static void
test_max_latency (NO_DATA)
{
  load_vivid ("");
  g_assert_cmpuint (
      max_latency (""), ==, (kernel_is_at_least (6, 8) ? 61 : 29) * PERIOD);
  g_assert_cmpuint (max_latency ("max-buffers=10"), ==, 7 * PERIOD);
  g_assert_cmpuint (max_latency ("on-starvation=drop"), ==, 4 * PERIOD);
}

static void
test_slow_neighbour (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! "
               "video/x-raw,format=YUY2,width=320,height=180,framerate=30/1 ! "
               "compositor name=c ! video/x-raw,framerate=30/1 ! " TAP
               " sync=true videotestsrc is-live=true ! "
               "video/x-raw,format=YUY2,width=32,height=32,framerate=5/1 ! c.");

  run_more (run, 15);
  gst_bin_recalculate_latency (GST_BIN (run->pipeline));
  run_more (run, 15);
  gint64 dropped = run_stat (run, "src", "dropped");
  run_more (run, 30);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, dropped);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static gboolean
is_discont (Run *run, guint frame)
{
  return frame < run->frames->len &&
      (SEEN (run, frame)->flags & GST_BUFFER_FLAG_DISCONT);
}

/* Every step is one field, but for those at a loss that the source has counted.
 */
static void
assert_deinterlaced (const gchar *options, GstClockTime field, gint filled)
{
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src input=TV %s num-buffers=20 ! "
      "video/x-raw(format:Interlaced),format=YUY2,width=320,height=240 ! "
      "deinterlace method=linear ! " TAP,
      options);
  guint breaks = 0;

  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 20);

  /* vivid stamps by the kernel's tick, and its first step is short. */
  for (guint i = 3; i < run->frames->len; i++) {
    GstClockTimeDiff step =
        GST_CLOCK_DIFF (SEEN (run, i - 1)->pts, SEEN (run, i)->pts);

    if (is_discont (run, i)) {
      breaks++;
      continue;
    }
    g_assert_cmpint (step, >, field / 2);
    /* A stall of the guest that loses a field can also make the timestamp of
     * the frame before it late. */
    if (!is_discont (run, i + 1) && !is_discont (run, i + 2))
      g_assert_cmpint (step, <, field * 3 / 2);
  }
  /* A loss marks the next field, and may mark the first field after that. */
  g_assert_cmpint (breaks, <=, 2 * run_stat (run, "src", "dropped"));
  /* At most the test's own loss and one stall, so 13 of 17 steps are judged. */
  g_assert_cmpuint (breaks, <=, 4);
  g_assert_cmpint (run_stat (run, "src", "filled"), >=, filled);
}

static void
test_deinterlace (gconstpointer norm)
{
  load_vivid ("");
  if (g_str_equal (norm, "PAL"))
    assert_deinterlaced ("norm=PAL", GST_SECOND / 50, 0);
  else
    assert_deinterlaced ("norm=NTSC", GST_SECOND * 1001 / 60000, 0);
}

static gint
lose_field (gint fd, struct v4l2_buffer *buffer)
{
  g_assert_cmpint (syscall (SYS_ioctl, fd, VIDIOC_QBUF, buffer), ==, 0);
  return EAGAIN;
}

/* Loses one top field, from the frame in shim.value on. */
static gint
lose_top_field (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *buffer = shim_frame (request, arg);

  if (!buffer || buffer->field != V4L2_FIELD_TOP ||
      buffer->sequence < (guint) shim.value || shim.count++ > 0)
    return 0;
  return lose_field (fd, buffer);
}

static void
test_lone_second_field (gconstpointer frame)
{
  load_vivid ("");
  shim = (Shim){ .after = lose_top_field, .value = GPOINTER_TO_INT (frame) };
  assert_deinterlaced ("norm=PAL", GST_SECOND / 50, 0);
  g_assert_cmpint (shim.count, >, 0);
}

static gint
stand_still_from_bottom_field (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *buffer = shim_frame (request, arg);

  if (buffer)
    buffer->sequence = 0;
  return lose_top_field (fd, request, arg);
}

static void
test_uncounted_fields (NO_DATA)
{
  load_vivid ("");
  shim.after = stand_still_from_bottom_field;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc input=TV norm=PAL num-buffers=10 ! "
      "video/x-raw(format:Interlaced),format=YUY2,width=320,height=240 ! " TAP);

  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 10);
  for (guint i = 1; i < run->frames->len; i++) {
    gboolean begins_frame = SEEN (run, i)->offset != SEEN (run, i - 1)->offset;

    g_assert_cmpint (SEEN (run, i)->pts > SEEN (run, i - 1)->pts + GST_MSECOND,
        ==, begins_frame);
    /* The first two look like a frame in the other order. */
    if (i > 1 && SEEN (run, i)->flags & GST_VIDEO_BUFFER_FLAG_TFF)
      g_assert_true (begins_frame);
  }
}

/* After three frames, lets one bottom field through and then nothing. */
static gint
end_on_lone_field (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *buffer = shim_frame (request, arg);

  if (!buffer || buffer->sequence < 3 ||
      (buffer->field == V4L2_FIELD_BOTTOM && shim.count++ == 0))
    return 0;
  return lose_field (fd, buffer);
}

static void
test_filler_fields (NO_DATA)
{
  load_vivid ("");
  shim.after = end_on_lone_field;
  assert_deinterlaced ("norm=PAL filler=last", GST_SECOND / 50, 13);
}

static void
test_mixed (NO_DATA)
{
  load_vivid ("");
  for (gint input = WEBCAM; input <= TV; input++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc input=%d ! "
                 "video/x-raw,format=GRAY8,interlace-mode=mixed ! " TAP,
            input);

    run_frames (run, 2);
    assert_matches (run_caps (run), "interlace-mode=mixed");
    g_assert_cmpint (
        (SEEN (run, 1)->flags & GST_VIDEO_BUFFER_FLAG_INTERLACED) != 0, ==,
        input == TV);
  }
}

static void
test_refusals (NO_DATA)
{
  load_vivid ("");
  run_fails ("v4l2iosrc input=TV ! " PAL ",pixel-aspect-ratio=1/1 ! " TAP,
      "It has pixel-aspect-ratio=59/54: change the caps, or add videoscale");
  run_fails ("v4l2iosrc input=0 ! " SMALL ",interlace-mode=interleaved ! " TAP,
      "It has interlace-mode=progressive: change the caps\\.$");
  run_fails (
      "v4l2iosrc ! video/x-raw,format=YUY2,width=320,height=180,framerate=7/1 "
      "! " TAP,
      "It has framerate=.*60/1.*add videorate");
  run_fails ("v4l2iosrc ! video/x-raw,format=Y210 ! " TAP,
      "It has format=YUY2: change the caps, or add videoconvert");
}

static void
assert_red (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  guint8 pixel[3];

  gst_buffer_extract (buffer, (gsize) 3 * (90 * 320 + 20), pixel, sizeof pixel);
  g_assert_cmpmem (pixel, sizeof pixel, "\xff\0\0", 3);
}

static void
test_big_endian_rgb (NO_DATA)
{
  load_vivid ("");
  /* 100% red. */
  camera_control ("test_pattern", 7);
  g_autoptr (Run) source =
      run_new ("v4l2iosrc name=src pixel-format=XR15-BE ! "
               "video/x-raw,format=BGR15,width=320,height=180 ! "
               "videoconvert ! video/x-raw,format=RGB ! " TAP);

  source->inspect = assert_red;
  run_frames (source, 2);
  g_assert_cmpstr (run_stat_text (source, "src", "copy-reason"), ==,
      "big-endian RGB555 is converted");

  load_loopback ("");
  g_autoptr (Run) sink =
      run_new ("videotestsrc is-live=true pattern=red ! "
               "video/x-raw,format=BGR15,width=64,height=64 ! "
               "v4l2iosink name=tap device=/dev/video20 pixel-format=RGBQ");
  run_more (sink, 3);
  assert_matches (
      shell ("v4l2-ctl -d20 --stream-mmap --stream-count=1 "
             "--stream-to=/run/tmp/frame; od -An -tx1 -N4 /run/tmp/frame"),
      "7c 00 7c 00");
}

/* The labels are compared in another process, where the leaks are stock's own.
 */
static void
test_channel_labels (NO_DATA)
{
  load_vivid ("");
  const gchar *lists = shell (
      "/usr/bin/python3 -c '\n"
      "import gi; gi.require_version(\"GstVideo\", \"1.0\")\n"
      "from gi.repository import Gst, GstVideo; Gst.init([])\n"
      "for name in \"v4l2src\", \"v4l2iosrc\":\n"
      " e = Gst.ElementFactory.make(name); e.set_state(Gst.State.READY)\n"
      " print(\"labels\", *(c.label for c in e.list_channels())); "
      "e.set_state(Gst.State.NULL)'");

  assert_matches (lists, "(labels brightness contrast [^\n]*\n)\\1");
}

static void
test_late_preroll (gconstpointer data)
{
  load_vivid ("");
  load_driver ("vkms enable_overlay=1");
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=black num-buffers=10 ! %s name=tap "
               "qos=false max-lateness=0",
          (const gchar *) data);

  /* Every frame is late, and only the first is shown, for preroll. */
  gst_element_set_start_time (run->pipeline, GST_CLOCK_TIME_NONE);
  gst_element_set_base_time (run->pipeline, v4l2io_now () - 2 * GST_SECOND);
  run_to_end (run);
  for (GstState state = GST_STATE_PLAYING; state >= GST_STATE_READY; state--) {
    run_set_state (run, state);
    g_assert_cmpint (run_stat (run, "tap", "frames"), ==, 1);
    g_assert_cmpint (run_stat (run, "tap", "skipped"), ==, 9);
  }
}

static GstPadProbeReturn
count_buffers (G_GNUC_UNUSED GstPad *pad, G_GNUC_UNUSED GstPadProbeInfo *info,
    gpointer count)
{
  g_atomic_int_inc ((gint *) count);
  return GST_PAD_PROBE_OK;
}

static void
test_flushed_frames (gconstpointer data)
{
  gint fed = 0;

  load_m2m ();
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=black ! %s ! " TAP, (const gchar *) data);
  GstElement *element = run_element (run, "m2m");

  gst_pad_add_probe (element->sinkpads->data, GST_PAD_PROBE_TYPE_BUFFER,
      count_buffers, &fed, NULL);
  /* The sink holds the first result, and the rest pile up behind it. */
  for (guint i = 0; i < 3; i++) {
    run_set_state (run, GST_STATE_PAUSED);
    gst_element_get_state (run->pipeline, NULL, NULL, GST_CLOCK_TIME_NONE);
    sleep_ms (500);
    if (i < 2)
      g_assert_true (gst_element_seek_simple (
          run->pipeline, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 0));
  }
  run_set_state (run, GST_STATE_READY);
  g_assert_cmpint (run_stat (run, "m2m", "skipped"), >=, 3);
  g_assert_cmpint (
      run_stat (run, "m2m", "frames") + run_stat (run, "m2m", "skipped"), ==,
      fed);
}

#define CLIP "video/x-raw,format=I420,width=640,height=360"

TESTS ({ "/clients/no-stamps/read", test_no_stamps, "rw" },
    { "/clients/no-stamps/zero", test_no_stamps, "mmap" },
    { "/clients/no-stamps/stock-writer", test_stock_writer, NULL },
    { "/clients/latency/dmabuf", test_pipeline_latency,
        &(const Holding){ "", FALSE } },
    { "/clients/latency/userptr", test_pipeline_latency,
        &(const Holding){ "io-mode=userptr", FALSE } },
    { "/clients/latency/fixed-pool", test_pipeline_latency,
        &(const Holding){ "", TRUE } },
    { "/clients/latency/reported", test_max_latency, NULL },
    { "/clients/latency/slow-neighbour", test_slow_neighbour, NULL },
    { "/clients/deinterlace/pal", test_deinterlace, "PAL" },
    { "/clients/deinterlace/starts-on-second-field", test_lone_second_field,
        GINT_TO_POINTER (0) },
    { "/clients/deinterlace/resumes-on-second-field", test_lone_second_field,
        GINT_TO_POINTER (3) },
    { "/clients/uncounted-fields", test_uncounted_fields, NULL },
    { "/clients/deinterlace/filler", test_filler_fields, NULL },
    { "/clients/deinterlace/ntsc", test_deinterlace, "NTSC" },
    { "/clients/mixed", test_mixed, NULL },
    { "/clients/refusals", test_refusals, NULL },
    { "/clients/big-endian-rgb", test_big_endian_rgb, NULL },
    { "/clients/channel-labels", test_channel_labels, NULL },
    { "/clients/late-preroll/output", test_late_preroll,
        PAL ",framerate=25/1 ! v4l2iosink" },
    { "/clients/late-preroll/display", test_late_preroll,
        "video/x-raw,width=64,height=64,framerate=10/1 ! v4l2iokmssink" },
    { "/clients/flush/convert", test_flushed_frames,
        "video/x-raw,format=RGB,width=64,height=64 ! v4l2ioconvert name=m2m ! "
        "video/x-raw,format=BGR" },
    { "/clients/flush/encoder", test_flushed_frames,
        CLIP " ! v4l2iofwhtenc name=m2m" },
    { "/clients/flush/decoder", test_flushed_frames,
        CLIP " ! v4l2iofwhtenc ! v4l2iofwhtdec name=m2m" })
