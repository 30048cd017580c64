/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Controls as the fields of a GstStructure. */
#pragma once

#include "mc/pipeline.h"
#include "v4l2/controls.h"

/* The descriptions of a node's controls, and then of those along @path, which
 * may be NULL. */
GArray *v4l2io_controls_list_all (V4l2IoDevice *device, const V4l2IoPath *path);

/* Returns the controls that @fields names, with their values. What is wrong
 * with each of the other fields is added to @problems as a string. A name that
 * the device lacks is looked for along @path, which may be NULL. */
GArray *v4l2io_controls_from_structure (V4l2IoDevice *device,
    const V4l2IoPath *path, const GstStructure *fields, GPtrArray *problems);

/* By v4l2-ctl's name, or by another that the kernel has had for it. */
const V4l2IoControl *v4l2io_controls_find_by_name (
    GArray *known, const gchar *wanted);

void v4l2io_controls_to_structure (GArray *controls, GstStructure *fields);
/* A string, or an array of gint64. */
void v4l2io_control_payload_to_value (
    const V4l2IoControl *control, GValue *value);
void v4l2io_value_append_number (GValue *array, gint64 number);

/* Finds a number that the driver has changed by more than rounding to its step.
 */
gboolean v4l2io_control_find_clamped (const V4l2IoControl *wanted,
    const V4l2IoControl *applied, gint64 *from, gint64 *to);

/* Whether a sub-device's control is taken in place of the node's with that id.
 * imx8-isi's node has flips too, but keeps its pixel format when they change
 * the Bayer order. */
static inline gboolean
v4l2io_control_outranks_node (const V4l2IoControl *control)
{
  return (control->info.flags & V4L2_CTRL_FLAG_MODIFY_LAYOUT) != 0;
}
