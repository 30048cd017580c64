/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/display.h"

#include "kms/modes.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

#define MAX_CARDS 64

G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModeConnector, drmModeFreeConnector)
G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModeCrtc, drmModeFreeCrtc)

/* Those that are open in this process. The lock is held to open or close one.
 */
static GSList *displays;
static GMutex displays_lock;

/* An open display of @card. Each of the two ids may be 0 for any. */
static V4l2IoDisplay *
find_display (const V4l2IoCard *card, guint32 connector, guint32 crtc)
{
  for (GSList *item = displays; item; item = item->next) {
    V4l2IoDisplay *display = item->data;

    if (display->card == card &&
        (!connector || display->connector.id == connector) &&
        (!crtc || display->crtc.id == crtc))
      return display;
  }
  return NULL;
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

/* As in kmssink: a built-in panel that is in use, then any other display that
 * is, and then one that is only connected. */
static guint
rank_connector (const drmModeConnector *connector)
{
  gboolean is_panel = connector->connector_type == DRM_MODE_CONNECTOR_LVDS ||
      connector->connector_type == DRM_MODE_CONNECTOR_eDP;

  return connector->encoder_id ? 1 + is_panel : 0;
}

/* A probe holds the card's locks while it reads the EDID, so a connector that
 * another sink is showing a video on gets none. */
static gboolean
find_connector (GstObject *owner, V4l2IoDisplay *display, const gchar *wanted,
    GError **error)
{
  g_autoptr (GString) names = g_string_new (NULL);
  gboolean exists = FALSE;

  for (gint i = 0; i < display->resources->count_connectors; i++) {
    guint32 id = display->resources->connectors[i];
    g_autoptr (drmModeConnector) connector =
        get_connector (display->card, id, !find_display (display->card, id, 0));

    if (!connector ||
        connector->connector_type == DRM_MODE_CONNECTOR_WRITEBACK ||
        !is_chosen (connector, wanted, names))
      continue;
    exists = TRUE;
    if (connector->connection == DRM_MODE_DISCONNECTED ||
        connector->count_modes == 0)
      continue;
    if (!display->modes ||
        rank_connector (connector) > rank_connector (display->modes)) {
      g_clear_pointer (&display->modes, drmModeFreeConnector);
      display->modes = g_steal_pointer (&connector);
    }
  }

  GST_DEBUG_OBJECT (
      owner, "%s has the connectors %s", display->card->path, names->str);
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
    if (!crtc || find_display (display->card, 0, crtc->crtc_id) ||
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

static void
display_free (V4l2IoDisplay *display)
{
  if (display->flip.card)
    v4l2io_page_flip_clear (&display->flip);
  /* A pool that upstream still has keeps the card open. */
  if (!display->card->borrowed && !find_display (display->card, 0, 0))
    V4L2IO_DRM (display->card, DROP_MASTER, drmDropMaster (display->card->fd),
        "fd=%d", display->card->fd);
  v4l2io_kms_object_clear (&display->connector);
  v4l2io_kms_object_clear (&display->crtc);
  g_clear_pointer (&display->planes, g_ptr_array_unref);
  g_clear_pointer (&display->original_hdr, drmModeFreePropertyBlob);
  drmModeFreeConnector (display->modes);
  drmModeFreeResources (display->resources);
  v4l2io_card_unref (display->card);
  g_mutex_clear (&display->lock);
  g_free (display);
}

typedef V4l2IoDisplay NewDisplay;
G_DEFINE_AUTOPTR_CLEANUP_FUNC (NewDisplay, display_free)

void
v4l2io_display_close (V4l2IoDisplay *display)
{
  V4L2IO_LOCKED (&displays_lock);

  if (--display->users > 0)
    return;
  displays = g_slist_remove (displays, display);
  display_free (display);
}

static void
log_choice (GstObject *owner, V4l2IoDisplay *display)
{
  GST_INFO_OBJECT (owner,
      "%s %s (%s), connector %u and CRTC %u, whose %s mode is %s@%u",
      display->users ? "sharing" : "using", display->card->path,
      display->card->driver, display->connector.id, display->crtc.id,
      display->was_active ? "active" : "preferred", display->mode.name,
      display->mode.vrefresh);
  for (guint i = 0; i < display->planes->len; i++) {
    const V4l2IoKmsPlane *plane = V4L2IO_PLANE (display, i);

    GST_DEBUG_OBJECT (owner, "choice %u is plane %u%s%s%s, with %u formats",
        i + 1, plane->object.id, plane == display->primary ? " (primary)" : "",
        plane->below_primary ? " (below the primary)" : "",
        plane->is_free ? "" : " (only if it is named)", plane->formats->len);
  }
}

static gboolean
check_settings (V4l2IoDisplay *display, const V4l2IoDisplaySettings *settings,
    GError **error)
{
  if (settings->plane >= 0 &&
      !v4l2io_kms_planes_find (display->planes, settings->plane))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s has no plane %d for this display. Leave the plane property "
           "unset."),
        display->card->path, settings->plane);
  return !settings->mode ||
      v4l2io_mode_find_named (display->modes, settings->mode,
          (V4l2IoRate){ 0, 1 }, display->card->path, error);
}

static drmModePropertyBlobRes *
read_connector_blob (V4l2IoDisplay *display, const gchar *name)
{
  return v4l2io_card_read_blob (
      display->card, v4l2io_kms_object_original (&display->connector, name));
}

/* The events of a file have one reader: the application if the file is its own,
 * and else the first display. */
static gboolean
may_read_events (const V4l2IoCard *card)
{
  for (GSList *item = displays; item; item = item->next) {
    const V4l2IoDisplay *other = item->data;

    if (other->card == card && !other->flip.out_fence_ptr)
      return FALSE;
  }
  return !card->borrowed;
}

/* For a display that has its connector. */
static gboolean
find_crtc_and_planes (V4l2IoDisplay *display, GError **error)
{
  V4l2IoCard *card = display->card;

  display->mode = display->modes->modes[0];
  for (gint i = display->modes->count_modes; i-- > 0;) {
    if (display->modes->modes[i].type & DRM_MODE_TYPE_PREFERRED)
      display->mode = display->modes->modes[i];
  }
  v4l2io_kms_object_init (&display->connector, card,
      display->modes->connector_id, DRM_MODE_OBJECT_CONNECTOR);

  gint crtc_index = find_crtc (display);
  if (crtc_index >= 0)
    display->planes = v4l2io_kms_planes_list (card, display->crtc.id,
        crtc_index, display->was_active, &display->primary);
  if (crtc_index < 0 || display->planes->len == 0)
    return v4l2io_fail (error, EBUSY,
        _ ("%s has no free CRTC and plane for this display."), card->path);

  g_autoptr (drmModePropertyBlobRes) edid =
      read_connector_blob (display, "EDID");
  if (edid)
    display->hdr_support = v4l2io_edid_hdr_support (edid->data, edid->length);
  display->original_hdr = read_connector_blob (display, "HDR_OUTPUT_METADATA");
  display->current_mode = display->mode;
  display->has_mode = display->was_active;
  v4l2io_page_flip_init (&display->flip, card, display->crtc.id,
      may_read_events (card)
          ? NULL
          : v4l2io_kms_object_find (&display->crtc, "OUT_FENCE_PTR"));
  v4l2io_page_flip_set_period (
      &display->flip, v4l2io_mode_period (&display->mode));
  return TRUE;
}

static V4l2IoDisplay *
open_on (GstObject *owner, V4l2IoCard *card, const V4l2IoSettings *settings,
    GError **error)
{
  g_autoptr (NewDisplay) found = g_new0 (V4l2IoDisplay, 1);

  g_mutex_init (&found->lock);
  found->card = v4l2io_card_ref (card);
  found->resources = drmModeGetResources (card->fd);
  if (V4L2IO_DRM (card, MODE_GETRESOURCES, !found->resources, "count_crtcs=%d",
          found->resources ? found->resources->count_crtcs : 0) ||
      !found->resources) {
    v4l2io_card_explain (card, "drmModeGetResources", errno, error);
    return NULL;
  }
  if (!v4l2io_card_become_master (card, TRUE)) {
    v4l2io_card_explain (card, "drmSetMaster", EACCES, error);
    return NULL;
  }
  if (!find_connector (owner, found, settings->connector, error))
    return NULL;

  V4l2IoDisplay *shared = find_display (card, found->modes->connector_id, 0);
  V4l2IoDisplay *display = shared ? shared : found;
  if ((!shared && !find_crtc_and_planes (found, error)) ||
      !check_settings (display, &settings->display, error))
    return NULL;

  log_choice (owner, display);
  if (!shared)
    displays = g_slist_prepend (displays, g_steal_pointer (&found));
  display->users++;
  return display;
}

/* Only one file of a card can be DRM master, so sinks use the same. */
static V4l2IoCard *
open_card (GstObject *owner, const gchar *path, gint fd, GError **error)
{
  for (GSList *item = displays; item; item = item->next) {
    V4l2IoCard *card = ((V4l2IoDisplay *) item->data)->card;

    if (v4l2io_card_is_same (card, path, fd) && !v4l2io_card_is_gone (card))
      return v4l2io_card_ref (card);
  }
  return v4l2io_card_open (owner, path, fd, error);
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
  V4L2IO_LOCKED (&displays_lock);
  g_autoptr (GError) best = NULL;
  g_autofree gchar *best_path = NULL;
  guint best_rank = 0;

  if (settings->display.fd >= 0 || settings->device) {
    g_autoptr (V4l2IoCard) card =
        open_card (owner, settings->device, settings->display.fd, error);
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
        ? open_card (owner, path, -1, &local)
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
