/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/pageflip.h"

#include <linux/sync_file.h>
#include <unistd.h>

#define GST_CAT_DEFAULT v4l2io_kms_debug

/* A flip is taken as complete after this long, so that a display that hangs
 * does not hang the pipeline. */
#define FLIP_TIMEOUT (3 * GST_SECOND)
/* The longest that a buffer is held after it has left the screen. */
#define IDLE_TIMEOUT (100 * GST_MSECOND)
/* Flips wait for a sink or the application that has sent something so lately.
 */
#define ACTIVE_TIME GST_SECOND
/* A camera as fast as the display that has once fallen behind stays a refresh
 * behind for good. After this many frames of that, the queued one is held back
 * for most of a refresh, so that a newer one can replace it. Where frames come
 * right at the vblank that does not last, and is done ever more rarely. */
#define MIN_FRAMES_BEHIND 8
#define MAX_FRAMES_BEHIND 512
#define FRAMES_TO_BE_IN_STEP 120

#define OWNER(self) ((self)->watchdog.owner)

void
v4l2io_kms_frame_free (V4l2IoKmsFrame *frame)
{
  gst_clear_buffer (&frame->buffer);
  g_clear_pointer (&frame->framebuffer, v4l2io_framebuffer_unref);
  g_free (frame);
}

static void
retire (V4l2IoFlipQueue *queue, V4l2IoKmsFrame **frame)
{
  if (*frame)
    queue->retired = g_slist_prepend (queue->retired, g_steal_pointer (frame));
}

/* Freeing a buffer can run the application's code, which may call the element.
 */
static void
unlock_and_free (V4l2IoPageFlip *self, V4l2IoFlipQueue *queue)
{
  GSList *retired = g_steal_pointer (&queue->retired);

  g_mutex_unlock (&self->lock);
  g_slist_free_full (retired, (GDestroyNotify) v4l2io_kms_frame_free);
}

static void
drop (V4l2IoFlipQueue *queue, V4l2IoKmsFrame **frame, V4l2IoCounter *counter)
{
  if (*frame && !(*frame)->is_repeat)
    (*counter)++;
  retire (queue, frame);
}

static void
fail (V4l2IoFlipQueue *queue, V4l2IoKmsFrame **frame, gint code)
{
  drop (queue, frame,
      code == EACCES || code == EPERM ? &queue->stats.skipped
                                      : &queue->stats.dropped);
  queue->error = code;
}

static void
wake_callers (V4l2IoPageFlip *self)
{
  for (GSList *item = self->queues; item; item = item->next) {
    const V4l2IoFlipQueue *queue = item->data;

    if (queue->caller_waits)
      v4l2io_waiter_wake (queue->waiter);
  }
}

static gboolean
has_queued (const V4l2IoPageFlip *self)
{
  for (GSList *item = self->queues; item; item = item->next) {
    if (((const V4l2IoFlipQueue *) item->data)->queued)
      return TRUE;
  }
  return FALSE;
}

/* @time is that of the vblank, or NONE. */
static void
show_pending (V4l2IoFlipQueue *queue, GstClockTime time)
{
  if (!queue->pending)
    return;

  GstClockTime captured = queue->pending->captured;
  if (GST_CLOCK_TIME_IS_VALID (captured) && GST_CLOCK_TIME_IS_VALID (time)) {
    GstClockTime latency = time > captured ? time - captured : 0;

    queue->latency = latency;
    queue->latency_max = MAX (queue->latency_max, latency);
    queue->latency_sum += latency;
    queue->latency_count++;
  }
  if (queue->pending->is_repeat)
    queue->stats.repeated++;
  else
    queue->stats.frames++;
  retire (queue, &queue->shown);
  queue->shown = g_steal_pointer (&queue->pending);
}

/* A flip that others share cannot wait for a frame beyond the margin, so only
 * an earlier frame could have been in it. */
