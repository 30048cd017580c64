/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/edid.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* clang-format off */

/* 720p60 at 74.25 MHz on a screen of 480 by 270 mm. */
#define TIMING_720P60 \
  0x01, 0x1d, 0x00, 0x72, 0x51, 0xd0, 0x1e, 0x20, 0x6e, 0x28, 0x55, 0x00, \
  0xe0, 0x0e, 0x11, 0x00, 0x00, 0x1e

/* VESA E-EDID 1.3, which HDMI requires. */
static const guint8 base[] = {
  0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x00,
  /* Made by LNX, product 1, no serial number, in 2026; version 1.3. */
  0x31, 0xd8, 0x01, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x24, 0x01, 0x03,
  /* Digital, 48 by 27 cm, gamma 2.2, sRGB, the first timing is preferred. */
  0x80, 0x30, 0x1b, 0x78, 0x0e,
  /* The primaries and the white point of sRGB. */
  0xee, 0x91, 0xa3, 0x54, 0x4c, 0x99, 0x26, 0x0f, 0x50, 0x54,
  /* 640x480, 800x600 and 1024x768 at 60 Hz, and no standard timings. */
  0x21, 0x08, 0x00,
  1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
  TIMING_720P60,
  0, 0, 0, 0xfc, 0, 'v', '4', 'l', '2', 'i', 'o', '\n', ' ', ' ', ' ', ' ', ' ', ' ',
  /* 23 to 61 Hz, 26 to 50 kHz, up to 80 MHz. */
  0, 0, 0, 0xfd, 0, 23, 61, 26, 50, 8, 0, '\n', ' ', ' ', ' ', ' ', ' ', ' ',
  /* An empty descriptor, and the number of extensions. */
  0, 0, 0, 0x10, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
  1,
};

/* CTA-861. */
static const guint8 extension[] = {
  /* Revision 3; where the data blocks end; underscan, audio, YCbCr. */
  0x02, 0x03, 32, 0xf1,
  /* 720p60 and 50; 1080p30, 25 and 24; 480p, 576p and VGA. */
  0x48, 4, 19, 34, 33, 32, 3, 18, 1,
  /* Two channels of PCM at 32 to 48 kHz and 16 to 24 bits, left and right. */
  0x23, 0x09, 0x07, 0x07,
  0x83, 0x01, 0x00, 0x00,
  /* HDMI, at the physical address 1.0.0.0, with TMDS up to 80 MHz. */
  0x67, 0x03, 0x0c, 0x00, 0x10, 0x00, 0x00, 0x10,
  /* Selectable quantization ranges; nothing is overscanned. */
  0xe2, 0x00, 0xca,
};

/* clang-format on */

static void
write_block (guint8 *block, const guint8 *content, gsize size)
{
  memcpy (block, content, size);
  for (gsize i = 0; i < size; i++)
    block[V4L2IO_EDID_BLOCK - 1] -= content[i];
}

GBytes *
v4l2io_edid_default (void)
{
  guint8 blocks[2][V4L2IO_EDID_BLOCK] = { 0 };

  write_block (blocks[0], base, sizeof base);
  write_block (blocks[1], extension, sizeof extension);
  return g_bytes_new (blocks, sizeof blocks);
}

#define HEADER "\0\xff\xff\xff\xff\xff\xff\0"
#define HEADER_SIZE 8
#define EXTENSION_COUNT 126
/* HDMI 2.1 may give the true count in the first data block of block 1. */
#define OVERRIDE (V4L2IO_EDID_BLOCK + 4)
#define OVERRIDE_TAG "\xe2\x78"

#define SEPARATORS " \t,;{}\""
#define NO_BREAK_SPACE "\xc2\xa0"

static gboolean
starts_with (const guint8 *data, gsize size, const gchar *start, gsize length)
{
  return size >= length && memcmp (data, start, length) == 0;
}

/* NULL if it is not text. Windows' shell writes UTF-16. */
static gchar *
decode_text (const guint8 *data, gsize size)
{
  if (starts_with (data, size, "\xff\xfe", 2) ||
      starts_with (data, size, "\xfe\xff", 2))
    return g_convert ((const gchar *) data, (gssize) size, "UTF-8", "UTF-16",
        NULL, NULL, NULL);
  if (size == 0 || memchr (data, '\0', size))
    return NULL;

  gsize mark = starts_with (data, size, "\xef\xbb\xbf", 3) ? 3 : 0;
  return g_utf8_make_valid (
      (const gchar *) data + mark, (gssize) (size - mark));
}

