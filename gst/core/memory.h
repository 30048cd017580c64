/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* GstMemory for mapped buffers and dmabufs. */
#pragma once

#include "v4l2/dma.h"
#include <gst/allocators/allocators.h>

/* Returns NULL with errno set. */
GstMemory *v4l2io_mmap_memory_new (gint fd, guint32 offset, gsize length);

/* Read-only memory for the whole mapping. It holds no reference to @memory, and
 * must not outlive it. */
GstMemory *v4l2io_mmap_memory_view (GstMemory *memory);

/* Moves the contents into ordinary memory at the same address. A mapping keeps
 * the node open and, with some drivers, the queue busy; after this the memory
 * is just as valid and holds on to neither. */
void v4l2io_mmap_memory_detach (GstMemory *memory);

/* Takes @fd. The dmabuf is mapped on first use and stays mapped. Each CPU
 * access is bracketed by DMA_BUF_IOCTL_SYNC. */
GstMemory *v4l2io_dmabuf_memory_new (gint fd, gsize size);

typedef struct
{
  /* Descriptor numbers are reused; this is not. Where dmabufs share one inode,
   * it is a number that no other GstMemory has. */
  guint64 inode;
  gsize size;
  V4l2IoExporter exporter;
} V4l2IoDmabufId;

/* FALSE if @memory is not a dmabuf. The kernel is asked once in a memory's
 * life. */
gboolean v4l2io_dmabuf_identify (GstMemory *memory, V4l2IoDmabufId *id);

/* Tells upstream that the element reads dmabufs with a device, not the CPU. */
void v4l2io_dmabuf_propose (GstQuery *allocation);
gboolean v4l2io_dmabuf_is_proposed (GstQuery *allocation);
