/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/crop.h"

#include <string.h>

#include "v4l2/format.h"

#define GST_CAT_DEFAULT v4l2io_device_debug

#define ALL_EDGES ((1u << V4L2IO_N_EDGES) - 1)

static gint64
edge_of (const struct v4l2_rect *rect, V4l2IoEdge edge)
{
  const gint64 edges[] = { rect->left, rect->top,
    (gint64) rect->left + rect->width, (gint64) rect->top + rect->height };

  return edges[edge];
}

/* The direction in which a margin moves its edge. */
static gint
inward (V4l2IoEdge edge)
{
  return edge < V4L2IO_EDGE_RIGHT ? 1 : -1;
}

static gint64
find_edge (
    const V4l2IoRegion *region, const struct v4l2_rect *bounds, V4l2IoEdge edge)
{
  return region->rect_edges >> edge & 1
      ? edge_of (&region->rect, edge)
      : edge_of (bounds, edge) + inward (edge) * (gint64) region->margins[edge];
}

static gboolean
is_cropped (const V4l2IoRegion *region)
{
  static const guint none[V4L2IO_N_EDGES];

  return region->rect_edges || memcmp (region->margins, none, sizeof none) != 0;
}

/* FALSE if the margins leave nothing. */
static gboolean
find_rect (const V4l2IoRegion *region, const struct v4l2_rect *bounds,
    struct v4l2_rect *rect)
{
  gint64 left = find_edge (region, bounds, V4L2IO_EDGE_LEFT);
  gint64 top = find_edge (region, bounds, V4L2IO_EDGE_TOP);
  gint64 right = find_edge (region, bounds, V4L2IO_EDGE_RIGHT);
  gint64 bottom = find_edge (region, bounds, V4L2IO_EDGE_BOTTOM);

  if (right <= left || bottom <= top)
    return FALSE;
  *rect =
      (struct v4l2_rect){ (gint) left, (gint) top, right - left, bottom - top };
  return TRUE;
}

gboolean
v4l2io_crop_get (V4l2IoNode *node, struct v4l2_rect *rect)
{
  V4L2IO_NODE_LOCKED (node);
  const V4l2IoRegion *region = &node->settings.region;

  return is_cropped (region) &&
      (node->crop_bounds.width || region->rect_edges == ALL_EDGES) &&
      find_rect (region, &node->crop_bounds, rect);
}

guint
v4l2io_crop_get_margin (V4l2IoNode *node, V4l2IoEdge edge)
{
  V4L2IO_NODE_LOCKED (node);
  const V4l2IoRegion *region = &node->settings.region;
  const struct v4l2_rect *bounds = &node->crop_bounds;

  if (!bounds->width)
    return region->margins[edge];
  return MAX (0,
      inward (edge) *
          (find_edge (region, bounds, edge) - edge_of (bounds, edge)));
}

static gboolean
replace_region (V4l2IoRegion *region, const V4l2IoRegion *with)
{
  gboolean is_changed = memcmp (region, with, sizeof *with) != 0;

  *region = *with;
  return is_changed;
}

gboolean
v4l2io_crop_set (V4l2IoNode *node, const struct v4l2_rect *rect)
{
  V4L2IO_NODE_LOCKED (node);
  V4l2IoRegion region = { 0 };

  if (rect)
    region = (V4l2IoRegion){ .rect = *rect, .rect_edges = ALL_EDGES };
  return replace_region (&node->settings.region, &region);
}

gboolean
v4l2io_crop_set_margin (V4l2IoNode *node, V4l2IoEdge edge, guint pixels)
{
  V4L2IO_NODE_LOCKED (node);
  V4l2IoRegion region = node->settings.region;

  region.margins[edge] = pixels;
  region.rect_edges &= ~(1u << edge);
  return replace_region (&node->settings.region, &region);
}

gboolean
v4l2io_crop_explain_lack (V4l2IoDevice *device, GError **error)
{
  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("%s cannot crop, so the crop properties have no effect. Use "
         "videocrop."),
      device->path);
}

void
v4l2io_crop_clear (V4l2IoNode *node, gboolean has_buffers)
{
  V4l2IoDevice *device = node->device;
  struct v4l2_rect bounds, crop;

  if (!device || !node->is_camera)
    return;

  guint32 type = v4l2io_device_video_type (device, FALSE);
  if (v4l2io_selection_get (device, type, V4L2_SEL_TGT_CROP_DEFAULT, &crop) ||
      !v4l2io_selection_get (device, type, V4L2_SEL_TGT_CROP_BOUNDS, &bounds) ||
      !v4l2io_selection_get (device, type, V4L2_SEL_TGT_CROP, &crop) ||
      memcmp (&crop, &bounds, sizeof crop) == 0)
    return;
  /* rkisp would apply it to another program's stream. */
  if (!has_buffers && v4l2io_device_is_busy (device, FALSE))
    return;
  GST_INFO_OBJECT (node->owner,
      "%s has no default crop: resetting its crop of %ux%u to the bounds",
      device->path, crop.width, crop.height);
  v4l2io_selection_set (device, type, V4L2_SEL_TGT_CROP, &bounds, NULL);
}

