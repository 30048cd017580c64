/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/codec.h"

#include "core/caps.h"
#include "v4l2/format.h"

/* What a decoder's buffers are sized for until the stream says otherwise. */
#define ASSUMED_WIDTH 1920
#define ASSUMED_HEIGHT 1088
#define MIN_CODED_SIZE (256 * 1024)

static gboolean
describe_coded (V4l2IoQueue *queue, GError **error)
{
  const V4l2IoFormat *format = &queue->config.format;
  V4l2IoFormatInfo pixels = v4l2io_format_info_describe (format->fourcc, TRUE);
  struct v4l2_rect whole = { 0, 0, format->width, format->height };

  return v4l2io_video_describe (
      queue, &pixels, V4L2IO_VARIANT_PLAIN, &whole, error);
}

gboolean
v4l2io_codec_set_coded (V4l2IoQueue *queue, const V4l2IoCodec *codec,
    guint width, guint height, GError **error)
{
  V4l2IoDevice *device = queue->node->device;
  V4l2IoFormat format = { .type = v4l2io_device_video_type (
                              device, queue->is_output),
    .field = V4L2_FIELD_NONE,
    .n_planes = 1 };
  g_autoptr (GArray) formats = v4l2io_list_formats (device, format.type, 0);
  guint32 fourcc =
      codec->fourccs[v4l2io_formats_find (formats, codec->fourccs[0]) ? 0 : 1];

  if (!v4l2io_formats_find (formats, fourcc))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        queue->is_output ? _ ("%s is no %s decoder. Choose another device.")
                         : _ ("%s is no %s encoder. Choose another device."),
        device->path, codec->label);

  format.fourcc = fourcc;
  format.width = width ? MIN (width, V4L2IO_MAX_DIMENSION) : ASSUMED_WIDTH;
  format.height = height ? MIN (height, V4L2IO_MAX_DIMENSION) : ASSUMED_HEIGHT;
  /* A JPEG of high quality takes more than a byte a pixel. So may the slices of
   * a picture, which cannot go in pieces. */
  guint pixel_size = codec->fourccs[0] == V4L2_PIX_FMT_JPEG ||
          fourcc == V4L2_PIX_FMT_H264_SLICE
      ? 2
      : 1;
  format.planes[0].size =
      MAX (format.width * format.height * pixel_size, MIN_CODED_SIZE);
  if (!v4l2io_queue_set_format (queue, &format, error) ||
      !describe_coded (queue, error))
    return FALSE;

  /* The raw formats on offer depend on the coded one. */
  queue->node->generation++;
  return TRUE;
}

gboolean
v4l2io_codec_refresh_coded (V4l2IoQueue *queue, GError **error)
{
  V4l2IoFormat *format = &queue->config.format;

  return v4l2io_format_get (queue->node->device, format->type, format, error) &&
      describe_coded (queue, error);
}

guint32
v4l2io_codec_flags (V4l2IoQueue *queue)
{
  g_autoptr (GArray) formats =
      v4l2io_list_formats (queue->node->device, queue->config.format.type, 0);
  const struct v4l2_fmtdesc *entry =
      v4l2io_formats_find (formats, queue->config.format.fourcc);

  return entry ? entry->flags : 0;
}

/* The variant of a format that @peer likes best, or -1. */
static gint
choose_variant (V4l2IoQueue *queue, guint32 fourcc, GstCaps *peer)
{
  V4l2IoFormatInfo pixels = v4l2io_format_info_describe (fourcc, FALSE);
  V4l2IoIoMode mode = v4l2io_queue_mode (queue);
  g_autoptr (GstCaps) plain =
      v4l2io_format_info_to_caps (&pixels, V4L2IO_VARIANT_PLAIN);
  g_autoptr (GstCaps) dmabuf =
      mode == V4L2IO_IO_AUTO || v4l2io_method (mode)->is_dmabuf
      ? v4l2io_format_info_to_caps (&pixels, V4L2IO_VARIANT_DMABUF)
      : NULL;
  gboolean has_plain = pixels.kind == V4L2IO_KIND_RAW;

  if (gst_caps_is_any (peer))
    return has_plain ? V4L2IO_VARIANT_PLAIN : -1;
  for (guint i = 0; i < gst_caps_get_size (peer); i++) {
    g_autoptr (GstCaps) one = gst_caps_copy_nth (peer, i);

    if (has_plain && gst_caps_can_intersect (one, plain))
      return V4L2IO_VARIANT_PLAIN;
    if (dmabuf && gst_caps_can_intersect (one, dmabuf))
      return V4L2IO_VARIANT_DMABUF;
  }
  return -1;
}

