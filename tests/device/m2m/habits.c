/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* vicodec with the habits of the codecs on boards. */
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "core/io-method.h"
#include "core/memory.h"
#include "elements.h"
#include "m2m/basedec.h"
#include "run.h"
#include "v4l2/format.h"

#define CLIP(frames, width) \
  "videotestsrc name=src pattern=ball num-buffers=" #frames " ! " \
  "video/x-raw,format=I420,width=" #width ",height=360,framerate=30/1 ! "
#define ENCODE "v4l2iofwhtenc name=enc ! "
#define DECODE "v4l2iofwhtdec name=dec ! "
#define CAPTURE V4L2_BUF_TYPE_VIDEO_CAPTURE
#define OUTPUT V4L2_BUF_TYPE_VIDEO_OUTPUT

/* What the hooks remember. */
static struct
{
  gboolean is_sized, is_dead;
  gint fed, returned, results, key_frame;
  GstElement *encoder;
} state;

static void
begin (Shim habit)
{
  load_m2m ();
  memset (&state, 0, sizeof state);
  shim = habit;
}

static gint
pass_on (gint fd, guint32 request, gpointer arg)
{
  return syscall (SYS_ioctl, fd, request, arg) < 0 ? errno : 0;
}

static gboolean
codes_on (gint fd, guint32 type)
{
  struct v4l2_fmtdesc first = { .type = type };

  return pass_on (fd, VIDIOC_ENUM_FMT, &first) == 0 &&
      first.pixelformat == V4L2_PIX_FMT_FWHT;
}

#define is_decoder(fd) codes_on (fd, OUTPUT)
#define is_encoder(fd) codes_on (fd, CAPTURE)
/* The first field of a format, and the argument of STREAMON and STREAMOFF. */
#define TYPE(arg) (*(guint32 *) (arg))

static gboolean
is_buffer (guint32 request, gpointer arg, guint32 wanted, guint32 type)
{
  return request == wanted && ((struct v4l2_buffer *) arg)->type == type;
}

/* The habit changes no picture and no time. */
static void
assert_harmless (Shim habit, const gchar *pipeline)
{
  g_autoptr (Run) plain = run_new ("%s" TAP, pipeline);
  g_autoptr (Run) bent = run_new ("%s" TAP, pipeline);

  begin ((Shim){ 0 });
  plain->hash = bent->hash = TRUE;
  run_to_end (plain);
  run_set_state (plain, GST_STATE_NULL);
  shim = habit;
  run_to_end (bent);
  g_assert_cmpuint (bent->frames->len, >, 0);
  g_assert_cmpuint (bent->frames->len, ==, plain->frames->len);
  for (guint i = 0; i < plain->frames->len; i++) {
    g_assert_cmphex (SEEN (bent, i)->hash, ==, SEEN (plain, i)->hash);
    g_assert_cmpuint (SEEN (bent, i)->pts, ==, SEEN (plain, i)->pts);
  }
  g_assert_cmpuint (run_count_messages (bent, GST_MESSAGE_WARNING), ==, 0);
}

/* s5p-mfc and coda. The first refuses S_FMT by then, too. */
static gint
announce_nothing (gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_S_FMT && TYPE (arg) == CAPTURE && is_decoder (fd))
    return EBUSY;
  return request == VIDIOC_SUBSCRIBE_EVENT ? 0 : SHIM_PASS;
}

static void
test_no_first_event (NO_DATA)
{
  assert_harmless (
      (Shim){ .before = announce_nothing }, CLIP (3, 640) ENCODE DECODE);
}

/* coda and bcm2835-codec do not say that they follow changes of size. */
static gint
promise_nothing (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_ENUM_FMT)
    ((struct v4l2_fmtdesc *) arg)->flags &= ~V4L2_FMT_FLAG_DYN_RESOLUTION;
  return 0;
}

