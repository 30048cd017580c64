/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/subdev.h"

#include <string.h>

/* Streams came with Linux 6.3, in the first reserved field. */
#ifdef VIDIOC_SUBDEV_G_ROUTING
#define STREAM stream
#else
#define STREAM reserved[0]
#endif

/* And the flags of an enumerated code with Linux 5.10. */
#ifdef V4L2_SUBDEV_MBUS_CODE_CSC_COLORSPACE
#define CODE_FLAGS flags
#else
#define CODE_FLAGS reserved[0]
#endif

#define CLIENT_KNOWS_STREAMS 1
#define ROUTE_IS_ACTIVE 1

#define ACTIVE V4L2_SUBDEV_FORMAT_ACTIVE
#define TRY V4L2_SUBDEV_FORMAT_TRY

static gboolean
call (const V4l2IoPad *pad, gulong request, gpointer arg)
{
  return pad->subdev && v4l2io_device_try (pad->subdev, request, arg);
}

static gboolean
exchange_format (const V4l2IoPad *pad, gulong request, guint32 which,
    V4l2IoBusFormat *format)
{
  struct v4l2_subdev_format arg = {
    .which = which, .pad = pad->index, .format = *format, .STREAM = pad->stream
  };

  if (!call (pad, request, &arg) ||
      MAX (arg.format.width, arg.format.height) > V4L2IO_MAX_DIMENSION)
    return FALSE;
  *format = arg.format;
  return TRUE;
}

gboolean
v4l2io_pad_get_format (const V4l2IoPad *pad, V4l2IoBusFormat *format)
{
  *format = (V4l2IoBusFormat){ 0 };
  return exchange_format (pad, VIDIOC_SUBDEV_G_FMT, ACTIVE, format);
}

gboolean
v4l2io_pad_set_format (const V4l2IoPad *pad, V4l2IoBusFormat *format)
{
  return exchange_format (pad, VIDIOC_SUBDEV_S_FMT, ACTIVE, format);
}

gboolean
v4l2io_pad_try_format (const V4l2IoPad *pad, V4l2IoBusFormat *format)
{
  return exchange_format (pad, VIDIOC_SUBDEV_S_FMT, TRY, format);
}

static gboolean
exchange_selection (const V4l2IoPad *pad, gulong request, guint32 target,
    struct v4l2_rect *rect)
{
  struct v4l2_subdev_selection arg = { .which = ACTIVE,
    .pad = pad->index,
    .target = target,
    .r = *rect,
    .STREAM = pad->stream };

  if (!call (pad, request, &arg) || !arg.r.width || !arg.r.height ||
      MAX (arg.r.width, arg.r.height) > V4L2IO_MAX_DIMENSION)
    return FALSE;
  *rect = arg.r;
  return TRUE;
}

gboolean
v4l2io_pad_get_selection (
    const V4l2IoPad *pad, guint32 target, struct v4l2_rect *rect)
{
  *rect = (struct v4l2_rect){ 0 };
  return exchange_selection (pad, VIDIOC_SUBDEV_G_SELECTION, target, rect);
}

gboolean
v4l2io_pad_set_selection (
    const V4l2IoPad *pad, guint32 target, struct v4l2_rect *rect)
{
  return exchange_selection (pad, VIDIOC_SUBDEV_S_SELECTION, target, rect);
}

GArray *
v4l2io_pad_list_codes (const V4l2IoPad *pad, gboolean tried)
{
  GArray *codes = g_array_new (FALSE, FALSE, sizeof (guint32));

  for (guint i = 0; i < V4L2IO_MAX_ENUMERATED; i++) {
    struct v4l2_subdev_mbus_code_enum entry = { .pad = pad->index,
      .index = i,
      .which = tried ? TRY : ACTIVE,
      .STREAM = pad->stream };

    /* A repeat means a driver that ignores the index. */
    if (!call (pad, VIDIOC_SUBDEV_ENUM_MBUS_CODE, &entry) ||
        (i > 0 && entry.code == g_array_index (codes, guint32, i - 1)))
      break;
    g_array_append_val (codes, entry.code);
  }
  return codes;
}

