/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/flipper.h"

#include <linux/sync_file.h>
#include <unistd.h>

/* A flip is taken as done after this long, so that a display that hangs does
 * not hang the pipeline. */
#define FLIP_PATIENCE (3 * GST_SECOND)
/* The longest that a buffer is held after it has left the screen. */
#define TIDY_PERIOD (100 * GST_MSECOND)
/* A camera as fast as the display that has once fallen behind stays a refresh
 * behind for good. After this many frames of that, the waiting one is held back
 * for most of a refresh, so that a newer one can take its place. Where frames
 * come right at the vblank that does not last, and is tried ever more rarely.
 */
#define WAITS_TO_CATCH_UP 8
#define MOST_WAITS_TO_CATCH_UP 512
#define FRAMES_TO_BE_IN_STEP 120
#define COMMIT_MARGIN (2 * GST_MSECOND)
/* After someone else's commit was in the way. */
#define RETRY_DELAY (2 * GST_MSECOND)
/* A flip succeeds on a plane that the console has taken and placed otherwise.
 */
#define INSPECTION_PERIOD GST_SECOND

#define LOCKED(flipper) \
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&(flipper)->lock)

void
v4l2io_kms_frame_clear (V4l2IoKmsFrame *frame)
{
  gst_clear_buffer (&frame->buffer);
  g_clear_pointer (&frame->framebuffer, v4l2io_framebuffer_unref);
}

static void
move_frame (V4l2IoKmsFrame *to, V4l2IoKmsFrame *from)
{
  v4l2io_kms_frame_clear (to);
  *to = *from;
  *from = (V4l2IoKmsFrame){ 0 };
}

/* A broadcast is a system call even if nobody waits. */
static void
tell_waiters (V4l2IoFlipper *flipper)
{
  if (flipper->waiters)
    g_cond_broadcast (&flipper->flipped);
}

/* The thread need not tidy up while frames keep coming, so its alarm is put off
 * whenever it might go before the next one. */
static void
note_commit (V4l2IoFlipper *flipper)
{
  GstClockTime now = v4l2io_now ();
  GstClockTime interval = now - flipper->commit_time;

  flipper->commit_time = now;
  if (flipper->alarm.time < now + interval + interval / 2)
    v4l2io_alarm_set (&flipper->alarm, now + TIDY_PERIOD);
}

static void
commit_waiting (V4l2IoFlipper *flipper)
{
  if (!flipper->waiting.framebuffer || flipper->committed.framebuffer ||
      (flipper->hold_until && v4l2io_now () < flipper->hold_until))
    return;
  flipper->hold_until = 0;

  gint code = v4l2io_scene_flip (&flipper->scene,
      v4l2io_framebuffer_id (flipper->waiting.framebuffer), ++flipper->serial,
      flipper->scene.display->card->borrowed ? &flipper->fence : NULL);
  if (code == 0) {
    move_frame (&flipper->committed, &flipper->waiting);
    note_commit (flipper);
  } else if (code != EBUSY) {
    if (code == EACCES || code == EPERM)
      flipper->stats.skipped += !flipper->waiting.again;
    else
      flipper->stats.dropped += !flipper->waiting.again;
    v4l2io_kms_frame_clear (&flipper->waiting);
    flipper->upset = TRUE;
    tell_waiters (flipper);
  }
}

static void
finish_flip (V4l2IoFlipper *flipper, GstClockTime time)
{
  GstClockTime captured = flipper->committed.captured;

  if (!flipper->committed.framebuffer)
    return;
  v4l2io_close_fd (&flipper->fence);
  if (GST_CLOCK_TIME_IS_VALID (captured) && GST_CLOCK_TIME_IS_VALID (time)) {
    GstClockTime latency = time > captured ? time - captured : 0;

    flipper->latency = latency;
    flipper->latency_max = MAX (flipper->latency_max, latency);
    flipper->latency_sum += latency;
    flipper->latency_count++;
  }
  if (flipper->waiting.framebuffer &&
      flipper->waits_in_a_row >= flipper->patience &&
      GST_CLOCK_TIME_IS_VALID (time)) {
    flipper->waits_in_a_row = 0;
    flipper->patience = MIN (flipper->patience * 4, MOST_WAITS_TO_CATCH_UP);
    flipper->hold_until =
        time + v4l2io_mode_period (&flipper->scene.mode) - COMMIT_MARGIN;
  }
  if (flipper->committed.again)
    flipper->stats.repeated++;
  else
    flipper->stats.frames++;
  move_frame (&flipper->shown, &flipper->committed);
  tell_waiters (flipper);
}

