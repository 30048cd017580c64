/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The kernel's stateless interface, for any codec. The chain thread queues a
 * request for each picture or slice, and the task delivers the pictures in the
 * order of display.
 *
 * Only the chain thread calls these. Those that return a flow post their
 * errors and may block, so they are called without the stream lock. */
#pragma once

#include "m2m/basedec.h"
#include "m2m/codec.h"
#include "stateless/types.h"

typedef struct
{
  V4l2IoM2m *m2m; /* constant */

  /* The chain thread's. They change only while the task is stopped. */
  gboolean was_configured; /* by the last attempt */
  V4l2IoRequests *requests;
  guint needed; /* buffers that downstream must leave to the codec */

  /* The chain thread's: the next request. */
  V4l2IoSlot *coded_slot;
  GstBuffer *coded;
  GstMapInfo coded_map;
  gsize coded_size;
  gboolean task_has_work; /* that it has not been woken for */

  /* Guards the rest, and what changes in a surface. Only the slots' lock is
   * taken under it, for calls that make no ioctl. */
  GMutex lock;
  GQueue all; /* without references */
  GQueue pending; /* with the driver, in the order of decoding */
  GQueue output; /* in the order of display */
  gboolean is_reclaiming; /* the chain thread may have dequeued an error flag */
  gboolean has_damaged_reference; /* a reference since the last key picture is
                                     damaged */
  gboolean was_tainted; /* before the last key or intra picture */
  gboolean has_passed_intra; /* since the damage */
} V4l2IoSurfaces;

/* The instance of an element that has this interface. */
typedef struct
{
  GstV4l2IoBaseDec base;
  V4l2IoSurfaces surfaces;
} GstV4l2IoStateless;

extern const V4l2IoM2mInterface v4l2io_stateless_interface;

/* Around each frame, in place of those of the runtime. */
GstFlowReturn v4l2io_surfaces_begin_feed (V4l2IoSurfaces *self);
GstFlowReturn v4l2io_surfaces_end_feed (
    V4l2IoSurfaces *self, guint32 frame, GstFlowReturn flow);

/* Returns when all that was output is delivered. If the device is stuck, it
 * stops. */
GstFlowReturn v4l2io_surfaces_drain (V4l2IoSurfaces *self);

/* Drains, and sets the queues up for a codec that keeps up to @kept surfaces
 * beside the one that it decodes. It must have none now. After a set-up that
 * worked, the first that does not is REFUSED and no error, since a damaged
 * header may name any size. */
GstFlowReturn v4l2io_surfaces_configure (
    V4l2IoSurfaces *self, V4l2IoSequenceInfo *sequence, guint kept);
/* Whether there are no buffers, or a property has changed that takes new ones.
 */
gboolean v4l2io_surfaces_are_outdated (const V4l2IoSurfaces *self);

/* Waits for a free buffer. The driver will know the picture by @timestamp,
 * which is whole microseconds, not 0, and that of no other surface. */
GstFlowReturn v4l2io_surfaces_acquire (V4l2IoSurfaces *self, guint32 frame,
    guint64 timestamp, V4l2IoSurfaceFlags flags, V4l2IoSurface **surface);
/* Adds coded data to the next request. REFUSED if there is no room for it. */
GstFlowReturn v4l2io_surfaces_append (
    V4l2IoSurfaces *self, const guint8 *data, gsize size);

void v4l2io_surface_unref (V4l2IoSurface *surface);
/* Keeps @reference from reuse until @surface is decoded. */
void v4l2io_surface_refer (V4l2IoSurface *surface, V4l2IoSurface *reference);
/* Queues the request. With @hold, another will follow for the same surface. */
GstFlowReturn v4l2io_surface_submit (
    V4l2IoSurface *surface, const V4l2IoControlList *controls, gboolean hold);
/* No request will follow for @surface, whatever the last one said. If that cuts
 * it short, it @is_damaged. Data that was not submitted is dropped. */
void v4l2io_surface_end (V4l2IoSurface *surface, gboolean is_damaged);
/* An ended surface is the next to deliver, with these GstBuffer flags. Each is
 * output once at most. */
void v4l2io_surface_output (V4l2IoSurface *surface, guint flags);
