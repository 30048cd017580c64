/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/plane-select.h"

#include <drm_fourcc.h>

#include "kms/modes.h"
#include "v4l2/fourcc.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

/* One search for a way to show a framebuffer. */
typedef struct
{
  V4l2IoPlaneSelect *select;
  const V4l2IoKmsConfig *config;
  guint32 framebuffer;
  GPtrArray *planes;
  guint rotation;
  V4l2IoHdr hdr;
  GPtrArray *problems;
} Search;

static gboolean
is_others (const V4l2IoPlaneSelect *self, const V4l2IoKmsPlane *plane)
{
  return plane && plane->user && plane->user != self;
}

/* A commit that keeps what the other sinks' videos need. */
static V4l2IoKmsCommit
commit_beside_others (const V4l2IoPlaneSelect *self)
{
  V4l2IoDisplay *display = self->display;
  V4l2IoKmsCommit c = { .user = self, .mode = &display->current_mode };

  for (guint i = 0; i < display->planes->len; i++) {
    const V4l2IoKmsPlane *plane = V4L2IO_PLANE (display, i);

    if (!is_others (self, plane))
      continue;
    c.joins_flip = TRUE;
    c.background = display->background;
    c.disables_primary |= plane->hides_primary;
    if (!c.hdr && V4L2IO_IS_HDR (&plane->hdr))
      c.hdr = &plane->hdr;
  }
  return c;
}

static gboolean
others_show (const V4l2IoPlaneSelect *self)
{
  return commit_beside_others (self).joins_flip;
}

static gboolean
may_use (const V4l2IoPlaneSelect *self, const V4l2IoKmsPlane *plane)
{
  return self->named ? plane == self->named : plane->is_free;
}

static gboolean
is_available (const V4l2IoPlaneSelect *self, const V4l2IoKmsPlane *plane)
{
  const V4l2IoKmsPlane *primary = self->display->primary;

  if (!may_use (self, plane) || is_others (self, plane))
    return FALSE;
  if (plane == primary && commit_beside_others (self).disables_primary)
    return FALSE;
  return self->named ||
      ((!plane->named || plane->user) &&
          !(plane->below_primary && is_others (self, primary)));
}

/* Among several videos, one in a rectangle takes the overlays from the top, so
 * that it is above one which fills the screen, whichever starts first. */
static GPtrArray *
list_available (const V4l2IoPlaneSelect *self, const V4l2IoKmsConfig *config)
{
  V4l2IoDisplay *display = self->display;
  GPtrArray *planes = g_ptr_array_new ();
  gboolean on_top = display->users > 1 && config->area.w > 0;

  for (guint i = 0; i < display->planes->len; i++) {
    V4l2IoKmsPlane *plane = V4L2IO_PLANE (display, i);

    if (is_available (self, plane))
      g_ptr_array_insert (planes,
          on_top && plane != display->primary && !plane->below_primary ? 0 : -1,
          plane);
  }
  return planes;
}

/* The mode that is not this sink's to change for its picture, or NULL. */
static const drmModeModeInfo *
find_fixed_mode (const V4l2IoPlaneSelect *self, const V4l2IoKmsConfig *config)
{
  V4l2IoDisplay *display = self->display;

  if (others_show (self) &&
      (!config->mode ||
          v4l2io_mode_has_name (&display->current_mode, config->mode)))
    return &display->current_mode;
  if (config->mode)
    return v4l2io_mode_find_named (
        display->modes, config->mode, config->rate, display->card->path, NULL);
  if (display->mode_user && display->mode_user != self)
    return display->named_mode;
  return display->users > 1 && !config->force_modesetting ? &display->mode
                                                          : NULL;
}

V4l2IoPlaneChoice
v4l2io_plane_select_choice (
    const V4l2IoPlaneSelect *self, const V4l2IoKmsConfig *config)
{
  V4l2IoDisplay *display = self->display;
  V4L2IO_LOCKED (&display->lock);
  const drmModeModeInfo *fixed = find_fixed_mode (self, config);
  V4l2IoPlaneChoice choice = { list_available (self, config),
    fixed ? *fixed : display->mode, 0 };

  /* If all are taken, the first frame's error says that. */
  gboolean is_full = choice.planes->len == 0;
  for (guint i = 0; is_full && i < display->planes->len; i++) {
    if (may_use (self, V4L2IO_PLANE (display, i)))
      g_ptr_array_add (choice.planes, V4L2IO_PLANE (display, i));
  }
  for (guint i = 0; config->rotation && i < choice.planes->len; i++) {
    if (v4l2io_kms_plane_rotation (choice.planes->pdata[i], config->rotation))
      choice.rotation = config->rotation;
  }
  return choice;
}

