/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* How a device reaches memory. No ioctl tells, but the exporter of its dmabufs
 * names the videobuf2 allocator that its driver uses. */
#pragma once

#include "v4l2/buffer.h"

typedef enum
{
  V4L2IO_EXPORTER_OTHER, /* or /proc is not mounted */
  V4L2IO_EXPORTER_VMALLOC,
  V4L2IO_EXPORTER_DMA_CONTIG,
  V4L2IO_EXPORTER_UDMABUF,
} V4l2IoExporter;

V4l2IoExporter v4l2io_dmabuf_exporter (gint fd);

/* The CPU fills such a dmabuf, and its exporter cleans the cache and fills a
 * bounce buffer only when an importer maps it. A device that keeps the mapping
 * reads stale memory from the second frame on. */
static inline gboolean
v4l2io_exporter_syncs_only_at_map (V4l2IoExporter exporter)
{
  return exporter == V4L2IO_EXPORTER_VMALLOC ||
      exporter == V4L2IO_EXPORTER_UDMABUF;
}

/* All FALSE stands for a device with scatter-gather DMA. */
typedef struct
{
  gboolean is_known;
  gboolean uses_cpu; /* the driver reads and writes the buffers itself */
  gboolean is_contiguous; /* it needs physically contiguous memory */
  gboolean is_uncached; /* its own buffers are, for the CPU */
} V4l2IoDma;

/* From the first buffer of an MMAP @allocation. */
V4l2IoDma v4l2io_dma_from_allocation (V4l2IoAllocation *allocation);
/* For a queue without buffers: allocates one for a moment. */
V4l2IoDma v4l2io_dma_probe (V4l2IoDevice *device, const V4l2IoFormat *format);

/* The size of the kernel's CMA areas in bytes, or 0. */
guint64 v4l2io_cma_total (void);
