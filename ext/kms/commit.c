/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/commit.h"

#include <drm_fourcc.h>
#include <string.h>

#include "v4l2/fourcc.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

/* @problems gets a text for each that the object lacks. */
static void
add_user_properties (V4l2IoDisplay *display, V4l2IoKmsObject *object,
    V4l2IoKmsRequest *request, const GstStructure *properties,
    GPtrArray *problems)
{
  for (gint i = 0; properties && i < gst_structure_n_fields (properties); i++) {
    const gchar *name = gst_structure_nth_field_name (properties, i);
    const GValue *value = gst_structure_get_value (properties, name);
    g_auto (GValue) number = G_VALUE_INIT;
    gboolean done;

    /* A valid rotation has been taken out of a plane's. */
    if (object != &display->connector &&
        g_ascii_strcasecmp (name, "rotation") == 0)
      done = FALSE;
    else if (G_VALUE_HOLDS_STRING (value))
      done = g_value_get_string (value) &&
          v4l2io_kms_object_set_enum (
              object, request, name, g_value_get_string (value));
    else
      done = g_value_transform (value, g_value_init (&number, G_TYPE_INT64)) &&
          v4l2io_kms_object_set (
              object, request, name, g_value_get_int64 (&number));
    if (done)
      continue;

    g_autofree gchar *text = gst_value_serialize (value);
    g_ptr_array_add (problems,
        g_strdup_printf (object == &display->connector
                ? _ ("Connector %u of %s has no property \"%s\" that can be "
                     "set to %s. modetest lists those that it has.")
                : _ ("Plane %u of %s has no property \"%s\" that can be set "
                     "to %s. modetest lists those that it has."),
            object->id, display->card->path, name, text ? text : "?"));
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

/* The kernel gives the id of a removed framebuffer to the next that is added.
 */
static gboolean
holds_original_source (const drmModeFB *info, V4l2IoKmsObject *plane)
{
  return v4l2io_kms_object_original (plane, "SRC_X") +
          v4l2io_kms_object_original (plane, "SRC_W") <=
      (guint64) info->width << 16 &&
      v4l2io_kms_object_original (plane, "SRC_Y") +
          v4l2io_kms_object_original (plane, "SRC_H") <=
      (guint64) info->height << 16;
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
          (guint) framebuffer->original) == ENOENT ||
      (info && !holds_original_source (info, plane)))
    framebuffer->original = crtc->original = 0;
  v4l2io_card_close_handle (card, info ? info->handle : 0);
  drmModeFreeFB (info);
}

