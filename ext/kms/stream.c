/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/stream.h"

#include "core/element.h"
#include "kms/modes.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

/* Probing a connector can take a tenth of a second. */
#define RETRY_PERIOD (500 * GST_MSECOND)

#define DISPLAY(self) ((self)->presenter.select.display)

/* Upstream is asked again if the size that suits the screen has changed. Like
 * kmssink, a sink that may scale leaves that out for a new rectangle. */
static void
apply_settings (V4l2IoKmsStream *self)
{
  V4l2IoKmsConfig *config = &self->presenter.config;
  GstVideoRectangle area = config->area;
  gboolean was_turned = V4L2IO_IS_QUARTER_TURN (config->rotation);
  g_autofree gchar *mode = g_strdup (config->mode);

  v4l2io_node_take_changes (self->node);
  v4l2io_kms_config_read (config, self->node);
  self->presenter.needs_commit = TRUE;
  if (self->caps &&
      (was_turned != V4L2IO_IS_QUARTER_TURN (config->rotation) ||
          g_strcmp0 (mode, config->mode) != 0 ||
          (!config->can_scale &&
              (area.w != config->area.w || area.h != config->area.h)))) {
    GST_INFO_OBJECT (self->node->owner, "asking upstream for another size");
    self->asked_for_caps = TRUE;
    v4l2io_post_notice (self->node, V4L2IO_NOTICE_NEW_POOL, NULL);
  }
}

static void
publish_mode (V4l2IoKmsStream *self, const drmModeModeInfo *mode)
{
  self->refresh_period = v4l2io_mode_period (mode);
  if (atomic_exchange (&self->display_width, mode->hdisplay) != mode->hdisplay)
    g_object_notify (G_OBJECT (self->node->owner), "display-width");
  if (atomic_exchange (&self->display_height, mode->vdisplay) != mode->vdisplay)
    g_object_notify (G_OBJECT (self->node->owner), "display-height");
}

/* Each is posted once in a stream. */
static void
report_problems (V4l2IoKmsStream *self)
{
  GPtrArray *problems = self->presenter.problems;

  while (problems->len > 0) {
    gchar *text = g_ptr_array_steal_index (problems, 0);

    if (g_hash_table_add (self->reported, text))
      v4l2io_post_warning (self->node->owner, text);
  }
}

/* The presenter waits, frees upstream's buffers and posts messages, so no lock
 * is held while it is used. A thread claims it instead. expose() never waits
 * for that, since it may be called from inside a claim: it leaves its work to
 * the thread that has the presenter. */
static V4l2IoKmsStream *
claim (V4l2IoKmsStream *self)
{
  V4l2IoNode *node = self->node;

  g_mutex_lock (&node->lock);
  self->claimants++;
  while (self->is_claimed)
    g_cond_wait (&node->cond, &node->lock);
  self->claimants--;
  self->is_claimed = TRUE;
  g_mutex_unlock (&node->lock);

  if (node->pending & V4L2IO_CHANGES)
    apply_settings (self);
  return self;
}

/* Ends the claim, unless there is an expose() to do first. */
static gboolean
try_unclaim (V4l2IoKmsStream *self, drmModeModeInfo *mode)
{
  const V4l2IoPlaneSelect *select = &self->presenter.select;
  V4L2IO_NODE_LOCKED (self->node);

  *mode = select->mode;
  self->plane_id = select->plane ? (gint) select->plane->object.id : 0;
  self->is_claimed = self->expose_pending && self->is_started;
  self->expose_pending = FALSE;
  if (!self->is_claimed && self->claimants)
    g_cond_broadcast (&self->node->cond);
  return !self->is_claimed;
}

static void
unclaim (V4l2IoKmsStream *self)
{
  g_autoptr (GError) error = NULL;
  drmModeModeInfo mode;

  while (!try_unclaim (self, &mode)) {
    if (self->node->pending & V4L2IO_CHANGES)
      apply_settings (self);
    g_clear_error (&error);
    v4l2io_presenter_redraw (&self->presenter, &error);
    report_problems (self);
  }
  publish_mode (self, &mode);
  if (error)
    v4l2io_post_warning (self->node->owner, error->message);
}

