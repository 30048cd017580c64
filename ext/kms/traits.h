/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What a display driver does differently from the others, where a test-only
 * commit does not tell. Each names the one file that acts on it. */
#pragma once

typedef enum
{
  /* It takes a new format, pitch or encoding for the primary plane of a lit
   * CRTC, and programs them only when the CRTC is next enabled. arrangement.c
   */
  V4L2IO_KMS_LATCHES_LAYOUT = 1 << 0,
  /* It takes any rectangles, and shows the whole framebuffer as the screen.
   * arrangement.c */
  V4L2IO_KMS_IGNORES_RECTANGLES = 1 << 1,
  /* It moves its dumb buffers for scanout, while a camera that has imported
   * them goes on writing to the old pages. presenter.c */
  V4L2IO_KMS_MOVES_BUFFERS = 1 << 2,
  /* It takes a framebuffer that is wider than the screen, and reads its lines
   * as if they were not. arrangement.c */
  V4L2IO_KMS_IGNORES_PITCH = 1 << 3,
} V4l2IoKmsTrait;

/* The V4l2IoKmsTrait bits of an open card. */
unsigned v4l2io_kms_traits_find (int fd);
