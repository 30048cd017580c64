/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* read() and write() behind the put and take of a queue. */
#pragma once

#include "device/queue.h"

/* @queue must outlive the result. */
V4l2IoFileIo *v4l2io_file_io_new (const V4l2IoQueue *queue, GError **error);
void v4l2io_file_io_free (V4l2IoFileIo *file);

/* Each returns 0 or an errno. */
gint v4l2io_file_io_put (V4l2IoFileIo *file, const V4l2IoBuffer *buffer);
gint v4l2io_file_io_take (V4l2IoFileIo *file, V4l2IoBuffer *buffer);
void v4l2io_file_io_cancel (V4l2IoFileIo *file);
