/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/silence.h"

/* A codec may hold this many frames back for as long as no more come. */
#define MAX_HELD 32
#define LOOKS 8

void
v4l2io_silence_begin_feed (V4l2IoSilence *silence)
{
  silence->is_feeding = TRUE;
  silence->fed++;
}

void
v4l2io_silence_end_feed (V4l2IoSilence *silence)
{
  silence->is_feeding = FALSE;
}

void
v4l2io_silence_end (V4l2IoSilence *silence)
{
  silence->fed = 0;
  silence->since = 0;
  silence->has_warned = FALSE;
}

void
v4l2io_silence_excuse (V4l2IoSilence *silence)
{
  silence->since = 0;
}

gboolean
v4l2io_silence_is_due (const V4l2IoSilence *silence)
{
  return silence->fed > 0 || silence->is_feeding;
}

GstClockTime
v4l2io_silence_check (
    V4l2IoSilence *silence, V4l2IoNode *node, gboolean decodes)
{
  GstClockTime timeout = v4l2io_node_copy_options (node).timeout;

  if (timeout == 0 || timeout > G_MAXINT64 || silence->has_warned)
    return V4L2IO_FOREVER;

  GstClockTime now = v4l2io_now ();
  guint fed = silence->fed;
  gboolean is_stuck = silence->is_feeding && fed == silence->fed_before;
  if (!silence->since || !(is_stuck || fed > MAX_HELD))
    silence->since = now;
  silence->fed_before = fed;
  if (now - silence->since < timeout)
    return now + MAX (timeout / LOOKS, GST_MSECOND);

  const gchar *cause = decodes ? _ ("The stream may lack a key frame, or have "
                                    "a profile or size that the "
                                    "device cannot decode.")
                               : _ ("See the kernel's log.");
  silence->has_warned = TRUE;
  v4l2io_node_warn (node,
      _ ("%s has given no result for %.1f s, with %u frames fed since the "
         "last. %s"),
      node->device->path, (gdouble) timeout / GST_SECOND, fed, cause);
  return V4L2IO_FOREVER;
}
