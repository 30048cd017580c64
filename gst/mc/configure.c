/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/configure.h"

#include "mc/sensor.h"
#include "mc/subdev.h"
#include "mc/validate.h"
#include "v4l2/connector.h"

#define NO_SCALER G_MAXUINT
/* Chroma and Bayer cells are two pixels a side. */
#define EVEN(n) ((n) & ~1u)

static struct v4l2_rect
centre (guint width, guint height, guint in_width, guint in_height)
{
  width = CLAMP (width, 1, in_width);
  height = CLAMP (height, 1, in_height);
  return (struct v4l2_rect){ (gint) EVEN ((in_width - width) / 2),
    (gint) EVEN ((in_height - height) / 2), width, height };
}

static guint
scale (guint side, guint to, guint from)
{
  return EVEN ((side * to + from - 1) / MAX (from, 1) + 1);
}

struct v4l2_rect
v4l2io_fit_cut (guint width, guint height, const V4l2IoGoal *goal)
{
  if (!goal->keep_shape)
    return centre (width, height, width, height);
  return centre (scale (height, goal->width, goal->height),
      scale (width, goal->height, goal->width), width, height);
}

/* The least size of the picture's shape that covers the goal. */
static struct v4l2_rect
cover (const struct v4l2_rect *picture, const V4l2IoGoal *goal)
{
  struct v4l2_rect size = { 0, 0, goal->width, goal->height };

  if (goal->keep_shape) {
    size.width =
        MAX (size.width, scale (goal->height, picture->width, picture->height));
    size.height =
        MAX (size.height, scale (goal->width, picture->height, picture->width));
  }
  return size;
}

static gboolean
has_selection (const V4l2IoPad *pad, guint32 target)
{
  struct v4l2_rect rect;

  return v4l2io_pad_get_selection (pad, target, &rect);
}

/* Sets a selection if the pad has it. @picture becomes what is passed on. */
static gboolean
select_rect (const V4l2IoPad *pad, guint32 target, struct v4l2_rect rect,
    struct v4l2_rect *picture)
{
  if (!has_selection (pad, target) ||
      !v4l2io_pad_set_selection (pad, target, &rect))
    return FALSE;
  *picture = (struct v4l2_rect){ 0, 0, rect.width, rect.height };
  return TRUE;
}

/* Every selection is set, since an old one survives a new format on some
 * drivers. With a @goal, the picture is cut once, before the scaler if it can
 * be and else after it. */
static void
set_selections (const V4l2IoEntity *stage, const V4l2IoGoal *goal,
    struct v4l2_rect *picture)
{
  const guint32 crop = V4L2_SEL_TGT_CROP, compose = V4L2_SEL_TGT_COMPOSE;

  if (!goal) {
    select_rect (&stage->sink, crop, *picture, picture);
    select_rect (&stage->sink, compose, *picture, picture);
    select_rect (&stage->source, crop, *picture, picture);
    return;
  }

  struct v4l2_rect size = { 0, 0, goal->width, goal->height };
  gboolean is_cut = select_rect (&stage->sink, crop,
      v4l2io_fit_cut (picture->width, picture->height, goal), picture);
  gboolean is_scaled = select_rect (&stage->sink, compose,
      !is_cut && has_selection (&stage->source, crop) ? cover (picture, goal)
                                                      : size,
      picture);
  struct v4l2_rect rest = is_cut
      ? *picture
      : v4l2io_fit_cut (picture->width, picture->height, goal);

  /* A scaler that has reached its limit must not be helped by zooming in. */
  if (is_scaled && rest.width <= size.width + size.width / 50 + 2)
    rest = centre (size.width, size.height, picture->width, picture->height);
  select_rect (&stage->source, crop, rest, picture);
}

