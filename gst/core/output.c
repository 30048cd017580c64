/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/output.h"

#define GST_CAT_DEFAULT v4l2io_debug

gboolean
v4l2io_output_refuse (V4l2IoQueue *queue, gint code)
{
  V4l2IoStaged *staged = &queue->output.staged;

  if (!staged->imported || v4l2io_queue_uses_file (queue) ||
      (code != EINVAL && code != EFAULT && code != ENOMEM))
    return FALSE;
  if (!queue->output.importer.copy_reason) {
    v4l2io_importer_refuse (&queue->output.importer, staged->source,
        queue->output.source.n_planes > 0,
        "the driver refuses upstream's memory");
    return TRUE;
  }
  if (queue->dma.is_contiguous)
    return FALSE;
  GST_INFO_OBJECT (
      queue->owner, "the driver refuses our copy: trying contiguous memory");
  queue->dma.is_contiguous = TRUE;
  v4l2io_queue_set_spare (queue, NULL);
  return TRUE;
}

static V4l2IoResult
dequeue_one (V4l2IoQueue *queue, guint *queued, GError **error)
{
  V4l2IoDequeued dequeued = { 0 };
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
    result = dequeue_one (queue, &queued, error);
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
  V4l2IoResult result = dequeue_one (queue, &queued, error);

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
    v4l2io_queue_explain_qbuf (queue, code, error);
    return V4L2IO_FAILED;
  }

  queue->output.last_field = staged->buffer.field;
  v4l2io_watchdog_restart (&queue->output.watchdog);
  staged->slot = NULL;
  v4l2io_output_unstage (queue);
  if (!v4l2io_queue_streamon (queue, error))
    return V4L2IO_FAILED;

  v4l2io_importer_count (&queue->output.importer);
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
