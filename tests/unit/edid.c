/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* EDID files in the forms that people save them in. */
#include <string.h>

#include "unit.h"
#include "video/edid-file.h"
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
  guint repaired;
  g_autoptr (GBytes) edid =
      v4l2io_edid_parse (data, size, "file", &repaired, &error);

  g_assert_no_error (error);
  g_assert_cmpuint (repaired, ==, 0);
  g_assert_true (g_bytes_equal (edid, wanted));
}

static void
assert_refused (gconstpointer data, gsize size, const gchar *reason)
{
  g_autoptr (GError) error = NULL;

  g_assert_null (v4l2io_edid_parse (data, size, "file", &(guint){ 0 }, &error));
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
test_as_v4l2_ctl_reads (void)
{
  g_autoptr (GString) colons = write_hex ("", "hh:", "\n");
  g_autoptr (GString) dashes = write_hex ("[", "0xHH-", "]\n[");
  g_autoptr (GString) folded = write_hex ("", "hh", "");

  for (gssize at = 75; at < (gssize) folded->len; at += 76)
    g_string_insert_c (folded, at, '\n');
  assert_default (colons->str, colons->len);
  assert_default (dashes->str, dashes->len);
  assert_default (folded->str, folded->len);
  g_string_erase (folded, 100, 1);
  assert_refused (folded->str, folded->len, "not hex bytes");
}

/* With the characters, and an asterisk for lines that repeat. */
static GString *
write_dump (gboolean as_xxd)
{
  g_autoptr (GBytes) edid = v4l2io_edid_default ();
  const guint8 *data = g_bytes_get_data (edid, NULL);
  GString *text = g_string_new ("$ dump edid.bin\n");

  for (guint at = 0; at < 256; at += 16) {
    if (at > 0 && memcmp (data + at - 16, data + at, 16) == 0) {
      g_string_append (text, g_str_has_suffix (text->str, "*\n") ? "" : "*\n");
      continue;
    }
    g_string_append_printf (text, as_xxd ? "%08x:" : "%08x", at);
    for (guint i = 0; i < 16; i++) {
      const gchar *gap = as_xxd ? (i % 2 ? "" : " ") : (i % 8 ? " " : "  ");

      g_string_append_printf (text, "%s%02x", gap, data[at + i]);
    }
    g_string_append (text, as_xxd ? "  " : "  |");
    for (guint i = 0; i < 16; i++)
      g_string_append_c (
          text, g_ascii_isprint (data[at + i]) ? (gchar) data[at + i] : '.');
    g_string_append (text, as_xxd ? "\n" : "|\n");
  }
  return g_string_append (text, as_xxd ? "" : "00000100\n");
}

static void
test_dumps (void)
{
  for (gboolean as_xxd = FALSE; as_xxd <= TRUE; as_xxd++) {
    g_autoptr (GString) text = write_dump (as_xxd);
    const gchar *line = strstr (text->str, "00000020");

    g_assert_nonnull (strstr (text->str, "\n*\n"));
    assert_default (text->str, text->len);
    g_string_erase (text, line - text->str, strchr (line, '\n') + 1 - line);
    assert_refused (
        text->str, text->len, "32 bytes before line 4, whose offset is 48");
  }
}

static void
test_missing_checksums (void)
{
  g_autoptr (GBytes) wanted = v4l2io_edid_default ();
  guint8 data[256];
  guint repaired;

  memcpy (data, g_bytes_get_data (wanted, NULL), sizeof data);
  data[127] = data[255] = 0;

  g_autoptr (GBytes) edid =
      v4l2io_edid_parse (data, sizeof data, "file", &repaired, NULL);
  g_assert_true (g_bytes_equal (edid, wanted));
  g_assert_cmpuint (repaired, ==, 2);
  data[255] = 1;
  assert_refused (data, sizeof data, "bad checksum in block 1");
}

static void
test_files (void)
{
  static const gchar *const cases[][2] = { { "/dev/zero", "the limit" },
    { "/", "Is a directory" }, { "/nowhere", "No such file" } };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (GError) error = NULL;

    g_assert_null (v4l2io_edid_read (cases[i][0], &(guint){ 0 }, &error));
    g_assert_nonnull (strstr (error->message, cases[i][1]));
  }
}

void
add_edid_tests (void)
{
  g_test_add_func ("/edid/text", test_text);
  g_test_add_func ("/edid/binary", test_binary);
  g_test_add_func ("/edid/typing-error", test_typing_error);
  g_test_add_func ("/edid/as-v4l2-ctl-reads", test_as_v4l2_ctl_reads);
  g_test_add_func ("/edid/dumps", test_dumps);
  g_test_add_func ("/edid/missing-checksums", test_missing_checksums);
  g_test_add_func ("/edid/files", test_files);
}
