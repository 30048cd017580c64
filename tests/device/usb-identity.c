/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Which USB camera is chosen, and which is taken for it after an unplug. */
#include "run.h"
#include "shim.h"
#include "webcam.h"

#define CAMERA "YUYV 160x120@30"
#define LAPTOP "serial=1 " CAMERA " + Y800 160x120@30 + Y800 80x60@30"
#define AGAIN "v4l2iosrc name=src reconnect=true"

static void
assert_keeps_waiting (Run *run)
{
  sleep_ms (1500);
  g_assert_cmpstr (run_node (run), ==, "");
}

static void
assert_returns_as (Run *run, const gchar *node)
{
  run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-returned");
  run_more (run, 2);
  g_assert_cmpstr (run_node (run), ==, node);
}

/* The twin is there first, or comes while the stream runs. */
static void
test_twin (gconstpointer data)
{
  gboolean comes_later = g_str_has_prefix (data, "/dev/");

  load_usb ();
  Webcam *ours = webcam_plug ("serial=0001 " CAMERA);
  g_autoptr (Webcam) twin =
      comes_later ? NULL : webcam_plug ("serial=0001 port=1 " CAMERA);
  g_autoptr (Run) run =
      run_new (AGAIN " device=%s ! " TAP, (const gchar *) data);

  run_more (run, 2);
  if (comes_later)
    twin = webcam_plug ("serial=0001 port=1 " CAMERA);
  webcam_unplug (ours);
  run_expect (run, GST_MESSAGE_WARNING,
      "^/dev/video0 was disconnected. Waiting for the device.$");
  assert_keeps_waiting (run);

  /* The twin is still in its place, so there is no doubt. */
  g_autoptr (Webcam) moved = webcam_plug ("serial=0001 port=2 " CAMERA);
  assert_returns_as (run, "/dev/video0");
  g_assert_null (strstr (webcam_log (twin), "exposed"));
  run_set_state (run, GST_STATE_NULL);
}

static gint
count_visits_to_twin (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct v4l2_capability *cap = arg;

  shim.count += request == VIDIOC_QUERYCAP &&
      g_str_has_suffix ((const gchar *) cap->bus_info, "-2");
  return 0;
}

/* To open a suspended camera takes tens of ms, which the picture waits for. */
static void
test_twin_sleeps (NO_DATA)
{
  load_usb ();
  Webcam *ours = webcam_plug (CAMERA);
  g_autoptr (Webcam) twin = webcam_plug ("port=1 " CAMERA);
  g_autoptr (Run) run = run_new (AGAIN " ! " TAP);

  run_more (run, 2);
  shim.after = count_visits_to_twin;
  webcam_unplug (ours);
  run_expect (run, GST_MESSAGE_WARNING, "was disconnected");
  g_autoptr (Webcam) back = webcam_plug (CAMERA);
  assert_returns_as (run, "/dev/video0");
  run_set_state (run, GST_STATE_NULL);
  g_assert_cmpint (shim.count, ==, 0);
}

static void
test_both_twins_leave (NO_DATA)
{
  load_usb ();
  Webcam *ours = webcam_plug (CAMERA), *twin = webcam_plug ("port=1 " CAMERA);
  g_autoptr (Run) run = run_new (AGAIN " ! " TAP);

  run_more (run, 2);
  webcam_unplug (twin);
  webcam_unplug (ours);
  g_autoptr (Webcam) either = webcam_plug ("port=2 " CAMERA);
  run_expect (run, GST_MESSAGE_WARNING,
      "^/dev/video0 may be the \"Lab Webcam\" that was lost on "
      "usb-vhci_hcd.0-1, or the one like it that was on usb-vhci_hcd.0-2.* "
      "Still waiting");
  assert_keeps_waiting (run);
  g_autoptr (Webcam) back = webcam_plug (CAMERA);
  assert_returns_as (run, "/dev/video2");
  run_set_state (run, GST_STATE_NULL);
}

/* A paused source learns of it all at once. */
static void
test_changes_in_a_pause (NO_DATA)
{
  load_usb ();
  Webcam *first = webcam_plug (CAMERA);
  g_autoptr (Run) run = run_new (AGAIN " ! " TAP);

  run_more (run, 2);
  run_set_state (run, GST_STATE_PAUSED);
  webcam_unplug (first);
  Webcam *one = webcam_plug ("port=1 " CAMERA),
         *other = webcam_plug ("port=2 " CAMERA);
  run_set_state (run, GST_STATE_PLAYING);
  run_expect (
      run, GST_MESSAGE_WARNING, "^Both /dev/video. and /dev/video. look like");
  webcam_unplug (one);
  run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-returned");
  run_more (run, 2);

  /* This one comes before ours goes. */
  run_set_state (run, GST_STATE_PAUSED);
  g_autoptr (Webcam) third = webcam_plug ("port=3 " CAMERA);
  webcam_unplug (other);
  run_set_state (run, GST_STATE_PLAYING);
  assert_keeps_waiting (run);
  run_set_state (run, GST_STATE_NULL);
}

static void
test_other_model (NO_DATA)
{
  load_usb ();
  Webcam *ours = webcam_plug (CAMERA);
  g_autoptr (Run) run = run_new (AGAIN " ! " TAP);

  run_more (run, 2);
  webcam_unplug (ours);
  g_autoptr (Webcam) same_name = webcam_plug ("id=1d6b:0103 " CAMERA);
  assert_keeps_waiting (run);
  g_autoptr (Webcam) moved = webcam_plug ("port=1 " CAMERA);
  assert_returns_as (run, "/dev/video2");
  run_set_state (run, GST_STATE_NULL);
}

