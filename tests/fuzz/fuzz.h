/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Runs a target once for each seed, and names the seed that fails. */
#pragma once

#include <gst/gst.h>

#include "mutate.h"

/* Makes an input from @random alone, and asserts on what a parser does with it.
 */
typedef void (*FuzzTarget) (GRand *random);

/* Runs @seeds seeds, or 50 times as many with -m slow. V4L2IO_SEEDS=7 or
 * 100-199 picks others. @path is a literal. */
void fuzz_add (const gchar *path, FuzzTarget target, guint seeds);

/* A copy in a heap block of its own size, so that ASan sees a read beyond it.
 * --verbose prints it. */
guint8 *fuzz_block (const GByteArray *bytes);

#define APPEND(bytes, ...) \
  g_byte_array_append (bytes, (const guint8[]){ __VA_ARGS__ }, \
      sizeof (const guint8[]){ __VA_ARGS__ })

void add_bitstream_targets (void);
void add_control_targets (void);
void add_edid_targets (void);
void add_h264_targets (void);
void add_jpeg_targets (void);
