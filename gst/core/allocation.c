/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/allocation.h"

#include <string.h>

#include "core/caps.h"
#include "core/capture.h"
#include "core/controls.h"
#include "v4l2/controls.h"

#define GST_CAT_DEFAULT v4l2io_debug

/* The automatic bound on a queue's memory. */
#define MAX_AUTOMATIC_BYTES (512u << 20)
/* A slot keeps the memory that it imported last alive. */
#define MAX_AUTOMATIC_IMPORTS 64
/* A queue grows to this part of the CMA area, which all devices share. */
#define CMA_SHARE 3

/* Queued for capture: the one that is being filled, and the next. */
#define MIN_RESERVE 2
/* rcar-vin and rzg2l-cru start only with this many queued, and do not say so.
 */
#define MIN_BUFFERS 4
#define DECODER_SLACK 2

/* Buffers queued on an output: one is shown, one is next, one absorbs jitter.
 */
#define OUTPUT_DEPTH 3

/* For @count buffers, above the pool's own bound if it allows that. */
static gboolean
activate_peer_pool (const V4l2IoAllocationParams *downstream, GstCaps *caps,
    guint size, guint count, guint max)
{
  GstStructure *config = gst_buffer_pool_get_config (downstream->pool);
  guint granted = 0;

  size = MAX (size, downstream->pool_size);
  if (downstream->pool_max)
    max = MAX (count, MIN (max, downstream->pool_max));
  gst_buffer_pool_config_set_params (config, caps, size, count, max);
  if (downstream->video_meta)
    gst_buffer_pool_config_add_option (
        config, GST_BUFFER_POOL_OPTION_VIDEO_META);

  if (!gst_buffer_pool_set_config (downstream->pool, config)) {
    /* The pool has left a counter-proposal. */
    config = gst_buffer_pool_get_config (downstream->pool);
    gst_buffer_pool_config_get_params (config, NULL, NULL, NULL, &granted);
    if (!gst_buffer_pool_config_validate_params (
            config, caps, size, count, max) ||
        (granted && granted < count)) {
      gst_structure_free (config);
      return FALSE;
    }
    if (!gst_buffer_pool_set_config (downstream->pool, config))
      return FALSE;
  }
  return gst_buffer_pool_set_active (downstream->pool, TRUE);
}

/* The bound on the number of buffers. */
static guint
max_buffers (V4l2IoQueue *queue, gboolean imported)
{
  const V4l2IoFormat *format = &queue->config.format;
  guint64 size = 1, bytes = MAX_AUTOMATIC_BYTES;
  /* The memory of a device downstream is taken to be contiguous. */
  guint64 cma = queue->dma.is_contiguous ||
          (imported && queue->capture.downstream.pool_is_for_dma)
      ? v4l2io_cma_total ()
      : 0;

  for (guint i = 0; i < format->n_planes; i++)
    size += format->planes[i].size;
  if (queue->node->options.max_buffers)
    return queue->node->options.max_buffers;
  /* An output's imports take no memory of ours, and its own buffers must be
   * enough for a camera that captures into them. */
  if (cma && !queue->is_output)
    bytes = MIN (bytes, cma / CMA_SHARE);
  else if (cma && !imported)
    bytes = MIN (
        bytes, MAX (cma / CMA_SHARE, size * (2 * queue->output.depth + 3)));
  return MIN (
      bytes / size, imported ? MAX_AUTOMATIC_IMPORTS : V4L2IO_MAX_BUFFERS);
}

/* Skipping cache maintenance is safe only on memory that is coherent, or whose
 * exporter makes up for it in DMA_BUF_IOCTL_SYNC; and videobuf2 cannot take the
 * hint back. So the two choices are never combined, and a plain mapping, which
 * has no such call, never skips. */
