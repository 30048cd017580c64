/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The video formats, sizes and rates of a queue. A format's sizes are
 * enumerated only when they are needed. */
#pragma once

#include "mc/pipeline.h"
#include "video/modes.h"

typedef struct _V4l2IoFormatProbe V4l2IoFormatProbe;

typedef struct
{
  guint32 only_fourcc; /* 0 for all */
  struct v4l2_fract aspect; /* to put in the caps, or 0/0 */
  gboolean dmabuf; /* offer DMABuf caps too */
  gboolean uncompressed; /* leave coded formats out */
  V4l2IoPath *path; /* only what this can be set up to deliver; may be NULL */
  /* Once the device streams, it lists only the format and size that it has. */
  gboolean narrows;
} V4l2IoProbeParams;

/* The device and the path must outlive every call but the free. */
V4l2IoFormatProbe *v4l2io_probe_new (
    V4l2IoDevice *device, guint32 type, const V4l2IoProbeParams *params);
void v4l2io_probe_free (V4l2IoFormatProbe *probe);
gboolean v4l2io_probe_has_params (
    const V4l2IoFormatProbe *probe, const V4l2IoProbeParams *params);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoFormatProbe, v4l2io_probe_free)

/* For a receiver that takes only the pixel format of its signal: that format.
 * Else 0. */
guint32 v4l2io_probe_signal_format (const V4l2IoFormatProbe *probe);
/* Whether the signal of such a receiver has changed since the probe. */
gboolean v4l2io_probe_is_outdated (const V4l2IoFormatProbe *probe);

/* Plain caps come first. @filter may be NULL. */
GstCaps *v4l2io_probe_caps (V4l2IoFormatProbe *probe, GstCaps *filter);

/* The V4l2IoCandidate array for a peer, best first. */
GArray *v4l2io_probe_choose (V4l2IoFormatProbe *probe, GstCaps *peer,
    const V4l2IoPreference *preference, guint current_variant);

/* The V4l2IoFormatInfo that have the same caps as @pixels, that one first. */
GArray *v4l2io_probe_alike (
    V4l2IoFormatProbe *probe, const V4l2IoFormatInfo *pixels);

/* For an error message: the formats and sizes nearest to @peer. */
gchar *v4l2io_probe_describe (V4l2IoFormatProbe *probe, GstCaps *peer);
