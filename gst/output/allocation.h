/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Chooses the I/O method of an output queue, allocates its buffers, and offers
 * them to upstream. */
#pragma once

#include "output/output.h"

/* After a negotiation: takes over the config, and allocates. */
gboolean v4l2io_output_configure (V4l2IoOutput *output, GError **error);
/* The most buffers that are left with the driver from then on. */
guint v4l2io_output_depth (const V4l2IoOutput *output);

/* With the method that the options ask for: for auto, the driver's memory. */
gboolean v4l2io_output_allocate (V4l2IoOutput *output, GError **error);
gboolean v4l2io_output_allocate_with (
    V4l2IoOutput *output, const V4l2IoMethod *method, GError **error);

/* Answers an allocation query. */
void v4l2io_output_propose (V4l2IoOutput *output, GstQuery *query);