static void
test_second_stream (NO_DATA)
{
  begin ((Shim){ announce_nothing, promise_nothing, .value = 0 });
  g_autoptr (Run) run = run_new (CLIP (2, 640) ENCODE DECODE TAP);

  for (guint i = 1; i <= 2; i++) {
    run_to_end (run);
    run_set_state (run, GST_STATE_READY);
    g_assert_cmpuint (run->frames->len, ==, (guint64) 2 * i);
    g_assert_cmpuint (shim_calls (VIDIOC_DECODER_CMD), ==, i);
  }
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static void
answer_late (G_GNUC_UNUSED Run *run, G_GNUC_UNUSED GstQuery *allocation)
{
  if (!state.results++)
    sleep_ms (5500);
}

/* vicodec would be done with a frame before the plugin has looked. */
static gint
start_slowly (gint fd, guint32 request, gpointer arg)
{
  if (request != VIDIOC_DQBUF || !is_decoder (fd))
    return announce_nothing (fd, request, arg);
  if (shim_frame (request, arg))
    g_atomic_int_set (&state.returned, 1);
  return g_atomic_int_get (&state.returned) ? SHIM_PASS : EAGAIN;
}

/* With s5p-mfc, a short clip is at its end before the negotiation, and a longer
 * one is waiting for room. */
static void
test_late_answer (gconstpointer clip)
{
  begin ((Shim){ .before = start_slowly });
  g_autoptr (Run) run =
      run_new ("%s" ENCODE "queue min-threshold-buffers=5 ! "
               "v4l2iofwhtdec name=dec timeout=1000000000 ! " TAP,
          (const gchar *) clip);

  run->answer = answer_late;
  run_to_end (run);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
  g_assert_cmpint (run_stat (run, "dec", "dropped"), ==, 0);
}

/* s5p-mfc, and coda's JPEG decoder, keep their input until CAPTURE streams. */
static void
test_guess_refused (NO_DATA)
{
  begin ((Shim){ .before = announce_nothing });
  run_fails (CLIP (-1, 640) ENCODE DECODE "video/x-raw,format=RGB ! " TAP,
      "Add a converter");
}

/* wave5 counts only the visible pixels until S_FMT, and venus then forgets
 * which those are. */
static gint
misreport (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_selection *selection = arg;

  if (request == VIDIOC_S_FMT && TYPE (arg) == CAPTURE && is_decoder (fd))
    state.is_sized = TRUE;
  if (request == VIDIOC_G_FMT && TYPE (arg) == CAPTURE && is_decoder (fd) &&
      !state.is_sized)
    shim_format (request, arg)->sizeimage = 648 * 360 * 3 / 2;
  if (request == VIDIOC_G_SELECTION && is_decoder (fd) && state.is_sized)
    selection->r = (struct v4l2_rect){ 0, 0, 656, 368 };
  return 0;
}

static void
test_sizes_around_s_fmt (NO_DATA)
{
  assert_harmless ((Shim){ .after = misreport }, CLIP (2, 648) ENCODE DECODE);
}

/* wave5's first reply, from a driver that never corrects it. */
static gint
report_short (gint fd, guint32 request, gpointer arg)
{
  if (shim_format (request, arg) && TYPE (arg) == CAPTURE && is_decoder (fd))
    shim_format (request, arg)->sizeimage = 648 * 368 * 3 / 2;
  return 0;
}

static void
test_stride_is_kept (NO_DATA)
{
  begin ((Shim){ .after = report_short });
  run_fails (CLIP (2, 648) ENCODE DECODE TAP, "impossible layout|too small");
}

/* bcm2835-codec and amphion, if the change comes just as the queue starts. */
static gint
lose_first_last (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *result = shim_frame (request, arg);

  if (result && (result->flags & V4L2_BUF_FLAG_LAST) && is_decoder (fd) &&
      !state.results++) {
    result->flags &= ~V4L2_BUF_FLAG_LAST;
    state.is_dead = TRUE;
  }
  if (request == VIDIOC_STREAMOFF)
    state.is_dead = FALSE;
  return 0;
}

static gint
stay_silent (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  return state.is_dead && is_buffer (request, arg, VIDIOC_DQBUF, CAPTURE)
      ? shim.value
      : SHIM_PASS;
}

/* With EINVAL: bcm2835-codec refuses the old buffers. */
static void
test_change_without_last (gconstpointer code)
{
  begin ((Shim){ 0 });
  for (guint i = 0; i < 2; i++) {
    g_autoptr (Run) run =
        run_new ("%s" ENCODE "filesink location=/run/tmp/%u.fwht",
            i ? CLIP (2, 704) : CLIP (2, 640), i);

    run_to_end (run);
  }
  shell ("cd /run/tmp; cat 0.fwht 1.fwht >both.fwht");
  assert_harmless (
      (Shim){ stay_silent, lose_first_last, .value = GPOINTER_TO_INT (code) },
      "filesrc location=/run/tmp/both.fwht ! video/x-fwht ! " DECODE);
}

/* wave5, mediatek and venus encode nothing after STREAMOFF, until a new open.
 */
static gint
encode_once (gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_STREAMOFF && is_encoder (fd))
    fcntl (fd, F_SETSIG, SIGUSR1);
  return request == VIDIOC_STREAMON && TYPE (arg) == CAPTURE &&
          fcntl (fd, F_GETSIG)
      ? EIO
      : SHIM_PASS;
}

