/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/format.h"

#include <string.h>

/* The selection and crop ioctls take the single-planar type in both APIs. */
static guint32
single_planar (guint32 type)
{
  if (!V4L2_TYPE_IS_MULTIPLANAR (type))
    return type;
  return V4L2_TYPE_IS_OUTPUT (type) ? V4L2_BUF_TYPE_VIDEO_OUTPUT
                                    : V4L2_BUF_TYPE_VIDEO_CAPTURE;
}

gboolean
v4l2io_type_is_video (guint32 type)
{
  type = single_planar (type);
  return type == V4L2_BUF_TYPE_VIDEO_CAPTURE ||
      type == V4L2_BUF_TYPE_VIDEO_OUTPUT;
}

/* The two pixel format structures name these members alike. */
#define WRITE_PICTURE(pix, format) \
  G_STMT_START \
  { \
    (pix).pixelformat = (format)->fourcc; \
    (pix).width = (format)->width; \
    (pix).height = (format)->height; \
    (pix).field = (format)->field; \
    (pix).flags = (format)->flags; \
    (pix).colorspace = (format)->color.colorspace; \
    (pix).xfer_func = (format)->color.xfer_func; \
    (pix).ycbcr_enc = (format)->color.ycbcr_enc; \
    (pix).quantization = (format)->color.quantization; \
  } \
  G_STMT_END

#define READ_PICTURE(format, pix) \
  G_STMT_START \
  { \
    (format)->fourcc = (pix).pixelformat; \
    (format)->width = (pix).width; \
    (format)->height = (pix).height; \
    (format)->field = (pix).field; \
    (format)->color = (V4l2IoColor){ (pix).colorspace, (pix).xfer_func, \
      (pix).ycbcr_enc, (pix).quantization }; \
  } \
  G_STMT_END

static void
write_request (const V4l2IoFormat *format, struct v4l2_format *raw)
{
  memset (raw, 0, sizeof *raw);
  if (V4L2_TYPE_IS_MULTIPLANAR (format->type)) {
    WRITE_PICTURE (raw->fmt.pix_mp, format);
    raw->fmt.pix_mp.num_planes = MAX (format->n_planes, 1);
    for (guint i = 0; i < format->n_planes; i++) {
      raw->fmt.pix_mp.plane_fmt[i].bytesperline = format->planes[i].stride;
      raw->fmt.pix_mp.plane_fmt[i].sizeimage = format->planes[i].size;
    }
  } else if (v4l2io_type_is_video (format->type)) {
    WRITE_PICTURE (raw->fmt.pix, format);
    raw->fmt.pix.priv = V4L2_PIX_FMT_PRIV_MAGIC;
    raw->fmt.pix.bytesperline = format->planes[0].stride;
    raw->fmt.pix.sizeimage = format->planes[0].size;
  } else {
    *raw = format->raw;
  }
  raw->type = format->type;
}

static void
read_data_reply (V4l2IoFormat *format, const struct v4l2_format *raw)
{
  guint64 size;

  switch (format->type) {
    case V4L2_BUF_TYPE_VBI_CAPTURE:
    case V4L2_BUF_TYPE_VBI_OUTPUT:
      format->fourcc = raw->fmt.vbi.sample_format;
      size = (guint64) raw->fmt.vbi.samples_per_line *
          (guint32) (raw->fmt.vbi.count[0] + raw->fmt.vbi.count[1]);
      break;
    case V4L2_BUF_TYPE_SLICED_VBI_CAPTURE:
    case V4L2_BUF_TYPE_SLICED_VBI_OUTPUT:
      size = raw->fmt.sliced.io_size;
      break;
    case V4L2_BUF_TYPE_SDR_CAPTURE:
    case V4L2_BUF_TYPE_SDR_OUTPUT:
      format->fourcc = raw->fmt.sdr.pixelformat;
      size = raw->fmt.sdr.buffersize;
      break;
    default:
      format->fourcc = raw->fmt.meta.dataformat;
      size = raw->fmt.meta.buffersize;
  }
  format->planes[0].size = MIN (size, G_MAXUINT32);
}

