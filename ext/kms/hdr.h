/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What a connector tells the monitor about PQ and HLG video. */
#pragma once

#include <gst/video/video.h>

#include "kms/card.h"
#include "video/edid.h"

/* All zero for SDR. */
typedef struct
{
  struct hdr_output_metadata metadata;
  gboolean is_bt2020;
  guint depth;
  const gchar *colorspace; /* from v4l2io_hdr_fit(); NULL for the original */
} V4l2IoHdr;

#define V4L2IO_IS_HDR(hdr) ((hdr)->metadata.hdmi_metadata_type1.eotf != 0)

V4l2IoHdr v4l2io_hdr_from_caps (const GstCaps *caps, const GstVideoInfo *info);

/* FALSE if the connector or the monitor does not take it. */
gboolean v4l2io_hdr_fit (V4l2IoHdr *hdr, V4l2IoKmsObject *connector,
    const V4l2IoHdrSupport *support);

/* @blob has the metadata to set: the video's, or the original. */
void v4l2io_hdr_add (const V4l2IoHdr *hdr, V4l2IoKmsObject *connector,
    V4l2IoKmsRequest *request, guint32 blob);
void v4l2io_hdr_restore (
    V4l2IoKmsObject *connector, V4l2IoKmsRequest *request, guint32 blob);
