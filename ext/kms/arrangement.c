/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/arrangement.h"

#include <drm_fourcc.h>
#include <string.h>

#include "core/stats.h"
#include "kms/traits.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

static void
add_user_properties (V4l2IoKmsObject *object, drmModeAtomicReq *request,
    const GstStructure *properties)
{
  for (gint i = 0; properties && i < gst_structure_n_fields (properties); i++) {
    const gchar *name = gst_structure_nth_field_name (properties, i);
    const GValue *value = gst_structure_get_value (properties, name);
    g_auto (GValue) number = G_VALUE_INIT;
    gboolean done;

    if (G_VALUE_HOLDS_STRING (value))
      done = g_value_get_string (value) &&
          v4l2io_kms_object_set_enum (
              object, request, name, g_value_get_string (value));
    else
      done = g_value_transform (value, g_value_init (&number, G_TYPE_INT64)) &&
          v4l2io_kms_object_set (
              object, request, name, g_value_get_int64 (&number));
    if (!done)
      GST_WARNING ("object %u has no writable property \"%s\" with that value",
          object->id, name);
  }
}

static void
add_color (V4l2IoKmsObject *plane, drmModeAtomicReq *request,
    const GstVideoColorimetry *colorimetry)
{
  const gchar *encoding = "ITU-R BT.601 YCbCr";

  if (colorimetry->matrix == GST_VIDEO_COLOR_MATRIX_RGB)
    return;
  if (colorimetry->matrix == GST_VIDEO_COLOR_MATRIX_BT709)
    encoding = "ITU-R BT.709 YCbCr";
  else if (colorimetry->matrix == GST_VIDEO_COLOR_MATRIX_BT2020)
    encoding = "ITU-R BT.2020 YCbCr";
  v4l2io_kms_object_set_enum (plane, request, "COLOR_ENCODING", encoding);
  v4l2io_kms_object_set_enum (plane, request, "COLOR_RANGE",
      colorimetry->range == GST_VIDEO_COLOR_RANGE_0_255
          ? "YCbCr full range"
          : "YCbCr limited range");
}

/* A framebuffer that we have replaced may have been removed since. */
static void
forget_lost_framebuffer (V4l2IoCard *card, V4l2IoKmsObject *plane)
{
  V4l2IoKmsProperty *framebuffer = v4l2io_kms_object_find (plane, "FB_ID"),
                    *crtc = v4l2io_kms_object_find (plane, "CRTC_ID");

  if (!framebuffer || !crtc || !framebuffer->changed || !framebuffer->original)
    return;

  struct drm_mode_fb_cmd info = { .fb_id = framebuffer->original };
  if (v4l2io_file_ioctl (
          NULL, card->path, card->fd, DRM_IOCTL_MODE_GETFB, &info) == ENOENT)
    framebuffer->original = crtc->original = 0;
  if (info.handle)
    drmCloseBufferHandle (card->fd, info.handle);
}

static void
restore_planes (V4l2IoDisplay *display, drmModeAtomicReq *request)
{
  for (guint i = 0; i < display->planes->len; i++) {
    forget_lost_framebuffer (display->card, &V4L2IO_PLANE (display, i)->object);
    v4l2io_kms_object_restore (&V4L2IO_PLANE (display, i)->object, request);
  }
}