/* Lasts until the end of the block. */
typedef V4l2IoKmsStream Claim;
G_DEFINE_AUTOPTR_CLEANUP_FUNC (Claim, unclaim)
#define CLAIMED(self) G_GNUC_UNUSED g_autoptr (Claim) claimed = claim (self)

void
v4l2io_kms_stream_expose (V4l2IoKmsStream *self)
{
  g_mutex_lock (&self->node->lock);
  gboolean claims = self->is_started && !self->is_claimed;
  self->expose_pending = self->is_started;
  self->is_claimed |= claims;
  g_mutex_unlock (&self->node->lock);
  if (claims)
    unclaim (self);
}

gint
v4l2io_kms_stream_commit (V4l2IoKmsStream *self, drmModeAtomicReq *request)
{
  V4L2IO_NODE_USED (self->node);

  if (!DISPLAY (self))
    return ENODEV;
  return drmModeAtomicGetCursor (request) > 0
      ? v4l2io_page_flip_commit (&DISPLAY (self)->flip, request, TRUE)
      : 0;
}

void
v4l2io_kms_stream_close (V4l2IoKmsStream *self)
{
  V4L2IO_NODE_EXCLUSIVE (self->node);

  v4l2io_plane_select_clear (&self->presenter.select);
  self->connector_id = 0;
}

/* On failure, @error_path gets the card that the error is about, if there is
 * one, and @is_named tells whether the application has chosen it. */
static gboolean
open_display (V4l2IoKmsStream *self, gchar **error_path, gboolean *is_named,
    GError **error)
{
  V4l2IoNode *node = self->node;

  g_mutex_lock (&node->lock);
  V4l2IoSettings choice = node->settings;
  choice.device = g_strdup (choice.device);
  choice.connector = g_strdup (choice.connector);
  choice.display.driver = g_strdup (choice.display.driver);
  choice.display.bus = g_strdup (choice.display.bus);
  choice.display.mode = g_strdup (choice.display.mode);
  g_mutex_unlock (&node->lock);

  V4l2IoDisplay *display =
      v4l2io_display_open (node->owner, &choice, error_path, error);
  *is_named = choice.device || choice.display.fd >= 0;
  if (display) {
    V4L2IO_NODE_EXCLUSIVE (node);

    v4l2io_plane_select_init (
        &self->presenter.select, node->owner, display, &choice.display);
    self->connector_id = (gint) display->connector.id;
  }
  g_free (choice.device);
  g_free (choice.connector);
  g_free (choice.display.driver);
  g_free (choice.display.bus);
  g_free (choice.display.mode);
  return display != NULL;
}

static void
stop_presenter (V4l2IoKmsStream *self)
{
  g_mutex_lock (&self->node->lock);
  gboolean restore_crtc = self->node->settings.display.restore_crtc;
  g_mutex_unlock (&self->node->lock);

  v4l2io_presenter_stop (&self->presenter, restore_crtc);
  self->accepts_caps = self->lacks_master = FALSE;
}

static gboolean
reopen_display (gpointer data, GError **error)
{
  V4l2IoKmsStream *self = data;
  g_autofree gchar *error_path = NULL;

  if (!open_display (self, &error_path, &(gboolean){ FALSE }, error))
    return FALSE;
  if (!v4l2io_flip_queue_start (
          &self->presenter.queue, &DISPLAY (self)->flip, error)) {
    v4l2io_kms_stream_close (self);
    return FALSE;
  }

  const gchar *path = DISPLAY (self)->card->path;
  g_autofree gchar *text = g_strdup_printf (_ ("%s is connected."), path);
  v4l2io_post_presence (self->node->owner, TRUE, path, text);
  v4l2io_post_notice (self->node, V4L2IO_NOTICE_NEW_POOL, NULL);
  return TRUE;
}

static void
lose_display (gpointer data, const gchar *reason)
{
  V4l2IoKmsStream *self = data;
  g_autofree gchar *path = g_strdup (DISPLAY (self)->card->path);

  stop_presenter (self);
  v4l2io_kms_stream_close (self);
  v4l2io_post_presence (self->node->owner, FALSE, path, reason);
}

