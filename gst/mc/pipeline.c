/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/pipeline.h"

#include <string.h>

#include "v4l2/connector.h"

/* Links that a search follows, so that a tangled graph cannot hold it up. */
#define MAX_STEPS 1024

typedef struct
{
  V4l2IoMedia *media;
  GArray *found;
  guint steps;
} Search;

/* How many of an entity's pads have @flag, of those before @index. */
static guint
count_pads (V4l2IoMedia *media, guint32 entity, guint32 flag, guint32 index)
{
  guint count = 0;

  for (guint i = 0; i < media->counts.num_pads; i++) {
    const struct media_v2_pad *pad = &media->pads[i];

    count +=
        pad->entity_id == entity && (pad->flags & flag) && pad->index < index;
  }
  return count;
}

/* Most kernels hide the routing table, and then nobody can change it. A switch
 * starts with each input on the output of the same rank: imx8-isi's crossbar,
 * rp1-cfe's csi2, the ds90ub960. In anything else, all pads are connected. */
static gboolean
is_routed_by_default (V4l2IoMedia *media, const V4l2IoEntity *stage)
{
  guint32 entity = stage->entity;
  guint sources = count_pads (media, entity, MEDIA_PAD_FL_SOURCE, G_MAXUINT32);

  if (!v4l2io_entity_is_passthrough (stage) || sources < 2 ||
      count_pads (media, entity, MEDIA_PAD_FL_SINK, G_MAXUINT32) < sources)
    return TRUE;
  return count_pads (media, entity, MEDIA_PAD_FL_SINK, stage->sink.index) ==
      count_pads (media, entity, MEDIA_PAD_FL_SOURCE, stage->source.index);
}

/* Whether the stream on one pad of @stage reaches the other. If so, sets its
 * number there. */
static gboolean
follow_route (V4l2IoMedia *media, V4l2IoEntity *stage, gboolean upstream)
{
  g_autoptr (GArray) routes = v4l2io_subdev_list_routes (stage->source.subdev);

  if (!routes) {
    stage->sink.stream = stage->source.stream =
        upstream ? stage->source.stream : stage->sink.stream;
    return is_routed_by_default (media, stage);
  }
  for (guint i = 0; i < routes->len; i++) {
    const V4l2IoRoute *route = &g_array_index (routes, V4l2IoRoute, i);

    if (route->sink.index == stage->sink.index &&
        route->source.index == stage->source.index &&
        (upstream ? route->source.stream == stage->source.stream
                  : route->sink.stream == stage->sink.stream)) {
      stage->sink = route->sink;
      stage->source = route->source;
      return TRUE;
    }
  }
  return FALSE;
}

static gboolean
may_extend (Search *search, const V4l2IoPipeline *pipeline, guint32 entity)
{
  for (guint i = 0; i < pipeline->length; i++) {
    if (pipeline->entities[i].entity == entity)
      return FALSE;
  }
  return pipeline->length < V4L2IO_MAX_ENTITIES &&
      search->found->len < V4L2IO_MAX_PIPELINES && search->steps++ < MAX_STEPS;
}

/* Parameters come from a video node, and a decoder's inputs from connectors. */
static gboolean
can_be_stage (V4l2IoMedia *media, guint32 entity)
{
  guint32 function = v4l2io_media_entity_function (media, entity);

  /* The kernel keeps the numbers of connectors to itself. */
  return !v4l2io_media_is_video_node (media, entity) &&
      function >> 16 != (MEDIA_ENT_F_BASE + 0x30001) >> 16;
}

/* As against a receiver that has nothing attached. */
static gboolean
makes_pictures (V4l2IoMedia *media, guint32 entity)
{
  guint32 function = v4l2io_media_entity_function (media, entity);

  return function == MEDIA_ENT_F_CAM_SENSOR ||
      function == MEDIA_ENT_F_ATV_DECODER ||
      function == MEDIA_ENT_F_DV_DECODER || function == MEDIA_ENT_F_IO_DTV ||
      count_pads (media, entity, MEDIA_PAD_FL_SINK, G_MAXUINT32) == 0;
}

/* @pipeline runs from the node to @entity here. */
static void
/* NOLINTNEXTLINE(misc-no-recursion): V4L2IO_MAX_ENTITIES bounds it */
climb (Search *search, const V4l2IoPipeline *pipeline, guint32 entity)
{
  V4l2IoMedia *media = search->media;
  gboolean has_input = FALSE;

  for (guint i = 0; i < media->counts.num_links; i++) {
    V4l2IoLink link;

    if (!v4l2io_media_link (media, i, &link) ||
        link.sink->entity_id != entity ||
        !can_be_stage (media, link.source->entity_id))
      continue;
    has_input = TRUE;

    V4l2IoPipeline longer = *pipeline;
    guint32 next = link.source->entity_id, stream = 0;
    if (pipeline->length) {
      V4l2IoEntity *stage = &longer.entities[pipeline->length - 1];

      stage->sink = (V4l2IoPad){ stage->source.subdev, link.sink->index, 0 };
      if (!follow_route (media, stage, TRUE))
        continue;
      stream = stage->sink.stream;
    }
    if (!may_extend (search, pipeline, next))
      continue;
    longer.entities[longer.length++] = (V4l2IoEntity){ .entity = next,
      .function = v4l2io_media_entity_function (media, next),
      .source = { v4l2io_media_entity_device (media, next), link.source->index,
          stream },
      .out = link };
    climb (search, &longer, next);
  }

  if (!has_input && pipeline->length && makes_pictures (media, entity)) {
    V4l2IoPipeline downstream = *pipeline;

    for (guint i = 0; i < pipeline->length; i++)
      downstream.entities[i] = pipeline->entities[pipeline->length - 1 - i];
    g_array_append_val (search->found, downstream);
  }
}

