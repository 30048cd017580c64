/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Vendors' drivers, which are tested only with the calls of the stock elements.
 */
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "board.h"
#include "v4l2/format.h"

#define CLIP "videotestsrc pattern=black ! capsfilter name=filter caps="
#define RGB_AT(width) \
  "video/x-raw,format=RGB,width=" #width ",height=368,framerate=30/1"

/* Counts the starts of a memory-to-memory device, and fails a STREAMON of its
 * output queue before that of its capture queue. */
static gint
need_capture_first (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_capability cap = { 0 };

  if ((request != VIDIOC_STREAMON && request != VIDIOC_STREAMOFF) ||
      syscall (SYS_ioctl, fd, VIDIOC_QUERYCAP, &cap) < 0 ||
      !(cap.device_caps & V4L2IO_CAP_M2M))
    return SHIM_PASS;
  if (!V4L2_TYPE_IS_OUTPUT (*(guint32 *) arg))
    g_atomic_int_set (&shim.value, request == VIDIOC_STREAMON);
  else if (request == VIDIOC_STREAMON && !g_atomic_int_get (&shim.value))
    return EIO;
  else if (request == VIDIOC_STREAMON)
    g_atomic_int_inc (&shim.count);
  return SHIM_PASS;
}

static void
run_until_start (Run *run, gint number)
{
  for (guint i = 0; i < 100 && g_atomic_int_get (&shim.count) < number; i++)
    run_more (run, 1);
  g_assert_cmpint (g_atomic_int_get (&shim.count), >=, number);
  run_more (run, 2);
}

static void
test_capture_first (gconstpointer element)
{
  load_m2m ();
  shim.before = need_capture_first;
  g_autoptr (Run) run = run_new (
      CLIP RGB_AT (640) " ! %s name=m2m ! " TAP, (const gchar *) element);

  run_until_start (run, 1);
  g_assert_true (gst_element_seek_simple (
      run->pipeline, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 0));
  run_until_start (run, 2);
  run_set (run, "m2m", "output-io-mode", "userptr");
  run_until_start (run, 3);
  run_set (run, "filter", "caps", RGB_AT (640) ",colorimetry=1:1:5:1");
  run_until_start (run, 4);
  run_set_state (run, GST_STATE_READY);
  run_until_start (run, shim.count + 1);
}

/* The switch to importing sets the device up anew, inside the first feed. */
static void
test_capture_first_importing (NO_DATA)
{
  load_m2m ();
  shim.before = need_capture_first;
  load_driver ("vivid node_types=1 vid_cap_nr=9");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc device=/dev/video9 io-mode=dmabuf ! video/x-raw,format=YUY2,"
      "width=640,height=360,framerate=30/1 ! v4l2iofwhtenc ! " TAP);

  run_until_start (run, 1);
}

static v4l2_std_id detected, last_set;

static gint
detect_many (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_S_STD)
    last_set = *(v4l2_std_id *) arg;
  if (request != VIDIOC_QUERYSTD)
    return SHIM_PASS;
  *(v4l2_std_id *) arg = detected;
  return 0;
}

static void
test_many_standards (NO_DATA)
{
  static const struct
  {
    const gchar *present;
    v4l2_std_id detected, set;
  } cases[] = {
    { "ntsc", V4L2_STD_625_50, V4L2_STD_PAL },
    { "pal", V4L2_STD_525_60, V4L2_STD_NTSC },
    { "secam", V4L2_STD_625_50, 0 },
    { "pal-M", V4L2_STD_525_60, 0 },
    { "secam", V4L2_STD_ALL, 0 },
    { "pal", V4L2_STD_UNKNOWN, 0 },
    { "pal", V4L2_STD_SECAM | V4L2_STD_PAL_Nc, V4L2_STD_SECAM },
    { "ntsc", V4L2_STD_PAL_M | V4L2_STD_PAL_60, V4L2_STD_PAL_M },
    { "pal", V4L2_STD_PAL_60 | V4L2_STD_NTSC_443, V4L2_STD_PAL_60 },
  };

  load_vivid ("");
  select_input (SVIDEO);
  shim.before = detect_many;
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc ! video/x-raw,format=GRAY8 ! " TAP);

    shell ("v4l2-ctl -s %s", cases[i].present);
    detected = cases[i].detected;
    last_set = 0;
    run_frames (run, 2);
    g_assert_cmphex (last_set, ==, cases[i].set);
  }
}

