/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/presenter.h"

#include "core/memory.h"
#include "kms/caps.h"
#include "kms/dumbpool.h"
#include "kms/traits.h"
#include "video/copy.h"

void
v4l2io_presenter_reset (V4l2IoPresenter *presenter)
{
  v4l2io_framebuffers_clear (presenter->framebuffers);
  v4l2io_pool_clear (&presenter->copies);
  v4l2io_padder_clear (&presenter->padder);
  gst_clear_caps (&presenter->caps);
  gst_clear_caps (&presenter->next_caps);
  presenter->refusal = NULL;
  presenter->prefer_own_pool = FALSE;
  presenter->peer_pool.pool = NULL;
  presenter->has_frame = FALSE;
}

/* DMA_DRM caps are read as those of the format behind them, which also gives
 * the defaults for what they leave out. */
static gboolean
read_info (GstCaps *caps, const V4l2IoFormatInfo *pixels, GstVideoInfo *info)
{
  g_autoptr (GstCaps) plain = gst_caps_copy (caps);

  gst_caps_set_simple (plain, "format", G_TYPE_STRING, pixels->name, NULL);
  return gst_video_info_from_caps (info, plain);
}

static gboolean
read_caps (V4l2IoPresenter *presenter, GstCaps *caps, V4l2IoFormatInfo *pixels,
    GstVideoInfo *info, V4l2IoLayout *plain, GError **error)
{
  return v4l2io_display_find_format (presenter->display, caps, pixels, error) &&
      ((read_info (caps, pixels, info) &&
           v4l2io_layout_plain (plain, pixels, info->width, info->height)) ||
          v4l2io_fail (error, V4L2IO_UNSUPPORTED,
              _ ("The caps for %s have no usable size."),
              presenter->display->card->path));
}

gboolean
v4l2io_presenter_set_caps (V4l2IoPresenter *presenter, GstCaps *caps,
    GstVideoInfo *info, GError **error)
{
  V4l2IoFormatInfo pixels;
  V4l2IoLayout plain;

  if (!read_caps (presenter, caps, &pixels, info, &plain, error))
    return FALSE;
  gst_clear_caps (&presenter->next_caps);
  if (presenter->caps && gst_caps_is_equal (presenter->caps, caps))
    return TRUE;
  presenter->next_caps = gst_caps_ref (caps);
  presenter->prefer_own_pool = FALSE;
  v4l2io_framebuffers_clear (presenter->framebuffers);
  return TRUE;
}

static void
adopt_next_caps (V4l2IoPresenter *presenter)
{
  V4l2IoSceneWish *wish = &presenter->wish;
  const GstVideoInfo *info = &presenter->info;
  GstCaps *caps = g_steal_pointer (&presenter->next_caps);

  v4l2io_presenter_reset (presenter);
  read_caps (presenter, caps, &presenter->pixels, &presenter->info,
      &presenter->plain, NULL);
  presenter->caps = caps;
  presenter->picture = (V4l2IoPicture){ GST_VIDEO_INFO_FORMAT (info),
    info->width, info->height };
  presenter->rearrange = TRUE;
  wish->format = v4l2io_drm_format (&presenter->pixels);
  wish->par_n = MAX (info->par_n, 1);
  wish->par_d = MAX (info->par_d, 1);
  wish->colorimetry = info->colorimetry;
  wish->rate = (V4l2IoRate){ info->fps_n, info->fps_d };
}

/* The caps need not be the stream's: a decoder or a cropper asks for the size
 * that the picture is cut from. */
void
v4l2io_presenter_propose (V4l2IoPresenter *presenter, GstQuery *query)
{
  g_autoptr (GstBufferPool) pool = NULL;
  V4l2IoLayout layout = { 0 };
  V4l2IoFormatInfo pixels;
  GstVideoInfo info;
  GstCaps *caps;
  gboolean wanted;

  gst_query_parse_allocation (query, &caps, &wanted);
  gst_query_add_allocation_meta (query, GST_VIDEO_META_API_TYPE, NULL);
  gst_query_add_allocation_meta (query, GST_VIDEO_CROP_META_API_TYPE, NULL);
  v4l2io_dmabuf_propose (query);
  if (!caps || !gst_caps_is_fixed (caps) || !presenter->display ||
      !read_caps (presenter, caps, &pixels, &info, &layout, NULL))
    return;

  /* Upstream is about to replace its buffers, and the cache would keep them. */
  v4l2io_framebuffers_clear (presenter->framebuffers);
  presenter->refusal = NULL;
  presenter->peer_pool.pool = NULL;
  if (wanted && !(presenter->display->card->quirks & V4L2IO_KMS_MOVES_BUFFERS))
    pool = v4l2io_dumb_pool_new (presenter->display->card, caps, &pixels,
        &(V4l2IoPicture){
            GST_VIDEO_INFO_FORMAT (&info), info.width, info.height },
        presenter->prefer_own_pool, &layout);
  gst_query_add_allocation_pool (
      query, pool, layout.sizes[0], V4L2IO_FLIPPER_HOLDS, 0);
}

