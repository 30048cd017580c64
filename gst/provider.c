/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2iodeviceprovider: lists cameras and outputs, and watches /dev for them.
 * The kernel makes the nodes there, so no udev daemon is needed. */
#include <stdlib.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "core/element.h"
#include "core/format-probe.h"
#include "core/stats.h"
#include "elements.h"
#include "v4l2/discovery.h"
#include "v4l2/sysfs.h"
#include "v4l2/waiter.h"

#define GST_CAT_DEFAULT v4l2io_device_debug

G_DECLARE_FINAL_TYPE (
    GstV4l2IoDevice, gst_v4l2io_device, GST, V4L2IO_DEVICE, GstDevice)

struct _GstV4l2IoDevice
{
  GstDevice parent;
  gchar *path;
  guint64 instance;
  guint function;
  gboolean output;
};

G_DEFINE_TYPE (GstV4l2IoDevice, gst_v4l2io_device, GST_TYPE_DEVICE);

static GstElement *
create_element (GstDevice *device, const gchar *name)
{
  GstV4l2IoDevice *self = GST_V4L2IO_DEVICE (device);
  GstElement *element = gst_element_factory_make (
      self->output ? "v4l2iosink" : "v4l2iosrc", name);

  if (element)
    g_object_set (element, "device", self->path, NULL);
  return element;
}

