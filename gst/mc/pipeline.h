/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The pipelines of a media graph, and the one that feeds a video node. */
#pragma once

#include "mc/subdev.h"
#include "v4l2/media.h"

#define V4L2IO_MAX_ENTITIES 16
#define V4L2IO_MAX_PIPELINES 64

/* An entity that the picture passes. The sensor's sink has no sub-device. */
typedef struct
{
  guint32 entity;
  guint32 function;
  V4l2IoPad sink;
  V4l2IoPad source;
  V4l2IoLink out; /* its pads are NULL at a dead end */
} V4l2IoEntity;

/* Such a stage passes a picture on. It resizes only by its selections, though
 * sun6i-csi and stm32-dcmipp accept any size on a source pad. */
static inline gboolean
v4l2io_entity_is_passthrough (const V4l2IoEntity *stage)
{
  return stage->function == MEDIA_ENT_F_VID_MUX ||
      stage->function == MEDIA_ENT_F_VID_IF_BRIDGE;
}

/* From a sensor, or whatever else makes the picture, to a capture node. */
typedef struct
{
  V4l2IoEntity entities[V4L2IO_MAX_ENTITIES];
  guint length;
  V4l2IoDevice *node; /* NULL at a dead end */
  guint shared; /* of a branch: the stages that it has from its trunk */
} V4l2IoPipeline;

#define V4L2IO_PIPELINE(pipelines, i) \
  (&g_array_index (pipelines, V4l2IoPipeline, i))

/* Every V4l2IoPipeline that ends in @node, with enabled links or not. */
GArray *v4l2io_pipelines_to (V4l2IoMedia *media, V4l2IoDevice *node);
/* The other chains that enabled links take the picture of @trunk along. */
GArray *v4l2io_pipeline_branches (
    V4l2IoMedia *media, const V4l2IoPipeline *trunk);

/* The first link that is not enabled, or NULL. */
const V4l2IoLink *v4l2io_pipeline_find_disabled_link (
    V4l2IoMedia *media, const V4l2IoPipeline *pipeline);

/* The code for a node that could take its picture from several sensors. */
#define V4L2IO_AMBIGUOUS ENOTUNIQ

/* Reference-counted. Any thread may use the sub-devices; only the streaming
 * thread uses the media device. */
typedef struct
{
  V4l2IoMedia *media;
  V4l2IoPipeline pipeline; /* holds a reference to its node */
  gboolean is_named; /* the user asked for this sensor */
  V4l2IoDevice
      *receiver; /* the sub-device with timings or a standard, if any */
  GMutex trying; /* held over a series of v4l2io_pad_try_format() */
} V4l2IoPath;

/* Takes the sensor that @input names, or else the enabled chain, or else the
 * only one. Changes nothing. Returns NULL without an error for a node that its
 * driver sets up, and where the graph cannot be read or is not understood. */
V4l2IoPath *v4l2io_path_find (
    V4l2IoDevice *node, const gchar *input, GError **error);
V4l2IoPath *v4l2io_path_ref (V4l2IoPath *path);
void v4l2io_path_unref (V4l2IoPath *path);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoPath, v4l2io_path_unref)

static inline const V4l2IoPad *
v4l2io_path_sensor (const V4l2IoPath *path)
{
  return &path->pipeline.entities[0].source;
}
