/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What the memory-to-memory elements share: how they wait, what they report,
 * and when they fall back on a timeout. */
#include <string.h>

#include "core/element.h"
#include "log.h"
#include "run.h"

#define CLIP(width, height) \
  "videotestsrc pattern=black num-buffers=%d ! video/x-raw,format=I420," \
  "width=" #width ",height=" #height ",framerate=30/1 ! " \
  "v4l2iofwhtenc name=enc ! "

/* How often the task of the element named "dec" has gone to sleep. */
static gint64
count_wake_ups (void)
{
  static const gchar field[] = "\nvoluntary_ctxt_switches:";
  g_autoptr (GDir) threads = g_dir_open ("/proc/self/task", 0, NULL);
  gint64 count = 0;

  for (const gchar *id; (id = g_dir_read_name (threads));) {
    g_autofree gchar *path = g_strdup_printf ("/proc/self/task/%s/status", id);
    g_autofree gchar *status = NULL;

    if (g_file_get_contents (path, &status, NULL, NULL) &&
        g_str_has_prefix (status, "Name:\tdec:src\n"))
      count +=
          g_ascii_strtoll (strstr (status, field) + strlen (field), NULL, 10);
  }
  g_assert_cmpint (count, >, 0);
  return count;
}

/* The queue takes every picture that the decoder can spare. */
static void
test_sleeps (gconstpointer decoder)
{
  load_m2m ();
  g_autoptr (Run) run =
      run_new (CLIP (640, 368) "%s name=dec ! queue max-size-time=0 ! " TAP, -1,
          (const gchar *) decoder);
  run->delay = 400 * GST_MSECOND;
  run_more (run, 4);

  gint64 before = count_wake_ups (), buffers = run_stat (run, "dec", "buffers");
  run_more (run, 4);
  g_assert_cmpint (count_wake_ups () - before, <=, 60);

  run_set_state (run, GST_STATE_PAUSED);
  sleep_ms (2000);
  before = count_wake_ups ();
  sleep_ms (1500);
  g_assert_cmpint (count_wake_ups () - before, <=, 1);

  /* The pause is not taken for a deadlock. */
  run_more (run, 2);
  g_assert_cmpint (run_stat (run, "dec", "buffers"), ==, buffers);
}

/* No picture comes back after the pause, so only the change of state can end
 * the decoder's wait. */
static void
test_deadlock_after_pause (gconstpointer decoder)
{
  load_m2m ();
  g_autoptr (Run) run =
      run_new (CLIP (640, 368) "%s name=dec ! queue max-size-time=0 ! " TAP, 14,
          (const gchar *) decoder);
  run->hold = 12;
  run_set_state (run, GST_STATE_PAUSED);
  sleep_ms (3000);
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 14);
}

#define SECOND_SEGMENT 3 /* its first frame */

static gint may_end_segment;

static guint64
frame_number (GstBuffer *buffer)
{
  return gst_util_uint64_scale_round (GST_BUFFER_PTS (buffer), 30, GST_SECOND);
}

static GstPadProbeReturn
end_first_segment (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer data)
{
  if (frame_number (info->data) != SECOND_SEGMENT - 1)
    return GST_PAD_PROBE_OK;
  while (!g_atomic_int_get (&may_end_segment))
    sleep_ms (10);
  gst_buffer_unref (info->data);
  GST_PAD_PROBE_INFO_FLOW_RETURN (info) = GST_FLOW_EOS;
  return GST_PAD_PROBE_HANDLED;
}

static GstPadProbeReturn
feed_two_segments (GstPad *pad, GstPadProbeInfo *info, gpointer is_late)
{
  g_autoptr (GstPad) peer = gst_pad_get_peer (pad);
  GstSegment segment;

  if (frame_number (info->data) == SECOND_SEGMENT) {
    g_atomic_int_set (&may_end_segment, !is_late);
    sleep_ms (700);
    gst_segment_init (&segment, GST_FORMAT_TIME);
    gst_pad_send_event (peer, gst_event_new_segment (&segment));
    g_atomic_int_set (&may_end_segment, TRUE);
    sleep_ms (700);
  }
  g_assert_cmpint (gst_pad_chain (peer, info->data), ==, GST_FLOW_OK);
  return GST_PAD_PROBE_HANDLED;
}

/* The last picture of a segment gets EOS after its feed has returned: before
 * the next segment begins, and then after that. */
