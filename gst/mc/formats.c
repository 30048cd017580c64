/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/formats.h"

#include "mc/subdev.h"
#include "mc/validate.h"

typedef struct v4l2_frmsize_stepwise Size;

#define CODES(array, i) (&g_array_index (array, V4l2IoCodes, i))
#define SIZE(array, i) (&g_array_index (array, Size, i))

struct _V4l2IoPipelineFormats
{
  V4l2IoPath *path;
  GArray *ways; /* of V4l2IoCodes */
  GPtrArray *formats; /* the node's for each way */
  gboolean scales;
  guint fields; /* in a frame, on the sensor's bus */
  V4l2IoBusFormat present; /* what a working set-up delivers, or zero */
};

static gboolean
has_code (GArray *ways, guint stage, guint32 code)
{
  for (guint i = 0; i < ways->len; i++) {
    if (CODES (ways, i)->at[stage] == code)
      return TRUE;
  }
  return FALSE;
}

static void
add_way (GArray *ways, const V4l2IoCodes *start, guint stage, guint32 code)
{
  V4l2IoCodes way = *start;

  way.at[stage] = code;
  if (!has_code (ways, stage, code) && ways->len < V4L2IO_MAX_ENUMERATED)
    g_array_append_val (ways, way);
}

/* TRUE also if the pad cannot be asked. */
static gboolean
takes (const V4l2IoPad *pad, guint32 code)
{
  V4l2IoBusFormat format = {
    .width = 640, .height = 480, .code = code, .field = V4L2_FIELD_NONE
  };

  return !v4l2io_pad_try_format (pad, &format) || format.code == code;
}

/* A bridge may list every code on its source pad and accept each, whatever it
 * gets. stm32-dcmipp's can reorder bytes, and sun6i-csi's changes nothing. */
static gboolean
is_credible (
    const V4l2IoPipeline *pipeline, guint index, guint32 in, guint32 out)
{
  return in == out ||
      !v4l2io_entity_is_passthrough (&pipeline->entities[index]) ||
      ((pipeline->node->caps & V4L2_CAP_IO_MC) &&
          v4l2io_bus_is_same_kind (in, out));
}

/* Adds what stage @index makes of the code before it: that code itself, or with
 * @convert the others. */
static void
pass_stage (const V4l2IoPipeline *pipeline, guint index, const V4l2IoCodes *way,
    gboolean convert, GArray *longer)
{
  const V4l2IoEntity *stage = &pipeline->entities[index];
  guint32 in = way->at[index - 1];

  if (!takes (&stage->sink, in))
    return;
  /* video-mux answers for the input that is linked now, which may be another.
   */
  if (stage->function == MEDIA_ENT_F_VID_MUX) {
    add_way (longer, way, index, in);
    return;
  }

  g_autoptr (GArray) codes = v4l2io_pad_list_codes (&stage->source, TRUE);
  V4l2IoBusFormat own = { .width = 640, .height = 480, .code = in };
  gboolean is_vague = codes->len > 1;
  /* Without a list, only tries tell. rp1-cfe unpacks on request. */
  if (codes->len == 0) {
    guint32 unpacked = v4l2io_bus_unpacked (in);

    v4l2io_pad_try_format (&stage->source, &own);
    g_array_append_val (codes, own.code);
    if (unpacked != in && stage->source.subdev)
      g_array_append_val (codes, unpacked);
  }
  for (guint i = 0; i < codes->len; i++) {
    guint32 out = g_array_index (codes, guint32, i);

    if ((out != in) == convert && v4l2io_bus_may_convert (in, out) &&
        (!is_vague || is_credible (pipeline, index, in, out)) &&
        !has_code (longer, index, out) && takes (&stage->source, out))
      add_way (longer, way, index, out);
  }
}

