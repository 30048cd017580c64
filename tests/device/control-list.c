/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What an application learns of a camera's controls, and that its own hold. */
#include "board.h"
#include "run.h"
#include "webcam.h"

/* The description of one control, without the types. The text is interned. */
static const gchar *
describe (Run *run, const gchar *name)
{
  g_autoptr (GstStructure) all = NULL;
  g_autoptr (GRegex) types = g_regex_new ("\\(\\w+\\)", 0, 0, NULL);

  g_object_get (run_element (run, "src"), "controls", &all, NULL);
  g_assert_true (gst_structure_has_field (all, name));

  g_autofree gchar *text = gst_structure_to_string (
      gst_value_get_structure (gst_structure_get_value (all, name)));
  g_autofree gchar *plain =
      g_regex_replace_literal (types, text, -1, 0, "", 0, NULL);
  return g_intern_string (plain);
}

static void
test_every_type (NO_DATA)
{
  static const gchar *const expected[][2] = {
    { "brightness",
        "device=/dev/video0, type=integer, min=0, max=255, step=1, "
        "default=128, value=99, flags=< slider >" },
    { "boolean", "type=boolean, .*value=1," },
    { "integer_64_bits", "type=integer64, .*value=5000000000," },
    { "menu",
        "type=menu, .*value=3, .*menu=< .*Item.* >, menu-values=< 1, 3, 4 >" },
    { "integer_menu", "type=integer-menu, .*menu=< 2, 3, 5, 8, 13, 21, 42 >" },
    { "string", "type=string, .*value=abc," },
    { "bitmask", "type=bitmask, .*value=2147491840," },
    { "button", "^(?!.*value=).*type=button, .*write-only" },
    { "u32_1_element_array", "type=u32, .*value=< 24 >, .*dimensions=< 1 >" },
    { "gain", "inactive.*volatile" },
  };
  GstStructure *none;

  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src extra-controls=\"c,brightness=99,string=abc,"
               "integer_64_bits=(gint64)5000000000\" ! " TAP);
  g_object_get (run_element (run, "src"), "controls", &none, NULL);
  g_assert_null (none);
  run_set_state (run, GST_STATE_READY);
  for (guint i = 0; i < G_N_ELEMENTS (expected); i++) {
    g_autoptr (GString) text = g_string_new (describe (run, expected[i][0]));

    g_string_replace (text, "\"", "", 0);
    assert_matches (text->str, expected[i][1]);
  }
}

static void
test_changes (NO_DATA)
{
  if (skip_before_kernel (5, 16, "this uvcvideo has other names for controls"))
    return;
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src reconnect=true ! " TAP);

  for (guint plugged = 0; plugged < 2; plugged++) {
    run_more (run, 5);
    camera_control ("brightness", 17);
    run_expect (run, GST_MESSAGE_ELEMENT,
        "^v4l2io-control, name=.string.brightness,.*value=.gint64.17,");
    /* A change through the element is not reported, but its effects are. */
    run_set (run, "src", "contrast", "99");
    camera_control ("auto_exposure", 1);
    run_expect (run, GST_MESSAGE_ELEMENT,
        "name=.string.auto_exposure,.*value=.gint64.1,");
    run_expect (run, GST_MESSAGE_ELEMENT,
        "^(?!.*inactive).*name=.string.exposure_time_absolute,");
    run_set (run, "src", "extra-controls", "c,auto_exposure=3");
    run_expect (run, GST_MESSAGE_ELEMENT,
        "name=.string.exposure_time_absolute,.*inactive");
    run_more (run, 3);
    g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_ELEMENT), ==, 0);

    webcam_unplug (webcam);
    run_expect (run, GST_MESSAGE_ELEMENT, "device-lost");
    webcam = webcam_plug (WEBCAM_MODES);
    run_expect (run, GST_MESSAGE_ELEMENT, "device-returned");
    run_more (run, 5);
    /* The controls are set again before they are followed. */
    g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_ELEMENT), ==, 0);
  }
}

static void
test_sensor (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src extra-controls=c,exposure=800,analogue_gain=999 ! "
      "video/x-raw,format=NV12,width=640,height=480 ! " TAP);

  run_more (run, 5);
  assert_matches (
      describe (run, "exposure"), "device=/dev/v4l-subdev.*value=800,");
  run_expect (run, GST_MESSAGE_WARNING,
      "v4l-subdev.*\"analogue_gain\" to 232 in place of 999");
  shell ("v4l2-ctl -c exposure=700 -d " NODE_OF ("imx219"));
  run_expect (
      run, GST_MESSAGE_ELEMENT, "name=.string.exposure,.*value=.gint64.700,");
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static gint
count_flip_subscriptions (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct v4l2_event_subscription *subscription = arg;

  if (request == VIDIOC_SUBSCRIBE_EVENT && subscription->id == V4L2_CID_HFLIP)
    shim.count++;
  return 0;
}

