/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/queue.h"

#include <linux/version.h>

#include "core/controls.h"
#include "core/crop.h"
#include "core/open.h"
#include "mc/validate.h"
#include "v4l2/connector.h"
#include "v4l2/events.h"

#define GST_CAT_DEFAULT v4l2io_debug

#define BACK_OFF (2 * GST_MSECOND)
/* A request may complete a moment after its buffer. */
#define REQUEST_TIMEOUT (100 * GST_MSECOND)
#define MAX_DRIVER_MINIMUM 64

/* As the specification has it: QBUF gives a buffer to the driver, and DQBUF
 * takes it back. */
static const V4l2IoBufferPolicy exclusive = {
  .has_frame_rate = TRUE,
  .fixed_count = 8,
  .fills_early = TRUE,
  .offers_pool = TRUE,
  .returns_buffers = TRUE,
  .takes_sizes = TRUE,
};

/* One writer and any number of readers go round the same buffers, each at its
 * own pace. A reader would see a frame that is filled early while it is drawn.
 * The ring shrinks to the fewest buffers that anyone asks for, so a reader asks
 * for all, and the writer for no more than readers usually leave it. REQBUFS
 * makes it forget the sizes of the frames in it. */
#define RING_RULES \
  .capture_count = VIDEO_MAX_FRAME, .reuses_buffers = TRUE, \
  .has_leftovers = TRUE, .keeps_format = TRUE, \
  .import_refusal = "a loopback device has only its own buffers"

static const V4l2IoBufferPolicy copied_ring = {
  RING_RULES,
  .copy_reason = "the loopback device's writer reuses its buffers at any time",
};

/* With loopback-copy=false, readers must keep up. A frame that must be copied
 * all the same still goes into the ring only when it is due. */
static const V4l2IoBufferPolicy shared_ring = {
  RING_RULES,
  .offers_pool = TRUE,
};

const V4l2IoBufferPolicy *
v4l2io_buffer_policy_for (const V4l2IoDevice *device, gboolean copies_ring)
{
  if (!device || !(device->quirks & V4L2IO_QUIRK_SHARED_RING))
    return &exclusive;
  return copies_ring ? &copied_ring : &shared_ring;
}

const V4l2IoBufferPolicy *
v4l2io_queue_policy (const V4l2IoQueue *queue)
{
  return v4l2io_buffer_policy_for (
      queue->node->device, queue->node->options.loopback_copy);
}

static V4l2IoQueue *
queue_new (V4l2IoNode *node, gboolean is_output, V4l2IoWaiter *waiter)
{
  V4l2IoQueue *queue = g_new0 (V4l2IoQueue, 1);

  queue->node = node;
  queue->owner = node->owner;
  queue->is_output = is_output;
  queue->waiter = waiter;
  queue->state = V4L2IO_QUEUE_OPEN;
  g_mutex_init (&queue->probe_lock);
  return queue;
}

V4l2IoQueue *
v4l2io_capture_new (V4l2IoNode *node, V4l2IoWaiter *waiter)
{
  return queue_new (node, FALSE, waiter);
}

V4l2IoQueue *
v4l2io_output_new (
    V4l2IoNode *node, const V4l2IoOutputClient *client, gpointer data)
{
  V4l2IoQueue *queue = queue_new (node, TRUE, &node->waiter);

  queue->output.client = client;
  queue->output.client_data = data;
  queue->output.importer =
      (V4l2IoImporter){ .owner = node->owner, .stats = &queue->stats };
  queue->output.watchdog = V4L2IO_WATCHDOG (node->owner, "an output buffer");
  return queue;
}

void
v4l2io_queue_free (V4l2IoQueue *queue)
{
  v4l2io_queue_reset (queue, TRUE);
  g_clear_pointer (&queue->probe, v4l2io_probe_free);
  g_mutex_clear (&queue->probe_lock);
  g_free (queue);
}