void
v4l2io_kms_stream_init (V4l2IoKmsStream *self, V4l2IoNode *node)
{
  self->node = node;
  self->reported =
      g_hash_table_new_full (g_str_hash, g_str_equal, g_free, NULL);
  v4l2io_presenter_init (&self->presenter, node);
}

void
v4l2io_kms_stream_clear (V4l2IoKmsStream *self)
{
  v4l2io_presenter_clear (&self->presenter);
  g_hash_table_unref (self->reported);
}

gboolean
v4l2io_kms_stream_open (V4l2IoKmsStream *self, GError **error)
{
  static const V4l2IoReconnectOps ops = { reopen_display, lose_display,
    RETRY_PERIOD };
  g_autoptr (GError) local = NULL;
  g_autofree gchar *error_path = NULL;
  gboolean is_named;

  v4l2io_reconnect_init (&self->reconnect, self->node, &ops, self);
  if (open_display (self, &error_path, &is_named, &local)) {
    publish_mode (self, &self->presenter.select.mode);
    return TRUE;
  }
  /* Unless a card is named, the one that suits may be yet to come. */
  if (!v4l2io_node_copy_options (self->node).reconnect ||
      (local->code == V4L2IO_UNSUPPORTED && is_named))
    return v4l2io_propagate (error, &local);
  self->reconnect.retry_at = v4l2io_now () + RETRY_PERIOD;
  v4l2io_post_presence (self->node->owner, FALSE, error_path, local->message);
  return TRUE;
}

gboolean
v4l2io_kms_stream_start (V4l2IoKmsStream *self, GError **error)
{
  V4l2IoFlipQueue *queue = &self->presenter.queue;

  queue->latency = queue->latency_max = 0;
  queue->latency_sum = queue->latency_count = 0;
  self->has_reported_cut = FALSE;
  g_hash_table_remove_all (self->reported);
  apply_settings (self);
  if (DISPLAY (self) &&
      !v4l2io_flip_queue_start (queue, &DISPLAY (self)->flip, error))
    return FALSE;

  V4L2IO_NODE_LOCKED (self->node);
  return self->is_started = TRUE;
}

void
v4l2io_kms_stream_stop (V4l2IoKmsStream *self)
{
  g_mutex_lock (&self->node->lock);
  self->is_started = FALSE;
  g_mutex_unlock (&self->node->lock);

  /* Ends the wait of an expose() in another thread. */
  v4l2io_node_set_pending (self->node, V4L2IO_FLUSHING);
  CLAIMED (self);
  stop_presenter (self);
  gst_clear_caps (&self->caps);
}

gboolean
v4l2io_kms_stream_set_caps (
    V4l2IoKmsStream *self, GstCaps *caps, GstVideoInfo *info, GError **error)
{
  CLAIMED (self);
  self->accepts_caps = DISPLAY (self) &&
      v4l2io_presenter_set_caps (&self->presenter, caps, info, error);

  gboolean done = self->accepts_caps || !DISPLAY (self);
  gst_caps_replace (&self->caps, done ? caps : NULL);
  self->reconnect.awaits_caps = FALSE;
  return done;
}

void
v4l2io_kms_stream_propose (V4l2IoKmsStream *self, GstQuery *query)
{
  CLAIMED (self);
  v4l2io_presenter_propose (&self->presenter, query);
}

/* ABSENT while there is no display, or none for these caps. */
static V4l2IoResult
get_ready (V4l2IoKmsStream *self, GError **error)
{
  V4l2IoPresenter *presenter = &self->presenter;
  gboolean was_absent = !DISPLAY (self);
  V4l2IoResult result =
      was_absent ? v4l2io_reconnect_try (&self->reconnect, error) : V4L2IO_OK;
  GstVideoInfo info;

  if (result != V4L2IO_OK || self->accepts_caps)
    return result;
  if (!was_absent && v4l2io_reconnect_awaits_caps (&self->reconnect))
    return V4L2IO_ABSENT;

  self->accepts_caps = v4l2io_presenter_set_caps (
      presenter, self->caps, &info, was_absent ? NULL : error);
  if (self->accepts_caps)
    return V4L2IO_OK;
  if (!was_absent)
    return V4L2IO_FAILED;
  v4l2io_reconnect_await_caps (&self->reconnect);
  return V4L2IO_ABSENT;
}