/* The ISI's node and the sensor both have a flip, and neither can change it
 * while streaming. Only the sensor's is set, listed and followed. */
static void
test_same_name (NO_DATA)
{
  if (!load_soc ("imx8mp", "imx219"))
    return;
  shim = (Shim){ .after = count_flip_subscriptions };
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src extra-controls=c,horizontal_flip=2 ! "
               "video/x-bayer,width=640,height=480 ! " TAP);

  run_more (run, 40);
  assert_matches (describe (run, "horizontal_flip"), "device=/dev/v4l-subdev");
  run_set_state (run, GST_STATE_NULL);
  g_assert_cmpuint (shim.count, ==, 1);
  run_expect (run, GST_MESSAGE_WARNING,
      "v4l-subdev.*\"horizontal_flip\" to 1 in place of 2");
}

static void
test_clamping (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src extra-controls=c,contrast=300,u16_8x16_matrix=9000 "
      "! " SMALL " ! " TAP);

  run_more (run, 3);
  run_expect (run, GST_MESSAGE_WARNING, "\"contrast\" to 255 in place of 300");
  run_expect (
      run, GST_MESSAGE_WARNING, "\"u16_8x16_matrix\" to 8192 in place of 9000");
  /* A ramp that stays beyond the limit gets one warning. */
  for (gint value = 250; value < 260; value++)
    g_object_set (run_element (run, "src"), "brightness", value, NULL);
  run_expect (
      run, GST_MESSAGE_WARNING, "\"brightness\" to 255 in place of 256");
  run_more (run, 3);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static void
test_forgetful_webcam (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug ("forget=1 " WEBCAM_MODES);
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src brightness=40 "
      "extra-controls=c,exposure_time_absolute=100,auto_exposure=1 ! " TAP);

  for (guint start = 0; start < 2; start++) {
    run_more (run, 3);
    /* Nothing is asked of the camera between the start and the first frame. */
    assert_matches (g_strrstr (webcam_log (webcam), "\"on\":1"),
        "^[^\n]*\n[^\n]*exposed.*\"auto_exposure\",\"value\":1.*"
        "\"exposure_time_absolute\",\"value\":100.*\"brightness\",\"value\":"
        "40");
    run_set_state (run, GST_STATE_READY);
  }
}

static gint hardware_brightness;

/* facetimehd: a start sets the hardware's brightness behind the control
 * framework, which passes only a changed value on. */
static gint
reset_at_start (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct v4l2_ext_controls *list = arg;

  if (request == VIDIOC_STREAMON)
    g_atomic_int_set (&hardware_brightness, 128);
  if (request == VIDIOC_S_EXT_CTRLS &&
      list->controls->id == V4L2_CID_BRIGHTNESS &&
      list->controls->value != shim.value) {
    shim.value = list->controls->value;
    g_atomic_int_set (&hardware_brightness, shim.value);
  }
  return 0;
}

static void
test_forgetful_driver (NO_DATA)
{
  load_vivid ("");
  shim = (Shim){ .after = reset_at_start, .value = 128 };
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src brightness=255 ! " SMALL " ! " TAP);

  run_frames (run, 3);
  g_assert_cmpint (hardware_brightness, ==, 255);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_ELEMENT), ==, 0);
}

static void
test_example (NO_DATA)
{
  if (skip_before_kernel (5, 16, "this uvcvideo has other names for controls"))
    return;
  shell ("/usr/bin/python3 --version");
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);

  assert_matches (shell ("set -o pipefail; /usr/bin/python3 " SOURCE_ROOT
                         "/tests/examples/settings.py /dev/video0 3 | "
                         "{ read -r first; sleep 1; v4l2-ctl -c brightness=17; "
                         "echo $first; cat; }"),
      "^brightness: 0, from -64 to 64\n.*power_line_frequency: 60 Hz, of "
      "Disabled . 50 Hz . 60 Hz\n.*"
      "exposure_time_absolute: 250, from 3 to 2047 .inactive.\n.*changed: "
      "brightness: 17,");
}

TESTS ({ "/controls/list", test_every_type, NULL },
    { "/controls/clamping", test_clamping, NULL },
    { "/controls/reset-at-start", test_forgetful_driver, NULL },
    { "/usb/controls/changes", test_changes, NULL },
    { "/usb/controls/reset-at-start", test_forgetful_webcam, NULL },
    { "/usb/controls/example", test_example, NULL },
    { "/board/controls/same-name", test_same_name, NULL },
    { "/board/controls/list", test_sensor, NULL })