static void
test_second_segment (gconstpointer decoder)
{
  load_m2m ();
  for (gint is_late = 0; is_late < 2; is_late++) {
    g_autoptr (Run) run = run_new (
        CLIP (640, 368) "%s name=dec ! " TAP, 6, (const gchar *) decoder);

    may_end_segment = FALSE;
    gst_pad_add_probe (run_element (run, "enc")->srcpads->data,
        GST_PAD_PROBE_TYPE_BUFFER, feed_two_segments, GINT_TO_POINTER (is_late),
        NULL);
    gst_pad_add_probe (run_element (run, "dec")->srcpads->data,
        GST_PAD_PROBE_TYPE_BUFFER, end_first_segment, NULL, NULL);
    run_to_end (run);
    g_assert_cmpuint (run->frames->len, ==, 5);
  }
}

/* The tap takes no video meta, so pictures with padding are copied. */
static void
test_copy_reason (NO_DATA)
{
  load_m2m ();
  g_autoptr (Run) padded =
      run_new (CLIP (648, 360) "v4l2iofwhtdec name=dec ! " TAP, 2);
  g_autoptr (Run) plain =
      run_new (CLIP (640, 368) "v4l2iofwhtdec name=dec ! " TAP, 2);

  run_to_end (padded);
  assert_matches (run_stat_text (padded, "dec", "copy-reason"), "layout");
  run_to_end (plain);
  assert_matches (run_stat_text (plain, "dec", "copy-reason"), "coded frames");
}

static V4l2IoNode *encoder_node;

static gint
assert_node_is_held (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  if (request == VIDIOC_S_FMT) {
    g_assert_cmpint (encoder_node->holder, !=, V4L2IO_HELD_BY_NONE);
    shim.count++;
  }
  return SHIM_PASS;
}

/* Otherwise the setter of a property would use the device at the same time. */
static void
test_encoder_holds_node (NO_DATA)
{
  load_m2m ();
  g_autoptr (Run) run = run_new (CLIP (640, 368) TAP, 1);

  encoder_node = v4l2io_element_node (run_element (run, "enc"));
  shim.before = assert_node_is_held;
  run_set_state (run, GST_STATE_READY);
  g_assert_cmpint (shim.count, >, 0);
  run_to_end (run);
  run_set_state (run, GST_STATE_READY);
}

/* An encoder that keeps its frames until the stop command, and says that it
 * has shim.value B frames. */
static gint
keep_until_stop (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct v4l2_ext_controls *list = arg;

  if (request == VIDIOC_G_EXT_CTRLS &&
      list->controls->id == V4L2_CID_MPEG_VIDEO_B_FRAMES) {
    list->controls->value = shim.value;
    return 0;
  }
  if (request == VIDIOC_ENCODER_CMD)
    g_atomic_int_set (&shim.count, 1);
  return request == VIDIOC_DQBUF && !g_atomic_int_get (&shim.count) ? EAGAIN
                                                                    : SHIM_PASS;
}

static void
test_fallback (NO_DATA)
{
  load_m2m ();
  for (gint b_frames = 0; b_frames <= 2; b_frames += 2) {
    g_autoptr (Run) run = run_new (CLIP (640, 368) TAP, 2);

    shim = (Shim){ .before = keep_until_stop, .value = b_frames };
    log_begin (GST_LEVEL_INFO);
    run_to_end (run);
    run_set_state (run, GST_STATE_NULL);

    g_autofree gchar *log = log_end ();
    g_assert_cmpuint (run->frames->len, ==, 2);
    if (b_frames)
      g_assert_null (strstr (log, "fallback: "));
    else
      assert_matches (log, "v4l2io-m2m <enc> fallback: sending the stop");
  }
}

TESTS ({ "/m2m/runtime/sleeps/stateful", test_sleeps, "v4l2iofwhtdec" },
    { "/m2m/runtime/sleeps/stateless", test_sleeps, "v4l2ioslfwhtdec" },
    { "/m2m/runtime/deadlock-after-pause/stateful", test_deadlock_after_pause,
        "v4l2iofwhtdec" },
    { "/m2m/runtime/deadlock-after-pause/stateless", test_deadlock_after_pause,
        "v4l2ioslfwhtdec" },
    { "/m2m/runtime/second-segment/stateful", test_second_segment,
        "v4l2iofwhtdec" },
    { "/m2m/runtime/second-segment/stateless", test_second_segment,
        "v4l2ioslfwhtdec" },
    { "/m2m/runtime/copy-reason", test_copy_reason, NULL },
    { "/m2m/runtime/encoder-holds-node", test_encoder_holds_node, NULL },
    { "/m2m/runtime/fallback", test_fallback, NULL })
