/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/configure.h"

#include "mc/sensor.h"
#include "mc/validate.h"
#include "v4l2/connector.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug
#define OWNER(path) ((path)->pipeline.node->owner)

#define NO_SCALER G_MAXUINT
/* Chroma and Bayer cells are two pixels a side. */
#define EVEN(n) ((n) & ~1u)

/* What a pipeline is to deliver on the link into its node. */
typedef struct
{
  guint width;
  guint height;
  gboolean keep_aspect; /* crop the picture rather than stretch it */
  const V4l2IoCodes *codes; /* NULL keeps each entity's code, if possible */
} Goal;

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
crop_to_aspect (guint width, guint height, const Goal *goal)
{
  if (!goal->keep_aspect)
    return center_rect (width, height, width, height);
  return center_rect (scale_side (height, goal->width, goal->height),
      scale_side (width, goal->height, goal->width), width, height);
}

/* The smallest size with the picture's aspect ratio that covers the goal. */
static struct v4l2_rect
size_to_cover (const struct v4l2_rect *picture, const Goal *goal)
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

/* Sets every selection, since some drivers keep an old one across S_FMT. With a
 * @goal, the picture is cropped once: on the sink pad, before the scaler, or
 * else on the source pad. */
static void
set_selections (
    const V4l2IoEntity *entity, const Goal *goal, struct v4l2_rect *picture)
{
  const guint32 crop = V4L2_SEL_TGT_CROP, compose = V4L2_SEL_TGT_COMPOSE;

  if (!goal) {
    static const gchar log_reason[] = "to pass the whole picture";

    set_selection (&entity->sink, crop, *picture, log_reason, picture);
    set_selection (&entity->sink, compose, *picture, log_reason, picture);
    set_selection (&entity->source, crop, *picture, log_reason, picture);
    return;
  }

  struct v4l2_rect size = { 0, 0, goal->width, goal->height };
  gboolean is_cropped = set_selection (&entity->sink, crop,
      crop_to_aspect (picture->width, picture->height, goal),
      "for the aspect ratio", picture);
  gboolean is_scaled = set_selection (&entity->sink, compose,
      !is_cropped && has_selection (&entity->source, crop)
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
      &entity->source, crop, rest, "for the size and aspect ratio", picture);
}

/* Sets the sink format to @bus, then the selections, then the source format,
 * which it returns in @bus. A @code of 0 keeps the source pad's code. */
static void
configure_entity (const V4l2IoEntity *entity, guint32 code, const Goal *goal,
    V4l2IoBusFormat *bus)
{
  V4l2IoBusFormat sink = *bus, source;

  if (code == 0 && v4l2io_pad_get_format (&entity->source, &source))
    code = source.code;
  if (!v4l2io_pad_set_format (&entity->sink, &sink))
    return;

  struct v4l2_rect picture = { 0, 0, MAX (sink.width, 1),
    MAX (sink.height, 1) };
  set_selections (entity, goal, &picture);
  if (!v4l2io_pad_get_format (&entity->source, bus))
    return;

  if (v4l2io_entity_is_passthrough (entity))
    goal = NULL;
  source = *bus;
  source.code = code;
  source.width = goal ? goal->width : picture.width;
  source.height = goal ? goal->height : picture.height;
  if ((source.code != bus->code || source.width != bus->width ||
          source.height != bus->height) &&
      v4l2io_pad_set_format (&entity->source, &source))
    *bus = source;
}

/* Propagates the format through the entities from @first on, of which @scaler
 * makes the goal's size. FALSE if a link is then invalid. @bus is what reaches
 * the node. */
static gboolean
propagate (V4l2IoSnapshot *snapshot, const V4l2IoPipeline *pipeline,
    guint first, const Goal *goal, guint scaler, V4l2IoBusFormat *bus)
{
  if (!v4l2io_pad_get_format (&pipeline->entities[first - 1].source, bus))
    return FALSE;
  for (guint i = first; i < pipeline->length; i++) {
    v4l2io_snapshot_save_entity (snapshot, &pipeline->entities[i]);
    configure_entity (&pipeline->entities[i],
        goal->codes ? goal->codes->at[i] : 0, i == scaler ? goal : NULL, bus);
  }
  return v4l2io_validate_entities (pipeline, first - 1, bus);
}

