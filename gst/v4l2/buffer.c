/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/buffer.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

struct _V4l2IoFileIo
{
  const V4l2IoAllocation *allocation;
  GArray *waiting; /* of V4l2IoBuffer, oldest first */
  gsize done; /* bytes of the oldest that are transferred */
  guint32 sequence;
  guint empty_reads; /* since the last frame */
};

static V4l2IoFileIo *
file_io_new (const V4l2IoAllocation *allocation, GError **error)
{
  if (!(allocation->device->caps & V4L2_CAP_READWRITE) ||
      allocation->format.n_planes != 1) {
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("%s has no read() or write() for this format. Use io-mode=auto."),
        allocation->device->path);
    return NULL;
  }

  V4l2IoFileIo *file = g_new0 (V4l2IoFileIo, 1);
  file->allocation = allocation;
  file->waiting = g_array_new (FALSE, FALSE, sizeof (V4l2IoBuffer));
  return file;
}

static void
file_io_free (V4l2IoFileIo *file)
{
  g_array_unref (file->waiting);
  g_free (file);
}

static void
file_io_cancel (V4l2IoFileIo *file)
{
  g_array_set_size (file->waiting, 0);
  file->empty_reads = 0;
  file->done = 0;
}

/* A driver that has buffers hands a frame out only when it is finished, so a
 * pause in the data is the end of a short frame. Filling that up from the next
 * one would shift every picture from then on. */
static gboolean
ends_short_frame (const V4l2IoFileIo *file, gint code)
{
  return code == EAGAIN && file->done > 0 &&
      !V4L2_TYPE_IS_OUTPUT (file->allocation->format.type) &&
      (file->allocation->device->caps & V4L2_CAP_STREAMING);
}

/* Moves the oldest buffer on until it is complete or the driver would block. */
static gint
transfer (V4l2IoFileIo *file)
{
  const V4l2IoPlane *plane =
      g_array_index (file->waiting, V4l2IoBuffer, 0).planes;
  const V4l2IoAllocation *allocation = file->allocation;
  gboolean output = V4L2_TYPE_IS_OUTPUT (allocation->format.type);
  gsize room = output ? plane->used
                      : MIN (plane->length, allocation->format.planes[0].size);
  gsize enough = output ? room : CLAMP (allocation->frame_size, 1, room);

  while (file->done < enough) {
    guint8 *at = (guint8 *) plane->pointer + file->done;
    gsize left = room - file->done;
    gssize n = output ? write (allocation->device->fd, at, left)
                      : read (allocation->device->fd, at, left);

    gint code = n < 0 ? errno : 0;

    v4l2io_log_call (allocation->device->owner, allocation->device->label,
        output ? "write" : "read", TRUE, code, "%zd of %zu bytes", MAX (n, 0),
        left);
    if (code != 0 && code != EINTR)
      return ends_short_frame (file, code) ? 0 : code;
    if (n == 0 && output)
      return EIO;
    /* An empty frame reads as 0 bytes too, but only once for each buffer. */
    if (n == 0 && ++file->empty_reads > VIDEO_MAX_FRAME)
      return EPIPE;
    if (n > 0)
      file->done += MIN ((gsize) n, left);
  }
  return 0;
}

static gint
file_io_qbuf (V4l2IoFileIo *file, const V4l2IoBuffer *buffer)
{
  g_array_append_vals (file->waiting, buffer, 1);
  if (!V4L2_TYPE_IS_OUTPUT (file->allocation->format.type) ||
      file->waiting->len > 1)
    return 0;

  gint code = transfer (file);
  if (code == 0 || code == EAGAIN)
    return 0;
  file_io_cancel (file);
  return code;
}

static gint
file_io_dqbuf (V4l2IoFileIo *file, V4l2IoBuffer *buffer)
{
  gint code = file->waiting->len ? transfer (file) : EAGAIN;

  /* No frame follows for now, so the last empty one is handed out itself. */
  if (code == EAGAIN && file->empty_reads > 0 && file->done == 0 &&
      file->waiting->len)
    file->empty_reads--;
  else if (code != 0)
    return code;

  *buffer = g_array_index (file->waiting, V4l2IoBuffer, 0);
  buffer->planes[0].used = file->done;
  buffer->flags = 0;
  buffer->timestamp = 0;
  buffer->field = file->allocation->format.field;
  buffer->sequence = file->sequence++;
  buffer->empty_before = file->empty_reads;
  file->empty_reads = 0;
  g_array_remove_index (file->waiting, 0);
  file->done = 0;
  return 0;
}

/* A v4l2_buffer with the plane array that it may point to. */
typedef struct
{
  struct v4l2_buffer buffer;
  struct v4l2_plane planes[V4L2IO_MAX_PLANES];
} KernelBuffer;

