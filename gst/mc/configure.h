/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Chooses a way to a format and a mode of the sensor, and sets a path up for
 * them. All but the release need v4l2io_path_lock(). */
#pragma once

#include "mc/sharing.h"
#include "mc/snapshot.h"

typedef struct
{
  const V4l2IoFormat *format; /* set on the node already */
  gdouble rate; /* that the mode must reach; 0 if any will do */
  gboolean has_open_rate; /* the caps of some source name none */
  const V4l2IoSiblings *siblings;
} V4l2IoPathConfig;

/* Whether the path and its branches are right as they are. */
gboolean v4l2io_path_is_configured (
    V4l2IoPath *path, const V4l2IoPathConfig *config);

/* Needs enabled links, and a queue without buffers. FALSE if the formats could
 * not be made to agree; the path is then left as near to @config as it came. */
gboolean v4l2io_path_configure (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, const V4l2IoPathConfig *config);

/* Whether @format is scaled up, @from a mode of the sensor or from what the
 * entities that are in use give. */
gboolean v4l2io_path_enlarges (
    V4l2IoPath *path, const V4l2IoFormat *format, V4l2IoBusFormat *from);

/* The sensor's code if a flip has changed its Bayer order, and the pads still
 * have the old one. Else 0. */
guint32 v4l2io_path_find_new_order (V4l2IoPath *path);
/* Gives every pad that order, and keeps the sizes, the selections and the rate.
 * Needs a queue without buffers. */
void v4l2io_path_reorder (V4l2IoPath *path, guint32 code);

/* Keeps later set-ups from making @format of the sensor's @code, for which
 * STREAMON has failed. FALSE if too many have. */
gboolean v4l2io_path_note_refusal (V4l2IoPath *path, guint32 code,
    const V4l2IoFormat *format, const GError *error);
/* A @code of 0 stands for the one that the sensor has. */
gboolean v4l2io_path_was_refused (
    V4l2IoPath *path, guint32 code, const V4l2IoFormat *format);
/* Returns the first of their errors, or NULL. */
GError *v4l2io_path_forget_refusals (V4l2IoPath *path);

/* After a run: undoes what would hinder the next, and ends the claim. */
void v4l2io_path_release (V4l2IoPath *path);
