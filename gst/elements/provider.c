/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2iodeviceprovider: lists cameras and outputs, and watches /dev for them.
 * The kernel makes the nodes there, so no udev daemon is needed. */
#include <sys/inotify.h>
#include <unistd.h>

#include "device/discover.h"
#include "device/waiter.h"
#include "elements/common/class.h"
#include "elements/elements.h"
#include "elements/provider-device.h"
#include "port/stats.h"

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
    if (gst_v4l2io_device_is (item->data, function, output))
      return gst_object_ref (item->data);
  }
  return NULL;
}

/* Those among @listed are taken as they are, without being asked again. */
static GList *
scan (GList *listed)
{
  g_autoptr (GHashTable) serials = NULL;
  GList *devices = NULL;

  for (gboolean output = FALSE; output <= TRUE; output++) {
    g_autoptr (GArray) functions = v4l2io_list_functions (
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
probe (G_GNUC_UNUSED GstDeviceProvider *provider)
{
  GList *devices = scan (NULL);

  for (GList *item = devices; item; item = item->next)
    g_object_force_floating (item->data);
  return devices;
}

static void
update (GstV4l2IoDeviceProvider *self)
{
  GList *present = scan (self->listed);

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
