/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "writer.h"

#include <stdlib.h>
#include <string.h>

typedef struct
{
  guint8 bytes[512];
  guint count;
} Bits;

static void
put (Bits *bits, guint32 value, guint width)
{
  for (; width-- > 0; bits->count++)
    bits->bytes[bits->count / 8] |= (value >> width & 1)
        << (7 - bits->count % 8);
}

static void
put_ue (Bits *bits, guint value)
{
  put (bits, 0, g_bit_storage (value + 1) - 1);
  put (bits, value + 1, g_bit_storage (value + 1));
}

static void
put_se (Bits *bits, gint value)
{
  put_ue (bits, value > 0 ? 2 * value - 1 : -2 * value);
}

static void
put_unit (GByteArray *stream, guint8 header, Bits *bits)
{
  guint zeros = 0;

  put (bits, 1, 1);
  g_byte_array_append (stream, (const guint8[]){ 0, 0, 0, 1, header }, 5);
  for (guint i = 0; i < (bits->count + 7) / 8; i++) {
    if (zeros >= 2 && bits->bytes[i] <= 3) {
      g_byte_array_append (stream, (const guint8[]){ 3 }, 1);
      zeros = 0;
    }
    zeros = bits->bytes[i] ? 0 : zeros + 1;
    g_byte_array_append (stream, &bits->bytes[i], 1);
  }
}

static void
put_vui (Bits *bits, const Coding *coding)
{
  put (bits, coding->is_full_range, 3);
  if (coding->is_full_range)
    put (bits, 5 << 2 | 2, 5); /* no format, and no colour description */
  put (bits, 0, 5); /* nothing more but the restriction */
  put (bits, 3, 2);
  for (guint i = 0; i < 4; i++)
    put_ue (bits, i < 2 ? 0 : 9);
  put_ue (bits, coding->reorder - 1);
  put_ue (bits, MAX (coding->references, (guint) coding->reorder));
}

static void
put_sps (GByteArray *stream, const Coding *coding)
{
  Bits bits = { { 0 }, 0 };

  put (&bits, coding->profile ? coding->profile : 77, 8);
  put (&bits, 30, 16); /* the level */
  put_ue (&bits, 0);
  put_ue (&bits, 0);
  put_ue (&bits, coding->order_type);
  if (coding->order_type == 0)
    put_ue (&bits, 2);
  if (coding->order_type == 1) {
    put (&bits, 0, 1);
    put_se (&bits, -1);
    put_se (&bits, coding->is_interlaced);
    put_ue (&bits, 2);
    put_se (&bits, 4);
    put_se (&bits, 2);
  }
  put_ue (&bits, coding->references);
  put (&bits, coding->allows_gaps, 1);
  put_ue (&bits, CODING_SIDE / 16 - 1);
  put_ue (&bits, (CODING_SIDE / 16 >> coding->is_interlaced) - 1);
  put (&bits, !coding->is_interlaced, coding->is_interlaced ? 2 : 1);
  put (&bits, 1, 1);
  put (&bits, coding->crop > 0, 1);
  for (guint i = 0; coding->crop && i < 4; i++)
    put_ue (&bits, i % 2 ? 0 : coding->crop / 2);
  put (&bits, coding->reorder > 0, 1);
  if (coding->reorder)
    put_vui (&bits, coding);
  put_unit (stream, 0x67, &bits);
}

static void
put_pps (GByteArray *stream, const Coding *coding)
{
  Bits bits = { { 0 }, 0 };

  put (&bits, 0x67, 7); /* the ids, CAVLC, one slice group, lists of one */
  put (&bits, coding->is_weighted ? 5 : 0, 3);
  put (&bits, 0x38, 6); /* no offsets and no flags */
  put_unit (stream, 0x68, &bits);
}

/* The text after the option's "=", or NULL. */
static const gchar *
option (const gchar *word, gchar name)
{
  const gchar wanted[] = { ',', name, 0 };
  const gchar *found = strstr (word, wanted);

  return found ? found + 2 + (found[2] == '=') : NULL;
}

static guint
number_option (const gchar *word, gchar name, guint otherwise)
{
  return option (word, name) ? strtoul (option (word, name), NULL, 10)
                             : otherwise;
}

