/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Makes and logs every ioctl, and opens and closes the nodes. */
#pragma once

#include "v4l2/error.h"

/* Returns 0 or an errno other than EINTR. The call is logged against @owner,
 * which may be NULL, with @file as the name of @fd. */
gint v4l2io_file_ioctl (
    GstObject *owner, const gchar *file, gint fd, gulong request, gpointer arg);

/* Logs a call that libdrm or the C library has made, in the same form. @code
 * is 0 or an errno. A call that is made @per_frame is logged at TRACE level,
 * unless it fails with another error than EAGAIN. The arguments from the printf
 * format on are evaluated only if the log is on. */
#define v4l2io_log_call(owner, file, name, per_frame, code, ...) \
  G_STMT_START \
  { \
    if (V4L2IO_IS_LOGGING) \
      v4l2io_log_call_now (owner, file, name, per_frame, code, __VA_ARGS__); \
  } \
  G_STMT_END
void v4l2io_log_call_now (GstObject *owner, const gchar *file,
    const gchar *name, gboolean per_frame, gint code, const gchar *format, ...)
    G_GNUC_PRINTF (6, 7);

/* Opens a node non-blocking and close-on-exec. Returns -1 on failure. */
gint v4l2io_open_node (GstObject *owner, const gchar *path, GError **error);
void v4l2io_close_fd (gint *fd);

/* Copies a driver's text, which may be neither terminated nor UTF-8. */
gchar *v4l2io_driver_text (gconstpointer text, gsize size);
