/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2iosrc: captures video. */
#include "core/caps.h"
#include "core/controls.h"
#include "core/element.h"
#include "core/interfaces.h"
#include "core/negotiate.h"
#include "core/node.h"
#include "core/properties.h"
#include "elements.h"
#include "src/basesrc.h"

#define GST_CAT_DEFAULT v4l2io_src_debug

#define DEFAULT_DEVICE "/dev/video0"

G_DECLARE_FINAL_TYPE (
    GstV4l2IoSrc, gst_v4l2io_src, GST, V4L2IO_SRC, GstV4l2IoBaseSrc)

struct _GstV4l2IoSrc
{
  GstV4l2IoBaseSrc parent;
  guint low_bits; /* that a warning has named; the streaming thread's */
};

static guint prepare_format_signal;

static GstURIType
uri_get_type (G_GNUC_UNUSED GType type)
{
  return GST_URI_SRC;
}

static const gchar *const *
uri_get_protocols (G_GNUC_UNUSED GType type)
{
  static const gchar *const protocols[] = { "v4l2io", "v4l2", NULL };

  return protocols;
}

static gchar *
uri_get (GstURIHandler *handler)
{
  g_autofree gchar *device = NULL;

  g_object_get (handler, "device", &device, NULL);

  g_autofree gchar *escaped =
      g_uri_escape_string (device ? device : "", "/:", FALSE);
  return g_strconcat ("v4l2io://", escaped, NULL);
}

static gboolean
uri_set (GstURIHandler *handler, const gchar *uri, GError **error)
{
  const gchar *location = strstr (uri, "://");
  g_autofree gchar *device =
      location ? g_uri_unescape_string (location + 3, NULL) : NULL;

  if (!device) {
    g_set_error (error, GST_URI_ERROR, GST_URI_ERROR_BAD_URI,
        _ ("\"%s\" names no device. Use a URI such as v4l2io:///dev/video0."),
        uri);
    return FALSE;
  }
  g_object_set (handler, "device", *device ? device : DEFAULT_DEVICE, NULL);
  return TRUE;
}

static void
uri_handler_init (GstURIHandlerInterface *iface)
{
  iface->get_type = uri_get_type;
  iface->get_protocols = uri_get_protocols;
  iface->get_uri = uri_get;
  iface->set_uri = uri_set;
}

G_DEFINE_TYPE_WITH_CODE (GstV4l2IoSrc, gst_v4l2io_src,
    gst_v4l2io_base_src_get_type (),
    V4L2IO_IMPLEMENT_INTERFACES G_IMPLEMENT_INTERFACE (
        GST_TYPE_URI_HANDLER, uri_handler_init));

static void
prepare_format (V4l2IoNode *node, GstCaps *caps)
{
  g_signal_emit (node->owner, prepare_format_signal, 0, node->device->fd, caps);
}

/* The control is the counter-clockwise correction, and the tag the clockwise
 * one. GstBaseSrc sends the event ahead of the next frame. */
static void
send_orientation (V4l2IoNode *node)
{
  gint degrees;

  if (!v4l2io_node_get_control (
          node, V4L2_CID_CAMERA_SENSOR_ROTATION, &degrees) ||
      degrees % 90 != 0)
    return;

  g_autofree gchar *tag =
      g_strdup_printf ("rotate-%d", (360 - degrees % 360) % 360);
  GST_DEBUG_OBJECT (
      node->owner, "the sensor is mounted at %d degrees: %s", degrees, tag);
  gst_element_send_event (GST_ELEMENT (node->owner),
      gst_event_new_tag (
          gst_tag_list_new (GST_TAG_IMAGE_ORIENTATION, tag, NULL)));
}

/* The values are not scaled, since they may be measurements. */
static void
warn_of_low_bits (GstV4l2IoSrc *self, const V4l2IoConfig *config)
{
  V4l2IoNode *node = self->parent.node;
  guint bits = v4l2io_format_info_low_bits (&config->pixels);

  if (bits == 0 || bits == self->low_bits ||
      ((config->variant & V4L2IO_VARIANT_DMABUF) && v4l2io_have_drm_caps ()))
    return;
  self->low_bits = bits;
  v4l2io_node_warn (node,
      _ ("%s delivers %s, whose values use only the low %u bits of GRAY16_LE. "
         "Multiply them by %u, or the picture is dark."),
      node->device->path, v4l2io_fourcc_name (config->format.fourcc).text, bits,
      1u << (16 - bits));
}

static gboolean
negotiate (V4l2IoQueue *queue, GstCaps *peer, GError **error)
{
  if (!v4l2io_video_negotiate (queue, peer, error))
    return FALSE;
  send_orientation (queue->node);
  warn_of_low_bits (GST_V4L2IO_SRC (queue->owner), &queue->config);
  return TRUE;
}

static gboolean
queue_controls (GstV4l2IoSrc *self, const GstStructure *controls)
{
  g_autoptr (GError) error = NULL;

  g_return_val_if_fail (controls != NULL, FALSE);
  if (v4l2io_node_queue_controls (self->parent.node, controls, &error))
    return TRUE;
  v4l2io_post_warning (self, error->message);
  return FALSE;
}

static void
gst_v4l2io_src_init (GstV4l2IoSrc *self)
{
  self->parent.node->prepare_format = prepare_format;
}

static void
gst_v4l2io_src_class_init (GstV4l2IoSrcClass *klass)
{
  GType type = G_TYPE_FROM_CLASS (klass);

  klass->parent_class.device_caps = V4L2IO_CAP_CAPTURE;
  klass->parent_class.query_caps = v4l2io_queue_query_caps;
  klass->parent_class.negotiate = negotiate;
  v4l2io_properties_install (
      G_OBJECT_CLASS (klass), V4L2IO_ON_SRC, DEFAULT_DEVICE);
  v4l2io_class_describe (klass,
      &(V4l2IoElementInfo){ "V4L2 video source", "Source/Video",
          "Captures video from a V4L2 device",
          .src_caps = v4l2io_template_caps (TRUE) });

  /* With the descriptor and the caps, just before the format is set. */
  prepare_format_signal =
      g_signal_new ("prepare-format", type, G_SIGNAL_RUN_LAST, 0, NULL, NULL,
          NULL, G_TYPE_NONE, 2, G_TYPE_INT, GST_TYPE_CAPS);
  /* Queues controls for exactly one frame. */
  g_signal_new_class_handler ("queue-controls", type,
      G_SIGNAL_RUN_LAST | G_SIGNAL_ACTION, G_CALLBACK (queue_controls), NULL,
      NULL, NULL, G_TYPE_BOOLEAN, 1,
      GST_TYPE_STRUCTURE | G_SIGNAL_TYPE_STATIC_SCOPE);
}
