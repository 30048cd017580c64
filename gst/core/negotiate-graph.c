/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/negotiate-graph.h"

#include "core/allocation.h"
#include "core/controls.h"
#include "core/negotiate-siblings.h"
#include "core/open.h"
#include "mc/color.h"
#include "mc/configure.h"
#include "mc/links.h"
#include "mc/sensor.h"
#include "mc/validate.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

/* What a sensor reaches at the size that open caps get. */
#define USUAL_RATE 30

static gboolean
is_flushing (gpointer node)
{
  return (((V4l2IoNode *) node)->pending & V4L2IO_FLUSHING) != 0;
}

/* A sensor grabs its flips only while it streams, and another source relies on
 * the graph from its negotiation on. */
static void
follow_flips (V4l2IoGraphSetup *setup)
{
  V4l2IoNode *node = setup->queue->node;
  guint32 code = v4l2io_path_find_new_order (setup->path);

  if (!code)
    return;
  if (!node->options.configure_links ||
      v4l2io_path_busy_entities (setup->path) > 0) {
    g_ptr_array_add (setup->warnings,
        g_strdup_printf (
            _ ("A flip has changed the Bayer order of \"%s\", and the graph "
               "has the old one. Set its formats again, or leave "
               "configure-links on."),
            setup->path->pipeline.entities[0].name));
    return;
  }
  /* The flip stays after a failure, so no snapshot may undo this. */
  v4l2io_queue_step_down (setup->queue, V4L2IO_QUEUE_OPEN);
  v4l2io_path_reorder (setup->path, code);
  node->generation++;
}

V4l2IoResult
v4l2io_graph_begin (V4l2IoGraphSetup *setup, V4l2IoQueue *queue, GError **error)
{
  V4l2IoNode *node = queue->node;

  *setup = (V4l2IoGraphSetup){ .queue = queue };
  if (!v4l2io_node_update_path (node, error))
    return V4L2IO_FAILED;
  /* Restoring an earlier path's snapshot takes the lock through that path's
   * open file, which would have to wait for ours. */
  if (queue->snapshot && queue->snapshot_path != node->path)
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_OPEN);
  if (!node->path)
    return V4L2IO_OK;

  v4l2io_siblings_find (&setup->siblings, node);
  setup->warnings = g_ptr_array_new_with_free_func (g_free);
  setup->path = v4l2io_path_lock (node->path, is_flushing, node);
  if (!setup->path)
    return V4L2IO_INTERRUPTED;
  follow_flips (setup);
  return V4L2IO_OK;
}

static void
check_enlarging (V4l2IoGraphSetup *setup)
{
  const V4l2IoFormat *format = &setup->queue->config.format;
  V4l2IoBusFormat from;

  if (v4l2io_validate_path (setup->path, &from) &&
      v4l2io_path_enlarges (setup->path, format, &from))
    g_ptr_array_add (setup->warnings,
        g_strdup_printf (
            _ ("%s scales its picture up from %ux%u to %ux%u, since the "
               "sensor's mode is in use or was set by hand. Start the larger "
               "capture first, or set a larger mode."),
            setup->path->pipeline.node->path, from.width, from.height,
            format->width, format->height));
}

void
v4l2io_graph_end (V4l2IoGraphSetup *setup, gboolean done, GError **error)
{
  if (setup->path) {
    GError *refusal = done ? NULL : v4l2io_path_forget_refusals (setup->path);

    if (refusal) {
      g_clear_error (error);
      g_propagate_error (error, refusal);
    }
    if (done)
      check_enlarging (setup);
    v4l2io_path_claim (setup->path, done);
    v4l2io_path_unlock (setup->path);
  }
  for (guint i = 0; done && setup->warnings && i < setup->warnings->len; i++)
    v4l2io_node_warn (
        setup->queue->node, "%s", (const gchar *) setup->warnings->pdata[i]);
  g_clear_pointer (&setup->warnings, g_ptr_array_unref);
  v4l2io_siblings_clear (&setup->siblings);
}

