/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/display.h"

#include <drm_fourcc.h>

#define GST_CAT_DEFAULT v4l2io_kms_debug

#define MAX_CARDS 64

G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModeConnector, drmModeFreeConnector)
G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModeCrtc, drmModeFreeCrtc)
G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModePlane, drmModeFreePlane)
G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModePlaneRes, drmModeFreePlaneResources)
G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModePropertyBlobRes, drmModeFreePropertyBlob)

V4l2IoDrmFormat
v4l2io_drm_format (const V4l2IoFormatInfo *pixels)
{
  const gchar *name = pixels->drm_format;

  /* No display takes the big-endian formats, whose names have a suffix. */
  if (!name || (name[4] != '\0' && name[4] != ':'))
    return (V4l2IoDrmFormat){ 0, 0 };
  return (V4l2IoDrmFormat){ GST_STR_FOURCC (name),
    name[4] ? g_ascii_strtoull (name + 5, NULL, 16) : DRM_FORMAT_MOD_LINEAR };
}

gboolean
v4l2io_kms_plane_supports (const V4l2IoKmsPlane *plane, V4l2IoDrmFormat format)
{
  for (guint i = 0; i < plane->formats->len; i++) {
    const V4l2IoDrmFormat *own =
        &g_array_index (plane->formats, V4l2IoDrmFormat, i);

    if (own->fourcc == format.fourcc && own->modifier == format.modifier)
      return TRUE;
  }
  return FALSE;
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

static gboolean
explain_no_monitor (V4l2IoDisplay *display, GError **error)
{
  return v4l2io_fail (error, ENOENT,
      _ ("No display is connected to %s. Connect one, choose another card or "
         "connector, or set reconnect=true to wait for it."),
      display->card->path);
}

/* With @probe, a DRM master has the driver detect the monitor again. */
static drmModeConnector *
get_connector (V4l2IoCard *card, guint32 id, gboolean probe)
{
  drmModeConnector *info = probe ? drmModeGetConnector (card->fd, id)
                                 : drmModeGetConnectorCurrent (card->fd, id);

  V4L2IO_DRM (card, MODE_GETCONNECTOR, !info,
      "connector_id=%u connection=%d count_modes=%d", id,
      info ? (gint) info->connection : 0, info ? info->count_modes : 0);
  return info;
}

static drmModePlane *
get_plane (V4l2IoCard *card, guint32 id)
{
  drmModePlane *info = drmModeGetPlane (card->fd, id);

  V4L2IO_DRM (card, MODE_GETPLANE, !info, "plane_id=%u possible_crtcs=0x%x", id,
      info ? info->possible_crtcs : 0);
  return info;
}

static gboolean
is_chosen (
    const drmModeConnector *connector, const gchar *wanted, GString *names)
{
  const gchar *type = drmModeGetConnectorTypeName (connector->connector_type);
  g_autofree gchar *name = g_strdup_printf (
      "%s-%u", type ? type : "Unknown", connector->connector_type_id);
  g_autofree gchar *id = g_strdup_printf ("%u", connector->connector_id);

  g_string_append_printf (names, "%s%s (%s)", names->len ? ", " : "", name, id);
  return !wanted || g_ascii_strcasecmp (wanted, name) == 0 ||
      g_str_equal (wanted, id);
}

/* One that has an encoder is preferred to one that is only connected. */
static gboolean
find_connector (V4l2IoDisplay *display, const gchar *wanted, GError **error)
{
  g_autoptr (GString) names = g_string_new (NULL);
  gboolean exists = FALSE;

  for (gint i = 0; i < display->resources->count_connectors; i++) {
    g_autoptr (drmModeConnector) connector =
        get_connector (display->card, display->resources->connectors[i], TRUE);

    if (!connector ||
        connector->connector_type == DRM_MODE_CONNECTOR_WRITEBACK ||
        !is_chosen (connector, wanted, names))
      continue;
    exists = TRUE;
    if (connector->connection == DRM_MODE_DISCONNECTED ||
        connector->count_modes == 0)
      continue;
    if (!display->modes ||
        (!display->modes->encoder_id && connector->encoder_id)) {
      g_clear_pointer (&display->modes, drmModeFreeConnector);
      display->modes = g_steal_pointer (&connector);
    }
  }

  GST_DEBUG_OBJECT (display->owner, "%s has the connectors %s",
      display->card->path, names->str);
  if (wanted && !exists)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s has no connector \"%s\". It has: %s."), display->card->path,
        wanted, names->len ? names->str : _ ("none"));
  return display->modes || explain_no_monitor (display, error);
}