static void
kernel_buffer_init (
    const V4l2IoAllocation *allocation, KernelBuffer *k, guint32 index)
{
  k->buffer = (struct v4l2_buffer){ .index = index,
    .type = allocation->format.type,
    .memory = allocation->memory };
  if (V4L2_TYPE_IS_MULTIPLANAR (allocation->format.type)) {
    memset (k->planes, 0, sizeof k->planes);
    k->buffer.m.planes = k->planes;
    k->buffer.length = allocation->format.n_planes;
  }
}

static inline void
to_kernel (const V4l2IoAllocation *allocation, const V4l2IoBuffer *buffer,
    KernelBuffer *k)
{
  kernel_buffer_init (allocation, k, buffer->index);
  k->buffer.flags = buffer->flags;
  k->buffer.request_fd = buffer->request_fd;
  if (V4L2_TYPE_IS_OUTPUT (allocation->format.type)) {
    k->buffer.field = buffer->field;
    k->buffer.timecode = buffer->timecode;
    k->buffer.timestamp.tv_sec = (time_t) (buffer->timestamp / GST_SECOND);
    k->buffer.timestamp.tv_usec =
        (gint) (buffer->timestamp % GST_SECOND / GST_USECOND);
  }

  if (!V4L2_TYPE_IS_MULTIPLANAR (allocation->format.type)) {
    k->buffer.length = buffer->planes[0].length;
    k->buffer.bytesused = buffer->planes[0].used;
    if (allocation->memory == V4L2_MEMORY_DMABUF)
      k->buffer.m.fd = buffer->planes[0].fd;
    else if (allocation->memory == V4L2_MEMORY_USERPTR)
      k->buffer.m.userptr = (gulong) buffer->planes[0].pointer;
    return;
  }

  for (guint i = 0; i < allocation->format.n_planes; i++) {
    k->planes[i].length = buffer->planes[i].length;
    k->planes[i].bytesused = buffer->planes[i].used;
    k->planes[i].data_offset = buffer->planes[i].data_offset;
    if (allocation->memory == V4L2_MEMORY_DMABUF)
      k->planes[i].m.fd = buffer->planes[i].fd;
    else if (allocation->memory == V4L2_MEMORY_USERPTR)
      k->planes[i].m.userptr = (gulong) buffer->planes[i].pointer;
  }
}

static void
from_kernel (const V4l2IoAllocation *allocation, const KernelBuffer *k,
    V4l2IoBuffer *buffer)
{
  guint64 seconds = k->buffer.timestamp.tv_sec;
  guint64 micros = k->buffer.timestamp.tv_usec;

  buffer->index = k->buffer.index;
  buffer->flags = k->buffer.flags;
  buffer->field = k->buffer.field;
  buffer->sequence = k->buffer.sequence;
  buffer->empty_before = 0;
  buffer->timecode = k->buffer.timecode;
  buffer->timestamp = seconds <= G_MAXUINT32 && micros < 1000000
      ? seconds * GST_SECOND + micros * 1000
      : 0;

  if (!V4L2_TYPE_IS_MULTIPLANAR (allocation->format.type)) {
    buffer->planes[0] = (V4l2IoPlane){ k->buffer.length, k->buffer.bytesused, 0,
      { k->buffer.m.offset } };
    return;
  }
  for (guint i = 0; i < allocation->format.n_planes; i++)
    buffer->planes[i] =
        (V4l2IoPlane){ k->planes[i].length, k->planes[i].bytesused,
          k->planes[i].data_offset, { k->planes[i].m.mem_offset } };
}

/* REQBUFS of 0 buffers fails with EBUSY if another file owns the queue, and
 * otherwise does nothing, except on v4l2loopback. */
gboolean
v4l2io_device_is_busy (V4l2IoDevice *device, gboolean output)
{
  struct v4l2_requestbuffers none = { .type = v4l2io_device_video_type (
                                          device, output),
    .memory = V4L2_MEMORY_MMAP };

  return !(device->quirks & V4L2IO_QUIRK_FORGETS_MAPPINGS) &&
      v4l2io_ioctl (device, VIDIOC_REQBUFS, &none) == EBUSY;
}

gboolean
v4l2io_can_create_bufs (V4l2IoDevice *device, guint32 type)
{
  struct v4l2_create_buffers create = { .memory = V4L2_MEMORY_MMAP,
    .format.type = type };

  return v4l2io_device_try (device, VIDIOC_CREATE_BUFS, &create);
}

