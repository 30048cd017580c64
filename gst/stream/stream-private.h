/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The stream's state, for the files of this folder. */
#pragma once

#include "stream/answers.h"
#include "stream/offers.h"
#include "stream/stream.h"

struct _V4l2IoStream
{
  V4l2IoPort *port;
  gboolean output;
  V4l2IoWaiter *waiter;
  V4l2IoStats stats;

  V4l2IoConfig config;
  V4l2IoFormat requested; /* its type stays set while the file has a format */
  atomic_bool has_fixed_format; /* by us, until the file is closed */
  gboolean stale;
  gboolean streaming;
  gboolean on_demand;
  V4l2IoJournal *journal; /* until the first start proves a set-up */
  V4l2IoPath *journal_path;

  const V4l2IoMethod *method;
  V4l2IoSlots *slots;
  GstV4l2IoPool *pool;
  GstBufferPool *spare;
  gboolean spare_is_peers;
  GstBufferPool *copies;

  /* caps.c, under the port's lock. */
  V4l2IoOffers *offers;
  guint offers_generation;
  V4l2IoAnswers answers; /* from these offers */
};