static struct v4l2_rect
visible_part (V4l2IoDevice *device, const V4l2IoFormat *format)
{
  struct v4l2_rect r;

  if (v4l2io_selection_get (device, format->type, V4L2_SEL_TGT_COMPOSE, &r) &&
      r.left >= 0 && r.top >= 0 && r.left + r.width <= format->width &&
      r.top + r.height <= format->height)
    return r;
  return (struct v4l2_rect){ 0, 0, format->width, format->height };
}

/* Whether only the arrangement of the samples differs. */
static gboolean
has_same_samples (guint32 a, guint32 b)
{
  V4l2IoFormatInfo pixels[] = { v4l2io_format_info_describe (a, FALSE),
    v4l2io_format_info_describe (b, FALSE) };
  const GstVideoFormatInfo *x =
      gst_video_format_get_info (v4l2io_format_info_video_format (&pixels[0]));
  const GstVideoFormatInfo *y =
      gst_video_format_get_info (v4l2io_format_info_video_format (&pixels[1]));

  return GST_VIDEO_FORMAT_INFO_IS_RGB (x) == GST_VIDEO_FORMAT_INFO_IS_RGB (y) &&
      x->n_components == y->n_components && x->depth[0] == y->depth[0] &&
      x->w_sub[1] == y->w_sub[1] && x->h_sub[1] == y->h_sub[1];
}

static gboolean
is_tiled (guint32 fourcc)
{
  V4l2IoFormatInfo pixels = v4l2io_format_info_describe (fourcc, FALSE);

  return GST_VIDEO_FORMAT_INFO_IS_TILED (
      gst_video_format_get_info (v4l2io_format_info_video_format (&pixels)));
}

/* The decoder's own fourcc, then those that lose nothing, then the others. */
static GArray *
list_decoded (V4l2IoDevice *device, const V4l2IoFormat *own)
{
  g_autoptr (GArray) formats = v4l2io_list_formats (device, own->type, 0);
  GArray *fourccs = g_array_new (FALSE, FALSE, sizeof (guint32));
  guint alike = 1;

  g_array_append_val (fourccs, own->fourcc);
  for (guint i = 0; i < formats->len; i++) {
    guint32 fourcc =
        g_array_index (formats, struct v4l2_fmtdesc, i).pixelformat;

    g_array_insert_val (fourccs,
        has_same_samples (fourcc, own->fourcc) ? alike++ : fourccs->len,
        fourcc);
  }
  return fourccs;
}

/* Where a buffer is too small for the driver's stride, the layout falls back on
 * lines without padding. That is right for some cameras, and for no decoder. */
static gboolean
check_stride (V4l2IoQueue *queue, GError **error)
{
  const V4l2IoConfig *config = &queue->config;
  const V4l2IoFormat *format = &config->format;

  return config->layout.n_planes == 0 || config->layout.planes[0].tile_size ||
      format->planes[0].stride <= config->layout.planes[0].stride ||
      v4l2io_video_refuse_layout (queue, error);
}

static gboolean
is_inside (const struct v4l2_rect *visible, const V4l2IoFormat *format)
{
  return visible->left + visible->width <= format->width &&
      visible->top + visible->height <= format->height;
}

/* FALSE if the driver makes another. */
static gboolean
set_decoded (V4l2IoQueue *queue, const V4l2IoFormat *own, guint32 fourcc,
    const struct v4l2_area *size, V4l2IoFormat *format)
{
  *format = (V4l2IoFormat){ .type = own->type,
    .fourcc = fourcc,
    .width = size->width,
    .height = size->height,
    .field = own->field,
    .color = own->color };
  queue->requested.fourcc = 0;
  return v4l2io_queue_set_format (queue, format, NULL) &&
      format->fourcc == fourcc;
}

static gboolean
adopt_decoded (V4l2IoQueue *queue, const V4l2IoFormat *format, guint variant,
    const struct v4l2_rect *visible, GError **error)
{
  V4l2IoFormatInfo pixels = v4l2io_format_info_describe (format->fourcc, FALSE);

  /* The stream decides the layout, so none is offered to the driver. */
  queue->requested.fourcc = 0;
  queue->config.format = *format;
  return v4l2io_video_describe (queue, &pixels, variant, visible, error) &&
      check_stride (queue, error);
}

