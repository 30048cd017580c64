/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The codecs, with their profiles, levels and frame headers. */
#pragma once

#include "video/framerate.h"

typedef struct
{
  const gchar *name; /* as in caps */
  guint64 max_samples; /* of luma, in a picture */
  guint64 max_sample_rate;
  guint kilobits; /* a second, in the lowest profile and tier */
} V4l2IoLevel;

/* The index of a profile or level is its value in the V4L2 menu. */
typedef struct
{
  const gchar *name; /* in the element's name */
  const gchar *label;
  guint32 fourccs[2];
  const gchar *caps;
  guint32 profile_control;
  const gchar *const *profiles; /* ends with NULL */
  guint32 level_control;
  const V4l2IoLevel *levels; /* ends with a NULL name */
} V4l2IoCodec;

const V4l2IoCodec *v4l2io_codecs (guint *count);

/* The lowest level that holds the size, the rate and the @bitrate, or -1. */
gint v4l2io_codec_level (const V4l2IoCodec *codec, guint width, guint height,
    V4l2IoRate rate, guint bitrate);

/* Whether a decoder for @profile can decode streams of @other too. */
gboolean v4l2io_codec_profile_covers (
    const V4l2IoCodec *codec, const gchar *profile, const gchar *other);

/* For drivers that flag no frame types: whether the header shows that the frame
 * depends on others. FALSE for a codec that is not understood. */
gboolean v4l2io_bitstream_is_delta (
    guint32 fourcc, const guint8 *data, gsize size);

/* The parameter sets before the first slice of H.264 or H.265, with their start
 * codes. NULL unless a sequence parameter set is among them. */
GBytes *v4l2io_bitstream_parameter_sets (
    guint32 fourcc, const guint8 *data, gsize size);

/* Takes an access unit, and keeps its parameter sets in @latest. If it has none
 * and @inserts, the result is a buffer without flags that has @latest too. */
GstBuffer *v4l2io_bitstream_keep_parameter_sets (
    guint32 fourcc, GBytes **latest, GstBuffer *unit, gboolean inserts);

/* The next 00 00 01 that a byte follows, or @size. */
gsize v4l2io_bitstream_find_start_code (
    const guint8 *data, gsize size, gsize from);

#define V4L2IO_FWHT_HEADER_SIZE 44

/* One of the 11 big-endian words of the header, which need not be aligned. */
guint32 v4l2io_fwht_word (const guint8 *header, gsize index);

/* The size of the FWHT frame that starts with @header, or 0 if none does. */
gsize v4l2io_fwht_frame_size (const guint8 *header);
