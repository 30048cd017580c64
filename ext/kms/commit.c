/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/commit.h"

#include <drm_fourcc.h>
#include <string.h>

#include "v4l2/fourcc.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

static void
add_user_properties (V4l2IoDisplay *display, V4l2IoKmsObject *object,
    V4l2IoKmsRequest *request, const GstStructure *properties)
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
      GST_WARNING_OBJECT (display->owner,
          "object %u has no writable property \"%s\" with that value",
          object->id, name);
  }
}

static void
add_color (V4l2IoKmsObject *plane, V4l2IoKmsRequest *request,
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

  drmModeFB *info = drmModeGetFB (card->fd, framebuffer->original);
  if (V4L2IO_DRM (card, MODE_GETFB, !info, "fb_id=%u",
          (guint) framebuffer->original) == ENOENT)
    framebuffer->original = crtc->original = 0;
  v4l2io_card_close_handle (card, info ? info->handle : 0);
  drmModeFreeFB (info);
}

static void
restore_planes (V4l2IoDisplay *display, V4l2IoKmsRequest *request)
{
  for (guint i = 0; i < display->planes->len; i++) {
    forget_lost_framebuffer (display->card, &V4L2IO_PLANE (display, i)->object);
    v4l2io_kms_object_restore (&V4L2IO_PLANE (display, i)->object, request);
  }
}

static void
add_plane (V4l2IoDisplay *display, V4l2IoKmsObject *plane,
    V4l2IoKmsRequest *request, guint32 framebuffer,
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

  /* A disabled plane still has what its last user set. */
  const V4l2IoKmsProperty *alpha = v4l2io_kms_object_find (plane, "alpha");
  if (v4l2io_kms_object_original (plane, "FB_ID"))
    return;
  v4l2io_kms_object_set_enum (plane, request, "rotation", "rotate-0");
  if (alpha && alpha->info->count_values == 2)
    v4l2io_kms_object_set (plane, request, "alpha", alpha->info->values[1]);
}

/* What an earlier commit changed and this one does not is restored. */
static void
fill_request (V4l2IoDisplay *display, V4l2IoKmsRequest *request,
    const V4l2IoKmsConfig *config, const V4l2IoKmsCommit *c,
    guint32 framebuffer)
{
  V4l2IoKmsObject *plane = &c->plane->object;
  GstVideoRectangle screen = { 0, 0, c->mode->hdisplay, c->mode->vdisplay };

  add_user_properties (
      display, &display->connector, request, config->connector_properties);
  add_user_properties (display, plane, request, config->plane_properties);
  if (c->mode_blob) {
    v4l2io_kms_object_set (
        &display->connector, request, "CRTC_ID", display->crtc.id);
    v4l2io_kms_object_set (&display->crtc, request, "MODE_ID", c->mode_blob);
    v4l2io_kms_object_set (&display->crtc, request, "ACTIVE", 1);
  }
  add_plane (display, plane, request, framebuffer, &c->placement);
  add_color (plane, request, &config->colorimetry);
  if (c->plane->zpos)
    v4l2io_kms_object_set (plane, request, "zpos", c->plane->zpos);
  if (c->plane->below_primary) {
    v4l2io_kms_object_set (&display->primary->object, request, "FB_ID", 0);
    v4l2io_kms_object_set (&display->primary->object, request, "CRTC_ID", 0);
  } else if (c->background) {
    add_plane (display, &display->primary->object, request, c->background,
        &(V4l2IoPlacement){ screen, screen });
  }
  restore_planes (display, request);
}

/* Disables the CRTC, and has @request enable it again. */
static void
disable_crtc (V4l2IoDisplay *display, V4l2IoKmsRequest *request)
{
  V4l2IoKmsProperty *active = v4l2io_kms_object_find (&display->crtc, "ACTIVE");
  g_auto (V4l2IoKmsRequest) off = { 0 };

  GST_INFO_OBJECT (display->owner,
      "restarting the CRTC, for the driver to program a new format or pitch");
  v4l2io_kms_request_add (&off, display->crtc.id, active, 0);
  v4l2io_kms_request_commit (
      &off, display->card, DRM_MODE_ATOMIC_ALLOW_MODESET, NULL);
  v4l2io_kms_request_add (request, display->crtc.id, active, 1);
}

/* A modeset is always allowed, and happens only if the driver needs it: imx
 * ipuv3, tilcdc and pl111 do for a new size, format or pitch. */