static void
apply_cache_hints (V4l2IoSlotsParams *params, V4l2IoCacheHints cache)
{
  if (!params->method->wrap)
    return;
  if (cache == V4L2IO_CACHE_CPU)
    params->memory_flags = V4L2_MEMORY_FLAG_NON_COHERENT;
  else if (cache == V4L2IO_CACHE_DEVICE && params->method->is_dmabuf)
    params->cache_flags =
        V4L2_BUF_FLAG_NO_CACHE_INVALIDATE | V4L2_BUF_FLAG_NO_CACHE_CLEAN;
}

/* A driver fills no more of foreign memory than its format says. */
static gboolean
format_holds_picture (const V4l2IoConfig *config)
{
  for (guint i = 0; i < config->format.n_planes; i++) {
    if (config->format.planes[i].size &&
        config->format.planes[i].size < config->layout.needed[i])
      return FALSE;
  }
  return TRUE;
}

static void
find_dma (V4l2IoQueue *queue)
{
  V4l2IoDevice *device = queue->node->device;

  if (!queue->dma.is_known && v4l2io_device_may_share (device))
    queue->dma = queue->slots
        ? v4l2io_dma_from_allocation (v4l2io_slots_allocation (queue->slots))
        : v4l2io_dma_probe (device, &queue->config.format);
}

gboolean
v4l2io_queue_allocate (V4l2IoQueue *queue, const V4l2IoMethod *method,
    guint count, V4l2IoCacheHints cache, GError **error)
{
  const V4l2IoOptions *options = &queue->node->options;
  V4l2IoDevice *device = queue->node->device;
  V4l2IoSlotsParams params = { .method = method,
    .returns_at_once = !v4l2io_queue_policy (queue)->returns_buffers,
    .reuses_buffers =
        !queue->is_output && v4l2io_queue_policy (queue)->reuses_buffers,
    .on_demand = queue->on_demand,
    /* On demand, it is the feeding thread that waits for a free buffer. */
    .waiter = queue->on_demand ? &queue->node->waiter : queue->waiter };
  g_autoptr (GError) local = NULL;

  if (options->max_buffers && options->min_buffers > options->max_buffers)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s: min-buffers is %u, which is more than max-buffers."),
        device->path, options->min_buffers);

  params.count = MAX (count, options->min_buffers);
  if (options->max_buffers)
    params.count = MIN (params.count,
        MAX (options->max_buffers, v4l2io_queue_driver_minimum (queue)));
  params.frame_size = queue->config.layout.n_planes
      ? queue->config.layout.sizes[0]
      : queue->config.layout.needed[0];
  /* v4l2loopback rounds its sizeimage up to pages, and passes bytesused on to
   * readers, of which ffmpeg takes only the picture's size. */
  params.pads_pictures = queue->is_output &&
      queue->config.layout.n_planes > 0 &&
      v4l2io_queue_policy (queue)->takes_sizes;
  apply_cache_hints (&params,
      options->cache_hints == V4L2IO_CACHE_AUTO ? cache : options->cache_hints);

  if (method->memory == V4L2_MEMORY_DMABUF)
    find_dma (queue);
  params.uses_cpu = queue->dma.uses_cpu;
  queue->method = method;
  queue->slots =
      v4l2io_slots_new (device, &queue->config.format, &params, &local);
  if (!queue->slots && (local->code == EINVAL || local->code == ENOTTY))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s does not support io-mode=%s. (%s)"), device->path, method->name,
        local->message);
  if (!queue->slots)
    return v4l2io_propagate (error, &local);
  if (method->wrap
          ? !v4l2io_slots_hold (queue->slots, queue->config.layout.needed)
          : !queue->is_output && !format_holds_picture (&queue->config)) {
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
    return v4l2io_fail (error, V4L2IO_BAD_REPLY,
        _ ("The buffers of %s are too small for its format."), device->path);
  }

  if (method->wrap && queue->config.layout.n_planes > 0)
    find_dma (queue);
  /* An import that the user asks for is mapped again for each frame instead. */
  queue->output.importer.keeps_dma_mapping = !queue->dma.uses_cpu &&
      v4l2io_queue_mode (queue) != V4L2IO_IO_DMABUF_IMPORT;
  if (!v4l2io_queue_uses_file (queue) && v4l2io_queue_can_grow (queue))
    v4l2io_slots_set_limit (
        queue->slots, max_buffers (queue, method->import != NULL));

  V4l2IoSlotCounts counts = v4l2io_slots_count (queue->slots);
  GST_INFO_OBJECT (queue->owner,
      "%s queue: io-mode %s, %u of %u buffers, growing to at most %u, %s",
      queue->is_output ? "output" : "capture", method->name, counts.total,
      params.count, counts.limit,
      params.memory_flags      ? "cached for the CPU if the driver can"
          : params.cache_flags ? "without cache maintenance if the driver can"
                               : "no cache hints");
  v4l2io_queue_set_state (queue, V4L2IO_QUEUE_ALLOCATED);
  queue->pool = gst_v4l2io_pool_new (queue->slots);
  queue->stats.buffers = counts.total;
  queue->stats.io_mode = method->name;
  return TRUE;
}

