/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A stateless decoder's two queues, for any codec. The element's chain thread
 * makes the requests, and the task of its source pad hands the pictures on.
 *
 * Only the chain thread calls these, unless it says otherwise. Those that
 * return a flow may block, and the task needs the element's stream lock
 * meanwhile. They tell the client of an error. */
#pragma once

#include "core/queue.h"
#include "m2m/codec.h"
#include "stateless/types.h"

/* The most that a picture may refer to, in any codec. */
#define V4L2IO_MAX_REFERENCES 16

typedef struct _V4l2IoEngine V4l2IoEngine;

typedef struct
{
  /* The result stream has a new format. FALSE with no error for a flush. */
  gboolean (*negotiate) (GstObject *owner, GError **error);
  /* In the task. Takes the picture of a frame; NULL if it is damaged. */
  GstFlowReturn (*deliver) (
      GstObject *owner, guint32 frame, GstBuffer *picture);
  void (*failed) (GstObject *owner, const GError *error);
} V4l2IoEngineClient;

V4l2IoEngine *v4l2io_engine_new (V4l2IoNode *node, const V4l2IoCodec *codec,
    const V4l2IoEngineClient *client, GstPad *pad);
void v4l2io_engine_free (V4l2IoEngine *engine);
V4l2IoQueue *v4l2io_engine_result (const V4l2IoEngine *engine);

/* For any thread. */
GstStructure *v4l2io_engine_get_stats (V4l2IoEngine *engine);
void v4l2io_engine_set_flushing (V4l2IoEngine *engine, gboolean flushing);

gboolean v4l2io_engine_open (V4l2IoEngine *engine, GError **error);
/* Discards what is in flight. The codec must have let go of its surfaces. */
void v4l2io_engine_stop (V4l2IoEngine *engine);
/* Stops, and gives up the buffers and formats too. */
void v4l2io_engine_close (V4l2IoEngine *engine);

/* Around each frame. The end returns NOT_LINKED or EOS for an earlier picture.
 */
GstFlowReturn v4l2io_engine_begin_frame (V4l2IoEngine *engine);
GstFlowReturn v4l2io_engine_end_frame (V4l2IoEngine *engine);

/* A new segment begins, so the end of the last one is not reported any more. */
void v4l2io_engine_begin_segment (V4l2IoEngine *engine);

/* Returns when all that was shown is delivered. If the device is stuck, it
 * stops. */
GstFlowReturn v4l2io_engine_drain (V4l2IoEngine *engine);
/* Whether a frame has begun since the last stop. */
gboolean v4l2io_engine_is_running (const V4l2IoEngine *engine);

/* Drains, and sets the queues up for a codec that keeps up to @kept surfaces
 * beside the one that it decodes. It must have none now. After a set-up that
 * worked, the first that does not is REFUSED and no error, since a damaged
 * header may name any size. */
GstFlowReturn v4l2io_engine_configure (
    V4l2IoEngine *engine, V4l2IoSequenceInfo *sequence, guint kept);
/* Whether there are no buffers, or a property has changed that takes new ones.
 */
gboolean v4l2io_engine_is_outdated (const V4l2IoEngine *engine);

/* Waits for a free buffer. The driver will know the picture by @stamp, which is
 * whole microseconds, not 0, and that of no other surface. */
GstFlowReturn v4l2io_engine_new_surface (V4l2IoEngine *engine, guint32 frame,
    guint64 stamp, V4l2IoSurfaceFlags flags, V4l2IoSurface **surface);
void v4l2io_engine_release (V4l2IoEngine *engine, V4l2IoSurface *surface);
/* Keeps @reference from reuse until @surface is decoded. */
void v4l2io_engine_refer (
    V4l2IoEngine *engine, V4l2IoSurface *surface, V4l2IoSurface *reference);

/* Adds coded data to the next request. REFUSED if there is no room for it. */
GstFlowReturn v4l2io_engine_append (
    V4l2IoEngine *engine, const guint8 *data, gsize size);
/* Queues that request. With @hold, another will follow for the same surface. */
GstFlowReturn v4l2io_engine_submit (V4l2IoEngine *engine,
    V4l2IoSurface *surface, const V4l2IoControlList *controls, gboolean hold);
/* No request will follow for @surface, whatever the last one said. If that cuts
 * it short, it @is_damaged. Data that was not submitted is dropped. */
void v4l2io_engine_end_surface (
    V4l2IoEngine *engine, V4l2IoSurface *surface, gboolean is_damaged);

/* An ended surface is the next to deliver, with these GstBuffer flags. Each is
 * shown once at most. */
void v4l2io_engine_output (
    V4l2IoEngine *engine, V4l2IoSurface *surface, guint flags);
