/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* V4L2 devices inside the process, so that the tests of threads run on the
 * host, under ThreadSanitizer. A program links to this library.
 *
 *   /dev/video0  camera, with vivid's controls for faults
 *   /dev/video1  output
 *   /dev/video2  converter
 *   /dev/video3  FWHT encoder
 *   /dev/video4  FWHT decoder
 *
 * The queues follow videobuf2, and the codecs the stateful specification. Only
 * a picture's first bytes are written, and a coded frame is only its header.
 * MOCK_SLOW=N delays one ioctl in N by up to 3 ms.
 *
 * The library is not instrumented, and calls the kernel directly, so that it
 * orders no two threads in ThreadSanitizer's view. libc.c holds the lock around
 * every function that is declared here. An ioctl returns 0 or an errno. */
#pragma once

#include <errno.h>
#include <linux/videodev2.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

#define COUNT(array) (sizeof (array) / sizeof *(array))
#define MAX_BUFFERS 32
#define FRAME_RATE 250
#define PERIOD_US (1000000 / FRAME_RATE)
#define OFFSET_SHIFT 12

/* The first five are also the numbers of the nodes. */
typedef enum
{
  CAMERA,
  OUTPUT,
  CONVERTER,
  ENCODER,
  DECODER,
  HEAP
} Kind;

/* Controls that act once, on the next call that they concern. */
typedef enum
{
  KEY_FRAME = V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME,
  DISCONNECT = 0xf0f001,
  BAD_FRAME,
  BAD_QBUF,
  BAD_STREAMON,
  FATAL_ERROR
} Button;

typedef struct File File;

typedef struct
{
  struct v4l2_buffer v;
  int fd; /* its memory, or -1 */
  bool is_queued, is_done;
  uint64_t turn; /* orders the buffers that are queued, and those done */
} Buffer;

typedef struct
{
  struct v4l2_pix_format format;
  Buffer buffers[MAX_BUFFERS];
  File *owner;
  uint32_t memory, count, sequence;
  bool streaming, failed;
  bool ended; /* the buffer with V4L2_BUF_FLAG_LAST has been dequeued */
  int64_t due; /* the time of the next frame */
} Queue;

struct File
{
  Kind kind;
  int refs;
  int generation; /* at its open */
  Queue *capture, *output; /* the node's, or own[] on an m2m node */
  Queue own[2];
  bool subscribed, has_event;
  bool stopping, stopped; /* a drain has begun, and has ended */
  bool changing, has_stream; /* the decoder's resolution */
};

/* node.c: opening, closing, and the ioctls that concern no queue. */

/* NULL while a disconnected node is absent. */
File *file_open (Kind kind);
void file_unref (File *file);
int file_ioctl (File *file, uint32_t request, void *arg);
bool file_is_disconnected (const File *file);
bool node_is_absent (Kind kind);
/* Rises with each disconnect. */
int node_generation (Kind kind);
/* TRUE once after the button has been pressed. */
bool take_button (Button button);

static inline bool
is_m2m (const File *file)
{
  return file->kind >= CONVERTER;
}

static inline bool
take_fault (const File *file, Button fault)
{
  return !is_m2m (file) && take_button (fault);
}

/* queue.c: formats and buffers. */

int queue_ioctl (File *file, uint32_t request, uint32_t type, void *arg);
void queue_free_buffers (Queue *queue);
void adjust_format (
    const File *file, bool output, struct v4l2_pix_format *format);
/* A memfd, or -1. */
int new_memory (size_t size);

/* stream.c: what the hardware does. It has no thread, and makes up for the time
 * that has passed whenever it is called. */

void stream_advance (File *file);
int stream_poll (File *file, int events);
Buffer *oldest_buffer (Queue *queue, bool done);
uint64_t next_turn (void);
int64_t now_us (void);