/* Returns the CRTC's index, or -1. */
static gint
find_crtc (V4l2IoDisplay *display)
{
  guint32 current = v4l2io_kms_object_original (&display->connector, "CRTC_ID");
  guint32 possible =
      drmModeConnectorGetPossibleCrtcs (display->card->fd, display->modes);

  V4L2IO_DRM (display->card, MODE_GETENCODER, !possible, "possible_crtcs=0x%x",
      possible);
  for (gint i = 0; i < MIN (display->resources->count_crtcs, 32); i++) {
    g_autoptr (drmModeCrtc) crtc =
        drmModeGetCrtc (display->card->fd, display->resources->crtcs[i]);

    V4L2IO_DRM (display->card, MODE_GETCRTC, !crtc, "crtc_id=%u mode=%s",
        display->resources->crtcs[i], crtc ? crtc->mode.name : "");
    if (!crtc ||
        (current ? crtc->crtc_id != current
                 : crtc->mode_valid || !(possible & (1u << i))))
      continue;
    v4l2io_kms_object_init (
        &display->crtc, display->card, crtc->crtc_id, DRM_MODE_OBJECT_CRTC);
    display->was_active = crtc->mode_valid &&
        v4l2io_kms_object_original (&display->crtc, "ACTIVE");
    if (crtc->mode_valid)
      display->mode = crtc->mode;
    return i;
  }
  return -1;
}

