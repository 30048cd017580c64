/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The V4L2 header, with what kernels after 6.1 added to it. Whether the
 * running kernel has a feature is always found out at run time. */
#pragma once

#include <linux/media-bus-format.h>
#include <linux/media.h>
#include <linux/v4l2-subdev.h>
#include <linux/videodev2.h>
#include <sys/time.h>

/* The plugin's own limit, which is GStreamer's. */
#define V4L2IO_MAX_PLANES 4

#ifndef VIDIOC_REMOVE_BUFS
struct v4l2_remove_buffers
{
  __u32 index;
  __u32 count;
  __u32 type;
  __u32 reserved[13];
};
#define VIDIOC_REMOVE_BUFS _IOWR ('V', 104, struct v4l2_remove_buffers)
#endif

#ifdef V4L2_BUF_CAP_SUPPORTS_MAX_NUM_BUFFERS
#define V4L2IO_MAX_NUM_BUFFERS(create) (create).max_num_buffers
#else
#define V4L2_BUF_CAP_SUPPORTS_MAX_NUM_BUFFERS (1 << 7)
#define V4L2IO_MAX_NUM_BUFFERS(create) (create).reserved[0]
#endif

#ifndef V4L2_BUF_CAP_SUPPORTS_REMOVE_BUFS
#define V4L2_BUF_CAP_SUPPORTS_REMOVE_BUFS (1 << 8)
#endif

#ifndef V4L2_PIX_FMT_AV1
#define V4L2_PIX_FMT_AV1 v4l2_fourcc ('A', 'V', '0', '1')
#endif

#ifndef V4L2_CID_MPEG_VIDEO_AV1_PROFILE
#define V4L2_CID_MPEG_VIDEO_AV1_PROFILE (V4L2_CID_CODEC_BASE + 655)
#define V4L2_CID_MPEG_VIDEO_AV1_LEVEL (V4L2_CID_CODEC_BASE + 656)
#endif

/* The routing table as it is since Linux 6.10, whatever the headers have. */
typedef struct
{
  __u32 sink_pad, sink_stream, source_pad, source_stream;
  __u32 flags;
  __u32 reserved[5];
} V4l2IoSubdevRoute;

typedef struct
{
  __u32 which;
  __u32 room;
  __u64 routes;
  __u32 count;
  __u32 reserved[11];
} V4l2IoSubdevRouting;

#define V4L2IO_SUBDEV_G_ROUTING _IOWR ('V', 38, V4l2IoSubdevRouting)
#define V4L2IO_SUBDEV_S_CLIENT_CAP _IOWR ('V', 102, __u64)
