/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Controls as the fields of a GstStructure. */
#pragma once

#include "mc/pipeline.h"
#include "v4l2/controls.h"

/* Returns the controls that @fields names, with their values. What is wrong
 * with each of the other fields is added to @problems as a string. A name that
 * the device lacks is looked for along @path, which may be NULL. */
GArray *v4l2io_controls_from_structure (V4l2IoDevice *device,
    const V4l2IoPath *path, const GstStructure *fields, GPtrArray *problems);

void v4l2io_controls_to_structure (GArray *controls, GstStructure *fields);
