/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The pipelines of a media graph, and the one that feeds a video node. */
#pragma once

#include "mc/subdev.h"
#include "v4l2/media.h"

#define V4L2IO_MAX_ENTITIES 16
#define V4L2IO_MAX_PIPELINES 64

/* An entity of a pipeline, with the pads by which the picture enters and
 * leaves. The sensor's @sink has no sub-device. */
typedef struct
{
  guint32 id;
  const gchar *name;
  guint32 function;
  V4l2IoPad sink;
  V4l2IoPad source;
  V4l2IoLink out; /* its pads are NULL where a branch ends without a node */
} V4l2IoEntity;

/* A multiplexer or bridge. It resizes only through its selections, although
 * sun6i-csi and stm32-dcmipp accept any size in S_FMT on a source pad. */
static inline gboolean
v4l2io_entity_is_passthrough (const V4l2IoEntity *entity)
{
  return entity->function == MEDIA_ENT_F_VID_MUX ||
      entity->function == MEDIA_ENT_F_VID_IF_BRIDGE;
}

/* The entities from a sensor, or a TV or HDMI receiver, to a capture node. */
typedef struct
{
  V4l2IoEntity entities[V4L2IO_MAX_ENTITIES];
  guint length;
  V4l2IoDevice *node; /* NULL if a branch ends without one */
  guint shared; /* of a branch: the entities shared with the main pipeline */
} V4l2IoPipeline;

#define V4L2IO_PIPELINE(pipelines, i) \
  (&g_array_index (pipelines, V4l2IoPipeline, i))

/* The other pipelines that get the picture of @trunk through enabled links. */
GArray *v4l2io_pipeline_branches (
    V4l2IoMedia *media, const V4l2IoPipeline *trunk);

/* The first link that is not enabled, or NULL. */
const V4l2IoLink *v4l2io_pipeline_find_disabled_link (
    V4l2IoMedia *media, const V4l2IoPipeline *pipeline);

/* The error code for a node that could take its picture from several sensors.
 */
#define V4L2IO_AMBIGUOUS ENOTUNIQ

/* A format for which STREAMON has failed, with the sensor's code at the time.
 */
typedef struct
{
  guint32 code;
  guint32 fourcc;
  guint32 width;
  guint32 height;
} V4l2IoRefusal;

/* The pipeline that feeds an element's node. It is reference-counted. Any
 * thread may use the sub-devices; only the node's holder uses @media and @run,
 * and no other member changes. */
typedef struct
{
  V4l2IoMedia *media;
  V4l2IoPipeline pipeline; /* holds a reference to its node */
  gboolean is_named; /* the user asked for this sensor */
  V4l2IoDevice *receiver; /* the sub-device with timings or a standard */
  GMutex try_lock; /* held over a series of v4l2io_pad_try_format() */

  /* Until v4l2io_path_release(). */
  struct
  {
    guint locks; /* how deeply v4l2io_path_lock() is nested */
    GArray *links; /* the V4l2IoLinkState entries to put back */
    GArray *refused; /* of V4l2IoRefusal */
    GError *refusal; /* why the first of those failed */
    guint enlarges_from; /* the entities from this on scale up; 0 if none */
  } run;
} V4l2IoPath;

/* Takes the pipeline from the sensor that @input names, or else the enabled
 * one, or else the only one. Changes nothing. Returns NULL without an error if
 * the driver configures its sub-devices itself, or if the graph cannot be read
 * or is not understood. */
V4l2IoPath *v4l2io_path_find (
    V4l2IoDevice *node, const gchar *input, GError **error);
V4l2IoPath *v4l2io_path_ref (V4l2IoPath *path);
void v4l2io_path_unref (V4l2IoPath *path);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoPath, v4l2io_path_unref)

gboolean v4l2io_path_equal (const V4l2IoPath *a, const V4l2IoPath *b);

/* For a camera whose STREAMON has failed with @code. FALSE, with an error that
 * names what is missing, if it has a graph that could not be set up for lack of
 * the media device, a sub-device or sysfs. */
gboolean v4l2io_graph_check_access (
    V4l2IoDevice *node, gint code, GError **error);

static inline const V4l2IoPad *
v4l2io_path_sensor (const V4l2IoPath *path)
{
  return &path->pipeline.entities[0].source;
}
