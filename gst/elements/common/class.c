/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "elements/common/class.h"

GstCaps *
v4l2io_caps_or_template (GstCaps *caps, GstPad *pad, GstCaps *filter)
{
  if (caps)
    return caps;

  g_autoptr (GstCaps) template = gst_pad_get_pad_template_caps (pad);
  return filter
      ? gst_caps_intersect_full (filter, template, GST_CAPS_INTERSECT_FIRST)
      : g_steal_pointer (&template);
}

gboolean
v4l2io_peer_has_settled (GstPad *pad, GstCaps *caps)
{
  g_autoptr (GstPad) peer = gst_pad_get_peer (pad);
  g_autoptr (GstCaps) settled = peer ? gst_pad_get_current_caps (peer) : NULL;

  return settled && gst_caps_is_equal (settled, caps);
}

static void
add_pad_template (gpointer klass, GstPadDirection direction, GstCaps *caps)
{
  if (!caps)
    return;
  GST_MINI_OBJECT_FLAG_SET (caps, GST_MINI_OBJECT_FLAG_MAY_BE_LEAKED);
  gst_element_class_add_pad_template (klass,
      gst_pad_template_new (direction == GST_PAD_SRC ? "src" : "sink",
          direction, GST_PAD_ALWAYS, caps));
  gst_caps_unref (caps);
}

void
v4l2io_class_describe (gpointer klass, const V4l2IoElementInfo *info)
{
  add_pad_template (klass, GST_PAD_SINK, info->sink_caps);
  add_pad_template (klass, GST_PAD_SRC, info->src_caps);
  gst_element_class_set_metadata (klass, info->name, info->classification,
      info->description, V4L2IO_AUTHOR);
}
