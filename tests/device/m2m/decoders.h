/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What the tests of stateful and of stateless decoders share. */
#pragma once

#include "run.h"

/* For Run.answer: downstream takes GstVideoMeta. */
void take_any_layout (Run *run, GstQuery *allocation);

/* Counts the key frames that the element named "dec" asks for. */
void count_key_frame_requests (Run *run, guint *count);
