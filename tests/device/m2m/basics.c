/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The codecs on vicodec, alone and in chains with the converter. */
#include "elements.h"
#include "run.h"

#define BALL(frames) "videotestsrc pattern=ball num-buffers=" #frames
#define CLIP "video/x-raw,format=I420,width=640,height=360,framerate=30/1"

static void
test_interchange (NO_DATA)
{
  load_m2m ();
  {
    g_autoptr (Run) run = run_new (BALL (
        5) " ! " CLIP
           " ! tee name=t ! queue ! filesink location=/run/tmp/clip.raw t. ! "
           "queue ! v4l2iofwhtenc ! filesink location=/run/tmp/ours.fwht");

    run_to_end (run);
  }
  shell ("cd /run/tmp; v4l2-ctl -d1 -x width=640,height=360,pixelformat=YU12 "
         "--set-selection-output target=crop,width=640,height=360 "
         "--stream-mmap --stream-out-mmap --stream-from=clip.raw "
         "--stream-to=theirs.fwht;"
         "for who in ours theirs; do v4l2-ctl -d2 -x width=640,height=360 "
         "--stream-mmap --stream-out-mmap --stream-from=$who.fwht "
         "--stream-to=$who.raw; done;"
         "cmp ours.raw theirs.raw; [ $(stat -c %%s ours.raw) = $(stat -c %%s "
         "clip.raw) ]");

  g_autoptr (Run) run =
      run_new ("filesrc location=/run/tmp/theirs.fwht ! video/x-fwht ! "
               "v4l2iofwhtdec ! filesink location=/run/tmp/decoded.raw");
  run_to_end (run);
  run_set_state (run, GST_STATE_NULL);
  shell ("cmp /run/tmp/decoded.raw /run/tmp/theirs.raw");
}

static void
assert_metas_match (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  g_assert_cmpuint (gst_buffer_get_video_time_code_meta (buffer)->tc.frames, ==,
      gst_util_uint64_scale_round (GST_BUFFER_PTS (buffer), 30, GST_SECOND));
}

static gint frames_fed;

/* No decoder has the picture of a frame that it was not fed. */
static gint
wait_for_fifth_frame (gint fd, guint32 request, gpointer arg)
{
  if (fd != shim.value)
    return SHIM_PASS;
  if (request == VIDIOC_QBUF &&
      V4L2_TYPE_IS_OUTPUT (((struct v4l2_buffer *) arg)->type))
    g_atomic_int_inc (&frames_fed);
  return shim_frame (request, arg) && shim.count == 3 &&
          g_atomic_int_get (&frames_fed) < 5
      ? EAGAIN
      : SHIM_PASS;
}

/* On the decoder's capture queue: flags one picture, and swaps two. */
static gint
reorder (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *b = shim_frame (request, arg);

  if (!b || fd != shim.value || b->bytesused == 0)
    return 0;

  gint picture = shim.count++;
  if (picture == 1)
    b->flags |= V4L2_BUF_FLAG_ERROR;
  b->timestamp.tv_sec += (picture == 3) - (picture == 4);
  return 0;
}

static void
note_timecode (Run *run, GstBuffer *buffer)
{
  g_string_append_printf (
      run->data, "%u", gst_buffer_get_video_time_code_meta (buffer)->tc.frames);
}

static void
test_matching (NO_DATA)
{
  load_m2m ();
  g_autoptr (GString) order = g_string_new (NULL);
  g_autoptr (Run) run =
      run_new (BALL (7) " ! " CLIP ",colorimetry=bt2020 ! timecodestamper ! "
                        "v4l2iofwhtenc ! v4l2iofwhtdec name=dec ! " TAP);

  run->inspect = assert_metas_match;
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 7);
  assert_matches (run_caps (run), "colorimetry=bt2020");

  run_set_state (run, GST_STATE_READY);
  shim.before = wait_for_fifth_frame;
  shim.after = reorder;
  g_object_get (run_element (run, "dec"), "device-fd", &shim.value, NULL);
  run->inspect = note_timecode;
  run->data = order;
  run_to_end (run);
  g_assert_cmpstr (order->str, ==, "024356");
  g_assert_cmpint (run_stat (run, "dec", "corrupted"), ==, 1);
}

static void
probe_buffers (Run *run, const gchar *element, const gchar *pad_name,
    GstPadProbeCallback probe)
{
  g_autoptr (GstPad) pad =
      gst_element_get_static_pad (run_element (run, element), pad_name);

  gst_pad_add_probe (pad, GST_PAD_PROBE_TYPE_BUFFER, probe, run, NULL);
}

