/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Output overlays and non-destructive capture overlays. */
#pragma once

#include "v4l2/device.h"

typedef enum
{
  V4L2IO_BLEND_CHROMA_KEY = 1 << 0,
  V4L2IO_BLEND_SOURCE_CHROMA_KEY = 1 << 1,
  V4L2IO_BLEND_GLOBAL_ALPHA = 1 << 2,
  V4L2IO_BLEND_LOCAL_ALPHA = 1 << 3,
  V4L2IO_BLEND_LOCAL_INVERTED_ALPHA = 1 << 4,
  V4L2IO_BLEND_DISPLAY_RELATIVE = 1 << 5,
} V4l2IoBlend;

/* The members of V4l2IoOverlay, as bits in their order. */
typedef enum
{
  V4L2IO_OVERLAY_BLEND = 1 << 0,
  V4L2IO_OVERLAY_ALPHA = 1 << 1,
  V4L2IO_OVERLAY_CHROMA_KEY = 1 << 2,
  V4L2IO_OVERLAY_LEFT = 1 << 3,
  V4L2IO_OVERLAY_TOP = 1 << 4,
  V4L2IO_OVERLAY_WIDTH = 1 << 5,
  V4L2IO_OVERLAY_HEIGHT = 1 << 6,
} V4l2IoOverlayPart;

typedef struct
{
  guint blend;
  guint alpha;
  guint chroma_key;
  struct v4l2_rect window;
} V4l2IoOverlay;

typedef struct
{
  V4l2IoOverlay current;
  guint supported_blend;
  struct v4l2_framebuffer framebuffer;
} V4l2IoOverlayInfo;

gboolean v4l2io_overlay_get (V4l2IoDevice *device, gboolean output,
    V4l2IoOverlayInfo *info, GError **error);

/* Changes the V4l2IoOverlayPart members in @parts, and turns the overlay on. */
gboolean v4l2io_overlay_set (V4l2IoDevice *device, gboolean output,
    const V4l2IoOverlay *overlay, guint parts, GError **error);
void v4l2io_overlay_stop (V4l2IoDevice *device);
