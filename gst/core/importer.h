/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Gives upstream's frames to a device: imported if it takes their memory, and
 * else copied. staging.c is the V4L2 back end, and kms/presenter.c that of DRM.
 * An importer belongs to the thread that feeds the device. */
#pragma once

#include "core/node.h"
#include "video/copy.h"

/* A frame as it lies in a buffer. */
typedef struct
{
  GstBuffer *buffer; /* a reference */
  V4l2IoLayout layout;
  V4l2IoLines lines; /* to copy */
  const gchar *copy_reason; /* NULL while it may be imported */
} V4l2IoInputFrame;

void v4l2io_input_frame_clear (V4l2IoInputFrame *frame);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (V4l2IoInputFrame, v4l2io_input_frame_clear)

/* Finds the planes of @buffer, which lie as in @plain unless it has a video
 * meta, from the pixel (@left, @top) on. If they straddle its memories, @frame
 * gets a buffer with a single one. @device is for the error. */
gboolean v4l2io_input_frame_locate (V4l2IoInputFrame *frame, GstBuffer *buffer,
    const V4l2IoFormatInfo *pixels, const V4l2IoLayout *plain, guint left,
    guint top, const gchar *device, GError **error);

/* The frame's layout relative to its first memory, if all its memories are
 * parts of one dmabuf, as libcamerasrc sends them. It is of no use for a
 * mapping. */
V4l2IoLayout v4l2io_input_frame_dmabuf_layout (const V4l2IoInputFrame *frame);

/* Both return OK, INTERRUPTED or FAILED. The import may also set the frame's
 * copy_reason, and return AGAIN. */
typedef struct
{
  V4l2IoResult (*import) (
      gpointer data, V4l2IoInputFrame *frame, GError **error);
  V4l2IoResult (*copy) (
      gpointer data, const V4l2IoInputFrame *frame, GError **error);
} V4l2IoImporterOps;

/* What the frames of one producer have in common. */
typedef struct
{
  GType allocator;
  GType pool;
  gsize offset, maxsize; /* of the first memory */
  gsize offsets[V4L2IO_MAX_PLANES], strides[V4L2IO_MAX_PLANES];
} V4l2IoMemoryKind;

typedef struct
{
  GstObject *owner;
  V4l2IoStats *stats;
  /* The device reads by DMA, through a mapping that is kept between frames. */
  gboolean keeps_dma_mapping;
  gboolean prefers_own_pool; /* since a refusal, until the caps change */

  const gchar *copy_reason; /* of the last frame, or NULL if it was imported */
  const gchar *refusal; /* why @refused cannot be imported, or NULL */
  V4l2IoMemoryKind refused;
  gconstpointer pool; /* upstream's last; only compared */
  guint pool_max_buffers;
} V4l2IoImporter;

/* Forgets upstream's memory, for new caps or a new allocation. */
void v4l2io_importer_reset (V4l2IoImporter *importer);

/* The options of the pool that the back end proposes upstream. */
const gchar **v4l2io_importer_pool_options (const V4l2IoImporter *importer);

/* An upstream device whose buffers were refused may be able to write into ours.
 * Asks it to allocate again, once until the caps change. */
void v4l2io_importer_offer_pool (V4l2IoImporter *importer, V4l2IoNode *node);

/* Imports a frame that has no copy_reason, and copies it if that is refused. */
V4l2IoResult v4l2io_importer_process (V4l2IoImporter *importer,
    const V4l2IoImporterOps *ops, gpointer data, V4l2IoInputFrame *frame,
    GError **error);
/* Counts the last frame's copy, once the device has accepted it. */
void v4l2io_importer_count (V4l2IoImporter *importer);

/* For a back end: why @frame must not be tried, or NULL. The device holds up to
 * @held buffers. */
const gchar *v4l2io_importer_check (V4l2IoImporter *importer,
    const V4l2IoInputFrame *frame, gboolean needs_dmabuf, guint held);
/* So that the device is not asked again for each frame like @buffer. Frames
 * that are not @raw differ in size. Returns @reason. */
const gchar *v4l2io_importer_refuse (V4l2IoImporter *importer,
    GstBuffer *buffer, gboolean raw, const gchar *reason);