static void
count_frames_behind (const V4l2IoPageFlip *self, V4l2IoFlipQueue *queue)
{
  GstClockTime margin = self->queues->next ? self->vblank.margin : 0;
  gboolean is_behind =
      queue->queued && queue->queued->queued_at + margin < self->vblank.last;

  queue->frames_behind = is_behind ? queue->frames_behind + 1 : 0;
  queue->frames_in_step = is_behind ? 0 : queue->frames_in_step + 1;
  if (queue->frames_in_step >= FRAMES_TO_BE_IN_STEP)
    queue->catch_up_after = MIN_FRAMES_BEHIND;
}

static gboolean
must_catch_up (const V4l2IoFlipQueue *queue)
{
  return queue->node && queue->frames_behind >= queue->catch_up_after;
}

/* All that are behind catch up in the same refresh. One that stayed behind
 * would have its flips made before the others' frames come. */
static gboolean
is_held_back (const V4l2IoFlipQueue *queue)
{
  return queue->queued && queue->frames_behind > 0 && queue->flip->catches_up;
}

static void
complete_flip (V4l2IoPageFlip *self, GstClockTime time)
{
  self->is_pending = FALSE;
  v4l2io_close_fd (&self->fence);
  v4l2io_vblank_note_flip (&self->vblank, OWNER (self), time);

  self->catches_up = FALSE;
  for (GSList *item = self->queues; item; item = item->next) {
    V4l2IoFlipQueue *queue = item->data;

    count_frames_behind (self, queue);
    self->catches_up |= must_catch_up (queue);
    show_pending (queue, time);
  }
  wake_callers (self);
}

/* drmHandleEvent() would take user_data for a pointer, and the late event of a
 * flip can outlive this structure. */
static void
read_events (V4l2IoPageFlip *self)
{
  struct drm_event_vblank events[4];
  gssize size = read (self->card->fd, events, sizeof events);

  for (gssize i = 0; i < size / (gssize) sizeof *events; i++) {
    const struct drm_event_vblank *event = &events[i];

    GST_TRACE_OBJECT (OWNER (self), "flip event for vblank %u at %u.%06u",
        event->sequence, event->tv_sec, event->tv_usec);
    if (event->user_data == self->serial)
      complete_flip (
          self, event->tv_sec * GST_SECOND + event->tv_usec * GST_USECOND);
  }
}

static void
read_fence (V4l2IoPageFlip *self)
{
  struct sync_fence_info fence = { 0 };
  struct sync_file_info file = { .num_fences = 1,
    .sync_fence_info = (guintptr) &fence };

  if (v4l2io_file_ioctl (OWNER (self), "out-fence", self->fence,
          SYNC_IOC_FILE_INFO, &file) != 0 ||
      file.status < 0)
    complete_flip (self, GST_CLOCK_TIME_NONE);
  else if (file.status > 0)
    complete_flip (self, fence.timestamp_ns);
}

/* Completes the pending flip if the kernel has. Does not block. */
static void
update_pending (V4l2IoPageFlip *self, GstClockTime now)
{
  if (!self->is_pending || self->wait != V4L2IO_FLIP_UNWATCHED)
    return;
  if (self->out_fence_ptr)
    read_fence (self);
  else
    read_events (self);
  if (self->is_pending &&
      v4l2io_watchdog_check (&self->watchdog, now, FLIP_TIMEOUT, &now))
    complete_flip (self, GST_CLOCK_TIME_NONE);
}

/* Whether anyone is likely to bring something newer for the next flip. */
static gboolean
expects_more (const V4l2IoPageFlip *self, GstClockTime now)
{
  gboolean expects_request = now < self->application_time + ACTIVE_TIME;

  for (GSList *item = self->queues; item; item = item->next) {
    const V4l2IoFlipQueue *queue = item->data;

    if (queue->request)
      expects_request &= !queue->queued;
    else if (is_held_back (queue) ||
        (!queue->queued && queue->shown && !queue->error &&
            now < queue->frame_time + ACTIVE_TIME))
      return TRUE;
  }
  return expects_request;
}

