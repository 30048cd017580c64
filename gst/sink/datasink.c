/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2iodatasink: sends VBI, SDR samples or metadata. */
#include "core/element.h"
#include "core/negotiate-data.h"
#include "core/properties.h"
#include "elements.h"
#include "sink/outputsink.h"
#include "video/vbi.h"

G_DECLARE_FINAL_TYPE (GstV4l2IoDataSink, gst_v4l2io_data_sink, GST,
    V4L2IO_DATA_SINK, GstV4l2IoOutputSink)

struct _GstV4l2IoDataSink
{
  GstV4l2IoOutputSink parent;
};

G_DEFINE_TYPE (GstV4l2IoDataSink, gst_v4l2io_data_sink,
    gst_v4l2io_output_sink_get_type ());

/* Drivers take only whole buffers. The rest is zero, which in sliced VBI means
 * lines without data. */
static GstBuffer *
fill_buffer (GstV4l2IoOutputSink *sink, GstBuffer *buffer)
{
  const V4l2IoFormat *format = &sink->queue->config.format;
  struct v4l2_sliced_vbi_data lines[V4L2IO_CAPTION_LINES];
  gboolean raw;
  gboolean captions = v4l2io_data_is_captions (sink->caps, &raw);
  gsize size = MAX (format->planes[0].size, sizeof lines);
  GstMapInfo map;

  if (!captions &&
      (format->type != V4L2_BUF_TYPE_SLICED_VBI_OUTPUT ||
          gst_buffer_get_size (buffer) >= size))
    return NULL;
  if (!gst_buffer_map (buffer, &map, GST_MAP_READ))
    return NULL;

  guint8 *data = g_malloc0 (size);
  if (captions)
    memcpy (data, lines,
        v4l2io_captions_to_sliced (map.data, map.size, raw, lines));
  else
    memcpy (data, map.data, map.size);
  gst_buffer_unmap (buffer, &map);
  return gst_buffer_new_wrapped (data, size);
}

static void
gst_v4l2io_data_sink_init (GstV4l2IoDataSink *self)
{
  /* Late buffers are sent too, since no later one replaces their data. */
  gst_base_sink_set_max_lateness (GST_BASE_SINK (self), -1);
}

static void
gst_v4l2io_data_sink_class_init (GstV4l2IoDataSinkClass *klass)
{
  klass->parent_class.parent.device_caps = V4L2IO_CAP_DATA_OUTPUT;
  klass->parent_class.query_caps = v4l2io_data_query_caps;
  klass->parent_class.negotiate = v4l2io_data_negotiate;
  klass->parent_class.convert = fill_buffer;
  v4l2io_properties_install (
      G_OBJECT_CLASS (klass), V4L2IO_ON_DATA_SINK, "/dev/vbi1");
  v4l2io_class_describe (klass,
      &(V4l2IoElementInfo){ "V4L2 data sink", "Sink/Metadata",
          "Sends VBI, closed captions, SDR samples or metadata to a V4L2 "
          "device",
          .sink_caps = gst_caps_from_string (V4L2IO_DATA_CAPS) });
}
