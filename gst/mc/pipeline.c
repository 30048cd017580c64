/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/pipeline.h"

#include <string.h>

#include "v4l2/connector.h"
#include "v4l2/sysfs.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

/* The most links that a search follows, which bounds its time in any graph. */
#define MAX_STEPS 1024

typedef struct
{
  V4l2IoMedia *media;
  GArray *found;
  guint steps;
} Search;

static V4l2IoEntity
make_entity (V4l2IoMedia *media, guint32 id)
{
  return (V4l2IoEntity){ .id = id,
    .name = v4l2io_media_entity_name (media, id),
    .function = v4l2io_media_entity_function (media, id),
    .source.subdev = v4l2io_media_entity_device (media, id, NULL) };
}

/* For a sub-device without G_ROUTING, which most kernels disable along with
 * S_ROUTING. A crossbar then keeps its default routes, from the nth sink pad to
 * the nth source pad: imx8-isi's, rp1-cfe's csi2, the ds90ub960. In any other
 * entity, all pads are connected. */
static gboolean
is_routed_by_default (V4l2IoMedia *media, const V4l2IoEntity *entity)
{
  guint32 id = entity->id;
  guint sources =
      v4l2io_media_count_pads (media, id, MEDIA_PAD_FL_SOURCE, G_MAXUINT32);

  if (!v4l2io_entity_is_passthrough (entity) || sources < 2 ||
      v4l2io_media_count_pads (media, id, MEDIA_PAD_FL_SINK, G_MAXUINT32) <
          sources)
    return TRUE;
  return v4l2io_media_count_pads (
             media, id, MEDIA_PAD_FL_SINK, entity->sink.index) ==
      v4l2io_media_count_pads (
          media, id, MEDIA_PAD_FL_SOURCE, entity->source.index);
}

/* Whether a route joins the two pads of @entity. If so, sets the stream number
 * of the sink pad when going @upstream, and else of the source pad. */
static gboolean
follow_route (V4l2IoMedia *media, V4l2IoEntity *entity, gboolean upstream)
{
  g_autoptr (GArray) routes = v4l2io_subdev_list_routes (entity->source.subdev);

  if (!routes) {
    entity->sink.stream = entity->source.stream =
        upstream ? entity->source.stream : entity->sink.stream;
    return is_routed_by_default (media, entity);
  }
  for (guint i = 0; i < routes->len; i++) {
    const V4l2IoRoute *route = &g_array_index (routes, V4l2IoRoute, i);

    if (route->sink.index == entity->sink.index &&
        route->source.index == entity->source.index &&
        (upstream ? route->source.stream == entity->source.stream
                  : route->sink.stream == entity->sink.stream)) {
      entity->sink = route->sink;
      entity->source = route->source;
      return TRUE;
    }
  }
  return FALSE;
}

static gboolean
may_extend (Search *search, const V4l2IoPipeline *pipeline, guint32 id)
{
  for (guint i = 0; i < pipeline->length; i++) {
    if (pipeline->entities[i].id == id)
      return FALSE;
  }
  return pipeline->length < V4L2IO_MAX_ENTITIES &&
      search->found->len < V4L2IO_MAX_PIPELINES && search->steps++ < MAX_STEPS;
}

/* Excludes video nodes, which feed an ISP its parameters, and the connectors
 * before a TV decoder. */
static gboolean
can_be_in_pipeline (V4l2IoMedia *media, guint32 id)
{
  guint32 function = v4l2io_media_entity_function (media, id);

  /* MEDIA_ENT_F_CONN_* are defined only inside the kernel. */
  return !v4l2io_media_is_video_node (media, id) &&
      function >> 16 != (MEDIA_ENT_F_BASE + 0x30001) >> 16;
}

/* For an entity without incoming links: FALSE if it is a CSI receiver or the
 * like that has no sensor attached. */
static gboolean
is_video_source (V4l2IoMedia *media, guint32 id)
{
  guint32 function = v4l2io_media_entity_function (media, id);

  return function == MEDIA_ENT_F_CAM_SENSOR ||
      function == MEDIA_ENT_F_ATV_DECODER ||
      function == MEDIA_ENT_F_DV_DECODER || function == MEDIA_ENT_F_IO_DTV ||
      v4l2io_media_count_pads (media, id, MEDIA_PAD_FL_SINK, G_MAXUINT32) == 0;
}

