/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/snapshot.h"

#include <string.h>

#include "mc/sharing.h"
#include "v4l2/controls.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

/* In the order in which the kernel propagates them. */
static const struct
{
  gboolean on_source;
  guint32 target;
} selections[] = { { FALSE, V4L2_SEL_TGT_CROP },
  { FALSE, V4L2_SEL_TGT_COMPOSE }, { TRUE, V4L2_SEL_TGT_CROP } };

/* The sensor's controls that S_FMT resets. VBLANK limits the range of EXPOSURE,
 * so it comes first. */
static const guint32 controls[] = { V4L2_CID_HBLANK, V4L2_CID_VBLANK,
  V4L2_CID_EXPOSURE };

/* What could not be read is zero, or negative for a control. */
typedef struct
{
  V4l2IoEntity entity;
  V4l2IoBusFormat sink;
  V4l2IoBusFormat source;
  struct v4l2_rect selections[G_N_ELEMENTS (selections)];
  struct v4l2_fract interval;
  gint controls[G_N_ELEMENTS (controls)];
} SavedEntity;

typedef struct
{
  V4l2IoDevice *node;
  V4l2IoFormat format;
  struct v4l2_rect crop;
} SavedNode;

struct _V4l2IoSnapshot
{
  V4l2IoPath *path; /* keeps the devices open */
  guint fixed; /* v4l2io_path_busy_entities() at the time */
  GArray *entities;
  GArray *nodes;
  GArray *links;
};

V4l2IoSnapshot *
v4l2io_snapshot_new (V4l2IoPath *path)
{
  V4l2IoSnapshot *snapshot = g_new (V4l2IoSnapshot, 1);

  snapshot->path = v4l2io_path_ref (path);
  snapshot->fixed = v4l2io_path_busy_entities (path);
  snapshot->entities = g_array_new (FALSE, FALSE, sizeof (SavedEntity));
  snapshot->nodes = g_array_new (FALSE, FALSE, sizeof (SavedNode));
  snapshot->links = g_array_new (FALSE, FALSE, sizeof (V4l2IoLinkState));
  return snapshot;
}

void
v4l2io_snapshot_free (V4l2IoSnapshot *snapshot)
{
  g_array_unref (snapshot->entities);
  g_array_unref (snapshot->nodes);
  g_array_unref (snapshot->links);
  v4l2io_path_unref (snapshot->path);
  g_free (snapshot);
}

static const V4l2IoPad *
selection_pad (const V4l2IoEntity *entity, guint i)
{
  return selections[i].on_source ? &entity->source : &entity->sink;
}

static gint
read_control (const V4l2IoEntity *entity, guint i)
{
  gint value = -1;

  if (!entity->sink.subdev && entity->source.subdev)
    v4l2io_control_get_int (entity->source.subdev, controls[i], &value);
  return value;
}

void
v4l2io_snapshot_save_entity (
    V4l2IoSnapshot *snapshot, const V4l2IoEntity *entity)
{
  SavedEntity saved = { .entity = *entity };

  for (guint i = 0; i < snapshot->entities->len; i++) {
    const V4l2IoEntity *other =
        &g_array_index (snapshot->entities, SavedEntity, i).entity;

    if (other->id == entity->id && other->out.source == entity->out.source)
      return;
  }
  v4l2io_pad_get_format (&entity->sink, &saved.sink);
  v4l2io_pad_get_format (&entity->source, &saved.source);
  for (guint i = 0; i < G_N_ELEMENTS (selections); i++)
    v4l2io_pad_get_selection (
        selection_pad (entity, i), selections[i].target, &saved.selections[i]);
  if (!v4l2io_pad_get_interval (&entity->source, &saved.interval))
    saved.interval.numerator = 0;
  for (guint i = 0; i < G_N_ELEMENTS (controls); i++)
    saved.controls[i] = read_control (entity, i);
  g_array_append_val (snapshot->entities, saved);
}

void
v4l2io_snapshot_save_node (V4l2IoSnapshot *snapshot, V4l2IoDevice *node)
{
  SavedNode saved = { .node = node };
  guint32 type = v4l2io_device_video_type (node, FALSE);

  for (guint i = 0; i < snapshot->nodes->len; i++) {
    if (g_array_index (snapshot->nodes, SavedNode, i).node == node)
      return;
  }
  v4l2io_selection_get (node, type, V4L2_SEL_TGT_CROP, &saved.crop);
  if (v4l2io_format_get (node, type, &saved.format, NULL))
    g_array_append_val (snapshot->nodes, saved);
}

void
v4l2io_snapshot_save_link (V4l2IoSnapshot *snapshot, const V4l2IoLink *link)
{
  V4l2IoLinkState saved = { *link,
    v4l2io_link_is_enabled (snapshot->path->media, link) };

  g_array_append_val (snapshot->links, saved);
}

