/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* An output queue's state, for output.c, allocation.c, imports.c, queue.c and
 * staging.c. */
#pragma once

#include "output/output.h"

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
  V4l2IoStream *stream;
  const V4l2IoConfig *config; /* the stream's */
  const V4l2IoOutputClient *client;
  gpointer client_data;

  /* allocation.c */
  guint depth; /* the most buffers to leave with the driver */

  /* staging.c */
  V4l2IoLayout source; /* see v4l2io_output_set_source() */
  guint left;
  guint top;
  V4l2IoStaged staged;
  guint streak; /* frames in a row that another method would suit */

  /* imports.c */
  V4l2IoRefusal refusal;
  gboolean contiguous; /* the driver refused our usual memory */
  V4l2IoPeerPool peer_pool;

  /* queue.c */
  gboolean has_sent;
  guint32 last_field;
  GstClockTime waiting_since;
  gboolean stalled;
  GstClockTime give_up_at;
};