gboolean
v4l2io_pad_converts_color (const V4l2IoPad *pad, guint32 code)
{
  for (guint i = 0; i < V4L2IO_MAX_ENUMERATED; i++) {
    struct v4l2_subdev_mbus_code_enum entry = {
      .pad = pad->index, .index = i, .which = ACTIVE, .STREAM = pad->stream
    };

    if (!call (pad, VIDIOC_SUBDEV_ENUM_MBUS_CODE, &entry))
      break;
    /* Each flag is a V4L2_SUBDEV_MBUS_CODE_CSC_*. */
    if (entry.code == code)
      return entry.CODE_FLAGS != 0;
  }
  return FALSE;
}

GArray *
v4l2io_pad_list_sizes (const V4l2IoPad *pad, guint32 code)
{
  GArray *sizes =
      g_array_new (FALSE, FALSE, sizeof (struct v4l2_frmsize_stepwise));
  struct v4l2_frmsize_stepwise last = { 0 };

  for (guint i = 0; i < V4L2IO_MAX_ENUMERATED; i++) {
    struct v4l2_subdev_frame_size_enum entry = { .index = i,
      .pad = pad->index,
      .code = code,
      .which = ACTIVE,
      .STREAM = pad->stream };

    if (!call (pad, VIDIOC_SUBDEV_ENUM_FRAME_SIZE, &entry))
      break;

    struct v4l2_frmsize_stepwise size = { MAX (entry.min_width, 1),
      MIN (entry.max_width, V4L2IO_MAX_DIMENSION), 1, MAX (entry.min_height, 1),
      MIN (entry.max_height, V4L2IO_MAX_DIMENSION), 1 };
    if (size.min_width <= size.max_width &&
        size.min_height <= size.max_height &&
        memcmp (&size, &last, sizeof size) != 0)
      g_array_append_val (sizes, size);
    last = size;
  }
  return sizes;
}

gboolean
v4l2io_codes_have (GArray *codes, guint32 code)
{
  for (guint i = 0; i < codes->len; i++) {
    if (g_array_index (codes, guint32, i) == code)
      return TRUE;
  }
  return FALSE;
}

gboolean
v4l2io_sizes_have (GArray *sizes, guint width, guint height)
{
  for (guint i = 0; i < sizes->len; i++) {
    const struct v4l2_frmsize_stepwise *size =
        &g_array_index (sizes, struct v4l2_frmsize_stepwise, i);

    if (size->min_width <= width && width <= size->max_width &&
        size->min_height <= height && height <= size->max_height &&
        (width - size->min_width) % size->step_width == 0 &&
        (height - size->min_height) % size->step_height == 0)
      return TRUE;
  }
  return FALSE;
}

gboolean
v4l2io_pad_get_interval (const V4l2IoPad *pad, struct v4l2_fract *interval)
{
  struct v4l2_subdev_frame_interval arg = { .pad = pad->index,
    .STREAM = pad->stream };

  if (!call (pad, VIDIOC_SUBDEV_G_FRAME_INTERVAL, &arg))
    return FALSE;
  *interval = arg.interval;
  return v4l2io_fract_is_valid (*interval);
}

gboolean
v4l2io_pad_set_interval (const V4l2IoPad *pad, struct v4l2_fract interval)
{
  struct v4l2_subdev_frame_interval arg = {
    .pad = pad->index, .interval = interval, .STREAM = pad->stream
  };

  return call (pad, VIDIOC_SUBDEV_S_FRAME_INTERVAL, &arg);
}

gdouble
v4l2io_pad_listed_rate (const V4l2IoPad *pad, gdouble least)
{
  V4l2IoBusFormat format;
  gdouble best = 0;

  if (!v4l2io_pad_get_format (pad, &format))
    return 0;
  for (guint i = 0; i < V4L2IO_MAX_ENUMERATED; i++) {
    struct v4l2_subdev_frame_interval_enum entry = { .index = i,
      .pad = pad->index,
      .code = format.code,
      .width = format.width,
      .height = format.height,
      .which = ACTIVE,
      .STREAM = pad->stream };

    if (!call (pad, VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL, &entry))
      break;

    gdouble rate = entry.interval.numerator
        ? (gdouble) entry.interval.denominator / entry.interval.numerator
        : 0;
    if (best < least ? rate > best : rate >= least && rate < best)
      best = rate;
  }
  return best;
}

