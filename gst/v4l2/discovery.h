/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Lists the nodes, and finds one by its path, name, serial number or bus. */
#pragma once

#include "v4l2/device.h"

/* The video, VBI and SDR nodes in /dev, in numerical order. */
GPtrArray *v4l2io_list_nodes (void);

/* The serial number from USB or from the media device, or NULL. The second
 * takes opening every media device, so the answers are cached in @known, which
 * starts as NULL and which the caller frees. */
gchar *v4l2io_device_serial (V4l2IoDevice *device, GHashTable **known);

/* Whether the node has one of the capabilities. A memory-to-memory node is
 * neither a camera nor an output, whatever else it claims. */
gboolean v4l2io_device_can (V4l2IoDevice *device, guint32 caps);

/* A function is one of a device's nodes of the same kind, such as the colour or
 * the infrared camera of a laptop. */
typedef struct
{
  V4l2IoDevice *device; /* see v4l2io_device_describe() */
  guint number; /* among those, from 0, whatever numbers the nodes have */
  gboolean repeats_name; /* of the one before it */
  guint position; /* see v4l2io_sysfs_position() */
} V4l2IoFunction;

/* The nodes with one of the capabilities, in numerical order. Only one is open
 * at a time. @denied, if given, is set if some node cannot be opened for lack
 * of permission or of descriptors. */
GArray *v4l2io_list_functions (GstObject *owner, guint32 caps, GError **denied);

typedef struct
{
  gboolean (*allows) (V4l2IoDevice *device, gpointer data);
  gpointer data;
} V4l2IoFilter;

/* Whether it is not a path. */
gboolean v4l2io_is_selector (const gchar *spec);

/* Opens a path, "name:TEXT", "serial:TEXT" or "bus:TEXT" as a node with one of
 * the capabilities. TEXT may end in "#N" for a function. @filter may be NULL.
 */
V4l2IoDevice *v4l2io_find_device (GstObject *owner, const gchar *spec,
    guint32 caps, const V4l2IoFilter *filter, GError **error);
