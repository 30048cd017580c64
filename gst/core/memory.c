/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/memory.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "v4l2/waiter.h"

#define GST_CAT_DEFAULT v4l2io_debug

typedef struct
{
  GstMemory parent;
  guint8 *data;

  /* The rest is used in the memory that is not a share of another. */
  GMutex lock;
  guint writers;
  gboolean detach_wanted;
} MmapMemory;

G_DECLARE_FINAL_TYPE (GstV4l2IoMmapAllocator, gst_v4l2io_mmap_allocator, GST,
    V4L2IO_MMAP_ALLOCATOR, GstAllocator)

struct _GstV4l2IoMmapAllocator
{
  GstAllocator parent;
};

G_DEFINE_TYPE (
    GstV4l2IoMmapAllocator, gst_v4l2io_mmap_allocator, GST_TYPE_ALLOCATOR);

static void
replace_pages (MmapMemory *self)
{
  gsize size = self->parent.maxsize;
  gpointer pages = mmap (
      NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

  self->detach_wanted = FALSE;
  if (pages == MAP_FAILED)
    return;
  memcpy (pages, self->data, size);
  /* Atomic for a reader in another thread. */
  if (mremap (pages, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, self->data) ==
      MAP_FAILED)
    munmap (pages, size);
}

void
v4l2io_mmap_memory_detach (GstMemory *memory)
{
  MmapMemory *self = (MmapMemory *) memory;
  V4L2IO_LOCKED (&self->lock);

  /* What a writer stores during the copy would be lost, so it goes first. */
  self->detach_wanted = TRUE;
  if (self->writers == 0)
    replace_pages (self);
}

GstMemory *
v4l2io_mmap_memory_view (GstMemory *memory)
{
  return gst_memory_new_wrapped (GST_MEMORY_FLAG_READONLY,
      ((MmapMemory *) memory)->data, memory->maxsize, 0, memory->maxsize, NULL,
      NULL);
}

static gpointer
memory_map (GstMemory *memory, GstMapInfo *info, G_GNUC_UNUSED gsize maxsize)
{
  MmapMemory *self = (MmapMemory *) memory;

  if (info->flags & GST_MAP_WRITE) {
    g_mutex_lock (&self->lock);
    self->writers++;
    g_mutex_unlock (&self->lock);
  }
  return self->data;
}

static void
memory_unmap (GstMemory *memory, GstMapInfo *info)
{
  MmapMemory *self = (MmapMemory *) memory;

  if (info->flags & GST_MAP_WRITE) {
    g_mutex_lock (&self->lock);
    if (--self->writers == 0 && self->detach_wanted)
      replace_pages (self);
    g_mutex_unlock (&self->lock);
  }
}

static GstMemory *
memory_share (GstMemory *memory, gssize offset, gssize size)
{
  MmapMemory *share = g_new0 (MmapMemory, 1);

  gst_memory_init (&share->parent,
      GST_MEMORY_FLAGS (memory) | GST_MEMORY_FLAG_READONLY, memory->allocator,
      memory->parent ? memory->parent : memory, memory->maxsize, memory->align,
      memory->offset + offset, size < 0 ? memory->size - offset : (gsize) size);
  share->data = ((MmapMemory *) memory)->data;
  return &share->parent;
}

static void
allocator_free (G_GNUC_UNUSED GstAllocator *allocator, GstMemory *memory)
{
  MmapMemory *self = (MmapMemory *) memory;

  if (!memory->parent) {
    munmap (self->data, memory->maxsize);
    g_mutex_clear (&self->lock);
  }
  g_free (self);
}

static void
gst_v4l2io_mmap_allocator_class_init (GstV4l2IoMmapAllocatorClass *klass)
{
  GST_ALLOCATOR_CLASS (klass)->free = allocator_free;
}

static void
gst_v4l2io_mmap_allocator_init (GstV4l2IoMmapAllocator *self)
{
  self->parent.mem_type = "V4l2IoMmap";
  self->parent.mem_map_full = memory_map;
  self->parent.mem_unmap_full = memory_unmap;
  self->parent.mem_share = memory_share;
  GST_OBJECT_FLAG_SET (self, GST_ALLOCATOR_FLAG_CUSTOM_ALLOC);
}

GstMemory *
v4l2io_mmap_memory_new (gint fd, guint32 offset, gsize length)
{
  gpointer data =
      mmap (NULL, length, PROT_READ | PROT_WRITE, MAP_SHARED, fd, offset);

  if (data == MAP_FAILED)
    return NULL;

  g_autoptr (GstAllocator) allocator = gst_object_ref_sink (
      g_object_new (gst_v4l2io_mmap_allocator_get_type (), NULL));
  MmapMemory *self = g_new0 (MmapMemory, 1);
  gst_memory_init (&self->parent, 0, allocator, NULL, length, 0, 0, length);
  g_mutex_init (&self->lock);
  self->data = data;
  return &self->parent;
}

G_DECLARE_FINAL_TYPE (GstV4l2IoDmabufAllocator, gst_v4l2io_dmabuf_allocator,
    GST, V4L2IO_DMABUF_ALLOCATOR, GstDmaBufAllocator)

struct _GstV4l2IoDmabufAllocator
{
  GstDmaBufAllocator parent;
  GstMemoryMapFunction parent_map;
};

G_DEFINE_TYPE (GstV4l2IoDmabufAllocator, gst_v4l2io_dmabuf_allocator,
    GST_TYPE_DMABUF_ALLOCATOR);

/* A kept mapping that began read-only could not serve a later writer. The cache
 * is still synchronized for the access that was asked for. */
static gpointer
map_for_any_access (GstMemory *memory, gsize maxsize, GstMapFlags flags)
{
  return ((GstV4l2IoDmabufAllocator *) memory->allocator)
      ->parent_map (memory, maxsize, flags | GST_MAP_READWRITE);
}

static void
gst_v4l2io_dmabuf_allocator_class_init (
    G_GNUC_UNUSED GstV4l2IoDmabufAllocatorClass *klass)
{
}

static void
gst_v4l2io_dmabuf_allocator_init (GstV4l2IoDmabufAllocator *self)
{
  self->parent_map = GST_ALLOCATOR_CAST (self)->mem_map;
  GST_ALLOCATOR_CAST (self)->mem_map = map_for_any_access;
}

GstMemory *
v4l2io_dmabuf_memory_new (gint fd, gsize size)
{
  g_autoptr (GstAllocator) allocator = gst_object_ref_sink (
      g_object_new (gst_v4l2io_dmabuf_allocator_get_type (), NULL));

  return gst_dmabuf_allocator_alloc_with_flags (
      allocator, fd, size, GST_FD_MEMORY_FLAG_KEEP_MAPPED);
}

/* Before Linux 5.3 dmabufs have no file system of their own, and all share the
 * one anonymous inode. */
static gboolean
has_own_inode (gint fd)
{
  struct statfs system;

  return fstatfs (fd, &system) == 0 && system.f_type != ANON_INODE_FS_MAGIC;
}

gboolean
v4l2io_dmabuf_identify (GstMemory *memory, V4l2IoDmabufId *id)
{
  /* Two branches of a tee may meet a memory at the same moment. */
  static GMutex lock;
  static GQuark quark;
  static guint64 last_serial = G_MAXINT64;
  GstMemory *whole = memory->parent ? memory->parent : memory;
  V4L2IO_LOCKED (&lock);
  struct stat st;

  if (!quark)
    quark = g_quark_from_static_string ("v4l2io-dmabuf-id");

  const V4l2IoDmabufId *known =
      gst_mini_object_get_qdata (GST_MINI_OBJECT_CAST (whole), quark);
  if (known) {
    *id = *known;
    return TRUE;
  }

  gint fd =
      gst_is_dmabuf_memory (whole) ? gst_dmabuf_memory_get_fd (whole) : -1;
  if (fd < 0 || fstat (fd, &st) != 0)
    return FALSE;

  /* The shared inode has no size either. */
  off_t size = st.st_size > 0 ? st.st_size : lseek (fd, 0, SEEK_END);
  *id = (V4l2IoDmabufId){ st.st_ino, size > 0 ? (gsize) size : whole->maxsize,
    v4l2io_dmabuf_exporter (fd) };
  if (!has_own_inode (fd)) {
    id->inode = ++last_serial;
    GST_DEBUG (
        "dmabuf %d has no inode of its own: it is known by its GstMemory", fd);
  }
  gst_mini_object_set_qdata (
      GST_MINI_OBJECT_CAST (whole), quark, g_memdup2 (id, sizeof *id), g_free);
  return TRUE;
}

void
v4l2io_dmabuf_propose (GstQuery *allocation)
{
  g_autoptr (GstAllocator) allocator = gst_dmabuf_allocator_new ();

  /* Upstream allocates with the first entry, which a dmabuf allocator cannot.
   */
  if (gst_query_get_n_allocation_params (allocation) == 0)
    gst_query_add_allocation_param (
        allocation, NULL, &(GstAllocationParams){ 0 });
  gst_query_add_allocation_param (allocation, allocator, NULL);
}

gboolean
v4l2io_dmabuf_is_proposed (GstQuery *allocation)
{
  for (guint i = 0; i < gst_query_get_n_allocation_params (allocation); i++) {
    g_autoptr (GstAllocator) allocator = NULL;

    gst_query_parse_nth_allocation_param (allocation, i, &allocator, NULL);
    if (allocator && GST_IS_DMABUF_ALLOCATOR (allocator))
      return TRUE;
  }
  return FALSE;
}