/* Other sinks' planes stay as they are. */
static void
restore_planes (
    V4l2IoDisplay *display, V4l2IoKmsRequest *request, gconstpointer user)
{
  for (guint i = 0; i < display->planes->len; i++) {
    V4l2IoKmsPlane *plane = V4L2IO_PLANE (display, i);

    if (plane->user && plane->user != user)
      continue;
    forget_lost_framebuffer (display->card, &plane->object);
    v4l2io_kms_object_restore (&plane->object, request, NULL);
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

static void
add_video (
    V4l2IoDisplay *display, V4l2IoKmsRequest *request, const V4l2IoKmsCommit *c)
{
  V4l2IoKmsObject *plane = &c->plane->object;

  if (c->rotation)
    v4l2io_kms_object_set (plane, request, "rotation", c->rotation);
  add_user_properties (display, &display->connector, request,
      c->config->connector_properties, c->problems);
  add_user_properties (
      display, plane, request, c->config->plane_properties, c->problems);
  add_plane (display, plane, request, c->framebuffer, &c->placement);
  add_color (plane, request, &c->config->colorimetry);
  if (c->zpos)
    v4l2io_kms_object_set (plane, request, "zpos", c->zpos);
}

/* What an earlier commit changed and this one does not is restored. */
static void
fill_request (V4l2IoDisplay *display, V4l2IoKmsRequest *request,
    const V4l2IoKmsCommit *c, guint32 hdr_blob)
{
  GstVideoRectangle screen = { 0, 0, c->mode->hdisplay, c->mode->vdisplay };

  /* A request may be tried twice, with and without a background. */
  if (c->problems)
    g_ptr_array_set_size (c->problems, 0);
  if (c->plane)
    add_video (display, request, c);
  if (c->mode_blob) {
    v4l2io_kms_object_set (
        &display->connector, request, "CRTC_ID", display->crtc.id);
    v4l2io_kms_object_set (&display->crtc, request, "MODE_ID", c->mode_blob);
    v4l2io_kms_object_set (&display->crtc, request, "ACTIVE", 1);
  }
  if (c->hdr)
    v4l2io_hdr_add (c->hdr, &display->connector, request, hdr_blob);
  else if (display->signals_hdr)
    v4l2io_hdr_restore (&display->connector, request, hdr_blob);

  if (c->disables_primary) {
    v4l2io_kms_object_set (&display->primary->object, request, "FB_ID", 0);
    v4l2io_kms_object_set (&display->primary->object, request, "CRTC_ID", 0);
  } else if (c->background) {
    add_plane (display, &display->primary->object, request, c->background,
        &(V4l2IoPlacement){ screen, screen });
  }
  restore_planes (display, request, c->user);
}

/* For @hdr, or else for the metadata that was found, whose own blob may have
 * gone when it was replaced. 0 if none is needed. */
static guint32
create_hdr_blob (V4l2IoDisplay *display, const V4l2IoHdr *hdr)
{
  const drmModePropertyBlobRes *original = display->original_hdr;

  if (hdr)
    return v4l2io_card_create_blob (
        display->card, &hdr->metadata, sizeof hdr->metadata);
  return display->signals_hdr && original
      ? v4l2io_card_create_blob (
            display->card, original->data, original->length)
      : 0;
}

/* Disables the CRTC, and has @request enable it again. */
static void
disable_crtc (V4l2IoDisplay *display, V4l2IoKmsRequest *request)
{
  V4l2IoKmsProperty *active = v4l2io_kms_object_find (&display->crtc, "ACTIVE");
  g_auto (V4l2IoKmsRequest) off = { 0 };

  GST_INFO (
      "restarting CRTC %u, for the driver to program a new format or pitch",
      display->crtc.id);
  v4l2io_kms_request_add (&off, display->crtc.id, active, 0);
  v4l2io_kms_request_commit (
      &off, display->card, DRM_MODE_ATOMIC_ALLOW_MODESET, NULL);
  v4l2io_kms_request_add (request, display->crtc.id, active, 1);
}

/* A modeset is always allowed, and happens only if the driver needs it: imx
 * ipuv3, tilcdc and pl111 do for a new size, format or pitch. Without one, a
 * request that @joins_flip takes no refresh from the other sinks. */
static gint
commit (V4l2IoDisplay *display, V4l2IoKmsRequest *request, gboolean test_only,
    gboolean restart_crtc, gboolean joins_flip)
{
  gint code = v4l2io_kms_request_commit (request, display->card,
      DRM_MODE_ATOMIC_ALLOW_MODESET | DRM_MODE_ATOMIC_TEST_ONLY, NULL);

  if (code == 0 && !test_only && restart_crtc)
    disable_crtc (display, request);
  if (code == 0 && !test_only)
    code = joins_flip && !restart_crtc &&
            v4l2io_kms_request_commit (
                request, display->card, DRM_MODE_ATOMIC_TEST_ONLY, NULL) == 0
        ? v4l2io_page_flip_commit (&display->flip, request->atomic, FALSE)
        : v4l2io_kms_request_commit (
              request, display->card, DRM_MODE_ATOMIC_ALLOW_MODESET, NULL);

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

  drmModeFB2 from = read_framebuffer (display->card,
      v4l2io_kms_plane_read (display->primary, display->card).values[0]);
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
v4l2io_kms_commit (V4l2IoDisplay *display, const V4l2IoKmsCommit *c)
{
  g_auto (V4l2IoKmsRequest) request = { 0 };
  guint quirks = c->plane ? display->card->quirks : 0;

  if (((quirks & V4L2IO_KMS_IGNORES_RECTANGLES) &&
          !is_whole_screen (c->config, c)) ||
      ((quirks & V4L2IO_KMS_IGNORES_PITCH) &&
          c->config->width != c->mode->hdisplay)) {
    GST_DEBUG ("no commit: by its quirks, the driver would accept it and show "
               "it wrong");
    return EINVAL;
  }

  guint32 hdr_blob = create_hdr_blob (display, c->hdr);
  fill_request (display, &request, c, hdr_blob);

  gint code = commit (display, &request, c->test_only,
      needs_crtc_restart (display,
          c->plane == display->primary ? c->framebuffer : c->background),
      c->joins_flip);
  if (code == 0 && !c->test_only)
    display->signals_hdr = c->hdr != NULL;
  v4l2io_card_destroy_blob (display->card, hdr_blob);
  return code;
}

gint
v4l2io_kms_restore (
    V4l2IoDisplay *display, gconstpointer user, gboolean mode_too)
{
  g_auto (V4l2IoKmsRequest) request = { 0 };
  guint32 hdr_blob = create_hdr_blob (display, NULL), blob = 0;

  restore_planes (display, &request, user);
  if (display->signals_hdr)
    v4l2io_hdr_restore (&display->connector, &request, hdr_blob);
  if (mode_too) {
    /* The blob of the original mode went when that was replaced. */
    V4l2IoKmsProperty *mode =
        v4l2io_kms_object_find (&display->crtc, "MODE_ID");

    if (mode && mode->original)
      blob = v4l2io_card_create_blob (
          display->card, &display->mode, sizeof display->mode);
    if (blob)
      mode->original = blob;
    v4l2io_kms_object_restore (&display->connector, &request, NULL);
    v4l2io_kms_object_restore (&display->crtc, &request, NULL);
  }

  gint code = commit (display, &request, FALSE,
      display->was_active && display->primary &&
          needs_crtc_restart (display,
              v4l2io_kms_object_original (&display->primary->object, "FB_ID")),
      FALSE);
  display->signals_hdr &= code != 0;
  v4l2io_card_destroy_blob (display->card, blob);
  v4l2io_card_destroy_blob (display->card, hdr_blob);
  return code;
}
