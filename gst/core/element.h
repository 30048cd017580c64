/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What all elements share: class set-up, the node, and bus messages. */
#pragma once

#include <gst/gst.h>

#include "core/node.h"

#define V4L2IO_AUTHOR "The gst-v4l2io developers"

typedef struct
{
  const gchar *name;
  const gchar *classification;
  const gchar *description;
  GstCaps *sink_caps; /* NULL for no such pad */
  GstCaps *src_caps;
} V4l2IoElementInfo;

/* Sets the metadata and the pad templates. Takes the caps. */
void v4l2io_class_describe (gpointer klass, const V4l2IoElementInfo *info);

/* Returns @caps, the device's for a pad, or the pad's template if it is NULL.
 */
GstCaps *v4l2io_caps_or_template (GstCaps *caps, GstPad *pad, GstCaps *filter);

/* Whether the peer of a sink @pad has these caps, and is not just asking. */
gboolean v4l2io_peer_has_settled (GstPad *pad, GstCaps *caps);
/* FALSE too if the latency query fails. */
gboolean v4l2io_peer_is_live (GstPad *pad);

/* Defines an abstract type by the file's class_init() and instance_init(). That
 * is given the final class, which G_DEFINE_ABSTRACT_TYPE() would hide. */
#define V4L2IO_DEFINE_BASE_TYPE(Type, Class, get_type, parent) \
  GType get_type (void) \
  { \
    static gsize type; \
    if (g_once_init_enter (&type)) \
      g_once_init_leave (&type, \
          g_type_register_static_simple (parent, #Type, sizeof (Class), \
              class_init, sizeof (Type), instance_init, \
              G_TYPE_FLAG_ABSTRACT)); \
    return type; \
  }

/* Posts @error as an error message, if it is set. Always FALSE. */
gboolean v4l2io_post_error (gpointer element, const GError *error);
void v4l2io_post_warning (gpointer element, const gchar *text);
void v4l2io_post_info (gpointer element, const gchar *text);
/* The element message for a lost or returned device, and a text for people. */
void v4l2io_post_presence (
    gpointer element, gboolean is_back, const gchar *device, const gchar *text);

/* A V4l2IoNotifyFunc. */
void v4l2io_post_notice (
    V4l2IoNode *node, V4l2IoNotice notice, const gchar *text);

typedef struct
{
  GstStructure *(*get_stats) (gpointer data);
  /* Frees what uses the node, as the element is finalized. May be NULL. */
  void (*clear) (gpointer data);
} V4l2IoElementOps;

/* The node lives as long as the element. Its device must have one of the @caps;
 * with none, it has no V4L2 device, and keeps only the settings. The @ops are
 * called with @data. */
V4l2IoNode *v4l2io_element_init (GstElement *element, guint32 caps,
    const V4l2IoElementOps *ops, gpointer data);
V4l2IoNode *v4l2io_element_node (gpointer element);
gpointer v4l2io_element_data (gpointer element);
GstStructure *v4l2io_element_stats (gpointer element);

/* The element's GstColorBalanceChannel list, which goes when the node closes.
 */
GList **v4l2io_element_channels (gpointer element);

/* Chains up, and opens or closes the node around that. */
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
