/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The plugin as a user meets it: discovery, other programs, the stock elements'
 * surface, the examples and the manual. Other programs load the release build.
 */
#include <unistd.h>

#include "board.h"
#include "run.h"
#include "webcam.h"

static gchar *
device_path (GstDevice *device)
{
  g_autoptr (GstStructure) properties = gst_device_get_properties (device);

  g_assert_cmpstr (
      gst_structure_get_string (properties, "v4l2.device.driver"), ==, "vivid");
  return g_strdup (gst_structure_get_string (properties, "device.path"));
}

static void
expect_device (GstBus *bus, GstMessageType type, const gchar *path)
{
  g_autoptr (GstMessage) message = gst_bus_timed_pop_filtered (bus,
      20 * GST_SECOND, GST_MESSAGE_DEVICE_ADDED | GST_MESSAGE_DEVICE_REMOVED);
  g_autoptr (GstDevice) device = NULL;

  g_assert_nonnull (message);
  g_assert_cmpint (GST_MESSAGE_TYPE (message), ==, type);
  gst_structure_get (gst_message_get_structure (message), "device",
      GST_TYPE_DEVICE, &device, NULL);

  g_autofree gchar *own = device_path (device);
  g_assert_cmpstr (own, ==, path);
}

static void
test_provider (NO_DATA)
{
  g_autoptr (GstDeviceProvider) provider =
      gst_device_provider_factory_get_by_name ("v4l2iodeviceprovider");
  g_autoptr (GstBus) bus = gst_device_provider_get_bus (provider);

  load_m2m ();
  g_assert_true (gst_device_provider_start (provider));
  g_assert_null (gst_device_provider_get_devices (provider));
  load_driver ("vivid");
  expect_device (bus, GST_MESSAGE_DEVICE_ADDED, "/dev/video4");
  expect_device (bus, GST_MESSAGE_DEVICE_ADDED, "/dev/video5");
  unload_drivers ();
  expect_device (bus, GST_MESSAGE_DEVICE_REMOVED, "/dev/video4");
  expect_device (bus, GST_MESSAGE_DEVICE_REMOVED, "/dev/video5");
  gst_device_provider_stop (provider);

  load_vivid ("node_types=0x1");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src ! video/x-raw,width=320,framerate=5/1 ! " TAP);
  run_more (run, 1);
  shim_reset ();
  g_autolist (GstDevice) devices = gst_device_provider_get_devices (provider);
  g_assert_cmpuint (shim_calls (VIDIOC_S_FMT) + shim_calls (VIDIOC_TRY_FMT) +
          shim_calls (VIDIOC_REQBUFS) + shim_calls (VIDIOC_S_PARM),
      ==, 0);
  run_frames (run, 2);
  g_assert_cmpuint (g_list_length (devices), ==, 1);

  g_autoptr (GstCaps) caps = gst_device_get_caps (devices->data);
  g_autoptr (GstCaps) small = gst_caps_from_string (SMALL);
  g_autoptr (GstElement) element =
      gst_object_ref_sink (gst_device_create_element (devices->data, NULL));
  g_assert_true (gst_device_has_classes (devices->data, "Video/Source") &&
      gst_caps_can_intersect (caps, small));
  g_assert_cmpstr (G_OBJECT_TYPE_NAME (element), ==, "GstV4l2IoSrc");
}

