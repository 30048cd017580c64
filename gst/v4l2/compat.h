/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The kernel's headers, with what Linux has added to them since 4.19. Vendors
 * backport single features, so each is looked for by itself. Whether the
 * running kernel has one is always found out at run time.
 *
 * Where a structure has since got members in its reserved space, a macro puts
 * the newer definition in its place. The size stays, and so the ioctl's code.
 */
#pragma once

/* Older headers use struct timespec without declaring it. */
#include <sys/time.h>
#include <time.h>

#include <linux/magic.h>
#include <linux/media-bus-format.h>
#include <linux/media.h>
#include <linux/v4l2-subdev.h>
#include <linux/videodev2.h>

/* The plugin's own limit, which is GStreamer's. */
#define V4L2IO_MAX_PLANES 4

#ifndef V4L2_PIX_FMT_AV1
#define V4L2_PIX_FMT_AV1 v4l2_fourcc ('A', 'V', '0', '1')
#endif
#ifndef V4L2_PIX_FMT_H264_SLICE
#define V4L2_PIX_FMT_H264_SLICE v4l2_fourcc ('S', '2', '6', '4')
#endif
#ifndef V4L2_PIX_FMT_MM21
#define V4L2_PIX_FMT_MM21 v4l2_fourcc ('M', 'M', '2', '1')
#endif
#ifndef V4L2_PIX_FMT_NV12M_8L128
#define V4L2_PIX_FMT_NV12M_8L128 v4l2_fourcc ('N', 'A', '1', '2')
#endif
#ifndef V4L2_PIX_FMT_NV12_32L32
#define V4L2_PIX_FMT_NV12_32L32 v4l2_fourcc ('S', 'T', '1', '2')
#endif
#ifndef V4L2_PIX_FMT_NV12_4L4
#define V4L2_PIX_FMT_NV12_4L4 v4l2_fourcc ('V', 'T', '1', '2')
#endif
#ifndef V4L2_PIX_FMT_P010
#define V4L2_PIX_FMT_P010 v4l2_fourcc ('P', '0', '1', '0')
#endif
#ifndef V4L2_PIX_FMT_YUV24
#define V4L2_PIX_FMT_YUV24 v4l2_fourcc ('Y', 'U', 'V', '3')
#endif
#ifndef V4L2_PIX_FMT_Y14
#define V4L2_PIX_FMT_Y14 v4l2_fourcc ('Y', '1', '4', ' ')
#endif
#ifndef V4L2_PIX_FMT_SBGGR14
#define V4L2_PIX_FMT_SBGGR14 v4l2_fourcc ('B', 'G', '1', '4')
#endif
#ifndef V4L2_PIX_FMT_SGBRG14
#define V4L2_PIX_FMT_SGBRG14 v4l2_fourcc ('G', 'B', '1', '4')
#endif
#ifndef V4L2_PIX_FMT_SGRBG14
#define V4L2_PIX_FMT_SGRBG14 v4l2_fourcc ('G', 'R', '1', '4')
#endif
#ifndef V4L2_PIX_FMT_SRGGB14
#define V4L2_PIX_FMT_SRGGB14 v4l2_fourcc ('R', 'G', '1', '4')
#endif
#ifndef V4L2_PIX_FMT_AYUV32
#define V4L2_PIX_FMT_AYUV32 v4l2_fourcc ('A', 'Y', 'U', 'V')
#endif
#ifndef V4L2_PIX_FMT_VUYA32
#define V4L2_PIX_FMT_VUYA32 v4l2_fourcc ('V', 'U', 'Y', 'A')
#endif
#ifndef V4L2_PIX_FMT_RGBX32
#define V4L2_PIX_FMT_RGBX32 v4l2_fourcc ('X', 'B', '2', '4')
#endif
#ifndef V4L2_PIX_FMT_RGBA32
#define V4L2_PIX_FMT_RGBA32 v4l2_fourcc ('A', 'B', '2', '4')
#endif
#ifndef V4L2_PIX_FMT_BGRX32
#define V4L2_PIX_FMT_BGRX32 v4l2_fourcc ('R', 'X', '2', '4')
#endif
#ifndef V4L2_PIX_FMT_BGRA32
#define V4L2_PIX_FMT_BGRA32 v4l2_fourcc ('R', 'A', '2', '4')
#endif
#ifndef V4L2_PIX_FMT_XBGR555
#define V4L2_PIX_FMT_XBGR555 v4l2_fourcc ('X', 'B', '1', '5')
#endif
#ifndef V4L2_PIX_FMT_NV12M_10BE_8L128
#define V4L2_PIX_FMT_NV12M_10BE_8L128 v4l2_fourcc_be ('N', 'T', '1', '2')
#endif

