/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Puts frames on the screen, with one non-blocking commit each, and holds each
 * until the next has replaced it there.
 *
 * Usually a flip is over when the next frame comes, and its event is read then,
 * which saves waking a thread for each frame. The thread wakes for the event
 * only if something waits for it, and to tidy up when frames stop coming.
 *
 * The events of a borrowed descriptor are its owner's to read, so a flip on one
 * signals a fence instead. */
#pragma once

#include "core/stats.h"
#include "kms/alarm.h"
#include "kms/framebuffers.h"
#include "kms/scene.h"
#include "v4l2/waiter.h"

/* The most buffers that are held when upstream is kept waiting. */
#define V4L2IO_FLIPPER_HOLDS 2

typedef struct
{
  GstBuffer *buffer;
  V4l2IoFramebuffer *framebuffer; /* NULL for no frame */
  GstClockTime captured; /* on the monotonic clock, or NONE */
  gboolean again; /* it has been counted already */
} V4l2IoKmsFrame;

void v4l2io_kms_frame_clear (V4l2IoKmsFrame *frame);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (V4l2IoKmsFrame, v4l2io_kms_frame_clear)

typedef struct
{
  V4l2IoScene scene;
  V4l2IoStats stats;
  /* From capture to flip. */
  V4l2IoCounter latency;
  V4l2IoCounter latency_max;
  V4l2IoCounter latency_sum;
  V4l2IoCounter latency_count;

  GThread *thread;
  V4l2IoAlarm alarm;
  GMutex lock;
  GCond flipped;
  V4l2IoKmsFrame shown;
  V4l2IoKmsFrame committed;
  V4l2IoKmsFrame waiting; /* for the committed one to be shown */
  GstClockTime commit_time;
  guint64 serial; /* of that commit */
  gint fence; /* of that commit, or -1 */
  guint waits_in_a_row; /* frames that found the last one still committed */
  guint patience; /* how many of those it takes to try to catch up */
  guint frames_in_step;
  GstClockTime hold_until; /* the waiting frame is not committed before */
  guint waiters; /* threads that wait for a flip */
  gboolean watching; /* the thread waits for the flip, and alone may end it */
  gboolean interrupted;
  gboolean quit;
  GstClockTime inspect_at; /* when to see whether the plane is still ours */
  gboolean upset; /* a flip has failed, or the plane was taken */
} V4l2IoFlipper;

void v4l2io_flipper_init (V4l2IoFlipper *flipper);
void v4l2io_flipper_clear (V4l2IoFlipper *flipper);

void v4l2io_flipper_reset_stats (V4l2IoFlipper *flipper);

/* The scene must be initialized. */
gboolean v4l2io_flipper_start (V4l2IoFlipper *flipper, GError **error);
void v4l2io_flipper_stop (V4l2IoFlipper *flipper, gboolean restore_mode);

/* Both take the frame when they succeed. */
gboolean v4l2io_flipper_show_anew (V4l2IoFlipper *flipper,
    V4l2IoKmsFrame *frame, const V4l2IoSceneWish *wish, GError **error);
/* A frame that is waiting for its turn is replaced, and counted as skipped.
 * FALSE if the scene has been upset, and the frame must be shown anew. */
gboolean v4l2io_flipper_show (V4l2IoFlipper *flipper, V4l2IoKmsFrame *frame);

/* Looks whether the screen has lost the last frame. */
gboolean v4l2io_flipper_is_upset (V4l2IoFlipper *flipper);

/* Takes the picture off the screen, and lets go of every frame. */
void v4l2io_flipper_blank (V4l2IoFlipper *flipper);
/* For a frame that does not come as far as a commit. */
void v4l2io_flipper_count (V4l2IoFlipper *flipper, V4l2IoCounter *counter);

/* Waits until the last frame is on screen. FALSE if interrupted. */
gboolean v4l2io_flipper_wait (V4l2IoFlipper *flipper);
void v4l2io_flipper_interrupt (V4l2IoFlipper *flipper, gboolean interrupted);

/* The buffer of the newest frame, or NULL. */
GstBuffer *v4l2io_flipper_ref_newest (V4l2IoFlipper *flipper);
