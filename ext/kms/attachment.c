/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/attachment.h"

/* Probing a connector can take a tenth of a second. */
#define RETRY_PERIOD (500 * GST_MSECOND)
/* For upstream to change to a format that a new display has. */
#define CAPS_TIMEOUT (3 * GST_SECOND)

static gboolean
attach (V4l2IoAttachment *attachment, gchar **blamed, GError **error)
{
  V4l2IoPresenter *presenter = &attachment->presenter;

  presenter->display = v4l2io_display_open (&attachment->choice, blamed, error);
  attachment->retry_at = v4l2io_now () + RETRY_PERIOD;
  if (!presenter->display)
    return FALSE;
  v4l2io_scene_init (&presenter->flipper.scene, presenter->display);
  v4l2io_scene_find_scalers (&presenter->flipper.scene);
  return TRUE;
}

static void
halt (V4l2IoAttachment *attachment)
{
  v4l2io_flipper_stop (
      &attachment->presenter.flipper, attachment->restore_crtc);
  v4l2io_presenter_reset (&attachment->presenter);
  attachment->takes_caps = attachment->lacks_master = FALSE;
}

void
v4l2io_attachment_close (V4l2IoAttachment *attachment)
{
  g_clear_pointer (&attachment->presenter.display, v4l2io_display_free);
}

/* Unless a card is named, the one that suits may be yet to come. */
static gboolean
may_wait (const V4l2IoAttachment *attachment, const GError *error)
{
  const V4l2IoDisplayChoice *choice = &attachment->choice;

  return attachment->reconnect &&
      (error->code != V4L2IO_UNSUPPORTED ||
          (!choice->device && choice->fd < 0));
}

gboolean
v4l2io_attachment_open (
    V4l2IoAttachment *attachment, V4l2IoKmsNews *news, GError **error)
{
  g_autoptr (GError) local = NULL;
  g_autofree gchar *blamed = NULL;

  if (attach (attachment, &blamed, &local))
    return TRUE;
  if (may_wait (attachment, local)) {
    news->lost = g_strdup (local->message);
    news->device = g_steal_pointer (&blamed);
    return TRUE;
  }
  return v4l2io_propagate (error, &local);
}

gboolean
v4l2io_attachment_start (V4l2IoAttachment *attachment, GError **error)
{
  V4l2IoFlipper *flipper = &attachment->presenter.flipper;

  v4l2io_flipper_reset_stats (flipper);
  v4l2io_flipper_interrupt (flipper, FALSE);
  attachment->has_reported_cut = FALSE;
  return !attachment->presenter.display ||
      v4l2io_flipper_start (flipper, error);
}

void
v4l2io_attachment_stop (V4l2IoAttachment *attachment)
{
  halt (attachment);
  gst_clear_caps (&attachment->caps);
}

gboolean
v4l2io_attachment_set_caps (V4l2IoAttachment *attachment, GstCaps *caps,
    GstVideoInfo *info, GError **error)
{
  gst_caps_replace (&attachment->caps, caps);
  if (!attachment->presenter.display)
    return TRUE;
  return attachment->takes_caps = v4l2io_presenter_set_caps (
             &attachment->presenter, caps, info, error);
}

/* Sets takes_caps if the frames can be shown now. FALSE if they never will. */
static gboolean
await_display (
    V4l2IoAttachment *attachment, V4l2IoKmsNews *news, GError **error)
{
  V4l2IoPresenter *presenter = &attachment->presenter;
  g_autoptr (GError) local = NULL;
  g_autofree gchar *blamed = NULL;
  GstVideoInfo info;

  if (!presenter->display) {
    if (v4l2io_now () < attachment->retry_at)
      return TRUE;
    if (!attach (attachment, &blamed, &local)) {
      if (attachment->reconnect)
        return TRUE;
      g_propagate_error (error, g_steal_pointer (&local));
      return FALSE;
    }
    if (!v4l2io_flipper_start (&presenter->flipper, error))
      return FALSE;
    news->returned = TRUE;
    news->device = g_strdup (presenter->display->card->path);
    attachment->give_up_at = v4l2io_now () + CAPS_TIMEOUT;
  }

  gboolean is_late = v4l2io_now () >= attachment->give_up_at;
  attachment->takes_caps = v4l2io_presenter_set_caps (
      presenter, attachment->caps, &info, is_late ? error : NULL);
  return attachment->takes_caps || !is_late;
}