V4l2IoIoMode
v4l2io_queue_mode (const V4l2IoQueue *queue)
{
  return queue->is_output ? queue->node->options.output_mode
                          : queue->node->options.capture_mode;
}

gboolean
v4l2io_queue_uses_file (const V4l2IoQueue *queue)
{
  return v4l2io_slots_allocation (queue->slots)->file != NULL;
}

guint
v4l2io_queue_queued (const V4l2IoQueue *queue)
{
  return queue->slots ? v4l2io_slots_queued (queue->slots) : 0;
}

guint
v4l2io_queue_driver_minimum (V4l2IoQueue *queue)
{
  gint minimum = 0;

  v4l2io_control_get_int (queue->node->device,
      queue->is_output ? V4L2_CID_MIN_BUFFERS_FOR_OUTPUT
                       : V4L2_CID_MIN_BUFFERS_FOR_CAPTURE,
      &minimum);
  return CLAMP (minimum, 0, MAX_DRIVER_MINIMUM);
}

gboolean
v4l2io_queue_can_grow (V4l2IoQueue *queue)
{
  V4l2IoNode *node = queue->node;

  return !(node->device->quirks & V4L2IO_QUIRK_STOPS_AT_CREATE_BUFS) &&
      !node->create_bufs_stops &&
      v4l2io_can_create_bufs (node->device, queue->config.format.type);
}

gboolean
v4l2io_queue_explain_qbuf (V4l2IoQueue *queue, gint code, GError **error)
{
  V4l2IoDevice *device = queue->node->device;

  if (v4l2io_queue_uses_file (queue))
    return v4l2io_device_explain (device, "write", code, error);
  /* videobuf2-dma-contig answers EFAULT for scattered pages, and EINVAL if they
   * do not fit the kernel's bounce buffer. */
  if (!queue->method->import ||
      !(code == EFAULT ||
          (code == EINVAL && queue->dma.is_contiguous && !queue->dma.uses_cpu)))
    return v4l2io_device_explain (device, "VIDIOC_QBUF", code, error);
  return v4l2io_fail (error, code,
      _ ("%s needs physically contiguous memory, and io-mode=%s gives it other "
         "memory. Use io-mode=auto, or dmabuf-import with a CMA heap in "
         "/dev/dma_heap."),
      device->path, queue->method->name);
}

void
v4l2io_queue_make_spare (
    V4l2IoQueue *queue, V4l2IoAllocateFunc allocate, guint max_buffers)
{
  const V4l2IoFormat *format = &queue->config.format;
  gsize sizes[V4L2IO_MAX_PLANES];

  for (guint i = 0; i < format->n_planes; i++)
    sizes[i] = format->planes[i].size;
  v4l2io_pool_clear (&queue->spare);
  queue->spare =
      v4l2io_spare_pool_new (allocate, sizes, format->n_planes, max_buffers);
  queue->spare_is_peers = FALSE;
}

void
v4l2io_queue_set_spare (V4l2IoQueue *queue, GstBufferPool *pool)
{
  v4l2io_pool_clear (&queue->spare);
  queue->spare = pool ? gst_object_ref (pool) : NULL;
  queue->spare_is_peers = pool != NULL;
}

void
v4l2io_output_unstage (V4l2IoQueue *queue)
{
  V4l2IoStaged *staged = &queue->output.staged;

  if (staged->slot && staged->imported)
    v4l2io_slot_unclaim (staged->slot);
  gst_clear_buffer (&staged->frame);
  gst_clear_buffer (&staged->source);
  *staged = (V4l2IoStaged){ 0 };
}

void
v4l2io_queue_set_state (V4l2IoQueue *queue, V4l2IoQueueState state)
{
  static const gchar *const names[] = { "CLOSED", "OPEN", "FORMAT_SET",
    "ALLOCATED", "STREAMING" };

  if (state != queue->state)
    GST_DEBUG_OBJECT (queue->owner, "%s queue: %s -> %s",
        queue->is_output ? "output" : "capture", names[queue->state],
        names[state]);
  queue->state = state;
}