static GstClockTime
capture_time (GstBuffer *buffer)
{
  GstReferenceTimestampMeta *meta =
      (GstReferenceTimestampMeta *) gst_buffer_get_meta (
          buffer, GST_REFERENCE_TIMESTAMP_META_API_TYPE);

  if (meta && gst_caps_get_size (meta->reference) &&
      gst_structure_has_name (gst_caps_get_structure (meta->reference, 0),
          "timestamp/x-system-monotonic"))
    return meta->timestamp;
  return GST_CLOCK_TIME_NONE;
}

/* A frame as it lies in a buffer, which may be wider than the picture. */
typedef struct
{
  GstBuffer *buffer;
  V4l2IoLayout layout;
  guint width;
  guint height;
  GstVideoRectangle picture;
  GstClockTime captured;
  gboolean again;
} Source;

static gboolean
locate (V4l2IoPresenter *presenter, GstBuffer *buffer, Source *source,
    GError **error)
{
  GstVideoCropMeta *crop = gst_buffer_get_video_crop_meta (buffer);
  V4l2IoLayout plain = presenter->plain;

  source->buffer = buffer;
  source->width = presenter->picture.width;
  source->height = presenter->picture.height;
  source->picture =
      (GstVideoRectangle){ 0, 0, (gint) source->width, (gint) source->height };

  GstVideoMeta *meta = crop ? gst_buffer_get_video_meta (buffer) : NULL;
  if (meta &&
      v4l2io_layout_plain (
          &plain, &presenter->pixels, meta->width, meta->height)) {
    source->width = meta->width;
    source->height = meta->height;
  } else if (meta) {
    plain = presenter->plain;
  }
  if (crop && crop->width && crop->height &&
      (guint64) crop->x + crop->width <= source->width &&
      (guint64) crop->y + crop->height <= source->height)
    source->picture = (GstVideoRectangle){ (gint) crop->x, (gint) crop->y,
      (gint) crop->width, (gint) crop->height };

  return v4l2io_layout_from_buffer (&source->layout, &plain, buffer) ||
      v4l2io_fail (error, V4L2IO_UNSUPPORTED,
          _ ("A buffer of %zu bytes for %s does not hold the picture that its "
             "caps describe."),
          gst_buffer_get_size (buffer), presenter->display->card->path);
}

static void
add_crop (GstBuffer *buffer, const GstVideoRectangle *picture)
{
  GstVideoCropMeta *crop = gst_buffer_add_video_crop_meta (buffer);

  crop->x = picture->x;
  crop->y = picture->y;
  crop->width = picture->w;
  crop->height = picture->h;
}

static GstBuffer *
take_copy (
    V4l2IoPresenter *presenter, guint width, guint height, GError **error)
{
  V4l2IoCard *card = presenter->display->card;
  V4l2IoPicture *picture = &presenter->copy_picture;

  if (!presenter->copies || picture->width != width ||
      picture->height != height) {
    v4l2io_pool_clear (&presenter->copies);
    v4l2io_framebuffers_clear (presenter->framebuffers);
    *picture = (V4l2IoPicture){ presenter->picture.format, width, height };
    presenter->copies = v4l2io_dumb_pool_new (card, presenter->caps,
        &presenter->pixels, picture, FALSE, &presenter->copy_layout);
    if (presenter->copies)
      gst_buffer_pool_set_active (presenter->copies, TRUE);
  }

  GstBuffer *copy = presenter->copies
      ? v4l2io_spare_pool_get (presenter->copies, NULL)
      : NULL;
  if (!copy)
    v4l2io_set_error (error, ENOMEM,
        _ ("%s has no memory for a buffer of %ux%u pixels."), card->path, width,
        height);
  return copy;
}

