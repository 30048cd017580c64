/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The stateless engine with true pixels: FWHT on vicodec, against its stateful
 * decoder. */
#include "run.h"

#define CODED(frames, format) \
  "videotestsrc pattern=ball num-buffers=" #frames \
  " ! video/x-raw,format=" format \
  ",width=640,height=368,framerate=30/1 ! v4l2iofwhtenc name=enc " \
  "extra-controls=c,video_gop_size=4"
#define CODED_BUFFERS 4
#define DECODER "v4l2ioslfwhtdec name=dec"

/* Plays a file of coded frames, so that the encoder runs only once. */
static Run *
decode_new (const gchar *decoder)
{
  Run *run = run_new ("filesrc location=/run/tmp/clip.fwht ! "
                      "video/x-fwht,framerate=30/1 ! %s ! " TAP,
      decoder);

  run->hash = TRUE;
  return run;
}

static void
encode (const gchar *coded, gboolean append)
{
  g_autoptr (Run) run = run_new (
      "%s ! filesink location=/run/tmp/clip.fwht append=%d", coded, append);

  run_to_end (run);
}

static void
assert_as_stateful (Run *run, guint frames)
{
  g_autoptr (Run) stateful = decode_new ("v4l2iofwhtdec");

  run_to_end (run);
  run_set_state (run, GST_STATE_NULL);
  shim_reset ();
  run_to_end (stateful);
  g_assert_cmpuint (run->frames->len, ==, frames);
  g_assert_cmpuint (stateful->frames->len, ==, frames);
  for (guint i = 0; i < frames; i++)
    g_assert_cmphex (SEEN (run, i)->hash, ==, SEEN (stateful, i)->hash);
}

static void
test_pixels (NO_DATA)
{
  load_m2m ();
  encode (CODED (6, "I420"), FALSE);
  encode ("videotestsrc num-buffers=2 ! "
          "video/x-raw,format=RGB,width=656,height=360 ! v4l2iofwhtenc",
      TRUE);

  g_autoptr (Run) run = decode_new (DECODER);
  run_to_end (run);
  assert_matches (run_caps (run), "format=(RGB|BGR), width=656, height=360");
  g_assert_cmpint (run_stat (run, "dec", "copied"), ==, 0);
  run_set_state (run, GST_STATE_NULL);
  g_array_set_size (run->frames, 0);
  assert_as_stateful (run, 8);
}

/* Downstream keeps more pictures than there are buffers, references among them.
 */
static void
test_held (gconstpointer can_grow)
{
  load_m2m ();
  encode (CODED (12, "GRAY8"), FALSE);

  g_autoptr (Run) run = decode_new (DECODER);
  run->hold = 7;
  shim.before = can_grow ? NULL : shim_lack;
  shim.value = (gint) VIDIOC_CREATE_BUFS;
  assert_as_stateful (run, 12);
  g_assert_cmpint (run_stat (run, "dec", "copied") == 0, ==, can_grow != NULL);
  g_assert_cmpint (run_stat (run, "dec", "buffers"), <=,
      CODED_BUFFERS + (can_grow ? 10 : 5));
}

static void
test_slow_reader (NO_DATA)
{
  load_m2m ();
  encode (CODED (12, "GRAY8"), FALSE);

  g_autoptr (Run) run = decode_new (DECODER " ! queue");
  run->delay = 300 * GST_MSECOND;
  assert_as_stateful (run, 12);
  g_assert_cmpint (run_stat (run, "dec", "copied"), ==, 0);
  g_assert_cmpint (run_stat (run, "dec", "buffers"), ==, CODED_BUFFERS + 5);
}

static GstPadProbeReturn
draw (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer data)
{
  GstBuffer *picture = info->data;
  g_autoptr (GstBuffer) own = gst_buffer_copy (picture);

  g_assert_false (gst_buffer_is_all_memory_writable (picture));
  g_assert_cmpuint (gst_buffer_memset (own, 0, 0x55, 64000), ==, 64000);
  return GST_PAD_PROBE_OK;
}

static void
test_drawn_on (NO_DATA)
{
  load_m2m ();
  encode (CODED (4, "GRAY8"), FALSE);

  g_autoptr (Run) run = decode_new (DECODER);
  gst_pad_add_probe (run_element (run, "dec")->srcpads->data,
      GST_PAD_PROBE_TYPE_BUFFER, draw, NULL, NULL);
  assert_as_stateful (run, 4);
}

static GstPadProbeReturn
spoil (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, gpointer data)
{
  guint number = (*(guint *) data)++;

  if (number == 0)
    return GST_PAD_PROBE_DROP;
  if (number == 5) {
    info->data = gst_buffer_make_writable (info->data);
    gst_buffer_resize (info->data, 0, 100);
  }
  return GST_PAD_PROBE_OK;
}

