/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A USB camera is pulled out at every stage from opening to stopping. */
#include <signal.h>

#include "run.h"
#include "webcam.h"

#define FRAMES 3
#define PATIENCE (10 * G_TIME_SPAN_SECOND)

typedef struct
{
  const gchar *camera;
  gboolean reconnect;
  gboolean unnoticed; /* the ioctl is made before the kernel knows */
} Case;

/* One run, which loses its camera just before an ioctl. */
static struct
{
  Webcam *webcam;
  gboolean unnoticed;
  gint calls_left;
  guint32 request;
  gint pulled;
} stage;

static gint
pull_plug (G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  if (g_atomic_int_add (&stage.calls_left, -1) == 0) {
    stage.request = request;
    if (stage.unnoticed)
      webcam_signal (stage.webcam, SIGKILL);
    else
      g_clear_pointer (&stage.webcam, webcam_unplug);
    g_atomic_int_set (&stage.pulled, TRUE);
  }
  return SHIM_PASS;
}

static gboolean
has_ended (Run *run)
{
  return run_count_messages (run, GST_MESSAGE_EOS) ||
      run_count_messages (run, GST_MESSAGE_ERROR);
}

/* Of a run that has stopped. */
static gchar *
first_error (Run *run)
{
  for (guint i = 0; i < run->messages->len; i++) {
    g_autoptr (GError) error = NULL;

    if (GST_MESSAGE_TYPE (run->messages->pdata[i]) == GST_MESSAGE_ERROR) {
      gst_message_parse_error (run->messages->pdata[i], &error, NULL);
      return g_strdup (error->message);
    }
  }
  return NULL;
}

/* Each frame is whole, and is one of a camera's first. */
static void
assert_whole (Run *run)
{
  for (guint i = 0; i < run->frames->len; i++) {
    guint n = 0;

    while (n < 192 && SEEN (run, i)->hash != webcam_hash (n))
      n++;
    g_assert_cmpuint (n, <, 192);
  }
}

/* Returns what went wrong, or NULL. */
static gchar *
run_stage (const Case *c, gint calls)
{
  g_autoptr (Webcam) successor = NULL;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc reconnect=%s num-buffers=%d "
               "extra-controls=c,contrast=9 ! video/x-raw ! " TAP,
          c->reconnect ? "true" : "false", FRAMES);
  gint64 deadline = g_get_monotonic_time () + PATIENCE;

  stage.webcam = webcam_plug ("%s", c->camera);
  stage.unnoticed = c->unnoticed;
  stage.calls_left = calls;
  stage.pulled = FALSE;
  run->errors_expected = run->hash = TRUE;
  run->hold = FRAMES;
  shim.before = pull_plug;
  run_set_state (run, GST_STATE_PLAYING);
  while (!has_ended (run) && g_get_monotonic_time () < deadline) {
    if (c->reconnect && !successor && g_atomic_int_get (&stage.pulled))
      successor = webcam_plug ("%s", c->camera);
    sleep_ms (10);
  }
  gboolean ended = has_ended (run);
  run_set_state (run, GST_STATE_NULL);
  shim.before = NULL;
  g_clear_pointer (&stage.webcam, webcam_unplug);
  assert_whole (run);

  g_autofree gchar *error = first_error (run);
  if (error && stage.pulled && !c->reconnect && strstr (error, "disconnected"))
    return NULL;
  if (error)
    return g_steal_pointer (&error);
  return ended && run_count (run) == FRAMES
      ? NULL
      : g_strdup_printf ("%u frames, and no error", run_count (run));
}

static void
test_every_ioctl (gconstpointer data)
{
  g_autoptr (GString) faults = g_string_new ("");
  guint descriptors = 0;
  gint calls = 0;

  load_usb ();
  do {
    g_autofree gchar *fault = run_stage (data, calls);

    if (fault)
      g_string_append_printf (faults, "\n# call %d, ioctl %c %u: %s", calls,
          (gchar) _IOC_TYPE (stage.request), _IOC_NR (stage.request), fault);
    /* The first pipeline of a process opens some for good. */
    if (calls++ == 0)
      descriptors = count_descriptors ();
    g_assert_cmpuint (count_descriptors (), ==, descriptors);
    g_assert_cmpuint (count_mappings (), ==, 0);
  } while (stage.pulled);
  g_assert_cmpint (calls, >, 20);
  if (faults->len)
    g_error ("%s", faults->str);
}

