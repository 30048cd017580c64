/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/vblank.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

/* The margin adds as much to the mean latency. It grows with each commit that
 * misses its vblank all the same, and shrinks so slowly that finding the limit
 * again costs one late flip in 10,000. */
#define MIN_MARGIN (200 * GST_USECOND)
#define MARGIN_GROWTH (500 * GST_USECOND)
#define MARGIN_DECAY (MARGIN_GROWTH / 10000)

void
v4l2io_vblank_init (V4l2IoVblank *self, GstClockTime period)
{
  *self = (V4l2IoVblank){ .period = period, .margin = MIN_MARGIN };
}

GstClockTime
v4l2io_vblank_next (
    V4l2IoVblank *self, V4l2IoCard *card, guint32 crtc, GstClockTime time)
{
  uint64_t sequence = 0, last = 0;

  if (!self->period)
    return 0;
  /* A panel's clock may be a few percent off that of its mode. */
  if (time > self->last + 2 * self->period) {
    V4L2IO_DRM_CALL (card, CRTC_GET_SEQUENCE, TRUE,
        drmCrtcGetSequence (card->fd, crtc, &sequence, &last),
        "crtc_id=%u sequence=%llu", crtc, (unsigned long long) sequence);
    self->last = last;
  }
  if (!self->last || self->last > time + self->period)
    return 0;
  /* A vblank's time is that of its end, which may be yet to come. */
  return self->last +
      (MAX (time, self->last) - self->last) / self->period * self->period +
      self->period;
}

void
v4l2io_vblank_note_flip (
    V4l2IoVblank *self, GstObject *owner, GstClockTime time)
{
  self->last = GST_CLOCK_TIME_IS_VALID (time) ? time : 0;
  if (!self->expected || !self->last)
    return;

  if (time < self->expected + self->period / 2) {
    self->margin = MAX (self->margin - MARGIN_DECAY, MIN_MARGIN);
  } else if (self->margin < self->period / 2) {
    self->margin += MARGIN_GROWTH;
    GST_DEBUG_OBJECT (owner,
        "a flip has missed its vblank: committing %u us before it",
        (guint) (self->margin / GST_USECOND));
  }
}
