/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/allocation-query.h"

#include <string.h>

#include "core/allocation.h"
#include "core/memory.h"

#define GST_CAT_DEFAULT v4l2io_debug

static void
parse_alignment (GstVideoAlignment *alignment, const GstStructure *params)
{
  gst_structure_get_uint (params, "padding-right", &alignment->padding_right);
  gst_structure_get_uint (params, "padding-bottom", &alignment->padding_bottom);
  alignment->padding_right =
      MIN (alignment->padding_right, V4L2IO_MAX_DIMENSION);
  alignment->padding_bottom =
      MIN (alignment->padding_bottom, V4L2IO_MAX_DIMENSION);

  for (guint i = 0; i < GST_VIDEO_MAX_PLANES; i++) {
    g_autofree gchar *name = g_strdup_printf ("stride-align%u", i);
    guint mask = 0;

    if (gst_structure_get_uint (params, name, &mask) &&
        mask < V4L2IO_MAX_DIMENSION && (mask & (mask + 1)) == 0)
      alignment->stride_align[i] = mask;
  }
}

V4l2IoAllocationParams *
v4l2io_allocation_params_new (GstQuery *query)
{
  V4l2IoAllocationParams *downstream = g_new0 (V4l2IoAllocationParams, 1);
  guint index;

  downstream->device_reader = v4l2io_dmabuf_is_proposed (query);
  downstream->video_meta =
      gst_query_find_allocation_meta (query, GST_VIDEO_META_API_TYPE, &index);
  if (downstream->video_meta) {
    const GstStructure *params = NULL;

    gst_query_parse_nth_allocation_meta (query, index, &params);
    if (params)
      parse_alignment (&downstream->alignment, params);
  }

  if (gst_query_get_n_allocation_pools (query) > 0)
    gst_query_parse_nth_allocation_pool (query, 0, &downstream->pool,
        &downstream->pool_size, &downstream->min_buffers,
        &downstream->pool_max);
  downstream->min_buffers =
      MIN (downstream->min_buffers, V4L2IO_MAX_BUFFERS / 2);
  downstream->pool_preferred = downstream->pool &&
      gst_buffer_pool_has_option (
          downstream->pool, V4L2IO_POOL_OPTION_PREFERRED);
  downstream->pool_is_for_dma = downstream->pool &&
      gst_buffer_pool_has_option (downstream->pool, V4L2IO_POOL_OPTION_DMA);
  while (gst_query_get_n_allocation_pools (query) > 0)
    gst_query_remove_nth_allocation_pool (query, 0);
  return downstream;
}

void
v4l2io_allocation_params_free (V4l2IoAllocationParams *params)
{
  gst_clear_object (&params->pool);
  g_free (params);
}

void
v4l2io_capture_set_downstream (
    V4l2IoQueue *queue, const V4l2IoAllocationParams *params)
{
  gst_object_replace ((GstObject **) &queue->capture.downstream.pool,
      (GstObject *) params->pool);
  queue->capture.downstream = *params;
  queue->capture.downstream.video_meta |=
      (queue->config.variant & V4L2IO_VARIANT_DMABUF) != 0;
  GST_DEBUG_OBJECT (queue->owner,
      "downstream holds %u buffers, %s video metas, reads with %s, and offers "
      "pool %" GST_PTR_FORMAT,
      queue->capture.downstream.min_buffers,
      queue->capture.downstream.video_meta ? "takes" : "takes no",
      queue->capture.downstream.device_reader ? "a device" : "the CPU",
      queue->capture.downstream.pool);
}

void
v4l2io_capture_decide_allocation (
    V4l2IoQueue *queue, GstQuery *query, gboolean may_release)
{
  GstVideoAlignment alignment = queue->capture.downstream.alignment;
  gboolean preferred = v4l2io_capture_prefers_peer_pool (queue);
  g_autoptr (V4l2IoAllocationParams) params =
      v4l2io_allocation_params_new (query);

  v4l2io_capture_set_downstream (queue, params);
  if (!queue->slots || !may_release)
    return;

  gboolean needs_dmabuf = (queue->config.variant & V4L2IO_VARIANT_DMABUF) &&
      !queue->method->is_dmabuf;
  gboolean pool_is_dead =
      queue->spare_is_peers && !v4l2io_pool_is_alive (queue->spare);
  if (needs_dmabuf || pool_is_dead ||
      preferred != v4l2io_capture_prefers_peer_pool (queue) ||
      memcmp (&alignment, &queue->capture.downstream.alignment,
          sizeof alignment) != 0)
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
}

void
v4l2io_output_propose (V4l2IoQueue *queue, GstQuery *query)
{
  const V4l2IoConfig *config = &queue->config;
  V4l2IoIoMode mode = v4l2io_queue_mode (queue);
  g_autoptr (GstBufferPool) pool = NULL;
  GstCaps *caps;
  gboolean wanted;

  gst_query_parse_allocation (query, &caps, &wanted);
  if (config->picture.format != GST_VIDEO_FORMAT_UNKNOWN)
    gst_query_add_allocation_meta (query, GST_VIDEO_META_API_TYPE, NULL);
  if (!queue->slots || !caps || !config->caps ||
      !gst_caps_is_equal (caps, config->caps))
    return;

  gboolean early = v4l2io_queue_policy (queue)->fills_early;
  gboolean can_offer = queue->method->wrap &&
      v4l2io_queue_policy (queue)->offers_pool && !config->layout.big_endian &&
      config->layout.n_planes > 0 &&
      queue->output.source.planes[0].rows == config->plain.planes[0].rows &&
      !V4L2_FIELD_IS_SEQUENTIAL (config->format.field);
  if (wanted && can_offer &&
      (queue->method->is_dmabuf ||
          !(config->variant & V4L2IO_VARIANT_DMABUF))) {
    pool = gst_v4l2io_pool_new_for_upstream (queue->slots, &config->picture,
        &config->layout, config->is_plain,
        queue->method->is_dmabuf
            ? v4l2io_importer_pool_options (&queue->output.importer)
            : NULL);

    GstStructure *pool_config = gst_buffer_pool_get_config (pool);
    gst_buffer_pool_config_set_params (
        pool_config, caps, queue->output.source.sizes[0], 0, 0);
    gst_buffer_pool_set_config (pool, pool_config);
  }
  GST_DEBUG_OBJECT (queue->owner, "proposing %s to upstream",
      pool ? "the driver's buffers" : "no pool");
  if (config->layout.n_planes > 0)
    gst_query_add_allocation_pool (query, pool, queue->output.source.sizes[0],
        early ? queue->output.depth : 1, 0);

  if (mode == V4L2IO_IO_DMABUF_IMPORT ||
      (mode == V4L2IO_IO_AUTO &&
          (v4l2io_slots_allocation (queue->slots)->capabilities &
              V4L2_BUF_CAP_SUPPORTS_DMABUF)))
    v4l2io_dmabuf_propose (query);
}
