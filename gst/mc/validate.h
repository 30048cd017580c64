/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Link validation, as the kernel does it at STREAMON. Drivers differ in what
 * they check, so the result only guides the set-up and explains a failure. */
#pragma once

#include "mc/pipeline.h"

/* The height on @bus for a picture of @format: a node may interleave two
 * fields. */
guint v4l2io_bus_height (
    const V4l2IoBusFormat *bus, const V4l2IoFormat *format);

/* Whether the formats at both ends agree on each link after entity @first,
 * except the link into the node. If so, @bus is the format on that link, or
 * zero if it cannot be read. */
gboolean v4l2io_validate_entities (
    const V4l2IoPipeline *pipeline, guint first, V4l2IoBusFormat *bus);
gboolean v4l2io_validate_node (
    V4l2IoDevice *node, const V4l2IoBusFormat *bus, const V4l2IoFormat *format);
/* Both, with the format that the node has. */
gboolean v4l2io_validate_pipeline (const V4l2IoPipeline *pipeline, guint first);

/* Whether the path is enabled and delivers a picture, as @bus. */
gboolean v4l2io_validate_path (V4l2IoPath *path, V4l2IoBusFormat *bus);

/* Whether a failed link validation may be behind this errno of STREAMON. */
static inline gboolean
v4l2io_is_link_error (gint code)
{
  return code == EPIPE || code == EINVAL || code == ENOLINK || code == ENOTCONN;
}

/* STREAMON returns only an errno when link validation fails, so this finds the
 * link, on the path or a branch. FALSE, with an error that names it, if there
 * is one. */
gboolean v4l2io_validate_explain (V4l2IoPath *path, GError **error);
