/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The runtime of every memory-to-memory element: an output queue that the chain
 * thread feeds, and a capture queue that the task of the source pad empties.
 * m2m.c is the chain thread's half and task.c the task's. What depends on the
 * kernel's interface is in stateful.c and in stateless/surfaces.c. */
#pragma once

#include "core/element.h"
#include "core/queue.h"
#include "video/codecs.h"

typedef enum
{
  V4L2IO_M2M_CONVERTER,
  V4L2IO_M2M_ENCODER,
  V4L2IO_M2M_DECODER,
  V4L2IO_M2M_STATELESS_DECODER,
} V4l2IoM2mKind;

/* Those of the kernel's dev-decoder.rst. Only a stateful decoder has them all.
 * The capture queue streams from RUNNING on. */
typedef enum
{
  V4L2IO_M2M_INITIALIZATION, /* the format of the results is unknown */
  V4L2IO_M2M_CAPTURE_SETUP, /* a source change event has given a new one */
  V4L2IO_M2M_SEEK, /* the capture queue will restart with the same one */
  V4L2IO_M2M_RUNNING, /* "Decoding" there */
  V4L2IO_M2M_SOURCE_CHANGE, /* until the last buffer of the old format */
  V4L2IO_M2M_DRAIN, /* after the stop command, until the last buffer */
  V4L2IO_M2M_DRAIN_BY_COUNT, /* without it, until each frame has its result */
  V4L2IO_M2M_STOPPED, /* the last buffer of a drain has been dequeued */
} V4l2IoM2mState;

typedef struct _V4l2IoM2m V4l2IoM2m;

/* The stateful or the stateless interface. Each has a feed function of its own,
 * between v4l2io_m2m_begin_feed() and v4l2io_m2m_end_feed(). */
typedef struct
{
  /* In the task: waits for a result, until @deadline at most, finds its frame
   * and calls v4l2io_m2m_deliver(). It is called again while it returns OK. */
  GstFlowReturn (*match) (
      V4l2IoM2m *m2m, GstClockTime deadline, GError **error);
  /* In the task, before each of those during a drain: END if that is
   * over, else AGAIN or FAILED. It may lower @deadline. */
  V4l2IoResult (*drain) (
      V4l2IoM2m *m2m, GstClockTime *deadline, GError **error);
  /* The last steps of v4l2io_m2m_stop() and of v4l2io_m2m_reset(). */
  void (*stopped) (V4l2IoM2m *m2m);
  void (*reset) (V4l2IoM2m *m2m);
  V4l2IoOutputClient output;
} V4l2IoM2mInterface;

/* The element. */
typedef struct
{
  const V4l2IoM2mInterface *interface;
  /* Negotiates the capture queue's format, before that is allocated. FALSE with
   * no error for a flush. */
  gboolean (*configure) (GstObject *owner, GError **error);
  /* In the task: takes the result for the frame that was fed as @id. A damaged
   * one is NULL, or flagged CORRUPTED if v4l2io_m2m_flags_corrupt(). */
  GstFlowReturn (*deliver) (GstObject *owner, guint32 id, GstBuffer *buffer);
  /* After a flush or before READY: forgets what will have no result. May be
   * NULL. The frames that a codec's base class has are counted without it. */
  void (*discard) (GstObject *owner);
  /* An encoder's, in the chain thread: sets a newly opened device up. */
  gboolean (*program) (GstObject *owner, GError **error);
} V4l2IoM2mClient;

/* A part of the element's instance. */
struct _V4l2IoM2m
{
  /* Constant. */
  V4l2IoM2mKind kind;
  const V4l2IoCodec *codec; /* NULL for a converter */
  const V4l2IoM2mClient *client;
  GstObject *owner;
  GstPad *src_pad;
  V4l2IoNode *node;
  V4l2IoQueue *output_queue; /* the chain thread's; the task dequeues too */
  V4l2IoQueue *capture_queue;

  /* Any thread's. */
  V4l2IoWaiter
      waiter; /* the task waits on it; the chain thread on the node's */
  atomic_bool quit;
  atomic_bool is_draining; /* the chain thread waits for all results */
  _Atomic GstFlowReturn flow; /* why the task has paused */
  /* A decoder's base class holds each picture until its group is decoded. One
   * that leaves the decoder short is copied at once, if there is memory. */
  atomic_bool is_reversed;

  /* The chain thread's. */
  gboolean is_running; /* the task was started since the last stop */

  /* The task's, and the chain thread's while the task is stopped. */
  V4l2IoM2mState state;
  V4l2IoWatchdog state_watchdog; /* for what ends that state */
  V4l2IoWatchdog drain_watchdog;
  guint downstream_needs; /* pictures that it has been seen to hold for good */
  gboolean is_deadlocked; /* none has come back since that was last seen */
  const gchar *copy_reason; /* as last logged */

  GMutex lock; /* guards these; nothing but the log is called under it */
  V4l2IoWatchdog result_watchdog;
  guint fed; /* frames since the last result */
  gboolean is_feeding;
  guint32 next_id; /* after that of the last frame that was fed */
  guint32 segment_id; /* lower ids are of earlier segments */
  GstFlowReturn pending_flow; /* NOT_LINKED or EOS, for the next feed */

  struct
  {
    /* The element sets these while the task is stopped. */
    guint32 coded_flags; /* V4L2_FMT_FLAG_* of a decoder's input */
    guint b_frames; /* an encoder keeps this many frames until more come */

