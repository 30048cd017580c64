/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The terms that a codec shares with surfaces.h, which need no device. */
#pragma once

#include <gst/gst.h>

/* A flow: one picture cannot be decoded, and the stream can go on. */
#define V4L2IO_FLOW_REFUSED GST_FLOW_CUSTOM_ERROR

/* A picture, and the buffer that it is decoded into. The buffer is used again
 * when the codec, the requests that refer to it and downstream have let go. */
typedef struct _V4l2IoSurface V4l2IoSurface;

typedef enum
{
  V4L2IO_SURFACE_KEY = 1 << 0, /* damage before it does not reach it */
  V4L2IO_SURFACE_REFERENCE = 1 << 1,
  /* Later pictures may refer past it. The second after damage counts as a key,
   * for streams that have nothing better. */
  V4L2IO_SURFACE_INTRA = 1 << 2,
  /* Damage before the last of those two kinds still reaches it. */
  V4L2IO_SURFACE_EXPOSED = 1 << 3,
  /* A reference picture was lost or damaged just before it. */
  V4L2IO_SURFACE_AFTER_LOSS = 1 << 4,
} V4l2IoSurfaceFlags;

/* What became of a frame. Of several pictures in it, the highest counts. */
typedef enum
{
  V4L2IO_STATUS_EMPTY, /* it has only headers, or a second field */
  V4L2IO_STATUS_SKIPPED, /* it depends on what came before the start */
  V4L2IO_STATUS_DAMAGED, /* it cannot be read, or depends on one that cannot */
  V4L2IO_STATUS_DECODED, /* it has a surface, which will be shown */
} V4l2IoDecodeStatus;