/* The same with each entity as the scaler, until one makes the goal's size. */
static gboolean
propagate_scaled (V4l2IoSnapshot *snapshot, const V4l2IoPipeline *pipeline,
    guint first, const Goal *goal, V4l2IoBusFormat *bus)
{
  /* The last is tried first, since the fewest branches share it. */
  for (guint scaler = pipeline->length; scaler-- > first;) {
    if (propagate (snapshot, pipeline, first, goal, scaler, bus) &&
        bus->width == goal->width && bus->height == goal->height)
      return TRUE;
  }
  return FALSE;
}

static void
configure_branch_node (
    V4l2IoSnapshot *snapshot, V4l2IoDevice *node, const V4l2IoBusFormat *bus)
{
  g_autoptr (GArray) formats = v4l2io_bus_list_formats (node, bus->code);
  V4l2IoFormat old;

  if (!v4l2io_format_get (
          node, v4l2io_device_video_type (node, FALSE), &old, NULL) ||
      formats->len == 0 || v4l2io_validate_node (node, bus, &old))
    return;

  V4l2IoFormat format = { .type = old.type,
    .fourcc = v4l2io_formats_find (formats, old.fourcc)
        ? old.fourcc
        : g_array_index (formats, struct v4l2_fmtdesc, 0).pixelformat,
    .width = bus->width,
    .height = bus->height,
    .field = bus->field };
  v4l2io_snapshot_save_node (snapshot, node);
  v4l2io_format_set (node, &format, NULL);
}

/* A branch keeps its output size, unless that means scaling up. */
static gboolean
configure_branch (V4l2IoSnapshot *snapshot, const V4l2IoPipeline *branch)
{
  V4l2IoBusFormat in, old, bus;

  if (!v4l2io_pad_get_format (
          &branch->entities[branch->shared - 1].source, &in))
    return TRUE;
  v4l2io_pad_get_format (&branch->entities[branch->length - 1].source, &old);

  Goal goal = { old.width, old.height, TRUE, NULL };
  gboolean keeps_size = old.width && old.height && old.width <= in.width &&
      old.height <= in.height &&
      propagate_scaled (snapshot, branch, branch->shared, &goal, &bus);
  if (!keeps_size &&
      !propagate (snapshot, branch, branch->shared, &goal, NO_SCALER, &bus))
    return FALSE;
  if (branch->node && !v4l2io_bus_node_scales (branch->node))
    configure_branch_node (snapshot, branch->node, &bus);
  return TRUE;
}

/* STREAMON validates every enabled link, so each branch must take what the path
 * now feeds it. A branch that is valid or in use is left alone. */
static void
configure_branches (V4l2IoPath *path, V4l2IoSnapshot *snapshot)
{
  g_autoptr (GArray) branches =
      v4l2io_pipeline_branches (path->media, &path->pipeline);

  for (guint i = 0; i < branches->len; i++) {
    const V4l2IoPipeline *branch = V4L2IO_PIPELINE (branches, i);
    const V4l2IoLink *fork = &branch->entities[branch->shared - 1].out;

    if (v4l2io_validate_pipeline (branch, branch->shared - 1) ||
        v4l2io_pipeline_is_busy (branch))
      continue;
    GST_INFO_OBJECT (OWNER (path), "adapting a branch to the new format of %s",
        branch->entities[branch->shared - 1].name);
    if (configure_branch (snapshot, branch))
      continue;
    /* Such as rkisp1's self path, which takes no Bayer data. */
    v4l2io_snapshot_save_link (snapshot, fork);
    v4l2io_link_enable (
        path->media, fork, FALSE, "its branch cannot take the format");
  }
}