static void
test_encoder_restarts (NO_DATA)
{
  begin ((Shim){ .before = encode_once });
  g_autoptr (Run) run =
      run_new (CLIP (-1, 640) "v4l2iofwhtenc name=enc gop-size=16 ! " TAP);

  run_more (run, 2);
  g_assert_true (gst_element_send_event (run->pipeline,
      gst_video_event_new_upstream_force_key_unit (
          GST_CLOCK_TIME_NONE, FALSE, 1)));
  run_more (run, 7);
  g_assert_true (gst_element_seek_simple (
      run->pipeline, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 0));
  run_frames (run, 3);

  guint key_frames = 0;
  for (guint i = 0; i < run->frames->len; i++)
    key_frames += !(SEEN (run, i)->flags & GST_BUFFER_FLAG_DELTA_UNIT);
  g_assert_cmpuint (key_frames, >=, 3);
}

static gint
decode_once (gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_STREAMOFF && TYPE (arg) == OUTPUT && is_decoder (fd))
    fcntl (fd, F_SETSIG, SIGUSR1);
  return request == VIDIOC_STREAMON && fcntl (fd, F_GETSIG) ? EIO : SHIM_PASS;
}

static void
test_decoder_restarts (gconstpointer driver)
{
  begin ((Shim){ decode_once, .driver = driver });
  g_autoptr (Run) run = run_new (CLIP (-1, 640) ENCODE DECODE TAP);

  run_more (run, 2);
  g_assert_true (gst_element_seek_simple (
      run->pipeline, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 0));
  run_frames (run, 3);
  g_assert_cmpint (run_stat (run, "dec", "corrupted"), ==, 0);
}

/* s5p-mfc's encoder. */
static gint
copy_no_stamps (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *result = shim_frame (request, arg);

  if (result) {
    result->timestamp = (struct timeval){ 0 };
    result->flags &= ~V4L2_BUF_FLAG_LAST;
    result->flags |= result->bytesused ? V4L2_BUF_FLAG_PFRAME : 0;
  }
  return 0;
}

static void
test_no_stamps (NO_DATA)
{
  assert_harmless ((Shim){ .after = copy_no_stamps }, CLIP (4, 640) ENCODE);
}

/* coda ends the stream at once if it has no input, whatever results wait. */
static gint
stop_early (G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  state.is_dead |=
      request == VIDIOC_ENCODER_CMD && state.results < state.returned;
  return stay_silent (fd, request, arg);
}