/* Adds each pipeline that leads to entity @id, with enabled links or not.
 * @pipeline has the entities from the node to there, in reverse order. */
static void
/* NOLINTNEXTLINE(misc-no-recursion): V4L2IO_MAX_ENTITIES bounds it */
walk_upstream (Search *search, const V4l2IoPipeline *pipeline, guint32 id)
{
  V4l2IoMedia *media = search->media;
  gboolean has_input = FALSE;

  for (guint i = 0; i < media->counts.num_links; i++) {
    V4l2IoLink link;

    if (!v4l2io_media_link (media, i, &link) || link.sink->entity_id != id ||
        !can_be_in_pipeline (media, link.source->entity_id))
      continue;
    has_input = TRUE;

    V4l2IoPipeline longer = *pipeline;
    guint32 next = link.source->entity_id, stream = 0;
    if (pipeline->length) {
      V4l2IoEntity *entity = &longer.entities[pipeline->length - 1];

      entity->sink = (V4l2IoPad){ entity->source.subdev, link.sink->index, 0 };
      if (!follow_route (media, entity, TRUE))
        continue;
      stream = entity->sink.stream;
    }
    if (!may_extend (search, pipeline, next))
      continue;

    V4l2IoEntity *added = &longer.entities[longer.length++];
    *added = make_entity (media, next);
    added->source =
        (V4l2IoPad){ added->source.subdev, link.source->index, stream };
    added->out = link;
    walk_upstream (search, &longer, next);
  }

  if (!has_input && pipeline->length && is_video_source (media, id)) {
    V4l2IoPipeline downstream = *pipeline;

    for (guint i = 0; i < pipeline->length; i++)
      downstream.entities[i] = pipeline->entities[pipeline->length - 1 - i];
    g_array_append_val (search->found, downstream);
  }
}

/* Follows the enabled links out of the last entity of @pipeline, except
 * @trunk. */
