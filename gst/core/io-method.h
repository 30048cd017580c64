/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The I/O methods, each as a few operations on memory. */
#pragma once

#include <gst/gst.h>

#include "v4l2/buffer.h"
#include "v4l2/error.h"

/* From a dma-heap, else from udmabuf. @size is rounded up to whole pages.
 * @contiguous asks for a CMA heap. Returns -1 on failure. */
gint v4l2io_heap_allocate (gsize size, gboolean contiguous, GError **error);

/* The numbers are those of the stock elements. */
typedef enum
{
  V4L2IO_IO_AUTO,
  V4L2IO_IO_RW,
  V4L2IO_IO_MMAP,
  V4L2IO_IO_USERPTR,
  V4L2IO_IO_DMABUF,
  V4L2IO_IO_DMABUF_IMPORT,
} V4l2IoIoMode;

/* One plane of foreign memory, ready to be queued. */
typedef struct
{
  guint64 id; /* equal only for the same pages */
  V4l2IoPlane plane;
  gboolean may_lengthen; /* the length can be a byte more */
  gboolean needs_new_mapping; /* or the device would read stale memory */
  GstMapInfo *map; /* of memory that stays mapped while it is queued, or NULL */
} V4l2IoImport;

typedef GstMemory *(*V4l2IoAllocateFunc) (gsize size, GError **error);

typedef struct
{
  const gchar *name;
  guint32 memory; /* of the queue */
  gboolean is_dmabuf;

  /* Methods whose memory is the driver's. */
  GstMemory *(*wrap) (V4l2IoAllocation *allocation, const V4l2IoBuffer *buffer,
      guint plane, GError **error);
  /* Frees the device of memory that outlives its queue. May be NULL. */
  void (*detach) (GstMemory *memory);

  /* Methods whose memory is foreign. The plane begins @start bytes into
   * @memory and has @size bytes. Returns NULL, or why it cannot be imported. */
  const gchar *(*import) (const V4l2IoAllocation *allocation, guint plane,
      GstMemory *memory, gsize start, gsize size, V4l2IoImport *import);
  /* Memory that it can import: the usual kind, and a kind for devices that need
   * contiguous memory, or NULL. */
  V4l2IoAllocateFunc allocate[2];
} V4l2IoMethod;

/* @mode is not AUTO. */
const V4l2IoMethod *v4l2io_method (V4l2IoIoMode mode);

/* The one whose own memory suits a frame that the CPU makes. */
const V4l2IoMethod *v4l2io_method_for_copies (guint needs_dmabuf);

/* Unmaps and frees an import's map, and clears the pointer. */
void v4l2io_import_unmap (GstMapInfo **map);
void v4l2io_imports_clear (V4l2IoImport *imports, guint count);

gboolean v4l2io_imports_equal (
    const V4l2IoImport *a, const V4l2IoImport *b, guint count);
/* videobuf2 keeps a user pointer's pages pinned while the address and the
 * length stay the same, so new pages at the address of @old need another
 * length. FALSE if they cannot have one. */
gboolean v4l2io_imports_choose_lengths (
    const V4l2IoImport *old, V4l2IoImport *imports, guint count);