    gboolean has_streamed; /* the chain thread's: a codec, on this open file */
    guint in_flight; /* with the lock */
    atomic_bool has_had_event; /* a source change, since the last reset */
    atomic_bool has_returned_input; /* the same */
    atomic_bool has_lost_input; /* flagged, or dropped without a timestamp */
    atomic_uint refusals; /* of a start, since input last came back */
    guint32 field; /* the task's: of the buffer that is being delivered */
    gboolean is_unconfirmed; /* the task's: no event, and no picture yet */
    guint empty_source_changes; /* the task's: since the last picture */
  } stateful;
};

/* What tells the subclasses of an element apart. */
typedef struct
{
  V4l2IoM2mKind kind;
  const V4l2IoCodec *codec;
  gchar *device;
} V4l2IoM2mData;

/* For such a subclass: its properties, pads and metadata. @data must last. */
void v4l2io_m2m_class_init (gpointer klass, gpointer data);
/* For an instance initializer, which is given the final class. */
void v4l2io_m2m_init (V4l2IoM2m *m2m, GstElement *element, gpointer klass,
    const V4l2IoM2mClient *client);

/* Each calls the parent class's function. */
GstStateChangeReturn v4l2io_m2m_change_state (
    GstElement *element, GstStateChange transition, gpointer parent_class);
typedef gboolean (*V4l2IoEventFunc) (gpointer element, GstEvent *event);
gboolean v4l2io_m2m_sink_event (
    gpointer element, GstEvent *event, V4l2IoEventFunc parent);

/* For the chain thread. The task needs a codec's stream lock, so these must be
 * called without it while the task runs. */

/* Why no more can be fed, or OK. */
GstFlowReturn v4l2io_m2m_get_flow (V4l2IoM2m *m2m);
gboolean v4l2io_m2m_start_task (V4l2IoM2m *m2m);
/* Around each frame. The end returns @flow; in place of OK, the NOT_LINKED or
 * EOS that an earlier result has got. */
void v4l2io_m2m_begin_feed (V4l2IoM2m *m2m);
GstFlowReturn v4l2io_m2m_end_feed (
    V4l2IoM2m *m2m, guint32 id, GstFlowReturn flow);
/* Waits until all results are delivered. Also returns if the device seems to be
 * stuck, or for a flush. */
GstFlowReturn v4l2io_m2m_drain (V4l2IoM2m *m2m);
/* Discards what is in flight. The next feed starts again. */
void v4l2io_m2m_stop (V4l2IoM2m *m2m);
/* Stops, and gives up the buffers and formats too. */
void v4l2io_m2m_reset (V4l2IoM2m *m2m);

/* The most frames that one can be overtaken by. */
#define V4L2IO_MAX_REORDER 64
/* A codec may hold this many frames back for as long as no more come. */
#define V4L2IO_MAX_HELD 32

/* For any thread: whether damaged pictures go downstream. */
gboolean v4l2io_m2m_flags_corrupt (V4l2IoM2m *m2m);

/* A codec's. */
GRecMutex *v4l2io_m2m_stream_lock (V4l2IoM2m *m2m);
/* For a codec, in either thread: counts the frames that are more than
 * @margin before @next, or else all, as dropped, and ends them. */
void v4l2io_m2m_drop_frames (
    V4l2IoM2m *m2m, const GstVideoCodecFrame *next, gint margin);

/* task.c: for an interface, in the task. */

void v4l2io_m2m_task (gpointer m2m);
void v4l2io_m2m_set_state (V4l2IoM2m *m2m, V4l2IoM2mState state);
/* Takes @buffer, which is NULL for a damaged result. */
GstFlowReturn v4l2io_m2m_deliver (
    V4l2IoM2m *m2m, guint32 id, GstBuffer *buffer);
/* The device has done something, or the time has gone to downstream. */
void v4l2io_m2m_note_progress (V4l2IoM2m *m2m);
/* v4l2io_watchdog_check(), with the @fallback to log when it expires. */
gboolean v4l2io_m2m_falls_back (V4l2IoWatchdog *watchdog, GstClockTime timeout,
    GstClockTime *deadline, const gchar *fallback);
/* TRUE, with a warning, if a drain has made no progress for too long. */
gboolean v4l2io_m2m_drain_is_stuck (V4l2IoM2m *m2m, GstClockTime *deadline);
/* After poll() has returned @revents, and nothing could be dequeued. */
GstFlowReturn v4l2io_m2m_handle_empty_poll (
    V4l2IoM2m *m2m, guint revents, GError **error);

/* How many buffers downstream has if that leaves the decoder short, or 0. */
typedef guint (*V4l2IoShortageFunc) (V4l2IoM2m *m2m);
/* A decoder waits for downstream to release pictures, where a camera must add
 * buffers or copy. It stops waiting only in a deadlock. FALSE for a flush. */
gboolean v4l2io_m2m_wait_for_free_buffer (
    V4l2IoM2m *m2m, V4l2IoShortageFunc shortage);
/* A decoder goes on reading its reference pictures, so whoever draws on one
 * must get a copy. */
void v4l2io_m2m_protect_reference (GstBuffer *picture);
/* For any thread; NULL if nothing was copied. */
const gchar *v4l2io_m2m_copy_reason (const V4l2IoM2m *m2m);