static void
add_plane (V4l2IoDisplay *display, V4l2IoKmsObject *plane,
    drmModeAtomicReq *request, guint32 framebuffer,
    const V4l2IoPlacement *placement)
{
  const GstVideoRectangle *source = &placement->source,
                          *target = &placement->target;
  const struct
  {
    const gchar *name;
    gint64 value;
  } values[] = {
    { "FB_ID", framebuffer },
    { "CRTC_ID", display->crtc.id },
    { "SRC_X", (gint64) source->x << 16 },
    { "SRC_Y", (gint64) source->y << 16 },
    { "SRC_W", (gint64) source->w << 16 },
    { "SRC_H", (gint64) source->h << 16 },
    { "CRTC_X", target->x },
    { "CRTC_Y", target->y },
    { "CRTC_W", target->w },
    { "CRTC_H", target->h },
  };

  for (guint i = 0; i < G_N_ELEMENTS (values); i++)
    v4l2io_kms_object_set (plane, request, values[i].name, values[i].value);

  /* An idle plane still has what its last user set. */
  const V4l2IoKmsProperty *alpha = v4l2io_kms_object_find (plane, "alpha");
  if (v4l2io_kms_object_original (plane, "FB_ID"))
    return;
  v4l2io_kms_object_set_enum (plane, request, "rotation", "rotate-0");
  if (alpha && alpha->info->count_values == 2)
    v4l2io_kms_object_set (plane, request, "alpha", alpha->info->values[1]);
}

/* What an earlier arrangement changed and this one does not is put back. */
static drmModeAtomicReq *
make_request (V4l2IoDisplay *display, const V4l2IoSceneWish *wish,
    const V4l2IoArrangement *a, guint32 framebuffer)
{
  V4l2IoKmsObject *plane = &a->plane->object;
  GstVideoRectangle screen = { 0, 0, a->mode->hdisplay, a->mode->vdisplay };
  drmModeAtomicReq *request = drmModeAtomicAlloc ();

  add_user_properties (
      &display->connector, request, wish->connector_properties);
  add_user_properties (plane, request, wish->plane_properties);
  if (a->mode_blob) {
    v4l2io_kms_object_set (
        &display->connector, request, "CRTC_ID", display->crtc.id);
    v4l2io_kms_object_set (&display->crtc, request, "MODE_ID", a->mode_blob);
    v4l2io_kms_object_set (&display->crtc, request, "ACTIVE", 1);
  }
  add_plane (display, plane, request, framebuffer, &a->placement);
  add_color (plane, request, &wish->colorimetry);
  if (a->plane->zpos)
    v4l2io_kms_object_set (plane, request, "zpos", a->plane->zpos);
  if (a->plane->buried) {
    v4l2io_kms_object_set (&display->primary->object, request, "FB_ID", 0);
    v4l2io_kms_object_set (&display->primary->object, request, "CRTC_ID", 0);
  } else if (a->backdrop) {
    add_plane (display, &display->primary->object, request, a->backdrop,
        &(V4l2IoPlacement){ screen, screen });
  }
  restore_planes (display, request);
  return request;
}

/* With @relight, the CRTC is switched off first. */
static gint
apply (V4l2IoDisplay *display, drmModeAtomicReq *request, gboolean relight)
{
  guint32 active = v4l2io_kms_object_id_of (&display->crtc, "ACTIVE");
  gint fd = display->card->fd;

  if (relight) {
    g_autoptr (drmModeAtomicReq) off = drmModeAtomicAlloc ();

    drmModeAtomicAddProperty (off, display->crtc.id, active, 0);
    drmModeAtomicCommit (fd, off, DRM_MODE_ATOMIC_ALLOW_MODESET, NULL);
    drmModeAtomicAddProperty (request, display->crtc.id, active, 1);
  }
  return -drmModeAtomicCommit (
      fd, request, DRM_MODE_ATOMIC_ALLOW_MODESET, NULL);
}

/* A modeset is always allowed, and happens only if the driver needs it: imx
 * ipuv3, tilcdc and pl111 do for a new size, format or pitch. */
static gint
commit (V4l2IoDisplay *display, drmModeAtomicReq *request, gboolean test_only,
    gboolean relight)
{
  gint code = -drmModeAtomicCommit (display->card->fd, request,
      DRM_MODE_ATOMIC_ALLOW_MODESET | DRM_MODE_ATOMIC_TEST_ONLY, NULL);

  if (code == 0 && !test_only)
    code = apply (display, request, relight);

  gboolean done = code == 0 && !test_only;
  v4l2io_kms_object_end_request (&display->connector, done);
  v4l2io_kms_object_end_request (&display->crtc, done);
  for (guint i = 0; i < display->planes->len; i++)
    v4l2io_kms_object_end_request (&V4L2IO_PLANE (display, i)->object, done);
  return code;
}