static guint64
frame_number (GstBuffer *buffer)
{
  return gst_util_uint64_scale_round (GST_BUFFER_PTS (buffer), 30, GST_SECOND);
}

static GstPadProbeReturn
force_key_frame (G_GNUC_UNUSED GstPad *pad, G_GNUC_UNUSED GstPadProbeInfo *info,
    gpointer run)
{
  gst_element_send_event (run_element (run, "enc"),
      gst_video_event_new_upstream_force_key_unit (
          7 * GST_SECOND / 30, FALSE, 1));
  return GST_PAD_PROBE_REMOVE;
}

/* A queue still has frames in the buffers that the restart gives up. */
static void
test_key_frames (gconstpointer queue)
{
  load_m2m ();
  g_autoptr (GString) types = g_string_new (NULL);
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=blue num-buffers=20 ! " CLIP
               " ! %s v4l2iofwhtenc name=enc gop-size=5 ! " TAP,
          queue ? (const gchar *) queue : "");

  probe_buffers (run, "enc", "sink", force_key_frame);
  run_to_end (run);
  for (guint i = 0; i < run->frames->len; i++)
    g_string_append_c (
        types, SEEN (run, i)->flags & GST_BUFFER_FLAG_DELTA_UNIT ? 'P' : 'I');
  g_assert_cmpstr (types->str, ==, "IPPPPIPIPPPPIPPPPIPP");
  if (!queue)
    g_assert_cmpint (run_stat (run, "enc", "copied"), <=, 1);
}

static void
test_seek (NO_DATA)
{
  load_m2m ();
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=ball ! "
               "video/x-raw,format=RGB,width=640,height=360,framerate=30/1 ! "
               "v4l2ioconvert ! video/x-raw,format=YUY2 ! v4l2iofwhtenc ! "
               "v4l2iofwhtdec ! " TAP);

  run_more (run, 2);
  /* Flushes that find the frames at every stage. */
  for (guint i = 0; i < 16; i++) {
    g_assert_true (gst_element_seek_simple (
        run->pipeline, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 0));
    sleep_ms (i * i / 2);
  }
  run_set_state (run, GST_STATE_PAUSED);
  for (guint second = 1; second <= 2; second++) {
    g_assert_true (gst_element_seek (run->pipeline, 1, GST_FORMAT_TIME,
        GST_SEEK_FLAG_FLUSH, GST_SEEK_TYPE_SET, 100 * GST_SECOND * second,
        GST_SEEK_TYPE_SET, 100 * GST_SECOND * second + 150 * GST_MSECOND));
    run_to_end (run);

    const Seen *last = SEEN (run, run->frames->len - 1);
    for (gint i = 0; i < 5; i++)
      g_assert_cmpuint (
          last[i - 4].pts, ==, 100 * GST_SECOND * second + i * GST_SECOND / 30);
  }
}

static void
test_resolution_change (NO_DATA)
{
  static const gint widths[] = { 640, 640, 640, 800, 800, 800, 650, 650 };

  load_m2m ();
  g_autoptr (Run) encode =
      run_new ("concat name=c ! v4l2iofwhtenc ! tee name=t ! queue ! filesink "
               "location=/run/tmp/sizes.fwht t. ! queue ! v4l2iofwhtdec ! " TAP
               " " BALL (3) " ! " CLIP " ! c. " BALL (
                   3) " ! video/x-raw,format=I420,width=800,height=400 ! "
                      "c. " BALL (2) " ! "
                                     "video/"
                                     "x-raw,format=I420,width=650,height=366 ! "
                                     "c.");
  /* Here the decoder learns of the changes from the stream alone. */
  g_autoptr (Run) decode = run_new ("filesrc location=/run/tmp/sizes.fwht ! "
                                    "video/x-fwht ! v4l2iofwhtdec ! " TAP);

  encode->hash = decode->hash = TRUE;
  decode->hold = 4;
  run_to_end (encode);
  run_set_state (encode, GST_STATE_NULL);
  run_to_end (decode);
  g_assert_cmpuint (encode->frames->len, ==, G_N_ELEMENTS (widths));
  g_assert_cmpuint (decode->frames->len, ==, G_N_ELEMENTS (widths));
  for (guint i = 0; i < G_N_ELEMENTS (widths); i++) {
    g_assert_cmpint (SEEN (decode, i)->width, ==, widths[i]);
    g_assert_cmphex (SEEN (decode, i)->hash, ==, SEEN (encode, i)->hash);
  }
}

