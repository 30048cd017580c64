/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The sink on vivid's outputs. */
#include <gst/app/app.h>

#include "core/io-method.h"
#include "run.h"
#include "v4l2/waiter.h"

#define STILL "videotestsrc pattern=circular num-buffers=1 ! imagefreeze"
#define SINK "v4l2iosink name=tap device=/dev/video1"

static void
load_hdmi (const gchar *parameters)
{
  load_vivid_loop (parameters);
  shell ("v4l2-ctl -v width=640,height=480,pixelformat=YUYV");
}

static void
test_io_mode (gconstpointer data)
{
  const gchar *mode = data;

  if ((g_str_equal (mode, "userptr") || g_str_equal (mode, "dmabuf-import")) &&
      skip_with_dma_contig ())
    return;
  if (g_str_equal (mode, "dmabuf-import") && skip_without_heaps ())
    return;
  for (guint planar = 0; planar < 2; planar++) {
    if (planar && g_str_equal (mode, "userptr") &&
        skip_before_kernel (
            6, 1, "vivid wants more memory for NM12 than its sizeimage"))
      return;
    load_vivid_loop (planar ? "multiplanar=2" : "");
    g_autoptr (Run) run = run_new (
        "videotestsrc pattern=smpte75 ! "
        "video/x-raw,format=NV12,width=640,height=480,framerate=60/1 ! " SINK
        " io-mode=%s pixel-format=%s",
        mode, planar ? "NM12" : "NV12");

    run->hash = TRUE;
    run_more (run, 10);
    run_assert_picture (run, 0,
        reference_hash ("0",
            planar ? "-v width=640,height=480,pixelformat=NM12"
                   : "-v width=640,height=480,pixelformat=NV12"));
    g_assert_cmpstr (run_stat_text (run, "tap", "io-mode"), ==,
        g_str_equal (mode, "auto") ? "dmabuf" : mode);
    /* Upstream draws into our pool, or its memory is imported. */
    g_assert_cmpint (run_stat (run, "tap", "copied") > 0, ==,
        g_str_equal (mode, "dmabuf-import"));

    g_autoptr (GArray) sent = shim_sent ();
    g_assert_cmpuint (LOGGED (sent, sent->len - 1)->planes[0].bytesused, ==,
        planar ? 640 * 480 : 640 * 720);
  }
}

static void
test_forwarding (gconstpointer data)
{
  load_vivid ("n_devs=2 multiplanar=1,2");
  shell ("v4l2-ctl -d5 -o1; v4l2-ctl -d5 --set-dv-bt-timings index=0");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src ! video/x-raw%s,width=640,height=480,framerate=25/1 "
      "! v4l2iosink name=tap device=/dev/video5",
      (const gchar *) data);

  run_frames (run, 40);
  g_assert_cmpint (
      run_stat (run, "src", "copied") + run_stat (run, "tap", "copied"), ==, 0);
  g_assert_cmpstr (run_stat_text (run, "tap", "io-mode"), ==, "dmabuf-import");

  g_autoptr (GArray) sent = shim_sent ();
  for (guint i = 0; i < sent->len; i++) {
    for (guint j = 0; j < i; j++)
      g_assert_cmpint (LOGGED (sent, i)->inode == LOGGED (sent, j)->inode, ==,
          LOGGED (sent, i)->buffer.index == LOGGED (sent, j)->buffer.index);
  }
  /* Each is attached ahead of its time, and only once. */
  g_assert_cmpint (
      shim_calls (VIDIOC_PREPARE_BUF), ==, run_stat (run, "src", "buffers"));
}

#define PUSHED_CAPS \
  "video/x-raw,format=NV12,width=640,height=480,framerate=60/1"