/* Replaces the source by a dumb buffer that has only the picture. */
static gboolean
copy_source (V4l2IoPresenter *presenter, Source *source, GstBuffer **copy,
    GError **error)
{
  V4l2IoCard *card = presenter->display->card;
  /* Pixels that share their chroma stay together. */
  gint left = source->picture.x & ~((1 << presenter->info.finfo->w_sub[1]) - 1);
  V4l2IoLayout part;

  *copy = take_copy (
      presenter, presenter->picture.width, presenter->picture.height, error);
  if (!*copy)
    return FALSE;

  GstVideoRectangle kept = { 0, 0,
    MIN (source->picture.w, (gint) presenter->picture.width),
    MIN (source->picture.h, (gint) presenter->picture.height) };
  v4l2io_layout_plain (&part, &presenter->pixels, kept.w, kept.h);
  for (guint i = 0; i < part.n_planes; i++) {
    source->layout.planes[i].rows = part.planes[i].rows;
    source->layout.planes[i].row_bytes = part.planes[i].row_bytes;
  }
  if (!v4l2io_layout_shift (
          &source->layout, &presenter->pixels, left, source->picture.y) ||
      !v4l2io_copy_frame (*copy, &presenter->copy_layout, source->buffer,
          &source->layout, V4L2IO_LINES_SAME))
    return v4l2io_fail (error, EIO,
        _ ("A buffer for %s can be neither imported nor read."), card->path);

  /* For when it is drawn again. */
  if (kept.w != (gint) presenter->picture.width ||
      kept.h != (gint) presenter->picture.height)
    add_crop (*copy, &kept);
  *source = (Source){ *copy, presenter->copy_layout, presenter->picture.width,
    presenter->picture.height, kept, source->captured, source->again };
  return TRUE;
}

/* Without an error, FALSE means that the buffer was refused, for the reason. */
static gboolean
present (V4l2IoPresenter *presenter, const Source *source, const gchar **reason,
    GError **error)
{
  g_auto (V4l2IoKmsFrame) frame = { gst_buffer_ref (source->buffer), NULL,
    source->captured, source->again };

  frame.framebuffer = v4l2io_framebuffers_get (presenter->framebuffers,
      presenter->display->card, source->buffer, &presenter->pixels,
      &source->layout, source->width, source->height, reason);
  if (!frame.framebuffer)
    return FALSE;
  presenter->flipper.stats.buffers =
      v4l2io_framebuffers_count (presenter->framebuffers);

  /* A flip is not tested first, so it may only change what cannot matter. */
  V4l2IoSceneWish *last = &presenter->wish;
  gsize pitch = source->layout.planes[0].stride;
  if (!presenter->rearrange && pitch == last->pitch &&
      memcmp (&last->picture, &source->picture, sizeof source->picture) == 0 &&
      v4l2io_flipper_show (&presenter->flipper, &frame))
    return TRUE;

  last->picture = source->picture;
  last->width = source->width;
  last->height = source->height;
  last->pitch = pitch;

  V4l2IoSceneWish wish = *last;
  if (presenter->padded) {
    wish.area = source->picture;
    wish.may_scale = wish.force_mode = FALSE;
  }
  presenter->rearrange =
      !v4l2io_flipper_show_anew (&presenter->flipper, &frame, &wish, error);
  if (!presenter->rearrange && !presenter->padded) {
    presenter->whole = source->picture;
    presenter->visible = presenter->flipper.scene.placement.source;
  }
  return !presenter->rearrange;
}

static const gchar *
reason_not_to_import (V4l2IoPresenter *presenter, GstBuffer *buffer)
{
  if (presenter->refusal && !v4l2io_is_dumb_pool (buffer->pool))
    return presenter->refusal;
  return v4l2io_peer_pool_check (
      &presenter->peer_pool, buffer, V4L2IO_FLIPPER_HOLDS);
}

static gboolean
present_own (V4l2IoPresenter *presenter, const Source *source, GError **error)
{
  const gchar *refused;

  return present (presenter, source, &refused, error) ||
      (refused &&
          v4l2io_fail (error, V4L2IO_UNSUPPORTED,
              _ ("%s cannot show its own buffers in this format."),
              presenter->display->card->path));
}

static gboolean
show_copy (V4l2IoPresenter *presenter, Source source, GError **error)
{
  g_autoptr (GstBuffer) copy = NULL;

  return copy_source (presenter, &source, &copy, error) &&
      present_own (presenter, &source, error);
}

static gboolean
show_padded (V4l2IoPresenter *presenter, const Source *source, GError **error)
{
  const drmModeModeInfo *mode = &presenter->display->mode;
  GstVideoRectangle screen = { 0, 0, mode->hdisplay, mode->vdisplay };
  const GstVideoRectangle *area = &presenter->wish.area;
  V4l2IoPlacement placement = v4l2io_place_centered (
      &source->picture, area->w > 0 && area->h > 0 ? area : &screen);
  g_autoptr (GstBuffer) copy = take_copy (presenter, screen.w, screen.h, error);

  if (!copy)
    return FALSE;
  presenter->whole = source->picture;
  presenter->visible = placement.source;
  v4l2io_placement_clip (&placement, &screen);
  if (presenter->pixels.kind != V4L2IO_KIND_RAW ||
      !v4l2io_padder_copy (&presenter->padder, &presenter->info, copy,
          source->buffer, source->width, source->height, &placement))
    return v4l2io_fail (error, EIO,
        _ ("A buffer for %s can be neither imported nor read."),
        presenter->display->card->path);

  /* For when it is drawn again. */
  add_crop (copy, &placement.target);
  return present_own (presenter,
      &(Source){ copy, presenter->copy_layout, screen.w, screen.h, screen,
          source->captured, source->again },
      error);
}

