/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/element.h"

#include "core/node.h"
#include "core/open.h"

#define GST_CAT_DEFAULT v4l2io_debug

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

gboolean
v4l2io_peer_is_live (GstPad *pad)
{
  g_autoptr (GstQuery) query = gst_query_new_latency ();
  gboolean is_live = FALSE;

  if (gst_pad_peer_query (pad, query))
    gst_query_parse_latency (query, &is_live, NULL, NULL);
  return is_live;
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

static GstResourceError
resource_code (gint code)
{
  switch (code) {
    case ENOENT:
    case ENODEV:
      return GST_RESOURCE_ERROR_NOT_FOUND;
    case EBUSY:
    case V4L2IO_NO_WRITER:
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

static gchar *
add_advice (gpointer element, const GError *error)
{
  if ((error->code == ENODEV || error->code == V4L2IO_NO_WRITER) &&
      g_object_class_find_property (
          G_OBJECT_GET_CLASS (element), "reconnect") &&
      !v4l2io_node_copy_options (v4l2io_element_node (element)).reconnect)
    return g_strdup_printf (
        _ ("%s With reconnect=true, the element waits for it."),
        error->message);
  return g_strdup (error->message);
}

/* NULL for our own codes, which no call has returned. */
static gchar *
describe_code (gint code)
{
  return code == V4L2IO_UNSUPPORTED || code == V4L2IO_BAD_REPLY ||
          code == V4L2IO_NO_WRITER
      ? NULL
      : g_strdup_printf ("errno %d, %s", code, g_strerror (code));
}

gboolean
v4l2io_post_error (gpointer element, const GError *error)
{
  if (error)
    gst_element_message_full_with_details (element, GST_MESSAGE_ERROR,
        GST_RESOURCE_ERROR, resource_code (error->code),
        add_advice (element, error), describe_code (error->code),
        v4l2io_error_origin (error)->file,
        v4l2io_error_origin (error)->function,
        v4l2io_error_origin (error)->line,
        gst_structure_new ("details", "errno", G_TYPE_INT, error->code, NULL));
  return FALSE;
}

static void
post_text (gpointer element, GstMessageType type, const gchar *text)
{
  /* Of an info, gst-launch prints only the debug text. */
  gst_element_message_full (element, type, GST_RESOURCE_ERROR,
      GST_RESOURCE_ERROR_FAILED, g_strdup (text),
      type == GST_MESSAGE_INFO ? g_strdup (text) : NULL, __FILE__, GST_FUNCTION,
      __LINE__);
}

void
v4l2io_post_warning (gpointer element, const gchar *text)
{
  post_text (element, GST_MESSAGE_WARNING, text);
}

void
v4l2io_post_info (gpointer element, const gchar *text)
{
  post_text (element, GST_MESSAGE_INFO, text);
}

void
v4l2io_post_presence (
    gpointer element, gboolean is_back, const gchar *device, const gchar *text)
{
  g_autofree gchar *waiting =
      is_back ? NULL : g_strdup_printf (_ ("%s Waiting for the device."), text);

  gst_element_post_message (element,
      gst_message_new_element (element,
          gst_structure_new (
              is_back ? "v4l2io-device-returned" : "v4l2io-device-lost",
              "device", G_TYPE_STRING, device, "reason", G_TYPE_STRING, text,
              NULL)));
  if (is_back)
    v4l2io_post_info (element, text);
  else
    v4l2io_post_warning (element, waiting);
}

static void
post_presence (V4l2IoNode *node, gboolean is_back, const gchar *text)
{
  const V4l2IoDevice *opened = node->device;
  g_autofree gchar *device = NULL;

  g_object_get (node->owner, "device", &device, NULL);
  v4l2io_post_presence (
      node->owner, is_back, opened ? opened->path : device, text);
}

void
v4l2io_post_notice (V4l2IoNode *node, V4l2IoNotice notice, const gchar *text)
{
  GstElement *element = GST_ELEMENT (node->owner);
  switch (notice) {
    case V4L2IO_NOTICE_DEVICE_LOST:
    case V4L2IO_NOTICE_DEVICE_BACK:
      post_presence (node, notice == V4L2IO_NOTICE_DEVICE_BACK, text);
      break;
    case V4L2IO_NOTICE_WARNING:
      v4l2io_post_warning (element, text);
      break;

    case V4L2IO_NOTICE_INFO:
      v4l2io_post_info (element, text);
      break;
    case V4L2IO_NOTICE_PROPERTY:
      if (g_object_class_find_property (G_OBJECT_GET_CLASS (element), text))
        g_object_notify (G_OBJECT (element), text);
      break;
    case V4L2IO_NOTICE_NEW_POOL:
      gst_pad_push_event (
          element->sinkpads->data, gst_event_new_reconfigure ());
      break;
  }
}

#define COMMON_KEY "v4l2io-common"

typedef struct
{
  V4l2IoNode *node;
  const V4l2IoElementOps *ops;
  gpointer data;
  GList *channels;
} Common;

static Common *
common_of (gpointer element)
{
  return g_object_get_data (element, COMMON_KEY);
}

static void
common_free (gpointer data)
{
  Common *common = data;

  if (common->ops->clear)
    common->ops->clear (common->data);
  v4l2io_node_close (common->node);
  v4l2io_node_free (common->node);
  g_list_free_full (common->channels, g_object_unref);
  g_free (common);
}

V4l2IoNode *
v4l2io_element_init (GstElement *element, guint32 caps,
    const V4l2IoElementOps *ops, gpointer data)
{
  Common *common = g_new0 (Common, 1);

  common->ops = ops;
  common->data = data;
  common->node =
      v4l2io_node_new (GST_OBJECT (element), caps, v4l2io_post_notice);
  g_object_set_data_full (G_OBJECT (element), COMMON_KEY, common, common_free);
  return common->node;
}

V4l2IoNode *
v4l2io_element_node (gpointer element)
{
  return common_of (element)->node;
}

gpointer
v4l2io_element_data (gpointer element)
{
  return common_of (element)->data;
}

GstStructure *
v4l2io_element_stats (gpointer element)
{
  Common *common = common_of (element);

  return common->ops->get_stats (common->data);
}

GList **
v4l2io_element_channels (gpointer element)
{
  return &common_of (element)->channels;
}

static gboolean
open_node (V4l2IoNode *node, GError **error)
{
  v4l2io_node_set_holder (node, V4L2IO_HELD_BY_STATE_CHANGE);
  gboolean opened = node->caps ? v4l2io_node_open (node, error)
                               : v4l2io_waiter_open (&node->waiter, error);
  v4l2io_node_set_holder (node, V4L2IO_HELD_BY_NONE);
  return opened;
}

static void
close_node (Common *common)
{
  v4l2io_node_set_holder (common->node, V4L2IO_HELD_BY_STATE_CHANGE);
  v4l2io_node_close (common->node);
  v4l2io_node_set_holder (common->node, V4L2IO_HELD_BY_NONE);

  V4L2IO_NODE_LOCKED (common->node);
  g_clear_list (&common->channels, g_object_unref);
}

GstStateChangeReturn
v4l2io_element_change_state (
    GstElement *element, GstStateChange transition, gpointer parent_class)
{
  Common *common = common_of (element);
  g_autoptr (GError) error = NULL;

  if (transition == GST_STATE_CHANGE_NULL_TO_READY &&
      !open_node (common->node, &error)) {
    v4l2io_post_error (element, error);
    return GST_STATE_CHANGE_FAILURE;
  }

  GstStateChangeReturn result =
      GST_ELEMENT_CLASS (parent_class)->change_state (element, transition);
  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY) {
    g_autoptr (GstStructure) stats = v4l2io_element_stats (element);
    GST_INFO_OBJECT (element, "%" GST_PTR_FORMAT, stats);
  } else if (transition == GST_STATE_CHANGE_READY_TO_NULL) {
    close_node (common);
  }
  return result;
}
