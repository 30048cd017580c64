/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/format-probe.h"

#include "mc/formats.h"
#include "v4l2/connector.h"
#include "v4l2/format.h"

#define GST_CAT_DEFAULT v4l2io_debug

#define MAX_DESCRIBED 24
/* Formats times sizes, for which rates are asked. */
#define MAX_MODES 2048
#define MAX_STEP 64

typedef struct
{
  V4l2IoFormatInfo pixels;
  GstCaps *caps[V4L2IO_N_VARIANTS]; /* NULL where it is not offered */
  GArray *modes; /* NULL until needed */
  GstCaps *with_modes[V4L2IO_N_VARIANTS]; /* NULL until needed */
} ProbedFormat;

struct _V4l2IoFormatProbe
{
  V4l2IoDevice *device;
  guint32 type;
  V4l2IoProbeParams params;
  V4l2IoFormat current; /* zero if the driver has none */
  gboolean follows_signal; /* the driver takes no other pixel format now */
  GArray *all; /* of ProbedFormat, in the order of preference */
  guint n_modes;
  GstCaps *probed_caps; /* without a filter; NULL until needed */
  V4l2IoPipelineFormats
      *pipeline_formats; /* NULL if the node is all there is to ask */
};

#define FORMAT_AT(probe, i) (&g_array_index ((probe)->all, ProbedFormat, i))

static void
probed_format_clear (gpointer data)
{
  ProbedFormat *probed = data;

  for (guint i = 0; i < V4L2IO_N_VARIANTS; i++) {
    gst_clear_caps (&probed->caps[i]);
    gst_clear_caps (&probed->with_modes[i]);
  }
  g_clear_pointer (&probed->modes, g_array_unref);
}

static gint
compare_formats (gconstpointer a, gconstpointer b)
{
  return (gint) v4l2io_format_info_rank (a) -
      (gint) v4l2io_format_info_rank (b);
}

/* For a driver that enumerates no sizes: asks for the extremes. */
static void
try_sizes (V4l2IoFormatProbe *probe, guint32 fourcc, GArray *sizes)
{
  V4l2IoFormat small = { .type = probe->type,
    .fourcc = fourcc,
    .width = 1,
    .height = 1,
    .field = V4L2_FIELD_NONE };
  V4l2IoFormat large = small;
  gboolean tried = v4l2io_format_try (probe->device, &small, NULL);

  /* The largest picture may be too large to be believed, so back off. */
  for (guint side = V4L2IO_MAX_DIMENSION; tried && side >= 4096; side /= 2) {
    large.width = large.height = side;
    if (v4l2io_format_try (probe->device, &large, NULL))
      break;
  }
  if (!tried)
    small = large = probe->current;
  if (small.fourcc != fourcc && tried)
    return;

  struct v4l2_frmsize_stepwise size = { MAX (small.width, 1),
    MAX (small.width, large.width), 1, MAX (small.height, 1),
    MAX (small.height, large.height), 1 };
  if (size.max_width && size.max_height)
    g_array_append_val (sizes, size);
}

/* The least step from the smallest size that the driver leaves as it is. */
static void
try_steps (V4l2IoFormatProbe *probe, guint32 fourcc,
    struct v4l2_frmsize_stepwise *size)
{
  for (guint step = MAX_STEP; step > 0; step /= 2) {
    V4l2IoFormat format = { .type = probe->type,
      .fourcc = fourcc,
      .width = size->min_width + step,
      .height = size->min_height + step,
      .field = V4L2_FIELD_NONE };

    if (!v4l2io_format_try (probe->device, &format, NULL))
      return;
    if (format.width == size->min_width + step)
      size->step_width = step;
    if (format.height == size->min_height + step)
      size->step_height = step;
  }
  size->max_width -= (size->max_width - size->min_width) % size->step_width;
  size->max_height -= (size->max_height - size->min_height) % size->step_height;
}