static gboolean
set_link (V4l2IoPath *path, V4l2IoSnapshot *snapshot, const V4l2IoLink *link,
    gboolean enable, GError **error)
{
  v4l2io_snapshot_save_link (snapshot, link);

  gint code = v4l2io_link_enable (path->media, link, enable,
      enable ? "the pipeline needs it" : "it competes with the named input");
  g_autofree gchar *name = v4l2io_link_describe (path->media, link);
  return code == 0 ||
      v4l2io_fail (error, code == EBUSY ? EBUSY : V4L2IO_UNSUPPORTED,
          _ ("%s: the link %s cannot be changed: %s."),
          path->pipeline.node->path, name, g_strerror (code));
}

static gboolean
explain_link_in_use (V4l2IoPath *path, const V4l2IoLink *other, GError **error)
{
  g_autofree gchar *name = v4l2io_link_describe (path->media, other);

  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("No enabled link leads to %s, and the way is taken by %s. Disable "
         "that with media-ctl, or set input=\"%s\"."),
      path->pipeline.node->path, name, path->pipeline.entities[0].name);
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
disable_competing_links (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, guint index, GError **error)
{
  const V4l2IoLink *own = &path->pipeline.entities[index].out;

  for (guint i = 0; i < path->media->counts.num_links; i++) {
    V4l2IoLink other;

    if (!v4l2io_media_link (path->media, i, &other) ||
        !v4l2io_link_is_enabled (path->media, &other))
      continue;

    gboolean competes = is_competing_input (path, index, &other);
    if (!path->is_named && (competes || other.source == own->source))
      return explain_link_in_use (path, &other, error);
    if (competes && !set_link (path, snapshot, &other, FALSE, error))
      return FALSE;
  }
  return TRUE;
}

gboolean
v4l2io_path_enable_links (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, GError **error)
{
  for (guint i = 0; i < path->pipeline.length; i++) {
    const V4l2IoLink *link = &path->pipeline.entities[i].out;

    if (!v4l2io_link_is_enabled (path->media, link) &&
        !(disable_competing_links (path, snapshot, i, error) &&
            set_link (path, snapshot, link, TRUE, error)))
      return FALSE;
  }
  return TRUE;
}

/* What a mode should reach if no rate is asked for. */
#define USUAL_RATE 29
#define MAX_MODES_TRIED 16

/* The bits of a sensor mode's score, in rising weight. */
#define HAS_FULL_VIEW 1
#define IS_FAST 2
#define HAS_FORMAT 4
#define PERFECT (HAS_FULL_VIEW | IS_FAST | HAS_FORMAT)

typedef struct
{
  V4l2IoPath *path;
  V4l2IoSnapshot *snapshot;
  const V4l2IoPathConfig *config;
  Goal goal;
  guint fixed; /* see v4l2io_path_busy_entities() */
} Setup;

typedef struct v4l2_area Mode;

static gboolean
is_fast_enough (V4l2IoPath *path, const V4l2IoPathConfig *config)
{
  return config->rate == 0 ||
      v4l2io_sensor_can_run_at (v4l2io_path_sensor (path), config->rate);
}

static gboolean
has_format (
    V4l2IoPath *path, const V4l2IoPathConfig *config, V4l2IoBusFormat *bus)
{
  return v4l2io_validate_entities (&path->pipeline, 0, bus) &&
      v4l2io_validate_node (path->pipeline.node, bus, config->format);
}

static gboolean
has_format_and_rate (V4l2IoPath *path, const V4l2IoPathConfig *config)
{
  V4l2IoBusFormat bus;

  return has_format (path, config, &bus) && is_fast_enough (path, config);
}

gboolean
v4l2io_path_is_configured (V4l2IoPath *path, const V4l2IoPathConfig *config)
{
  g_autoptr (GArray) branches =
      v4l2io_pipeline_branches (path->media, &path->pipeline);

  for (guint i = 0; i < branches->len; i++) {
    if (!v4l2io_validate_pipeline (V4L2IO_PIPELINE (branches, i), 0))
      return FALSE;
  }
  if (!has_format_and_rate (path, config))
    return FALSE;
  GST_INFO_OBJECT (OWNER (path), "the graph gives the format and rate already");
  return TRUE;
}

/* If only the pixel format is wrong, changes the code on the last source pad,
 * and so keeps the sensor's mode and the selections. */
