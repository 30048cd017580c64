/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "commits.h"

#include <string.h>

Ids ids;
const gchar *driver_name;

gint
be_named (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct drm_version *version = arg;

  if (request == DRM_IOCTL_VERSION && version->name) {
    memcpy (version->name, driver_name, strlen (driver_name));
  }
  if (request == DRM_IOCTL_VERSION)
    version->name_len = strlen (driver_name);
  return 0;
}

gint
plane_of_type (Screen *screen, guint64 type)
{
  drmModePlaneRes *all = drmModeGetPlaneResources (screen->card->fd);
  gint id = -1;

  for (guint i = 0; i < all->count_planes && id < 0; i++) {
    V4l2IoKmsObject plane;

    v4l2io_kms_object_init (
        &plane, screen->card, all->planes[i], DRM_MODE_OBJECT_PLANE);
    if (v4l2io_kms_object_original (&plane, "type") == type)
      id = (gint) plane.id;
    v4l2io_kms_object_clear (&plane);
  }
  drmModeFreePlaneResources (all);
  return id;
}

void
note_ids (Screen *screen)
{
  g_auto (V4l2IoKmsObject) plane = { 0 };

  ids.primary = plane_of_type (screen, DRM_PLANE_TYPE_PRIMARY);
  ids.overlay = plane_of_type (screen, DRM_PLANE_TYPE_OVERLAY);
  v4l2io_kms_object_init (
      &plane, screen->card, ids.primary, DRM_MODE_OBJECT_PLANE);
  ids.framebuffer = v4l2io_kms_object_id_of (&plane, "FB_ID");
  ids.width = v4l2io_kms_object_id_of (&plane, "CRTC_W");
  ids.height = v4l2io_kms_object_id_of (&plane, "CRTC_H");
  ids.in_fence = v4l2io_kms_object_id_of (&plane, "IN_FENCE_FD");
  ids.source_width = v4l2io_kms_object_id_of (&plane, "SRC_W");
  ids.source_height = v4l2io_kms_object_id_of (&plane, "SRC_H");
  ids.zpos = 0;

  g_auto (V4l2IoKmsObject) crtc = { 0 };
  v4l2io_kms_object_init (
      &crtc, screen->card, screen->crtc, DRM_MODE_OBJECT_CRTC);
  ids.crtc = screen->crtc;
  ids.active = v4l2io_kms_object_id_of (&crtc, "ACTIVE");
}

gint
find_in_commit (
    const struct drm_mode_atomic *commit, guint32 object, guint32 property)
{
  gint at = 0;

  for (guint i = 0; i < commit->count_objs; i++) {
    for (guint n = POINTER (guint32, commit->count_props_ptr)[i]; n > 0;
         n--, at++) {
      if (POINTER (guint32, commit->objs_ptr)[i] == object &&
          POINTER (guint32, commit->props_ptr)[at] == property)
        return at;
    }
  }
  return -1;
}

guint64
value_in_commit (
    const struct drm_mode_atomic *commit, guint32 object, guint32 property)
{
  gint at = find_in_commit (commit, object, property);

  return at < 0 ? 0 : POINTER (guint64, commit->prop_values_ptr)[at];
}