/* A word is one byte after 0x, and else any number of them. */
static gboolean
append_word (GByteArray *bytes, const gchar *word)
{
  gboolean has_prefix = g_ascii_strncasecmp (word, "0x", 2) == 0;
  const gchar *digits = word + (has_prefix ? 2 : 0);
  gsize count = strlen (digits);

  if (count != strspn (digits, "0123456789abcdefABCDEF") ||
      (has_prefix ? count < 1 || count > 2 : count % 2 != 0))
    return FALSE;
  for (gsize i = 0; i < count; i += 2) {
    gint high = g_ascii_xdigit_value (digits[i]);
    guint8 byte =
        count == 1 ? high : high * 16 + g_ascii_xdigit_value (digits[i + 1]);

    g_byte_array_append (bytes, &byte, 1);
  }
  return TRUE;
}

/* The start of a word for a message, without control characters. */
static gchar *
quote_word (const gchar *word)
{
  gchar *start = g_utf8_substring (word, 0, MIN (g_utf8_strlen (word, -1), 32));

  for (gchar *c = start; *c; c++) {
    if (g_ascii_iscntrl (*c))
      *c = '?';
  }
  return start;
}

/* Returns the first word that is not hex, or NULL. */
static gchar *
append_line (GByteArray *bytes, const gchar *line)
{
  g_auto (GStrv) words = g_strsplit_set (line, SEPARATORS, -1);
  guint before = bytes->len;

  for (gchar **word = words; *word; word++) {
    if (**word == '#' || g_str_has_prefix (*word, "//"))
      break;
    /* A dump gives each line's offset. */
    if (bytes->len == before && g_str_has_suffix (*word, ":"))
      continue;
    if (!append_word (bytes, *word)) {
      g_byte_array_set_size (bytes, before);
      return quote_word (*word);
    }
  }
  return NULL;
}

static gboolean
has_all_blocks (const GByteArray *bytes)
{
  return bytes->len > EXTENSION_COUNT &&
      bytes->len >= (bytes->data[EXTENSION_COUNT] + 1u) * V4L2IO_EDID_BLOCK;
}

/* Ignores text before and after the hex dump, such as edid-decode's title and
 * its decoded output. */
static gboolean
parse_text (
    const gchar *text, const gchar *name, GByteArray *bytes, GError **error)
{
  g_autoptr (GString) tidy = g_string_new (text);

  g_string_replace (tidy, "\r\n", "\n", 0);
  g_string_replace (tidy, NO_BREAK_SPACE, " ", 0);

  g_auto (GStrv) lines = g_strsplit_set (tidy->str, "\r\n", -1);
  for (guint i = 0; lines[i]; i++) {
    g_autofree gchar *stray = append_line (bytes, lines[i]);
    gboolean has_begun = bytes->len > 0 || g_str_has_prefix (lines[i], "00") ||
        g_ascii_strncasecmp (lines[i], "0x", 2) == 0;

    if (stray && has_all_blocks (bytes))
      break;
    if (stray && has_begun)
      return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
          _ ("The EDID in %s has \"%s\" in line %u, which is not hex bytes."),
          name, stray, i + 1);
  }
  return TRUE;
}

static guint
count_blocks (const GByteArray *bytes)
{
  gboolean is_overridden = bytes->len > OVERRIDE + 2 &&
      bytes->data[EXTENSION_COUNT] == 1 &&
      memcmp (bytes->data + OVERRIDE, OVERRIDE_TAG, 2) == 0 &&
      bytes->data[OVERRIDE + 2] > 0;

  return 1 + bytes->data[is_overridden ? OVERRIDE + 2 : EXTENSION_COUNT];
}