void
v4l2io_plane_choice_clear (V4l2IoPlaneChoice *choice)
{
  g_clear_pointer (&choice->planes, g_ptr_array_unref);
}

/* Only once the primary plane has stopped showing the old one. */
static void
replace_background (V4l2IoDisplay *display, guint32 background)
{
  if (background != display->background)
    v4l2io_card_remove_fb (display->card, display->background);
  display->background = background;
}

static void
set_current_mode (V4l2IoDisplay *display, const drmModeModeInfo *mode)
{
  if (memcmp (mode, &display->current_mode, sizeof *mode) == 0)
    return;
  display->current_mode = *mode;
  v4l2io_page_flip_set_period (&display->flip, v4l2io_mode_period (mode));
}

static void
set_plane (V4l2IoPlaneSelect *self, V4l2IoKmsPlane *plane)
{
  if (self->plane)
    self->plane->user = NULL;
  self->plane = plane;
  if (plane)
    plane->user = self;
}

static gint
try_commit (const V4l2IoPlaneSelect *self, const V4l2IoKmsCommit *c)
{
  gint code = v4l2io_kms_commit (self->display, c);

  if (!c->plane)
    return code;
  GST_CAT_LEVEL_LOG (GST_CAT_DEFAULT,
      code != 0 || c->test_only ? GST_LEVEL_DEBUG : GST_LEVEL_INFO, self->owner,
      "plane %u %s %s %dx%d as %dx%d at (%d,%d) with rotation 0x%x in mode "
      "%s@%u%s%s",
      c->plane->object.id,
      code != 0 ? "refuses" : (c->test_only ? "accepts" : "shows"),
      v4l2io_fourcc_name (c->config->format.fourcc).text, c->placement.source.w,
      c->placement.source.h, c->placement.target.w, c->placement.target.h,
      c->placement.target.x, c->placement.target.y, c->rotation, c->mode->name,
      c->mode->vrefresh, c->hdr ? ", in HDR" : "",
      c->background ? ", over a black primary plane" : "");
  return code;
}

static gboolean
is_refusal (gint code)
{
  return code != 0 && code != EACCES && code != EPERM && code != ENODEV;
}

static gboolean
is_same_size (const drmModeModeInfo *a, const drmModeModeInfo *b)
{
  return a->hdisplay == b->hdisplay && a->vdisplay == b->vdisplay;
}

/* Many CRTCs run only with a primary plane that covers them. It gets a black
 * framebuffer, unless it has a video, or a picture of this mode. */
static gboolean
add_background (const V4l2IoPlaneSelect *self, V4l2IoKmsCommit *c)
{
  V4l2IoDisplay *display = self->display;
  V4l2IoKmsPlane *primary = display->primary;

  if (!primary || c->plane == primary || is_others (self, primary) ||
      c->disables_primary || c->background ||
      (v4l2io_kms_object_original (&primary->object, "FB_ID") &&
          is_same_size (c->mode, &display->mode)))
    return FALSE;
  c->background = v4l2io_card_add_blank_fb (
      display->card, c->mode->hdisplay, c->mode->vdisplay, DRM_FORMAT_XRGB8888);
  return c->background != 0;
}

/* Tries @c as it is, and then over a black primary plane. */
static gint
commit_with_background (const V4l2IoPlaneSelect *self, V4l2IoKmsCommit *c)
{
  gint code = try_commit (self, c);

  if (is_refusal (code) && add_background (self, c) &&
      (code = try_commit (self, c)) != 0)
    v4l2io_card_remove_fb (self->display->card, c->background);
  if (code == 0)
    replace_background (self->display, c->background);
  return code;
}

static void
adopt_commit (const Search *search, const V4l2IoKmsCommit *c)
{
  V4l2IoPlaneSelect *self = search->select;
  V4l2IoDisplay *display = self->display;

  set_current_mode (display, c->mode);
  display->has_mode = TRUE;
  display->changed_mode |= c->mode_blob != 0;
  set_plane (self, c->plane);
  c->plane->hides_primary = !self->named && c->plane->below_primary;
  memcpy (&c->plane->hdr, &search->hdr, sizeof search->hdr);
  self->placement = c->placement;
  self->state = v4l2io_kms_plane_read (c->plane, display->card);
  self->mode = *c->mode;
}

