/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A memory-to-memory device: an output queue that the element's chain thread
 * feeds, and a capture queue that the task of its source pad empties. The
 * capture side belongs to that task while it runs. */
#pragma once

#include "core/queue.h"

typedef enum
{
  V4L2IO_M2M_CONVERTER,
  V4L2IO_M2M_ENCODER,
  V4L2IO_M2M_DECODER,
} V4l2IoM2mKind;

/* In place of an id, from a driver that does not say which frame it was. */
#define V4L2IO_M2M_OLDEST (G_MAXUINT32 - 1)

/* Called in the task. */
typedef struct
{
  V4l2IoM2mKind kind;
  /* Sets the capture side's config up before it is allocated. May be NULL. */
  gboolean (*configure) (GstObject *owner, GError **error);
  /* Takes the result for the frame that was fed as @id; NULL if it is damaged.
   */
  GstFlowReturn (*deliver) (GstObject *owner, guint32 id, GstBuffer *buffer);
  void (*failed) (GstObject *owner, const GError *error);
  /* An encoder's, in the chain thread: sets a newly opened device up. */
  gboolean (*program) (GstObject *owner, GError **error);
} V4l2IoM2mClient;

typedef struct _V4l2IoM2m V4l2IoM2m;

V4l2IoM2m *v4l2io_m2m_new (
    V4l2IoNode *node, const V4l2IoM2mClient *client, GstPad *pad);
void v4l2io_m2m_free (V4l2IoM2m *m2m);

V4l2IoQueue *v4l2io_m2m_input (const V4l2IoM2m *m2m);
V4l2IoQueue *v4l2io_m2m_result (const V4l2IoM2m *m2m);

/* For the chain thread: whether frames were fed since the last stop. */
gboolean v4l2io_m2m_is_running (const V4l2IoM2m *m2m);

/* Whether a decoder has found the queue's size by itself. */
gboolean v4l2io_m2m_has_announced (const V4l2IoM2m *m2m);

gboolean v4l2io_m2m_start (V4l2IoM2m *m2m, GError **error);

/* These block, and the task may need the element's stream lock meanwhile. */

/* The result will be delivered with @id, which travels in the timestamp.
 * NOT_LINKED and EOS are about an earlier result: the buffer was taken. */
GstFlowReturn v4l2io_m2m_feed (
    V4l2IoM2m *m2m, GstBuffer *buffer, guint32 id, GError **error);
/* Returns when the device has read what was fed, or seems to keep it for good.
 */
void v4l2io_m2m_catch_up (V4l2IoM2m *m2m);
/* Returns when all results are delivered. A codec is stopped then. */
GstFlowReturn v4l2io_m2m_drain (V4l2IoM2m *m2m);
/* Discards what is in flight. The next feed starts again. */
void v4l2io_m2m_stop (V4l2IoM2m *m2m);
/* Stops, and gives up the buffers and formats too. A codec that has run is
 * opened anew, since s5p-mfc takes no second stream. */
void v4l2io_m2m_reset (V4l2IoM2m *m2m);

/* From any thread. Ends the waits of the feed, the drain and the task. */
void v4l2io_m2m_set_flushing (V4l2IoM2m *m2m, gboolean flushing);

/* Whether a setting has changed that takes a reset, or the device cannot go on
 * after a stop: the encoders of wave5, mediatek and venus cannot.
 */
gboolean v4l2io_m2m_needs_reset (V4l2IoM2m *m2m);

GstStructure *v4l2io_m2m_get_stats (V4l2IoM2m *m2m);