static void
publish_bounds (V4l2IoNode *node, const struct v4l2_rect *bounds)
{
  g_mutex_lock (&node->lock);
  gboolean changed = memcmp (bounds, &node->crop_bounds, sizeof *bounds) != 0;
  node->crop_bounds = *bounds;
  g_mutex_unlock (&node->lock);
  if (changed)
    node->notify (node, V4L2IO_NOTICE_PROPERTY, "crop-bounds");
}

static V4l2IoRegion
copy_region (V4l2IoNode *node)
{
  V4L2IO_NODE_LOCKED (node);
  return node->settings.region;
}

/* Leaves the driver's reply in @rect. */
static gboolean
set_rect (V4l2IoNode *node, guint32 type, const struct v4l2_rect *bounds,
    struct v4l2_rect *rect, GError **error)
{
  struct v4l2_rect wanted = *rect;
  gboolean is_inside = TRUE;

  if (!v4l2io_selection_set (
          node->device, type, V4L2_SEL_TGT_CROP, rect, error))
    return FALSE;
  node->crop_wanted = wanted;
  for (V4l2IoEdge edge = 0; edge < V4L2IO_N_EDGES; edge++)
    is_inside &=
        inward (edge) * (edge_of (&wanted, edge) - edge_of (bounds, edge)) >= 0;
  if (!is_inside)
    v4l2io_node_warn (node,
        _ ("The crop rectangle is not inside the %ux%u picture of %s, which "
           "has made it <%d, %d, %u, %u>."),
        bounds->width, bounds->height, node->device->path, rect->left,
        rect->top, rect->width, rect->height);
  return TRUE;
}

void
v4l2io_crop_apply (V4l2IoNode *node, guint32 type, struct v4l2_rect *crop)
{
  V4l2IoDevice *device = node->device;
  struct v4l2_rect bounds = { 0 }, rect;
  g_autoptr (GError) error = NULL;

  *crop = node->crop_wanted = bounds;
  if (v4l2io_selection_get (device, type, V4L2_SEL_TGT_CROP_BOUNDS, &bounds))
    publish_bounds (node, &bounds);

  V4l2IoRegion region = copy_region (node);
  if (!is_cropped (&region)) {
    if (bounds.width &&
        v4l2io_selection_get (device, type, V4L2_SEL_TGT_CROP_DEFAULT, &rect))
      v4l2io_selection_reset (device, type, V4L2_SEL_TGT_CROP, &rect);
  } else if (bounds.width == 0) {
    v4l2io_crop_explain_lack (device, &error);
  } else if (!find_rect (&region, &bounds, &rect)) {
    v4l2io_node_warn (node,
        _ ("The crop margins leave nothing of the %ux%u picture of %s, and are "
           "ignored."),
        bounds.width, bounds.height, device->path);
  } else if (set_rect (node, type, &bounds, &rect, &error)) {
    *crop = rect;
  } else if (error->code == ENOTTY) {
    g_clear_error (&error);
    v4l2io_crop_explain_lack (device, &error);
  }
  if (error)
    v4l2io_node_warn (node, "%s", error->message);
}

static gboolean
has_size_of (const struct v4l2_rect *a, const struct v4l2_rect *b)
{
  return a->width == b->width && a->height == b->height;
}

gboolean
v4l2io_crop_move (V4l2IoNode *node, guint32 type)
{
  V4l2IoRegion region = copy_region (node);
  struct v4l2_rect bounds, present, rect;
  gboolean is_moved = is_cropped (&region) &&
      v4l2io_selection_get (
          node->device, type, V4L2_SEL_TGT_CROP_BOUNDS, &bounds) &&
      v4l2io_selection_get (node->device, type, V4L2_SEL_TGT_CROP, &present) &&
      find_rect (&region, &bounds, &rect) &&
      (has_size_of (&rect, &present) ||
          has_size_of (&rect, &node->crop_wanted)) &&
      set_rect (node, type, &bounds, &rect, NULL) &&
      has_size_of (&rect, &present);

  GST_LOG_OBJECT (node->owner, "the new crop %s",
      is_moved ? "is set while streaming" : "needs the stream stopped");
  return is_moved;
}
