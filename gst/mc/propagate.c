/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/propagate.h"

#include "mc/validate.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

#define CROP V4L2_SEL_TGT_CROP
#define COMPOSE V4L2_SEL_TGT_COMPOSE
/* Chroma and Bayer cells are two pixels a side. */
#define EVEN(n) ((n) & ~1u)

/* What an entity does to the picture's size. */
typedef enum
{
  PASS_WHOLE,
  SCALE, /* it crops only for the aspect ratio */
  SCALE_AND_CROP, /* it scales as far as it can, and crops the rest */
} Method;

static struct v4l2_rect
center_rect (guint width, guint height, guint in_width, guint in_height)
{
  width = CLAMP (width, 1, in_width);
  height = CLAMP (height, 1, in_height);
  return (struct v4l2_rect){ (gint) EVEN ((in_width - width) / 2),
    (gint) EVEN ((in_height - height) / 2), width, height };
}

/* @side * @to / @from, rounded up to an even number. */
static guint
scale_side (guint side, guint to, guint from)
{
  return EVEN ((side * to + from - 1) / MAX (from, 1) + 1);
}

/* The largest centered rectangle that has the goal's aspect ratio. */
static struct v4l2_rect
crop_to_aspect (guint width, guint height, const V4l2IoGoal *goal)
{
  if (!goal->keep_aspect)
    return center_rect (width, height, width, height);
  return center_rect (scale_side (height, goal->width, goal->height),
      scale_side (width, goal->height, goal->width), width, height);
}

struct v4l2_rect
v4l2io_goal_crop (const V4l2IoGoal *goal, const V4l2IoBusFormat *bus)
{
  return v4l2io_bus_is_raw (bus->code)
      ? center_rect (goal->width, goal->height, bus->width, bus->height)
      : crop_to_aspect (bus->width, bus->height, goal);
}

/* The smallest size with the picture's aspect ratio that covers the goal. */
static struct v4l2_rect
size_to_cover (const struct v4l2_rect *picture, const V4l2IoGoal *goal)
{
  struct v4l2_rect size = { 0, 0, goal->width, goal->height };

  if (goal->keep_aspect) {
    size.width = MAX (
        size.width, scale_side (goal->height, picture->width, picture->height));
    size.height = MAX (
        size.height, scale_side (goal->width, picture->height, picture->width));
  }
  return size;
}

static gboolean
has_selection (const V4l2IoPad *pad, guint32 target)
{
  struct v4l2_rect rect;

  return v4l2io_pad_get_selection (pad, target, &rect);
}

/* Sets a selection if the pad has it. @picture becomes the resulting size. */
static gboolean
set_selection (const V4l2IoPad *pad, guint32 target, struct v4l2_rect rect,
    const gchar *reason, struct v4l2_rect *picture)
{
  if (!has_selection (pad, target) ||
      !v4l2io_pad_set_selection (pad, target, &rect))
    return FALSE;
  GST_DEBUG_OBJECT (pad->subdev->owner,
      "%s: pad %u %s %ux%u to (%d,%d)/%ux%u, %s", pad->subdev->label,
      pad->index, target == V4L2_SEL_TGT_CROP ? "crops" : "scales",
      picture->width, picture->height, rect.left, rect.top, rect.width,
      rect.height, reason);
  *picture = (struct v4l2_rect){ 0, 0, rect.width, rect.height };
  return TRUE;
}

/* Each of these three sets every selection, since some drivers keep an old one
 * across S_FMT. */
static void
select_whole (const V4l2IoEntity *entity, struct v4l2_rect *picture)
{
  static const gchar log_reason[] = "to pass the whole picture";

  set_selection (&entity->sink, CROP, *picture, log_reason, picture);
  set_selection (&entity->sink, COMPOSE, *picture, log_reason, picture);
  set_selection (&entity->source, CROP, *picture, log_reason, picture);
}

/* The picture is cropped once: on the sink pad, before the scaler, or else on
 * the source pad. */
static void
select_scaled (const V4l2IoEntity *entity, const V4l2IoGoal *goal,
    struct v4l2_rect *picture)
{
  struct v4l2_rect size = { 0, 0, goal->width, goal->height };
  gboolean is_cropped = set_selection (&entity->sink, CROP,
      crop_to_aspect (picture->width, picture->height, goal),
      "for the aspect ratio", picture);
  gboolean is_scaled = set_selection (&entity->sink, COMPOSE,
      !is_cropped && has_selection (&entity->source, CROP)
          ? size_to_cover (picture, goal)
          : size,
      "for the size", picture);
  struct v4l2_rect rest = is_cropped
      ? *picture
      : crop_to_aspect (picture->width, picture->height, goal);

  /* Crop off up to 2 % of rounding. If the scaler has hit its limit and left
   * more, cropping would narrow the field of view. */
  if (is_scaled && rest.width <= size.width + size.width / 50 + 2)
    rest =
        center_rect (size.width, size.height, picture->width, picture->height);
  set_selection (
      &entity->source, CROP, rest, "for the size and aspect ratio", picture);
}

