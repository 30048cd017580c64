/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include <fcntl.h>
#include <sys/mman.h>

#include "mock.h"

#define CODED_SIZE 4096
/* More than an appsink keeps. With fewer, the element waits a second at each
 * start before it grows its pool. */
#define MIN_DECODED_BUFFERS 8
#define CAPABILITIES \
  (V4L2_BUF_CAP_SUPPORTS_MMAP | V4L2_BUF_CAP_SUPPORTS_USERPTR | \
      V4L2_BUF_CAP_SUPPORTS_DMABUF | V4L2_BUF_CAP_SUPPORTS_ORPHANED_BUFS)

static const struct
{
  uint32_t fourcc, bytes;
} raw_formats[] = { { V4L2_PIX_FMT_GREY, 1 }, { V4L2_PIX_FMT_YUYV, 2 },
  { V4L2_PIX_FMT_RGB24, 3 }, { V4L2_PIX_FMT_BGR24, 3 } };

static bool
is_coded (const File *file, bool output)
{
  return file->kind == (output ? DECODER : ENCODER);
}

static uint32_t
adjust_side (uint32_t side)
{
  return side < 16 ? 16 : side > 4096 ? 4096 : side & ~1u;
}

void
adjust_format (const File *file, bool output, struct v4l2_pix_format *format)
{
  const struct v4l2_pix_format *size =
      file->kind == DECODER && !output && file->has_stream
      ? &file->capture->format
      : format;
  struct v4l2_pix_format adjusted = {
    .width = adjust_side (size->width),
    .height = adjust_side (size->height),
    .pixelformat = V4L2_PIX_FMT_FWHT,
    .field = V4L2_FIELD_NONE,
    .sizeimage = CODED_SIZE,
    .colorspace = V4L2_COLORSPACE_SRGB,
  };

  if (!is_coded (file, output)) {
    size_t i = COUNT (raw_formats) - 1;

    while (i > 0 && raw_formats[i].fourcc != format->pixelformat)
      i--;
    adjusted.pixelformat = raw_formats[i].fourcc;
    adjusted.bytesperline = (adjusted.width * raw_formats[i].bytes + 3) & ~3u;
    adjusted.sizeimage = adjusted.bytesperline * adjusted.height;
  }
  *format = adjusted;
}

static int
enum_fmt (const File *file, bool output, struct v4l2_fmtdesc *entry)
{
  if (entry->index >= (is_coded (file, output) ? 1 : COUNT (raw_formats)))
    return EINVAL;
  entry->pixelformat = raw_formats[entry->index].fourcc;
  entry->flags = 0;
  if (is_coded (file, output)) {
    entry->pixelformat = V4L2_PIX_FMT_FWHT;
    entry->flags =
        V4L2_FMT_FLAG_COMPRESSED | (output ? V4L2_FMT_FLAG_DYN_RESOLUTION : 0);
  }
  return 0;
}

int
new_memory (size_t size)
{
  int fd = (int) syscall (SYS_memfd_create, "mock", MFD_CLOEXEC);

  if (fd >= 0)
    syscall (SYS_ftruncate, fd, size);
  return fd;
}

static int
duplicate (int fd)
{
  return (int) syscall (SYS_fcntl, fd, F_DUPFD_CLOEXEC, 0);
}

void
queue_free_buffers (Queue *queue)
{
  for (uint32_t i = 0; i < queue->count; i++) {
    if (queue->buffers[i].fd >= 0)
      syscall (SYS_close, queue->buffers[i].fd);
  }
  queue->count = 0;
  queue->streaming = queue->failed = queue->ended = false;
  queue->owner = NULL;
}

static int
add_buffers (File *file, Queue *queue, uint32_t memory, uint32_t *count)
{
  bool output = queue == file->output;
  uint32_t size = queue->format.sizeimage, wanted = *count;

  for (*count = 0; *count < wanted && queue->count < MAX_BUFFERS; ++*count) {
    uint32_t index = queue->count++;

    queue->buffers[index] = (Buffer){
      .fd = memory == V4L2_MEMORY_MMAP ? new_memory (size) : -1,
      .v.index = index,
      .v.type =
          output ? V4L2_BUF_TYPE_VIDEO_OUTPUT : V4L2_BUF_TYPE_VIDEO_CAPTURE,
      .v.memory = memory,
      .v.length = size,
      .v.m.offset = (index + output * MAX_BUFFERS) << OFFSET_SHIFT,
    };
  }
  queue->owner = queue->count ? file : NULL;
  queue->memory = memory;
  return wanted && !*count ? ENOBUFS : 0;
}

static int
reqbufs (File *file, Queue *queue, struct v4l2_requestbuffers *request)
{
  request->capabilities = CAPABILITIES;
  if (queue->streaming)
    return EBUSY;
  queue_free_buffers (queue);
  if (file->kind == DECODER && queue == file->capture && request->count > 0 &&
      request->count < MIN_DECODED_BUFFERS)
    request->count = MIN_DECODED_BUFFERS;
  return add_buffers (file, queue, request->memory, &request->count);
}

static int
expbuf (const Queue *queue, struct v4l2_exportbuffer *export)
{
  if (export->index >= queue->count || queue->memory != V4L2_MEMORY_MMAP)
    return EINVAL;
  export->fd = duplicate (queue->buffers[export->index].fd);
  return export->fd < 0 ? errno : 0;
}