GArray *
v4l2io_subdev_list_routes (V4l2IoDevice *subdev)
{
  V4l2IoSubdevRoute table[V4L2IO_MAX_ENUMERATED] = { 0 };
  V4l2IoSubdevRouting routing = {
    .which = ACTIVE, .room = G_N_ELEMENTS (table), .routes = (guintptr) table
  };
  guint64 client = CLIENT_KNOWS_STREAMS;

  if (!subdev || !v4l2io_device_try (subdev, V4L2IO_SUBDEV_G_ROUTING, &routing))
    return NULL;
  /* Otherwise the kernel takes every stream number for 0. */
  v4l2io_ioctl (subdev, V4L2IO_SUBDEV_S_CLIENT_CAP, &client);

  GArray *routes = g_array_new (FALSE, FALSE, sizeof (V4l2IoRoute));
  for (guint i = 0; i < MIN (routing.count, G_N_ELEMENTS (table)); i++) {
    V4l2IoRoute route = { { subdev, table[i].sink_pad, table[i].sink_stream },
      { subdev, table[i].source_pad, table[i].source_stream } };

    if (table[i].flags & ROUTE_IS_ACTIVE)
      g_array_append_val (routes, route);
  }
  return routes;
}

gboolean
v4l2io_subdev_is_read_only (V4l2IoDevice *subdev)
{
  struct v4l2_subdev_capability capability = { 0 };

  return v4l2io_device_try (subdev, VIDIOC_SUBDEV_QUERYCAP, &capability) &&
      (capability.capabilities & V4L2_SUBDEV_CAP_RO_SUBDEV);
}

#define ROW(order, bits) \
  { \
    MEDIA_BUS_FMT_S##order##bits##_1X##bits, V4L2_PIX_FMT_S##order##bits \
  }
#define DEPTH(bits) \
  ROW (BGGR, bits), ROW (GBRG, bits), ROW (GRBG, bits), ROW (RGGB, bits)
#define N_ORDERS 4

typedef struct
{
  guint32 code;
  guint32 fourcc;
} Pair;

static const Pair bayer[] = { DEPTH (8), DEPTH (10), DEPTH (12), DEPTH (14),
  DEPTH (16) };

/* The pixel format that results when the bus data is stored unchanged. */
static const Pair unconverted[] = {
  { MEDIA_BUS_FMT_YUYV8_2X8, V4L2_PIX_FMT_YUYV },
  { MEDIA_BUS_FMT_YUYV8_1X16, V4L2_PIX_FMT_YUYV },
  { MEDIA_BUS_FMT_YVYU8_2X8, V4L2_PIX_FMT_YVYU },
  { MEDIA_BUS_FMT_YVYU8_1X16, V4L2_PIX_FMT_YVYU },
  { MEDIA_BUS_FMT_UYVY8_2X8, V4L2_PIX_FMT_UYVY },
  { MEDIA_BUS_FMT_UYVY8_1X16, V4L2_PIX_FMT_UYVY },
  { MEDIA_BUS_FMT_VYUY8_2X8, V4L2_PIX_FMT_VYUY },
  { MEDIA_BUS_FMT_VYUY8_1X16, V4L2_PIX_FMT_VYUY },
  { MEDIA_BUS_FMT_Y8_1X8, V4L2_PIX_FMT_GREY },
  { MEDIA_BUS_FMT_Y10_1X10, V4L2_PIX_FMT_Y10 },
  { MEDIA_BUS_FMT_RGB565_2X8_LE, V4L2_PIX_FMT_RGB565 },
  { MEDIA_BUS_FMT_RGB565_2X8_BE, V4L2_PIX_FMT_RGB565X },
  { MEDIA_BUS_FMT_RGB888_1X24, V4L2_PIX_FMT_RGB24 },
  { MEDIA_BUS_FMT_BGR888_1X24, V4L2_PIX_FMT_BGR24 },
  { MEDIA_BUS_FMT_JPEG_1X8, V4L2_PIX_FMT_JPEG },
};

/* media-bus-format.h numbers RGB codes 0x10xx, YUV 0x20xx and Bayer 0x30xx. */
#define IS_YUV(code) ((code) >> 8 == MEDIA_BUS_FMT_YUYV8_2X8 >> 8)
#define IS_BAYER(code) ((code) >> 8 == MEDIA_BUS_FMT_SBGGR8_1X8 >> 8)

/* Codes are small numbers and fourccs are letters, so a key is one or the
 * other. Returns an index, or -1. */
