/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* V4L2's nine field orders, as caps and as buffer flags. */
#pragma once

#include "video/copy.h"

/* For V4L2_FIELD_INTERLACED, whose order depends on the TV standard. */
gboolean v4l2io_field_bottom_first (v4l2_std_id std);

/* Sets interlace-mode, and field-order for an interleaved picture. */
void v4l2io_field_to_caps (
    guint32 field, gboolean bottom_first, GstStructure *s);

/* The order to ask of a driver for @wanted, whose fields may be open or lists.
 * The @current one stays if it will do. */
guint32 v4l2io_field_for_caps (
    const GstStructure *wanted, guint32 current, gboolean bottom_first);

/* A dequeued buffer's order, where it agrees with the format's. For alternate
 * fields that the driver does not name, it is the opposite of @previous. */
guint32 v4l2io_field_of_buffer (
    guint32 format_field, guint32 buffer_field, guint32 previous);

/* GstVideoBufferFlags for a result of v4l2io_field_of_buffer(). */
guint v4l2io_field_to_flags (
    guint32 format_field, guint32 field, gboolean bottom_first);

/* The reverse, for a whole frame: NONE, INTERLACED_TB or INTERLACED_BT. */
guint32 v4l2io_field_order_of_flags (guint flags);

/* The order of a buffer that is to be sent. */
guint32 v4l2io_field_from_flags (
    guint32 format_field, guint flags, guint32 previous);

/* The copy that turns the driver's line order into a frame, or the reverse. */
V4l2IoLines v4l2io_field_lines (guint32 field, gboolean output);