typedef enum
{
  FROM_DRIVER,
  FROM_PEER,
  FROM_US,
  FROM_CMA,
} Source;

typedef struct
{
  V4l2IoIoMode mode;
  Source source;
} Plan;

static V4l2IoCacheHints
choose_cache_hints (const V4l2IoQueue *queue)
{
  return queue->capture.downstream.device_reader ||
          (queue->config.variant & V4L2IO_VARIANT_DMABUF)
      ? V4L2IO_CACHE_DEVICE
      : V4L2IO_CACHE_CPU;
}

/* Reading uncached memory is several times slower than reading a heap's. */
static gboolean
wants_cached_heap (const V4l2IoQueue *queue)
{
  V4l2IoCacheHints hints = queue->node->options.cache_hints;

  return queue->node->is_camera && queue->dma.is_uncached &&
      (hints == V4L2IO_CACHE_AUTO ? choose_cache_hints (queue) : hints) ==
      V4L2IO_CACHE_CPU;
}

gboolean
v4l2io_capture_prefers_peer_pool (const V4l2IoQueue *queue)
{
  const V4l2IoAllocationParams *downstream = &queue->capture.downstream;

  return downstream->pool_preferred ||
      (downstream->pool_is_for_dma && queue->dma.uses_cpu);
}

/* The ways to get buffers, best first, ended by the AUTO mode. An output starts
 * with its own memory, and changes to importing when such frames come. */
static void
make_plans (V4l2IoQueue *queue, Plan *plan)
{
  const V4l2IoAllocationParams *downstream = &queue->capture.downstream;
  const V4l2IoDevice *device = queue->node->device;
  const V4l2IoDma *dma = &queue->dma;
  V4l2IoIoMode mode = v4l2io_queue_mode (queue);
  gboolean dmabuf_caps =
      !queue->is_output && (queue->config.variant & V4L2IO_VARIANT_DMABUF);

  if (mode != V4L2IO_IO_AUTO &&
      (v4l2io_method (mode)->wrap || queue->is_output)) {
    *plan++ = (Plan){ mode, FROM_DRIVER };
  } else if (mode != V4L2IO_IO_AUTO) {
    *plan++ = (Plan){ mode, FROM_PEER };
    if (dma->is_contiguous)
      *plan++ = (Plan){ mode, FROM_CMA };
    *plan++ = (Plan){ mode, FROM_US };
    if (!dma->is_contiguous)
      *plan++ = (Plan){ mode, FROM_CMA };
  } else if (!(device->caps & V4L2_CAP_STREAMING)) {
    *plan++ = (Plan){ V4L2IO_IO_RW, FROM_US };
  } else {
    /* Coded frames and data are read by the CPU, which a dmabuf only slows. */
    gboolean shareable =
        queue->config.layout.n_planes > 0 && v4l2io_device_may_share (device);

    if (v4l2io_capture_prefers_peer_pool (queue))
      *plan++ = (Plan){ V4L2IO_IO_DMABUF_IMPORT, FROM_PEER };
    if (shareable && wants_cached_heap (queue))
      *plan++ = (Plan){ V4L2IO_IO_DMABUF_IMPORT,
        dma->is_contiguous ? FROM_CMA : FROM_US };
    if (shareable)
      *plan++ = (Plan){ V4L2IO_IO_DMABUF, FROM_DRIVER };
    if (shareable && downstream->device_reader)
      *plan++ = (Plan){ V4L2IO_IO_DMABUF_IMPORT, FROM_PEER };
    if (!dmabuf_caps)
      *plan++ = (Plan){ V4L2IO_IO_MMAP, FROM_DRIVER };
    *plan++ = (Plan){ dmabuf_caps ? V4L2IO_IO_DMABUF_IMPORT : V4L2IO_IO_USERPTR,
      FROM_US };
  }
  *plan = (Plan){ V4L2IO_IO_AUTO, FROM_DRIVER };
}

