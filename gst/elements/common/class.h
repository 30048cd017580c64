/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The set-up that the elements' classes share. */
#pragma once

#include <gst/gst.h>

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