static void
compare_property (GParamSpec *stock, GParamSpec *ours)
{
  const GParamFlags access = G_PARAM_READWRITE | GST_PARAM_CONTROLLABLE;

  if (!ours)
    g_error ("the property %s is missing", stock->name);
  g_assert_cmpstr (
      G_PARAM_SPEC_TYPE_NAME (ours), ==, G_PARAM_SPEC_TYPE_NAME (stock));
  g_assert_cmphex (ours->flags & access, ==, stock->flags & access);

  if (G_IS_PARAM_SPEC_ENUM (stock)) {
    for (const GEnumValue *v = G_PARAM_SPEC_ENUM (stock)->enum_class->values;
         v->value_nick; v++)
      g_assert_cmpint (g_enum_get_value_by_nick (
                           G_PARAM_SPEC_ENUM (ours)->enum_class, v->value_nick)
                           ->value,
          ==, v->value);

  } else if (G_IS_PARAM_SPEC_FLAGS (stock)) {
    for (const GFlagsValue *v = G_PARAM_SPEC_FLAGS (stock)->flags_class->values;
         v->value_nick; v++)
      g_assert_cmpuint (
          g_flags_get_value_by_nick (
              G_PARAM_SPEC_FLAGS (ours)->flags_class, v->value_nick)
              ->value,
          ==, v->value);
  }
  if (G_IS_PARAM_SPEC_INT (stock))
    g_assert_true (
        G_PARAM_SPEC_INT (ours)->minimum <= G_PARAM_SPEC_INT (stock)->minimum &&
        G_PARAM_SPEC_INT (ours)->maximum >= G_PARAM_SPEC_INT (stock)->maximum);
  if (G_IS_PARAM_SPEC_UINT (stock))
    g_assert_cmpuint (G_PARAM_SPEC_UINT (ours)->maximum, >=,
        G_PARAM_SPEC_UINT (stock)->maximum);
}

/* What a new element has, since a stock one may declare another default. */
static const gchar *
initial_value (GstElement *element, GParamSpec *pspec)
{
  g_auto (GValue) value = G_VALUE_INIT;

  if (!(pspec->flags & G_PARAM_READABLE))
    return "";
  g_object_get_property (G_OBJECT (element), pspec->name, &value);

  g_autofree gchar *contents = NULL;
  if (G_VALUE_HOLDS_ENUM (&value))
    contents = g_strdup_printf ("%d", g_value_get_enum (&value));
  else if (G_VALUE_HOLDS_FLAGS (&value))
    contents = g_strdup_printf ("%u", g_value_get_flags (&value));
  else if (G_VALUE_HOLDS_BOXED (&value))
    contents = g_strdup (g_value_get_boxed (&value) ? "set" : "NULL");
  else
    contents = g_strdup_value_contents (&value);

  g_autofree gchar *text = g_strconcat (pspec->name, "=", contents, NULL);
  return g_intern_string (text);
}

static void
compare_types (GType stock, GType ours)
{
  guint count;
  g_autofree guint *signals = g_signal_list_ids (stock, &count);

  for (guint i = 0; i < count; i++) {
    GSignalQuery theirs, own;

    g_signal_query (signals[i], &theirs);
    g_signal_query (g_signal_lookup (theirs.signal_name, ours), &own);
    g_assert_cmpuint (own.return_type, ==, theirs.return_type);
    g_assert_cmpmem (own.param_types, own.n_params * sizeof (GType),
        theirs.param_types, theirs.n_params * sizeof (GType));
  }

  g_autofree GType *interfaces = g_type_interfaces (stock, &count);
  for (guint i = 0; i < count; i++)
    g_assert_true (g_type_is_a (ours, interfaces[i]) ||
        g_str_equal (g_type_name (interfaces[i]), "GstTuner"));
}