/* At the encoder's source pad: does what a parser does in mid-stream. */
static GstPadProbeReturn
add_details (GstPad *pad, GstPadProbeInfo *info, G_GNUC_UNUSED gpointer run)
{
  if (frame_number (info->data) != 5)
    return GST_PAD_PROBE_OK;

  g_autoptr (GstCaps) caps =
      gst_caps_make_writable (gst_pad_get_current_caps (pad));
  g_autoptr (GstPad) peer = gst_pad_get_peer (pad);
  gst_caps_set_simple (
      caps, "pixel-aspect-ratio", GST_TYPE_FRACTION, 4, 3, NULL);
  g_assert_true (gst_pad_send_event (peer, gst_event_new_caps (caps)));
  return GST_PAD_PROBE_REMOVE;
}

static GstPadProbeReturn
unlink_at_first (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer run)
{
  if (frame_number (info->data) >= 2)
    return GST_PAD_PROBE_OK;
  gst_buffer_unref (info->data);
  GST_PAD_PROBE_INFO_FLOW_RETURN (info) = GST_FLOW_NOT_LINKED;
  return GST_PAD_PROBE_HANDLED;
}

static void
assert_read_only (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  g_assert_true (GST_MEMORY_IS_READONLY (gst_buffer_peek_memory (buffer, 0)));
}

/* All frames but the first are predicted, so none survives a restart. */
static void
test_references (NO_DATA)
{
  const gchar *pipeline = BALL (
      9) " ! video/x-raw,format=I420,width=640,height=368,framerate=30/1 ! "
         "v4l2iofwhtenc name=enc gop-size=16 ! tee allow-not-linked=true ! "
         "v4l2iofwhtdec name=dec ! video/x-raw,format={Y42B,NV12} ! " TAP;

  unload_drivers ();
  load_driver ("vim2m");
  load_driver ("vicodec multiplanar=1");
  g_autoptr (Run) expected = run_new ("%s", pipeline);
  g_autoptr (Run) got = run_new ("%s", pipeline);

  got->hash = expected->hash = TRUE;
  expected->inspect = assert_read_only;
  run_to_end (expected);
  probe_buffers (got, "enc", "src", add_details);
  probe_buffers (got, "dec", "src", unlink_at_first);
  run_to_end (got);
  assert_matches (run_caps (got), "format=NV12.*pixel-aspect-ratio=4/3");
  g_assert_cmpuint (expected->frames->len, ==, 9);
  g_assert_cmpuint (got->frames->len, ==, 7);
  for (guint i = 0; i < got->frames->len; i++) {
    g_assert_cmphex (SEEN (got, i)->hash, ==, SEEN (expected, i + 2)->hash);
    g_assert_cmpint (SEEN (got, i)->par_n, ==, i + 2 < 5 ? 1 : 4);
  }
}

static void
test_without_stop_command (NO_DATA)
{
  static const guint32 commands[] = { VIDIOC_ENCODER_CMD, VIDIOC_DECODER_CMD };

  load_m2m ();
  for (guint i = 0; i < G_N_ELEMENTS (commands); i++) {
    g_autoptr (Run) run =
        run_new (BALL (4) " ! " CLIP " ! v4l2iofwhtenc ! v4l2iofwhtdec ! " TAP);

    shim.value = (gint) commands[i];
    shim.before = shim_lack;
    run_to_end (run);
    g_assert_cmpuint (run->frames->len, ==, 4);
  }
}

/* Makes the third result a second part of the frame before. */
static gint
split_last_frame (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *b = shim_frame (request, arg);

  if (b && b->bytesused && ++shim.count == 3)
    b->timestamp.tv_sec--;
  return 0;
}

static void
test_trailing_bytes (NO_DATA)
{
  load_m2m ();
  g_autoptr (Run) run =
      run_new (BALL (3) " ! " CLIP " ! v4l2iofwhtenc name=enc ! " TAP);

  shim.after = split_last_frame;
  run_to_end (run);
  g_autoptr (GArray) results = shim_captured ();
  g_assert_cmpuint (run->frames->len, ==, 3);
  g_assert_cmpuint (
      SEEN (run, 2)->size, ==, LOGGED (results, 2)->buffer.bytesused);
  g_assert_cmpint (run_stat (run, "enc", "dropped"), ==, 1);
}