static gint
count_buffers (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (is_buffer (request, arg, VIDIOC_DQBUF, OUTPUT))
    g_atomic_int_inc (&state.returned);
  if (shim_frame (request, arg))
    state.results++;
  return 0;
}

static void
test_stop_waits (NO_DATA)
{
  assert_harmless ((Shim){ stop_early, count_buffers, .value = EPIPE },
      CLIP (3, 640) ENCODE "identity sleep-time=200000 ! ");
}

/* coda, venus and amphion force the next frame that they encode, however many
 * are queued. With shim.value, the application sets a property just then. */
static gint
force_next_encoded (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request != VIDIOC_S_EXT_CTRLS ||
      ((struct v4l2_ext_controls *) arg)->controls->id !=
          V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME)
    return SHIM_PASS;
  state.key_frame = g_atomic_int_get (&state.returned);
  if (shim.value)
    gst_util_set_object_arg (
        G_OBJECT (state.encoder), "output-io-mode", "mmap");
  return 0;
}

static GstPadProbeReturn
ask_for_key_frame (GstPad *pad, G_GNUC_UNUSED GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer data)
{
  gst_element_send_event (GST_PAD_PARENT (pad),
      gst_video_event_new_upstream_force_key_unit (
          9 * GST_SECOND / 30, FALSE, 1));
  return GST_PAD_PROBE_REMOVE;
}

static void
test_key_frame_request (gconstpointer sets_property)
{
  begin ((Shim){ force_next_encoded, count_buffers, .value = !!sets_property });
  g_autoptr (Run) run = run_new (CLIP (11, 640) ENCODE TAP);

  state.encoder = run_element (run, "enc");
  gst_pad_add_probe (state.encoder->sinkpads->data, GST_PAD_PROBE_TYPE_BUFFER,
      ask_for_key_frame, NULL, NULL);
  run->delay = 400 * GST_MSECOND;
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 11);
  g_assert_cmpint (state.key_frame, ==, 9);
}

/* With B frames, the coded order is 0 2 1 4 3. */
static guint64
swap_in_pairs (guint64 number)
{
  return number == 0 ? 0 : (number % 2 ? number + 1 : number - 1);
}

static GstPadProbeReturn
stamp_in_coded_order (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer data)
{
  GstBuffer *buffer = info->data = gst_buffer_make_writable (info->data);
  guint64 number =
      gst_util_uint64_scale_round (GST_BUFFER_PTS (buffer), 30, GST_SECOND);

  GST_BUFFER_PTS (buffer) =
      gst_util_uint64_scale (swap_in_pairs (number), GST_SECOND, 30);
  GST_BUFFER_DTS (buffer) = GST_CLOCK_TIME_NONE;
  return GST_PAD_PROBE_OK;
}

static gint
hold_for_next_frame (gint fd, guint32 request, gpointer arg)
{
  return is_buffer (request, arg, VIDIOC_DQBUF, CAPTURE) && is_decoder (fd) &&
          state.results < 5 &&
          g_atomic_int_get (&state.fed) <= (gint) swap_in_pairs (state.results)
      ? EAGAIN
      : SHIM_PASS;
}

static gint
reorder (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *result = shim_frame (request, arg);

  if (is_buffer (request, arg, VIDIOC_QBUF, OUTPUT) && is_decoder (fd))
    g_atomic_int_inc (&state.fed);
  if (result && result->bytesused && is_decoder (fd))
    result->timestamp.tv_sec = 1 + (time_t) swap_in_pairs (state.results++);
  return 0;
}

static void
test_reordering (NO_DATA)
{
  begin ((Shim){ hold_for_next_frame, reorder, .value = 0 });
  g_autoptr (Run) run = run_new (CLIP (5, 640) ENCODE DECODE TAP);

  gst_pad_add_probe (run_element (run, "dec")->sinkpads->data,
      GST_PAD_PROBE_TYPE_BUFFER, stamp_in_coded_order, NULL, NULL);
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 5);
  for (guint i = 0; i < 5; i++)
    g_assert_cmpuint (
        SEEN (run, i)->pts, ==, gst_util_uint64_scale (i, GST_SECOND, 30));
  g_assert_cmpint (run_stat (run, "dec", "dropped"), ==, 0);
}

