/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What /sys and /proc say about a node. */
#pragma once

#include <glib.h>
#include <sys/types.h>

/* An attribute below the node's sysfs folder, or NULL. */
gchar *v4l2io_sysfs_text (dev_t number, const gchar *attribute);

/* The programs that have the node behind @fd open besides, or NULL. */
gchar *v4l2io_find_holders (gint fd);
