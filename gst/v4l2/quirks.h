/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What a driver does differently from the others, where no ioctl reveals it.
 * Each quirk names a behaviour, and one file acts on it. */
#pragma once

#include "v4l2/compat.h"
#include "v4l2/log.h"

typedef enum
{
  /* ENUMINPUT, ENUMOUTPUT and G_STD succeed, but describe no real signal. */
  V4L2IO_QUIRK_FAKE_CONNECTORS = 1 << 0,
  /* It neither exports nor imports dmabufs, and a REQBUFS to find that out
   * would disturb its other users. */
  V4L2IO_QUIRK_NO_DMABUF = 1 << 1,
  /* poll() reports readiness only after STREAMON, also for read(). */
  V4L2IO_QUIRK_POLL_NEEDS_STREAMON = 1 << 2,
  /* Another program, its writer, decides its direction and its format. */
  V4L2IO_QUIRK_HAS_WRITER = 1 << 3,
  /* All its users share one ring of buffers, and QBUF and DQBUF transfer no
   * ownership. */
  V4L2IO_QUIRK_SHARED_RING = 1 << 4,
  /* After a seek or a drain, it decodes correctly only in a newly opened
   * file. */
  V4L2IO_QUIRK_DECODES_ONCE = 1 << 5,
  /* It ignores data_offset in QBUF, and reads from the start of the dmabuf. */
  V4L2IO_QUIRK_IGNORES_DATA_OFFSET = 1 << 6,
  /* S_FMT takes any width, but the hardware rounds the stride down to 4
   * bytes. */
  V4L2IO_QUIRK_STRIDES_IN_WORDS = 1 << 7,
  /* STREAMON on its JPEG decoder with one buffer queued crashes the kernel. */
  V4L2IO_QUIRK_JPEG_START_CRASHES = 1 << 8,
  /* It accepts V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME and ignores it. */
  V4L2IO_QUIRK_FORCES_NO_KEY_FRAME = 1 << 9,
  /* Its queue_setup() resets the DMA ring, so CREATE_BUFS stops the stream. */
  V4L2IO_QUIRK_STOPS_AT_CREATE_BUFS = 1 << 10,
  /* It starts the sensor only once every node with an enabled link streams. */
  V4L2IO_QUIRK_WAITS_FOR_ALL_NODES = 1 << 11,
  /* A sensor whose HBLANK is that of its full width, whatever its format. */
  V4L2IO_QUIRK_HBLANK_OF_FULL_WIDTH = 1 << 12,
  /* It has no control framework, and sends the device every value that is
   * set, even the present one. */
  V4L2IO_QUIRK_SENDS_UNCHANGED_CONTROLS = 1 << 13,
  /* Any program's REQBUFS makes it forget which buffers are mapped, and DQBUF
   * then fails for every reader until they are mapped again. */
  V4L2IO_QUIRK_FORGETS_MAPPINGS = 1 << 14,
} V4l2IoQuirk;

/* The V4l2IoQuirk bits of the driver that gave this reply to QUERYCAP. */
guint v4l2io_quirks_find (
    GstObject *owner, const struct v4l2_capability *capability);
/* Those of a sub-device, whose entity's name starts with that of its driver. */
guint v4l2io_quirks_find_subdev (GstObject *owner, const gchar *entity);