/* It is pulled out while the pipeline rests in each state, and then plays. */
static void
test_at_rest (gconstpointer data)
{
  static const struct
  {
    gboolean has_played;
    GstState state;
  } rests[] = {
    { FALSE, GST_STATE_READY },
    { FALSE, GST_STATE_PAUSED },
    { TRUE, GST_STATE_PLAYING },
    { TRUE, GST_STATE_PAUSED },
    { TRUE, GST_STATE_READY },
  };
  const Case *c = data;

  load_usb ();
  for (guint i = 0; i < G_N_ELEMENTS (rests); i++) {
    g_autoptr (Webcam) webcam = webcam_plug ("%s", c->camera);
    g_autoptr (Run) run =
        run_new ("v4l2iosrc reconnect=%s ! video/x-raw ! " TAP,
            c->reconnect ? "true" : "false");

    run->errors_expected = !c->reconnect;
    run->hash = TRUE;
    run->hold = FRAMES;
    if (rests[i].has_played)
      run_more (run, FRAMES);
    run_set_state (run, rests[i].state);
    sleep_ms (200);
    g_clear_pointer (&webcam, webcam_unplug);
    run_set_state (run, GST_STATE_PLAYING);
    if (!c->reconnect) {
      run_expect (run, GST_MESSAGE_ERROR, "/dev/video0 (is|was) disconnected");
      continue;
    }
    run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-lost.*disconnected");
    webcam = webcam_plug ("%s", c->camera);
    run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-returned");
    run_frames (run, FRAMES);
    assert_whole (run);
  }
  g_assert_cmpuint (count_mappings (), ==, 0);
}

/* The README's recording. */
static void
test_recording (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc reconnect=true ! videoconvert ! jpegenc ! identity "
               "name=tap ! matroskamux ! filesink location=/run/tmp/clip.mkv");

  run->hash = TRUE;
  run_more (run, 5);
  g_clear_pointer (&webcam, webcam_unplug);
  run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-lost");
  webcam = webcam_plug (WEBCAM_MODES);
  run_more (run, 5);
  gst_element_send_event (run->pipeline, gst_event_new_eos ());
  run_to_end (run);
  run_set_state (run, GST_STATE_NULL);

  g_autoptr (Run) clip =
      run_new ("filesrc location=/run/tmp/clip.mkv ! matroskademux ! " TAP);
  clip->hash = TRUE;
  run_to_end (clip);
  /* The muxer of 1.28 writes an empty block for each GAP event. */
  for (guint i = clip->frames->len; i-- > 0;) {
    if (SEEN (clip, i)->size == 0)
      g_array_remove_index (clip->frames, i);
  }
  g_assert_cmpuint (run_count (clip), ==, run_count (run));
  for (guint i = 0; i < clip->frames->len; i++) {
    g_assert_cmphex (SEEN (clip, i)->hash, ==, SEEN (run, i)->hash);
    g_assert_true (i == 0 || SEEN (clip, i)->pts > SEEN (clip, i - 1)->pts);
  }
}

static const Case isochronous = { WEBCAM_MODES, FALSE, FALSE };
static const Case bulk = { "bulk=1 " WEBCAM_MODES, FALSE, FALSE };
static const Case reconnecting = { WEBCAM_MODES, TRUE, FALSE };
static const Case unnoticed = { WEBCAM_MODES, FALSE, TRUE };

TESTS ({ "/usb/unplug/every-ioctl/error", test_every_ioctl, &bulk },
    { "/usb/unplug/every-ioctl/reconnect", test_every_ioctl, &reconnecting },
    { "/usb/unplug/every-ioctl/unnoticed", test_every_ioctl, &unnoticed },
    { "/usb/unplug/at-rest/error", test_at_rest, &isochronous },
    { "/usb/unplug/at-rest/reconnect", test_at_rest, &reconnecting },
    { "/usb/unplug/recording", test_recording, NULL })