static int
qbuf (File *file, Queue *queue, struct v4l2_buffer *v)
{
  Buffer *buffer = &queue->buffers[v->index % MAX_BUFFERS];
  bool imported = v->memory != V4L2_MEMORY_MMAP;

  stream_advance (file);
  if (queue->failed)
    return EIO;
  if (v->index >= queue->count || buffer->is_queued ||
      v->memory != queue->memory || take_fault (file, BAD_QBUF) ||
      (imported && v->length && v->length < queue->format.sizeimage))
    return EINVAL;
  if (v->memory == V4L2_MEMORY_DMABUF) {
    if (buffer->fd >= 0)
      syscall (SYS_close, buffer->fd);
    buffer->fd = duplicate (v->m.fd);
    if (buffer->fd < 0)
      return EINVAL;
  }
  if (imported) {
    buffer->v.m = v->m;
    buffer->v.length = v->length;
  }
  buffer->v.bytesused = v->bytesused;
  buffer->v.timestamp = v->timestamp;
  buffer->is_queued = true;
  buffer->is_done = false;
  buffer->turn = next_turn ();
  v->flags |= V4L2_BUF_FLAG_QUEUED;
  return 0;
}

static int
dqbuf (File *file, Queue *queue, struct v4l2_buffer *v)
{
  stream_advance (file);
  if (!queue->streaming)
    return EINVAL;
  if (queue->failed)
    return EIO;
  if (queue->ended)
    return EPIPE;

  Buffer *buffer = oldest_buffer (queue, true);
  if (!buffer)
    return EAGAIN;
  buffer->is_queued = false;
  queue->ended = buffer->v.flags & V4L2_BUF_FLAG_LAST;
  *v = buffer->v;
  return 0;
}

static int
streamon (const File *file, Queue *queue)
{
  if (!queue->count || take_fault (file, BAD_STREAMON))
    return EINVAL;
  if (!queue->streaming)
    queue->due = now_us () + PERIOD_US;
  queue->streaming = true;
  return 0;
}

static int
streamoff (File *file, Queue *queue)
{
  bool output = queue == file->output;

  for (uint32_t i = 0; i < queue->count; i++)
    queue->buffers[i].is_queued = false;
  queue->streaming = queue->failed = queue->ended = false;
  queue->sequence = 0;
  /* Restarting the capture queue ends a resolution change, and a drain that was
   * waiting behind the change goes on. */
  file->stopping &= file->changing && !output;
  file->changing &= output;
  file->stopped &= output && file->changing;
  return 0;
}

/* Those that videobuf2 allows only to the file that has allocated. */
static int
owner_ioctl (File *file, Queue *queue, uint32_t request, void *arg)
{
  struct v4l2_create_buffers *create = arg;

  if (queue->owner && queue->owner != file)
    return EBUSY;
  switch (request) {
    case VIDIOC_REQBUFS:
      return reqbufs (file, queue, arg);
    case VIDIOC_CREATE_BUFS:
      return add_buffers (file, queue, create->memory, &create->count);
    case VIDIOC_EXPBUF:
      return expbuf (queue, arg);
    case VIDIOC_QBUF:
      return qbuf (file, queue, arg);
    case VIDIOC_DQBUF:
      return dqbuf (file, queue, arg);
    case VIDIOC_STREAMON:
      return streamon (file, queue);
    case VIDIOC_STREAMOFF:
      return streamoff (file, queue);
    default:
      return ENOTTY;
  }
}

int
queue_ioctl (File *file, uint32_t request, uint32_t type, void *arg)
{
  bool output = type == V4L2_BUF_TYPE_VIDEO_OUTPUT;
  Queue *queue = output ? file->output : file->capture;
  struct v4l2_format *format = arg;
  struct v4l2_buffer *buffer = arg;
  struct v4l2_create_buffers *create = arg;

  if ((!output && type != V4L2_BUF_TYPE_VIDEO_CAPTURE) ||
      (!is_m2m (file) && output != (file->kind == OUTPUT)))
    return EINVAL;
  switch (request) {
    case VIDIOC_ENUM_FMT:
      return enum_fmt (file, output, arg);
    case VIDIOC_G_FMT:
      format->fmt.pix = queue->format;
      return 0;
    case VIDIOC_TRY_FMT:
      adjust_format (file, output, &format->fmt.pix);
      return 0;
    case VIDIOC_S_FMT:
      adjust_format (file, output, &format->fmt.pix);
      if (queue->count)
        return EBUSY;
      queue->format = format->fmt.pix;
      return 0;
    case VIDIOC_G_PARM:
    case VIDIOC_S_PARM:
      ((struct v4l2_streamparm *) arg)->parm.capture =
          (struct v4l2_captureparm){ .capability = V4L2_CAP_TIMEPERFRAME,
            .timeperframe = { 1, FRAME_RATE } };
      return is_m2m (file) ? ENOTTY : 0;
    case VIDIOC_QUERYBUF:
      if (buffer->index >= queue->count)
        return EINVAL;
      *buffer = queue->buffers[buffer->index].v;
      return 0;
    case VIDIOC_CREATE_BUFS:
      create->index = queue->count;
      create->capabilities = CAPABILITIES;
      return create->count ? owner_ioctl (file, queue, request, arg) : 0;
    default:
      return owner_ioctl (file, queue, request, arg);
  }
}
