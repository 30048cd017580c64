/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/handover.h"

/* As the specification has it: QBUF gives a buffer to the driver, and DQBUF
 * takes it back. */
static const V4l2IoHandover exclusive = {
  .sets_pace = TRUE,
  .fixed_count = 8,
  .fills_early = TRUE,
  .lends_upstream = TRUE,
  .returns_buffers = TRUE,
  .takes_sizes = TRUE,
};

/* One writer and any number of readers go round the same buffers, each at its
 * own pace. A reader would see a frame that is filled early while it is drawn.
 * The ring shrinks to the fewest buffers that anyone asks for, so a reader asks
 * for all, and the writer for no more than readers usually leave it. REQBUFS
 * makes it forget the sizes of the frames in it. */
#define RING_RULES \
  .capture_count = VIDEO_MAX_FRAME, .reuses_buffers = TRUE, \
  .has_leftovers = TRUE, .keeps_format = TRUE, \
  .import_refusal = "a loopback device has only its own buffers"

static const V4l2IoHandover copied_ring = {
  RING_RULES,
  .copy_reason = "the loopback device's writer reuses its buffers at any time",
};

/* The user vouches that everyone keeps up. A frame that must be copied all the
 * same still goes into the ring only when it is due. */
static const V4l2IoHandover shared_ring = {
  RING_RULES,
  .lends_upstream = TRUE,
};

const V4l2IoHandover *
v4l2io_handover_for (const V4l2IoDevice *device, gboolean copies_ring)
{
  if (G_LIKELY (!device || !(device->traits & V4L2IO_TRAIT_SHARED_RING)))
    return &exclusive;
  return copies_ring ? &copied_ring : &shared_ring;
}
