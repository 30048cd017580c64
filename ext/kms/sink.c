/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/sink.h"

#include "core/memory.h"
#include "core/open.h"
#include "core/properties.h"
#include "core/reconnect.h"
#include "kms/caps.h"
#include "kms/presenter.h"
#include "sink/basesink.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

/* Probing a connector can take a tenth of a second. */
#define RETRY_PERIOD (500 * GST_MSECOND)
/* GstVideoOverlay's properties follow those of the table. */
#define PROP_OVERLAY_FIRST ((gint) v4l2io_n_properties + 1)

#define SELF(object) ((GstV4l2IoKmsSink *) (object))
#define NODE(object) (SELF (object)->parent.node)
#define PARENT GST_BASE_SINK_CLASS (gst_v4l2io_kms_sink_parent_class)

typedef struct
{
  GstV4l2IoBaseSink parent;

  /* These belong to the thread that has claimed the presenter, and while the
   * stream is stopped to the one that changes the state. */
  V4l2IoPresenter presenter;
  V4l2IoReconnect reconnect;
  GstCaps *caps; /* upstream's, or NULL */
  gboolean accepts_caps; /* the display does */
  gboolean lacks_master;
  gboolean has_reported_cut;

  /* The streaming thread's. */
  GstClockTime frame_period; /* by the caps, or 0 */
  gboolean upstream_is_live;
  gboolean asked_upstream; /* to use our pool */

  /* Guarded by the node's lock. */
  gboolean is_started;
  gboolean is_claimed; /* the presenter */
  guint claimants; /* that wait on the node's condition */
  gboolean expose_pending;
  gboolean has_caps;
  GError *unsupported; /* why the last caps query had no answer */
  gboolean has_warned; /* of that */

  /* Any thread's. The ids are those in use, or 0. */
  atomic_bool qos_chosen; /* the application has set the qos property */
  V4l2IoCounter refresh_period;
  atomic_int display_width, display_height, connector_id, plane_id;
} GstV4l2IoKmsSink;

typedef GstV4l2IoBaseSinkClass GstV4l2IoKmsSinkClass;

static void overlay_init (GstVideoOverlayInterface *iface);

G_DEFINE_TYPE_WITH_CODE (GstV4l2IoKmsSink, gst_v4l2io_kms_sink,
    gst_v4l2io_base_sink_get_type (),
    G_IMPLEMENT_INTERFACE (GST_TYPE_VIDEO_OVERLAY, overlay_init));

/* With the node's lock held. */
static void
read_geometry (const V4l2IoDisplaySettings *settings, V4l2IoKmsConfig *config)
{
  const struct v4l2_rect *r = &settings->render_rectangle;

  config->area =
      (GstVideoRectangle){ r->left, r->top, (gint) r->width, (gint) r->height };
  config->can_scale = settings->can_scale;
  config->force_modesetting = settings->force_modesetting;
}

static void
replace_structure (GstStructure **to, const GstStructure *from)
{
  gst_clear_structure (to);
  *to = from ? gst_structure_copy (from) : NULL;
}

static void
apply_settings (GstV4l2IoKmsSink *self)
{
  const V4l2IoDisplaySettings *settings = &NODE (self)->settings.display;
  V4l2IoKmsConfig *config = &self->presenter.config;

  v4l2io_node_take_changes (NODE (self));
  V4L2IO_NODE_LOCKED (NODE (self));
  read_geometry (settings, config);
  replace_structure (
      &config->connector_properties, settings->connector_properties);
  replace_structure (&config->plane_properties, settings->plane_properties);
  self->presenter.needs_commit = TRUE;
}

static void
publish_mode (GstV4l2IoKmsSink *self, const drmModeModeInfo *mode)
{
  self->refresh_period = v4l2io_mode_period (mode);
  if (atomic_exchange (&self->display_width, mode->hdisplay) != mode->hdisplay)
    g_object_notify (G_OBJECT (self), "display-width");
  if (atomic_exchange (&self->display_height, mode->vdisplay) != mode->vdisplay)
    g_object_notify (G_OBJECT (self), "display-height");
}

