/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The formats, sizes and colours in the caps are those that a board delivers.
 */
#include "board.h"

#define BAYER "video/x-bayer," SIZED
#define FLIP_BOTH "c,horizontal_flip=1,vertical_flip=1"

static const Size VGA_SIZE = { 640, 480 }, HD = { 1280, 720 };

static void
assert_size (Size size, Size expected)
{
  g_assert_cmpuint (size.width, ==, expected.width);
  g_assert_cmpuint (size.height, ==, expected.height);
}

static void
test_flip (NO_DATA)
{
  if (!load_board ("unicam"))
    return;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! " BAYER " ! " TAP, SIDES (VGA_SIZE));

  run_more (run, 3);
  assert_matches (run_caps (run), "format=rggb");
  run_set (run, "src", "extra-controls", "c,horizontal_flip=1");
  run_more (run, 4);
  assert_matches (run_caps (run), "format=grbg");
  run_set_state (run, GST_STATE_NULL);

  /* By another program. */
  shell ("v4l2-ctl -c vertical_flip=1 -d " NODE_OF ("imx219"));
  assert_matches (board_caps (), "^(?!.*(rggb|grbg|gbrg)).*bggr");
  run_assert_goes_on (run, VGA_SIZE);
  assert_matches (run_caps (run), "format=bggr");
}

/* The ISI's node has flips of its own, which would leave the caps as they are.
 */
static void
test_flip_before_isi (NO_DATA)
{
  if (!load_soc ("imx8mp", "imx219"))
    return;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc extra-controls=" FLIP_BOTH " ! " BAYER " ! " TAP, SIDES (HD));

  run_assert_goes_on (run, HD);
  assert_matches (run_caps (run), "format=bggr");
  assert_matches (shell ("v4l2-ctl -C horizontal_flip"), ": 0");
}

/* The ISP gets the new order, and the rest of a set-up by hand stays. */
static void
test_flip_before_isp (NO_DATA)
{
  const Size output = { 900, 800 };

  if (!load_board ("rkisp1"))
    return;
  board_set_rkisp1 ((Size){ 1640, 1232 }, output);
  shell ("media-ctl -V \"'rkisp1_resizer_mainpath':0[crop:(8,8)/1000x900]\"\n"
         "v4l2-ctl -c vertical_blanking=2000 -d " NODE_OF ("imx219"));
  g_auto (GStrv) parts = g_strsplit (board_graph (), "SRGGB10", -1);
  g_autofree gchar *expected = g_strjoinv ("SBGGR10", parts);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc extra-controls=" FLIP_BOTH " ! " TAP);

  run_assert_goes_on (run, output);
  board_assert_untouched (expected, NULL);
  assert_matches (
      shell ("v4l2-ctl -C vertical_blanking -d " NODE_OF ("imx219")), ": 2000");
}

static void
test_flip_hands_off (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  board_set_rkisp1 (VGA_SIZE, VGA_SIZE);
  const gchar *before = board_graph ();
  g_autoptr (Run) run = run_new (
      "v4l2iosrc configure-links=false extra-controls=" FLIP_BOTH " ! " TAP);

  run_more (run, 3);
  run_expect (run, GST_MESSAGE_WARNING, "Bayer order of \"imx219");
  board_assert_untouched (before, NULL);
}

/* The other source has negotiated, and the sensor does not stream yet. */
static void
test_flip_under_other_source (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  g_autoptr (Run) other = run_new ("v4l2iosrc name=src ! " TAP);
  g_autoptr (Run) run = run_new (
      "v4l2iosrc device=/dev/video1 extra-controls=" FLIP_BOTH " ! " TAP);

  run_negotiate (other);
  run_more (run, 1);
  run_expect (run, GST_MESSAGE_WARNING, "Bayer order of \"imx219");
}

/* The sensor has RGB up to 1024x768, which imx-mipi-csis takes and then cannot
 * stream. The ISI makes RGB of YUV in any size. */
static void
test_second_way (NO_DATA)
{
  const Size sizes[] = { VGA_SIZE, HD };

  for (guint i = 0; i < G_N_ELEMENTS (sizes) && load_soc ("imx8mp", "ov5640");
       i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc ! video/x-raw,format=BGRx," SIZED " ! " TAP,
            SIDES (sizes[i]));

    assert_matches (board_caps (), "format=BGRx,[^;]* width=\\[ \\d+, 2592 ");
    run_assert_goes_on (run, sizes[i]);
  }
}

