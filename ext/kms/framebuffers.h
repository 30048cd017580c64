/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A cache of framebuffers, so that each dmabuf is imported once. */
#pragma once

#include "kms/card.h"
#include "kms/formats.h"

/* Reference-counted, since removing one that is on screen blanks the plane. */
typedef struct _V4l2IoFramebuffer V4l2IoFramebuffer;

guint32 v4l2io_framebuffer_id (const V4l2IoFramebuffer *framebuffer);
void v4l2io_framebuffer_unref (V4l2IoFramebuffer *framebuffer);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoFramebuffer, v4l2io_framebuffer_unref)

/* The most recently used. A framebuffer keeps its dmabufs alive, so it is
 * dropped when upstream frees their GstMemory. */
typedef struct _V4l2IoFramebuffers V4l2IoFramebuffers;

V4l2IoFramebuffers *v4l2io_framebuffers_new (void);
void v4l2io_framebuffers_free (V4l2IoFramebuffers *cache);
void v4l2io_framebuffers_clear (V4l2IoFramebuffers *cache);
guint v4l2io_framebuffers_count (V4l2IoFramebuffers *cache);

/* Returns a reference, or NULL with the reason. */
V4l2IoFramebuffer *v4l2io_framebuffers_get (V4l2IoFramebuffers *cache,
    V4l2IoCard *card, GstBuffer *buffer, const V4l2IoDrmLayout *layout,
    const gchar **reason);
