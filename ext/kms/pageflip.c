/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/pageflip.h"

#include <linux/sync_file.h>

#define GST_CAT_DEFAULT v4l2io_kms_debug

/* A flip is taken as complete after this long, so that a display that hangs
 * does not hang the pipeline. */
#define FLIP_TIMEOUT (3 * GST_SECOND)
/* The longest that a buffer is held after it has left the screen. */
#define IDLE_TIMEOUT (100 * GST_MSECOND)
/* A camera as fast as the display that has once fallen behind stays a refresh
 * behind for good. After this many frames of that, the queued one is held back
 * for most of a refresh, so that a newer one can replace it. Where frames come
 * right at the vblank that does not last, and is tried ever more rarely. */
#define MIN_FRAMES_BEHIND 8
#define MAX_FRAMES_BEHIND 512
#define FRAMES_TO_BE_IN_STEP 120
#define COMMIT_MARGIN (2 * GST_MSECOND)
/* After EBUSY: another client's commit is pending, and we get no event for it.
 */
#define RETRY_DELAY (2 * GST_MSECOND)
/* A flip succeeds even on a plane that the console has taken and moved. */
#define VERIFY_PERIOD GST_SECOND

void
v4l2io_kms_frame_free (V4l2IoKmsFrame *frame)
{
  gst_buffer_unref (frame->buffer);
  g_clear_pointer (&frame->framebuffer, v4l2io_framebuffer_unref);
  g_free (frame);
}

static void
retire (V4l2IoPageFlip *self, V4l2IoKmsFrame **frame)
{
  if (*frame)
    self->retired = g_slist_prepend (self->retired, g_steal_pointer (frame));
}

/* Freeing a buffer can run the application's code, which may call the element.
 */
static void
unlock_and_free (V4l2IoPageFlip *self)
{
  GSList *retired = g_steal_pointer (&self->retired);

  g_mutex_unlock (&self->lock);
  g_slist_free_full (retired, (GDestroyNotify) v4l2io_kms_frame_free);
}

static void
drop_queued (V4l2IoPageFlip *self, V4l2IoCounter *counter)
{
  if (self->queued && !self->queued->is_repeat)
    (*counter)++;
  retire (self, &self->queued);
  self->hold_until = 0;
}

static gint
commit_flip (V4l2IoPageFlip *self)
{
  const V4l2IoPlaneSelect *select = &self->select;
  V4l2IoCard *card = select->display->card;
  g_auto (V4l2IoKmsRequest) request = { 0 };

  v4l2io_kms_request_add (&request, select->plane->object.id, select->fb_id,
      v4l2io_framebuffer_id (self->queued->framebuffer));
  if (card->borrowed)
    v4l2io_kms_request_add (&request, select->display->crtc.id,
        select->out_fence_ptr, (guintptr) &self->fence);
  return v4l2io_kms_request_commit (&request, card,
      DRM_MODE_ATOMIC_NONBLOCK |
          (card->borrowed ? 0 : DRM_MODE_PAGE_FLIP_EVENT),
      &self->cookies[(self->serial + 1) % 2]);
}

static void
flip_to_queued (V4l2IoPageFlip *self, GstClockTime now)
{
  if (!self->queued || self->pending || now < self->hold_until)
    return;
  self->hold_until = 0;

  gint code = commit_flip (self);
  if (code == 0) {
    self->pending = g_steal_pointer (&self->queued);
    self->commit_time = now;
    self->serial++;
    self->poll_failed = FALSE;
    v4l2io_watchdog_reset (&self->watchdog);
    v4l2io_watchdog_check (&self->watchdog, now, FLIP_TIMEOUT, &now);
  } else if (code != EBUSY) {
    drop_queued (self,
        code == EACCES || code == EPERM ? &self->stats.skipped
                                        : &self->stats.dropped);
    self->needs_commit = TRUE;
  }
}