/* A plane that the application names stays where it is in the stack. */
static gint
try_plane (const Search *search, V4l2IoKmsCommit c)
{
  V4l2IoPlaneSelect *self = search->select;
  V4l2IoDisplay *display = self->display;
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);

  c.rotation = search->rotation
      ? v4l2io_kms_plane_rotation (c.plane, search->rotation)
      : 0;
  if (!c.rotation && search->rotation > DRM_MODE_ROTATE_0)
    return EINVAL;
  c.problems = problems;
  c.zpos = self->named ? 0 : c.plane->zpos;
  c.disables_primary |= !self->named && c.plane->below_primary;
  if (c.plane == display->primary || c.disables_primary ||
      !is_same_size (c.mode, &display->current_mode))
    c.background = 0;

  gint code = commit_with_background (self, &c);
  if (code == 0) {
    adopt_commit (search, &c);
    g_ptr_array_extend_and_steal (
        search->problems, g_steal_pointer (&problems));
  }
  return code;
}

static gboolean
add_mode_blob (V4l2IoDisplay *display, V4l2IoKmsCommit *c)
{
  if (display->has_mode &&
      memcmp (c->mode, &display->current_mode, sizeof *c->mode) == 0)
    return TRUE;
  c->mode_blob =
      v4l2io_card_create_blob (display->card, c->mode, sizeof *c->mode);
  return c->mode_blob != 0;
}

/* A picture that is turned on its side is placed on the transposed screen. */
static V4l2IoPlacement
place (const Search *search, const drmModeModeInfo *mode, gboolean scaled)
{
  const V4l2IoKmsConfig *config = search->config;
  GstVideoRectangle area = config->area.w > 0
      ? config->area
      : (GstVideoRectangle){ 0, 0, mode->hdisplay, mode->vdisplay };
  V4l2IoRate pixel =
      v4l2io_mode_pixel_shape (search->select->display->modes, mode);
  gboolean is_turned = V4L2IO_IS_QUARTER_TURN (search->rotation);
  gint n = config->par_n, d = config->par_d;

  if (is_turned) {
    area = v4l2io_rectangle_transpose (area);
    pixel = (V4l2IoRate){ pixel.d, pixel.n };
  }
  gst_util_fraction_multiply (n, d, pixel.d, pixel.n, &n, &d);

  V4l2IoPlacement placement = scaled
      ? v4l2io_place_scaled (&config->picture, n, d, &area)
      : v4l2io_place_centered (&config->picture, &area);
  if (is_turned)
    placement.target = v4l2io_rectangle_transpose (placement.target);
  return placement;
}

/* Scaling on any plane goes before showing the picture as it is. */
static gint
try_mode (const Search *search, const drmModeModeInfo *mode)
{
  V4l2IoDisplay *display = search->select->display;
  V4l2IoKmsCommit c = commit_beside_others (search->select);
  gint code = EINVAL;

  c.mode = mode;
  c.config = search->config;
  c.framebuffer = search->framebuffer;
  if (!c.hdr && V4L2IO_IS_HDR (&search->hdr))
    c.hdr = &search->hdr;
  if (!add_mode_blob (display, &c))
    return errno;

  for (gint scale = c.config->can_scale ? 1 : 0;
       scale >= 0 && is_refusal (code); scale--) {
    c.placement = place (search, mode, scale);
    for (guint i = 0; i < search->planes->len && is_refusal (code); i++) {
      c.plane = search->planes->pdata[i];
      code = try_plane (search, c);
    }
  }
  v4l2io_card_destroy_blob (display->card, c.mode_blob);
  return code;
}

/* An active CRTC's mode is changed only if that is forced, or if nothing else
 * shows the picture, and never for a rectangle on it. */
static gint
try_modes (const Search *search, const drmModeModeInfo *fixed)
{
  const V4l2IoKmsConfig *config = search->config;
  V4l2IoDisplay *display = search->select->display;
  GstVideoRectangle picture = V4L2IO_IS_QUARTER_TURN (search->rotation)
      ? v4l2io_rectangle_transpose (config->picture)
      : config->picture;
  gboolean may_set = config->force_modesetting || !display->was_active;
  gboolean fits_first =
      config->force_modesetting || (may_set && config->area.w == 0);
  const drmModeModeInfo *fitting =
      v4l2io_mode_find (display->modes, picture.w, picture.h, config->rate);
  const drmModeModeInfo *in_step = v4l2io_mode_find (display->modes,
      display->mode.hdisplay, display->mode.vdisplay, config->rate);

  if (fixed)
    return try_mode (search, fixed);
  if (!may_set || !in_step ||
      !v4l2io_mode_is_multiple (in_step, config->rate) ||
      v4l2io_mode_is_multiple (&display->mode, config->rate))
    in_step = NULL;

  const drmModeModeInfo *modes[] = { fits_first ? fitting : NULL, in_step,
    &display->mode, fits_first || config->area.w > 0 ? NULL : fitting };
  gint code = EINVAL;
  for (guint i = 0; i < G_N_ELEMENTS (modes) && is_refusal (code); i++) {
    if (modes[i])
      code = try_mode (search, modes[i]);
  }
  return code;
}