/* When to commit what is queued; any time in a refresh gives the same vblank.
 * The CRTC takes one commit a refresh, so an application that shares the
 * descriptor is left three quarters of each to make its own. */
static GstClockTime
find_due_time (V4l2IoPageFlip *self, GstClockTime now, gboolean waits)
{
  if (self->must_block || (!waits && !self->card->borrowed))
    return now;
  if (!self->target) {
    self->target = v4l2io_vblank_next (&self->vblank, self->card, self->crtc,
        waits ? now + self->vblank.margin : now);
    GST_LOG_OBJECT (OWNER (self),
        "keeping the commit for the vblank at %" GST_TIME_FORMAT ": %s",
        GST_TIME_ARGS (self->target),
        waits ? "a newer frame or request may come"
              : "the application may commit first");
  }

  GstClockTime lead = waits
      ? self->vblank.margin
      : MAX (self->vblank.margin, self->vblank.period / 4);
  return self->target > lead ? self->target - lead : now;
}

/* With what is queued in @only, or else in all queues. */
static void
fill_request (V4l2IoPageFlip *self, const V4l2IoFlipQueue *only)
{
  v4l2io_kms_request_reset (&self->request);
  for (GSList *item = self->queues; item; item = item->next) {
    const V4l2IoFlipQueue *queue = item->data;

    if (!queue->queued || (only && queue != only))
      continue;
    if (queue->request)
      v4l2io_kms_request_merge (&self->request, queue->request);
    else
      v4l2io_kms_request_add (&self->request, queue->plane, queue->fb_id,
          v4l2io_framebuffer_id (queue->queued->framebuffer));
  }
}

static gint
send_request (V4l2IoPageFlip *self, guint32 flags)
{
  if (self->out_fence_ptr)
    v4l2io_kms_request_add (&self->request, self->crtc, self->out_fence_ptr,
        (guintptr) &self->fence);
  return v4l2io_kms_request_commit (&self->request, self->card,
      flags | (self->out_fence_ptr ? 0 : DRM_MODE_PAGE_FLIP_EVENT),
      GUINT_TO_POINTER (self->serial));
}

/* Fails the queues that the driver refuses on their own, so that the others go
 * on. If it refuses only their sum, that is the one which came last. */
static void
fail_refused (V4l2IoPageFlip *self, gint code)
{
  V4l2IoFlipQueue *last = NULL;
  gboolean found = FALSE;

  for (GSList *item = self->queues; item; item = item->next) {
    V4l2IoFlipQueue *queue = item->data;

    if (!queue->queued)
      continue;
    last = queue;
    fill_request (self, queue);

    gint own = v4l2io_kms_request_commit (
        &self->request, self->card, DRM_MODE_ATOMIC_TEST_ONLY, NULL);
    if (own != 0)
      fail (queue, &queue->queued, own);
    found |= own != 0;
  }
  if (last && !found)
    fail (last, &last->queued, code);
}

static void
start_flip (V4l2IoPageFlip *self, GstClockTime now)
{
  for (GSList *item = self->queues; item; item = item->next) {
    V4l2IoFlipQueue *queue = item->data;

    queue->pending = g_steal_pointer (&queue->queued);
  }
  self->is_pending = TRUE;
  self->commit_time = now;
  self->poll_failed = FALSE;
  v4l2io_watchdog_reset (&self->watchdog);
  v4l2io_watchdog_check (&self->watchdog, now, FLIP_TIMEOUT, &now);
}

/* EBUSY means that the application has this refresh. Its event is not ours to
 * read, and a retry would race with its next commit. The kernel puts a blocking
 * commit right behind the pending one, so the two take turns. */
static void
commit_blocking (V4l2IoPageFlip *self, GstClockTime now)
{
  start_flip (self, now);
  self->must_block = FALSE;
  self->wait = V4L2IO_FLIP_BLOCKING;
  g_mutex_unlock (&self->lock);
  gint code = send_request (self, 0);
  g_mutex_lock (&self->lock);
  self->wait = V4L2IO_FLIP_UNWATCHED;

  for (GSList *item = self->queues; item; item = item->next) {
    V4l2IoFlipQueue *queue = item->data;

    if (code != 0 && queue->pending)
      fail (queue, &queue->pending, code);
  }
  if (code != 0)
    complete_flip (self, GST_CLOCK_TIME_NONE);
  wake_callers (self);
}

