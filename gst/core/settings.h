/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The values of the elements' properties. Each element has a part of them. */
#pragma once

#include <gst/video/video.h>

#include "core/io-method.h"
#include "v4l2/overlay.h"

typedef enum
{
  V4L2IO_STARVATION_GROW,
  V4L2IO_STARVATION_DROP,
} V4l2IoStarvation;

typedef enum
{
  V4L2IO_CORRUPT_DROP,
  V4L2IO_CORRUPT_FLAG,
} V4l2IoCorrupt;

typedef enum
{
  V4L2IO_COMPLIANCE_AUTO,
  V4L2IO_COMPLIANCE_STRICT,
  V4L2IO_COMPLIANCE_NORMAL,
  V4L2IO_COMPLIANCE_FLEXIBLE,
} V4l2IoCompliance;

typedef enum
{
  V4L2IO_DELIVERY_ALL,
  V4L2IO_DELIVERY_LATEST,
} V4l2IoDelivery;

typedef enum
{
  V4L2IO_STALL_WAIT,
  V4L2IO_STALL_RESTART,
} V4l2IoStall;

typedef enum
{
  V4L2IO_TIMESTAMPS_DRIVER,
  V4L2IO_TIMESTAMPS_SMOOTH,
} V4l2IoTimestamps;

typedef enum
{
  V4L2IO_FILLER_NONE,
  V4L2IO_FILLER_LAST,
  V4L2IO_FILLER_BLACK,
} V4l2IoFillerKind;

typedef enum
{
  V4L2IO_CACHE_AUTO,
  V4L2IO_CACHE_NONE,
  V4L2IO_CACHE_CPU,
  V4L2IO_CACHE_DEVICE,
} V4l2IoCacheHints;

typedef enum
{
  V4L2IO_CROP_LEFT = 1 << 0,
  V4L2IO_CROP_TOP = 1 << 1,
  V4L2IO_CROP_WIDTH = 1 << 2,
  V4L2IO_CROP_HEIGHT = 1 << 3,
} V4l2IoCropPart;

typedef enum
{
  V4L2IO_EDGE_LEFT,
  V4L2IO_EDGE_TOP,
  V4L2IO_EDGE_RIGHT,
  V4L2IO_EDGE_BOTTOM,
  V4L2IO_N_EDGES,
} V4l2IoEdge;

/* A camera's crop. The bounds may be unknown when it is set, so each edge is
 * kept as it was given: by the rectangle, or by a margin. */
typedef struct
{
  struct v4l2_rect rect;
  guint rect_edges; /* a bit for each V4l2IoEdge */
  guint margins[V4L2IO_N_EDGES];
} V4l2IoRegion;

/* Plain values, which a streaming thread takes a copy of. */
typedef struct
{
  V4l2IoIoMode capture_mode;
  V4l2IoIoMode output_mode;
  guint min_buffers;
  guint max_buffers;
  V4l2IoStarvation on_starvation;
  V4l2IoCorrupt on_corrupt;
  V4l2IoCompliance compliance;
  V4l2IoDelivery delivery;
  V4l2IoStall on_stall;
  V4l2IoFillerKind filler;
  V4l2IoTimestamps timestamps;
  V4l2IoCacheHints cache_hints;
  guint norm;
  guint skip_frames;
  gboolean frame_meta;
  gboolean reconnect;
  gboolean force_aspect_ratio;
  gboolean configure_links;
  gboolean disable_passthrough;
  gboolean loopback_copy;
  guint64 timeout;
  guint64 reconnect_timeout;
  guint64 frequency;
  guint64 sample_rate;
  struct
  {
    guint left, top, right, bottom;
  } margins; /* a converter's */
  struct v4l2_rect crop;
  guint crop_parts; /* those that were set */
  V4l2IoOverlay overlay;
  guint overlay_parts;
} V4l2IoOptions;

typedef struct
{
  gchar *driver;
  gchar *bus;
  gchar *mode;
  gint fd; /* or -1 */
  gint plane; /* or -1 */
  gboolean force_modesetting;
  gboolean restore_crtc;
  gboolean can_scale;
  gboolean skip_vsync;
  GstStructure *connector_properties;
  GstStructure *plane_properties;
  struct v4l2_rect render_rectangle; /* the whole screen if it is empty */
  GstVideoOrientationMethod rotate_method;
  GstVideoOrientationMethod tagged_method; /* what auto stands for */
} V4l2IoDisplaySettings;

typedef struct
{
  V4l2IoOptions options;
  V4l2IoDisplaySettings display;
  V4l2IoRegion region;
  gchar *device;
  gchar *connector;
  gchar *edid;
  gchar *pixel_format;
  gchar *pixel_aspect_ratio;
} V4l2IoSettings;