/* A picture without HDR, or without its rotation, is better than none. */
static gint
try_with_less (Search *search, const drmModeModeInfo *fixed)
{
  const V4l2IoKmsConfig *config = search->config;
  V4l2IoDisplay *display = search->select->display;
  V4l2IoHdr hdr = config->hdr;
  gboolean may_signal = V4L2IO_IS_HDR (&hdr) &&
      v4l2io_hdr_fit (&hdr, &display->connector, &display->hdr_support);
  gint code = EINVAL;

  for (gint turn = config->rotation != 0; turn >= 0 && is_refusal (code);
       turn--) {
    for (gint signal = may_signal; signal >= 0 && is_refusal (code); signal--) {
      search->rotation = turn ? config->rotation : 0;
      memset (&search->hdr, 0, sizeof hdr);
      if (signal)
        memcpy (&search->hdr, &hdr, sizeof hdr);
      code = try_modes (search, fixed);
    }
  }
  if (code == 0 && search->rotation != config->rotation)
    g_ptr_array_add (search->problems,
        g_strdup_printf (_ ("No plane of %s can rotate or flip this video as "
                            "asked, so it is shown as it is. Add videoflip."),
            display->card->path));
  if (code == 0 && V4L2IO_IS_HDR (&hdr) && !V4L2IO_IS_HDR (&search->hdr))
    g_ptr_array_add (search->problems,
        g_strdup_printf (_ ("The display on %s does not take this kind of HDR, "
                            "so the colors will be wrong. Convert the video to "
                            "SDR."),
            display->card->path));
  return code;
}

/* A free overlay may have been taken since, by the application or for another
 * CRTC. */
static GPtrArray *
list_candidates (const V4l2IoPlaneSelect *self, const V4l2IoKmsConfig *config)
{
  GPtrArray *planes = list_available (self, config);

  for (guint i = planes->len; i-- > 0;) {
    const V4l2IoKmsPlane *plane = planes->pdata[i];

    if (!v4l2io_kms_plane_supports (plane, config->format) ||
        (!self->named && !plane->user && plane != self->display->primary &&
            v4l2io_kms_plane_read (plane, self->display->card).values[0]))
      g_ptr_array_remove_index (planes, i);
  }
  return planes;
}

/* The first sink to name a mode keeps it for as long as it shows a video. */
static gboolean
claim_mode (V4l2IoPlaneSelect *self, const gchar *name, GError **error)
{
  V4l2IoDisplay *display = self->display;
  const V4l2IoPlaneSelect *other =
      display->mode_user == self ? NULL : display->mode_user;

  if (other && (!name || other->plane))
    return !name || v4l2io_mode_has_name (&display->current_mode, name) ||
        v4l2io_fail (error, V4L2IO_UNSUPPORTED,
            _ ("Another sink has set the display on %s to the mode %s@%u. Give "
               "them the same mode."),
            display->card->path, display->current_mode.name,
            display->current_mode.vrefresh);
  display->named_mode = name
      ? v4l2io_mode_find_named (display->modes, name, (V4l2IoRate){ 0, 1 },
            display->card->path, error)
      : NULL;
  display->mode_user = display->named_mode ? self : NULL;
  return !name || display->named_mode;
}