static gboolean
change_last_code (Setup *setup)
{
  const V4l2IoPipeline *pipeline = &setup->path->pipeline;
  const V4l2IoEntity *last = &pipeline->entities[pipeline->length - 1];
  g_autoptr (GArray) codes = v4l2io_pad_list_codes (&last->source, FALSE);
  V4l2IoBusFormat in, bus;

  if (pipeline->length <= setup->fixed ||
      !v4l2io_pad_get_format (&last->sink, &in) ||
      !v4l2io_validate_entities (pipeline, 0, &bus))
    return FALSE;

  for (guint i = 0; i < codes->len; i++) {
    V4l2IoBusFormat other = bus;

    other.code = g_array_index (codes, guint32, i);
    if (!v4l2io_bus_may_convert (in.code, other.code) ||
        !v4l2io_validate_node (pipeline->node, &other, setup->config->format))
      continue;
    v4l2io_snapshot_save_entity (setup->snapshot, last);
    if (v4l2io_pad_set_format (&last->source, &other) &&
        has_format_and_rate (setup->path, setup->config)) {
      GST_INFO_OBJECT (OWNER (setup->path),
          "only the code of %s had to change: " V4L2IO_BUS_FORMAT, last->name,
          V4L2IO_BUS_ARGS (other));
      return TRUE;
    }
  }
  v4l2io_snapshot_restore_entities (
      setup->snapshot, "no code on the last pad gives the format");
  return FALSE;
}

/* rcar-vin and Rockchip's rkisp scale in the video node, from its crop
 * rectangle to its format. FALSE if the node does not. */
static gboolean
crop_on_node (Setup *setup, const V4l2IoBusFormat *bus)
{
  V4l2IoDevice *node = setup->path->pipeline.node;
  const V4l2IoFormat *format = setup->config->format;
  guint fields = format->height / setup->goal.height;
  struct v4l2_rect crop =
      crop_to_aspect (bus->width, bus->height, &setup->goal);
  V4l2IoFormat after;

  crop.top *= (gint) fields;
  crop.height *= fields;

  struct v4l2_rect reply = crop;
  if (!v4l2io_selection_set (
          node, format->type, V4L2_SEL_TGT_CROP, &reply, NULL))
    return FALSE;
  if (v4l2io_format_get (node, format->type, &after, NULL) &&
      v4l2io_format_equal (&after, format) &&
      reply.width >= crop.width - crop.width / 50) {
    GST_DEBUG_OBJECT (node->owner, "%s scales from its crop of %ux%u",
        node->path, reply.width, reply.height);
    return TRUE;
  }
  /* The node has cropped without scaling, which may have changed its format. */
  after = *format;
  v4l2io_format_set (node, &after, NULL);
  return FALSE;
}

/* Rockchip's rkisp sets its sub-devices up by itself, and shrinks the crops of
 * all its nodes with the picture. So that picture stays as it is if it can. */
static gboolean
keep_isp_input (Setup *setup)
{
  const V4l2IoPipeline *pipeline = &setup->path->pipeline;
  V4l2IoBusFormat bus;

  return v4l2io_bus_node_is_isp (pipeline->node) &&
      v4l2io_validate_entities (pipeline, 0, &bus) &&
      bus.width >= setup->goal.width && bus.height >= setup->goal.height &&
      v4l2io_bus_feeds (
          pipeline->node, bus.code, setup->config->format->fourcc) &&
      is_fast_enough (setup->path, setup->config) && crop_on_node (setup, &bus);
}

/* Configures the entities after the sensor, or after the busy ones, for the
 * goal. */
static gboolean
configure_downstream (Setup *setup)
{
  const V4l2IoPipeline *pipeline = &setup->path->pipeline;
  const Goal *goal = &setup->goal;
  guint first = MAX (setup->fixed, 1);
  V4l2IoBusFormat bus;

  if (v4l2io_pad_get_format (&pipeline->entities[first - 1].source, &bus) &&
      (bus.width != goal->width || bus.height != goal->height) &&
      !v4l2io_bus_node_is_isp (pipeline->node) &&
      propagate_scaled (setup->snapshot, pipeline, first, goal, &bus))
    return v4l2io_validate_node (pipeline->node, &bus, setup->config->format);

  return propagate (setup->snapshot, pipeline, first, goal, NO_SCALER, &bus) &&
      bus.width && bus.height &&
      v4l2io_bus_feeds (
          pipeline->node, bus.code, setup->config->format->fourcc) &&
      (crop_on_node (setup, &bus) ||
          v4l2io_validate_node (pipeline->node, &bus, setup->config->format));
}

