/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A node's controls: set at once, on opening, or when the stream has stopped.
 * Failures are warnings. */
#pragma once

#include "core/node.h"

/* For any thread. */
void v4l2io_node_set_extra_controls (
    V4l2IoNode *node, const GstStructure *controls);

/* As last set, or NULL. */
GstStructure *v4l2io_node_copy_extra_controls (V4l2IoNode *node);
/* Whether any that were set are in force. */
gboolean v4l2io_node_has_extra_controls (V4l2IoNode *node);
/* By extra-controls or by a property. For the holder. */
gboolean v4l2io_node_user_has_set (V4l2IoNode *node, guint32 id);

/* On the device, or else along its path. The result borrows from the path. For
 * the holder or a user. */
gboolean v4l2io_node_find_control (
    V4l2IoNode *node, guint32 id, V4l2IoControl *control);

/* FALSE if the open device lacks or refuses the control. */
gboolean v4l2io_node_set_control (V4l2IoNode *node, guint32 id, gint value);
/* The device's value, or the one that waits for a device. */
gboolean v4l2io_node_get_control (V4l2IoNode *node, guint32 id, gint *value);

typedef enum
{
  V4L2IO_OPENING_FIRST,
  V4L2IO_OPENING_RETURNED, /* it has been unplugged */
  V4L2IO_OPENING_SAME, /* it has not, so its faults have been reported */
  /* The open is still to be made, so that no other thread sees a
   * memory-to-memory context without its controls. */
  V4L2IO_OPENING_CONTEXT,
} V4l2IoOpening;

/* For the holder: sets all that was asked for on a device that has just been
 * opened. After the first time, buttons are left out, and so is a value that an
 * automatic mode has replaced. */
void v4l2io_node_restore_controls (V4l2IoNode *node, V4l2IoOpening opening);

/* A sensor's new mode resets its blanking, which limits its exposure. Sets the
 * sub-devices' controls again: either those for the @blanking, or the others.
 */
void v4l2io_node_restore_path_controls (V4l2IoNode *node, gboolean blanking);

/* For a stream that has started. facetimehd's fthd_start_channel() and the
 * imx219_s_stream() of Rockchip's kernels write presets to the camera then, and
 * go on reporting the user's values. */
void v4l2io_node_repeat_controls (V4l2IoNode *node);

/* For a stopped stream. FALSE if a control needs the buffers freed too; it then
 * stays deferred, unless this is the @last_try. */
gboolean v4l2io_node_apply_deferred_controls (
    V4l2IoNode *node, gboolean last_try);

/* Queues controls for one frame. */
gboolean v4l2io_node_queue_controls (
    V4l2IoNode *node, const GstStructure *controls, GError **error);

/* Where they are queued; NULL until the first. */
V4l2IoRequests *v4l2io_node_ref_requests (V4l2IoNode *node);
