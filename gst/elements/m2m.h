/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What the converter, the encoders and the decoders share. */
#pragma once

#include "elements/common.h"
#include "stream/m2m.h"

/* For an instance initializer, which is given the final class. */
void v4l2io_m2m_element_init (V4l2IoM2m *m2m, GstElement *element,
    gpointer klass, const V4l2IoM2mClient *client, GstPad *src_pad);
void v4l2io_m2m_element_failed (GstObject *element, const GError *error);

GstStateChangeReturn v4l2io_m2m_element_change_state (
    GstElement *element, GstStateChange transition, gpointer parent_class);

/* Calls the parent class's handler, with flushes seen to around it. */
typedef gboolean (*V4l2IoEventFunc) (gpointer element, GstEvent *event);
gboolean v4l2io_m2m_element_event (
    gpointer element, GstEvent *event, V4l2IoEventFunc parent);

/* These release a codec's @stream_lock while they block, since the task needs
 * it, and post what goes wrong. */
GstFlowReturn v4l2io_m2m_element_feed (
    V4l2IoM2m *m2m, GRecMutex *stream_lock, GstBuffer *buffer, guint32 id);
GstFlowReturn v4l2io_m2m_element_drain (V4l2IoM2m *m2m, GRecMutex *stream_lock);
