/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Random state changes, flushes, renegotiations and faults, on two CPUs. */
#include <malloc.h>

#include "run.h"

#ifdef __SANITIZE_ADDRESS__
size_t __sanitizer_get_current_allocated_bytes (void);
#define HEAP_IN_USE() __sanitizer_get_current_allocated_bytes ()
#elif __GLIBC_PREREQ(2, 33)
#define HEAP_IN_USE() mallinfo2 ().uordblks
#else
#define HEAP_IN_USE() (gsize) mallinfo ().uordblks
#endif

#define GRAY(width, height) \
  "video/x-raw,format=GRAY8,width=" #width ",height=" #height

typedef struct
{
  guint descriptors;
  gsize heap;
} Usage;

/* The first call takes the measure. */
static void
assert_flat (Usage *usage)
{
  if (usage->descriptors == 0)
    *usage = (Usage){ count_descriptors (), HEAP_IN_USE () };
  g_assert_cmpuint (count_descriptors (), ==, usage->descriptors);
  g_assert_cmpuint (count_mappings (), ==, 0);
  g_assert_cmpuint (HEAP_IN_USE (), <, usage->heap + (gsize) 256 * 1024);
}

static void
disturb (Run *run, GRand *random, gboolean has_filter)
{
  static const gchar *const faults[] = { "inject_fatal_streaming_error",
    "inject_v4l2_buf_flag_error", "inject_vidioc_qbuf_error" };

  switch (g_rand_int_range (random, 0, 6)) {
    case 0:
      run_set_state (run, GST_STATE_PAUSED);
      break;
    case 1:
      /* A seek holds this lock too. Without it, a bin that is still returning
       * to PLAYING from the last flush leaves its sink paused. */
      GST_STATE_LOCK (run->pipeline);
      gst_element_send_event (
          run_element (run, "src"), gst_event_new_flush_start ());
      gst_element_send_event (
          run_element (run, "src"), gst_event_new_flush_stop (FALSE));
      GST_STATE_UNLOCK (run->pipeline);
      break;
    case 2:
      if (has_filter)
        run_set (run, "filter", "caps",
            g_rand_boolean (random) ? GRAY (320, 180) : GRAY (640, 360));
      break;
    case 3:
      camera_control (
          faults[g_rand_int_range (random, 0, G_N_ELEMENTS (faults))], 1);
      break;
    case 4:
      gst_element_send_event (
          run_element (run, "tap"), gst_event_new_reconfigure ());
      break;
    default:
      run_set_state (run, GST_STATE_PLAYING);
  }
  sleep_ms (g_rand_int_range (random, 0, 20));
}

static void
test_cycles (NO_DATA)
{
  static const gchar *const modes[] = { "auto", "mmap", "userptr", "dmabuf" };
  static const gchar *const sinks[] = { TAP, "queue ! " TAP " sync=true",
    "v4l2iosink name=tap force-aspect-ratio=false" };
  g_autoptr (GRand) random = g_rand_new_with_seed (1);
  guint cycles = g_test_slow () ? 1000 : 40;
  Usage usage = { 0 };

  load_vivid ("");
  load_driver ("vkms enable_overlay=1");
  for (guint cycle = 0; cycle < cycles; cycle++) {
    gboolean display = cycle % 10 == 9;
    Run *run = run_new ("v4l2iosrc name=src io-mode=%s ! capsfilter "
                        "name=filter caps-change-mode=delayed caps=\"%s\" ! %s",
        modes[g_rand_int_range (random, 0, 4)],
        display ? "video/x-raw,format=BGRx,width=320" : GRAY (320, 180),
        display ? "v4l2iokmssink name=tap" : sinks[cycle % 3]);

    run->hold = g_rand_int_range (random, 0, 5);
    run_set_state (run, GST_STATE_PLAYING);
    /* Some cycles stop before they have begun. */
    if (cycle % 7 != 0) {
      run_more (run, 1);
      for (gint n = g_rand_int_range (random, 0, 6); n > 0; n--)
        disturb (run, random, !display);
      run_more (run, 2);
    }
    run_set_state (run, GST_STATE_NULL);
    g_assert_cmpint (run_stat (run, "src", "frames"), >=, run->frames->len);
    run_free (run);
    if (cycle >= 19 && cycle % 10 == 9)
      assert_flat (&usage);
  }
}

