/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/edid-file.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define HEADER "\0\xff\xff\xff\xff\xff\xff\0"
#define HEADER_SIZE 8
#define EXTENSION_COUNT 126
/* HDMI 2.1 may give the true count in the first data block of block 1. */
#define OVERRIDE (V4L2IO_EDID_BLOCK + 4)
#define OVERRIDE_TAG "\xe2\x78"

#define MAX_SIZE ((gsize) V4L2IO_MAX_EDID_BLOCKS * V4L2IO_EDID_BLOCK)

#define HEX_DIGITS "0123456789abcdefABCDEF"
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

  if (count != strspn (digits, HEX_DIGITS) ||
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

static GStrv
split_lines (const gchar *text)
{
  g_autoptr (GString) tidy = g_string_new (text);

  g_string_replace (tidy, "\r\n", "\n", 0);
  g_string_replace (tidy, NO_BREAK_SPACE, " ", 0);
  return g_strsplit_set (tidy->str, "\r\n", -1);
}

static gboolean
refuse_word (const gchar *name, const gchar *word, guint index, GError **error)
{
  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("The EDID in %s has \"%s\" in line %u, which is not hex bytes."), name,
      word, index + 1);
}

/* Ignores text before and after the bytes, such as edid-decode's title and its
 * decoded output. */
static gboolean
read_words (GStrv lines, const gchar *name, GByteArray *bytes, GError **error)
{
  for (guint i = 0; lines[i]; i++) {
    g_autofree gchar *stray = append_line (bytes, lines[i]);
    gboolean has_begun = bytes->len > 0 || g_str_has_prefix (lines[i], "00") ||
        g_ascii_strncasecmp (lines[i], "0x", 2) == 0;

    if (stray && has_all_blocks (bytes))
      break;
    if (stray && has_begun)
      return refuse_word (name, stray, i, error);
  }
  return TRUE;
}

/* For a line of xxd, hexdump -C or od -Ax: its offset, and its bytes without
 * the column of characters. NULL for any other line. */
static gchar *
split_dump_line (const gchar *line, guint64 *offset)
{
  const gchar *start = line + strspn (line, " \t");
  const gchar *rest = start + strspn (start, HEX_DIGITS);

  if (rest - start < 6 || rest - start > 8 || !strchr (": \t", *rest))
    return NULL;
  *offset = g_ascii_strtoull (start, NULL, 16);
  if (*rest != ':')
    return g_strndup (rest, strcspn (rest, "|>"));
  rest += strspn (rest, ": \t");

  const gchar *end = strstr (rest, "  ");
  return end ? g_strndup (rest, end - rest) : g_strdup (rest);
}

/* The index of a dump's first line, or -1. */
static gint
find_dump (GStrv lines)
{
  for (gint i = 0; lines[i]; i++) {
    guint64 offset;
    g_autofree gchar *words = split_dump_line (lines[i], &offset);

    if (words)
      return offset == 0 ? i : -1;
  }
  return -1;
}

/* An asterisk stands for lines that repeat the one before it. */
static gboolean
read_dump (GStrv lines, const gchar *name, GByteArray *bytes, GError **error)
{
  g_autofree gchar *previous = NULL;
  gboolean repeats = FALSE;

  for (guint i = find_dump (lines); lines[i]; i++) {
    guint64 offset;
    g_autofree gchar *words = split_dump_line (lines[i], &offset);

    repeats |= lines[i][strspn (lines[i], " \t")] == '*';
    if (!words)
      continue;
    for (guint before = 0; repeats && before < bytes->len &&
         bytes->len < MIN (offset, MAX_SIZE);) {
      before = bytes->len;
      g_free (append_line (bytes, previous));
    }
    if (offset != bytes->len)
      return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
          _ ("The EDID in %s has %u bytes before line %u, whose offset is %u."),
          name, bytes->len, i + 1, (guint) offset);

    g_autofree gchar *stray = append_line (bytes, words);
    if (stray)
      return refuse_word (name, stray, i, error);
    g_free (previous);
    previous = g_steal_pointer (&words);
    repeats = FALSE;
  }
  return TRUE;
}

/* As v4l2-ctl reads a file: each two hex digits are a byte, whatever lies
 * between them, and 0x is a prefix. FALSE if one is left over. */
static gboolean
read_digits (const gchar *text, GByteArray *bytes)
{
  gint high = -1;

  for (const gchar *c = text; *c; c++) {
    gint digit = g_ascii_xdigit_value (*c);

    if (high == 0 && g_ascii_tolower (*c) == 'x') {
      high = -1;
    } else if (digit >= 0 && high < 0) {
      high = digit;
    } else if (digit >= 0) {
      g_byte_array_append (bytes, &(guint8){ high * 16 + digit }, 1);
      high = -1;
    }
  }
  return high < 0;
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
check (GByteArray *bytes, const gchar *name, guint *repaired, GError **error)
{
  *repaired = 0;
  if (bytes->len == 0 || bytes->len % V4L2IO_EDID_BLOCK != 0 ||
      bytes->len > MAX_SIZE)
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
    guint8 *data = bytes->data + (gsize) block * V4L2IO_EDID_BLOCK;
    guint8 right = 0;

    for (guint i = 0; i < V4L2IO_EDID_BLOCK - 1; i++)
      right -= data[i];
    if (data[V4L2IO_EDID_BLOCK - 1] == 0) {
      data[V4L2IO_EDID_BLOCK - 1] = right;
      *repaired += right != 0;
    }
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

/* Takes the first reading that gives an EDID. Only the first two can say where
 * a file is damaged. */
static gboolean
read_text (const gchar *text, const gchar *name, GByteArray *bytes,
    guint *repaired, GError **error)
{
  g_auto (GStrv) lines = split_lines (text);
  g_autoptr (GError) local = NULL;

  if (read_words (lines, name, bytes, &local) &&
      check (bytes, name, repaired, &local))
    return TRUE;
  g_byte_array_set_size (bytes, 0);
  if (find_dump (lines) >= 0)
    return read_dump (lines, name, bytes, error) &&
        check (bytes, name, repaired, error);
  return (read_digits (text, bytes) && check (bytes, name, repaired, NULL)) ||
      v4l2io_propagate (error, &local);
}

GBytes *
v4l2io_edid_parse (const guint8 *data, gsize size, const gchar *name,
    guint *repaired, GError **error)
{
  g_autoptr (GByteArray) bytes = g_byte_array_new ();
  g_autofree gchar *text = decode_text (data, size);

  if (!text)
    g_byte_array_append (bytes, data, size);
  if (text ? !read_text (text, name, bytes, repaired, error)
           : !check (bytes, name, repaired, error))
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
v4l2io_edid_read (const gchar *path, guint *repaired, GError **error)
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
    return v4l2io_edid_parse (data, size, name, repaired, error);
  return NULL;
}