GArray *
v4l2io_pipelines_to (V4l2IoMedia *media, V4l2IoDevice *node)
{
  Search search = { media, g_array_new (FALSE, FALSE, sizeof (V4l2IoPipeline)),
    0 };

  climb (&search, &(V4l2IoPipeline){ .node = node }, media->node_entity);
  return search.found;
}

/* Statistics and embedded data go to nodes too. */
static V4l2IoDevice *
open_capture_node (V4l2IoMedia *media, guint32 entity)
{
  V4l2IoDevice *node = v4l2io_media_entity_device (media, entity);

  return node && (node->caps & V4L2IO_CAP_CAPTURE) ? node : NULL;
}

/* Follows the enabled links out of the last stage of @pipeline but for @trunk.
 */
static void
/* NOLINTNEXTLINE(misc-no-recursion): V4L2IO_MAX_ENTITIES bounds it */
descend (
    Search *search, const V4l2IoPipeline *pipeline, const V4l2IoLink *trunk)
{
  V4l2IoMedia *media = search->media;
  const V4l2IoEntity *last = &pipeline->entities[pipeline->length - 1];
  guint before = search->found->len;

  for (guint i = 0; i < media->counts.num_links; i++) {
    V4l2IoLink link;

    if (!v4l2io_media_link (media, i, &link) ||
        link.source->entity_id != last->entity ||
        !v4l2io_link_is_enabled (media, &link) || (trunk && trunk->index == i))
      continue;

    V4l2IoPipeline longer = *pipeline;
    V4l2IoEntity *stage = &longer.entities[pipeline->length - 1];
    guint32 next = link.sink->entity_id;
    stage->out = link;
    stage->source.index = link.source->index;
    /* A sensor's other pad has its embedded data. */
    if ((pipeline->length == 1 ? link.source != last->out.source
                               : !follow_route (media, stage, FALSE)) ||
        !may_extend (search, pipeline, next))
      continue;

    if (!v4l2io_media_is_video_node (media, next)) {
      V4l2IoDevice *subdev = v4l2io_media_entity_device (media, next);

      longer.entities[longer.length++] = (V4l2IoEntity){ .entity = next,
        .function = v4l2io_media_entity_function (media, next),
        .sink = { subdev, link.sink->index, stage->source.stream },
        .source = { .subdev = subdev } };
      descend (search, &longer, NULL);
    } else if ((longer.node = open_capture_node (media, next))) {
      g_array_append_val (search->found, longer);
    }
  }

  if (!trunk && search->found->len == before) {
    g_array_append_vals (search->found, pipeline, 1);
    V4L2IO_PIPELINE (search->found, before)
        ->entities[pipeline->length - 1]
        .source = (V4l2IoPad){ 0 };
  }
}

GArray *
v4l2io_pipeline_branches (V4l2IoMedia *media, const V4l2IoPipeline *trunk)
{
  Search search = { media, g_array_new (FALSE, FALSE, sizeof (V4l2IoPipeline)),
    0 };
  V4l2IoPipeline start = *trunk;

  start.node = NULL;
  for (guint i = 0; i < trunk->length; i++) {
    start.length = start.shared = i + 1;
    descend (&search, &start, &trunk->entities[i].out);
  }
  return search.found;
}

const V4l2IoLink *
v4l2io_pipeline_find_disabled_link (
    V4l2IoMedia *media, const V4l2IoPipeline *pipeline)
{
  for (guint i = 0; i < pipeline->length; i++) {
    if (!v4l2io_link_is_enabled (media, &pipeline->entities[i].out))
      return &pipeline->entities[i].out;
  }
  return NULL;
}

static void
path_clear (gpointer data)
{
  V4l2IoPath *path = data;

  v4l2io_device_unref (path->pipeline.node);
  v4l2io_media_free (path->media);
  g_mutex_clear (&path->trying);
}

V4l2IoPath *
v4l2io_path_ref (V4l2IoPath *path)
{
  return g_atomic_rc_box_acquire (path);
}

void
v4l2io_path_unref (V4l2IoPath *path)
{
  g_atomic_rc_box_release_full (path, path_clear);
}

/* sun6i-csi, sun4i-csi and older qcom-camss leave the graph to the application
 * without saying so. A driver that does the work passes the sensor's rate or
 * the receiver's timings on to its node. */