/* Zero if there is none. */
static drmModeFB2
read_framebuffer (V4l2IoCard *card, guint32 id)
{
  drmModeFB2 *info = id ? drmModeGetFB2 (card->fd, id) : NULL;
  drmModeFB2 copy = info ? *info : (drmModeFB2){ 0 };

  drmModeFreeFB2 (info);
  /* The drivers in question have formats of one plane only. */
  if (copy.handles[0])
    drmCloseBufferHandle (card->fd, copy.handles[0]);
  return copy;
}

/* Whether the primary plane needs the CRTC switched off and on to show @id. */
static gboolean
needs_relight (V4l2IoDisplay *display, guint32 id)
{
  if (!(display->card->quirks & V4L2IO_KMS_LATCHES_LAYOUT) ||
      !display->primary || !id)
    return FALSE;

  g_auto (V4l2IoKmsObject) primary = { 0 };
  v4l2io_kms_object_init (&primary, display->card, display->primary->object.id,
      DRM_MODE_OBJECT_PLANE);

  drmModeFB2 old = read_framebuffer (
                 display->card, v4l2io_kms_object_original (&primary, "FB_ID")),
             new = read_framebuffer (display->card, id);
  /* YUV may also have another encoding. */
  return old.pixel_format != new.pixel_format ||
      old.pitches[0] != new.pitches[0] ||
      (new.pixel_format != DRM_FORMAT_XRGB8888 &&new.pixel_format !=
          DRM_FORMAT_RGB565);
}

static gboolean
is_whole_screen (const V4l2IoSceneWish *wish, const V4l2IoArrangement *a)
{
  GstVideoRectangle screen = { 0, 0, a->mode->hdisplay, a->mode->vdisplay };

  return wish->width == a->mode->hdisplay &&
      wish->height == a->mode->vdisplay &&
      memcmp (&a->placement, &(V4l2IoPlacement){ screen, screen },
          sizeof a->placement) == 0;
}

gint
v4l2io_arrangement_commit (V4l2IoDisplay *display, const V4l2IoSceneWish *wish,
    const V4l2IoArrangement *a, guint32 framebuffer)
{
  if ((display->card->quirks & V4L2IO_KMS_IGNORES_RECTANGLES) &&
      !is_whole_screen (wish, a))
    return EINVAL;
  if ((display->card->quirks & V4L2IO_KMS_IGNORES_PITCH) &&
      wish->width != a->mode->hdisplay)
    return EINVAL;

  g_autoptr (drmModeAtomicReq) request =
      make_request (display, wish, a, framebuffer);
  return commit (display, request, a->test_only,
      needs_relight (
          display, a->plane == display->primary ? framebuffer : a->backdrop));
}

gint
v4l2io_arrangement_restore (V4l2IoDisplay *display, gboolean mode_too)
{
  g_autoptr (drmModeAtomicReq) request = drmModeAtomicAlloc ();
  gint fd = display->card->fd;
  guint32 blob = 0;

  restore_planes (display, request);
  if (mode_too) {
    /* The blob of the original mode went when that was replaced. */
    V4l2IoKmsProperty *mode =
        v4l2io_kms_object_find (&display->crtc, "MODE_ID");

    if (mode && mode->original &&
        drmModeCreatePropertyBlob (
            fd, &display->mode, sizeof display->mode, &blob) == 0)
      mode->original = blob;
    v4l2io_kms_object_restore (&display->connector, request);
    v4l2io_kms_object_restore (&display->crtc, request);
  }

  gint code = commit (display, request, FALSE,
      display->was_active && display->primary &&
          needs_relight (display,
              v4l2io_kms_object_original (&display->primary->object, "FB_ID")));
  if (blob)
    drmModeDestroyPropertyBlob (fd, blob);
  return code;
}