/* An NV12 frame with its planes at the given places in one memory. */
static GstBuffer *
make_frame (
    V4l2IoIoMode like, gint stride, gsize first, gsize second, guint8 seed)
{
  gsize offsets[GST_VIDEO_MAX_PLANES] = { first, second };
  gint strides[GST_VIDEO_MAX_PLANES] = { stride, stride };
  GstBuffer *buffer = gst_buffer_new ();
  GstMapInfo map;

  gst_buffer_append_memory (buffer,
      v4l2io_method (like)->allocate[0](second + (gsize) stride * 256, NULL));
  gst_buffer_add_video_meta_full (
      buffer, 0, GST_VIDEO_FORMAT_NV12, 640, 480, 2, offsets, strides);
  g_assert_true (gst_buffer_map (buffer, &map, GST_MAP_WRITE));
  for (gsize y = 0; y < 720; y++)
    memset (
        map.data + (y < 480 ? first + y * stride : second + (y - 480) * stride),
        (guint8) (seed + y), 640);
  gst_buffer_unmap (buffer, &map);
  return buffer;
}

/* Takes @buffer, and returns once the sink has sent it @times. */
static void
push (Run *run, GstBuffer *buffer, guint times)
{
  gint64 target = run_stat (run, "tap", "frames") + times;

  for (guint i = 0; i < times; i++)
    gst_app_src_push_buffer (
        GST_APP_SRC (run_element (run, "app")), gst_buffer_copy (buffer));
  gst_buffer_unref (buffer);
  for (guint i = 0; i < 6000 && run_stat (run, "tap", "frames") < target; i++)
    sleep_ms (10);
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, target);
}

static Run *
start_pushing (const gchar *options)
{
  Run *run = run_new ("appsrc name=app format=time caps=" PUSHED_CAPS " ! " SINK
                      " sync=false %s",
      options);

  run->hash = TRUE;
  run_set_state (run, GST_STATE_PLAYING);
  return run;
}

/* The sink keeps its last buffer queued, and vivid loops the one before. */
static void
assert_on_output (Run *run, const gchar *fourcc)
{
  g_autofree gchar *options =
      g_strdup_printf ("-v width=640,height=480,pixelformat=%s", fourcc);

  g_assert_cmphex (reference_hash ("0", options), ==,
      SEEN (run, run->frames->len - 1)->hash);
}

static void
test_producer_layout (gconstpointer data)
{
  gboolean planar = data != NULL;

  if (skip_with_dma_contig () || skip_without_heaps ())
    return;
  load_vivid_loop (planar ? "multiplanar=2" : "");
  g_autoptr (Run) run = start_pushing ("");

  /* Only separate planes can start anywhere in their dmabuf. */
  push (run,
      make_frame (V4L2IO_IO_DMABUF_IMPORT, 768, planar ? 4096 : 0,
          planar ? 400000 : 768 * 480, 1),
      5);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
  assert_on_output (run, planar ? "NM12" : "NV12");
  if (planar)
    return;

  push (run,
      make_frame (V4L2IO_IO_DMABUF_IMPORT, 768, 4096, 4096 + 768 * 480, 2), 10);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 10);
  assert_matches (run_stat_text (run, "tap", "copy-reason"), "offset");
  assert_on_output (run, "NV12");
}

static void
test_memory_changes (NO_DATA)
{
  if (skip_with_dma_contig () || skip_without_heaps ())
    return;
  load_vivid_loop ("");
  g_autoptr (Run) run = start_pushing ("");

  for (guint round = 0; round < 4; round++) {
    gboolean dmabuf = round % 2 == 0;

    push (run,
        make_frame (dmabuf ? V4L2IO_IO_DMABUF_IMPORT : V4L2IO_IO_USERPTR, 640,
            0, (gsize) 640 * 480, round),
        8);
    g_assert_cmpstr (run_stat_text (run, "tap", "io-mode"), ==,
        dmabuf ? "dmabuf-import" : "dmabuf");
    assert_on_output (run, "NV12");
  }
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 8 + 3 + 8);
}

/* New pages at an address that the driver has pinned before must not show the
 * old. */