/* Whether a picture may be smaller than the format, as its selection. */
static gboolean
can_select (V4l2IoFormatProbe *probe)
{
  struct v4l2_rect rect;

  return v4l2io_selection_get (probe->device, probe->type,
      V4L2_TYPE_IS_OUTPUT (probe->type) ? V4L2_SEL_TGT_CROP
                                        : V4L2_SEL_TGT_COMPOSE,
      &rect);
}

static GArray *
get_modes (V4l2IoFormatProbe *probe, ProbedFormat *probed)
{
  if (probed->modes)
    return probed->modes;

  guint32 fourcc = probed->pixels.fourcc;
  gboolean m2m = (probe->device->caps & V4L2IO_CAP_M2M) != 0;
  g_autoptr (GArray) sizes = v4l2io_list_sizes (probe->device, fourcc);
  gboolean any_step = m2m && can_select (probe);
  if (sizes->len == 0) {
    try_sizes (probe, fourcc, sizes);
    if (sizes->len && m2m && !any_step)
      try_steps (probe, fourcc,
          &g_array_index (sizes, struct v4l2_frmsize_stepwise, 0));
  }
  if (probe->pipeline_formats)
    v4l2io_pipeline_formats_filter_sizes (
        probe->pipeline_formats, fourcc, sizes);

  probed->modes = v4l2io_modes_new ();
  for (guint i = 0; i < sizes->len && probe->n_modes < MAX_MODES;
       i++, probe->n_modes++) {
    struct v4l2_frmsize_stepwise *size =
        &g_array_index (sizes, struct v4l2_frmsize_stepwise, i);
    g_autoptr (GArray) intervals = NULL;

    /* An output plays any rate, by showing frames longer. The smallest size of
     * a range has the most rates. */
    if (!V4L2_TYPE_IS_OUTPUT (probe->type) && !m2m)
      intervals = v4l2io_list_intervals (
          probe->device, fourcc, size->min_width, size->min_height);
    if (any_step)
      size->step_width = size->step_height = 1;
    if (probe->device->quirks & V4L2IO_QUIRK_STRIDES_IN_WORDS) {
      /* Chroma planes have half the stride. */
      size->step_width = 8;
      size->min_width = GST_ROUND_UP_8 (size->min_width);
      size->max_width = GST_ROUND_DOWN_8 (size->max_width);
    }
    v4l2io_modes_add (probed->modes, size, intervals);
  }
  return probed->modes;
}

static void
add_caps (
    V4l2IoFormatProbe *probe, const V4l2IoFormatInfo *pixels, guint variants)
{
  const V4l2IoProbeParams *params = &probe->params;
  ProbedFormat probed = { .pixels = *pixels };

  for (guint variant = 0; variant < V4L2IO_N_VARIANTS; variant++) {
    probed.caps[variant] = variant & ~variants
        ? NULL
        : v4l2io_format_info_to_caps (&probed.pixels, variant);
    if (probed.caps[variant] && params->aspect.denominator)
      gst_caps_set_simple (probed.caps[variant], "pixel-aspect-ratio",
          GST_TYPE_FRACTION, params->aspect.numerator,
          params->aspect.denominator, NULL);
  }
  g_array_append_val (probe->all, probed);
}

static void
add_format (V4l2IoFormatProbe *probe, guint32 fourcc, gboolean compressed,
    guint variants)
{
  V4l2IoFormatInfo pixels = v4l2io_format_info_describe (fourcc, compressed);
  const V4l2IoFormatInfo *preferred = v4l2io_format_info_preferred (&pixels);

  if ((probe->params.only_fourcc && fourcc != probe->params.only_fourcc) ||
      (probe->params.uncompressed && v4l2io_format_info_is_coded (&pixels)))
    return;
  if (preferred)
    add_caps (probe, preferred, variants);
  add_caps (probe, &pixels, variants);
}