/* stm32-dcmipp's scaler can only halve a side, and decides for each alone. */
static void
select_cropped (const V4l2IoEntity *entity, const V4l2IoGoal *goal,
    gboolean may_scale, struct v4l2_rect *picture)
{
  static const gchar log_reason[] = "since it cannot be scaled to the size";
  gboolean scales_first = may_scale && has_selection (&entity->source, CROP);

  set_selection (&entity->sink, CROP,
      scales_first ? *picture
                   : center_rect (goal->width, goal->height, picture->width,
                         picture->height),
      log_reason, picture);

  struct v4l2_rect whole = *picture;
  set_selection (&entity->sink, COMPOSE,
      scales_first ? size_to_cover (picture, goal) : whole, log_reason,
      picture);

  gdouble stretch = (gdouble) picture->width * whole.height /
      ((gdouble) picture->height * whole.width);
  if (goal->keep_aspect && ABS (stretch - 1) > 0.1)
    set_selection (&entity->sink, COMPOSE, whole, log_reason, picture);
  set_selection (&entity->source, CROP,
      center_rect (goal->width, goal->height, picture->width, picture->height),
      log_reason, picture);
}

/* Sets the sink format to @bus, then the selections, then the source format,
 * which it returns in @bus. A @code of 0 keeps the source pad's code. */
static void
configure_entity (const V4l2IoEntity *entity, guint32 code,
    const V4l2IoGoal *goal, Method method, V4l2IoBusFormat *bus)
{
  V4l2IoBusFormat sink = *bus, source;

  if (code == 0 && v4l2io_pad_get_format (&entity->source, &source))
    code = source.code;
  if (!v4l2io_pad_set_format (&entity->sink, &sink))
    return;

  struct v4l2_rect picture = { 0, 0, MAX (sink.width, 1),
    MAX (sink.height, 1) };
  gboolean is_raw = v4l2io_bus_is_raw (sink.code) && v4l2io_bus_is_raw (code);
  if (sink.code == MEDIA_BUS_FMT_JPEG_1X8 || (is_raw && method == SCALE))
    method = PASS_WHOLE;

  if (method == PASS_WHOLE)
    select_whole (entity, &picture);
  else if (method == SCALE)
    select_scaled (entity, goal, &picture);
  else
    select_cropped (entity, goal, !is_raw, &picture);
  if (!v4l2io_pad_get_format (&entity->source, bus))
    return;

  gboolean scales = method == SCALE && !v4l2io_entity_is_passthrough (entity);
  source = *bus;
  source.code = code;
  source.width = scales ? goal->width : picture.width;
  source.height = scales ? goal->height : picture.height;
  if ((source.code != bus->code || source.width != bus->width ||
          source.height != bus->height) &&
      v4l2io_pad_set_format (&entity->source, &source))
    *bus = source;
}

/* Entity @resizer uses the @method, and the others pass the whole picture. */
static gboolean
propagate (V4l2IoSnapshot *snapshot, const V4l2IoPipeline *pipeline,
    guint first, const V4l2IoGoal *goal, guint resizer, Method method,
    V4l2IoBusFormat *bus)
{
  if (!v4l2io_pad_get_format (&pipeline->entities[first - 1].source, bus))
    return FALSE;
  for (guint i = first; i < pipeline->length; i++) {
    v4l2io_snapshot_save_entity (snapshot, &pipeline->entities[i]);
    configure_entity (&pipeline->entities[i],
        goal->codes ? goal->codes->at[i] : 0, goal,
        i == resizer ? method : PASS_WHOLE, bus);
  }
  return v4l2io_validate_entities (pipeline, first - 1, bus);
}

gboolean
v4l2io_propagate_whole (V4l2IoSnapshot *snapshot,
    const V4l2IoPipeline *pipeline, guint first, const V4l2IoGoal *goal,
    V4l2IoBusFormat *bus)
{
  return propagate (snapshot, pipeline, first, goal, first, PASS_WHOLE, bus);
}

gboolean
v4l2io_propagate_resized (V4l2IoSnapshot *snapshot,
    const V4l2IoPipeline *pipeline, guint first, const V4l2IoGoal *goal,
    V4l2IoBusFormat *bus)
{
  for (Method method = SCALE; method <= SCALE_AND_CROP; method++) {
    /* The last is tried first, since the fewest branches share it. */
    for (guint i = pipeline->length; i-- > first;) {
      if (propagate (snapshot, pipeline, first, goal, i, method, bus) &&
          bus->width == goal->width && bus->height == goal->height)
        return TRUE;
    }
  }
  return FALSE;
}

gdouble
v4l2io_pipeline_view (const V4l2IoPipeline *pipeline)
{
  gdouble view = 1;

  for (guint i = 1; i < pipeline->length; i++) {
    const V4l2IoEntity *entity = &pipeline->entities[i];
    V4l2IoBusFormat sink;
    struct v4l2_rect rect;

    if (!v4l2io_pad_get_format (&entity->sink, &sink))
      continue;

    struct v4l2_rect picture = { 0, 0, sink.width, sink.height };
    if (v4l2io_pad_get_selection (&entity->sink, CROP, &rect)) {
      view *= v4l2io_rect_share (&rect, picture.width, picture.height);
      picture = rect;
    }
    if (v4l2io_pad_get_selection (&entity->sink, COMPOSE, &rect))
      picture = rect;
    if (v4l2io_pad_get_selection (&entity->source, CROP, &rect))
      view *= v4l2io_rect_share (&rect, picture.width, picture.height);
  }
  return view;
}
