/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What an application's thread may do while the source is in a call. The shim
 * holds the call at the moment that matters, so no test depends on luck. */
#include "run.h"

static struct
{
  GMutex lock;
  GCond cond;
  guint32 request; /* the next of these is held; 0 for none */
  gboolean is_held;
} gate;

static gint
hold_at_gate (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  g_mutex_lock (&gate.lock);
  if (request == gate.request) {
    gate.request = 0;
    gate.is_held = TRUE;
    g_cond_broadcast (&gate.cond);
    while (gate.is_held)
      g_cond_wait (&gate.cond, &gate.lock);
  }
  g_mutex_unlock (&gate.lock);
  return SHIM_PASS;
}

static void
close_gate (guint32 request)
{
  g_mutex_lock (&gate.lock);
  gate.request = request;
  g_mutex_unlock (&gate.lock);
  shim.before = hold_at_gate;
}

static void
wait_for_call (void)
{
  g_mutex_lock (&gate.lock);
  while (!gate.is_held)
    g_cond_wait (&gate.cond, &gate.lock);
  g_mutex_unlock (&gate.lock);
}

static void
open_gate (void)
{
  g_mutex_lock (&gate.lock);
  gate.is_held = FALSE;
  g_cond_broadcast (&gate.cond);
  g_mutex_unlock (&gate.lock);
}

/* A USB camera takes a second over either call. */
static void
test_during_call (gconstpointer request)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " SMALL " ! " TAP);
  g_autoptr (GstQuery) latency = gst_query_new_latency ();
  GstElement *src = run_element (run, "src");

  run->hold = 1;
  run_more (run, 2);
  close_gate (GPOINTER_TO_UINT (request));
  run_set (run, "src", "input", "0");
  wait_for_call ();

  run_release_held (run);
  g_assert_cmpint (run_stat (run, "src", "frames"), >=, 2);
  g_assert_true (gst_element_query (src, latency));
  run_set (run, "src", "brightness", "77");
  g_assert_cmpint (get_control ("/dev/video0", "brightness"), ==, 77);

  open_gate ();
  run_more (run, 2);
}

static gpointer
make_ready (gpointer element)
{
  gst_element_set_state (element, GST_STATE_READY);
  return NULL;
}

static void
test_input_during_open (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " TAP);

  /* After the open has read the properties and set the input. */
  close_gate (VIDIOC_G_INPUT);
  GThread *thread = g_thread_new (NULL, make_ready, run->pipeline);
  wait_for_call ();
  run_set (run, "src", "input", "2");
  run_set (run, "src", "norm", "NTSC");
  open_gate ();
  g_thread_join (thread);

  assert_matches (shell ("v4l2-ctl -I"), "Video input : 2");
  assert_matches (shell ("v4l2-ctl -S"), "NTSC");
}

static GstBusSyncReply
close_at_warning (
    G_GNUC_UNUSED GstBus *bus, GstMessage *message, gpointer element)
{
  if (GST_MESSAGE_TYPE (message) == GST_MESSAGE_WARNING)
    gst_element_set_state (element, GST_STATE_NULL);
  gst_message_unref (message);
  return GST_BUS_DROP;
}

static void
test_state_change_in_warning (NO_DATA)
{
  load_vivid ("");
  g_autoptr (GstElement) src =
      gst_object_ref_sink (gst_element_factory_make ("v4l2iosrc", NULL));
  g_autoptr (GstBus) bus = gst_bus_new ();

  gst_bus_set_sync_handler (bus, close_at_warning, src, NULL);
  gst_element_set_bus (src, bus);
  gst_element_set_state (src, GST_STATE_READY);
  g_object_set (src, "input", "scart", NULL);
  g_assert_cmpint (GST_STATE (src), ==, GST_STATE_NULL);
}

static gpointer
set_brightness (gpointer element)
{
  g_object_set (element, "brightness", 55, NULL);
  return NULL;
}

/* read() stops streaming only when the file is closed. */
static void
test_control_during_reopen (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src io-mode=rw ! " SMALL " ! " TAP);

  run_more (run, 2);
  close_gate (VIDIOC_S_EXT_CTRLS);
  GThread *thread =
      g_thread_new (NULL, set_brightness, run_element (run, "src"));
  wait_for_call ();
  run_set (run, "src", "input", "0");

  /* The file is not replaced under the call. */
  sleep_ms (200);
  guint frames = run_count (run);
  sleep_ms (200);
  g_assert_cmpuint (run_count (run), ==, frames);

  open_gate ();
  g_thread_join (thread);
  run_more (run, 2);
  g_assert_cmpint (get_control ("/dev/video0", "brightness"), ==, 55);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

TESTS ({ "/other-threads/during/streamon", test_during_call,
           GUINT_TO_POINTER (VIDIOC_STREAMON) },
    { "/other-threads/during/streamoff", test_during_call,
        GUINT_TO_POINTER (VIDIOC_STREAMOFF) },
    { "/other-threads/state-change-in-warning", test_state_change_in_warning,
        NULL },
    { "/other-threads/input-during-open", test_input_during_open, NULL },
    { "/other-threads/control-during-reopen", test_control_during_reopen,
        NULL })
