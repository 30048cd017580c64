/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Controls, crop and the rest of the source's surface; and requests. */
#include <gst/controller/controller.h>

#include "run.h"

#define control(name) get_control ("/dev/video0", name)

static void
test_extra_controls (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src brightness=33 ! " SMALL " ! " TAP);
  gint brightness;
  gboolean has_dynamic_arrays = kernel_is_at_least (6, 0);

  run_set (run, "src", "extra-controls",
      "c,contrast=7,test_pattern=gray_ramp,boolean=false,"
      "integer_64_bits=(gint64)-9000000000000000001,"
      "integer_menu=(string)21,string=abc,u32_dynamic_array=<11,12,13>,"
      "u16_8x16_matrix=99,bitmask=(uint)2147483648,brightnes=1,menu=item_9");
  g_assert_cmpint (control ("contrast"), ==, 128);
  run_more (run, 2);
  run_expect (run, GST_MESSAGE_WARNING,
      "no control \"brightnes\". The nearest names: brightness");
  run_expect (
      run, GST_MESSAGE_WARNING, "\"menu\" .* takes: menu_item_1, menu_item_3");
  if (!has_dynamic_arrays)
    run_expect (run, GST_MESSAGE_WARNING, "no control \"u32_dynamic_array\"");
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);

  /* Before 1.22, v4l2-ctl -C cuts a value to 32 bits. */
  assert_matches (shell ("v4l2-ctl -l"),
      "integer_64_bits [^\n]* value=-9000000000000000001");
  assert_matches (shell ("v4l2-ctl -C boolean,integer_menu,string"),
      "(?=.*boolean: 0)(?=.*integer_menu: 7)(?=.*'abc')");
  assert_matches (shell ("v4l2-ctl -L"),
      "test_pattern [^\n]* value=(\\d+)\\b.*?\\s\\1: Gray Ramp");
  assert_matches (shell ("v4l2-ctl -C u16_8x16_matrix"), "\\[7\\]: +99, +99");
  g_assert_cmpint (control ("contrast"), ==, 7);
  g_assert_cmpint (control ("brightness"), ==, 33);
  if (has_dynamic_arrays)
    assert_matches (shell ("v4l2-ctl -C u32_dynamic_array"), "11, +12, +13");
  g_assert_cmpint (control ("bitmask"), ==, 0x80000000);

  camera_control ("brightness", 44);
  g_object_get (run_element (run, "src"), "brightness", &brightness, NULL);
  g_assert_cmpint (brightness, ==, 44);
}

static void
test_interfaces (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " SMALL " ! " TAP);
  GstElement *src = run_element (run, "src");
  g_autoptr (GstControlSource) ramp = gst_interpolation_control_source_new ();
  gboolean flipped = FALSE;

  g_object_set (ramp, "mode", GST_INTERPOLATION_MODE_LINEAR, NULL);
  gst_timed_value_control_source_set (
      GST_TIMED_VALUE_CONTROL_SOURCE (ramp), 0, 10);
  gst_timed_value_control_source_set (
      GST_TIMED_VALUE_CONTROL_SOURCE (ramp), GST_SECOND / 10, 200);
  gst_object_add_control_binding (GST_OBJECT (src),
      gst_direct_control_binding_new_absolute (
          GST_OBJECT (src), "saturation", ramp));
  run_more (run, 12);
  g_assert_cmpint (control ("saturation"), ==, 200);

  GstColorBalanceChannel *channel =
      gst_color_balance_list_channels (GST_COLOR_BALANCE (src))->next->data;
  g_assert_cmpstr (channel->label, ==, "contrast");
  g_assert_cmpint (channel->max_value, ==, 255);
  gst_color_balance_set_value (GST_COLOR_BALANCE (src), channel, 99);
  g_assert_cmpint (control ("contrast"), ==, 99);
  g_assert_cmpint (
      gst_color_balance_get_value (GST_COLOR_BALANCE (src), channel), ==, 99);

  g_assert_true (
      gst_video_orientation_set_hflip (GST_VIDEO_ORIENTATION (src), TRUE));
  g_assert_true (
      gst_video_orientation_get_hflip (GST_VIDEO_ORIENTATION (src), &flipped) &&
      flipped);
  g_assert_cmpint (control ("horizontal_flip"), ==, 1);
  g_assert_false (
      gst_video_orientation_set_hcenter (GST_VIDEO_ORIENTATION (src), 1));
}

static void
crop_half (
    GObject *src, G_GNUC_UNUSED GParamSpec *pspec, G_GNUC_UNUSED gpointer data)
{
  g_auto (GValue) bounds = G_VALUE_INIT;

  g_object_get_property (
      src, "crop-bounds", g_value_init (&bounds, GST_TYPE_ARRAY));
  g_object_set (src, "crop-right",
      g_value_get_int (gst_value_array_get_value (&bounds, 2)) / 2, NULL);
}

