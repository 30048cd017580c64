/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The counters behind io-stats. Any thread may read or change them. */
#pragma once

#include <stdatomic.h>

#include "v4l2/log.h"

typedef _Atomic guint64 V4l2IoCounter;
typedef const gchar *_Atomic V4l2IoLabel; /* a static or interned string */

typedef struct
{
  V4l2IoCounter frames;
  V4l2IoCounter dropped;
  V4l2IoCounter corrupted;
  V4l2IoCounter skipped;
  V4l2IoCounter copied;
  V4l2IoCounter repeated;
  V4l2IoCounter filled;
  V4l2IoCounter buffers;
  V4l2IoLabel io_mode;
  V4l2IoLabel copy_reason;
} V4l2IoStats;

void v4l2io_stats_reset (V4l2IoStats *stats);
void v4l2io_stats_count_copy (
    V4l2IoStats *stats, GstObject *owner, const gchar *reason);
GstStructure *v4l2io_stats_to_structure (const V4l2IoStats *stats);
/* For the two queues of a memory-to-memory device. */
GstStructure *v4l2io_stats_pair_to_structure (const V4l2IoStats *output,
    const V4l2IoStats *capture, const gchar *copy_reason);
GParamSpec *v4l2io_stats_param_spec (void);
