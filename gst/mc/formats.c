/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/formats.h"

#include "mc/sensor.h"
#include "mc/validate.h"
#include "v4l2/waiter.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

typedef struct v4l2_frmsize_stepwise Size;

/* The least that rkisp1 crops to. */
#define MIN_RAW_SIDE 32

#define CODES(array, i) (&g_array_index (array, V4l2IoCodes, i))
#define SIZE(array, i) (&g_array_index (array, Size, i))

struct _V4l2IoPipelineFormats
{
  V4l2IoPath *path;
  GArray *mbus_codes; /* of V4l2IoCodes */
  GPtrArray *formats; /* the node's, for each of those */
  gboolean crops;
  gboolean scales;
  guint fields; /* in a frame, on the sensor's bus */
  V4l2IoBusFormat present; /* what reaches the node now, or zero */
};

/* Whether there is a way from the sensor's code in @start to @code on entity
 * @index. */
static gboolean
has_way (
    GArray *mbus_codes, const V4l2IoCodes *start, guint index, guint32 code)
{
  for (guint i = 0; i < mbus_codes->len; i++) {
    const V4l2IoCodes *way = CODES (mbus_codes, i);

    if (way->at[index] == code && (index == 0 || way->at[0] == start->at[0]))
      return TRUE;
  }
  return FALSE;
}

static void
add_codes (
    GArray *mbus_codes, const V4l2IoCodes *start, guint index, guint32 code)
{
  V4l2IoCodes candidate = *start;

  candidate.at[index] = code;
  if (!has_way (mbus_codes, start, index, code) &&
      mbus_codes->len < V4L2IO_MAX_ENUMERATED)
    g_array_append_val (mbus_codes, candidate);
}

/* TRUE also if the pad has no TRY format. */
static gboolean
accepts_code (const V4l2IoPad *pad, guint32 code)
{
  V4l2IoBusFormat format = {
    .width = 640, .height = 480, .code = code, .field = V4L2_FIELD_NONE
  };

  return !v4l2io_pad_try_format (pad, &format) || format.code == code;
}

/* A bridge may list and accept every code on its source pad, whatever its sink
 * pad gets, as those of stm32-dcmipp and sun6i-csi do. So it is taken to change
 * only a code that is not among those @listed there, to another of its kind. */
static gboolean
is_plausible (const V4l2IoPipeline *pipeline, guint index, GArray *listed,
    guint32 in, guint32 out)
{
  return in == out ||
      !v4l2io_entity_is_passthrough (&pipeline->entities[index]) ||
      ((pipeline->node->caps & V4L2_CAP_IO_MC) &&
          !v4l2io_codes_have (listed, in) && v4l2io_bus_is_same_kind (in, out));
}

/* Adds to @extended the codes that entity @index can make of the code that
 * @candidate feeds it: that code itself, or with @convert the others. */
static void
extend_codes (const V4l2IoPipeline *pipeline, guint index,
    const V4l2IoCodes *candidate, gboolean convert, GArray *extended)
{
  const V4l2IoEntity *entity = &pipeline->entities[index];
  guint32 in = candidate->at[index - 1];

  if (!accepts_code (&entity->sink, in))
    return;
  /* video-mux answers for the input that is linked now, which may not be
   * ours. */
  if (entity->function == MEDIA_ENT_F_VID_MUX) {
    add_codes (extended, candidate, index, in);
    return;
  }

  g_autoptr (GArray) codes = v4l2io_pad_list_codes (&entity->source, TRUE);
  V4l2IoBusFormat own = { .width = 640, .height = 480, .code = in };
  gboolean lists_several = codes->len > 1;
  /* Without ENUM_MBUS_CODE, take the reply to a TRY format. rp1-cfe also
   * unpacks Bayer data to 16 bits on request. */
  if (codes->len == 0) {
    guint32 unpacked = v4l2io_bus_unpacked (in);

    v4l2io_pad_try_format (&entity->source, &own);
    g_array_append_val (codes, own.code);
    if (unpacked != in && entity->source.subdev)
      g_array_append_val (codes, unpacked);
  }
  for (guint i = 0; i < codes->len; i++) {
    guint32 out = g_array_index (codes, guint32, i);

    if ((out != in) == convert && v4l2io_bus_may_convert (in, out) &&
        (!lists_several || is_plausible (pipeline, index, codes, in, out)) &&
        !has_way (extended, candidate, index, out) &&
        accepts_code (&entity->source, out))
      add_codes (extended, candidate, index, out);
  }
}