/* wave5 and s5p-mfc lack CREATE_BUFS. */
static void
test_slow_reader (gconstpointer lacks)
{
  begin ((Shim){
      .before = shim_lack, .value = lacks ? (gint) VIDIOC_CREATE_BUFS : 0 });
  g_autoptr (Run) run =
      run_new ("videotestsrc num-buffers=10 ! "
               "video/x-raw,format=I420,width=640,height=368 ! " ENCODE DECODE
               "queue max-size-time=0 ! " TAP);

  run->delay = 150 * GST_MSECOND;
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 10);
  for (guint i = 0; i < 10; i++)
    g_assert_true (SEEN (run, i)->dmabuf);
  g_assert_cmpint (run_stat (run, "dec", "buffers"), <=, 14);
}

static void
test_deadlock (gconstpointer lacks)
{
  begin ((Shim){
      .before = shim_lack, .value = lacks ? (gint) VIDIOC_CREATE_BUFS : 0 });
  g_autoptr (Run) run = run_new (CLIP (12, 640) ENCODE DECODE TAP);

  run->hold = 10;
  run->hash = TRUE;
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 12);
}

/* bcm2835-codec with a profile that it lacks. */
static void
test_no_picture (NO_DATA)
{
  begin ((Shim){ 0 });
  g_autoptr (Run) run =
      run_new ("fakesrc sizetype=fixed sizemax=64 filltype=zero format=time ! "
               "video/x-fwht,width=640,height=360 ! identity sleep-time=1000 ! "
               "v4l2iofwhtdec name=dec timeout=500000000 ! " TAP);

  run_set_state (run, GST_STATE_PLAYING);
  run_expect (
      run, GST_MESSAGE_WARNING, "/dev/video2 has given no result for 0.5 s");
  for (guint i = 0; i < 200 && run_stat (run, "dec", "dropped") == 0; i++)
    sleep_ms (100);

  GList *kept = gst_video_decoder_get_frames (
      GST_VIDEO_DECODER (run_element (run, "dec")));
  g_assert_cmpint (run_stat (run, "dec", "dropped"), >, 0);
  /* wave5 and mediatek would decode into buffers of a guessed size. */
  g_assert_null (run->caps);
  g_assert_cmpuint (g_list_length (kept), <=, 258);
  g_assert_cmpuint (
      gst_buffer_get_size (((GstVideoCodecFrame *) kept->data)->input_buffer),
      ==, 0);
  g_list_free_full (kept, (GDestroyNotify) gst_video_codec_frame_unref);
}

/* As wave5's encoder after a restart: it takes frames, and returns nothing. */
static gint
return_nothing (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == VIDIOC_DQBUF ? EAGAIN : SHIM_PASS;
}

static void
test_no_result (gconstpointer element)
{
  begin ((Shim){ .before = return_nothing });
  g_autoptr (Run) run =
      run_new ("videotestsrc ! video/x-raw,format=RGB,width=640,height=360 ! "
               "%s timeout=500000000 ! " TAP,
          (const gchar *) element);

  run_set_state (run, GST_STATE_PLAYING);
  run_expect (
      run, GST_MESSAGE_WARNING, "/dev/video[01] has given no result for 0.5 s");
}