/* Imports the buffer, or else copies it and gives the reason for that. */
static gboolean
show_unpadded (V4l2IoPresenter *presenter, const Source *source,
    const gchar **reason, GError **error)
{
  g_autoptr (GError) local = NULL;

  if (!*reason && present (presenter, source, reason, &local))
    return TRUE;
  if (local && local->code != V4L2IO_UNSUPPORTED)
    return v4l2io_propagate (error, &local);
  if (local)
    *reason = "the display cannot scan out upstream's layout";
  return show_copy (presenter, *source, error);
}

/* Pads only what is refused otherwise. If that is no help, the first refusal is
 * the error, unless the display was not to be had at all. */
static gboolean
show_somehow (V4l2IoPresenter *presenter, const Source *source,
    const gchar **reason, GError **error)
{
  g_autoptr (GError) first = NULL, second = NULL;

  if (presenter->padded && !presenter->rearrange)
    return show_padded (presenter, source, error);

  presenter->padded = FALSE;
  if (show_unpadded (presenter, source, reason, &first))
    return TRUE;
  presenter->padded = first->code == V4L2IO_UNSUPPORTED;
  if (presenter->padded && show_padded (presenter, source, &second))
    return TRUE;
  g_propagate_error (error,
      second && second->code == EBUSY ? g_steal_pointer (&second)
                                      : g_steal_pointer (&first));
  return FALSE;
}

/* With @must_copy, that reason rules an import out. */
static gboolean
show (V4l2IoPresenter *presenter, GstBuffer *buffer, gboolean again,
    const gchar *must_copy, GError **error)
{
  V4l2IoStats *stats = &presenter->flipper.stats;
  const gchar *reason =
      must_copy ? must_copy : reason_not_to_import (presenter, buffer);
  Source source;

  if (!locate (presenter, buffer, &source, error))
    return FALSE;
  source.captured = again ? GST_CLOCK_TIME_NONE : capture_time (buffer);
  source.again = again;
  if (!show_somehow (presenter, &source, &reason, error))
    return FALSE;
  presenter->has_frame = TRUE;

  /* Our pool is of no use to upstream when even its buffers are copied. */
  if (presenter->padded) {
    reason = "the display takes only pictures that fill the screen";
  } else if (reason && !must_copy) {
    presenter->prefer_own_pool = TRUE;
    if (gst_is_dmabuf_memory (gst_buffer_peek_memory (buffer, 0)))
      presenter->refusal = reason;
  }
  stats->io_mode =
      reason || v4l2io_is_dumb_pool (buffer->pool) ? "dmabuf" : "dmabuf-import";
  if (reason)
    v4l2io_stats_count_copy (stats, presenter->owner, reason);
  return TRUE;
}

gboolean
v4l2io_presenter_show (
    V4l2IoPresenter *presenter, GstBuffer *buffer, GError **error)
{
  if (presenter->next_caps)
    adopt_next_caps (presenter);
  return show (presenter, buffer, FALSE, NULL, error);
}

gboolean
v4l2io_presenter_redraw (V4l2IoPresenter *presenter, GError **error)
{
  g_autoptr (GstBuffer) newest = presenter->has_frame
      ? v4l2io_flipper_ref_newest (&presenter->flipper)
      : NULL;

  if (!newest ||
      (!presenter->rearrange && !v4l2io_flipper_is_upset (&presenter->flipper)))
    return TRUE;
  return show (presenter, newest, TRUE, NULL, error);
}

/* The newest frame's buffer, unless that is a copy of ours. */
static GstBuffer *
ref_borrowed (V4l2IoPresenter *presenter)
{
  GstBuffer *newest = v4l2io_flipper_ref_newest (&presenter->flipper);

  if (newest && newest->pool && newest->pool == presenter->copies)
    gst_clear_buffer (&newest);
  return newest;
}

void
v4l2io_presenter_release (V4l2IoPresenter *presenter)
{
  g_autoptr (GstBuffer) borrowed = ref_borrowed (presenter);

  if (borrowed && presenter->has_frame)
    show (
        presenter, borrowed, TRUE, "upstream asked for its buffers back", NULL);
  /* The copy's flip may yet fail. */
  v4l2io_flipper_wait (&presenter->flipper);

  g_autoptr (GstBuffer) left = ref_borrowed (presenter);
  if (left)
    v4l2io_flipper_blank (&presenter->flipper);
  v4l2io_framebuffers_clear (presenter->framebuffers);
}