static void
test_dcmipp (NO_DATA)
{
  const Size size = { 800, 480 };

  if (!load_soc ("mp13", "ov5640"))
    return;
  /* Its bridge lists these, and cannot make them of what the sensor has. */
  assert_matches (board_caps (), "^(?!.*(YVYU|VYUY|GRAY8))");
  /* It crops in words. */
  assert_matches (board_caps (), "format=bggr, width=\\[ \\d+, 2592, 4 \\]");
  /* JPEG cannot be cropped. */
  assert_matches (
      board_caps (), "^(?!.*image/jpeg[^;]* width=\\[).*image/jpeg");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc ! video/x-raw,format=YUY2," SIZED " ! " TAP, SIDES (size));

  run_assert_goes_on (run, size);
  /* Both sides are halved, or neither. */
  Size in = board_sent_size ();
  Size scaled =
      board_size (board_graph (), "dcmipp_dump_postproc:0", "compose");
  g_assert_cmpuint (in.width / scaled.width, ==, in.height / scaled.height);
  /* The node's default is limited range. */
  assert_matches (run_caps (run), "colorimetry=1:4:");
}

static void
assert_colorimetry (const gchar *caps, const gchar *colorimetry)
{
  g_autoptr (Run) run =
      run_new ("v4l2iosrc ! %s," SIZED " ! " TAP, caps, SIDES (VGA_SIZE));
  g_autofree gchar *pattern = g_strconcat ("colorimetry=", colorimetry, NULL);

  run_frames (run, 1);
  assert_matches (run_caps (run), pattern);
}

/* The ISI's node and source pad say limited range, and the sensor sends full
 * range. */
static void
test_colorimetry_through_isi (NO_DATA)
{
  if (!load_soc ("imx8mp", "ov5640"))
    return;
  assert_colorimetry ("video/x-raw,format=NV12", "1:4:");
  assert_colorimetry ("video/x-raw,format=BGRx", "sRGB");
  assert_colorimetry ("image/jpeg", "1:4:");
  run_fails ("v4l2iosrc ! video/x-raw,format=NV12,colorimetry=bt709 ! " TAP,
      "colorimetry=1:4:");
}

/* Its node repeats any colorimetry, but only the ISP can make one. */
static void
test_colorimetry_of_isp (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  assert_colorimetry ("video/x-raw,format=NV12", "2:4:");
  assert_colorimetry ("video/x-raw,format=NV12,colorimetry=1:3:5:1", "1:3:");
  assert_matches (board_pad (board_graph (), "rkisp1_isp:2"),
      "ycbcr:709 quantization:full-range");
  assert_colorimetry ("video/x-raw,format=NV12", "1:3:");
}

static void
test_listed_in_vain (NO_DATA)
{
  if (!load_board ("unicam"))
    return;
  assert_matches (board_caps (), "^(?!.*rggb10le).*rggb10p");
  load_soc ("am62", "imx219");
  assert_matches (board_caps (), "^(?!.*format=rggb,[^;]* width=1640)");
  assert_matches (board_caps (), "format=rggb,[^;]* width=1920");
}

/* sun6i-csi has no V4L2_CAP_IO_MC, and lists every format for any code. */
static void
test_sun6i (NO_DATA)
{
  if (!load_soc ("a64", "ov5640"))
    return;
  assert_matches (board_caps (), "^(?!.*(YVYU|RGBR|bggr10|width=\\[)).*NV12");
}

/* Its receiver lists no codes, and unpacks Bayer data if it is asked to. */
static void
test_unpacking (NO_DATA)
{
  if (!load_soc ("pi5", "imx219"))
    return;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc ! video/x-bayer,format=rggb16le," SIZED " ! " TAP,
          SIDES (VGA_SIZE));

  run_assert_goes_on (run, VGA_SIZE);
}

static void
test_crop_of_sensor (NO_DATA)
{
  const Size window = { 800, 600 }, whole = { 1456, 1088 };

  if (!load_soc ("pi4", "imx296"))
    return;
  shell ("media-ctl -V \"'imx296 10-001a':0[crop:(16,32)/%ux%u]\"",
      SIDES (window));
  g_autoptr (Run) open = run_new ("v4l2iosrc ! " TAP);
  g_autoptr (Run) full =
      run_new ("v4l2iosrc ! video/x-bayer," SIZED " ! " TAP, SIDES (whole));

  run_frames (open, 13);
  run_assert_size (open, window);
  run_assert_stated_rate (open, board_sent_rate ());
  assert_matches (board_pad (board_graph (), "imx296:0"), "crop:\\(16,32\\)");
  run_assert_goes_on (full, whole);
  assert_size (board_sent_size (), whole);
}

