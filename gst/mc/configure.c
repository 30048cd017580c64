/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/configure.h"

#include <string.h>

#include "mc/links.h"
#include "mc/propagate.h"
#include "mc/sensor.h"
#include "mc/validate.h"
#include "v4l2/connector.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug
#define OWNER(path) ((path)->pipeline.node->owner)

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

  V4l2IoGoal goal = { old.width, old.height, TRUE, NULL };
  gboolean keeps_size = old.width && old.height && old.width <= in.width &&
      old.height <= in.height &&
      v4l2io_propagate_resized (snapshot, branch, branch->shared, &goal, &bus);
  if (!keeps_size &&
      !v4l2io_propagate_whole (snapshot, branch, branch->shared, &goal, &bus))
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
  static const gchar log_reason[] = "its branch cannot take the format";
  g_autoptr (GArray) branches =
      v4l2io_pipeline_branches (path->media, &path->pipeline);

  for (guint i = 0; i < branches->len; i++) {
    const V4l2IoPipeline *branch = V4L2IO_PIPELINE (branches, i);
    const V4l2IoLink *fork = &branch->entities[branch->shared - 1].out;

    if (v4l2io_validate_pipeline (branch, branch->shared - 1) ||
        v4l2io_graph_node_is_busy (branch->node))
      continue;
    GST_INFO_OBJECT (OWNER (path), "adapting a branch to the new format of %s",
        branch->entities[branch->shared - 1].name);
    if (configure_branch (snapshot, branch))
      continue;
    /* Such as rkisp1's self path, which takes no Bayer data. */
    v4l2io_path_suspend_link (path, snapshot, fork, log_reason);
  }
}

/* What a mode should reach if no rate is asked for. */
#define USUAL_RATE 29
#define MAX_MODES_TRIED 16

/* The share of the pixel array that counts as all: modes leave out a border. */
#define FULL_VIEW 0.9
/* A larger mode is worth it for this much more of the view or the rate. */
#define BETTER 1.05
#define MAX_REFUSALS 8

/* The bits of a sensor mode's score, in rising weight. */
#define IS_FAST 1
#define IS_LARGE 2
#define HAS_FORMAT 4
#define PERFECT (IS_FAST | IS_LARGE | HAS_FORMAT)

typedef struct
{
  V4l2IoPath *path;
  V4l2IoSnapshot *snapshot;
  const V4l2IoPathConfig *config;
  V4l2IoGoal goal;
  guint fixed; /* see v4l2io_path_busy_entities() */
} Setup;

typedef V4l2IoSensorMode Mode;

static gboolean
is_large_enough (V4l2IoPath *path, const V4l2IoSiblings *siblings)
{
  V4l2IoBusFormat mode;

  return !siblings->width || path->receiver ||
      !v4l2io_pad_get_format (v4l2io_path_sensor (path), &mode) ||
      (mode.width >= siblings->width && mode.height >= siblings->height);
}

/* Whether the sensor's mode reaches the rate, and serves the other sources. */
static gboolean
mode_suffices (V4l2IoPath *path, const V4l2IoPathConfig *config)
{
  return is_large_enough (path, config->siblings) &&
      (config->rate == 0 ||
          v4l2io_sensor_can_run_at (v4l2io_path_sensor (path), config->rate));
}

static V4l2IoRefusal
make_refusal (V4l2IoPath *path, guint32 code, const V4l2IoFormat *format)
{
  V4l2IoBusFormat sensor = { .code = code };

  if (!code)
    v4l2io_pad_get_format (v4l2io_path_sensor (path), &sensor);
  return (V4l2IoRefusal){ sensor.code, format->fourcc, format->width,
    format->height };
}

gboolean
v4l2io_path_was_refused (
    V4l2IoPath *path, guint32 code, const V4l2IoFormat *format)
{
  for (guint i = 0; i < path->run.refused->len; i++) {
    V4l2IoRefusal own = make_refusal (path, code, format);

    if (memcmp (&own, &g_array_index (path->run.refused, V4l2IoRefusal, i),
            sizeof own) == 0)
      return TRUE;
  }
  return FALSE;
}

