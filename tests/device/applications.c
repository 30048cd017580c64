/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What a vision system needs: each frame's facts, deep formats, triggers and a
 * region of interest. */
#include <signal.h>

#include "core/metas.h"
#include "run.h"
#include "webcam.h"

static const gchar *
get_text (Run *run, const gchar *property)
{
  g_auto (GValue) value = G_VALUE_INIT;

  g_object_get_property (G_OBJECT (run_element (run, "src")), property, &value);

  g_autofree gchar *text = G_VALUE_HOLDS_STRING (&value)
      ? g_value_dup_string (&value)
      : gst_value_serialize (&value);
  g_autoptr (GString) plain = g_string_new (text);
  g_string_replace (plain, "(int)", "", 0);
  g_string_replace (plain, " ", "", 0);
  return g_intern_string (plain->str);
}

static void
note_sequence (Run *run, GstBuffer *buffer)
{
  GstCustomMeta *meta = gst_buffer_get_custom_meta (buffer, V4L2IO_FRAME_META);
  guint64 sequence = 0;
  guint flags = 0;

  g_assert_nonnull (meta);

  const GstStructure *s = gst_custom_meta_get_structure (meta);
  g_assert_true (gst_structure_get_uint64 (s, "sequence", &sequence));
  g_assert_true (gst_structure_get_uint (s, "flags", &flags));
  g_assert_cmphex (flags & V4L2_BUF_FLAG_TIMESTAMP_MASK, ==,
      V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC);
  g_assert_cmpstr (gst_structure_get_string (s, "pixel-format"), ==, "MJPG");
  g_array_append_val (run->data, sequence);
}

static void
test_frame_meta (gconstpointer elements)
{
  if (!HAS_CUSTOM_METAS) {
    g_test_skip ("this GStreamer has no custom metas");
    return;
  }
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug ("error=5 " WEBCAM_MODES);
  if (elements)
    load_driver ("vim2m default_transtime=1");
  g_autoptr (GArray) numbers = g_array_new (FALSE, FALSE, sizeof (guint64));
  g_autoptr (Run) run = run_new (
      "v4l2iosrc frame-meta=true ! image/jpeg ! jpegdec ! videoconvert ! "
      "video/x-raw,format=RGB ! %s" TAP,
      elements ? (const gchar *) elements : "");

  run->inspect = note_sequence;
  run->data = numbers;
  run_frames (run, 12);
  /* Every fifth frame is missing. */
  for (guint i = 4; i < 12; i++)
    g_assert_cmpuint (g_array_index (numbers, guint64, i) -
            g_array_index (numbers, guint64, i - 4),
        ==, 5);
}

static void
test_deep_grey (NO_DATA)
{
  gboolean has_name =
      gst_video_format_from_string ("GRAY10_LE16") != GST_VIDEO_FORMAT_UNKNOWN;

  load_vivid ("");
  g_autoptr (Run) any = run_new ("v4l2iosrc name=src pixel-format=Y10 ! "
                                 "video/x-raw,width=320,height=180 ! " TAP);
  any->hash = TRUE;
  run_more (any, 1);
  assert_matches (run_caps (any), has_name ? "GRAY10_LE16" : "GRAY16_LE");
  g_assert_cmpuint (
      run_count_messages (any, GST_MESSAGE_WARNING), ==, !has_name);
  run_set_state (any, GST_STATE_NULL);

  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src pixel-format=Y10 ! "
               "video/x-raw,format=GRAY16_LE,width=320,height=180 ! " TAP);
  run->hash = TRUE;
  run_more (run, 1);
  run_expect (
      run, GST_MESSAGE_WARNING, "Y10, whose values use only the low 10 bits");
  g_assert_cmpstr (get_text (run, "active-pixel-format"), ==, "Y10");
  g_assert_cmphex (SEEN (run, 0)->hash, ==, SEEN (any, 0)->hash);
  run_set (run, "src", "min-buffers", "6");
  run_more (run, 3);
  run_set (run, "src", "pixel-format", "Y16");
  run_more (run, 3);
  g_assert_cmpstr (get_text (run, "active-pixel-format"), ==, "Y16");
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
  run_set_state (run, GST_STATE_READY);
  g_assert_cmpstr (get_text (run, "active-pixel-format"), ==, "");
}