static gboolean
may_need_setup (V4l2IoDevice *node)
{
  struct v4l2_streamparm parm = { .type =
                                      v4l2io_device_video_type (node, FALSE) };

  return (node->caps & V4L2_CAP_IO_MC) ||
      (v4l2io_ioctl (node, VIDIOC_G_PARM, &parm) == ENOTTY &&
          !v4l2io_timing_get (node).width);
}

static gchar *
sensor_name (V4l2IoMedia *media, GArray *pipelines, guint index)
{
  return v4l2io_media_entity_name (
      media, V4L2IO_PIPELINE (pipelines, index)->entities[0].entity);
}

static gchar *
list_sensors (V4l2IoMedia *media, GArray *pipelines)
{
  GString *text = g_string_new (NULL);

  for (guint i = 0; i < pipelines->len; i++) {
    g_autofree gchar *name = sensor_name (media, pipelines, i);

    g_string_append_printf (text, "%s%u \"%s\"", i ? ", " : "", i, name);
  }
  return g_string_free (text, FALSE);
}

/* Returns an index, or -1. A whole name goes before a part, and of several ways
 * to a sensor the enabled one. */
static gint
find_named (V4l2IoMedia *media, GArray *pipelines, const gchar *input)
{
  g_autofree gchar *part = g_utf8_casefold (input, -1);
  guint64 number;
  guint best = 0;
  gint found = -1;

  if (g_ascii_string_to_unsigned (input, 10, 0, G_MAXINT, &number, NULL))
    return number < pipelines->len ? (gint) number : -1;

  for (guint i = 0; i < pipelines->len; i++) {
    g_autofree gchar *name = sensor_name (media, pipelines, i);
    g_autofree gchar *folded = g_utf8_casefold (name, -1);
    guint merit = 1 + 2 * g_str_equal (folded, part) +
        !v4l2io_pipeline_find_disabled_link (
            media, V4L2IO_PIPELINE (pipelines, i));

    if (strstr (folded, part) && merit > best) {
      best = merit;
      found = (gint) i;
    }
  }
  return found;
}

/* Returns an index, or -1 with or without an error. */
static gint
choose (V4l2IoMedia *media, GArray *pipelines, const gchar *input,
    gboolean *is_named, GError **error)
{
  V4l2IoDevice *node = V4L2IO_PIPELINE (pipelines, 0)->node;
  g_autofree gchar *choices = list_sensors (media, pipelines);
  guint n_enabled = 0;
  gint enabled = -1;

  for (guint i = 0; i < pipelines->len; i++) {
    if (!v4l2io_pipeline_find_disabled_link (
            media, V4L2IO_PIPELINE (pipelines, i))) {
      enabled = (gint) i;
      n_enabled++;
    }
  }

  /* The node itself has an input 0, which stands for whatever is linked. */
  if (input && !(n_enabled && g_str_equal (input, "0"))) {
    gint named = find_named (media, pipelines, input);

    *is_named = named >= 0;
    if (*is_named)
      return named;
    if (!v4l2io_connector_select (node, FALSE, input, NULL)) {
      v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
          _ ("%s has no input \"%s\". It has: %s."), node->path, input,
          choices);
      return -1;
    }
  }
  if (n_enabled)
    return n_enabled == 1 ? enabled : -1;
  if (pipelines->len > 1)
    v4l2io_set_error (error, V4L2IO_AMBIGUOUS,
        _ ("No enabled link leads to %s, and there is a choice. Set input to "
           "one of: %s."),
        node->path, choices);
  return pipelines->len == 1 ? 0 : -1;
}

V4l2IoPath *
v4l2io_path_find (V4l2IoDevice *node, const gchar *input, GError **error)
{
  g_autoptr (V4l2IoMedia) media =
      may_need_setup (node) ? v4l2io_media_open (node, NULL) : NULL;
  g_autoptr (GArray) pipelines =
      media ? v4l2io_pipelines_to (media, node) : NULL;
  gboolean is_named = FALSE;

  if (!pipelines || pipelines->len == 0)
    return NULL;

  V4l2IoDevice *sensor =
      V4L2IO_PIPELINE (pipelines, 0)->entities[0].source.subdev;
  if (!(node->caps & V4L2_CAP_IO_MC) &&
      (!sensor || v4l2io_subdev_is_read_only (sensor)))
    return NULL;

  gint index = choose (
      media, pipelines, input && *input ? input : NULL, &is_named, error);
  if (index < 0)
    return NULL;

  V4l2IoPath *path = g_atomic_rc_box_new0 (V4l2IoPath);
  path->media = g_steal_pointer (&media);
  path->pipeline = *V4L2IO_PIPELINE (pipelines, index);
  path->is_named = is_named;
  v4l2io_device_ref (node);
  g_mutex_init (&path->trying);
  for (guint i = 0; !path->receiver && i < path->pipeline.length; i++) {
    V4l2IoDevice *subdev = path->pipeline.entities[i].source.subdev;
    struct v4l2_input signal;

    if (subdev && v4l2io_input_get (subdev, &signal))
      path->receiver = subdev;
  }
  return path;
}
