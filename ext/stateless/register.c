/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/register.h"

#include "elements.h"
#include "stateless/decoder.h"

/* It has the profiles and levels of the stateful codec. */
static const V4l2IoCodec *
derive (
    V4l2IoCodec *derived, const gchar *name, guint32 fourcc, const gchar *caps)
{
  guint count;
  const V4l2IoCodec *codec = v4l2io_codecs (&count);

  while (!g_str_equal (codec->name, name))
    codec++;
  *derived = *codec;
  derived->fourccs[0] = fourcc;
  derived->caps = caps;
  return derived;
}

void
v4l2io_register_stateless (GstPlugin *plugin, V4l2IoDevice *device)
{
  static V4l2IoCodec h264, fwht;
  g_autoptr (GArray) formats =
      v4l2io_list_formats (device, v4l2io_device_video_type (device, TRUE), 0);

  /* These profiles stand for a driver that lists none. */
  if (v4l2io_formats_find (formats, V4L2_PIX_FMT_H264_SLICE))
    v4l2io_register_once (plugin, device, V4L2IO_M2M_STATELESS_DECODER,
        derive (&h264, "h264", V4L2_PIX_FMT_H264_SLICE,
            "video/x-h264, stream-format={ avc, avc3, byte-stream }, "
            "alignment=au, profile={ constrained-baseline, baseline, main, "
            "constrained-high, progressive-high, high }"),
        gst_v4l2io_stateless_h264_get_type ());
  if (v4l2io_formats_find (formats, V4L2_PIX_FMT_FWHT_STATELESS))
    v4l2io_register_once (plugin, device, V4L2IO_M2M_STATELESS_DECODER,
        derive (&fwht, "fwht", V4L2_PIX_FMT_FWHT_STATELESS, "video/x-fwht"),
        gst_v4l2io_stateless_fwht_get_type ());
}
