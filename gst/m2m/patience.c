/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/patience.h"

#include "core/capture.h"

/* Downstream is taken to wait for us if it gives nothing back for this long. */
#define PATIENCE GST_SECOND
#define PATIENCE_IN_DEADLOCK (20 * GST_MSECOND)
#define LOOK_PERIOD (2 * GST_MSECOND)
#define PAUSED_LOOK_PERIOD (20 * GST_MSECOND)

/* As against one that is still prerolling, and may need more pictures for it.
 */
static gboolean
pipeline_is_paused (GstObject *element)
{
  g_autoptr (GstObject) top = gst_object_ref (element);

  for (GstObject *parent; (parent = gst_object_get_parent (top));) {
    gst_object_unref (top);
    top = parent;
  }
  GST_OBJECT_LOCK (top);
  gboolean paused = top != element && GST_IS_ELEMENT (top) &&
      GST_STATE (top) == GST_STATE_PAUSED &&
      GST_STATE_PENDING (top) == GST_STATE_VOID_PENDING;
  GST_OBJECT_UNLOCK (top);
  return paused;
}

gboolean
v4l2io_patience_wait_while (V4l2IoPatience *patience, V4l2IoQueue *queue,
    V4l2IoShortageFunc shortage, gpointer data, const atomic_bool *quit)
{
  GstClockTime since = 0;

  for (guint outstanding; (outstanding = shortage (data));) {
    if (outstanding <= patience->needed)
      return TRUE;

    GstClockTime now = v4l2io_now ();
    gboolean paused = pipeline_is_paused (queue->owner);
    if (!since || paused)
      since = now;
    if (now - since >=
        (patience->is_deadlocked ? PATIENCE_IN_DEADLOCK : PATIENCE)) {
      *patience = (V4l2IoPatience){ outstanding, TRUE };
      return TRUE;
    }
    if (*quit ||
        !v4l2io_queue_sleep (
            queue, now + (paused ? PAUSED_LOOK_PERIOD : LOOK_PERIOD)))
      return FALSE;
  }
  patience->is_deadlocked = FALSE;
  return TRUE;
}

static guint
lent_if_starved (gpointer capture)
{
  V4l2IoQueue *queue = capture;

  return !queue->spare && v4l2io_capture_is_starved (capture)
      ? v4l2io_slots_count (queue->slots).outstanding
      : 0;
}

gboolean
v4l2io_patience_wait (
    V4l2IoPatience *patience, V4l2IoQueue *capture, const atomic_bool *quit)
{
  return v4l2io_patience_wait_while (
      patience, capture, lent_if_starved, capture, quit);
}
