/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What /sys and /proc say about a node. */
#pragma once

#include <glib.h>
#include <sys/stat.h>

/* The node's sysfs folder, or an @attribute in it if that is not NULL. */
gchar *v4l2io_sysfs_path (dev_t number, const gchar *attribute);

/* An attribute below the node's sysfs folder, or NULL. */
gchar *v4l2io_sysfs_text (dev_t number, const gchar *attribute);
gboolean v4l2io_sysfs_has (dev_t number, const gchar *attribute);
/* Whether the node's parent device has a media device too. */
gboolean v4l2io_sysfs_has_media_device (dev_t number);

/* An attribute of the USB device that the node belongs to, or NULL. */
gchar *v4l2io_usb_text (dev_t number, const gchar *attribute);

/* Orders the nodes of one device, the same each time that it is plugged in. The
 * index that V4L2 gives a node starts anew in each USB interface. */
guint v4l2io_sysfs_position (dev_t number);

/* A number that differs for each node, and for each time that a node is
 * created: the inode of its sysfs folder. */
guint64 v4l2io_sysfs_instance (const struct stat *node);

/* The processes that have the node of @fd open, apart from @fd itself, or
 * NULL. */
gchar *v4l2io_find_holders (gint fd);
