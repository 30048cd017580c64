/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/offers.h"

#include "device/connector.h"
#include "device/fourcc.h"
#include "device/graph/reach.h"

#define MAX_DESCRIBED 24
/* Formats times sizes, for which rates are asked. */
#define MAX_MODES 2048
#define MAX_STEP 64

typedef struct
{
  V4l2IoPixels pixels;
  GstCaps *caps[V4L2IO_N_VARIANTS]; /* NULL where it is not offered */
  GArray *modes; /* NULL until needed */
  GstCaps *with_modes[V4L2IO_N_VARIANTS]; /* NULL until needed */
} Offer;

struct _V4l2IoOffers
{
  V4l2IoDevice *device;
  guint32 type;
  V4l2IoOffersParams params;
  V4l2IoFormat current; /* zero if the driver has none */
  GArray *all; /* of Offer, in the order of preference */
  guint n_modes;
  V4l2IoReach *reach; /* NULL if the node is all there is to ask */
};

#define OFFER(offers, i) (&g_array_index ((offers)->all, Offer, i))

static void
offer_clear (gpointer data)
{
  Offer *offer = data;

  for (guint i = 0; i < V4L2IO_N_VARIANTS; i++) {
    gst_clear_caps (&offer->caps[i]);
    gst_clear_caps (&offer->with_modes[i]);
  }
  g_clear_pointer (&offer->modes, g_array_unref);
}

static gint
compare_offers (gconstpointer a, gconstpointer b)
{
  return (gint) v4l2io_pixels_rank (a) - (gint) v4l2io_pixels_rank (b);
}

