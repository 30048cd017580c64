/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What a driver does differently from the others, where it cannot be asked.
 * Each trait names the behaviour, and the one file that acts on it. */
#pragma once

#include "v4l2/compat.h"
#include "v4l2/log.h"

typedef enum
{
  /* Its inputs, outputs and standards stand for nothing. device/connector.c */
  V4L2IO_QUIRK_FAKE_CONNECTORS = 1 << 0,
  /* It streams, but neither exports nor imports dmabufs, and finding that out
   * would disturb its other users. device/device.c */
  V4L2IO_QUIRK_NO_DMABUF = 1 << 1,
  /* poll() answers only after STREAMON, also for read(). device/queue.c */
  V4L2IO_QUIRK_POLL_NEEDS_STREAMON = 1 << 2,
  /* Another program, its writer, decides its direction and its format.
   * device/loopback.c */
  V4L2IO_QUIRK_HAS_WRITER = 1 << 3,
  /* All its users share one ring of buffers, and QBUF and DQBUF transfer no
   * ownership. stream/handover.c */
  V4L2IO_QUIRK_SHARED_RING = 1 << 4,
  /* After a seek or a drain, it decodes correctly only in a new context.
   * m2m/m2m.c */
  V4L2IO_QUIRK_DECODES_ONCE = 1 << 5,
  /* It reads each plane from the start of its dmabuf. pool/methods.c */
  V4L2IO_QUIRK_IGNORES_DATA_OFFSET = 1 << 6,
  /* It takes any width, and rounds its strides down to words. stream/offers.c
   */
  V4L2IO_QUIRK_STRIDES_IN_WORDS = 1 << 7,
  /* Starting its JPEG decoder on one buffer crashes the kernel.
   * elements/m2m-register.c */
  V4L2IO_QUIRK_JPEG_START_CRASHES = 1 << 8,
  /* It takes the control that forces a key frame, and does nothing.
   * elements/encoder.c */
  V4L2IO_QUIRK_FORCES_NO_KEY_FRAME = 1 << 9,
} V4l2IoQuirk;

/* The V4l2IoQuirk bits of the driver that gave this reply to QUERYCAP. */
guint v4l2io_quirks_find (
    GstObject *owner, const struct v4l2_capability *capability);