static void
test_crop (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src input=2 crop-top=16 crop-left=40 ! "
               "video/x-raw,format=YUY2 ! " TAP);

  g_signal_connect (run_element (run, "src"), "notify::crop-bounds",
      G_CALLBACK (crop_half), NULL);
  run_more (run, 2);
  assert_matches (run_caps (run), "width=320, height=560");
  assert_matches (shell ("v4l2-ctl --get-selection target=crop"),
      "Left 40, Top 16, Width 320, Height 560");

  g_object_set (run_element (run, "src"), "crop-top", 0, "crop-left", 0,
      "crop-right", 0, NULL);
  run_more (run, 4);
  assert_matches (run_caps (run), "width=720, height=576");
  run_set (run, "src", "crop-left", "5000");
  run_expect (run, GST_MESSAGE_WARNING, "leave nothing of the 720x576");
}

static void
test_aspect_ratio (NO_DATA)
{
  static const gchar *const cases[][2] = {
    { "", "pixel-aspect-ratio=59/54" },
    { "pixel-aspect-ratio=16/11", "pixel-aspect-ratio=16/11" },
    { "force-aspect-ratio=false", "^(?!.*aspect)" },
  };

  load_vivid ("");
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc input=2 %s ! " PAL " ! " TAP, cases[i][0]);

    run_frames (run, 1);
    assert_matches (run_caps (run), cases[i][1]);
  }
}

static void
on_prepare_format (GstElement *src, gint fd, GstCaps *caps, gint *width)
{
  gint own;

  g_object_get (src, "device-fd", &own, NULL);
  g_assert_cmpint (fd, ==, own);
  g_assert_cmpuint (shim_calls (VIDIOC_S_FMT), ==, 0);
  gst_structure_get_int (gst_caps_get_structure (caps, 0), "width", width);
}

static void
test_properties (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " SMALL " ! " TAP);
  GstElement *src = run_element (run, "src");
  g_autofree gchar *name = NULL, *device = NULL;
  gint width = 0;
  guint flags;

  g_assert_true (gst_uri_handler_set_uri (
      GST_URI_HANDLER (src), "v4l2://name:viv%69d", NULL));
  g_object_get (src, "device-name", &name, "device", &device, NULL);
  g_assert_cmpstr (name, ==, "vivid");
  g_assert_cmpstr (device, ==, "name:vivid");

  g_signal_connect (
      src, "prepare-format", G_CALLBACK (on_prepare_format), &width);
  run_more (run, 1);
  g_assert_cmpint (width, ==, 320);
  g_object_get (src, "flags", &flags, NULL);
  g_assert_true (flags & V4L2_CAP_VIDEO_CAPTURE);
}

static void
test_input_while_playing (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src input=2 ! video/x-raw,format=GRAY8 ! " TAP);

  run_more (run, 2);
  run_set (run, "src", "input", "hdmi");
  run_more (run, 4);
  assert_matches (run_caps (run), "width=1280, height=720");
  run_fails (
      "v4l2iosrc input=scart ! " TAP, "no input \"scart\". It has: 0 \"Webcam");
}

/* vivid has no control that changes the layout, so its flip is given the flag.
 * With shim.value, the format can be set while there are buffers. */
static gint
flag_layout (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_query_ext_ctrl *info = arg;

  if (request == VIDIOC_QUERY_EXT_CTRL && info->id == V4L2_CID_HFLIP)
    info->flags |= V4L2_CTRL_FLAG_MODIFY_LAYOUT;
  return 0;
}

static gint
set_format_while_busy (gint fd, guint32 request, gpointer arg)
{
  return request == VIDIOC_S_FMT && shim.value
      ? v4l2io_file_ioctl (NULL, "fd", fd, VIDIOC_G_FMT, arg)
      : SHIM_PASS;
}

static void
test_layout_control (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " SMALL " ! " TAP);

  shim = (Shim){ .before = set_format_while_busy, .after = flag_layout };
  run->hash = TRUE;
  run->hold = 2;
  run_more (run, 3);
  for (gint keeps = 0; keeps < 2; keeps++) {
    guint allocations = shim_calls (VIDIOC_REQBUFS),
          starts = shim_calls (VIDIOC_STREAMON);

    shim.value = keeps;
    run_set (run, "src", "extra-controls",
        keeps ? "c,horizontal_flip=0" : "c,horizontal_flip=1");
    run_more (run, 4);
    g_assert_cmpint (control ("horizontal_flip"), ==, !keeps);
    g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, starts + 1);
    g_assert_cmpint (shim_calls (VIDIOC_REQBUFS) == allocations, ==, keeps);
  }
  run_set_state (run, GST_STATE_NULL);
  run_assert_accounted (run);
}

