/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/snapshot.h"

#include <string.h>

#include "v4l2/controls.h"

/* In the order in which the kernel propagates them. */
static const struct
{
  gboolean on_source;
  guint32 target;
} selections[] = { { FALSE, V4L2_SEL_TGT_CROP },
  { FALSE, V4L2_SEL_TGT_COMPOSE }, { TRUE, V4L2_SEL_TGT_CROP } };

/* What a new mode resets. The blanking limits the exposure. */
static const guint32 controls[] = { V4L2_CID_HBLANK, V4L2_CID_VBLANK,
  V4L2_CID_EXPOSURE };

/* What could not be read is zero, or negative for a control. */
typedef struct
{
  V4l2IoEntity stage;
  V4l2IoBusFormat sink;
  V4l2IoBusFormat source;
  struct v4l2_rect selections[G_N_ELEMENTS (selections)];
  struct v4l2_fract interval;
  gint controls[G_N_ELEMENTS (controls)];
} StageNote;

typedef struct
{
  V4l2IoDevice *node;
  V4l2IoFormat format;
  struct v4l2_rect crop;
} NodeNote;

typedef struct
{
  V4l2IoLink link;
  gboolean enabled;
} LinkNote;

struct _V4l2IoSnapshot
{
  V4l2IoPath *path; /* keeps the devices open */
  GArray *entities;
  GArray *nodes;
  GArray *links;
};

V4l2IoSnapshot *
v4l2io_snapshot_new (V4l2IoPath *path)
{
  V4l2IoSnapshot *snapshot = g_new (V4l2IoSnapshot, 1);

  snapshot->path = v4l2io_path_ref (path);
  snapshot->entities = g_array_new (FALSE, FALSE, sizeof (StageNote));
  snapshot->nodes = g_array_new (FALSE, FALSE, sizeof (NodeNote));
  snapshot->links = g_array_new (FALSE, FALSE, sizeof (LinkNote));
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
selection_pad (const V4l2IoEntity *stage, guint i)
{
  return selections[i].on_source ? &stage->source : &stage->sink;
}

static gint
read_control (const V4l2IoEntity *stage, guint i)
{
  gint value = -1;

  if (!stage->sink.subdev && stage->source.subdev)
    v4l2io_control_get_int (stage->source.subdev, controls[i], &value);
  return value;
}

void
v4l2io_snapshot_save_entity (
    V4l2IoSnapshot *snapshot, const V4l2IoEntity *stage)
{
  StageNote note = { .stage = *stage };

  for (guint i = 0; i < snapshot->entities->len; i++) {
    const V4l2IoEntity *noted =
        &g_array_index (snapshot->entities, StageNote, i).stage;

    if (noted->entity == stage->entity &&
        noted->out.source == stage->out.source)
      return;
  }
  v4l2io_pad_get_format (&stage->sink, &note.sink);
  v4l2io_pad_get_format (&stage->source, &note.source);
  for (guint i = 0; i < G_N_ELEMENTS (selections); i++)
    v4l2io_pad_get_selection (
        selection_pad (stage, i), selections[i].target, &note.selections[i]);
  if (!v4l2io_pad_get_interval (&stage->source, &note.interval))
    note.interval.numerator = 0;
  for (guint i = 0; i < G_N_ELEMENTS (controls); i++)
    note.controls[i] = read_control (stage, i);
  g_array_append_val (snapshot->entities, note);
}

void
v4l2io_snapshot_save_node (V4l2IoSnapshot *snapshot, V4l2IoDevice *node)
{
  NodeNote note = { .node = node };
  guint32 type = v4l2io_device_video_type (node, FALSE);

  for (guint i = 0; i < snapshot->nodes->len; i++) {
    if (g_array_index (snapshot->nodes, NodeNote, i).node == node)
      return;
  }
  v4l2io_selection_get (node, type, V4L2_SEL_TGT_CROP, &note.crop);
  if (v4l2io_format_get (node, type, &note.format, NULL))
    g_array_append_val (snapshot->nodes, note);
}

void
v4l2io_snapshot_save_link (V4l2IoSnapshot *snapshot, const V4l2IoLink *link)
{
  LinkNote note = { *link,
    v4l2io_link_is_enabled (snapshot->path->media, link) };

  g_array_append_val (snapshot->links, note);
}

static gboolean
has_format (const V4l2IoPad *pad, const V4l2IoBusFormat *format)
{
  V4l2IoBusFormat now;

  return !v4l2io_pad_get_format (pad, &now) ||
      memcmp (&now, format, sizeof now) == 0;
}

/* Writes only what differs, since any write may disturb a receiver. */
static void
restore_format (const V4l2IoPad *pad, const V4l2IoBusFormat *old)
{
  V4l2IoBusFormat format = *old;

  if (old->code == 0 || has_format (pad, old))
    return;
  v4l2io_pad_set_format (pad, &format);
  if (has_format (pad, old))
    return;
  /* A source pad takes a colorimetry only on request. */
  format = *old;
  format.flags |= V4L2_MBUS_FRAMEFMT_SET_CSC;
  v4l2io_pad_set_format (pad, &format);
}

static void
restore_stage (const StageNote *note)
{
  const V4l2IoEntity *stage = &note->stage;
  struct v4l2_fract interval;

  /* A sensor's crop goes with its mode. */
  if (stage->sink.subdev)
    restore_format (&stage->sink, &note->sink);
  else
    restore_format (&stage->source, &note->source);
  for (guint i = 0; i < G_N_ELEMENTS (selections); i++) {
    const V4l2IoPad *pad = selection_pad (stage, i);
    struct v4l2_rect old = note->selections[i], now;

    if (old.width &&
        v4l2io_pad_get_selection (pad, selections[i].target, &now) &&
        memcmp (&old, &now, sizeof old) != 0)
      v4l2io_pad_set_selection (pad, selections[i].target, &old);
  }
  restore_format (&stage->source, &note->source);

  if (note->interval.numerator &&
      v4l2io_pad_get_interval (&stage->source, &interval) &&
      memcmp (&interval, &note->interval, sizeof interval) != 0)
    v4l2io_pad_set_interval (&stage->source, note->interval);
  for (guint i = 0; i < G_N_ELEMENTS (controls); i++) {
    if (note->controls[i] >= 0 && note->controls[i] != read_control (stage, i))
      v4l2io_control_set_int (
          stage->source.subdev, controls[i], note->controls[i]);
  }
}

void
v4l2io_snapshot_restore_entities (V4l2IoSnapshot *snapshot)
{
  for (guint i = 0; i < snapshot->entities->len; i++)
    restore_stage (&g_array_index (snapshot->entities, StageNote, i));
}

void
v4l2io_snapshot_restore (V4l2IoSnapshot *snapshot)
{
  v4l2io_snapshot_restore_entities (snapshot);
  for (guint i = 0; i < snapshot->nodes->len; i++) {
    NodeNote note = g_array_index (snapshot->nodes, NodeNote, i);

    if (v4l2io_format_set (note.node, &note.format, NULL) && note.crop.width)
      v4l2io_selection_set (
          note.node, note.format.type, V4L2_SEL_TGT_CROP, &note.crop, NULL);
  }
  for (guint i = snapshot->links->len; i-- > 0;) {
    const LinkNote *note = &g_array_index (snapshot->links, LinkNote, i);

    v4l2io_link_enable (snapshot->path->media, &note->link, note->enabled);
  }
}
