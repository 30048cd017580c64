/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/presenter.h"

#include <drm_fourcc.h>

#include "core/memory.h"
#include "kms/caps.h"
#include "kms/dumbpool.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

/* A flip succeeds even on a plane that the console has taken and moved. */
#define VERIFY_PERIOD GST_SECOND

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
  v4l2io_flip_queue_init (&self->queue, node);
  self->problems = g_ptr_array_new_with_free_func (g_free);
  self->importer =
      (V4l2IoImporter){ .owner = node->owner, .stats = &self->queue.stats };
  self->framebuffers = v4l2io_framebuffers_new ();
}

void
v4l2io_presenter_clear (V4l2IoPresenter *self)
{
  v4l2io_kms_config_clear (&self->config);
  v4l2io_framebuffers_free (self->framebuffers);
  g_ptr_array_unref (self->problems);
}

/* Forgets the caps, and frees the buffers that were made for them. */
static void
reset (V4l2IoPresenter *self)
{
  v4l2io_framebuffers_clear (self->framebuffers);
  v4l2io_importer_reset (&self->importer);
  v4l2io_pool_clear (&self->copies);
  v4l2io_padder_clear (&self->padder);
  gst_clear_caps (&self->caps);
  gst_clear_caps (&self->next_caps);
  self->importer.prefers_own_pool = self->has_frame = FALSE;
}

/* Takes the video off the screen, and frees every frame. */
static void
disable (V4l2IoPresenter *self, gboolean restore_mode)
{
  v4l2io_flip_queue_settle (&self->queue);
  v4l2io_plane_select_restore (&self->select, restore_mode);
  v4l2io_flip_queue_set_shown (&self->queue, NULL, NULL);
}

void
v4l2io_presenter_stop (V4l2IoPresenter *self, gboolean restore_mode)
{
  if (self->queue.flip) {
    disable (self, restore_mode);
    v4l2io_flip_queue_stop (&self->queue);
  }
  reset (self);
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
  return v4l2io_display_find_format (&self->select, caps, pixels, error) &&
      ((read_info (caps, pixels, info) &&
           v4l2io_layout_plain (plain, pixels, info->width, info->height)) ||
          v4l2io_fail (error, V4L2IO_UNSUPPORTED,
              _ ("The caps for %s have no usable size."),
              self->select.display->card->path));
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
  self->next_pixels = pixels;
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

  reset (self);
  self->pixels = self->next_pixels;
  read_info (caps, &self->pixels, &self->info);
  v4l2io_layout_plain (&self->plain, &self->pixels, info->width, info->height);
  self->hides_modifier = !v4l2io_have_drm_caps () &&
      gst_caps_features_contains (
          gst_caps_get_features (caps, 0), GST_CAPS_FEATURE_MEMORY_DMABUF);
  self->caps = caps;
  self->needs_commit = TRUE;
  config->hdr = v4l2io_hdr_from_caps (caps, info);
  config->par_n = MAX (info->par_n, 1);
  config->par_d = MAX (info->par_d, 1);
  config->colorimetry = info->colorimetry;
  config->rate = (V4l2IoRate){ info->fps_n, info->fps_d };
}

