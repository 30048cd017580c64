/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/negotiate-data.h"

#include "v4l2/connector.h"
#include "v4l2/format.h"
#include "video/vbi.h"

static const struct
{
  guint32 capability;
  guint32 type;
} types[] = {
  { V4L2_CAP_VBI_CAPTURE, V4L2_BUF_TYPE_VBI_CAPTURE },
  { V4L2_CAP_SLICED_VBI_CAPTURE, V4L2_BUF_TYPE_SLICED_VBI_CAPTURE },
  { V4L2_CAP_SDR_CAPTURE, V4L2_BUF_TYPE_SDR_CAPTURE },
  { V4L2_CAP_META_CAPTURE, V4L2_BUF_TYPE_META_CAPTURE },
  { V4L2_CAP_VBI_OUTPUT, V4L2_BUF_TYPE_VBI_OUTPUT },
  { V4L2_CAP_SLICED_VBI_OUTPUT, V4L2_BUF_TYPE_SLICED_VBI_OUTPUT },
  { V4L2_CAP_SDR_OUTPUT, V4L2_BUF_TYPE_SDR_OUTPUT },
  { V4L2_CAP_META_OUTPUT, V4L2_BUF_TYPE_META_OUTPUT },
};

static gboolean
is_sliced (guint32 type)
{
  return type == V4L2_BUF_TYPE_SLICED_VBI_CAPTURE ||
      type == V4L2_BUF_TYPE_SLICED_VBI_OUTPUT;
}

static gboolean
is_raw_vbi (guint32 type)
{
  return type == V4L2_BUF_TYPE_VBI_CAPTURE || type == V4L2_BUF_TYPE_VBI_OUTPUT;
}

static gboolean
is_sdr (guint32 type)
{
  return type == V4L2_BUF_TYPE_SDR_CAPTURE || type == V4L2_BUF_TYPE_SDR_OUTPUT;
}

gboolean
v4l2io_data_is_captions (GstCaps *caps, gboolean *raw)
{
  const GstStructure *s = gst_caps_get_structure (caps, 0);

  *raw = g_strcmp0 (gst_structure_get_string (s, "format"), "raw") == 0;
  return gst_structure_has_name (s, V4L2IO_CAPTION_CAPS);
}

/* The present format comes first. */
static GstCaps *
offer_type (V4l2IoDevice *device, guint32 type)
{
  g_autoptr (GArray) formats = v4l2io_list_formats (device, type, 0);
  const gchar *name = v4l2io_data_media_type (type);
  GstCaps *caps =
      formats->len ? gst_caps_new_empty () : gst_caps_new_empty_simple (name);
  V4l2IoFormat current;

  if (formats->len && v4l2io_format_get (device, type, &current, NULL))
    gst_caps_append (caps,
        gst_caps_new_simple (name, "format", G_TYPE_STRING,
            v4l2io_fourcc_name (current.fourcc).text, NULL));
  for (guint i = 0; i < formats->len; i++)
    caps = gst_caps_merge (caps,
        gst_caps_new_simple (name, "format", G_TYPE_STRING,
            v4l2io_fourcc_name (
                g_array_index (formats, struct v4l2_fmtdesc, i).pixelformat)
                .text,
            NULL));
  if (is_sliced (type))
    gst_caps_append (caps,
        gst_caps_from_string (V4L2IO_CAPTION_CAPS ", format={ s334-1a, raw }"));
  return caps;
}

GstCaps *
v4l2io_data_query_caps (V4l2IoQueue *queue, GstCaps *filter)
{
  V4L2IO_NODE_USED (queue->node);
  V4l2IoDevice *device = queue->node->device;
  g_autoptr (GstCaps) caps = device ? gst_caps_new_empty () : NULL;

  for (guint i = 0; device && i < G_N_ELEMENTS (types); i++) {
    if (device->caps & queue->node->caps & types[i].capability)
      gst_caps_append (caps, offer_type (device, types[i].type));
  }
  return caps && filter
      ? gst_caps_intersect_full (filter, caps, GST_CAPS_INTERSECT_FIRST)
      : g_steal_pointer (&caps);
}

static guint32
type_for (V4l2IoQueue *queue, const GstStructure *wanted)
{
  for (guint i = 0; i < G_N_ELEMENTS (types); i++) {
    if ((queue->node->caps & types[i].capability) &&
        gst_structure_has_name (wanted, v4l2io_data_media_type (types[i].type)))
      return types[i].type;
  }
  return queue->is_output ? V4L2_BUF_TYPE_SLICED_VBI_OUTPUT
                          : V4L2_BUF_TYPE_SLICED_VBI_CAPTURE;
}

/* 0 for a format that is not known. */
static guint
bytes_per_sample (guint32 fourcc)
{
  switch (fourcc) {
    case V4L2_SDR_FMT_CU8:
    case V4L2_SDR_FMT_CS8:
    case V4L2_SDR_FMT_RU12LE:
      return 2;
    case V4L2_SDR_FMT_CU16LE:
    case V4L2_SDR_FMT_CS14LE:
      return 4;
    default:
      return 0;
  }
}

