/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/io-method.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "core/memory.h"
#include "v4l2/ioctl.h"

static gsize
page_mask (void)
{
  return sysconf (_SC_PAGESIZE) - 1;
}

static gint
from_heap (const gchar *path, gsize size)
{
  struct dma_heap_allocation_data request = { .len = size,
    .fd_flags = O_RDWR | O_CLOEXEC };
  gint heap = open (path, O_RDONLY | O_CLOEXEC);
  gboolean done = heap >= 0 &&
      v4l2io_file_ioctl (NULL, path, heap, DMA_HEAP_IOCTL_ALLOC, &request) == 0;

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
      fcntl (file, F_ADD_SEALS, F_SEAL_SHRINK) == 0) {
    fd = ioctl (control, UDMABUF_CREATE, &request);

    gint code = fd < 0 ? errno : 0;
    v4l2io_log_call (
        NULL, "/dev/udmabuf", "UDMABUF_CREATE", FALSE, code, "size=%zu", size);
  }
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
    "/dev/dma_heap/cma",
  };
  /* udmabuf takes only whole pages. */
  size = (size + page_mask ()) & ~page_mask ();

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

static GstMemory *
wrap_mmap (V4l2IoAllocation *allocation, const V4l2IoBuffer *buffer,
    guint plane, GError **error)
{
  GstMemory *memory = v4l2io_mmap_memory_new (allocation->device->fd,
      buffer->planes[plane].mmap_offset, buffer->planes[plane].length);

  if (!memory)
    v4l2io_device_explain (allocation->device, "mmap", errno, error);
  return memory;
}

static GstMemory *
wrap_export (V4l2IoAllocation *allocation, const V4l2IoBuffer *buffer,
    guint plane, GError **error)
{
  gint fd = v4l2io_expbuf (allocation, buffer->index, plane, error);
  if (fd < 0)
    return NULL;

  /* The dmabuf knows its size better than QUERYBUF does. */
  off_t size = lseek (fd, 0, SEEK_END);
  return v4l2io_dmabuf_memory_new (fd,
      size > 0 ? MIN ((gsize) size, buffer->planes[plane].length)
               : buffer->planes[plane].length);
}

/* Freed pages can be replaced by others at the same address. So
 * each memory gets a number of its own. */
static guint64
serial_number (GstMemory *memory)
{
  static atomic_uint last;
  GQuark quark = g_quark_from_static_string ("v4l2io-serial");
  GstMiniObject *whole =
      GST_MINI_OBJECT_CAST (memory->parent ? memory->parent : memory);
  guint serial = GPOINTER_TO_UINT (gst_mini_object_get_qdata (whole, quark));

  if (serial == 0) {
    serial = ++last;
    gst_mini_object_set_qdata (whole, quark, GUINT_TO_POINTER (serial), NULL);
  }
  return serial;
}

static GstMapInfo *
map_import (GstMemory *memory, GstMapFlags flags)
{
  g_autofree GstMapInfo *map = g_new0 (GstMapInfo, 1);

  return gst_memory_map (memory, map, flags) ? g_steal_pointer (&map) : NULL;
}

static const gchar *
import_pointer (const V4l2IoAllocation *allocation, guint plane,
    GstMemory *memory, gsize start, gsize size, V4l2IoImport *import)
{
  gboolean output = V4L2_TYPE_IS_OUTPUT (allocation->format.type);
  gsize length = output && allocation->file
      ? size
      : MAX (size, allocation->format.planes[plane].size);

  if (memory->offset + start + length > memory->maxsize)
    return "the memory is smaller than the driver's buffer size";
  import->map = map_import (memory, output ? GST_MAP_READ : GST_MAP_READWRITE);
  if (!import->map)
    return "the memory cannot be mapped";

  guint8 *data = import->map->data + start;
  import->id = allocation->file
      ? 0
      : serial_number (memory) << 32 | (guint32) (memory->offset + start);
  import->plane = (V4l2IoPlane){
    .length = length, .used = output ? size : 0, .pointer = data
  };
  import->may_lengthen = (output ||
      start + length < import->map->maxsize) && ((guintptr) (data + length) & page_mask ()) != 0;
  return NULL;
}