gboolean
v4l2io_plane_select_commit (V4l2IoPlaneSelect *self,
    const V4l2IoKmsConfig *config, guint32 framebuffer, GPtrArray *problems,
    GError **error)
{
  V4l2IoDisplay *display = self->display;
  V4L2IO_LOCKED (&display->lock);
  g_autoptr (GPtrArray) planes = list_candidates (self, config);
  Search search = { self, config, framebuffer, planes, .problems = problems };

  if (!claim_mode (self, config->mode, error))
    return FALSE;
  if (planes->len == 0)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s has no free plane for this video. Stop another, or combine them "
           "with compositor."),
        display->card->path);

  const drmModeModeInfo *fixed = find_fixed_mode (self, config);
  gint code = try_with_less (&search, fixed);
  if (is_refusal (code))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("No plane of %s can show %dx%d pixels of this format on its %s "
           "display: %s. Scale the video to that size."),
        display->card->path, config->picture.w, config->picture.h,
        fixed ? fixed->name : display->mode.name, g_strerror (code));
  return code == 0 ||
      v4l2io_card_explain (display->card, "drmModeAtomicCommit", code, error);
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

  c.config = &config;
  c.placement =
      (V4l2IoPlacement){ { 0, 0, (gint) config.width, (gint) config.height },
        { 0, 0, c.mode->hdisplay, c.mode->vdisplay } };
  c.zpos = self->named ? 0 : c.plane->zpos;
  c.disables_primary |= !self->named && c.plane->below_primary;
  for (guint i = 0; i < G_N_ELEMENTS (probe_formats); i++) {
    config.format.fourcc = probe_formats[i];
    if (!v4l2io_kms_plane_supports (c.plane, config.format))
      continue;
    if (!framebuffers[i])
      framebuffers[i] = v4l2io_card_add_blank_fb (
          self->display->card, config.width, config.height, probe_formats[i]);
    c.framebuffer = framebuffers[i];
    if (c.framebuffer)
      return try_commit (self, &c) == 0;
  }
  return FALSE;
}

static void
find_scalers (V4l2IoPlaneSelect *self)
{
  V4l2IoDisplay *display = self->display;
  V4l2IoKmsCommit c = commit_beside_others (self);
  guint32 framebuffers[G_N_ELEMENTS (probe_formats) + 1] = { 0 };

  c.test_only = TRUE;
  if (!add_mode_blob (display, &c))
    return;
  if (self->named != display->primary && display->planes->len > 1 &&
      add_background (self, &c))
    framebuffers[G_N_ELEMENTS (probe_formats)] = c.background;
  for (guint i = 0; i < display->planes->len; i++) {
    c.plane = V4L2IO_PLANE (display, i);
    if (c.plane->is_probed || !may_use (self, c.plane))
      continue;
    c.plane->scales = test_scaling (self, c, framebuffers);
    c.plane->is_probed = TRUE;
  }

  for (guint i = 0; i < G_N_ELEMENTS (framebuffers); i++)
    v4l2io_card_remove_fb (display->card, framebuffers[i]);
  v4l2io_card_destroy_blob (display->card, c.mode_blob);
}

void
v4l2io_plane_select_init (V4l2IoPlaneSelect *self, GstObject *owner,
    V4l2IoDisplay *display, const V4l2IoDisplaySettings *settings)
{
  V4L2IO_LOCKED (&display->lock);

  *self = (V4l2IoPlaneSelect){ .owner = owner,
    .display = display,
    .named = v4l2io_kms_planes_find (display->planes, settings->plane),
    .mode = display->current_mode };
  if (self->named)
    self->named->named++;
  if (claim_mode (self, settings->mode, NULL) && display->mode_user == self)
    self->mode = *display->named_mode;
  find_scalers (self);
}

void
v4l2io_plane_select_clear (V4l2IoPlaneSelect *self)
{
  V4l2IoDisplay *display = self->display;

  if (!display)
    return;
  g_mutex_lock (&display->lock);
  if (self->named)
    self->named->named--;
  claim_mode (self, NULL, NULL);
  g_mutex_unlock (&display->lock);
  g_clear_pointer (&self->display, v4l2io_display_close);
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
  V4L2IO_LOCKED (&self->display->lock);

  self->display->has_mode = FALSE;
}

static gint
restore_all (V4l2IoPlaneSelect *self, gboolean mode_too)
{
  V4l2IoDisplay *display = self->display;
  gint code = v4l2io_kms_restore (display, self, mode_too);

  replace_background (display, 0);
  display->has_mode = code == 0 && mode_too && display->was_active;
  if (code == 0 && mode_too) {
    set_current_mode (display, &display->mode);
    display->changed_mode = FALSE;
    self->mode = display->mode;
  }
  return code;
}

void
v4l2io_plane_select_restore (V4l2IoPlaneSelect *self, gboolean restore_mode)
{
  V4l2IoDisplay *display = self->display;
  V4L2IO_LOCKED (&display->lock);
  V4l2IoKmsCommit c = commit_beside_others (self);

  /* An earlier call may have left our mode. */
  if (!self->plane && (c.joins_flip || !restore_mode || !display->changed_mode))
    return;

  /* If this fails, removing our framebuffers turns the plane off, and on some
   * drivers the CRTC with it. */
  gint code = c.joins_flip
      ? commit_with_background (self, &c)
      : restore_all (self, restore_mode || !display->changed_mode);
  if (code != 0)
    GST_WARNING_OBJECT (self->owner, "cannot restore %s: %s",
        display->card->path, g_strerror (code));
  set_plane (self, NULL);
}