/* FALSE if only closing the file frees the buffers: read() or write() has
 * streamed, or the driver cannot orphan those that are still mapped. */
static gboolean
free_buffers (V4l2IoQueue *queue)
{
  gboolean file_streams =
      v4l2io_queue_is_streaming (queue) && v4l2io_queue_uses_file (queue);
  gboolean freed = !queue->slots || v4l2io_slots_retire (queue->slots);

  g_clear_pointer (&queue->slots, v4l2io_slots_unref);
  v4l2io_pool_clear ((GstBufferPool **) &queue->pool);
  v4l2io_pool_clear (&queue->copies);
  v4l2io_queue_set_spare (queue, NULL);
  return freed && !file_streams;
}

static void
step_down (V4l2IoQueue *queue, V4l2IoQueueState state, gboolean reopen)
{
  V4l2IoNode *node = queue->node;

  v4l2io_output_unstage (queue);
  if (queue->is_output && v4l2io_queue_is_streaming (queue) &&
      queue->output.client->stopping)
    queue->output.client->stopping (queue->output.client_data);
  if (queue->slots)
    v4l2io_waiter_expect (queue->waiter, -1, 0);
  if (v4l2io_queue_is_streaming (queue) && v4l2io_queue_uses_file (queue))
    state = MIN (state, V4L2IO_QUEUE_FORMAT_SET);

  if (state <= V4L2IO_QUEUE_FORMAT_SET)
    reopen |= !free_buffers (queue);
  else if (queue->slots)
    v4l2io_slots_streamoff (queue->slots);

  if (state <= V4L2IO_QUEUE_OPEN && queue->snapshot) {
    v4l2io_snapshot_restore (queue->snapshot);
    g_clear_pointer (&queue->snapshot, v4l2io_snapshot_free);
  }

  /* The open file of a memory-to-memory device has the other queue too. */
  reopen |= state == V4L2IO_QUEUE_OPEN && queue->has_fixed_format;
  if (state == V4L2IO_QUEUE_CLOSED) {
    v4l2io_node_lose_device (node);
  } else if (reopen && node->device && !(node->device->caps & V4L2IO_CAP_M2M)) {
    v4l2io_node_reopen (node);
    state = V4L2IO_QUEUE_OPEN;
  }

  if (state <= V4L2IO_QUEUE_OPEN) {
    queue->has_fixed_format = FALSE;
    queue->dma = (V4l2IoDma){ 0 };
    queue->requested = (V4l2IoFormat){ 0 };
    queue->stale = TRUE;
  }
  v4l2io_queue_set_state (
      queue, CLAMP (state, V4L2IO_QUEUE_OPEN, queue->state));
}

void
v4l2io_queue_step_down (V4l2IoQueue *queue, V4l2IoQueueState state)
{
  step_down (queue, state, FALSE);
}

void
v4l2io_queue_reopen (V4l2IoQueue *queue)
{
  step_down (queue, V4L2IO_QUEUE_OPEN, TRUE);
}

void
v4l2io_queue_reset (V4l2IoQueue *queue, gboolean downstream_too)
{
  v4l2io_queue_step_down (queue, V4L2IO_QUEUE_OPEN);
  gst_clear_caps (&queue->config.caps);
  gst_clear_caps (&queue->config.peer_caps);
  queue->config = (V4l2IoConfig){ 0 };
  queue->node->fourcc = 0;
  queue->stale = FALSE;
  v4l2io_watchdog_reset (&queue->output.watchdog);
  if (!downstream_too)
    return;
  gst_clear_object (&queue->capture.downstream.pool);
  queue->capture.downstream = (V4l2IoAllocationParams){ 0 };
  queue->capture.sufficient = queue->capture.backlog =
      queue->capture.least_count = 0;
  queue->capture.capacity = 0;
}