gboolean
v4l2io_codec_refuse_decoded (
    V4l2IoQueue *queue, const gchar *format, GError **error)
{
  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("%s decodes this stream to %s, and downstream takes none of its "
         "formats. Add a converter."),
      queue->node->device->path, format);
}

gboolean
v4l2io_codec_choose_decoded (
    V4l2IoQueue *queue, const V4l2IoCodec *codec, GstCaps *peer, GError **error)
{
  V4l2IoDevice *device = queue->node->device;
  V4l2IoFormat own, format;

  if (!v4l2io_format_get (
          device, v4l2io_device_video_type (device, FALSE), &own, error))
    return FALSE;

  if (V4L2_FIELD_IS_SEQUENTIAL (own.field) && is_tiled (own.fourcc))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s decodes interlaced video to tiled fields, which cannot be "
           "woven. Use a software decoder."),
        device->path);

  /* venus forgets it at S_FMT. */
  struct v4l2_rect visible = visible_part (device, &own);
  struct v4l2_area size = { own.width, own.height };
  /* imx-jpeg compares this size with each header, and announces a change. */
  if (codec->fourccs[0] == V4L2_PIX_FMT_JPEG)
    size = (struct v4l2_area){ visible.left + visible.width,
      visible.top + visible.height };

  g_autoptr (GArray) fourccs = list_decoded (device, &own);
  for (guint i = 0; i < fourccs->len; i++) {
    guint32 fourcc = g_array_index (fourccs, guint32, i);
    gint variant = choose_variant (queue, fourcc, peer);

    if (variant < 0)
      continue;
    /* Its own format too, since wave5 works the buffer size out only then. */
    if (!set_decoded (queue, &own, fourcc, &size, &format)) {
      if (i > 0)
        continue;
      format = own;
    }
    if (!is_inside (&visible, &format))
      visible = visible_part (device, &format);
    return adopt_decoded (queue, &format, variant, &visible, error);
  }
  return v4l2io_codec_refuse_decoded (
      queue, v4l2io_fourcc_name (own.fourcc).text, error);
}

/* vicodec lists all its formats, and checks the headers against the one that is
 * set. */
static gboolean
can_decode_to (V4l2IoQueue *queue, const V4l2IoFormat *own, guint32 fourcc,
    V4l2IoSequenceInfo *sequence, V4l2IoFormat *format)
{
  return set_decoded (queue, own, fourcc, &sequence->size, format) &&
      format->width >= sequence->size.width &&
      format->height >= sequence->size.height &&
      v4l2io_control_list_call (queue->node->device, &sequence->controls,
          VIDIOC_TRY_EXT_CTRLS, V4L2IO_NO_REQUEST) == 0;
}

gboolean
v4l2io_codec_choose_for_sequence (V4l2IoQueue *queue,
    V4l2IoSequenceInfo *sequence, GstCaps *peer, GError **error)
{
  V4l2IoDevice *device = queue->node->device;
  V4l2IoFormat own, format;

  /* The formats on offer depend on these. A refusal shows again below. */
  v4l2io_control_list_call (
      device, &sequence->controls, VIDIOC_S_EXT_CTRLS, V4L2IO_NO_REQUEST);
  if (!v4l2io_format_get (
          device, v4l2io_device_video_type (device, FALSE), &own, error))
    return FALSE;

  g_autoptr (GArray) fourccs = list_decoded (device, &own);
  for (guint i = 0; i < fourccs->len; i++) {
    guint32 fourcc = g_array_index (fourccs, guint32, i);
    gint variant = choose_variant (queue, fourcc, peer);

    if (variant >= 0 &&
        can_decode_to (queue, &own, fourcc, sequence, &format)) {
      format.color = sequence->color;
      return adopt_decoded (queue, &format, variant, &sequence->visible, error);
    }
  }

  for (guint i = 0; i < fourccs->len; i++) {
    if (can_decode_to (queue, &own, g_array_index (fourccs, guint32, i),
            sequence, &format))
      return v4l2io_codec_refuse_decoded (
          queue, v4l2io_fourcc_name (format.fourcc).text, error);
  }
  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("%s cannot decode this stream of %ux%u. It lacks the size, the bit "
         "depth or the chroma format."),
      device->path, sequence->size.width, sequence->size.height);
}
