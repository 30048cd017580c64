/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The state that the chain thread in m2m.c shares with the task in results.c.
 */
#pragma once

#include "m2m/m2m.h"
#include "m2m/patience.h"
#include "m2m/silence.h"

struct _V4l2IoM2m
{
  V4l2IoQueue *output_queue;
  V4l2IoQueue *capture_queue;
  V4l2IoNode *node;
  V4l2IoWaiter waiter; /* the task's */
  const V4l2IoM2mClient *client;
  GstPad *pad;

  gboolean running; /* the chain thread's: the task was started */
  gboolean has_run; /* a codec, on this open file */
  atomic_bool quit;
  atomic_bool is_delivering;
  atomic_bool has_returned_input; /* since the last reset */
  atomic_bool has_announced; /* the same */
  atomic_uint refusals; /* of a guessed start, since input last came back */
  V4l2IoSilence silence;

  GMutex lock;
  GCond drained;
  GstFlowReturn flow; /* why the task has paused */
  GstFlowReturn remark; /* NOT_LINKED or EOS, for the next feed to return */
  gboolean draining;
  guint in_flight;

  /* The task's. */
  gboolean configured;
  gboolean source_changed;
  GstClockTime
      guess_at; /* when to start without an announcement; 0 if unknown */
  gboolean has_guessed; /* and no picture has confirmed it */
  GstClockTime reconfigure_at; /* without a last buffer; 0 if none is due */
  V4l2IoPatience patience;
  guint changes_in_vain;
  gboolean stop_sent;
  gboolean stop_works;
  GstClockTime idle_since;
};

static inline gboolean
is_codec (const V4l2IoM2m *m2m)
{
  return m2m->client->kind != V4L2IO_M2M_CONVERTER;
}

/* The function of the source pad's task. */
void v4l2io_m2m_task (gpointer data);
