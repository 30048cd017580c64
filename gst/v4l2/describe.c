/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/describe.h"

#include <linux/sync_file.h>
#include <string.h>

#include "v4l2/compat.h"
#include "v4l2/fourcc.h"

#define MAX_CONTROLS 8

typedef enum
{
  UINT,
  INT,
  HEX,
  TEXT,
  FOURCC,
  MBUS_CODE,
  RECT,
  FRACT,
  /* Those from here on are printed by name, and also if they are zero. */
  INDEX,
  BUF_TYPE,
  MEMORY,
  FIELD,
  WHICH,
  TARGET,
  EVENT,
  COMMAND,
  N_KINDS,
} Kind;

typedef struct
{
  const gchar *name;
  gsize offset;
  gsize size;
  Kind kind;
} Member;

/* clang-format off */
static const gchar *const names[N_KINDS][15] = {
  [BUF_TYPE] = { NULL, "VIDEO_CAPTURE", "VIDEO_OUTPUT", "VIDEO_OVERLAY",
    "VBI_CAPTURE", "VBI_OUTPUT", "SLICED_VBI_CAPTURE", "SLICED_VBI_OUTPUT",
    "VIDEO_OUTPUT_OVERLAY", "VIDEO_CAPTURE_MPLANE", "VIDEO_OUTPUT_MPLANE",
    "SDR_CAPTURE", "SDR_OUTPUT", "META_CAPTURE", "META_OUTPUT" },
  [MEMORY] = { NULL, "MMAP", "USERPTR", "OVERLAY", "DMABUF" },
  [FIELD] = { "ANY", "NONE", "TOP", "BOTTOM", "INTERLACED", "SEQ_TB", "SEQ_BT",
    "ALTERNATE", "INTERLACED_TB", "INTERLACED_BT" },
  [WHICH] = { "TRY", "ACTIVE" },
  /* The compose targets are the crop targets plus 0x100. */
  [TARGET] = { "CROP", "CROP_DEFAULT", "CROP_BOUNDS", "NATIVE_SIZE", "COMPOSE",
    "COMPOSE_DEFAULT", "COMPOSE_BOUNDS", "COMPOSE_PADDED" },
  [EVENT] = { "ALL", "VSYNC", "EOS", "CTRL", "FRAME_SYNC", "SOURCE_CHANGE" },
  [COMMAND] = { "START", "STOP", "PAUSE", "RESUME", "FLUSH" },
};

