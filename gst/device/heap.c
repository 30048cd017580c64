/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "device/heap.h"

#include <fcntl.h>
#include <linux/dma-heap.h>
#include <linux/udmabuf.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

static gint
from_heap (const gchar *path, gsize size)
{
  struct dma_heap_allocation_data request = { .len = size,
    .fd_flags = O_RDWR | O_CLOEXEC };
  gint heap = open (path, O_RDONLY | O_CLOEXEC);
  gboolean done =
      heap >= 0 && v4l2io_ioctl (heap, DMA_HEAP_IOCTL_ALLOC, &request) == 0;

  v4l2io_close_fd (&heap);
  return done ? (gint) request.fd : -1;
}

static gint
from_udmabuf (gsize size)
{
  gint control = open ("/dev/udmabuf", O_RDWR | O_CLOEXEC);
  gint file = memfd_create ("v4l2io", MFD_CLOEXEC | MFD_ALLOW_SEALING);
  struct udmabuf_create request = {
    .memfd = file, .flags = UDMABUF_FLAGS_CLOEXEC, .size = size
  };
  gint fd = -1;

  /* This ioctl's result is the descriptor. */
  if (control >= 0 && file >= 0 && ftruncate (file, (off_t) size) == 0 &&
      fcntl (file, F_ADD_SEALS, F_SEAL_SHRINK) == 0)
    fd = ioctl (control, UDMABUF_CREATE, &request);
  v4l2io_close_fd (&file);
  v4l2io_close_fd (&control);
  return fd;
}

gint
v4l2io_heap_allocate (gsize size, gboolean contiguous, GError **error)
{
  static const gchar *const cma_heaps[] = {
    "/dev/dma_heap/default_cma_region",
    "/dev/dma_heap/linux,cma",
    "/dev/dma_heap/reserved",
  };
  gint fd = contiguous ? -1 : from_heap ("/dev/dma_heap/system", size);

  for (guint i = 0; fd < 0 && i < G_N_ELEMENTS (cma_heaps); i++)
    fd = from_heap (cma_heaps[i], size);
  if (fd < 0 && !contiguous)
    fd = from_udmabuf (size);
  if (fd < 0)
    v4l2io_set_error (error, ENOMEM,
        _ ("Cannot allocate a dmabuf of %zu bytes from /dev/dma_heap or "
           "/dev/udmabuf. Check that one exists and is accessible, or use "
           "io-mode=auto."),
        size);
  return fd;
}
