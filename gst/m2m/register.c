/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Looks at the memory-to-memory devices present, and registers an element for
 * each job among them. The first device that does a job is the element's
 * default; its device property picks another. */
#include "elements.h"
#include "v4l2/discovery.h"
#include "video/formats.h"

typedef struct
{
  GArray *formats;
  gboolean has_raw;
} Side;

static Side
look_at (V4l2IoDevice *device, gboolean output)
{
  Side side = { v4l2io_list_formats (
                    device, v4l2io_device_video_type (device, output), 0),
    FALSE };

  for (guint i = 0; i < side.formats->len; i++) {
    V4l2IoFormatInfo pixels = v4l2io_format_info_describe (
        g_array_index (side.formats, struct v4l2_fmtdesc, i).pixelformat,
        FALSE);

    side.has_raw |=
        pixels.kind == V4L2IO_KIND_RAW || pixels.kind == V4L2IO_KIND_BAYER;
  }
  return side;
}

static gboolean
has_codec (const Side *side, const V4l2IoCodec *codec)
{
  return v4l2io_formats_find (side->formats, codec->fourccs[0]) ||
      v4l2io_formats_find (side->formats, codec->fourccs[1]);
}

void
v4l2io_register_once (GstPlugin *plugin, V4l2IoDevice *device,
    V4l2IoM2mKind kind, const V4l2IoCodec *codec, GType parent)
{
  const gchar *family = kind == V4L2IO_M2M_STATELESS_DECODER ? "sl" : "";
  const gchar *job = !codec        ? "convert"
      : kind == V4L2IO_M2M_ENCODER ? "enc"
                                   : "dec";
  g_autofree gchar *name =
      g_strconcat ("v4l2io", family, codec ? codec->name : "", job, NULL);
  g_autofree gchar *upper =
      codec ? g_ascii_strup (codec->name, -1) : g_strdup ("Video");
  g_autofree gchar *upper_family = g_ascii_strup (family, -1);
  g_autofree gchar *type_name = g_strdup_printf ("GstV4l2Io%s%s%c%s",
      upper_family, upper, g_ascii_toupper (job[0]), job + 1);
  GTypeQuery query;

  if (g_type_from_name (type_name))
    return;

  /* A class and its data last as long as the process. */
  V4l2IoM2mData *data = g_new (V4l2IoM2mData, 1);
  *data = (V4l2IoM2mData){ kind, codec, g_strdup (device->path) };
  g_type_query (parent, &query);

  GTypeInfo info = { .class_size = query.class_size,
    .class_init = v4l2io_m2m_class_init,
    .class_data = data,
    .instance_size = query.instance_size };
  gst_element_register (plugin, name, GST_RANK_NONE,
      g_type_register_static (parent, type_name, &info, 0));
}

static void
register_device (GstPlugin *plugin, V4l2IoDevice *device)
{
  Side in = look_at (device, TRUE), out = look_at (device, FALSE);
  gboolean is_codec = FALSE;
  guint count;
  const V4l2IoCodec *codecs = v4l2io_codecs (&count);

  for (guint i = 0; i < count; i++) {
    gboolean encodes = in.has_raw && has_codec (&out, &codecs[i]);
    gboolean decodes = out.has_raw && has_codec (&in, &codecs[i]);

    if (encodes)
      v4l2io_register_once (plugin, device, V4L2IO_M2M_ENCODER, &codecs[i],
          gst_v4l2io_encoder_get_type ());
    if (decodes &&
        !(codecs[i].fourccs[0] == V4L2_PIX_FMT_JPEG &&
            (device->quirks & V4L2IO_QUIRK_JPEG_START_CRASHES)))
      v4l2io_register_once (plugin, device, V4L2IO_M2M_DECODER, &codecs[i],
          gst_v4l2io_decoder_get_type ());
    is_codec |= encodes || decodes;
  }
  if (in.has_raw && out.has_raw && !is_codec)
    v4l2io_register_once (plugin, device, V4L2IO_M2M_CONVERTER, NULL,
        gst_v4l2io_convert_get_type ());
  g_array_unref (in.formats);
  g_array_unref (out.formats);
}

void
v4l2io_register_m2m (GstPlugin *plugin, V4l2IoRegisterFunc more)
{
  g_autoptr (GPtrArray) nodes = v4l2io_list_nodes ();

  /* The registry is rebuilt when the nodes change. */
  gst_plugin_add_dependency_simple (plugin, NULL, "/dev", "video",
      GST_PLUGIN_DEPENDENCY_FLAG_FILE_NAME_IS_PREFIX);

  for (guint i = 0; i < nodes->len; i++) {
    g_autoptr (V4l2IoDevice) device =
        v4l2io_device_open (NULL, nodes->pdata[i], NULL);

    if (!device || !v4l2io_device_can (device, V4L2IO_CAP_M2M))
      continue;
    register_device (plugin, device);
    if (more)
      more (plugin, device);
  }
}
