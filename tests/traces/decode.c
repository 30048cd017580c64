/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "decode.h"

#include <libdrm/drm.h>
#include <linux/dma-buf.h>
#include <linux/dma-heap.h>
#include <linux/media.h>
#include <linux/udmabuf.h>
#include <linux/v4l2-subdev.h>
#include <linux/videodev2.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef struct
{
  const char *name;
  size_t offset, size;
} Field;

typedef struct
{
  uint32_t request;
  const char *name;
  const Field *fields; /* ends with a NULL name */
  void (*more) (Text *text, int fd, const void *arg);
} Call;

void
text_add (Text *text, const char *format, ...)
{
  va_list args;

  va_start (args, format);
  /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): clang 14 is wrong. */
  vsnprintf (text->data + text->length, sizeof text->data - text->length,
      format, args);
  va_end (args);
  text->length += strlen (text->data + text->length);
}

static void
add_fields (Text *text, const Field *fields, const void *arg)
{
  for (const Field *field = fields; field && field->name; field++) {
    const char *at = (const char *) arg + field->offset;
    unsigned long long value = 0;

    memcpy (&value, at, field->size);
    if (!value)
      continue;
    if (strstr (field->name, "pixel") && strstr (field->name, "format"))
      text_add (text, " %s=%.4s", field->name, at);
    else if (value >= 0x800000 || strstr (field->name, "flags") ||
        (strstr (field->name, "code") && !strstr (field->name, "encoder")))
      text_add (text, " %s=%#llx", field->name, value);
    else
      text_add (text, " %s=%llu", field->name, value);
  }
}

#define FIELD(type, member) \
  { #member, offsetof (struct type, member), \
    sizeof ((struct type *) 0)->member },
#define F1(type, a) FIELD (type, a)
#define F2(type, a, ...) FIELD (type, a) F1 (type, __VA_ARGS__)
#define F3(type, a, ...) FIELD (type, a) F2 (type, __VA_ARGS__)
#define F4(type, a, ...) FIELD (type, a) F3 (type, __VA_ARGS__)
#define F5(type, a, ...) FIELD (type, a) F4 (type, __VA_ARGS__)
#define F6(type, a, ...) FIELD (type, a) F5 (type, __VA_ARGS__)
#define F7(type, a, ...) FIELD (type, a) F6 (type, __VA_ARGS__)
#define F8(type, a, ...) FIELD (type, a) F7 (type, __VA_ARGS__)
#define F9(type, a, ...) FIELD (type, a) F8 (type, __VA_ARGS__)
#define PICK(a, b, c, d, e, f, g, h, i, macro, ...) macro
/* Up to nine members of a struct. */
#define FIELDS(type, ...) \
  ((const Field[]){ PICK (__VA_ARGS__, F9, F8, F7, F6, F5, F4, F3, F2, F1, \
      0) (type, __VA_ARGS__){ 0 } })
#define NUMBER(type) ((const Field[]){ { "value", 0, sizeof (type) }, { 0 } })

static void
add_format (Text *text, int fd, const void *arg)
{
  const struct v4l2_format *format = arg;
  const struct v4l2_pix_format_mplane *mp = &format->fmt.pix_mp;

  (void) fd;
  text_add (text, " type=%u", format->type);
  if (V4L2_TYPE_IS_MULTIPLANAR (format->type)) {
    add_fields (text,
        FIELDS (v4l2_pix_format_mplane, pixelformat, width, height, field,
            colorspace, ycbcr_enc, quantization, xfer_func, flags),
        mp);
    for (int i = 0; i < mp->num_planes && i < VIDEO_MAX_PLANES; i++)
      add_fields (text, FIELDS (v4l2_plane_pix_format, bytesperline, sizeimage),
          &mp->plane_fmt[i]);
  } else if (format->type <= V4L2_BUF_TYPE_VIDEO_OUTPUT) {
    add_fields (text,
        FIELDS (v4l2_pix_format, pixelformat, width, height, field, colorspace,
            ycbcr_enc, quantization, xfer_func, flags),
        &format->fmt);
    add_fields (
        text, FIELDS (v4l2_pix_format, bytesperline, sizeimage), &format->fmt);
  } else {
    /* The other formats have no address in their first six words. */
    for (size_t i = 0; i < 6; i++)
      text_add (text, " %x", ((const uint32_t *) format->fmt.raw_data)[i]);
  }
}

static void
add_created_format (Text *text, int fd, const void *arg)
{
  add_format (text, fd, &((const struct v4l2_create_buffers *) arg)->format);
}

