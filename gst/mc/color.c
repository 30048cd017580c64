/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/color.h"

#include "mc/sharing.h"
#include "mc/validate.h"

/* Goes upstream from the node, as long as the entities leave the colours alone.
 * @bus becomes the last format that names a colorspace. Returns the entity at
 * which that ends, the sensor or one that can choose a colorimetry. Returns -1
 * if it ends at any other conversion, or if the path is invalid. */
static gint
find_origin (V4l2IoPath *path, V4l2IoBusFormat *bus)
{
  const V4l2IoEntity *entities = path->pipeline.entities;
  gint i = (gint) path->pipeline.length - 1;
  V4l2IoBusFormat before;

  if (!v4l2io_validate_path (path, bus)) {
    *bus = (V4l2IoBusFormat){ 0 };
    return -1;
  }
  for (; i > 0 && !v4l2io_pad_converts_color (&entities[i].source, bus->code);
       i--) {
    if (!v4l2io_pad_get_format (&entities[i - 1].source, &before) ||
        !v4l2io_bus_is_same_kind (before.code, bus->code))
      return -1;
    if (before.colorspace != V4L2_COLORSPACE_DEFAULT)
      *bus = before;
  }
  return i;
}

gboolean
v4l2io_path_get_color (V4l2IoPath *path, gboolean to_rgb, V4l2IoColor *color)
{
  V4l2IoBusFormat bus;
  gboolean has_origin = find_origin (path, &bus) >= 0;

  *color = (V4l2IoColor){ bus.colorspace, bus.xfer_func, bus.ycbcr_enc,
    bus.quantization };
  /* rkisp1 leaves the sensor's colorspace on the YUV that it makes. The
   * encoding and the range are true, and caps cannot have those alone. */
  if (bus.colorspace == V4L2_COLORSPACE_RAW && !v4l2io_bus_is_raw (bus.code)) {
    color->colorspace = V4L2_COLORSPACE_SRGB;
    color->xfer_func = V4L2_XFER_FUNC_DEFAULT;
  }
  return has_origin && color->colorspace != V4L2_COLORSPACE_DEFAULT &&
      color->colorspace != V4L2_COLORSPACE_RAW &&
      to_rgb == v4l2io_bus_is_same_kind (bus.code, MEDIA_BUS_FMT_RGB888_1X24);
}

void
v4l2io_path_set_color (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, const V4l2IoColor *color)
{
  V4l2IoBusFormat bus;
  gint origin = find_origin (path, &bus);

  if (origin <= 0 || v4l2io_path_busy_entities (path) > (guint) origin)
    return;

  const V4l2IoEntity *entity = &path->pipeline.entities[origin];
  if (!v4l2io_pad_get_format (&entity->source, &bus))
    return;
  bus.colorspace = color->colorspace;
  bus.xfer_func = color->xfer_func;
  bus.ycbcr_enc = color->ycbcr_enc;
  bus.quantization = color->quantization;
  V4L2IO_MBUS_FLAGS (bus) |= V4L2_MBUS_FRAMEFMT_SET_CSC;
  v4l2io_snapshot_save_entity (snapshot, entity);
  v4l2io_pad_set_format (&entity->source, &bus);
}
