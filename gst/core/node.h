/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* An element's settings, its open device, and the changes that are pending for
 * its streaming thread.
 *
 * One thread at a time holds the node, and only that one opens, closes and
 * configures the device: see V4l2IoHolder. Any other thread reaches the device
 * inside V4L2IO_NODE_USED(). */
#pragma once

#include "core/settings.h"
#include "core/stats.h"
#include "mc/pipeline.h"
#include "v4l2/identity.h"
#include "v4l2/requests.h"
#include "v4l2/waiter.h"

typedef enum
{
  V4L2IO_NOTICE_WARNING,
  V4L2IO_NOTICE_INFO,
  V4L2IO_NOTICE_DEVICE_LOST,
  V4L2IO_NOTICE_DEVICE_BACK,
  V4L2IO_NOTICE_PROPERTY, /* the one that the text names has changed */
  V4L2IO_NOTICE_NEW_POOL, /* upstream should ask for an allocation again */
} V4l2IoNotice;

typedef struct
{
  V4l2IoNotice notice;
  gchar *text;
} V4l2IoDeferredNotice;

/* What a streaming thread must handle before its next frame. */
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
  V4L2IO_CHANGED_CROP = 1 << 9, /* unless the rectangle only moves */
} V4l2IoPending;

#define V4L2IO_CHANGES \
  (~(guint) (V4L2IO_FLUSHING | V4L2IO_PAUSED | V4L2IO_RESUMED))

#define V4L2IO_STOPPING_CHANGES (V4L2IO_CHANGES & ~V4L2IO_CHANGED_OPTIONS)

typedef enum
{
  V4L2IO_HELD_BY_NONE,
  V4L2IO_HELD_BY_SETTER, /* of a property, in NULL or READY */
  V4L2IO_HELD_BY_STATE_CHANGE,
  /* From READY to PAUSED until PAUSED to READY: the streaming thread, and the
   * thread that changes the state while that one is stopped. */
  V4L2IO_HELD_BY_STREAM,
} V4l2IoHolder;

typedef struct _V4l2IoNode V4l2IoNode;

/* Both may run the application's code, so neither is called with a lock held
 * or inside V4L2IO_NODE_USED(). */
typedef void (*V4l2IoNotifyFunc) (
    V4l2IoNode *node, V4l2IoNotice notice, const gchar *text);
typedef void (*V4l2IoPrepareFormatFunc) (V4l2IoNode *node, GstCaps *caps);

struct _V4l2IoNode
{
  /* Constant. */
  GstObject *owner;
  guint32 caps; /* the device must have one of these */
  gboolean is_output;
  gboolean is_camera; /* it captures video, and is no m2m device */
  V4l2IoNotifyFunc notify;
  V4l2IoPrepareFormatFunc prepare_format; /* before a camera's S_FMT, or NULL */

  /* Any thread's. */
  V4l2IoWaiter waiter;
  atomic_uint pending; /* V4l2IoPending */
  _Atomic GstClockTime latency; /* the pipeline's */
  atomic_uint fourcc; /* that of the last S_FMT of a run, or 0 */
  atomic_uint generation; /* rises when the device's formats may have changed */

  /* The holder's. It changes the first two only while there are no users. */
  V4l2IoDevice *device; /* NULL while it is closed or absent */
  V4l2IoPath *path; /* NULL unless it is a camera with a media graph */
  V4l2IoOptions options; /* a copy of those in @settings */
  V4l2IoIdentity *identity; /* NULL until a device has been opened */
  gint connector; /* that device's input or output, or -1 */
  gboolean create_bufs_stops; /* the stream of that device, as it has shown */
  struct v4l2_rect
      crop_wanted; /* the last crop, before the driver adjusted it */
  gboolean has_choice; /* there is no path because there are several */
  GstClockTime edid_time; /* when ours was last written; 0 for never */

  GMutex lock; /* guards the rest */
  GCond cond; /* for the next three */
  V4l2IoHolder holder;
  guint users;
  gboolean excludes_users;
  V4l2IoSettings settings; /* a change is followed by v4l2io_node_changed() */
  struct v4l2_rect crop_bounds;
  gboolean has_overlay;
  GArray *notices; /* V4l2IoDeferredNotice, while a setter holds the node */
  struct
  {
    GstStructure *extra; /* as last set */
    GstStructure *named; /* all that a returning device must get */
    GHashTable *numbered; /* the same, from id to value */
    GArray *deferred; /* waiting for the stream to stop */
    GHashTable *clamped; /* from id to the value that a warning has named */
    V4l2IoRequests *requests;
  } controls;
};

V4l2IoNode *v4l2io_node_new (
    GstObject *owner, guint32 caps, V4l2IoNotifyFunc notify);
/* It must be closed. */
void v4l2io_node_free (V4l2IoNode *node);

/* Each lasts until the end of the block. */
#define V4L2IO_NODE_LOCKED(node) V4L2IO_LOCKED (&(node)->lock)
/* Keeps the holder from closing, reopening or replacing @device and @path. The
 * block may make ioctls. It must not post a message, emit a signal or nest. */
#define V4L2IO_NODE_USED(node) \
  G_GNUC_UNUSED g_autoptr (V4l2IoNodeUse) use = v4l2io_node_use (node)
/* For the holder: waits for those blocks to end, and keeps others out. */
#define V4L2IO_NODE_EXCLUSIVE(node) \
  G_GNUC_UNUSED g_autoptr (V4l2IoNodeExclusion) exclusion = \
      v4l2io_node_exclude_users (node)

typedef V4l2IoNode V4l2IoNodeUse;
typedef V4l2IoNode V4l2IoNodeExclusion;
V4l2IoNodeUse *v4l2io_node_use (V4l2IoNode *node);
void v4l2io_node_end_use (V4l2IoNodeUse *node);
V4l2IoNodeExclusion *v4l2io_node_exclude_users (V4l2IoNode *node);
void v4l2io_node_admit_users (V4l2IoNodeExclusion *node);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoNodeUse, v4l2io_node_end_use)
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoNodeExclusion, v4l2io_node_admit_users)

/* For any thread. */
V4l2IoOptions v4l2io_node_copy_options (V4l2IoNode *node);
gboolean v4l2io_node_is_running (V4l2IoNode *node);
/* Sets V4l2IoPending bits, and ends the streaming thread's wait. */
void v4l2io_node_set_pending (V4l2IoNode *node, guint pending);
/* Clears bits, and returns those of them that were set. */
guint v4l2io_node_clear_pending (V4l2IoNode *node, guint pending);
void v4l2io_node_notify (V4l2IoNode *node, V4l2IoNotice notice,
    const gchar *format, ...) G_GNUC_PRINTF (3, 4);
#define v4l2io_node_warn(node, ...) \
  v4l2io_node_notify (node, V4L2IO_NOTICE_WARNING, __VA_ARGS__)

/* For the holder. Brings @options up to date, and returns what has changed. */
guint v4l2io_node_take_changes (V4l2IoNode *node);
/* Where the signal's timings and standard are: a sub-device, or the device. */
V4l2IoDevice *v4l2io_node_receiver (const V4l2IoNode *node);
/* The device, and then the sub-device of each entity of the path, which may be
 * NULL. */
guint v4l2io_node_n_devices (const V4l2IoNode *node);
V4l2IoDevice *v4l2io_node_device_at (const V4l2IoNode *node, guint index);