/* bcm2835-codec: up to 1920 pixels, the main profile and level 4. */
static gint
state_limits (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_frmsizeenum *size = arg;
  struct v4l2_query_ext_ctrl *query = arg;
  struct v4l2_querymenu *item = arg;

  if (request == VIDIOC_ENUM_FRAMESIZES) {
    size->type = V4L2_FRMSIZE_TYPE_STEPWISE;
    size->stepwise = (struct v4l2_frmsize_stepwise){ 32, 1920, 2, 32, 1920, 2 };
    return 0;
  }
  if (request == VIDIOC_QUERY_EXT_CTRL &&
      (query->id == V4L2_CID_MPEG_VIDEO_H264_PROFILE ||
          query->id == V4L2_CID_MPEG_VIDEO_H264_LEVEL)) {
    query->type = V4L2_CTRL_TYPE_MENU;
    query->maximum = V4L2_MPEG_VIDEO_H264_LEVEL_4_0;
    return 0;
  }
  if (request == VIDIOC_QUERYMENU)
    return item->id == V4L2_CID_MPEG_VIDEO_H264_LEVEL ||
            item->index == V4L2_MPEG_VIDEO_H264_PROFILE_MAIN
        ? 0
        : EINVAL;
  return SHIM_PASS;
}

static void
test_limits (NO_DATA)
{
  static const struct
  {
    const gchar *fields;
    gboolean is_taken;
  } streams[] = { { "width=1920,profile=main,level=(string)4", TRUE },
    { "profile=constrained-baseline,level=(string)1b", TRUE },
    { "width=2048", FALSE }, { "profile=high", FALSE },
    { "level=(string)4.1", FALSE } };
  guint count;

  begin ((Shim){ .before = state_limits });
  g_autoptr (V4l2IoDevice) device =
      v4l2io_device_open (NULL, "/dev/video2", NULL);
  g_autoptr (GstCaps) limits =
      v4l2io_decoder_limits (device, v4l2io_codecs (&count));
  for (guint i = 0; i < G_N_ELEMENTS (streams); i++) {
    g_autofree gchar *text =
        g_strconcat ("video/x-h264,", streams[i].fields, NULL);
    g_autoptr (GstCaps) caps = gst_caps_from_string (text);

    g_assert_cmpint (
        gst_caps_can_intersect (caps, limits), ==, streams[i].is_taken);
  }

  /* decodebin asks the element so. */
  g_autoptr (Run) run = run_new ("fakesrc ! " DECODE TAP);
  run_set_state (run, GST_STATE_READY);
  for (gint width = 1920; width <= 1922; width += 2) {
    g_autoptr (GstCaps) caps =
        gst_caps_new_simple ("video/x-fwht", "width", G_TYPE_INT, width, NULL);

    g_assert_cmpint (gst_pad_query_accept_caps (
                         run_element (run, "dec")->sinkpads->data, caps),
        ==, width == 1920);
  }
}

/* venus, when a seek has met a change of size: a last buffer whose event is
 * long past, and nothing more until there are new buffers. */
static gint
end_unannounced (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *result = shim_frame (request, arg);

  if (result && is_decoder (fd) && ++state.results == 2) {
    result->flags |= V4L2_BUF_FLAG_LAST;
    state.is_dead = TRUE;
  }
  if (request == VIDIOC_REQBUFS && is_decoder (fd))
    state.is_dead = FALSE;
  return 0;
}

static gint
decode_nothing (gint fd, guint32 request, gpointer arg)
{
  return is_decoder (fd) ? stay_silent (fd, request, arg) : SHIM_PASS;
}

static void
test_last_without_event (NO_DATA)
{
  begin ((Shim){ decode_nothing, end_unannounced, .value = EAGAIN });
  g_autoptr (Run) run =
      run_new (CLIP (-1, 640) "v4l2iofwhtenc gop-size=1 ! " DECODE TAP);

  run_frames (run, 5);
  g_assert_false (state.is_dead);
}

/* amphion keeps the frames between two references. */
static gint
keep_b_frames (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct v4l2_ext_controls *list = arg;

  if (request == VIDIOC_G_EXT_CTRLS &&
      list->controls->id == V4L2_CID_MPEG_VIDEO_B_FRAMES) {
    list->controls->value = 4;
    return 0;
  }
  if (is_buffer (request, arg, VIDIOC_QBUF, OUTPUT))
    g_atomic_int_inc (&state.fed);
  return request == VIDIOC_DQBUF && g_atomic_int_get (&state.fed) < 6
      ? EAGAIN
      : SHIM_PASS;
}