static void
test_grabbed_control (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src input=2 ! video/x-raw,format=GRAY8 ! " TAP);

  run_more (run, 2);
  run_set (run, "src", "extra-controls", "c,enable_capture_scaler=0");
  run_more (run, 4);
  g_assert_cmpint (control ("enable_capture_scaler"), ==, 0);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static gboolean
queue_controls (Run *run, const gchar *text)
{
  g_autoptr (GstStructure) controls = gst_structure_new_from_string (text);
  gboolean queued = FALSE;

  g_signal_emit_by_name (
      run_element (run, "src"), "queue-controls", controls, &queued);
  return queued;
}

/* Notes each frame's brightness meta, or -1. */
static void
note_brightness (Run *run, GstBuffer *buffer)
{
  GstCustomMeta *meta =
      gst_buffer_get_custom_meta (buffer, "GstV4l2IoControlsMeta");
  gint value = -1;

  if (meta)
    g_assert_true (gst_structure_get_int (
        gst_custom_meta_get_structure (meta), "brightness", &value));
  g_array_append_val (run->data, value);
}

static void
test_requests (gconstpointer data)
{
  load_vivid ("");
  guint32 usual =
      reference_hash ("0", "-v width=320,height=180,pixelformat=YUYV -p 60");
  guint32 dark = reference_hash ("0", "-c brightness=20"),
          bright = reference_hash ("0", "-c brightness=255");
  load_vivid (data);

  g_autoptr (GArray) values = g_array_new (FALSE, FALSE, sizeof (gint));
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " SMALL " ! " TAP);
  g_autoptr (GString) order = g_string_new (NULL);

  run->hash = TRUE;
  run->data = values;
  run->inspect = note_brightness;
  run_more (run, 3);
  g_assert_true (queue_controls (run, "c,brightness=20"));
  g_assert_true (queue_controls (run, "c,brightness=900"));
  run_more (run, 10);
  g_assert_true (queue_controls (run, "c,brightness=20"));
  g_assert_false (queue_controls (run, "c,nonsense=1"));
  run_frames (run, 10);

  for (guint i = 0; i < run->frames->len; i++) {
    gint value = g_array_index (values, gint, i);

    /* Then the picture is all that tells which request a frame had. */
    if (!HAS_CUSTOM_METAS && SEEN (run, i)->hash != usual)
      value = SEEN (run, i)->hash == dark ? 20 : 255;
    g_assert_cmphex (SEEN (run, i)->hash, ==,
        value < 0 ? usual : (value == 20 ? dark : bright));
    if (value >= 0)
      g_string_append_printf (order, "%d ", value);
  }
  g_assert_cmpstr (order->str, ==, "20 255 20 ");
  g_assert_cmpint (control ("brightness"), ==, 128);
}

static void
test_no_requests (NO_DATA)
{
  if (skip_before_kernel (6, 1, "vivid has no supports_requests"))
    return;
  load_vivid ("supports_requests=0");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " SMALL " ! " TAP);

  run_more (run, 2);
  g_assert_false (queue_controls (run, "c,brightness=20"));
  run_expect (
      run, GST_MESSAGE_WARNING, "/dev/video0 does not support requests");
  run_more (run, 2);
}

static GstPadProbeReturn
change_input_and_caps (G_GNUC_UNUSED GstPad *pad,
    G_GNUC_UNUSED GstPadProbeInfo *info, gpointer run)
{
  run_set (run, "src", "input", "2");
  run_set (run, "filter", "caps", PAL);
  return GST_PAD_PROBE_REMOVE;
}

/* Both are due before the next frame, and the caps fit only the new input. */
static void
test_input_with_caps (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src ! capsfilter name=filter caps=\"" SMALL "\" ! " TAP);

  gst_pad_add_probe (run_element (run, "tap")->sinkpads->data,
      GST_PAD_PROBE_TYPE_BUFFER, change_input_and_caps, run, NULL);
  run_frames (run, 3);
  assert_matches (run_caps (run), "width=720, height=576");
}

static void
test_layout_control_undone (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " SMALL " ! " TAP);

  shim.after = flag_layout;
  run_more (run, 2);
  run_set_state (run, GST_STATE_PAUSED);
  run_set (run, "src", "extra-controls", "c,horizontal_flip=1");
  run_set (run, "src", "extra-controls", "c,horizontal_flip=0");
  run_more (run, 4);
  g_assert_cmpint (control ("horizontal_flip"), ==, 0);
}

TESTS ({ "/controls/extra", test_extra_controls, NULL },
    { "/controls/interfaces", test_interfaces, NULL },
    { "/controls/crop", test_crop, NULL },
    { "/controls/aspect-ratio", test_aspect_ratio, NULL },
    { "/controls/properties", test_properties, NULL },
    { "/controls/input-while-playing", test_input_while_playing, NULL },
    { "/controls/layout", test_layout_control, NULL },
    { "/controls/grabbed", test_grabbed_control, NULL },
    { "/requests/optional", test_requests, "" },
    /* vivid stores this in a one-bit field too, and fails to load with 2. */
    { "/requests/required", test_requests, "supports_requests=3" },
    { "/requests/none", test_no_requests, NULL },
    { "/controls/input-with-caps", test_input_with_caps, NULL },
    { "/controls/layout-undone", test_layout_control_undone, NULL })