void
v4l2io_queue_invalidate (V4l2IoQueue *queue)
{
  v4l2io_queue_step_down (queue, V4L2IO_QUEUE_ALLOCATED);
  queue->stale = TRUE;
  queue->requested.fourcc = 0;
  queue->node->generation++;
}

gboolean
v4l2io_queue_apply_changes (V4l2IoQueue *queue, GError **error)
{
  V4l2IoNode *node = queue->node;
  guint changes = v4l2io_node_take_changes (node) & ~V4L2IO_CHANGED_OPTIONS;

  if (!changes || !node->device)
    return TRUE;
  if (changes == V4L2IO_CHANGED_CROP && v4l2io_queue_is_streaming (queue) &&
      v4l2io_crop_move (node, queue->config.format.type))
    return TRUE;
  GST_INFO_OBJECT (
      queue->owner, "stopping for changed properties (0x%x)", changes);
  if (changes == V4L2IO_CHANGED_REQUESTS) {
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_ALLOCATED);
    return TRUE;
  }

  v4l2io_queue_invalidate (queue);
  if (changes &
      (V4L2IO_CHANGED_BUFFERS | V4L2IO_CHANGED_CONNECTOR |
          V4L2IO_CHANGED_FORMAT | V4L2IO_CHANGED_CROP))
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
  if ((changes & V4L2IO_CHANGED_CONNECTOR) &&
      !v4l2io_node_apply_connector (node, error))
    return FALSE;
  if (!v4l2io_node_apply_deferred_controls (node, FALSE)) {
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
    v4l2io_node_apply_deferred_controls (node, TRUE);
  }
  return TRUE;
}

V4l2IoSnapshot *
v4l2io_queue_snapshot (V4l2IoQueue *queue)
{
  if (!queue->snapshot)
    queue->snapshot = v4l2io_snapshot_new (queue->node->path);
  queue->snapshot_path = queue->node->path;
  return queue->snapshot;
}

gboolean
v4l2io_queue_set_format (
    V4l2IoQueue *queue, V4l2IoFormat *format, GError **error)
{
  V4l2IoDevice *device = queue->node->device;
  V4l2IoFormat request = *format;
  g_autoptr (GError) local = NULL;

  v4l2io_queue_step_down (queue, V4L2IO_QUEUE_ALLOCATED);
  /* Their kind of memory goes with the caps, even for the same format. */
  v4l2io_pool_clear (&queue->copies);
  if (v4l2io_type_is_video (format->type) &&
      v4l2io_format_equal (format, &queue->requested)) {
    *format = queue->config.format;
    return TRUE;
  }

  if (queue->has_fixed_format)
    v4l2io_queue_reopen (queue);
  queue->requested = (V4l2IoFormat){ 0 };

  if (!v4l2io_format_set (device, format, &local)) {
    if (!queue->slots || (local->code != EBUSY && local->code != ENOSPC))
      return v4l2io_propagate (error, &local);
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
    if (!v4l2io_format_set (device, format, error))
      return FALSE;
  }

  /* An output's upstream has a pool for the old layout. */
  if (queue->slots &&
      (queue->is_output || !v4l2io_slots_reformat (queue->slots, format)))
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
  queue->requested = request;
  queue->has_fixed_format =
      queue->is_output && v4l2io_queue_policy (queue)->keeps_format;
  queue->config.format = *format;
  queue->node->fourcc = format->fourcc;
  v4l2io_queue_set_state (queue, MAX (queue->state, V4L2IO_QUEUE_FORMAT_SET));
  return TRUE;
}

