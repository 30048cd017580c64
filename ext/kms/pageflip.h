/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Page flips of one CRTC: at most one non-blocking commit a refresh, with the
 * newest frame of each queue. A frame is held until the next has replaced it on
 * the screen.
 *
 *   queued  -->  pending  -->  shown  -->  retired
 *
 * Usually a flip has completed when the next frame comes, and its event is read
 * then. The flip thread polls for the event only if a frame is queued behind
 * it for over a quarter of a refresh, or if frames stop coming. Where the
 * descriptor's events are someone else's to read, a flip signals an out-fence
 * instead. */
#pragma once

#include "core/node.h"
#include "core/watchdog.h"
#include "kms/framebuffers.h"
#include "kms/vblank.h"

/* The most buffers that are held when upstream is kept waiting. */
#define V4L2IO_PAGE_FLIP_HOLDS 2

typedef struct
{
  GstBuffer *buffer;
  V4l2IoFramebuffer *framebuffer;
  GstClockTime captured; /* on the monotonic clock, or NONE */
  gboolean is_repeat; /* it has been counted already */
  GstClockTime queued_at;
} V4l2IoKmsFrame;

void v4l2io_kms_frame_free (V4l2IoKmsFrame *frame);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoKmsFrame, v4l2io_kms_frame_free)

typedef struct
{
  /* Constant. */
  V4l2IoCard *card;
  guint32 crtc;
  const V4l2IoKmsProperty *out_fence_ptr; /* NULL if flips send events */
  V4l2IoWaiter waiter; /* the flip thread's */

  GMutex lock; /* guards the rest */
  GThread *thread;
  gboolean thread_is_idle; /* it sleeps without a deadline */
  gboolean quit;
  GSList *queues;
  V4l2IoKmsRequest request; /* kept, to save its allocation */

  V4l2IoVblank vblank;
  GstClockTime target; /* the vblank that queued frames are kept for, or 0 */
  GstClockTime due; /* when they are committed at the latest */
  GstClockTime application_time; /* of its last request */
  gboolean must_block; /* the last commit got EBUSY */
  gboolean catches_up; /* in this refresh, by skipping frames that are behind */
  gboolean was_busy; /* the last frame found a flip pending */

  /* Of the last flip. */
  gboolean is_pending;
  GstClockTime commit_time;
  guint serial; /* its user_data, which tells the late event of an older one */
  gint fence; /* or -1 */
  V4l2IoWatchdog watchdog;
  /* A thread waits for it without the lock, and only that one completes it. */
  enum
  {
    V4L2IO_FLIP_UNWATCHED,
    V4L2IO_FLIP_POLLED,
    V4L2IO_FLIP_BLOCKING
  } wait;
  gboolean poll_failed;
} V4l2IoPageFlip;

/* With @out_fence_ptr, the card's events are left alone. */
void v4l2io_page_flip_init (V4l2IoPageFlip *self, V4l2IoCard *card,
    guint32 crtc, const V4l2IoKmsProperty *out_fence_ptr);
void v4l2io_page_flip_clear (V4l2IoPageFlip *self);

/* After a mode has been set: every queue needs a new placement. */
void v4l2io_page_flip_set_period (V4l2IoPageFlip *self, GstClockTime period);

/* Adds @request to the next flip, and waits for that. It frees no frames, so
 * the caller may hold a lock. Returns 0 or an errno. With @recurs, the flips
 * that follow wait for another request. */
gint v4l2io_page_flip_commit (
    V4l2IoPageFlip *self, drmModeAtomicReq *request, gboolean recurs);

/* A sink's frames. One thread at a time calls the functions below.
 * V4L2IO_FLUSHING on the node ends their waits with V4L2IO_INTERRUPTED. */
typedef struct
{
  /* Constant. A queue has either a node, or one request in place of frames. */
  V4l2IoNode *node;
  drmModeAtomicReq *request;
  V4l2IoWaiter *waiter; /* the caller's */

  /* Any thread's. The latencies are from capture to flip. */
  V4l2IoStats stats;
  V4l2IoCounter latency, latency_max, latency_sum, latency_count;

  V4l2IoPageFlip *flip; /* the caller's; NULL while it is stopped */

  /* Guarded by the flip's lock. */
  guint32 plane;
  const V4l2IoKmsProperty *fb_id;
  V4l2IoKmsFrame *queued; /* not committed yet */
  V4l2IoKmsFrame *pending; /* committed, and not on the screen yet */
  V4l2IoKmsFrame *shown;
  GSList *retired; /* frames to free once the lock is released */
  gint error; /* why a flip will not do for the next frame, or 0 */
  GstClockTime frame_time; /* when the last one came */
  guint frames_behind; /* in a row that came before a vblank and missed it */
  guint frames_in_step; /* flips in a row without such a frame */
  guint catch_up_after; /* this many frames behind */
  gboolean caller_waits;
  gboolean thread_frees; /* retired frames, without the lock */
} V4l2IoFlipQueue;

void v4l2io_flip_queue_init (V4l2IoFlipQueue *queue, V4l2IoNode *node);
gboolean v4l2io_flip_queue_start (
    V4l2IoFlipQueue *queue, V4l2IoPageFlip *flip, GError **error);
/* Skips a queued frame, and waits until no other thread has any of them. */
void v4l2io_flip_queue_settle (V4l2IoFlipQueue *queue);
/* It must have no frames. */
void v4l2io_flip_queue_stop (V4l2IoFlipQueue *queue);

/* Takes the frame, unless it needs more than a flip. A frame that is still
 * queued is replaced, and counted as skipped. */
gboolean v4l2io_flip_queue_push (
    V4l2IoFlipQueue *queue, V4l2IoKmsFrame **frame);
/* Waits until the last frame is on the screen, and the others are freed. With
 * @skip a queued frame is dropped, and only a pending one is waited for. */
V4l2IoResult v4l2io_flip_queue_wait (V4l2IoFlipQueue *queue, gboolean skip);
/* After a blocking commit has put @frame on @plane, or with NULL has disabled
 * that. Takes the frame, and frees the others. */
void v4l2io_flip_queue_set_shown (
    V4l2IoFlipQueue *queue, V4l2IoKmsObject *plane, V4l2IoKmsFrame *frame);

/* Whether a flip has failed, or the mode has changed. */
gboolean v4l2io_flip_queue_has_failed (V4l2IoFlipQueue *queue);
/* The FB_ID that the kernel was given last, or 0 if that is not known. */
guint32 v4l2io_flip_queue_committed (V4l2IoFlipQueue *queue);
/* The buffer of the newest frame, or NULL. */
GstBuffer *v4l2io_flip_queue_ref_newest (V4l2IoFlipQueue *queue);