GArray *
v4l2io_pipeline_mbus_codes (V4l2IoPath *path, guint fixed)
{
  const V4l2IoPipeline *pipeline = &path->pipeline;
  guint first = MAX (fixed, 1) - 1;
  const V4l2IoPad *start = &pipeline->entities[first].source;
  GArray *mbus_codes = g_array_new (FALSE, FALSE, sizeof (V4l2IoCodes));
  g_autoptr (GArray) codes =
      fixed ? NULL : v4l2io_pad_list_codes (start, FALSE);
  V4L2IO_LOCKED (&path->try_lock);
  V4l2IoBusFormat present;

  for (guint i = 0; codes && i < codes->len; i++)
    add_codes (mbus_codes, &(V4l2IoCodes){ 0 }, first,
        g_array_index (codes, guint32, i));
  if (!fixed)
    present.code = v4l2io_sensor_true_code (start);
  else
    v4l2io_pad_get_format (start, &present);
  if (present.code)
    add_codes (mbus_codes, &(V4l2IoCodes){ 0 }, first, present.code);

  for (guint index = first + 1; index < pipeline->length; index++) {
    GArray *extended = g_array_new (FALSE, FALSE, sizeof (V4l2IoCodes));

    /* Of two ways to one code, that without a conversion is tried first. */
    for (gboolean convert = FALSE; convert <= TRUE; convert++) {
      for (guint i = 0; i < mbus_codes->len; i++)
        extend_codes (
            pipeline, index, CODES (mbus_codes, i), convert, extended);
    }
    g_array_unref (mbus_codes);
    mbus_codes = extended;
  }
  return mbus_codes;
}

static void
append_size (GArray *sizes, const V4l2IoBusFormat *bus)
{
  Size size = { bus->width, bus->width, 1, bus->height, bus->height, 1 };

  g_array_append_val (sizes, size);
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
    append_size (sizes, &signal);
  return sizes;
}

