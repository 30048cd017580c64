/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Ranks what a device offers against what its peer takes. */
#pragma once

#include "video/formats.h"
#include "video/framerate.h"

/* One size or range of sizes of a format, with its rates. */
typedef struct
{
  GValue width;
  GValue height;
  GValue rates;
} V4l2IoMode;

GArray *v4l2io_modes_new (void);
/* @intervals may be NULL for any rate. */
void v4l2io_modes_add (
    GArray *modes, const struct v4l2_frmsize_stepwise *size, GArray *intervals);

/* Appends @format, which has one structure, once for each mode. Rates that
 * @peer names, if given, are added where they match the device's. */
void v4l2io_modes_to_caps (
    GArray *modes, GstCaps *format, GstCaps *peer, GstCaps *caps);

/* What to take where the peer leaves it open. */
typedef struct
{
  guint width; /* the signal's size, or 0 */
  guint height;
  V4l2IoRate rate; /* the device's present rate */
  GstCaps *current; /* the caps in use, or NULL */
  /* The struct v4l2_fmtdesc entries that the media graph gives at that size as
   * it is set up now, or NULL. */
  GArray *graph_formats;
  gboolean is_square; /* the signal has square pixels, which must stay so */
} V4l2IoPreference;

/* What candidates are compared by, in this order and lowest first. */
typedef enum
{
  V4L2IO_SCORE_USABLE_RATE,
  V4L2IO_SCORE_GRAPH_FORMAT,
  V4L2IO_SCORE_SHAPE,
  V4L2IO_SCORE_PEER_ORDER,
  V4L2IO_SCORE_VARIANT, /* the caps in use, then plain before special caps */
  V4L2IO_SCORE_KIND, /* raw, coded, Bayer and opaque, coded and unknown */
  V4L2IO_SCORE_SIZE,
  V4L2IO_SCORE_FORMAT,
  V4L2IO_SCORE_RATE,
  V4L2IO_N_SCORES,
} V4l2IoScore;

typedef struct
{
  V4l2IoFormatInfo info;
  guint variant;
  GstStructure *wanted; /* the format, with the peer's demands on it */
  gint width;
  gint height;
  V4l2IoRate rate; /* as the peer writes it; 0 if neither side has one */
  V4l2IoRate device_rate; /* the matching rate that the device lists */
  gint64 score[V4L2IO_N_SCORES];
} V4l2IoCandidate;

GArray *v4l2io_candidates_new (void);

/* Adds one candidate for each mode that suits @wanted, the intersection of a
 * format with structure @peer_index of the peer's caps. */
void v4l2io_candidates_add (GArray *candidates, const V4l2IoFormatInfo *info,
    guint variant, const GstStructure *wanted, guint peer_index, GArray *modes,
    const V4l2IoPreference *preference);

/* Best first. */
void v4l2io_candidates_sort (GArray *candidates);