static void
report_changes (V4l2IoAttachment *attachment, V4l2IoKmsNews *news)
{
  const V4l2IoPresenter *presenter = &attachment->presenter;
  const GstVideoRectangle *whole = &presenter->whole,
                          *visible = &presenter->visible;

  if (attachment->lacks_master)
    news->info = g_strdup_printf (
        _ ("%s shows the video again."), presenter->display->card->path);
  attachment->lacks_master = FALSE;

  /* A cut is rounded to an even size. */
  if ((visible->w + 1 >= whole->w && visible->h + 1 >= whole->h) ||
      attachment->has_reported_cut)
    return;
  attachment->has_reported_cut = TRUE;
  news->warning = g_strdup_printf (_ ("%s cannot scale the %dx%d video, and "
                                      "shows only the middle %dx%d. Ask "
                                      "for a smaller size, or add videoscale."),
      presenter->display->card->path, whole->w, whole->h, visible->w,
      visible->h);
}

/* Returns the counter for the frame that has failed, or NULL if that is final.
 */
static V4l2IoCounter *
recover (V4l2IoAttachment *attachment, V4l2IoKmsNews *news, GError **error)
{
  V4l2IoPresenter *presenter = &attachment->presenter;
  V4l2IoCard *card = presenter->display->card;
  g_autoptr (GError) absence = NULL;

  /* A removed card fails each call, and each failure has its own message. */
  if (!v4l2io_display_is_present (presenter->display, &absence)) {
    g_clear_error (error);
    if (!attachment->reconnect) {
      g_propagate_error (error, g_steal_pointer (&absence));
      return NULL;
    }
    news->lost = g_strdup (absence->message);
    g_free (news->device);
    news->device = g_strdup (card->path);
    halt (attachment);
    v4l2io_attachment_close (attachment);
    return &presenter->flipper.stats.dropped;
  }
  if ((*error)->code != EBUSY)
    return NULL;

  g_clear_error (error);
  if (!attachment->lacks_master)
    news->warning = g_strdup_printf (_ ("Another program has become DRM master "
                                        "of %s. Frames are skipped until "
                                        "it gives the display back."),
        card->path);
  attachment->lacks_master = TRUE;
  v4l2io_scene_doubt (&presenter->flipper.scene);
  return &presenter->flipper.stats.skipped;
}

/* Far cheaper than a frame that fails: that is copied, and its error searches
 * /proc. Whoever has lent a descriptor decides who is master. */
static gboolean
regain_master (V4l2IoCard *card)
{
  return drmIsMaster (card->fd) ||
      (!card->borrowed && drmSetMaster (card->fd) == 0);
}

gboolean
v4l2io_attachment_show (V4l2IoAttachment *attachment, GstBuffer *buffer,
    V4l2IoKmsNews *news, GError **error)
{
  V4l2IoPresenter *presenter = &attachment->presenter;
  V4l2IoCounter *counter = &presenter->flipper.stats.dropped;

  if (!attachment->takes_caps && !await_display (attachment, news, error))
    return FALSE;
  if (attachment->lacks_master && !regain_master (presenter->display->card)) {
    counter = &presenter->flipper.stats.skipped;
  } else if (attachment->takes_caps) {
    if (v4l2io_presenter_show (presenter, buffer, error)) {
      report_changes (attachment, news);
      return TRUE;
    }
    counter = recover (attachment, news, error);
  }
  if (counter)
    v4l2io_flipper_count (&presenter->flipper, counter);
  return counter != NULL;
}