/* Commits the queued frames if they are due. */
static void
flip (
    V4l2IoPageFlip *self, GstClockTime now, gboolean waits, gboolean may_block)
{
  /* Flips of several CRTCs may follow each other on one file. */
  static atomic_uint serials;

  while (!self->is_pending && has_queued (self)) {
    self->due = find_due_time (self, now, waits);
    if (now < self->due || (self->must_block && !may_block))
      return;

    gboolean is_in_time = waits || now + self->vblank.margin < self->target;
    self->vblank.expected = is_in_time && !self->must_block ? self->target : 0;
    self->serial = ++serials;
    fill_request (self, NULL);
    if (self->must_block) {
      commit_blocking (self, now);
      break;
    }

    gint code = send_request (self, DRM_MODE_ATOMIC_NONBLOCK);
    self->must_block = code == EBUSY;
    if (code == 0) {
      start_flip (self, now);
    } else if (code != EBUSY) {
      fail_refused (self, code);
      wake_callers (self);
    }
  }
  self->target = 0;
}

static void
dispatch (V4l2IoPageFlip *self)
{
  GstClockTime now = v4l2io_now ();

  update_pending (self, now);
  flip (self, now, expects_more (self, now), TRUE);
}

/* Sleeps without the lock until dispatch() may have work, or until @deadline.
 * With @poll, the pending flip's completion ends the sleep too. */
static void
wait_for_work (V4l2IoPageFlip *self, V4l2IoWaiter *waiter, gboolean poll,
    GstClockTime deadline)
{
  gint fd = -1;

  if (self->is_pending && self->poll_failed) {
    deadline = MIN (deadline, v4l2io_now () + IDLE_TIMEOUT);
  } else if (self->is_pending && poll && self->wait == V4L2IO_FLIP_UNWATCHED) {
    fd = self->out_fence_ptr ? self->fence : self->card->fd;
    self->wait = fd >= 0 ? V4L2IO_FLIP_POLLED : V4L2IO_FLIP_UNWATCHED;
    deadline = fd >= 0 ? MIN (deadline, self->commit_time + FLIP_TIMEOUT) : 0;
  } else if (!self->is_pending && has_queued (self)) {
    deadline = MIN (deadline, self->due);
  }
  if (waiter == &self->waiter)
    self->thread_is_idle = deadline == V4L2IO_FOREVER;

  g_mutex_unlock (&self->lock);
  guint revents = v4l2io_waiter_wait (waiter, fd, POLLIN, deadline);
  g_mutex_lock (&self->lock);
  if (fd >= 0) {
    self->wait = V4L2IO_FLIP_UNWATCHED;
    self->poll_failed = (revents & ~POLLIN) != 0;
    wake_callers (self);
  }
}

/* A caller whose frame comes in the last quarter of a refresh waits for the
 * pending flip itself. To start and stop the flip thread's polling costs four
 * times as much. The wait is too short to need ending by a flush, and the
 * waiter's timer would cost another wake-up. Returns the time afterwards. */
static GstClockTime
wait_for_imminent_flip (V4l2IoPageFlip *self, GstClockTime now)
{
  struct pollfd card = { self->card->fd, POLLIN, 0 };
  GstClockTime vblank = self->vblank.last + self->vblank.period;

  if (!self->is_pending || self->wait != V4L2IO_FLIP_UNWATCHED ||
      self->out_fence_ptr || now >= vblank ||
      now + self->vblank.period / 4 < vblank)
    return now;

  self->wait = V4L2IO_FLIP_POLLED;
  g_mutex_unlock (&self->lock);
  poll (&card, 1, (gint) GST_TIME_AS_MSECONDS (vblank - now) + 2);
  g_mutex_lock (&self->lock);
  self->wait = V4L2IO_FLIP_UNWATCHED;
  wake_callers (self);

  now = v4l2io_now ();
  update_pending (self, now);
  return now;
}