/* @time is that of the vblank, or NONE. */
static void
complete_flip (V4l2IoPageFlip *self, GstClockTime time)
{
  if (!self->pending)
    return;

  GstClockTime captured = self->pending->captured;
  v4l2io_close_fd (&self->fence);
  if (GST_CLOCK_TIME_IS_VALID (captured) && GST_CLOCK_TIME_IS_VALID (time)) {
    GstClockTime latency = time > captured ? time - captured : 0;

    self->latency = latency;
    self->latency_max = MAX (self->latency_max, latency);
    self->latency_sum += latency;
    self->latency_count++;
  }
  if (self->queued && self->frames_behind >= self->catch_up_after &&
      GST_CLOCK_TIME_IS_VALID (time)) {
    GST_LOG_OBJECT (self->node->owner, "holding a frame back, to catch up");
    self->frames_behind = 0;
    self->catch_up_after = MIN (self->catch_up_after * 4, MAX_FRAMES_BEHIND);
    self->hold_until =
        time + v4l2io_mode_period (&self->select.mode) - COMMIT_MARGIN;
  }
  if (self->pending->is_repeat)
    self->stats.repeated++;
  else
    self->stats.frames++;
  retire (self, &self->shown);
  self->shown = g_steal_pointer (&self->pending);
}

static void
page_flip_handler (G_GNUC_UNUSED gint fd, guint sequence, guint seconds,
    guint microseconds, gpointer cookie)
{
  V4l2IoPageFlip *self = *(V4l2IoPageFlip **) cookie;

  GST_TRACE_OBJECT (self->node->owner, "flip event for vblank %u at %u.%06u",
      sequence, seconds, microseconds);
  if (cookie == &self->cookies[self->serial % 2])
    complete_flip (self, seconds * GST_SECOND + microseconds * GST_USECOND);
}

/* Completes the pending flip if the kernel has. Does not block. */
static void
check_flip (V4l2IoPageFlip *self)
{
  const V4l2IoCard *card = self->select.display->card;
  drmEventContext events = { .version = 2,
    .page_flip_handler = page_flip_handler };
  struct sync_fence_info fence = { 0 };
  struct sync_file_info file = { .num_fences = 1,
    .sync_fence_info = (guintptr) &fence };

  if (!card->borrowed)
    drmHandleEvent (card->fd, &events);
  else if (v4l2io_file_ioctl (self->node->owner, "out-fence", self->fence,
               SYNC_IOC_FILE_INFO, &file) != 0 ||
      file.status < 0)
    complete_flip (self, GST_CLOCK_TIME_NONE);
  else if (file.status > 0)
    complete_flip (self, fence.timestamp_ns);
}

static void
update_pending (V4l2IoPageFlip *self)
{
  if (!self->pending || self->is_polled)
    return;
  check_flip (self);
  if (self->pending &&
      v4l2io_watchdog_check (
          &self->watchdog, v4l2io_now (), FLIP_TIMEOUT, &(GstClockTime){ 0 }))
    complete_flip (self, GST_CLOCK_TIME_NONE);
}

static void
dispatch (V4l2IoPageFlip *self)
{
  update_pending (self);
  flip_to_queued (self, v4l2io_now ());
}

/* Sleeps without the lock until dispatch() may have work, or until @deadline.
 * With @poll, the pending flip's completion ends the sleep too. */
static void
wait_for_work (V4l2IoPageFlip *self, V4l2IoWaiter *waiter, gboolean poll,
    GstClockTime deadline)
{
  GstClockTime now = v4l2io_now ();
  gint fd = -1;

  if (self->pending && self->poll_failed) {
    deadline = MIN (deadline, now + IDLE_TIMEOUT);
  } else if (self->pending && poll && !self->is_polled) {
    const V4l2IoCard *card = self->select.display->card;

    fd = card->borrowed ? self->fence : card->fd;
    self->is_polled = fd >= 0;
    deadline = MIN (deadline, self->commit_time + FLIP_TIMEOUT);
  } else if (self->queued && !self->pending) {
    deadline =
        MIN (deadline, self->hold_until ? self->hold_until : now + RETRY_DELAY);
  }
  if (waiter == &self->waiter)
    self->thread_is_idle = deadline == V4L2IO_FOREVER;

  g_mutex_unlock (&self->lock);
  guint revents = v4l2io_waiter_wait (waiter, fd, POLLIN, deadline);
  g_mutex_lock (&self->lock);
  if (fd >= 0) {
    self->is_polled = FALSE;
    self->poll_failed = (revents & ~POLLIN) != 0;
  }
}

