/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Errors as values: the code is an errno, the message is fit to show, and the
 * place in the source where each arose goes with it. */
#pragma once

#include <errno.h>
#include <glib/gi18n-lib.h>

#include "v4l2/log.h"

#define V4L2IO_ERROR (v4l2io_error_quark ())
GQuark v4l2io_error_quark (void);

typedef struct
{
  const gchar *file;
  const gchar *function;
  gint line;
} V4l2IoOrigin;

#define V4L2IO_HERE (&(const V4l2IoOrigin){ __FILE__, G_STRFUNC, __LINE__ })

void v4l2io_set_error_at (const V4l2IoOrigin *origin, GError **error, gint code,
    const gchar *format, ...) G_GNUC_PRINTF (4, 5);
#define v4l2io_set_error(...) v4l2io_set_error_at (V4L2IO_HERE, __VA_ARGS__)
/* Sets the error and is FALSE, for use in a return statement. */
#define v4l2io_fail(...) (v4l2io_set_error (__VA_ARGS__), FALSE)
/* Passes an error on, and is FALSE. */
#define v4l2io_propagate(error, local) \
  (g_propagate_error (error, g_steal_pointer (local)), FALSE)
const V4l2IoOrigin *v4l2io_error_origin (const GError *error);

/* The code for a reply that breaks the V4L2 specification. */
#define V4L2IO_BAD_REPLY EPROTO
/* The code for a format or setting that the device does not offer. */
#define V4L2IO_UNSUPPORTED EDOM
/* The code for a loopback device that has nothing to read yet. */
#define V4L2IO_NO_WRITER ENOTCONN

typedef enum
{
  V4L2IO_OK,
  V4L2IO_AGAIN, /* nothing yet; call again */
  V4L2IO_INTERRUPTED, /* by a flush or a pause */
  V4L2IO_RENEGOTIATE,
  V4L2IO_ABSENT, /* waiting for the device */
  V4L2IO_END,
  V4L2IO_FAILED, /* the error is set */
} V4l2IoResult;
