/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "src/filler.h"

#include "core/pool.h"
#include "core/queue.h"

#define GST_CAT_DEFAULT v4l2io_src_debug

/* A camera may be silent for this long before it is filled in for: at its
 * start, and later for some of its own intervals, which a long exposure
 * stretches. */
#define START_GRACE (2 * GST_SECOND)
#define MIN_GRACE (250 * GST_MSECOND)
#define GRACE_INTERVALS 3
/* Frames that were due longer ago are not made up for. */
#define MAX_BACKLOG (2 * START_GRACE)

#define FIELD_FLAGS \
  (GST_VIDEO_BUFFER_FLAG_INTERLACED | GST_VIDEO_BUFFER_FLAG_TFF | \
      GST_VIDEO_BUFFER_FLAG_ONEFIELD)

static const V4l2IoFormatInfo *
find_pixels (GstCaps *caps, guint *variant)
{
  guint count;
  const V4l2IoFormatInfo *table = v4l2io_format_info_table (&count);

  for (guint i = 0; i < count; i++) {
    for (*variant = 0;
         table[i].kind <= V4L2IO_KIND_BAYER && *variant < V4L2IO_N_VARIANTS;
         ++*variant) {
      g_autoptr (GstCaps) own =
          v4l2io_format_info_to_caps (&table[i], *variant);

      if (own && gst_caps_can_intersect (own, caps))
        return &table[i];
    }
  }
  return NULL;
}

/* The format's own function packs a line of ARGB or AYUV, of 8 or 16 bits. */
static gboolean
paint (GstBuffer *buffer, GstVideoFormat format, guint width, guint rows,
    const gchar *colorimetry)
{
  GstVideoColorimetry named;
  GstVideoFrame frame;
  GstVideoInfo info;

  if (!gst_video_info_set_format (&info, format, width, rows) ||
      !gst_video_frame_map (&frame, &info, buffer, GST_MAP_WRITE))
    return FALSE;
  if (colorimetry && gst_video_colorimetry_from_string (&named, colorimetry) &&
      named.range)
    info.colorimetry.range = named.range;

  const GstVideoFormatInfo *unpacked =
      gst_video_format_get_info (info.finfo->unpack_format);
  gint black[GST_VIDEO_MAX_COMPONENTS], scale[GST_VIDEO_MAX_COMPONENTS];
  g_autofree guint16 *line = g_new (guint16, 4 * ((gsize) width + 8));

  gst_video_color_range_offsets (
      info.colorimetry.range, unpacked, black, scale);
  for (guint i = 0; i < 4 * (width + 8); i++) {
    guint value = i % 4 ? black[i % 4 - 1] : G_MAXUINT16;

    if (unpacked->bits == 8)
      ((guint8 *) line)[i] = value;
    else
      line[i] = value;
  }
  for (guint y = 0; y < rows; y++)
    info.finfo->pack_func (info.finfo, GST_VIDEO_PACK_FLAG_NONE, line, 0,
        frame.data, info.stride, info.chroma_site, (gint) y, (gint) width);
  gst_video_frame_unmap (&frame);
  return TRUE;
}

GstBuffer *
v4l2io_black_frame_new (GstCaps *caps)
{
  const GstStructure *s = gst_caps_get_structure (caps, 0);
  guint variant = 0;
  const V4l2IoFormatInfo *pixels = find_pixels (caps, &variant);
  gint width, height;
  V4l2IoLayout layout;

  if (!pixels || !gst_structure_get_int (s, "width", &width) ||
      !gst_structure_get_int (s, "height", &height))
    return NULL;

  guint rows = variant & V4L2IO_VARIANT_ALTERNATE ? (height + 1) / 2 : height;
  GstMemory *memory = v4l2io_layout_plain (&layout, pixels, width, rows)
      ? v4l2io_method_for_copies (variant & V4L2IO_VARIANT_DMABUF)
            ->allocate[0](layout.sizes[0], NULL)
      : NULL;
  if (!memory)
    return NULL;

  g_autoptr (GstBuffer) buffer = gst_buffer_new ();
  V4l2IoPicture picture = { v4l2io_format_info_video_format (pixels), width,
    height };
  gst_buffer_append_memory (buffer, memory);
  gst_buffer_memset (buffer, 0, 0, layout.sizes[0]);
  if (pixels->kind == V4L2IO_KIND_RAW &&
      !paint (buffer, picture.format, width, rows,
          gst_structure_get_string (s, "colorimetry")))
    return NULL;
  v4l2io_set_video_meta (buffer, &picture, &layout, FALSE);
  return g_steal_pointer (&buffer);
}

