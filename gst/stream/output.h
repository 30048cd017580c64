/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* An output queue: how a frame gets into a slot (route.c), and slots to the
 * driver and back (output.c). It knows nothing of time. */
#pragma once

#include "mapping/copy.h"
#include "stream/stream.h"

typedef struct _V4l2IoOutput V4l2IoOutput;

/* A frame in a slot, ready to be queued. */
typedef struct
{
  GstBuffer *source; /* NULL if nothing is staged */
  GstBuffer *frame; /* that, or its copy */
  V4l2IoSlots *slots;
  V4l2IoSlot *slot;
  V4l2IoBuffer buffer;
  gboolean imported; /* the slot is for foreign memory */
  gboolean prepared; /* the driver has seen it, so it can only be queued */
  const gchar *copy_reason;
} V4l2IoStaged;

/* What makes memory of one kind impossible to import, and why. */
typedef struct
{
  const gchar *reason; /* NULL if nothing was refused */
  gsize key[2 * V4L2IO_MAX_PLANES + 2];
} V4l2IoRefusal;

struct _V4l2IoOutput
{
  V4l2IoStream stream;
  /* Lets what is queued play out, before the buffers or the layout change. */
  V4l2IoResult (*quiesce) (V4l2IoOutput *output, GError **error);
  /* The driver is done with a buffer. May be NULL. */
  void (*returned) (V4l2IoOutput *output, const V4l2IoBuffer *reply);

  /* Upstream's buffers when they have no meta, and the corner of the picture
   * in them. Set to the stream's by v4l2io_output_configure(). */
  V4l2IoLayout source;
  guint left;
  guint top;

  guint depth; /* the most buffers to leave with the driver */
  V4l2IoStaged staged;
  guint32 last_field;
  GstClockTime waiting_since;
  gboolean stalled;
  GstClockTime give_up_at; /* waits are INTERRUPTED from then on; 0 for never */

  /* For route.c. */
  gboolean has_sent;
  guint streak; /* frames in a row that another method would suit */
  V4l2IoRefusal refusal;
  gboolean contiguous; /* the driver refused our usual memory */
  V4l2IoPeerPool peer_pool;
};

/* After a negotiation: takes over the config, and allocates. */
gboolean v4l2io_output_configure (V4l2IoOutput *output, GError **error);
void v4l2io_output_reset (V4l2IoOutput *output);

/* Answers an allocation query. */
void v4l2io_output_propose (V4l2IoOutput *output, GstQuery *query);

/* Gets a frame into a slot, by the cheapest way. With @must_copy, that reason
 * rules the other ways out. OK, INTERRUPTED or FAILED. An empty buffer leaves
 * nothing staged. */
V4l2IoResult v4l2io_output_stage (V4l2IoOutput *output, GstBuffer *buffer,
    V4l2IoLines lines, const gchar *must_copy, GError **error);
void v4l2io_output_unstage (V4l2IoOutput *output);

/* Queues the staged frame when there is room. AGAIN: the driver refused its
 * memory, and it must be staged again. */
V4l2IoResult v4l2io_output_submit (
    V4l2IoOutput *output, GstClockTime timestamp, GError **error);

/* Takes back what the driver is done with, until @keep are left. */
V4l2IoResult v4l2io_output_reclaim (
    V4l2IoOutput *output, guint keep, GError **error);

/* Waits until a buffer comes back (OK) or something else happens (AGAIN). */
V4l2IoResult v4l2io_output_wait (
    V4l2IoOutput *output, GstClockTime deadline, GError **error);

/* For submit and stage: the driver will not have the staged memory. FALSE if
 * there is no other memory to try. */
gboolean v4l2io_output_refuse (V4l2IoOutput *output, gint code);