/* FALSE only if the stream is unusable now. */
static gboolean
offer_layout (V4l2IoQueue *queue, const V4l2IoLayout *wanted, gboolean *taken,
    GError **error)
{
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];
  V4l2IoFormat format;
  const V4l2IoLayout *own = &queue->config.layout;

  if (!v4l2io_layout_matches (wanted, own, memories, starts) &&
      v4l2io_video_find_layout (queue, wanted, &format) &&
      !v4l2io_video_adopt_layout (queue, &format, error))
    return FALSE;
  *taken = v4l2io_layout_matches (wanted, own, memories, starts);
  return TRUE;
}

static gboolean
offer_alignment (V4l2IoQueue *queue, GError **error)
{
  const V4l2IoConfig *config = &queue->config;
  GstVideoAlignment alignment = queue->capture.downstream.alignment;
  static const GstVideoAlignment none;
  gboolean taken = FALSE;

  if (config->pixels.kind != V4L2IO_KIND_RAW ||
      config->plain.planes[0].tile_size)
    return TRUE;

  /* With the lines of padding, and failing that with the stride alone. */
  while (!taken && memcmp (&alignment, &none, sizeof none) != 0) {
    GstVideoAlignment scratch = alignment;
    V4l2IoLayout wanted = config->plain;
    GstVideoInfo info;

    if (!gst_video_info_set_format (&info, config->picture.format,
            config->picture.width, config->rows) ||
        !gst_video_info_align (&info, &scratch))
      break;
    for (guint i = 0; i < wanted.n_planes; i++) {
      wanted.planes[i].stride = info.stride[i];
      wanted.planes[i].offset = info.offset[i];
    }
    if (!offer_layout (queue, &wanted, &taken, error))
      return FALSE;
    if (alignment.padding_bottom == 0)
      break;
    alignment.padding_bottom = 0;
  }
  return TRUE;
}

/* How many buffers foreign memory may come to. */
static guint
spare_bound (V4l2IoQueue *queue, guint count)
{
  if (queue->node->options.on_starvation == V4L2IO_STARVATION_DROP ||
      v4l2io_format_info_is_coded (&queue->config.pixels))
    return count;
  return MAX (count, max_buffers (queue, TRUE));
}

static gboolean
adopt_peer_pool (V4l2IoQueue *queue, guint count, GError **error)
{
  const V4l2IoConfig *config = &queue->config;
  gboolean fits = FALSE;
  V4l2IoLayout layout;
  gsize size = 0;

  for (guint i = 0; i < config->format.n_planes; i++)
    size += config->format.planes[i].size;
  if (!queue->capture.downstream.pool ||
      !activate_peer_pool (&queue->capture.downstream, config->caps, size,
          count, spare_bound (queue, count)))
    return v4l2io_fail (
        error, ENOENT, "downstream has no pool of %u buffers", count);

  /* The sample goes back before the layout changes, which releases pools. */
  GstBuffer *sample =
      v4l2io_spare_pool_get (queue->capture.downstream.pool, NULL);
  gboolean readable =
      sample && v4l2io_layout_from_buffer (&layout, &config->plain, sample);
  gst_clear_buffer (&sample);

  gboolean usable = !readable || offer_layout (queue, &layout, &fits, error);
  v4l2io_queue_set_spare (queue, queue->capture.downstream.pool);
  if (!usable)
    return FALSE;
  for (guint i = 0; fits && i < layout.n_planes; i++)
    fits = layout.planes[i].memory == config->layout.planes[i].memory &&
        layout.planes[i].offset == config->layout.planes[i].offset;
  return (fits && layout.n_memories == config->format.n_planes) ||
      v4l2io_fail (error, ENOENT, "downstream's buffers have another layout");
}