guint32
v4l2io_pipeline_field (V4l2IoPath *path)
{
  V4L2IO_LOCKED (&path->try_lock);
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
can_crop (const V4l2IoEntity *entity)
{
  struct v4l2_rect rect;

  return v4l2io_pad_get_selection (&entity->sink, V4L2_SEL_TGT_CROP, &rect) ||
      v4l2io_pad_get_selection (&entity->source, V4L2_SEL_TGT_CROP, &rect);
}

static gboolean
can_scale (V4l2IoPath *path, const V4l2IoEntity *entity)
{
  V4L2IO_LOCKED (&path->try_lock);
  V4l2IoBusFormat in, out;
  struct v4l2_rect rect;

  if (v4l2io_pad_get_selection (&entity->sink, V4L2_SEL_TGT_COMPOSE, &rect))
    return TRUE;
  if (v4l2io_entity_is_passthrough (entity) ||
      !v4l2io_pad_get_format (&entity->sink, &in) ||
      !v4l2io_pad_try_format (&entity->sink, &in))
    return FALSE;
  out = in;
  out.width /= 2;
  return v4l2io_pad_try_format (&entity->source, &out) && out.width != in.width;
}

V4l2IoPipelineFormats *
v4l2io_enum_pipeline_formats (V4l2IoPath *path)
{
  const V4l2IoPipeline *pipeline = &path->pipeline;
  g_autoptr (GArray) mbus_codes = v4l2io_pipeline_mbus_codes (path, 0);

  if (mbus_codes->len == 0)
    return NULL;

  V4l2IoPipelineFormats *self = g_new0 (V4l2IoPipelineFormats, 1);
  self->path = path;
  self->mbus_codes = g_steal_pointer (&mbus_codes);
  /* The active format is offered even if the enumerations lack it. */
  if (!v4l2io_validate_entities (pipeline, 0, &self->present))
    self->present = (V4l2IoBusFormat){ 0 };
  self->fields = v4l2io_pipeline_field (path) == V4L2_FIELD_ALTERNATE ? 2 : 1;

  guint32 sent = v4l2io_sensor_true_code (v4l2io_path_sensor (path));
  self->present.code = v4l2io_bus_reorder (self->present.code, sent);
  if (self->present.code)
    add_codes (self->mbus_codes, &(V4l2IoCodes){ { sent } },
        pipeline->length - 1, self->present.code);

  self->formats =
      g_ptr_array_new_with_free_func ((GDestroyNotify) g_array_unref);
  for (guint i = 0; i < self->mbus_codes->len; i++)
    g_ptr_array_add (self->formats,
        v4l2io_bus_list_formats (pipeline->node,
            CODES (self->mbus_codes, i)->at[pipeline->length - 1]));

  self->crops = v4l2io_bus_node_scales (pipeline->node);
  for (guint i = 1; !self->crops && i < pipeline->length; i++) {
    self->crops = can_crop (&pipeline->entities[i]);
    self->scales = self->scales || can_scale (path, &pipeline->entities[i]);
  }
  GST_DEBUG_OBJECT (pipeline->node->owner, "%u ways lead to %s, in %s",
      self->mbus_codes->len, pipeline->node->path,
      self->crops || self->scales ? "any size: the pipeline can crop or scale"
                                  : "the sensor's sizes only");
  return self;
}

void
v4l2io_pipeline_formats_free (V4l2IoPipelineFormats *self)
{
  g_ptr_array_unref (self->formats);
  g_array_unref (self->mbus_codes);
  g_free (self);
}

static gboolean
has_way_to (V4l2IoPipelineFormats *self, guint32 fourcc)
{
  for (guint i = 0; i < self->mbus_codes->len; i++) {
    if (v4l2io_formats_find (self->formats->pdata[i], fourcc))
      return TRUE;
  }
  return FALSE;
}

/* Whether TRY_FMT changes the pixel format, or a @width that is not 0. The
 * bcm2835-unicam of Linux 6.12 lists unpacked formats that it does not take,
 * and sun6i-csi gives RGB565X a size of 0. */
static gboolean
node_refuses (V4l2IoPipelineFormats *self, guint32 fourcc, guint width)
{
  V4l2IoDevice *node = self->path->pipeline.node;
  V4l2IoFormat format = { .type = v4l2io_device_video_type (node, FALSE),
    .fourcc = fourcc,
    .width = width ? width : 640,
    .height = 480,
    .field = V4L2_FIELD_NONE };

  return v4l2io_format_try (node, &format, NULL) &&
      (format.fourcc != fourcc || format.planes[0].size == 0 ||
          (width && format.width != width));
}

void
v4l2io_pipeline_formats_filter (V4l2IoPipelineFormats *self, GArray *formats)
{
  guint kept = 0;

  for (guint i = 0; i < formats->len; i++) {
    struct v4l2_fmtdesc entry = g_array_index (formats, struct v4l2_fmtdesc, i);

    if (has_way_to (self, entry.pixelformat) &&
        !node_refuses (self, entry.pixelformat, 0))
      g_array_index (formats, struct v4l2_fmtdesc, kept++) = entry;
  }
  if (kept)
    g_array_set_size (formats, kept);
}

/* Intersects the node's range with @low to @high, on the node's steps. */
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

static gboolean
contains (const Size *outer, const Size *inner)
{
  return outer->min_width <= inner->min_width &&
      outer->max_width >= inner->max_width &&
      outer->min_height <= inner->min_height &&
      outer->max_height >= inner->max_height;
}

/* Adds @size to a union, in place of the entries that it contains. */
static void
add_to_union (GArray *sizes, const Size *size)
{
  for (guint i = sizes->len; i-- > 0;) {
    if (contains (SIZE (sizes, i), size))
      return;
    if (contains (size, SIZE (sizes, i)))
      g_array_remove_index (sizes, i);
  }
  g_array_append_vals (sizes, size, 1);
}

/* Adds the sizes that one way can give. FALSE if there is no telling. */
static gboolean
add_sizes_of_way (
    V4l2IoPipelineFormats *self, const V4l2IoCodes *way, GArray *sizes)
{
  V4l2IoPath *path = self->path;
  guint32 code = way->at[path->pipeline.length - 1];
  gboolean is_raw = v4l2io_bus_is_raw (code);
  gboolean resizes = code != MEDIA_BUS_FMT_JPEG_1X8 &&
      (self->crops || (self->scales && !is_raw));
  g_autoptr (GArray) modes = v4l2io_pipeline_sensor_modes (path, way->at[0]);
  V4l2IoSensorMode cropped;

  /* A receiver has no larger mode to choose, so its picture may be scaled
   * up. */
  if (modes->len == 0 || (resizes && path->receiver))
    return FALSE;
  if (!path->receiver &&
      v4l2io_sensor_get_cropped_mode (v4l2io_path_sensor (path), &cropped))
    append_size (modes,
        &(V4l2IoBusFormat){ .width = cropped.width, .height = cropped.height });

  for (guint i = 0; i < modes->len; i++) {
    Size size = *SIZE (modes, i);

    if (resizes) {
      size.step_width = v4l2io_bus_crop_step (code);
      size.step_height = is_raw ? 2 : 1;
      size.min_width =
          MIN (size.min_width, is_raw ? MIN_RAW_SIDE : size.step_width);
      size.min_height = MIN (size.min_height, is_raw ? MIN_RAW_SIDE : 1);
    }
    add_to_union (sizes, &size);
  }
  return TRUE;
}

/* Appends what is left of the node's @own sizes within @mode. */
static void
append_common (V4l2IoPipelineFormats *self, guint32 fourcc, GArray *own,
    const Size *mode, GArray *common)
{
  for (guint i = 0; i < own->len; i++) {
    Size size = *SIZE (own, i);

    /* j721e-csi2rx takes only lines of whole 16-byte words. */
    if (mode->min_width == mode->max_width &&
        (mode->min_width - size.min_width) % size.step_width &&
        node_refuses (self, fourcc, mode->min_width))
      continue;
    size.step_width = MAX (size.step_width, mode->step_width);
    size.step_height = MAX (size.step_height, mode->step_height);
    size.min_width = GST_ROUND_UP_N (size.min_width, mode->step_width);
    size.min_height = GST_ROUND_UP_N (size.min_height, mode->step_height);
    if (narrow_side (&size.min_width, &size.max_width, size.step_width,
            mode->min_width, mode->max_width) &&
        narrow_side (&size.min_height, &size.max_height, size.step_height,
            mode->min_height * self->fields, mode->max_height * self->fields))
      g_array_append_val (common, size);
  }
}

void
v4l2io_pipeline_formats_filter_sizes (
    V4l2IoPipelineFormats *self, guint32 fourcc, GArray *sizes)
{
  const V4l2IoBusFormat *present = &self->present;
  g_autoptr (GArray) modes = g_array_new (FALSE, FALSE, sizeof (Size));
  g_autoptr (GArray) common = g_array_new (FALSE, FALSE, sizeof (Size));

  for (guint i = 0; i < self->mbus_codes->len; i++) {
    if (v4l2io_formats_find (self->formats->pdata[i], fourcc) &&
        !add_sizes_of_way (self, CODES (self->mbus_codes, i), modes))
      return;
  }
  if (present->width &&
      !v4l2io_sizes_have (modes, present->width, present->height) &&
      v4l2io_bus_feeds (self->path->pipeline.node, present->code, fourcc))
    append_size (modes, present);

  for (guint i = 0; i < modes->len; i++)
    append_common (self, fourcc, sizes, SIZE (modes, i), common);
  if (common->len) {
    g_array_set_size (sizes, 0);
    g_array_append_vals (sizes, common->data, common->len);
  }
}
