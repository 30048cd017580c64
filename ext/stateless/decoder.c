/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/decoder.h"

#define GST_CAT_DEFAULT v4l2io_m2m_debug

#define SELF(object) ((GstV4l2IoStateless *) (object))
#define CLASS(object) ((GstV4l2IoStatelessClass *) G_OBJECT_GET_CLASS (object))
#define STATS(self) ((self)->base.m2m.capture_queue->stats)
#define PARENT GST_VIDEO_DECODER_CLASS (parent_class)

static gpointer parent_class;

static gboolean
negotiate (GstObject *owner, GError **error)
{
  return gst_v4l2io_base_dec_negotiate (&SELF (owner)->base, error);
}

/* Takes both. @picture is NULL if there is none to show. */
static GstFlowReturn
finish (GstV4l2IoStateless *self, GstVideoCodecFrame *frame, GstBuffer *picture)
{
  V4l2IoM2m *m2m = &self->base.m2m;
  gboolean is_damaged =
      !picture || GST_BUFFER_FLAG_IS_SET (picture, GST_BUFFER_FLAG_CORRUPTED);

  if (is_damaged && STATS (self).corrupted++ == 0 &&
      !v4l2io_m2m_flags_corrupt (m2m))
    v4l2io_node_warn (m2m->node,
        _ ("The stream is damaged, or %s cannot decode a part of it. Frames "
           "are dropped until the next key frame, and counted in io-stats."),
        m2m->node->device->path);
  return gst_v4l2io_base_dec_finish (&self->base, frame, picture);
}

static GstFlowReturn
deliver (GstObject *owner, guint32 id, GstBuffer *picture)
{
  GstV4l2IoStateless *self = SELF (owner);
  GstVideoCodecFrame *frame =
      gst_video_decoder_get_frame (&self->base.parent, (gint) id);

  if (frame)
    return finish (self, frame, picture);
  /* One buffer held several frames. */
  STATS (self).frames -= picture != NULL;
  STATS (self).skipped++;
  gst_clear_buffer (&picture);
  return GST_FLOW_OK;
}

static GstFlowReturn
decode (GstV4l2IoStateless *self, guint32 id, GstBuffer *input,
    V4l2IoDecodeStatus *status)
{
  GstFlowReturn flow = v4l2io_surfaces_begin_feed (&self->surfaces);
  GstMapInfo map;

  *status = flow == GST_FLOW_OK ? V4L2IO_STATUS_DAMAGED : V4L2IO_STATUS_SKIPPED;
  if (flow == GST_FLOW_OK && gst_buffer_map (input, &map, GST_MAP_READ)) {
    flow = CLASS (self)->decode (self, id, map.data, map.size, status);
    gst_buffer_unmap (input, &map);
  }
  return v4l2io_surfaces_end_feed (&self->surfaces, id, flow);
}

static GstFlowReturn
handle_frame (GstVideoDecoder *decoder, GstVideoCodecFrame *frame)
{
  GstV4l2IoStateless *self = SELF (decoder);
  g_autoptr (GstBuffer) input = gst_buffer_ref (frame->input_buffer);
  V4l2IoDecodeStatus status;

  gst_v4l2io_base_dec_begin (&self->base, frame);
  GST_VIDEO_DECODER_STREAM_UNLOCK (decoder);
  GstFlowReturn flow =
      decode (self, frame->system_frame_number, input, &status);
  GST_VIDEO_DECODER_STREAM_LOCK (decoder);

  /* After a failure, a frame is counted with those that are discarded. */
  gboolean has_failed = flow != GST_FLOW_OK && flow != GST_FLOW_NOT_LINKED &&
      flow != GST_FLOW_EOS;
  if (status == V4L2IO_STATUS_DECODED || has_failed) {
    gst_video_codec_frame_unref (frame);
  } else if (status == V4L2IO_STATUS_DAMAGED) {
    /* Earlier pictures are still to come. The base class would move them up to
     * this frame's time, if it took that for one that has been shown. */
    GST_VIDEO_CODEC_FRAME_SET_DECODE_ONLY (frame);
    finish (self, frame, NULL);
  } else {
    STATS (self).skipped += status == V4L2IO_STATUS_SKIPPED;
    gst_video_decoder_release_frame (decoder, frame);
  }
  return flow;
}

static gboolean
set_format (GstVideoDecoder *decoder, GstVideoCodecState *state)
{
  gst_v4l2io_base_dec_set_input (&SELF (decoder)->base, state);
  return !CLASS (decoder)->set_format ||
      CLASS (decoder)->set_format (SELF (decoder), state);
}

static GstFlowReturn
drain (GstVideoDecoder *decoder)
{
  GstV4l2IoStateless *self = SELF (decoder);
  gboolean has_only_keys = (decoder->input_segment.flags &
                               GST_SEGMENT_FLAG_TRICKMODE_KEY_UNITS) != 0;

  GST_VIDEO_DECODER_STREAM_UNLOCK (decoder);
  if (CLASS (self)->output_all)
    CLASS (self)->output_all (self);
  /* A drain follows each of them, and what is missing between is no damage. */
  if (has_only_keys)
    CLASS (self)->forget (self);
  GstFlowReturn flow = v4l2io_surfaces_drain (&self->surfaces);
  /* It has given up, so some references were never decoded. */
  if (!self->base.m2m.is_running)
    CLASS (self)->forget (self);
  GST_VIDEO_DECODER_STREAM_LOCK (decoder);

  if (flow == GST_FLOW_OK)
    v4l2io_m2m_drop_frames (&self->base.m2m, NULL, 0);
  return flow;
}

static void
discard (GstObject *owner)
{
  CLASS (owner)->forget (SELF (owner));
}

/* The base class also flushes by itself, in reverse playback. */
static gboolean
flush (GstVideoDecoder *decoder)
{
  GST_VIDEO_DECODER_STREAM_UNLOCK (decoder);
  discard (GST_OBJECT (decoder));
  v4l2io_m2m_stop (&SELF (decoder)->base.m2m);
  GST_VIDEO_DECODER_STREAM_LOCK (decoder);
  return TRUE;
}

static gboolean
stop (GstVideoDecoder *decoder)
{
  SELF (decoder)->surfaces.was_configured = FALSE;
  return PARENT->stop (decoder);
}

static void
finalize (GObject *object)
{
  g_mutex_clear (&SELF (object)->surfaces.lock);
  G_OBJECT_CLASS (parent_class)->finalize (object);
}

static void
instance_init (GTypeInstance *instance, gpointer klass)
{
  static const V4l2IoM2mClient client = { &v4l2io_stateless_interface,
    negotiate, deliver, discard, NULL };
  GstV4l2IoStateless *self = SELF (instance);

  v4l2io_m2m_init (&self->base.m2m, GST_ELEMENT (self), klass, &client);
  self->surfaces.m2m = &self->base.m2m;
  g_mutex_init (&self->surfaces.lock);
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstVideoDecoderClass *decoder_class = klass;

  parent_class = g_type_class_peek_parent (klass);
  G_OBJECT_CLASS (klass)->finalize = finalize;
  decoder_class->set_format = set_format;
  decoder_class->handle_frame = handle_frame;
  decoder_class->drain = drain;
  decoder_class->flush = flush;
  decoder_class->stop = stop;
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoStateless, GstV4l2IoStatelessClass,
    gst_v4l2io_stateless_get_type, gst_v4l2io_base_dec_get_type ())
