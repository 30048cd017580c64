/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Turns H.264 access units into requests, and says when each frame is shown. */
#pragma once

#include "stateless/h264/controls.h"

typedef struct _V4l2IoH264Reader V4l2IoH264Reader;

/* Most are those of the engine. A flow may be V4L2IO_FLOW_REFUSED. */
typedef struct
{
  V4l2IoH264DpbCallbacks callbacks;
  /* At each way into the stream, when the reader has no surfaces. It will keep
   * up to the sequence's frames, beside the one that it decodes. Sets whether
   * each slice is a request. */
  GstFlowReturn (*start) (
      gpointer data, const V4l2IoH264Sequence *sequence, gboolean *per_slice);
  GstFlowReturn (*new_surface) (gpointer data, guint64 stamp,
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

/* See v4l2io_h264_units_set_record(). */
gboolean v4l2io_h264_reader_set_record (
    V4l2IoH264Reader *reader, const guint8 *record, gsize size);

/* Takes a frame, a field or a pair of fields. Damage is a fate, and no flow. */
GstFlowReturn v4l2io_h264_reader_decode (V4l2IoH264Reader *reader,
    const guint8 *data, gsize size, V4l2IoDecodeStatus *status);

/* How many frames are held back. It grows if the sequence has understated it.
 */
guint v4l2io_h264_reader_delay (const V4l2IoH264Reader *reader);

/* Shows the frames that are held back. The references stay. */
void v4l2io_h264_reader_output_all (V4l2IoH264Reader *reader);
/* Lets go of all surfaces, and waits for a way in. The parameter sets stay. */
void v4l2io_h264_reader_flush (V4l2IoH264Reader *reader);
