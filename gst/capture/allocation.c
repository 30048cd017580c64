/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "capture/allocation.h"

#include <string.h>

#include "capture/capture-private.h"
#include "capture/supply.h"
#include "negotiate/peer-layout.h"
#include "port/controls.h"
#include "stream/buffers.h"

/* One to fill, and one to go on with. */
#define MIN_RESERVE 2
/* rcar-vin and rzg2l-cru start only with this many queued, and do not say so.
 */
#define MIN_BUFFERS 4
#define DECODER_SLACK 2
/* GstBaseSink's processing deadline. */
#define USUAL_SINK_LATENCY (20 * GST_MSECOND)

typedef enum
{
  FROM_DRIVER,
  FROM_PEER,
  FROM_US,
  FROM_US_CONTIGUOUS,
} Source;

typedef struct
{
  V4l2IoIoMode mode;
  Source source;
} Plan;

/* The ways to get buffers, best first, ended by the AUTO mode. */
static void
make_plans (V4l2IoCapture *capture, Plan *plan)
{
  const V4l2IoConfig *config = capture->config;
  const V4l2IoDevice *device = v4l2io_stream_device (capture->stream);
  V4l2IoIoMode mode = v4l2io_stream_mode (capture->stream);
  gboolean dmabuf_caps = (config->variant & V4L2IO_VARIANT_DMABUF) != 0;

  if (mode != V4L2IO_IO_AUTO && v4l2io_method (mode)->wrap) {
    *plan++ = (Plan){ mode, FROM_DRIVER };
  } else if (mode != V4L2IO_IO_AUTO) {
    *plan++ = (Plan){ mode, FROM_PEER };
    *plan++ = (Plan){ mode, FROM_US };
    *plan++ = (Plan){ mode, FROM_US_CONTIGUOUS };
  } else if (!(device->caps & V4L2_CAP_STREAMING)) {
    *plan++ = (Plan){ V4L2IO_IO_RW, FROM_US };
  } else {
    /* Coded frames and data are read by the CPU, which a dmabuf only slows. */
    gboolean shareable =
        config->layout.n_planes > 0 && v4l2io_device_may_share (device);

    if (capture->demand.pool_preferred)
      *plan++ = (Plan){ V4L2IO_IO_DMABUF_IMPORT, FROM_PEER };
    if (shareable)
      *plan++ = (Plan){ V4L2IO_IO_DMABUF, FROM_DRIVER };
    if (shareable && capture->demand.device_reader)
      *plan++ = (Plan){ V4L2IO_IO_DMABUF_IMPORT, FROM_PEER };
    if (!dmabuf_caps)
      *plan++ = (Plan){ V4L2IO_IO_MMAP, FROM_DRIVER };
    *plan++ = (Plan){ dmabuf_caps ? V4L2IO_IO_DMABUF_IMPORT : V4L2IO_IO_USERPTR,
      FROM_US };
  }
  *plan = (Plan){ V4L2IO_IO_AUTO, FROM_DRIVER };
}

void
v4l2io_capture_set_demand (
    V4l2IoCapture *capture, GstQuery *query, gboolean may_release)
{
  V4l2IoStream *stream = capture->stream;
  V4l2IoDemand before = capture->demand;

  v4l2io_demand_parse (&capture->demand, query);
  capture->demand.video_meta |=
      (capture->config->variant & V4L2IO_VARIANT_DMABUF) != 0;
  if (!v4l2io_stream_slots (stream) || !may_release)
    return;

  gboolean needs_dmabuf = (capture->config->variant & V4L2IO_VARIANT_DMABUF) &&
      !v4l2io_stream_method (stream)->is_dmabuf;
  gboolean pool_is_dead = v4l2io_stream_spare_is_peers (stream) &&
      !gst_buffer_pool_is_active (v4l2io_stream_spare (stream));
  if (needs_dmabuf || pool_is_dead ||
      before.pool_preferred != capture->demand.pool_preferred ||
      memcmp (&before.alignment, &capture->demand.alignment,
          sizeof before.alignment) != 0)
    v4l2io_stream_release (stream);
}

/* FALSE only if the stream is unusable now. */
static gboolean
offer_layout (V4l2IoStream *stream, const V4l2IoLayout *wanted, gboolean *taken,
    GError **error)
{
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];
  V4l2IoFormat format;
  const V4l2IoLayout *own = &v4l2io_stream_config (stream)->layout;

  if (!v4l2io_layout_matches (wanted, own, memories, starts) &&
      v4l2io_video_find_layout (stream, wanted, &format) &&
      !v4l2io_video_adopt_layout (stream, &format, error))
    return FALSE;
  *taken = v4l2io_layout_matches (wanted, own, memories, starts);
  return TRUE;
}

static gboolean
offer_alignment (V4l2IoCapture *capture, GError **error)
{
  const V4l2IoConfig *config = capture->config;
  GstVideoAlignment alignment = capture->demand.alignment;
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
    if (!offer_layout (capture->stream, &wanted, &taken, error))
      return FALSE;
    if (alignment.padding_bottom == 0)
      break;
    alignment.padding_bottom = 0;
  }
  return TRUE;
}

