/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* EDID files in the forms that people save them in. */
#include <string.h>

#include "unit.h"
#include "video/edid.h"

static GString *
write_hex (const gchar *start, const gchar *byte, const gchar *line_end)
{
  g_autoptr (GBytes) edid = v4l2io_edid_default ();
  const guint8 *data = g_bytes_get_data (edid, NULL);
  GString *text = g_string_new (start);

  for (gsize i = 0; i < g_bytes_get_size (edid); i++) {
    g_autofree gchar *lower = g_strdup_printf ("%02x", data[i]);
    g_autofree gchar *upper = g_strdup_printf ("%02X", data[i]);
    g_autoptr (GString) word = g_string_new (byte);

    g_string_replace (word, "hh", lower, 1);
    g_string_replace (word, "HH", upper, 1);
    g_string_append_printf (
        text, "%s%s", word->str, i % 16 == 15 ? line_end : "");
  }
  return text;
}

static void
assert_default (gconstpointer data, gsize size)
{
  g_autoptr (GError) error = NULL;
  g_autoptr (GBytes) wanted = v4l2io_edid_default ();
  g_autoptr (GBytes) edid = v4l2io_edid_parse (data, size, "file", &error);

  g_assert_no_error (error);
  g_assert_true (g_bytes_equal (edid, wanted));
}

static void
assert_refused (gconstpointer data, gsize size, const gchar *reason)
{
  g_autoptr (GError) error = NULL;

  g_assert_null (v4l2io_edid_parse (data, size, "file", &error));
  if (!strstr (error->message, reason))
    g_error ("\"%s\" lacks \"%s\"", error->message, reason);
}

static void
test_text (void)
{
  static const gchar *const forms[][3] = {
    { "", "hh ", "\n" },
    { "", "HH", "" },
    { "\xef\xbb\xbf", "0xHH, ", "\r\n" },
    { "", "0Xhh,", "\r" },
    { "# Our monitor\n", "hh\t", "// more\n\n" },
    { "edid-decode (hex):\n\n", "hh\xc2\xa0", "\n" },
    { "unsigned char edid[] = {\n", "0xhh,", "\n" },
    { "0000: ", "hh ", "\n0010: " },
  };

  for (guint i = 0; i < G_N_ELEMENTS (forms); i++) {
    g_autoptr (GString) text =
        write_hex (forms[i][0], forms[i][1], forms[i][2]);
    gsize size;
    g_autofree gchar *wide = g_convert (
        text->str + (i == 2 ? 3 : 0), -1, "UTF-16", "UTF-8", NULL, &size, NULL);

    assert_default (text->str, text->len);
    assert_default (wide, size);
    g_string_append (
        text, "\n----------------\nBlock 0, Base EDID:\n  Made in: 20\n");
    assert_default (text->str, text->len);
  }
}

static void
test_binary (void)
{
  g_autoptr (GBytes) edid = v4l2io_edid_default ();
  guint8 data[512];

  memset (data, 0xff, sizeof data);
  memcpy (data, g_bytes_get_data (edid, NULL), 256);
  assert_default (data, 256);
  assert_default (data, sizeof data);
  assert_refused (data, 0, "bad length: 0 bytes");
  assert_refused (data, 255, "bad length: 255 bytes");
  assert_refused (data, 128, "bad length: it announces 2 blocks, and has 1");
  assert_refused (data + 128, 128, "lacks the header");
  data[200]++;
  assert_refused (data, 256, "bad checksum in block 1");
}

static void
test_typing_error (void)
{
  g_autoptr (GString) text = write_hex ("", "hh ", "\r\n");

  g_string_overwrite (text, 50, "O0");
  assert_refused (text->str, text->len, "\"O0\" in line 2");
}

static void
test_files (void)
{
  static const gchar *const cases[][2] = { { "/dev/zero", "the limit" },
    { "/", "Is a directory" }, { "/nowhere", "No such file" } };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (GError) error = NULL;

    g_assert_null (v4l2io_edid_read (cases[i][0], &error));
    g_assert_nonnull (strstr (error->message, cases[i][1]));
  }
}

void
add_edid_tests (void)
{
  g_test_add_func ("/edid/text", test_text);
  g_test_add_func ("/edid/binary", test_binary);
  g_test_add_func ("/edid/typing-error", test_typing_error);
  g_test_add_func ("/edid/files", test_files);
}
