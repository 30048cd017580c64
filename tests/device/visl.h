/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* visl, the virtual stateless decoder. It decodes no pixels, so its requests
 * are written down, and each picture gets its number in the order of decoding.
 */
#pragma once

#include "run.h"
#include "writer.h"

#define H264_CAPS \
  "video/x-h264,stream-format=byte-stream,alignment=au,framerate=25/1"
#define OURS "v4l2ioslh264dec device=/dev/video0 name=dec"
#define STOCK "v4l2slh264dec"
#define FED "appsrc name=src format=time caps=" H264_CAPS " ! " OURS " ! " TAP

typedef struct
{
  gboolean per_frame; /* hantro and rkvdec; cedrus takes slices */
  gboolean start_codes;
} VislMode;

gboolean kernel_has_visl (void);
/* Loads it alone, as video0, with the stock decoders for it. FALSE if the test
 * is skipped for want of it. */
gboolean load_visl (void);

/* The path of one of the streams of tests/h264/make-streams. It is interned. */
const gchar *stream_path (const gchar *name);
/* The same for a file with the stream of write_h264(). */
const gchar *script_path (const Coding *coding, const gchar *script);

/* Starts a new record, through the shim's hooks. They assert that each
 * reference exists, and that none is overwritten. */
void visl_watch (VislMode mode);
/* Those hooks, for a test that has its own. */
gint visl_before (gint fd, guint32 request, gpointer arg);
gint visl_after (gint fd, guint32 request, gpointer arg);

/* A text for each request, less what a decoder may choose. */
GPtrArray *visl_take_requests (void);

/* Has the run note the pictures' numbers, which visl_shown() gives as a text.
 */
void visl_number_pictures (Run *run);
const gchar *visl_shown (void);

/* Pushes the bytes into the appsrc named "src", as frame @number. */
void push_unit (Run *run, const GByteArray *unit, guint number);
/* Pushes them all, and plays to the end. */
void play_units (Run *run, GPtrArray *units);
