/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Writes sequential JPEG pictures of random shape and content. */
#pragma once

#include <glib.h>

/* Appends one up to its last block, without the end marker. */
void append_picture (GRand *random, GByteArray *bytes);