/* Only videobuf2 reports that it can orphan buffers. */
static void
expect_frames (V4l2IoQueue *queue)
{
  const V4l2IoAllocation *allocation = v4l2io_slots_allocation (queue->slots);

  if (!queue->is_output &&
      (allocation->capabilities & V4L2_BUF_CAP_SUPPORTS_ORPHANED_BUFS) &&
      allocation->device->version >= KERNEL_VERSION (5, 12, 0))
    v4l2io_waiter_expect (
        queue->waiter, allocation->device->fd, POLLIN | POLLPRI);

  V4l2IoDevice *receiver = v4l2io_node_receiver (queue->node);
  if (receiver->is_subdev && v4l2io_events_subscribe (receiver))
    v4l2io_waiter_add_events (queue->waiter, receiver->fd);
}

gboolean
v4l2io_queue_streamon (V4l2IoQueue *queue, GError **error)
{
  V4l2IoPath *path = queue->node->path;
  g_autoptr (GError) local = NULL;

  if (v4l2io_queue_is_streaming (queue))
    return TRUE;

  if (v4l2io_slots_streamon (queue->slots, &local)) {
    g_clear_pointer (&queue->snapshot, v4l2io_snapshot_free);
    expect_frames (queue);
    v4l2io_queue_set_state (queue, V4L2IO_QUEUE_STREAMING);
    return TRUE;
  }
  v4l2io_queue_step_down (queue, V4L2IO_QUEUE_ALLOCATED);

  /* STREAMON returns only an errno when link validation fails, so find the link
   * here. */
  if (!path || !v4l2io_is_link_error (local->code) ||
      v4l2io_validate_explain (path, error))
    g_propagate_error (error, g_steal_pointer (&local));
  if (queue->snapshot)
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_OPEN);
  return FALSE;
}

/* Replaces the values in @controls with those that the driver has applied. */
static void
read_request (V4l2IoQueue *queue, gint fd, GArray *controls)
{
  V4l2IoWatchdog watchdog = V4L2IO_WATCHDOG (queue->owner, "a request");
  GstClockTime deadline = V4L2IO_FOREVER;

  while (!(queue->node->pending & V4L2IO_FLUSHING) &&
      !v4l2io_watchdog_check (
          &watchdog, v4l2io_now (), REQUEST_TIMEOUT, &deadline) &&
      !v4l2io_waiter_wait (queue->waiter, fd, POLLPRI, deadline))
    continue;
  for (guint i = controls->len; i-- > 0;) {
    if (!v4l2io_control_read (queue->node->device,
            &g_array_index (controls, V4l2IoControl, i), fd, NULL))
      g_array_remove_index (controls, i);
  }
}

V4l2IoResult
v4l2io_queue_dqbuf (
    V4l2IoQueue *queue, V4l2IoDequeued *dequeued, GError **error)
{
  const gchar *call;
  gint code = v4l2io_slots_dqbuf (queue->slots, dequeued, &call);

  if (code == 0 && dequeued->controls)
    read_request (queue, dequeued->request_fd, dequeued->controls);
  if (code == 0)
    return V4L2IO_OK;
  if (code == EAGAIN)
    return V4L2IO_AGAIN;
  if (code == EPIPE)
    return V4L2IO_END;

  if (code == V4L2IO_BAD_REPLY)
    v4l2io_set_error (error, code,
        _ ("%s handed back a buffer that it did not have."),
        queue->node->device->path);
  else
    v4l2io_device_explain (queue->node->device, call, code, error);
  return V4L2IO_FAILED;
}

gboolean
v4l2io_queue_sleep (V4l2IoQueue *queue, GstClockTime deadline)
{
  while (!(queue->node->pending & (V4L2IO_FLUSHING | V4L2IO_PAUSED))) {
    if (v4l2io_now () >= deadline)
      return TRUE;
    v4l2io_waiter_wait (queue->waiter, -1, 0, deadline);
  }
  return FALSE;
}

void
v4l2io_queue_back_off (V4l2IoQueue *queue)
{
  v4l2io_queue_sleep (queue, v4l2io_now () + BACK_OFF);
}