#ifndef V4L2_CID_CODEC_BASE
#define V4L2_CID_CODEC_BASE V4L2_CID_MPEG_BASE
#endif
#ifndef V4L2_CID_MPEG_VIDEO_MPEG2_LEVEL
#define V4L2_CID_MPEG_VIDEO_MPEG2_LEVEL (V4L2_CID_CODEC_BASE + 270)
#endif
#ifndef V4L2_CID_MPEG_VIDEO_MPEG2_PROFILE
#define V4L2_CID_MPEG_VIDEO_MPEG2_PROFILE (V4L2_CID_CODEC_BASE + 271)
#endif
#ifndef V4L2_CID_MPEG_VIDEO_VP8_PROFILE
#define V4L2_CID_MPEG_VIDEO_VP8_PROFILE (V4L2_CID_CODEC_BASE + 511)
#endif
#ifndef V4L2_CID_MPEG_VIDEO_VP9_PROFILE
#define V4L2_CID_MPEG_VIDEO_VP9_PROFILE (V4L2_CID_CODEC_BASE + 512)
#endif
#ifndef V4L2_CID_MPEG_VIDEO_VP9_LEVEL
#define V4L2_CID_MPEG_VIDEO_VP9_LEVEL (V4L2_CID_CODEC_BASE + 513)
#endif
#ifndef V4L2_CID_MPEG_VIDEO_AV1_PROFILE
#define V4L2_CID_MPEG_VIDEO_AV1_PROFILE (V4L2_CID_CODEC_BASE + 655)
#endif
#ifndef V4L2_CID_MPEG_VIDEO_AV1_LEVEL
#define V4L2_CID_MPEG_VIDEO_AV1_LEVEL (V4L2_CID_CODEC_BASE + 656)
#endif
#ifndef V4L2_CID_CAMERA_SENSOR_ROTATION
#define V4L2_CID_CAMERA_SENSOR_ROTATION (V4L2_CID_CAMERA_CLASS_BASE + 35)
#endif
#ifndef V4L2_CTRL_FLAG_DYNAMIC_ARRAY
#define V4L2_CTRL_FLAG_DYNAMIC_ARRAY 0x0800
#endif
#ifndef V4L2_CTRL_WHICH_REQUEST_VAL
#define V4L2_CTRL_WHICH_REQUEST_VAL 0x0f010000
#endif

#ifndef V4L2_BUF_CAP_SUPPORTS_DMABUF
#define V4L2_BUF_CAP_SUPPORTS_DMABUF (1 << 2)
#endif
#ifndef V4L2_BUF_CAP_SUPPORTS_REQUESTS
#define V4L2_BUF_CAP_SUPPORTS_REQUESTS (1 << 3)
#endif
#ifndef V4L2_BUF_CAP_SUPPORTS_ORPHANED_BUFS
#define V4L2_BUF_CAP_SUPPORTS_ORPHANED_BUFS (1 << 4)
#endif
#ifndef V4L2_BUF_CAP_SUPPORTS_MMAP_CACHE_HINTS
#define V4L2_BUF_CAP_SUPPORTS_MMAP_CACHE_HINTS (1 << 6)
#endif
#ifndef V4L2_BUF_CAP_SUPPORTS_REMOVE_BUFS
#define V4L2_BUF_CAP_SUPPORTS_REMOVE_BUFS (1 << 8)
#endif

#ifndef V4L2_CAP_IO_MC
#define V4L2_CAP_IO_MC 0x20000000
#endif
#ifndef V4L2_DEC_CMD_FLUSH
#define V4L2_DEC_CMD_FLUSH 4
#endif
#ifndef V4L2_DV_FL_CAN_DETECT_REDUCED_FPS
#define V4L2_DV_FL_CAN_DETECT_REDUCED_FPS (1 << 9)
#endif
#ifndef V4L2_FMT_FLAG_CONTINUOUS_BYTESTREAM
#define V4L2_FMT_FLAG_CONTINUOUS_BYTESTREAM 0x0004
#endif
#ifndef V4L2_FMT_FLAG_DYN_RESOLUTION
#define V4L2_FMT_FLAG_DYN_RESOLUTION 0x0008
#endif
#ifndef V4L2_FWHT_FL_I_FRAME
#define V4L2_FWHT_FL_I_FRAME (1 << 10)
#endif
#ifndef V4L2_PIX_FMT_FLAG_SET_CSC
#define V4L2_PIX_FMT_FLAG_SET_CSC 0x00000002
#endif
#ifndef MEDIA_ENT_F_DV_DECODER
#define MEDIA_ENT_F_DV_DECODER (MEDIA_ENT_F_BASE + 0x6001)
#endif
#ifndef DMA_BUF_MAGIC
#define DMA_BUF_MAGIC 0x444d4142
#endif

#ifndef V4L2_CAP_META_OUTPUT
#define V4L2_CAP_META_OUTPUT 0x08000000
#define V4L2_BUF_TYPE_META_OUTPUT 14
static inline int
v4l2io_type_is_output (__u32 type)
{
  return V4L2_TYPE_IS_OUTPUT (type) || type == V4L2_BUF_TYPE_META_OUTPUT;
}
#undef V4L2_TYPE_IS_OUTPUT
#define V4L2_TYPE_IS_OUTPUT v4l2io_type_is_output
#endif