static void
read_fence (V4l2IoFlipper *flipper)
{
  struct sync_fence_info fence = { 0 };
  struct sync_file_info file = { .num_fences = 1,
    .sync_fence_info = (guintptr) &fence };

  if (v4l2io_file_ioctl (
          NULL, "fd", flipper->fence, SYNC_IOC_FILE_INFO, &file) != 0 ||
      file.status < 0)
    finish_flip (flipper, GST_CLOCK_TIME_NONE);
  else if (file.status > 0)
    finish_flip (flipper, fence.timestamp_ns);
}

/* The event of a flip that was given up on has an earlier serial. */
static void
read_events (V4l2IoFlipper *flipper)
{
  struct drm_event_vblank events[8], event;
  gssize size = read (flipper->scene.display->card->fd, events, sizeof events);

  for (gssize at = 0; at + (gssize) sizeof event <= size;
       at += (gssize) MAX (event.base.length, sizeof event.base)) {
    memcpy (&event, (guint8 *) events + at, sizeof event);
    if (event.base.type == DRM_EVENT_FLIP_COMPLETE &&
        event.user_data == flipper->serial)
      finish_flip (
          flipper, event.tv_sec * GST_SECOND + event.tv_usec * GST_USECOND);
  }
}

static void
check_flip (V4l2IoFlipper *flipper)
{
  if (!flipper->committed.framebuffer || flipper->watching)
    return;
  if (flipper->scene.display->card->borrowed)
    read_fence (flipper);
  else
    read_events (flipper);
}

/* Sees to it that the thread wakes when there is work for it. */
static void
schedule (V4l2IoFlipper *flipper)
{
  const V4l2IoCard *card = flipper->scene.display->card;
  GstClockTime time = GST_CLOCK_TIME_NONE;

  if (flipper->committed.framebuffer) {
    if (!flipper->watching &&
        (flipper->waiting.framebuffer || flipper->waiters))
      flipper->watching = v4l2io_alarm_watch (
          &flipper->alarm, card->borrowed ? flipper->fence : card->fd);
    if (!GST_CLOCK_TIME_IS_VALID (flipper->alarm.time))
      time = v4l2io_now () + TIDY_PERIOD;
  } else if (flipper->waiting.framebuffer) {
    time =
        flipper->hold_until ? flipper->hold_until : v4l2io_now () + RETRY_DELAY;
  }
  if (time < flipper->alarm.time)
    v4l2io_alarm_set (&flipper->alarm, time);
}

static gpointer
run (gpointer data)
{
  V4l2IoFlipper *flipper = data;
  LOCKED (flipper);

  while (!flipper->quit) {
    v4l2io_alarm_sleep (&flipper->alarm, &flipper->lock);
    flipper->watching = FALSE;
    check_flip (flipper);
    if (flipper->committed.framebuffer &&
        v4l2io_now () > flipper->commit_time + FLIP_PATIENCE)
      finish_flip (flipper, GST_CLOCK_TIME_NONE);
    commit_waiting (flipper);
    schedule (flipper);
  }
  return NULL;
}

void
v4l2io_flipper_init (V4l2IoFlipper *flipper)
{
  g_mutex_init (&flipper->lock);
  g_cond_init (&flipper->flipped);
  flipper->fence = -1;
}

void
v4l2io_flipper_clear (V4l2IoFlipper *flipper)
{
  g_cond_clear (&flipper->flipped);
  g_mutex_clear (&flipper->lock);
}

void
v4l2io_flipper_reset_stats (V4l2IoFlipper *flipper)
{
  v4l2io_stats_reset (&flipper->stats);
  flipper->latency = flipper->latency_max = flipper->latency_sum =
      flipper->latency_count = 0;
}

gboolean
v4l2io_flipper_start (V4l2IoFlipper *flipper, GError **error)
{
  if (!v4l2io_alarm_open (&flipper->alarm, error))
    return FALSE;

  flipper->quit = flipper->upset = FALSE;
  flipper->waits_in_a_row = 0;
  flipper->patience = WAITS_TO_CATCH_UP;
  flipper->thread = g_thread_new ("v4l2io-flips", run, flipper);
  return TRUE;
}

/* FALSE if the time is up. */
static gboolean
wait_for_flip (V4l2IoFlipper *flipper, gint64 deadline)
{
  flipper->waiters++;
  schedule (flipper);
  gboolean in_time =
      g_cond_wait_until (&flipper->flipped, &flipper->lock, deadline);
  flipper->waiters--;
  return in_time;
}

/* Bounded by the thread's patience. */
static void
settle (V4l2IoFlipper *flipper)
{
  if (flipper->waiting.framebuffer && !flipper->waiting.again)
    flipper->stats.skipped++;
  v4l2io_kms_frame_clear (&flipper->waiting);
  flipper->hold_until = 0;
  while (flipper->committed.framebuffer)
    wait_for_flip (flipper, g_get_monotonic_time () + G_TIME_SPAN_SECOND);
}

