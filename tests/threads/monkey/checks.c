/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What must hold between rounds, and at the end. */
#include "monkey.h"

#define MAX_RESTARTS 10
#define DEVICE_FILES \
  ".*(/dev/(video|vbi|media|dri|v4l|swradio|dma_heap|udmabuf)|dmabuf:|" \
  "inode:.?(request|sync_file)|memfd:).*"

static void
set_state (GstState state)
{
  watch_call (MAIN_THREAD, "state");
  pipeline_set_state (state);
  watch_call (MAIN_THREAD, NULL);
}

/* Waits for EOS, or for this total of frames. FALSE if the pipeline has failed
 * or ended instead. */
static gboolean
await (const gchar *fault, guint frames, gboolean eos)
{
  gint64 deadline =
      g_get_monotonic_time () + options.timeout * G_TIME_SPAN_SECOND;

  for (guint looks = 1;
       !monkey.failed && !monkey.eos_seen && (eos || monkey.frames < frames);
       looks++) {
    if (g_get_monotonic_time () > deadline)
      verdict (fault, "", TRUE);
    /* After quick changes of state, GstBin can stay in PAUSED although its sink
     * has prerolled. That is no fault of an element. */
    if (looks % 200 == 0 && GST_STATE (monkey.tap) == GST_STATE_PAUSED &&
        GST_STATE_PENDING (monkey.tap) == GST_STATE_VOID_PENDING)
      count_error (g_strdup ("GstBin: stuck before PLAYING"));
    g_usleep (10000);
  }
  return !monkey.failed && (eos || monkey.frames >= frames);
}

static void
check_frames_come (GRand *random)
{
  watch_call (MAIN_THREAD, "restoring");
  properties_restore ();
  frames_release (chance (random, 2) ? 0 : 2);
  watch_call (MAIN_THREAD, NULL);

  for (gulong restarts = 0; restarts < MAX_RESTARTS; restarts++) {
    if (restarts == MAX_RESTARTS / 2)
      frames_release (0);
    if (monkey.failed || monkey.eos_sent || monkey.eos_seen)
      set_state (GST_STATE_NULL);
    g_usleep (restarts * 50000);
    set_state (GST_STATE_PLAYING);
    if (await ("STALL", monkey.frames + 3, FALSE))
      return;
  }
  verdict ("DEAD", "", FALSE);
}

void
check_health (GRand *random)
{
  do {
    check_frames_come (random);
    if (!is_chosen ("eos", options.only, options.skip) || !chance (random, 4))
      return;
    watch_call (MAIN_THREAD, "eos");
    actions_send_eos (random);
    watch_call (MAIN_THREAD, NULL);
  } while (monkey.eos_sent && await ("NO-EOS", 0, TRUE));
}

static guint
count_device_uses (void)
{
  g_autoptr (GDir) fds = g_dir_open ("/proc/self/fd", 0, NULL);
  g_autofree gchar *maps = NULL;
  guint count = 0;

  for (const gchar *name; (name = g_dir_read_name (fds));) {
    g_autofree gchar *path = g_build_filename ("/proc/self/fd", name, NULL);
    g_autofree gchar *target = g_file_read_link (path, NULL);

    if (target && matches (DEVICE_FILES, target)) {
      note ("still open: %s", target);
      count++;
    }
  }

  g_file_get_contents ("/proc/self/maps", &maps, NULL, NULL);
  g_auto (GStrv) lines = g_strsplit (maps, "\n", 0);
  for (gchar **line = lines; *line; line++) {
    if ((strstr (*line, "/dev/") || strstr (*line, "dmabuf")) &&
        matches (DEVICE_FILES, *line)) {
      note ("still mapped: %s", *line);
      count++;
    }
  }
  return count;
}

void
check_end (void)
{
  set_state (GST_STATE_NULL);
  /* What is held must outlive the elements. */
  watch_call (MAIN_THREAD, "freeing");
  gst_clear_object (&monkey.pipeline);
  frames_release (0);
  watch_call (MAIN_THREAD, NULL);

  /* A thread of GStreamer's pool may have the last reference. */
  for (gint tries = 0; count_device_uses () > 0; tries++) {
    if (tries == 3)
      verdict ("LEAK", "", FALSE);
    g_usleep (G_USEC_PER_SEC);
  }
}
