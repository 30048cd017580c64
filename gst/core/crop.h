/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A camera's crop rectangle, of which the crop property and the margins are two
 * views. */
#pragma once

#include "core/node.h"

/* For any thread. Each gives what is set, converted where the bounds are known.
 * The first is FALSE if nothing is cropped, or the rectangle is not known. */
gboolean v4l2io_crop_get (V4l2IoNode *node, struct v4l2_rect *rect);
guint v4l2io_crop_get_margin (V4l2IoNode *node, V4l2IoEdge edge);
/* Each is TRUE for a change, which v4l2io_node_changed() must follow. A NULL
 * @rect crops nothing. */
gboolean v4l2io_crop_set (V4l2IoNode *node, const struct v4l2_rect *rect);
gboolean v4l2io_crop_set_margin (
    V4l2IoNode *node, V4l2IoEdge edge, guint pixels);

/* The rest are for the holder. */

/* Resets the crop of a camera whose driver has no V4L2_SEL_TGT_CROP_DEFAULT,
 * such as Rockchip's rkisp. Other programs would not, so this is called after a
 * run as well as before one. */
void v4l2io_crop_clear (V4l2IoNode *node, gboolean has_buffers);

/* Reads the bounds, tells the element of them, and only then applies the
 * settings, so that an application can set those from the notification. Gives
 * the rectangle, whose width is 0 if nothing is cropped. An earlier crop, by
 * any program, is undone in that case. */
void v4l2io_crop_apply (V4l2IoNode *node, guint32 type, struct v4l2_rect *crop);

/* Applies the settings to a running stream. FALSE if the size would change, or
 * the driver refuses. */
gboolean v4l2io_crop_move (V4l2IoNode *node, guint32 type);

/* The error for a device without a crop rectangle. Always FALSE. */
gboolean v4l2io_crop_explain_lack (V4l2IoDevice *device, GError **error);
