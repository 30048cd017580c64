/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* One queue of a port, in either direction: what flows through it, and the
 * buffers for that. Only a streaming thread uses it, but for the stats and the
 * offers. */
#pragma once

#include "mapping/rates.h"
#include "pool/sparepool.h"
#include "stream/offers.h"
#include "stream/port.h"

typedef enum
{
  V4L2IO_OK,
  V4L2IO_AGAIN, /* nothing yet; call again */
  V4L2IO_INTERRUPTED, /* by a flush or a pause */
  V4L2IO_RENEGOTIATE,
  V4L2IO_ABSENT, /* waiting for the device */
  V4L2IO_END,
  V4L2IO_FAILED, /* the error is set */
} V4l2IoResult;

typedef struct
{
  GstCaps *caps; /* NULL until negotiated */
  guint variant;
  V4l2IoFormat format;
  V4l2IoPixels pixels;
  V4l2IoPicture picture;
  guint rows; /* visible in a buffer: half the height for alternate fields */
  V4l2IoLayout layout; /* the driver's */
  V4l2IoLayout plain;
  gboolean is_plain;
  gboolean bottom_first;
  V4l2IoRate rate; /* frames a second; 0 if unknown */
  GstClockTime period; /* of a buffer on the device; 0 if unknown */
} V4l2IoConfig;

typedef struct _V4l2IoStream V4l2IoStream;

struct _V4l2IoStream
{
  V4l2IoPort *port;
  gboolean output;
  V4l2IoWaiter *waiter;
  V4l2IoStats stats;
  /* Called before a format is set, with the caps that it is set for. */
  void (*prepare_format) (V4l2IoStream *stream, GstCaps *caps);

  /* Under the port's lock. */
  V4l2IoOffers *offers;
  guint offers_generation;

  V4l2IoConfig config;
  V4l2IoFormat requested; /* the last that was set; zero if it may not hold */
  gboolean stale; /* must be negotiated again, even for the same caps */
  GstCaps *settled_for; /* what the peer took at that time */
  gboolean cropped;

  const V4l2IoMethod *method;
  V4l2IoSlots *slots;
  GstV4l2IoPool *pool;
  GstBufferPool *spare; /* where foreign memory comes from */
  gboolean spare_is_peers;
  GstBufferPool *copies;
  gboolean streaming;

  /* For recovery.c. */
  guint failures; /* since the last good frame */
  GstClockTime retry_at;
  guint refusals; /* in a row, by a device that is there but cannot be used */
  gboolean interrupted; /* the last stop was for an error */
};

void v4l2io_stream_init (V4l2IoStream *stream, V4l2IoPort *port,
    gboolean output, V4l2IoWaiter *waiter);
void v4l2io_stream_clear (V4l2IoStream *stream);

static inline V4l2IoIoMode
v4l2io_stream_mode (const V4l2IoStream *stream)
{
  return stream->output ? stream->port->options.output_mode
                        : stream->port->options.capture_mode;
}

/* Sets a format, unless it is the one that was set last. Buffers are kept if
 * the driver allows it and they are large enough. */
gboolean v4l2io_stream_set_format (
    V4l2IoStream *stream, V4l2IoFormat *format, GError **error);

/* How many buffers the driver says that it needs, or 0. */
guint v4l2io_stream_driver_minimum (V4l2IoStream *stream);

/* The bound on the number of buffers when max-buffers sets none. */
guint v4l2io_stream_automatic_limit (V4l2IoStream *stream, gboolean imported);

/* @count is fitted to the min-buffers and max-buffers options. */
gboolean v4l2io_stream_allocate (V4l2IoStream *stream,
    const V4l2IoMethod *method, guint count, V4l2IoCacheHints cache,
    GError **error);

/* Makes stream->spare a pool of our own for the method's imports. */
void v4l2io_stream_make_spare (
    V4l2IoStream *stream, V4l2IoAllocateFunc allocate, guint max_buffers);

gboolean v4l2io_stream_start (V4l2IoStream *stream, GError **error);
void v4l2io_stream_stop (V4l2IoStream *stream);
/* Stops, and gives the buffers up. Those in the pipeline stay valid. */
void v4l2io_stream_release (V4l2IoStream *stream);
/* Releases, and forgets what was negotiated. */
void v4l2io_stream_reset (V4l2IoStream *stream);

/* v4l2io_slots_take() with an error: OK, AGAIN, END or FAILED. */
V4l2IoResult v4l2io_stream_take (
    V4l2IoStream *stream, V4l2IoTaken *taken, GError **error);

/* Sleeps until @deadline, unless the port is flushing. */
gboolean v4l2io_stream_sleep (V4l2IoStream *stream, GstClockTime deadline);

/* After a poll() that promised a buffer in vain, so as not to spin on it. */
void v4l2io_stream_back_off (V4l2IoStream *stream);