/* Key frames are 0, 4 and 8. The first is missing, and frame 5 is cut. */
static void
test_damage (NO_DATA)
{
  guint count = 0;

  load_m2m ();
  g_autoptr (Run) run = run_new (CODED (10, "GRAY8") " ! " DECODER " ! " TAP);
  gst_pad_add_probe (run_element (run, "enc")->srcpads->data,
      GST_PAD_PROBE_TYPE_BUFFER, spoil, &count, NULL);
  run_to_end (run);
  run_expect (run, GST_MESSAGE_WARNING, "The stream is damaged");
  g_assert_cmpint (run_stat (run, "dec", "skipped"), ==, 3);
  g_assert_cmpint (run_stat (run, "dec", "corrupted"), >=, 1);
  g_assert_cmpint (
      run_stat (run, "dec", "corrupted") + run->frames->len, ==, 6);
  g_assert_cmpuint (
      SEEN (run, run->frames->len - 1)->pts, ==, 9 * GST_SECOND / 30);
}

static GstPadProbeReturn
ignore_key_frame_request (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer data)
{
  return gst_video_event_is_force_key_unit (info->data) ? GST_PAD_PROBE_DROP
                                                        : GST_PAD_PROBE_OK;
}

/* The same, from a sender that makes no key frame on request. */
static void
test_concealed (NO_DATA)
{
  guint count = 0;

  load_m2m ();
  g_autoptr (Run) run =
      run_new (CODED (9, "GRAY8") " ! " DECODER " on-corrupt=flag ! " TAP);
  GstPad *pad = run_element (run, "enc")->srcpads->data;
  gst_pad_add_probe (pad, GST_PAD_PROBE_TYPE_BUFFER, spoil, &count, NULL);
  gst_pad_add_probe (pad, GST_PAD_PROBE_TYPE_EVENT_UPSTREAM,
      ignore_key_frame_request, NULL, NULL);
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 4);
  for (guint i = 0; i < run->frames->len; i++)
    g_assert_cmpint ((SEEN (run, i)->flags & GST_BUFFER_FLAG_CORRUPTED) != 0,
        ==, i == 1 || i == 2);
  g_assert_cmpint (run_stat (run, "dec", "corrupted"), ==, 3);
}

static void
test_to_display (NO_DATA)
{
  load_m2m ();
  load_driver ("vkms enable_overlay=1");

  g_autoptr (Run) run = run_new (
      CODED (4, "BGRx") " ! " DECODER " ! v4l2iokmssink name=tap sync=false");
  run_to_end (run);
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, 4);
  g_assert_cmpint (
      run_stat (run, "dec", "copied") + run_stat (run, "tap", "copied"), ==, 0);
}

static gint
grant_one_picture (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_requestbuffers *buffers = arg;

  if (request == VIDIOC_S_FMT &&
      ((struct v4l2_format *) arg)->fmt.pix.pixelformat ==
          V4L2_PIX_FMT_FWHT_STATELESS)
    shim.value = fd;
  if (request == VIDIOC_REQBUFS && fd == shim.value &&
      !V4L2_TYPE_IS_OUTPUT (buffers->type))
    buffers->count = MIN (buffers->count, 1);
  return 0;
}

static void
test_errors (NO_DATA)
{
  load_m2m ();
  run_fails (CODED (1, "GRAY8") " ! " DECODER
                                " ! video/x-raw,format=RGB ! " TAP,
      "to GREY, and downstream takes none");
  run_fails (CODED (1, "GRAY8") " ! " DECODER " capture-io-mode=userptr ! " TAP,
      "Use capture-io-mode=auto");
  run_fails (CODED (1, "GRAY8") " ! " DECODER " device=/dev/video2 ! " TAP,
      "is no FWHT decoder");
  shim.after = grant_one_picture;
  run_fails (CODED (1, "GRAY8") " ! " DECODER " ! " TAP,
      "needs 2 buffers, and .* grants 1");
}

TESTS ({ "/stateless/fwht/pixels", test_pixels, NULL },
    { "/stateless/fwht/held/growing", test_held, "" },
    { "/stateless/fwht/held/fixed", test_held, NULL },
    { "/stateless/fwht/slow-reader", test_slow_reader, NULL },
    { "/stateless/fwht/drawn-on", test_drawn_on, NULL },
    { "/stateless/fwht/damage", test_damage, NULL },
    { "/stateless/fwht/concealed", test_concealed, NULL },
    { "/stateless/fwht/to-display", test_to_display, NULL },
    { "/stateless/fwht/errors", test_errors, NULL })
