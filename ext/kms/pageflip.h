/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Page flips: one non-blocking commit a frame. Each frame is held until the
 * next has replaced it on the screen.
 *
 *   queued  -->  pending  -->  shown  -->  retired
 *
 * Usually a flip has completed when the next frame comes, and its event is read
 * then. The flip thread polls for the event only if a frame is queued behind
 * it, or if frames stop coming. The events of a borrowed descriptor are its
 * owner's to read, so a flip on one signals an out-fence instead.
 *
 * One thread at a time calls these functions. V4L2IO_FLUSHING on the node ends
 * their waits with V4L2IO_INTERRUPTED. */
#pragma once

#include "core/node.h"
#include "core/watchdog.h"
#include "kms/framebuffers.h"
#include "kms/plane-select.h"

/* The most buffers that are held when upstream is kept waiting. */
#define V4L2IO_PAGE_FLIP_HOLDS 2

typedef struct
{
  GstBuffer *buffer;
  V4l2IoFramebuffer *framebuffer;
  GstClockTime captured; /* on the monotonic clock, or NONE */
  gboolean is_repeat; /* it has been counted already */
} V4l2IoKmsFrame;

void v4l2io_kms_frame_free (V4l2IoKmsFrame *frame);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoKmsFrame, v4l2io_kms_frame_free)

typedef struct _V4l2IoPageFlip
{
  /* Constant. */
  V4l2IoNode *node;
  /* Both point to this structure. Commits take turns to pass their addresses as
   * user_data, which tells the late event of a flip that has timed out. */
  struct _V4l2IoPageFlip *cookies[2];

  /* Any thread's. The latencies are from capture to flip. */
  V4l2IoStats stats;
  V4l2IoCounter latency, latency_max, latency_sum, latency_count;
  V4l2IoWaiter waiter; /* the flip thread's */

  /* The caller's. The flip thread reads @select while a frame is queued or
   * pending, so it is changed only while there is none. */
  GThread *thread;
  V4l2IoPlaneSelect select;
  GstClockTime verify_at; /* when to check that the plane is still ours */

  GMutex lock; /* guards the rest */
  V4l2IoKmsFrame *queued; /* not committed yet */
  V4l2IoKmsFrame *pending; /* committed, and not on the screen yet */
  V4l2IoKmsFrame *shown;
  GSList *retired; /* frames to free once the lock is released */
  gboolean needs_commit; /* a flip has failed, or the plane was taken */

  /* Of the last flip. */
  GstClockTime commit_time;
  guint serial;
  gint fence; /* or -1 */
  V4l2IoWatchdog watchdog;
  gboolean
      is_polled; /* a thread polls for it, and only that one completes it */
  gboolean poll_failed;

  guint frames_behind; /* in a row that found a flip pending */
  guint frames_in_step; /* in a row that did not */
  guint catch_up_after; /* this many frames behind */
  GstClockTime hold_until; /* the queued frame is not committed before */

  gboolean caller_waits;
  gboolean thread_is_idle; /* it sleeps without a deadline */
  gboolean thread_frees; /* retired frames, without the lock */
  gboolean quit;
} V4l2IoPageFlip;

void v4l2io_page_flip_init (V4l2IoPageFlip *self, V4l2IoNode *node);
void v4l2io_page_flip_clear (V4l2IoPageFlip *self);

/* @select must be initialized. */
gboolean v4l2io_page_flip_start (V4l2IoPageFlip *self, GError **error);
/* Restores the display, and frees every frame. */
void v4l2io_page_flip_stop (V4l2IoPageFlip *self, gboolean restore_mode);

/* Both take the frame when they succeed. A frame that is still queued is
 * replaced, and counted as skipped. The first selects a plane with blocking
 * commits. The second only flips, and is FALSE if the first is needed. */
V4l2IoResult v4l2io_page_flip_commit (V4l2IoPageFlip *self,
    V4l2IoKmsFrame **frame, const V4l2IoKmsConfig *config, GError **error);
gboolean v4l2io_page_flip_queue (V4l2IoPageFlip *self, V4l2IoKmsFrame **frame);

/* Asks the kernel whether the plane still shows the last frame. */
gboolean v4l2io_page_flip_verify (V4l2IoPageFlip *self);
/* Waits until the last frame is on the screen, and the others are freed. */
V4l2IoResult v4l2io_page_flip_wait (V4l2IoPageFlip *self);
/* Takes the video off the screen, and frees every frame. */
V4l2IoResult v4l2io_page_flip_disable (V4l2IoPageFlip *self);
/* The buffer of the newest frame, or NULL. */
GstBuffer *v4l2io_page_flip_ref_newest (V4l2IoPageFlip *self);