/* With B frames, the encoder moves the timestamps and the segment alike.
 * identity turns them into running times. */
static void
test_b_frames (NO_DATA)
{
  assert_harmless ((Shim){ .before = keep_b_frames },
      CLIP (7, 640) ENCODE "identity single-segment=true ! ");
}

/* amphion with an interlaced stream. */
static gint
make_tiled_fields (gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_G_FMT && TYPE (arg) == CAPTURE && is_decoder (fd)) {
    shim_format (request, arg)->pixelformat = V4L2_PIX_FMT_NV12M_8L128;
    shim_format (request, arg)->field = V4L2_FIELD_SEQ_TB;
  }
  return 0;
}

static void
test_tiled_fields (NO_DATA)
{
  if (!GST_CHECK_VERSION (1, 22, 0)) {
    g_test_skip ("this GStreamer has no NV12_8L128");
    return;
  }
  begin ((Shim){ .after = make_tiled_fields });
  run_fails (CLIP (2, 640) ENCODE DECODE TAP, "tiled fields");
}

/* mediatek's encoder would read the luma again as chroma. */
static void
test_data_offset (NO_DATA)
{
  if (skip_without_heaps ())
    return;

  struct v4l2_capability capability = { .driver = "mtk-vcodec-enc" };
  V4l2IoDevice device = { 0 };
  V4l2IoAllocation queue = { .device = &device,
    .format.type = V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE };
  g_autoptr (GstMemory) memory =
      v4l2io_dmabuf_memory_new (v4l2io_heap_allocate (8192, FALSE, NULL), 8192);
  const V4l2IoMethod *method = v4l2io_method (V4L2IO_IO_DMABUF_IMPORT);
  V4l2IoImport import = { 0 };

  g_assert_null (method->import (&queue, 1, memory, 4096, 4096, &import));
  device.quirks = v4l2io_quirks_find (NULL, &capability);
  assert_matches (
      method->import (&queue, 1, memory, 4096, 4096, &import), "offset");
}

/* The decoder calls its format JPEG. With shim.value, it is an i.MX53's coda.
 */
static gint
pose_as_jpeg (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_pix_format *format = shim_format (request, arg);
  struct v4l2_capability *capability = arg;
  guint32 *fourcc = format ? &format->pixelformat : NULL;

  if (request == VIDIOC_ENUM_FMT)
    fourcc = &((struct v4l2_fmtdesc *) arg)->pixelformat;
  if (fourcc && *fourcc == V4L2_PIX_FMT_FWHT && is_decoder (fd))
    *fourcc = V4L2_PIX_FMT_JPEG;
  if (request == VIDIOC_QUERYCAP && shim.value) {
    g_strlcpy ((gchar *) capability->driver, "coda", sizeof capability->driver);
    g_strlcpy ((gchar *) capability->card, "CODA7541", sizeof capability->card);
  }
  return 0;
}

static gint
note_decoded_height (gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_S_FMT && TYPE (arg) == CAPTURE && is_decoder (fd))
    shim.count = (gint) shim_format (request, arg)->height;
  return SHIM_PASS;
}

static void
test_jpeg_decoders (NO_DATA)
{
  g_autoptr (GstPlugin) plugin =
      gst_registry_find_plugin (gst_registry_get (), "v4l2io");

  begin ((Shim){ note_decoded_height, pose_as_jpeg, .value = TRUE });
  v4l2io_register_m2m (plugin, NULL);
  g_assert_null (gst_element_factory_find ("v4l2iojpegdec"));

  /* imx-jpeg compares the height with the header's, not with its own 368. */
  shim.value = FALSE;
  v4l2io_register_m2m (plugin, NULL);
  g_autoptr (Run) run = run_new (CLIP (1, 640) ENCODE
      "capssetter join=false caps=image/jpeg ! v4l2iojpegdec ! " TAP);
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 1);
  g_assert_cmpint (shim.count, ==, 360);
}

