/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The answers to recent caps queries, since a pipeline asks the same few again
 * and again. Zeroed memory is an empty set. Not thread-safe. */
#pragma once

#include <gst/gst.h>

#define V4L2IO_MAX_ANSWERS 4

typedef struct
{
  GstCaps *unfiltered;
  struct
  {
    GstCaps *filter;
    GstCaps *caps;
  } filtered[V4L2IO_MAX_ANSWERS];
  guint oldest;
} V4l2IoAnswers;

void v4l2io_answers_clear (V4l2IoAnswers *answers);

/* A new reference, or NULL. In both functions, @filter may be NULL. */
GstCaps *v4l2io_answers_find (const V4l2IoAnswers *answers, GstCaps *filter);
/* Keeps a reference to @caps. The filter is copied, so it stays writable. */
void v4l2io_answers_add (
    V4l2IoAnswers *answers, GstCaps *filter, GstCaps *caps);
