/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What the KMS sink tells a TV about PQ and HLG. The connector imitates those
 * of vc4 and i915. */
#include "fake-properties.h"

#define CAPS "video/x-raw,format=BGRx,width=64,height=48,framerate=30/1"
#define HDR10 \
  CAPS ",colorimetry=bt2100-pq,content-light-level=(string)1000:400," \
       "mastering-display-info=(string)" \
       "35400:14600:8500:39850:6550:2300:15635:16450:10000000:50"
#define HLG CAPS ",colorimetry=bt2100-hlg"
#define HLG_BT709 CAPS ",colorimetry=(string)1:1:15:1"

/* The bits of CTA-861's data blocks. */
#define TAKES_PQ 0x04
#define TAKES_HLG 0x08
#define TAKES_BT2020_YCC 0x40
#define TAKES_BT2020_RGB 0x80

enum
{
  METADATA,
  COLORSPACE,
  MAX_BPC,
  EDID,
  N_PROPERTIES
};

static FakeProperty tv[N_PROPERTIES];

static void
connect_tv (Screen *screen, guint8 eotfs, guint8 colorimetries)
{
  /* An extension with a video, a colorimetry and an HDR static metadata block.
   */
  const guint8 edid[256] = { [126] = 1,
    [128] = 0x02,
    3,
    14,
    0,
    0x41,
    16,
    0xe3,
    5,
    colorimetries,
    0,
    0xe3,
    6,
    eotfs | 1,
    1 };
  guint32 id = screen->monitor.id;

  tv[METADATA] =
      (FakeProperty){ "HDR_OUTPUT_METADATA", id, .flags = DRM_MODE_PROP_BLOB };
  tv[COLORSPACE] = (FakeProperty){ "Colorspace", id, DRM_MODE_PROP_ENUM,
    .enums = { "Default", [9] = "BT2020_RGB", "BT2020_YCC" } };
  tv[MAX_BPC] = (FakeProperty){ "max bpc", id, DRM_MODE_PROP_RANGE, 8,
    .range = { 8, 12 } };
  tv[EDID] =
      (FakeProperty){ "EDID", id, DRM_MODE_PROP_BLOB | DRM_MODE_PROP_IMMUTABLE,
        .value = v4l2io_card_create_blob (screen->card, edid, sizeof edid) };
  fake_properties (tv, N_PROPERTIES);
}

static struct hdr_metadata_infoframe
sent_infoframe (void)
{
  struct hdr_output_metadata metadata;

  G_STATIC_ASSERT (sizeof metadata <= sizeof tv[METADATA].blob);
  memcpy (&metadata, tv[METADATA].blob, sizeof metadata);
  return metadata.hdmi_metadata_type1;
}

static void
assert_signal (guint eotf, const gchar *colorspace, guint bpc)
{
  g_assert_cmpuint (sent_infoframe ().eotf, ==, eotf);
  g_assert_cmpint (tv[METADATA].value != 0, ==, eotf != 0);
  g_assert_cmpstr (tv[COLORSPACE].enums[tv[COLORSPACE].value], ==, colorspace);
  g_assert_cmpuint (tv[MAX_BPC].value, ==, bpc);
}

static Run *
start_sink (Screen *screen, const gchar *properties)
{
  Run *run = run_new ("appsrc name=src format=time ! v4l2iokmssink name=tap "
                      "sync=false async=false fd=%d %s",
      screen->card->fd, properties);

  run_set_state (run, GST_STATE_PLAYING);
  return run;
}

static void
show (Run *run, const gchar *caps)
{
  g_autoptr (GstBuffer) buffer =
      gst_buffer_new_allocate (NULL, (gsize) 64 * 48 * 4, NULL);
  gint64 frames = run_stat (run, "tap", "frames");

  run_set (run, "src", "caps", caps);
  g_signal_emit_by_name (
      run_element (run, "src"), "push-buffer", buffer, &(GstFlowReturn){ 0 });
  wait_for_frames (run, frames + 1);
}

