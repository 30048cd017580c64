/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The state that the chain thread in engine.c and submit.c shares with the task
 * in results.c, and the surfaces of surface.c between them. */
#pragma once

#include "core/capture.h"
#include "m2m/patience.h"
#include "m2m/silence.h"
#include "stateless/engine.h"
#include "v4l2/requests.h"

#define LOCKED(engine) \
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&(engine)->lock)

/* With the engine's lock. */
struct _V4l2IoSurface
{
  guint holders;
  guint32 frame;
  guint64 stamp;
  V4l2IoSurfaceFlags flags;
  guint buffer_flags;
  GstBuffer *buffer;
  V4l2IoSlot *slot; /* until it is queued */
  GList flight_link, due_link;
  V4l2IoSurface *references[V4L2IO_MAX_REFERENCES]; /* until it is decoded */
  guint n_references;
  gboolean is_in_flight;
  gboolean is_held; /* the driver waits for another request */
  gboolean is_damaged;
};

struct _V4l2IoEngine
{
  V4l2IoNode *node;
  const V4l2IoCodec *codec;
  const V4l2IoEngineClient *client;
  GstPad *pad;
  V4l2IoQueue *output_queue;
  V4l2IoQueue *capture_queue;
  V4l2IoWaiter waiter; /* the task's; the chain thread has the node's */
  V4l2IoSilence silence;
  atomic_bool quit;
  atomic_bool chain_waits;
  atomic_bool is_delivering;

  /* The chain thread's. They change only while the task is stopped. */
  gboolean running;
  gboolean has_worked; /* the last set-up */
  V4l2IoRequests *requests;
  guint needed; /* buffers that downstream must leave to the codec */

  /* The chain thread's: the next request. */
  V4l2IoSlot *coded_slot;
  GstBuffer *coded;
  GstMapInfo coded_map;
  gsize coded_size;
  gboolean has_news; /* that the task has not been woken for */

  GMutex lock;
  GCond news;
  gboolean is_resting; /* the task waits for that, and not in its waiter */
  GPtrArray *surfaces; /* all that live */
  GQueue flights; /* in the order of decoding */
  GQueue due; /* in the order of display */
  gboolean is_tainted; /* a reference since the last key picture is damaged */
  gboolean was_tainted; /* before the last key or intra picture */
  gboolean has_passed_intra; /* since the damage */
  guint64 progress; /* rises with each buffer that comes back */
  GstFlowReturn flow; /* why the task has paused */
  GstFlowReturn remark;

  V4l2IoPatience patience; /* the task's */
};

typedef gboolean (*V4l2IoCondition) (V4l2IoEngine *engine, gpointer data);

/* Has the chain thread sleep until @is_over. That is asked again when the task
 * has done something, at the device's @events, and after a @period that is not
 * 0. */
GstFlowReturn v4l2io_engine_wait_until (V4l2IoEngine *engine,
    V4l2IoCondition is_over, gpointer data, guint events, GstClockTime period);
/* Tells the client. Without an error, the cause is a flush. */
GstFlowReturn v4l2io_engine_fail (V4l2IoEngine *engine, const GError *error);
void v4l2io_engine_drop_coded (V4l2IoEngine *engine);

/* These take the lock. */

/* NULL if no buffer is free. */
V4l2IoSurface *v4l2io_surface_new (V4l2IoEngine *engine);
/* Takes back the coded buffers that the driver is done with. */
gboolean v4l2io_surfaces_reclaim (V4l2IoEngine *engine, GError **error);
/* Takes a decoded picture, if there is one: OK, AGAIN or FAILED. */
V4l2IoResult v4l2io_surfaces_receive (V4l2IoEngine *engine, GError **error);
/* After both queues have stopped. */
void v4l2io_surfaces_cancel (V4l2IoEngine *engine);
/* The buffers that downstream has, whether the codec has them too or not. */
guint v4l2io_surfaces_count_downstream (V4l2IoEngine *engine);

/* With the lock. */
void v4l2io_surface_unref (V4l2IoEngine *engine, V4l2IoSurface *surface);

/* The function of the source pad's task. */
void v4l2io_engine_task (gpointer data);
/* Ends the task's rest, and if it @is_urgent, its wait for the device too. For
 * any thread, without the lock. */
void v4l2io_engine_wake_task (V4l2IoEngine *engine, gboolean is_urgent);
