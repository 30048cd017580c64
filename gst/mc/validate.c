/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/validate.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

guint
v4l2io_bus_height (const V4l2IoBusFormat *bus, const V4l2IoFormat *format)
{
  return bus->field == V4L2_FIELD_ALTERNATE &&
          V4L2_FIELD_HAS_BOTH (format->field)
      ? format->height / 2
      : format->height;
}

/* As v4l2_subdev_link_validate_default(): a sink with V4L2_FIELD_NONE takes any
 * field order. */
static gboolean
ends_agree (const V4l2IoBusFormat *source, const V4l2IoBusFormat *sink)
{
  return source->code == sink->code && source->width == sink->width &&
      source->height == sink->height &&
      (source->field == sink->field || sink->field == V4L2_FIELD_NONE);
}

/* Returns the first entity whose source format differs from the sink format of
 * the next, or else the last entity. */
static guint
find_mismatch (const V4l2IoPipeline *pipeline, guint first,
    V4l2IoBusFormat *bus, V4l2IoBusFormat *sink)
{
  for (guint i = first;; i++) {
    gboolean known = v4l2io_pad_get_format (&pipeline->entities[i].source, bus);

    if (i + 1 == pipeline->length)
      return i;

    const V4l2IoEntity *next = &pipeline->entities[i + 1];
    if (known && v4l2io_pad_get_format (&next->sink, sink) &&
        !ends_agree (bus, sink)) {
      GST_DEBUG_OBJECT (next->sink.subdev->owner,
          "%s expects " V4L2IO_BUS_FORMAT ", and gets " V4L2IO_BUS_FORMAT,
          next->name, V4L2IO_BUS_ARGS (*sink), V4L2IO_BUS_ARGS (*bus));
      return i;
    }
  }
}

gboolean
v4l2io_validate_entities (
    const V4l2IoPipeline *pipeline, guint first, V4l2IoBusFormat *bus)
{
  V4l2IoBusFormat sink;

  return find_mismatch (pipeline, first, bus, &sink) + 1 == pipeline->length;
}

gboolean
v4l2io_validate_node (
    V4l2IoDevice *node, const V4l2IoBusFormat *bus, const V4l2IoFormat *format)
{
  return bus->code == 0 ||
      (bus->width == format->width &&
          bus->height == v4l2io_bus_height (bus, format) &&
          v4l2io_bus_feeds (node, bus->code, format->fourcc));
}

/* The driver checks the format of a node that scales only when that node
 * starts, so on a branch any will do. */
static gboolean
node_agrees (const V4l2IoPipeline *pipeline, const V4l2IoBusFormat *bus,
    V4l2IoFormat *format)
{
  return !pipeline->node ||
      !v4l2io_format_get (pipeline->node,
          v4l2io_device_video_type (pipeline->node, FALSE), format, NULL) ||
      v4l2io_validate_node (pipeline->node, bus, format) ||
      (pipeline->shared ? v4l2io_bus_node_scales (pipeline->node)
                        : v4l2io_bus_node_is_isp (pipeline->node));
}

gboolean
v4l2io_validate_pipeline (const V4l2IoPipeline *pipeline, guint first)
{
  V4l2IoBusFormat bus;
  V4l2IoFormat format;

  return v4l2io_validate_entities (pipeline, first, &bus) &&
      node_agrees (pipeline, &bus, &format);
}

gboolean
v4l2io_validate_path (V4l2IoPath *path, V4l2IoBusFormat *bus)
{
  return !v4l2io_pipeline_find_disabled_link (path->media, &path->pipeline) &&
      v4l2io_validate_entities (&path->pipeline, 0, bus) && bus->width &&
      bus->height;
}

static gchar *
describe_bus (const V4l2IoBusFormat *bus)
{
  static const gchar *const fields[] = { "any", "none", "top", "bottom",
    "interlaced", "seq-tb", "seq-bt", "alternate", "interlaced-tb",
    "interlaced-bt" };
  GString *text = g_string_new (NULL);

  g_string_printf (text, "0x%04x/%ux%u", bus->code, bus->width, bus->height);
  if (bus->field != V4L2_FIELD_NONE && bus->field < G_N_ELEMENTS (fields))
    g_string_append_printf (text, " field:%s", fields[bus->field]);
  return g_string_free (text, FALSE);
}

static gboolean
explain_pipeline (
    V4l2IoPath *path, const V4l2IoPipeline *pipeline, GError **error)
{
  V4l2IoBusFormat bus, sink;
  V4l2IoFormat format;
  guint at = find_mismatch (pipeline, 0, &bus, &sink);
  gboolean at_node = at + 1 == pipeline->length;

  if (at_node && node_agrees (pipeline, &bus, &format))
    return TRUE;

  g_autofree gchar *link =
      v4l2io_link_describe (path->media, &pipeline->entities[at].out);
  g_autofree gchar *from = describe_bus (&bus);
  g_autofree gchar *to = at_node
      ? g_strdup_printf ("%s/%ux%u", v4l2io_fourcc_name (format.fourcc).text,
            format.width, format.height)
      : describe_bus (&sink);
  return v4l2io_fail (error, EPIPE,
      _ ("%s: the formats differ on the link %s, %s against %s. Choose another "
         "format, or set the pipeline up with media-ctl."),
      path->pipeline.node->path, link, from, to);
}

gboolean
v4l2io_validate_explain (V4l2IoPath *path, GError **error)
{
  v4l2io_media_refresh (path->media);

  const V4l2IoLink *gap =
      v4l2io_pipeline_find_disabled_link (path->media, &path->pipeline);
  if (gap) {
    g_autofree gchar *link = v4l2io_link_describe (path->media, gap);

    return v4l2io_fail (error, EPIPE,
        _ ("No enabled link leads to %s. Enable %s with media-ctl."),
        path->pipeline.node->path, link);
  }

  g_autoptr (GArray) pipelines =
      v4l2io_pipeline_branches (path->media, &path->pipeline);
  g_array_prepend_val (pipelines, path->pipeline);
  for (guint i = 0; i < pipelines->len; i++) {
    if (!explain_pipeline (path, V4L2IO_PIPELINE (pipelines, i), error))
      return FALSE;
  }
  return TRUE;
}