GArray *
v4l2io_pipeline_mbus_codes (V4l2IoPath *path, guint fixed)
{
  const V4l2IoPipeline *pipeline = &path->pipeline;
  guint first = MAX (fixed, 1) - 1;
  const V4l2IoPad *start = &pipeline->entities[first].source;
  GArray *ways = g_array_new (FALSE, FALSE, sizeof (V4l2IoCodes));
  g_autoptr (GArray) codes =
      fixed ? NULL : v4l2io_pad_list_codes (start, FALSE);
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&path->trying);
  V4l2IoBusFormat present;

  for (guint i = 0; codes && i < codes->len; i++)
    add_way (
        ways, &(V4l2IoCodes){ 0 }, first, g_array_index (codes, guint32, i));
  if (v4l2io_pad_get_format (start, &present) && present.code)
    add_way (ways, &(V4l2IoCodes){ 0 }, first, present.code);

  for (guint index = first + 1; index < pipeline->length; index++) {
    GArray *longer = g_array_new (FALSE, FALSE, sizeof (V4l2IoCodes));

    /* A way without a conversion is the better one to the same code. */
    for (gboolean convert = FALSE; convert <= TRUE; convert++) {
      for (guint i = 0; i < ways->len; i++)
        pass_stage (pipeline, index, CODES (ways, i), convert, longer);
    }
    g_array_unref (ways);
    ways = longer;
  }
  return ways;
}

GArray *
v4l2io_pipeline_sensor_modes (V4l2IoPath *path, guint32 code)
{
  V4l2IoBusFormat signal;

  if (!path->receiver)
    return v4l2io_pad_list_sizes (v4l2io_path_sensor (path), code);

  GArray *sizes = g_array_new (FALSE, FALSE, sizeof (Size));
  if (v4l2io_pad_get_format (v4l2io_path_sensor (path), &signal) &&
      signal.width && signal.height)
    g_array_append_vals (sizes,
        &(Size){
            signal.width, signal.width, 1, signal.height, signal.height, 1 },
        1);
  return sizes;
}

guint32
v4l2io_pipeline_field (V4l2IoPath *path)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&path->trying);
  V4l2IoBusFormat bus;

  v4l2io_pad_get_format (v4l2io_path_sensor (path), &bus);
  for (guint i = 1; bus.field > V4L2_FIELD_NONE && i < path->pipeline.length;
       i++) {
    if (v4l2io_pad_try_format (&path->pipeline.entities[i].sink, &bus) &&
        path->pipeline.entities[i].function != MEDIA_ENT_F_VID_MUX)
      v4l2io_pad_try_format (&path->pipeline.entities[i].source, &bus);
  }
  return CLAMP (bus.field, V4L2_FIELD_NONE, V4L2_FIELD_INTERLACED_BT);
}

static gboolean
can_resize (V4l2IoPath *path, const V4l2IoEntity *stage)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&path->trying);
  V4l2IoBusFormat in, out;
  struct v4l2_rect rect;

  if (v4l2io_pad_get_selection (&stage->sink, V4L2_SEL_TGT_CROP, &rect) ||
      v4l2io_pad_get_selection (&stage->sink, V4L2_SEL_TGT_COMPOSE, &rect) ||
      v4l2io_pad_get_selection (&stage->source, V4L2_SEL_TGT_CROP, &rect))
    return TRUE;
  if (v4l2io_entity_is_passthrough (stage) ||
      !v4l2io_pad_get_format (&stage->sink, &in) ||
      !v4l2io_pad_try_format (&stage->sink, &in))
    return FALSE;
  out = in;
  out.width /= 2;
  return v4l2io_pad_try_format (&stage->source, &out) && out.width != in.width;
}

V4l2IoPipelineFormats *
v4l2io_enum_pipeline_formats (V4l2IoPath *path)
{
  const V4l2IoPipeline *pipeline = &path->pipeline;
  g_autoptr (GArray) ways = v4l2io_pipeline_mbus_codes (path, 0);
  V4l2IoBusFormat sensor;
  struct v4l2_rect crop;

  if (ways->len == 0)
    return NULL;

  V4l2IoPipelineFormats *reach = g_new0 (V4l2IoPipelineFormats, 1);
  reach->path = v4l2io_path_ref (path);
  reach->ways = g_steal_pointer (&ways);
  /* What works now is offered, whatever the lists say. */
  if (!v4l2io_validate_entities (pipeline, 0, &reach->present))
    reach->present = (V4l2IoBusFormat){ 0 };
  v4l2io_pad_get_format (v4l2io_path_sensor (path), &sensor);
  reach->fields = v4l2io_pipeline_field (path) == V4L2_FIELD_ALTERNATE ? 2 : 1;
  if (reach->present.code)
    add_way (reach->ways, &(V4l2IoCodes){ { sensor.code } },
        pipeline->length - 1, reach->present.code);

  reach->formats =
      g_ptr_array_new_with_free_func ((GDestroyNotify) g_array_unref);
  for (guint i = 0; i < reach->ways->len; i++)
    g_ptr_array_add (reach->formats,
        v4l2io_bus_list_formats (
            pipeline->node, CODES (reach->ways, i)->at[pipeline->length - 1]));

  reach->scales = v4l2io_selection_get (pipeline->node,
      v4l2io_device_video_type (pipeline->node, FALSE), V4L2_SEL_TGT_CROP,
      &crop);
  for (guint i = 1; !reach->scales && i < pipeline->length; i++)
    reach->scales = can_resize (path, &pipeline->entities[i]);
  return reach;
}