static void
read_reply (V4l2IoFormat *format, guint32 type, const struct v4l2_format *raw)
{
  *format = (V4l2IoFormat){ .type = type, .n_planes = 1, .raw = *raw };
  format->raw.type = type;

  if (V4L2_TYPE_IS_MULTIPLANAR (type)) {
    READ_PICTURE (format, raw->fmt.pix_mp);
    format->n_planes = raw->fmt.pix_mp.num_planes;
    for (guint i = 0; i < MIN (format->n_planes, V4L2IO_MAX_PLANES); i++) {
      format->planes[i].stride = raw->fmt.pix_mp.plane_fmt[i].bytesperline;
      format->planes[i].size = raw->fmt.pix_mp.plane_fmt[i].sizeimage;
    }
  } else if (v4l2io_type_is_video (type)) {
    READ_PICTURE (format, raw->fmt.pix);
    format->planes[0].stride = raw->fmt.pix.bytesperline;
    format->planes[0].size = raw->fmt.pix.sizeimage;
  } else {
    read_data_reply (format, raw);
  }
  if (format->field == V4L2_FIELD_ANY ||
      format->field > V4L2_FIELD_INTERLACED_BT)
    format->field = V4L2_FIELD_NONE;
}

static gboolean
check_reply (V4l2IoDevice *device, const V4l2IoFormat *format, GError **error)
{
  if (format->n_planes < 1 || format->n_planes > V4L2IO_MAX_PLANES)
    return v4l2io_fail (error, V4L2IO_BAD_REPLY,
        _ ("%s reports a format with %u planes; the limit is %u."),
        device->path, format->n_planes, V4L2IO_MAX_PLANES);
  if (MAX (format->width, format->height) > V4L2IO_MAX_DIMENSION)
    return v4l2io_fail (error, V4L2IO_BAD_REPLY,
        _ ("%s reports a size of %ux%u; the limit is %u a side."), device->path,
        format->width, format->height, V4L2IO_MAX_DIMENSION);
  for (guint i = 0; i < format->n_planes; i++) {
    if (format->planes[i].size > V4L2IO_MAX_PLANE_SIZE)
      return v4l2io_fail (error, V4L2IO_BAD_REPLY,
          _ ("%s reports a plane of %u bytes; the limit is %u."), device->path,
          format->planes[i].size, V4L2IO_MAX_PLANE_SIZE);
  }
  return TRUE;
}

static gboolean
exchange (V4l2IoDevice *device, gulong request, const gchar *name,
    V4l2IoFormat *format, GError **error)
{
  struct v4l2_format raw;
  V4l2IoFormat reply;

  write_request (format, &raw);
  if (!v4l2io_device_check (
          device, name, v4l2io_ioctl (device, request, &raw), error))
    return FALSE;
  read_reply (&reply, format->type, &raw);
  if (!check_reply (device, &reply, error))
    return FALSE;
  *format = reply;
  return TRUE;
}

gboolean
v4l2io_format_get (
    V4l2IoDevice *device, guint32 type, V4l2IoFormat *format, GError **error)
{
  *format = (V4l2IoFormat){ .type = type };
  return exchange (device, VIDIOC_G_FMT, "VIDIOC_G_FMT", format, error);
}

gboolean
v4l2io_format_try (V4l2IoDevice *device, V4l2IoFormat *format, GError **error)
{
  return exchange (device, VIDIOC_TRY_FMT, "VIDIOC_TRY_FMT", format, error);
}

gboolean
v4l2io_format_set (V4l2IoDevice *device, V4l2IoFormat *format, GError **error)
{
  g_autoptr (GError) local = NULL;

  if (exchange (device, VIDIOC_S_FMT, "VIDIOC_S_FMT", format, &local))
    return TRUE;
  /* A driver with one fixed format need not have S_FMT. */
  if (g_error_matches (local, V4L2IO_ERROR, ENOTTY))
    return v4l2io_format_get (device, format->type, format, error);
  return v4l2io_propagate (error, &local);
}

