/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/caps.h"

#include "device/fourcc.h"
#include "stream/stream-private.h"

static struct v4l2_fract
choose_aspect (
    const V4l2IoSettings *settings, V4l2IoDevice *device, guint32 type)
{
  g_auto (GValue) value = G_VALUE_INIT;
  const gchar *text = settings->pixel_aspect_ratio;

  if (!settings->options.force_aspect_ratio)
    return (struct v4l2_fract){ 0, 0 };
  if (text &&
      gst_value_deserialize (g_value_init (&value, GST_TYPE_FRACTION), text) &&
      gst_value_get_fraction_numerator (&value) > 0)
    return (struct v4l2_fract){ gst_value_get_fraction_numerator (&value),
      gst_value_get_fraction_denominator (&value) };
  return v4l2io_pixel_aspect (device, type);
}

V4l2IoOffers *
v4l2io_stream_offers (V4l2IoStream *stream)
{
  V4l2IoPort *port = stream->port;
  V4l2IoDevice *device = v4l2io_port_device (port);
  const V4l2IoSettings *settings = v4l2io_port_settings (port);

  if (stream->offers &&
      stream->offers_generation == v4l2io_port_generation (port))
    return stream->offers;
  if (!device) {
    g_clear_pointer (&stream->offers, v4l2io_offers_free);
    return NULL;
  }

  guint32 type = v4l2io_device_video_type (device, stream->output);
  V4l2IoIoMode mode = stream->output ? settings->options.output_mode
                                     : settings->options.capture_mode;
  V4l2IoOffersParams params = {
    .only_fourcc = v4l2io_fourcc_parse (settings->pixel_format),
    .aspect = choose_aspect (settings, device, type),
    .dmabuf = v4l2io_device_may_share (device) &&
        (mode == V4L2IO_IO_AUTO || v4l2io_method (mode)->is_dmabuf),
    .uncompressed = (device->caps & V4L2IO_CAP_M2M) != 0,
    .path = settings->options.configure_links ? v4l2io_port_path (port) : NULL,
    .narrows = stream->output && v4l2io_stream_handover (stream)->keeps_format,
  };

  /* A text that is no fourcc matches no format. */
  if (!params.only_fourcc && settings->pixel_format && *settings->pixel_format)
    params.only_fourcc = G_MAXUINT32;
  /* A device whose format we have fixed would list no other, though it takes
   * them when it is opened again. */
  if (!stream->offers || !stream->has_fixed_format ||
      !v4l2io_offers_are_for (stream->offers, &params)) {
    g_clear_pointer (&stream->offers, v4l2io_offers_free);
    v4l2io_answers_clear (&stream->answers);
    stream->offers = v4l2io_offers_new (device, type, &params);
  }
  stream->offers_generation = v4l2io_port_generation (port);
  return stream->offers;
}

static G_GNUC_NO_INLINE GstCaps *
answer_anew (V4l2IoStream *stream, GstCaps *filter)
{
  V4l2IoOffers *offers = v4l2io_stream_offers (stream);
  GstCaps *caps = offers ? v4l2io_offers_caps (offers, filter) : NULL;

  if (caps)
    v4l2io_answers_add (&stream->answers, filter, caps);
  return caps;
}

GstCaps *
v4l2io_stream_query_caps (V4l2IoStream *stream, GstCaps *filter)
{
  V4L2IO_PORT_LOCKED (stream->port);
  GstCaps *caps = stream->offers &&
          stream->offers_generation == v4l2io_port_generation (stream->port)
      ? v4l2io_answers_find (&stream->answers, filter)
      : NULL;

  if (!caps)
    caps = answer_anew (stream, filter);
  /* The v4l2codecs decoders of 1.22 release a filtered answer twice, unless it
   * is theirs alone. */
  return caps && filter && stream->output ? gst_caps_make_writable (caps)
                                          : caps;
}