/* Sets the mode and all that follows it. Returns its score, 0 if it is no
 * use. */
static guint
try_mode (Setup *setup, const Mode *mode)
{
  const V4l2IoEntity *entity = &setup->path->pipeline.entities[0];
  const V4l2IoPad *sensor = &entity->source;
  guint32 code = setup->goal.codes->at[0];
  V4l2IoBusFormat format;
  struct v4l2_fract interval;

  v4l2io_snapshot_save_entity (setup->snapshot, entity);
  v4l2io_pad_get_format (sensor, &format);
  /* The tc358743 receiver stops its output for any S_FMT. */
  if (!setup->path->receiver || format.code != code) {
    format.code = code;
    format.width = mode->width;
    format.height = mode->height;
    v4l2io_pad_set_format (sensor, &format);
  }
  /* S_FMT resets the ov5640's rate, but not what G_FRAME_INTERVAL returns. */
  if (!setup->path->receiver && v4l2io_pad_get_interval (sensor, &interval))
    v4l2io_pad_set_interval (sensor, interval);

  guint score = configure_downstream (setup) ? HAS_FORMAT : 0;
  gdouble rate = setup->config->rate ? setup->config->rate : USUAL_RATE;
  if (score && v4l2io_sensor_has_full_view (sensor))
    score |= HAS_FULL_VIEW;
  if (score && v4l2io_sensor_can_run_at (sensor, rate))
    score |= IS_FAST;
  GST_DEBUG_OBJECT (OWNER (setup->path),
      "%s in mode " V4L2IO_BUS_FORMAT
      ": gives the format %d, reaches %.2f frames a second %d, has the full "
      "view %d",
      entity->name, V4L2IO_BUS_ARGS (format), score != 0, rate,
      (score & IS_FAST) != 0, (score & HAS_FULL_VIEW) != 0);
  return score;
}

static gint
compare_modes (gconstpointer a, gconstpointer b)
{
  const Mode *left = a, *right = b;

  return (gint) (left->width * left->height) -
      (gint) (right->width * right->height);
}

/* The sensor's modes that are not smaller than the goal, the smallest first. */
static GArray *
list_modes (Setup *setup)
{
  const Goal *goal = &setup->goal;
  g_autoptr (GArray) sizes =
      v4l2io_pipeline_sensor_modes (setup->path, goal->codes->at[0]);
  GArray *modes = g_array_new (FALSE, FALSE, sizeof (Mode));

  if (sizes->len == 0)
    g_array_append_vals (modes, &(Mode){ goal->width, goal->height }, 1);
  for (guint i = 0; i < sizes->len; i++) {
    const struct v4l2_frmsize_stepwise *size =
        &g_array_index (sizes, struct v4l2_frmsize_stepwise, i);
    Mode mode = { CLAMP (goal->width, size->min_width, size->max_width),
      CLAMP (goal->height, size->min_height, size->max_height) };

    if (setup->path->receiver ||
        (mode.width >= goal->width && mode.height >= goal->height))
      g_array_append_val (modes, mode);
  }
  g_array_sort (modes, compare_modes);
  g_array_set_size (modes, MIN (modes->len, MAX_MODES_TRIED));
  return modes;
}

/* A sensor reports a mode's blanking and crop only while it is active, so each
 * is set in turn. */
static gboolean
choose_mode (Setup *setup)
{
  g_autoptr (GArray) modes = list_modes (setup);
  const Mode *best = NULL;
  guint best_score = 0;

  for (guint i = 0; i < modes->len && best_score != PERFECT; i++) {
    const Mode *mode = &g_array_index (modes, Mode, i);
    guint score = try_mode (setup, mode);

    if (!best || score > best_score) {
      best = mode;
      best_score = score;
    }
  }
  if (!best || (best_score != PERFECT && !try_mode (setup, best)))
    return FALSE;
  GST_INFO_OBJECT (OWNER (setup->path),
      "%s uses mode %ux%u, the smallest that gives the format%s%s",
      setup->path->pipeline.entities[0].name, best->width, best->height,
      best_score & IS_FAST ? ", the rate" : "",
      best_score & HAS_FULL_VIEW ? ", the full view" : "");
  return TRUE;
}

