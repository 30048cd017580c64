/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Opens a node's device, finds it again after a loss, and applies the settings
 * to it: the connector, an output's crop and the overlay. */
#pragma once

#include "core/node.h"

/* For a change of state: waits for a setter that holds the node, and hands the
 * node to @holder. Handing it to none applies the changes that are pending. */
void v4l2io_node_set_holder (V4l2IoNode *node, V4l2IoHolder holder);
/* For any thread, after a change of the settings. If nobody holds the node, the
 * caller applies it; otherwise the holder does. */
void v4l2io_node_changed (V4l2IoNode *node, guint changes);
/* For any thread: an output's crop, and the overlay of either direction. */
gboolean v4l2io_node_apply_windows (V4l2IoNode *node, GError **error);

/* The rest are for the holder. */

/* With the reconnect option, an absent device is no error. */
gboolean v4l2io_node_open (V4l2IoNode *node, GError **error);
void v4l2io_node_close (V4l2IoNode *node);
/* Closes the device but remembers which it was, and finds that again. One that
 * @was_busy and still is gives EBUSY, and gets none of the settings. */
void v4l2io_node_lose_device (V4l2IoNode *node);
gboolean v4l2io_node_find_device (
    V4l2IoNode *node, gboolean was_busy, GError **error);
/* Replaces the open file. Only this ends read() streaming, frees buffers that a
 * driver cannot orphan, and gives a memory-to-memory device a new context.
 * Event subscriptions end with the old file. */
void v4l2io_node_reopen (V4l2IoNode *node);

/* Selects the connector and follows its signal. Needs a queue without buffers.
 */
gboolean v4l2io_node_apply_connector (V4l2IoNode *node, GError **error);

/* Finds the path again if its links are not enabled, as someone may have
 * enabled others since. Fails if the sensor is still to be chosen. */
gboolean v4l2io_node_update_path (V4l2IoNode *node, GError **error);
