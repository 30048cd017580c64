/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Finds nodes: by name, serial number or bus, and again after an unplug. */
#pragma once

#include "device/device.h"

/* What stays the same when a device comes back under another node number. */
typedef struct
{
  gchar *card;
  gchar *bus;
  gchar *serial;
  gchar *node_name;
  gchar *node_index;
} V4l2IoIdentity;

void v4l2io_identity_set (V4l2IoIdentity *identity, V4l2IoDevice *device);
void v4l2io_identity_clear (V4l2IoIdentity *identity);

/* The video, VBI and SDR nodes in /dev, in numerical order. */
GPtrArray *v4l2io_list_nodes (void);

/* NULL if the device has none. */
gchar *v4l2io_device_serial (V4l2IoDevice *device);

/* Whether the node has one of the capabilities. A memory-to-memory node is
 * neither a camera nor an output, whatever else it claims. */
gboolean v4l2io_device_can (V4l2IoDevice *device, guint32 caps);

/* Opens a path, "name:TEXT", "serial:TEXT" or "bus:TEXT" as a node with one of
 * the capabilities. */
V4l2IoDevice *v4l2io_find_device (
    const gchar *spec, guint32 caps, GError **error);

/* Opens the device that had the identity, or returns NULL. */
V4l2IoDevice *v4l2io_find_again (const V4l2IoIdentity *identity, guint32 caps);