static gboolean
reads_by_dma (const V4l2IoPresenter *self)
{
  return !(self->select.display->card->quirks & V4L2IO_KMS_READS_WITH_CPU);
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
  if (!caps || !gst_caps_is_fixed (caps) || !self->select.display ||
      !read_caps (self, caps, &pixels, &info, &layout, NULL))
    return;

  /* Upstream is about to replace its buffers, and the cache would keep them. */
  v4l2io_framebuffers_clear (self->framebuffers);
  v4l2io_importer_reset (&self->importer);
  self->importer.keeps_dma_mapping = reads_by_dma (self);
  if (wanted && !V4L2IO_IS_DRM_OPAQUE (&pixels) &&
      !(self->select.display->card->quirks & V4L2IO_KMS_MOVES_BUFFERS))
    pool = v4l2io_dumb_pool_new (self->select.display->card, caps, &pixels,
        &(V4l2IoPicture){
            GST_VIDEO_INFO_FORMAT (&info), info.width, info.height },
        v4l2io_importer_pool_options (&self->importer), &layout);
  GST_DEBUG_OBJECT (self->select.owner, "proposing %s to upstream",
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

/* Fills in @source, and returns the plain layout of its size. */
static const V4l2IoLayout *
find_picture (GstBuffer *buffer, Source *source, V4l2IoLayout *wider)
{
  V4l2IoPresenter *self = source->self;
  GstVideoCropMeta *crop = gst_buffer_get_video_crop_meta (buffer);
  GstVideoMeta *meta = crop ? gst_buffer_get_video_meta (buffer) : NULL;
  gboolean is_wider = meta &&
      v4l2io_layout_plain (wider, &self->pixels, meta->width, meta->height);

  source->width = is_wider ? meta->width : (guint) self->info.width;
  source->height = is_wider ? meta->height : (guint) self->info.height;
  source->picture =
      (GstVideoRectangle){ 0, 0, self->info.width, self->info.height };
  if (crop && crop->width && crop->height &&
      (guint64) crop->x + crop->width <= source->width &&
      (guint64) crop->y + crop->height <= source->height)
    source->picture = (GstVideoRectangle){ (gint) crop->x, (gint) crop->y,
      (gint) crop->width, (gint) crop->height };
  return is_wider ? wider : &self->plain;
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
  V4l2IoCard *card = self->select.display->card;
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

/* Asks the kernel whether the plane still shows the last frame. If a flip is
 * committed meanwhile, the answer means nothing. */
static void
verify (V4l2IoPresenter *self)
{
  guint32 id = v4l2io_flip_queue_committed (&self->queue);
  gboolean intact = !id || v4l2io_plane_select_is_intact (&self->select, id);

  if (id && id == v4l2io_flip_queue_committed (&self->queue))
    self->verify_at = v4l2io_now () + VERIFY_PERIOD;
  else
    intact = TRUE;
  if (intact)
    return;
  GST_INFO_OBJECT (self->select.owner, "another client has changed the plane");
  v4l2io_plane_select_invalidate_mode (&self->select);
  self->needs_commit = TRUE;
}

/* Selects a plane with blocking commits. Takes the frame if that succeeds. */
static V4l2IoResult
commit (V4l2IoPresenter *self, V4l2IoKmsFrame **frame, GError **error)
{
  V4l2IoKmsConfig config = self->config;

  if (self->padded) {
    config.area = self->padded_screen;
    config.can_scale = config.force_modesetting = FALSE;
  }
  self->needs_commit = TRUE;
  if (v4l2io_flip_queue_wait (&self->queue, TRUE) != V4L2IO_OK)
    return V4L2IO_INTERRUPTED;
  if (v4l2io_flip_queue_has_failed (&self->queue))
    v4l2io_plane_select_invalidate_mode (&self->select);
  if (!v4l2io_plane_select_commit (&self->select, &config,
          v4l2io_framebuffer_id ((*frame)->framebuffer), self->problems, error))
    return V4L2IO_FAILED;

  self->needs_commit = FALSE;
  self->verify_at = v4l2io_now () + VERIFY_PERIOD;
  if (!self->padded) {
    self->whole = config.picture;
    self->visible = self->select.placement.source;
  }
  v4l2io_flip_queue_set_shown (
      &self->queue, &self->select.plane->object, g_steal_pointer (frame));
  return V4L2IO_OK;
}

/* AGAIN, with the @reason, if no framebuffer can be made of it. */
static V4l2IoResult
present_layout (const Source *source, GstBuffer *buffer,
    const V4l2IoDrmLayout *layout, const gchar **reason, GError **error)
{
  V4l2IoPresenter *self = source->self;
  V4l2IoFramebuffer *framebuffer = v4l2io_framebuffers_get (
      self->framebuffers, self->select.display->card, buffer, layout, reason);

  if (!framebuffer)
    return V4L2IO_AGAIN;
  self->queue.stats.buffers = v4l2io_framebuffers_count (self->framebuffers);

  g_autoptr (V4l2IoKmsFrame) next = g_new (V4l2IoKmsFrame, 1);
  *next = (V4l2IoKmsFrame){ gst_buffer_ref (buffer), framebuffer,
    source->captured, source->is_repeat, 0 };
  if (!self->needs_commit && v4l2io_now () > self->verify_at)
    verify (self);

  /* A flip has no TEST_ONLY commit before it, so it may change only FB_ID. */
  V4l2IoKmsConfig *last = &self->config;
  if (!self->needs_commit && layout->planes[0].pitch == last->pitch &&
      layout->format.modifier == last->format.modifier &&
      memcmp (&last->picture, &source->picture, sizeof source->picture) == 0 &&
      v4l2io_flip_queue_push (&self->queue, &next))
    return V4L2IO_OK;

  last->format = layout->format;
  last->picture = source->picture;
  last->width = layout->width;
  last->height = layout->height;
  last->pitch = layout->planes[0].pitch;
  return commit (self, &next, error);
}

/* The same, with the frame's copy_reason. */
static V4l2IoResult
present (const Source *source, V4l2IoInputFrame *frame, GError **error)
{
  V4l2IoDrmLayout layout = v4l2io_drm_layout (
      &source->self->pixels, &frame->layout, source->width, source->height);

  return present_layout (
      source, frame->buffer, &layout, &frame->copy_reason, error);
}

/* Shows the @picture in a dumb @buffer, if it @is_filled. */
static V4l2IoResult
present_copy (Source source, GstBuffer *buffer, gboolean is_filled,
    GstVideoRectangle picture, GError **error)
{
  V4l2IoPresenter *self = source.self;
  V4l2IoInputFrame frame = { .buffer = buffer, .layout = self->copy_layout };
  const gchar *path = self->select.display->card->path;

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

/* The copy is laid out so that it fills the screen once the plane has turned
 * it. */
static V4l2IoResult
show_padded (
    const Source *source, const V4l2IoInputFrame *frame, GError **error)
{
  V4l2IoPresenter *self = source->self;
  GstVideoRectangle screen = self->padded_screen;
  GstVideoRectangle whole =
      v4l2io_rectangle_unrotate (screen, screen, self->padded_rotation);
  GstVideoRectangle area = v4l2io_rectangle_unrotate (
      self->config.area.w > 0 ? self->config.area : screen, screen,
      self->padded_rotation);
  V4l2IoPlacement placement = v4l2io_place_centered (&source->picture, &area);
  g_autoptr (GstBuffer) buffer =
      acquire_dumb_buffer (self, whole.w, whole.h, error);

  if (!buffer)
    return V4L2IO_FAILED;
  self->importer.copy_reason =
      "the display takes only pictures that fill the screen";
  self->whole = source->picture;
  self->visible = placement.source;
  v4l2io_placement_clip (&placement, &whole);
  /* For when it is drawn again. */
  add_crop (buffer, &placement.target);
  v4l2io_padder_configure (&self->padder, &self->info,
      (GstVideoRectangle){ 0, 0, (gint) source->width, (gint) source->height },
      whole, &placement);
  return present_copy (*source, buffer,
      self->pixels.kind == V4L2IO_KIND_RAW &&
          v4l2io_padder_copy (&self->padder, buffer, frame->buffer),
      whole, error);
}

static void
start_padding (V4l2IoPresenter *self)
{
  g_auto (V4l2IoPlaneChoice) choice =
      v4l2io_plane_select_choice (&self->select, &self->config);

  self->padded = TRUE;
  self->padded_screen =
      (GstVideoRectangle){ 0, 0, choice.mode.hdisplay, choice.mode.vdisplay };
  self->padded_rotation = choice.rotation;
}

/* Pads only what is refused otherwise. If that is no help, the first refusal is
 * the error, unless we are not DRM master. */
static V4l2IoResult
import_copy_or_pad (Source *source, V4l2IoInputFrame *frame, GError **error)
{
  static const V4l2IoImporterOps ops = { import, copy };
  V4l2IoPresenter *self = source->self;
  g_autoptr (GError) first = NULL, second = NULL;

  if (self->padded && !self->needs_commit &&
      !v4l2io_flip_queue_has_failed (&self->queue))
    return show_padded (source, frame, error);

  self->padded = FALSE;
  V4l2IoResult result =
      v4l2io_importer_process (&self->importer, &ops, source, frame, &first);
  if (first && first->code == V4L2IO_UNSUPPORTED) {
    start_padding (self);
    result = show_padded (source, frame, &second);
  }
  if (result == V4L2IO_FAILED)
    g_propagate_error (error,
        second && second->code == EBUSY ? g_steal_pointer (&second)
                                        : g_steal_pointer (&first));
  return result;
}

/* With @must_copy, that reason rules an import out. */
static V4l2IoResult
show_known (Source *source, GstBuffer *buffer, const V4l2IoLayout *plain,
    const gchar *must_copy, GError **error)
{
  V4l2IoPresenter *self = source->self;
  g_auto (V4l2IoInputFrame)
      frame = { .lines = V4L2IO_LINES_SAME, .copy_reason = must_copy };
  V4l2IoResult result =
      v4l2io_input_frame_locate (&frame, buffer, &self->pixels, plain, 0, 0,
          self->select.display->card->path, error)
      ? import_copy_or_pad (source, &frame, error)
      : V4L2IO_FAILED;

  /* A failed commit was due to upstream's memory only if the copy's succeeds.
   * If even that must be padded, our pool is of no use to upstream. */
  if (result == V4L2IO_OK && frame.copy_reason && !must_copy && !self->padded) {
    v4l2io_importer_refuse (
        &self->importer, frame.buffer, TRUE, frame.copy_reason);
    v4l2io_importer_offer_pool (&self->importer, self->queue.node);
  }
  return result;
}

/* Whether only the frame's video meta describes it. @format gets its modifier.
 * In DMA_DRM caps, a tiled format that GStreamer knows may have its stride in
 * bytes instead of tiles. */
static gboolean
is_opaque (
    const V4l2IoPresenter *self, GstBuffer *buffer, V4l2IoDrmFormat *format)
{
  *format = v4l2io_drm_format (&self->pixels);
  if (V4L2IO_IS_DRM_OPAQUE (&self->pixels))
    return TRUE;
  if (self->plain.planes[0].tile_size) {
    const GstVideoMeta *meta = gst_buffer_get_video_meta (buffer);

    return meta && GST_VIDEO_TILE_Y_TILES (meta->stride[0]) == 0;
  }
  if (!self->hides_modifier || gst_buffer_n_memory (buffer) == 0)
    return FALSE;
  format->modifier = v4l2io_drm_implicit_modifier (buffer);
  return format->modifier != DRM_FORMAT_MOD_LINEAR;
}

static gboolean
has_plane_for (V4l2IoPresenter *self, V4l2IoDrmFormat format)
{
  V4l2IoDisplay *display = self->select.display;

  for (guint i = 0; i < display->planes->len; i++) {
    if (v4l2io_kms_plane_supports (V4L2IO_PLANE (display, i), format))
      return TRUE;
  }
  return FALSE;
}

static V4l2IoResult
show_opaque (const Source *source, GstBuffer *buffer, V4l2IoDrmFormat format,
    GError **error)
{
  V4l2IoPresenter *self = source->self;
  V4l2IoDrmLayout layout = { format, source->width, source->height, 0,
    { { 0 } } };
  V4l2IoResult result = V4L2IO_AGAIN;
  const gchar *reason = NULL;

  self->padded = FALSE;
  self->importer.copy_reason = NULL;
  if (has_plane_for (self, format) &&
      v4l2io_drm_layout_from_meta (&layout, buffer))
    result = present_layout (source, buffer, &layout, &reason, error);
  if (result != V4L2IO_AGAIN)
    return result;
  GST_DEBUG_OBJECT (self->select.owner, "%s",
      reason ? reason : "no plane has the modifier, or the video meta is bad");
  v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
      _ ("%s cannot import this frame of the DRM format %s, and it cannot be "
         "copied. Put video/x-raw caps before the sink, to get linear frames."),
      self->select.display->card->path,
      v4l2io_drm_opaque_format (format).drm_format);
  return V4L2IO_FAILED;
}

static V4l2IoResult
show (V4l2IoPresenter *self, GstBuffer *buffer, gboolean is_repeat,
    const gchar *must_copy, GError **error)
{
  Source source = { .self = self,
    .captured = is_repeat ? GST_CLOCK_TIME_NONE : capture_time (buffer),
    .is_repeat = is_repeat };
  g_autoptr (GError) local = NULL;
  V4l2IoLayout wider;
  const V4l2IoLayout *plain = find_picture (buffer, &source, &wider);
  V4l2IoDrmFormat format;
  V4l2IoResult result = V4L2IO_FAILED;

  if (!is_opaque (self, buffer, &format))
    result = show_known (&source, buffer, plain, must_copy, &local);
  else if (!must_copy)
    result = show_opaque (&source, buffer, format, &local);

  /* A card that has gone fails each call, with errors that suggest otherwise.
   */
  if (local && v4l2io_display_is_present (self->select.display, error))
    g_propagate_error (error, g_steal_pointer (&local));
  if (result != V4L2IO_OK)
    return result;

  self->has_frame = TRUE;
  self->queue.stats.io_mode =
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
      self->has_frame ? v4l2io_flip_queue_ref_newest (&self->queue) : NULL;

  if (newest && !self->needs_commit)
    verify (self);
  if (!newest ||
      (!self->needs_commit && !v4l2io_flip_queue_has_failed (&self->queue)))
    return V4L2IO_OK;
  return show (self, newest, TRUE, NULL, error);
}

/* The newest frame's buffer, unless that is a copy of ours. */
static GstBuffer *
ref_upstream_buffer (V4l2IoPresenter *self)
{
  GstBuffer *newest = v4l2io_flip_queue_ref_newest (&self->queue);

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
  V4l2IoResult result = v4l2io_flip_queue_wait (&self->queue, FALSE);
  g_autoptr (GstBuffer) left = ref_upstream_buffer (self);

  if (result == V4L2IO_OK && left) {
    GST_INFO_OBJECT (self->importer.owner,
        "disabling the plane: no copy can replace upstream's buffer");
    disable (self, FALSE);
  }
  v4l2io_framebuffers_clear (self->framebuffers);
  return result;
}