static void
test_follows_caps (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();

  light_up (&screen, 60);
  connect_tv (
      &screen, TAKES_PQ | TAKES_HLG, TAKES_BT2020_RGB | TAKES_BT2020_YCC);
  /* That leaves only the mode. */
  g_autoptr (Run) run = start_sink (&screen, "mode=640x480 restore-crtc=false");

  show (run, HDR10);
  assert_signal (2, "BT2020_RGB", 10);
  struct hdr_metadata_infoframe frame = sent_infoframe ();
  g_assert_cmpuint (frame.display_primaries[0].x, ==, 35400);
  g_assert_cmpuint (frame.display_primaries[2].y, ==, 2300);
  g_assert_cmpuint (frame.white_point.y, ==, 16450);
  g_assert_cmpuint (frame.max_display_mastering_luminance, ==, 1000);
  g_assert_cmpuint (frame.min_display_mastering_luminance, ==, 50);
  g_assert_cmpuint (frame.max_cll, ==, 1000);
  g_assert_cmpuint (frame.max_fall, ==, 400);

  show (run, CAPS);
  assert_signal (0, "Default", 8);
  show (run, HLG);
  assert_signal (3, "BT2020_RGB", 10);
  g_assert_cmpuint (sent_infoframe ().max_cll, ==, 0);
  show (run, HLG_BT709);
  assert_signal (3, "Default", 10);
  show (run, HLG);
  run_set_state (run, GST_STATE_NULL);
  assert_signal (0, "Default", 8);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static void
test_edid_decides (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();

  light_up (&screen, 60);
  connect_tv (&screen, TAKES_PQ, TAKES_BT2020_YCC);
  g_autoptr (Run) run = start_sink (&screen, "");

  show (run, HDR10);
  assert_signal (2, "BT2020_YCC", 10);
  show (run, HLG);
  assert_signal (0, "Default", 8);
  run_expect (run, GST_MESSAGE_WARNING, "does not take this kind of HDR");

  /* The TV does, and the driver does not. */
  run_set_state (run, GST_STATE_NULL);
  tv[METADATA].object = 0;
  run_set_state (run, GST_STATE_PLAYING);
  show (run, HDR10);
  assert_signal (0, "Default", 8);
  run_expect (run, GST_MESSAGE_WARNING, "does not take this kind of HDR");
}

/* The kernel frees a blob that its owner has destroyed once it is replaced. */
static void
test_restores_other_metadata (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  struct hdr_output_metadata found = { .hdmi_metadata_type1.eotf = 3 };
  guint32 blob = v4l2io_card_create_blob (screen.card, &found, sizeof found);

  light_up (&screen, 60);
  connect_tv (&screen, TAKES_PQ | TAKES_HLG, TAKES_BT2020_RGB);
  tv[METADATA].value = blob;
  tv[MAX_BPC].value = 12;
  g_autoptr (Run) run = start_sink (&screen, "");

  show (run, HDR10);
  assert_signal (2, "BT2020_RGB", 12);
  v4l2io_card_destroy_blob (screen.card, blob);
  run_set_state (run, GST_STATE_NULL);
  assert_signal (3, "Default", 12);
}

static void
test_beside_sdr (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();

  light_up (&screen, 60);
  connect_tv (&screen, TAKES_PQ, TAKES_BT2020_RGB);
  g_autoptr (Run) film = start_sink (&screen, "");
  g_autoptr (Run) inset = start_sink (&screen, "");

  show (film, HDR10);
  show (inset, CAPS);
  assert_signal (2, "BT2020_RGB", 10);
  run_set_state (film, GST_STATE_NULL);
  assert_signal (0, "Default", 8);
}

TESTS ({ "/display/hdr/follows-caps", test_follows_caps, NULL },
    { "/display/hdr/edid-decides", test_edid_decides, NULL },
    { "/display/hdr/restores-other-metadata", test_restores_other_metadata,
        NULL },
    { "/display/hdr/beside-sdr", test_beside_sdr, NULL })
