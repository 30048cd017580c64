/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/answers.h"

void
v4l2io_answers_clear (V4l2IoAnswers *answers)
{
  gst_clear_caps (&answers->unfiltered);
  for (guint i = 0; i < V4L2IO_MAX_ANSWERS; i++) {
    gst_clear_caps (&answers->filtered[i].filter);
    gst_clear_caps (&answers->filtered[i].caps);
  }
}

/* GStreamer compares lists as sets, but their order is the asker's preference,
 * which the answer keeps. */
static gboolean
is_same_value (const GValue *a, const GValue *b)
{
  if (!b || G_VALUE_TYPE (a) != G_VALUE_TYPE (b))
    return FALSE;
  if (!GST_VALUE_HOLDS_LIST (a))
    return gst_value_compare (a, b) == GST_VALUE_EQUAL;

  guint size = gst_value_list_get_size (a);
  gboolean same = size == gst_value_list_get_size (b);
  for (guint i = 0; same && i < size; i++)
    same = gst_value_compare (gst_value_list_get_value (a, i),
               gst_value_list_get_value (b, i)) == GST_VALUE_EQUAL;
  return same;
}

static gboolean
is_same_structure (const GstStructure *a, const GstStructure *b)
{
  gint size = gst_structure_n_fields (a);
  gboolean same = size == gst_structure_n_fields (b) &&
      gst_structure_has_name (a, gst_structure_get_name (b));

  for (gint i = 0; same && i < size; i++) {
    const gchar *name = gst_structure_nth_field_name (a, i);

    same = is_same_value (
        gst_structure_get_value (a, name), gst_structure_get_value (b, name));
  }
  return same;
}

/* To gst_caps_features_is_equal(), ANY may equal any other features. */
static gboolean
is_same_features (const GstCapsFeatures *a, const GstCapsFeatures *b)
{
  return gst_caps_features_is_any (a) == gst_caps_features_is_any (b) &&
      gst_caps_features_is_equal (a, b);
}

static gboolean
is_same_filter (GstCaps *a, GstCaps *b)
{
  guint size = gst_caps_get_size (a);
  gboolean same = size == gst_caps_get_size (b) &&
      gst_caps_is_any (a) == gst_caps_is_any (b);

  for (guint i = 0; same && i < size; i++)
    same = is_same_structure (
               gst_caps_get_structure (a, i), gst_caps_get_structure (b, i)) &&
        is_same_features (
            gst_caps_get_features (a, i), gst_caps_get_features (b, i));
  return same;
}

static G_GNUC_NO_INLINE GstCaps *
find_filtered (const V4l2IoAnswers *answers, GstCaps *filter)
{
  for (guint i = 0; i < V4L2IO_MAX_ANSWERS; i++) {
    if (answers->filtered[i].filter &&
        is_same_filter (answers->filtered[i].filter, filter))
      return answers->filtered[i].caps;
  }
  return NULL;
}

GstCaps *
v4l2io_answers_find (const V4l2IoAnswers *answers, GstCaps *filter)
{
  GstCaps *caps =
      filter ? find_filtered (answers, filter) : answers->unfiltered;

  return caps ? gst_caps_ref (caps) : NULL;
}

void
v4l2io_answers_add (V4l2IoAnswers *answers, GstCaps *filter, GstCaps *caps)
{
  if (!filter) {
    gst_caps_replace (&answers->unfiltered, caps);
    return;
  }
  gst_caps_take (
      &answers->filtered[answers->oldest].filter, gst_caps_copy (filter));
  gst_caps_replace (&answers->filtered[answers->oldest].caps, caps);
  answers->oldest = (answers->oldest + 1) % V4L2IO_MAX_ANSWERS;
}