/* Those that the driver needs, and the one that downstream is busy with. */
static guint
overhead (V4l2IoQueue *queue)
{
  return queue->capture.reserve + 1 +
      MIN (queue->capture.downstream.min_buffers, 1);
}

/* After an allocation for which @asked buffers were requested. */
static void
find_bound (V4l2IoQueue *queue, guint asked)
{
  guint total = v4l2io_slots_count (queue->slots).total, bound = total;

  if (total >= asked &&
      queue->node->options.on_starvation != V4L2IO_STARVATION_DROP)
    bound = MIN (
        v4l2io_max_num_buffers (queue->node->device, queue->config.format.type),
        max_buffers (queue, queue->method->import != NULL));
  /* How many frames the driver holds behind read() is unknown. */
  if (v4l2io_queue_uses_file (queue))
    total = bound = 0;
  queue->capture.bound = bound;
  queue->capture.capacity = MAX (total, bound - MIN (bound, overhead (queue)));
}

/* Whether the spare pool can give @count buffers at a time. */
static gboolean
has_spares (V4l2IoQueue *queue, guint count)
{
  g_autoptr (GstBufferList) buffers = gst_buffer_list_new ();
  GstBuffer *buffer;

  while (gst_buffer_list_length (buffers) < count &&
      (buffer = v4l2io_spare_pool_get (queue->spare, NULL)))
    gst_buffer_list_add (buffers, buffer);
  return gst_buffer_list_length (buffers) == count;
}

static gboolean
allocate_for_capture (V4l2IoQueue *queue, const Plan *plan, GError **error)
{
  const V4l2IoOptions *options = &queue->node->options;
  const V4l2IoMethod *method = v4l2io_method (plan->mode);
  gboolean is_optional =
      v4l2io_queue_mode (queue) == V4L2IO_IO_AUTO && wants_cached_heap (queue);
  guint count = MAX (MAX (MIN_BUFFERS, options->min_buffers),
      queue->capture.downstream.min_buffers + queue->capture.reserve + 1);

  /* A decoder waits for its pictures, so a queue after it gets a few to hold.
   */
  if ((queue->node->device->caps & V4L2IO_CAP_M2M) &&
      v4l2io_queue_driver_minimum (queue) > 0)
    count += DECODER_SLACK;
  count = MAX (count, queue->capture.least_count);

  if (v4l2io_queue_policy (queue)->capture_count)
    count = v4l2io_queue_policy (queue)->capture_count;
  else if (options->max_buffers)
    count = MIN (
        count, MAX (options->max_buffers, v4l2io_queue_driver_minimum (queue)));

  GST_DEBUG_OBJECT (queue->owner,
      "asking for %u buffers: downstream holds %u, and the driver needs %u",
      count, queue->capture.downstream.min_buffers, queue->capture.reserve);
  if (plan->source == FROM_PEER && !adopt_peer_pool (queue, count, error))
    return FALSE;
  if (plan->source >= FROM_US) {
    V4l2IoAllocateFunc allocate = method->allocate[plan->source == FROM_CMA];

    if (!allocate)
      return v4l2io_fail (error, ENOENT, "no such memory");
    v4l2io_queue_make_spare (queue, allocate, spare_bound (queue, count));
  }

  if (plan->source == FROM_PEER &&
      !has_spares (queue, MIN (count, queue->capture.reserve + 2)))
    return v4l2io_fail (error, ENOENT, "downstream's pool has too few buffers");
  if (plan->source >= FROM_US && method->is_dmabuf && is_optional &&
      !has_spares (queue, count))
    return v4l2io_fail (error, ENOENT, "no such memory");
  if (!v4l2io_queue_allocate (
          queue, method, count, choose_cache_hints (queue), error))
    return FALSE;

  queue->capture.initial = v4l2io_slots_count (queue->slots).total;
  queue->capture.surplus_frames = 0;
  find_bound (queue, count);
  /* Only queueing shows whether the driver takes foreign memory. */
  return v4l2io_capture_refill (queue, error);
}

