/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* EDID files, binary and as text. */
#include <string.h>

#include "fuzz.h"
#include "video/edid-file.h"

#define BLOCK V4L2IO_EDID_BLOCK
#define HEADER "\0\xff\xff\xff\xff\xff\xff\0"
#define NAME "monitor.edid"

static const MutateWord words[] = { MUTATE_WORD ("0x"), MUTATE_WORD ("#"),
  MUTATE_WORD ("//"), MUTATE_WORD (":"), MUTATE_WORD ("\r\n"),
  MUTATE_WORD ("\xc2\xa0"), MUTATE_WORD ("\xef\xbb\xbf"),
  MUTATE_WORD ("\xff\xfe"), MUTATE_WORD ("\xfe\xff"), MUTATE_WORD ("\0\xd8"),
  MUTATE_WORD ("\xf0\x9f"), MUTATE_WORD ("\xe2\x78"), MUTATE_WORD (HEADER),
  MUTATE_WORD ("\n00000000: "), MUTATE_WORD ("\n*\n"),
  MUTATE_WORD ("\n00007f00  "), { 0 } };

static guint8
sum_block (const guint8 *block)
{
  guint8 sum = 0;

  for (guint i = 0; i < BLOCK; i++)
    sum += block[i];
  return sum;
}

static void
mend_checksums (GByteArray *edid)
{
  for (guint at = 0; at + BLOCK <= edid->len; at += BLOCK)
    edid->data[at + BLOCK - 1] -= sum_block (edid->data + at);
}

static GByteArray *
make_edid (GRand *random)
{
  GByteArray *edid = g_byte_array_new ();
  guint extensions = random_below (random, 3);

  g_byte_array_append (edid, (const guint8 *) HEADER, 8);
  while (edid->len < (1 + extensions) * BLOCK)
    APPEND (edid, random_below (random, 0xe0));
  edid->data[126] = extensions;
  /* HDMI 2.1's way to count them. */
  if (extensions > 0 && g_rand_boolean (random)) {
    edid->data[126] = 1;
    memcpy (edid->data + BLOCK + 4, (guint8[]){ 0xe2, 0x78, extensions }, 3);
  }
  mend_checksums (edid);
  return edid;
}

static GByteArray *
write_text (GRand *random, const GByteArray *edid)
{
  static const gchar *const titles[] = { "", "edid-decode (hex):\n\n",
    "# B\xc3\xbcro\n", "char edid[] = {\n" };
  static const gchar *const gaps[] = { " ", ", ", "\t", "\xc2\xa0" };
  static const gchar *const ends[] = { "\n", "\r\n", "\r", " // more\n",
    "\n0010: " };
  g_autoptr (GString) text = g_string_new (RANDOM_ITEM (random, titles));
  const gchar *gap = RANDOM_ITEM (random, gaps);
  const gchar *end = RANDOM_ITEM (random, ends);
  const gchar *prefix = g_rand_boolean (random) ? "0x" : "";
  const gchar *digits =
      g_rand_boolean (random) ? "0123456789abcdef" : "0123456789ABCDEF";

  if (!*prefix && g_rand_boolean (random))
    gap = "";
  for (guint i = 0; i < edid->len; i++) {
    g_string_append (text, prefix);
    g_string_append_c (text, digits[edid->data[i] >> 4]);
    g_string_append_c (text, digits[edid->data[i] & 15]);
    g_string_append (text, i % 16 == 15 ? end : gap);
  }

  gsize size = text->len;
  gchar *file = random_one_in (random, 4)
      ? g_convert (text->str, -1, "UTF-16", "UTF-8", NULL, &size, NULL)
      : g_strdup (text->str);
  return g_byte_array_new_take ((guint8 *) file, size);
}

/* Any file gives an EDID that a driver can take, or an error fit to show. */
static GBytes *
parse (const GByteArray *file)
{
  g_autofree guint8 *block = fuzz_block (file);
  g_autoptr (GError) error = NULL;
  GBytes *edid =
      v4l2io_edid_parse (block, file->len, NAME, &(guint){ 0 }, &error);

  if (!edid) {
    g_assert_error (error, V4L2IO_ERROR, V4L2IO_UNSUPPORTED);
    g_assert_true (g_utf8_validate (error->message, -1, NULL));
    g_assert_nonnull (strstr (error->message, NAME));
    g_assert_cmpuint (strlen (error->message), <, 256);
    for (const gchar *c = error->message; *c; c++)
      g_assert_false (g_ascii_iscntrl (*c));
    return NULL;
  }

  gsize size;
  const guint8 *data = g_bytes_get_data (edid, &size);
  g_assert_no_error (error);
  g_assert_cmpuint (size, >=, BLOCK);
  g_assert_cmpmem (data, 8, HEADER, 8);
  g_assert_cmpuint (size, >=, (gsize) (1 + data[126]) * BLOCK);

  gboolean overridden = data[126] == 1 && data[BLOCK + 4] == 0xe2 &&
      data[BLOCK + 5] == 0x78 && data[BLOCK + 6] > 0;
  g_assert_cmpuint (
      size, ==, (gsize) (1 + data[overridden ? BLOCK + 6 : 126]) * BLOCK);
  for (gsize at = 0; at < size; at += BLOCK)
    g_assert_cmpuint (sum_block (data + at), ==, 0);
  return edid;
}

static void
assert_reads_as (const GByteArray *file, const GByteArray *wanted)
{
  g_autoptr (GBytes) edid = parse (file);

  g_assert_nonnull (edid);
  g_assert_cmpmem (g_bytes_get_data (edid, NULL), g_bytes_get_size (edid),
      wanted->data, wanted->len);
}

static void
fuzz_binary (GRand *random)
{
  g_autoptr (GByteArray) file = make_edid (random);
  guint size = file->len;

  assert_reads_as (file, file);
  mutate (random, file, words);
  /* Else few would get past the checks of the length and the sums. */
  if (!random_one_in (random, 4)) {
    while (file->len < size || file->len % BLOCK != 0)
      APPEND (file, 0xff);
    /* The counts of blocks are two bytes among hundreds. */
    if (file->len > BLOCK && random_one_in (random, 4))
      file->data[g_rand_boolean (random) ? 126 : BLOCK + 6] =
          random_below (random, 4);
    mend_checksums (file);
  }

  g_autoptr (GBytes) edid = parse (file);
  if (edid) {
    gsize kept = g_bytes_get_size (edid);

    for (guint at = 0; at + BLOCK <= file->len; at += BLOCK) {
      if (file->data[at + BLOCK - 1] == 0)
        file->data[at + BLOCK - 1] -= sum_block (file->data + at);
    }
    g_assert_cmpmem (
        g_bytes_get_data (edid, NULL), kept, file->data, MIN (kept, file->len));
  }
}

static void
fuzz_text (GRand *random)
{
  g_autoptr (GByteArray) edid = make_edid (random);
  g_autoptr (GByteArray) file = write_text (random, edid);

  assert_reads_as (file, edid);
  mutate (random, file, words);
  g_bytes_unref (parse (file));
}

void
add_edid_targets (void)
{
  fuzz_add ("/fuzz/edid/binary", fuzz_binary, 6000);
  fuzz_add ("/fuzz/edid/text", fuzz_text, 1000);
}
