/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "decoders.h"

void
take_any_layout (G_GNUC_UNUSED Run *run, GstQuery *allocation)
{
  gst_query_add_allocation_meta (allocation, GST_VIDEO_META_API_TYPE, NULL);
}

static GstPadProbeReturn
note_event (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, gpointer count)
{
  if (gst_video_event_is_force_key_unit (info->data))
    g_atomic_int_inc ((gint *) count);
  return GST_PAD_PROBE_OK;
}

void
count_key_frame_requests (Run *run, guint *count)
{
  gst_pad_add_probe (run_element (run, "dec")->sinkpads->data,
      GST_PAD_PROBE_TYPE_EVENT_UPSTREAM, note_event, count, NULL);
}