/* The first sink's queue other than @except that has frames to free. */
static V4l2IoFlipQueue *
find_retired (const V4l2IoPageFlip *self, const V4l2IoFlipQueue *except)
{
  for (GSList *item = self->queues; item; item = item->next) {
    V4l2IoFlipQueue *queue = item->data;

    if (queue->retired && queue->node && queue != except)
      return queue;
  }
  return NULL;
}

static gpointer
flip_thread (gpointer data)
{
  V4l2IoPageFlip *self = data;

  g_mutex_lock (&self->lock);
  while (!self->quit) {
    dispatch (self);
    for (V4l2IoFlipQueue *queue; (queue = find_retired (self, NULL));) {
      queue->thread_frees = TRUE;
      unlock_and_free (self, queue);
      g_mutex_lock (&self->lock);
      queue->thread_frees = FALSE;
      wake_callers (self);
    }

    /* If the last frame found a flip pending, the next is likely to. Polling
     * already then saves the wake-up that would start it. */
    GstClockTime idle_at = self->commit_time + IDLE_TIMEOUT;
    gboolean polls = has_queued (self) ||
        (self->is_pending && self->was_busy) || v4l2io_now () >= idle_at;
    wait_for_work (
        self, &self->waiter, polls, polls ? V4L2IO_FOREVER : idle_at);
  }
  g_mutex_unlock (&self->lock);
  return NULL;
}

/* For a caller: leaves what is queued or pending to the flip thread, which
 * sleeps on for as long as frames keep coming. */
static void
hand_over_and_unlock (V4l2IoFlipQueue *queue)
{
  V4l2IoPageFlip *self = queue->flip;
  gboolean is_watched = self->wait != V4L2IO_FLIP_UNWATCHED;

  if (find_retired (self, queue) ||
      (!is_watched &&
          (has_queued (self) || (self->is_pending && self->thread_is_idle))))
    v4l2io_waiter_wake (&self->waiter);
  else if (!is_watched && self->is_pending)
    v4l2io_waiter_postpone (&self->waiter, self->commit_time + IDLE_TIMEOUT / 2,
        self->commit_time + IDLE_TIMEOUT);
  unlock_and_free (self, queue);
}

/* With the lock held. A caller makes and completes flips itself, since it may
 * be the flip thread in a release callback. */
static V4l2IoResult
wait_for_queue (V4l2IoFlipQueue *queue, gboolean until_freed)
{
  V4l2IoPageFlip *self = queue->flip;

  for (;;) {
    dispatch (self);
    if (!queue->queued && !queue->pending &&
        !(until_freed && queue->thread_frees))
      return V4L2IO_OK;
    if (queue->node && (queue->node->pending & V4L2IO_FLUSHING))
      return V4L2IO_INTERRUPTED;
    queue->caller_waits = TRUE;
    wait_for_work (self, queue->waiter, TRUE, V4L2IO_FOREVER);
    queue->caller_waits = FALSE;
  }
}

/* Calls are logged against the first sink. */
static void
set_queues (V4l2IoPageFlip *self, GSList *queues)
{
  const V4l2IoFlipQueue *first = queues ? queues->data : NULL;

  self->queues = queues;
  OWNER (self) = first && first->node ? first->node->owner : NULL;
}

void
v4l2io_page_flip_init (V4l2IoPageFlip *self, V4l2IoCard *card, guint32 crtc,
    const V4l2IoKmsProperty *out_fence_ptr)
{
  *self = (V4l2IoPageFlip){ .card = card,
    .crtc = crtc,
    .out_fence_ptr = out_fence_ptr,
    .fence = -1,
    .watchdog = V4L2IO_WATCHDOG (NULL, "a page flip") };
  v4l2io_vblank_init (&self->vblank, 0);
  v4l2io_waiter_init (&self->waiter);
  g_mutex_init (&self->lock);
}