static void
test_drop_in (gconstpointer data)
{
  g_autofree gchar *own_name = g_strconcat ("v4l2io",
      g_str_has_prefix (data, "v4l2") ? (const gchar *) data + 4 : data, NULL);
  g_autoptr (GstElement) stock =
      gst_object_ref_sink (gst_element_factory_make (data, NULL));
  g_autoptr (GstElement) ours =
      gst_object_ref_sink (gst_element_factory_make (own_name, NULL));
  guint count;
  g_autofree GParamSpec **properties =
      g_object_class_list_properties (G_OBJECT_GET_CLASS (stock), &count);

  for (guint i = 0; i < count; i++) {
    /* The KMS sink shows a late frame, and needs no time to render one. */
    const gchar *const differ[] = { "name",
      g_str_equal (data, "kmssink") ? "max-lateness" : NULL,
      "processing-deadline", NULL };
    GParamSpec *own = g_object_class_find_property (
        G_OBJECT_GET_CLASS (ours), properties[i]->name);

    compare_property (properties[i], own);
    if (!g_strv_contains (differ, own->name))
      g_assert_cmpstr (
          initial_value (ours, own), ==, initial_value (stock, properties[i]));
  }
  compare_types (G_OBJECT_TYPE (stock), G_OBJECT_TYPE (ours));
  if (g_str_equal (data, "kmssink"))
    return;

  g_autoptr (GstCaps) theirs =
      gst_pad_get_pad_template_caps (stock->pads->data);
  g_autoptr (GstCaps) own = gst_pad_get_pad_template_caps (ours->pads->data);
  g_autoptr (GstCaps) single = gst_caps_normalize (gst_caps_copy (theirs));
  for (guint i = 0; i < gst_caps_get_size (single); i++) {
    g_autoptr (GstCaps) one = gst_caps_copy_nth (single, i);

    if (!gst_caps_is_subset (one, own))
      g_error ("the caps %s are missing", gst_caps_to_string (one));
  }
}

/* Each runs with the stock elements, and then with ours in their place. */
static void
test_everyday_pipelines (NO_DATA)
{
  static const gchar *const pipelines[] = {
    "v4l2src num-buffers=8 io-mode=2 ! " SMALL
    " ! videoconvert ! jpegenc ! matroskamux ! filesink "
    "location=/run/tmp/clip.mkv",
    "v4l2src device=/dev/video20 num-buffers=8 ! image/jpeg ! jpegdec ! "
    "videoconvert ! " TAP,
    "v4l2src num-buffers=8 do-timestamp=true ! "
    "video/x-raw,width=320,height=180 ! videoconvert ! rtpvrawpay ! udpsink "
    "host=127.0.0.1 port=5004",
    "v4l2src num-buffers=8 extra-controls=c,brightness=90 ! " SMALL
    " ! tee name=t ! queue ! videoconvert ! fakevideosink t. ! queue ! "
    "filesink location=/dev/null",
    "v4l2src num-buffers=8 ! " SMALL
    " ! videoconvert ! video/x-raw,format=I420 ! identity drop-allocation=true "
    "! v4l2sink device=/dev/video21",
  };

  load_loopback ("video_nr=20,21");
  load_driver ("vivid");
  g_autoptr (Run) camera =
      run_new ("videotestsrc is-live=true pattern=blue ! "
               "video/x-raw,format=I420,width=64,height=64 ! jpegenc ! "
               "v4l2iosink name=tap device=/dev/video20");

  run_more (camera, 2);
  for (guint i = 0; i < 2 * G_N_ELEMENTS (pipelines); i++) {
    g_autoptr (GString) description = g_string_new (pipelines[i / 2]);

    if (i % 2)
      g_string_replace (description, "v4l2s", "v4l2ios", 0);
    /* In another process, so that the stock plugin's leaks are its own. */
    shell ("gst-launch-1.0 -q %s", description->str);
  }
}