void
v4l2io_pipeline_formats_free (V4l2IoPipelineFormats *reach)
{
  g_ptr_array_unref (reach->formats);
  g_array_unref (reach->ways);
  v4l2io_path_unref (reach->path);
  g_free (reach);
}

/* NULL if there is none. */
static const V4l2IoCodes *
find_way (V4l2IoPipelineFormats *reach, guint32 fourcc)
{
  for (guint i = 0; i < reach->ways->len; i++) {
    if (v4l2io_formats_find (reach->formats->pdata[i], fourcc))
      return CODES (reach->ways, i);
  }
  return NULL;
}

void
v4l2io_pipeline_formats_filter (V4l2IoPipelineFormats *reach, GArray *formats)
{
  guint kept = 0;

  for (guint i = 0; i < formats->len; i++) {
    struct v4l2_fmtdesc entry = g_array_index (formats, struct v4l2_fmtdesc, i);

    if (find_way (reach, entry.pixelformat))
      g_array_index (formats, struct v4l2_fmtdesc, kept++) = entry;
  }
  if (kept)
    g_array_set_size (formats, kept);
}

/* Cuts a side of the node's range to that of the path, on the node's steps. */
static gboolean
narrow_side (
    guint32 *min, guint32 *max, guint32 step, guint32 low, guint32 high)
{
  if (high < *min || low > *max)
    return FALSE;
  if (low == high) {
    *min = *max = low;
    return TRUE;
  }
  *min += (MAX (low, *min) - *min + step - 1) / step * step;
  *max = MIN (*max, high);
  if (*min > *max)
    return FALSE;
  *max -= (*max - *min) % step;
  return TRUE;
}

static void
append_common (GArray *common, GArray *own, const Size *mode, guint fields)
{
  for (guint i = 0; i < own->len; i++) {
    Size size = *SIZE (own, i);

    if (narrow_side (&size.min_width, &size.max_width, size.step_width,
            mode->min_width, mode->max_width) &&
        narrow_side (&size.min_height, &size.max_height, size.step_height,
            mode->min_height * fields, mode->max_height * fields))
      g_array_append_val (common, size);
  }
}

static gboolean
has_size (GArray *sizes, guint width, guint height)
{
  for (guint i = 0; i < sizes->len; i++) {
    const Size *size = SIZE (sizes, i);

    if (size->min_width <= width && width <= size->max_width &&
        size->min_height <= height && height <= size->max_height)
      return TRUE;
  }
  return FALSE;
}

void
v4l2io_pipeline_formats_filter_sizes (
    V4l2IoPipelineFormats *reach, guint32 fourcc, GArray *sizes)
{
  const V4l2IoCodes *way = find_way (reach, fourcc);
  const V4l2IoBusFormat *present = &reach->present;
  g_autoptr (GArray) modes =
      way ? v4l2io_pipeline_sensor_modes (reach->path, way->at[0]) : NULL;
  g_autoptr (GArray) common = g_array_new (FALSE, FALSE, sizeof (Size));

  /* A signal has no larger mode, so it may be scaled up. */
  if (!modes || modes->len == 0 || (reach->scales && reach->path->receiver))
    return;

  if (reach->scales) {
    Size all = { .min_width = 1, .min_height = 1 };

    for (guint i = 0; i < modes->len; i++) {
      all.max_width = MAX (all.max_width, SIZE (modes, i)->max_width);
      all.max_height = MAX (all.max_height, SIZE (modes, i)->max_height);
    }
    g_array_set_size (modes, 1);
    *SIZE (modes, 0) = all;
  }
  if (present->width && !has_size (modes, present->width, present->height))
    g_array_append_vals (modes,
        &(Size){ present->width, present->width, 1, present->height,
            present->height, 1 },
        1);

  for (guint i = 0; i < modes->len; i++)
    append_common (common, sizes, SIZE (modes, i), reach->fields);
  if (common->len) {
    g_array_set_size (sizes, 0);
    g_array_append_vals (sizes, common->data, common->len);
  }
}