static void
fit_stage (const V4l2IoEntity *stage, guint32 code, const V4l2IoGoal *goal,
    V4l2IoBusFormat *bus)
{
  V4l2IoBusFormat sink = *bus, source;

  if (code == 0 && v4l2io_pad_get_format (&stage->source, &source))
    code = source.code;
  if (!v4l2io_pad_set_format (&stage->sink, &sink))
    return;

  struct v4l2_rect picture = { 0, 0, MAX (sink.width, 1),
    MAX (sink.height, 1) };
  set_selections (stage, goal, &picture);
  if (!v4l2io_pad_get_format (&stage->source, bus))
    return;

  if (v4l2io_entity_is_passthrough (stage))
    goal = NULL;
  source = *bus;
  source.code = code;
  source.width = goal ? goal->width : picture.width;
  source.height = goal ? goal->height : picture.height;
  if ((source.code != bus->code || source.width != bus->width ||
          source.height != bus->height) &&
      v4l2io_pad_set_format (&stage->source, &source))
    *bus = source;
}

static gboolean
fit (V4l2IoSnapshot *snapshot, const V4l2IoPipeline *pipeline, guint first,
    const V4l2IoGoal *goal, guint scaler, V4l2IoBusFormat *bus)
{
  if (!v4l2io_pad_get_format (&pipeline->entities[first - 1].source, bus))
    return FALSE;
  for (guint i = first; i < pipeline->length; i++) {
    v4l2io_snapshot_save_entity (snapshot, &pipeline->entities[i]);
    fit_stage (&pipeline->entities[i], goal->codes ? goal->codes->at[i] : 0,
        i == scaler ? goal : NULL, bus);
  }
  return v4l2io_validate_entities (pipeline, first - 1, bus);
}

gboolean
v4l2io_fit_whole (V4l2IoSnapshot *snapshot, const V4l2IoPipeline *pipeline,
    guint first, const V4l2IoGoal *goal, V4l2IoBusFormat *bus)
{
  return fit (snapshot, pipeline, first, goal, NO_SCALER, bus);
}

gboolean
v4l2io_fit_scaled (V4l2IoSnapshot *snapshot, const V4l2IoPipeline *pipeline,
    guint first, const V4l2IoGoal *goal, V4l2IoBusFormat *bus)
{
  /* The later the stage, the fewer branches share it. */
  for (guint scaler = pipeline->length; scaler-- > first;) {
    if (fit (snapshot, pipeline, first, goal, scaler, bus) &&
        bus->width == goal->width && bus->height == goal->height)
      return TRUE;
  }
  return FALSE;
}

/* Not every sub-device refuses a change while it streams. But a queue that has
 * an owner refuses this call, which does nothing to one that has none. */
static gboolean
is_busy (V4l2IoDevice *node)
{
  struct v4l2_requestbuffers none = {
    .type = v4l2io_device_video_type (node, FALSE), .memory = V4L2_MEMORY_MMAP
  };

  return v4l2io_ioctl (node, VIDIOC_REQBUFS, &none) == EBUSY;
}

guint
v4l2io_path_busy_entities (V4l2IoPath *path)
{
  g_autoptr (GArray) branches =
      v4l2io_pipeline_branches (path->media, &path->pipeline);
  guint entities = 0;

  for (guint i = 0; i < branches->len; i++) {
    const V4l2IoPipeline *branch = V4L2IO_PIPELINE (branches, i);

    if (branch->node && is_busy (branch->node))
      entities = MAX (entities, branch->shared);
  }
  return entities;
}

