/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A pool of dumb buffers, exported as dmabufs. */
#pragma once

#include "core/pool.h"
#include "kms/card.h"

/* Configured for @caps, and not active. @options is static.
 * @layout, which may be NULL, gets that of its
 * buffers. NULL if the card has no dumb buffers of this size. */
GstBufferPool *v4l2io_dumb_pool_new (V4l2IoCard *card, GstCaps *caps,
    const V4l2IoFormatInfo *pixels, const V4l2IoPicture *picture,
    const gchar **options, V4l2IoLayout *layout);

/* @pool may be NULL. */
gboolean v4l2io_is_dumb_pool (GstBufferPool *pool);
