/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/field.h"

gboolean
v4l2io_field_bottom_first (v4l2_std_id std)
{
  return (std & V4L2_STD_525_60) != 0;
}

static gboolean
is_interlaced (guint32 field)
{
  return V4L2_FIELD_HAS_BOTH (field) || field == V4L2_FIELD_ALTERNATE;
}

static gboolean
starts_at_top (guint32 field, gboolean bottom_first)
{
  if (field == V4L2_FIELD_INTERLACED)
    return !bottom_first;
  return field == V4L2_FIELD_INTERLACED_TB || field == V4L2_FIELD_SEQ_TB;
}

static guint32
other_field (guint32 field)
{
  return field == V4L2_FIELD_TOP ? V4L2_FIELD_BOTTOM : V4L2_FIELD_TOP;
}

void
v4l2io_field_to_caps (guint32 field, gboolean bottom_first, GstStructure *s)
{
  /* A stream of only top or only bottom fields is a progressive one. */
  if (!is_interlaced (field)) {
    gst_structure_set (s, "interlace-mode", G_TYPE_STRING, "progressive", NULL);
    return;
  }
  /* No field-order: each buffer's flags say which field it is, and deinterlace
   * would apply an order in the caps to both. */
  if (field == V4L2_FIELD_ALTERNATE) {
    gst_structure_set (s, "interlace-mode", G_TYPE_STRING, "alternate", NULL);
    return;
  }
  gst_structure_set (s, "interlace-mode", G_TYPE_STRING, "interleaved",
      "field-order", G_TYPE_STRING,
      starts_at_top (field, bottom_first) ? "top-field-first"
                                          : "bottom-field-first",
      NULL);
}

guint32
v4l2io_field_for_caps (
    const GstStructure *wanted, guint32 current, gboolean bottom_first)
{
  const guint32 choices[] = {
    current == V4L2_FIELD_ALTERNATE || current == V4L2_FIELD_ANY
        ? V4L2_FIELD_NONE
        : current,
    V4L2_FIELD_NONE,
    V4L2_FIELD_INTERLACED,
    V4L2_FIELD_INTERLACED_TB,
    V4L2_FIELD_INTERLACED_BT,
  };

  if (g_strcmp0 (gst_structure_get_string (wanted, "interlace-mode"),
          "alternate") == 0)
    return V4L2_FIELD_ALTERNATE;

  for (guint i = 0; i < G_N_ELEMENTS (choices); i++) {
    g_autoptr (GstStructure) s =
        gst_structure_new_empty (gst_structure_get_name (wanted));

    v4l2io_field_to_caps (choices[i], bottom_first, s);
    /* Caps with a field-order ask for an interlaced picture. */
    if (gst_structure_can_intersect (s, wanted) &&
        (is_interlaced (choices[i]) ||
            !gst_structure_get_string (wanted, "field-order")))
      return choices[i];
  }
  return g_strcmp0 (gst_structure_get_string (wanted, "interlace-mode"),
             "progressive") == 0
      ? V4L2_FIELD_NONE
      : V4L2_FIELD_INTERLACED;
}

guint32
v4l2io_field_of_buffer (
    guint32 format_field, guint32 buffer_field, guint32 previous)
{
  if (format_field == V4L2_FIELD_ALTERNATE)
    return buffer_field == V4L2_FIELD_TOP || buffer_field == V4L2_FIELD_BOTTOM
        ? buffer_field
        : other_field (previous);
  if (V4L2_FIELD_IS_INTERLACED (format_field) &&
      V4L2_FIELD_IS_INTERLACED (buffer_field) &&
      buffer_field != V4L2_FIELD_INTERLACED)
    return buffer_field;
  if (V4L2_FIELD_IS_SEQUENTIAL (format_field) &&
      V4L2_FIELD_IS_SEQUENTIAL (buffer_field))
    return buffer_field;
  return format_field;
}

guint
v4l2io_field_to_flags (
    guint32 format_field, guint32 field, gboolean bottom_first)
{
  if (!is_interlaced (format_field))
    return 0;
  if (format_field == V4L2_FIELD_ALTERNATE)
    return GST_VIDEO_BUFFER_FLAG_INTERLACED |
        (field == V4L2_FIELD_TOP ? GST_VIDEO_BUFFER_FLAG_TOP_FIELD
                                 : GST_VIDEO_BUFFER_FLAG_BOTTOM_FIELD);
  return GST_VIDEO_BUFFER_FLAG_INTERLACED |
      (starts_at_top (field, bottom_first) ? GST_VIDEO_BUFFER_FLAG_TFF : 0);
}

guint32
v4l2io_field_order_of_flags (guint flags)
{
  if (!(flags & GST_VIDEO_BUFFER_FLAG_INTERLACED))
    return V4L2_FIELD_NONE;
  return flags & GST_VIDEO_BUFFER_FLAG_TFF ? V4L2_FIELD_INTERLACED_TB
                                           : V4L2_FIELD_INTERLACED_BT;
}

guint32
v4l2io_field_from_flags (guint32 format_field, guint flags, guint32 previous)
{
  if (format_field != V4L2_FIELD_ALTERNATE)
    return format_field;
  if (!(flags & GST_VIDEO_BUFFER_FLAG_ONEFIELD))
    return other_field (previous);
  return flags & GST_VIDEO_BUFFER_FLAG_TFF ? V4L2_FIELD_TOP : V4L2_FIELD_BOTTOM;
}

V4l2IoLines
v4l2io_field_lines (guint32 field, gboolean output)
{
  if (field == V4L2_FIELD_SEQ_TB)
    return output ? V4L2IO_LINES_SPLIT_TB : V4L2IO_LINES_WEAVE_TB;
  if (field == V4L2_FIELD_SEQ_BT)
    return output ? V4L2IO_LINES_SPLIT_BT : V4L2IO_LINES_WEAVE_BT;
  return V4L2IO_LINES_SAME;
}