void
v4l2io_page_flip_clear (V4l2IoPageFlip *self)
{
  g_mutex_lock (&self->lock);
  self->quit = TRUE;
  v4l2io_waiter_wake (&self->waiter);
  g_mutex_unlock (&self->lock);
  g_clear_pointer (&self->thread, g_thread_join);

  v4l2io_close_fd (&self->fence);
  v4l2io_kms_request_clear (&self->request);
  v4l2io_waiter_clear (&self->waiter);
  g_mutex_clear (&self->lock);
}

void
v4l2io_page_flip_set_period (V4l2IoPageFlip *self, GstClockTime period)
{
  V4L2IO_LOCKED (&self->lock);

  v4l2io_vblank_init (&self->vblank, period);
  self->target = 0;
  for (GSList *item = self->queues; item; item = item->next) {
    V4l2IoFlipQueue *queue = item->data;

    if (queue->node)
      queue->error = ESTALE;
  }
}

gint
v4l2io_page_flip_commit (
    V4l2IoPageFlip *self, drmModeAtomicReq *request, gboolean recurs)
{
  V4l2IoWaiter waiter;
  V4l2IoFlipQueue queue = {
    .request = request, .waiter = &waiter, .flip = self
  };

  v4l2io_waiter_init (&waiter);
  if (!v4l2io_waiter_open (&waiter, NULL)) {
    v4l2io_waiter_clear (&waiter);
    return EMFILE;
  }
  queue.queued = g_new0 (V4l2IoKmsFrame, 1);

  g_mutex_lock (&self->lock);
  if (recurs)
    self->application_time = v4l2io_now ();
  set_queues (self, g_slist_append (self->queues, &queue));
  wait_for_queue (&queue, FALSE);
  set_queues (self, g_slist_remove (self->queues, &queue));
  retire (&queue, &queue.shown);
  hand_over_and_unlock (&queue);
  v4l2io_waiter_clear (&waiter);
  return queue.error;
}

void
v4l2io_flip_queue_init (V4l2IoFlipQueue *queue, V4l2IoNode *node)
{
  queue->node = node;
  queue->waiter = &node->waiter;
}

gboolean
v4l2io_flip_queue_start (
    V4l2IoFlipQueue *queue, V4l2IoPageFlip *flip, GError **error)
{
  g_autoptr (GError) local = NULL;
  V4L2IO_LOCKED (&flip->lock);

  if (!v4l2io_waiter_open (&flip->waiter, error))
    return FALSE;
  if (!flip->thread)
    flip->thread = g_thread_try_new ("v4l2io-flips", flip_thread, flip, &local);
  if (!flip->thread)
    return v4l2io_fail (
        error, EAGAIN, _ ("Cannot create a thread: %s."), local->message);

  queue->flip = flip;
  queue->error = 0;
  queue->frames_behind = 0;
  queue->catch_up_after = MIN_FRAMES_BEHIND;
  set_queues (flip, g_slist_append (flip->queues, queue));
  return TRUE;
}

void
v4l2io_flip_queue_settle (V4l2IoFlipQueue *queue)
{
  V4l2IoPageFlip *self = queue->flip;

  g_mutex_lock (&self->lock);
  drop (queue, &queue->queued, &queue->stats.skipped);
  while (queue->thread_frees ||
      (queue->pending && self->wait == V4L2IO_FLIP_BLOCKING)) {
    queue->caller_waits = TRUE;
    g_mutex_unlock (&self->lock);
    v4l2io_waiter_wait (queue->waiter, -1, 0, V4L2IO_FOREVER);
    g_mutex_lock (&self->lock);
    queue->caller_waits = FALSE;
  }
  hand_over_and_unlock (queue);
}

