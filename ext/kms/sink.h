/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2iokmssink: shows video through atomic KMS, on a display that may come and
 * go while frames flow. */
#pragma once

#include <glib-object.h>

GType gst_v4l2io_kms_sink_get_type (void);