static gint
find (const Pair *table, guint count, guint32 key)
{
  for (guint i = 0; i < count; i++) {
    if (table[i].code == key || table[i].fourcc == key)
      return (gint) i;
  }
  return -1;
}

#define FIND(table, key) find (table, G_N_ELEMENTS (table), key)

guint32
v4l2io_bus_unpacked (guint32 code)
{
  gint raw = FIND (bayer, code);

  return raw < 0 ? code
                 : bayer[G_N_ELEMENTS (bayer) - N_ORDERS + raw % N_ORDERS].code;
}

guint32
v4l2io_bus_reorder (guint32 code, guint32 like)
{
  gint own = FIND (bayer, code), other = FIND (bayer, like);

  return own < 0 || other < 0
      ? code
      : bayer[own - own % N_ORDERS + other % N_ORDERS].code;
}

gboolean
v4l2io_bus_is_raw (guint32 code)
{
  return IS_BAYER (code) || code == MEDIA_BUS_FMT_Y10_1X10 ||
      code == MEDIA_BUS_FMT_Y12_1X12 || code == MEDIA_BUS_FMT_Y14_1X14;
}

guint
v4l2io_bus_crop_step (guint32 code)
{
  gint raw = FIND (bayer, code);

  if (code == MEDIA_BUS_FMT_Y8_1X8 || (raw >= 0 && raw < N_ORDERS))
    return 4;
  return v4l2io_bus_is_raw (code) || code == MEDIA_BUS_FMT_RGB565_2X8_LE ||
          (code >= MEDIA_BUS_FMT_UYVY8_2X8 && code <= MEDIA_BUS_FMT_YVYU8_2X8)
      ? 2
      : 1;
}

gboolean
v4l2io_bus_may_convert (guint32 from, guint32 to)
{
  return from == to || !IS_BAYER (to) || to == v4l2io_bus_unpacked (from);
}

gboolean
v4l2io_bus_is_same_kind (guint32 a, guint32 b)
{
  return a >> 8 == b >> 8;
}

gboolean
v4l2io_bus_node_scales (V4l2IoDevice *node)
{
  struct v4l2_rect crop;

  return v4l2io_selection_get (
      node, v4l2io_device_video_type (node, FALSE), V4L2_SEL_TGT_CROP, &crop);
}

gboolean
v4l2io_bus_node_is_isp (V4l2IoDevice *node)
{
  return !(node->caps & V4L2_CAP_IO_MC) && v4l2io_bus_node_scales (node);
}

/* A guess for a node without V4L2_CAP_IO_MC, whose ENUM_FMT ignores
 * mbus_code. */
static gboolean
can_probably_store (guint32 code, guint32 fourcc)
{
  gint raw = FIND (bayer, code), stored = FIND (unconverted, code);

  if (raw >= 0)
    return fourcc == bayer[raw].fourcc;
  if (stored < 0 || fourcc == unconverted[stored].fourcc)
    return TRUE;
  /* Most such nodes can also store YUV 4:2:2 in planes. */
  return IS_YUV (code) && code != MEDIA_BUS_FMT_Y8_1X8 &&
      code != MEDIA_BUS_FMT_Y10_1X10 && FIND (unconverted, fourcc) < 0;
}

GArray *
v4l2io_bus_list_formats (V4l2IoDevice *node, guint32 code)
{
  GArray *formats =
      v4l2io_list_formats (node, v4l2io_device_video_type (node, FALSE), code);
  gboolean is_exact = (node->caps & V4L2_CAP_IO_MC) ||
      (IS_YUV (code) && v4l2io_bus_node_is_isp (node));

  for (guint i = formats->len; i-- > 0;) {
    guint32 fourcc =
        g_array_index (formats, struct v4l2_fmtdesc, i).pixelformat;

    /* rcar-vin lists its Bayer formats for YUV too. */
    if ((FIND (bayer, fourcc) >= 0 && !IS_BAYER (code)) ||
        (!is_exact && !can_probably_store (code, fourcc)))
      g_array_remove_index (formats, i);
  }
  return formats;
}

gboolean
v4l2io_bus_feeds (V4l2IoDevice *node, guint32 code, guint32 fourcc)
{
  g_autoptr (GArray) formats = v4l2io_bus_list_formats (node, code);

  return v4l2io_formats_find (formats, fourcc) != NULL;
}