static const gchar *
import_dmabuf (const V4l2IoAllocation *allocation, guint plane,
    GstMemory *memory, gsize start, gsize size, V4l2IoImport *import)
{
  gboolean output = V4L2_TYPE_IS_OUTPUT (allocation->format.type);
  gsize offset = memory->offset + start;
  V4l2IoDmabufId id;

  if (!v4l2io_dmabuf_identify (memory, &id))
    return "the memory is not a dmabuf";
  if (offset != 0 &&
      (!output || !V4L2_TYPE_IS_MULTIPLANAR (allocation->format.type) ||
          (allocation->device->quirks & V4L2IO_QUIRK_IGNORES_DATA_OFFSET)))
    return "the driver cannot take a plane at an offset in its dmabuf";
  if (id.size < MAX (offset + size, allocation->format.planes[plane].size) ||
      id.size > G_MAXUINT32)
    return "the dmabuf is smaller than the driver's buffer size";

  import->id = id.inode;
  import->plane = (V4l2IoPlane){ .length = id.size,
    .used = output ? offset + size : 0,
    .data_offset = offset,
    .fd = gst_dmabuf_memory_get_fd (memory) };
  import->needs_new_mapping = output && !allocation->uses_cpu &&
      v4l2io_exporter_syncs_only_at_map (id.exporter);

  /* videobuf2-vmalloc writes to an import without dma_buf_end_cpu_access(), so
   * a device that reads it next would see stale memory. The unmap makes up for
   * that. videobuf2's own exporters do nothing in that call. */
  if (!output && allocation->uses_cpu &&
      id.exporter != V4L2IO_EXPORTER_VMALLOC &&
      id.exporter != V4L2IO_EXPORTER_DMA_CONTIG)
    import->map = map_import (memory, GST_MAP_WRITE);
  return NULL;
}

static GstMemory *
allocate_pages (gsize size, GError **error)
{
  GstAllocationParams params = { .align = page_mask (),
    .padding = -size & page_mask () };
  GstMemory *memory = gst_allocator_alloc (NULL, size, &params);

  if (!memory)
    v4l2io_set_error (error, ENOMEM, _ ("Cannot allocate %zu bytes."), size);
  return memory;
}

static GstMemory *
allocate_from_heap (gsize size, gboolean contiguous, GError **error)
{
  gint fd = v4l2io_heap_allocate (size, contiguous, error);

  return fd < 0 ? NULL : v4l2io_dmabuf_memory_new (fd, size);
}

static GstMemory *
allocate_dmabuf (gsize size, GError **error)
{
  return allocate_from_heap (size, FALSE, error);
}

static GstMemory *
allocate_contiguous_dmabuf (gsize size, GError **error)
{
  return allocate_from_heap (size, TRUE, error);
}

static const V4l2IoMethod methods[] = {
  [V4L2IO_IO_RW] = { "rw", V4L2IO_MEMORY_READWRITE, .import = import_pointer,
      .allocate = { allocate_pages } },
  [V4L2IO_IO_MMAP] = { "mmap", V4L2_MEMORY_MMAP, .wrap = wrap_mmap,
      .detach = v4l2io_mmap_memory_detach },
  [V4L2IO_IO_USERPTR] = { "userptr", V4L2_MEMORY_USERPTR,
      .import = import_pointer, .allocate = { allocate_pages } },
  [V4L2IO_IO_DMABUF] = { "dmabuf", V4L2_MEMORY_MMAP, .is_dmabuf = TRUE,
      .wrap = wrap_export },
  [V4L2IO_IO_DMABUF_IMPORT] = { "dmabuf-import", V4L2_MEMORY_DMABUF,
      .is_dmabuf = TRUE, .import = import_dmabuf,
      .allocate = { allocate_dmabuf, allocate_contiguous_dmabuf } },
};

const V4l2IoMethod *
v4l2io_method (V4l2IoIoMode mode)
{
  return &methods[mode];
}

const V4l2IoMethod *
v4l2io_method_for_copies (guint needs_dmabuf)
{
  return &methods[needs_dmabuf ? V4L2IO_IO_DMABUF_IMPORT : V4L2IO_IO_USERPTR];
}

void
v4l2io_import_unmap (GstMapInfo **map)
{
  if (*map)
    gst_memory_unmap ((*map)->memory, *map);
  g_clear_pointer (map, g_free);
}

void
v4l2io_imports_clear (V4l2IoImport *imports, guint count)
{
  for (guint i = 0; i < count; i++)
    v4l2io_import_unmap (&imports[i].map);
}

gboolean
v4l2io_imports_equal (const V4l2IoImport *a, const V4l2IoImport *b, guint count)
{
  for (guint i = 0; i < count; i++) {
    if (a[i].id != b[i].id)
      return FALSE;
  }
  return TRUE;
}

gboolean
v4l2io_imports_choose_lengths (
    const V4l2IoImport *old, V4l2IoImport *imports, guint count)
{
  for (guint i = 0; i < count; i++) {
    V4l2IoPlane *plane = &imports[i].plane;

    if (old[i].plane.pointer != plane->pointer)
      continue;
    if (old[i].id == imports[i].id)
      plane->length = MAX (plane->length, old[i].plane.length);
    else if (old[i].plane.length == plane->length && !imports[i].may_lengthen)
      return FALSE;
    else if (old[i].plane.length == plane->length)
      plane->length++;
  }
  return TRUE;
}
