/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The source's formats, sizes, rates and colorimetry. */
#include "run.h"
#include "v4l2/format.h"
#include "video/formats.h"

/* Half of the formats, so that two guests share the work. The multi-planar
 * driver lists all that the other does, and more. */
static void
test_every_format (gconstpointer data)
{
  guint tested = 0;

  load_vivid ("multiplanar=2");
  g_autoptr (V4l2IoDevice) device =
      v4l2io_device_open (NULL, "/dev/video0", NULL);
  g_autoptr (GArray) formats =
      v4l2io_list_formats (device, V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE, 0);

  for (guint i = data != NULL; i < formats->len; i += 2, tested++) {
    guint32 fourcc =
        g_array_index (formats, struct v4l2_fmtdesc, i).pixelformat;
    V4l2IoFourccName name = v4l2io_fourcc_name (fourcc);
    g_autofree gchar *options =
        g_strdup_printf ("-v width=320,height=180,pixelformat=%u", i);
    g_autoptr (Run) run = run_new (
        "v4l2iosrc pixel-format=%s ! video/x-raw,height=180,framerate=60/1; "
        "video/x-bayer,height=180,framerate=60/1; "
        "video/x-v4l2,height=180,framerate=60/1 ! " TAP,
        name.text);

    run->hash = TRUE;
    run_frames (run, 2);
    /* These are converted to the true BGR15. */
    if (fourcc == V4L2_PIX_FMT_XRGB555X || fourcc == V4L2_PIX_FMT_RGB555X)
      g_assert_cmphex (SEEN (run, 1)->hash, ==,
          reference_hash ("0", "-v width=320,height=180,pixelformat=XB15"));
    else if (SEEN (run, 1)->hash != reference_hash ("0", options))
      g_error ("%s differs from v4l2-ctl's", name.text);
    if (v4l2io_format_info_describe (fourcc, FALSE).kind == V4L2IO_KIND_OPAQUE)
      assert_matches (run_caps (run), "^video/x-v4l2.*stride=");
  }
  g_assert_cmpuint (tested, >=, 44);
}

static const gchar *
negotiate (const gchar *options, const gchar *caps)
{
  g_autoptr (Run) run =
      run_new ("v4l2iosrc %s ! capsfilter caps=\"%s\" ! " TAP, options, caps);

  run_frames (run, 1);
  return run_caps (run);
}

static void
test_defaults (NO_DATA)
{
  load_vivid ("");
  const gchar *caps = negotiate ("", "ANY");

  /* vivid's larger sizes are slow. */
  assert_matches (caps,
      kernel_is_at_least (6, 5)
          ? "^video/x-raw, format=YUY2, width=(1280|1920), .*=[2-6]\\d/1"
          : "^video/x-raw, format=YUY2, width=640, height=360, .*=40/1");
  assert_matches (negotiate ("", "video/x-raw,framerate=5/1"),
      "(?=.*width=1920)(?=.*framerate=5/1)");
  assert_matches (negotiate ("",
                      "video/x-raw,format=BGR,width=640,height=360; "
                      "video/x-raw,format=YUY2"),
      "format=BGR,");
  assert_matches (negotiate ("input=s-video norm=NTSC", "ANY"),
      "width=720, height=480, framerate=30000/1001");
  assert_matches (negotiate ("input=2", "video/x-raw,width=352,height=240"),
      "width=352, height=240");
}

static gint
enumerate_nothing (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  gboolean listing = request == VIDIOC_ENUM_FRAMESIZES ||
      request == VIDIOC_ENUM_FRAMEINTERVALS;
  gboolean optional = request == VIDIOC_ENUM_FMT || request == VIDIOC_TRY_FMT ||
      request == VIDIOC_G_PARM || request == VIDIOC_S_PARM ||
      request == VIDIOC_G_INPUT || request == VIDIOC_CREATE_BUFS ||
      request == VIDIOC_SUBSCRIBE_EVENT || request == VIDIOC_G_EXT_CTRLS;

  return listing || (shim.value && optional) ? ENOTTY : SHIM_PASS;
}