static gpointer
flip_thread (gpointer data)
{
  V4l2IoPageFlip *self = data;

  g_mutex_lock (&self->lock);
  while (!self->quit) {
    dispatch (self);
    while (self->retired) {
      self->thread_frees = TRUE;
      unlock_and_free (self);
      g_mutex_lock (&self->lock);
      self->thread_frees = FALSE;
    }
    if (self->caller_waits)
      v4l2io_waiter_wake (&self->node->waiter);

    /* If the last frame found a flip pending, the next is likely to. Polling
     * already then saves the wake-up that would start it. */
    GstClockTime idle_at = self->commit_time + IDLE_TIMEOUT;
    gboolean polls = self->queued ||
        (self->pending && self->frames_behind > 0) || v4l2io_now () >= idle_at;
    wait_for_work (
        self, &self->waiter, polls, polls ? V4L2IO_FOREVER : idle_at);
  }
  unlock_and_free (self);
  return NULL;
}

/* For the caller: leaves what is queued or pending to the flip thread, which
 * sleeps on for as long as frames keep coming. */
static void
hand_over_and_unlock (V4l2IoPageFlip *self)
{
  if (!self->is_polled &&
      (self->queued || (self->pending && self->thread_is_idle)))
    v4l2io_waiter_wake (&self->waiter);
  else if (!self->is_polled && self->pending)
    v4l2io_waiter_postpone (&self->waiter, self->commit_time + IDLE_TIMEOUT / 2,
        self->commit_time + IDLE_TIMEOUT);
  unlock_and_free (self);
}

/* With @skip, a queued frame is dropped, and only the pending flip is waited
 * for. The time limit is for a queued frame that only ever gets EBUSY. */
static V4l2IoResult
wait_for_flips (V4l2IoPageFlip *self, gboolean skip)
{
  GstClockTime deadline = v4l2io_now () + 2 * FLIP_TIMEOUT;
  V4l2IoResult result = V4L2IO_OK;

  g_mutex_lock (&self->lock);
  if (skip)
    drop_queued (self, &self->stats.skipped);
  for (;;) {
    dispatch (self);
    if (!self->pending &&
        (skip || (!self->queued && !self->thread_frees) ||
            v4l2io_now () >= deadline))
      break;
    if (self->node->pending & V4L2IO_FLUSHING) {
      result = V4L2IO_INTERRUPTED;
      break;
    }
    self->caller_waits = TRUE;
    wait_for_work (self, &self->node->waiter, TRUE,
        self->pending ? V4L2IO_FOREVER : deadline);
    self->caller_waits = FALSE;
  }
  hand_over_and_unlock (self);
  return result;
}

V4l2IoResult
v4l2io_page_flip_wait (V4l2IoPageFlip *self)
{
  return wait_for_flips (self, FALSE);
}

void
v4l2io_page_flip_init (V4l2IoPageFlip *self, V4l2IoNode *node)
{
  self->node = node;
  self->cookies[0] = self->cookies[1] = self;
  self->fence = -1;
  self->watchdog = V4L2IO_WATCHDOG (node->owner, "a page flip");
  v4l2io_waiter_init (&self->waiter);
  g_mutex_init (&self->lock);
}

void
v4l2io_page_flip_clear (V4l2IoPageFlip *self)
{
  v4l2io_waiter_clear (&self->waiter);
  g_mutex_clear (&self->lock);
}

gboolean
v4l2io_page_flip_start (V4l2IoPageFlip *self, GError **error)
{
  g_autoptr (GError) local = NULL;

  if (!v4l2io_waiter_open (&self->waiter, error))
    return FALSE;

  self->quit = self->needs_commit = FALSE;
  self->frames_behind = 0;
  self->catch_up_after = MIN_FRAMES_BEHIND;
  self->thread = g_thread_try_new ("v4l2io-flips", flip_thread, self, &local);
  return self->thread ||
      v4l2io_fail (
          error, EAGAIN, _ ("Cannot create a thread: %s."), local->message);
}

