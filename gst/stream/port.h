/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* An element's hold on a device: its settings, the open node, and the signals
 * between the application's threads and the streaming thread. */
#pragma once

#include "device/connector.h"
#include "device/discover.h"
#include "device/requests.h"
#include "device/waiter.h"
#include "stream/settings.h"
#include "stream/stats.h"

typedef enum
{
  V4L2IO_NOTICE_WARNING,
  V4L2IO_NOTICE_INFO,
  V4L2IO_NOTICE_DEVICE_LOST,
  V4L2IO_NOTICE_DEVICE_BACK,
  V4L2IO_NOTICE_CROP_BOUNDS,
  V4L2IO_NOTICE_NEW_POOL, /* upstream should ask for an allocation again */
} V4l2IoNotice;

/* What a streaming thread must attend to before its next frame. */
typedef enum
{
  V4L2IO_FLUSHING = 1 << 0,
  V4L2IO_PAUSED = 1 << 1,
  V4L2IO_RESUMED = 1 << 2,
  V4L2IO_CHANGED_OPTIONS = 1 << 3,
  /* These stop the stream. */
  V4L2IO_CHANGED_FORMAT = 1 << 4,
  V4L2IO_CHANGED_BUFFERS = 1 << 5,
  V4L2IO_CHANGED_CONNECTOR = 1 << 6,
  V4L2IO_CHANGED_CONTROLS = 1 << 7,
  V4L2IO_CHANGED_REQUESTS = 1 << 8,
} V4l2IoAttention;

#define V4L2IO_CHANGES \
  (~(guint) (V4L2IO_FLUSHING | V4L2IO_PAUSED | V4L2IO_RESUMED))

typedef struct _V4l2IoPort V4l2IoPort;

/* Never called with the lock held. */
typedef void (*V4l2IoNotifyFunc) (
    V4l2IoPort *port, V4l2IoNotice notice, const gchar *text);

struct _V4l2IoPort
{
  GstObject *owner;
  guint32 caps; /* the node must have one of these */
  V4l2IoNotifyFunc notify;
  V4l2IoWaiter waiter;
  atomic_uint attention;

  GMutex lock;
  V4l2IoSettings settings;
  /* Only the thread that opens and closes may read it without the lock. It is
   * NULL while the port waits for a device too. */
  V4l2IoDevice *device;
  guint generation; /* changes when the device's offers may have */
  gboolean running; /* a streaming thread sees to changes */
  struct v4l2_rect crop_bounds;
  V4l2IoRequests *requests;
  GstStructure *extra_controls; /* as last set */
  GstStructure *named_controls; /* all that a returning device must get */
  GHashTable *numbered_controls; /* the same, from id to value */
  GArray *deferred_controls; /* waiting for the stream to stop */

  /* The streaming thread's. */
  V4l2IoOptions options;
  V4l2IoIdentity identity;
  gint connector; /* that device's input or output, or -1 */
  gboolean has_overlay;
};

void v4l2io_port_init (
    V4l2IoPort *port, GstObject *owner, guint32 caps, V4l2IoNotifyFunc notify);
void v4l2io_port_clear (V4l2IoPort *port);

#define V4L2IO_PORT_LOCKED(port) \
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&(port)->lock)

static inline gboolean
v4l2io_port_is_output (const V4l2IoPort *port)
{
  return (port->caps & (V4L2IO_CAP_OUTPUT | V4L2IO_CAP_DATA_OUTPUT)) != 0;
}

/* With the reconnect option, an absent device is no error. */
gboolean v4l2io_port_open (V4l2IoPort *port, GError **error);
void v4l2io_port_close (V4l2IoPort *port);

/* Closes the node but remembers which device it was, and finds that again. */
void v4l2io_port_lose_device (V4l2IoPort *port);
gboolean v4l2io_port_find_device (V4l2IoPort *port, GError **error);

/* NULL if there is none. */
V4l2IoDevice *v4l2io_port_ref_device (V4l2IoPort *port);

void v4l2io_port_set_running (V4l2IoPort *port, gboolean running);
void v4l2io_port_raise (V4l2IoPort *port, guint attention);

/* After a change of the settings. */
void v4l2io_port_changed (V4l2IoPort *port, guint changes);
/* For the streaming thread: updates its options, and returns the changes. */
guint v4l2io_port_take_changes (V4l2IoPort *port);

/* Selects the connector and follows its signal. Needs a queue without buffers.
 */
gboolean v4l2io_port_apply_connector (V4l2IoPort *port, GError **error);

void v4l2io_port_notify (V4l2IoPort *port, V4l2IoNotice notice,
    const gchar *format, ...) G_GNUC_PRINTF (3, 4);
#define v4l2io_port_warn(port, ...) \
  v4l2io_port_notify (port, V4L2IO_NOTICE_WARNING, __VA_ARGS__)
