/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What every V4L2 element has: a port, and the messages that come of it. */
#pragma once

#include "stream/port.h"

typedef struct
{
  V4l2IoPort port;
  GstStructure *(*get_stats) (GstElement *element);
  GList *channels; /* of GstColorBalance */
} V4l2IoCommon;

/* It lives until the element's finalize has chained up. The properties that the
 * element's class has from properties.h start at their defaults. */
V4l2IoPort *v4l2io_common_init (GstElement *element, GObjectClass *klass,
    guint32 caps, GstStructure *(*get_stats) (GstElement *) );
V4l2IoCommon *v4l2io_common_get (gpointer element);

/* Chains up, with the device open from READY on. */
GstStateChangeReturn v4l2io_common_change_state (
    GstElement *element, GstStateChange transition, gpointer parent_class);

/* Returns @caps, the device's for a pad, or the pad's template if it is NULL.
 */
GstCaps *v4l2io_caps_or_template (GstCaps *caps, GstPad *pad, GstCaps *filter);

/* Takes @caps. */
void v4l2io_add_pad_template (
    gpointer klass, GstPadDirection direction, GstCaps *caps);

/* Posts @error as an error message, if it is set. Always FALSE. */
gboolean v4l2io_post_error (gpointer element, const GError *error);
void v4l2io_post_warning (gpointer element, const gchar *text);