static void
test_change_of_mode (NO_DATA)
{
  static const gchar *const elements[] = { "v4l2iofwhtenc",
    "v4l2ioconvert disable-passthrough=true" };

  load_m2m ();
  for (guint i = 0; i < G_N_ELEMENTS (elements); i++) {
    g_autoptr (Run) run =
        run_new ("videotestsrc pattern=blue ! "
                 "video/x-raw,format=RGB,width=640,height=360,framerate=30/1 ! "
                 "%s name=m2m ! " TAP,
            elements[i]);

    run_more (run, 2);
    run_set (run, "m2m", "output-io-mode", "mmap");
    run_frames (run, 16);
    g_assert_cmpstr (run_stat_text (run, "m2m", "output-io-mode"), ==, "mmap");
    /* Only the frame that was in one of the old buffers. */
    g_assert_cmpint (run_stat (run, "m2m", "copied"), <=, 1);
    for (guint n = 0; n < run->frames->len; n++)
      g_assert_cmpuint (SEEN (run, n)->pts, ==, n * GST_SECOND / 30);
  }
}

/* The controls of an H.264 encoder that vicodec lacks. */
enum
{
  PROFILE,
  LEVEL,
  BITRATE,
  RATE_CONTROL,
  HEADER_MODE
};

static struct
{
  guint32 id;
  const gchar *name;
  guint32 menu; /* a bit for each value that it takes, or 0 for any */
  gint value;
} posed[] = {
  { V4L2_CID_MPEG_VIDEO_H264_PROFILE, "H264 Profile",
      1 << V4L2_MPEG_VIDEO_H264_PROFILE_MAIN |
          1 << V4L2_MPEG_VIDEO_H264_PROFILE_HIGH,
      0 },
  { V4L2_CID_MPEG_VIDEO_H264_LEVEL, "H264 Level",
      (2 << V4L2_MPEG_VIDEO_H264_LEVEL_4_0) - 1, 0 },
  { V4L2_CID_MPEG_VIDEO_BITRATE, "Video Bitrate", 0, 0 },
  { V4L2_CID_MPEG_VIDEO_FRAME_RC_ENABLE, "Frame Level Rate Control Enable", 0,
      0 },
  { V4L2_CID_MPEG_VIDEO_HEADER_MODE, "Sequence Header Mode", 0, 0 },
};

static gint
pose_controls (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_query_ext_ctrl *query = arg;

  for (guint i = 0; i < G_N_ELEMENTS (posed); i++) {
    if (request == VIDIOC_QUERY_EXT_CTRL && query->id == posed[i].id) {
      *query = (struct v4l2_query_ext_ctrl){ .id = posed[i].id,
        .type = V4L2_CTRL_TYPE_INTEGER,
        .maximum = G_MAXINT,
        .step = 1,
        .elem_size = 4,
        .elems = 1 };
      g_strlcpy (query->name, posed[i].name, sizeof query->name);
      return 0;
    }
    if (request != VIDIOC_G_EXT_CTRLS && request != VIDIOC_S_EXT_CTRLS)
      continue;

    struct v4l2_ext_control *control =
        ((struct v4l2_ext_controls *) arg)->controls;
    if (control->id != posed[i].id)
      continue;
    if (request == VIDIOC_G_EXT_CTRLS)
      control->value = posed[i].value;
    else if (posed[i].menu && !(posed[i].menu >> control->value & 1))
      return EINVAL;
    posed[i].value = control->value;
    return 0;
  }
  return SHIM_PASS;
}

static gint
pose_format (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_pix_format *format = shim_format (request, arg);
  guint32 *fourcc = format ? &format->pixelformat : NULL;

  if (request == VIDIOC_ENUM_FMT)
    fourcc = &((struct v4l2_fmtdesc *) arg)->pixelformat;
  if (fourcc && *fourcc == V4L2_PIX_FMT_FWHT)
    *fourcc = V4L2_PIX_FMT_H264;
  return 0;
}

static void
pose_as_h264 (void)
{
  g_autoptr (GstPlugin) plugin =
      gst_registry_find_plugin (gst_registry_get (), "v4l2io");

  load_m2m ();
  shim.before = pose_controls;
  shim.after = pose_format;
  v4l2io_register_m2m (plugin, NULL);
}

