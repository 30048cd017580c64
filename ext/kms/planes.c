/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/planes.h"

#include <drm_fourcc.h>

G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModePlane, drmModeFreePlane)
G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModePlaneRes, drmModeFreePlaneResources)

gboolean
v4l2io_kms_plane_supports (const V4l2IoKmsPlane *plane, V4l2IoDrmFormat format)
{
  for (guint i = 0; i < plane->formats->len; i++) {
    const V4l2IoDrmFormat *own =
        &g_array_index (plane->formats, V4l2IoDrmFormat, i);

    if (v4l2io_drm_formats_match (*own, format))
      return TRUE;
  }
  return FALSE;
}

/* Half a turn equals both reflections: rockchip has only those. */
guint
v4l2io_kms_plane_rotation (V4l2IoKmsPlane *plane, guint rotation)
{
  const V4l2IoKmsProperty *property =
      v4l2io_kms_object_find (&plane->object, "rotation");
  guint angle = rotation & DRM_MODE_ROTATE_MASK;
  guint other = ((angle << 2 | angle >> 2) & DRM_MODE_ROTATE_MASK) |
      (~rotation & DRM_MODE_REFLECT_MASK);

  if (property && v4l2io_kms_property_takes (property, rotation))
    return rotation;
  return property && v4l2io_kms_property_takes (property, other) ? other : 0;
}

static void
find_state_ids (V4l2IoKmsPlane *plane)
{
  static const gchar *const names[V4L2IO_PLANE_STATE_SIZE] = { "FB_ID",
    "CRTC_ID", "SRC_X", "SRC_Y", "SRC_W", "SRC_H", "CRTC_X", "CRTC_Y", "CRTC_W",
    "CRTC_H" };

  for (guint i = 0; i < G_N_ELEMENTS (names); i++)
    plane->state_ids[i] = v4l2io_kms_object_id_of (&plane->object, names[i]);
}

V4l2IoPlaneState
v4l2io_kms_plane_read (const V4l2IoKmsPlane *plane, V4l2IoCard *card)
{
  drmModeObjectProperties *all = drmModeObjectGetProperties (
      card->fd, plane->object.id, DRM_MODE_OBJECT_PLANE);
  V4l2IoPlaneState state = { 0 };

  V4L2IO_DRM_CALL (
      card, MODE_OBJ_GETPROPERTIES, TRUE, !all, "obj_id=%u", plane->object.id);
  for (guint i = 0; all && i < all->count_props; i++) {
    for (guint n = 0; n < V4L2IO_PLANE_STATE_SIZE; n++) {
      if (all->props[i] == plane->state_ids[n])
        state.values[n] = all->prop_values[i];
    }
  }
  drmModeFreeObjectProperties (all);
  return state;
}

static drmModePlane *
get_plane (V4l2IoCard *card, guint32 id)
{
  drmModePlane *info = drmModeGetPlane (card->fd, id);

  V4L2IO_DRM (card, MODE_GETPLANE, !info, "plane_id=%u possible_crtcs=0x%x", id,
      info ? info->possible_crtcs : 0);
  return info;
}

static GArray *
list_formats (
    V4l2IoCard *card, V4l2IoKmsObject *object, const drmModePlane *plane)
{
  GArray *formats = g_array_new (FALSE, FALSE, sizeof (V4l2IoDrmFormat));
  g_autoptr (drmModePropertyBlobRes) blob = v4l2io_card_read_blob (
      card, v4l2io_kms_object_original (object, "IN_FORMATS"));
  drmModeFormatModifierIterator iterator = { 0 };

  while (blob && drmModeFormatModifierBlobIterNext (blob, &iterator))
    g_array_append_vals (
        formats, &(V4l2IoDrmFormat){ iterator.fmt, iterator.mod }, 1);
  for (guint i = formats->len ? plane->count_formats : 0;
       i < plane->count_formats; i++)
    g_array_append_vals (formats,
        &(V4l2IoDrmFormat){ plane->formats[i], DRM_FORMAT_MOD_LINEAR }, 1);
  return formats;
}

static void
plane_free (gpointer data)
{
  V4l2IoKmsPlane *plane = data;

  v4l2io_kms_object_clear (&plane->object);
  g_array_unref (plane->formats);
  g_free (plane);
}

/* Where planes can move between CRTCs, several are of the primary type. Ours is
 * on the CRTC already, or else has the CRTC's place in their order. */
