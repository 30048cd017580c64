/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Records the plugin's debug log. */
#pragma once

#include <gst/gst.h>

void log_begin (GstDebugLevel level);
/* Returns a line a message: category, object and message. */
gchar *log_end (void);
