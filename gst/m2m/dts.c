/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/dts.h"

#include <string.h>

void
v4l2io_dts_restart (V4l2IoDts *self, guint b_frames, GstClockTime period)
{
  self->b_frames = b_frames;
  self->period = period;
  self->count = 0;
}

void
v4l2io_dts_flush (V4l2IoDts *self)
{
  self->count = 0;
  self->last = 0;
}

static GstClockTime
pop (V4l2IoDts *self)
{
  GstClockTime first = self->times[0];

  memmove (self->times, self->times + 1, --self->count * sizeof first);
  return first;
}

gboolean
v4l2io_dts_can_add (const V4l2IoDts *self, GstClockTime pts)
{
  return self->count == 0 || pts >= self->times[self->count - 1];
}

/* The first results get times in even steps up to @pts. */
static void
start (V4l2IoDts *self, GstClockTime pts)
{
  guint steps = self->b_frames + 1;
  GstClockTime room = self->last < pts ? pts - self->last : pts;
  GstClockTime step = MIN (self->period, room / steps);

  while (--steps > 0)
    self->times[self->count++] = pts - steps * step;
}

void
v4l2io_dts_add (V4l2IoDts *self, GstClockTime pts)
{
  if (self->b_frames == 0 || !GST_CLOCK_TIME_IS_VALID (pts))
    return;
  if (self->count == 0)
    start (self, pts);
  if (self->count == G_N_ELEMENTS (self->times))
    pop (self);
  self->times[self->count++] = pts;
}

GstClockTime
v4l2io_dts_next (V4l2IoDts *self, GstClockTime pts)
{
  /* Nor does a result overtake more frames than that. */
  guint farthest = 2 * self->b_frames;

  if (!GST_CLOCK_TIME_IS_VALID (pts))
    return pts;
  /* The device has skipped frames. */
  while (self->count > farthest && self->times[farthest] < pts)
    pop (self);

  GstClockTime dts = self->count > 0 ? pop (self) : pts;
  return self->last = MIN (dts, pts);
}
