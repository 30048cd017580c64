/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2iokmssink: shows video through atomic KMS. */
#include "kms/sink.h"

#include "core/element.h"
#include "core/memory.h"

#define SELF(object) ((GstV4l2IoKmsSink *) (object))
#define PARENT GST_BASE_SINK_CLASS (gst_v4l2io_kms_sink_parent_class)
#define LOCKED(self) \
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&(self)->lock)

static void
publish_mode (GstV4l2IoKmsSink *self, const drmModeModeInfo *mode)
{
  self->refresh_period = v4l2io_mode_period (mode);
  if (atomic_exchange (&self->display_width, mode->hdisplay) != mode->hdisplay)
    g_object_notify (G_OBJECT (self), "display-width");
  if (atomic_exchange (&self->display_height, mode->vdisplay) != mode->vdisplay)
    g_object_notify (G_OBJECT (self), "display-height");
}

static void
redraw (GstV4l2IoKmsSink *self, gboolean release)
{
  g_autoptr (GError) error = NULL;

  g_mutex_lock (&self->lock);
  if (release)
    v4l2io_presenter_release (&self->attachment.presenter);
  else
    v4l2io_presenter_redraw (&self->attachment.presenter, &error);
  drmModeModeInfo mode = self->attachment.presenter.flipper.scene.mode;
  g_mutex_unlock (&self->lock);

  publish_mode (self, &mode);
  if (error)
    v4l2io_post_warning (self, error->message);
}

static void
expose (GstVideoOverlay *overlay)
{
  redraw (SELF (overlay), FALSE);
}

static void
set_render_rectangle (
    GstVideoOverlay *overlay, gint x, gint y, gint width, gint height)
{
  GstV4l2IoKmsSink *self = SELF (overlay);
  LOCKED (self);

  self->attachment.presenter.wish.area =
      (GstVideoRectangle){ CLAMP (x, G_MININT16, G_MAXINT16),
        CLAMP (y, G_MININT16, G_MAXINT16), MIN (width, G_MAXINT16),
        MIN (height, G_MAXINT16) };
  self->attachment.presenter.rearrange = TRUE;
  gst_clear_caps (&self->display_caps);
}

static void
overlay_init (GstVideoOverlayInterface *iface)
{
  iface->expose = expose;
  iface->set_render_rectangle = set_render_rectangle;
}

G_DEFINE_TYPE_WITH_CODE (GstV4l2IoKmsSink, gst_v4l2io_kms_sink,
    GST_TYPE_VIDEO_SINK,
    G_IMPLEMENT_INTERFACE (GST_TYPE_VIDEO_OVERLAY, overlay_init));

static void
post_news (GstV4l2IoKmsSink *self, V4l2IoKmsNews *news)
{
  if (news->lost || news->returned) {
    g_mutex_lock (&self->lock);
    gst_clear_caps (&self->display_caps);
    g_mutex_unlock (&self->lock);

    g_autofree gchar *text = news->lost
        ? g_strdup (news->lost)
        : g_strdup_printf (_ ("%s is connected."), news->device);
    v4l2io_post_presence (self, !news->lost, news->device, text);
  }
  if (news->returned)
    gst_pad_push_event (GST_BASE_SINK_PAD (self), gst_event_new_reconfigure ());
  if (news->warning)
    v4l2io_post_warning (self, news->warning);
  if (news->info)
    v4l2io_post_info (self, news->info);
  g_free (news->lost);
  g_free (news->device);
  g_free (news->warning);
  g_free (news->info);
}

static gboolean
start (GstBaseSink *sink)
{
  GstV4l2IoKmsSink *self = SELF (sink);
  g_autoptr (GError) error = NULL;
  V4l2IoKmsNews news = { 0 };

  g_mutex_lock (&self->lock);
  gboolean done = v4l2io_attachment_open (&self->attachment, &news, &error);
  g_mutex_unlock (&self->lock);

  if (!done)
    return v4l2io_post_error (self, error);
  if (self->attachment.presenter.display)
    publish_mode (self, &self->attachment.presenter.display->mode);
  post_news (self, &news);
  return TRUE;
}

static gboolean
stop (GstBaseSink *sink)
{
  GstV4l2IoKmsSink *self = SELF (sink);
  LOCKED (self);

  v4l2io_attachment_close (&self->attachment);
  gst_clear_caps (&self->display_caps);
  return TRUE;
}