/* How many buffers foreign memory may come to. */
static guint
spare_bound (V4l2IoCapture *capture, guint count)
{
  const V4l2IoOptions *options = v4l2io_stream_options (capture->stream);

  if (options->on_starvation == V4L2IO_STARVATION_DROP)
    return count;
  return MAX (count,
      options->max_buffers
          ? options->max_buffers
          : v4l2io_stream_automatic_limit (capture->stream, TRUE));
}

static gboolean
adopt_peer_pool (V4l2IoCapture *capture, guint count, GError **error)
{
  V4l2IoStream *stream = capture->stream;
  const V4l2IoConfig *config = capture->config;
  gboolean fits = FALSE;
  V4l2IoLayout layout;
  gsize size = 0;

  for (guint i = 0; i < config->format.n_planes; i++)
    size += config->format.planes[i].size;
  if (!capture->demand.pool ||
      !v4l2io_demand_activate_pool (&capture->demand, config->caps, size, count,
          spare_bound (capture, count)))
    return v4l2io_fail (
        error, ENOENT, "downstream has no pool of %u buffers", count);

  /* The sample goes back before the layout changes, which releases pools. */
  GstBuffer *sample = v4l2io_spare_pool_get (capture->demand.pool, NULL);
  gboolean readable =
      sample && v4l2io_layout_from_buffer (&layout, &config->plain, sample);
  gst_clear_buffer (&sample);

  gboolean usable = !readable || offer_layout (stream, &layout, &fits, error);
  v4l2io_stream_set_spare (stream, capture->demand.pool);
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
overhead (V4l2IoCapture *capture)
{
  return capture->reserve + 1 + MIN (capture->demand.min_buffers, 1);
}

/* A sink that waits for the clock holds up the streaming thread, so frames wait
 * in the driver for as long as the pipeline's latency. */
static guint
count_for_latency (V4l2IoCapture *capture)
{
  GstClockTime period =
      capture->config->period ? capture->config->period : V4L2IO_USUAL_PERIOD;

  return MIN (capture->latency / period + overhead (capture), capture->bound);
}

static guint
find_bound (V4l2IoCapture *capture, const V4l2IoMethod *method)
{
  V4l2IoStream *stream = capture->stream;
  const V4l2IoOptions *options = v4l2io_stream_options (stream);

  /* Behind read(), the driver has buffers of its own. */
  if (method->memory == V4L2IO_MEMORY_READWRITE ||
      options->on_starvation == V4L2IO_STARVATION_DROP)
    return 0;
  return MIN (v4l2io_queue_max_buffers (
                  v4l2io_stream_device (stream), capture->config->format.type),
      options->max_buffers
          ? options->max_buffers
          : v4l2io_stream_automatic_limit (stream, method->import != NULL));
}

static void
note_size (V4l2IoCapture *capture, guint wanted)
{
  guint total =
      v4l2io_slots_count (v4l2io_stream_slots (capture->stream)).total;

  if (total < wanted)
    capture->bound = total;
  capture->capacity =
      MAX (total, capture->bound - MIN (capture->bound, overhead (capture)));
  /* How many frames the driver holds behind read() is unknown. */
  if (v4l2io_stream_uses_file (capture->stream))
    capture->capacity = 0;
}

static V4l2IoCacheHints
choose_cache_hints (const V4l2IoCapture *capture)
{
  return capture->demand.device_reader ||
          (capture->config->variant & V4L2IO_VARIANT_DMABUF)
      ? V4L2IO_CACHE_DEVICE
      : V4L2IO_CACHE_CPU;
}

static gboolean
follow_plan (V4l2IoCapture *capture, const Plan *plan, GError **error)
{
  V4l2IoStream *stream = capture->stream;
  const V4l2IoOptions *options = v4l2io_stream_options (stream);
  const V4l2IoMethod *method = v4l2io_method (plan->mode);
  guint count = MAX (MAX (MIN_BUFFERS, options->min_buffers),
      capture->demand.min_buffers + capture->reserve + 1);

  /* A decoder waits for its pictures, so a queue after it gets a few to hold.
   */
  if ((v4l2io_stream_device (stream)->caps & V4L2IO_CAP_M2M) &&
      v4l2io_stream_driver_minimum (stream) > 0)
    count += DECODER_SLACK;
  capture->bound = find_bound (capture, method);
  /* The latency is known only after the first frame, and to start again then
   * would cost frames. */
  if (!v4l2io_queue_can_grow (
          v4l2io_stream_device (stream), capture->config->format.type))
    capture->latency =
        MAX (capture->latency, capture->config->period + USUAL_SINK_LATENCY);
  count = MAX (count, count_for_latency (capture));

  if (v4l2io_stream_handover (stream)->capture_count)
    count = v4l2io_stream_handover (stream)->capture_count;
  else if (options->max_buffers)
    count = MIN (count,
        MAX (options->max_buffers, v4l2io_stream_driver_minimum (stream)));

  if (plan->source == FROM_PEER && !adopt_peer_pool (capture, count, error))
    return FALSE;
  if (plan->source >= FROM_US) {
    V4l2IoAllocateFunc allocate =
        method->allocate[plan->source == FROM_US_CONTIGUOUS];

    if (!allocate)
      return v4l2io_fail (error, ENOENT, "no such memory");
    v4l2io_stream_make_spare (stream, allocate, spare_bound (capture, count));
  }
  if (!v4l2io_stream_allocate (
          stream, method, count, choose_cache_hints (capture), error))
    return FALSE;

  capture->initial = v4l2io_slots_count (v4l2io_stream_slots (stream)).total;
  capture->calm_frames = 0;
  note_size (capture, count);
  /* Only queueing shows whether the driver takes foreign memory. */
  return v4l2io_capture_refill (capture, error);
}

gboolean
v4l2io_capture_allocate (V4l2IoCapture *capture, GError **error)
{
  V4l2IoStream *stream = capture->stream;
  g_autoptr (GError) first = NULL;
  Plan plans[6];

  if (v4l2io_stream_slots (stream))
    return TRUE;
  if (!offer_alignment (capture, error))
    return FALSE;
  capture->reserve = MAX (MIN_RESERVE, v4l2io_stream_driver_minimum (stream));
  /* A board's DMA engine drops frames unless each of its slots has a buffer. */
  if (v4l2io_port_path (v4l2io_stream_port (stream)))
    capture->reserve = MAX (capture->reserve,
        MIN (V4L2IO_MAX_FED,
            v4l2io_queue_least_queued (
                v4l2io_stream_device (stream), capture->config->format.type)));

  make_plans (capture, plans);
  for (const Plan *plan = plans; plan->mode != V4L2IO_IO_AUTO; plan++) {
    g_autoptr (GError) local = NULL;

    if (follow_plan (capture, plan, &local))
      return TRUE;
    GST_INFO_OBJECT (v4l2io_stream_owner (stream), "not %s: %s",
        v4l2io_method (plan->mode)->name, local->message);
    v4l2io_stream_release (stream);

    /* What is wrong with the peer's pool is not the user's concern. */
    gboolean fatal = local->code == EBUSY || local->code == ENODEV;
    if (fatal || (!first && plan->source != FROM_PEER)) {
      g_clear_error (&first);
      first = g_steal_pointer (&local);
    }
    if (fatal)
      break;
  }
  g_propagate_error (error, g_steal_pointer (&first));
  return FALSE;
}

gboolean
v4l2io_capture_allocate_on_demand (
    V4l2IoCapture *capture, guint needed, GError **error)
{
  V4l2IoStream *stream = capture->stream;
  guint count = needed + MAX (capture->demand.min_buffers, 1) + DECODER_SLACK;
  g_autoptr (GError) last = NULL;
  Plan plans[6];

  v4l2io_stream_set_on_demand (stream);
  make_plans (capture, plans);
  for (const Plan *plan = plans; plan->mode != V4L2IO_IO_AUTO; plan++) {
    if (plan->source != FROM_DRIVER)
      continue;
    g_clear_error (&last);
    if (v4l2io_stream_allocate (stream, v4l2io_method (plan->mode), count,
            choose_cache_hints (capture), &last))
      return TRUE;
  }
  if (last)
    g_propagate_error (error, g_steal_pointer (&last));
  else
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("%s finds its reference pictures in its own buffers. Use "
           "capture-io-mode=auto, mmap or dmabuf."),
        v4l2io_stream_path (stream));
  return FALSE;
}