/* The steps of gst-validate's state scenarios, which Debian does not ship. */
static void
test_state_scenarios (gconstpointer data)
{
  static const GstState steps[] = {
    GST_STATE_PAUSED,
    GST_STATE_PLAYING,
    GST_STATE_NULL,
    GST_STATE_PLAYING,
    GST_STATE_PAUSED,
    GST_STATE_PLAYING,
    GST_STATE_READY,
    GST_STATE_PLAYING,
    GST_STATE_PAUSED,
    GST_STATE_READY,
    GST_STATE_PAUSED,
    GST_STATE_NULL,
    GST_STATE_READY,
    GST_STATE_NULL,
  };
  GstState state;

  load_vivid ("");
  load_driver ("vkms enable_overlay=1");
  g_autoptr (Run) run = run_new ("%s", (const gchar *) data);

  for (guint i = 0; i < 3 * G_N_ELEMENTS (steps); i++) {
    run_set_state (run, steps[i % G_N_ELEMENTS (steps)]);
    g_assert_cmpint (
        gst_element_get_state (run->pipeline, &state, NULL, 10 * GST_SECOND),
        !=, GST_STATE_CHANGE_ASYNC);
    g_assert_cmpint (state, ==, steps[i % G_N_ELEMENTS (steps)]);
    if (state == GST_STATE_PLAYING)
      run_more (run, 2);
  }
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

#define RANKED "GST_PLUGIN_FEATURE_RANK=v4l2iosrc:max,v4l2iodeviceprovider:max "

#define MONITOR \
  "GST_REGISTRY=/run/tmp/plugins/registry GST_REGISTRY_UPDATE=yes " \
  "GST_PLUGIN_SYSTEM_PATH=/run/tmp/plugins gst-device-monitor-1.0 " \
  "Video/Source"

static void
test_embedding (NO_DATA)
{
  load_vivid ("");
  shell ("gst-device-monitor-1.0 --version");
  assert_matches (
      shell ("gst-launch-1.0 -v autovideosrc ! fakesink num-buffers=1"),
      "GstV4l2Src");
  assert_matches (
      shell (RANKED "gst-launch-1.0 -v autovideosrc ! fakesink num-buffers=1"),
      "GstV4l2IoSrc");
  assert_matches (
      shell (
          "/usr/bin/python3 -c 'from gi.repository import Gst; Gst.init([]); "
          "print(Gst.Element.make_from_uri(Gst.URIType.SRC, \"v4l2://\"))'"),
      "GstV4l2Src");
  /* The sinks end long after playbin has negotiated, or its queue could hang:
   * see docs/troubleshooting.md. */
  assert_matches (
      shell (RANKED "gst-launch-1.0 -v playbin uri=v4l2:///dev/video0 "
                    "video-sink='fakesink num-buffers=30'"),
      "GstV4l2IoSrc");
  assert_matches (shell ("gst-play-1.0 --no-interactive --videosink='fakesink "
                         "num-buffers=30' v4l2io:///dev/video0"),
      "^(?!.*ERROR).*Reached end");
  /* With the stock plugin and ours alone, since a whole scan takes minutes. */
  shell ("mkdir -p /run/tmp/plugins; ln -sf "
         "/usr/lib/*/gstreamer-1.0/libgstvideo4linux2.so /run/tmp/plugins");
  assert_matches (shell (MONITOR), "^(?!.*v4l2io)");
  assert_matches (shell (RANKED MONITOR " | grep -E 'gst-launch|Device found'"),
      "^Device found:\n\\s*gst-launch-1.0 v4l2iosrc [^\n]*\n$");
}

static void
test_examples (NO_DATA)
{
  load_vivid ("n_devs=2 multiplanar=1,1");
  assert_matches (
      shell ("$V4L2IO_BUILD/tests/examples/stereo /dev/video0 /dev/video4"),
      "pair 10: ");
  assert_matches (
      shell ("/usr/bin/python3 " SOURCE_ROOT "/tests/examples/reader.py"),
      "(frame \\d+ at .*){5}io-stats");
  assert_matches (
      shell ("$V4L2IO_BUILD/tests/examples/player v4l2io:///dev/video0 "
             "fakesink 6 & sleep 4; v4l2-ctl -c disconnect=1; wait $!"),
      "is gone.*is back");
  camera_control ("percentage_of_dropped_buffers", 50);
  assert_matches (shell ("$V4L2IO_BUILD/tests/examples/reader /dev/video0 20"),
      "captured at 0:.* [1-9] missing.*dropped=\\(guint64\\)[1-9]");
}

/* The camera is as fast as the display, so taking turns would halve both. */
static void
test_display_example (NO_DATA)
{
  load_vivid ("");
  load_driver ("vkms enable_overlay=1");
  assert_matches (
      shell ("$V4L2IO_BUILD/examples/display /dev/dri/card0 60 "
             "'v4l2iosrc ! video/x-raw,width=320,height=180,framerate=60/1'"),
      "^60 frames of the interface, and [56]\\d of the video");
}

#define SELF_CHECK SOURCE_ROOT "/scripts/selfcheck"

/* Runs the command, and asserts that it leaves what @state prints as it was. */
static const gchar *
self_check (const gchar *command, const gchar *state)
{
  g_autofree gchar *before = g_strdup (shell ("%s", state));
  const gchar *report = g_intern_string (shell ("%s", command));

  g_assert_cmpstr (shell ("%s", state), ==, before);
  assert_matches (report, "io-mode=auto: ok.*The camera is as it was found");
  return report;
}

static void
test_self_check (NO_DATA)
{
  load_vivid ("");
  shell ("v4l2-ctl -v width=320,height=180,pixelformat=RGB3 -p 15");

  const gchar *report =
      self_check (SELF_CHECK " /dev/video0", "v4l2-ctl -V -P --get-input");
  assert_matches (report,
      "^\\s*## System\nLinux .*module: vivid.*Driver name *: vivid.*"
      "'YUYV'[^[]*320x180, fps: [0-9. ]*60.000.*"
      "osd_text_mode [^\n]*\\s+0: All.*io-mode=mmap: ok.*io-stats.*"
      "has set\n[^#]*--set-fmt-video.*"
      "seq: +29 bytesused: \\d+ ts: .*Kernel messages.*vivid-000");
}

/* As it is installed: under its other name, and away from the source. */
/* In seconds, between the stamps of the report's raw frames. */
static gdouble
longest_interval (const gchar *report)
{
  g_auto (GStrv) parts = g_strsplit (report, "bytesused: 6144 ts: ", -1);
  gdouble longest = 0;

  for (guint i = 2; i < g_strv_length (parts); i++)
    longest = MAX (longest,
        g_ascii_strtod (parts[i], NULL) - g_ascii_strtod (parts[i - 1], NULL));
  return longest;
}

static void
test_self_check_webcam (NO_DATA)
{
  load_usb ();

  g_autoptr (Webcam) webcam =
      webcam_plug ("id=1234:5678 jpeg-pad=100 jpeg-fill=255 skip=7 "
                   "YUYV 64x48@60,15 32x24@60,15 MJPG 64x48@60");
  shell ("v4l2-ctl -v width=32,height=24 -p 15 -c brightness=9;"
         "cp " SELF_CHECK " /run/tmp/gst-v4l2io-selfcheck");

  const gchar *report =
      self_check ("cd /; /run/tmp/gst-v4l2io-selfcheck", "v4l2-ctl --all");
  assert_matches (report,
      "idVendor: 1234\nidProduct: 5678.*\n12 01 [^\n]* 34 12 78 56 .*"
      "32x24, fps: 60.000 15.000.*1: 50 Hz.*Found UVC");
  /* uvcvideo has no read(). Only a step that fails shows its ioctls. */
  g_assert_true (strstr (report, " DEBUG ") > strstr (report, ": failed\n"));
  assert_matches (
      report, "io-mode=rw: failed\n[^#]* DEBUG +v4l2io-ioctl [^\n]*QUERYCAP");
  /* The frame that the camera skips shows in the stamps. */
  g_assert_cmpfloat_with_epsilon (longest_interval (report), 2.0 / 60, 0.005);
  /* The whole line, so that no byte of the scan can be in it. */
  assert_matches (report,
      "\n\\d+ bytes: SOI@0 ffdb\\(67\\) ffc0\\(17:0800300040\\w{20}\\) "
      "ffda\\(12:\\w{20}\\) EOI@\\d+; 100 bytes after the end marker; "
      "ends with 100 bytes of ff\n");
}

/* After boot the pads disagree, so the plugin has to change them all. */
static void
test_self_check_board (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  shell ("media-ctl -l '\"rkisp1_csi\":1->\"rkisp1_isp\":0[0]'");
  assert_matches (
      self_check (SELF_CHECK,
          "media-ctl -p; v4l2-ctl -V; v4l2-ctl -l -d " NODE_OF ("imx219")),
      "entity \\d+: imx219.*fmt:SRGGB10_1X10/3280x2464.*"
      "Sub-device [^\n]*imx219.*vertical_blanking.*"
      "SRGGB10_1X10 \\(3280x2464, 1920x1080.*has set\n[^#]*-l [^#]*-V .*"
      "seq: +29 ");
}

static void
test_self_check_without_tools (NO_DATA)
{
  load_vivid ("");
  assert_matches (
      shell (
          "mkdir -p /run/tmp/few; cd /usr/bin; ln -sf $PWD/{gst-launch-1.0,"
          "gst-inspect-1.0,basename,cut,grep,ls,realpath,sed,timeout,tr,uname} "
          "/run/tmp/few; PATH=/run/tmp/few " SELF_CHECK " name:vivid"),
      "^(?!.*not found).*module: vivid.*Missing: the format[^\n]*v4l2-ctl.*"
      "Missing: the media graph[^\n]*media-ctl.*Missing: v4l2-ctl to put.*"
      "io-mode=auto: ok.*Missing: the kernel's messages");
}

static void
test_self_check_without_camera (NO_DATA)
{
  load_vivid ("");
  assert_matches (shell (SELF_CHECK " name:absent || echo status $?"),
      "## device=name:absent: failed\n.* DEBUG +v4l2io-ioctl [^\n]*QUERYCAP.*"
      "name:absent is no camera.*status 1\n$");
}

static void
test_translation (NO_DATA)
{
  if (!g_file_test ("/usr/local/share", G_FILE_TEST_IS_DIR))
    guest_lacks ("locales");
  /* A stand-in for the locale that a German system has. */
  assert_matches (
      shell ("mkdir -p /run/tmp/locale; cp -r /usr/lib/locale/C.utf8 "
             "/run/tmp/locale/de_DE.UTF-8;"
             "unshare -m --propagation unchanged sh -c 'mount -t tmpfs none "
             "/usr/local; mkdir -p "
             "/usr/local/share/locale; cp -r $V4L2IO_BUILD/po/de "
             "/usr/local/share/locale;"
             "LOCPATH=/run/tmp/locale LC_ALL=de_DE.UTF-8 gst-launch-1.0 "
             "v4l2iosrc device=/dev/video9 ! fakesink || true'"),
      "/dev/video9 existiert nicht");
}

/* Runs each gst-launch-1.0 line of the manual, until it ends or has played for
 * a second. The devices are vivid's, a loopback as video20, and vkms. */
static void
test_manual (gconstpointer on_boards)
{
  g_autofree gchar *text = g_strdup (shell (
      "cd " SOURCE_ROOT
      "; cat README.md docs/*.md | sed -e ':a' -e '/\\\\$/ { N; s/\\\\\\n//; "
      "ba }' | sed -n 's/^gst-launch-1.0 \\(-[ev] \\)*//p'"));
  g_auto (GStrv) lines = g_strsplit (g_strstrip (text), "\n", -1);

  g_assert_cmpuint (g_strv_length (lines), >=, 10);
  g_assert_cmpint (chdir ("/run/tmp"), ==, 0);
  load_driver ("vkms enable_overlay=1");
  for (gchar **line = lines; *line; line++) {
    g_autoptr (GError) error = NULL;
    g_auto (GStrv) words = NULL;
    g_autoptr (Webcam) webcam = NULL;
    gboolean needs_board =
        strstr (*line, "exposure=") || strstr (*line, "edid=");

    if (needs_board != (on_boards != NULL))
      continue;
    g_test_message ("%s", *line);
    if (strstr (*line, "v4l2ioconvert") || strstr (*line, "fwht")) {
      load_m2m ();
    } else if (needs_board) {
      if (!load_board (strstr (*line, "edid=") ? "unicam hdmi=1" : "rkisp1"))
        return;
    } else if (strstr (*line, "jpegdec")) {
      load_usb ();
      webcam = webcam_plug ("MJPG 640x480@30");
    } else {
      load_loopback ("exclusive_caps=1");
      load_driver (
          strstr (*line, "overlay") ? "vivid node_types=0xf1d3d" : "vivid");
    }

    /* No driver here encodes H.264. */
    g_autoptr (GString) command = g_string_new (*line);
    g_string_replace (command, "v4l2ioh264enc", "openh264enc", 0);
    g_assert_true (g_shell_parse_argv (command->str, NULL, &words, NULL));
    g_autoptr (GstElement) pipeline = gst_object_ref_sink (
        gst_parse_launchv ((const gchar **) words, &error));
    if (g_error_matches (
            error, GST_PARSE_ERROR, GST_PARSE_ERROR_NO_SUCH_ELEMENT))
      guest_lacks (strrchr (error->message, ' ') + 1);
    g_assert_no_error (error);
    shim_reset ();
    gst_element_set_state (pipeline, GST_STATE_PLAYING);
    for (guint i = 0;
         i < 3000 && shim_calls (VIDIOC_DQBUF) + shim_calls (VIDIOC_QBUF) < 16;
         i++) {
      g_autoptr (GstMessage) end =
          gst_bus_timed_pop_filtered (GST_ELEMENT_BUS (pipeline),
              10 * GST_MSECOND, GST_MESSAGE_ERROR | GST_MESSAGE_EOS);

      if (end && GST_MESSAGE_TYPE (end) == GST_MESSAGE_EOS)
        break;
      if (end)
        gst_message_parse_error (end, &error, NULL);
      g_assert_no_error (error);
    }
    g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), >, 0);
    gst_element_set_state (pipeline, GST_STATE_NULL);
  }
}

