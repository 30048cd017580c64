/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mapping/sequence.h"

/* Without a known rate, a buffer is taken to last at least this long. */
#define SHORTEST_PERIOD GST_MSECOND

void
v4l2io_sequence_start (V4l2IoSequence *sequence, GstClockTime period,
    gboolean alternate, gboolean bottom_first, gboolean count_by_time)
{
  if (!alternate != !sequence->alternate)
    sequence->position =
        alternate ? sequence->position * 2 + 1 : sequence->position / 2;
  sequence->period = period;
  sequence->alternate = alternate;
  sequence->bottom_first = bottom_first;
  /* The true order of the fields is found out anew. */
  if (alternate)
    sequence->trusted = FALSE;
  sequence->repeats = 0;
  sequence->rebase = TRUE;
  sequence->count_by_time = count_by_time && period;
}

static guint64
periods_since (const V4l2IoSequence *sequence, GstClockTime time)
{
  GstClockTime period = sequence->period ? sequence->period : SHORTEST_PERIOD;

  return time > sequence->time ? (time - sequence->time + period / 2) / period
                               : 0;
}

/* Holds the driver's count against the clock. Stamps jitter, so a counter that
 * has proved itself is overruled only when it is far out. */
static guint64
believe (const V4l2IoSequence *sequence, gint64 claimed, GstClockTime time)
{
  if (claimed <= 1)
    return 1;

  guint64 elapsed = periods_since (sequence, time);
  if ((guint64) claimed <= (sequence->trusted ? 2 * elapsed + 2 : elapsed))
    return claimed;
  return sequence->period ? MAX (elapsed, 1) : 1;
}

static guint
is_second (const V4l2IoSequence *sequence, gboolean is_bottom)
{
  return !is_bottom != !sequence->bottom_first;
}

/* Two fields with one number are a frame, and show the driver's order, which
 * may not be the standard's. A third takes that back: the number stands still.
 */
static void
learn_order (V4l2IoSequence *sequence, gint64 claimed, gboolean is_bottom)
{
  guint after_second = sequence->position % 2;
  guint second = is_second (sequence, is_bottom);

  sequence->repeats = claimed ? 0 : sequence->repeats + 1;
  if (sequence->repeats == 1) {
    sequence->swapped = after_second && !second && !sequence->trusted;
    sequence->trusted |= after_second != second;
    if (sequence->swapped) {
      sequence->bottom_first = !sequence->bottom_first;
      sequence->position--;
    }
  } else if (sequence->repeats == 2 && sequence->swapped) {
    sequence->bottom_first = !sequence->bottom_first;
    sequence->position++;
    sequence->trusted = FALSE;
  }
}

guint64
v4l2io_sequence_step (V4l2IoSequence *sequence, guint32 number,
    gboolean is_bottom, GstClockTime time)
{
  gint64 claimed = (gint32) (number - sequence->number);
  gboolean counted =
      sequence->started && (!sequence->rebase || sequence->count_by_time);
  guint64 steps = 1;

  if (G_UNLIKELY (sequence->rebase)) {
    if (counted)
      steps = MAX (periods_since (sequence, time), 1);
    if (!sequence->started)
      sequence->position =
          ((guint64) number << (sequence->alternate ? 1 : 0)) - 1;
  } else if (G_LIKELY (!sequence->alternate)) {
    sequence->trusted |= claimed == 1;
    steps = believe (sequence, claimed, time);
  } else {
    learn_order (sequence, claimed, is_bottom);
    steps = believe (sequence,
        2 * claimed + is_second (sequence, is_bottom) -
            (gint64) (sequence->position % 2),
        time);
  }

  /* The first field of a frame has an even position. */
  if (sequence->alternate &&
      (sequence->position + steps) % 2 != is_second (sequence, is_bottom))
    steps++;

  sequence->position += steps;
  sequence->started = TRUE;
  sequence->rebase = FALSE;
  sequence->number = number;
  sequence->time = time;
  return counted ? steps - 1 : 0;
}
