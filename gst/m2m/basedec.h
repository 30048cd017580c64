/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What stateful and stateless decoders share: the runtime, the caps on both
 * pads, and the framing of FWHT. */
#pragma once

#include "m2m/m2m.h"

typedef struct
{
  GstVideoDecoder parent;
  V4l2IoM2m m2m; /* a subclass initializes it */

  /* With the stream lock. */
  GstVideoCodecState *input_state;
  guint delay; /* frames that a picture is held back for */
  gboolean is_mixed; /* each picture says whether it is interlaced */
  guint32 field; /* otherwise; V4L2_FIELD_ANY for that of the format */
  gint par_n, par_d; /* for caps that have none; 0 if unknown */

  GstVideoCodecState *described; /* the input that the output caps follow */

  /*< private >*/
  /* Downstream's answer, until it is applied. */
  V4l2IoAllocationParams *_Atomic allocation;
  GstCaps *limits; /* with the object lock */
  guint64 limits_instance; /* of the device that has them */
} GstV4l2IoBaseDec;

GType gst_v4l2io_base_dec_get_type (void);

/* The codec's caps, with the device's sizes, profiles and levels. */
GstCaps *v4l2io_decoder_limits (V4l2IoDevice *device, const V4l2IoCodec *codec);

void gst_v4l2io_base_dec_set_input (
    GstV4l2IoBaseDec *self, GstVideoCodecState *state);

/* Comes first in handle_frame. A picture goes out with the rate, aspect and
 * colours that its frame came in with, however long it is held back. */
void gst_v4l2io_base_dec_begin (
    GstV4l2IoBaseDec *self, GstVideoCodecFrame *frame);

/* A parser makes a frame of each field. The picture lasts as long as both. */
void gst_v4l2io_base_dec_add_field (
    GstV4l2IoBaseDec *self, guint32 first_id, guint32 second_id);

/* For changes after negotiation. The caps are sent before @frame's picture. */
void gst_v4l2io_base_dec_change_fields (GstV4l2IoBaseDec *self,
    GstVideoCodecFrame *frame, guint32 field, gboolean is_mixed);
void gst_v4l2io_base_dec_change_delay (GstV4l2IoBaseDec *self, guint delay);

/* Agrees with downstream on the capture queue's format. FALSE with
 * no error if it is flushing. */
gboolean gst_v4l2io_base_dec_negotiate (GstV4l2IoBaseDec *self, GError **error);

/* Takes both. For a @picture that is NULL or flagged CORRUPTED, upstream is
 * asked for a key frame. */
GstFlowReturn gst_v4l2io_base_dec_finish (
    GstV4l2IoBaseDec *self, GstVideoCodecFrame *frame, GstBuffer *picture);