static void
test_fresh_user_memory (NO_DATA)
{
  if (skip_with_dma_contig ())
    return;
  load_vivid_loop ("");
  g_autoptr (Run) run =
      start_pushing ("io-mode=userptr max-buffers=4 enable-last-sample=false");

  for (guint i = 0; i < 12; i++)
    push (run, make_frame (V4L2IO_IO_USERPTR, 640, 0, (gsize) 640 * 480, i),
        i == 11 ? 2 : 1);
  assert_on_output (run, "NV12");
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
}

static gint
refuse_imports (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  return (request == VIDIOC_QBUF || request == VIDIOC_PREPARE_BUF) &&
          ((struct v4l2_buffer *) arg)->memory == V4L2_MEMORY_DMABUF
      ? EFAULT
      : SHIM_PASS;
}

static void
test_refused_import (NO_DATA)
{
  if (skip_without_heaps ())
    return;
  load_vivid_loop ("");
  g_autoptr (Run) run = start_pushing ("");

  shim.before = refuse_imports;
  push (run, make_frame (V4L2IO_IO_DMABUF_IMPORT, 640, 0, (gsize) 640 * 480, 1),
      10);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 10);
  assert_matches (run_stat_text (run, "tap", "copy-reason"), "refuses");
  g_assert_cmpuint (shim_calls (VIDIOC_PREPARE_BUF), <=, 3);
  assert_on_output (run, "NV12");
}

static void
test_small_upstream_pool (NO_DATA)
{
  if (skip_with_dma_contig ())
    return;
  load_vivid_loop ("");
  g_autoptr (Run) run =
      start_pushing ("io-mode=userptr enable-last-sample=false");
  g_autoptr (GstBufferPool) pool = gst_buffer_pool_new ();
  GstStructure *config = gst_buffer_pool_get_config (pool);

  gst_buffer_pool_config_set_params (config, NULL, 640 * 720, 0, 2);
  g_assert_true (gst_buffer_pool_set_config (pool, config) &&
      gst_buffer_pool_set_active (pool, TRUE));
  run->hash = FALSE;
  for (guint i = 0; i < 8; i++) {
    GstBuffer *buffer;

    g_assert_cmpint (
        gst_buffer_pool_acquire_buffer (pool, &buffer, NULL), ==, GST_FLOW_OK);
    gst_app_src_push_buffer (GST_APP_SRC (run_element (run, "app")), buffer);
  }
  assert_matches (run_stat_text (run, "tap", "copy-reason"),
      "has 2 buffers, and importing needs 4");
  gst_buffer_pool_set_active (pool, FALSE);
}

static void
test_drain_query (NO_DATA)
{
  if (skip_with_dma_contig ())
    return;
  load_vivid_loop ("");
  g_autoptr (Run) run =
      start_pushing ("io-mode=userptr enable-last-sample=false");
  GstBuffer *frame =
      make_frame (V4L2IO_IO_USERPTR, 640, 0, (gsize) 640 * 480, 1);
  g_autoptr (GstMemory) memory = gst_buffer_get_memory (frame, 0);
  g_autoptr (GstQuery) drain = gst_query_new_drain ();

  push (run, frame, 3);
  g_assert_cmpint (GST_MINI_OBJECT_REFCOUNT_VALUE (memory), >, 1);
  g_assert_true (
      gst_pad_query (run_element (run, "tap")->sinkpads->data, drain));
  g_assert_cmpint (GST_MINI_OBJECT_REFCOUNT_VALUE (memory), ==, 1);
  assert_on_output (run, "NV12");
}