static void
/* NOLINTNEXTLINE(misc-no-recursion): V4L2IO_MAX_ENTITIES bounds it */
walk_downstream (
    Search *search, const V4l2IoPipeline *pipeline, const V4l2IoLink *trunk)
{
  V4l2IoMedia *media = search->media;
  const V4l2IoEntity *last = &pipeline->entities[pipeline->length - 1];
  guint before = search->found->len;

  for (guint i = 0; i < media->counts.num_links; i++) {
    V4l2IoLink link;

    if (!v4l2io_media_link (media, i, &link) ||
        link.source->entity_id != last->id ||
        !v4l2io_link_is_enabled (media, &link) || (trunk && trunk->index == i))
      continue;

    V4l2IoPipeline longer = *pipeline;
    V4l2IoEntity *entity = &longer.entities[pipeline->length - 1];
    guint32 next = link.sink->entity_id;
    entity->out = link;
    entity->source.index = link.source->index;
    /* A sensor's other pad has its embedded data. */
    if ((pipeline->length == 1 ? link.source != last->out.source
                               : !follow_route (media, entity, FALSE)) ||
        !may_extend (search, pipeline, next))
      continue;

    if (!v4l2io_media_is_video_node (media, next)) {
      V4l2IoEntity *added = &longer.entities[longer.length++];

      *added = make_entity (media, next);
      added->sink = (V4l2IoPad){ added->source.subdev, link.sink->index,
        entity->source.stream };
      walk_downstream (search, &longer, NULL);
      continue;
    }
    /* Statistics and embedded data go to metadata nodes. */
    longer.node = v4l2io_media_entity_device (media, next, NULL);
    if (longer.node && (longer.node->caps & V4L2IO_CAP_CAPTURE))
      g_array_append_val (search->found, longer);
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
    walk_downstream (&search, &start, &trunk->entities[i].out);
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
  g_array_unref (path->run.links);
  g_array_unref (path->run.refused);
  g_clear_error (&path->run.refusal);
  g_mutex_clear (&path->try_lock);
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
 * without setting V4L2_CAP_IO_MC. A driver that configures its sub-devices
 * itself answers G_PARM, G_DV_TIMINGS or G_STD on its video node. */
static gboolean
may_be_mc_centric (V4l2IoDevice *node)
{
  struct v4l2_streamparm parm = { .type =
                                      v4l2io_device_video_type (node, FALSE) };

  return (node->caps & V4L2_CAP_IO_MC) ||
      (v4l2io_ioctl (node, VIDIOC_G_PARM, &parm) == ENOTTY &&
          !v4l2io_timing_get (node).width);
}

/* 0 for an enabled pipeline. Each link that is to be enabled counts, and one
 * whose sink pad is taken counts for more than all of those. */
static guint
count_changes (V4l2IoMedia *media, const V4l2IoPipeline *pipeline)
{
  guint changes = 0;

  for (guint i = 0; i < pipeline->length; i++) {
    const V4l2IoLink *own = &pipeline->entities[i].out;
    V4l2IoLink other;

    if (v4l2io_link_is_enabled (media, own))
      continue;
    changes++;
    for (guint j = 0; j < media->counts.num_links; j++) {
      if (v4l2io_media_link (media, j, &other) && other.sink == own->sink &&
          v4l2io_link_is_enabled (media, &other))
        changes += V4L2IO_MAX_ENTITIES;
    }
  }
  return changes;
}

/* Which of several ways from one sensor is taken makes no difference to the
 * picture, as with the CSID and ISPIF units of qcom-camss. */
static void
keep_one_per_sensor (V4l2IoMedia *media, GArray *pipelines)
{
  for (guint i = 0; i < pipelines->len; i++) {
    for (guint j = pipelines->len; --j > i;) {
      V4l2IoPipeline *kept = V4L2IO_PIPELINE (pipelines, i);
      const V4l2IoPipeline *other = V4L2IO_PIPELINE (pipelines, j);

      if (other->entities[0].id != kept->entities[0].id)
        continue;
      if (count_changes (media, other) < count_changes (media, kept))
        *kept = *other;
      g_array_remove_index (pipelines, j);
    }
  }
}

static GArray *
list_pipelines (V4l2IoMedia *media, V4l2IoDevice *node)
{
  GArray *pipelines = g_array_new (FALSE, FALSE, sizeof (V4l2IoPipeline));

  walk_upstream (&(Search){ media, pipelines, 0 },
      &(V4l2IoPipeline){ .node = node }, media->node_entity);
  keep_one_per_sensor (media, pipelines);
  return pipelines;
}

static gchar *
list_sensors (GArray *pipelines)
{
  GString *text = g_string_new (NULL);

  for (guint i = 0; i < pipelines->len; i++)
    g_string_append_printf (text, "%s%u \"%s\"", i ? ", " : "", i,
        V4L2IO_PIPELINE (pipelines, i)->entities[0].name);
  return g_string_free (text, FALSE);
}

/* Returns an index, or -1. A whole name is preferred to a part of one, and then
 * an enabled pipeline to a disabled one. */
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
    const V4l2IoPipeline *pipeline = V4L2IO_PIPELINE (pipelines, i);
    g_autofree gchar *folded = g_utf8_casefold (pipeline->entities[0].name, -1);
    guint score = 1 + 2 * g_str_equal (folded, part) +
        !v4l2io_pipeline_find_disabled_link (media, pipeline);

    if (strstr (folded, part) && score > best) {
      best = score;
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
  g_autofree gchar *choices = list_sensors (pipelines);
  guint n_enabled = 0;
  gint enabled = -1;

  for (guint i = 0; i < pipelines->len; i++) {
    if (!v4l2io_pipeline_find_disabled_link (
            media, V4L2IO_PIPELINE (pipelines, i))) {
      enabled = (gint) i;
      n_enabled++;
    }
  }

  GST_DEBUG_OBJECT (node->owner,
      "%s has %u enabled pipelines, among those from %s", node->path, n_enabled,
      choices);

  /* A V4L2_CAP_IO_MC node has one input, number 0, for whatever is linked. */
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

static void
log_path (const V4l2IoPath *path, guint n_pipelines)
{
  const V4l2IoPipeline *pipeline = &path->pipeline;
  g_autoptr (GString) text = g_string_new (NULL);

  for (guint i = 0; i < pipeline->length; i++)
    g_string_append_printf (text, "\"%s\":%u -> ", pipeline->entities[i].name,
        pipeline->entities[i].source.index);
  GST_INFO_OBJECT (pipeline->node->owner, "using %s%s, since %s", text->str,
      pipeline->node->path,
      path->is_named        ? "the input property names its sensor"
          : n_pipelines > 1 ? "its links are enabled"
                            : "it has the only sensor");
}

static V4l2IoPath *
no_path (V4l2IoDevice *node, const gchar *reason)
{
  GST_DEBUG_OBJECT (
      node->owner, "leaving the graph of %s alone: %s", node->path, reason);
  return NULL;
}

V4l2IoPath *
v4l2io_path_find (V4l2IoDevice *node, const gchar *input, GError **error)
{
  if (!may_be_mc_centric (node))
    return no_path (node, "the node has no IO_MC, and has G_PARM or timings");

  g_autoptr (V4l2IoMedia) media = v4l2io_media_open (node, NULL);
  if (!media)
    return no_path (node, "no readable media device has the node");

  g_autoptr (GArray) pipelines = list_pipelines (media, node);
  if (pipelines->len == 0)
    return no_path (node, "no links lead from a sensor to the node");

  V4l2IoDevice *sensor =
      V4L2IO_PIPELINE (pipelines, 0)->entities[0].source.subdev;
  if (!(node->caps & V4L2_CAP_IO_MC) &&
      (!sensor || v4l2io_subdev_is_read_only (sensor)))
    return no_path (node, "the sensor has no writable sub-device");

  gboolean is_named = FALSE;
  gint index = choose (
      media, pipelines, input && *input ? input : NULL, &is_named, error);
  if (index < 0)
    return no_path (node, "neither input nor the links select one pipeline");

  V4l2IoPath *path = g_atomic_rc_box_new0 (V4l2IoPath);
  path->media = g_steal_pointer (&media);
  path->pipeline = *V4L2IO_PIPELINE (pipelines, index);
  path->is_named = is_named;
  v4l2io_device_ref (node);
  g_mutex_init (&path->try_lock);
  path->run.links = g_array_new (FALSE, FALSE, sizeof (V4l2IoLinkState));
  path->run.refused = g_array_new (FALSE, FALSE, sizeof (V4l2IoRefusal));
  for (guint i = 0; !path->receiver && i < path->pipeline.length; i++) {
    V4l2IoDevice *subdev = path->pipeline.entities[i].source.subdev;
    struct v4l2_input signal;

    if (subdev && v4l2io_input_get (subdev, &signal))
      path->receiver = subdev;
  }
  log_path (path, pipelines->len);
  return path;
}

gboolean
v4l2io_path_equal (const V4l2IoPath *a, const V4l2IoPath *b)
{
  if (a->pipeline.node != b->pipeline.node || a->is_named != b->is_named ||
      a->pipeline.length != b->pipeline.length)
    return FALSE;
  for (guint i = 0; i < a->pipeline.length; i++) {
    const V4l2IoEntity *left = &a->pipeline.entities[i],
                       *right = &b->pipeline.entities[i];

    if (left->id != right->id || left->out.index != right->out.index ||
        left->source.stream != right->source.stream ||
        !left->source.subdev != !right->source.subdev)
      return FALSE;
  }
  return TRUE;
}

gboolean
v4l2io_graph_check_access (V4l2IoDevice *node, gint code, GError **error)
{
  /* Without V4L2_CAP_IO_MC, the node may have no graph at all. */
  gboolean has_graph = (node->caps & V4L2_CAP_IO_MC) || code == EPIPE ||
      v4l2io_sysfs_has_media_device (node->number);

  if (!may_be_mc_centric (node) || !has_graph)
    return TRUE;

  g_autoptr (V4l2IoMedia) media = v4l2io_media_open (node, error);
  if (!media)
    return FALSE;

  g_autoptr (GArray) pipelines = list_pipelines (media, node);
  g_autoptr (GError) local = NULL;
  for (guint i = 0; i < pipelines->len; i++) {
    const V4l2IoPipeline *pipeline = V4L2IO_PIPELINE (pipelines, i);

    for (guint j = 0; j < pipeline->length; j++) {
      if (!v4l2io_media_entity_device (
              media, pipeline->entities[j].id, &local) &&
          local)
        return v4l2io_propagate (error, &local);
    }
  }
  return TRUE;
}