gboolean
v4l2io_output_allocate_with (
    V4l2IoQueue *queue, const V4l2IoMethod *method, GError **error)
{
  V4l2IoDevice *device = queue->node->device;
  guint fixed = v4l2io_queue_policy (queue)->fixed_count;
  guint count = queue->output.depth + 1;

  if (fixed && method->memory != V4L2IO_MEMORY_READWRITE &&
      !v4l2io_can_create_bufs (device, queue->config.format.type))
    count = MAX (count, method->import ? 2 * fixed : fixed);
  return v4l2io_queue_allocate (queue, method, count, V4L2IO_CACHE_CPU, error);
}

/* Takes the first plan that works. @count is for a queue that is filled on
 * demand, which needs the driver's memory. */
static gboolean
allocate (V4l2IoQueue *queue, guint count, GError **error)
{
  static const gchar *const log_sources[] = { "the driver", "downstream", "us",
    "a CMA heap" };
  g_autoptr (GError) first = NULL;
  Plan plans[7];

  if (v4l2io_queue_mode (queue) == V4L2IO_IO_DMABUF_IMPORT)
    find_dma (queue);

  gboolean knew_dma = queue->dma.is_known;
  make_plans (queue, plans);
  for (const Plan *plan = plans; plan->mode != V4L2IO_IO_AUTO; plan++) {
    const V4l2IoMethod *method = v4l2io_method (plan->mode);
    g_autoptr (GError) local = NULL;

    if (queue->on_demand && plan->source != FROM_DRIVER)
      continue;
    if (queue->is_output ? v4l2io_output_allocate_with (queue, method, &local)
            : queue->on_demand ? v4l2io_queue_allocate (queue, method, count,
                                     choose_cache_hints (queue), &local)
                               : allocate_for_capture (queue, plan, &local)) {
      if (knew_dma || queue->is_output || queue->on_demand)
        return TRUE;

      /* The driver's buffers have shown what they are, which may change the
       * plans. */
      Plan best = plans[0];
      make_plans (queue, plans);
      if (plans[0].mode == best.mode && plans[0].source == best.source)
        return TRUE;
      v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
      return allocate (queue, count, error);
    }
    GST_INFO_OBJECT (queue->owner, "not io-mode %s with memory from %s: %s",
        method->name, log_sources[plan->source], local->message);
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);

    /* An output tries user pointers only if the driver has no MMAP at all. */
    gboolean fatal = local->code == EBUSY || local->code == ENODEV ||
        (queue->is_output && plan->mode == V4L2IO_IO_MMAP &&
            local->code != V4L2IO_UNSUPPORTED);
    /* The user has asked for neither the peer's pool nor a CMA heap. */
    if (fatal ||
        (!first && plan->source != FROM_PEER && plan->source != FROM_CMA)) {
      g_clear_error (&first);
      first = g_steal_pointer (&local);
    }
    if (fatal)
      break;
  }
  if (first)
    return v4l2io_propagate (error, &first);
  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("%s finds its reference pictures in its own buffers. Use "
         "capture-io-mode=auto, mmap or dmabuf."),
      queue->node->device->path);
}

