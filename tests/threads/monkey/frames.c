/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Judges the frames that reach the tap, and holds some of them. */
#include "monkey.h"

#define MAX_HELD 12

typedef struct
{
  GstBuffer *buffer;
  guint hash;
} Held;

static GMutex lock;
static GQueue held;

static void
check_size (GstPad *pad, GstBuffer *buffer)
{
  g_autoptr (GstCaps) caps = gst_pad_get_current_caps (pad);
  GstVideoMeta *meta = gst_buffer_get_video_meta (buffer);
  GstVideoInfo info;

  if (!caps ||
      !gst_structure_has_name (
          gst_caps_get_structure (caps, 0), "video/x-raw") ||
      !gst_video_info_from_caps (&info, caps) ||
      GST_VIDEO_INFO_IS_INTERLACED (&info))
    return;
  if (meta ? (gint) meta->width < info.width ||
              (gint) meta->height < info.height ||
              meta->format != info.finfo->format
           : gst_buffer_get_size (buffer) < info.size)
    verdict ("MISFIT", gst_caps_to_string (caps), FALSE);
}

GstPadProbeReturn
frames_probe (GstPad *pad, GstPadProbeInfo *info, G_GNUC_UNUSED gpointer data)
{
  static _Atomic GstClockTime last = GST_CLOCK_TIME_NONE;

  if (!(info->type & GST_PAD_PROBE_TYPE_BUFFER)) {
    if (GST_EVENT_TYPE (info->data) == GST_EVENT_SEGMENT)
      last = GST_CLOCK_TIME_NONE;
    return GST_PAD_PROBE_OK;
  }

  GstBuffer *buffer = info->data;
  GstClockTime before = atomic_exchange (&last, buffer->pts);
  GstClockTimeDiff step = GST_CLOCK_DIFF (before, buffer->pts);

  check_size (pad, buffer);
  if (options.lossless && !monkey.failed && GST_CLOCK_TIME_IS_VALID (before) &&
      (step <= 0 || (guint64) step > buffer->duration * 3 / 2))
    verdict ("LOST",
        g_strdup_printf ("a step of %.1f frames",
            (gdouble) step / (gdouble) buffer->duration),
        FALSE);
  monkey.frames++;
  return GST_PAD_PROBE_OK;
}

static guint
hash_buffer (GstBuffer *buffer)
{
  guint hash = 0;
  GstMapInfo map;

  for (guint i = 0; i < gst_buffer_n_memory (buffer); i++) {
    if (!gst_memory_map (
            gst_buffer_peek_memory (buffer, i), &map, GST_MAP_READ))
      verdict ("CHANGED", "a held frame cannot be mapped", FALSE);
    for (gsize at = 0; at < map.size; at += 37)
      hash = hash * 31 + map.data[at];
    gst_memory_unmap (map.memory, &map);
  }
  return hash;
}

void
frames_release (guint keep)
{
  for (;;) {
    g_mutex_lock (&lock);
    g_autofree Held *frame =
        held.length > keep ? g_queue_pop_head (&held) : NULL;
    g_mutex_unlock (&lock);

    if (!frame)
      return;
    if (hash_buffer (frame->buffer) != frame->hash)
      verdict ("CHANGED", "a held frame", FALSE);
    gst_buffer_unref (frame->buffer);
  }
}

void
frames_hold (GRand *random)
{
  note ("hold");
  for (gint n = g_rand_int_range (random, 1, 5); n > 0; n--) {
    GstSample *sample = NULL;

    g_signal_emit_by_name (
        monkey.tap, "try-pull-sample", 50 * GST_MSECOND, &sample);
    if (!sample)
      break;

    /* The appsink of 1.22 logs a critical if its sample is held while the caps
     * change. */
    GstBuffer *buffer = gst_sample_get_buffer (sample);
    Held *frame = g_new (Held, 1);
    frame->buffer =
        chance (random, 2) ? gst_buffer_ref (buffer) : gst_buffer_copy (buffer);
    gst_sample_unref (sample);
    frame->hash = hash_buffer (frame->buffer);

    LOCKED (&lock);
    g_queue_push_tail (&held, frame);
  }
  frames_release (chance (random, 4) ? 0 : MAX_HELD);
}