static GArray *
list_formats (
    V4l2IoCard *card, V4l2IoKmsObject *object, const drmModePlane *plane)
{
  GArray *formats = g_array_new (FALSE, FALSE, sizeof (V4l2IoDrmFormat));
  guint32 id = v4l2io_kms_object_original (object, "IN_FORMATS");
  g_autoptr (drmModePropertyBlobRes) blob =
      id ? drmModeGetPropertyBlob (card->fd, id) : NULL;
  drmModeFormatModifierIterator iterator = { 0 };

  if (id)
    V4L2IO_DRM (card, MODE_GETPROPBLOB, !blob, "blob_id=%u", id);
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
plane_clear (gpointer data)
{
  V4l2IoKmsPlane *plane = data;

  v4l2io_kms_object_clear (&plane->object);
  g_clear_pointer (&plane->formats, g_array_unref);
}

/* Where planes can move between CRTCs, several are of the primary type. Ours is
 * on the CRTC already, or else has the CRTC's place in their order. */
static guint32
find_primary (
    V4l2IoDisplay *display, const drmModePlaneRes *all, gint crtc_index)
{
  guint32 found = 0;
  gint seen = 0;

  for (guint i = 0; i < all->count_planes; i++) {
    g_autoptr (drmModePlane) info = get_plane (display->card, all->planes[i]);
    g_auto (V4l2IoKmsObject) plane = { 0 };

    v4l2io_kms_object_init (
        &plane, display->card, all->planes[i], DRM_MODE_OBJECT_PLANE);
    if (!info ||
        v4l2io_kms_object_original (&plane, "type") != DRM_PLANE_TYPE_PRIMARY)
      continue;
    if (info->crtc_id == display->crtc.id)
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

static V4l2IoKmsPlane *
plane_by_id (V4l2IoDisplay *display, guint32 id)
{
  for (guint i = 0; i < display->planes->len; i++) {
    if (V4L2IO_PLANE (display, i)->object.id == id)
      return V4L2IO_PLANE (display, i);
  }
  return NULL;
}

static gint
compare_ranks (gconstpointer a, gconstpointer b)
{
  return (gint) ((const V4l2IoKmsPlane *) a)->rank -
      (gint) ((const V4l2IoKmsPlane *) b)->rank;
}

/* On an active CRTC an overlay goes first, so that what is there stays below
 * the video. On an inactive one the primary plane does, as many CRTCs need
 * that. */
static void
rank_planes (V4l2IoDisplay *display, V4l2IoKmsPlane *primary)
{
  for (guint i = 0; i < display->planes->len; i++) {
    V4l2IoKmsPlane *plane = V4L2IO_PLANE (display, i);

    if (primary)
      raise_above (plane, primary);
    plane->rank =
        plane->below_primary ? 2 : (plane == primary) == display->was_active;
  }
  g_array_sort (display->planes, compare_ranks);
}

/* A plane that the application names stays where it is in the stack. FALSE if
 * there is none for the video. */
static gboolean
find_planes (V4l2IoDisplay *display, gint crtc_index, gint wanted)
{
  g_autoptr (drmModePlaneRes) all =
      drmModeGetPlaneResources (display->card->fd);
  V4L2IO_DRM (display->card, MODE_GETPLANERESOURCES, !all, "count_planes=%u",
      all ? all->count_planes : 0);

  guint32 primary = all ? find_primary (display, all, crtc_index) : 0;
  gboolean found = FALSE;

  for (guint i = 0; all && i < all->count_planes; i++) {
    g_autoptr (drmModePlane) info = get_plane (display->card, all->planes[i]);
    V4l2IoKmsPlane plane = { 0 };

    if (!info || !(info->possible_crtcs & (1u << crtc_index)))
      continue;
    v4l2io_kms_object_init (
        &plane.object, display->card, info->plane_id, DRM_MODE_OBJECT_PLANE);

    gboolean is_free = !info->crtc_id &&
        v4l2io_kms_object_original (&plane.object, "type") !=
            DRM_PLANE_TYPE_CURSOR;
    gboolean usable = wanted >= 0 ? info->plane_id == (guint) wanted
                                  : is_free || info->plane_id == primary;
    if (!usable && info->plane_id != primary) {
      plane_clear (&plane);
      continue;
    }
    plane.formats = usable
        ? list_formats (display->card, &plane.object, info)
        : g_array_new (FALSE, FALSE, sizeof (V4l2IoDrmFormat));
    find_state_ids (&plane);
    g_array_append_val (display->planes, plane);
    found |= usable;
  }
  if (wanted < 0)
    rank_planes (display, plane_by_id (display, primary));
  display->primary = plane_by_id (display, primary);
  return found;
}

void
v4l2io_display_free (V4l2IoDisplay *display)
{
  /* A pool that upstream still has keeps the card open. */
  if (!display->card->borrowed)
    V4L2IO_DRM (display->card, DROP_MASTER, drmDropMaster (display->card->fd),
        "fd=%d", display->card->fd);
  v4l2io_kms_object_clear (&display->connector);
  v4l2io_kms_object_clear (&display->crtc);
  g_array_unref (display->planes);
  drmModeFreeConnector (display->modes);
  drmModeFreeResources (display->resources);
  v4l2io_card_unref (display->card);
  g_free (display);
}

static void
log_choice (V4l2IoDisplay *display)
{
  GST_INFO_OBJECT (display->owner,
      "using %s (%s), connector %u and CRTC %u, whose %s mode is %s@%u",
      display->card->path, display->card->driver, display->connector.id,
      display->crtc.id, display->was_active ? "active" : "preferred",
      display->mode.name, display->mode.vrefresh);
  for (guint i = 0; i < display->planes->len; i++) {
    const V4l2IoKmsPlane *plane = V4L2IO_PLANE (display, i);

    GST_DEBUG_OBJECT (display->owner,
        "choice %u is plane %u%s%s, with %u formats", i + 1, plane->object.id,
        plane == display->primary ? " (primary)" : "",
        plane->below_primary ? " (below the primary)" : "",
        plane->formats->len);
  }
}

static V4l2IoDisplay *
open_on (GstObject *owner, V4l2IoCard *card, const V4l2IoSettings *settings,
    GError **error)
{
  g_autoptr (V4l2IoDisplay) display = g_new0 (V4l2IoDisplay, 1);

  display->owner = owner;
  display->card = v4l2io_card_ref (card);
  display->planes = g_array_new (FALSE, FALSE, sizeof (V4l2IoKmsPlane));
  g_array_set_clear_func (display->planes, plane_clear);
  display->resources = drmModeGetResources (card->fd);
  if (V4L2IO_DRM (card, MODE_GETRESOURCES, !display->resources,
          "count_crtcs=%d",
          display->resources ? display->resources->count_crtcs : 0) ||
      !display->resources) {
    v4l2io_card_explain (card, "drmModeGetResources", errno, error);
    return NULL;
  }
  if (!v4l2io_card_become_master (card, TRUE)) {
    v4l2io_card_explain (card, "drmSetMaster", EACCES, error);
    return NULL;
  }
  if (!find_connector (display, settings->connector, error))
    return NULL;

  display->mode = display->modes->modes[0];
  for (gint i = display->modes->count_modes; i-- > 0;) {
    if (display->modes->modes[i].type & DRM_MODE_TYPE_PREFERRED)
      display->mode = display->modes->modes[i];
  }
  v4l2io_kms_object_init (&display->connector, card,
      display->modes->connector_id, DRM_MODE_OBJECT_CONNECTOR);

  gint crtc_index = find_crtc (display);
  if (crtc_index >= 0 &&
      find_planes (display, crtc_index, settings->display.plane)) {
    log_choice (display);
    return g_steal_pointer (&display);
  }

  if (settings->display.plane >= 0 && crtc_index >= 0)
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("%s has no plane %d for this display. Leave the plane property "
           "unset."),
        card->path, settings->display.plane);
  else
    v4l2io_set_error (error, EBUSY,
        _ ("%s has no free CRTC and plane for this display."), card->path);
  return NULL;
}

/* Which card's error to report, best first: no access or not DRM master; no
 * monitor; no such connector or plane; a GPU without a display controller. */
static guint
rank_error (const GError *error, gboolean is_display)
{
  if (error->code == EBUSY || error->code == EACCES)
    return 4;
  if (!is_display)
    return 1;
  return error->code == ENOENT ? 3 : 2;
}

V4l2IoDisplay *
v4l2io_display_open (GstObject *owner, const V4l2IoSettings *settings,
    gchar **error_path, GError **error)
{
  g_autoptr (GError) best = NULL;
  g_autofree gchar *best_path = NULL;
  guint best_rank = 0;

  if (settings->display.fd >= 0 || settings->device) {
    g_autoptr (V4l2IoCard) card =
        v4l2io_card_open (owner, settings->device, settings->display.fd, error);
    V4l2IoDisplay *display =
        card ? open_on (owner, card, settings, error) : NULL;

    if (!display)
      *error_path = g_strdup (card ? card->path : settings->device);
    return display;
  }

  for (guint i = 0; i < MAX_CARDS; i++) {
    g_autofree gchar *path = g_strdup_printf (DRM_DEV_NAME, DRM_DIR_NAME, i);
    g_autoptr (GError) local = NULL;
    g_autoptr (V4l2IoCard) card = g_file_test (path, G_FILE_TEST_EXISTS)
        ? v4l2io_card_open (owner, path, -1, &local)
        : NULL;
    V4l2IoDisplay *display = card &&
            v4l2io_card_matches (
                card, settings->display.driver, settings->display.bus)
        ? open_on (owner, card, settings, &local)
        : NULL;

    if (display)
      return display;
    if (card || local)
      GST_DEBUG_OBJECT (owner, "not using %s: %s", path,
          local ? local->message : "another driver or bus id");
    if (!local)
      continue;

    guint rank = rank_error (local, card != NULL);
    if (rank > best_rank) {
      best_rank = rank;
      g_clear_error (&best);
      best = g_steal_pointer (&local);
      g_free (best_path);
      best_path = g_steal_pointer (&path);
    }
  }

  *error_path = g_steal_pointer (&best_path);
  if (best)
    g_propagate_error (error, g_steal_pointer (&best));
  else
    v4l2io_set_error (error, ENOENT,
        _ ("No display was found: there is no matching card in %s. Check that "
           "the display driver is loaded."),
        DRM_DIR_NAME);
  return NULL;
}

gboolean
v4l2io_display_is_present (V4l2IoDisplay *display, GError **error)
{
  if (v4l2io_card_is_gone (display->card))
    return v4l2io_card_explain (display->card, "", ENODEV, error);

  g_autoptr (drmModeConnector) connector =
      get_connector (display->card, display->connector.id, FALSE);
  return (connector && connector->connection != DRM_MODE_DISCONNECTED) ||
      explain_no_monitor (display, error);
}