#ifndef V4L2_BUF_FLAG_REQUEST_FD
#define V4L2_BUF_FLAG_REQUEST_FD 0x00800000
#define v4l2_buffer v4l2io_buffer
struct v4l2_buffer
{
  __u32 index, type, bytesused, flags, field;
  struct timeval timestamp;
  struct v4l2_timecode timecode;
  __u32 sequence, memory;
  union {
    __u32 offset;
    unsigned long userptr;
    struct v4l2_plane *planes;
    __s32 fd;
  } m;
  __u32 length, reserved2;
  __s32 request_fd;
};

#define v4l2_ext_controls v4l2io_ext_controls
struct v4l2_ext_controls
{
  __u32 which, count, error_idx;
  __s32 request_fd;
  __u32 reserved[1];
  struct v4l2_ext_control *controls;
};
#endif

#ifndef MEDIA_IOC_REQUEST_ALLOC
#define MEDIA_IOC_REQUEST_ALLOC _IOR ('|', 0x05, int)
#define MEDIA_REQUEST_IOC_QUEUE _IO ('|', 0x80)
#define MEDIA_REQUEST_IOC_REINIT _IO ('|', 0x81)
#endif

#ifndef V4L2_MEMORY_FLAG_NON_COHERENT
#define V4L2_MEMORY_FLAG_NON_COHERENT (1 << 0)
#define v4l2_requestbuffers v4l2io_requestbuffers
struct v4l2_requestbuffers
{
  __u32 count, type, memory, capabilities;
  __u8 flags, reserved[3];
};
#endif

#ifndef V4L2_BUF_CAP_SUPPORTS_MAX_NUM_BUFFERS
#define V4L2_BUF_CAP_SUPPORTS_MAX_NUM_BUFFERS (1 << 7)
#define v4l2_create_buffers v4l2io_create_buffers
struct v4l2_create_buffers
{
  __u32 index, count, memory;
  struct v4l2_format format;
  __u32 capabilities, flags, max_num_buffers, reserved[5];
};
#endif

#ifndef VIDIOC_REMOVE_BUFS
struct v4l2_remove_buffers
{
  __u32 index, count, type, reserved[13];
};
#define VIDIOC_REMOVE_BUFS _IOWR ('V', 104, struct v4l2_remove_buffers)
#endif

/* mbus_code has no macro of its own. This one came later, in 5.10. */
#ifndef V4L2_FMT_FLAG_CSC_COLORSPACE
#define v4l2_fmtdesc v4l2io_fmtdesc
struct v4l2_fmtdesc
{
  __u32 index, type, flags;
  __u8 description[32];
  __u32 pixelformat, mbus_code, reserved[3];
};
#endif

#ifndef MEDIA_BUS_FMT_Y14_1X14
#define MEDIA_BUS_FMT_Y14_1X14 0x202d
#endif

/* struct v4l2_mbus_framefmt is a member of others, and cannot be replaced. */
#ifdef V4L2_MBUS_FRAMEFMT_SET_CSC
#define V4L2IO_MBUS_FLAGS(format) (format).flags
#else
#define V4L2_MBUS_FRAMEFMT_SET_CSC 0x0001
#define V4L2IO_MBUS_FLAGS(format) (format).reserved[0]
#endif

#ifndef V4L2_CID_UNIT_CELL_SIZE
struct v4l2_area
{
  __u32 width, height;
};
#endif

#ifndef MEDIA_V2_PAD_HAS_INDEX
#define media_v2_pad v4l2io_media_pad
struct media_v2_pad
{
  __u32 id, entity_id, flags, index, reserved[4];
};
#endif

#ifndef VIDIOC_SUBDEV_QUERYCAP
struct v4l2_subdev_capability
{
  __u32 version, capabilities, reserved[14];
};
#define VIDIOC_SUBDEV_QUERYCAP _IOR ('V', 0, struct v4l2_subdev_capability)
#define V4L2_SUBDEV_CAP_RO_SUBDEV 0x00000001
#endif

#if __has_include(<linux/dma-heap.h>)
#include <linux/dma-heap.h>
#else
struct dma_heap_allocation_data
{
  __u64 len;
  __u32 fd, fd_flags;
  __u64 heap_flags;
};
#define DMA_HEAP_IOCTL_ALLOC _IOWR ('H', 0, struct dma_heap_allocation_data)
#endif

#if __has_include(<linux/udmabuf.h>)
#include <linux/udmabuf.h>
#else
struct udmabuf_create
{
  __u32 memfd, flags;
  __u64 offset, size;
};
#define UDMABUF_FLAGS_CLOEXEC 0x01
#define UDMABUF_CREATE _IOW ('u', 0x42, struct udmabuf_create)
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