/* How a receiver refuses a pixel format other than the signal's. */
typedef enum
{
  FAILS, /* rk_hdmirx: with EINVAL */
  SUBSTITUTES, /* snps_hdmirx */
  FAILS_WITH_SIZES, /* and it has ENUM_FRAMESIZES */
  FAILS_IN_S_FMT, /* and TRY_FMT takes anything */
} Refusal;

static atomic_uint signal_fourcc;

/* For vivid's HDMI input. The Refusal is in shim.value. */
static gint
act_as_hdmirx (gint fd, guint32 request, gpointer arg)
{
  static const guint32 listed[] = { V4L2_PIX_FMT_BGR24, V4L2_PIX_FMT_NV24,
    V4L2_PIX_FMT_NV16, V4L2_PIX_FMT_NV12 };
  struct v4l2_pix_format *format = shim_format (request, arg);
  struct v4l2_fmtdesc *entry = arg;

  if (request == VIDIOC_ENUM_FMT) {
    entry->pixelformat = listed[entry->index % G_N_ELEMENTS (listed)];
    return entry->index < G_N_ELEMENTS (listed) ? 0 : EINVAL;
  }
  if (request == VIDIOC_G_INPUT || request == VIDIOC_G_PARM ||
      request == VIDIOC_ENUM_FRAMEINTERVALS ||
      (request == VIDIOC_ENUM_FRAMESIZES && shim.value != FAILS_WITH_SIZES))
    return ENOTTY;
  if (request == VIDIOC_SUBSCRIBE_EVENT)
    ((struct v4l2_event_subscription *) arg)->id = HDMI;
  if (request == VIDIOC_ENUMINPUT)
    ((struct v4l2_input *) arg)->index = HDMI;
  if (request == VIDIOC_G_FMT) {
    syscall (SYS_ioctl, fd, VIDIOC_G_FMT, arg);
    format->pixelformat = signal_fourcc;
    return syscall (SYS_ioctl, fd, VIDIOC_TRY_FMT, arg) < 0 ? errno : 0;
  }
  if (!format || format->pixelformat == signal_fourcc ||
      (shim.value == FAILS_IN_S_FMT && request == VIDIOC_TRY_FMT))
    return SHIM_PASS;
  if (shim.value != SUBSTITUTES)
    return EINVAL;
  format->pixelformat = signal_fourcc;
  return SHIM_PASS;
}

static void
load_hdmirx (Refusal refusal)
{
  load_vivid ("multiplanar=2");
  select_input (HDMI);
  shell ("v4l2-ctl --set-dv-bt-timings index=0");
  signal_fourcc = V4L2_PIX_FMT_BGR24;
  shim.value = refusal;
  shim.before = act_as_hdmirx;
}

static void
assert_offers_only (Run *run, const gchar *format)
{
  g_autoptr (GstCaps) caps =
      gst_pad_query_caps (run_element (run, "src")->srcpads->data, NULL);

  g_assert_false (gst_caps_is_empty (caps));
  for (guint i = 0; i < gst_caps_get_size (caps); i++) {
    const gchar *name =
        gst_structure_get_string (gst_caps_get_structure (caps, i), "format");

    if (g_strcmp0 (name, "DMA_DRM") != 0)
      g_assert_cmpstr (name, ==, format);
  }
}

