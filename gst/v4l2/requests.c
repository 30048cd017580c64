/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/requests.h"

#include "v4l2/media.h"
#include "v4l2/waiter.h"

typedef struct
{
  guint32 index;
  GArray *controls; /* NULL for a request that only restores values */
} QueuedRequest;

struct _V4l2IoRequests
{
  GMutex lock;
  V4l2IoDevice *device;
  V4l2IoMedia *media;
  gint fds[V4L2IO_MAX_BUFFERS]; /* by buffer index */
  GQueue waiting; /* of control arrays */
  V4l2IoControlList attached;
  GQueue queued; /* the queued requests that set anything, oldest first */
  GArray *baseline; /* the values from before the first request set any */
  gboolean needs_restore; /* the last request left other values than those */
};

V4l2IoRequests *
v4l2io_requests_new (V4l2IoDevice *device, GError **error)
{
  g_autoptr (V4l2IoMedia) media = v4l2io_media_open (device, NULL);
  gint fd = -1;

  if (!media ||
      v4l2io_ioctl (media->device, MEDIA_IOC_REQUEST_ALLOC, &fd) != 0) {
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("%s has no media device that supports requests, so controls cannot "
           "be tied to a frame. Use extra-controls."),
        device->path);
    return NULL;
  }
  v4l2io_close_fd (&fd);

  V4l2IoRequests *requests = g_atomic_rc_box_new0 (V4l2IoRequests);
  g_mutex_init (&requests->lock);
  requests->device = v4l2io_device_ref (device);
  requests->media = g_steal_pointer (&media);
  requests->baseline = v4l2io_controls_new ();
  for (guint i = 0; i < V4L2IO_MAX_BUFFERS; i++)
    requests->fds[i] = -1;
  return requests;
}

static gboolean
write_controls (
    V4l2IoRequests *requests, GArray *controls, GArray *except, gint fd)
{
  gboolean written = TRUE;

  for (guint i = 0; controls && i < controls->len; i++) {
    V4l2IoControl *control = &g_array_index (controls, V4l2IoControl, i);

    if (!v4l2io_controls_find (except, control->info.id))
      written &= v4l2io_control_write (requests->device, control, fd, NULL);
  }
  return written;
}

static void
requests_clear (gpointer data)
{
  V4l2IoRequests *requests = data;

  v4l2io_requests_cancel (requests);
  write_controls (requests, requests->baseline, NULL, V4L2IO_NO_REQUEST);
  g_queue_clear_full (&requests->waiting, (GDestroyNotify) g_array_unref);
  g_array_unref (requests->baseline);
  v4l2io_media_free (requests->media);
  v4l2io_device_unref (requests->device);
  g_mutex_clear (&requests->lock);
}

V4l2IoRequests *
v4l2io_requests_ref (V4l2IoRequests *requests)
{
  return g_atomic_rc_box_acquire (requests);
}

void
v4l2io_requests_unref (V4l2IoRequests *requests)
{
  g_atomic_rc_box_release_full (requests, requests_clear);
}

/* Tries the values on a scratch request, so that the caller gets the error. */
static gboolean
validate (V4l2IoRequests *requests, GArray *controls, GError **error)
{
  gint fd = -1;
  gboolean valid =
      v4l2io_device_check (requests->device, "MEDIA_IOC_REQUEST_ALLOC",
          v4l2io_ioctl (requests->media->device, MEDIA_IOC_REQUEST_ALLOC, &fd),
          error);

  for (guint i = 0; valid && i < controls->len; i++)
    valid = v4l2io_control_write (requests->device,
        &g_array_index (controls, V4l2IoControl, i), fd, error);
  v4l2io_close_fd (&fd);
  return valid;
}

