/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/vbi.h"

#include <string.h>

#define CAPTION_LINE 21
/* SMPTE 334-1: a flag for the first field, and the line counted from 9. */
#define S334_FIRST_FIELD 0x80
#define S334_LINE (CAPTION_LINE - 9)

typedef struct
{
  const gchar *name;
  gsize offset; /* of a 32-bit member in the union of struct v4l2_format */
} Member;

#define MEMBER(name, member) \
  { \
    name, offsetof (struct v4l2_format, fmt.member) \
  }

typedef struct
{
  guint32 types[2];
  const gchar *media_type;
  Member fourcc;
  Member numbers[9];
} Kind;

static const Kind kinds[] = {
  { { V4L2_BUF_TYPE_VBI_CAPTURE, V4L2_BUF_TYPE_VBI_OUTPUT },
      "application/x-v4l2-vbi", MEMBER ("format", vbi.sample_format),
      { MEMBER ("rate", vbi.sampling_rate), MEMBER ("offset", vbi.offset),
          MEMBER ("samples-per-line", vbi.samples_per_line),
          MEMBER ("first-start", vbi.start[0]),
          MEMBER ("first-count", vbi.count[0]),
          MEMBER ("second-start", vbi.start[1]),
          MEMBER ("second-count", vbi.count[1]),
          MEMBER ("flags", vbi.flags) } },
  { { V4L2_BUF_TYPE_SLICED_VBI_CAPTURE, V4L2_BUF_TYPE_SLICED_VBI_OUTPUT },
      "application/x-v4l2-sliced-vbi", { NULL, 0 },
      { MEMBER ("buffer-size", sliced.io_size) } },
  { { V4L2_BUF_TYPE_SDR_CAPTURE, V4L2_BUF_TYPE_SDR_OUTPUT },
      "application/x-v4l2-sdr", MEMBER ("format", sdr.pixelformat),
      { MEMBER ("buffer-size", sdr.buffersize) } },
  { { V4L2_BUF_TYPE_META_CAPTURE, V4L2_BUF_TYPE_META_OUTPUT },
      "application/x-v4l2-meta", MEMBER ("format", meta.dataformat),
      { MEMBER ("buffer-size", meta.buffersize) } },
};

static const Kind *
find_kind (guint32 type)
{
  guint i = 0;

  while (i + 1 < G_N_ELEMENTS (kinds) && kinds[i].types[0] != type &&
      kinds[i].types[1] != type)
    i++;
  return &kinds[i];
}

const gchar *
v4l2io_data_media_type (guint32 type)
{
  return find_kind (type)->media_type;
}

GstStructure *
v4l2io_data_to_caps (const V4l2IoFormat *format)
{
  const Kind *kind = find_kind (format->type);
  GstStructure *s = gst_structure_new_empty (kind->media_type);

  if (kind->fourcc.name)
    gst_structure_set (s, "format", G_TYPE_STRING,
        v4l2io_fourcc_name (format->fourcc).text, NULL);
  else
    gst_structure_set (
        s, "service-set", G_TYPE_INT, format->raw.fmt.sliced.service_set, NULL);
  for (const Member *m = kind->numbers; m->name; m++)
    gst_structure_set (s, m->name, G_TYPE_INT,
        G_STRUCT_MEMBER (gint32, &format->raw, m->offset), NULL);
  return s;
}

void
v4l2io_data_from_caps (const GstStructure *s, V4l2IoFormat *format)
{
  const Kind *kind = find_kind (format->type);
  guint32 fourcc = v4l2io_fourcc_parse (gst_structure_get_string (s, "format"));
  gint services = V4L2_SLICED_CAPTION_525;

  if (kind->fourcc.name && fourcc)
    G_STRUCT_MEMBER (guint32, &format->raw, kind->fourcc.offset) = fourcc;
  /* The driver chooses the lines for a set of services. */
  if (!kind->fourcc.name &&
      (gst_structure_has_name (s, V4L2IO_CAPTION_CAPS) ||
          gst_structure_get_int (s, "service-set", &services)))
    format->raw.fmt.sliced =
        (struct v4l2_sliced_vbi_format){ .service_set = services };
  for (const Member *m = kind->numbers; m->name; m++)
    gst_structure_get_int (
        s, m->name, &G_STRUCT_MEMBER (gint32, &format->raw, m->offset));
}

gsize
v4l2io_captions_from_sliced (const guint8 *sliced, gsize size, gboolean raw,
    guint8 out[V4L2IO_CAPTION_MAX_SIZE])
{
  struct v4l2_sliced_vbi_data line;
  gsize written = 0;
  guint fields_seen = raw ? 2 : 0;

  for (gsize at = 0; at + sizeof line <= size; at += sizeof line) {
    memcpy (&line, sliced + at, sizeof line);
    if (line.id != V4L2_SLICED_CAPTION_525 || line.field > 1 ||
        (fields_seen & (1u << line.field)))
      continue;
    fields_seen |= 1u << line.field;
    if (!raw)
      out[written++] = (line.field == 0 ? S334_FIRST_FIELD : 0) | S334_LINE;
    out[written++] = line.data[0];
    out[written++] = line.data[1];
  }
  return written;
}

gsize
v4l2io_captions_to_sliced (const guint8 *captions, gsize size, gboolean raw,
    struct v4l2_sliced_vbi_data out[V4L2IO_CAPTION_LINES])
{
  gsize step = raw ? 2 : 3;
  gsize used = 0;

  /* Lines go in the order of the fields, whatever that of the input. */
  for (guint field = 0; field < V4L2IO_CAPTION_LINES; field++) {
    for (gsize at = 0; at + step <= size; at += step) {
      if ((raw || (captions[at] & S334_FIRST_FIELD) ? 0 : 1) != field)
        continue;
      out[used++] = (struct v4l2_sliced_vbi_data){ V4L2_SLICED_CAPTION_525,
        field, CAPTION_LINE, 0,
        { captions[at + step - 2], captions[at + step - 1] } };
      break;
    }
  }
  return used * sizeof *out;
}
