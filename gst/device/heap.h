/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* dmabufs that belong to no device. */
#pragma once

#include "device/error.h"

/* From a dma-heap, else from udmabuf. @size is a whole number of pages.
 * @contiguous asks for a CMA heap. Returns -1 on failure. */
gint v4l2io_heap_allocate (gsize size, gboolean contiguous, GError **error);
