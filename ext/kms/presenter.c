/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/presenter.h"

#include "core/memory.h"
#include "kms/caps.h"
#include "kms/dumbpool.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

/* What a V4l2IoInputFrame does not say: its buffer may be wider than the
 * picture. */
typedef struct
{
  V4l2IoPresenter *self;
  guint width;
  guint height;
  GstVideoRectangle picture;
  GstClockTime captured;
  gboolean is_repeat;
} Source;

void
v4l2io_presenter_init (V4l2IoPresenter *self, V4l2IoNode *node)
{
  v4l2io_page_flip_init (&self->flip, node);
  self->importer =
      (V4l2IoImporter){ .owner = node->owner, .stats = &self->flip.stats };
  self->framebuffers = v4l2io_framebuffers_new ();
}

void
v4l2io_presenter_clear (V4l2IoPresenter *self)
{
  gst_clear_structure (&self->config.connector_properties);
  gst_clear_structure (&self->config.plane_properties);
  v4l2io_framebuffers_free (self->framebuffers);
  v4l2io_page_flip_clear (&self->flip);
}

void
v4l2io_presenter_reset (V4l2IoPresenter *self)
{
  v4l2io_framebuffers_clear (self->framebuffers);
  v4l2io_importer_reset (&self->importer);
  v4l2io_pool_clear (&self->copies);
  g_clear_pointer (&self->padder.converter, gst_video_converter_free);
  gst_clear_caps (&self->caps);
  gst_clear_caps (&self->next_caps);
  self->importer.prefers_own_pool = self->has_frame = FALSE;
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
read_caps (V4l2IoPresenter *self, GstCaps *caps, V4l2IoFormatInfo *pixels,
    GstVideoInfo *info, V4l2IoLayout *plain, GError **error)
{
  return v4l2io_display_find_format (self->display, caps, pixels, error) &&
      ((read_info (caps, pixels, info) &&
           v4l2io_layout_plain (plain, pixels, info->width, info->height)) ||
          v4l2io_fail (error, V4L2IO_UNSUPPORTED,
              _ ("The caps for %s have no usable size."),
              self->display->card->path));
}

gboolean
v4l2io_presenter_set_caps (
    V4l2IoPresenter *self, GstCaps *caps, GstVideoInfo *info, GError **error)
{
  V4l2IoFormatInfo pixels;
  V4l2IoLayout plain;

  if (!read_caps (self, caps, &pixels, info, &plain, error))
    return FALSE;
  gst_clear_caps (&self->next_caps);
  if (self->caps && gst_caps_is_equal (self->caps, caps))
    return TRUE;
  self->next_caps = gst_caps_ref (caps);
  self->importer.prefers_own_pool = FALSE;
  v4l2io_framebuffers_clear (self->framebuffers);
  return TRUE;
}

static void
adopt_next_caps (V4l2IoPresenter *self)
{
  V4l2IoKmsConfig *config = &self->config;
  const GstVideoInfo *info = &self->info;
  GstCaps *caps = g_steal_pointer (&self->next_caps);

  v4l2io_presenter_reset (self);
  read_caps (self, caps, &self->pixels, &self->info, &self->plain, NULL);
  self->caps = caps;
  self->needs_commit = TRUE;
  config->format = v4l2io_drm_format (&self->pixels);
  config->par_n = MAX (info->par_n, 1);
  config->par_d = MAX (info->par_d, 1);
  config->colorimetry = info->colorimetry;
  config->rate = (V4l2IoRate){ info->fps_n, info->fps_d };
}

static gboolean
reads_by_dma (const V4l2IoPresenter *self)
{
  return !(self->display->card->quirks & V4L2IO_KMS_READS_WITH_CPU);
}

/* The caps need not be the stream's: a decoder or a cropper asks for the size
 * that the picture is cut from. */
void
v4l2io_presenter_propose (V4l2IoPresenter *self, GstQuery *query)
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
  if (!caps || !gst_caps_is_fixed (caps) || !self->display ||
      !read_caps (self, caps, &pixels, &info, &layout, NULL))
    return;

  /* Upstream is about to replace its buffers, and the cache would keep them. */
  v4l2io_framebuffers_clear (self->framebuffers);
  v4l2io_importer_reset (&self->importer);
  self->importer.keeps_dma_mapping = reads_by_dma (self);
  if (wanted && !(self->display->card->quirks & V4L2IO_KMS_MOVES_BUFFERS))
    pool = v4l2io_dumb_pool_new (self->display->card, caps, &pixels,
        &(V4l2IoPicture){
            GST_VIDEO_INFO_FORMAT (&info), info.width, info.height },
        v4l2io_importer_pool_options (&self->importer), &layout);
  GST_DEBUG_OBJECT (self->display->owner, "proposing %s to upstream",
      pool ? "dumb buffers" : "no pool");
  gst_query_add_allocation_pool (
      query, pool, layout.sizes[0], V4L2IO_PAGE_FLIP_HOLDS, 0);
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

static gboolean
locate (
    GstBuffer *buffer, V4l2IoInputFrame *frame, Source *source, GError **error)
{
  V4l2IoPresenter *self = source->self;
  GstVideoCropMeta *crop = gst_buffer_get_video_crop_meta (buffer);
  GstVideoMeta *meta = crop ? gst_buffer_get_video_meta (buffer) : NULL;
  V4l2IoLayout wider;
  gboolean is_wider = meta &&
      v4l2io_layout_plain (&wider, &self->pixels, meta->width, meta->height);

  source->width = is_wider ? meta->width : (guint) self->info.width;
  source->height = is_wider ? meta->height : (guint) self->info.height;
  source->picture =
      (GstVideoRectangle){ 0, 0, self->info.width, self->info.height };
  if (crop && crop->width && crop->height &&
      (guint64) crop->x + crop->width <= source->width &&
      (guint64) crop->y + crop->height <= source->height)
    source->picture = (GstVideoRectangle){ (gint) crop->x, (gint) crop->y,
      (gint) crop->width, (gint) crop->height };

  return v4l2io_input_frame_locate (frame, buffer, &self->pixels,
      is_wider ? &wider : &self->plain, 0, 0, self->display->card->path, error);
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
acquire_dumb_buffer (
    V4l2IoPresenter *self, guint width, guint height, GError **error)
{
  V4l2IoCard *card = self->display->card;
  V4l2IoPicture *picture = &self->copy_picture;

  if (!self->copies || picture->width != width || picture->height != height) {
    v4l2io_pool_clear (&self->copies);
    v4l2io_framebuffers_clear (self->framebuffers);
    *picture =
        (V4l2IoPicture){ GST_VIDEO_INFO_FORMAT (&self->info), width, height };
    self->copies =
        v4l2io_dumb_pool_new (card, self->caps, &self->pixels, picture,
            v4l2io_importer_pool_options (&self->importer), &self->copy_layout);
    if (self->copies)
      gst_buffer_pool_set_active (self->copies, TRUE);
  }

  GstBuffer *copy =
      self->copies ? v4l2io_spare_pool_get (self->copies, NULL) : NULL;
  if (!copy)
    v4l2io_set_error (error, ENOMEM,
        _ ("%s has no memory for a buffer of %ux%u pixels."), card->path, width,
        height);
  return copy;
}

/* AGAIN, with the frame's copy_reason, if no framebuffer can be made of it. */
static V4l2IoResult
present (const Source *source, V4l2IoInputFrame *frame, GError **error)
{
  V4l2IoPresenter *self = source->self;
  V4l2IoFramebuffer *framebuffer = v4l2io_framebuffers_get (self->framebuffers,
      self->display->card, frame->buffer, &self->pixels, &frame->layout,
      source->width, source->height, &frame->copy_reason);

  if (!framebuffer)
    return V4L2IO_AGAIN;
  self->flip.stats.buffers = v4l2io_framebuffers_count (self->framebuffers);

  g_autoptr (V4l2IoKmsFrame) next = g_new (V4l2IoKmsFrame, 1);
  *next = (V4l2IoKmsFrame){ gst_buffer_ref (frame->buffer), framebuffer,
    source->captured, source->is_repeat };

  /* A flip has no TEST_ONLY commit before it, so it may change only FB_ID. */
  V4l2IoKmsConfig *last = &self->config;
  gsize pitch = frame->layout.planes[0].stride;
  if (!self->needs_commit && pitch == last->pitch &&
      memcmp (&last->picture, &source->picture, sizeof source->picture) == 0 &&
      v4l2io_page_flip_queue (&self->flip, &next))
    return V4L2IO_OK;

  last->picture = source->picture;
  last->width = source->width;
  last->height = source->height;
  last->pitch = pitch;

  V4l2IoKmsConfig config = *last;
  if (self->padded) {
    config.area = source->picture;
    config.can_scale = config.force_modesetting = FALSE;
  }

  V4l2IoResult result =
      v4l2io_page_flip_commit (&self->flip, &next, &config, error);
  self->needs_commit = result != V4L2IO_OK;
  if (result == V4L2IO_OK && !self->padded) {
    self->whole = source->picture;
    self->visible = self->flip.select.placement.source;
  }
  return result;
}

/* Shows the @picture in a dumb @buffer, if it @is_filled. */
static V4l2IoResult
present_copy (Source source, GstBuffer *buffer, gboolean is_filled,
    GstVideoRectangle picture, GError **error)
{
  V4l2IoPresenter *self = source.self;
  V4l2IoInputFrame frame = { .buffer = buffer, .layout = self->copy_layout };
  const gchar *path = self->display->card->path;

  if (!is_filled) {
    v4l2io_set_error (error, EIO,
        _ ("A buffer for %s can be neither imported nor read."), path);
    return V4L2IO_FAILED;
  }
  source.width = self->copy_picture.width;
  source.height = self->copy_picture.height;
  source.picture = picture;

  V4l2IoResult result = present (&source, &frame, error);
  if (result != V4L2IO_AGAIN)
    return result;
  v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
      _ ("%s cannot show its own buffers in this format."), path);
  return V4L2IO_FAILED;
}

static V4l2IoResult
import (gpointer data, V4l2IoInputFrame *frame, GError **error)
{
  const Source *source = data;
  g_autoptr (GError) local = NULL;

  source->self->importer.keeps_dma_mapping = reads_by_dma (source->self);
  frame->copy_reason = v4l2io_importer_check (
      &source->self->importer, frame, TRUE, V4L2IO_PAGE_FLIP_HOLDS);

  V4l2IoResult result =
      frame->copy_reason ? V4L2IO_AGAIN : present (source, frame, &local);
  if (local && local->code == V4L2IO_UNSUPPORTED) {
    frame->copy_reason = "the display cannot scan out upstream's layout";
    return V4L2IO_AGAIN;
  }
  if (local)
    g_propagate_error (error, g_steal_pointer (&local));
  return result;
}

/* Copies only the picture. */
static V4l2IoResult
copy (gpointer data, const V4l2IoInputFrame *frame, GError **error)
{
  const Source *source = data;
  V4l2IoPresenter *self = source->self;
  const GstVideoInfo *info = &self->info;
  /* Pixels that share their chroma stay together. */
  gint left = source->picture.x & ~((1 << info->finfo->w_sub[1]) - 1);
  GstVideoRectangle kept = { 0, 0, MIN (source->picture.w, info->width),
    MIN (source->picture.h, info->height) };
  V4l2IoLayout from = frame->layout, part;
  g_autoptr (GstBuffer) buffer =
      acquire_dumb_buffer (self, info->width, info->height, error);

  if (!buffer)
    return V4L2IO_FAILED;
  v4l2io_layout_plain (&part, &self->pixels, kept.w, kept.h);
  for (guint i = 0; i < part.n_planes; i++) {
    from.planes[i].rows = part.planes[i].rows;
    from.planes[i].row_bytes = part.planes[i].row_bytes;
  }
  /* For when it is drawn again. */
  if (kept.w != info->width || kept.h != info->height)
    add_crop (buffer, &kept);

  gboolean is_filled =
      v4l2io_layout_shift (&from, &self->pixels, left, source->picture.y) &&
      v4l2io_copy_frame (
          buffer, &self->copy_layout, frame->buffer, &from, frame->lines);
  return present_copy (*source, buffer, is_filled, kept, error);
}

static GstVideoInfo
resized (const GstVideoInfo *info, guint width, guint height)
{
  GstVideoInfo result;

  gst_video_info_set_format (
      &result, GST_VIDEO_INFO_FORMAT (info), width, height);
  result.colorimetry = info->colorimetry;
  result.chroma_site = info->chroma_site;
  return result;
}

static void
update_padder (const Source *source, const V4l2IoPlacement *p)
{
  V4l2IoPresenter *self = source->self;
  V4l2IoPadder *padder = &self->padder;

  if (padder->converter && padder->from.width == (gint) source->width &&
      padder->from.height == (gint) source->height &&
      memcmp (&padder->placement, p, sizeof *p) == 0)
    return;

  g_clear_pointer (&padder->converter, gst_video_converter_free);
  padder->from = resized (&self->info, source->width, source->height);
  padder->to = resized (
      &self->info, self->copy_picture.width, self->copy_picture.height);
  padder->placement = *p;
#define OPTION(name, value) GST_VIDEO_CONVERTER_OPT_##name, G_TYPE_INT, value
  padder->converter = gst_video_converter_new (&padder->from, &padder->to,
      gst_structure_new ("options", OPTION (SRC_X, p->source.x),
          OPTION (SRC_Y, p->source.y), OPTION (SRC_WIDTH, p->source.w),
          OPTION (SRC_HEIGHT, p->source.h), OPTION (DEST_X, p->target.x),
          OPTION (DEST_Y, p->target.y), OPTION (DEST_WIDTH, p->target.w),
          OPTION (DEST_HEIGHT, p->target.h), NULL));
#undef OPTION
}

static gboolean
pad (const Source *source, GstBuffer *to, GstBuffer *from,
    const V4l2IoPlacement *placement)
{
  V4l2IoPresenter *self = source->self;
  V4l2IoPadder *padder = &self->padder;
  const GstVideoMeta *meta = gst_buffer_get_video_meta (from);
  GstVideoFrame in, out;

  if (self->pixels.kind != V4L2IO_KIND_RAW ||
      (meta &&
          (meta->format != GST_VIDEO_INFO_FORMAT (&self->info) ||
              meta->width < source->width || meta->height < source->height)))
    return FALSE;
  update_padder (source, placement);
  if (!padder->converter ||
      !gst_video_frame_map (&in, &padder->from, from, GST_MAP_READ))
    return FALSE;

  gboolean mapped = gst_video_frame_map (&out, &padder->to, to, GST_MAP_WRITE);
  if (mapped) {
    gst_video_converter_frame (padder->converter, &in, &out);
    gst_video_frame_unmap (&out);
  }
  gst_video_frame_unmap (&in);
  return mapped;
}

static V4l2IoResult
show_padded (
    const Source *source, const V4l2IoInputFrame *frame, GError **error)
{
  V4l2IoPresenter *self = source->self;
  const drmModeModeInfo *mode = &self->display->mode;
  GstVideoRectangle screen = { 0, 0, mode->hdisplay, mode->vdisplay };
  const GstVideoRectangle *area = &self->config.area;
  V4l2IoPlacement placement = v4l2io_place_centered (
      &source->picture, area->w > 0 && area->h > 0 ? area : &screen);
  g_autoptr (GstBuffer) buffer =
      acquire_dumb_buffer (self, screen.w, screen.h, error);

  if (!buffer)
    return V4L2IO_FAILED;
  self->importer.copy_reason =
      "the display takes only pictures that fill the screen";
  self->whole = source->picture;
  self->visible = placement.source;
  v4l2io_placement_clip (&placement, &screen);
  /* For when it is drawn again. */
  add_crop (buffer, &placement.target);
  return present_copy (*source, buffer,
      pad (source, buffer, frame->buffer, &placement), screen, error);
}

/* Pads only what is refused otherwise. If that is no help, the first refusal is
 * the error, unless we are not DRM master. */
static V4l2IoResult
import_copy_or_pad (Source *source, V4l2IoInputFrame *frame, GError **error)
{
  static const V4l2IoImporterOps ops = { import, copy };
  V4l2IoPresenter *self = source->self;
  g_autoptr (GError) first = NULL, second = NULL;

  if (self->padded && !self->needs_commit)
    return show_padded (source, frame, error);

  self->padded = FALSE;
  V4l2IoResult result =
      v4l2io_importer_process (&self->importer, &ops, source, frame, &first);
  self->padded = first && first->code == V4L2IO_UNSUPPORTED;
  if (self->padded)
    result = show_padded (source, frame, &second);
  if (result == V4L2IO_FAILED)
    g_propagate_error (error,
        second && second->code == EBUSY ? g_steal_pointer (&second)
                                        : g_steal_pointer (&first));
  return result;
}

/* With @must_copy, that reason rules an import out. */
static V4l2IoResult
show (V4l2IoPresenter *self, GstBuffer *buffer, gboolean is_repeat,
    const gchar *must_copy, GError **error)
{
  g_auto (V4l2IoInputFrame)
      frame = { .lines = V4L2IO_LINES_SAME, .copy_reason = must_copy };
  Source source = { .self = self,
    .captured = is_repeat ? GST_CLOCK_TIME_NONE : capture_time (buffer),
    .is_repeat = is_repeat };
  V4l2IoResult result = locate (buffer, &frame, &source, error)
      ? import_copy_or_pad (&source, &frame, error)
      : V4L2IO_FAILED;

  if (result != V4L2IO_OK)
    return result;
  self->has_frame = TRUE;

  /* A failed commit was due to upstream's memory only if the copy's succeeds.
   * If even that must be padded, our pool is of no use to upstream. */
  if (frame.copy_reason && !must_copy && !self->padded) {
    self->importer.prefers_own_pool = TRUE;
    v4l2io_importer_refuse (
        &self->importer, frame.buffer, TRUE, frame.copy_reason);
  }
  self->flip.stats.io_mode =
      self->importer.copy_reason || v4l2io_is_dumb_pool (buffer->pool)
      ? "dmabuf"
      : "dmabuf-import";
  v4l2io_importer_count (&self->importer);
  return V4L2IO_OK;
}

V4l2IoResult
v4l2io_presenter_show (V4l2IoPresenter *self, GstBuffer *buffer, GError **error)
{
  if (self->next_caps)
    adopt_next_caps (self);
  return show (self, buffer, FALSE, NULL, error);
}

V4l2IoResult
v4l2io_presenter_redraw (V4l2IoPresenter *self, GError **error)
{
  g_autoptr (GstBuffer) newest =
      self->has_frame ? v4l2io_page_flip_ref_newest (&self->flip) : NULL;

  if (!newest || (!self->needs_commit && v4l2io_page_flip_verify (&self->flip)))
    return V4L2IO_OK;
  return show (self, newest, TRUE, NULL, error);
}

/* The newest frame's buffer, unless that is a copy of ours. */
static GstBuffer *
ref_upstream_buffer (V4l2IoPresenter *self)
{
  GstBuffer *newest = v4l2io_page_flip_ref_newest (&self->flip);

  if (newest && newest->pool && newest->pool == self->copies)
    gst_clear_buffer (&newest);
  return newest;
}

V4l2IoResult
v4l2io_presenter_release (V4l2IoPresenter *self)
{
  g_autoptr (GstBuffer) held = ref_upstream_buffer (self);

  if (held && self->has_frame &&
      show (self, held, TRUE, "upstream asked for its buffers back", NULL) ==
          V4L2IO_INTERRUPTED)
    return V4L2IO_INTERRUPTED;

  /* The copy's flip may yet fail. */
  V4l2IoResult result = v4l2io_page_flip_wait (&self->flip);
  g_autoptr (GstBuffer) left = ref_upstream_buffer (self);

  if (result == V4L2IO_OK && left) {
    GST_INFO_OBJECT (self->importer.owner,
        "disabling the plane: no copy can replace upstream's buffer");
    result = v4l2io_page_flip_disable (&self->flip);
  }
  v4l2io_framebuffers_clear (self->framebuffers);
  return result;
}