void
v4l2io_filler_clear (V4l2IoFiller *filler)
{
  gst_clear_caps (&filler->caps);
  gst_clear_buffer (&filler->last);
  gst_clear_buffer (&filler->black);
}

void
v4l2io_filler_set_caps (V4l2IoFiller *filler, GstCaps *caps)
{
  const GstStructure *s = gst_caps_get_structure (caps, 0);
  gboolean alternate =
      g_strcmp0 (gst_structure_get_string (s, "interlace-mode"), "alternate") ==
      0;
  V4l2IoRate rate = { 0, 1 };

  filler->is_guess = FALSE;
  if (filler->caps && gst_caps_is_equal (filler->caps, caps))
    return;
  v4l2io_filler_clear (filler);
  filler->caps = gst_caps_ref (caps);
  gst_structure_get_fraction (s, "framerate", &rate.n, &rate.d);
  filler->period = (rate.n > 0 ? MAX (v4l2io_rate_period (rate), GST_MSECOND)
                               : V4L2IO_USUAL_PERIOD) >>
      alternate;
  filler->can_paint = gst_structure_has_name (s, "video/x-raw") ||
      gst_structure_has_name (s, "video/x-bayer");
  filler->can_repeat = filler->can_paint ||
      gst_structure_has_name (s, "image/jpeg") ||
      gst_structure_has_name (s, V4L2IO_OPAQUE_CAPS);
  filler->flags = alternate
      ? GST_VIDEO_BUFFER_FLAG_INTERLACED | GST_VIDEO_BUFFER_FLAG_BOTTOM_FIELD
      : 0;
  filler->was_second = TRUE;
}

static V4l2IoFillerKind
kind (const V4l2IoFiller *filler)
{
  return filler->queue->node->options.filler;
}

static GstClockTime
grace (const V4l2IoFiller *filler, GstClockTime interval)
{
  return MAX (MIN_GRACE, GRACE_INTERVALS * MAX (interval, filler->period));
}

void
v4l2io_filler_note_frame (V4l2IoFiller *filler, GstBuffer *buffer,
    const V4l2IoFrameTime *frame_time, GstClockTime now)
{
  GstClockTime time = frame_time->time;
  /* The first frame after an absence says nothing of the camera's interval. */
  GstClockTime interval = filler->last_time && time > filler->last_time
      ? MIN (time - filler->last_time, START_GRACE)
      : 0;

  if (kind (filler) != V4L2IO_FILLER_LAST || !filler->can_repeat)
    gst_clear_buffer (&filler->last);
  else if (!GST_BUFFER_FLAG_IS_SET (buffer, GST_BUFFER_FLAG_CORRUPTED))
    gst_buffer_replace (&filler->last, buffer);
  filler->flags = GST_BUFFER_FLAGS (buffer) & FIELD_FLAGS;
  filler->last_time = time;
  filler->was_second = frame_time->frame_time != time;
  filler->next = time + filler->period;
  filler->begin_at = now + grace (filler, interval);
  filler->frames = filler->queue->stats.frames;
  filler->skipped = filler->queue->stats.skipped;
}

void
v4l2io_filler_resume (V4l2IoFiller *filler, GstClockTime now)
{
  if (filler->begin_at || !filler->next)
    filler->begin_at = now + START_GRACE;
  filler->next = now;
  filler->last_time = 0;
}

void
v4l2io_filler_restart (V4l2IoFiller *filler, GstClockTime now)
{
  gst_clear_buffer (&filler->last);
  filler->next = 0;
  filler->frames = filler->queue->stats.frames;
  v4l2io_filler_resume (filler, now);
}

void
v4l2io_filler_begin (V4l2IoFiller *filler)
{
  filler->skipped = filler->queue->stats.skipped;
  filler->begin_at = filler->last_time = 0;
}

static gboolean
has_picture (const V4l2IoFiller *filler)
{
  return filler->can_paint ||
      (kind (filler) == V4L2IO_FILLER_LAST && filler->last);
}

static void
warn_if_useless (V4l2IoFiller *filler)
{
  if (filler->has_warned ||
      (kind (filler) == V4L2IO_FILLER_LAST && filler->can_repeat))
    return;
  filler->has_warned = TRUE;
  v4l2io_node_warn (filler->queue->node,
      _ ("No filler frames can be made for %s. filler=black needs raw video, "
         "and filler=last raw video or MJPEG."),
      gst_structure_get_name (gst_caps_get_structure (filler->caps, 0)));
}

