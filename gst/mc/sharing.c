/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/sharing.h"

#include <sys/file.h>

#include "v4l2/buffer.h"
#include "v4l2/waiter.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

#define LOCK_TIMEOUT (5 * GST_SECOND)
/* No poll() tells when a flock() is free, and a blocking one could not be
 * interrupted. */
#define RETRY_MICROSECONDS 2000

/* FALSE if another open file has a conflicting lock. */
static gboolean
try_flock (V4l2IoDevice *device, gint operation)
{
  return flock (device->fd, operation | LOCK_NB) == 0 || errno != EWOULDBLOCK;
}

V4l2IoPathLock *
v4l2io_path_lock (
    V4l2IoPath *path, gboolean (*interrupted) (gpointer data), gpointer data)
{
  V4l2IoDevice *media = path->media->device;
  GstClockTime deadline = v4l2io_now () + LOCK_TIMEOUT;

  for (guint tries = 0; !path->run.locks && !try_flock (media, LOCK_EX);
       tries++) {
    if (tries == 0)
      GST_DEBUG_OBJECT (
          media->owner, "waiting for the lock on %s", media->path);
    if (interrupted && interrupted (data))
      return NULL;
    if (v4l2io_now () >= deadline) {
      GST_WARNING_OBJECT (media->owner,
          "%s stays locked: going on without the lock", media->path);
      break;
    }
    g_usleep (RETRY_MICROSECONDS);
  }
  if (path->run.locks++ == 0)
    v4l2io_media_refresh (path->media);
  return v4l2io_path_ref (path);
}

void
v4l2io_path_unlock (V4l2IoPathLock *path)
{
  if (--path->run.locks == 0)
    try_flock (path->media->device, LOCK_UN);
  v4l2io_path_unref (path);
}

void
v4l2io_path_claim (V4l2IoPath *path, gboolean claim)
{
  try_flock (path->pipeline.node, claim ? LOCK_SH : LOCK_UN);
}

/* Not every sub-device refuses S_FMT while it streams, so ask the node. */
gboolean
v4l2io_graph_node_is_busy (V4l2IoDevice *node)
{
  if (!node)
    return FALSE;
  if (!try_flock (node, LOCK_EX))
    return TRUE;
  try_flock (node, LOCK_UN);
  return v4l2io_device_is_busy (node, FALSE);
}

guint
v4l2io_path_busy_entities (V4l2IoPath *path)
{
  g_autoptr (GArray) branches =
      v4l2io_pipeline_branches (path->media, &path->pipeline);
  guint entities = 0;

  for (guint i = 0; i < branches->len; i++) {
    const V4l2IoPipeline *branch = V4L2IO_PIPELINE (branches, i);

    if (v4l2io_graph_node_is_busy (branch->node)) {
      GST_INFO_OBJECT (branch->node->owner,
          "%s is in use, so the entities up to %s stay as they are",
          branch->node->path, branch->entities[branch->shared - 1].name);
      entities = MAX (entities, branch->shared);
    }
  }
  return entities;
}
