/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/plane-select.h"

#include <drm_fourcc.h>

#include "v4l2/fourcc.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

GstClockTime
v4l2io_mode_period (const drmModeModeInfo *mode)
{
  return mode->clock
      ? gst_util_uint64_scale (
            (guint64) mode->htotal * mode->vtotal, GST_MSECOND, mode->clock)
      : 0;
}

void
v4l2io_plane_select_init (V4l2IoPlaneSelect *self, V4l2IoDisplay *display)
{
  *self = (V4l2IoPlaneSelect){
    .display = display, .mode = display->mode, .has_mode = display->was_active
  };
}

/* Only once the primary plane has stopped showing the old one. */
static void
replace_background (V4l2IoPlaneSelect *self, guint32 background)
{
  v4l2io_card_remove_fb (self->display->card, self->background);
  self->background = background;
}

static gint
try_commit (V4l2IoPlaneSelect *self, const V4l2IoKmsConfig *config,
    const V4l2IoKmsCommit *c, guint32 framebuffer)
{
  gint code = v4l2io_kms_commit (self->display, config, c, framebuffer);

  GST_CAT_LEVEL_LOG (GST_CAT_DEFAULT,
      code != 0 || c->test_only ? GST_LEVEL_DEBUG : GST_LEVEL_INFO,
      self->display->owner,
      "plane %u %s %s %dx%d as %dx%d at (%d,%d) in mode %s@%u%s",
      c->plane->object.id,
      code != 0 ? "refuses" : (c->test_only ? "accepts" : "shows"),
      v4l2io_fourcc_name (config->format.fourcc).text, c->placement.source.w,
      c->placement.source.h, c->placement.target.w, c->placement.target.h,
      c->placement.target.x, c->placement.target.y, c->mode->name,
      c->mode->vrefresh, c->background ? ", over a black primary plane" : "");
  if (code != 0 || c->test_only)
    return code;

  replace_background (self, c->background);
  self->plane = c->plane;
  self->placement = c->placement;
  self->state = v4l2io_kms_plane_read (c->plane, self->display->card);
  self->fb_id = v4l2io_kms_object_find (&c->plane->object, "FB_ID");
  self->out_fence_ptr =
      v4l2io_kms_object_find (&self->display->crtc, "OUT_FENCE_PTR");
  self->mode = *c->mode;
  self->has_mode = TRUE;
  self->changed_mode |= c->mode_blob != 0;
  return 0;
}

static gboolean
is_refusal (gint code)
{
  return code != 0 && code != EACCES && code != EPERM && code != ENODEV;
}

/* Many CRTCs run only with a primary plane that covers them. An overlay gets a
 * black one, unless there is a picture of this mode that it would replace. */
static gint
try_plane (V4l2IoPlaneSelect *self, const V4l2IoKmsConfig *config,
    V4l2IoKmsCommit c, guint32 framebuffer)
{
  V4l2IoDisplay *display = self->display;
  gint code = try_commit (self, config, &c, framebuffer);

  if (!is_refusal (code) || !display->primary || c.plane == display->primary ||
      c.plane->below_primary ||
      (v4l2io_kms_object_original (&display->primary->object, "FB_ID") &&
          c.mode->hdisplay == display->mode.hdisplay &&
          c.mode->vdisplay == display->mode.vdisplay))
    return code;

  c.background = v4l2io_card_add_blank_fb (
      display->card, c.mode->hdisplay, c.mode->vdisplay, DRM_FORMAT_XRGB8888);
  if (c.background && (code = try_commit (self, config, &c, framebuffer)) != 0)
    v4l2io_card_remove_fb (display->card, c.background);
  return code;
}

static gboolean
add_mode_blob (V4l2IoPlaneSelect *self, V4l2IoKmsCommit *c)
{
  if (self->has_mode && memcmp (c->mode, &self->mode, sizeof *c->mode) == 0)
    return TRUE;
  c->mode_blob = v4l2io_card_create_mode (self->display->card, c->mode);
  return c->mode_blob != 0;
}

static const guint32 probe_formats[] = { DRM_FORMAT_NV12, DRM_FORMAT_YUYV,
  DRM_FORMAT_XRGB8888 };

/* Half the screen's size to all of it, which a primary plane may do too.
 * @framebuffers has one for each probe format, made when it is first needed. */
static gboolean
test_scaling (V4l2IoPlaneSelect *self, V4l2IoKmsCommit c, guint32 *framebuffers)
{
  V4l2IoKmsConfig config = { .width = GST_ROUND_UP_32 (c.mode->hdisplay / 2),
    .height = GST_ROUND_UP_2 (c.mode->vdisplay / 2),
    .colorimetry.matrix = GST_VIDEO_COLOR_MATRIX_RGB };

  c.placement =
      (V4l2IoPlacement){ { 0, 0, (gint) config.width, (gint) config.height },
        { 0, 0, c.mode->hdisplay, c.mode->vdisplay } };
  if (self->display->primary && c.plane == self->display->primary)
    c.background = 0;
  for (guint i = 0; i < G_N_ELEMENTS (probe_formats); i++) {
    config.format.fourcc = probe_formats[i];
    if (!v4l2io_kms_plane_supports (c.plane, config.format))
      continue;
    if (!framebuffers[i])
      framebuffers[i] = v4l2io_card_add_blank_fb (
          self->display->card, config.width, config.height, probe_formats[i]);
    if (framebuffers[i])
      return try_commit (self, &config, &c, framebuffers[i]) == 0;
  }
  return FALSE;
}