gboolean
v4l2io_capture_start (V4l2IoCapture *capture, GError **error)
{
  V4l2IoStream *stream = capture->stream;

  if (v4l2io_stream_is_streaming (stream))
    return TRUE;
  if (!v4l2io_capture_allocate (capture, error))
    return FALSE;

  capture->jpeg = (V4l2IoJpegCheck){ 0 };

  g_autoptr (V4l2IoRequests) requests =
      v4l2io_port_ref_requests (v4l2io_stream_port (stream));
  if (requests) {
    /* Buffers in requests cannot join those that were queued without. */
    v4l2io_stream_stop (stream);
    v4l2io_slots_use_requests (v4l2io_stream_slots (stream), requests);
  }
  return v4l2io_capture_supply (
             capture, MAX (MIN_BUFFERS, capture->reserve), error) &&
      v4l2io_stream_start (stream, error);
}

gboolean
v4l2io_capture_hold (V4l2IoCapture *capture, GstClockTime latency)
{
  V4l2IoStream *stream = capture->stream;
  V4l2IoSlots *slots = v4l2io_stream_slots (stream);

  capture->latency = latency;
  guint wanted = count_for_latency (capture);
  if (!slots || wanted <= capture->initial)
    return TRUE;

  V4l2IoSlotCounts counts = v4l2io_slots_count (slots);
  if (counts.limit < wanted)
    return FALSE;
  while (counts.total < wanted && v4l2io_slots_grow (slots))
    counts.total++;
  capture->stats->buffers = counts.total;
  capture->initial = MIN (wanted, counts.total);
  note_size (capture, wanted);
  return TRUE;
}

guint
v4l2io_capture_capacity (V4l2IoCapture *capture)
{
  return capture->capacity;
}
