/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2iodatasrc: captures VBI, SDR samples or metadata. */
#include "core/element.h"
#include "core/negotiate-data.h"
#include "core/properties.h"
#include "elements.h"
#include "src/basesrc.h"
#include "video/vbi.h"

G_DECLARE_FINAL_TYPE (GstV4l2IoDataSrc, gst_v4l2io_data_src, GST,
    V4L2IO_DATA_SRC, GstV4l2IoBaseSrc)

struct _GstV4l2IoDataSrc
{
  GstV4l2IoBaseSrc parent;
};

G_DEFINE_TYPE (
    GstV4l2IoDataSrc, gst_v4l2io_data_src, gst_v4l2io_base_src_get_type ());

static GstBuffer *
extract_captions (GstV4l2IoBaseSrc *src, GstBuffer *buffer)
{
  /* The first field's line, with two null characters. */
  static const guint8 padding[] = { 0x8c, 0x80, 0x80 };
  guint8 captions[V4L2IO_CAPTION_MAX_SIZE];
  gsize size = 0;
  GstMapInfo map;
  gboolean raw;

  if (!v4l2io_data_is_captions (src->queue->config.caps, &raw))
    return buffer;
  if (gst_buffer_map (buffer, &map, GST_MAP_READ)) {
    size = v4l2io_captions_from_sliced (map.data, map.size, raw, captions);
    gst_buffer_unmap (buffer, &map);
  }

  GstBuffer *result = size
      ? gst_buffer_new_memdup (captions, size)
      : gst_buffer_new_memdup (padding + raw, sizeof padding - raw);
  gst_buffer_copy_into (result, buffer, GST_BUFFER_COPY_METADATA, 0, -1);
  gst_buffer_unref (buffer);
  return result;
}

static void
gst_v4l2io_data_src_init (G_GNUC_UNUSED GstV4l2IoDataSrc *self)
{
}

static void
gst_v4l2io_data_src_class_init (GstV4l2IoDataSrcClass *klass)
{
  klass->parent_class.device_caps = V4L2IO_CAP_DATA_CAPTURE;
  klass->parent_class.query_caps = v4l2io_data_query_caps;
  klass->parent_class.negotiate = v4l2io_data_negotiate;
  klass->parent_class.convert = extract_captions;
  v4l2io_properties_install (
      G_OBJECT_CLASS (klass), V4L2IO_ON_DATA_SRC, "/dev/vbi0");
  v4l2io_class_describe (klass,
      &(V4l2IoElementInfo){ "V4L2 data source", "Source/Metadata",
          "Captures VBI, closed captions, SDR samples or metadata from a V4L2 "
          "device",
          .src_caps = gst_caps_from_string (V4L2IO_DATA_CAPS) });
}
