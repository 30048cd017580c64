/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/output.h"

#include <gst/allocators/allocators.h>
#include <string.h>

#include "core/queue.h"

static void
make_key (const V4l2IoQueue *queue, GstBuffer *buffer, V4l2IoRefusal *refusal)
{
  GstMemory *memory = gst_buffer_peek_memory (buffer, 0);
  GstVideoMeta *meta = gst_buffer_get_video_meta (buffer);
  gsize *key = memset (refusal->key, 0, sizeof refusal->key);

  *key++ = memory->allocator ? G_OBJECT_TYPE (memory->allocator) : 0;
  *key++ =
      queue->output.source.n_planes ? memory->offset ^ memory->maxsize << 1 : 0;
  for (guint i = 0; meta && i < MIN (meta->n_planes, V4L2IO_MAX_PLANES); i++) {
    *key++ = meta->offset[i];
    *key++ = meta->stride[i];
  }
}

const gchar *
v4l2io_output_note_refusal (
    V4l2IoQueue *queue, GstBuffer *buffer, const gchar *reason)
{
  make_key (queue, buffer, &queue->output.refusal);
  return queue->output.refusal.reason = reason;
}

static const gchar *
known_refusal (V4l2IoQueue *queue, GstBuffer *buffer)
{
  V4l2IoRefusal now;

  if (!queue->output.refusal.reason)
    return NULL;
  make_key (queue, buffer, &now);
  return memcmp (now.key, queue->output.refusal.key, sizeof now.key) == 0
      ? queue->output.refusal.reason
      : NULL;
}

gboolean
v4l2io_output_refuse (V4l2IoQueue *queue, gint code)
{
  V4l2IoStaged *staged = &queue->output.staged;

  if (!staged->imported || v4l2io_queue_uses_file (queue) ||
      (code != EINVAL && code != EFAULT && code != ENOMEM))
    return FALSE;
  if (!staged->copy_reason) {
    v4l2io_output_note_refusal (
        queue, staged->source, "the driver refuses upstream's memory");
    return TRUE;
  }
  if (queue->output.contiguous)
    return FALSE;
  queue->output.contiguous = TRUE;
  v4l2io_queue_set_spare (queue, NULL);
  return TRUE;
}

const V4l2IoMethod *
v4l2io_output_choose_import (
    V4l2IoQueue *queue, GstBuffer *buffer, const gchar **reason)
{
  const V4l2IoMethod *method = queue->method->import ? queue->method : NULL;
  gboolean is_dmabuf =
      gst_is_dmabuf_memory (gst_buffer_peek_memory (buffer, 0));

  *reason = "the I/O mode does not import";
  if (!method && v4l2io_queue_mode (queue) == V4L2IO_IO_AUTO) {
    if (v4l2io_queue_policy (queue)->import_refusal)
      *reason = v4l2io_queue_policy (queue)->import_refusal;
    else if (queue->config.layout.n_planes == 0)
      *reason = "coded frames and data are not imported";
    else if (is_dmabuf &&
        !(v4l2io_slots_allocation (queue->slots)->capabilities &
            V4L2_BUF_CAP_SUPPORTS_DMABUF))
      *reason = "the driver does not import dmabufs";
    else
      method = v4l2io_method (V4L2IO_IO_DMABUF_IMPORT);
  }
  if (!method)
    return NULL;

  if (method->is_dmabuf && !is_dmabuf)
    *reason = "upstream's memory is neither a dmabuf nor from our pool";
  else if (!(*reason = known_refusal (queue, buffer)) &&
      method->memory != V4L2IO_MEMORY_READWRITE)
    *reason = v4l2io_peer_pool_check (
        &queue->output.peer_pool, buffer, queue->output.depth);
  return *reason ? NULL : method;
}

GstBuffer *
v4l2io_output_get_spare (V4l2IoQueue *queue, GError **error)
{
  V4l2IoAllocateFunc allocate_memory =
      queue->method->allocate[queue->output.contiguous];

  if (!queue->spare)
    v4l2io_queue_make_spare (queue,
        allocate_memory ? allocate_memory : queue->method->allocate[0], 0);
  return v4l2io_spare_pool_get (queue->spare, error);
}

static V4l2IoResult
take_one (V4l2IoQueue *queue, guint *queued, GError **error)
{
  V4l2IoDequeued dequeued;
  V4l2IoResult result = v4l2io_queue_dqbuf (queue, &dequeued, error);

  if (result != V4L2IO_OK)
    return result == V4L2IO_END ? V4L2IO_AGAIN : result;

  if (queue->output.client->returned)
    queue->output.client->returned (queue->output.client_data, &dequeued.vbuf);
  gst_clear_buffer (&dequeued.frame);
  *queued = dequeued.queued;
  return V4L2IO_OK;
}