static void
follow_with_node (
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

/* A branch goes on delivering what it did, unless that means scaling up. */
static gboolean
follow (V4l2IoSnapshot *snapshot, const V4l2IoPipeline *branch)
{
  V4l2IoBusFormat in, old, bus;

  if (!v4l2io_pad_get_format (
          &branch->entities[branch->shared - 1].source, &in))
    return TRUE;
  v4l2io_pad_get_format (&branch->entities[branch->length - 1].source, &old);

  V4l2IoGoal goal = { old.width, old.height, TRUE, NULL };
  gboolean keeps_size = old.width && old.height && old.width <= in.width &&
      old.height <= in.height &&
      v4l2io_fit_scaled (snapshot, branch, branch->shared, &goal, &bus);
  if (!keeps_size &&
      !v4l2io_fit_whole (snapshot, branch, branch->shared, &goal, &bus))
    return FALSE;
  if (branch->node)
    follow_with_node (snapshot, branch->node, &bus);
  return TRUE;
}

void
v4l2io_branches_follow (V4l2IoPath *path, V4l2IoSnapshot *snapshot)
{
  g_autoptr (GArray) branches =
      v4l2io_pipeline_branches (path->media, &path->pipeline);

  for (guint i = 0; i < branches->len; i++) {
    const V4l2IoPipeline *branch = V4L2IO_PIPELINE (branches, i);
    const V4l2IoLink *fork = &branch->entities[branch->shared - 1].out;

    if (v4l2io_validate_pipeline (branch, branch->shared - 1) ||
        (branch->node && is_busy (branch->node)) || follow (snapshot, branch))
      continue;
    /* Such as rkisp1's self path, which takes no Bayer data. */
    v4l2io_snapshot_save_link (snapshot, fork);
    v4l2io_link_enable (path->media, fork, FALSE);
  }
}

static gboolean
set_link (V4l2IoPath *path, V4l2IoSnapshot *snapshot, const V4l2IoLink *link,
    gboolean enable, GError **error)
{
  v4l2io_snapshot_save_link (snapshot, link);

  gint code = v4l2io_link_enable (path->media, link, enable);
  g_autofree gchar *name = v4l2io_link_describe (path->media, link);
  return code == 0 ||
      v4l2io_fail (error, code == EBUSY ? EBUSY : V4L2IO_UNSUPPORTED,
          _ ("%s: the link %s cannot be changed: %s."),
          path->pipeline.node->path, name, g_strerror (code));
}

static gboolean
explain_use (V4l2IoPath *path, const V4l2IoLink *other, GError **error)
{
  g_autofree gchar *name = v4l2io_link_describe (path->media, other);
  g_autofree gchar *sensor =
      v4l2io_media_entity_name (path->media, path->pipeline.entities[0].entity);

  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("No enabled link leads to %s, and the way is taken by %s. Disable "
         "that "
         "with media-ctl, or set input=\"%s\"."),
      path->pipeline.node->path, name, sensor);
}

/* A multiplexer has a pad for each input, and takes one at a time. */
static gboolean
is_rival_input (V4l2IoPath *path, guint stage, const V4l2IoLink *other)
{
  const V4l2IoLink *own = &path->pipeline.entities[stage].out;
  guint32 entity = own->sink->entity_id;
  guint outputs = 0;

  if (other->sink == own->sink)
    return TRUE;
  if (other->sink->entity_id != entity ||
      other->source->entity_id == own->source->entity_id ||
      v4l2io_media_is_video_node (path->media, other->source->entity_id))
    return FALSE;
  for (guint i = 0; i < path->media->counts.num_pads; i++)
    outputs += path->media->pads[i].entity_id == entity &&
        (path->media->pads[i].flags & MEDIA_PAD_FL_SOURCE);
  return outputs == 1;
}

static gboolean
clear_way (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, guint stage, GError **error)
{
  const V4l2IoLink *own = &path->pipeline.entities[stage].out;

  for (guint i = 0; i < path->media->counts.num_links; i++) {
    V4l2IoLink other;

    if (!v4l2io_media_link (path->media, i, &other) ||
        !v4l2io_link_is_enabled (path->media, &other))
      continue;

    gboolean is_rival = is_rival_input (path, stage, &other);
    if (!path->is_named && (is_rival || other.source == own->source))
      return explain_use (path, &other, error);
    if (is_rival && !set_link (path, snapshot, &other, FALSE, error))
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
        !(clear_way (path, snapshot, i, error) &&
            set_link (path, snapshot, link, TRUE, error)))
      return FALSE;
  }
  return TRUE;
}

