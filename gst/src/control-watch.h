/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A source's controls while it streams: sets the user's again after each start,
 * and tells the application of changes. A USB camera can take milliseconds for
 * each request, so none is made before the first frame, unless that takes a
 * trigger. */
#pragma once

#include "core/queue.h"

typedef enum
{
  V4L2IO_CONTROLS_WATCHED,
  V4L2IO_CONTROLS_STARTING, /* no frame has followed STREAMON yet */
  V4L2IO_CONTROLS_TO_REPEAT,
  V4L2IO_CONTROLS_SUBSCRIBING,
} V4l2IoControlWatchState;

typedef struct
{
  V4l2IoQueue *queue;
  V4l2IoControlWatchState state;
  /* While subscribing. */
  guint device; /* see v4l2io_node_device_at() */
  V4l2IoControlIter iter;
} V4l2IoControlWatch;

/* After STREAMON. */
void v4l2io_control_watch_start (V4l2IoControlWatch *watch);

/* For each dequeued frame. */
static inline void
v4l2io_control_watch_note_frame (V4l2IoControlWatch *watch)
{
  if (watch->state == V4L2IO_CONTROLS_STARTING)
    watch->state = V4L2IO_CONTROLS_TO_REPEAT;
}

/* Before a wait for a frame, unless the state is WATCHED. Returns as soon as it
 * can when one is ready. */
void v4l2io_control_watch_step (V4l2IoControlWatch *watch);

typedef enum
{
  V4L2IO_EVENT_CONTROL = 1 << 0,
  V4L2IO_EVENT_SOURCE_CHANGE = 1 << 1,
} V4l2IoEvents;

/* Empties the event queues of the node and its sub-devices, and posts a message
 * for each control. Returns the kinds that were there. */
V4l2IoEvents v4l2io_source_take_events (V4l2IoNode *node);
