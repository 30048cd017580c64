/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/links.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

static gint
set_link (V4l2IoPath *path, V4l2IoSnapshot *snapshot, const V4l2IoLink *link,
    gboolean enable, const gchar *reason)
{
  v4l2io_snapshot_save_link (snapshot, link);
  return v4l2io_link_enable (path->media, link, enable, reason);
}

gint
v4l2io_path_suspend_link (V4l2IoPath *path, V4l2IoSnapshot *snapshot,
    const V4l2IoLink *link, const gchar *reason)
{
  g_array_append_vals (path->run.links, &(V4l2IoLinkState){ *link, TRUE }, 1);
  return set_link (path, snapshot, link, FALSE, reason);
}

static gboolean
check_link (V4l2IoPath *path, const V4l2IoLink *link, gint code, GError **error)
{
  g_autofree gchar *name = v4l2io_link_describe (path->media, link);

  return code == 0 ||
      v4l2io_fail (error, code == EBUSY ? EBUSY : V4L2IO_UNSUPPORTED,
          _ ("%s: the link %s cannot be changed: %s."),
          path->pipeline.node->path, name, g_strerror (code));
}

/* FALSE unless the link at @index is an enabled data link that can be disabled.
 */
static gboolean
get_enabled_link (V4l2IoPath *path, guint index, V4l2IoLink *link)
{
  return v4l2io_media_link (path->media, index, link) &&
      v4l2io_link_is_enabled (path->media, link) &&
      !v4l2io_link_is_immutable (path->media, link);
}

/* Whether @other ends on the same pad as the link out of entity @index, or on
 * another input of the same multiplexer. */
static gboolean
is_competing_input (V4l2IoPath *path, guint index, const V4l2IoLink *other)
{
  const V4l2IoLink *own = &path->pipeline.entities[index].out;
  guint32 entity = own->sink->entity_id;

  if (other->sink == own->sink)
    return TRUE;
  if (other->sink->entity_id != entity ||
      other->source->entity_id == own->source->entity_id ||
      v4l2io_media_is_video_node (path->media, other->source->entity_id))
    return FALSE;
  return v4l2io_media_count_pads (
             path->media, entity, MEDIA_PAD_FL_SOURCE, G_MAXUINT32) == 1;
}

static gboolean
disable_competing_inputs (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, guint index, GError **error)
{
  static const gchar log_reason[] = "it competes with the pipeline's input";
  V4l2IoLink other;

  for (guint i = 0; i < path->media->counts.num_links; i++) {
    if (get_enabled_link (path, i, &other) &&
        is_competing_input (path, index, &other) &&
        !check_link (path, &other,
            path->is_named
                ? set_link (path, snapshot, &other, FALSE, log_reason)
                : v4l2io_path_suspend_link (path, snapshot, &other, log_reason),
            error))
      return FALSE;
  }
  return TRUE;
}

/* Suspends the branches that leave the source pad of entity @index, unless one
 * is in use. With @all FALSE, only those that lead to no capture node. */
static void
suspend_branches (V4l2IoPath *path, V4l2IoSnapshot *snapshot, guint index,
    gboolean all, const gchar *reason)
{
  g_autoptr (GArray) branches =
      v4l2io_pipeline_branches (path->media, &path->pipeline);

  if (all && v4l2io_path_busy_entities (path) > index)
    return;
  for (guint i = 0; i < branches->len; i++) {
    const V4l2IoPipeline *branch = V4L2IO_PIPELINE (branches, i);
    V4l2IoLink fork;

    if (branch->shared == index + 1 && (all || !branch->node) &&
        get_enabled_link (path, branch->entities[index].out.index, &fork))
      v4l2io_path_suspend_link (path, snapshot, &fork, reason);
  }
}

static gboolean
enable_link (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, guint index, GError **error)
{
  static const gchar log_reason[] = "the pipeline needs it";
  static const gchar log_exclusive[] = "its pad takes one link";
  const V4l2IoLink *link = &path->pipeline.entities[index].out;

  if (!disable_competing_inputs (path, snapshot, index, error))
    return FALSE;

  gint code = set_link (path, snapshot, link, TRUE, log_reason);
  /* A source pad of qcom-camss takes one enabled link. */
  if (code == EBUSY) {
    suspend_branches (path, snapshot, index, TRUE, log_exclusive);
    code = set_link (path, snapshot, link, TRUE, log_reason);
  }
  /* It must make way for the links that are put back. */
  if (code == 0 && path->run.links->len > 0)
    g_array_append_vals (
        path->run.links, &(V4l2IoLinkState){ *link, FALSE }, 1);
  return check_link (path, link, code, error);
}

static gboolean
is_idle_node (V4l2IoPath *path, const V4l2IoSiblings *siblings, guint32 entity)
{
  if (entity == path->media->node_entity ||
      !v4l2io_media_is_video_node (path->media, entity))
    return FALSE;

  V4l2IoDevice *node = v4l2io_media_entity_device (path->media, entity, NULL);
  for (guint i = 0; node && i < siblings->nodes->len; i++) {
    if (g_array_index (siblings->nodes, dev_t, i) == node->number)
      return FALSE;
  }
  return !v4l2io_graph_node_is_busy (node);
}

/* libcamera leaves the Raspberry Pi 5's front end and its nodes linked. */
static void
suspend_idle_nodes (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, const V4l2IoSiblings *siblings)
{
  static const gchar log_reason[] =
      "the driver would wait for a node that is idle";
  V4l2IoLink link;

  for (guint i = 0; i < path->media->counts.num_links; i++) {
    if (get_enabled_link (path, i, &link) &&
        (is_idle_node (path, siblings, link.source->entity_id) ||
            is_idle_node (path, siblings, link.sink->entity_id)))
      v4l2io_path_suspend_link (path, snapshot, &link, log_reason);
  }
  for (guint i = 0; i < path->pipeline.length; i++)
    suspend_branches (path, snapshot, i, FALSE, log_reason);
}

gboolean
v4l2io_path_enable_links (V4l2IoPath *path, V4l2IoSnapshot *snapshot,
    const V4l2IoSiblings *siblings, GError **error)
{
  static const gchar log_reason[] = "another source needs it";
  V4l2IoLink link;

  if (path->pipeline.node->quirks & V4L2IO_QUIRK_WAITS_FOR_ALL_NODES)
    suspend_idle_nodes (path, snapshot, siblings);
  for (guint i = 0; i < path->pipeline.length; i++) {
    if (!v4l2io_link_is_enabled (
            path->media, &path->pipeline.entities[i].out) &&
        !enable_link (path, snapshot, i, error))
      return FALSE;
  }
  /* If this fails, the sibling reports it. */
  for (guint i = 0; i < siblings->links->len; i++) {
    guint index = g_array_index (siblings->links, guint, i);

    if (index < path->media->counts.num_links &&
        v4l2io_media_link (path->media, index, &link) &&
        !v4l2io_link_is_enabled (path->media, &link))
      set_link (path, snapshot, &link, TRUE, log_reason);
  }
  return TRUE;
}
