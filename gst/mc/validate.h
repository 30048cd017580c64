/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Whether the formats along a chain agree. Drivers differ in what they mind, so
 * this guides the set-up and explains a failure, and STREAMON decides. */
#pragma once

#include "mc/pipeline.h"

/* The lines on @bus that make a picture of @format: a node may weave fields. */
guint v4l2io_check_bus_height (
    const V4l2IoBusFormat *bus, const V4l2IoFormat *format);

/* Whether the links from stage @first on agree, but for the one into the node.
 * If so, @bus is what that one carries, or zero if it cannot be read. */
gboolean v4l2io_validate_entities (
    const V4l2IoPipeline *pipeline, guint first, V4l2IoBusFormat *bus);
gboolean v4l2io_validate_node (
    V4l2IoDevice *node, const V4l2IoBusFormat *bus, const V4l2IoFormat *format);
/* Both, with the format that the node has. */
gboolean v4l2io_validate_pipeline (const V4l2IoPipeline *pipeline, guint first);

/* Whether the path is enabled and delivers a picture, as @bus. */
gboolean v4l2io_validate_path (V4l2IoPath *path, V4l2IoBusFormat *bus);

/* FALSE, with an error that names it, if a link of the path or of its branches
 * is at fault. */
gboolean v4l2io_validate_explain (V4l2IoPath *path, GError **error);
