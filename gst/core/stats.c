/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/stats.h"

#define GST_CAT_DEFAULT v4l2io_debug

void
v4l2io_stats_reset (V4l2IoStats *stats)
{
  stats->frames = stats->dropped = stats->corrupted = stats->skipped = 0;
  stats->copied = stats->repeated = stats->filled = stats->buffers = 0;
  stats->io_mode = stats->copy_reason = NULL;
}

void
v4l2io_stats_count_copy (
    V4l2IoStats *stats, GstObject *owner, const gchar *reason)
{
  if (reason != stats->copy_reason)
    GST_INFO_OBJECT (owner, "copying, because %s", reason);
  stats->copy_reason = reason;
  stats->copied++;
}

GstStructure *
v4l2io_stats_to_structure (const V4l2IoStats *stats)
{
  const gchar *io_mode = stats->io_mode, *reason = stats->copy_reason;

#define COUNTER(name) #name, G_TYPE_UINT64, (guint64) stats->name
  return gst_structure_new ("io-stats", COUNTER (frames), COUNTER (dropped),
      COUNTER (corrupted), COUNTER (skipped), COUNTER (copied),
      COUNTER (repeated), COUNTER (filled), COUNTER (buffers), "io-mode",
      G_TYPE_STRING, io_mode ? io_mode : "", "copy-reason", G_TYPE_STRING,
      reason ? reason : "", NULL);
#undef COUNTER
}

GstStructure *
v4l2io_stats_pair_to_structure (const V4l2IoStats *output,
    const V4l2IoStats *capture, const gchar *copy_reason)
{
  const gchar *output_mode = output->io_mode;
  GstStructure *stats = v4l2io_stats_to_structure (capture);

  gst_structure_set (stats, "copied", G_TYPE_UINT64,
      (guint64) (output->copied + capture->copied), "buffers", G_TYPE_UINT64,
      (guint64) (output->buffers + capture->buffers), "output-io-mode",
      G_TYPE_STRING, output_mode ? output_mode : "", "copy-reason",
      G_TYPE_STRING, copy_reason ? copy_reason : "", NULL);
  return stats;
}

GParamSpec *
v4l2io_stats_param_spec (void)
{
  return g_param_spec_boxed ("io-stats", "I/O statistics",
      "What became of every frame since the stream started", GST_TYPE_STRUCTURE,
      G_PARAM_READABLE | G_PARAM_STATIC_STRINGS);
}
