/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The frames of each function: when they leave, what befalls them, and their
 * payloads. @n is the function's index. */
#pragma once

#include "options.h"

void stream_set_mode (
    int n, const Format *format, const Size *size, uint32_t interval);
void stream_switch (int n, bool on);

/* When it was last switched. */
int64_t stream_switched_at (int n);
/* When the next frame leaves, or NEVER. */
int64_t stream_next_frame (int n);
/* Writes what there is to send at @time: a header and a piece of a frame, or
 * nothing. Returns the size. */
size_t stream_payload (int n, int64_t time, uint8_t *out, size_t room);

/* Has the first function expose one frame now. */
void stream_trigger (void);