gboolean
v4l2io_capture_allocate (V4l2IoQueue *queue, GError **error)
{
  if (queue->slots)
    return TRUE;
  if (!offer_alignment (queue, error))
    return FALSE;
  queue->capture.stated = v4l2io_queue_driver_minimum (queue);
  /* A board's DMA engine drops frames unless each of its slots has a buffer. */
  if (queue->node->path)
    queue->capture.stated = MAX (queue->capture.stated,
        MIN (V4L2IO_MAX_MIN_QUEUED,
            v4l2io_min_queued_buffers (
                queue->node->device, queue->config.format.type)));
  queue->capture.reserve = MAX (MIN_RESERVE, queue->capture.stated);
  return allocate (queue, 0, error);
}

gboolean
v4l2io_capture_allocate_on_demand (
    V4l2IoQueue *queue, guint needed, GError **error)
{
  queue->on_demand = TRUE;
  return allocate (queue,
      needed + MAX (queue->capture.downstream.min_buffers, 1) + DECODER_SLACK,
      error);
}

gboolean
v4l2io_capture_start (V4l2IoQueue *queue, GError **error)
{
  if (v4l2io_queue_is_streaming (queue))
    return TRUE;
  if (!v4l2io_capture_allocate (queue, error))
    return FALSE;

  queue->capture.jpeg = (V4l2IoJpegCheck){ 0 };
  queue->capture.error_flags = (V4l2IoCheckRecord){ 0 };

  g_autoptr (V4l2IoRequests) requests = v4l2io_node_ref_requests (queue->node);
  if (requests) {
    /* Buffers in requests cannot join those that were queued without. */
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_ALLOCATED);
    v4l2io_slots_use_requests (queue->slots, requests);
  }
  return v4l2io_capture_ensure_queued (
             queue, MAX (MIN_BUFFERS, queue->capture.reserve), error) &&
      v4l2io_queue_streamon (queue, error);
}

gboolean
v4l2io_capture_set_backlog (
    V4l2IoQueue *queue, GstClockTime age, gboolean has_lost)
{
  GstClockTime period =
      queue->config.period ? queue->config.period : V4L2IO_USUAL_PERIOD;
  guint bound = queue->capture.bound;

  /* The first period is the frame's own. */
  queue->capture.backlog = age < 2 * period
      ? 0
      : MIN (age / period - 1, bound - MIN (bound, overhead (queue)));
  if (queue->capture.backlog == 0)
    return TRUE;

  V4l2IoSlotCounts counts = v4l2io_slots_count (queue->slots);
  guint wanted = MIN (queue->capture.backlog + overhead (queue) + 1, bound);
  if (has_lost && counts.limit < wanted && !v4l2io_queue_can_grow (queue)) {
    queue->capture.least_count = wanted;
    return FALSE;
  }
  if (counts.total < wanted || queue->spare)
    v4l2io_capture_ensure_queued (
        queue, queue->capture.reserve + queue->capture.backlog + 1, NULL);
  return TRUE;
}

gboolean
v4l2io_output_allocate (V4l2IoQueue *queue, GError **error)
{
  return allocate (queue, 0, error);
}

gboolean
v4l2io_output_configure (V4l2IoQueue *queue, GError **error)
{
  v4l2io_output_unstage (queue);
  queue->output.source = queue->config.plain;
  queue->output.left = queue->output.top = queue->output.mismatched_frames = 0;
  v4l2io_importer_reset (&queue->output.importer);
  queue->output.importer.prefers_own_pool = FALSE;
  queue->output.has_sent = v4l2io_queue_is_streaming (queue);
  gint b_frames = 0;

  /* amphion keeps each frame until it is encoded, in coding order. */
  if (queue->node->device->caps & V4L2IO_CAP_M2M)
    v4l2io_control_get_int (
        queue->node->device, V4L2_CID_MPEG_VIDEO_B_FRAMES, &b_frames);
  queue->output.depth =
      MAX (MAX (OUTPUT_DEPTH, (guint) CLAMP (b_frames, 0, 16) + 2),
          v4l2io_queue_driver_minimum (queue) + 1);
  return queue->slots || v4l2io_output_allocate (queue, error);
}
