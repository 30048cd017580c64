/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* One V4L2 buffer queue, in either direction: its format, its buffers and its
 * state. capture.h and output.h move the frames. Unless a field says otherwise,
 * the queue belongs to the thread that holds its node; a memory-to-memory
 * device's capture queue belongs to the task while that runs. */
#pragma once

#include "core/format-probe.h"
#include "core/importer.h"
#include "core/node.h"
#include "core/pool.h"
#include "core/watchdog.h"
#include "mc/snapshot.h"
#include "video/framerate.h"
#include "video/jpeg.h"

/* Assumed while the frame rate is unknown. */
#define V4L2IO_USUAL_PERIOD (GST_SECOND / 30)

typedef enum
{
  V4L2IO_QUEUE_CLOSED, /* the node has no device */
  V4L2IO_QUEUE_OPEN,
  V4L2IO_QUEUE_FORMAT_SET,
  V4L2IO_QUEUE_ALLOCATED,
  V4L2IO_QUEUE_STREAMING,
} V4l2IoQueueState;

typedef struct
{
  GstCaps *caps; /* NULL until negotiated */
  GstCaps *peer_caps; /* what the peer took at that time */
  guint variant;
  V4l2IoFormat format;
  V4l2IoFormatInfo pixels;
  V4l2IoPicture picture;
  guint rows; /* visible in a buffer: half the height for alternate fields */
  V4l2IoLayout layout; /* the driver's */
  V4l2IoLayout plain;
  gboolean is_plain;
  gboolean bottom_first;
  V4l2IoRate rate; /* frames a second; 0 if unknown */
  GstClockTime period; /* of a buffer on the device; 0 if unknown */
  /* A camera's peer demands a rate of 0, so frames come when they come, as
   * after a trigger. There is no @period then, but each takes @transfer_time.
   */
  gboolean is_triggered;
  GstClockTime transfer_time;
  GstClockTime duration; /* of a delivered one, as some may be skipped */
  gdouble kept; /* the share of frames that is delivered; 0 for all */
} V4l2IoConfig;

/* What QBUF and DQBUF mean to a driver: what the specification says, or what
 * v4l2loopback does. */
typedef struct
{
  /* The device has a frame rate of its own: it captures at that rate, and shows
   * a queued frame with its next period. */
  gboolean has_frame_rate;

  /* Capture. */
  guint capture_count; /* buffers to ask for whatever is needed, or 0 */
  const gchar *copy_reason; /* why its memory cannot go downstream, or NULL */
  /* It refills its buffers whether they are queued or not, and other programs
   * read them too. */
  gboolean reuses_buffers;
  gboolean has_leftovers; /* it starts with old frames, of unknown sizes */

  /* Output. */
  guint fixed_count; /* buffers to ask for when none can be added later */
  const gchar *import_refusal; /* why it is not asked to import, or NULL */
  gboolean fills_early; /* we copy a frame into a buffer before it is due */
  gboolean offers_pool; /* upstream may draw into its buffers */
  gboolean returns_buffers; /* DQBUF tells when a buffer has been shown */
  gboolean takes_sizes; /* strides and buffer sizes are open to agreement */
  gboolean keeps_format; /* a format is fixed until the file is closed */
} V4l2IoBufferPolicy;

/* Downstream's answer to the allocation query. */
typedef struct
{
  gboolean video_meta; /* it takes any layout */
  gboolean device_reader; /* it imports dmabufs instead of reading them */
  guint min_buffers; /* that it holds */
  GstVideoAlignment alignment; /* zero if it asks for none */

  GstBufferPool *pool; /* or NULL */
  guint pool_size;
  guint pool_max;
  gboolean pool_preferred; /* V4L2IO_POOL_OPTION_PREFERRED */
  gboolean pool_is_for_dma; /* V4L2IO_POOL_OPTION_DMA */
} V4l2IoAllocationParams;

