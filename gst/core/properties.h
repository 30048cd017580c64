/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The properties of the elements, in one table. */
#pragma once

#include <glib-object.h>

#include "core/element.h"

typedef enum
{
  V4L2IO_ON_SRC = 1 << 0,
  V4L2IO_ON_SINK = 1 << 1,
  V4L2IO_ON_DATA_SRC = 1 << 2,
  V4L2IO_ON_DATA_SINK = 1 << 3,
  V4L2IO_ON_CONVERT = 1 << 4,
  V4L2IO_ON_ENCODER = 1 << 5,
  V4L2IO_ON_DECODER = 1 << 6,
  V4L2IO_ON_DISPLAY = 1 << 7,
  V4L2IO_ON_H264_DECODER = 1 << 8, /* stateless; beside V4L2IO_ON_DECODER */
} V4l2IoElementKind;

typedef enum
{
  /* Stored in V4l2IoSettings. */
  PROPERTY_STRING,
  PROPERTY_BOOLEAN,
  PROPERTY_INT,
  PROPERTY_UINT,
  PROPERTY_UINT64,
  PROPERTY_ENUM,
  PROPERTY_FLAGS,
  PROPERTY_STRUCTURE,
  PROPERTY_ID, /* -1 for none */
  PROPERTY_ID_AS_NAME, /* the same, in a string that may also hold a name */
  /* Kept by the device or the node. */
  PROPERTY_CONTROL,
  PROPERTY_UINT_CONTROL,
  PROPERTY_EXTRA_CONTROLS,
  PROPERTY_CROP,
  PROPERTY_MARGIN,
  /* Read-only. */
  PROPERTY_CONTROL_LIST,
  PROPERTY_DEVICE_FD,
  PROPERTY_DEVICE_NAME,
  PROPERTY_DEVICE_FLAGS,
  PROPERTY_ACTIVE_FORMAT,
  PROPERTY_CROP_BOUNDS,
  PROPERTY_OVERLAY_INFO,
  PROPERTY_STATS,
  PROPERTY_SIZE, /* which the element fills in */
} V4l2IoPropertyType;

typedef struct
{
  const gchar *name;
  guint elements; /* V4l2IoElementKind */
  V4l2IoPropertyType type;
  const gchar *blurb;
  gsize offset; /* in V4l2IoSettings */
  guint changes; /* V4l2IoPending */
  guint64 initial;
  guint64 maximum; /* 0 for that of the type */
  GType (*get_type) (void);
  guint32 control;
  guint overlay_part;
  guint crop_part;
  V4l2IoEdge edge;
} V4l2IoProperty;

extern const V4l2IoProperty v4l2io_properties[];
extern const guint v4l2io_n_properties;

GType v4l2io_io_mode_get_type (void);
GType v4l2io_starvation_get_type (void);
GType v4l2io_corrupt_get_type (void);
GType v4l2io_compliance_get_type (void);
GType v4l2io_delivery_get_type (void);
GType v4l2io_stall_get_type (void);
GType v4l2io_timestamps_get_type (void);
GType v4l2io_filler_get_type (void);
GType v4l2io_cache_hints_get_type (void);
GType v4l2io_norm_get_type (void);
GType v4l2io_blend_get_type (void);
GType v4l2io_device_flags_get_type (void);

/* A property's id is its row, plus one. */
void v4l2io_properties_set (
    GObject *object, guint id, const GValue *value, GParamSpec *pspec);
void v4l2io_properties_get (
    GObject *object, guint id, GValue *value, GParamSpec *pspec);

/* Also sets the class's set_property and get_property to those. */
void v4l2io_properties_install (
    GObjectClass *klass, V4l2IoElementKind kind, const gchar *default_device);

/* For an instance initializer, which is given the final class. */
void v4l2io_properties_set_defaults (GObjectClass *klass, V4l2IoNode *node);