static void
test_disconnects (NO_DATA)
{
  static const gchar *const modes[] = { "auto", "mmap", "userptr" };
  g_autoptr (GRand) random = g_rand_new_with_seed (2);
  Usage usage = { 0 };

  load_vivid ("");
  for (guint round = 0; round < (g_test_slow () ? 40u : 2u); round++) {
    Run *source =
        run_new ("v4l2iosrc name=src reconnect=true io-mode=%s ! " GRAY (
                     320, 180) " ! " TAP,
            modes[round % 3]);
    Run *sink = run_new ("videotestsrc pattern=black ! " GRAY (
        64, 64) " ! v4l2iosink name=tap reconnect=true");

    source->hash = TRUE;
    source->hold = 3;
    run_more (source, 1);
    run_more (sink, 1);
    for (guint i = 0; i < 5; i++) {
      sleep_ms (g_rand_int_range (random, 0, 40));
      /* The last time, the elements are kept away until the module is reloaded.
       */
      g_autoptr (V4l2IoDevice) device =
          v4l2io_device_open (NULL, "/dev/video0", NULL);
      camera_control ("disconnect", 1);
      run_expect (source, GST_MESSAGE_ELEMENT, "device-lost");
      run_expect (sink, GST_MESSAGE_ELEMENT, "device-lost");
      shim = (Shim){ .before = i == 4 ? shim_lack : NULL,
        .value = (gint) VIDIOC_QUERYCAP };
      g_clear_pointer (&device, v4l2io_device_unref);
      if (i == 4) {
        unload_drivers ();
        shim.before = NULL;
        load_driver ("vivid");
      }
      run_expect (source, GST_MESSAGE_ELEMENT, "device-returned");
      run_expect (sink, GST_MESSAGE_ELEMENT, "device-returned");
      run_more (source, 2);
      run_more (sink, 2);
    }
    run_set_state (source, GST_STATE_NULL);
    run_assert_accounted (source);
    g_assert_cmpint (
        run_stat (source, "src", "frames") - source->frames->len, <=, 1);
    run_free (source);
    run_free (sink);
    assert_flat (&usage);
  }
}

static void
test_codecs (NO_DATA)
{
  g_autoptr (GRand) random = g_rand_new_with_seed (3);

  load_m2m ();
  for (guint cycle = 0; cycle < (g_test_slow () ? 100u : 6u); cycle++) {
    g_autoptr (Run) run = run_new (cycle % 2
            ? "videotestsrc pattern=black ! "
              "video/x-raw,format=RGB,width=64,height=64 ! v4l2ioconvert ! "
              "video/x-raw,format=BGR ! " TAP
            : "videotestsrc pattern=black ! " GRAY (
                  640, 360) " ! v4l2iofwhtenc ! v4l2iofwhtdec ! " TAP);

    for (guint i = 0; i < 4; i++) {
      run_more (run, g_rand_int_range (random, 1, 3));
      run_set_state (
          run, g_rand_boolean (random) ? GST_STATE_PAUSED : GST_STATE_PLAYING);
      g_assert_true (gst_element_seek_simple (
          run->pipeline, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, i * GST_SECOND));
    }
    /* The stop races with the negotiation that follows the last seek. Stock
     * elements then refuse the segment now and then, which the source reports.
     */
    run->errors_expected = TRUE;
    run_set_state (run, GST_STATE_NULL);
    for (guint i = 0; i < run->messages->len; i++) {
      GstMessage *message = run->messages->pdata[i];

      g_assert_false (GST_MESSAGE_TYPE (message) == GST_MESSAGE_ERROR &&
          g_str_has_prefix (GST_MESSAGE_SRC_NAME (message), "v4l2io"));
    }
  }
}

/* The state that a query meets while the element is being stopped. */
static void
test_late_query (gconstpointer element)
{
  if (g_str_has_prefix (element, "v4l2iosink"))
    load_vivid ("");
  else if (g_str_has_prefix (element, "v4l2iokmssink"))
    load_driver ("vkms enable_overlay=1");
  else
    load_m2m ();
  g_autoptr (Run) run = run_new (
      "videotestsrc ! video/x-raw,format={RGB,BGRx},width=640,height=360 ! "
      "identity name=before ! %s",
      (const gchar *) element);

  run_more (run, 2);
  g_autoptr (GstPad) pad =
      gst_pad_get_peer (run_element (run, "before")->srcpads->data);
  g_autoptr (GstCaps) caps = gst_pad_get_current_caps (pad);
  g_autoptr (GstQuery) query = gst_query_new_allocation (caps, TRUE);
  g_autoptr (GstQuery) drain = gst_query_new_drain ();

  run->errors_expected = TRUE;
  g_assert_true (gst_pad_set_active (pad, FALSE));
  g_assert_false (gst_pad_query (pad, query));
  /* The encoder leaves this one to its base class. */
  if (!g_str_has_prefix (element, "v4l2iofwhtenc"))
    g_assert_false (gst_pad_query (pad, drain));
}

TESTS ({ "/stress/cycles", test_cycles, NULL },
    { "/stress/disconnects", test_disconnects, NULL },
    { "/stress/codecs", test_codecs, NULL },
    { "/stress/late-query/converter", test_late_query,
        "v4l2ioconvert disable-passthrough=true ! " TAP },
    { "/stress/late-query/encoder", test_late_query, "v4l2iofwhtenc ! " TAP },
    { "/stress/late-query/sink", test_late_query, "v4l2iosink name=tap" },
    { "/stress/late-query/display", test_late_query, "v4l2iokmssink name=tap" })