gboolean
v4l2io_format_equal (const V4l2IoFormat *a, const V4l2IoFormat *b)
{
  return memcmp (a, b,
             G_STRUCT_OFFSET (V4l2IoFormat, planes) + sizeof a->planes) == 0;
}

static void
append_once (GArray *array, gconstpointer item)
{
  gsize size = g_array_get_element_size (array);

  for (guint i = 0; i < array->len; i++) {
    if (memcmp (array->data + i * size, item, size) == 0)
      return;
  }
  g_array_append_vals (array, item, 1);
}

const struct v4l2_fmtdesc *
v4l2io_formats_find (GArray *formats, guint32 fourcc)
{
  for (guint i = 0; i < formats->len; i++) {
    const struct v4l2_fmtdesc *entry =
        &g_array_index (formats, struct v4l2_fmtdesc, i);
    if (entry->pixelformat == fourcc)
      return entry;
  }
  return NULL;
}

GArray *
v4l2io_list_formats (V4l2IoDevice *device, guint32 type, guint32 mbus_code)
{
  GArray *formats = g_array_new (FALSE, FALSE, sizeof (struct v4l2_fmtdesc));

  for (guint i = 0; i < V4L2IO_MAX_ENUMERATED; i++) {
    struct v4l2_fmtdesc entry = {
      .index = i, .type = type, .mbus_code = mbus_code
    };

    if (!v4l2io_device_try (device, VIDIOC_ENUM_FMT, &entry))
      break;
    if (entry.pixelformat && !v4l2io_formats_find (formats, entry.pixelformat))
      g_array_append_val (formats, entry);
  }
  return formats;
}

/* Narrows a range to the limits, keeping it on the driver's steps. */
static gboolean
clamp_range (guint32 *min, guint32 *max, guint32 *step)
{
  *step = CLAMP (*step, 1, V4L2IO_MAX_DIMENSION);
  *max = MIN (*max, V4L2IO_MAX_DIMENSION);
  if (*min == 0)
    *min = *step;
  if (*min > *max)
    return FALSE;
  *max -= (*max - *min) % *step;
  return TRUE;
}

GArray *
v4l2io_list_sizes (V4l2IoDevice *device, guint32 fourcc)
{
  GArray *sizes =
      g_array_new (FALSE, FALSE, sizeof (struct v4l2_frmsize_stepwise));

  for (guint i = 0; i < V4L2IO_MAX_ENUMERATED; i++) {
    struct v4l2_frmsizeenum entry = { .index = i, .pixel_format = fourcc };

    if (!v4l2io_device_try (device, VIDIOC_ENUM_FRAMESIZES, &entry))
      break;

    gboolean discrete = entry.type == V4L2_FRMSIZE_TYPE_DISCRETE;
    struct v4l2_frmsize_stepwise size = entry.stepwise;
    if (discrete)
      size = (struct v4l2_frmsize_stepwise){ entry.discrete.width,
        entry.discrete.width, 1, entry.discrete.height, entry.discrete.height,
        1 };
    else if (entry.type == V4L2_FRMSIZE_TYPE_CONTINUOUS)
      size.step_width = size.step_height = 1;

    if (clamp_range (&size.min_width, &size.max_width, &size.step_width) &&
        clamp_range (&size.min_height, &size.max_height, &size.step_height))
      append_once (sizes, &size);
    if (!discrete)
      break;
  }
  return sizes;
}

gboolean
v4l2io_fract_is_valid (struct v4l2_fract f)
{
  return f.numerator > 0 && f.numerator <= G_MAXINT && f.denominator > 0 &&
      f.denominator <= G_MAXINT;
}