/* Sets the config's rate and period, and adds to @s what tells of them. */
static void
describe_timing (V4l2IoQueue *queue, GstStructure *s)
{
  V4l2IoConfig *config = &queue->config;
  V4l2IoDevice *device = queue->node->device;

  config->rate =
      v4l2io_rate_from_interval (v4l2io_timing_get (device).interval);
  config->duration = config->period = v4l2io_rate_period (config->rate);
  if (config->rate.n)
    gst_structure_set (s, "framerate", GST_TYPE_FRACTION, config->rate.n,
        config->rate.d, NULL);
  if (!is_sdr (config->format.type))
    return;

  guint64 rate = MIN (v4l2io_frequency_get (device, V4L2_TUNER_SDR), G_MAXINT);
  guint64 frequency = v4l2io_frequency_get (device, V4L2_TUNER_RF);
  guint size = bytes_per_sample (config->format.fourcc);
  if (rate)
    gst_structure_set (s, "rate", G_TYPE_INT, (gint) rate, NULL);
  if (frequency)
    gst_structure_set (s, "frequency", G_TYPE_UINT64, frequency, NULL);
  if (rate && size)
    config->duration = config->period = gst_util_uint64_scale (
        config->format.planes[0].size / size, GST_SECOND, rate);
}

static gboolean
set_format (V4l2IoQueue *queue, const GstStructure *wanted, GError **error)
{
  V4l2IoConfig *config = &queue->config;
  V4l2IoDevice *device = queue->node->device;
  guint32 type = type_for (queue, wanted);
  g_autoptr (GError) local = NULL;
  V4l2IoFormat format;
  gint rate;

  v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
  v4l2io_format_get (device, type, &format, NULL);
  if (is_sliced (type) && format.raw.fmt.sliced.service_set == 0)
    format.raw.fmt.sliced.service_set =
        V4L2_SLICED_VBI_525 | V4L2_SLICED_VBI_625;
  v4l2io_data_from_caps (wanted, &format);
  if (is_sdr (type) && gst_structure_get_int (wanted, "rate", &rate) &&
      !v4l2io_frequency_set (device, V4L2_TUNER_SDR, MAX (rate, 0), error))
    return FALSE;

  if (!v4l2io_queue_set_format (queue, &format, &local) &&
      local->code != EINVAL)
    return v4l2io_propagate (error, &local);
  if (local || format.planes[0].size == 0)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s has no %s on its current connector. Choose another one."),
        device->path, gst_structure_get_name (wanted));
  if (gst_structure_has_name (wanted, V4L2IO_CAPTION_CAPS) &&
      !(format.raw.fmt.sliced.service_set & V4L2_SLICED_CAPTION_525))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s has no closed captions in its current standard. Set norm=NTSC."),
        device->path);

  config->pixels =
      (V4l2IoFormatInfo){ .fourcc = format.fourcc, .kind = V4L2IO_KIND_OPAQUE };
  config->layout = (V4l2IoLayout){ .n_memories = 1,
    .sizes = { format.planes[0].size },
    .needed = { is_raw_vbi (type) ? format.planes[0].size : 1 } };
  config->plain = config->layout;
  config->is_plain = TRUE;
  return TRUE;
}

gboolean
v4l2io_data_negotiate (V4l2IoQueue *queue, GstCaps *peer, GError **error)
{
  V4l2IoConfig *config = &queue->config;

  if (config->caps && !queue->stale &&
      gst_caps_can_intersect (config->caps, peer))
    return TRUE;
  gst_clear_caps (&config->caps);

  g_autoptr (GstCaps) common = v4l2io_data_query_caps (queue, peer);
  g_autoptr (GstCaps) own = NULL;
  if (gst_caps_is_empty (common)) {
    own = v4l2io_data_query_caps (queue, NULL);
  } else {
    const GstStructure *wanted = gst_caps_get_structure (common, 0);

    if (!set_format (queue, wanted, error))
      return FALSE;
    own =
        gst_caps_new_full (gst_structure_has_name (wanted, V4L2IO_CAPTION_CAPS)
                ? gst_structure_new_empty (V4L2IO_CAPTION_CAPS)
                : v4l2io_data_to_caps (&config->format),
            NULL);
    describe_timing (queue, gst_caps_get_structure (own, 0));
    /* An output takes buffers of other sizes than its own, at any pace. */
    if (queue->is_output)
      gst_structure_remove_fields (gst_caps_get_structure (own, 0),
          "buffer-size", "framerate", "frequency", NULL);
  }

  g_autoptr (GstCaps) agreed =
      gst_caps_intersect_full (common, own, GST_CAPS_INTERSECT_FIRST);
  if (gst_caps_is_empty (agreed)) {
    g_autofree gchar *wanted = gst_caps_to_string (peer),
                     *offered = gst_caps_to_string (own);
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s does not support %s. It offers %s."), queue->node->device->path,
        wanted, offered);
  }
  config->caps = queue->is_output ? gst_caps_ref (peer)
                                  : gst_caps_fixate (g_steal_pointer (&agreed));
  queue->stale = FALSE;
  return TRUE;
}
