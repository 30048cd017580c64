/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The video formats, sizes and rates of a queue. A format's sizes are asked of
 * the driver only when someone is interested in it. Not thread-safe. */
#pragma once

#include "device/graph/path.h"
#include "mapping/choice.h"

typedef struct _V4l2IoOffers V4l2IoOffers;

typedef struct
{
  guint32 only_fourcc; /* 0 for all */
  struct v4l2_fract aspect; /* to put in the caps, or 0/0 */
  gboolean dmabuf; /* offer DMABuf caps too */
  gboolean uncompressed; /* leave coded formats out */
  V4l2IoPath *path; /* only what this can be set up to deliver; may be NULL */
  /* Once the device streams, it lists only the format and size that it has. */
  gboolean narrows;
} V4l2IoOffersParams;

/* The device must outlive every call but the free. */
V4l2IoOffers *v4l2io_offers_new (
    V4l2IoDevice *device, guint32 type, const V4l2IoOffersParams *params);
void v4l2io_offers_free (V4l2IoOffers *offers);
gboolean v4l2io_offers_are_for (
    const V4l2IoOffers *offers, const V4l2IoOffersParams *params);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoOffers, v4l2io_offers_free)

/* Plain caps come first. @filter may be NULL. */
GstCaps *v4l2io_offers_caps (V4l2IoOffers *offers, GstCaps *filter);

/* The V4l2IoCandidate array for a peer, best first. */
GArray *v4l2io_offers_choose (V4l2IoOffers *offers, GstCaps *peer,
    const V4l2IoPreference *preference, guint current_variant);

/* The V4l2IoPixels that have the same caps as @pixels, that one first. */
GArray *v4l2io_offers_alike (V4l2IoOffers *offers, const V4l2IoPixels *pixels);

/* For an error message: what comes nearest to the wishes of @peer. */
gchar *v4l2io_offers_describe (V4l2IoOffers *offers, GstCaps *peer);
