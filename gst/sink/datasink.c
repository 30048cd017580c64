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
  GstPadChainFunction parent_chain;
  GstPadEventFunction parent_event;

  /* With the stream lock: SDR samples that do not fill a buffer yet. */
  GstBuffer *samples;
  gsize filled;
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

/* Pads the buffer with silence, and passes it to the base class. */
static GstFlowReturn
send_samples (GstV4l2IoDataSink *self)
{
  guint32 fourcc = self->parent.queue->config.format.fourcc;
  g_autoptr (GstBuffer) samples = g_steal_pointer (&self->samples);
  GstMapInfo map;

  if (!samples || !gst_buffer_map (samples, &map, GST_MAP_WRITE))
    return GST_FLOW_OK;
  for (gsize i = self->filled; i < map.size; i++) {
    gboolean has_bias = fourcc == V4L2_SDR_FMT_CU8 ||
        (fourcc == V4L2_SDR_FMT_CU16LE && i % 2 == 1);

    map.data[i] = has_bias ? 0x80 : 0;
  }
  gst_buffer_unmap (samples, &map);
  return self->parent_chain (
      GST_BASE_SINK_PAD (self), GST_OBJECT (self), g_steal_pointer (&samples));
}

/* Copies from @offset on, as much as there is room for. Returns that size. */
static gsize
add_samples (GstV4l2IoDataSink *self, GstBuffer *buffer, gsize offset)
{
  const V4l2IoConfig *config = &self->parent.queue->config;
  gsize size = config->format.planes[0].size, copied = 0;
  GstMapInfo map;

  if (!self->samples) {
    self->samples = gst_buffer_new_allocate (NULL, size, NULL);
    self->filled = 0;
    if (GST_BUFFER_PTS_IS_VALID (buffer))
      GST_BUFFER_PTS (self->samples) = GST_BUFFER_PTS (buffer) +
          gst_util_uint64_scale (offset, config->period, size);
    if (config->period)
      GST_BUFFER_DURATION (self->samples) = config->period;
  }
  if (gst_buffer_map (self->samples, &map, GST_MAP_WRITE)) {
    copied = gst_buffer_extract (
        buffer, offset, map.data + self->filled, map.size - self->filled);
    gst_buffer_unmap (self->samples, &map);
  }
  self->filled += copied;
  return copied;
}

/* hackrf transmits a whole buffer whatever bytesused says, so SDR samples are
 * regrouped into whole buffers before the base class gets them. */
static GstFlowReturn
chain (GstPad *pad, GstObject *parent, GstBuffer *buffer)
{
  GstV4l2IoDataSink *self = GST_V4L2IO_DATA_SINK (parent);
  const V4l2IoFormat *format = &self->parent.queue->config.format;
  gsize size = gst_buffer_get_size (buffer), copied = 1;
  GstFlowReturn flow = GST_FLOW_OK;

  if (format->type != V4L2_BUF_TYPE_SDR_OUTPUT ||
      (!self->samples && size == format->planes[0].size))
    return self->parent_chain (pad, parent, buffer);

  for (gsize at = 0; at < size && copied && flow == GST_FLOW_OK; at += copied) {
    copied = add_samples (self, buffer, at);
    if (self->filled == gst_buffer_get_size (self->samples))
      flow = send_samples (self);
  }
  gst_buffer_unref (buffer);
  return flow;
}

static GstFlowReturn
chain_list (GstPad *pad, GstObject *parent, GstBufferList *list)
{
  GstFlowReturn flow = GST_FLOW_OK;

  for (guint i = 0; i < gst_buffer_list_length (list) && flow == GST_FLOW_OK;
       i++)
    flow = chain (pad, parent, gst_buffer_ref (gst_buffer_list_get (list, i)));
  gst_buffer_list_unref (list);
  return flow;
}

/* GstBaseSinkClass.event has the preroll lock, which the chain function takes.
 */
static gboolean
sink_event (GstPad *pad, GstObject *parent, GstEvent *event)
{
  GstV4l2IoDataSink *self = GST_V4L2IO_DATA_SINK (parent);
  GstEventType type = GST_EVENT_TYPE (event);

  if (type == GST_EVENT_EOS || type == GST_EVENT_CAPS ||
      type == GST_EVENT_SEGMENT || type == GST_EVENT_GAP)
    send_samples (self);
  else if (type == GST_EVENT_FLUSH_STOP)
    gst_clear_buffer (&self->samples);
  return self->parent_event (pad, parent, event);
}

static GstStateChangeReturn
change_state (GstElement *element, GstStateChange transition)
{
  GstStateChangeReturn result =
      GST_ELEMENT_CLASS (gst_v4l2io_data_sink_parent_class)
          ->change_state (element, transition);

  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY)
    gst_clear_buffer (&GST_V4L2IO_DATA_SINK (element)->samples);
  return result;
}

static void
gst_v4l2io_data_sink_init (GstV4l2IoDataSink *self)
{
  GstPad *pad = GST_BASE_SINK_PAD (self);

  self->parent_chain = GST_PAD_CHAINFUNC (pad);
  self->parent_event = GST_PAD_EVENTFUNC (pad);
  gst_pad_set_chain_function (pad, chain);
  gst_pad_set_chain_list_function (pad, chain_list);
  gst_pad_set_event_function (pad, sink_event);
  /* Late buffers are sent too, since no later one replaces their data. */
  gst_base_sink_set_max_lateness (GST_BASE_SINK (self), -1);
}

static void
gst_v4l2io_data_sink_class_init (GstV4l2IoDataSinkClass *klass)
{
  GST_ELEMENT_CLASS (klass)->change_state = change_state;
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