/* The kernel completes a pending flip before a blocking commit. */
static void
restore (V4l2IoPageFlip *self, gboolean restore_mode)
{
  v4l2io_plane_select_restore (&self->select, restore_mode);

  g_mutex_lock (&self->lock);
  update_pending (self);
  complete_flip (self, GST_CLOCK_TIME_NONE);
  retire (self, &self->shown);
  self->needs_commit = TRUE;
  unlock_and_free (self);
}

void
v4l2io_page_flip_stop (V4l2IoPageFlip *self, gboolean restore_mode)
{
  if (!self->thread)
    return;

  g_mutex_lock (&self->lock);
  drop_queued (self, &self->stats.skipped);
  self->quit = TRUE;
  v4l2io_waiter_wake (&self->waiter);
  unlock_and_free (self);
  g_clear_pointer (&self->thread, g_thread_join);
  restore (self, restore_mode);
}

V4l2IoResult
v4l2io_page_flip_disable (V4l2IoPageFlip *self)
{
  V4l2IoResult result = wait_for_flips (self, TRUE);

  if (result == V4L2IO_OK)
    restore (self, FALSE);
  return result;
}

V4l2IoResult
v4l2io_page_flip_commit (V4l2IoPageFlip *self, V4l2IoKmsFrame **frame,
    const V4l2IoKmsConfig *config, GError **error)
{
  if (wait_for_flips (self, TRUE) != V4L2IO_OK)
    return V4L2IO_INTERRUPTED;

  g_mutex_lock (&self->lock);
  if (self->needs_commit)
    v4l2io_plane_select_invalidate_mode (&self->select);
  g_mutex_unlock (&self->lock);
  if (!v4l2io_plane_select_commit (&self->select, config,
          v4l2io_framebuffer_id ((*frame)->framebuffer), error))
    return V4L2IO_FAILED;
  self->verify_at = v4l2io_now () + VERIFY_PERIOD;

  g_mutex_lock (&self->lock);
  self->pending = g_steal_pointer (frame);
  complete_flip (self, v4l2io_now ());
  self->needs_commit = FALSE;
  unlock_and_free (self);
  return V4L2IO_OK;
}

gboolean
v4l2io_page_flip_verify (V4l2IoPageFlip *self)
{
  g_mutex_lock (&self->lock);
  const V4l2IoKmsFrame *last = self->pending ? self->pending : self->shown;
  guint32 id = last ? v4l2io_framebuffer_id (last->framebuffer) : 0;
  guint serial = self->serial;
  g_mutex_unlock (&self->lock);

  gboolean intact = id && v4l2io_plane_select_is_intact (&self->select, id);
  V4L2IO_LOCKED (&self->lock);
  /* If the flip thread has committed meanwhile, the answer means nothing. */
  if (!intact && serial == self->serial && !self->needs_commit) {
    GST_INFO_OBJECT (self->node->owner, "another client has changed the plane");
    self->needs_commit = TRUE;
  }
  if (serial == self->serial)
    self->verify_at = v4l2io_now () + VERIFY_PERIOD;
  return !self->needs_commit;
}

gboolean
v4l2io_page_flip_queue (V4l2IoPageFlip *self, V4l2IoKmsFrame **frame)
{
  if (v4l2io_now () > self->verify_at)
    v4l2io_page_flip_verify (self);

  g_mutex_lock (&self->lock);
  if (!self->needs_commit) {
    update_pending (self);
    drop_queued (self, &self->stats.skipped);
    self->queued = g_steal_pointer (frame);
    flip_to_queued (self, v4l2io_now ());
    self->frames_behind = self->queued ? self->frames_behind + 1 : 0;
    self->frames_in_step = self->queued ? 0 : self->frames_in_step + 1;
    if (self->frames_in_step >= FRAMES_TO_BE_IN_STEP)
      self->catch_up_after = MIN_FRAMES_BEHIND;
  }
  hand_over_and_unlock (self);
  return *frame == NULL;
}

GstBuffer *
v4l2io_page_flip_ref_newest (V4l2IoPageFlip *self)
{
  V4L2IO_LOCKED (&self->lock);
  const V4l2IoKmsFrame *newest = self->queued ? self->queued : self->pending;

  if (!newest)
    newest = self->shown;
  return newest ? gst_buffer_ref (newest->buffer) : NULL;
}
