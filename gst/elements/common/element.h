/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What every V4L2 element has: a port that is open from READY on. */
#pragma once

#include "port/port.h"

typedef struct
{
  GstStructure *(*get_stats) (gpointer data);
  /* Frees what uses the port, as the element is finalized. */
  void (*clear) (gpointer data);
} V4l2IoElementOps;

/* The port lives as long as the element. Its node must have one of the @caps.
 * The @ops are called with @data. */
V4l2IoPort *v4l2io_element_init (GstElement *element, guint32 caps,
    const V4l2IoElementOps *ops, gpointer data);
V4l2IoPort *v4l2io_element_port (gpointer element);
gpointer v4l2io_element_data (gpointer element);
GstStructure *v4l2io_element_stats (gpointer element);

/* The element's GstColorBalanceChannel list, which goes when the port closes.
 */
GList **v4l2io_element_channels (gpointer element);

/* Chains up, and opens or closes the port around that. */
GstStateChangeReturn v4l2io_element_change_state (
    GstElement *element, GstStateChange transition, gpointer parent_class);

/* GStreamer passes a serialized query to a pad that is deactivated, while a
 * change of state may be freeing the queues. Deactivation waits for a query
 * that has got TRUE from this. */
static inline gboolean
v4l2io_may_answer (GstPad *sink_pad, GstQuery *query)
{
  return !GST_QUERY_IS_SERIALIZED (query) || gst_pad_is_active (sink_pad);
}