static void
test_trigger (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam =
      webcam_plug ("trigger=1 bulk=1 YUYV 160x120@30,5");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src delivery=latest filler=black on-stall=restart "
      "timeout=300000000 ! video/x-raw,framerate=0/1 ! " TAP " async=false");

  run->hash = TRUE;
  run->delay = 300 * GST_MSECOND;
  run_set_state (run, GST_STATE_PLAYING);
  sleep_ms (3000);
  /* The second of each pair waits for the reader, and has no successor. */
  for (guint i = 0; i < 6; i++) {
    webcam_signal (webcam, SIGUSR1);
    sleep_ms (i % 2 ? 1000 : 100);
  }
  /* Here the first is delivered, and the third replaces the second. */
  for (guint i = 0; i < 3; i++) {
    webcam_signal (webcam, SIGUSR1);
    sleep_ms (i < 2 ? 80 : 1000);
  }
  run_set_state (run, GST_STATE_NULL);

  assert_matches (run_caps (run), "framerate=0/1");
  g_assert_cmpuint (run->frames->len, ==, 8);
  for (guint i = 0; i < 8; i++)
    g_assert_cmphex (SEEN (run, i)->hash, ==, webcam_hash (i < 7 ? i : 8));
  g_assert_cmpint (run_stat (run, "src", "skipped"), ==, 1);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static Run *
run_cropped (const gchar *properties)
{
  load_vivid ("");
  select_input (HDMI);
  camera_control ("enable_capture_scaler", 0);
  camera_control ("enable_capture_composing", 0);

  Run *run = run_new (
      "v4l2iosrc name=src %s ! video/x-raw,format=GRAY8 ! " TAP, properties);
  run->hash = TRUE;
  return run;
}

#define assert_crop(text) \
  assert_matches (shell ("v4l2-ctl --get-selection target=crop"), text)

/* am437x-vpfe takes no rectangle while it streams. */
static gint
refuse_while_streaming (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == VIDIOC_S_SELECTION &&
          shim_calls (VIDIOC_STREAMON) > shim_calls (VIDIOC_STREAMOFF)
      ? EBUSY
      : SHIM_PASS;
}

static void
test_region_moves (gconstpointer is_refused)
{
  g_autoptr (Run) run = run_cropped ("crop=<0,0,160,120>");

  shim.before = is_refused ? refuse_while_streaming : NULL;
  run_more (run, 3);
  g_autoptr (GstCaps) caps = gst_caps_ref (run->caps);
  run_set (run, "src", "crop", "<400,8,160,120>");
  run_more (run, 8);
  assert_crop ("Left 400, Top 8, Width 160, Height 120");
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, is_refused ? 2 : 1);
  run_set_state (run, GST_STATE_NULL);
  g_assert_true (run->caps == caps);
  g_assert_cmphex (SEEN (run, 0)->hash, !=, SEEN (run, 10)->hash);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

/* vivid rounds a size up to even numbers. */
static void
test_rounded_region_moves (NO_DATA)
{
  g_autoptr (Run) run = run_cropped ("crop=<0,0,159,119>");

  run_more (run, 3);
  run_set (run, "src", "crop", "<400,8,159,119>");
  run_more (run, 3);
  assert_crop ("Left 400, Top 8, Width 160, Height 120");
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, 1);
}

static void
test_region_views (NO_DATA)
{
  g_autoptr (Run) run = run_cropped ("crop=<16,8,160,120> crop-top=32");

  run_more (run, 1);
  assert_crop ("Left 16, Top 32, Width 160, Height 96");
  g_assert_cmpstr (get_text (run, "crop"), ==, "<16,32,160,96>");
  g_assert_cmpstr (get_text (run, "crop-right"), ==, "1104");
  run_set (run, "src", "crop-right", "1200");
  run_more (run, 3);
  assert_matches (run_caps (run), "width=64, height=96");
  g_assert_cmpstr (get_text (run, "crop"), ==, "<16,32,64,96>");

  run_set (run, "src", "crop", "<1,2,0,4>");
  run_expect (run, GST_MESSAGE_WARNING, "crop takes <x, y, width, height>");
  run_set (run, "src", "crop", "<1270,0,64,96>");
  run_expect (
      run, GST_MESSAGE_WARNING, "not inside the 1280x720 .* <1216, 0, 64, 96>");
  run_set (run, "src", "crop", "<>");
  run_more (run, 3);
  assert_crop ("Left 0, Top 0, Width 1280, Height 720");
  g_assert_cmpstr (get_text (run, "crop-left"), ==, "0");
}

static void
test_near_rates (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug ("bulk=1 YUYV 160x120@120.101,29.97");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc ! video/x-raw,framerate=120/1 ! " TAP);

  run_frames (run, 3);
  assert_matches (run_caps (run), "framerate=120/1");
  run_fails (
      "v4l2iosrc ! video/x-raw,framerate=30/1 ! " TAP, "does not support");
}

TESTS ({ "/usb/frame-meta", test_frame_meta, NULL },
    { "/usb/converted-frame-meta", test_frame_meta,
        "v4l2ioconvert device=/dev/video2 ! video/x-raw,format=BGR ! " },
    { "/usb/near-rates", test_near_rates, NULL },
    { "/usb/trigger", test_trigger, NULL },
    { "/capture/deep-grey", test_deep_grey, NULL },
    { "/capture/region/moves", test_region_moves, NULL },
    { "/capture/region/moves-when-stopped", test_region_moves, "" },
    { "/capture/region/rounded", test_rounded_region_moves, NULL },
    { "/capture/region/views", test_region_views, NULL })