void
v4l2io_plane_select_find_scalers (V4l2IoPlaneSelect *self)
{
  V4l2IoDisplay *display = self->display;
  V4l2IoKmsCommit c = { .mode = &display->mode, .test_only = TRUE };
  guint32 framebuffers[G_N_ELEMENTS (probe_formats) + 1] = { 0 };

  if (!add_mode_blob (self, &c))
    return;
  if (display->primary && display->planes->len > 1 &&
      !v4l2io_kms_object_original (&display->primary->object, "FB_ID"))
    c.background = framebuffers[G_N_ELEMENTS (probe_formats)] =
        v4l2io_card_add_blank_fb (display->card, c.mode->hdisplay,
            c.mode->vdisplay, DRM_FORMAT_XRGB8888);
  for (guint i = 0; i < display->planes->len; i++) {
    c.plane = V4L2IO_PLANE (display, i);
    c.plane->scales = test_scaling (self, c, framebuffers);
  }

  for (guint i = 0; i < G_N_ELEMENTS (framebuffers); i++)
    v4l2io_card_remove_fb (display->card, framebuffers[i]);
  v4l2io_card_destroy_blob (display->card, c.mode_blob);
}

/* Scaling on any plane goes before showing the picture as it is. */
static gint
try_mode (V4l2IoPlaneSelect *self, const V4l2IoKmsConfig *config,
    const drmModeModeInfo *mode, guint32 framebuffer)
{
  V4l2IoDisplay *display = self->display;
  GstVideoRectangle area = config->area.w > 0 && config->area.h > 0
      ? config->area
      : (GstVideoRectangle){ 0, 0, mode->hdisplay, mode->vdisplay };
  V4l2IoKmsCommit c = { .mode = mode };
  gint code = EINVAL;

  if (!add_mode_blob (self, &c))
    return errno;

  for (gint scale = config->can_scale ? 1 : 0; scale >= 0 && is_refusal (code);
       scale--) {
    c.placement = scale ? v4l2io_place_scaled (&config->picture, config->par_n,
                              config->par_d, &area)
                        : v4l2io_place_centered (&config->picture, &area);
    for (guint i = 0; i < display->planes->len && is_refusal (code); i++) {
      c.plane = V4L2IO_PLANE (display, i);
      if (v4l2io_kms_plane_supports (c.plane, config->format))
        code = try_plane (self, config, c, framebuffer);
    }
  }
  v4l2io_card_destroy_blob (display->card, c.mode_blob);
  return code;
}

/* The mode of the picture's size nearest to 60 Hz, or to a faster video's rate.
 */
static const drmModeModeInfo *
find_fitting_mode (
    const drmModeConnector *connector, const V4l2IoKmsConfig *config)
{
  const drmModeModeInfo *best = NULL;
  gint wanted = MAX (config->rate.n / MAX (config->rate.d, 1), 60);

  for (gint i = 0; i < connector->count_modes; i++) {
    const drmModeModeInfo *mode = &connector->modes[i];

    if (mode->hdisplay == config->picture.w &&
        mode->vdisplay == config->picture.h &&
        !(mode->flags & DRM_MODE_FLAG_INTERLACE) &&
        (!best ||
            ABS ((gint) mode->vrefresh - wanted) <
                ABS ((gint) best->vrefresh - wanted)))
      best = mode;
  }
  return best;
}

gboolean
v4l2io_plane_select_commit (V4l2IoPlaneSelect *self,
    const V4l2IoKmsConfig *config, guint32 framebuffer, GError **error)
{
  V4l2IoDisplay *display = self->display;
  const drmModeModeInfo *fitting = find_fitting_mode (display->modes, config);
  gboolean ours_to_choose = config->force_modesetting ||
      (!display->was_active && config->area.w <= 0);
  /* An active CRTC's mode is changed only if nothing else shows the picture,
   * and never for a rectangle on it. */
  const drmModeModeInfo *modes[] = { ours_to_choose ? fitting : NULL,
    &display->mode, ours_to_choose || config->area.w > 0 ? NULL : fitting };
  gint code = EINVAL;

  for (guint i = 0; i < G_N_ELEMENTS (modes) && is_refusal (code); i++) {
    if (modes[i])
      code = try_mode (self, config, modes[i], framebuffer);
  }
  if (is_refusal (code))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("No plane of %s can show %dx%d pixels of this format on its %s "
           "display: %s. Scale the video to that size."),
        display->card->path, config->picture.w, config->picture.h,
        display->mode.name, g_strerror (code));
  return code == 0 ||
      v4l2io_card_explain (display->card, "drmModeAtomicCommit", code, error);
}

gboolean
v4l2io_plane_select_is_intact (
    const V4l2IoPlaneSelect *self, guint32 framebuffer)
{
  V4l2IoPlaneState now =
      v4l2io_kms_plane_read (self->plane, self->display->card);
  V4l2IoPlaneState ours = self->state;

  ours.values[0] = framebuffer;
  return memcmp (&now, &ours, sizeof now) == 0;
}

void
v4l2io_plane_select_invalidate_mode (V4l2IoPlaneSelect *self)
{
  self->has_mode = FALSE;
}

void
v4l2io_plane_select_restore (V4l2IoPlaneSelect *self, gboolean restore_mode)
{
  V4l2IoDisplay *display = self->display;
  gboolean mode_too = restore_mode || !self->changed_mode;

  /* An earlier call may have left our mode. */
  if (!self->plane && !(restore_mode && self->changed_mode))
    return;

  /* If this fails, removing our framebuffers turns the plane off, and on some
   * drivers the CRTC with it. */
  gint code = v4l2io_kms_restore (display, mode_too);
  if (code != 0)
    GST_WARNING_OBJECT (display->owner, "cannot restore %s: %s",
        display->card->path, g_strerror (code));
  replace_background (self, 0);
  if (code == 0 && mode_too)
    v4l2io_plane_select_init (self, display);
  else
    self->has_mode = FALSE;
  self->plane = NULL;
}
