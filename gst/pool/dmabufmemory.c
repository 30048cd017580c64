/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "pool/dmabufmemory.h"

#include <sys/stat.h>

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

gboolean
v4l2io_dmabuf_identify (GstMemory *memory, V4l2IoDmabufId *id)
{
  /* Two branches of a tee may meet a memory at the same moment. */
  static GMutex lock;
  static GQuark quark;
  GstMemory *whole = memory->parent ? memory->parent : memory;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);
  struct stat st;

  if (G_UNLIKELY (!quark))
    quark = g_quark_from_static_string ("v4l2io-dmabuf-id");

  const V4l2IoDmabufId *known =
      gst_mini_object_get_qdata (GST_MINI_OBJECT_CAST (whole), quark);
  if (known) {
    *id = *known;
    return TRUE;
  }

  if (!gst_is_dmabuf_memory (whole) ||
      fstat (gst_dmabuf_memory_get_fd (whole), &st) != 0)
    return FALSE;
  *id = (V4l2IoDmabufId){ st.st_ino,
    st.st_size > 0 ? (gsize) st.st_size : whole->maxsize };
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