static void
test_signal_format (gconstpointer data)
{
  Refusal refusal = GPOINTER_TO_INT (data);

  load_hdmirx (refusal);
  run_fails ("v4l2iosrc ! video/x-raw,format=NV12 ! " TAP, "BGR.*videoconvert");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! identity name=tap ! videoconvert ! "
               "video/x-raw,format=NV12 ! fakesink");

  run_more (run, 2);
  assert_matches (run_caps (run), "format=BGR,");
  if (refusal == FAILS_IN_S_FMT)
    return;
  assert_offers_only (run, "BGR");
  run_set_state (run, GST_STATE_NULL);
  run_fails ("v4l2iosrc pixel-format=NV12 ! " TAP, "BGR.*videoconvert");
}

/* The timings stay as they are, and vivid sends a source change event. */
static void
change_signal (guint32 fourcc)
{
  signal_fourcc = fourcc;
  camera_control ("dv_timings_signal_mode", 1);
  camera_control ("dv_timings_signal_mode", 0);
}

static void
run_until_format (Run *run, const gchar *field)
{
  for (guint i = 0; i < 50 && !strstr (run_caps (run), field); i++)
    run_more (run, 1);
  assert_matches (run_caps (run), field);
  run_more (run, 2);
}

static void
test_signal_format_changes (NO_DATA)
{
  load_hdmirx (FAILS);
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src ! video/x-raw,format={NV16,NV12,BGR} ! " TAP);

  run_set_state (run, GST_STATE_READY);
  assert_offers_only (run, "BGR");
  signal_fourcc = V4L2_PIX_FMT_NV16;
  assert_offers_only (run, "NV16");
  run_more (run, 2);
  assert_matches (run_caps (run), "format=NV16,");

  change_signal (V4L2_PIX_FMT_BGR24);
  run_until_format (run, "format=BGR,");
  change_signal (V4L2_PIX_FMT_NV12);
  run_until_format (run, "format=NV12,");
  change_signal (V4L2_PIX_FMT_NV24);
  run_expect (run, GST_MESSAGE_ERROR, "signal, which is NV24.*videoconvert");
}

static void
test_no_g_input (NO_DATA)
{
  load_hdmirx (FAILS);
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " TAP);

  run_more (run, 2);
  camera_control ("dv_timings_signal_mode", 1);
  run_expect (run, GST_MESSAGE_WARNING, "Signal lost");
}

static struct v4l2_rect
get_selection (const gchar *node, guint32 target)
{
  g_autoptr (V4l2IoDevice) device = v4l2io_device_open (NULL, node, NULL);
  struct v4l2_rect rect;

  g_assert_true (v4l2io_selection_get (
      device, V4L2_BUF_TYPE_VIDEO_CAPTURE, target, &rect));
  return rect;
}

static gboolean
is_cropped (const gchar *node)
{
  struct v4l2_rect crop = get_selection (node, V4L2_SEL_TGT_CROP);
  struct v4l2_rect bounds = get_selection (node, V4L2_SEL_TGT_CROP_BOUNDS);

  return memcmp (&crop, &bounds, sizeof crop) != 0;
}

#define WIDE "video/x-raw,format=NV12,width=640,height=360"

static void
test_rkisp_crop (NO_DATA)
{
  if (!load_board ("rkisp"))
    return;
  g_autoptr (Run) wide = run_new ("v4l2iosrc ! " WIDE " ! " TAP);
  g_autoptr (Run) margins =
      run_new ("v4l2iosrc crop-left=64 ! " WIDE " ! " TAP);
  g_autoptr (Run) whole = run_new ("v4l2iosrc ! " TAP);

  run_more (wide, 3);
  struct v4l2_rect crop = get_selection ("/dev/video0", V4L2_SEL_TGT_CROP);
  g_assert_cmpfloat_with_epsilon (
      (gdouble) crop.width / crop.height, 16.0 / 9, 0.01);

  /* One that cannot have the node leaves the crop of the one that has. */
  run_fails ("v4l2iosrc ! " TAP, "busy");
  g_assert_true (is_cropped ("/dev/video0"));
  run_set_state (wide, GST_STATE_READY);
  g_assert_false (is_cropped ("/dev/video0"));

  run_more (margins, 3);
  g_assert_true (is_cropped ("/dev/video0"));
  run_set_state (margins, GST_STATE_NULL);
  g_assert_false (is_cropped ("/dev/video0"));

  /* As after a process that was killed. */
  shell ("v4l2-ctl --set-selection target=crop,width=320,height=240");
  run_more (whole, 3);
  g_assert_false (is_cropped ("/dev/video0"));
}

