/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The state of a media graph before it was changed, to restore after a failure.
 * Each part is saved before its first change. */
#pragma once

#include "mc/pipeline.h"

typedef struct _V4l2IoSnapshot V4l2IoSnapshot;

V4l2IoSnapshot *v4l2io_snapshot_new (V4l2IoPath *path);
/* Keeps the changes. */
void v4l2io_snapshot_free (V4l2IoSnapshot *snapshot);

void v4l2io_snapshot_save_entity (
    V4l2IoSnapshot *snapshot, const V4l2IoEntity *entity);
void v4l2io_snapshot_save_node (V4l2IoSnapshot *snapshot, V4l2IoDevice *node);
void v4l2io_snapshot_save_link (
    V4l2IoSnapshot *snapshot, const V4l2IoLink *link);

/* Restores the entities' formats, selections, intervals and sensor controls.
 * The snapshot stays valid. The node must have no buffers. */
void v4l2io_snapshot_restore_entities (
    V4l2IoSnapshot *snapshot, const gchar *reason);
/* The same, and then the nodes' formats and the links, unless another source
 * has begun to use the graph since. */
void v4l2io_snapshot_restore (V4l2IoSnapshot *snapshot);
/* Sets the entities as they were saved, but with the Bayer order of @like. */
void v4l2io_snapshot_reorder (V4l2IoSnapshot *snapshot, guint32 like);