/* A failed negotiation is reported by the source, which cannot know the cause.
 * A query may be only a probe, so the error waits for the end of the stream.
 * There is a warning at once if upstream has settled on the caps already. */
static void
explain_refusal (GstV4l2IoKmsSink *self, GstCaps *caps)
{
  gboolean settled = v4l2io_peer_has_settled (GST_BASE_SINK_PAD (self), caps);
  g_autofree gchar *warning = NULL;
  V4l2IoFormatInfo pixels;

  /* Elements ask for other kinds of memory just to see what there is. */
  if (gst_caps_get_size (caps) == 0 ||
      !gst_structure_has_name (
          gst_caps_get_structure (caps, 0), "video/x-raw") ||
      !gst_caps_features_contains (gst_caps_get_features (caps, 0),
          GST_CAPS_FEATURE_MEMORY_SYSTEM_MEMORY))
    return;

  g_mutex_lock (&self->lock);
  V4l2IoDisplay *display = self->attachment.presenter.display;
  if (display && !self->has_caps && !self->has_warned) {
    g_autoptr (GError) error = NULL;

    if (!v4l2io_display_find_format (display, caps, &pixels, &error) &&
        settled) {
      warning = g_strdup (error->message);
      self->has_warned = TRUE;
    }
    if (!self->unsupported)
      self->unsupported = g_steal_pointer (&error);
  }
  g_mutex_unlock (&self->lock);
  if (warning)
    v4l2io_post_warning (self, warning);
}

static GstCaps *
get_caps (GstBaseSink *sink, GstCaps *filter)
{
  GstV4l2IoKmsSink *self = SELF (sink);
  GstCaps *caps = NULL;

  g_mutex_lock (&self->lock);
  V4l2IoPresenter *presenter = &self->attachment.presenter;
  if (!self->display_caps && presenter->display)
    self->display_caps =
        v4l2io_display_caps (presenter->display, &presenter->wish);
  if (self->display_caps)
    caps = filter ? gst_caps_intersect_full (
                        filter, self->display_caps, GST_CAPS_INTERSECT_FIRST)
                  : gst_caps_ref (self->display_caps);
  g_mutex_unlock (&self->lock);

  if (caps && filter && gst_caps_is_empty (caps))
    explain_refusal (self, filter);
  return v4l2io_caps_or_template (caps, sink->sinkpad, filter);
}

static gboolean
set_caps (GstBaseSink *sink, GstCaps *caps)
{
  GstV4l2IoKmsSink *self = SELF (sink);
  g_autoptr (GstQuery) latency = gst_query_new_latency ();
  g_autoptr (GError) error = NULL;
  gboolean live = FALSE;
  GstVideoInfo info;

  if (gst_pad_peer_query (sink->sinkpad, latency))
    gst_query_parse_latency (latency, &live, NULL, NULL);
  self->upstream_is_live = live;
  self->asked_upstream = FALSE;

  g_mutex_lock (&self->lock);
  g_clear_error (&self->unsupported);
  gst_video_info_init (&info);
  gboolean done = self->has_caps =
      v4l2io_attachment_set_caps (&self->attachment, caps, &info, &error);
  GST_VIDEO_SINK_WIDTH (sink) = info.width;
  GST_VIDEO_SINK_HEIGHT (sink) = info.height;
  g_mutex_unlock (&self->lock);
  self->frame_period =
      v4l2io_rate_period ((V4l2IoRate){ info.fps_n, info.fps_d });
  return done || v4l2io_post_error (self, error);
}