guint
v4l2io_min_queued_buffers (V4l2IoDevice *device, guint32 type)
{
  struct v4l2_requestbuffers one = {
    .count = 1, .type = type, .memory = V4L2_MEMORY_DMABUF
  };
  struct v4l2_requestbuffers none = { .type = type,
    .memory = V4L2_MEMORY_DMABUF };

  if (!v4l2io_device_try (device, VIDIOC_REQBUFS, &one))
    return 0;
  v4l2io_ioctl (device, VIDIOC_REQBUFS, &none);
  /* videobuf2 adds one for the application. */
  return one.count - MIN (one.count, 1);
}

guint
v4l2io_max_num_buffers (V4l2IoDevice *device, guint32 type)
{
  struct v4l2_create_buffers create = { .memory = V4L2_MEMORY_MMAP,
    .format.type = type };

  if (!v4l2io_device_try (device, VIDIOC_CREATE_BUFS, &create) ||
      !(create.capabilities & V4L2_BUF_CAP_SUPPORTS_MAX_NUM_BUFFERS))
    return VIDEO_MAX_FRAME;
  return CLAMP (create.max_num_buffers, 1, V4L2IO_MAX_BUFFERS);
}

static gboolean
explain_no_buffers (
    V4l2IoAllocation *allocation, guint wanted, guint granted, GError **error)
{
  guint64 size = 0;

  for (guint i = 0; i < allocation->format.n_planes; i++)
    size += allocation->format.planes[i].size;
  return v4l2io_fail (error, ENOMEM,
      _ ("%s granted %u of the %u buffers wanted, %llu of %llu bytes. Choose a "
         "smaller size or fewer buffers, or give the driver more memory."),
      allocation->device->path, granted, wanted,
      (unsigned long long) (size * granted),
      (unsigned long long) (size * wanted));
}

gboolean
v4l2io_reqbufs (V4l2IoAllocation *allocation, guint *count, GError **error)
{
  V4l2IoDevice *device = allocation->device;
  struct v4l2_requestbuffers request = { .count = *count,
    .type = allocation->format.type,
    .memory = allocation->memory,
    .flags = allocation->memory_flags };

  if (allocation->memory == V4L2IO_MEMORY_READWRITE) {
    allocation->file = file_io_new (allocation, error);
    return allocation->file != NULL;
  }

  gint code = v4l2io_ioctl (device, VIDIOC_REQBUFS, &request);
  if (code == ENOMEM || (code == 0 && request.count == 0))
    return explain_no_buffers (allocation, *count, 0, error);
  if (!v4l2io_device_check (device, "VIDIOC_REQBUFS", code, error))
    return FALSE;

  allocation->capabilities = request.capabilities;
  if (!(request.capabilities & V4L2_BUF_CAP_SUPPORTS_MMAP_CACHE_HINTS))
    allocation->memory_flags = 0;
  if (request.count > V4L2IO_MAX_BUFFERS) {
    v4l2io_free_bufs (allocation);
    return v4l2io_fail (error, V4L2IO_BAD_REPLY,
        _ ("%s reports %u buffers; the limit is %u."), device->path,
        request.count, V4L2IO_MAX_BUFFERS);
  }
  *count = request.count;
  return TRUE;
}

static gboolean
forgets_mappings (const V4l2IoAllocation *allocation)
{
  return (allocation->device->quirks & V4L2IO_QUIRK_FORGETS_MAPPINGS) &&
      allocation->memory == V4L2_MEMORY_MMAP &&
      !V4L2_TYPE_IS_OUTPUT (allocation->format.type);
}

gboolean
v4l2io_free_bufs (V4l2IoAllocation *allocation)
{
  struct v4l2_requestbuffers request = { .type = allocation->format.type,
    .memory = allocation->memory };

  if (allocation->file) {
    g_clear_pointer (&allocation->file, file_io_free);
    return TRUE;
  }
  return !forgets_mappings (allocation) &&
      v4l2io_device_try (allocation->device, VIDIOC_REQBUFS, &request);
}

gboolean
v4l2io_create_bufs (
    V4l2IoAllocation *allocation, guint32 *index, GError **error)
{
  struct v4l2_create_buffers create = { .count = 1,
    .memory = allocation->memory,
    .format = allocation->format.raw,
    .flags = allocation->memory_flags };

  if (!v4l2io_device_call (
          allocation->device, VIDIOC_CREATE_BUFS, &create, error))
    return FALSE;
  if (create.count == 0 || create.index >= V4L2IO_MAX_BUFFERS)
    return explain_no_buffers (allocation, 1, 0, error);
  *index = create.index;
  return TRUE;
}