gboolean
v4l2io_path_note_refusal (V4l2IoPath *path, guint32 code,
    const V4l2IoFormat *format, const GError *error)
{
  V4l2IoRefusal refusal = make_refusal (path, code, format);

  if (path->run.refused->len == MAX_REFUSALS)
    return FALSE;
  GST_INFO_OBJECT (OWNER (path),
      "STREAMON has failed with bus code 0x%04x on the sensor: trying another "
      "way, after: %s",
      refusal.code, error->message);
  g_array_append_val (path->run.refused, refusal);
  if (!path->run.refusal)
    path->run.refusal = g_error_copy (error);
  return TRUE;
}

GError *
v4l2io_path_forget_refusals (V4l2IoPath *path)
{
  g_array_set_size (path->run.refused, 0);
  return g_steal_pointer (&path->run.refusal);
}

static gboolean
has_format (
    V4l2IoPath *path, const V4l2IoPathConfig *config, V4l2IoBusFormat *bus)
{
  return v4l2io_validate_entities (&path->pipeline, 0, bus) &&
      v4l2io_validate_node (path->pipeline.node, bus, config->format) &&
      !v4l2io_path_was_refused (path, 0, config->format);
}

static gboolean
has_format_and_rate (V4l2IoPath *path, const V4l2IoPathConfig *config)
{
  V4l2IoBusFormat bus;

  return has_format (path, config, &bus) && mode_suffices (path, config);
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
  struct v4l2_rect crop = v4l2io_goal_crop (&setup->goal, bus);
  V4l2IoFormat after;

  crop.top *= (gint) fields;
  crop.height *= fields;

  struct v4l2_rect reply = crop;
  if (!v4l2io_selection_set (
          node, format->type, V4L2_SEL_TGT_CROP, &reply, NULL))
    return FALSE;
  if (v4l2io_format_get (node, format->type, &after, NULL) &&
      after.width == format->width && after.height == format->height &&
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
      !v4l2io_path_was_refused (setup->path, 0, setup->config->format) &&
      v4l2io_validate_entities (pipeline, 0, &bus) &&
      bus.width >= setup->goal.width && bus.height >= setup->goal.height &&
      v4l2io_bus_feeds (
          pipeline->node, bus.code, setup->config->format->fourcc) &&
      mode_suffices (setup->path, setup->config) && crop_on_node (setup, &bus);
}

/* Configures the entities after the sensor, or after the busy ones, for the
 * goal. */
static gboolean
configure_downstream (Setup *setup)
{
  const V4l2IoPipeline *pipeline = &setup->path->pipeline;
  const V4l2IoGoal *goal = &setup->goal;
  guint first = MAX (setup->fixed, 1);
  V4l2IoBusFormat bus;

  if (v4l2io_pad_get_format (&pipeline->entities[first - 1].source, &bus) &&
      (bus.width != goal->width || bus.height != goal->height) &&
      !v4l2io_bus_node_is_isp (pipeline->node) &&
      v4l2io_propagate_resized (setup->snapshot, pipeline, first, goal, &bus))
    return v4l2io_validate_node (pipeline->node, &bus, setup->config->format);

  return v4l2io_propagate_whole (
             setup->snapshot, pipeline, first, goal, &bus) &&
      bus.width && bus.height &&
      v4l2io_bus_feeds (
          pipeline->node, bus.code, setup->config->format->fourcc) &&
      (crop_on_node (setup, &bus) ||
          v4l2io_validate_node (pipeline->node, &bus, setup->config->format));
}

/* Sets the mode and all that follows it. Returns its score, 0 if it is no use,
 * and its @merit among those with that score: the share of the sensor's view
 * that reaches the node, or of the rate if it is too slow. */
static guint
try_mode (Setup *setup, const Mode *mode, gdouble *merit)
{
  V4l2IoPath *path = setup->path;
  const V4l2IoEntity *entity = &path->pipeline.entities[0];
  const V4l2IoPad *sensor = &entity->source;
  guint32 code = setup->goal.codes->at[0];
  gdouble rate =
      MAX (setup->config->rate, setup->config->has_open_rate ? USUAL_RATE : 0);
  V4l2IoBusFormat format;

  v4l2io_snapshot_save_entity (setup->snapshot, entity);
  v4l2io_pad_get_format (sensor, &format);
  /* The tc358743 receiver stops its output for any S_FMT. */
  if (!path->receiver || format.code != code)
    v4l2io_sensor_set_mode (sensor, code, mode);

  guint score = 0;
  gdouble view = 0;
  if (configure_downstream (setup)) {
    score = HAS_FORMAT |
        (is_large_enough (path, setup->config->siblings) ? IS_LARGE : 0) |
        (v4l2io_sensor_can_run_at (sensor, rate) ? IS_FAST : 0);
    /* Whoever has cropped the sensor wants that view. */
    view = mode->crop.width
        ? 1
        : v4l2io_sensor_view (sensor) * v4l2io_pipeline_view (&path->pipeline);
  }
  GST_DEBUG_OBJECT (OWNER (path),
      "%s in mode %ux%u: gives the format %d, serves the other sources %d, "
      "reaches %.2f frames a second %d, shows %.0f %% of the view",
      entity->name, mode->width, mode->height, score != 0,
      (score & IS_LARGE) != 0, rate, (score & IS_FAST) != 0, view * 100);
  *merit = score && !(score & IS_FAST) ? v4l2io_sensor_top_rate (sensor) / rate
                                       : view;
  return score;
}

static gint
compare_modes (gconstpointer a, gconstpointer b)
{
  const Mode *left = a, *right = b;

  return (gint) (left->width * left->height) -
      (gint) (right->width * right->height);
}

/* The sensor's modes that are not smaller than the goal, the smallest first.
 * One that a crop of the sensor has made comes before them. */
static GArray *
list_modes (Setup *setup)
{
  const V4l2IoGoal *goal = &setup->goal;
  g_autoptr (GArray) sizes =
      v4l2io_pipeline_sensor_modes (setup->path, goal->codes->at[0]);
  const V4l2IoSiblings *siblings = setup->config->siblings;
  GArray *modes = g_array_new (FALSE, FALSE, sizeof (Mode));
  Mode cropped;

  if (sizes->len == 0)
    g_array_append_vals (
        modes, &(Mode){ .width = goal->width, .height = goal->height }, 1);
  for (guint i = 0; i < sizes->len; i++) {
    const struct v4l2_frmsize_stepwise *size =
        &g_array_index (sizes, struct v4l2_frmsize_stepwise, i);
    Mode mode = { .width = CLAMP (MAX (goal->width, siblings->width),
                      size->min_width, size->max_width),
      .height = CLAMP (MAX (goal->height, siblings->height), size->min_height,
          size->max_height) };

    if (setup->path->receiver ||
        (mode.width >= goal->width && mode.height >= goal->height))
      g_array_append_val (modes, mode);
  }
  g_array_sort (modes, compare_modes);
  if (!setup->path->receiver &&
      v4l2io_sensor_get_cropped_mode (
          v4l2io_path_sensor (setup->path), &cropped) &&
      cropped.width >= goal->width && cropped.height >= goal->height)
    g_array_prepend_val (modes, cropped);
  g_array_set_size (modes, MIN (modes->len, MAX_MODES_TRIED));
  return modes;
}

/* A sensor reports a mode's blanking and crop only while it is active, so each
 * is set in turn. */
static gboolean
choose_mode (Setup *setup)
{
  g_autoptr (GArray) modes = list_modes (setup);
  const Mode *best = NULL, *last = NULL;
  guint best_score = 0;
  gdouble best_merit = 0, merit;

  for (guint i = 0;
       i < modes->len && (best_score != PERFECT || best_merit < FULL_VIEW);
       i++) {
    last = &g_array_index (modes, Mode, i);

    guint score = try_mode (setup, last, &merit);
    if (score > best_score ||
        (score == best_score && best_merit < FULL_VIEW &&
            merit > best_merit * BETTER)) {
      best = last;
      best_score = score;
      best_merit = merit;
    }
  }
  if (!best || (best != last && !try_mode (setup, best, &merit)))
    return FALSE;
  GST_INFO_OBJECT (OWNER (setup->path),
      "%s uses mode %ux%u, the smallest that gives the format%s%s",
      setup->path->pipeline.entities[0].name, best->width, best->height,
      best_score & IS_FAST ? ", the rate" : "",
      (best_score & IS_FAST) && best_merit >= FULL_VIEW ? ", the full view"
                                                        : "");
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
            setup->config->format->fourcc) ||
        v4l2io_path_was_refused (
            setup->path, setup->goal.codes->at[0], setup->config->format))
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