static gboolean
check (GByteArray *bytes, const gchar *name, GError **error)
{
  if (bytes->len == 0 || bytes->len % V4L2IO_EDID_BLOCK != 0 ||
      bytes->len > V4L2IO_MAX_EDID_BLOCKS * V4L2IO_EDID_BLOCK)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("The EDID in %s has a bad length: %u bytes. It must be 1 to %u "
           "blocks of 128."),
        name, bytes->len, V4L2IO_MAX_EDID_BLOCKS);
  if (!starts_with (bytes->data, bytes->len, HEADER, HEADER_SIZE))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s is not an EDID: it lacks the header 00 ff ff ff ff ff ff 00."),
        name);

  guint blocks = count_blocks (bytes);
  for (guint block = 0; block < MIN (blocks, bytes->len / V4L2IO_EDID_BLOCK);
       block++) {
    const guint8 *data = bytes->data + (gsize) block * V4L2IO_EDID_BLOCK;
    guint8 right = 0;

    for (guint i = 0; i < V4L2IO_EDID_BLOCK - 1; i++)
      right -= data[i];
    if (data[V4L2IO_EDID_BLOCK - 1] != right)
      return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
          _ ("The EDID in %s has a bad checksum in block %u: 0x%02x in place "
             "of 0x%02x."),
          name, block, data[V4L2IO_EDID_BLOCK - 1], right);
  }
  if (bytes->len < blocks * V4L2IO_EDID_BLOCK)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("The EDID in %s has a bad length: it announces %u blocks, and has "
           "%u."),
        name, blocks, bytes->len / V4L2IO_EDID_BLOCK);
  /* A dump of a whole EEPROM goes on after the last block. */
  g_byte_array_set_size (bytes, blocks * V4L2IO_EDID_BLOCK);
  return TRUE;
}

GBytes *
v4l2io_edid_parse (
    const guint8 *data, gsize size, const gchar *name, GError **error)
{
  g_autoptr (GByteArray) bytes = g_byte_array_new ();
  g_autofree gchar *text = decode_text (data, size);

  if (!text)
    g_byte_array_append (bytes, data, size);
  if ((text && !parse_text (text, name, bytes, error)) ||
      !check (bytes, name, error))
    return NULL;
  return g_byte_array_free_to_bytes (g_steal_pointer (&bytes));
}

/* Returns the size, or -1 with errno set. g_file_get_contents() would block on
 * a pipe, and has no limit for a device such as /dev/zero. */
static gssize
read_file (const gchar *path, guint8 *data, gsize room)
{
  gint fd = open (path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  gssize size = 0, count = fd < 0 ? -1 : 1;

  while (count > 0 && (gsize) size < room) {
    count = read (fd, data + size, room - size);
    size += count;
  }

  gint code = errno;
  v4l2io_close_fd (&fd);
  errno = code;
  return count < 0 ? -1 : size;
}

GBytes *
v4l2io_edid_read (const gchar *path, GError **error)
{
  g_autofree guint8 *data = g_malloc (V4L2IO_MAX_EDID_FILE + 1);
  g_autofree gchar *name = g_filename_display_name (path);
  gssize size = read_file (path, data, V4L2IO_MAX_EDID_FILE + 1);
  gint code = errno;

  if (size < 0)
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("The EDID in %s cannot be read: %s."), name, g_strerror (code));
  else if (size > V4L2IO_MAX_EDID_FILE)
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("The EDID in %s has a bad length: the limit for the file is %u "
           "bytes."),
        name, V4L2IO_MAX_EDID_FILE);
  else
    return v4l2io_edid_parse (data, size, name, error);
  return NULL;
}

#define CTA_EXTENSION 0x02
#define CTA_FIRST_DATA_BLOCK 4
#define CTA_EXTENDED_TAG 7
#define CTA_COLORIMETRY 5
#define CTA_HDR_STATIC_METADATA 6

static void
read_data_blocks (const guint8 *block, V4l2IoHdrSupport *support)
{
  guint end = MIN (block[2], V4L2IO_EDID_BLOCK - 1), length;

  for (guint at = CTA_FIRST_DATA_BLOCK; at < end; at += 1 + length) {
    const guint8 *data = block + at + 1;

    length = block[at] & 0x1f;
    if (block[at] >> 5 != CTA_EXTENDED_TAG || length < 3 || at + length >= end)
      continue;
    if (data[0] == CTA_COLORIMETRY) {
      support->bt2020_rgb = (data[1] & 0x80) != 0;
      support->bt2020_ycc = (data[1] & 0x40) != 0;
    } else if (data[0] == CTA_HDR_STATIC_METADATA && (data[2] & 1)) {
      support->eotfs = data[1];
    }
  }
}

V4l2IoHdrSupport
v4l2io_edid_hdr_support (const guint8 *edid, gsize size)
{
  V4l2IoHdrSupport support = { 0 };

  for (gsize i = 1; i < size / V4L2IO_EDID_BLOCK; i++) {
    const guint8 *block = edid + i * V4L2IO_EDID_BLOCK;

    if (block[0] == CTA_EXTENSION && block[1] >= 3)
      read_data_blocks (block, &support);
  }
  return support;
}