#define CODE(name) { MEDIA_BUS_FMT_##name, #name }
#define BAYER(depth) CODE (SBGGR##depth), CODE (SGBRG##depth), \
  CODE (SGRBG##depth), CODE (SRGGB##depth)
#define YUV422(bus) CODE (YUYV##bus), CODE (YVYU##bus), CODE (UYVY##bus), \
  CODE (VYUY##bus)

static const struct { guint32 code; const gchar *name; } mbus_codes[] = {
  BAYER (8_1X8), BAYER (10_1X10), BAYER (12_1X12), BAYER (14_1X14),
  BAYER (16_1X16), YUV422 (8_2X8), YUV422 (8_1X16), YUV422 (8_1_5X8),
  YUV422 (10_2X10), YUV422 (10_1X20), CODE (Y8_1X8), CODE (Y10_1X10),
  CODE (Y12_1X12), CODE (YUV8_1X24), CODE (RGB565_1X16), CODE (RGB565_2X8_LE),
  CODE (RGB565_2X8_BE), CODE (RGB888_1X24), CODE (BGR888_1X24),
  CODE (ARGB8888_1X32), CODE (JPEG_1X8), CODE (FIXED),
};

/* A list of a structure's members. M() takes the structure from the last
 * MEMBERS(), through a typedef in the function that returns the list. */
#define M(kind, member) \
  { #member, offsetof (Struct, member), sizeof (((Struct *) 0)->member), kind }
#define MEMBERS(list, type, ...) \
  static const Member *list (void) \
  { \
    typedef type Struct; \
    static const Member members[] = { __VA_ARGS__, { NULL, 0, 0, 0 } }; \
    return members; \
  }
#define V4L2(type, ...) MEMBERS (type, struct v4l2_##type, __VA_ARGS__)
#define SCALAR(list, type, kind) \
  MEMBERS (list, type, { #list, 0, sizeof (Struct), kind })
#define COLOR(of) M (UINT, of colorspace), M (UINT, of ycbcr_enc), \
  M (UINT, of quantization), M (UINT, of xfer_func)
#define PIX M (FOURCC, pixelformat), M (UINT, width), M (UINT, height), \
  M (FIELD, field), COLOR (), M (HEX, flags)

SCALAR (value, gint, INDEX)
SCALAR (type, gint, BUF_TYPE)
SCALAR (mask, guint64, HEX)
V4L2 (capability, M (TEXT, driver), M (TEXT, card), M (TEXT, bus_info),
    M (HEX, version), M (HEX, capabilities), M (HEX, device_caps))
V4L2 (fmtdesc, M (BUF_TYPE, type), M (INDEX, index), M (MBUS_CODE, mbus_code),
    M (FOURCC, pixelformat), M (HEX, flags))
V4L2 (pix_format, PIX, M (UINT, bytesperline), M (UINT, sizeimage))
V4L2 (pix_format_mplane, PIX, M (UINT, num_planes))
V4L2 (plane_pix_format, M (UINT, bytesperline), M (UINT, sizeimage))
V4L2 (window, M (RECT, w), M (HEX, chromakey), M (UINT, global_alpha))
V4L2 (vbi_format, M (FOURCC, sample_format), M (UINT, sampling_rate),
    M (UINT, samples_per_line), M (UINT, count[0]), M (UINT, count[1]))
V4L2 (sliced_vbi_format, M (HEX, service_set), M (UINT, io_size))
V4L2 (sdr_format, M (FOURCC, pixelformat), M (UINT, buffersize))
V4L2 (meta_format, M (FOURCC, dataformat), M (UINT, buffersize))
V4L2 (format, M (BUF_TYPE, type))
V4L2 (frmsizeenum, M (FOURCC, pixel_format), M (INDEX, index), M (UINT, type))
V4L2 (frmsize_discrete, M (UINT, width), M (UINT, height))
V4L2 (frmsize_stepwise, M (UINT, min_width), M (UINT, max_width),
    M (UINT, step_width), M (UINT, min_height), M (UINT, max_height),
    M (UINT, step_height))
V4L2 (frmivalenum, M (FOURCC, pixel_format), M (UINT, width), M (UINT, height),
    M (INDEX, index), M (UINT, type), M (FRACT, stepwise.min),
    M (FRACT, stepwise.max))
/* The output's parameters begin with the same members. */
V4L2 (streamparm, M (BUF_TYPE, type), M (HEX, parm.capture.capability),
    M (FRACT, parm.capture.timeperframe))
V4L2 (selection, M (BUF_TYPE, type), M (TARGET, target), M (RECT, r))
V4L2 (cropcap, M (BUF_TYPE, type), M (RECT, bounds), M (FRACT, pixelaspect))
V4L2 (requestbuffers, M (BUF_TYPE, type), M (MEMORY, memory), M (INDEX, count),
    M (HEX, flags), M (HEX, capabilities))
V4L2 (create_buffers, M (MEMORY, memory), M (INDEX, count), M (UINT, index),
    M (HEX, flags), M (HEX, capabilities))
V4L2 (remove_buffers, M (BUF_TYPE, type), M (INDEX, index), M (UINT, count))
V4L2 (exportbuffer, M (BUF_TYPE, type), M (INDEX, index), M (UINT, plane),
    M (INT, fd))
V4L2 (buffer, M (BUF_TYPE, type), M (MEMORY, memory), M (INDEX, index),
    M (HEX, flags), M (FIELD, field), M (UINT, sequence),
    M (INT, timestamp.tv_sec), M (INT, timestamp.tv_usec), M (UINT, bytesused),
    M (UINT, length), M (INT, request_fd))
V4L2 (plane, M (UINT, bytesused), M (UINT, length), M (UINT, data_offset))
V4L2 (input, M (INDEX, index), M (TEXT, name), M (HEX, status), M (HEX, std),
    M (HEX, capabilities))
V4L2 (output, M (INDEX, index), M (TEXT, name), M (HEX, capabilities))
V4L2 (dv_timings, M (UINT, bt.width), M (UINT, bt.height),
    M (UINT, bt.interlaced), M (UINT, bt.pixelclock), M (HEX, bt.flags))
V4L2 (dv_timings_cap, M (UINT, bt.max_width), M (UINT, bt.max_height))
V4L2 (edid, M (INDEX, pad), M (UINT, start_block), M (INDEX, blocks))
V4L2 (tuner, M (INDEX, index), M (UINT, type), M (HEX, capability),
    M (UINT, rangelow), M (UINT, rangehigh))
V4L2 (modulator, M (INDEX, index), M (UINT, type), M (HEX, capability),
    M (UINT, rangelow), M (UINT, rangehigh))
V4L2 (frequency, M (INDEX, tuner), M (UINT, type), M (UINT, frequency))
V4L2 (framebuffer, M (HEX, capability), M (HEX, flags),
    M (FOURCC, fmt.pixelformat), M (UINT, fmt.width), M (UINT, fmt.height))
V4L2 (queryctrl, M (HEX, id), M (TEXT, name), M (UINT, type), M (INT, minimum),
    M (INT, maximum), M (HEX, flags))
V4L2 (query_ext_ctrl, M (HEX, id), M (TEXT, name), M (UINT, type),
    M (INT, minimum), M (INT, maximum), M (HEX, flags), M (UINT, elems))
V4L2 (querymenu, M (HEX, id), M (INDEX, index), M (TEXT, name))
V4L2 (control, M (HEX, id), M (INDEX, value))
V4L2 (ext_controls, M (HEX, which), M (INT, request_fd), M (UINT, count))
V4L2 (ext_control, M (HEX, id), M (INDEX, value))
MEMBERS (compound, struct v4l2_ext_control, M (HEX, id), M (UINT, size))
V4L2 (event_subscription, M (EVENT, type), M (UINT, id))
V4L2 (event, M (EVENT, type), M (HEX, u.src_change.changes), M (UINT, pending))
/* An encoder's command begins with the same members. */
V4L2 (decoder_cmd, M (COMMAND, cmd), M (HEX, flags))
V4L2 (subdev_capability, M (HEX, capabilities))
V4L2 (subdev_format, M (WHICH, which), M (INDEX, pad),
    M (MBUS_CODE, format.code), M (UINT, format.width), M (UINT, format.height),
    M (FIELD, format.field), COLOR (format.))
V4L2 (subdev_selection, M (WHICH, which), M (INDEX, pad), M (TARGET, target),
    M (RECT, r))
V4L2 (subdev_mbus_code_enum, M (WHICH, which), M (INDEX, pad), M (INDEX, index),
    M (MBUS_CODE, code))
V4L2 (subdev_frame_size_enum, M (INDEX, pad), M (MBUS_CODE, code),
    M (INDEX, index), M (UINT, min_width), M (UINT, max_width),
    M (UINT, min_height), M (UINT, max_height))
V4L2 (subdev_frame_interval, M (INDEX, pad), M (FRACT, interval))
V4L2 (subdev_frame_interval_enum, M (INDEX, pad), M (MBUS_CODE, code),
    M (UINT, width), M (UINT, height), M (INDEX, index), M (FRACT, interval))
MEMBERS (routing, V4l2IoSubdevRouting, M (WHICH, which), M (UINT, count))
MEMBERS (device_info, struct media_device_info, M (TEXT, driver),
    M (TEXT, model), M (TEXT, bus_info))
MEMBERS (topology, struct media_v2_topology, M (UINT, num_entities),
    M (UINT, num_interfaces), M (UINT, num_pads), M (UINT, num_links))
MEMBERS (link_desc, struct media_link_desc, M (UINT, source.entity),
    M (INDEX, source.index), M (UINT, sink.entity), M (INDEX, sink.index),
    M (INDEX, flags))
MEMBERS (heap_allocation, struct dma_heap_allocation_data, M (UINT, len),
    M (UINT, fd))
MEMBERS (sync_file, struct sync_file_info, M (INT, status))

typedef enum { ONCE, BLOCKS, PER_FRAME } Use;

#define ROW(request, members, use) { request, #request, members, use }
#define V(name, members) ROW (VIDIOC_##name, members, ONCE)
#define GET_SET(name, members) V (G_##name, members), V (S_##name, members)

static const struct Ioctl
{
  gulong request;
  const gchar *name;
  const Member *(*members) (void);
  Use use;
} ioctls[] = {
  ROW (VIDIOC_QBUF, buffer, PER_FRAME), ROW (VIDIOC_DQBUF, buffer, PER_FRAME),
  ROW (VIDIOC_PREPARE_BUF, buffer, PER_FRAME),
  ROW (MEDIA_REQUEST_IOC_QUEUE, NULL, PER_FRAME),
  ROW (MEDIA_REQUEST_IOC_REINIT, NULL, PER_FRAME),
  ROW (SYNC_IOC_FILE_INFO, sync_file, PER_FRAME),
  ROW (VIDIOC_STREAMON, type, BLOCKS), ROW (VIDIOC_STREAMOFF, type, BLOCKS),
  ROW (VIDIOC_S_FMT, format, BLOCKS), ROW (VIDIOC_S_PARM, streamparm, BLOCKS),
  ROW (VIDIOC_REQBUFS, requestbuffers, BLOCKS),
  V (QUERYCAP, capability), V (ENUM_FMT, fmtdesc), V (G_FMT, format),
  V (TRY_FMT, format), V (ENUM_FRAMESIZES, frmsizeenum),
  V (ENUM_FRAMEINTERVALS, frmivalenum), V (G_PARM, streamparm),
  GET_SET (SELECTION, selection), V (CROPCAP, cropcap),
  V (CREATE_BUFS, create_buffers), V (REMOVE_BUFS, remove_buffers),
  V (QUERYBUF, buffer), V (EXPBUF, exportbuffer), V (ENUMINPUT, input),
  V (ENUMOUTPUT, output), GET_SET (INPUT, value), GET_SET (OUTPUT, value),
  GET_SET (STD, mask), V (QUERYSTD, mask), GET_SET (DV_TIMINGS, dv_timings),
  V (QUERY_DV_TIMINGS, dv_timings), V (DV_TIMINGS_CAP, dv_timings_cap),
  GET_SET (EDID, edid), V (G_TUNER, tuner), V (G_MODULATOR, modulator),
  GET_SET (FREQUENCY, frequency), GET_SET (FBUF, framebuffer),
  V (OVERLAY, value), V (QUERYCTRL, queryctrl),
  V (QUERY_EXT_CTRL, query_ext_ctrl), V (QUERYMENU, querymenu),
  GET_SET (CTRL, control), GET_SET (EXT_CTRLS, ext_controls),
  V (TRY_EXT_CTRLS, ext_controls), V (SUBSCRIBE_EVENT, event_subscription),
  V (DQEVENT, event), V (ENCODER_CMD, decoder_cmd),
  V (DECODER_CMD, decoder_cmd), V (SUBDEV_QUERYCAP, subdev_capability),
  V (SUBDEV_G_FMT, subdev_format), V (SUBDEV_S_FMT, subdev_format),
  V (SUBDEV_G_SELECTION, subdev_selection),
  V (SUBDEV_S_SELECTION, subdev_selection),
  V (SUBDEV_ENUM_MBUS_CODE, subdev_mbus_code_enum),
  V (SUBDEV_ENUM_FRAME_SIZE, subdev_frame_size_enum),
  V (SUBDEV_ENUM_FRAME_INTERVAL, subdev_frame_interval_enum),
  V (SUBDEV_G_FRAME_INTERVAL, subdev_frame_interval),
  V (SUBDEV_S_FRAME_INTERVAL, subdev_frame_interval),
  { V4L2IO_SUBDEV_G_ROUTING, "VIDIOC_SUBDEV_G_ROUTING", routing, ONCE },
  { V4L2IO_SUBDEV_S_CLIENT_CAP, "VIDIOC_SUBDEV_S_CLIENT_CAP", mask, ONCE },
  ROW (MEDIA_IOC_DEVICE_INFO, device_info, ONCE),
  ROW (MEDIA_IOC_G_TOPOLOGY, topology, ONCE),
  ROW (MEDIA_IOC_SETUP_LINK, link_desc, ONCE),
  ROW (MEDIA_IOC_REQUEST_ALLOC, value, ONCE),
  ROW (DMA_HEAP_IOCTL_ALLOC, heap_allocation, ONCE),
};
/* clang-format on */

const gchar *
v4l2io_mbus_code_name (guint32 code)
{
  for (guint i = 0; i < G_N_ELEMENTS (mbus_codes); i++) {
    if (mbus_codes[i].code == code)
      return mbus_codes[i].name;
  }
  return NULL;
}

static const struct Ioctl *
find (gulong request)
{
  for (guint i = 0; i < G_N_ELEMENTS (ioctls); i++) {
    if (ioctls[i].request == request)
      return &ioctls[i];
  }
  return NULL;
}

V4l2IoIoctlInfo
v4l2io_ioctl_info (gulong request, gconstpointer arg)
{
  const struct Ioctl *row = find (request);
  V4l2IoIoctlInfo info = { .per_frame = row && row->use == PER_FRAME,
    .may_block = row && row->use == BLOCKS };

  if (row)
    g_strlcpy (info.name, row->name, sizeof info.name);
  else
    g_snprintf (info.name, sizeof info.name, "ioctl 0x%08lx", request);
  /* A stateless decoder makes these for each frame. */
  if (row && row->members == ext_controls)
    info.per_frame = ((const struct v4l2_ext_controls *) arg)->which ==
        V4L2_CTRL_WHICH_REQUEST_VAL;
  if (request == VIDIOC_DECODER_CMD)
    info.per_frame =
        ((const struct v4l2_decoder_cmd *) arg)->cmd == V4L2_DEC_CMD_FLUSH;
  return info;
}

/* Members of packed structures may be unaligned. */
static void
append_member (GString *text, const Member *member, const guint8 *structure)
{
  union {
    gchar text[64];
    guint8 u8;
    guint16 u16;
    gint32 s32;
    gint64 s64;
    struct v4l2_rect rect;
    struct v4l2_fract fract;
  } v = { "" }, zero = { "" };
  Kind kind = member->kind;

  memcpy (&v, structure + member->offset, MIN (member->size, sizeof v - 1));
  if (kind < INDEX && memcmp (v.text, zero.text, sizeof v.text) == 0)
    return;

  gint64 n = member->size == 8       ? v.s64
      : member->size == 1            ? v.u8
      : member->size == 2            ? v.u16
      : kind == INT || kind == INDEX ? v.s32
                                     : (gint64) (guint32) v.s32;
  guint64 row = kind == TARGET && n >= 0x100 ? n - 0x100 + 4 : n;
  const gchar *name = kind == MBUS_CODE ? v4l2io_mbus_code_name (n)
      : row < G_N_ELEMENTS (names[0])   ? names[kind][row]
                                        : NULL;

  g_string_append_printf (text, "%s%s=", text->len ? " " : "", member->name);
  if (name)
    g_string_append (text, name);
  else if (kind == TEXT) {
    g_autofree gchar *escaped = g_strescape (v.text, NULL);
    g_string_append_printf (text, "\"%s\"", escaped);
  } else if (kind == FOURCC)
    g_string_append (text, v4l2io_fourcc_name (n).text);
  else if (kind == RECT)
    g_string_append_printf (text, "(%d,%d)/%ux%u", v.rect.left, v.rect.top,
        v.rect.width, v.rect.height);
  else if (kind == FRACT)
    g_string_append_printf (
        text, "%u/%u", v.fract.numerator, v.fract.denominator);
  else
    g_string_append_printf (text,
        kind == HEX || kind == MBUS_CODE ? "0x%llx" : "%lld", (long long) n);
}

static void
append (GString *text, const Member *members, gconstpointer structure)
{
  for (; members->name; members++)
    append_member (text, members, structure);
}

static void
append_format (GString *text, const struct v4l2_format *f)
{
  static const Member *(*const by_type[]) (void) = { NULL, pix_format,
    pix_format, window, vbi_format, vbi_format, sliced_vbi_format,
    sliced_vbi_format, window, pix_format_mplane, pix_format_mplane, sdr_format,
    sdr_format, meta_format, meta_format };

  if (f->type < G_N_ELEMENTS (by_type) && by_type[f->type])
    append (text, by_type[f->type](), &f->fmt);
  for (guint i = 0; V4L2_TYPE_IS_MULTIPLANAR (f->type) &&
       i < MIN (f->fmt.pix_mp.num_planes, VIDEO_MAX_PLANES);
       i++)
    append (text, plane_pix_format (), &f->fmt.pix_mp.plane_fmt[i]);
}

/* The parts of an argument that are in a union, or behind a pointer. */
static void
append_variable_part (GString *text, const struct Ioctl *row, gconstpointer arg)
{
  const struct v4l2_create_buffers *create = arg;
  const struct v4l2_frmsizeenum *size = arg;
  const struct v4l2_ext_controls *list = arg;
  const struct v4l2_buffer *b = arg;

  if (row->members == format) {
    append_format (text, arg);
  } else if (row->members == create_buffers) {
    append (text, format (), &create->format);
    if (create->count)
      append_format (text, &create->format);
  } else if (row->members == frmsizeenum) {
    append (text,
        size->type == V4L2_FRMSIZE_TYPE_DISCRETE ? frmsize_discrete ()
                                                 : frmsize_stepwise (),
        &size->stepwise);
  } else if (row->members == ext_controls) {
    for (guint i = 0; i < MIN (list->count, MAX_CONTROLS); i++)
      append (text, list->controls[i].size ? compound () : ext_control (),
          &list->controls[i]);
  } else if (row->members == buffer) {
    gboolean planar = V4L2_TYPE_IS_MULTIPLANAR (b->type);

    for (guint i = 0; planar && i < MIN (b->length, V4L2IO_MAX_PLANES); i++)
      append (text, plane (), &b->m.planes[i]);
    if (b->memory == V4L2_MEMORY_DMABUF)
      g_string_append_printf (
          text, " fd=%d", planar ? b->m.planes[0].m.fd : b->m.fd);
  }
}

gchar *
v4l2io_describe_argument (gulong request, gconstpointer arg, gboolean is_reply)
{
  const struct Ioctl *row = find (request);
  GString *text = g_string_new (NULL);

  if (row && row->members && (is_reply || (_IOC_DIR (request) & _IOC_WRITE))) {
    append (text, row->members (), arg);
    append_variable_part (text, row, arg);
  }
  return g_string_free (text, FALSE);
}