/* What a mode should reach if no rate is asked for. */
#define USUAL_RATE 29
#define MAX_MODES_TRIED 16

/* Of a mode, in rising weight. */
#define SHOWS_ALL 1
#define IS_FAST 2
#define FITS 4
#define PERFECT (SHOWS_ALL | IS_FAST | FITS)

typedef struct
{
  V4l2IoPath *path;
  V4l2IoSnapshot *snapshot;
  const V4l2IoPathConfig *config;
  V4l2IoGoal goal;
  guint fixed; /* stages that another program relies on */
} Setup;

typedef struct
{
  guint width;
  guint height;
} Mode;

static gboolean
is_fast_enough (V4l2IoPath *path, const V4l2IoPathConfig *config)
{
  return config->rate == 0 ||
      v4l2io_sensor_reaches (v4l2io_path_sensor (path), config->rate);
}

static gboolean
has_format (
    V4l2IoPath *path, const V4l2IoPathConfig *config, V4l2IoBusFormat *bus)
{
  return v4l2io_validate_entities (&path->pipeline, 0, bus) &&
      v4l2io_validate_node (path->pipeline.node, bus, config->format);
}

static gboolean
delivers (V4l2IoPath *path, const V4l2IoPathConfig *config)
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
  return delivers (path, config);
}

/* A set-up that lacks only another pixel format keeps its mode and crops. */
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
        delivers (setup->path, setup->config))
      return TRUE;
  }
  v4l2io_snapshot_restore_entities (setup->snapshot);
  return FALSE;
}

/* rcar-vin scales in the node, from its crop to its format. */
static gboolean
crop_on_node (Setup *setup, const V4l2IoBusFormat *bus)
{
  V4l2IoDevice *node = setup->path->pipeline.node;
  const V4l2IoFormat *format = setup->config->format;
  guint fields = format->height / setup->goal.height;
  struct v4l2_rect cut = v4l2io_fit_cut (bus->width, bus->height, &setup->goal);
  V4l2IoFormat after;

  cut.top *= (gint) fields;
  cut.height *= fields;

  struct v4l2_rect reply = cut;
  if (!v4l2io_selection_set (
          node, format->type, V4L2_SEL_TGT_CROP, &reply, NULL))
    return FALSE;
  if (v4l2io_format_get (node, format->type, &after, NULL) &&
      v4l2io_format_equal (&after, format) &&
      reply.width >= cut.width - cut.width / 50)
    return TRUE;
  /* It only crops. */
  after = *format;
  v4l2io_format_set (node, &after, NULL);
  return FALSE;
}

/* Brings what the sensor sends to the goal. */
static gboolean
fit_rest (Setup *setup)
{
  const V4l2IoPipeline *pipeline = &setup->path->pipeline;
  const V4l2IoGoal *goal = &setup->goal;
  guint first = MAX (setup->fixed, 1);
  V4l2IoBusFormat bus;

  if (v4l2io_pad_get_format (&pipeline->entities[first - 1].source, &bus) &&
      (bus.width != goal->width || bus.height != goal->height) &&
      v4l2io_fit_scaled (setup->snapshot, pipeline, first, goal, &bus))
    return v4l2io_validate_node (pipeline->node, &bus, setup->config->format);

  return v4l2io_fit_whole (setup->snapshot, pipeline, first, goal, &bus) &&
      bus.width && bus.height &&
      v4l2io_bus_feeds (
          pipeline->node, bus.code, setup->config->format->fourcc) &&
      (crop_on_node (setup, &bus) ||
          v4l2io_validate_node (pipeline->node, &bus, setup->config->format));
}