static void
test_profile_and_level (NO_DATA)
{
  static const struct
  {
    gint rate;
    const gchar *rest, *caps;
    gint controls[HEADER_MODE];
  } cases[] = {
    { 30, "bitrate=500000", "profile=high, level=3,",
        { V4L2_MPEG_VIDEO_H264_PROFILE_HIGH, V4L2_MPEG_VIDEO_H264_LEVEL_3_0,
            500000, 1 } },
    { 60, "! video/x-h264,profile=baseline;video/x-h264,profile=main",
        "profile=main, level=3.1,",
        { V4L2_MPEG_VIDEO_H264_PROFILE_MAIN, V4L2_MPEG_VIDEO_H264_LEVEL_3_1 } },
    { 1000, "", "level=4,",
        { V4L2_MPEG_VIDEO_H264_PROFILE_HIGH, V4L2_MPEG_VIDEO_H264_LEVEL_4_0 } },
    { 30, "! video/x-h264,level=(string)2", "level=2,",
        { V4L2_MPEG_VIDEO_H264_PROFILE_HIGH, V4L2_MPEG_VIDEO_H264_LEVEL_2_0 } },
  };

  pose_as_h264 ();
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run = run_new (
        BALL (
            1) " ! video/x-raw,format=I420,width=640,height=360,framerate=%d/1 "
               "! v4l2ioh264enc %s ! " TAP,
        cases[i].rate, cases[i].rest);

    for (guint c = 0; c < G_N_ELEMENTS (posed); c++)
      posed[c].value = c == PROFILE ? V4L2_MPEG_VIDEO_H264_PROFILE_HIGH : 0;
    run_to_end (run);
    assert_matches (run_caps (run), cases[i].caps);
    for (guint c = 0; c < HEADER_MODE; c++)
      g_assert_cmpint (posed[c].value, ==, cases[i].controls[c]);
    g_assert_cmpint (posed[HEADER_MODE].value, ==,
        V4L2_MPEG_VIDEO_HEADER_MODE_JOINED_WITH_1ST_FRAME);
  }
  run_fails (BALL (1) " ! " CLIP
                      " ! v4l2ioh264enc ! video/x-h264,profile=baseline ! " TAP,
      "cannot encode this video with profile baseline");
}

/* bcm2835-codec has 10 Mbit/s by default, and does not start unless the level
 * holds the bitrate. */
static void
test_level_for_bitrate (NO_DATA)
{
  static const struct
  {
    const gchar *rest;
    gint level, bitrate;
  } cases[] = {
    { "", V4L2_MPEG_VIDEO_H264_LEVEL_3_0, 10000000 },
    { "bitrate=16000000", V4L2_MPEG_VIDEO_H264_LEVEL_3_2, 16000000 },
    { "! video/x-h264,level=(string)2.2", V4L2_MPEG_VIDEO_H264_LEVEL_2_2,
        4000000 },
    { "bitrate=5000000 ! video/x-h264,level=(string)2.2",
        V4L2_MPEG_VIDEO_H264_LEVEL_2_2, 5000000 },
  };

  pose_as_h264 ();
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run = run_new (
        "videotestsrc num-buffers=1 ! "
        "video/x-raw,format=I420,width=640,height=480,framerate=15/1 ! "
        "v4l2ioh264enc %s ! " TAP,
        cases[i].rest);

    posed[PROFILE].value = V4L2_MPEG_VIDEO_H264_PROFILE_HIGH;
    posed[BITRATE].value = 10000000;
    run_to_end (run);
    g_assert_cmpint (posed[LEVEL].value, ==, cases[i].level);
    g_assert_cmpint (posed[BITRATE].value, ==, cases[i].bitrate);
  }
}

/* vicodec passes over what comes before its own header. */
static GstPadProbeReturn
add_parameter_sets (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer run)
{
  static const gchar units[] = "\0\0\1\x67s\0\0\1\x68p\0\0\1\x65i";

  if (!shim.count++)
    info->data = gst_buffer_append (
        gst_buffer_new_memdup (units, sizeof units - 1), info->data);
  return GST_PAD_PROBE_OK;
}

/* coda forgets them at a seek, and wave5 and s5p-mfc are opened anew. */
static void
test_parameter_sets (NO_DATA)
{
  pose_as_h264 ();
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=blue ! " CLIP " ! v4l2ioh264enc "
               "gop-size=1 ! v4l2ioh264dec name=dec ! " TAP);

  probe_buffers (run, "dec", "sink", add_parameter_sets);
  run_more (run, 2);
  g_assert_true (gst_element_seek_simple (
      run->pipeline, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 0));
  run_frames (run, 3);

  /* The coded frames are all alike, and only they are flagged. */
  g_autoptr (GArray) sent = shim_sent ();
  guint bare = 0, with_headers = 0;
  for (guint i = sent->len; i-- > 0;) {
    const struct v4l2_buffer *b = &LOGGED (sent, i)->buffer;

    if (!(b->flags & (V4L2_BUF_FLAG_KEYFRAME | V4L2_BUF_FLAG_PFRAME)))
      continue;
    bare = bare ? bare : b->bytesused;
    with_headers += b->bytesused > bare;
  }
  g_assert_cmpuint (with_headers, ==, 2);
}

