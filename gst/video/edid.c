/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/edid.h"

#include <string.h>

/* clang-format off */

/* 720p60 at 74.25 MHz on a screen of 480 by 270 mm. */
#define TIMING_720P60 \
  0x01, 0x1d, 0x00, 0x72, 0x51, 0xd0, 0x1e, 0x20, 0x6e, 0x28, 0x55, 0x00, \
  0xe0, 0x0e, 0x11, 0x00, 0x00, 0x1e

/* VESA E-EDID 1.3, which HDMI requires. */
static const guint8 base[] = {
  0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x00,
  /* Made by LNX, product 1, no serial number, in 2026; version 1.3. */
  0x31, 0xd8, 0x01, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x24, 0x01, 0x03,
  /* Digital, 48 by 27 cm, gamma 2.2, sRGB, the first timing is preferred. */
  0x80, 0x30, 0x1b, 0x78, 0x0e,
  /* The primaries and the white point of sRGB. */
  0xee, 0x91, 0xa3, 0x54, 0x4c, 0x99, 0x26, 0x0f, 0x50, 0x54,
  /* 640x480, 800x600 and 1024x768 at 60 Hz, and no standard timings. */
  0x21, 0x08, 0x00,
  1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
  TIMING_720P60,
  0, 0, 0, 0xfc, 0, 'v', '4', 'l', '2', 'i', 'o', '\n', ' ', ' ', ' ', ' ', ' ', ' ',
  /* 23 to 61 Hz, 26 to 50 kHz, up to 80 MHz. */
  0, 0, 0, 0xfd, 0, 23, 61, 26, 50, 8, 0, '\n', ' ', ' ', ' ', ' ', ' ', ' ',
  /* An empty descriptor, and the number of extensions. */
  0, 0, 0, 0x10, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
  1,
};

/* CTA-861. */
static const guint8 extension[] = {
  /* Revision 3; where the data blocks end; underscan, audio, YCbCr. */
  0x02, 0x03, 32, 0xf1,
  /* 720p60 and 50; 1080p30, 25 and 24; 480p, 576p and VGA. */
  0x48, 4, 19, 34, 33, 32, 3, 18, 1,
  /* Two channels of PCM at 32 to 48 kHz and 16 to 24 bits, left and right. */
  0x23, 0x09, 0x07, 0x07,
  0x83, 0x01, 0x00, 0x00,
  /* HDMI, at the physical address 1.0.0.0, with TMDS up to 80 MHz. */
  0x67, 0x03, 0x0c, 0x00, 0x10, 0x00, 0x00, 0x10,
  /* Selectable quantization ranges; nothing is overscanned. */
  0xe2, 0x00, 0xca,
};

/* clang-format on */

static void
write_block (guint8 *block, const guint8 *content, gsize size)
{
  memcpy (block, content, size);
  for (gsize i = 0; i < size; i++)
    block[V4L2IO_EDID_BLOCK - 1] -= content[i];
}

GBytes *
v4l2io_edid_default (void)
{
  guint8 blocks[2][V4L2IO_EDID_BLOCK] = { 0 };

  write_block (blocks[0], base, sizeof base);
  write_block (blocks[1], extension, sizeof extension);
  return g_bytes_new (blocks, sizeof blocks);
}

#define CTA_EXTENSION 0x02
#define CTA_FIRST_DATA_BLOCK 4
#define CTA_EXTENDED_TAG 7
#define CTA_COLORIMETRY 5
#define CTA_HDR_STATIC_METADATA 6

static void
read_data_blocks (const guint8 *block, V4l2IoHdrSupport *support)
{
  guint end = MIN (block[2], V4L2IO_EDID_BLOCK - 1), length;

  for (guint at = CTA_FIRST_DATA_BLOCK; at < end; at += 1 + length) {
    const guint8 *data = block + at + 1;

    length = block[at] & 0x1f;
    if (block[at] >> 5 != CTA_EXTENDED_TAG || length < 3 || at + length >= end)
      continue;
    if (data[0] == CTA_COLORIMETRY) {
      support->bt2020_rgb = (data[1] & 0x80) != 0;
      support->bt2020_ycc = (data[1] & 0x40) != 0;
    } else if (data[0] == CTA_HDR_STATIC_METADATA && (data[2] & 1)) {
      support->eotfs = data[1];
    }
  }
}

V4l2IoHdrSupport
v4l2io_edid_hdr_support (const guint8 *edid, gsize size)
{
  V4l2IoHdrSupport support = { 0 };

  for (gsize i = 1; i < size / V4L2IO_EDID_BLOCK; i++) {
    const guint8 *block = edid + i * V4L2IO_EDID_BLOCK;

    if (block[0] == CTA_EXTENSION && block[1] >= 3)
      read_data_blocks (block, &support);
  }
  return support;
}