typedef struct
{
  /* Lets what is queued play out, before the buffers or the layout change. */
  V4l2IoResult (*quiesce) (gpointer data, GError **error);
  /* The driver is done with a buffer. May be NULL. */
  void (*returned) (gpointer data, const V4l2IoBuffer *vbuf);
  /* A streaming queue is about to stop. May be NULL. */
  void (*stopping) (gpointer data);
} V4l2IoOutputClient;

/* A frame in a slot, ready to be queued. */
typedef struct
{
  GstBuffer *source; /* NULL if nothing is staged */
  GstBuffer *frame; /* that, or its copy */
  V4l2IoSlot *slot;
  V4l2IoBuffer buffer;
  gboolean imported; /* the slot is for foreign memory */
  gboolean prepared; /* the driver has seen it, so it can only be queued */
} V4l2IoStaged;

typedef struct
{
  /* Constant. */
  V4l2IoNode *node;
  GstObject *owner; /* the node's */
  gboolean is_output;
  V4l2IoWaiter *waiter; /* of the thread that dequeues */

  V4l2IoStats stats; /* any thread's */

  gboolean on_demand; /* see V4l2IoSlotsParams */
  V4l2IoQueueState state; /* OPEN too while the node has no device */
  gboolean stale; /* it must be negotiated again, even for the same caps */
  V4l2IoConfig config;
  V4l2IoFormat requested; /* its fourcc is 0 if S_FMT must be repeated */
  atomic_bool has_fixed_format; /* by our S_FMT, until the file is closed */
  V4l2IoDma dma; /* known from the first allocation of raw frames on */
  V4l2IoSnapshot *snapshot; /* of the media graph, until STREAMON succeeds */
  V4l2IoPath *snapshot_path;

  /* From ALLOCATED on. */
  const V4l2IoMethod *method;
  V4l2IoSlots *slots;
  GstV4l2IoPool *pool;
  GstBufferPool *spare; /* where the method's imports come from, or NULL */
  gboolean spare_is_peers;
  GstBufferPool *copies; /* in the plain layout; NULL until it is needed */

  struct
  {
    V4l2IoAllocationParams downstream;
    guint stated; /* the queued buffers that the driver says it needs, or 0 */
    guint reserve; /* empty buffers that the driver should never be short of */
    guint sufficient; /* the fewest queued with which it has delivered, or 0 */
    guint backlog; /* frames that wait in the driver while a push blocks */
    guint least_count; /* for the next allocation, of a pool that cannot grow */
    guint initial; /* the size of the allocation before it grew */
    guint bound; /* the most buffers that a backlog may take */
    atomic_uint capacity; /* the frames that those hold, or 0; any thread's */
    guint surplus_frames; /* in a row with buffers to spare */
    guint32 last_field;
    V4l2IoJpegCheck jpeg;
    V4l2IoCheckRecord error_flags;
  } capture;

  struct
  {
    const V4l2IoOutputClient *client;
    gpointer client_data;
    guint depth; /* the most buffers to leave with the driver */
    /* Upstream's buffers when they have no meta, and the picture's corner. */
    V4l2IoLayout source;
    guint left, top;
    V4l2IoStaged staged;
    guint
        mismatched_frames; /* frames in a row that another method would suit */
    V4l2IoImporter importer;
    gboolean has_sent;
    guint32 last_field;
    V4l2IoWatchdog watchdog;
    GstClockTime give_up_at; /* waits are INTERRUPTED from then on, unless 0 */
  } output;

  GMutex probe_lock; /* guards these, and is held over the probe's ioctls */
  V4l2IoFormatProbe *probe;
  guint probe_generation;
} V4l2IoQueue;

V4l2IoQueue *v4l2io_capture_new (V4l2IoNode *node, V4l2IoWaiter *waiter);
V4l2IoQueue *v4l2io_output_new (
    V4l2IoNode *node, const V4l2IoOutputClient *client, gpointer data);
void v4l2io_queue_free (V4l2IoQueue *queue);

static inline gboolean
v4l2io_queue_is_streaming (const V4l2IoQueue *queue)
{
  return queue->state == V4L2IO_QUEUE_STREAMING;
}

