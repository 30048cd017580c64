/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include <arpa/inet.h>
#include <poll.h>
#include <string.h>
#include <time.h>

#include "mock.h"

#define GOP_SIZE 5

/* struct fwht_cframe_hdr of vicodec. */
typedef struct
{
  uint32_t magic1, magic2, version, width, height, flags, rest[5];
} Header;

uint64_t
next_turn (void)
{
  static uint64_t turns;

  return ++turns;
}

int64_t
now_us (void)
{
  struct timespec now;

  clock_gettime (CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000LL + now.tv_nsec / 1000;
}

Buffer *
oldest_buffer (Queue *queue, bool done)
{
  Buffer *found = NULL;

  for (Buffer *b = queue->buffers; b < queue->buffers + queue->count; b++) {
    if (b->is_queued && b->is_done == done && (!found || b->turn < found->turn))
      found = b;
  }
  return found;
}

static int
count_buffers (const Queue *queue, bool done)
{
  int count = 0;

  for (uint32_t i = 0; i < queue->count; i++)
    count += queue->buffers[i].is_queued && queue->buffers[i].is_done == done;
  return count;
}

static void
read_buffer (const Buffer *buffer, void *data, size_t size)
{
  if (buffer->v.memory == V4L2_MEMORY_USERPTR)
    memcpy (data, (void *) buffer->v.m.userptr, size);
  else
    syscall (SYS_pread64, buffer->fd, data, size, 0L);
}

static void
write_buffer (const Buffer *buffer, const void *data, size_t size)
{
  if (buffer->v.memory == V4L2_MEMORY_USERPTR)
    memcpy ((void *) buffer->v.m.userptr, data, size);
  else
    syscall (SYS_pwrite64, buffer->fd, data, size, 0L);
}

/* Gives each picture other pixels, so that an overwritten one shows. */
static void
draw (const Buffer *buffer)
{
  uint64_t pixels = next_turn ();

  write_buffer (buffer, &pixels, sizeof pixels);
}

static void
finish (Queue *queue, Buffer *buffer, uint32_t used, uint32_t flags)
{
  buffer->is_done = true;
  buffer->turn = next_turn ();
  buffer->v.bytesused = used;
  buffer->v.flags = flags;
  buffer->v.field = V4L2_FIELD_NONE;
  buffer->v.sequence = queue->sequence++;
}

static bool
detect_source_change (File *file, const Buffer *source)
{
  struct v4l2_pix_format *format = &file->capture->format;
  Header header = { 0 };

  read_buffer (source, &header, sizeof header);
  if (file->has_stream && ntohl (header.width) == format->width &&
      ntohl (header.height) == format->height)
    return false;
  format->width = ntohl (header.width);
  format->height = ntohl (header.height);
  adjust_format (file, false, format);
  file->has_stream = file->has_event = true;
  file->changing = file->capture->streaming;
  return true;
}

static void
encode (File *file, Buffer *target)
{
  bool key = take_button (KEY_FRAME) || file->capture->sequence % GOP_SIZE == 0;
  Header header = { 0x4f4f4f4f, ~0u, htonl (3),
    htonl (file->output->format.width), htonl (file->output->format.height),
    htonl (key ? V4L2_FWHT_FL_I_FRAME : 0), { 0 } };

  write_buffer (target, &header, sizeof header);
  finish (file->capture, target, sizeof header,
      V4L2_BUF_FLAG_TIMESTAMP_COPY |
          (key ? V4L2_BUF_FLAG_KEYFRAME : V4L2_BUF_FLAG_PFRAME));
}

/* One step of a converter or codec. */
static void
run_job (File *file)
{
  const uint32_t flags = V4L2_BUF_FLAG_TIMESTAMP_COPY;
  Queue *output = file->output, *capture = file->capture;
  Buffer *source = output->streaming ? oldest_buffer (output, false) : NULL;
  Buffer *target = capture->streaming ? oldest_buffer (capture, false) : NULL;

  if (file->stopped)
    return;
  if (file->kind == DECODER && source && !file->changing &&
      detect_source_change (file, source))
    return;
  if (!target)
    return;
  if (file->changing || (file->stopping && !source)) {
    file->stopping &= file->changing;
    file->stopped = true;
    finish (capture, target, 0, flags | V4L2_BUF_FLAG_LAST);
    return;
  }
  if (!source)
    return;

  target->v.timestamp = source->v.timestamp;
  if (file->kind == ENCODER) {
    encode (file, target);
  } else {
    draw (target);
    finish (capture, target, capture->format.sizeimage, flags);
  }
  finish (output, source, source->v.bytesused, flags);
}

/* One period of a camera or an output. An output keeps its last buffer. */
static void
run_period (File *file, Queue *queue)
{
  Buffer *buffer = oldest_buffer (queue, false);

  if (count_buffers (queue, false) <= (file->kind == OUTPUT)) {
    queue->sequence++;
    return;
  }
  if (file->kind == CAMERA)
    draw (buffer);
  buffer->v.timestamp =
      (struct timeval){ queue->due / 1000000, queue->due % 1000000 };
  finish (queue, buffer, queue->format.sizeimage,
      V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC |
          (take_fault (file, BAD_FRAME) ? V4L2_BUF_FLAG_ERROR : 0));
}

void
stream_advance (File *file)
{
  Queue *queue = file->kind == CAMERA ? file->capture : file->output;
  int64_t now = now_us ();

  if (!is_m2m (file)) {
    for (; queue->streaming && now >= queue->due; queue->due += PERIOD_US)
      run_period (file, queue);
  } else if (now >= queue->due) {
    queue->due = now + PERIOD_US / 4;
    run_job (file);
  }
}

static bool
is_idle (const Queue *queue)
{
  return !queue->streaming ||
      !(count_buffers (queue, false) || count_buffers (queue, true) ||
          queue->ended);
}

/* As vb2_poll() and v4l2_m2m_poll(). */
int
stream_poll (File *file, int events)
{
  Queue *queue = file->kind == OUTPUT ? file->output : file->capture;

  if (file_is_disconnected (file))
    return POLLERR | POLLHUP | POLLPRI;
  stream_advance (file);

  int ready = file->subscribed && file->has_event ? POLLPRI : 0;
  if (!(events & (POLLIN | POLLOUT)))
    return ready & events;
  if (is_m2m (file) ? is_idle (file->output) && is_idle (file->capture)
                    : !queue->streaming || queue->failed)
    return (ready & events) | POLLERR;
  if (oldest_buffer (file->capture, true) || file->capture->ended)
    ready |= POLLIN | POLLRDNORM;
  if (oldest_buffer (file->output, true))
    ready |= POLLOUT | POLLWRNORM;
  return ready & events;
}
