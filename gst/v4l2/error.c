/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/error.h"

typedef V4l2IoOrigin V4l2IoErrorPrivate;

static void
v4l2io_error_private_init (V4l2IoErrorPrivate *origin)
{
  *origin = (V4l2IoOrigin){ "", "", 0 };
}

static void
v4l2io_error_private_copy (
    const V4l2IoErrorPrivate *origin, V4l2IoErrorPrivate *copy)
{
  *copy = *origin;
}

static void
v4l2io_error_private_clear (G_GNUC_UNUSED V4l2IoErrorPrivate *origin)
{
}

G_DEFINE_EXTENDED_ERROR (V4l2IoError, v4l2io_error);

void
v4l2io_set_error_at (const V4l2IoOrigin *origin, GError **error, gint code,
    const gchar *format, ...)
{
  va_list args;

  if (!error)
    return;
  va_start (args, format);
  GError *made = g_error_new_valist (V4L2IO_ERROR, code, format, args);
  va_end (args);
  *v4l2io_error_get_private (made) = *origin;
  g_propagate_error (error, made);
}

const V4l2IoOrigin *
v4l2io_error_origin (const GError *error)
{
  return v4l2io_error_get_private (error);
}
