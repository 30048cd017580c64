/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The streams that a stateful decoder says it can decode. */
#pragma once

#include "video/codecs.h"

/* The codec's caps, with the device's sizes, profiles and levels. */
GstCaps *v4l2io_decoder_limits (V4l2IoDevice *device, const V4l2IoCodec *codec);
