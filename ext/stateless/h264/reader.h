/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Turns H.264 access units into requests, and decides the output order. */
#pragma once

#include "stateless/h264/controls.h"

typedef struct _V4l2IoH264Reader V4l2IoH264Reader;

/* What the reader needs from the decoder. A function may return
 * V4L2IO_FLOW_REFUSED. */
typedef struct
{
  V4l2IoH264DpbCallbacks callbacks;
  /* Called wherever decoding starts or restarts. The reader then has no
   * surfaces, and will keep up to @sequence->frames beside the one that it
   * decodes. Sets whether the driver takes one request for each slice. */
  GstFlowReturn (*start) (
      gpointer data, const V4l2IoH264Sequence *sequence, gboolean *per_slice);
  GstFlowReturn (*new_surface) (gpointer data, guint64 timestamp,
      V4l2IoSurfaceFlags flags, V4l2IoSurface **surface);
  /* This access unit has the second field of the newest surface. */
  void (*add_field) (gpointer data);
  void (*refer) (
      gpointer data, V4l2IoSurface *surface, V4l2IoSurface *reference);
  /* A slice's NAL unit, without a start code. */
  GstFlowReturn (*append) (gpointer data, const guint8 *unit, gsize size);
  GstFlowReturn (*submit) (gpointer data, V4l2IoSurface *surface,
      V4l2IoH264Controls *controls, gboolean hold);
  void (*end_surface) (
      gpointer data, V4l2IoSurface *surface, gboolean is_damaged);
} V4l2IoH264Client;

V4l2IoH264Reader *v4l2io_h264_reader_new (
    const V4l2IoH264Client *client, gpointer data);
void v4l2io_h264_reader_free (V4l2IoH264Reader *reader);

/* See v4l2io_h264_parser_set_record(). */
gboolean v4l2io_h264_reader_set_record (
    V4l2IoH264Reader *reader, const guint8 *record, gsize size);

/* A change of @compliance takes effect at the next IDR picture. If it
 * @conceals, decoding goes on after damage, with substitutes for what is lost.
 */
void v4l2io_h264_reader_set_options (
    V4l2IoH264Reader *reader, V4l2IoCompliance compliance, gboolean conceals);

/* Takes a frame, a field or a pair of fields. A corrupt stream is reported in
 * @status; the return value stays GST_FLOW_OK. */
GstFlowReturn v4l2io_h264_reader_decode (V4l2IoH264Reader *reader,
    const guint8 *data, gsize size, V4l2IoDecodeStatus *status);

/* The reordering delay in frames. It grows if the SPS has understated it. Where
 * frames are output early, it is the longest so far. */
guint v4l2io_h264_reader_delay (const V4l2IoH264Reader *reader);

/* Outputs all waiting frames. The references stay. */
void v4l2io_h264_reader_output_all (V4l2IoH264Reader *reader);
/* Releases all surfaces. Decoding restarts at the next recovery point, with the
 * same parameter sets. */
void v4l2io_h264_reader_flush (V4l2IoH264Reader *reader);