TESTS ({ "/shipping/provider", test_provider, NULL },
    { "/shipping/drop-in/src", test_drop_in, "v4l2src" },
    { "/shipping/drop-in/sink", test_drop_in, "v4l2sink" },
    { "/shipping/drop-in/kmssink", test_drop_in, "kmssink" },
    { "/shipping/drop-in/pipelines", test_everyday_pipelines, NULL },
    { "/shipping/states/src", test_state_scenarios,
        "v4l2iosrc ! " SMALL " ! " TAP " sync=true" },
    { "/shipping/states/sink", test_state_scenarios,
        "videotestsrc pattern=black ! video/x-raw,width=64,height=64 ! "
        "v4l2iosink name=tap" },
    { "/shipping/states/kmssink", test_state_scenarios,
        "videotestsrc pattern=black ! video/x-raw,width=64,height=64 ! "
        "v4l2iokmssink name=tap" },
    { "/shipping/embedding", test_embedding, NULL },
    { "/shipping/examples", test_examples, NULL },
    { "/shipping/display-example", test_display_example, NULL },
    { "/shipping/self-check", test_self_check, NULL },
    { "/shipping/self-check-webcam", test_self_check_webcam, NULL },
    { "/shipping/self-check-board", test_self_check_board, NULL },
    { "/shipping/self-check-without-tools", test_self_check_without_tools,
        NULL },
    { "/shipping/self-check-without-camera", test_self_check_without_camera,
        NULL },
    { "/shipping/translation", test_translation, NULL },
    { "/shipping/manual", test_manual, NULL },
    { "/shipping/manual-on-boards", test_manual, "" })
