/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Manual controls and the automatic modes that override them. */
#include "run.h"
#include "webcam.h"

static void
assert_manual (gint exposure, gint focus, gint temperature)
{
  g_assert_cmpint (
      get_control ("/dev/video0", "exposure_time_absolute"), ==, exposure);
  g_assert_cmpint (get_control ("/dev/video0", "focus_absolute"), ==, focus);
  g_assert_cmpint (get_control ("/dev/video0", "white_balance_temperature"), ==,
      temperature);
}

static void
test_any_order (gconstpointer data)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src reconnect=true extra-controls=c,%s ! " TAP,
          (const gchar *) data);

  run_more (run, 1);
  assert_manual (100, 50, 3000);
  webcam_unplug (webcam);
  run_expect (run, GST_MESSAGE_WARNING, "disconnected");
  webcam = webcam_plug (WEBCAM_MODES);
  run_expect (run, GST_MESSAGE_INFO, "is connected");
  assert_manual (100, 50, 3000);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static void
test_while_playing (NO_DATA)
{
  if (skip_before_kernel (5, 16, "this uvcvideo has other names for controls"))
    return;
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src reconnect=true ! " TAP);

  run_more (run, 1);
  run_set (run, "src", "extra-controls",
      "c,exposure_absolute=100,focus_absolute=50");
  run_expect (run, GST_MESSAGE_WARNING,
      "\"exposure_time_absolute\" has no effect while \"auto_exposure\" is "
      "automatic. Add auto_exposure=1 ");
  run_expect (run, GST_MESSAGE_WARNING, "Add focus_automatic_continuous=0 ");
  run_set (run, "src", "extra-controls",
      "c,exposure_absolute=100,focus_absolute=50,exposure_auto=1,focus_auto=0");
  assert_manual (100, 50, 4000);

  /* The value goes in before the mode takes over, and is not missed later. */
  run_set (run, "src", "extra-controls",
      "c,auto_exposure=3,exposure_time_absolute=200");
  assert_manual (200, 50, 4000);
  webcam_unplug (webcam);
  run_expect (run, GST_MESSAGE_WARNING, "disconnected");
  webcam = webcam_plug (WEBCAM_MODES);
  run_expect (run, GST_MESSAGE_INFO, "is connected");
  assert_manual (250, 50, 4000);
  g_assert_cmpint (get_control ("/dev/video0", "auto_exposure"), ==, 3);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

/* Drivers on the control framework take the value, and forget it. */
static void
test_control_framework (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src extra-controls=c,gain=7 ! " SMALL " ! " TAP);

  run_more (run, 1);
  run_expect (run, GST_MESSAGE_WARNING, "Add gain_automatic=0 ");
  run_set (run, "src", "extra-controls", "c,gain=201,gain_automatic=0");
  g_assert_cmpint (get_control ("/dev/video0", "gain"), ==, 201);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

TESTS ({ "/usb/controls/modes-last", test_any_order,
           "exposure_time_absolute=100,focus_absolute=50,white_balance_"
           "temperature=3000,auto_exposure=manual_mode,focus_automatic_"
           "continuous=0,white_balance_automatic=0" },
    { "/usb/controls/old-names", test_any_order,
        "exposure_absolute=100,exposure_auto=1,exposure_auto_priority=1,focus_"
        "auto=0,focus_absolute=50,white_balance_temperature=3000,white_balance_"
        "temperature_auto=0" },
    { "/usb/controls/while-playing", test_while_playing, NULL },
    { "/controls/automatic", test_control_framework, NULL })