static void
test_stamps_and_timecodes (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new (
      "videotestsrc pattern=black num-buffers=10 ! " PAL
      ",framerate=25/1,colorimetry=bt2100-hlg ! timecodestamper ! " SINK
      " max-lateness=-1");
  GstClockTime before = v4l2io_now ();

  run_to_end (run);
  g_autoptr (GArray) sent = shim_sent ();
  g_assert_cmpuint (sent->len, ==, 10);
  for (guint i = 1; i < sent->len; i++) {
    const struct v4l2_buffer *b = &LOGGED (sent, i)->buffer;

    g_assert_true (b->flags & V4L2_BUF_FLAG_TIMECODE);
    g_assert_cmpuint (b->timecode.type, ==, V4L2_TC_TYPE_25FPS);
    g_assert_cmpuint (b->timecode.frames, ==, i);
    g_assert_cmpuint (b->field, ==, V4L2_FIELD_INTERLACED);
    g_assert_cmpuint (b->bytesused, ==, (gsize) 720 * 576 * 2);
    g_assert_cmpuint (LOGGED (sent, i)->stamp, >, before);
    g_assert_cmpuint (LOGGED (sent, i)->stamp / 1000, ==,
        (gst_element_get_base_time (run->pipeline) +
            gst_base_sink_get_latency (
                GST_BASE_SINK (run_element (run, "tap"))) +
            i * GST_SECOND / 25) /
            1000);
  }
  /* At EOS the driver has let go of all but the one that it is showing. */
  g_assert_cmpuint (shim_calls (VIDIOC_DQBUF), >=, 9);
  g_assert_cmpuint (
      v4l2io_now (), >=, LOGGED (sent, 9)->stamp + GST_SECOND / 25);
  g_assert_cmpuint (
      gst_base_sink_get_render_delay (GST_BASE_SINK (run_element (run, "tap"))),
      ==, GST_SECOND / 25);
}

static gint
force_output_field (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (shim_format (request, arg) &&
      V4L2_TYPE_IS_OUTPUT (((struct v4l2_format *) arg)->type))
    shim_format (request, arg)->field = shim.value;
  return SHIM_PASS;
}

static void
test_fields (NO_DATA)
{
  static const struct
  {
    const gchar *interlacing;
    guint32 forced, first, second;
    guint buffers;
  } cases[] = {
    /* In PAL, plain INTERLACED has the top field first. */
    { "interlace field-pattern=2:2 top-field-first=true", 0,
        V4L2_FIELD_INTERLACED, V4L2_FIELD_INTERLACED, 6 },
    { "interlace field-pattern=2:2 top-field-first=false", 0,
        V4L2_FIELD_INTERLACED_BT, V4L2_FIELD_INTERLACED_BT, 6 },
    { "interlace field-pattern=2:2 top-field-first=true ! "
      "video/x-raw(format:Interlaced)",
        0, V4L2_FIELD_TOP, V4L2_FIELD_BOTTOM, 12 },
    { "identity", V4L2_FIELD_SEQ_BT, V4L2_FIELD_SEQ_BT, V4L2_FIELD_SEQ_BT, 6 },
    { "identity", V4L2_FIELD_ALTERNATE, V4L2_FIELD_TOP, V4L2_FIELD_BOTTOM, 12 },
  };

  load_vivid ("");
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run =
        run_new ("videotestsrc pattern=black num-buffers=6 ! " PAL
                 ",framerate=25/1 ! %s ! " SINK " sync=false",
            cases[i].interlacing);

    shim_reset ();
    shim = (Shim){ .before = cases[i].forced ? force_output_field : NULL,
      .value = (gint) cases[i].forced };
    run_to_end (run);

    g_autoptr (GArray) sent = shim_sent ();
    g_assert_cmpuint (sent->len, ==, cases[i].buffers);
    for (guint n = 0; n < sent->len; n++)
      g_assert_cmpuint (LOGGED (sent, n)->buffer.field, ==,
          n % 2 ? cases[i].second : cases[i].first);
  }
}

static void
test_repeats_and_drift (NO_DATA)
{
  load_hdmi ("");
  g_autoptr (GstClock) fast =
      gst_object_ref_sink (g_object_new (GST_TYPE_SYSTEM_CLOCK, NULL));
  g_autoptr (Run) run = run_new (
      "videotestsrc pattern=black num-buffers=40 ! "
      "video/x-raw,format=YUY2,width=640,height=480,framerate=20/1 ! " SINK);
  GstClockTime now = gst_clock_get_internal_time (fast);

  /* In two seconds, the device falls 100 ms behind this clock. */
  gst_clock_set_calibration (fast, now, now, 105, 100);
  gst_pipeline_use_clock (GST_PIPELINE (run->pipeline), fast);
  run_to_end (run);
  g_assert_cmpint (ABS (run_stat (run, "tap", "repeated") - 71), <=, 8);
  g_assert_cmpint (ABS (run_stat (run, "tap", "drift") - 92 * GST_MSECOND), <,
      20 * GST_MSECOND);
}

