/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* How the sources on one media graph keep out of each other's way, in one
 * process or in several. Both means are flock()s, which end with their process
 * and do not conflict with libcamera's lockf(). */
#pragma once

#include "mc/pipeline.h"

typedef V4l2IoPath V4l2IoPathLock;

/* Locks the media device, for a set-up or a STREAMON, and reads the links
 * again. It nests, and holds a reference to @path. After 5 s the caller goes on
 * without the lock, whose owner may be a stopped process. Returns NULL if
 * @interrupted, which may be NULL, has ended the wait. */
V4l2IoPathLock *v4l2io_path_lock (
    V4l2IoPath *path, gboolean (*interrupted) (gpointer data), gpointer data);
void v4l2io_path_unlock (V4l2IoPathLock *path);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoPathLock, v4l2io_path_unlock)

/* The rest need the lock. */

/* Marks the path's node as in use, or no longer. The kernel knows that only
 * once there are buffers, some time after the set-up. */
void v4l2io_path_claim (V4l2IoPath *path, gboolean claim);
/* Whether another open file has claimed @node, or has buffers on it. */
gboolean v4l2io_graph_node_is_busy (V4l2IoDevice *node);
/* How many of the path's entities, from the sensor on, also feed such a node.
 * They must not change. */
guint v4l2io_path_busy_entities (V4l2IoPath *path);

/* What the other sources of the element's pipeline will need of the graph. */
typedef struct
{
  /* The most that any needs of the path's sensor, or 0. */
  guint width;
  guint height;
  gdouble rate;
  gboolean has_open_rate; /* the caps of one name no rate */
  GArray *links; /* the guint indices of their paths' links */
  GArray *nodes; /* the dev_t of each one's node, whatever it captures */
} V4l2IoSiblings;