static void
add_buffer (Text *text, int fd, const void *arg)
{
  const struct v4l2_buffer *buffer = arg;
  /* The others follow the frame or the state of the queue. */
  uint32_t flags = buffer->flags &
      (V4L2_BUF_FLAG_ERROR | V4L2_BUF_FLAG_LAST | V4L2_BUF_FLAG_REQUEST_FD |
          V4L2_BUF_FLAG_NO_CACHE_CLEAN | V4L2_BUF_FLAG_NO_CACHE_INVALIDATE |
          V4L2_BUF_FLAG_M2M_HOLD_CAPTURE_BUF);

  (void) fd;
  if (flags)
    text_add (text, " flags=%#x", flags);
}

static void
add_controls (Text *text, int fd, const void *arg)
{
  const struct v4l2_ext_controls *list = arg;

  (void) fd;
  if (list->which == V4L2_CTRL_WHICH_REQUEST_VAL)
    text_add (text, " in-request");
  else if (list->which)
    text_add (text, " which=%#x", list->which);
  for (uint32_t i = 0; i < list->count; i++) {
    const struct v4l2_ext_control *control = &list->controls[i];

    if (control->size)
      text_add (text, " %#x=(%u bytes)", control->id, control->size);
    else
      text_add (text, " %#x=%d", control->id, control->value);
  }
}

static void
add_commit (Text *text, int fd, const void *arg)
{
  const struct drm_mode_atomic *commit = arg;
  const uint32_t *objects = (const uint32_t *) (uintptr_t) commit->objs_ptr;
  const uint32_t *counts =
      (const uint32_t *) (uintptr_t) commit->count_props_ptr;
  const uint32_t *ids = (const uint32_t *) (uintptr_t) commit->props_ptr;
  const uint64_t *values =
      (const uint64_t *) (uintptr_t) commit->prop_values_ptr;

  for (uint32_t i = 0; i < commit->count_objs; i++) {
    text_add (text, " object %u:", objects[i]);
    for (uint32_t n = 0; n < counts[i]; n++, ids++, values++) {
      struct drm_mode_get_property property = { .prop_id = *ids };

      syscall (SYS_ioctl, fd, DRM_IOCTL_MODE_GETPROPERTY, &property);
      if (*values &&
          (property.flags & DRM_MODE_PROP_BLOB ||
              strcmp (property.name, "FB_ID") == 0))
        text_add (text, " %s=set", property.name);
      else
        text_add (text, " %s=%lld", property.name, (long long) *values);
    }
  }
}

#define CALL(request, fields, more) \
  { \
    request, #request, fields, more \
  }
#define PLAIN(request) \
  { \
    request, #request, NULL, NULL \
  }
#define WITH(request, ...) \
  { \
    request, #request, FIELDS (__VA_ARGS__), NULL \
  }
#define BUFFER FIELDS (v4l2_buffer, type, memory, index)
#define RECTANGLE r.left, r.top, r.width, r.height
#define TIMINGS FIELDS (v4l2_dv_timings, bt.width, bt.height, bt.pixelclock)
#define PARM \
  FIELDS (v4l2_streamparm, type, parm.capture.timeperframe.numerator, \
      parm.capture.timeperframe.denominator)
#define PAD_FORMAT \
  FIELDS (v4l2_subdev_format, which, pad, format.code, format.width, \
      format.height, format.field, format.colorspace, format.quantization)
#define PAD_SELECTION \
  FIELDS (v4l2_subdev_selection, which, pad, target, flags, RECTANGLE)
#define PAD_INTERVAL \
  FIELDS (v4l2_subdev_frame_interval, pad, interval.numerator, \
      interval.denominator)

