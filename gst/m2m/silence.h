/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Warns of a device that is fed and gives no result for the timeout. */
#pragma once

#include "core/queue.h"

typedef struct
{
  /*< private >*/
  atomic_uint fed; /* frames since the last result */
  atomic_bool is_feeding;
  guint fed_before; /* at the last look */
  GstClockTime since; /* when a result became overdue; 0 if none is */
  gboolean has_warned;
} V4l2IoSilence;

/* For the chain thread, around each frame. */
void v4l2io_silence_begin_feed (V4l2IoSilence *silence);
void v4l2io_silence_end_feed (V4l2IoSilence *silence);

/* The rest are for the task. */
void v4l2io_silence_end (V4l2IoSilence *silence);
/* Starts the timeout again, after a wait for something else. */
void v4l2io_silence_excuse (V4l2IoSilence *silence);
/* Whether any frame has come since the last result, or is coming. */
gboolean v4l2io_silence_is_due (const V4l2IoSilence *silence);
/* Returns when to look again. */
GstClockTime v4l2io_silence_check (
    V4l2IoSilence *silence, V4l2IoNode *node, gboolean decodes);