static void
test_chain (NO_DATA)
{
  load_m2m ();
  load_driver ("vivid");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src device=name:vivid num-buffers=6 ! "
               "video/x-raw,format=RGB,width=640,height=360,framerate=5/1 ! "
               "v4l2ioconvert name=convert ! video/x-raw,format=YUY2 ! "
               "v4l2iofwhtenc name=enc ! " TAP);

  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 6);
  g_assert_true (GST_CLOCK_TIME_IS_VALID (SEEN (run, 5)->reference));
  g_assert_cmpint (run_stat (run, "src", "copied") +
          run_stat (run, "convert", "copied") + run_stat (run, "enc", "copied"),
      ==, 0);
  g_assert_cmpstr (
      run_stat_text (run, "convert", "output-io-mode"), ==, "dmabuf-import");
  g_assert_cmpstr (
      run_stat_text (run, "enc", "output-io-mode"), ==, "dmabuf-import");
}

static void
test_bad_input (NO_DATA)
{
  load_m2m ();
  run_fails ("videotestsrc ! v4l2iofwhtenc device=/dev/video0 ! " TAP,
      "/dev/video0 is no FWHT encoder");
  run_fails (
      BALL (
          3) " ! " CLIP
             " ! v4l2iofwhtenc ! v4l2iofwhtdec ! video/x-raw,format=RGB ! " TAP,
      "Add a converter");
  run_fails (
      "fakesrc num-buffers=20 sizetype=fixed sizemax=500 filltype=pattern "
      "format=time ! video/x-fwht ! v4l2iofwhtdec ! " TAP,
      "No valid frames");
}

static GstPadProbeReturn
refuse_buffer (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer run)
{
  gst_buffer_unref (info->data);
  GST_PAD_PROBE_INFO_FLOW_RETURN (info) = GST_FLOW_NOT_NEGOTIATED;
  return GST_PAD_PROBE_HANDLED;
}

/* The source has finished, and cannot be told. */
static void
test_last_frame_refused (gconstpointer element)
{
  load_m2m ();
  g_autoptr (Run) run =
      run_new (BALL (1) " ! video/x-raw,format=RGB,width=640,height=360 ! "
                        "%s name=m2m ! " TAP,
          (const gchar *) element);

  probe_buffers (run, "m2m", "src", refuse_buffer);
  run->errors_expected = TRUE;
  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_ERROR, "Internal data stream error");
}

TESTS ({ "/m2m/codec/interchange", test_interchange, NULL },
    { "/m2m/codec/matching", test_matching, NULL },
    { "/m2m/codec/key-frames", test_key_frames, NULL },
    { "/m2m/codec/queued-key-frames", test_key_frames,
        "queue max-size-buffers=6 min-threshold-buffers=5 !" },
    { "/m2m/codec/seek", test_seek, NULL },
    { "/m2m/codec/resolution-change", test_resolution_change, NULL },
    { "/m2m/codec/references", test_references, NULL },
    { "/m2m/codec/without-stop-command", test_without_stop_command, NULL },
    { "/m2m/codec/profile-and-level", test_profile_and_level, NULL },
    { "/m2m/habits/level-for-bitrate", test_level_for_bitrate, NULL },
    { "/m2m/habits/parameter-sets", test_parameter_sets, NULL },
    { "/m2m/codec/trailing-bytes", test_trailing_bytes, NULL },
    { "/m2m/codec/bad-input", test_bad_input, NULL },
    { "/m2m/change-of-mode", test_change_of_mode, NULL },
    { "/m2m/last-frame-refused/converter", test_last_frame_refused,
        "v4l2ioconvert disable-passthrough=true" },
    { "/m2m/last-frame-refused/encoder", test_last_frame_refused,
        "v4l2iofwhtenc" },
    { "/m2m/last-frame-refused/decoder", test_last_frame_refused,
        "v4l2iofwhtenc ! v4l2iofwhtdec" },
    { "/m2m/chain", test_chain, NULL })
