/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The EDID that an HDMI bridge needs before it gets a signal. */
#include "board.h"

#define BLOCK 128
#define GIVEN "/run/tmp/given-edid"
#define LOADED "/run/tmp/loaded-edid"
#define ON_BRIDGE "v4l2-ctl -d " NODE_OF ("tc358743")

typedef struct
{
  guint8 bytes[2 * BLOCK];
} Edid;

/* A way to write hex text, with 16 bytes to a line. */
typedef struct
{
  const gchar *start;
  const gchar *prefix;
  gboolean capitals;
  const gchar *separator;
  const gchar *line_end;
} Style;

static const Style PLAIN = { "", "", FALSE, " ", "\n" };
static const Style WINDOWS = { "\xef\xbb\xbf", "", TRUE, " ", "\r\n" };
static const Style C_ARRAY = { "", "0x", TRUE, ", ", ",\n" };
static const Style DENSE = { "", "", FALSE, "", "\r" };

/* A base block and an empty CTA extension. */
static Edid
make_edid (void)
{
  Edid edid = { { 0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x00, 0x31, 0xd8,
      /* A product code and a serial number that look like text. */
      '\r', '\n', '0', 'x', ',', ' ', [18] = 1, 3, 0x80, [126] = 1, [BLOCK] = 2,
      3, 4 } };

  for (guint i = 0; i < sizeof edid.bytes; i++) {
    if (i % BLOCK != BLOCK - 1)
      edid.bytes[i | (BLOCK - 1)] -= edid.bytes[i];
  }
  return edid;
}

/* Binary without a @style. */
static void
save (const Edid *edid, gsize size, const Style *style)
{
  g_autoptr (GString) text = g_string_new (style ? style->start : "");

  for (gsize i = 0; i < size; i++) {
    if (style)
      g_string_append_printf (text, style->capitals ? "%s%02X%s" : "%s%02x%s",
          style->prefix, edid->bytes[i],
          i % 16 == 15 ? style->line_end : style->separator);
    else
      g_string_append_c (text, (gchar) edid->bytes[i]);
  }
  g_assert_true (
      g_file_set_contents (GIVEN, text->str, (gssize) text->len, NULL));
}

/* Leaves the EDID that the bridge has during the run in LOADED. */
static void
capture_with (const gchar *properties)
{
  g_autoptr (Run) run = run_new ("v4l2iosrc %s ! " TAP, properties);

  run_more (run, 2);
  run_assert_size (run, (Size){ 1280, 720 });
  shell ("rm -f " LOADED "; " ON_BRIDGE
         " --get-edid pad=0,format=raw,file=" LOADED);
}

static void
assert_loaded (const Edid *edid)
{
  g_autofree gchar *loaded = NULL;
  gsize size = 0;

  g_assert_true (g_file_get_contents (LOADED, &loaded, &size, NULL));
  g_assert_cmpmem (loaded, size, edid->bytes, sizeof edid->bytes);
}

static void
test_default (NO_DATA)
{
  if (!load_board ("unicam hdmi=1"))
    return;
  capture_with ("edid=default");
  assert_matches (shell ("edid-decode --check " LOADED), "conformity: PASS");
}

static void
test_file (gconstpointer style)
{
  Edid edid = make_edid ();

  if (!load_board ("unicam hdmi=1"))
    return;
  save (&edid, sizeof edid.bytes, style);
  capture_with ("edid=" GIVEN);
  assert_loaded (&edid);
}

static void
test_keeps_loaded (NO_DATA)
{
  Edid edid = make_edid ();

  if (!load_board ("unicam hdmi=1"))
    return;
  save (&edid, sizeof edid.bytes, NULL);
  shell (ON_BRIDGE " --set-edid pad=0,format=raw,file=" GIVEN);
  sleep_ms (300);
  capture_with ("");
  assert_loaded (&edid);
}

static void
test_bad_files (NO_DATA)
{
  static const Style *const styles[] = { NULL, &PLAIN };
  const gchar *pipeline = "v4l2iosrc edid=" GIVEN " ! " TAP;

  if (!load_board ("unicam hdmi=1"))
    return;
  for (guint i = 0; i < G_N_ELEMENTS (styles); i++) {
    Edid edid = make_edid ();

    save (&edid, sizeof edid.bytes - 1, styles[i]);
    run_fails (pipeline, "(?i)length");
    for (guint block = 0; block < 2; block++) {
      edid = make_edid ();
      edid.bytes[block * BLOCK + 40]++;
      save (&edid, sizeof edid.bytes, styles[i]);
      run_fails (pipeline, "(?i)checksum");
    }
  }
  shell ("rm " GIVEN);
  run_fails (pipeline, GIVEN);
  g_assert_cmpuint (shim_calls (VIDIOC_S_EDID), ==, 0);
}

TESTS ({ "/board/receiver/edid/default", test_default, NULL },
    { "/board/receiver/edid/binary", test_file, NULL },
    { "/board/receiver/edid/hex", test_file, &PLAIN },
    { "/board/receiver/edid/bom-and-crlf", test_file, &WINDOWS },
    { "/board/receiver/edid/c-array", test_file, &C_ARRAY },
    { "/board/receiver/edid/dense", test_file, &DENSE },
    { "/board/receiver/edid/keeps-loaded", test_keeps_loaded, NULL },
    { "/board/receiver/edid/bad-files", test_bad_files, NULL })