/* The presenter waits, frees upstream's buffers and posts messages, so no lock
 * is held while it is used. A thread claims it instead. expose() never waits
 * for that, since it may be called from inside a claim: it leaves its work to
 * the thread that has the presenter. */
static GstV4l2IoKmsSink *
claim (GstV4l2IoKmsSink *self)
{
  V4l2IoNode *node = NODE (self);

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
try_unclaim (GstV4l2IoKmsSink *self, drmModeModeInfo *mode)
{
  const V4l2IoPlaneSelect *select = &self->presenter.flip.select;
  V4L2IO_NODE_LOCKED (NODE (self));

  *mode = select->mode;
  self->plane_id = select->plane ? (gint) select->plane->object.id : 0;
  self->is_claimed = self->expose_pending && self->is_started;
  self->expose_pending = FALSE;
  if (!self->is_claimed && self->claimants)
    g_cond_broadcast (&NODE (self)->cond);
  return !self->is_claimed;
}

static void
unclaim (GstV4l2IoKmsSink *self)
{
  g_autoptr (GError) error = NULL;
  drmModeModeInfo mode;

  while (!try_unclaim (self, &mode)) {
    if (NODE (self)->pending & V4L2IO_CHANGES)
      apply_settings (self);
    g_clear_error (&error);
    v4l2io_presenter_redraw (&self->presenter, &error);
  }
  publish_mode (self, &mode);
  if (error)
    v4l2io_post_warning (self, error->message);
}

/* Lasts until the end of the block. */
typedef GstV4l2IoKmsSink Claim;
G_DEFINE_AUTOPTR_CLEANUP_FUNC (Claim, unclaim)
#define CLAIMED(self) G_GNUC_UNUSED g_autoptr (Claim) claimed = claim (self)

static void
expose (GstVideoOverlay *overlay)
{
  GstV4l2IoKmsSink *self = SELF (overlay);

  g_mutex_lock (&NODE (self)->lock);
  gboolean claims = self->is_started && !self->is_claimed;
  self->expose_pending = self->is_started;
  self->is_claimed |= claims;
  g_mutex_unlock (&NODE (self)->lock);
  if (claims)
    unclaim (self);
}

static void
set_render_rectangle (
    GstVideoOverlay *overlay, gint x, gint y, gint width, gint height)
{
  V4l2IoNode *node = NODE (overlay);

  g_mutex_lock (&node->lock);
  node->settings.display.render_rectangle =
      (struct v4l2_rect){ CLAMP (x, G_MININT16, G_MAXINT16),
        CLAMP (y, G_MININT16, G_MAXINT16), CLAMP (width, 0, G_MAXINT16),
        CLAMP (height, 0, G_MAXINT16) };
  g_mutex_unlock (&node->lock);
  v4l2io_node_changed (node, 0);
}

static void
overlay_init (GstVideoOverlayInterface *iface)
{
  iface->expose = expose;
  iface->set_render_rectangle = set_render_rectangle;
}

static void
set_display (GstV4l2IoKmsSink *self, V4l2IoDisplay *display)
{
  V4L2IO_NODE_EXCLUSIVE (NODE (self));

  g_clear_pointer (&self->presenter.display, v4l2io_display_free);
  self->presenter.display = display;
  self->connector_id = display ? (gint) display->connector.id : 0;
}

/* On failure, @error_path gets the card that the error is about, if there is
 * one, and @is_named tells whether the application has chosen it. */
static gboolean
open_display (GstV4l2IoKmsSink *self, gchar **error_path, gboolean *is_named,
    GError **error)
{
  V4l2IoNode *node = NODE (self);

  g_mutex_lock (&node->lock);
  V4l2IoSettings choice = node->settings;
  choice.device = g_strdup (choice.device);
  choice.connector = g_strdup (choice.connector);
  choice.display.driver = g_strdup (choice.display.driver);
  choice.display.bus = g_strdup (choice.display.bus);
  g_mutex_unlock (&node->lock);

  V4l2IoDisplay *display =
      v4l2io_display_open (node->owner, &choice, error_path, error);
  *is_named = choice.device || choice.display.fd >= 0;
  g_free (choice.device);
  g_free (choice.connector);
  g_free (choice.display.driver);
  g_free (choice.display.bus);
  if (!display)
    return FALSE;
  v4l2io_plane_select_init (&self->presenter.flip.select, display);
  v4l2io_plane_select_find_scalers (&self->presenter.flip.select);
  set_display (self, display);
  return TRUE;
}

static void
stop_presenter (GstV4l2IoKmsSink *self)
{
  g_mutex_lock (&NODE (self)->lock);
  gboolean restore_crtc = NODE (self)->settings.display.restore_crtc;
  g_mutex_unlock (&NODE (self)->lock);

  v4l2io_page_flip_stop (&self->presenter.flip, restore_crtc);
  v4l2io_presenter_reset (&self->presenter);
  self->accepts_caps = self->lacks_master = FALSE;
}

static gboolean
reopen_display (gpointer data, GError **error)
{
  GstV4l2IoKmsSink *self = data;
  g_autofree gchar *error_path = NULL;

  if (!open_display (self, &error_path, &(gboolean){ FALSE }, error))
    return FALSE;
  if (!v4l2io_page_flip_start (&self->presenter.flip, error)) {
    set_display (self, NULL);
    return FALSE;
  }

  const gchar *path = self->presenter.display->card->path;
  g_autofree gchar *text = g_strdup_printf (_ ("%s is connected."), path);
  v4l2io_post_presence (self, TRUE, path, text);
  v4l2io_post_notice (NODE (self), V4L2IO_NOTICE_NEW_POOL, NULL);
  return TRUE;
}

static void
lose_display (gpointer data, const gchar *reason)
{
  GstV4l2IoKmsSink *self = data;
  g_autofree gchar *path = g_strdup (self->presenter.display->card->path);

  stop_presenter (self);
  set_display (self, NULL);
  v4l2io_post_presence (self, FALSE, path, reason);
}

static gboolean
start (GstBaseSink *sink)
{
  GstV4l2IoKmsSink *self = SELF (sink);
  g_autoptr (GError) error = NULL;
  g_autofree gchar *error_path = NULL;
  gboolean is_named;

  if (open_display (self, &error_path, &is_named, &error)) {
    publish_mode (self, &self->presenter.display->mode);
    return TRUE;
  }
  /* Unless a card is named, the one that suits may be yet to come. */
  if (!v4l2io_node_copy_options (NODE (self)).reconnect ||
      (error->code == V4L2IO_UNSUPPORTED && is_named))
    return v4l2io_post_error (self, error);
  self->reconnect.retry_at = v4l2io_now () + RETRY_PERIOD;
  v4l2io_post_presence (self, FALSE, error_path, error->message);
  return TRUE;
}

static gboolean
stop (GstBaseSink *sink)
{
  set_display (SELF (sink), NULL);
  return TRUE;
}

static gboolean
start_stream (GstV4l2IoBaseSink *base, GError **error)
{
  GstV4l2IoKmsSink *self = SELF (base);
  V4l2IoPageFlip *flip = &self->presenter.flip;

  flip->latency = flip->latency_max = 0;
  flip->latency_sum = flip->latency_count = 0;
  self->has_reported_cut = FALSE;
  apply_settings (self);
  if (self->presenter.display && !v4l2io_page_flip_start (flip, error))
    return FALSE;

  V4L2IO_NODE_LOCKED (base->node);
  return self->is_started = TRUE;
}

static void
stop_stream (GstV4l2IoBaseSink *base)
{
  GstV4l2IoKmsSink *self = SELF (base);

  g_mutex_lock (&base->node->lock);
  self->is_started = self->has_caps = self->has_warned = FALSE;
  g_clear_error (&self->unsupported);
  g_mutex_unlock (&base->node->lock);

  /* Ends the wait of an expose() in another thread. */
  v4l2io_node_set_pending (base->node, V4L2IO_FLUSHING);
  CLAIMED (self);
  stop_presenter (self);
  gst_clear_caps (&self->caps);
}

static GError *
check_format (GstV4l2IoKmsSink *self, GstCaps *caps)
{
  V4L2IO_NODE_USED (NODE (self));
  GError *error = NULL;
  V4l2IoFormatInfo pixels;

  if (self->presenter.display)
    v4l2io_display_find_format (self->presenter.display, caps, &pixels, &error);
  return error;
}

/* A failed negotiation is reported by the source, which cannot know the cause.
 * A query may be only a probe, so the error waits for the end of the stream.
 * There is a warning at once if upstream has settled on the caps already. */
static void
explain_refusal (GstV4l2IoKmsSink *self, GstCaps *caps)
{
  /* Elements ask for other kinds of memory just to see what there is. */
  if (gst_caps_get_size (caps) == 0 ||
      !gst_structure_has_name (
          gst_caps_get_structure (caps, 0), "video/x-raw") ||
      !gst_caps_features_contains (gst_caps_get_features (caps, 0),
          GST_CAPS_FEATURE_MEMORY_SYSTEM_MEMORY))
    return;

  g_autoptr (GError) error = check_format (self, caps);
  gboolean warns = v4l2io_peer_has_settled (GST_BASE_SINK_PAD (self), caps);

  g_mutex_lock (&NODE (self)->lock);
  gboolean is_first_refusal = error && !self->has_caps && !self->has_warned;
  warns &= is_first_refusal;
  self->has_warned |= warns;
  if (is_first_refusal && !self->unsupported)
    self->unsupported = g_error_copy (error);
  g_mutex_unlock (&NODE (self)->lock);
  if (error && warns)
    v4l2io_post_warning (self, error->message);
}

/* NULL while there is no display. */
static GstCaps *
query_display_caps (GstV4l2IoKmsSink *self, GstCaps *filter)
{
  V4L2IO_NODE_USED (NODE (self));
  V4l2IoKmsConfig config = { 0 };

  if (!self->presenter.display)
    return NULL;
  g_mutex_lock (&NODE (self)->lock);
  read_geometry (&NODE (self)->settings.display, &config);
  g_mutex_unlock (&NODE (self)->lock);

  g_autoptr (GstCaps) caps =
      v4l2io_display_caps (self->presenter.display, &config);
  return filter
      ? gst_caps_intersect_full (filter, caps, GST_CAPS_INTERSECT_FIRST)
      : g_steal_pointer (&caps);
}

static GstCaps *
get_caps (GstBaseSink *sink, GstCaps *filter)
{
  GstCaps *caps = query_display_caps (SELF (sink), filter);

  if (caps && filter && gst_caps_is_empty (caps))
    explain_refusal (SELF (sink), filter);
  return v4l2io_caps_or_template (caps, sink->sinkpad, filter);
}

/* @info is left alone while there is no display. */
static gboolean
apply_caps (
    GstV4l2IoKmsSink *self, GstCaps *caps, GstVideoInfo *info, GError **error)
{
  CLAIMED (self);
  self->accepts_caps = self->presenter.display &&
      v4l2io_presenter_set_caps (&self->presenter, caps, info, error);

  gboolean done = self->accepts_caps || !self->presenter.display;
  gst_caps_replace (&self->caps, done ? caps : NULL);
  self->reconnect.awaits_caps = FALSE;

  V4L2IO_NODE_LOCKED (NODE (self));
  g_clear_error (&self->unsupported);
  return self->has_caps = done;
}

static gboolean
set_caps (GstBaseSink *sink, GstCaps *caps)
{
  GstV4l2IoKmsSink *self = SELF (sink);
  g_autoptr (GstQuery) latency = gst_query_new_latency ();
  g_autoptr (GError) error = NULL;
  GstVideoInfo info;

  self->upstream_is_live = self->asked_upstream = FALSE;
  if (gst_pad_peer_query (sink->sinkpad, latency))
    gst_query_parse_latency (latency, &self->upstream_is_live, NULL, NULL);
  GST_DEBUG_OBJECT (self, "upstream %s",
      self->upstream_is_live ? "is live: the newest frame is shown"
                             : "is not live: each frame waits for its flip");

  gst_video_info_init (&info);
  gboolean done = apply_caps (self, caps, &info, &error);
  GST_VIDEO_SINK_WIDTH (sink) = info.width;
  GST_VIDEO_SINK_HEIGHT (sink) = info.height;
  self->frame_period =
      v4l2io_rate_period ((V4l2IoRate){ info.fps_n, info.fps_d });
  return done || v4l2io_post_error (self, error);
}

static gboolean
propose_allocation (GstBaseSink *sink, GstQuery *query)
{
  CLAIMED (SELF (sink));
  v4l2io_presenter_propose (&SELF (sink)->presenter, query);
  return TRUE;
}

/* A commit shows at the next vblank, up to a refresh later. For live video it
 * is made that much early, so that the wait adds nothing to the latency. */
static void
get_times (GstBaseSink *sink, GstBuffer *buffer, GstClockTime *start,
    GstClockTime *end)
{
  GstV4l2IoKmsSink *self = SELF (sink);

  *start = GST_BUFFER_PTS (buffer);
  if (!GST_CLOCK_TIME_IS_VALID (*start))
    return;

  GstClockTime duration = GST_BUFFER_DURATION_IS_VALID (buffer)
      ? GST_BUFFER_DURATION (buffer)
      : self->frame_period;
  *end = duration ? *start + duration : GST_CLOCK_TIME_NONE;
  if (self->upstream_is_live)
    *start -= MIN (*start, self->refresh_period);
}

/* ABSENT while there is no display, or none for these caps. */
static V4l2IoResult
get_ready (GstV4l2IoKmsSink *self, GError **error)
{
  V4l2IoPresenter *presenter = &self->presenter;
  gboolean was_absent = !presenter->display;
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
recover (GstV4l2IoKmsSink *self, GError **error)
{
  V4l2IoDisplay *display = self->presenter.display;
  g_autoptr (GError) absence = NULL;

  /* A removed card fails each call, and each failure has its own message. */
  if (!v4l2io_display_is_present (display, &absence)) {
    g_clear_error (error);
    if (!NODE (self)->options.reconnect) {
      g_propagate_error (error, g_steal_pointer (&absence));
      return V4L2IO_FAILED;
    }
    v4l2io_reconnect_lose (&self->reconnect, absence->message, 0);
    return V4L2IO_ABSENT;
  }
  if ((*error)->code != EBUSY)
    return V4L2IO_FAILED;

  g_clear_error (error);
  if (!self->lacks_master)
    v4l2io_node_warn (NODE (self),
        _ ("Another program has become DRM master of %s. Frames are skipped "
           "until it gives the display back."),
        display->card->path);
  self->lacks_master = TRUE;
  v4l2io_plane_select_invalidate_mode (&self->presenter.flip.select);
  self->parent.stats->skipped++;
  return V4L2IO_OK;
}

static void
report_changes (GstV4l2IoKmsSink *self)
{
  const gchar *path = self->presenter.display->card->path;
  const GstVideoRectangle *whole = &self->presenter.whole,
                          *visible = &self->presenter.visible;

  /* A cut is rounded to an even size. */
  if ((visible->w + 1 < whole->w || visible->h + 1 < whole->h) &&
      !self->has_reported_cut) {
    self->has_reported_cut = TRUE;
    v4l2io_node_warn (NODE (self),
        _ ("%s cannot scale the %dx%d video, and shows only the middle %dx%d. "
           "Ask for a smaller size, or add videoscale."),
        path, whole->w, whole->h, visible->w, visible->h);
  }
  if (self->lacks_master)
    v4l2io_node_notify (
        NODE (self), V4L2IO_NOTICE_INFO, _ ("%s shows the video again."), path);
  self->lacks_master = FALSE;

  if (self->presenter.importer.prefers_own_pool && !self->asked_upstream) {
    GST_INFO_OBJECT (self, "asking upstream to use our dumb buffers");
    self->asked_upstream = TRUE;
    v4l2io_post_notice (NODE (self), V4L2IO_NOTICE_NEW_POOL, NULL);
  }
}

static V4l2IoResult
present (GstV4l2IoKmsSink *self, GstBuffer *buffer, GError **error)
{
  V4l2IoPresenter *presenter = &self->presenter;
  V4l2IoCard *card = presenter->display->card;

  /* Asking is far cheaper than a frame that fails: that is copied, and its
   * error searches /proc. The owner of a borrowed descriptor sets its master.
   */
  if (self->lacks_master &&
      !v4l2io_card_become_master (card, !card->borrowed)) {
    self->parent.stats->skipped++;
    return V4L2IO_OK;
  }
  /* A QoS event is a tenth of a frame's cost, and a camera has no use for it.
   */
  if ((presenter->needs_commit || presenter->next_caps) && !self->qos_chosen)
    gst_base_sink_set_qos_enabled (GST_BASE_SINK (self),
        !self->upstream_is_live ||
            !gst_is_dmabuf_memory (gst_buffer_peek_memory (buffer, 0)));

  V4l2IoResult result = v4l2io_presenter_show (presenter, buffer, error);
  if (result == V4L2IO_OK)
    report_changes (self);
  return result == V4L2IO_FAILED ? recover (self, error) : result;
}

static V4l2IoResult
show (GstV4l2IoBaseSink *base, GstBuffer *buffer, GError **error)
{
  GstV4l2IoKmsSink *self = SELF (base);
  CLAIMED (self);

  if (!self->caps)
    return V4L2IO_RENEGOTIATE;

  /* Only a live source outruns the display; any other can wait for it. */
  V4l2IoResult result = self->upstream_is_live || base->is_prerolling
      ? V4L2IO_OK
      : v4l2io_page_flip_wait (&self->presenter.flip);
  if (result == V4L2IO_OK)
    result = get_ready (self, error);
  if (result == V4L2IO_OK)
    result = present (self, buffer, error);
  if (result == V4L2IO_ABSENT)
    base->stats->dropped++;
  return result == V4L2IO_ABSENT ? V4L2IO_OK : result;
}

static V4l2IoResult
drain (GstV4l2IoBaseSink *base, gboolean release, G_GNUC_UNUSED GError **error)
{
  V4l2IoPresenter *presenter = &SELF (base)->presenter;
  CLAIMED (SELF (base));

  return release ? v4l2io_presenter_release (presenter)
                 : v4l2io_page_flip_wait (&presenter->flip);
}

static gboolean
event (GstBaseSink *sink, GstEvent *event)
{
  /* The stream may end without ever having had caps. */
  if (GST_EVENT_TYPE (event) == GST_EVENT_EOS) {
    g_mutex_lock (&NODE (sink)->lock);
    g_autoptr (GError) error = g_steal_pointer (&SELF (sink)->unsupported);
    g_mutex_unlock (&NODE (sink)->lock);
    v4l2io_post_error (sink, error);
  }
  return PARENT->event (sink, event);
}

static gboolean
query (GstBaseSink *sink, GstQuery *query)
{
  GstCaps *caps;

  if (GST_QUERY_TYPE (query) == GST_QUERY_ACCEPT_CAPS) {
    gst_query_parse_accept_caps (query, &caps);
    explain_refusal (SELF (sink), caps);
  }
  return PARENT->query (sink, query);
}

static void
add_stats (GstV4l2IoBaseSink *base, GstStructure *stats)
{
  const V4l2IoPageFlip *flip = &SELF (base)->presenter.flip;
  guint64 count = flip->latency_count;

  gst_structure_set (stats, "latency", G_TYPE_UINT64, (guint64) flip->latency,
      "latency-mean", G_TYPE_UINT64, count ? flip->latency_sum / count : 0,
      "latency-max", G_TYPE_UINT64, (guint64) flip->latency_max, NULL);
}

static void
set_property (GObject *object, guint id, const GValue *value, GParamSpec *pspec)
{
  if (!gst_video_overlay_set_property (object, PROP_OVERLAY_FIRST, id, value))
    v4l2io_properties_set (object, id, value, pspec);
}

/* The ids and the size that are in use replace the values that were set. */
static void
get_property (GObject *object, guint id, GValue *value, GParamSpec *pspec)
{
  GstV4l2IoKmsSink *self = SELF (object);
  const struct
  {
    const gchar *name;
    gint value;
  } in_use[] = { { "plane", self->plane_id }, { "plane-id", self->plane_id },
    { "connector-id", self->connector_id },
    { "display-width", self->display_width },
    { "display-height", self->display_height } };

  v4l2io_properties_get (object, id, value, pspec);
  for (guint i = 0; i < G_N_ELEMENTS (in_use); i++) {
    if (in_use[i].value && g_str_equal (pspec->name, in_use[i].name))
      g_value_set_int (value, in_use[i].value);
  }
}

static void
notify (GObject *object, GParamSpec *pspec)
{
  if (g_str_equal (pspec->name, "qos"))
    SELF (object)->qos_chosen = TRUE;
}

static void
finalize (GObject *object)
{
  g_clear_error (&SELF (object)->unsupported);
  v4l2io_presenter_clear (&SELF (object)->presenter);
  G_OBJECT_CLASS (PARENT)->finalize (object);
}

static void
gst_v4l2io_kms_sink_init (GstV4l2IoKmsSink *self)
{
  static const V4l2IoReconnectOps ops = { reopen_display, lose_display,
    RETRY_PERIOD };

  v4l2io_presenter_init (&self->presenter, NODE (self));
  self->parent.stats = &self->presenter.flip.stats;
  self->reconnect =
      (V4l2IoReconnect){ .node = NODE (self), .ops = &ops, .data = self };

  /* A commit is quick, and a late frame is still the newest. */
  gst_base_sink_set_processing_deadline (GST_BASE_SINK (self), 0);
  gst_base_sink_set_max_lateness (GST_BASE_SINK (self), -1);
}

static void
gst_v4l2io_kms_sink_class_init (GstV4l2IoKmsSinkClass *klass)
{
  GObjectClass *object_class = G_OBJECT_CLASS (klass);
  GstBaseSinkClass *sink_class = GST_BASE_SINK_CLASS (klass);

  v4l2io_properties_install (object_class, V4L2IO_ON_DISPLAY, NULL);
  gst_video_overlay_install_properties (object_class, PROP_OVERLAY_FIRST);
  object_class->set_property = set_property;
  object_class->get_property = get_property;
  object_class->notify = notify;
  object_class->finalize = finalize;
  sink_class->start = start;
  sink_class->stop = stop;
  sink_class->get_caps = get_caps;
  sink_class->set_caps = set_caps;
  sink_class->propose_allocation = propose_allocation;
  sink_class->get_times = get_times;
  sink_class->event = event;
  sink_class->query = query;
  klass->start_stream = start_stream;
  klass->stop_stream = stop_stream;
  klass->show = show;
  klass->drain = drain;
  klass->add_stats = add_stats;
  v4l2io_class_describe (klass,
      &(V4l2IoElementInfo){ "KMS video sink", "Sink/Video",
          "Shows video through atomic KMS, without a copy",
          .sink_caps = v4l2io_raw_template_caps () });
}