/* What the options ask for. */
V4l2IoIoMode v4l2io_queue_mode (const V4l2IoQueue *queue);
/* @device may be NULL. Without @copies_ring, the pipeline gets the buffers of a
 * ring that other programs use at the same time. */
const V4l2IoBufferPolicy *v4l2io_buffer_policy_for (
    const V4l2IoDevice *device, gboolean copies_ring);
const V4l2IoBufferPolicy *v4l2io_queue_policy (const V4l2IoQueue *queue);
/* Whether its buffers are for read() or write(). */
gboolean v4l2io_queue_uses_file (const V4l2IoQueue *queue);
/* The buffers that the driver has. */
guint v4l2io_queue_queued (const V4l2IoQueue *queue);
/* How many buffers the driver says that it needs, or 0. */
guint v4l2io_queue_driver_minimum (V4l2IoQueue *queue);

/* Whether CREATE_BUFS may be called while it streams. */
gboolean v4l2io_queue_can_grow (V4l2IoQueue *queue);
/* The error for a QBUF or write() that has failed with @code. Always FALSE. */
gboolean v4l2io_queue_explain_qbuf (
    V4l2IoQueue *queue, gint code, GError **error);

/* Up to FORMAT_SET. It makes no S_FMT for the format that was set last. Buffers
 * are kept if the driver allows it and they are large enough. allocation.h has
 * the step to ALLOCATED. */
gboolean v4l2io_queue_set_format (
    V4l2IoQueue *queue, V4l2IoFormat *format, GError **error);
gboolean v4l2io_queue_streamon (V4l2IoQueue *queue, GError **error);
/* Notes and logs a step up. */
void v4l2io_queue_set_state (V4l2IoQueue *queue, V4l2IoQueueState state);

/* Takes the queue down to @state, or lower if the driver has no other way:
 *   ALLOCATED   STREAMOFF, and the staged frame is given up.
 *   FORMAT_SET  The buffers are freed. Those in the pipeline stay valid.
 *   OPEN        A media graph that never streamed is restored, and the queue is
 *               stale.
 *   CLOSED      The node closes the device, to find it again. */
void v4l2io_queue_step_down (V4l2IoQueue *queue, V4l2IoQueueState state);
/* Steps down to OPEN with a new open file. */
void v4l2io_queue_reopen (V4l2IoQueue *queue);
/* Steps down to OPEN, and forgets what was negotiated. With @downstream_too it
 * also forgets the allocation query and the latency, as for READY. */
void v4l2io_queue_reset (V4l2IoQueue *queue, gboolean downstream_too);
/* Stops the queue, and has the formats enumerated and negotiated again. */
void v4l2io_queue_invalidate (V4l2IoQueue *queue);
/* Applies the node's pending changes, which may leave the queue stale. */
gboolean v4l2io_queue_apply_changes (V4l2IoQueue *queue, GError **error);
/* Where to save the parts of the node's media graph before they are changed. */
V4l2IoSnapshot *v4l2io_queue_snapshot (V4l2IoQueue *queue);

/* Makes @spare a peer's active pool, or none; or a pool of our own. */
void v4l2io_queue_set_spare (V4l2IoQueue *queue, GstBufferPool *pool);
void v4l2io_queue_make_spare (
    V4l2IoQueue *queue, V4l2IoAllocateFunc allocate, guint max_buffers);
/* Gives up an output's staged frame, if there is one. */
void v4l2io_output_unstage (V4l2IoQueue *queue);

/* v4l2io_slots_dqbuf() with an error: OK, AGAIN, END or FAILED. */
V4l2IoResult v4l2io_queue_dqbuf (
    V4l2IoQueue *queue, V4l2IoDequeued *dequeued, GError **error);
/* Sleeps until @deadline. FALSE if the node is flushing or paused. */
gboolean v4l2io_queue_sleep (V4l2IoQueue *queue, GstClockTime deadline);
/* poll() reported the queue ready, but DQBUF returned EAGAIN: sleeps briefly,
 * so as not to spin. */
void v4l2io_queue_back_off (V4l2IoQueue *queue);
