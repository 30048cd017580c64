/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2ioslfwhtdec: FWHT on a stateless decoder. A frame is a header and one
 * request, and refers to the frame before it. */
#include <string.h>

#include "stateless/decoder.h"
#include "video/codecs.h"

/* The flags that say what a picture is made of. The kernel's masks for the last
 * two use a macro that it does not export. */
#define FORMAT_FLAGS \
  (V4L2_FWHT_FL_CHROMA_FULL_WIDTH | V4L2_FWHT_FL_CHROMA_FULL_HEIGHT | \
      7u << V4L2_FWHT_FL_COMPONENTS_NUM_OFFSET | \
      3u << V4L2_FWHT_FL_PIXENC_OFFSET)

typedef struct
{
  GstV4l2IoStateless parent;
  struct v4l2_ctrl_fwht_params format; /* that the queues are set up for */
  V4l2IoSurface *previous; /* NULL until a key frame */
  guint64 stamp; /* of that */
  gboolean is_after_damage; /* a frame has been lost since that */
} GstV4l2IoStatelessFwht;

#define SELF(object) ((GstV4l2IoStatelessFwht *) (object))

static gboolean
read_header (
    const guint8 *data, gsize size, struct v4l2_ctrl_fwht_params *params)
{
  guint32 *fields[] = { &params->version, &params->width, &params->height,
    &params->flags, &params->colorspace, &params->xfer_func, &params->ycbcr_enc,
    &params->quantization };

  if (size <= V4L2IO_FWHT_HEADER_SIZE || v4l2io_fwht_frame_size (data) != size)
    return FALSE;
  /* They follow two words of magic. */
  for (gsize i = 0; i < G_N_ELEMENTS (fields); i++)
    *fields[i] = v4l2io_fwht_word (data, i + 2);
  return TRUE;
}

static gboolean
has_format (const GstV4l2IoStatelessFwht *self,
    const struct v4l2_ctrl_fwht_params *params)
{
  struct v4l2_ctrl_fwht_params format = *params;

  format.flags &= FORMAT_FLAGS;
  return memcmp (&format, &self->format, sizeof format) == 0;
}

static void
forget (GstV4l2IoStateless *decoder)
{
  GstV4l2IoStatelessFwht *self = SELF (decoder);

  if (self->previous)
    v4l2io_surface_unref (g_steal_pointer (&self->previous));
  self->is_after_damage = FALSE;
}

static GstFlowReturn
configure (GstV4l2IoStatelessFwht *self, struct v4l2_ctrl_fwht_params params)
{
  V4l2IoSequenceInfo sequence = { .size = { params.width, params.height },
    .visible = { 0, 0, params.width, params.height },
    .color = { params.colorspace, params.xfer_func, params.ycbcr_enc,
        params.quantization } };

  self->format = params;
  self->format.flags &= FORMAT_FLAGS;
  v4l2io_control_list_add (&sequence.controls, V4L2_CID_STATELESS_FWHT_PARAMS,
      &params, sizeof params);
  return v4l2io_surfaces_configure (&self->parent.surfaces, &sequence, 1);
}

static GstFlowReturn
submit (GstV4l2IoStatelessFwht *self, guint32 frame,
    struct v4l2_ctrl_fwht_params *params, const guint8 *data, gsize size)
{
  V4l2IoSurfaces *surfaces = &self->parent.surfaces;
  V4l2IoControlList controls = { .count = 0 };
  V4l2IoSurface *surface;

  params->backward_ref_ts = self->previous ? self->stamp : 0;
  GstFlowReturn flow =
      v4l2io_surfaces_acquire (surfaces, frame, self->stamp + GST_USECOND,
          V4L2IO_SURFACE_REFERENCE | (self->previous ? 0 : V4L2IO_SURFACE_KEY) |
              (self->is_after_damage ? V4L2IO_SURFACE_AFTER_LOSS : 0),
          &surface);
  if (flow != GST_FLOW_OK)
    return flow;

  if (self->previous)
    v4l2io_surface_refer (surface, self->previous);
  v4l2io_control_list_add (
      &controls, V4L2_CID_STATELESS_FWHT_PARAMS, params, sizeof *params);
  flow = v4l2io_surfaces_append (surfaces, data, size);
  if (flow == GST_FLOW_OK)
    flow = v4l2io_surface_submit (surface, &controls, FALSE);
  v4l2io_surface_end (surface, flow != GST_FLOW_OK);
  if (flow != GST_FLOW_OK) {
    v4l2io_surface_unref (surface);
    return flow;
  }
  v4l2io_surface_output (surface, 0);
  forget (&self->parent);
  self->previous = surface;
  self->stamp += GST_USECOND;
  return GST_FLOW_OK;
}

static GstFlowReturn
decode (GstV4l2IoStateless *decoder, guint32 frame, const guint8 *data,
    gsize size, V4l2IoDecodeStatus *status)
{
  GstV4l2IoStatelessFwht *self = SELF (decoder);
  struct v4l2_ctrl_fwht_params params = { 0 };
  GstFlowReturn flow =
      read_header (data, size, &params) ? GST_FLOW_OK : V4L2IO_FLOW_REFUSED;

  if (flow == GST_FLOW_OK && (params.flags & V4L2_FWHT_FL_I_FRAME)) {
    forget (decoder);
    if (v4l2io_surfaces_are_outdated (&decoder->surfaces) ||
        !has_format (self, &params))
      flow = configure (self, params);
  } else if (flow == GST_FLOW_OK && !self->previous) {
    *status =
        self->is_after_damage ? V4L2IO_STATUS_DAMAGED : V4L2IO_STATUS_SKIPPED;
    return GST_FLOW_OK;
  } else if (!has_format (self, &params)) {
    flow = V4L2IO_FLOW_REFUSED;
  }

  if (flow == GST_FLOW_OK)
    flow = submit (self, frame, &params, data + V4L2IO_FWHT_HEADER_SIZE,
        size - V4L2IO_FWHT_HEADER_SIZE);
  *status = flow == GST_FLOW_OK ? V4L2IO_STATUS_DECODED : V4L2IO_STATUS_DAMAGED;
  if (flow != V4L2IO_FLOW_REFUSED)
    return flow;
  /* Otherwise the next frame is predicted from the one before the loss. */
  if (!v4l2io_m2m_flags_corrupt (&decoder->base.m2m))
    forget (decoder);
  self->is_after_damage = TRUE;
  return GST_FLOW_OK;
}

static void
instance_init (
    G_GNUC_UNUSED GTypeInstance *instance, G_GNUC_UNUSED gpointer klass)
{
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstV4l2IoStatelessClass *stateless_class = klass;

  stateless_class->decode = decode;
  stateless_class->forget = forget;
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoStatelessFwht, GstV4l2IoStatelessClass,
    gst_v4l2io_stateless_fwht_get_type, gst_v4l2io_stateless_get_type ())