static guint
try_mode (Setup *setup, const Mode *mode)
{
  const V4l2IoEntity *stage = &setup->path->pipeline.entities[0];
  const V4l2IoPad *sensor = &stage->source;
  guint32 code = setup->goal.codes->at[0];
  V4l2IoBusFormat format;
  struct v4l2_fract interval;

  v4l2io_snapshot_save_entity (setup->snapshot, stage);
  v4l2io_pad_get_format (sensor, &format);
  /* A receiver stops its output for any new format. */
  if (!setup->path->receiver || format.code != code) {
    format.code = code;
    format.width = mode->width;
    format.height = mode->height;
    v4l2io_pad_set_format (sensor, &format);
  }
  /* A new mode resets the ov5640's rate, but not the interval that it states.
   */
  if (!setup->path->receiver && v4l2io_pad_get_interval (sensor, &interval))
    v4l2io_pad_set_interval (sensor, interval);

  if (!fit_rest (setup))
    return 0;
  return FITS | (v4l2io_sensor_shows_all (sensor) ? SHOWS_ALL : 0) |
      (v4l2io_sensor_reaches (
           sensor, setup->config->rate ? setup->config->rate : USUAL_RATE)
              ? IS_FAST
              : 0);
}

static gint
compare_modes (gconstpointer a, gconstpointer b)
{
  const Mode *left = a, *right = b;

  return (gint) (left->width * left->height) -
      (gint) (right->width * right->height);
}

/* Those that are not smaller than the goal, the smallest first. */
static GArray *
list_modes (Setup *setup)
{
  const V4l2IoGoal *goal = &setup->goal;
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

/* A mode's rate and view show only once it is set. */
static gboolean
choose_mode (Setup *setup)
{
  g_autoptr (GArray) modes = list_modes (setup);
  guint best = 0, best_merit = 0;

  for (guint i = 0; i < modes->len; i++) {
    guint merit = try_mode (setup, &g_array_index (modes, Mode, i));

    if (merit == PERFECT)
      return TRUE;
    if (merit > best_merit) {
      best = i;
      best_merit = merit;
    }
  }
  return modes->len && try_mode (setup, &g_array_index (modes, Mode, best));
}

static gboolean
set_anew (Setup *setup)
{
  const V4l2IoPipeline *pipeline = &setup->path->pipeline;
  g_autoptr (GArray) ways =
      v4l2io_pipeline_mbus_codes (setup->path, setup->fixed);
  V4l2IoBusFormat bus;
  gboolean worked = v4l2io_validate_entities (pipeline, 0, &bus) &&
      v4l2io_bus_feeds (
          pipeline->node, bus.code, setup->config->format->fourcc);
  gboolean done = FALSE;

  for (guint i = 0; !done && i < ways->len; i++) {
    setup->goal.codes = &g_array_index (ways, V4l2IoCodes, i);
    done = v4l2io_bus_feeds (pipeline->node,
               setup->goal.codes->at[pipeline->length - 1],
               setup->config->format->fourcc) &&
        (setup->fixed ? fit_rest (setup) : choose_mode (setup));
  }
  setup->goal.codes = NULL;
  /* The node may make the size in a way that cannot be seen. */
  if (!done && worked)
    v4l2io_snapshot_restore_entities (setup->snapshot);
  return done;
}

/* A set-up that lacks only the rate stays, unless another mode has that. */
static gboolean
change_mode (Setup *setup)
{
  V4l2IoBusFormat bus;
  gboolean was_only_slow = has_format (setup->path, setup->config, &bus);
  gboolean done = set_anew (setup);

  if (!was_only_slow || (done && is_fast_enough (setup->path, setup->config)))
    return done;
  v4l2io_snapshot_restore_entities (setup->snapshot);
  /* The journal may go back to before an earlier negotiation. */
  if (!has_format (setup->path, setup->config, &bus))
    return set_anew (setup);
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
  setup.goal.height =
      MAX (v4l2io_check_bus_height (&sensor, config->format), 1);
  /* Analogue video has no square pixels. */
  setup.goal.keep_shape = sensor.field != V4L2_FIELD_ALTERNATE &&
      !(path->receiver && v4l2io_timing_get (path->receiver).std);

  gboolean done = delivers (path, config) || change_last_code (&setup) ||
      change_mode (&setup);
  v4l2io_branches_follow (path, snapshot);
  return done;
}
