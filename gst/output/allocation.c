/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "output/allocation.h"

#include "device/controls.h"
#include "output/output-private.h"
#include "pool/dmabufmemory.h"
#include "stream/buffers.h"

/* One on screen, one next, and one against jitter. */
#define DEPTH 3

gboolean
v4l2io_output_allocate_with (
    V4l2IoOutput *output, const V4l2IoMethod *method, GError **error)
{
  V4l2IoStream *stream = output->stream;
  V4l2IoDevice *device = v4l2io_stream_device (stream);
  guint fixed = v4l2io_stream_handover (stream)->fixed_count;
  guint count = output->depth + 1;

  if (fixed && method->memory != V4L2IO_MEMORY_READWRITE &&
      !v4l2io_queue_can_grow (device, output->config->format.type))
    count = MAX (count, method->import ? 2 * fixed : fixed);
  return v4l2io_stream_allocate (
      stream, method, count, V4L2IO_CACHE_CPU, error);
}

gboolean
v4l2io_output_allocate (V4l2IoOutput *output, GError **error)
{
  V4l2IoStream *stream = output->stream;
  V4l2IoDevice *device = v4l2io_stream_device (stream);
  V4l2IoIoMode mode = v4l2io_stream_mode (stream);
  g_autoptr (GError) local = NULL;

  if (mode != V4L2IO_IO_AUTO)
    return v4l2io_output_allocate_with (output, v4l2io_method (mode), error);
  if (!(device->caps & V4L2_CAP_STREAMING))
    return v4l2io_output_allocate_with (
        output, v4l2io_method (V4L2IO_IO_RW), error);
  if (output->config->layout.n_planes > 0 && v4l2io_device_may_share (device) &&
      v4l2io_output_allocate_with (
          output, v4l2io_method (V4L2IO_IO_DMABUF), NULL))
    return TRUE;
  if (v4l2io_output_allocate_with (
          output, v4l2io_method (V4L2IO_IO_MMAP), &local) ||
      (local->code == V4L2IO_UNSUPPORTED &&
          v4l2io_output_allocate_with (
              output, v4l2io_method (V4L2IO_IO_USERPTR), NULL)))
    return TRUE;
  g_propagate_error (error, g_steal_pointer (&local));
  return FALSE;
}

gboolean
v4l2io_output_configure (V4l2IoOutput *output, GError **error)
{
  V4l2IoStream *stream = output->stream;

  v4l2io_output_unstage (output);
  output->source = output->config->plain;
  output->left = output->top = output->streak = 0;
  output->refusal.reason = NULL;
  output->peer_pool.pool = NULL;
  output->has_sent = v4l2io_stream_is_streaming (stream);
  gint b_frames = 0;

  /* amphion keeps each frame until it is encoded, in coding order. */
  if (v4l2io_stream_device (stream)->caps & V4L2IO_CAP_M2M)
    v4l2io_control_get_int (
        v4l2io_stream_device (stream), V4L2_CID_MPEG_VIDEO_B_FRAMES, &b_frames);
  output->depth = MAX (MAX (DEPTH, (guint) CLAMP (b_frames, 0, 16) + 2),
      v4l2io_stream_driver_minimum (stream) + 1);
  return v4l2io_stream_slots (stream) || v4l2io_output_allocate (output, error);
}

guint
v4l2io_output_depth (const V4l2IoOutput *output)
{
  return output->depth;
}

void
v4l2io_output_propose (V4l2IoOutput *output, GstQuery *query)
{
  V4l2IoStream *stream = output->stream;
  const V4l2IoConfig *config = output->config;
  V4l2IoIoMode mode = v4l2io_stream_mode (stream);
  g_autoptr (GstBufferPool) pool = NULL;
  GstCaps *caps;
  gboolean wanted;

  gst_query_parse_allocation (query, &caps, &wanted);
  if (config->picture.format != GST_VIDEO_FORMAT_UNKNOWN)
    gst_query_add_allocation_meta (query, GST_VIDEO_META_API_TYPE, NULL);
  if (!v4l2io_stream_slots (stream) || !caps || !config->caps ||
      !gst_caps_is_equal (caps, config->caps))
    return;

  gboolean early = v4l2io_stream_handover (stream)->fills_early;
  gboolean lendable = v4l2io_stream_method (stream)->wrap &&
      v4l2io_stream_handover (stream)->lends_upstream &&
      !config->layout.big_endian && config->layout.n_planes > 0 &&
      output->source.planes[0].rows == config->plain.planes[0].rows &&
      !V4L2_FIELD_IS_SEQUENTIAL (config->format.field);
  if (wanted && lendable &&
      (v4l2io_stream_method (stream)->is_dmabuf ||
          !(config->variant & V4L2IO_VARIANT_DMABUF))) {
    pool = gst_v4l2io_pool_new_for_upstream (v4l2io_stream_slots (stream),
        &config->picture, &config->layout, config->is_plain);

    GstStructure *pool_config = gst_buffer_pool_get_config (pool);
    gst_buffer_pool_config_set_params (
        pool_config, caps, output->source.sizes[0], 0, 0);
    gst_buffer_pool_set_config (pool, pool_config);
  }
  if (config->layout.n_planes > 0)
    gst_query_add_allocation_pool (
        query, pool, output->source.sizes[0], early ? output->depth : 1, 0);

  if (mode == V4L2IO_IO_DMABUF_IMPORT ||
      (mode == V4L2IO_IO_AUTO &&
          (v4l2io_slots_queue (v4l2io_stream_slots (stream))->capabilities &
              V4L2_BUF_CAP_SUPPORTS_DMABUF)))
    v4l2io_dmabuf_propose (query);
}