static void
test_no_enumeration (NO_DATA)
{
  load_vivid ("");
  shim.before = enumerate_nothing;
  assert_matches (
      negotiate ("", SMALL), "width=320, height=180, framerate=60/1");
  shim.value = TRUE;
  assert_matches (
      negotiate ("", "ANY"), "width=320, height=180, framerate=0/1");
}

static gint
enumerate_continuous (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_frmsizeenum *size = arg;
  struct v4l2_frmivalenum *interval = arg;

  if (request == VIDIOC_ENUM_FRAMESIZES) {
    size->type = V4L2_FRMSIZE_TYPE_CONTINUOUS;
    size->stepwise =
        (struct v4l2_frmsize_stepwise){ 320, 1280, 0, 180, 720, 0 };
  } else if (request == VIDIOC_ENUM_FRAMEINTERVALS) {
    interval->type = V4L2_FRMIVAL_TYPE_CONTINUOUS;
    interval->stepwise =
        (struct v4l2_frmival_stepwise){ { 1, 60 }, { 1, 1 }, { 1, 1 } };
  }
  return 0;
}

static void
test_continuous (NO_DATA)
{
  load_vivid ("");
  shim.after = enumerate_continuous;
  assert_matches (negotiate ("", "ANY"),
      kernel_is_at_least (6, 5) ? "width=1280, height=720, framerate=30/1"
                                : "width=1280, height=720, framerate=25/2");
  /* The driver has the last word where the peer allows it, and else it is an
   * error. */
  assert_matches (
      negotiate ("", "video/x-raw,width=[300,700],height=[100,400]"),
      "width=640, height=360");
  run_fails ("v4l2iosrc ! video/x-raw,width=400,height=200 ! " TAP,
      "answered with .*320");
}

static void
rename_rate (struct v4l2_fract *interval)
{
  if (interval->numerator * 60 == interval->denominator)
    *interval = (struct v4l2_fract){ 117, 7013 };
}

static gint
odd_rate (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_ENUM_FRAMEINTERVALS)
    rename_rate (&((struct v4l2_frmivalenum *) arg)->discrete);
  if (request == VIDIOC_S_PARM || request == VIDIOC_G_PARM)
    rename_rate (&((struct v4l2_streamparm *) arg)->parm.capture.timeperframe);
  return 0;
}

static void
test_rate_tolerance (NO_DATA)
{
  load_vivid ("");
  shim.after = odd_rate;
  assert_matches (negotiate ("", "video/x-raw,width=320,framerate=60000/1001"),
      "framerate=60000/1001");
  assert_matches (
      negotiate ("", "video/x-raw,width=320"), "framerate=7013/117");
  run_fails ("v4l2iosrc ! video/x-raw,width=320,framerate=30000/1001 ! " TAP,
      "320x180 @ .*30/1");
}

static gint
ignore_csc (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (shim_format (request, arg))
    shim_format (request, arg)->flags = 0;
  return SHIM_PASS;
}

static void
test_colorimetry (NO_DATA)
{
  load_vivid ("");
  assert_matches (negotiate ("", SMALL), "colorimetry=2:4:7:1");
  assert_matches (
      negotiate ("", SMALL ",colorimetry=bt709"), "colorimetry=bt709");
  load_vivid ("");
  camera_control ("colorspace", 0);
  assert_matches (negotiate ("", SMALL), "colorimetry=bt601");

  shim.before = ignore_csc;
  assert_matches (
      negotiate ("", SMALL ",colorimetry={bt709,bt601}"), "colorimetry=bt601");
  assert_matches (
      negotiate ("", SMALL ",colorimetry={bt709,bt2020}"), "width=320");
  run_fails ("v4l2iosrc ! " SMALL ",colorimetry=bt709 ! " TAP,
      "bt709.*answered with.*bt601");
}

