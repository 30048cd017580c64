/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/fourcc.h"

#include <string.h>

#define BIG_ENDIAN_BIT (1u << 31)
#define BIG_ENDIAN_SUFFIX "-BE"

V4l2IoFourccName
v4l2io_fourcc_name (guint32 fourcc)
{
  V4l2IoFourccName name = { "" };

  for (guint i = 0; i < 4; i++) {
    name.text[i] = (gchar) ((fourcc & ~BIG_ENDIAN_BIT) >> (8 * i));
    if (!g_ascii_isprint (name.text[i])) {
      g_snprintf (name.text, sizeof name.text, "0x%08x", fourcc);
      return name;
    }
  }
  g_strchomp (name.text);
  if (fourcc & BIG_ENDIAN_BIT)
    g_strlcat (name.text, BIG_ENDIAN_SUFFIX, sizeof name.text);
  return name;
}

guint32
v4l2io_fourcc_parse (const gchar *text)
{
  gsize length = text ? strlen (text) : 0;
  guint64 fourcc = 0;

  if (length == 10 && g_str_has_prefix (text, "0x"))
    return g_ascii_string_to_unsigned (
               text + 2, 16, 0, G_MAXUINT32, &fourcc, NULL)
        ? fourcc
        : 0;

  if (length > strlen (BIG_ENDIAN_SUFFIX) &&
      g_str_has_suffix (text, BIG_ENDIAN_SUFFIX)) {
    length -= strlen (BIG_ENDIAN_SUFFIX);
    fourcc = BIG_ENDIAN_BIT;
  }
  if (length == 0 || length > 4)
    return 0;
  for (gsize i = 0; i < 4; i++)
    fourcc |= (guint32) (i < length ? (guchar) text[i] : ' ') << (8 * i);
  return fourcc;
}
