/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The formats of encoders and decoders, in the order that the kernel's
 * interface documents prescribe. */
#pragma once

#include "core/queue.h"
#include "v4l2/controls.h"
#include "video/codecs.h"

/* Sets the coded format on its queue. The size may be 0 if it is unknown. */
gboolean v4l2io_codec_set_coded (V4l2IoQueue *queue, const V4l2IoCodec *codec,
    guint width, guint height, GError **error);

/* Reads the coded format again, since setting the raw one changes its size. */
gboolean v4l2io_codec_refresh_coded (V4l2IoQueue *queue, GError **error);

/* The V4L2_FMT_FLAG bits of the coded format. */
guint32 v4l2io_codec_flags (V4l2IoQueue *queue);

/* After a decoder has found the stream's size: picks the raw format, the
 * decoder's own if @peer takes it, and fills in the config but for its rate. */
gboolean v4l2io_codec_choose_decoded (V4l2IoQueue *queue,
    const V4l2IoCodec *codec, GstCaps *peer, GError **error);

/* What a stateless decoder must be told of a stream. */
typedef struct
{
  struct v4l2_area size; /* coded */
  struct v4l2_rect visible; /* inside that */
  V4l2IoColor color;
  V4l2IoControlList controls; /* its headers */
} V4l2IoSequenceInfo;

/* The same for a stateless decoder. */
gboolean v4l2io_codec_choose_for_sequence (V4l2IoQueue *queue,
    V4l2IoSequenceInfo *sequence, GstCaps *peer, GError **error);

/* The error for a @format that downstream does not take. Always FALSE. */
gboolean v4l2io_codec_refuse_decoded (
    V4l2IoQueue *queue, const gchar *format, GError **error);