static gboolean
reconfigure_element (GstDevice *device, GstElement *element)
{
  GstV4l2IoDevice *self = GST_V4L2IO_DEVICE (device);
  GType type =
      self->output ? gst_v4l2io_sink_get_type () : gst_v4l2io_src_get_type ();

  if (G_OBJECT_TYPE (element) != type || GST_STATE (element) != GST_STATE_NULL)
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
device_finalize (GObject *object)
{
  g_free (GST_V4L2IO_DEVICE (object)->path);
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
  object_class->finalize = device_finalize;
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
  g_autofree gchar *link = v4l2io_sysfs_path (node->number, NULL);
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

static GstDevice *
gst_v4l2io_device_new (
    const V4l2IoFunction *function, gboolean output, GHashTable **serials)
{
  g_autoptr (GError) error = NULL;
  g_autoptr (V4l2IoDevice) node =
      v4l2io_device_open_described (function->device, &error);

  if (!node) {
    GST_WARNING_OBJECT (
        function->device->owner, "not listing a node: %s", error->message);
    return NULL;
  }

  guint32 type = v4l2io_device_video_type (node, output);
  g_autoptr (V4l2IoPath) path =
      output ? NULL : v4l2io_path_find (node, NULL, NULL);
  V4l2IoProbeParams params = { .path = path,
    .aspect = v4l2io_pixel_aspect (node, type),
    .dmabuf = v4l2io_device_may_share (node) };
  g_autoptr (V4l2IoFormatProbe) probe = v4l2io_probe_new (node, type, &params);
  g_autoptr (GstCaps) caps = v4l2io_probe_caps (probe, NULL);

  if (gst_caps_is_empty (caps)) {
    GST_DEBUG_OBJECT (
        node->owner, "not listing %s: it has no formats", node->path);
    return NULL;
  }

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

/* A node appears a moment before it can be opened. */
#define SETTLING_TIME (100 * GST_MSECOND)

G_DECLARE_FINAL_TYPE (GstV4l2IoDeviceProvider, gst_v4l2io_device_provider, GST,
    V4L2IO_DEVICE_PROVIDER, GstDeviceProvider)

struct _GstV4l2IoDeviceProvider
{
  GstDeviceProvider parent;
  GList *listed; /* the thread's, while it runs */
  GThread *thread;
  V4l2IoWaiter waiter;
  gint inotify;
  atomic_bool quit;
};

G_DEFINE_TYPE (GstV4l2IoDeviceProvider, gst_v4l2io_device_provider,
    GST_TYPE_DEVICE_PROVIDER);

static GstDevice *
find_listed (GList *listed, const V4l2IoFunction *function, gboolean output)
{
  for (GList *item = listed; item; item = item->next) {
    GstV4l2IoDevice *device = item->data;

    if (device->output == output &&
        device->instance == function->device->instance &&
        device->function == function->number)
      return gst_object_ref (device);
  }
  return NULL;
}

/* Reuses the devices in @listed, without probing their formats again. */
static GList *
scan (GstDeviceProvider *provider, GList *listed)
{
  g_autoptr (GHashTable) serials = NULL;
  GList *devices = NULL;

  for (gboolean output = FALSE; output <= TRUE; output++) {
    g_autoptr (GArray) functions = v4l2io_list_functions (GST_OBJECT (provider),
        output ? V4L2IO_CAP_OUTPUT : V4L2IO_CAP_CAPTURE, NULL);

    for (guint i = 0; i < functions->len; i++) {
      const V4l2IoFunction *function =
          &g_array_index (functions, V4l2IoFunction, i);
      GstDevice *device = find_listed (listed, function, output);

      if (!device &&
          (device = gst_v4l2io_device_new (function, output, &serials)))
        gst_object_ref_sink (device);
      if (device)
        devices = g_list_prepend (devices, device);
    }
  }
  return g_list_reverse (devices);
}

static GList *
probe (GstDeviceProvider *provider)
{
  GList *devices = scan (provider, NULL);

  for (GList *item = devices; item; item = item->next)
    g_object_force_floating (item->data);
  return devices;
}

static void
update (GstV4l2IoDeviceProvider *self)
{
  GList *present = scan (&self->parent, self->listed);

  for (GList *item = self->listed; item; item = item->next) {
    if (!g_list_find (present, item->data))
      gst_device_provider_device_remove (&self->parent, item->data);
  }
  for (GList *item = present; item; item = item->next) {
    if (!g_list_find (self->listed, item->data))
      gst_device_provider_device_add (&self->parent, item->data);
  }
  g_list_free_full (self->listed, gst_object_unref);
  self->listed = present;
}

static gboolean
video_node_has_changed (gint inotify)
{
  _Alignas(struct inotify_event) gchar events[4096];
  gssize size = read (inotify, events, sizeof events);
  gboolean changed = FALSE;

  for (gssize at = 0; at < size;) {
    const struct inotify_event *event =
        (const struct inotify_event *) (events + at);

    changed |= (event->mask & IN_Q_OVERFLOW) ||
        (event->len && g_str_has_prefix (event->name, "video"));
    at += (gssize) (sizeof *event + event->len);
  }
  return changed;
}

static gpointer
watch (gpointer data)
{
  GstV4l2IoDeviceProvider *self = data;
  GstClockTime update_at = V4L2IO_FOREVER;

  while (!self->quit) {
    if (v4l2io_waiter_wait (&self->waiter, self->inotify, POLLIN, update_at) &&
        video_node_has_changed (self->inotify))
      update_at = v4l2io_now () + SETTLING_TIME;
    if (v4l2io_now () >= update_at) {
      update_at = V4L2IO_FOREVER;
      update (self);
    }
  }
  return NULL;
}

static gboolean
start (GstDeviceProvider *provider)
{
  GstV4l2IoDeviceProvider *self = GST_V4L2IO_DEVICE_PROVIDER (provider);

  /* IN_ATTRIB: udev grants access to a node after the kernel has made it. */
  self->inotify = inotify_init1 (IN_NONBLOCK | IN_CLOEXEC);
  if (self->inotify < 0 ||
      inotify_add_watch (self->inotify, "/dev",
          IN_CREATE | IN_DELETE | IN_ATTRIB | IN_MOVE) < 0 ||
      !v4l2io_waiter_open (&self->waiter, NULL)) {
    GST_ERROR_OBJECT (self, "cannot watch /dev: %s", g_strerror (errno));
    v4l2io_close_fd (&self->inotify);
    return FALSE;
  }
  update (self);
  self->quit = FALSE;
  self->thread = g_thread_new ("v4l2io-devices", watch, self);
  return TRUE;
}

static void
stop (GstDeviceProvider *provider)
{
  GstV4l2IoDeviceProvider *self = GST_V4L2IO_DEVICE_PROVIDER (provider);

  self->quit = TRUE;
  v4l2io_waiter_wake (&self->waiter);
  g_clear_pointer (&self->thread, g_thread_join);
  v4l2io_close_fd (&self->inotify);
  g_clear_list (&self->listed, gst_object_unref);
}

static void
finalize (GObject *object)
{
  v4l2io_waiter_clear (&GST_V4L2IO_DEVICE_PROVIDER (object)->waiter);
  G_OBJECT_CLASS (gst_v4l2io_device_provider_parent_class)->finalize (object);
}

static void
gst_v4l2io_device_provider_init (GstV4l2IoDeviceProvider *self)
{
  v4l2io_waiter_init (&self->waiter);
  /* A monitor that has both would list each camera twice. */
  gst_device_provider_hide_provider (&self->parent, "v4l2deviceprovider");
}

static void
gst_v4l2io_device_provider_class_init (GstV4l2IoDeviceProviderClass *klass)
{
  GstDeviceProviderClass *provider_class = GST_DEVICE_PROVIDER_CLASS (klass);

  G_OBJECT_CLASS (klass)->finalize = finalize;
  provider_class->probe = probe;
  provider_class->start = start;
  provider_class->stop = stop;
  gst_device_provider_class_set_static_metadata (provider_class,
      "V4L2 device provider", "Source/Sink/Video",
      "Lists and watches V4L2 cameras and outputs", V4L2IO_AUTHOR);
}
