/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What the converter, the encoders and the decoders share. */
#pragma once

#include "core/element.h"
#include "m2m/m2m.h"
#include "video/codecs.h"

/* A part of the element's instance. It is constant once it is initialized. */
typedef struct
{
  V4l2IoNode *node;
  V4l2IoM2m *queues;
  V4l2IoQueue *output_queue; /* of those */
  V4l2IoQueue *capture_queue;
  V4l2IoM2mKind kind;
  const V4l2IoCodec *codec; /* NULL for a converter */
} V4l2IoM2mElement;

/* What tells the subclasses of one of the three apart. */
typedef struct
{
  const V4l2IoCodec *codec; /* NULL for a converter */
  gchar *device;
} V4l2IoM2mData;

/* For such a subclass: its properties, pads and metadata. @data must last. */
void v4l2io_m2m_element_class_init (
    gpointer klass, V4l2IoM2mKind kind, const V4l2IoM2mData *data);

/* The parts of these for an element that has queues of another kind: the
 * properties, and v4l2io_element_init() with their defaults. */
void v4l2io_m2m_element_install (
    gpointer klass, V4l2IoM2mKind kind, const V4l2IoM2mData *data);
V4l2IoNode *v4l2io_m2m_element_new_node (GstElement *element, gpointer klass,
    const V4l2IoElementOps *ops, gpointer data, const V4l2IoCodec **codec);
/* Returns when the threads of both pads have let go. Their waits must have been
 * ended. */
void v4l2io_m2m_element_deactivate (GstElement *element);

/* For an instance initializer, which is given the final class. */
void v4l2io_m2m_element_init (V4l2IoM2mElement *m2m, GstElement *element,
    gpointer klass, const V4l2IoM2mClient *client, GstPad *src_pad);
void v4l2io_m2m_element_failed (GstObject *element, const GError *error);

GstStateChangeReturn v4l2io_m2m_element_change_state (
    GstElement *element, GstStateChange transition, gpointer parent_class);

/* Calls the parent class's handler, with flushes seen to around it. */
typedef gboolean (*V4l2IoEventFunc) (gpointer element, GstEvent *event);
gboolean v4l2io_m2m_element_event (
    gpointer element, GstEvent *event, V4l2IoEventFunc parent);

/* Releases a codec's stream lock while it blocks, since the task needs that,
 * and posts what goes wrong. The lock must be held exactly once. */
GstFlowReturn v4l2io_m2m_element_feed (
    V4l2IoM2mElement *m2m, GstBuffer *buffer, guint32 id);

/* For a codec. Drains, with the lock as above, and counts the frames that are
 * left without a result as dropped: those before @next, or all. */
GstFlowReturn v4l2io_m2m_element_drain (
    V4l2IoM2mElement *m2m, const GstVideoCodecFrame *next);
/* The same for frames so long before @finished that the codec has skipped them.
 */
void v4l2io_m2m_element_drop_skipped (
    V4l2IoM2mElement *m2m, const GstVideoCodecFrame *finished);

/* For a frame that is about to be fed, whose buffer the caller holds. Keeps
 * only that buffer's metas, and gives up on frames that are long overdue. */
void v4l2io_m2m_element_shed (V4l2IoM2mElement *m2m, GstVideoCodecFrame *frame);