void
v4l2io_flip_queue_stop (V4l2IoFlipQueue *queue)
{
  V4l2IoPageFlip *self = queue->flip;

  v4l2io_flip_queue_settle (queue);
  V4L2IO_LOCKED (&self->lock);
  set_queues (self, g_slist_remove (self->queues, queue));
  queue->flip = NULL;
  /* The next stream does not wait for an event that this one has lost. */
  self->watchdog.since = self->queues ? self->watchdog.since : 1;
  v4l2io_waiter_wake (&self->waiter);
}

gboolean
v4l2io_flip_queue_push (V4l2IoFlipQueue *queue, V4l2IoKmsFrame **frame)
{
  V4l2IoPageFlip *self = queue->flip;
  GstClockTime now = v4l2io_now ();

  g_mutex_lock (&self->lock);
  update_pending (self, now);
  /* A frame is not lost to its successor just for waiting for another sink. */
  if (queue->queued && self->target && !is_held_back (queue))
    flip (self, now, FALSE, FALSE);
  if (!queue->error) {
    if (queue->queued && must_catch_up (queue)) {
      GST_DEBUG_OBJECT (queue->node->owner, "skipping a frame, to catch up");
      queue->catch_up_after =
          MIN (queue->catch_up_after * 4, MAX_FRAMES_BEHIND);
    }
    if (queue->queued)
      queue->frames_behind = 0;
    drop (queue, &queue->queued, &queue->stats.skipped);
    queue->queued = g_steal_pointer (frame);
    queue->queued->queued_at = queue->frame_time = now;
    now = wait_for_imminent_flip (self, now);
    self->was_busy = self->is_pending;
    flip (self, now, expects_more (self, now), FALSE);
  }
  hand_over_and_unlock (queue);
  return *frame == NULL;
}

V4l2IoResult
v4l2io_flip_queue_wait (V4l2IoFlipQueue *queue, gboolean skip)
{
  if (!queue->flip)
    return V4L2IO_OK;

  g_mutex_lock (&queue->flip->lock);
  if (skip)
    drop (queue, &queue->queued, &queue->stats.skipped);

  V4l2IoResult result = wait_for_queue (queue, !skip);
  hand_over_and_unlock (queue);
  return result;
}

/* The kernel completes a pending flip before a blocking commit. */
void
v4l2io_flip_queue_set_shown (
    V4l2IoFlipQueue *queue, V4l2IoKmsObject *plane, V4l2IoKmsFrame *frame)
{
  const V4l2IoKmsProperty *fb_id =
      plane ? v4l2io_kms_object_find (plane, "FB_ID") : NULL;

  g_mutex_lock (&queue->flip->lock);
  queue->frame_time = v4l2io_now ();
  update_pending (queue->flip, queue->frame_time);
  show_pending (queue, GST_CLOCK_TIME_NONE);
  retire (queue, &queue->shown);
  queue->pending = frame;
  show_pending (queue, queue->frame_time);
  queue->plane = plane ? plane->id : 0;
  queue->fb_id = fb_id;
  queue->error = frame ? 0 : ESTALE;
  hand_over_and_unlock (queue);
}

gboolean
v4l2io_flip_queue_has_failed (V4l2IoFlipQueue *queue)
{
  V4L2IO_LOCKED (&queue->flip->lock);

  return queue->error != 0;
}

guint32
v4l2io_flip_queue_committed (V4l2IoFlipQueue *queue)
{
  V4L2IO_LOCKED (&queue->flip->lock);
  const V4l2IoKmsFrame *last = queue->pending ? queue->pending : queue->shown;

  return last && queue->flip->wait != V4L2IO_FLIP_BLOCKING
      ? v4l2io_framebuffer_id (last->framebuffer)
      : 0;
}

GstBuffer *
v4l2io_flip_queue_ref_newest (V4l2IoFlipQueue *queue)
{
  if (!queue->flip)
    return NULL;

  V4L2IO_LOCKED (&queue->flip->lock);
  const V4l2IoKmsFrame *newest = queue->queued ? queue->queued : queue->pending;
  if (!newest)
    newest = queue->shown;
  return newest ? gst_buffer_ref (newest->buffer) : NULL;
}
