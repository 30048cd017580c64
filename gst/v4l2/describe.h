/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The names of ioctls, and their arguments as text for the log. */
#pragma once

#include <glib.h>

typedef struct
{
  gchar name[40];
  gboolean per_frame;
  gboolean may_block; /* on the hardware, or on the allocation of memory */
} V4l2IoIoctlInfo;

V4l2IoIoctlInfo v4l2io_ioctl_info (gulong request, gconstpointer arg);
/* The members of @arg that are not zero, under the kernel's names. Before the
 * call only those that the kernel reads are valid; with @is_reply, all are. */
gchar *v4l2io_describe_argument (
    gulong request, gconstpointer arg, gboolean is_reply);
/* Such as "SRGGB10_1X10", or NULL for a code that is not known. */
const gchar *v4l2io_mbus_code_name (guint32 code);