GArray *
v4l2io_list_intervals (
    V4l2IoDevice *device, guint32 fourcc, guint32 width, guint32 height)
{
  GArray *intervals = g_array_new (FALSE, FALSE, sizeof (V4l2IoIntervals));

  for (guint i = 0; i < V4L2IO_MAX_ENUMERATED; i++) {
    struct v4l2_frmivalenum entry = {
      .index = i, .pixel_format = fourcc, .width = width, .height = height
    };

    if (!v4l2io_device_try (device, VIDIOC_ENUM_FRAMEINTERVALS, &entry))
      break;

    gboolean discrete = entry.type == V4L2_FRMIVAL_TYPE_DISCRETE;
    V4l2IoIntervals range = { entry.discrete, entry.discrete };
    if (!discrete) {
      range = (V4l2IoIntervals){ entry.stepwise.min, entry.stepwise.max };
      if (!v4l2io_fract_is_valid (range.max))
        range.max = (struct v4l2_fract){ G_MAXINT, 1 };
    }

    guint before = intervals->len;
    if (v4l2io_fract_is_valid (range.min))
      append_once (intervals, &range);
    /* A repeat means a driver that ignores the index. */
    if (!discrete || (intervals->len == before && i > before + 4))
      break;
  }
  return intervals;
}

static gboolean
exchange_interval (V4l2IoDevice *device, gulong request, guint32 type,
    struct v4l2_fract *interval)
{
  struct v4l2_streamparm parm = { .type = type };
  struct v4l2_fract *field = V4L2_TYPE_IS_OUTPUT (type)
      ? &parm.parm.output.timeperframe
      : &parm.parm.capture.timeperframe;

  *field = *interval;
  if (!v4l2io_device_try (device, request, &parm) ||
      !v4l2io_fract_is_valid (*field))
    return FALSE;
  *interval = *field;
  return TRUE;
}

gboolean
v4l2io_interval_get (
    V4l2IoDevice *device, guint32 type, struct v4l2_fract *interval)
{
  *interval = (struct v4l2_fract){ 0, 0 };
  return exchange_interval (device, VIDIOC_G_PARM, type, interval);
}

gboolean
v4l2io_interval_set (
    V4l2IoDevice *device, guint32 type, struct v4l2_fract *interval)
{
  return exchange_interval (device, VIDIOC_S_PARM, type, interval);
}

gboolean
v4l2io_rect_is_valid (const struct v4l2_rect *r)
{
  return r->width > 0 && r->width <= V4L2IO_MAX_DIMENSION && r->height > 0 &&
      r->height <= V4L2IO_MAX_DIMENSION &&
      ABS ((gint64) r->left) <= V4L2IO_MAX_DIMENSION &&
      ABS ((gint64) r->top) <= V4L2IO_MAX_DIMENSION;
}

gboolean
v4l2io_selection_get (
    V4l2IoDevice *device, guint32 type, guint32 target, struct v4l2_rect *rect)
{
  struct v4l2_selection selection = { .type = single_planar (type),
    .target = target };

  if (!v4l2io_device_try (device, VIDIOC_G_SELECTION, &selection) ||
      !v4l2io_rect_is_valid (&selection.r))
    return FALSE;
  *rect = selection.r;
  return TRUE;
}

gboolean
v4l2io_selection_set (V4l2IoDevice *device, guint32 type, guint32 target,
    struct v4l2_rect *rect, GError **error)
{
  struct v4l2_selection selection = {
    .type = single_planar (type), .target = target, .r = *rect
  };

  if (!v4l2io_device_call (device, VIDIOC_S_SELECTION, &selection, error))
    return FALSE;
  if (v4l2io_rect_is_valid (&selection.r))
    *rect = selection.r;
  return TRUE;
}

void
v4l2io_selection_reset (V4l2IoDevice *device, guint32 type, guint32 target,
    const struct v4l2_rect *rect)
{
  struct v4l2_rect present, wanted = *rect;

  if (v4l2io_selection_get (device, type, target, &present) &&
      memcmp (&present, rect, sizeof present) != 0)
    v4l2io_selection_set (device, type, target, &wanted, NULL);
}

struct v4l2_fract
v4l2io_pixel_aspect (V4l2IoDevice *device, guint32 type)
{
  struct v4l2_cropcap cap = { .type = single_planar (type) };

  if (!v4l2io_device_try (device, VIDIOC_CROPCAP, &cap) ||
      !v4l2io_fract_is_valid (cap.pixelaspect))
    return (struct v4l2_fract){ 0, 0 };
  /* V4L2 gives height to width. */
  return (struct v4l2_fract){ cap.pixelaspect.denominator,
    cap.pixelaspect.numerator };
}
