/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Follows each captured frame to the flip that puts it on screen. */
#pragma once

#include <stdint.h>

void flips_note_frame (uint32_t index, int64_t captured, int64_t now);
/* After a DRM ioctl has succeeded. */
void flips_note_call (int fd, uint32_t request, const void *arg);
void flips_reset (void);
/* The share of frames shown since the last reset, and their mean latency. */
void flips_print (long long dequeued);