void
v4l2io_flipper_stop (V4l2IoFlipper *flipper, gboolean restore_mode)
{
  if (!flipper->thread)
    return;

  g_mutex_lock (&flipper->lock);
  settle (flipper);
  flipper->quit = TRUE;
  v4l2io_alarm_set (&flipper->alarm, 0);
  g_mutex_unlock (&flipper->lock);
  g_clear_pointer (&flipper->thread, g_thread_join);
  v4l2io_alarm_close (&flipper->alarm);

  v4l2io_scene_restore (&flipper->scene, restore_mode);
  v4l2io_kms_frame_clear (&flipper->shown);
}

gboolean
v4l2io_flipper_show_anew (V4l2IoFlipper *flipper, V4l2IoKmsFrame *frame,
    const V4l2IoSceneWish *wish, GError **error)
{
  LOCKED (flipper);

  settle (flipper);
  if (flipper->upset)
    v4l2io_scene_doubt (&flipper->scene);
  if (!v4l2io_scene_set (&flipper->scene, wish,
          v4l2io_framebuffer_id (frame->framebuffer), error))
    return FALSE;
  move_frame (&flipper->committed, frame);
  finish_flip (flipper, v4l2io_now ());
  flipper->inspect_at = v4l2io_now () + INSPECTION_PERIOD;
  flipper->upset = FALSE;
  return TRUE;
}

void
v4l2io_flipper_blank (V4l2IoFlipper *flipper)
{
  LOCKED (flipper);

  settle (flipper);
  v4l2io_scene_restore (&flipper->scene, FALSE);
  v4l2io_kms_frame_clear (&flipper->shown);
  flipper->upset = TRUE;
}

void
v4l2io_flipper_count (V4l2IoFlipper *flipper, V4l2IoCounter *counter)
{
  LOCKED (flipper);
  (*counter)++;
}

static void
inspect (V4l2IoFlipper *flipper)
{
  const V4l2IoFramebuffer *last = flipper->committed.framebuffer
      ? flipper->committed.framebuffer
      : flipper->shown.framebuffer;

  if (!last ||
      !v4l2io_scene_is_intact (&flipper->scene, v4l2io_framebuffer_id (last)))
    flipper->upset = TRUE;
}

gboolean
v4l2io_flipper_is_upset (V4l2IoFlipper *flipper)
{
  LOCKED (flipper);

  inspect (flipper);
  return flipper->upset;
}

gboolean
v4l2io_flipper_show (V4l2IoFlipper *flipper, V4l2IoKmsFrame *frame)
{
  LOCKED (flipper);

  if (flipper->commit_time > flipper->inspect_at) {
    flipper->inspect_at = flipper->commit_time + INSPECTION_PERIOD;
    inspect (flipper);
  }
  if (flipper->upset)
    return FALSE;
  check_flip (flipper);
  if (flipper->waiting.framebuffer && !flipper->waiting.again)
    flipper->stats.skipped++;
  move_frame (&flipper->waiting, frame);
  flipper->hold_until = 0;
  commit_waiting (flipper);
  flipper->waits_in_a_row =
      flipper->waiting.framebuffer ? flipper->waits_in_a_row + 1 : 0;
  flipper->frames_in_step =
      flipper->waiting.framebuffer ? 0 : flipper->frames_in_step + 1;
  if (flipper->frames_in_step >= FRAMES_TO_BE_IN_STEP)
    flipper->patience = WAITS_TO_CATCH_UP;
  schedule (flipper);
  return TRUE;
}

gboolean
v4l2io_flipper_wait (V4l2IoFlipper *flipper)
{
  gint64 deadline = g_get_monotonic_time () +
      (gint64) GST_TIME_AS_USECONDS (2 * FLIP_PATIENCE);
  LOCKED (flipper);

  check_flip (flipper);
  commit_waiting (flipper);
  while ((flipper->committed.framebuffer || flipper->waiting.framebuffer) &&
      !flipper->interrupted) {
    if (!wait_for_flip (flipper, deadline))
      break;
  }
  return !flipper->interrupted;
}

void
v4l2io_flipper_interrupt (V4l2IoFlipper *flipper, gboolean interrupted)
{
  LOCKED (flipper);
  flipper->interrupted = interrupted;
  g_cond_broadcast (&flipper->flipped);
}

GstBuffer *
v4l2io_flipper_ref_newest (V4l2IoFlipper *flipper)
{
  LOCKED (flipper);
  GstBuffer *buffer = flipper->waiting.buffer ? flipper->waiting.buffer
                                              : flipper->committed.buffer;

  if (!buffer)
    buffer = flipper->shown.buffer;
  return buffer ? gst_buffer_ref (buffer) : NULL;
}
