/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Lists the nodes, and finds one by its path, name, serial number or bus. */
#pragma once

#include "v4l2/device.h"

/* The video, VBI and SDR nodes in /dev, in numerical order. */
GPtrArray *v4l2io_list_nodes (void);

/* NULL if the device has none. All media devices may have to be asked, and
 * their answers are kept in @known, which starts as NULL. A search through the
 * nodes passes the same one for each, and frees it. */
gchar *v4l2io_device_serial (V4l2IoDevice *device, GHashTable **known);

/* Whether the node has one of the capabilities. A memory-to-memory node is
 * neither a camera nor an output, whatever else it claims. */
gboolean v4l2io_device_can (V4l2IoDevice *device, guint32 caps);

/* One of the nodes of a kind that a device has, such as the colour or the
 * infrared camera of a laptop. */
typedef struct
{
  V4l2IoDevice *device;
  guint number; /* among those, from 0, whatever numbers the nodes have */
  gboolean repeats_name; /* of the one before it */
  guint position; /* see v4l2io_sysfs_position() */
} V4l2IoFunction;

/* Opens all nodes with one of the capabilities, in numerical order. @denied, if
 * given, is set if there is no permission for some node. */
GArray *v4l2io_list_functions (GstObject *owner, guint32 caps, GError **denied);

typedef struct
{
  gboolean (*allows) (V4l2IoDevice *device, gpointer data);
  gpointer data;
} V4l2IoFilter;

/* Opens a path, "name:TEXT", "serial:TEXT" or "bus:TEXT" as a node with one of
 * the capabilities. TEXT may end in "#N" for a function. @filter may be NULL.
 */
V4l2IoDevice *v4l2io_find_device (GstObject *owner, const gchar *spec,
    guint32 caps, const V4l2IoFilter *filter, GError **error);