static void
test_dmabuf_caps (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! "
               "video/x-raw(memory:DMABuf),width=320,framerate=60/1 ! " TAP);

  run_more (run, 3);
  g_assert_true (SEEN (run, 0)->dmabuf);
  assert_matches (run_caps (run),
      v4l2io_have_drm_caps () ? "DMABuf\\).*format=DMA_DRM, drm-format=YUYV"
                              : "DMABuf\\).*format=YUY2");

  g_autoptr (GstCaps) all =
      gst_pad_query_caps (run_element (run, "src")->srcpads->data, NULL);
  g_assert_false (gst_caps_features_contains (
      gst_caps_get_features (all, 0), "memory:DMABuf"));
  run_set_state (run, GST_STATE_NULL);
  assert_matches (
      negotiate ("", "video/x-raw(ANY),width=320"), "^video/x-raw, ");
}

static void
test_renegotiation (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! capsfilter name=filter "
               "caps-change-mode=delayed caps=\"" SMALL "\" ! " TAP);

  run_more (run, 5);
  g_assert_cmpuint (shim_calls (VIDIOC_S_FMT), ==, 1);
  g_assert_cmpuint (shim_calls (VIDIOC_TRY_FMT), ==, 0);

  /* Neither an event nor wider caps are a reason to touch the device. */
  shim_reset ();
  gst_element_send_event (
      run_element (run, "tap"), gst_event_new_reconfigure ());
  run_more (run, 3);
  run_set (run, "filter", "caps", "video/x-raw");
  run_more (run, 3);
  g_assert_cmpuint (shim_calls (VIDIOC_S_FMT) + shim_calls (VIDIOC_TRY_FMT) +
          shim_calls (VIDIOC_S_PARM) + shim_calls (VIDIOC_STREAMOFF),
      ==, 0);

  run_set (run, "filter", "caps",
      "video/x-raw,format=YUY2,width=320,height=180,framerate=30/1");
  run_more (run, 4);
  assert_matches (run_caps (run), "framerate=30/1");
  g_assert_cmpuint (
      shim_calls (VIDIOC_S_FMT) + shim_calls (VIDIOC_REQBUFS), ==, 0);

  run_set (run, "filter", "caps", "video/x-raw,width=640,framerate=25/1");
  run_frames (run, 4);
  assert_matches (run_caps (run), "width=640");
  run_assert_accounted (run);
}

/* The answer of the element named "src", as an interned text. It is asked
 * twice, so that the second answer is a remembered one. */
static const gchar *
ask (Run *run, const gchar *filter_text)
{
  GstPad *pad = run_element (run, "src")->pads->data;
  g_autoptr (GstCaps) filter =
      filter_text ? gst_caps_from_string (filter_text) : NULL;
  g_autoptr (GstCaps) first = gst_pad_query_caps (pad, filter);
  g_autoptr (GstCaps) second = gst_pad_query_caps (pad, filter);
  g_autofree gchar *text = gst_caps_to_string (second);

  g_assert_true (gst_caps_is_strictly_equal (first, second));
  g_assert_true (!filter || gst_caps_is_writable (filter));
  return g_intern_string (text);
}

#define YUY2 "video/x-raw,format=YUY2"

/* Filters that GStreamer holds to be equal, or nearly, have their own answers.
 */
static void
test_query_filters (NO_DATA)
{
  static const gchar *const cases[][2] = {
    { YUY2 ",width=320,framerate={30/1,15/1}", "{ 30/1, 15/1 }" },
    { YUY2 ",width=320,framerate={15/1,30/1}", "{ 15/1, 30/1 }" },
    { YUY2 ",height=180,framerate=60000/1001", "^[^;]*60000/1001[^;]*$" },
    { YUY2 ",height=180,framerate=[29/1,31/1]", "^[^;]*\\)30/1[^;]*$" },
    { "video/x-raw,width=320", "^(?!.*DMABuf).*YUY2" },
    { "video/x-raw(ANY),width=320", "DMABuf" },
    { YUY2 ",width=320; " YUY2 ",width=640", "^[^;]*\\)320.*;.*\\)640" },
    { YUY2 ",width=640; " YUY2 ",width=320", "^[^;]*\\)640.*;.*\\)320" },
    { "EMPTY", "^EMPTY$" },
    { "ANY", "^video/x-raw, " },
    { "image/jpeg", "^EMPTY$" },
  };

  load_vivid ("");
  shim.after = odd_rate;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! video/x-raw,width=320 ! " TAP);

  run_more (run, 2);
  for (guint i = 0; i < 2 * G_N_ELEMENTS (cases); i++) {
    const gchar *const *each = cases[i % G_N_ELEMENTS (cases)];

    assert_matches (ask (run, each[0]), each[1]);
  }
  g_assert_cmpstr (ask (run, NULL), ==, ask (run, "ANY"));
}