static gboolean
takes_format (V4l2IoFormatProbe *probe, guint32 fourcc)
{
  V4l2IoFormat format = { .type = probe->type,
    .fourcc = fourcc,
    .width = probe->current.width,
    .height = probe->current.height,
    .field = probe->current.field };
  g_autoptr (GError) error = NULL;

  return v4l2io_format_try (probe->device, &format, &error)
      ? format.fourcc == fourcc
      : error->code != EINVAL;
}

/* An HDMI receiver without a colour converter lists the formats of all signals,
 * and takes only that of the present one. For the others, TRY_FMT fails with
 * EINVAL on rk_hdmirx, and returns the signal's format on snps_hdmirx. */
static void
keep_signal_format (V4l2IoFormatProbe *probe, GArray *formats)
{
  guint32 fourcc = probe->current.fourcc;
  const struct v4l2_fmtdesc *found = v4l2io_formats_find (formats, fourcc);

  if (!found || formats->len < 2)
    return;
  for (guint i = 0; i < formats->len; i++) {
    guint32 other = g_array_index (formats, struct v4l2_fmtdesc, i).pixelformat;

    if (takes_format (probe, other) != (other == fourcc))
      return;
  }
  GST_INFO_OBJECT (probe->device->owner,
      "%s lists %u formats and takes only %s: offering that",
      probe->device->path, formats->len, v4l2io_fourcc_name (fourcc).text);
  g_array_index (formats, struct v4l2_fmtdesc, 0) = *found;
  g_array_set_size (formats, 1);
  probe->follows_signal = TRUE;
}

V4l2IoFormatProbe *
v4l2io_probe_new (
    V4l2IoDevice *device, guint32 type, const V4l2IoProbeParams *params)
{
  V4l2IoFormatProbe *probe = g_new0 (V4l2IoFormatProbe, 1);
  g_autoptr (GArray) formats = v4l2io_list_formats (device, type, 0);
  guint variants = params->dmabuf ? V4L2IO_VARIANT_DMABUF : 0;
  guint n_known;
  const V4l2IoFormatInfo *known = v4l2io_format_info_table (&n_known);

  *probe = (V4l2IoFormatProbe){ .device = device,
    .type = type,
    .params = *params,
    .all = g_array_new (FALSE, FALSE, sizeof (ProbedFormat)) };
  g_array_set_clear_func (probe->all, probed_format_clear);
  v4l2io_format_get (device, type, &probe->current, NULL);

  V4l2IoTiming timing = v4l2io_timing_get (device);
  if (timing.width && !V4L2_TYPE_IS_OUTPUT (type))
    keep_signal_format (probe, formats);
  if (probe->current.field > V4L2_FIELD_NONE || timing.interlaced ||
      (params->path && v4l2io_pipeline_field (params->path) != V4L2_FIELD_NONE))
    variants |= V4L2IO_VARIANT_ALTERNATE;
  probe->pipeline_formats =
      params->path ? v4l2io_enum_pipeline_formats (params->path) : NULL;
  if (probe->pipeline_formats)
    v4l2io_pipeline_formats_filter (probe->pipeline_formats, formats);

  for (guint i = 0; i < formats->len; i++) {
    const struct v4l2_fmtdesc *entry =
        &g_array_index (formats, struct v4l2_fmtdesc, i);
    add_format (probe, entry->pixelformat,
        (entry->flags & V4L2_FMT_FLAG_COMPRESSED) != 0, variants);
  }
  /* Some versions of v4l2loopback take any format and list none. */
  for (guint i = 0;
       formats->len == 0 && V4L2_TYPE_IS_OUTPUT (type) && i < n_known; i++) {
    V4l2IoFormat format = {
      .type = type, .fourcc = known[i].fourcc, .width = 640, .height = 480
    };

    if (v4l2io_format_info_rank (&known[i]) == i &&
        v4l2io_format_try (device, &format, NULL) &&
        format.fourcc == known[i].fourcc)
      add_format (probe, format.fourcc, FALSE, variants);
  }
  if (formats->len == 0 && probe->all->len == 0 && probe->current.fourcc)
    add_format (probe, probe->current.fourcc, FALSE, variants);
  g_array_sort (probe->all, compare_formats);

  /* TRY_FMT must not be left for later, when the device may be streaming. */
  g_autoptr (GArray) sizes = probe->all->len
      ? v4l2io_list_sizes (device, FORMAT_AT (probe, 0)->pixels.fourcc)
      : NULL;
  gboolean asks_now = params->narrows || (sizes && sizes->len == 0);
  for (guint i = 0; asks_now && i < probe->all->len; i++)
    get_modes (probe, FORMAT_AT (probe, i));
  return probe;
}

