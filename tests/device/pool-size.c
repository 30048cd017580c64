/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* How much of a device's memory a capture queue takes. */
#include <gst/base/gstbasesink.h>

#include "run.h"
#include "webcam.h"

#define CAMERA "video/x-raw,format=YUY2,width=320,height=180,framerate=30/1"
#define CAMERA_KIB 113

static void
test_latency_alone (gconstpointer mode)
{
  if (g_str_equal (mode, "userptr") && skip_with_dma_contig ())
    return;
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src io-mode=%s ! " CAMERA " ! videoconvert ! "
               "video/x-raw,format=GRAY8 ! queue min-threshold-time=1000000000 "
               "max-size-time=0 max-size-bytes=0 ! " TAP " sync=true",
          (const gchar *) mode);

  run_more (run, 30);
  g_assert_cmpuint (
      gst_base_sink_get_latency (GST_BASE_SINK (run_element (run, "tap"))), >=,
      GST_SECOND);
  g_assert_cmpint (run_stat (run, "src", "buffers"), ==, 4);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
}

/* More buffers would only make its frames older. */
static void
test_slow_reader (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! " CAMERA " ! " TAP " sync=true");

  run->delay = 200 * GST_MSECOND;
  run_frames (run, 8);
  g_assert_cmpint (run_stat (run, "src", "buffers"), ==, 4);
}

static void
test_cma_share (gconstpointer data)
{
  gboolean is_contiguous = GPOINTER_TO_INT (data);

  load_vivid (is_contiguous ? "allocators=1" : "allocators=0");
  shell ("(grep -v ^Cma /proc/meminfo; echo 'CmaTotal: %d kB') >$TMPDIR/meminfo"
         " && mount --bind $TMPDIR/meminfo /proc/meminfo",
      24 * CAMERA_KIB);
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " CAMERA " ! " TAP);

  run->hold = 16;
  run_frames (run, 24);
  shell ("umount /proc/meminfo");
  g_assert_cmpint (
      run_stat (run, "src", "buffers"), ==, is_contiguous ? 8 : 19);
  g_assert_cmpint (run_stat (run, "src", "copied") > 0, ==, is_contiguous);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
}

static void
assert_no_spare_room (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  gsize room, size = gst_buffer_get_sizes (buffer, NULL, &room);

  if (!buffer->pool)
    g_assert_cmpuint (room, <, size + 64);
}

static void
test_coded_frames (NO_DATA)
{
  load_m2m ();
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=black num-buffers=16 ! "
               "video/x-raw,format=I420,width=640,height=360 ! "
               "v4l2iofwhtenc name=enc device=/dev/video1 ! " TAP);

  run->hold = 12;
  run->inspect = assert_no_spare_room;
  run_to_end (run);
  g_assert_cmpuint (run_count (run), ==, 16);
  g_assert_cmpint (run_stat (run, "enc", "copied"), >, 0);
  /* Four on each queue. */
  g_assert_cmpint (run_stat (run, "enc", "buffers"), ==, 8);
}

static void
test_mjpeg_frames (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! image/jpeg ! " TAP);

  run->hold = 12;
  run->hash = TRUE;
  run->inspect = assert_no_spare_room;
  run_frames (run, 20);
  g_assert_cmpint (run_stat (run, "src", "buffers"), ==, 4);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
}

/* As at 4K in a CMA area of 64 MB. */
static gint
have_room_for_three (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_requestbuffers *first = arg;
  struct v4l2_create_buffers *more = arg;

  if (request == VIDIOC_REQBUFS)
    first->count = MIN (first->count, 3);
  return request == VIDIOC_CREATE_BUFS && more->count ? ENOMEM : SHIM_PASS;
}

static void
test_three_buffers (NO_DATA)
{
  load_vivid ("");
  shim.before = have_room_for_three;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! " CAMERA " ! fakesink name=tap");

  run_more (run, 12);
  g_assert_cmpint (run_stat (run, "src", "buffers"), ==, 3);
  g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);

  run->hold = 8;
  run_frames (run, 12);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
}

/* NVIDIA's vi5 and ipu3-cio2 reset their DMA ring in queue_setup(). shim.value
 * says that the stream has stopped so, and shim.count how often it has. */
static gint
stop_at_create_bufs (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  static gboolean is_streaming;

  if (request == VIDIOC_STREAMON || request == VIDIOC_STREAMOFF) {
    is_streaming = request == VIDIOC_STREAMON;
    shim.value = FALSE;
  } else if (request == VIDIOC_CREATE_BUFS && is_streaming &&
      ((struct v4l2_create_buffers *) arg)->count) {
    shim.count += !shim.value;
    shim.value = TRUE;
  }
  return request == VIDIOC_DQBUF && shim.value ? EAGAIN : SHIM_PASS;
}

typedef struct
{
  const gchar *driver;
  const gchar *mode;
  gint stops;
} Ring;

static void
test_stops_at_create_bufs (gconstpointer data)
{
  const Ring *ring = data;

  if (g_str_equal (ring->mode, "userptr") && skip_with_dma_contig ())
    return;
  load_vivid ("");
  shim = (Shim){ .before = stop_at_create_bufs, .driver = ring->driver };
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src io-mode=%s ! " CAMERA " ! " TAP, ring->mode);

  run->hold = 12;
  run_more (run, 30);
  run_set_state (run, GST_STATE_READY);
  run_assert_accounted (run);
  run_release_held (run);
  run->hold = 12;
  run_frames (run, 20);
  g_assert_cmpint (shim.count, ==, ring->stops);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

/* The driver has delivered with four, so a stall is not for lack of buffers. */
static void
test_stall (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src timeout=200000000 ! " CAMERA " ! " TAP);

  run_more (run, 3);
  camera_control ("percentage_of_dropped_buffers", 100);
  run_expect (run, GST_MESSAGE_WARNING, "has delivered no frame");
  sleep_ms (1000);
  camera_control ("percentage_of_dropped_buffers", 0);
  run_more (run, 3);
  g_assert_cmpint (run_stat (run, "src", "buffers"), ==, 4);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, 1);
}

static const Ring rings[] = { { "ipu3-cio2", "auto", 0 }, { NULL, "auto", 1 },
  { NULL, "userptr", 1 } };

TESTS ({ "/pool/latency-alone/auto", test_latency_alone, "auto" },
    { "/pool/latency-alone/userptr", test_latency_alone, "userptr" },
    { "/pool/slow-reader", test_slow_reader, NULL },
    { "/pool/cma/contiguous", test_cma_share, GINT_TO_POINTER (TRUE) },
    { "/pool/cma/vmalloc", test_cma_share, GINT_TO_POINTER (FALSE) },
    { "/pool/coded/encoder", test_coded_frames, NULL },
    { "/pool/coded/mjpeg", test_mjpeg_frames, NULL },
    { "/pool/three-buffers", test_three_buffers, NULL },
    { "/pool/create-bufs/known-driver", test_stops_at_create_bufs, &rings[0] },
    { "/pool/create-bufs/unknown-driver", test_stops_at_create_bufs,
        &rings[1] },
    { "/pool/create-bufs/userptr", test_stops_at_create_bufs, &rings[2] },
    { "/pool/stall", test_stall, NULL })