/* Decides on a frame that has failed: ABSENT, OK if it is skipped, or FAILED.
 */
static V4l2IoResult
recover (V4l2IoKmsStream *self, GError **error)
{
  g_autoptr (GError) failure = g_steal_pointer (error);
  gboolean is_absent = failure->code == ENODEV || failure->code == ENOENT;

  if (is_absent && self->node->options.reconnect) {
    v4l2io_reconnect_lose (&self->reconnect, failure->message, 0);
    return V4L2IO_ABSENT;
  }
  if (failure->code != EBUSY) {
    *error = g_steal_pointer (&failure);
    return V4L2IO_FAILED;
  }

  if (!self->lacks_master)
    v4l2io_node_warn (self->node,
        _ ("Another program has become DRM master of %s. Frames are skipped "
           "until it gives the display back."),
        DISPLAY (self)->card->path);
  self->lacks_master = TRUE;
  v4l2io_plane_select_invalidate_mode (&self->presenter.select);
  self->presenter.queue.stats.skipped++;
  return V4L2IO_OK;
}

static void
report_changes (V4l2IoKmsStream *self)
{
  const gchar *path = DISPLAY (self)->card->path;
  const GstVideoRectangle *whole = &self->presenter.whole,
                          *visible = &self->presenter.visible;

  /* A cut is rounded to an even size. */
  if ((visible->w + 1 < whole->w || visible->h + 1 < whole->h) &&
      !self->has_reported_cut && !self->asked_for_caps) {
    self->has_reported_cut = TRUE;
    v4l2io_node_warn (self->node,
        _ ("%s cannot scale the %dx%d video, and shows only the middle %dx%d. "
           "Ask for a smaller size, or add videoscale."),
        path, whole->w, whole->h, visible->w, visible->h);
  }
  if (self->lacks_master)
    v4l2io_node_notify (
        self->node, V4L2IO_NOTICE_INFO, _ ("%s shows the video again."), path);
  self->lacks_master = self->asked_for_caps = FALSE;
  report_problems (self);
}

static V4l2IoResult
present (V4l2IoKmsStream *self, GstBuffer *buffer, GError **error)
{
  V4l2IoCard *card = DISPLAY (self)->card;

  /* Asking is far cheaper than a frame that fails: that is copied, and its
   * error searches /proc. The owner of a borrowed descriptor sets its master.
   */
  if (self->lacks_master &&
      !v4l2io_card_become_master (card, !card->borrowed) &&
      !v4l2io_card_is_gone (card)) {
    self->presenter.queue.stats.skipped++;
    return V4L2IO_OK;
  }

  V4l2IoResult result = v4l2io_presenter_show (&self->presenter, buffer, error);
  if (result == V4L2IO_OK)
    report_changes (self);
  return result == V4L2IO_FAILED ? recover (self, error) : result;
}

V4l2IoResult
v4l2io_kms_stream_show (
    V4l2IoKmsStream *self, GstBuffer *buffer, gboolean waits, GError **error)
{
  CLAIMED (self);

  if (!self->caps)
    return V4L2IO_RENEGOTIATE;

  V4l2IoResult result = waits
      ? v4l2io_flip_queue_wait (&self->presenter.queue, FALSE)
      : V4L2IO_OK;
  if (result == V4L2IO_OK)
    result = get_ready (self, error);
  if (result == V4L2IO_OK)
    result = present (self, buffer, error);
  if (result == V4L2IO_ABSENT)
    self->presenter.queue.stats.dropped++;
  return result == V4L2IO_ABSENT ? V4L2IO_OK : result;
}

V4l2IoResult
v4l2io_kms_stream_drain (V4l2IoKmsStream *self, gboolean release)
{
  CLAIMED (self);

  return release ? v4l2io_presenter_release (&self->presenter)
                 : v4l2io_flip_queue_wait (&self->presenter.queue, FALSE);
}