gboolean
v4l2io_requests_add (V4l2IoRequests *requests, GArray *controls, GError **error)
{
  V4L2IO_LOCKED (&requests->lock);

  if (requests->waiting.length >= V4L2IO_MAX_WAITING_REQUESTS)
    return v4l2io_fail (error, ENOBUFS,
        _ ("%s has %u sets of controls waiting for a frame, which is the "
           "limit."),
        requests->device->path, V4L2IO_MAX_WAITING_REQUESTS);
  if (!validate (requests, controls, error))
    return FALSE;

  for (guint i = 0; i < controls->len; i++) {
    g_auto (V4l2IoControl)
        before = { .info = g_array_index (controls, V4l2IoControl, i).info };

    if (!v4l2io_controls_find (requests->baseline, before.info.id) &&
        v4l2io_control_read (
            requests->device, &before, V4L2IO_NO_REQUEST, NULL))
      v4l2io_controls_append (requests->baseline, &before);
  }
  g_queue_push_tail (&requests->waiting, g_array_ref (controls));
  return TRUE;
}

gboolean
v4l2io_requests_have_set (V4l2IoRequests *requests, guint32 id)
{
  V4L2IO_LOCKED (&requests->lock);

  return v4l2io_controls_find (requests->baseline, id) != NULL;
}

void
v4l2io_requests_attach (V4l2IoRequests *requests, const V4l2IoControlList *list)
{
  V4L2IO_LOCKED (&requests->lock);

  requests->attached = *list;
}

static gint
reinit (V4l2IoRequests *requests, gint *fd)
{
  if (*fd >= 0 &&
      v4l2io_file_ioctl (requests->device->owner, "request", *fd,
          MEDIA_REQUEST_IOC_REINIT, NULL) == 0)
    return 0;
  v4l2io_close_fd (fd);
  return v4l2io_ioctl (requests->media->device, MEDIA_IOC_REQUEST_ALLOC, fd);
}

gint
v4l2io_requests_qbuf (V4l2IoRequests *requests, V4l2IoAllocation *allocation,
    const V4l2IoBuffer *buffer)
{
  V4L2IO_LOCKED (&requests->lock);
  GArray *controls = g_queue_peek_head (&requests->waiting);
  V4l2IoBuffer bound = *buffer;
  gint *fd = &requests->fds[buffer->index];
  gint code = reinit (requests, fd);

  if (code == 0 && requests->attached.count)
    code = v4l2io_control_list_call (
        requests->device, &requests->attached, VIDIOC_S_EXT_CTRLS, *fd);
  requests->attached.count = 0;
  if (code != 0)
    return code;
  if (requests->needs_restore)
    write_controls (requests, requests->baseline, controls, *fd);
  /* A value refused now shows in the ones that the frame carries. */
  write_controls (requests, controls, NULL, *fd);

  bound.flags |= V4L2_BUF_FLAG_REQUEST_FD;
  bound.request_fd = *fd;
  code = v4l2io_qbuf (allocation, &bound);
  if (code == 0)
    code = v4l2io_file_ioctl (
        requests->device->owner, "request", *fd, MEDIA_REQUEST_IOC_QUEUE, NULL);
  if (code != 0) {
    v4l2io_close_fd (fd);
    return code;
  }

  if (controls || requests->needs_restore) {
    QueuedRequest request = { buffer->index,
      g_queue_pop_head (&requests->waiting) };
    g_queue_push_tail (&requests->queued, g_memdup2 (&request, sizeof request));
  }
  requests->needs_restore = controls != NULL;
  return 0;
}

GArray *
v4l2io_requests_finish (V4l2IoRequests *requests, guint32 index, gint *fd)
{
  V4L2IO_LOCKED (&requests->lock);
  GList *item = requests->queued.head;

  while (item && ((QueuedRequest *) item->data)->index != index)
    item = item->next;
  if (!item)
    return NULL;

  g_autofree QueuedRequest *request = item->data;
  g_queue_delete_link (&requests->queued, item);
  if (!requests->needs_restore && !requests->queued.length &&
      !requests->waiting.length)
    g_array_set_size (requests->baseline, 0);
  *fd = requests->fds[index];
  return request->controls;
}

void
v4l2io_requests_cancel (V4l2IoRequests *requests)
{
  V4L2IO_LOCKED (&requests->lock);

  while (requests->queued.length) {
    g_autofree QueuedRequest *request = g_queue_pop_tail (&requests->queued);

    requests->needs_restore = TRUE;
    if (request->controls)
      g_queue_push_head (&requests->waiting, request->controls);
  }
  for (guint i = 0; i < V4L2IO_MAX_BUFFERS; i++)
    v4l2io_close_fd (&requests->fds[i]);
}