static gint
commit (V4l2IoDisplay *display, V4l2IoKmsRequest *request, gboolean test_only,
    gboolean restart_crtc)
{
  gint code = v4l2io_kms_request_commit (request, display->card,
      DRM_MODE_ATOMIC_ALLOW_MODESET | DRM_MODE_ATOMIC_TEST_ONLY, NULL);

  if (code == 0 && !test_only) {
    if (restart_crtc)
      disable_crtc (display, request);
    code = v4l2io_kms_request_commit (
        request, display->card, DRM_MODE_ATOMIC_ALLOW_MODESET, NULL);
  }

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

  if (id)
    V4L2IO_DRM (card, MODE_GETFB2, !info, "fb_id=%u pixel_format=%s pitch=%u",
        id, v4l2io_fourcc_name (copy.pixel_format).text, copy.pitches[0]);
  drmModeFreeFB2 (info);
  /* The drivers in question have formats of one plane only. */
  v4l2io_card_close_handle (card, copy.handles[0]);
  return copy;
}

/* Whether the primary plane needs the CRTC disabled and enabled to show @id. */
static gboolean
needs_crtc_restart (V4l2IoDisplay *display, guint32 id)
{
  if (!(display->card->quirks & V4L2IO_KMS_LATCHES_LAYOUT) ||
      !display->primary || !id)
    return FALSE;

  g_auto (V4l2IoKmsObject) primary = { 0 };
  v4l2io_kms_object_init (&primary, display->card, display->primary->object.id,
      DRM_MODE_OBJECT_PLANE);

  drmModeFB2 from = read_framebuffer (
      display->card, v4l2io_kms_object_original (&primary, "FB_ID"));
  drmModeFB2 to = read_framebuffer (display->card, id);

  /* YUV may also have another encoding. */
  return from.pixel_format != to.pixel_format ||
      from.pitches[0] != to.pitches[0] ||
      (to.pixel_format != DRM_FORMAT_XRGB8888 &&
          to.pixel_format != DRM_FORMAT_RGB565);
}

static gboolean
is_whole_screen (const V4l2IoKmsConfig *config, const V4l2IoKmsCommit *c)
{
  GstVideoRectangle screen = { 0, 0, c->mode->hdisplay, c->mode->vdisplay };

  return config->width == c->mode->hdisplay &&
      config->height == c->mode->vdisplay &&
      memcmp (&c->placement, &(V4l2IoPlacement){ screen, screen },
          sizeof c->placement) == 0;
}

gint
v4l2io_kms_commit (V4l2IoDisplay *display, const V4l2IoKmsConfig *config,
    const V4l2IoKmsCommit *c, guint32 framebuffer)
{
  g_auto (V4l2IoKmsRequest) request = { 0 };
  guint quirks = display->card->quirks;

  if (((quirks & V4L2IO_KMS_IGNORES_RECTANGLES) &&
          !is_whole_screen (config, c)) ||
      ((quirks & V4L2IO_KMS_IGNORES_PITCH) &&
          config->width != c->mode->hdisplay)) {
    GST_DEBUG_OBJECT (display->owner,
        "no commit: by its quirks, the driver would accept it and show it "
        "wrong");
    return EINVAL;
  }

  fill_request (display, &request, config, c, framebuffer);
  return commit (display, &request, c->test_only,
      needs_crtc_restart (
          display, c->plane == display->primary ? framebuffer : c->background));
}

gint
v4l2io_kms_restore (V4l2IoDisplay *display, gboolean mode_too)
{
  g_auto (V4l2IoKmsRequest) request = { 0 };
  guint32 blob = 0;

  restore_planes (display, &request);
  if (mode_too) {
    /* The blob of the original mode went when that was replaced. */
    V4l2IoKmsProperty *mode =
        v4l2io_kms_object_find (&display->crtc, "MODE_ID");

    if (mode && mode->original)
      blob = v4l2io_card_create_mode (display->card, &display->mode);
    if (blob)
      mode->original = blob;
    v4l2io_kms_object_restore (&display->connector, &request);
    v4l2io_kms_object_restore (&display->crtc, &request);
  }

  gint code = commit (display, &request, FALSE,
      display->was_active && display->primary &&
          needs_crtc_restart (display,
              v4l2io_kms_object_original (&display->primary->object, "FB_ID")));
  v4l2io_card_destroy_blob (display->card, blob);
  return code;
}