static gboolean
has_format (const V4l2IoPad *pad, const V4l2IoBusFormat *format)
{
  V4l2IoBusFormat now;

  return !v4l2io_pad_get_format (pad, &now) ||
      memcmp (&now, format, sizeof now) == 0;
}

/* Calls S_FMT only for a format that differs: the tc358743 receiver stops its
 * output for any S_FMT. */
static void
restore_format (const V4l2IoPad *pad, const V4l2IoBusFormat *old)
{
  V4l2IoBusFormat format = *old;

  if (old->code == 0 || has_format (pad, old))
    return;
  v4l2io_pad_set_format (pad, &format);
  if (has_format (pad, old))
    return;
  /* A source pad takes a colorimetry only with V4L2_MBUS_FRAMEFMT_SET_CSC. */
  format = *old;
  V4L2IO_MBUS_FLAGS (format) |= V4L2_MBUS_FRAMEFMT_SET_CSC;
  v4l2io_pad_set_format (pad, &format);
}

static void
restore_entity (const SavedEntity *saved)
{
  const V4l2IoEntity *entity = &saved->entity;
  struct v4l2_fract interval;

  /* S_FMT on a sensor selects a mode and resets the crop, so it comes first. */
  if (entity->sink.subdev)
    restore_format (&entity->sink, &saved->sink);
  else
    restore_format (&entity->source, &saved->source);
  for (guint i = 0; i < G_N_ELEMENTS (selections); i++) {
    const V4l2IoPad *pad = selection_pad (entity, i);
    struct v4l2_rect old = saved->selections[i], now;

    if (old.width &&
        v4l2io_pad_get_selection (pad, selections[i].target, &now) &&
        memcmp (&old, &now, sizeof old) != 0)
      v4l2io_pad_set_selection (pad, selections[i].target, &old);
  }
  restore_format (&entity->source, &saved->source);

  if (saved->interval.numerator &&
      v4l2io_pad_get_interval (&entity->source, &interval) &&
      memcmp (&interval, &saved->interval, sizeof interval) != 0)
    v4l2io_pad_set_interval (&entity->source, saved->interval);
  for (guint i = 0; i < G_N_ELEMENTS (controls); i++) {
    if (saved->controls[i] >= 0 &&
        saved->controls[i] != read_control (entity, i))
      v4l2io_control_set_int (
          entity->source.subdev, controls[i], saved->controls[i]);
  }
}

void
v4l2io_snapshot_reorder (V4l2IoSnapshot *snapshot, guint32 like)
{
  for (guint i = 0; i < snapshot->entities->len; i++) {
    SavedEntity *saved = &g_array_index (snapshot->entities, SavedEntity, i);

    saved->sink.code = v4l2io_bus_reorder (saved->sink.code, like);
    saved->source.code = v4l2io_bus_reorder (saved->source.code, like);
    restore_entity (saved);
  }
}

void
v4l2io_snapshot_restore_entities (V4l2IoSnapshot *snapshot, const gchar *reason)
{
  for (guint i = 0; i < snapshot->entities->len; i++) {
    const SavedEntity *saved =
        &g_array_index (snapshot->entities, SavedEntity, i);

    GST_DEBUG_OBJECT (snapshot->path->pipeline.node->owner,
        "undo, since %s: %s goes back to " V4L2IO_BUS_FORMAT, reason,
        saved->entity.name, V4L2IO_BUS_ARGS (saved->source));
    restore_entity (saved);
  }
}

void
v4l2io_snapshot_restore (V4l2IoSnapshot *snapshot)
{
  static const gchar log_reason[] = "the stream has not started";
  g_autoptr (V4l2IoPathLock) path =
      v4l2io_path_lock (snapshot->path, NULL, NULL);

  if (v4l2io_path_busy_entities (path) > snapshot->fixed) {
    GST_DEBUG_OBJECT (path->pipeline.node->owner,
        "no undo: another source has come to rely on the set-up");
    return;
  }
  v4l2io_snapshot_restore_entities (snapshot, log_reason);
  for (guint i = 0; i < snapshot->nodes->len; i++) {
    SavedNode saved = g_array_index (snapshot->nodes, SavedNode, i);

    GST_DEBUG_OBJECT (saved.node->owner,
        "undo, since %s: %s goes back to %s %ux%u", log_reason,
        saved.node->path, v4l2io_fourcc_name (saved.format.fourcc).text,
        saved.format.width, saved.format.height);
    if (v4l2io_format_set (saved.node, &saved.format, NULL) && saved.crop.width)
      v4l2io_selection_set (
          saved.node, saved.format.type, V4L2_SEL_TGT_CROP, &saved.crop, NULL);
  }
  v4l2io_links_restore (path->media, snapshot->links, log_reason);
}
