/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Four-character codes as text. */
#pragma once

#include <glib.h>

typedef struct
{
  gchar text[12];
} V4l2IoFourccName;

/* Without trailing spaces, and with "-BE" for the big-endian variant. A code
 * that is not printable is given in hexadecimal. */
V4l2IoFourccName v4l2io_fourcc_name (guint32 fourcc);

/* The reverse; trailing spaces are optional. 0 if the text is no code. */
guint32 v4l2io_fourcc_parse (const gchar *text);