static void
assert_offers (Run *run, const gchar *pattern)
{
  assert_matches (ask (run, NULL), pattern);
  assert_matches (ask (run, "video/x-raw"), pattern);
}

static Run *interrupted;

/* As another thread might, at the worst moment. */
static gint
ask_before_timings (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  if (request == VIDIOC_S_DV_TIMINGS)
    ask (interrupted, NULL);
  return SHIM_PASS;
}

static void
test_query_follows_changes (NO_DATA)
{
  load_vivid ("");
  select_input (HDMI);
  camera_control ("dv_timings_signal_mode", 4);
  camera_control ("dv_timings", 0);
  select_input (WEBCAM);
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src reconnect=true "
                                 "pixel-format=YUYV ! video/x-raw ! " TAP);

  run_more (run, 2);
  assert_offers (run, "^[^;]*YUY2.*height=\\(int\\)180");
  run_set (run, "src", "pixel-format", "UYVY");
  run_more (run, 4);
  assert_offers (run, "^[^;]*UYVY");
  run_set (run, "src", "pixel-aspect-ratio", "4/3");
  run_more (run, 4);
  assert_offers (run, "^[^;]*\\)4/3");

  run_set (run, "src", "input", "3");
  run_more (run, 4);
  assert_offers (run, "^(?!.*height=\\(int\\)180,).*UYVY");

  assert_offers (run, "^(?!.*\\)50/1)");
  interrupted = run;
  shim.before = ask_before_timings;
  camera_control ("dv_timings", 4);
  run_more (run, 10);
  assert_offers (run, "^[^;]*\\)50/1");
}

static void
test_query_after_reconnect (NO_DATA)
{
  load_loopback ("exclusive_caps=1");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src device=/dev/video20 reconnect=true ! " TAP);
  g_autoptr (Run) writer =
      run_new ("videotestsrc is-live=true ! " SMALL
               " ! v4l2iosink name=tap device=/dev/video20");

  run_set_state (run, GST_STATE_PLAYING);
  assert_offers (run, "NV12");
  run_more (writer, 2);
  run_more (run, 2);
  assert_offers (run, "^[^;]*width=\\(int\\)320[^;]*$");
}

static void
test_query_sink (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("videotestsrc is-live=true ! " YUY2 " ! identity "
               "name=tap ! v4l2iosink name=src device=/dev/video1");

  run_more (run, 2);
  assert_offers (run, "NV12");
  run_set (run, "src", "pixel-format", "YUYV");
  run_more (run, 4);
  assert_offers (run, "^(?!.*NV12).*YUY2");
}

TESTS ({ "/capture/formats/every-even", test_every_format, NULL },
    { "/capture/formats/every-odd", test_every_format, "odd" },
    { "/capture/formats/defaults", test_defaults, NULL },
    { "/capture/formats/no-enumeration", test_no_enumeration, NULL },
    { "/capture/formats/continuous", test_continuous, NULL },
    { "/capture/formats/rate-tolerance", test_rate_tolerance, NULL },
    { "/capture/formats/colorimetry", test_colorimetry, NULL },
    { "/capture/formats/dmabuf-caps", test_dmabuf_caps, NULL },
    { "/capture/formats/renegotiation", test_renegotiation, NULL },
    { "/capture/formats/query/filters", test_query_filters, NULL },
    { "/capture/formats/query/changes", test_query_follows_changes, NULL },
    { "/capture/formats/query/reconnect", test_query_after_reconnect, NULL },
    { "/capture/formats/query/sink", test_query_sink, NULL })