/* For a driver that enumerates no sizes: asks for the extremes. */
static void
try_sizes (V4l2IoOffers *offers, guint32 fourcc, GArray *sizes)
{
  V4l2IoFormat small = { .type = offers->type,
    .fourcc = fourcc,
    .width = 1,
    .height = 1,
    .field = V4L2_FIELD_NONE };
  V4l2IoFormat large = small;
  gboolean tried = v4l2io_format_try (offers->device, &small, NULL);

  /* The largest picture may be too large to be believed, so back off. */
  for (guint side = V4L2IO_MAX_DIMENSION; tried && side >= 4096; side /= 2) {
    large.width = large.height = side;
    if (v4l2io_format_try (offers->device, &large, NULL))
      break;
  }
  if (!tried)
    small = large = offers->current;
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
try_steps (
    V4l2IoOffers *offers, guint32 fourcc, struct v4l2_frmsize_stepwise *size)
{
  for (guint step = MAX_STEP; step > 0; step /= 2) {
    V4l2IoFormat format = { .type = offers->type,
      .fourcc = fourcc,
      .width = size->min_width + step,
      .height = size->min_height + step,
      .field = V4L2_FIELD_NONE };

    if (!v4l2io_format_try (offers->device, &format, NULL))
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
can_select (V4l2IoOffers *offers)
{
  struct v4l2_rect rect;

  return v4l2io_selection_get (offers->device, offers->type,
      V4L2_TYPE_IS_OUTPUT (offers->type) ? V4L2_SEL_TGT_CROP
                                         : V4L2_SEL_TGT_COMPOSE,
      &rect);
}

static GArray *
get_modes (V4l2IoOffers *offers, Offer *offer)
{
  if (offer->modes)
    return offer->modes;

  guint32 fourcc = offer->pixels.fourcc;
  gboolean m2m = (offers->device->caps & V4L2IO_CAP_M2M) != 0;
  g_autoptr (GArray) sizes = v4l2io_list_sizes (offers->device, fourcc);
  gboolean any_step = m2m && can_select (offers);
  if (sizes->len == 0) {
    try_sizes (offers, fourcc, sizes);
    if (sizes->len && m2m && !any_step)
      try_steps (offers, fourcc,
          &g_array_index (sizes, struct v4l2_frmsize_stepwise, 0));
  }
  if (offers->reach)
    v4l2io_reach_narrow_sizes (offers->reach, fourcc, sizes);

  offer->modes = v4l2io_modes_new ();
  for (guint i = 0; i < sizes->len && offers->n_modes < MAX_MODES;
       i++, offers->n_modes++) {
    struct v4l2_frmsize_stepwise *size =
        &g_array_index (sizes, struct v4l2_frmsize_stepwise, i);
    g_autoptr (GArray) intervals = NULL;

    /* An output plays any rate, by showing frames longer. The smallest size of
     * a range has the most rates. */
    if (!V4L2_TYPE_IS_OUTPUT (offers->type) && !m2m)
      intervals = v4l2io_list_intervals (
          offers->device, fourcc, size->min_width, size->min_height);
    if (any_step)
      size->step_width = size->step_height = 1;
    if (offers->device->traits & V4L2IO_TRAIT_STRIDES_IN_WORDS) {
      /* Chroma planes have half the stride. */
      size->step_width = 8;
      size->min_width = GST_ROUND_UP_8 (size->min_width);
      size->max_width = GST_ROUND_DOWN_8 (size->max_width);
    }
    v4l2io_modes_add (offer->modes, size, intervals);
  }
  return offer->modes;
}

static void
add_offer (V4l2IoOffers *offers, guint32 fourcc, gboolean compressed,
    guint variants, const V4l2IoOffersParams *params)
{
  Offer offer = { .pixels = v4l2io_pixels_describe (fourcc, compressed) };

  if ((params->only_fourcc && fourcc != params->only_fourcc) ||
      (params->uncompressed && v4l2io_pixels_are_coded (&offer.pixels)))
    return;

  for (guint variant = 0; variant < V4L2IO_N_VARIANTS; variant++) {
    offer.caps[variant] = variant & ~variants
        ? NULL
        : v4l2io_pixels_to_caps (&offer.pixels, variant);
    if (offer.caps[variant] && params->aspect.denominator)
      gst_caps_set_simple (offer.caps[variant], "pixel-aspect-ratio",
          GST_TYPE_FRACTION, params->aspect.numerator,
          params->aspect.denominator, NULL);
  }
  g_array_append_val (offers->all, offer);
}

V4l2IoOffers *
v4l2io_offers_new (
    V4l2IoDevice *device, guint32 type, const V4l2IoOffersParams *params)
{
  V4l2IoOffers *offers = g_new0 (V4l2IoOffers, 1);
  g_autoptr (GArray) formats = v4l2io_list_formats (device, type, 0);
  guint variants = params->dmabuf ? V4L2IO_VARIANT_DMABUF : 0;
  guint n_known;
  const V4l2IoPixels *known = v4l2io_pixels_table (&n_known);

  *offers = (V4l2IoOffers){ .device = device,
    .type = type,
    .params = *params,
    .all = g_array_new (FALSE, FALSE, sizeof (Offer)) };
  g_array_set_clear_func (offers->all, offer_clear);
  v4l2io_format_get (device, type, &offers->current, NULL);
  if (offers->current.field > V4L2_FIELD_NONE ||
      v4l2io_timing_get (device).interlaced ||
      (params->path && v4l2io_reach_field (params->path) != V4L2_FIELD_NONE))
    variants |= V4L2IO_VARIANT_ALTERNATE;
  offers->reach = params->path ? v4l2io_reach_new (params->path) : NULL;
  if (offers->reach)
    v4l2io_reach_narrow_formats (offers->reach, formats);

  for (guint i = 0; i < formats->len; i++) {
    const struct v4l2_fmtdesc *entry =
        &g_array_index (formats, struct v4l2_fmtdesc, i);
    add_offer (offers, entry->pixelformat,
        (entry->flags & V4L2_FMT_FLAG_COMPRESSED) != 0, variants, params);
  }
  /* Some versions of v4l2loopback take any format and list none. */
  for (guint i = 0;
       formats->len == 0 && V4L2_TYPE_IS_OUTPUT (type) && i < n_known; i++) {
    V4l2IoFormat format = {
      .type = type, .fourcc = known[i].fourcc, .width = 640, .height = 480
    };

    if (v4l2io_format_try (device, &format, NULL) &&
        format.fourcc == known[i].fourcc)
      add_offer (offers, format.fourcc, FALSE, variants, params);
  }
  if (formats->len == 0 && offers->all->len == 0 && offers->current.fourcc)
    add_offer (offers, offers->current.fourcc, FALSE, variants, params);
  g_array_sort (offers->all, compare_offers);

  /* TRY_FMT must not be left for later, when the device may be streaming. */
  g_autoptr (GArray) sizes = offers->all->len
      ? v4l2io_list_sizes (device, OFFER (offers, 0)->pixels.fourcc)
      : NULL;
  gboolean asks_now = params->narrows || (sizes && sizes->len == 0);
  for (guint i = 0; asks_now && i < offers->all->len; i++)
    get_modes (offers, OFFER (offers, i));
  return offers;
}

void
v4l2io_offers_free (V4l2IoOffers *offers)
{
  g_array_unref (offers->all);
  g_clear_pointer (&offers->reach, v4l2io_reach_free);
  g_free (offers);
}

gboolean
v4l2io_offers_are_for (
    const V4l2IoOffers *offers, const V4l2IoOffersParams *params)
{
  const V4l2IoOffersParams *own = &offers->params;

  return own->only_fourcc == params->only_fourcc &&
      own->aspect.numerator == params->aspect.numerator &&
      own->aspect.denominator == params->aspect.denominator &&
      own->dmabuf == params->dmabuf &&
      own->uncompressed == params->uncompressed &&
      own->narrows == params->narrows && own->path == params->path;
}

/* Another fourcc with the same caps adds nothing if its sizes are the same. */
static gboolean
repeats_previous (V4l2IoOffers *offers, guint index, guint variant,
    GstCaps *own, GstCaps *previous)
{
  GstCaps *before = index ? OFFER (offers, index - 1)->caps[variant] : NULL;

  return before && previous &&
      gst_caps_is_strictly_equal (
          before, OFFER (offers, index)->caps[variant]) &&
      gst_caps_is_strictly_equal (own, previous);
}

static gboolean
takes_features (GstCaps *format, GstCaps *peer, guint index)
{
  GstCapsFeatures *features = gst_caps_get_features (peer, index);

  return gst_caps_features_is_any (features) ||
      gst_caps_features_is_equal (features, gst_caps_get_features (format, 0));
}

/* Cheaper than gst_caps_can_intersect(), which counts with a hundred formats.
 */
static gboolean
passes (GstCaps *format, GstCaps *filter)
{
  const GstStructure *own = gst_caps_get_structure (format, 0);

  for (guint i = 0; i < gst_caps_get_size (filter); i++) {
    const GstStructure *wanted = gst_caps_get_structure (filter, i);

    if (gst_structure_has_name (wanted, gst_structure_get_name (own)) &&
        takes_features (format, filter, i) &&
        gst_structure_can_intersect (wanted, own))
      return TRUE;
  }
  return FALSE;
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
expand (V4l2IoOffers *offers, Offer *offer, guint variant, GstCaps *named)
{
  if (!named && offer->with_modes[variant])
    return gst_caps_ref (offer->with_modes[variant]);

  GstCaps *caps = gst_caps_new_empty ();
  v4l2io_modes_to_caps (
      get_modes (offers, offer), offer->caps[variant], named, caps);
  if (!named)
    offer->with_modes[variant] = gst_caps_ref (caps);
  return caps;
}

GstCaps *
v4l2io_offers_caps (V4l2IoOffers *offers, GstCaps *filter)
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
    for (guint i = 0; i < offers->all->len; i++) {
      GstCaps *format = OFFER (offers, i)->caps[variant];
      if (!format || (filter && !passes (format, filter)))
        continue;

      g_autoptr (GstCaps) own =
          expand (offers, OFFER (offers, i), variant, named);
      if (!repeats_previous (offers, i, variant, own, previous))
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

/* What structure @index of the peer asks of @format, or NULL if it takes none.
 */
static GstStructure *
meet (GstCaps *format, GstCaps *peer, guint index)
{
  if (gst_caps_is_any (peer))
    return gst_structure_copy (gst_caps_get_structure (format, 0));
  if (!takes_features (format, peer, index))
    return NULL;
  return gst_structure_intersect (
      gst_caps_get_structure (peer, index), gst_caps_get_structure (format, 0));
}

GArray *
v4l2io_offers_choose (V4l2IoOffers *offers, GstCaps *peer,
    const V4l2IoPreference *preference, guint current_variant)
{
  GArray *candidates = v4l2io_candidates_new ();
  guint n_structures = gst_caps_is_any (peer) ? 1 : gst_caps_get_size (peer);

  for (guint i = 0; i < offers->all->len; i++) {
    Offer *offer = OFFER (offers, i);

    for (guint p = 0; p < n_structures; p++) {
      for (guint variant = 0; variant < V4L2IO_N_VARIANTS; variant++) {
        g_autoptr (GstStructure) wanted =
            offer->caps[variant] ? meet (offer->caps[variant], peer, p) : NULL;
        V4l2IoPreference own = *preference;

        if (variant != current_variant)
          own.current = NULL;
        /* A peer that says nothing of its pixels may mean to stretch them. */
        own.is_square &= !gst_caps_is_any (peer) &&
            gst_structure_has_field_typed (gst_caps_get_structure (peer, p),
                "pixel-aspect-ratio", GST_TYPE_FRACTION);
        if (wanted)
          v4l2io_candidates_add (candidates, &offer->pixels, variant, wanted, p,
              get_modes (offers, offer), &own);
      }
    }
  }
  v4l2io_candidates_sort (candidates);
  return candidates;
}

GArray *
v4l2io_offers_alike (V4l2IoOffers *offers, const V4l2IoPixels *pixels)
{
  GArray *alike = g_array_new (FALSE, FALSE, sizeof (V4l2IoPixels));

  g_array_append_vals (alike, pixels, 1);
  for (guint i = 0; i < offers->all->len; i++) {
    const V4l2IoPixels *other = &OFFER (offers, i)->pixels;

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
short_name (const Offer *offer, V4l2IoFourccName *scratch)
{
  *scratch = v4l2io_fourcc_name (offer->pixels.fourcc);
  if (offer->pixels.kind == V4L2IO_KIND_OPAQUE || !offer->pixels.name)
    return scratch->text;
  return v4l2io_pixels_are_coded (&offer->pixels)
      ? gst_structure_get_name (gst_caps_get_structure (offer->caps[0], 0))
      : offer->pixels.name;
}

gchar *
v4l2io_offers_describe (V4l2IoOffers *offers, GstCaps *peer)
{
  GString *text = g_string_new (NULL);
  V4l2IoFourccName scratch;

  for (guint i = 0; i < offers->all->len; i++) {
    for (guint p = 0; p < gst_caps_get_size (peer); p++) {
      g_autoptr (GstCaps) format = v4l2io_pixels_to_caps (
          &OFFER (offers, i)->pixels, V4L2IO_VARIANT_PLAIN);
      g_autoptr (GstStructure) wanted = meet (format, peer, p);

      if (wanted) {
        g_string_append (text, short_name (OFFER (offers, i), &scratch));
        describe_modes (text, get_modes (offers, OFFER (offers, i)), wanted);
        return g_string_free (text, FALSE);
      }
    }
  }

  for (guint i = 0; i < MIN (offers->all->len, 2 * MAX_DESCRIBED); i++) {
    if (i == 0 ||
        !gst_caps_is_strictly_equal (
            OFFER (offers, i)->caps[0], OFFER (offers, i - 1)->caps[0]))
      g_string_append_printf (text, "%s%s", i ? ", " : "",
          short_name (OFFER (offers, i), &scratch));
  }
  if (offers->all->len > 2 * MAX_DESCRIBED)
    g_string_append (text, ", ...");
  return g_string_free (text, text->len == 0);
}