static void
warn_if_guessed (V4l2IoFiller *filler)
{
  if (!filler->is_guess)
    return;

  g_autofree gchar *caps = gst_caps_to_string (filler->caps);
  filler->is_guess = FALSE;
  v4l2io_node_warn (filler->queue->node,
      _ ("Filler frames are sent in guessed caps, and a muxer fails if the "
         "camera has others. Put a caps filter with the format, the size and "
         "the rate after the source. The guess is %s."),
      caps);
}

static void
postpone (V4l2IoFiller *filler)
{
  GstClockTime begin_at = v4l2io_now () + grace (filler, 0);

  filler->begin_at = MAX (filler->begin_at, begin_at);
}

/* Frames that were not noted show that the camera is there all the same: those
 * from before the option was set, and those that a slow reader passes over. */
static void
note_other_frames (V4l2IoFiller *filler)
{
  const V4l2IoStats *stats = &filler->queue->stats;

  if (filler->frames != stats->frames)
    v4l2io_filler_restart (filler, v4l2io_now ());
  if (filler->skipped != stats->skipped) {
    postpone (filler);
    filler->skipped = stats->skipped;
  }
}

/* A camera that has no buffer to fill has not stalled. Its time runs from when
 * it gets one back. */
static void
note_starvation (V4l2IoFiller *filler)
{
  V4l2IoQueue *queue = filler->queue;
  gboolean starved = v4l2io_queue_is_streaming (queue) &&
      v4l2io_queue_queued (queue) == 0 && !v4l2io_queue_uses_file (queue);

  if ((starved || filler->was_starved) && filler->begin_at)
    postpone (filler);
  filler->was_starved = starved;
}

GstClockTime
v4l2io_filler_deadline (V4l2IoFiller *filler)
{
  if (kind (filler) == V4L2IO_FILLER_NONE || !filler->caps)
    return V4L2IO_FOREVER;
  note_other_frames (filler);
  note_starvation (filler);
  if (!has_picture (filler)) {
    warn_if_useless (filler);
    return V4L2IO_FOREVER;
  }
  /* A triggered camera is not absent for being silent. */
  if (filler->queue->config.is_triggered &&
      (filler->begin_at || v4l2io_queue_is_streaming (filler->queue)))
    return V4L2IO_FOREVER;
  /* As a camera's, a frame is complete a period after its time. */
  return MAX (filler->next + filler->period, filler->begin_at);
}

static GstBuffer *
get_picture (V4l2IoFiller *filler)
{
  if (kind (filler) == V4L2IO_FILLER_LAST && filler->last)
    return filler->last;
  if (!filler->black)
    filler->black = v4l2io_black_frame_new (filler->caps);
  filler->can_paint = filler->black != NULL;
  return filler->black;
}

GstBuffer *
v4l2io_filler_make (V4l2IoFiller *filler, GstClockTime now, GstClockTime *time)
{
  GstBuffer *picture = get_picture (filler);

  if (!picture)
    return NULL;

  warn_if_guessed (filler);
  /* Its other metas tell of the moment at which it was captured. */
  GstBuffer *buffer =
      gst_buffer_copy_region (picture, GST_BUFFER_COPY_MEMORY, 0, -1);
  const GstVideoMeta *meta = gst_buffer_get_video_meta (picture);
  if (meta)
    gst_buffer_add_video_meta_full (buffer, meta->flags, meta->format,
        meta->width, meta->height, meta->n_planes, (gsize *) meta->offset,
        (gint *) meta->stride);

  gboolean is_field = (filler->flags & GST_VIDEO_BUFFER_FLAG_ONEFIELD) != 0;
  if (is_field)
    filler->flags ^= GST_VIDEO_BUFFER_FLAG_TFF;
  filler->was_second = is_field && !filler->was_second;
  GST_BUFFER_FLAGS (buffer) |= filler->flags | GST_BUFFER_FLAG_GAP;
  if (now - filler->next > MAX_BACKLOG + filler->period) {
    filler->next = now - filler->period;
    GST_BUFFER_FLAG_SET (buffer, GST_BUFFER_FLAG_DISCONT);
  }
  GST_BUFFER_DURATION (buffer) = filler->period;
  *time = filler->next - (filler->was_second ? filler->period : 0);
  if (filler->begin_at || filler->queue->stats.filled == 0)
    GST_INFO_OBJECT (filler->queue->owner, "no frames come: sending %s",
        picture == filler->last ? "the last one again" : "black ones");
  filler->next += filler->period;
  filler->begin_at = 0;
  filler->queue->stats.filled++;
  return buffer;
}
