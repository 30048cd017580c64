/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/negotiate-siblings.h"

#include "core/element.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

typedef struct
{
  V4l2IoSiblings *siblings;
  V4l2IoNode *node;
} Search;

/* Notes the node of @other, and its links if its sensor is that of @path.
 * Returns whether it is. */
static gboolean
add_path (V4l2IoSiblings *siblings, const V4l2IoPath *path, V4l2IoNode *other)
{
  V4L2IO_NODE_USED (other);

  if (other->device)
    g_array_append_val (siblings->nodes, other->device->number);
  if (!other->path ||
      !g_str_equal (
          other->path->media->device->path, path->media->device->path) ||
      other->path->pipeline.entities[0].id != path->pipeline.entities[0].id)
    return FALSE;
  for (guint i = 0; i < other->path->pipeline.length; i++)
    g_array_append_val (
        siblings->links, other->path->pipeline.entities[i].out.index);
  return TRUE;
}

/* The least that the peer's first choice allows: where it leaves a choice, its
 * source takes what the sensor's mode gives. */
static void
add_demand (V4l2IoSiblings *siblings, GstElement *source)
{
  g_autoptr (GstPad) pad = gst_element_get_static_pad (source, "src");
  g_autoptr (GstCaps) caps = gst_pad_peer_query_caps (pad, NULL);
  gint width = 0, height = 0, frames = 0, seconds = 1;

  g_autoptr (GstStructure) s = gst_caps_get_size (caps) > 0
      ? gst_structure_copy (gst_caps_get_structure (caps, 0))
      : gst_structure_new_empty ("any");
  gboolean has_range =
      gst_structure_has_field_typed (s, "framerate", GST_TYPE_FRACTION_RANGE);

  if (gst_structure_has_field (s, "width"))
    gst_structure_fixate_field_nearest_int (s, "width", 1);
  if (gst_structure_has_field (s, "height"))
    gst_structure_fixate_field_nearest_int (s, "height", 1);
  if (gst_structure_has_field (s, "framerate"))
    gst_structure_fixate_field_nearest_fraction (s, "framerate", 0, 1);
  gst_structure_get_int (s, "width", &width);
  gst_structure_get_int (s, "height", &height);
  gst_structure_get_fraction (s, "framerate", &frames, &seconds);

  GST_DEBUG_OBJECT (source, "needs %dx%d at %d/%d of the sensor that it shares",
      width, height, frames, seconds);
  siblings->width = MAX (siblings->width, (guint) MAX (width, 1));
  siblings->height = MAX (siblings->height, (guint) MAX (height, 1));
  siblings->rate = MAX (siblings->rate, (gdouble) frames / seconds);
  siblings->has_open_rate |= frames == 0 || has_range;
}

static void
add_element (const GValue *item, gpointer data)
{
  const Search *search = data;
  GstObject *own = search->node->owner, *other = g_value_get_object (item);

  /* All our sources have one parent class. */
  if (other != own &&
      g_type_is_a (
          G_OBJECT_TYPE (other), g_type_parent (G_OBJECT_TYPE (own))) &&
      add_path (
          search->siblings, search->node->path, v4l2io_element_node (other)))
    add_demand (search->siblings, GST_ELEMENT (other));
}

void
v4l2io_siblings_find (V4l2IoSiblings *siblings, V4l2IoNode *node)
{
  g_autoptr (GstObject) top = gst_object_ref (node->owner);

  *siblings = (V4l2IoSiblings){
    .links = g_array_new (FALSE, FALSE, sizeof (guint)),
    .nodes = g_array_new (FALSE, FALSE, sizeof (dev_t)),
  };
  for (GstObject *parent; (parent = gst_object_get_parent (top)); top = parent)
    gst_object_unref (top);
  if (!GST_IS_BIN (top))
    return;

  /* It does no harm to count an element twice. */
  g_autoptr (GstIterator) elements = gst_bin_iterate_recurse (GST_BIN (top));
  while (gst_iterator_foreach (elements, add_element,
             &(Search){ siblings, node }) == GST_ITERATOR_RESYNC)
    gst_iterator_resync (elements);
}

void
v4l2io_siblings_clear (V4l2IoSiblings *siblings)
{
  g_clear_pointer (&siblings->links, g_array_unref);
  g_clear_pointer (&siblings->nodes, g_array_unref);
}
