/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Describes controls to an application, as the controls property and the
 * v4l2io-control message have them. */
#pragma once

#include "core/node.h"

/* The largest array or compound control whose value is given, in bytes. */
#define V4L2IO_MAX_LISTED_VALUE 65536

/* For any thread: a field for each control of the node and of its sub-devices.
 * NULL while there is no device. */
GstStructure *v4l2io_node_list_controls (V4l2IoNode *node);

/* A control of @device that has just been queried, with its present value. */
GstStructure *v4l2io_control_describe (const gchar *structure_name,
    V4l2IoDevice *device, const V4l2IoControl *control);