void
v4l2io_probe_free (V4l2IoFormatProbe *probe)
{
  g_array_unref (probe->all);
  gst_clear_caps (&probe->probed_caps);
  g_clear_pointer (&probe->pipeline_formats, v4l2io_pipeline_formats_free);
  g_free (probe);
}

gboolean
v4l2io_probe_has_params (
    const V4l2IoFormatProbe *probe, const V4l2IoProbeParams *params)
{
  const V4l2IoProbeParams *own = &probe->params;

  return own->only_fourcc == params->only_fourcc &&
      own->aspect.numerator == params->aspect.numerator &&
      own->aspect.denominator == params->aspect.denominator &&
      own->dmabuf == params->dmabuf &&
      own->uncompressed == params->uncompressed &&
      own->narrows == params->narrows && own->path == params->path;
}

guint32
v4l2io_probe_signal_format (const V4l2IoFormatProbe *probe)
{
  return probe->follows_signal ? probe->current.fourcc : 0;
}

gboolean
v4l2io_probe_is_outdated (const V4l2IoFormatProbe *probe)
{
  V4l2IoFormat format;

  return probe->follows_signal &&
      v4l2io_format_get (probe->device, probe->type, &format, NULL) &&
      (format.fourcc != probe->current.fourcc ||
          format.width != probe->current.width ||
          format.height != probe->current.height);
}

/* Another fourcc with the same caps adds nothing if its sizes are the same. */
static gboolean
repeats_previous (V4l2IoFormatProbe *probe, guint index, guint variant,
    GstCaps *own, GstCaps *previous)
{
  GstCaps *before = index ? FORMAT_AT (probe, index - 1)->caps[variant] : NULL;

  return before && previous &&
      gst_caps_is_strictly_equal (
          before, FORMAT_AT (probe, index)->caps[variant]) &&
      gst_caps_is_strictly_equal (own, previous);
}

static gboolean
names_rates (GstCaps *filter)
{
  for (guint i = 0; filter && i < gst_caps_get_size (filter); i++) {
    const GValue *rates = gst_structure_get_value (
        gst_caps_get_structure (filter, i), "framerate");

    if (rates && !GST_VALUE_HOLDS_FRACTION_RANGE (rates))
      return TRUE;
  }
  return FALSE;
}

/* A format with its sizes and rates. Those of @named, which may be NULL, are
 * added where the device has nearly the same. */
static GstCaps *
caps_with_modes (V4l2IoFormatProbe *probe, ProbedFormat *probed, guint variant,
    GstCaps *named)
{
  if (!named && probed->with_modes[variant])
    return gst_caps_ref (probed->with_modes[variant]);

  GstCaps *caps = gst_caps_new_empty ();
  v4l2io_modes_to_caps (
      get_modes (probe, probed), probed->caps[variant], named, caps);
  if (!named)
    probed->with_modes[variant] = gst_caps_ref (caps);
  return caps;
}