static GstPadProbeReturn
count_qos (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, gpointer count)
{
  if (GST_EVENT_TYPE (info->data) == GST_EVENT_QOS)
    g_atomic_int_inc ((gint *) count);
  return GST_PAD_PROBE_OK;
}

static void
test_player (NO_DATA)
{
  load_hdmi ("");
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=black ! capsfilter name=filter "
               "caps-change-mode=delayed caps=\"" VGA "\" ! " SINK);
  gint qos = 0;

  gst_pad_add_probe (run_element (run, "tap")->sinkpads->data,
      GST_PAD_PROBE_TYPE_EVENT_UPSTREAM, count_qos, &qos, NULL);
  run_set_state (run, GST_STATE_PAUSED);
  g_assert_cmpint (
      gst_element_get_state (run->pipeline, NULL, NULL, 5 * GST_SECOND), ==,
      GST_STATE_CHANGE_SUCCESS);
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, 1);
  run_more (run, 10);
  g_assert_cmpint (qos, >, 0);
  g_assert_cmpint (run_stat (run, "tap", "frames"), <=, run_count (run));

  run_set_state (run, GST_STATE_PAUSED);
  g_assert_true (gst_element_seek_simple (
      run->pipeline, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 10 * GST_SECOND));
  g_assert_cmpint (
      gst_element_get_state (run->pipeline, NULL, NULL, 5 * GST_SECOND), ==,
      GST_STATE_CHANGE_SUCCESS);
  g_assert_cmpuint (SEEN (run, run->frames->len - 1)->pts, ==, 10 * GST_SECOND);

  run_set (run, "filter", "caps",
      "video/x-raw,format=I420,width=320,height=240,framerate=30/1");
  run_more (run, 10);
  assert_matches (shell ("v4l2-ctl -d1 --get-fmt-video-out"), "320/240.*YU12");
  g_object_set (
      run_element (run, "tap"), "crop-left", 16, "crop-width", 200, NULL);
  assert_matches (shell ("v4l2-ctl -d1 --get-selection-output target=crop"),
      "Left 16, Top 0, Width 200");
}

static void
test_stalled_output (NO_DATA)
{
  load_vivid ("");
  camera_control ("percentage_of_dropped_buffers", 100);
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=black ! " PAL " ! " SINK
               " output=s-video sync=false timeout=200000000");

  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_WARNING, "/dev/video1 has taken no frame");
  run_set_state (run, GST_STATE_PAUSED);
  g_assert_cmpint (
      gst_element_get_state (run->pipeline, NULL, NULL, 5 * GST_SECOND), ==,
      GST_STATE_CHANGE_SUCCESS);
  camera_control ("percentage_of_dropped_buffers", 0);
  run_more (run, 5);
  camera_control ("percentage_of_dropped_buffers", 100);
  sleep_ms (200);
}

static void
test_unsupported_size (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new (
      "videotestsrc ! video/x-raw,format=YUY2,width=30000,height=2 ! " SINK);

  run->errors_expected = TRUE;
  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_WARNING,
      "/dev/video1 does not support .*30000.* It offers YUY2 \\d+\\.\\.\\d+x");
  run_expect (run, GST_MESSAGE_ERROR, "");
}

