/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Frames to send in place of the camera's, at its rate, so that encoders,
 * muxers and the readers of a virtual camera keep going. */
#pragma once

#include <gst/gst.h>

#include "src/timestamps.h"

/* In the plain layout, and in a dmabuf if the caps ask for one. NULL if they
 * are neither raw nor Bayer video. */
GstBuffer *v4l2io_black_frame_new (GstCaps *caps);

typedef struct
{
  V4l2IoQueue *queue;
  GstCaps *caps;
  GstClockTime period; /* of a buffer with those */
  GstBuffer *last;
  GstBuffer *black; /* made when it is first needed */
  gboolean can_repeat; /* each frame of these caps stands alone */
  gboolean can_paint;
  /* Neither a camera nor the peer has chosen the caps; until that is said. */
  gboolean is_guess;
  gboolean has_warned; /* that no frames can be made */

  GstClockTime next; /* the time of the next filler frame; 0 if unknown */
  GstClockTime begin_at; /* none is sent before; 0 once filling has begun */
  GstClockTime last_time; /* of the camera's last frame */
  guint64 frames, skipped; /* the queue's counts, as far as they are noted */
  gboolean was_starved; /* downstream had all the buffers at the last look */
  guint flags; /* GstVideoBufferFlags of the last buffer of either kind */
  gboolean was_second; /* it was the second field of a frame */
} V4l2IoFiller;

void v4l2io_filler_clear (V4l2IoFiller *filler);

void v4l2io_filler_set_caps (V4l2IoFiller *filler, GstCaps *caps);

/* For each of the camera's frames while the filler option is set. */
void v4l2io_filler_note_frame (V4l2IoFiller *filler, GstBuffer *buffer,
    const V4l2IoFrameTime *frame_time, GstClockTime now);
/* At the start and after a pause: the time before is not to be filled. */
void v4l2io_filler_resume (V4l2IoFiller *filler, GstClockTime now);
/* The same, and the camera gets time for a frame even if it had none so far. */
void v4l2io_filler_restart (V4l2IoFiller *filler, GstClockTime now);
/* No frame can come, so there is no need to wait for a late one. */
void v4l2io_filler_begin (V4l2IoFiller *filler);

/* When the next frame is due, or V4L2IO_FOREVER if there can be none. */
GstClockTime v4l2io_filler_deadline (V4l2IoFiller *filler);
/* The frame that is due, and its time. NULL if it cannot be made. */
GstBuffer *v4l2io_filler_make (
    V4l2IoFiller *filler, GstClockTime now, GstClockTime *time);