static void
test_rkisp_sibling (NO_DATA)
{
  if (!load_board ("rkisp"))
    return;
  shell ("v4l2-ctl -d1 -v width=800,height=600,pixelformat=UYVY");
  const gchar *graph = board_graph ();
  const gchar *query = "v4l2-ctl -d1 -V --get-selection target=crop";
  const gchar *sibling = g_intern_string (shell ("%s", query));
  g_autoptr (Run) main_path = run_new ("v4l2iosrc ! " WIDE " ! " TAP);
  g_autoptr (Run) self_path =
      run_new ("v4l2iosrc device=/dev/video1 ! "
               "video/x-raw,format=UYVY,width=320,height=320 ! " TAP);

  run_more (main_path, 3);
  g_assert_cmpstr (shell ("%s", query), ==, sibling);
  run_more (self_path, 3);
  run_more (main_path, 3);
  run_assert_size (main_path, (Size){ 640, 360 });
  run_assert_size (self_path, (Size){ 320, 320 });
  board_assert_untouched (graph, NULL);
}

/* A rate that takes another mode of the sensor. */
static void
test_rkisp_new_mode (NO_DATA)
{
  if (!load_board ("rkisp"))
    return;
  shell ("v4l2-ctl -d1 -v width=320,height=240,pixelformat=UYVY");
  const gchar *sibling = g_intern_string (shell ("v4l2-ctl -d1 -V"));
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " WIDE ",framerate=40/1 ! " TAP);

  run_frames (run, 15);
  run_set_state (run, GST_STATE_NULL);
  run_assert_pace (run, 40);
  g_assert_cmpstr (shell ("v4l2-ctl -d1 -V"), ==, sibling);
  g_assert_false (is_cropped ("/dev/video0"));
  g_assert_false (is_cropped ("/dev/video1"));
}

static void
test_stock_ioctls (NO_DATA)
{
  guint major, minor, micro, nano;

  gst_version (&major, &minor, &micro, &nano);
  if (minor != 22 || !kernel_is_at_least (6, 12)) {
    g_test_skip ("the list is for GStreamer 1.22, on Linux 6.12 or later");
    return;
  }
  load_m2m ();
  load_driver ("vivid node_types=0x101 vid_cap_nr=8 vid_out_nr=9");
  shell ("%s/tests/traces/compare.py \"$V4L2IO_BUILD\"", SOURCE_ROOT);
}

TESTS (
    { "/vendors/capture-first/encoder", test_capture_first, "v4l2iofwhtenc" },
    { "/vendors/capture-first/converter", test_capture_first,
        "v4l2ioconvert disable-passthrough=true" },
    { "/vendors/capture-first/importing", test_capture_first_importing, NULL },
    { "/vendors/many-standards", test_many_standards, NULL },
    { "/vendors/signal-format/fails", test_signal_format,
        GINT_TO_POINTER (FAILS) },
    { "/vendors/signal-format/substitutes", test_signal_format,
        GINT_TO_POINTER (SUBSTITUTES) },
    { "/vendors/signal-format/with-sizes", test_signal_format,
        GINT_TO_POINTER (FAILS_WITH_SIZES) },
    { "/vendors/signal-format/only-s-fmt", test_signal_format,
        GINT_TO_POINTER (FAILS_IN_S_FMT) },
    { "/vendors/signal-format/changes", test_signal_format_changes, NULL },
    { "/vendors/no-g-input", test_no_g_input, NULL },
    { "/vendors/rkisp/crop", test_rkisp_crop, NULL },
    { "/vendors/rkisp/sibling", test_rkisp_sibling, NULL },
    { "/vendors/rkisp/new-mode", test_rkisp_new_mode, NULL },
    { "/vendors/stock-ioctls", test_stock_ioctls, NULL })
