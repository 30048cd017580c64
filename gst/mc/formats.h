/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The formats and sizes that a path could be set up to deliver. They are found
 * with TRY formats, so nothing changes. */
#pragma once

#include "mc/pipeline.h"

/* A way to a format: the media bus code on each entity's source pad. */
typedef struct
{
  guint32 at[V4L2IO_MAX_ENTITIES];
} V4l2IoCodes;

/* One V4l2IoCodes for each of the sensor's codes and each code that it can
 * reach the node as, if the first @fixed entities stay as they are. */
GArray *v4l2io_pipeline_mbus_codes (V4l2IoPath *path, guint fixed);

/* The struct v4l2_frmsize_stepwise entries of the sensor for @code. A receiver
 * has its signal's size. Empty if the sensor does not say. */
GArray *v4l2io_pipeline_sensor_modes (V4l2IoPath *path, guint32 code);

/* The sensor's field order, unless an entity interleaves the fields. */
guint32 v4l2io_pipeline_field (V4l2IoPath *path);

typedef struct _V4l2IoPipelineFormats V4l2IoPipelineFormats;

/* NULL if the sub-devices cannot be read. @path must outlive every call but the
 * free: a reference would keep the nodes open after the element has closed. */
V4l2IoPipelineFormats *v4l2io_enum_pipeline_formats (V4l2IoPath *path);
void v4l2io_pipeline_formats_free (V4l2IoPipelineFormats *self);

/* Each narrows a list of the node's own, unless nothing would be left. */
void v4l2io_pipeline_formats_filter (
    V4l2IoPipelineFormats *self, GArray *formats);
void v4l2io_pipeline_formats_filter_sizes (
    V4l2IoPipelineFormats *self, guint32 fourcc, GArray *sizes);