static gboolean
propose_allocation (GstBaseSink *sink, GstQuery *query)
{
  LOCKED (SELF (sink));
  v4l2io_presenter_propose (&SELF (sink)->attachment.presenter, query);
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

/* The base class interrupts a wait in order to pause as well as to flush. */
static GstFlowReturn
wait_until_shown (GstV4l2IoKmsSink *self)
{
  GstFlowReturn flow = GST_FLOW_OK;

  while (flow == GST_FLOW_OK &&
      !v4l2io_flipper_wait (&self->attachment.presenter.flipper))
    flow = gst_base_sink_wait_preroll (GST_BASE_SINK (self));
  return flow;
}

static GstFlowReturn
show_frame (GstV4l2IoKmsSink *self, GstBuffer *buffer)
{
  V4l2IoPresenter *presenter = &self->attachment.presenter;
  g_autoptr (GError) error = NULL;
  V4l2IoKmsNews news = { 0 };

  if (!self->has_caps)
    return GST_FLOW_NOT_NEGOTIATED;

  g_mutex_lock (&self->lock);
  gboolean rearranged = presenter->rearrange || presenter->next_caps;
  gboolean done =
      v4l2io_attachment_show (&self->attachment, buffer, &news, &error);
  gboolean ask = presenter->prefer_own_pool && !self->asked_upstream;
  drmModeModeInfo mode = presenter->flipper.scene.mode;
  g_mutex_unlock (&self->lock);

  if (news.lost || news.returned || news.warning || news.info)
    post_news (self, &news);
  if (!done) {
    v4l2io_post_error (self, error);
    return GST_FLOW_ERROR;
  }
  if (rearranged || mode.hdisplay != self->display_width ||
      mode.vdisplay != self->display_height) {
    publish_mode (self, &mode);
    /* A QoS event is a tenth of a frame's cost, and a camera has no use for it.
     */
    if (!self->qos_chosen)
      gst_base_sink_set_qos_enabled (GST_BASE_SINK (self),
          !self->upstream_is_live ||
              !gst_is_dmabuf_memory (gst_buffer_peek_memory (buffer, 0)));
  }
  if (ask) {
    self->asked_upstream = TRUE;
    gst_pad_push_event (GST_BASE_SINK_PAD (self), gst_event_new_reconfigure ());
  }
  return GST_FLOW_OK;
}

/* Each pause prerolls the buffer that is in hand, and playing renders it. */
static GstFlowReturn
preroll (GstBaseSink *sink, GstBuffer *buffer)
{
  GstV4l2IoKmsSink *self = SELF (sink);
  gboolean shows = FALSE;

  g_object_get (sink, "show-preroll-frame", &shows, NULL);
  if (!shows || v4l2io_late_frames_is_prerolled (&self->late, buffer))
    return GST_FLOW_OK;
  v4l2io_late_frames_set_prerolled (&self->late, sink, buffer);
  return show_frame (self, buffer);
}

static GstFlowReturn
render (GstBaseSink *sink, GstBuffer *buffer)
{
  GstV4l2IoKmsSink *self = SELF (sink);

  if (!v4l2io_late_frames_must_show (&self->late, sink, buffer))
    return GST_FLOW_OK;

  /* Only a live source outruns the display; any other can wait for it. */
  GstFlowReturn flow =
      self->upstream_is_live ? GST_FLOW_OK : wait_until_shown (self);
  return flow == GST_FLOW_OK ? show_frame (self, buffer) : flow;
}

static GstFlowReturn
wait_event (GstBaseSink *sink, GstEvent *event)
{
  GstFlowReturn flow = PARENT->wait_event (sink, event);

  if (flow != GST_FLOW_OK || GST_EVENT_TYPE (event) != GST_EVENT_EOS)
    return flow;
  return wait_until_shown (SELF (sink));
}

static gboolean
event (GstBaseSink *sink, GstEvent *event)
{
  GstV4l2IoKmsSink *self = SELF (sink);
  g_autoptr (GError) unsupported = NULL;

  if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_STOP) {
    v4l2io_late_frames_set_prerolled (&self->late, sink, NULL);
  } else if (GST_EVENT_TYPE (event) == GST_EVENT_EOS) {
    /* The stream ends without ever having had caps. */
    g_mutex_lock (&self->lock);
    unsupported = g_steal_pointer (&self->unsupported);
    g_mutex_unlock (&self->lock);
    v4l2io_post_error (self, unsupported);
  }
  return PARENT->event (sink, event);
}

static gboolean
query (GstBaseSink *sink, GstQuery *query)
{
  GstCaps *caps;

  if (!v4l2io_may_answer (sink->sinkpad, query))
    return FALSE;
  if (GST_QUERY_TYPE (query) == GST_QUERY_ACCEPT_CAPS) {
    gst_query_parse_accept_caps (query, &caps);
    explain_refusal (SELF (sink), caps);
  }
  if (GST_QUERY_TYPE (query) == GST_QUERY_DRAIN) {
    v4l2io_late_frames_set_prerolled (&SELF (sink)->late, sink, NULL);
    redraw (SELF (sink), TRUE);
  }
  return PARENT->query (sink, query);
}

