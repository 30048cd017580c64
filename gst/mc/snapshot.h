/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What a media graph was like before it was changed, so that a failure can
 * leave it that way. Each part is noted before its first change. */
#pragma once

#include "mc/pipeline.h"

typedef struct _V4l2IoSnapshot V4l2IoSnapshot;

V4l2IoSnapshot *v4l2io_snapshot_new (V4l2IoPath *path);
/* Keeps the changes. */
void v4l2io_snapshot_free (V4l2IoSnapshot *snapshot);

void v4l2io_snapshot_save_entity (
    V4l2IoSnapshot *snapshot, const V4l2IoEntity *stage);
void v4l2io_snapshot_save_node (V4l2IoSnapshot *snapshot, V4l2IoDevice *node);
void v4l2io_snapshot_save_link (
    V4l2IoSnapshot *snapshot, const V4l2IoLink *link);

/* Puts the pads back, and keeps the notes. Both need a queue without buffers.
 */
void v4l2io_snapshot_restore_entities (V4l2IoSnapshot *snapshot);
/* Puts everything back. */
void v4l2io_snapshot_restore (V4l2IoSnapshot *snapshot);