static guint32
find_primary (
    V4l2IoCard *card, const drmModePlaneRes *all, guint32 crtc, gint crtc_index)
{
  guint32 found = 0;
  gint seen = 0;

  for (guint i = 0; i < all->count_planes; i++) {
    g_autoptr (drmModePlane) info = get_plane (card, all->planes[i]);
    g_auto (V4l2IoKmsObject) plane = { 0 };

    v4l2io_kms_object_init (
        &plane, card, all->planes[i], DRM_MODE_OBJECT_PLANE);
    if (!info ||
        v4l2io_kms_object_original (&plane, "type") != DRM_PLANE_TYPE_PRIMARY)
      continue;
    if (info->crtc_id == crtc)
      return plane.id;
    if (!info->crtc_id && (info->possible_crtcs & (1u << crtc_index)) &&
        (!found || seen == crtc_index))
      found = plane.id;
    seen++;
  }
  return found;
}

/* Of two planes with the same zpos, the one with the higher id is on top. */
static void
raise_above (V4l2IoKmsPlane *plane, V4l2IoKmsPlane *primary)
{
  const V4l2IoKmsProperty *own =
                              v4l2io_kms_object_find (&plane->object, "zpos"),
                          *other =
                              v4l2io_kms_object_find (&primary->object, "zpos");

  if (!own || !other || own->original > other->original ||
      (own->original == other->original &&
          plane->object.id >= primary->object.id))
    return;
  if (!(own->info->flags & DRM_MODE_PROP_IMMUTABLE) &&
      own->info->count_values == 2 && own->info->values[1] > other->original)
    plane->zpos = other->original + 1;
  else
    plane->below_primary = TRUE;
}

V4l2IoKmsPlane *
v4l2io_kms_planes_find (GPtrArray *planes, guint32 id)
{
  for (guint i = 0; i < planes->len; i++) {
    V4l2IoKmsPlane *plane = planes->pdata[i];

    if (plane->object.id == id)
      return plane;
  }
  return NULL;
}

static gint
compare_ranks (gconstpointer a, gconstpointer b)
{
  return (gint) (*(V4l2IoKmsPlane *const *) a)->rank -
      (gint) (*(V4l2IoKmsPlane *const *) b)->rank;
}

/* On an active CRTC an overlay goes first, so that what is there stays below
 * the video. On an inactive one the primary plane does, as many CRTCs need
 * that. */
static void
rank_planes (GPtrArray *planes, V4l2IoKmsPlane *primary, gboolean is_active)
{
  for (guint i = 0; i < planes->len; i++) {
    V4l2IoKmsPlane *plane = planes->pdata[i];

    if (primary)
      raise_above (plane, primary);
    plane->rank = plane->below_primary ? 2 : (plane == primary) == is_active;
  }
  g_ptr_array_sort (planes, compare_ranks);
}

GPtrArray *
v4l2io_kms_planes_list (V4l2IoCard *card, guint32 crtc, gint crtc_index,
    gboolean is_active, V4l2IoKmsPlane **primary)
{
  GPtrArray *planes = g_ptr_array_new_with_free_func (plane_free);
  g_autoptr (drmModePlaneRes) all = drmModeGetPlaneResources (card->fd);
  V4L2IO_DRM (card, MODE_GETPLANERESOURCES, !all, "count_planes=%u",
      all ? all->count_planes : 0);

  guint32 primary_id = all ? find_primary (card, all, crtc, crtc_index) : 0;
  for (guint i = 0; all && i < all->count_planes; i++) {
    g_autoptr (drmModePlane) info = get_plane (card, all->planes[i]);

    if (!info || !(info->possible_crtcs & (1u << crtc_index)))
      continue;

    V4l2IoKmsPlane *plane = g_new0 (V4l2IoKmsPlane, 1);
    v4l2io_kms_object_init (
        &plane->object, card, info->plane_id, DRM_MODE_OBJECT_PLANE);
    plane->is_free = info->plane_id == primary_id ||
        (!info->crtc_id &&
            v4l2io_kms_object_original (&plane->object, "type") !=
                DRM_PLANE_TYPE_CURSOR);
    plane->formats = list_formats (card, &plane->object, info);
    find_state_ids (plane);
    g_ptr_array_add (planes, plane);
  }
  *primary = v4l2io_kms_planes_find (planes, primary_id);
  rank_planes (planes, *primary, is_active);
  return planes;
}