static gboolean
unlock (GstBaseSink *sink)
{
  v4l2io_flipper_interrupt (&SELF (sink)->attachment.presenter.flipper, TRUE);
  return TRUE;
}

static gboolean
unlock_stop (GstBaseSink *sink)
{
  v4l2io_late_frames_keep (&SELF (sink)->late, sink);
  v4l2io_flipper_interrupt (&SELF (sink)->attachment.presenter.flipper, FALSE);
  return TRUE;
}

static GstStateChangeReturn
change_state (GstElement *element, GstStateChange transition)
{
  GstV4l2IoKmsSink *self = SELF (element);
  g_autoptr (GError) error = NULL;

  if (transition == GST_STATE_CHANGE_READY_TO_PAUSED)
    v4l2io_late_frames_reset (&self->late);
  if (transition == GST_STATE_CHANGE_READY_TO_PAUSED &&
      !v4l2io_attachment_start (&self->attachment, &error)) {
    v4l2io_post_error (self, error);
    return GST_STATE_CHANGE_FAILURE;
  }

  GstStateChangeReturn result =
      GST_ELEMENT_CLASS (PARENT)->change_state (element, transition);

  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY ||
      (transition == GST_STATE_CHANGE_READY_TO_PAUSED &&
          result == GST_STATE_CHANGE_FAILURE)) {
    LOCKED (self);
    v4l2io_attachment_stop (&self->attachment);
    self->has_caps = self->has_warned = FALSE;
    g_clear_error (&self->unsupported);
    v4l2io_late_frames_set_prerolled (&self->late, GST_BASE_SINK (self), NULL);
  }
  return result;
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
  GstV4l2IoKmsSink *self = SELF (object);

  g_free (self->attachment.choice.device);
  g_free (self->attachment.choice.driver);
  g_free (self->attachment.choice.bus);
  g_free (self->attachment.choice.connector);
  g_clear_error (&self->unsupported);
  gst_clear_structure (&self->attachment.presenter.wish.connector_properties);
  gst_clear_structure (&self->attachment.presenter.wish.plane_properties);
  v4l2io_framebuffers_free (self->attachment.presenter.framebuffers);
  v4l2io_flipper_clear (&self->attachment.presenter.flipper);
  g_mutex_clear (&self->lock);
  G_OBJECT_CLASS (PARENT)->finalize (object);
}

static void
gst_v4l2io_kms_sink_init (GstV4l2IoKmsSink *self)
{
  g_mutex_init (&self->lock);
  v4l2io_flipper_init (&self->attachment.presenter.flipper);
  self->attachment.choice.fd = self->attachment.choice.plane = -1;
  self->attachment.restore_crtc = self->attachment.presenter.wish.may_scale =
      TRUE;
  self->attachment.presenter.framebuffers = v4l2io_framebuffers_new ();
  self->attachment.presenter.owner = GST_OBJECT (self);

  /* A commit takes no time to speak of, and a late frame is still the newest.
   */
  gst_base_sink_set_processing_deadline (GST_BASE_SINK (self), 0);
  gst_base_sink_set_max_lateness (GST_BASE_SINK (self), -1);
}

static void
gst_v4l2io_kms_sink_class_init (GstV4l2IoKmsSinkClass *klass)
{
  GstBaseSinkClass *sink_class = GST_BASE_SINK_CLASS (klass);

  G_OBJECT_CLASS (klass)->notify = notify;
  G_OBJECT_CLASS (klass)->finalize = finalize;
  GST_ELEMENT_CLASS (klass)->change_state = change_state;
  sink_class->start = start;
  sink_class->stop = stop;
  sink_class->get_caps = get_caps;
  sink_class->set_caps = set_caps;
  sink_class->propose_allocation = propose_allocation;
  sink_class->get_times = get_times;
  sink_class->preroll = preroll;
  sink_class->render = render;
  sink_class->wait_event = wait_event;
  sink_class->event = event;
  sink_class->query = query;
  sink_class->unlock = unlock;
  sink_class->unlock_stop = unlock_stop;

  gst_v4l2io_kms_sink_install_properties (G_OBJECT_CLASS (klass));
  v4l2io_class_describe (klass,
      &(V4l2IoElementInfo){ "KMS video sink", "Sink/Video",
          "Shows video through atomic KMS, without a copy",
          .sink_caps = v4l2io_raw_template_caps () });
}
