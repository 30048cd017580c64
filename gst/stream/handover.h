/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* How buffers change hands between us and a driver. The capture and output code
 * follows these rules, and does not know which kind of driver has them. */
#pragma once

#include "device/device.h"

typedef struct
{
  /* The device has a frame rate of its own: it captures at that rate, and shows
   * a queued frame with its next period. */
  gboolean sets_pace;

  /* Capture. */
  guint capture_count; /* buffers to ask for whatever is needed, or 0 */
  const gchar *copy_reason; /* why its memory cannot go downstream, or NULL */
  /* It refills its buffers whether they are queued or not, and other programs
   * read them too. */
  gboolean reuses_buffers;
  gboolean has_leftovers; /* it starts with old frames, of unknown sizes */

  /* Output. */
  guint fixed_count; /* buffers to ask for when none can be added later */
  const gchar *import_refusal; /* why it is not asked to import, or NULL */
  gboolean fills_early; /* we copy a frame into a buffer before it is due */
  gboolean lends_upstream; /* upstream may draw into its buffers */
  gboolean returns_buffers; /* DQBUF tells when a buffer has been shown */
  gboolean takes_sizes; /* strides and buffer sizes are open to agreement */
  gboolean keeps_format; /* a format is fixed until the file is closed */
} V4l2IoHandover;

/* @device may be NULL, for the usual rules. Without @copies_ring, the pipeline
 * gets the buffers of a ring that other programs use at the same time. */
const V4l2IoHandover *v4l2io_handover_for (
    const V4l2IoDevice *device, gboolean copies_ring);
