/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/dma.h"

#include <string.h>

#include "v4l2/sysfs.h"

#define GST_CAT_DEFAULT v4l2io_device_debug

/* The value after @key, in a file of /proc with one "key: value" a line. */
static gchar *
read_field (const gchar *path, const gchar *key)
{
  g_autofree gchar *text = NULL;
  const gchar *at =
      g_file_get_contents (path, &text, NULL, NULL) ? strstr (text, key) : NULL;

  if (!at)
    return NULL;
  at += strlen (key);
  return g_strstrip (g_strndup (at, strcspn (at, "\n")));
}

static gchar *
exporter_name (gint fd)
{
  g_autofree gchar *path = g_strdup_printf ("/proc/self/fdinfo/%d", fd);

  return read_field (path, "\nexp_name:");
}

static V4l2IoExporter
exporter_from_name (const gchar *name)
{
  static const gchar *const names[] = {
    [V4L2IO_EXPORTER_VMALLOC] = "videobuf2_vmalloc",
    [V4L2IO_EXPORTER_DMA_CONTIG] = "videobuf2_dma_contig",
    [V4L2IO_EXPORTER_UDMABUF] = "udmabuf",
  };

  for (guint i = 0; name && i < G_N_ELEMENTS (names); i++) {
    if (g_strcmp0 (name, names[i]) == 0)
      return i;
  }
  return V4L2IO_EXPORTER_OTHER;
}

V4l2IoExporter
v4l2io_dmabuf_exporter (gint fd)
{
  g_autofree gchar *name = exporter_name (fd);

  return exporter_from_name (name);
}

V4l2IoDma
v4l2io_dma_from_allocation (V4l2IoAllocation *allocation)
{
  V4l2IoDevice *device = allocation->device;
  gint fd = v4l2io_expbuf (allocation, 0, 0, NULL);
  g_autofree gchar *name = fd >= 0 ? exporter_name (fd) : NULL;
  V4l2IoExporter exporter = exporter_from_name (name);
  V4l2IoDma dma = { TRUE, .uses_cpu = exporter == V4L2IO_EXPORTER_VMALLOC };

  v4l2io_close_fd (&fd);
  if (exporter == V4L2IO_EXPORTER_DMA_CONTIG) {
    dma.is_contiguous =
        !v4l2io_sysfs_has (device->number, "device/iommu_group");
    dma.is_uncached =
        !(allocation->capabilities & V4L2_BUF_CAP_SUPPORTS_MMAP_CACHE_HINTS) &&
        !v4l2io_sysfs_has (device->number, "device/of_node/dma-coherent");
  }
  GST_INFO_OBJECT (device->owner, "the exporter of %s is %s: it uses %s%s",
      device->path, name ? name : "unknown",
      dma.uses_cpu            ? "the CPU"
          : dma.is_contiguous ? "DMA on contiguous memory"
                              : "DMA",
      dma.is_uncached ? ", and its buffers may be uncached" : "");
  return dma;
}

V4l2IoDma
v4l2io_dma_probe (V4l2IoDevice *device, const V4l2IoFormat *format)
{
  V4l2IoAllocation allocation = { device, *format, .memory = V4L2_MEMORY_MMAP };
  guint count = 1;

  if (!v4l2io_reqbufs (&allocation, &count, NULL))
    return (V4l2IoDma){ .is_known = TRUE };

  V4l2IoDma dma = v4l2io_dma_from_allocation (&allocation);
  v4l2io_free_bufs (&allocation);
  return dma;
}

guint64
v4l2io_cma_total (void)
{
  g_autofree gchar *kib = read_field ("/proc/meminfo", "\nCmaTotal:");

  return kib ? g_ascii_strtoull (kib, NULL, 10) << 10 : 0;
}