void
v4l2io_graph_prefer (V4l2IoGraphSetup *setup, V4l2IoPreference *preference)
{
  V4l2IoPath *path = setup->path;
  V4l2IoBusFormat bus;
  V4l2IoSensorMode cropped;

  if (!path)
    return;

  const V4l2IoSiblings *siblings = &setup->siblings;
  guint fixed = v4l2io_path_busy_entities (path);
  /* A larger picture than the sibling's may take a mode that is too slow. */
  if (!fixed && siblings->rate > USUAL_RATE && siblings->width > 1 &&
      !v4l2io_sensor_can_run_at (v4l2io_path_sensor (path), siblings->rate)) {
    bus = (V4l2IoBusFormat){ .width = siblings->width,
      .height = siblings->height };
  } else if (v4l2io_validate_path (path, &bus)) {
    preference->graph_formats =
        v4l2io_bus_list_formats (path->pipeline.node, bus.code);
  } else if (v4l2io_sensor_get_cropped_mode (
                 v4l2io_path_sensor (path), &cropped)) {
    bus = (V4l2IoBusFormat){ .width = cropped.width, .height = cropped.height };
  } else if (!fixed ||
      !v4l2io_pad_get_format (
          &path->pipeline.entities[fixed - 1].source, &bus)) {
    return;
  }
  preference->width = bus.width;
  preference->height = bus.height << (bus.field == V4L2_FIELD_ALTERNATE);
}

static gboolean
is_rgb (guint32 fourcc)
{
  V4l2IoFormatInfo pixels = v4l2io_format_info_describe (fourcc, FALSE);

  return GST_VIDEO_FORMAT_INFO_IS_RGB (
      gst_video_format_get_info (v4l2io_format_info_video_format (&pixels)));
}

/* A node repeats the colorimetry that it is told, or has a default, and so does
 * the source pad of imx8-isi. So that of the bus counts, unless the colours are
 * converted on the way. */
static void
agree_on_color (V4l2IoGraphSetup *setup)
{
  V4l2IoQueue *queue = setup->queue;
  V4l2IoPath *path = setup->path;
  V4l2IoFormat *format = &queue->config.format;
  gboolean to_rgb = is_rgb (format->fourcc);
  gboolean is_asked = (queue->requested.flags & V4L2_PIX_FMT_FLAG_SET_CSC) != 0;
  V4l2IoColor color;

  if (is_asked && queue->node->options.configure_links)
    v4l2io_path_set_color (
        path, v4l2io_queue_snapshot (queue), &queue->requested.color);

  gboolean is_kept = v4l2io_path_get_color (path, to_rgb, &color);
  if (is_kept || format->color.colorspace == V4L2_COLORSPACE_DEFAULT)
    format->color = color;
  /* imx8-isi makes full-range RGB, and its node's default is limited range. */
  if (!is_kept && to_rgb && !is_asked)
    format->color.quantization = V4L2_QUANTIZATION_DEFAULT;
}

static gboolean
configure (V4l2IoGraphSetup *setup, const V4l2IoPathConfig *config,
    gboolean insist, GError **error)
{
  V4l2IoQueue *queue = setup->queue;
  V4l2IoPath *path = setup->path;
  V4l2IoSnapshot *snapshot = v4l2io_queue_snapshot (queue);

  if (!v4l2io_path_enable_links (path, snapshot, &setup->siblings, error))
    return FALSE;
  if (!config || v4l2io_path_is_configured (path, config))
    return TRUE;

  /* imx8-isi changes no pad while its node has buffers. */
  v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
  gboolean done = v4l2io_path_configure (path, snapshot, config);
  queue->node->generation++;
  return done || (insist && !path->run.refusal) ||
      v4l2io_validate_explain (path, error);
}

/* The rate that the caps demand, or 0. */
static gdouble
demanded_rate (const V4l2IoCandidate *c)
{
  const GValue *rates = gst_structure_get_value (c->wanted, "framerate");

  return rates && !GST_VALUE_HOLDS_FRACTION_RANGE (rates)
      ? v4l2io_rate_to_double (c->rate)
      : 0;
}

gboolean
v4l2io_graph_configure (V4l2IoGraphSetup *setup,
    const V4l2IoCandidate *candidate, const struct v4l2_rect *crop,
    gboolean insist, GError **error)
{
  V4l2IoNode *node = setup->queue->node;
  V4l2IoPath *path = setup->path;
  V4l2IoFormat *format = &setup->queue->config.format;
  gdouble rate = demanded_rate (candidate);
  V4l2IoPathConfig config = { format, MAX (rate, setup->siblings.rate),
    rate == 0 || setup->siblings.has_open_rate, &setup->siblings };
  V4l2IoBusFormat bus;

  if (!path)
    return TRUE;

  /* The margins were measured on the picture that the node gets now. */
  gboolean keep = crop->width && v4l2io_validate_path (path, &bus);
  if (node->options.configure_links &&
      !configure (setup, keep ? NULL : &config, insist, error))
    return FALSE;
  if (v4l2io_path_was_refused (path, 0, format))
    return v4l2io_fail (error, EPIPE, "%s", path->run.refusal->message);
  v4l2io_node_restore_path_controls (node, TRUE);
  agree_on_color (setup);
  return TRUE;
}