gboolean
v4l2io_remove_bufs (V4l2IoAllocation *allocation, guint32 index)
{
  struct v4l2_remove_buffers remove = {
    .index = index, .count = 1, .type = allocation->format.type
  };

  return (allocation->capabilities & V4L2_BUF_CAP_SUPPORTS_REMOVE_BUFS) &&
      v4l2io_device_try (allocation->device, VIDIOC_REMOVE_BUFS, &remove);
}

gboolean
v4l2io_querybuf (
    V4l2IoAllocation *allocation, V4l2IoBuffer *buffer, GError **error)
{
  KernelBuffer k;

  kernel_buffer_init (allocation, &k, buffer->index);
  if (!v4l2io_device_call (
          allocation->device, VIDIOC_QUERYBUF, &k.buffer, error))
    return FALSE;
  k.buffer.index = buffer->index;
  from_kernel (allocation, &k, buffer);

  for (guint i = 0; i < allocation->format.n_planes; i++) {
    if (buffer->planes[i].length == 0 ||
        buffer->planes[i].length > V4L2IO_MAX_PLANE_SIZE)
      return v4l2io_fail (error, V4L2IO_BAD_REPLY,
          _ ("%s reports a plane of %u bytes; the limit is %u."),
          allocation->device->path, buffer->planes[i].length,
          V4L2IO_MAX_PLANE_SIZE);
  }
  return TRUE;
}

void
v4l2io_renew_mapping (V4l2IoAllocation *allocation, guint32 index)
{
  V4l2IoDevice *device = allocation->device;
  V4l2IoBuffer buffer = { .index = index };
  const V4l2IoPlane *plane = buffer.planes;

  if (!forgets_mappings (allocation) ||
      !v4l2io_querybuf (allocation, &buffer, NULL) ||
      (buffer.flags & V4L2_BUF_FLAG_MAPPED))
    return;

  /* The flag stays set for as long as our first mapping lasts. */
  gpointer data = mmap (NULL, plane->length, PROT_READ, MAP_SHARED, device->fd,
      plane->mmap_offset);
  v4l2io_log_call (device->owner, device->label, "mmap", FALSE,
      data == MAP_FAILED ? errno : 0, "buffer %u, whose mapping is forgotten",
      index);
  if (data != MAP_FAILED)
    munmap (data, plane->length);
}

gint
v4l2io_expbuf (
    V4l2IoAllocation *allocation, guint32 index, guint plane, GError **error)
{
  struct v4l2_exportbuffer request = { .type = allocation->format.type,
    .index = index,
    .plane = plane,
    .flags = O_RDWR | O_CLOEXEC };

  return v4l2io_device_call (allocation->device, VIDIOC_EXPBUF, &request, error)
      ? request.fd
      : -1;
}

gint
v4l2io_prepare_buf (V4l2IoAllocation *allocation, const V4l2IoBuffer *buffer)
{
  KernelBuffer k;

  if (allocation->file)
    return ENOTTY;
  to_kernel (allocation, buffer, &k);
  return v4l2io_ioctl (allocation->device, VIDIOC_PREPARE_BUF, &k.buffer);
}

gint
v4l2io_qbuf (V4l2IoAllocation *allocation, const V4l2IoBuffer *buffer)
{
  KernelBuffer k;

  if (allocation->file)
    return file_io_qbuf (allocation->file, buffer);
  to_kernel (allocation, buffer, &k);
  return v4l2io_ioctl (allocation->device, VIDIOC_QBUF, &k.buffer);
}

gint
v4l2io_dqbuf (V4l2IoAllocation *allocation, V4l2IoBuffer *buffer)
{
  KernelBuffer k;

  if (allocation->file)
    return file_io_dqbuf (allocation->file, buffer);
  kernel_buffer_init (allocation, &k, 0);

  gint code = v4l2io_ioctl (allocation->device, VIDIOC_DQBUF, &k.buffer);
  if (code == 0)
    from_kernel (allocation, &k, buffer);
  return code;
}

gboolean
v4l2io_streamon (V4l2IoAllocation *allocation, GError **error)
{
  gint type = (gint) allocation->format.type;

  if (!allocation->file)
    return v4l2io_device_call (
        allocation->device, VIDIOC_STREAMON, &type, error);
  if (allocation->device->quirks & V4L2IO_QUIRK_POLL_NEEDS_STREAMON)
    v4l2io_ioctl (allocation->device, VIDIOC_STREAMON, &type);
  return TRUE;
}

void
v4l2io_streamoff (V4l2IoAllocation *allocation)
{
  gint type = (gint) allocation->format.type;

  if (allocation->file)
    file_io_cancel (allocation->file);
  else
    v4l2io_ioctl (allocation->device, VIDIOC_STREAMOFF, &type);
}
