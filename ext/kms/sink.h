/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2iokmssink: shows video through atomic KMS. */
#pragma once

#include <glib-object.h>

GType gst_v4l2io_kms_sink_get_type (void);
