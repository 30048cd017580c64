/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2ioslh264dec: H.264 on a stateless decoder. It joins the reader of h264/
 * to the surfaces. */
#include <string.h>

#include "stateless/decoder.h"
#include "stateless/h264/reader.h"

typedef struct
{
  GstV4l2IoStateless parent;
  V4l2IoH264Reader *reader; /* from PAUSED on */
  V4l2IoH264Sequence sequence; /* that the queues are set up for */
  gboolean is_live;
  gboolean per_slice;
  gboolean has_start_codes;
  gboolean has_matrix;
  guint32 frame; /* that is being read */
  guint32 surface_frame; /* that began the newest surface */
} GstV4l2IoStatelessH264;

#define SELF(object) ((GstV4l2IoStatelessH264 *) (object))
#define SURFACES(object) (&SELF (object)->parent.surfaces)
#define PARENT GST_VIDEO_DECODER_CLASS (parent_class)

#define ADD(list, name, payload) \
  v4l2io_control_list_add ( \
      list, V4L2_CID_STATELESS_H264_##name, &(payload), sizeof (payload))

static gpointer parent_class;

static V4l2IoDevice *
device_of (GstV4l2IoStatelessH264 *self)
{
  return self->parent.base.m2m.node->device;
}

/* A driver that has both ways follows extra-controls. */
static void
read_modes (GstV4l2IoStatelessH264 *self)
{
  V4l2IoControl matrix;
  gint mode = V4L2_STATELESS_H264_DECODE_MODE_FRAME_BASED;
  gint start_code = V4L2_STATELESS_H264_START_CODE_ANNEX_B;

  v4l2io_control_get_int (
      device_of (self), V4L2_CID_STATELESS_H264_DECODE_MODE, &mode);
  v4l2io_control_get_int (
      device_of (self), V4L2_CID_STATELESS_H264_START_CODE, &start_code);
  self->has_matrix = v4l2io_control_query (
      device_of (self), V4L2_CID_STATELESS_H264_SCALING_MATRIX, &matrix);
  self->per_slice = mode == V4L2_STATELESS_H264_DECODE_MODE_SLICE_BASED;
  self->has_start_codes = start_code == V4L2_STATELESS_H264_START_CODE_ANNEX_B;
}

static GstFlowReturn
configure (GstV4l2IoStatelessH264 *self, const V4l2IoH264Sequence *sequence)
{
  GstV4l2IoBaseDec *base = &self->parent.base;
  struct v4l2_ctrl_h264_sps sps = sequence->sps;
  V4l2IoSequenceInfo info = { sequence->size, sequence->visible,
    sequence->color, { .count = 0 } };
  /* The pictures before it go out under the old caps. */
  GstFlowReturn flow = v4l2io_surfaces_drain (SURFACES (self));

  if (flow != GST_FLOW_OK)
    return flow;
  GST_VIDEO_DECODER_STREAM_LOCK (self);
  base->delay = v4l2io_h264_reader_delay (self->reader);
  base->is_mixed = v4l2io_h264_is_interlaced (sequence);
  base->par_n = sequence->par_n;
  base->par_d = sequence->par_d;
  GST_VIDEO_DECODER_STREAM_UNLOCK (self);

  self->sequence = *sequence;
  ADD (&info.controls, SPS, sps);
  flow = v4l2io_surfaces_configure (SURFACES (self), &info, sequence->frames);
  read_modes (self);
  return flow;
}

static GstFlowReturn
start_sequence (
    gpointer self, const V4l2IoH264Sequence *sequence, gboolean *per_slice)
{
  GstFlowReturn flow = GST_FLOW_OK;

  if (v4l2io_surfaces_are_outdated (SURFACES (self)) ||
      memcmp (sequence, &SELF (self)->sequence, sizeof *sequence) != 0)
    flow = configure (self, sequence);
  *per_slice = SELF (self)->per_slice;
  return flow;
}

static GstFlowReturn
new_surface (gpointer self, guint64 stamp, V4l2IoSurfaceFlags flags,
    V4l2IoSurface **surface)
{
  SELF (self)->surface_frame = SELF (self)->frame;
  return v4l2io_surfaces_acquire (
      SURFACES (self), SELF (self)->frame, stamp, flags, surface);
}

static void
add_field (gpointer self)
{
  gst_v4l2io_base_dec_add_field (
      self, SELF (self)->surface_frame, SELF (self)->frame);
}

static void
refer (G_GNUC_UNUSED gpointer self, V4l2IoSurface *surface,
    V4l2IoSurface *reference)
{
  v4l2io_surface_refer (surface, reference);
}

static GstFlowReturn
append (gpointer self, const guint8 *unit, gsize size)
{
  static const guint8 start_code[] = { 0, 0, 1 };
  GstFlowReturn flow = SELF (self)->has_start_codes
      ? v4l2io_surfaces_append (SURFACES (self), start_code, sizeof start_code)
      : GST_FLOW_OK;

  return flow == GST_FLOW_OK
      ? v4l2io_surfaces_append (SURFACES (self), unit, size)
      : flow;
}

static GstFlowReturn
submit (gpointer self, V4l2IoSurface *surface, V4l2IoH264Controls *controls,
    gboolean hold)
{
  V4l2IoControlList list = { .count = 0 };

  if (controls->has_new_parameters) {
    ADD (&list, SPS, controls->sps);
    ADD (&list, PPS, controls->pps);
    /* tegra-vde has none. */
    if (SELF (self)->has_matrix)
      ADD (&list, SCALING_MATRIX, controls->matrix);
  }
  ADD (&list, DECODE_PARAMS, controls->picture);
  if (SELF (self)->per_slice) {
    ADD (&list, SLICE_PARAMS, controls->slice);
    if (V4L2_H264_CTRL_PRED_WEIGHTS_REQUIRED (&controls->pps, &controls->slice))
      ADD (&list, PRED_WEIGHTS, controls->weights);
  }
  return v4l2io_surface_submit (surface, &list, hold);
}

static void
end_surface (
    G_GNUC_UNUSED gpointer self, V4l2IoSurface *surface, gboolean is_damaged)
{
  v4l2io_surface_end (surface, is_damaged);
}

static void
output (G_GNUC_UNUSED gpointer self, V4l2IoSurface *surface, guint flags)
{
  v4l2io_surface_output (surface, flags);
}

static void
release (G_GNUC_UNUSED gpointer self, V4l2IoSurface *surface)
{
  v4l2io_surface_unref (surface);
}

static gboolean
start (GstVideoDecoder *decoder)
{
  static const V4l2IoH264Client client = { { output, release }, start_sequence,
    new_surface, add_field, refer, append, submit, end_surface };

  SELF (decoder)->reader = v4l2io_h264_reader_new (&client, decoder);
  return TRUE;
}

static gboolean
stop (GstVideoDecoder *decoder)
{
  g_clear_pointer (&SELF (decoder)->reader, v4l2io_h264_reader_free);
  return PARENT->stop (decoder);
}

static gboolean
set_format (GstV4l2IoStateless *decoder, GstVideoCodecState *state)
{
  GstV4l2IoStatelessH264 *self = SELF (decoder);
  const gchar *format = gst_structure_get_string (
      gst_caps_get_structure (state->caps, 0), "stream-format");
  g_autoptr (GError) error = NULL;
  GstMapInfo map;

  self->is_live = v4l2io_peer_is_live (decoder->base.parent.sinkpad);
  GST_DEBUG_OBJECT (self, "upstream is %slive", self->is_live ? "" : "not ");
  if (g_strcmp0 (format, "byte-stream") == 0)
    return v4l2io_h264_reader_set_record (self->reader, NULL, 0);
  if (state->codec_data &&
      gst_buffer_map (state->codec_data, &map, GST_MAP_READ)) {
    gboolean is_read = map.data &&
        v4l2io_h264_reader_set_record (self->reader, map.data, map.size);

    gst_buffer_unmap (state->codec_data, &map);
    if (is_read)
      return TRUE;
  }
  v4l2io_set_error (&error, V4L2IO_UNSUPPORTED,
      _ ("%s cannot decode this stream: the codec_data in its caps is missing "
         "or damaged."),
      device_of (self)->path);
  return v4l2io_post_error (self, error);
}

static GstFlowReturn
decode (GstV4l2IoStateless *decoder, guint32 frame, const guint8 *data,
    gsize size, V4l2IoDecodeStatus *status)
{
  V4l2IoH264Reader *reader = SELF (decoder)->reader;
  V4l2IoOptions options = v4l2io_node_copy_options (decoder->base.m2m.node);

  if (options.compliance == V4L2IO_COMPLIANCE_AUTO && SELF (decoder)->is_live)
    options.compliance = V4L2IO_COMPLIANCE_NORMAL;
  v4l2io_h264_reader_set_options (
      reader, options.compliance, options.on_corrupt == V4L2IO_CORRUPT_FLAG);
  SELF (decoder)->frame = frame;
  GstFlowReturn flow = v4l2io_h264_reader_decode (reader, data, size, status);
  guint delay = v4l2io_h264_reader_delay (reader);

  /* Only this thread writes it. */
  if (delay != decoder->base.delay && *status != V4L2IO_STATUS_SKIPPED &&
      decoder->surfaces.was_configured)
    gst_v4l2io_base_dec_change_delay (&decoder->base, delay);
  return flow;
}

static void
output_all (GstV4l2IoStateless *decoder)
{
  v4l2io_h264_reader_output_all (SELF (decoder)->reader);
}

static void
forget (GstV4l2IoStateless *decoder)
{
  if (SELF (decoder)->reader)
    v4l2io_h264_reader_flush (SELF (decoder)->reader);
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

  parent_class = g_type_class_peek_parent (klass);
  stateless_class->parent.start = start;
  stateless_class->parent.stop = stop;
  stateless_class->set_format = set_format;
  stateless_class->decode = decode;
  stateless_class->output_all = output_all;
  stateless_class->forget = forget;
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoStatelessH264, GstV4l2IoStatelessClass,
    gst_v4l2io_stateless_h264_get_type, gst_v4l2io_stateless_get_type ())