static void
test_bayer_is_cropped (gconstpointer board)
{
  if (!load_soc (board, "imx219"))
    return;
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " BAYER " ! " TAP, SIDES (HD));

  run_assert_goes_on (run, HD);
  const gchar *graph = board_graph ();
  /* Of the modes that are fast enough, this one shows the most. */
  assert_size (board_sent_size (), (Size){ 1640, 1232 });
  if (g_str_equal (board, "rk3399"))
    assert_size (board_size (graph, "rkisp1_resizer_mainpath:0", "crop"), HD);
  else
    assert_size (
        board_size (graph, "mxc_isi.0:0", "compose"), board_sent_size ());
}

/* A container: the command that hides a part of the graph, and the error. */
static const gchar *const NO_MEDIA[] = { "mount --bind /dev/null /dev/media0",
  "No media device for /dev/video0" };
static const gchar *const NO_SUBDEVS[] = {
  "cp -a /dev/video0 /dev/media0 /dev/null $TMPDIR/dev; "
  "mount --bind $TMPDIR/dev /dev",
  "sub-device \"imx219 [^\n]*/dev/v4l-subdev"
};
static const gchar *const NO_SYSFS[] = { "mount -t tmpfs none /sys",
  "sub-device \"imx219 [^\n]*sysfs" };

static const gchar *
run_contained (const gchar *hide)
{
  return shell ("rm -rf $TMPDIR/dev; mkdir $TMPDIR/dev; "
                "unshare -m --propagation unchanged sh -c '%s; "
                "gst-launch-1.0 v4l2iosrc num-buffers=3 ! "
                "video/x-raw,format=NV12," SIZED
                " ! fakesink' && echo status 0 || true",
      hide, SIDES (VGA_SIZE));
}

static void
test_without_access (gconstpointer data)
{
  const gchar *const *container = data;

  if (!load_board ("rkisp1"))
    return;
  assert_matches (run_contained (container[0]), container[1]);
  /* It needs no access if the host has set the graph up. */
  board_set_rkisp1 (VGA_SIZE, VGA_SIZE);
  assert_matches (run_contained (container[0]), "status 0");
}

/* The container's video0 is the self path, and sysfs says that of the main
 * path. */
static void
test_renamed_node (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  assert_matches (
      run_contained (
          "cp -a /dev/media0 /dev/v4l-subdev* /dev/null $TMPDIR/dev; "
          "cp -a /dev/video1 $TMPDIR/dev/video0; "
          "mount --bind $TMPDIR/dev /dev; export GST_DEBUG=v4l2io-mc:4"),
      "(?s)^(?!.*STREAMON has failed).*now gives NV12.*status 0");
}

TESTS ({ "/board/formats/flip/caps", test_flip, NULL },
    { "/board/formats/flip/isp", test_flip_before_isp, NULL },
    { "/board/formats/flip/isi", test_flip_before_isi, NULL },
    { "/board/formats/flip/hands-off", test_flip_hands_off, NULL },
    { "/board/formats/flip/shared", test_flip_under_other_source, NULL },
    { "/board/formats/second-way", test_second_way, NULL },
    { "/board/formats/dcmipp", test_dcmipp, NULL },
    { "/board/formats/colorimetry/isi", test_colorimetry_through_isi, NULL },
    { "/board/formats/colorimetry/isp", test_colorimetry_of_isp, NULL },
    { "/board/formats/listed-in-vain", test_listed_in_vain, NULL },
    { "/board/formats/sun6i", test_sun6i, NULL },
    { "/board/formats/unpacking", test_unpacking, NULL },
    { "/board/formats/crop-of-sensor", test_crop_of_sensor, NULL },
    { "/board/formats/bayer/rkisp1", test_bayer_is_cropped, "rk3399" },
    { "/board/formats/bayer/isi", test_bayer_is_cropped, "imx8mp" },
    { "/board/formats/access/media-device", test_without_access, NO_MEDIA },
    { "/board/formats/access/sub-device", test_without_access, NO_SUBDEVS },
    { "/board/formats/access/renamed", test_renamed_node, NULL },
    { "/board/formats/access/sysfs", test_without_access, NO_SYSFS })