static void
put_numbers (Bits *bits, const gchar *text, guint end)
{
  put (bits, text != NULL, 1);
  if (!text)
    return;
  do {
    put_ue (bits, strtoul (text, NULL, 10));
    text += strspn (text, "0123456789");
  } while (*text++ == '.');
  put_ue (bits, end);
}

/* Each number tells its list, its place and its component. */
static void
put_weights (Bits *bits, guint lists, guint length)
{
  put_ue (bits, 5);
  put_ue (bits, 4);
  for (guint i = 0; i < lists * length; i++) {
    for (guint component = 0; component < 3; component++) {
      gint value = (gint) (i / length * 50 + i % length * 10 + component + 1);

      put (bits, 1, component < 2);
      put_se (bits, value);
      put_se (bits, -value);
    }
  }
}

static void
put_identity (Bits *bits, const Coding *coding, const gchar *word, guint idr_id)
{
  gchar *next;
  gint order = 0;

  put (bits, strtoul (word + 1, &next, 10), 4);
  if (*next == ':')
    order = (gint) strtol (next + 1, &next, 10);
  if (*next == 't' || *next == 'b')
    put (bits, 2 + (*next == 'b'), 2);
  else if (coding->is_interlaced)
    put (bits, 0, 1);
  if (word[0] == 'D')
    put_ue (bits, idr_id);
  if (coding->order_type == 0)
    put (bits, order, 6);
  if (coding->order_type == 1)
    put_se (bits, order);
}

static void
put_slice (GByteArray *stream, const Coding *coding, const gchar *word,
    guint number, guint index)
{
  gchar type = g_ascii_toupper (word[0]);
  guint lists = type == 'B' ? 2 : type == 'P',
        length = number_option (word, 'n', 4);
  gboolean is_reference = type == word[0];
  guint8 header = (is_reference ? 0x60 : 0) | (type == 'D' ? 5 : 1);
  Bits bits = { { 0 }, 0 };

  put_ue (&bits, index);
  put_ue (&bits, (lists + 2) % 3);
  if (option (word, 'x') && index + 1 == number_option (word, 's', 1)) {
    put_unit (stream, header, &bits);
    return;
  }
  put_ue (&bits, 0);
  put_identity (&bits, coding, word, number);
  put (&bits, 3, lists); /* spatial prediction, and lengths of its own */
  for (guint i = 0; i < lists; i++)
    put_ue (&bits, length - 1);
  for (guint i = 0; i < lists; i++)
    put_numbers (&bits, option (word, i ? 'L' : 'l'), 3);
  if (coding->is_weighted && lists)
    put_weights (&bits, lists, length);
  if (type == 'D')
    put (&bits, option (word, 'k') != NULL, 2);
  else if (is_reference)
    put_numbers (&bits, option (word, 'm'), 0);
  put_se (&bits, 1);
  put (&bits, 0xa5a5a500 | (number & 0xff), 32);
  put_unit (stream, header, &bits);
}

static void
put_recovery_point (GByteArray *stream, guint frames)
{
  Bits bits = { { 0 }, 0 };

  put (&bits, 6, 8);
  put (&bits, (2 * g_bit_storage (frames + 1) + 3) / 8 + 1, 8);
  put_ue (&bits, frames);
  put (&bits, 0x11, 5);
  bits.count = (bits.count + 7) / 8 * 8;
  put_unit (stream, 6, &bits);
}

GPtrArray *
write_h264 (const Coding *coding, const gchar *script)
{
  g_auto (GStrv) words = g_strsplit (script, " ", -1);
  GPtrArray *units =
      g_ptr_array_new_with_free_func ((GDestroyNotify) g_byte_array_unref);

  for (guint i = 0; words[i]; i++) {
    GByteArray *unit = g_byte_array_new ();

    if (i == 0 || words[i][0] == 'D') {
      put_sps (unit, coding);
      put_pps (unit, coding);
    }
    if (option (words[i], 'r'))
      put_recovery_point (unit, number_option (words[i], 'r', 0));
    for (guint slice = 0; slice < number_option (words[i], 's', 1); slice++)
      put_slice (unit, coding, words[i], i, slice);
    g_ptr_array_add (units, unit);
  }
  return units;
}
