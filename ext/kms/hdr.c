/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/hdr.h"

/* CTA-861, table 45. */
#define EOTF_SMPTE_ST2084 2
#define EOTF_HLG 3

/* Both have chromaticities in units of 0.00002. GStreamer has luminances in
 * 0.0001 cd/m2, and the infoframe only the least one. */
static void
read_mastering_display (
    const GstCaps *caps, struct hdr_metadata_infoframe *frame)
{
  GstVideoMasteringDisplayInfo display;

  if (!gst_video_mastering_display_info_from_caps (&display, caps))
    return;
  for (guint i = 0; i < G_N_ELEMENTS (display.display_primaries); i++) {
    frame->display_primaries[i].x = display.display_primaries[i].x;
    frame->display_primaries[i].y = display.display_primaries[i].y;
  }
  frame->white_point.x = display.white_point.x;
  frame->white_point.y = display.white_point.y;
  frame->max_display_mastering_luminance = MIN (
      (display.max_display_mastering_luminance + 5000ull) / 10000, G_MAXUINT16);
  frame->min_display_mastering_luminance =
      MIN (display.min_display_mastering_luminance, G_MAXUINT16);
}

V4l2IoHdr
v4l2io_hdr_from_caps (const GstCaps *caps, const GstVideoInfo *info)
{
  GstVideoTransferFunction transfer = info->colorimetry.transfer;
  GstVideoContentLightLevel light;
  V4l2IoHdr hdr;
  struct hdr_metadata_infoframe *frame = &hdr.metadata.hdmi_metadata_type1;

  /* Drivers compare the metadata with its padding, and set the mode again if
   * that differs. */
  memset (&hdr, 0, sizeof hdr);
  if (transfer != GST_VIDEO_TRANSFER_SMPTE2084 &&
      transfer != GST_VIDEO_TRANSFER_ARIB_STD_B67)
    return hdr;

  frame->eotf =
      transfer == GST_VIDEO_TRANSFER_SMPTE2084 ? EOTF_SMPTE_ST2084 : EOTF_HLG;
  read_mastering_display (caps, frame);
  if (gst_video_content_light_level_from_caps (&light, caps)) {
    frame->max_cll = light.max_content_light_level;
    frame->max_fall = light.max_frame_average_light_level;
  }
  hdr.is_bt2020 =
      info->colorimetry.primaries == GST_VIDEO_COLOR_PRIMARIES_BT2020;
  hdr.depth = CLAMP (GST_VIDEO_INFO_COMP_DEPTH (info, 0), 10, 12);
  return hdr;
}

gboolean
v4l2io_hdr_fit (
    V4l2IoHdr *hdr, V4l2IoKmsObject *connector, const V4l2IoHdrSupport *support)
{
  /* The driver chooses between RGB and YCbCr, and sends RGB where it can. */
  if (hdr->is_bt2020 && (support->bt2020_rgb || support->bt2020_ycc))
    hdr->colorspace = support->bt2020_rgb ? "BT2020_RGB" : "BT2020_YCC";
  return (support->eotfs >> hdr->metadata.hdmi_metadata_type1.eotf & 1) &&
      v4l2io_kms_object_find (connector, "HDR_OUTPUT_METADATA");
}

void
v4l2io_hdr_add (const V4l2IoHdr *hdr, V4l2IoKmsObject *connector,
    V4l2IoKmsRequest *request, guint32 blob)
{
  const V4l2IoKmsProperty *bpc = v4l2io_kms_object_find (connector, "max_bpc");

  v4l2io_kms_object_set (connector, request, "HDR_OUTPUT_METADATA", blob);
  if (hdr->colorspace)
    v4l2io_kms_object_set_enum (
        connector, request, "Colorspace", hdr->colorspace);
  else
    v4l2io_kms_object_restore (connector, request, "Colorspace");
  /* It is a limit: drm_atomic_connector_check() lowers it to the EDID's. */
  if (bpc && bpc->info->count_values == 2 && bpc->original < hdr->depth)
    v4l2io_kms_object_set (
        connector, request, "max_bpc", MIN (hdr->depth, bpc->info->values[1]));
}

void
v4l2io_hdr_restore (
    V4l2IoKmsObject *connector, V4l2IoKmsRequest *request, guint32 blob)
{
  V4l2IoKmsProperty *metadata =
      v4l2io_kms_object_find (connector, "HDR_OUTPUT_METADATA");

  if (metadata)
    metadata->original = blob;
  v4l2io_kms_object_restore (connector, request, "HDR_OUTPUT_METADATA");
  v4l2io_kms_object_restore (connector, request, "Colorspace");
  v4l2io_kms_object_restore (connector, request, "max_bpc");
}
