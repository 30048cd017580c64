/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A port's controls: set now, on opening, or once the stream has stopped.
 * Failures are warnings. */
#pragma once

#include "stream/port.h"

void v4l2io_port_set_extra_controls (
    V4l2IoPort *port, const GstStructure *controls);

/* FALSE if the open device lacks or refuses the control. */
gboolean v4l2io_port_set_control (V4l2IoPort *port, guint32 id, gint value);
/* The device's value, or the one that waits for a device. */
gboolean v4l2io_port_get_control (V4l2IoPort *port, guint32 id, gint *value);

/* Sets all that was asked for on a device that has just been opened. One that
 * @returned does not get its buttons pressed again. */
void v4l2io_port_restore_controls (V4l2IoPort *port, gboolean returned);

/* For a stopped stream. FALSE if a control needs the buffers freed too; it then
 * stays deferred, unless this is the @last_try. */
gboolean v4l2io_port_apply_deferred_controls (
    V4l2IoPort *port, gboolean last_try);

/* Books controls for one frame. */
gboolean v4l2io_port_queue_controls (
    V4l2IoPort *port, const GstStructure *controls, GError **error);