static const Call calls[] = {
  PLAIN (VIDIOC_QUERYCAP),
  WITH (VIDIOC_ENUM_FMT, v4l2_fmtdesc, type, index, mbus_code, pixelformat),
  WITH (VIDIOC_ENUM_FRAMESIZES, v4l2_frmsizeenum, pixel_format, index),
  WITH (VIDIOC_ENUM_FRAMEINTERVALS, v4l2_frmivalenum, pixel_format, width,
      height, index),
  CALL (VIDIOC_G_FMT, NULL, add_format),
  CALL (VIDIOC_S_FMT, NULL, add_format),
  CALL (VIDIOC_TRY_FMT, NULL, add_format),
  WITH (VIDIOC_REQBUFS, v4l2_requestbuffers, type, memory, count, flags),
  CALL (VIDIOC_CREATE_BUFS, FIELDS (v4l2_create_buffers, memory, count, flags),
      add_created_format),
  CALL (VIDIOC_QUERYBUF, BUFFER, NULL),
  CALL (VIDIOC_PREPARE_BUF, BUFFER, add_buffer),
  CALL (VIDIOC_QBUF, BUFFER, add_buffer),
  CALL (VIDIOC_DQBUF, BUFFER, add_buffer),
  WITH (VIDIOC_EXPBUF, v4l2_exportbuffer, type, index, plane, flags),
  CALL (VIDIOC_STREAMON, NUMBER (int), NULL),
  CALL (VIDIOC_STREAMOFF, NUMBER (int), NULL),
  CALL (VIDIOC_G_PARM, PARM, NULL),
  CALL (VIDIOC_S_PARM, PARM, NULL),
  WITH (VIDIOC_ENUMINPUT, v4l2_input, index),
  WITH (VIDIOC_ENUMOUTPUT, v4l2_output, index),
  CALL (VIDIOC_G_INPUT, NUMBER (int), NULL),
  CALL (VIDIOC_S_INPUT, NUMBER (int), NULL),
  CALL (VIDIOC_G_OUTPUT, NUMBER (int), NULL),
  CALL (VIDIOC_S_OUTPUT, NUMBER (int), NULL),
  WITH (VIDIOC_ENUMSTD, v4l2_standard, index),
  CALL (VIDIOC_G_STD, NUMBER (v4l2_std_id), NULL),
  CALL (VIDIOC_S_STD, NUMBER (v4l2_std_id), NULL),
  CALL (VIDIOC_QUERYSTD, NUMBER (v4l2_std_id), NULL),
  CALL (VIDIOC_G_DV_TIMINGS, TIMINGS, NULL),
  CALL (VIDIOC_S_DV_TIMINGS, TIMINGS, NULL),
  CALL (VIDIOC_QUERY_DV_TIMINGS, TIMINGS, NULL),
  PLAIN (VIDIOC_DV_TIMINGS_CAP),
  WITH (VIDIOC_G_EDID, v4l2_edid, pad, start_block, blocks),
  WITH (VIDIOC_S_EDID, v4l2_edid, pad, start_block, blocks),
  WITH (VIDIOC_CROPCAP, v4l2_cropcap, type),
  WITH (VIDIOC_G_SELECTION, v4l2_selection, type, target, RECTANGLE),
  WITH (VIDIOC_S_SELECTION, v4l2_selection, type, target, flags, RECTANGLE),
  WITH (VIDIOC_QUERYCTRL, v4l2_queryctrl, id),
  WITH (VIDIOC_QUERY_EXT_CTRL, v4l2_query_ext_ctrl, id),
  WITH (VIDIOC_QUERYMENU, v4l2_querymenu, id, index),
  WITH (VIDIOC_G_CTRL, v4l2_control, id, value),
  WITH (VIDIOC_S_CTRL, v4l2_control, id, value),
  CALL (VIDIOC_G_EXT_CTRLS, NULL, add_controls),
  CALL (VIDIOC_S_EXT_CTRLS, NULL, add_controls),
  CALL (VIDIOC_TRY_EXT_CTRLS, NULL, add_controls),
  WITH (VIDIOC_SUBSCRIBE_EVENT, v4l2_event_subscription, type, id, flags),
  WITH (VIDIOC_UNSUBSCRIBE_EVENT, v4l2_event_subscription, type, id),
  WITH (VIDIOC_DQEVENT, v4l2_event, type, id),
  WITH (VIDIOC_ENCODER_CMD, v4l2_encoder_cmd, cmd, flags),
  WITH (VIDIOC_TRY_ENCODER_CMD, v4l2_encoder_cmd, cmd, flags),
  WITH (VIDIOC_DECODER_CMD, v4l2_decoder_cmd, cmd, flags),
  WITH (VIDIOC_TRY_DECODER_CMD, v4l2_decoder_cmd, cmd, flags),
  WITH (VIDIOC_G_TUNER, v4l2_tuner, index),
  WITH (VIDIOC_G_MODULATOR, v4l2_modulator, index),
  WITH (VIDIOC_G_FREQUENCY, v4l2_frequency, tuner, type, frequency),
  WITH (VIDIOC_S_FREQUENCY, v4l2_frequency, tuner, type, frequency),
  WITH (VIDIOC_G_FBUF, v4l2_framebuffer, flags),
  WITH (VIDIOC_S_FBUF, v4l2_framebuffer, flags),
  CALL (VIDIOC_OVERLAY, NUMBER (int), NULL),

  PLAIN (VIDIOC_SUBDEV_QUERYCAP),
  WITH (VIDIOC_SUBDEV_ENUM_MBUS_CODE, v4l2_subdev_mbus_code_enum, which, pad,
      index, code),
  WITH (VIDIOC_SUBDEV_ENUM_FRAME_SIZE, v4l2_subdev_frame_size_enum, which, pad,
      code, index),
  WITH (VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL, v4l2_subdev_frame_interval_enum,
      which, pad, code, width, height, index),
  CALL (VIDIOC_SUBDEV_G_FMT, PAD_FORMAT, NULL),
  CALL (VIDIOC_SUBDEV_S_FMT, PAD_FORMAT, NULL),
  CALL (VIDIOC_SUBDEV_G_SELECTION, PAD_SELECTION, NULL),
  CALL (VIDIOC_SUBDEV_S_SELECTION, PAD_SELECTION, NULL),
  CALL (VIDIOC_SUBDEV_G_FRAME_INTERVAL, PAD_INTERVAL, NULL),
  CALL (VIDIOC_SUBDEV_S_FRAME_INTERVAL, PAD_INTERVAL, NULL),

  PLAIN (MEDIA_IOC_DEVICE_INFO),
  PLAIN (MEDIA_IOC_G_TOPOLOGY),
  WITH (MEDIA_IOC_SETUP_LINK, media_link_desc, source.entity, source.index,
      sink.entity, sink.index, flags),
  PLAIN (MEDIA_IOC_REQUEST_ALLOC),
  PLAIN (MEDIA_REQUEST_IOC_QUEUE),
  PLAIN (MEDIA_REQUEST_IOC_REINIT),

  WITH (DMA_BUF_IOCTL_SYNC, dma_buf_sync, flags),
  WITH (DMA_HEAP_IOCTL_ALLOC, dma_heap_allocation_data, len),
  WITH (UDMABUF_CREATE, udmabuf_create, size),

  PLAIN (DRM_IOCTL_VERSION),
  PLAIN (DRM_IOCTL_SET_VERSION),
  PLAIN (DRM_IOCTL_GET_UNIQUE),
  PLAIN (DRM_IOCTL_AUTH_MAGIC),
  PLAIN (DRM_IOCTL_SET_MASTER),
  PLAIN (DRM_IOCTL_DROP_MASTER),
  WITH (DRM_IOCTL_GET_CAP, drm_get_cap, capability, value),
  WITH (DRM_IOCTL_SET_CLIENT_CAP, drm_set_client_cap, capability, value),
  PLAIN (DRM_IOCTL_MODE_GETRESOURCES),
  PLAIN (DRM_IOCTL_MODE_GETPLANERESOURCES),
  /* A count_modes of 0 makes the kernel probe the connector. */
  WITH (DRM_IOCTL_MODE_GETCONNECTOR, drm_mode_get_connector, connector_id,
      count_modes),
  WITH (DRM_IOCTL_MODE_GETENCODER, drm_mode_get_encoder, encoder_id),
  WITH (DRM_IOCTL_MODE_GETCRTC, drm_mode_crtc, crtc_id),
  WITH (DRM_IOCTL_MODE_GETPLANE, drm_mode_get_plane, plane_id),
  WITH (DRM_IOCTL_MODE_OBJ_GETPROPERTIES, drm_mode_obj_get_properties, obj_id),
  PLAIN (DRM_IOCTL_MODE_GETPROPERTY),
  PLAIN (DRM_IOCTL_MODE_GETPROPBLOB),
  WITH (DRM_IOCTL_MODE_CREATEPROPBLOB, drm_mode_create_blob, length),
  PLAIN (DRM_IOCTL_MODE_DESTROYPROPBLOB),
  WITH (DRM_IOCTL_MODE_CREATE_DUMB, drm_mode_create_dumb, width, height, bpp),
  PLAIN (DRM_IOCTL_MODE_MAP_DUMB),
  PLAIN (DRM_IOCTL_MODE_DESTROY_DUMB),
  WITH (DRM_IOCTL_PRIME_HANDLE_TO_FD, drm_prime_handle, flags),
  PLAIN (DRM_IOCTL_PRIME_FD_TO_HANDLE),
  PLAIN (DRM_IOCTL_GEM_CLOSE),
  PLAIN (DRM_IOCTL_MODE_GETFB),
  PLAIN (DRM_IOCTL_MODE_GETFB2),
  WITH (DRM_IOCTL_MODE_ADDFB2, drm_mode_fb_cmd2, pixel_format, width, height,
      flags, pitches[0], offsets[0], offsets[1], modifier[0]),
  PLAIN (DRM_IOCTL_MODE_RMFB),
  CALL (DRM_IOCTL_MODE_ATOMIC, FIELDS (drm_mode_atomic, flags), add_commit),
};

static const Call *
find_call (uint32_t request)
{
  for (size_t i = 0; i < sizeof calls / sizeof *calls; i++) {
    if (calls[i].request == request)
      return &calls[i];
  }
  return NULL;
}

void
decode_name (Text *text, uint32_t request)
{
  const Call *call = find_call (request);

  if (call)
    text_add (text, "%s", call->name);
  else
    text_add (text, "ioctl-%c-%u", _IOC_TYPE (request), _IOC_NR (request));
}

void
decode_argument (Text *text, int fd, uint32_t request, const void *arg)
{
  const Call *call = find_call (request);

  if (!call)
    return;
  add_fields (text, call->fields, arg);
  if (call->more)
    call->more (text, fd, arg);
}