static void
test_overlay (NO_DATA)
{
  g_autoptr (GstStructure) info = NULL;
  guint alpha = 0;

  load_hdmi ("node_types=0xf1d3d");
  g_autoptr (Run) run =
      run_new (STILL " ! " VGA " ! " SINK
                     " overlay-blend=global-alpha+chroma-key overlay-alpha=100 "
                     "overlay-chroma-key=31 overlay-left=8");

  run_more (run, 2);
  assert_matches (shell ("v4l2-ctl -d1 --get-fbuf --get-fmt-overlay"),
      "(?=.*Flags[^:]*:[^:]*Chromakey[^:]*Global "
      "Alpha)(?=.*8/0)(?=.*0x0000001f)");
  run_set (run, "tap", "overlay-alpha", "7");
  g_object_get (run_element (run, "tap"), "overlay-info", &info, NULL);
  g_assert_true (gst_structure_get_uint (info, "alpha", &alpha) && alpha == 7);
  run_set_state (run, GST_STATE_NULL);
  run_fails (STILL " ! " VGA " ! " SINK
                   " overlay-blend=chroma-key+source-chroma-key",
      "cannot be used together");
}

/* No driver in the kernel has a capture overlay any more. */
static gint
have_overlay (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_framebuffer *framebuffer = arg;
  struct v4l2_format *format = arg;

  if (request == VIDIOC_G_FBUF)
    framebuffer->capability =
        V4L2_FBUF_CAP_EXTERNOVERLAY | V4L2_FBUF_CAP_CHROMAKEY;
  else if (request == VIDIOC_S_FBUF)
    g_assert_cmphex (framebuffer->flags, ==, V4L2_FBUF_FLAG_CHROMAKEY);
  else if (request == VIDIOC_OVERLAY)
    shim.value = *(gint *) arg;
  else if (shim_format (request, arg) &&
      format->type == V4L2_BUF_TYPE_VIDEO_OVERLAY)
    shim.count = (gint) format->fmt.win.w.width;
  else
    return SHIM_PASS;
  return 0;
}

static gint
claim_overlay (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_QUERYCAP)
    ((struct v4l2_capability *) arg)->device_caps |= V4L2_CAP_VIDEO_OVERLAY;
  return 0;
}

static void
test_capture_overlay (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc overlay-blend=chroma-key overlay-width=100 ! " SMALL
               " ! " TAP);

  shim = (Shim){ .before = have_overlay, .after = claim_overlay };
  run_more (run, 2);
  g_assert_cmpint (shim.value, ==, 1);
  g_assert_cmpint (shim.count, ==, 100);
  run_set_state (run, GST_STATE_NULL);
  g_assert_cmpint (shim.value, ==, 0);
  run_fails ("v4l2iosrc overlay-blend=local-alpha ! " SMALL " ! " TAP,
      "cannot blend with local-alpha");
}

/* Returns once the driver has all the frames that it is given at a time. */
static Run *
start_stalled (void)
{
  load_vivid_loop ("");
  camera_control ("percentage_of_dropped_buffers", 100);
  Run *run = start_pushing ("io-mode=userptr enable-last-sample=false");

  for (guint i = 0; i < 3; i++)
    push (run, make_frame (V4L2IO_IO_USERPTR, 640, 0, (gsize) 640 * 480, i), 1);
  return run;
}

static void
test_stalled_preroll (NO_DATA)
{
  if (skip_with_dma_contig ())
    return;
  g_autoptr (Run) run = start_stalled ();

  run_set_state (run, GST_STATE_PAUSED);
  gst_app_src_push_buffer (GST_APP_SRC (run_element (run, "app")),
      make_frame (V4L2IO_IO_USERPTR, 640, 0, (gsize) 640 * 480, 9));
  g_assert_cmpint (
      gst_element_get_state (run->pipeline, NULL, NULL, 10 * GST_SECOND), ==,
      GST_STATE_CHANGE_SUCCESS);
  camera_control ("percentage_of_dropped_buffers", 0);
  gst_app_src_end_of_stream (GST_APP_SRC (run_element (run, "app")));
  run_to_end (run);
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, 4);
}

static void
test_stalled_end (NO_DATA)
{
  if (skip_with_dma_contig ())
    return;
  g_autoptr (Run) run = start_stalled ();

  gst_app_src_end_of_stream (GST_APP_SRC (run_element (run, "app")));
  run_to_end (run);
}