/* A name is a wish for any camera that has it. */
static void
test_replacement (NO_DATA)
{
  load_usb ();
  Webcam *ours = webcam_plug (CAMERA);
  g_autoptr (Webcam) bystander =
      webcam_plug ("port=1 name='Old Webcam' id=1d6b:0103 " CAMERA);
  g_autoptr (Run) run = run_new (AGAIN " device=name:Webcam ! " TAP);

  run_more (run, 2);
  webcam_unplug (ours);
  assert_keeps_waiting (run);
  g_autoptr (Webcam) other =
      webcam_plug ("port=2 name='New Webcam' id=1d6b:0104 " CAMERA);
  assert_returns_as (run, "/dev/video0");
  run_set_state (run, GST_STATE_NULL);
}

static void
test_function (gconstpointer data)
{
  load_usb ();
  Webcam *laptop = webcam_plug (LAPTOP);
  g_autoptr (Run) run =
      run_new (AGAIN " device=%s ! " TAP, (const gchar *) data);

  run_more (run, 2);
  for (gint port = 0; port < 2; port++) {
    g_assert_cmpstr (run_node (run), ==, "/dev/video2");
    webcam_unplug (laptop);
    run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-lost");
    laptop = webcam_plug ("port=%d " LAPTOP, port);
    assert_returns_as (run, "/dev/video2");
    assert_matches (webcam_log (laptop), "^(?!.*\"function\":[02],\"n\")");
  }
  assert_matches (run_caps (run), "GRAY8, width=160");
  run_set_state (run, GST_STATE_NULL);
  webcam_unplug (laptop);
}

static void
test_selectors (NO_DATA)
{
  static const gchar *const cases[][2] = { { "name:Lab", "/dev/video0" },
    { "name:Lab#0", "/dev/video0" }, { "name:Lab Webcam #1", "/dev/video2" },
    { "serial:1#2", "/dev/video4" },
    { "bus:usb-vhci_hcd.0-1#1", "/dev/video2" },
    { "name:Camera #1", "/dev/video6" } };

  load_usb ();
  g_autoptr (Webcam) laptop = webcam_plug (LAPTOP);
  g_autoptr (Webcam) numbered = webcam_plug ("port=1 name='Camera #1' " CAMERA);
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc name=src device=\"%s\" ! " TAP, cases[i][0]);

    run_set_state (run, GST_STATE_READY);
    g_assert_cmpstr (run_node (run), ==, cases[i][1]);
  }
  run_fails ("v4l2iosrc device=name:Lab#3 ! " TAP,
      "/dev/video0 \"Lab Webcam\", /dev/video2 \"Lab Webcam#1\", /dev/video4 "
      "\"Lab Webcam#2\"");
  run_fails ("v4l2iosrc device=/dev/video3 ! " TAP,
      "is a metadata node. Use /dev/video2");
}

static void
test_provider (NO_DATA)
{
  static const gchar *const names[] = { "Lab Webcam", "Lab Webcam #1",
    "Lab Webcam #2" };
  g_autoptr (GstDeviceProvider) provider =
      gst_device_provider_factory_get_by_name ("v4l2iodeviceprovider");

  load_usb ();
  g_autoptr (Webcam) laptop = webcam_plug (LAPTOP);
  g_autolist (GstDevice) devices = gst_device_provider_get_devices (provider);

  g_assert_cmpuint (g_list_length (devices), ==, G_N_ELEMENTS (names));
  for (guint i = 0; i < G_N_ELEMENTS (names); i++) {
    g_autofree gchar *name =
        gst_device_get_display_name (g_list_nth_data (devices, i));
    g_autoptr (GstStructure) s =
        gst_device_get_properties (g_list_nth_data (devices, i));
    g_autoptr (Run) run = run_new ("v4l2iosrc name=src device=%s ! " TAP,
        gst_structure_get_string (s, "v4l2io.selector"));
    guint function = G_MAXUINT;

    g_assert_cmpstr (name, ==, names[i]);
    gst_structure_get_uint (s, "v4l2io.function", &function);
    g_assert_cmpuint (function, ==, i);
    run_set_state (run, GST_STATE_READY);
    g_assert_cmpstr (
        run_node (run), ==, gst_structure_get_string (s, "device.path"));
  }
}

TESTS ({ "/usb/identity/twin/by-node", test_twin, "/dev/video0" },
    { "/usb/identity/twin/by-serial", test_twin, "serial:0001" },
    { "/usb/identity/twin/sleeps", test_twin_sleeps, NULL },
    { "/usb/identity/both-twins-leave", test_both_twins_leave, NULL },
    { "/usb/identity/changes-in-a-pause", test_changes_in_a_pause, NULL },
    { "/usb/identity/other-model", test_other_model, NULL },
    { "/usb/identity/replacement", test_replacement, NULL },
    { "/usb/identity/function/by-node", test_function, "/dev/video2" },
    { "/usb/identity/function/by-name", test_function, "name:Lab#1" },
    { "/usb/identity/selectors", test_selectors, NULL },
    { "/usb/identity/provider", test_provider, NULL })