/* s5p-mfc takes the control, and nothing reads it. */
static void
test_key_frame_control_ignored (NO_DATA)
{
  begin ((Shim){ force_next_encoded, .driver = "s5p-mfc" });
  g_autoptr (Run) run =
      run_new (CLIP (11, 640) "v4l2iofwhtenc name=enc gop-size=16 ! " TAP);

  state.encoder = run_element (run, "enc");
  gst_pad_add_probe (state.encoder->sinkpads->data, GST_PAD_PROBE_TYPE_BUFFER,
      ask_for_key_frame, NULL, NULL);
  run_to_end (run);
  g_assert_cmpuint (run->frames->len, ==, 11);
  g_assert_true (SEEN (run, 8)->flags & GST_BUFFER_FLAG_DELTA_UNIT);
  g_assert_false (SEEN (run, 9)->flags & GST_BUFFER_FLAG_DELTA_UNIT);
}

TESTS ({ "/m2m/habits/no-first-event", test_no_first_event, NULL },
    { "/m2m/habits/sizes-around-s-fmt", test_sizes_around_s_fmt, NULL },
    { "/m2m/habits/change-without-last", test_change_without_last,
        GINT_TO_POINTER (EAGAIN) },
    { "/m2m/habits/old-buffers-refused", test_change_without_last,
        GINT_TO_POINTER (EINVAL) },
    { "/m2m/habits/key-frame-request/ignored", test_key_frame_control_ignored,
        NULL },
    { "/m2m/habits/encoder-restarts", test_encoder_restarts, NULL },
    { "/m2m/habits/decoder-restarts/wave5", test_decoder_restarts,
        "wave5-dec" },
    { "/m2m/habits/decoder-restarts/s5p-mfc", test_decoder_restarts,
        "s5p-mfc" },
    { "/m2m/habits/no-stamps", test_no_stamps, NULL },
    { "/m2m/habits/stop-waits", test_stop_waits, NULL },
    { "/m2m/habits/reordering", test_reordering, NULL },
    { "/m2m/habits/slow-reader/growing", test_slow_reader, NULL },
    { "/m2m/habits/slow-reader/fixed", test_slow_reader, "" },
    { "/m2m/habits/deadlock/growing", test_deadlock, NULL },
    { "/m2m/habits/deadlock/fixed", test_deadlock, "" },
    { "/m2m/habits/no-picture", test_no_picture, NULL },
    { "/m2m/habits/limits", test_limits, NULL },
    { "/m2m/habits/last-without-event", test_last_without_event, NULL },
    { "/m2m/habits/b-frames", test_b_frames, NULL },
    { "/m2m/habits/tiled-fields", test_tiled_fields, NULL },
    { "/m2m/habits/data-offset", test_data_offset, NULL },
    { "/m2m/habits/jpeg-decoders", test_jpeg_decoders, NULL },
    { "/m2m/habits/second-stream", test_second_stream, NULL },
    { "/m2m/habits/late-answer/draining", test_late_answer, CLIP (2, 640) },
    { "/m2m/habits/late-answer/feeding", test_late_answer, CLIP (6, 640) },
    { "/m2m/habits/guess-refused", test_guess_refused, NULL },
    { "/m2m/habits/key-frame-request/queued", test_key_frame_request, NULL },
    { "/m2m/habits/key-frame-request/property", test_key_frame_request, "" },
    { "/m2m/habits/stride-is-kept", test_stride_is_kept, NULL },
    { "/m2m/habits/no-result/encoder", test_no_result, "v4l2iofwhtenc" },
    { "/m2m/habits/no-result/converter", test_no_result,
        "v4l2ioconvert disable-passthrough=true" })
