/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The camera that the command line asks for: its modes and its faults. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_FUNCTIONS 3

typedef struct
{
  int width, height;
  int n_intervals;
  uint32_t intervals[12]; /* in units of 100 ns */
} Size;

typedef struct
{
  char fourcc[5];
  int n_sizes;
  Size sizes[24];
} Format;

/* One camera of the device, with a video node and a metadata node. */
typedef struct
{
  int n_formats;
  Format formats[6];
} Function;

/* On the command line, the names have hyphens. */
typedef struct
{
  const char *name, *serial;
  const char *id; /* VENDOR:PRODUCT */
  int port; /* of vhci-hcd, from 0 */
  int bulk; /* bulk transfers, as capture cards use, not isochronous ones */
  int probe_ms; /* time to answer a format probe */
  int control_ms; /* time to answer a control request */
  int start_ms; /* time from the start of the stream to its first frame */
  int jitter_ms; /* each frame leaves up to this much late */
  int drift_ppm; /* the camera's clock runs this much slow */
  int slow; /* frames take this many periods, as in dim light */
  int lose; /* every Nth frame loses its middle third without notice */
  int error; /* every Nth frame has the error bit */
  int skip; /* every Nth frame is never sent */
  int freeze; /* the first stream falls silent after N frames; the next works */
  int trigger; /* a frame is sent only for each SIGUSR1 */
  int forget; /* the controls return to their presets when a stream starts */
  int refuse; /* the first N commits fail */
  int jpeg_pad; /* bytes that follow the end marker */
  int jpeg_fill; /* their value; -1 for stale data */
  int jpeg_end; /* 0 leaves the end marker out */
  int jpeg_cut; /* every Nth JPEG frame ends halfway, without notice */
  const char *jpeg; /* a file to send as each MJPG frame */
  const char *h264; /* a file of Annex B with access unit delimiters */

  int n_functions;
  Function functions[MAX_FUNCTIONS];
} Options;

extern Options options;

void options_parse (char **words);

bool format_is (const Format *format, const char *fourcc);
int format_bits (const Format *format);
/* Of a raw frame, which is also the most that a coded one may have. */
uint32_t format_bytes (const Format *format, const Size *size);
