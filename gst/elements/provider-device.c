/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "elements/provider-device.h"

#include <stdlib.h>
#include <sys/sysmacros.h>

#include "device/discover.h"
#include "device/system.h"
#include "elements/elements.h"
#include "stream/offers.h"

struct _GstV4l2IoDevice
{
  GstDevice parent;
  gchar *path;
  guint64 instance;
  guint function;
  gboolean output;
};

G_DEFINE_TYPE (GstV4l2IoDevice, gst_v4l2io_device, GST_TYPE_DEVICE);

static GType
element_type (GstV4l2IoDevice *self)
{
  return self->output ? gst_v4l2io_sink_get_type ()
                      : gst_v4l2io_src_get_type ();
}

static GstElement *
create_element (GstDevice *device, const gchar *name)
{
  GstV4l2IoDevice *self = GST_V4L2IO_DEVICE (device);

  return gst_element_factory_make_full (
      self->output ? "v4l2iosink" : "v4l2iosrc", "name", name, "device",
      self->path, NULL);
}

static gboolean
reconfigure_element (GstDevice *device, GstElement *element)
{
  GstV4l2IoDevice *self = GST_V4L2IO_DEVICE (device);

  if (G_OBJECT_TYPE (element) != element_type (self) ||
      GST_STATE (element) != GST_STATE_NULL)
    return FALSE;
  g_object_set (element, "device", self->path, NULL);
  return TRUE;
}

static void
get_property (GObject *object, G_GNUC_UNUSED guint id, GValue *value,
    G_GNUC_UNUSED GParamSpec *pspec)
{
  g_value_set_string (value, GST_V4L2IO_DEVICE (object)->path);
}

static void
finalize (GObject *object)
{
  GstV4l2IoDevice *self = GST_V4L2IO_DEVICE (object);

  g_free (self->path);
  G_OBJECT_CLASS (gst_v4l2io_device_parent_class)->finalize (object);
}

static void
gst_v4l2io_device_init (G_GNUC_UNUSED GstV4l2IoDevice *self)
{
}

static void
gst_v4l2io_device_class_init (GstV4l2IoDeviceClass *klass)
{
  GObjectClass *object_class = G_OBJECT_CLASS (klass);

  object_class->get_property = get_property;
  object_class->finalize = finalize;
  GST_DEVICE_CLASS (klass)->create_element = create_element;
  GST_DEVICE_CLASS (klass)->reconfigure_element = reconfigure_element;
  g_object_class_install_property (object_class, 1,
      g_param_spec_string ("device-path", "device-path", "The node's path",
          NULL, G_PARAM_READABLE | G_PARAM_STATIC_STRINGS));
}

/* Takes @value, which may be NULL. */
static void
add_if_known (GstStructure *properties, const gchar *name, gchar *value)
{
  if (value)
    gst_structure_set (properties, name, G_TYPE_STRING, value, NULL);
  g_free (value);
}

/* The stock provider's names. What it learns from udev is read from sysfs. */
static GstStructure *
make_properties (
    const V4l2IoFunction *function, gboolean output, GHashTable **serials)
{
  V4l2IoDevice *node = function->device;
  g_autofree gchar *link = g_strdup_printf (
      "/sys/dev/char/%u:%u", major (node->number), minor (node->number));
  GstStructure *s = gst_structure_new ("v4l2deviceprovider", "udev-probed",
      G_TYPE_BOOLEAN, FALSE, "device.path", G_TYPE_STRING, node->path,
      "device.api", G_TYPE_STRING, "v4l2", "device.subsystem", G_TYPE_STRING,
      "video4linux", "device.product.name", G_TYPE_STRING, node->card,
      "device.bus_path", G_TYPE_STRING, node->bus, "device.capabilities",
      G_TYPE_STRING,
      output ? ":video_output:" : ":capture:", "v4l2.device.driver",
      G_TYPE_STRING, node->driver, "v4l2.device.card", G_TYPE_STRING,
      node->card, "v4l2.device.bus_info", G_TYPE_STRING, node->bus,
      "v4l2.device.version", G_TYPE_UINT, node->version,
      "v4l2.device.capabilities", G_TYPE_UINT, node->device_wide_caps,
      "v4l2.device.device_caps", G_TYPE_UINT, node->caps, "v4l2io.function",
      G_TYPE_UINT, function->number, NULL);

  add_if_known (s, "sysfs.path", realpath (link, NULL));
  add_if_known (s, "device.bus",
      g_str_has_prefix (node->bus, "usb-") ? g_strdup ("usb") : NULL);
  add_if_known (s, "v4l2io.selector",
      g_strdup_printf ("bus:%s#%u", node->bus, function->number));
  add_if_known (s, "device.serial", v4l2io_device_serial (node, serials));
  add_if_known (
      s, "device.vendor.id", v4l2io_usb_text (node->number, "idVendor"));
  add_if_known (
      s, "device.vendor.name", v4l2io_usb_text (node->number, "manufacturer"));
  add_if_known (
      s, "device.product.id", v4l2io_usb_text (node->number, "idProduct"));
  return s;
}

GstDevice *
gst_v4l2io_device_new (
    const V4l2IoFunction *function, gboolean output, GHashTable **serials)
{
  V4l2IoDevice *node = function->device;
  guint32 type = v4l2io_device_video_type (node, output);
  g_autoptr (V4l2IoPath) path =
      output ? NULL : v4l2io_path_find (node, NULL, NULL);
  V4l2IoOffersParams params = { .path = path,
    .aspect = v4l2io_pixel_aspect (node, type),
    .dmabuf = v4l2io_device_may_share (node) };
  g_autoptr (V4l2IoOffers) offers = v4l2io_offers_new (node, type, &params);
  g_autoptr (GstCaps) caps = v4l2io_offers_caps (offers, NULL);

  if (gst_caps_is_empty (caps))
    return NULL;

  g_autoptr (GstStructure) properties =
      make_properties (function, output, serials);
  g_autofree gchar *name = function->repeats_name
      ? g_strdup_printf ("%s #%u", node->card, function->number)
      : g_strdup (node->card);
  GstV4l2IoDevice *self =
      g_object_new (gst_v4l2io_device_get_type (), "display-name", name,
          "device-class", output ? "Video/Sink" : "Video/Source", "caps", caps,
          "properties", properties, NULL);
  self->path = g_strdup (node->path);
  self->instance = node->instance;
  self->function = function->number;
  self->output = output;
  return GST_DEVICE (self);
}

gboolean
gst_v4l2io_device_is (
    GstV4l2IoDevice *self, const V4l2IoFunction *function, gboolean output)
{
  return self->output == output &&
      self->instance == function->device->instance &&
      self->function == function->number;
}
