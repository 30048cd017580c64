/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "elements/common.h"

#include "elements/properties.h"

#define COMMON_KEY "v4l2io-common"

static GstResourceError
resource_code (gint code)
{
  switch (code) {
    case ENOENT:
    case ENODEV:
      return GST_RESOURCE_ERROR_NOT_FOUND;
    case EBUSY:
      return GST_RESOURCE_ERROR_BUSY;
    case EACCES:
      return GST_RESOURCE_ERROR_NOT_AUTHORIZED;
    case ENOMEM:
    case ENOSPC:
    case ENOBUFS:
      return GST_RESOURCE_ERROR_NO_SPACE_LEFT;
    case V4L2IO_UNSUPPORTED:
    case EPIPE:
      return GST_RESOURCE_ERROR_SETTINGS;
    default:
      return GST_RESOURCE_ERROR_FAILED;
  }
}

gboolean
v4l2io_post_error (gpointer element, const GError *error)
{
  if (error)
    gst_element_message_full_with_details (element, GST_MESSAGE_ERROR,
        GST_RESOURCE_ERROR, resource_code (error->code),
        g_strdup (error->message), NULL, __FILE__, GST_FUNCTION, __LINE__,
        gst_structure_new ("details", "errno", G_TYPE_INT, error->code, NULL));
  return FALSE;
}

static void
post_text (gpointer element, GstMessageType type, const gchar *text)
{
  gst_element_message_full (element, type, GST_RESOURCE_ERROR,
      GST_RESOURCE_ERROR_FAILED, g_strdup (text), NULL, __FILE__, GST_FUNCTION,
      __LINE__);
}

void
v4l2io_post_warning (gpointer element, const gchar *text)
{
  post_text (element, GST_MESSAGE_WARNING, text);
}

static void
post_presence (V4l2IoPort *port, const gchar *name, const gchar *text)
{
  g_autofree gchar *device = NULL;

  g_object_get (port->owner, "device", &device, NULL);
  gst_element_post_message (GST_ELEMENT (port->owner),
      gst_message_new_element (port->owner,
          gst_structure_new (name, "device", G_TYPE_STRING,
              port->device ? port->device->path : device, "reason",
              G_TYPE_STRING, text, NULL)));
}

static void
notify (V4l2IoPort *port, V4l2IoNotice notice, const gchar *text)
{
  GstElement *element = GST_ELEMENT (port->owner);

  switch (notice) {
    case V4L2IO_NOTICE_DEVICE_LOST:
      post_presence (port, "v4l2io-device-lost", text);
      G_GNUC_FALLTHROUGH;
    case V4L2IO_NOTICE_WARNING:
      v4l2io_post_warning (element, text);
      break;
    case V4L2IO_NOTICE_DEVICE_BACK:
      post_presence (port, "v4l2io-device-returned", text);
      G_GNUC_FALLTHROUGH;
    case V4L2IO_NOTICE_INFO:
      post_text (element, GST_MESSAGE_INFO, text);
      break;
    case V4L2IO_NOTICE_CROP_BOUNDS:
      g_object_notify (G_OBJECT (element), "crop-bounds");
      break;
    case V4L2IO_NOTICE_NEW_POOL:
      gst_pad_push_event (
          element->sinkpads->data, gst_event_new_reconfigure ());
      break;
  }
}

static void
common_free (gpointer data)
{
  V4l2IoCommon *common = data;

  v4l2io_port_clear (&common->port);
  g_list_free_full (common->channels, g_object_unref);
  g_free (common);
}

V4l2IoPort *
v4l2io_common_init (GstElement *element, GObjectClass *klass, guint32 caps,
    GstStructure *(*get_stats) (GstElement *) )
{
  V4l2IoCommon *common = g_new0 (V4l2IoCommon, 1);

  common->get_stats = get_stats;
  v4l2io_port_init (&common->port, GST_OBJECT (element), caps, notify);
  v4l2io_properties_set_defaults (klass, &common->port.settings);
  g_object_set_data_full (G_OBJECT (element), COMMON_KEY, common, common_free);
  return &common->port;
}

V4l2IoCommon *
v4l2io_common_get (gpointer element)
{
  return g_object_get_data (element, COMMON_KEY);
}

GstStateChangeReturn
v4l2io_common_change_state (
    GstElement *element, GstStateChange transition, gpointer parent_class)
{
  V4l2IoCommon *common = v4l2io_common_get (element);
  g_autoptr (GError) error = NULL;

  if (transition == GST_STATE_CHANGE_NULL_TO_READY &&
      !v4l2io_port_open (&common->port, &error)) {
    v4l2io_post_error (element, error);
    return GST_STATE_CHANGE_FAILURE;
  }

  GstStateChangeReturn result =
      GST_ELEMENT_CLASS (parent_class)->change_state (element, transition);
  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY) {
    g_autoptr (GstStructure) stats = common->get_stats (element);
    GST_INFO_OBJECT (element, "%" GST_PTR_FORMAT, stats);
  } else if (transition == GST_STATE_CHANGE_READY_TO_NULL) {
    v4l2io_port_close (&common->port);
    g_clear_list (&common->channels, g_object_unref);
  }
  return result;
}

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

void
v4l2io_add_pad_template (
    gpointer klass, GstPadDirection direction, GstCaps *caps)
{
  GST_MINI_OBJECT_FLAG_SET (caps, GST_MINI_OBJECT_FLAG_MAY_BE_LEAKED);
  gst_element_class_add_pad_template (klass,
      gst_pad_template_new (direction == GST_PAD_SRC ? "src" : "sink",
          direction, GST_PAD_ALWAYS, caps));
  gst_caps_unref (caps);
}
