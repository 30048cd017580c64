/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream.h"

#include <linux/usb/video.h>

#include "bytes.h"
#include "descriptors.h"
#include "pictures.h"
#include "system.h"

#define HEADER_SIZE 12

typedef struct
{
  const Format *format;
  const Size *size;
  int64_t period;

  bool on;
  int starts;
  int64_t switched_at;
  long number; /* of the next frame, counted through all starts */
  int64_t due; /* of the next frame, without jitter */

  Picture picture;
  size_t sent;
  uint8_t flags; /* of the picture's payloads */
} Stream;

static Stream streams[MAX_FUNCTIONS];
static long triggers;

void
stream_trigger (void)
{
  triggers++;
  streams[0].due = now ();
}

void
stream_set_mode (
    int n, const Format *format, const Size *size, uint32_t interval)
{
  streams[n].format = format;
  streams[n].size = size;
  streams[n].period =
      interval * (INT64_C (1000000) + options.drift_ppm) / 10000;
}

void
stream_switch (int n, bool on)
{
  Stream *stream = &streams[n];

  if (on != stream->on)
    LOG ("stream", "\"function\":%d,\"on\":%d", n, on);
  stream->starts += on && !stream->on;
  stream->on = on;
  stream->sent = stream->picture.size = stream->picture.h264_at = 0;
  stream->switched_at = now ();
  stream->due = stream->switched_at + options.start_ms * MILLISECOND;
}

int64_t
stream_switched_at (int n)
{
  return streams[n].switched_at;
}

int64_t
stream_next_frame (int n)
{
  const Stream *stream = &streams[n];
  bool frozen =
      options.freeze && stream->starts == 1 && stream->number >= options.freeze;

  if (!stream->on || !stream->format || frozen ||
      (options.trigger && stream->number >= triggers))
    return NEVER;
  /* A prime scatters the delays, and they are the same in every run. */
  return stream->due +
      stream->number * 7919 % (options.jitter_ms * 1000 + 1) * 1000;
}

static bool
befalls (const Stream *stream, int every)
{
  return every && stream->number % every == every - 1;
}

static void
expose (int n)
{
  Stream *stream = &streams[n];
  Picture *picture = &stream->picture;
  bool lose = befalls (stream, options.lose);
  bool cut = befalls (stream, options.jpeg_cut);
  bool error = befalls (stream, options.error);

  picture_draw (picture, stream->format, stream->size, stream->number);
  if (lose) {
    size_t third = picture->size / 3;

    memmove (
        picture->data + third, picture->data + picture->size - third, third);
    picture->size = 2 * third;
  }
  if (cut)
    picture->size /= 2;
  stream->sent = 0;
  stream->flags =
      (~stream->flags & UVC_STREAM_FID) | (error ? UVC_STREAM_ERR : 0);
  LOG ("exposed", "\"function\":%d,\"n\":%ld,\"size\":%zu,\"damaged\":%d", n,
      stream->number, picture->size, lose || cut || error);
}

static uint32_t
camera_clock (int64_t time)
{
  return time / 1000 * CLOCK_HZ / (1000000 + options.drift_ppm);
}

size_t
stream_payload (int n, int64_t time, uint8_t *out, size_t room)
{
  Stream *stream = &streams[n];

  while (
      stream->sent == stream->picture.size && time >= stream_next_frame (n)) {
    if (!befalls (stream, options.skip))
      expose (n);
    stream->number++;
    stream->due += stream->period * options.slow;
  }

  size_t left = stream->picture.size - stream->sent;
  size_t size = MIN (room - HEADER_SIZE, left);
  if (size == 0)
    return 0;

  uint8_t flags = UVC_STREAM_EOH | UVC_STREAM_PTS | UVC_STREAM_SCR |
      stream->flags | (size == left ? UVC_STREAM_EOF : 0);
  uint32_t bus_frame = time / MILLISECOND % 2048;
  PUT (out, HEADER_SIZE, flags, LE32 (camera_clock (stream->due)),
      LE32 (camera_clock (time)), LE16 (bus_frame));
  memcpy (out, stream->picture.data + stream->sent, size);
  stream->sent += size;
  return HEADER_SIZE + size;
}