static void
test_stalled_drain (NO_DATA)
{
  if (skip_with_dma_contig ())
    return;
  g_autoptr (Run) run = start_stalled ();
  g_autoptr (GstQuery) drain = gst_query_new_drain ();

  g_assert_true (
      gst_pad_query (run_element (run, "tap")->sinkpads->data, drain));
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, 1);
  g_assert_cmpint (run_stat (run, "tap", "dropped"), ==, 2);
  camera_control ("percentage_of_dropped_buffers", 0);
  push (run, make_frame (V4L2IO_IO_USERPTR, 640, 0, (gsize) 640 * 480, 9), 5);
}

static void
test_late_frames (gconstpointer data)
{
  load_vivid_loop ("");
  g_autoptr (Run) run = start_pushing ("sync=true qos=false");
  GstElement *tap = run_element (run, "tap");

  push (run, make_frame (V4L2IO_IO_USERPTR, 640, 0, (gsize) 640 * 480, 0), 2);
  g_object_set (tap, "async", FALSE, NULL);
  sleep_ms (300);
  for (guint i = 0; i < 3; i++) {
    GstBuffer *frame =
        make_frame (V4L2IO_IO_USERPTR, 640, 0, (gsize) 640 * 480, 0);

    GST_BUFFER_PTS (frame) = i;
    gst_app_src_push_buffer (GST_APP_SRC (run_element (run, "app")), frame);
  }
  push (run, make_frame (V4L2IO_IO_USERPTR, 640, 0, (gsize) 640 * 480, 0), 1);
  sleep_ms (200);

  gint64 skipped = run_stat (run, "tap", "skipped");
  g_assert_cmpint (skipped, >, 0);
  if (data)
    gst_pad_send_event (tap->sinkpads->data, gst_event_new_flush_start ());
  run_set_state (run, GST_STATE_PAUSED);
  g_assert_cmpint (run_stat (run, "tap", "skipped"), ==, skipped);
  run_set_state (run, GST_STATE_NULL);
  g_assert_cmpint (run_stat (run, "tap", "skipped"), ==, skipped);
}

TESTS ({ "/output/io/auto", test_io_mode, "auto" },
    { "/output/io/mmap", test_io_mode, "mmap" },
    { "/output/io/dmabuf", test_io_mode, "dmabuf" },
    { "/output/io/userptr", test_io_mode, "userptr" },
    { "/output/io/dmabuf-import", test_io_mode, "dmabuf-import" },
    { "/output/import/forwarding", test_forwarding, ",format=YUY2" },
    { "/output/import/dmabuf-caps", test_forwarding, "(memory:DMABuf)" },
    { "/output/import/stride", test_producer_layout, NULL },
    { "/output/import/plane-offsets", test_producer_layout, "planar" },
    { "/output/import/memory-changes", test_memory_changes, NULL },
    { "/output/import/fresh-user-memory", test_fresh_user_memory, NULL },
    { "/output/import/refused", test_refused_import, NULL },
    { "/output/import/small-pool", test_small_upstream_pool, NULL },
    { "/output/drain-query", test_drain_query, NULL },
    { "/output/stamps-and-timecodes", test_stamps_and_timecodes, NULL },
    { "/output/fields", test_fields, NULL },
    { "/output/repeats-and-drift", test_repeats_and_drift, NULL },
    { "/output/player", test_player, NULL },
    { "/output/stalled", test_stalled_output, NULL },
    { "/output/unsupported-size", test_unsupported_size, NULL },
    { "/output/overlay", test_overlay, NULL },
    { "/capture/overlay", test_capture_overlay, NULL },
    { "/output/stalled-preroll", test_stalled_preroll, NULL },
    { "/output/stalled-end", test_stalled_end, NULL },
    { "/output/stalled-drain", test_stalled_drain, NULL },
    { "/output/late/pause", test_late_frames, NULL },
    { "/output/late/flush", test_late_frames, "flush" })
