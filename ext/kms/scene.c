/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/scene.h"

#include <drm_fourcc.h>

#include "core/stats.h"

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
v4l2io_scene_init (V4l2IoScene *scene, V4l2IoDisplay *display)
{
  *scene = (V4l2IoScene){
    .display = display, .mode = display->mode, .has_mode = display->was_active
  };
}

/* Only once the primary plane has stopped showing the old one. */
static void
replace_backdrop (V4l2IoScene *scene, guint32 backdrop)
{
  if (scene->backdrop)
    drmModeRmFB (scene->display->card->fd, scene->backdrop);
  scene->backdrop = backdrop;
}

static gint
try_arrangement (V4l2IoScene *scene, const V4l2IoSceneWish *wish,
    const V4l2IoArrangement *a, guint32 framebuffer)
{
  gint code = v4l2io_arrangement_commit (scene->display, wish, a, framebuffer);

  if (code != 0 || a->test_only)
    return code;

  GST_INFO ("plane %u shows %dx%d as %dx%d on %s", a->plane->object.id,
      a->placement.source.w, a->placement.source.h, a->placement.target.w,
      a->placement.target.h, a->mode->name);
  replace_backdrop (scene, a->backdrop);
  scene->plane = a->plane;
  scene->placement = a->placement;
  scene->state = v4l2io_kms_plane_read (a->plane, scene->display->card);
  scene->framebuffer_property =
      v4l2io_kms_object_id_of (&a->plane->object, "FB_ID");
  scene->fence_property =
      v4l2io_kms_object_id_of (&scene->display->crtc, "OUT_FENCE_PTR");
  scene->mode = *a->mode;
  scene->has_mode = TRUE;
  scene->changed_mode |= a->mode_blob != 0;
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
try_plane (V4l2IoScene *scene, const V4l2IoSceneWish *wish, V4l2IoArrangement a,
    guint32 framebuffer)
{
  V4l2IoDisplay *display = scene->display;
  gint code = try_arrangement (scene, wish, &a, framebuffer);

  if (!is_refusal (code) || !display->primary || a.plane == display->primary ||
      a.plane->buried ||
      (v4l2io_kms_object_original (&display->primary->object, "FB_ID") &&
          a.mode->hdisplay == display->mode.hdisplay &&
          a.mode->vdisplay == display->mode.vdisplay))
    return code;

  a.backdrop = v4l2io_card_add_blank (
      display->card, a.mode->hdisplay, a.mode->vdisplay, DRM_FORMAT_XRGB8888);
  if (a.backdrop &&
      (code = try_arrangement (scene, wish, &a, framebuffer)) != 0)
    drmModeRmFB (display->card->fd, a.backdrop);
  return code;
}

static gboolean
add_mode_blob (V4l2IoScene *scene, V4l2IoArrangement *a)
{
  return (scene->has_mode &&
             memcmp (a->mode, &scene->mode, sizeof *a->mode) == 0) ||
      drmModeCreatePropertyBlob (scene->display->card->fd, a->mode,
          sizeof *a->mode, &a->mode_blob) == 0;
}

static const guint32 probe_formats[] = { DRM_FORMAT_NV12, DRM_FORMAT_YUYV,
  DRM_FORMAT_XRGB8888 };

/* Half the screen's size to all of it, which a primary plane may do too.
 * @framebuffers has one for each probe format, made when it is first needed. */
static gboolean
can_scale (V4l2IoScene *scene, V4l2IoArrangement a, guint32 *framebuffers)
{
  V4l2IoSceneWish wish = { .width = GST_ROUND_UP_32 (a.mode->hdisplay / 2),
    .height = GST_ROUND_UP_2 (a.mode->vdisplay / 2),
    .colorimetry.matrix = GST_VIDEO_COLOR_MATRIX_RGB };

  a.placement =
      (V4l2IoPlacement){ { 0, 0, (gint) wish.width, (gint) wish.height },
        { 0, 0, a.mode->hdisplay, a.mode->vdisplay } };
  if (a.plane == scene->display->primary)
    a.backdrop = 0;
  for (guint i = 0; i < G_N_ELEMENTS (probe_formats); i++) {
    if (!v4l2io_kms_plane_takes (a.plane,
            (V4l2IoDrmFormat){ probe_formats[i], DRM_FORMAT_MOD_LINEAR }))
      continue;
    if (!framebuffers[i])
      framebuffers[i] = v4l2io_card_add_blank (
          scene->display->card, wish.width, wish.height, probe_formats[i]);
    if (framebuffers[i])
      return try_arrangement (scene, &wish, &a, framebuffers[i]) == 0;
  }
  return FALSE;
}

void
v4l2io_scene_find_scalers (V4l2IoScene *scene)
{
  V4l2IoDisplay *display = scene->display;
  V4l2IoArrangement a = { .mode = &display->mode, .test_only = TRUE };
  guint32 framebuffers[G_N_ELEMENTS (probe_formats) + 1] = { 0 };

  if (!add_mode_blob (scene, &a))
    return;
  if (display->primary && display->planes->len > 1 &&
      !v4l2io_kms_object_original (&display->primary->object, "FB_ID"))
    a.backdrop = framebuffers[G_N_ELEMENTS (probe_formats)] =
        v4l2io_card_add_blank (display->card, a.mode->hdisplay,
            a.mode->vdisplay, DRM_FORMAT_XRGB8888);
  for (guint i = 0; i < display->planes->len; i++) {
    a.plane = V4L2IO_PLANE (display, i);
    a.plane->scales = can_scale (scene, a, framebuffers);
  }

  for (guint i = 0; i < G_N_ELEMENTS (framebuffers); i++) {
    if (framebuffers[i])
      drmModeRmFB (display->card->fd, framebuffers[i]);
  }
  if (a.mode_blob)
    drmModeDestroyPropertyBlob (display->card->fd, a.mode_blob);
}

/* Scaling on any plane goes before showing the picture as it is. */
static gint
try_mode (V4l2IoScene *scene, const V4l2IoSceneWish *wish,
    const drmModeModeInfo *mode, guint32 framebuffer)
{
  V4l2IoDisplay *display = scene->display;
  GstVideoRectangle area = wish->area.w > 0 && wish->area.h > 0
      ? wish->area
      : (GstVideoRectangle){ 0, 0, mode->hdisplay, mode->vdisplay };
  V4l2IoArrangement a = { .mode = mode };
  gint code = EINVAL;

  if (!add_mode_blob (scene, &a))
    return errno;

  for (gint scale = wish->may_scale ? 1 : 0; scale >= 0 && is_refusal (code);
       scale--) {
    a.placement = scale
        ? v4l2io_place_scaled (&wish->picture, wish->par_n, wish->par_d, &area)
        : v4l2io_place_centered (&wish->picture, &area);
    for (guint i = 0; i < display->planes->len && is_refusal (code); i++) {
      a.plane = V4L2IO_PLANE (display, i);
      if (v4l2io_kms_plane_takes (a.plane, wish->format))
        code = try_plane (scene, wish, a, framebuffer);
    }
  }
  if (a.mode_blob)
    drmModeDestroyPropertyBlob (display->card->fd, a.mode_blob);
  return code;
}

/* The mode of the picture's size nearest to 60 Hz, or to a faster video's rate.
 */
static const drmModeModeInfo *
find_fitting_mode (
    const drmModeConnector *connector, const V4l2IoSceneWish *wish)
{
  const drmModeModeInfo *best = NULL;
  gint wanted = MAX (wish->rate.n / MAX (wish->rate.d, 1), 60);

  for (gint i = 0; i < connector->count_modes; i++) {
    const drmModeModeInfo *mode = &connector->modes[i];

    if (mode->hdisplay == wish->picture.w &&
        mode->vdisplay == wish->picture.h &&
        !(mode->flags & DRM_MODE_FLAG_INTERLACE) &&
        (!best ||
            ABS ((gint) mode->vrefresh - wanted) <
                ABS ((gint) best->vrefresh - wanted)))
      best = mode;
  }
  return best;
}

gboolean
v4l2io_scene_set (V4l2IoScene *scene, const V4l2IoSceneWish *wish,
    guint32 framebuffer, GError **error)
{
  V4l2IoDisplay *display = scene->display;
  const drmModeModeInfo *fitting = find_fitting_mode (display->modes, wish);
  gboolean ours_to_choose =
      wish->force_mode || (!display->was_active && wish->area.w <= 0);
  /* A lit display's mode is changed only if nothing else shows the picture, and
   * never for a rectangle on it. */
  const drmModeModeInfo *modes[] = { ours_to_choose ? fitting : NULL,
    &display->mode, ours_to_choose || wish->area.w > 0 ? NULL : fitting };
  gint code = EINVAL;

  for (guint i = 0; i < G_N_ELEMENTS (modes) && is_refusal (code); i++) {
    if (modes[i])
      code = try_mode (scene, wish, modes[i], framebuffer);
  }
  if (is_refusal (code))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("No plane of %s can show %dx%d pixels of this format on its %s "
           "display: %s. Scale the video to that size."),
        display->card->path, wish->picture.w, wish->picture.h,
        display->mode.name, g_strerror (code));
  return code == 0 ||
      v4l2io_card_explain (display->card, "drmModeAtomicCommit", code, error);
}