/* If the mode is only too slow, or too small for another source, the set-up
 * stays unless another mode does better. */
static gboolean
change_mode (Setup *setup)
{
  V4l2IoBusFormat bus;
  gboolean was_only_slow = has_format (setup->path, setup->config, &bus);
  gboolean was_large = is_large_enough (setup->path, setup->config->siblings);

  if (was_only_slow && setup->fixed)
    return TRUE;

  gboolean done = configure_from_sensor (setup);
  if (!was_only_slow ||
      (done &&
          (was_large ? mode_suffices (setup->path, setup->config)
                     : is_large_enough (setup->path, setup->config->siblings))))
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
v4l2io_path_enlarges (
    V4l2IoPath *path, const V4l2IoFormat *format, V4l2IoBusFormat *from)
{
  guint fixed = v4l2io_path_busy_entities (path);

  if (path->receiver ||
      !v4l2io_pad_get_format (
          &path->pipeline.entities[MAX (fixed, 1) - 1].source, from) ||
      !from->width ||
      (format->width <= from->width &&
          v4l2io_bus_height (from, format) <= from->height))
    return FALSE;

  /* A sensor that takes any size has no modes to blame. */
  g_autoptr (GArray) modes = v4l2io_pipeline_sensor_modes (path, from->code);
  return fixed > 0 || modes->len > 1;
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
  path->run.enlarges_from =
      setup.fixed && v4l2io_path_enlarges (path, config->format, &sensor)
      ? setup.fixed
      : 0;
  GST_INFO_OBJECT (OWNER (path), "the graph %s %s %ux%u",
      done ? "now gives" : "cannot be set up for",
      v4l2io_fourcc_name (config->format->fourcc).text, config->format->width,
      config->format->height);
  return done;
}

guint32
v4l2io_path_find_new_order (V4l2IoPath *path)
{
  const V4l2IoPipeline *pipeline = &path->pipeline;
  guint32 code = v4l2io_sensor_true_code (v4l2io_path_sensor (path));
  V4l2IoBusFormat format;

  /* Other drivers than the imx219's change their own format at once. */
  for (guint i = 0; i < MIN (pipeline->length, 2); i++) {
    if (v4l2io_pad_get_format (
            i ? &pipeline->entities[i].sink : v4l2io_path_sensor (path),
            &format) &&
        format.code != code && v4l2io_bus_reorder (format.code, code) == code)
      return code;
  }
  return 0;
}

void
v4l2io_path_reorder (V4l2IoPath *path, guint32 code)
{
  V4l2IoSnapshot *state = v4l2io_snapshot_new (path);

  GST_INFO_OBJECT (OWNER (path),
      "the sensor's Bayer order has changed to that of %s",
      GST_STR_NULL (v4l2io_mbus_code_name (code)));
  for (guint i = 0; i < path->pipeline.length; i++)
    v4l2io_snapshot_save_entity (state, &path->pipeline.entities[i]);
  v4l2io_snapshot_reorder (state, code);
  v4l2io_snapshot_free (state);
}

/* The next run would take the scaling for a set-up that it must keep. */
static void
stop_enlarging (V4l2IoPath *path)
{
  V4l2IoSnapshot *unused = v4l2io_snapshot_new (path);
  V4l2IoPipeline own = path->pipeline;

  own.shared = path->run.enlarges_from;
  configure_branch (unused, &own);
  v4l2io_snapshot_free (unused);
}

void
v4l2io_path_release (V4l2IoPath *path)
{
  static const gchar log_reason[] = "the run is over";
  G_GNUC_UNUSED g_autoptr (GError) refusal = v4l2io_path_forget_refusals (path);

  if (path->run.enlarges_from || path->run.links->len > 0) {
    g_autoptr (V4l2IoPathLock) lock = v4l2io_path_lock (path, NULL, NULL);

    if (path->run.enlarges_from)
      stop_enlarging (lock);
    v4l2io_links_restore (path->media, path->run.links, log_reason);
  }
  path->run.enlarges_from = 0;
  g_array_set_size (path->run.links, 0);
  v4l2io_path_claim (path, FALSE);
}