static void
log_codes (const Setup *setup)
{
  const V4l2IoPipeline *pipeline = &setup->path->pipeline;

  for (guint i = MAX (setup->fixed, 1) - 1; i < pipeline->length; i++) {
    guint32 code = setup->goal.codes->at[i];

    GST_DEBUG_OBJECT (OWNER (setup->path),
        "trying bus code %s (0x%04x) out of %s, since that can lead to %s",
        GST_STR_NULL (v4l2io_mbus_code_name (code)), code,
        pipeline->entities[i].name,
        v4l2io_fourcc_name (setup->config->format->fourcc).text);
  }
}

static gboolean
configure_from_sensor (Setup *setup)
{
  const V4l2IoPipeline *pipeline = &setup->path->pipeline;
  g_autoptr (GArray) candidates =
      v4l2io_pipeline_mbus_codes (setup->path, setup->fixed);
  V4l2IoBusFormat bus;
  gboolean worked = v4l2io_validate_entities (pipeline, 0, &bus) &&
      v4l2io_bus_feeds (
          pipeline->node, bus.code, setup->config->format->fourcc);
  gboolean done = FALSE;

  for (guint i = 0; !done && i < candidates->len; i++) {
    setup->goal.codes = &g_array_index (candidates, V4l2IoCodes, i);
    if (!v4l2io_bus_feeds (pipeline->node,
            setup->goal.codes->at[pipeline->length - 1],
            setup->config->format->fourcc))
      continue;
    log_codes (setup);
    done = setup->fixed ? configure_downstream (setup) : choose_mode (setup);
  }
  setup->goal.codes = NULL;
  /* The node may scale without offering a selection, so go back to a set-up
   * that was valid but for the size. */
  if (!done && worked)
    v4l2io_snapshot_restore_entities (
        setup->snapshot, "no mode gives the size");
  return done;
}

/* If only the rate is too low, the set-up stays unless another mode reaches
 * it. */
static gboolean
change_mode (Setup *setup)
{
  V4l2IoBusFormat bus;
  gboolean was_only_slow = has_format (setup->path, setup->config, &bus);
  gboolean done = configure_from_sensor (setup);

  if (!was_only_slow || (done && is_fast_enough (setup->path, setup->config)))
    return done;
  v4l2io_snapshot_restore_entities (
      setup->snapshot, "no other mode reaches the rate");
  /* The snapshot may date from before an earlier negotiation. */
  if (!has_format (setup->path, setup->config, &bus))
    return configure_from_sensor (setup);
  if (bus.width && bus.height)
    crop_on_node (setup, &bus);
  return TRUE;
}

gboolean
v4l2io_path_configure (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, const V4l2IoPathConfig *config)
{
  Setup setup = { path, snapshot, config,
    .fixed = v4l2io_path_busy_entities (path) };
  V4l2IoBusFormat sensor = { .field = v4l2io_pipeline_field (path) };
  setup.goal.width = MAX (config->format->width, 1);
  setup.goal.height = MAX (v4l2io_bus_height (&sensor, config->format), 1);
  /* Analogue video has no square pixels. */
  setup.goal.keep_aspect = sensor.field != V4L2_FIELD_ALTERNATE &&
      !(path->receiver && v4l2io_timing_get (path->receiver).std);

  gboolean done = has_format_and_rate (path, config) ||
      keep_isp_input (&setup) || change_last_code (&setup) ||
      change_mode (&setup);
  configure_branches (path, snapshot);
  GST_INFO_OBJECT (OWNER (path), "the graph %s %s %ux%u",
      done ? "now gives" : "cannot be set up for",
      v4l2io_fourcc_name (config->format->fourcc).text, config->format->width,
      config->format->height);
  return done;
}
