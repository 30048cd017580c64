/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Stands in for the engine behind the H.264 reader. It asserts the rules that
 * the engine and the drivers rely on, and writes down what it is given. A frame
 * is named by the number of the access unit that began it. */
#pragma once

#include "stateless/h264/reader.h"

typedef struct
{
  V4l2IoH264Reader *reader;
  gboolean per_slice;
  gint refuse_at; /* the request to refuse, from 1 */
  gboolean refuses_start;

  /* For each access unit: the frames that it brings out, and a letter for a
   * fate other than decoded. Then "/", and those of the drain. */
  GString *shown;
  GString *holds; /* for each request: h or a dot, and f for a flush */
  /* For each surface: K for a key, I for intra, or a dot; then e if exposed,
   * and l after a loss. */
  GString *kinds;
  /* For the last request. A field has t or b, and a long-term frame L. */
  GString *references;
  GString *lists; /* "-" for an empty place, and "|" before list 1 */
  GString *counts; /* for each request */
  V4l2IoH264Controls controls;
  V4l2IoH264Sequence sequence;
  guint flags; /* of the last frame that was shown */

  /*< private >*/
  GPtrArray *surfaces;
  gboolean has_started;
  guint unit;
  guint owed; /* frames whose fate is to be shown, less those that were */
  gint requests;
  gsize appended;
  guint64 stamp;
} Model;

Model *model_new (gboolean per_slice);
/* Asserts that the reader leaves no surface. */
void model_free (Model *model);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (Model, model_free)

V4l2IoDecodeStatus model_feed (Model *model, const guint8 *data, gsize size);
/* Asserts that each frame that was promised has come. */
void model_drain (Model *model);
void model_seek (Model *model);
