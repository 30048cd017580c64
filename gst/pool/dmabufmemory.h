/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* GstMemory for a dmabuf, and what tells one dmabuf from another. */
#pragma once

#include <gst/allocators/allocators.h>

/* Takes @fd. The dmabuf is mapped on first use and stays mapped. Each CPU
 * access is bracketed by DMA_BUF_IOCTL_SYNC. */
GstMemory *v4l2io_dmabuf_memory_new (gint fd, gsize size);

typedef struct
{
  guint64 inode; /* descriptor numbers are reused; this is not */
  gsize size;
} V4l2IoDmabufId;

/* FALSE if @memory is not a dmabuf. One system call in a memory's life. */
gboolean v4l2io_dmabuf_identify (GstMemory *memory, V4l2IoDmabufId *id);

/* Tells upstream that the element reads dmabufs with a device, not the CPU. */
void v4l2io_dmabuf_propose (GstQuery *allocation);
gboolean v4l2io_dmabuf_is_proposed (GstQuery *allocation);