/* libdrm would allocate and sort for these fixed properties. */
gint
v4l2io_scene_flip (
    const V4l2IoScene *scene, guint32 framebuffer, guint64 serial, gint *fence)
{
  static const guint32 counts[] = { 1, 1 };
  guint32 objects[] = { scene->plane->object.id, scene->display->crtc.id };
  guint32 properties[] = { scene->framebuffer_property, scene->fence_property };
  guint64 values[] = { framebuffer, (guintptr) fence };
  struct drm_mode_atomic commit = {
    .flags = DRM_MODE_ATOMIC_NONBLOCK | (fence ? 0 : DRM_MODE_PAGE_FLIP_EVENT),
    .count_objs = fence ? 2 : 1,
    .objs_ptr = (guintptr) objects,
    .count_props_ptr = (guintptr) counts,
    .props_ptr = (guintptr) properties,
    .prop_values_ptr = (guintptr) values,
    .user_data = serial,
  };

  return v4l2io_file_ioctl (NULL, scene->display->card->path,
      scene->display->card->fd, DRM_IOCTL_MODE_ATOMIC, &commit);
}

gboolean
v4l2io_scene_is_intact (const V4l2IoScene *scene, guint32 framebuffer)
{
  V4l2IoPlaneState now =
      v4l2io_kms_plane_read (scene->plane, scene->display->card);
  V4l2IoPlaneState ours = scene->state;

  ours.values[0] = framebuffer;
  return memcmp (&now, &ours, sizeof now) == 0;
}

void
v4l2io_scene_doubt (V4l2IoScene *scene)
{
  scene->has_mode = FALSE;
}

void
v4l2io_scene_restore (V4l2IoScene *scene, gboolean restore_mode)
{
  V4l2IoDisplay *display = scene->display;
  gboolean mode_too = restore_mode || !scene->changed_mode;

  /* An earlier call may have left our mode. */
  if (!scene->plane && !(restore_mode && scene->changed_mode))
    return;

  /* If this fails, removing our framebuffers turns the plane off, and on some
   * drivers the CRTC with it. */
  gint code = v4l2io_arrangement_restore (display, mode_too);
  if (code != 0)
    GST_WARNING (
        "cannot restore %s: %s", display->card->path, g_strerror (code));
  replace_backdrop (scene, 0);
  if (code == 0 && mode_too)
    v4l2io_scene_init (scene, display);
  else
    scene->has_mode = FALSE;
  scene->plane = NULL;
}