static gboolean
takes_rate (const V4l2IoCandidate *c, V4l2IoRate rate)
{
  const GValue *rates = gst_structure_get_value (c->wanted, "framerate");
  g_auto (GValue) value = G_VALUE_INIT;

  gst_value_set_fraction (
      g_value_init (&value, GST_TYPE_FRACTION), rate.n, rate.d);
  return !rates || gst_value_intersect (NULL, rates, &value);
}

/* The rate is part of a set-up, and so changes only if some caps demand it, and
 * never under another source's stream. The fastest source decides, and one that
 * leaves the rate open counts with the sensor's. */
gboolean
v4l2io_graph_set_rate (V4l2IoGraphSetup *setup, const V4l2IoCandidate *c,
    struct v4l2_fract *interval)
{
  V4l2IoPath *path = setup->path;

  if (!path || path->receiver ||
      !v4l2io_sensor_get_interval (v4l2io_path_sensor (path), interval))
    return FALSE;

  V4l2IoRate present = v4l2io_rate_from_interval (*interval);
  V4l2IoRate wanted =
      c->rate.n == 0 || takes_rate (c, present) ? present : c->rate;
  if (setup->siblings.rate > v4l2io_rate_to_double (wanted))
    gst_util_double_to_fraction (setup->siblings.rate, &wanted.n, &wanted.d);
  if (v4l2io_rates_match (wanted, present) ||
      (setup->siblings.has_open_rate &&
          v4l2io_rate_to_double (wanted) < v4l2io_rate_to_double (present)) ||
      v4l2io_path_busy_entities (path) > 0)
    return TRUE;

  v4l2io_snapshot_save_entity (
      v4l2io_queue_snapshot (setup->queue), &path->pipeline.entities[0]);
  v4l2io_sensor_set_interval (
      v4l2io_path_sensor (path), (struct v4l2_fract){ wanted.d, wanted.n });
  return v4l2io_sensor_get_interval (v4l2io_path_sensor (path), interval);
}

/* @code is the one that the sensor had. */
static V4l2IoResult
handle_refusal (
    V4l2IoQueue *queue, guint32 code, GError **refusal, GError **error)
{
  V4l2IoNode *node = queue->node;
  V4l2IoPath *path = node->path;

  if (node->is_camera && v4l2io_is_link_error ((*refusal)->code)) {
    if (!v4l2io_graph_check_access (node->device, (*refusal)->code, error))
      return V4L2IO_FAILED;
    if (path && code && node->options.configure_links &&
        v4l2io_path_note_refusal (
            path, code, &queue->config.format, *refusal)) {
      v4l2io_queue_step_down (queue, V4L2IO_QUEUE_OPEN);
      return V4L2IO_AGAIN;
    }
  }

  GError *first = path ? v4l2io_path_forget_refusals (path) : NULL;
  g_propagate_error (error, first ? first : g_steal_pointer (refusal));
  return V4L2IO_FAILED;
}

V4l2IoResult
v4l2io_graph_start (V4l2IoQueue *queue, GError **error)
{
  V4l2IoNode *node = queue->node;
  g_autoptr (GError) local = NULL;
  V4l2IoBusFormat sensor = { 0 };
  /* STREAMON validates the branches, which another source may be setting up. */
  g_autoptr (V4l2IoPathLock) path =
      node->path ? v4l2io_path_lock (node->path, is_flushing, node) : NULL;

  if (node->path && !path)
    return V4L2IO_INTERRUPTED;
  if (path)
    v4l2io_pad_get_format (v4l2io_path_sensor (path), &sensor);
  if (!v4l2io_capture_start (queue, &local))
    return handle_refusal (queue, sensor.code, &local, error);
  if (path) {
    G_GNUC_UNUSED g_autoptr (GError) earlier =
        v4l2io_path_forget_refusals (path);

    v4l2io_sensor_repeat_blanking (v4l2io_path_sensor (path));
  }
  return V4L2IO_OK;
}