V4l2IoResult
v4l2io_output_reclaim (V4l2IoQueue *queue, guint keep, GError **error)
{
  guint queued = v4l2io_queue_queued (queue);
  V4l2IoResult result = V4L2IO_OK;

  while (queued > keep && result == V4L2IO_OK)
    result = take_one (queue, &queued, error);
  return result == V4L2IO_AGAIN ? V4L2IO_OK : result;
}

/* Lowers @deadline to the next check. A memory-to-memory device also stops when
 * its capture buffers are not dequeued, so its task watches it instead. */
static void
check_for_stall (V4l2IoQueue *queue, GstClockTime now, GstClockTime *deadline)
{
  V4l2IoNode *node = queue->node;

  if (!(node->device->caps & V4L2IO_CAP_M2M) &&
      v4l2io_watchdog_check (
          &queue->output.watchdog, now, node->options.timeout, deadline))
    v4l2io_node_warn (node,
        _ ("%s has taken no frame for %.1f s. Check that its output is "
           "connected. Still waiting."),
        node->device->path, (gdouble) node->options.timeout / GST_SECOND);
}

V4l2IoResult
v4l2io_output_wait (V4l2IoQueue *queue, GstClockTime deadline, GError **error)
{
  guint before = v4l2io_queue_queued (queue), queued;
  GstClockTime now = v4l2io_now ();
  GstClockTime limit =
      queue->output.give_up_at ? queue->output.give_up_at : V4L2IO_FOREVER;

  if ((queue->node->pending & (V4L2IO_FLUSHING | V4L2IO_PAUSED)) ||
      now >= limit) {
    v4l2io_watchdog_restart (&queue->output.watchdog);
    return V4L2IO_INTERRUPTED;
  }

  check_for_stall (queue, now, &deadline);
  deadline = MIN (deadline, limit);
  guint revents = v4l2io_waiter_wait (
      queue->waiter, queue->node->device->fd, POLLOUT, deadline);
  V4l2IoResult result = take_one (queue, &queued, error);

  /* The other thread of an m2m device may have taken the buffer first. */
  if (result == V4L2IO_AGAIN && revents &&
      v4l2io_queue_queued (queue) >= before)
    v4l2io_queue_back_off (queue);
  if (result == V4L2IO_OK)
    v4l2io_watchdog_reset (&queue->output.watchdog);
  return result;
}

V4l2IoResult
v4l2io_output_submit (
    V4l2IoQueue *queue, GstClockTime timestamp, GError **error)
{
  V4l2IoStaged *staged = &queue->output.staged;
  V4l2IoSlotCounts counts;

  if (!staged->source)
    return V4L2IO_OK;

  while ((counts = v4l2io_slots_count (queue->slots)).queued >=
      queue->output.depth) {
    V4l2IoResult result = v4l2io_output_wait (queue, V4L2IO_FOREVER, error);
    if (result != V4L2IO_OK && result != V4L2IO_AGAIN)
      return result;
  }

  staged->buffer.timestamp = timestamp;
  gint code = v4l2io_slot_submit (staged->slot, &staged->buffer, staged->frame);
  if (code != 0) {
    gboolean retry = !staged->prepared && v4l2io_output_refuse (queue, code);

    v4l2io_output_unstage (queue);
    if (retry)
      return V4L2IO_AGAIN;
    v4l2io_device_explain (queue->node->device,
        v4l2io_queue_uses_file (queue) ? "write" : "VIDIOC_QBUF", code, error);
    return V4L2IO_FAILED;
  }

  const gchar *copy_reason = staged->copy_reason;
  queue->output.last_field = staged->buffer.field;
  v4l2io_watchdog_restart (&queue->output.watchdog);
  staged->slot = NULL;
  v4l2io_output_unstage (queue);
  if (!v4l2io_queue_streamon (queue, error))
    return V4L2IO_FAILED;

  if (copy_reason)
    v4l2io_stats_count_copy (&queue->stats, queue->owner, copy_reason);
  queue->stats.buffers = counts.total;
  queue->output.has_sent = TRUE;
  return V4L2IO_OK;
}

V4l2IoResult
v4l2io_output_wait_down_to (
    V4l2IoQueue *queue, guint keep, GstClockTime time_limit, GError **error)
{
  GstClockTime deadline = v4l2io_now () + time_limit;
  V4l2IoResult result = v4l2io_output_reclaim (queue, keep, error);

  while ((result == V4L2IO_OK || result == V4L2IO_AGAIN) &&
      v4l2io_queue_queued (queue) > keep && v4l2io_now () < deadline) {
    result = v4l2io_output_wait (queue, deadline, error);
    if (result == V4L2IO_OK)
      deadline = v4l2io_now () + time_limit;
  }
  v4l2io_watchdog_restart (&queue->output.watchdog);
  return result == V4L2IO_AGAIN ? V4L2IO_OK : result;
}
