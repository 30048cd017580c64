/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* GstMemory for a mapping of a driver's buffer. */
#pragma once

#include <gst/gst.h>

/* Returns NULL with errno set. */
GstMemory *v4l2io_mmap_memory_new (gint fd, guint32 offset, gsize length);

/* Read-only memory for the whole mapping. It holds no reference to @memory, and
 * must not outlive it. */
GstMemory *v4l2io_mmap_memory_view (GstMemory *memory);

/* Moves the contents into ordinary memory at the same address. A mapping keeps
 * the node open and, with some drivers, the queue busy; after this the memory
 * is just as valid and holds on to neither. */
void v4l2io_mmap_memory_detach (GstMemory *memory);