static GstCaps *
build_caps (V4l2IoFormatProbe *probe, GstCaps *filter)
{
  g_autoptr (GstCaps) caps = gst_caps_new_empty ();
  g_autoptr (GstCaps) previous = NULL;

  if (filter && gst_caps_is_any (filter))
    filter = NULL;

  GstCaps *named = names_rates (filter) ? filter : NULL;
  /* An intersection compares each of its results with all before. One structure
   * has no order to impose, so it can be met a format at a time. */
  gboolean by_format = filter && gst_caps_get_size (filter) == 1;

  for (guint variant = 0; variant < V4L2IO_N_VARIANTS; variant++) {
    for (guint i = 0; i < probe->all->len; i++) {
      GstCaps *format = FORMAT_AT (probe, i)->caps[variant];
      if (!format || (filter && !gst_caps_can_intersect (format, filter)))
        continue;

      g_autoptr (GstCaps) own =
          caps_with_modes (probe, FORMAT_AT (probe, i), variant, named);
      if (!repeats_previous (probe, i, variant, own, previous))
        gst_caps_append (caps,
            by_format ? gst_caps_intersect_full (
                            filter, own, GST_CAPS_INTERSECT_FIRST)
                      : gst_caps_copy (own));
      gst_caps_replace (&previous, own);
    }
  }
  return filter && !by_format
      ? gst_caps_intersect_full (filter, caps, GST_CAPS_INTERSECT_FIRST)
      : g_steal_pointer (&caps);
}

GstCaps *
v4l2io_probe_caps (V4l2IoFormatProbe *probe, GstCaps *filter)
{
  if (filter)
    return build_caps (probe, filter);
  if (!probe->probed_caps)
    probe->probed_caps = build_caps (probe, NULL);
  return gst_caps_ref (probe->probed_caps);
}

/* Structure @index of @peer intersected with @format, or NULL. */
static GstStructure *
intersect_structure (GstCaps *format, GstCaps *peer, guint index)
{
  if (gst_caps_is_any (peer))
    return gst_structure_copy (gst_caps_get_structure (format, 0));

  GstCapsFeatures *features = gst_caps_get_features (peer, index);
  if (!gst_caps_features_is_any (features) &&
      !gst_caps_features_is_equal (features, gst_caps_get_features (format, 0)))
    return NULL;
  return gst_structure_intersect (
      gst_caps_get_structure (peer, index), gst_caps_get_structure (format, 0));
}

GArray *
v4l2io_probe_choose (V4l2IoFormatProbe *probe, GstCaps *peer,
    const V4l2IoPreference *preference, guint current_variant)
{
  GArray *candidates = v4l2io_candidates_new ();
  guint n_structures = gst_caps_is_any (peer) ? 1 : gst_caps_get_size (peer);

  for (guint i = 0; i < probe->all->len; i++) {
    ProbedFormat *probed = FORMAT_AT (probe, i);

    for (guint p = 0; p < n_structures; p++) {
      for (guint variant = 0; variant < V4L2IO_N_VARIANTS; variant++) {
        g_autoptr (GstStructure) wanted = probed->caps[variant]
            ? intersect_structure (probed->caps[variant], peer, p)
            : NULL;
        V4l2IoPreference own = *preference;

        if (variant != current_variant)
          own.current = NULL;
        /* A peer that says nothing of its pixels may mean to stretch them. */
        own.is_square &= !gst_caps_is_any (peer) &&
            gst_structure_has_field_typed (gst_caps_get_structure (peer, p),
                "pixel-aspect-ratio", GST_TYPE_FRACTION);
        if (wanted)
          v4l2io_candidates_add (candidates, &probed->pixels, variant, wanted,
              p, get_modes (probe, probed), &own);
      }
    }
  }
  v4l2io_candidates_sort (candidates);
  return candidates;
}

