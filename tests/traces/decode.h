/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* An ioctl's name and arguments as text. It shares no code with the plugin's
 * log, so that a fault in one shows in the other. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct
{
  char data[2048];
  size_t length;
} Text;

void text_add (Text *text, const char *format, ...)
    __attribute__ ((format (printf, 2, 3)));

void decode_name (Text *text, uint32_t request);
/* Leaves out the fields that are zero, and those that differ from run to run:
 * addresses, descriptors, handles and timestamps. */
void decode_argument (Text *text, int fd, uint32_t request, const void *arg);
