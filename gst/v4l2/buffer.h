/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The ioctls on the buffers of a queue, for any buffer type and both plane
 * APIs. They keep no state of a buffer and take no lock. */
#pragma once

#include "v4l2/format.h"

#define V4L2IO_MAX_BUFFERS 1024

/* A memory type beside enum v4l2_memory: read() and write(), which behave
 * like a queue of user pointers. */
#define V4L2IO_MEMORY_READWRITE 0

typedef struct
{
  guint32 length;
  guint32 used; /* data_offset included */
  guint32 data_offset;
  union {
    guint32 mmap_offset;
    gint fd;
    gpointer pointer;
  };
} V4l2IoPlane;

/* struct v4l2_buffer, with the single-planar API as one plane. */
typedef struct
{
  guint32 index;
  guint32 flags;
  guint32 field;
  guint32 sequence;
  guint32 empty_before; /* frames that read() has returned with no data */
  gint request_fd; /* with V4L2_BUF_FLAG_REQUEST_FD */
  guint64 timestamp; /* in ns; 0 for none */
  struct v4l2_timecode timecode;
  V4l2IoPlane planes[V4L2IO_MAX_PLANES];
} V4l2IoBuffer;

typedef struct _V4l2IoFileIo V4l2IoFileIo;

typedef struct
{
  V4l2IoDevice *device;
  V4l2IoFormat format;
  guint32 memory;
  guint32 memory_flags;
  /* How much read() must gather for one frame; 0 if each read is one. */
  gsize frame_size;
  gboolean uses_cpu; /* the driver is known to access the buffers itself */

  /* Set by v4l2io_reqbufs(). */
  guint32 capabilities;
  V4l2IoFileIo *file;
} V4l2IoAllocation;

/* Whether another open file has buffers on a video queue. This one must have
 * none. */
gboolean v4l2io_device_is_busy (V4l2IoDevice *device, gboolean output);
/* Whether buffers can be added later. Disturbs nothing. */
gboolean v4l2io_can_create_bufs (V4l2IoDevice *device, guint32 type);
/* What the driver needs queued, going by the fewest buffers that it allocates.
 * The node must have none. 0 if it does not tell. */
guint v4l2io_min_queued_buffers (V4l2IoDevice *device, guint32 type);

/* The most buffers that the queue can have, as far as the driver says. */
guint v4l2io_max_num_buffers (V4l2IoDevice *device, guint32 type);

/* @count becomes what the driver grants, which is at least 1. */
gboolean v4l2io_reqbufs (
    V4l2IoAllocation *allocation, guint *count, GError **error);
/* FALSE if only closing the file frees them, without harm to other programs. */
gboolean v4l2io_free_bufs (V4l2IoAllocation *allocation);
gboolean v4l2io_create_bufs (
    V4l2IoAllocation *allocation, guint32 *index, GError **error);
gboolean v4l2io_remove_bufs (V4l2IoAllocation *allocation, guint32 index);

gboolean v4l2io_querybuf (
    V4l2IoAllocation *allocation, V4l2IoBuffer *buffer, GError **error);
/* Before STREAMON: reminds a driver that may forget it that a buffer is mapped.
 */
void v4l2io_renew_mapping (V4l2IoAllocation *allocation, guint32 index);
/* Returns a dmabuf descriptor, or -1. */
gint v4l2io_expbuf (
    V4l2IoAllocation *allocation, guint32 index, guint plane, GError **error);

/* The calls of the frame path return 0 or an errno, so that EAGAIN costs no
 * allocation. Nothing in a dequeued buffer has been checked. */
gint v4l2io_prepare_buf (
    V4l2IoAllocation *allocation, const V4l2IoBuffer *buffer);
gint v4l2io_qbuf (V4l2IoAllocation *allocation, const V4l2IoBuffer *buffer);
gint v4l2io_dqbuf (V4l2IoAllocation *allocation, V4l2IoBuffer *buffer);

gboolean v4l2io_streamon (V4l2IoAllocation *allocation, GError **error);
/* Takes every buffer from the driver. */
void v4l2io_streamoff (V4l2IoAllocation *allocation);