GArray *
v4l2io_probe_alike (V4l2IoFormatProbe *probe, const V4l2IoFormatInfo *pixels)
{
  GArray *alike = g_array_new (FALSE, FALSE, sizeof (V4l2IoFormatInfo));

  g_array_append_vals (alike, pixels, 1);
  for (guint i = 0; i < probe->all->len; i++) {
    const V4l2IoFormatInfo *other = &FORMAT_AT (probe, i)->pixels;

    if (other->fourcc != pixels->fourcc && other->drm_format &&
        g_strcmp0 (other->drm_format, pixels->drm_format) == 0 &&
        g_strcmp0 (other->name, pixels->name) == 0)
      g_array_append_vals (alike, other, 1);
  }
  return alike;
}

static void
append_dimension (GString *text, const GValue *value)
{
  if (G_VALUE_HOLDS_INT (value))
    g_string_append_printf (text, "%d", g_value_get_int (value));
  else
    g_string_append_printf (text, "%d..%d", gst_value_get_int_range_min (value),
        gst_value_get_int_range_max (value));
}

static gboolean
has_size (const V4l2IoMode *mode, const GstStructure *wanted)
{
  const GValue *width = gst_structure_get_value (wanted, "width"),
               *height = gst_structure_get_value (wanted, "height");

  return (!width || gst_value_intersect (NULL, &mode->width, width)) &&
      (!height || gst_value_intersect (NULL, &mode->height, height));
}

/* The sizes of a format, with the rates of the sizes that would do. */
static void
describe_modes (GString *text, GArray *modes, const GstStructure *wanted)
{
  for (guint i = 0; i < MIN (modes->len, MAX_DESCRIBED); i++) {
    const V4l2IoMode *mode = &g_array_index (modes, V4l2IoMode, i);

    g_string_append (text, i ? ", " : " ");
    append_dimension (text, &mode->width);
    g_string_append_c (text, 'x');
    append_dimension (text, &mode->height);
    if (has_size (mode, wanted)) {
      g_autofree gchar *rates = gst_value_serialize (&mode->rates);
      g_string_append (text, " @ ");
      g_string_append (text, rates);
      g_string_replace (text, "(fraction)", "", 0);
    }
  }
  if (modes->len > MAX_DESCRIBED)
    g_string_append (text, ", ...");
}

static const gchar *
short_name (const ProbedFormat *probed, V4l2IoFourccName *scratch)
{
  *scratch = v4l2io_fourcc_name (probed->pixels.fourcc);
  if (probed->pixels.kind == V4L2IO_KIND_OPAQUE || !probed->pixels.name)
    return scratch->text;
  return v4l2io_format_info_is_coded (&probed->pixels)
      ? gst_structure_get_name (gst_caps_get_structure (probed->caps[0], 0))
      : probed->pixels.name;
}

gchar *
v4l2io_probe_describe (V4l2IoFormatProbe *probe, GstCaps *peer)
{
  GString *text = g_string_new (NULL);
  V4l2IoFourccName scratch;

  for (guint i = 0; i < probe->all->len; i++) {
    for (guint p = 0; p < gst_caps_get_size (peer); p++) {
      g_autoptr (GstCaps) format = v4l2io_format_info_to_caps (
          &FORMAT_AT (probe, i)->pixels, V4L2IO_VARIANT_PLAIN);
      g_autoptr (GstStructure) wanted = intersect_structure (format, peer, p);

      if (wanted) {
        g_string_append (text, short_name (FORMAT_AT (probe, i), &scratch));
        describe_modes (text, get_modes (probe, FORMAT_AT (probe, i)), wanted);
        return g_string_free (text, FALSE);
      }
    }
  }

  for (guint i = 0; i < MIN (probe->all->len, 2 * MAX_DESCRIBED); i++) {
    if (i == 0 ||
        !gst_caps_is_strictly_equal (
            FORMAT_AT (probe, i)->caps[0], FORMAT_AT (probe, i - 1)->caps[0]))
      g_string_append_printf (text, "%s%s", i ? ", " : "",
          short_name (FORMAT_AT (probe, i), &scratch));
  }
  if (probe->all->len > 2 * MAX_DESCRIBED)
    g_string_append (text, ", ...");
  return g_string_free (text, text->len == 0);
}
