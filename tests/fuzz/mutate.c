/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mutate.h"

#include <string.h>

#define HEAD 64
#define MAX_RUN 512

/* Headers are short, and have most of what a parser acts on. */
static guint
pick_place (GRand *random, const GByteArray *bytes)
{
  return random_below (
      random, random_one_in (random, 4) ? MIN (bytes->len, HEAD) : bytes->len);
}

/* From 1 to @room, and more often short than long. */
static guint
pick_length (GRand *random, guint room)
{
  guint limit = MAX_RUN >> random_below (random, 10);

  return 1 + random_below (random, MIN (limit, room));
}

static void
insert (GByteArray *bytes, guint at, gconstpointer data, guint size)
{
  g_autofree guint8 *copy = g_memdup2 (data, size);
  guint rest = bytes->len - at;

  g_byte_array_set_size (bytes, bytes->len + size);
  memmove (bytes->data + at + size, bytes->data + at, rest);
  memcpy (bytes->data + at, copy, size);
}

static void
overwrite (GByteArray *bytes, guint at, gconstpointer data, guint size)
{
  memmove (bytes->data + at, data, MIN (size, bytes->len - at));
}

/* A big-endian number of 1, 2 or 4 bytes, near a limit or the size left. */
static void
write_extreme (GRand *random, GByteArray *bytes, guint at)
{
  guint size = 1u << random_below (random, 3);
  const guint32 limits[] = { 0, 1u << (8 * size - 1), bytes->len - at };
  guint32 limit = RANDOM_ITEM (random, limits);
  guint32 near = limit + random_below (random, 5) - 2;
  guint32 number = GUINT32_TO_BE (near);

  overwrite (bytes, at, (const guint8 *) &number + 4 - size, size);
}

static void
write_word (GRand *random, GByteArray *bytes, guint at, const MutateWord *words)
{
  guint count = 0;

  while (words && words[count].data)
    count++;
  if (count == 0)
    return;

  const MutateWord *word = &words[random_below (random, count)];
  if (g_rand_boolean (random))
    insert (bytes, at, word->data, word->size);
  else
    overwrite (bytes, at, word->data, word->size);
}

static void
change (GRand *random, GByteArray *bytes, const MutateWord *words)
{
  guint at = pick_place (random, bytes);
  guint length = pick_length (random, bytes->len - at);
  guint8 byte = g_rand_int (random);

  switch (random_below (random, 12)) {
    case 0:
      bytes->data[at] ^= 1 << byte % 8;
      break;
    case 1:
      bytes->data[at] = byte;
      break;
    case 2:
      bytes->data[at] += byte % 9 - 4;
      break;
    case 3:
      write_extreme (random, bytes, at);
      break;
    case 4:
      memset (bytes->data + at, byte % 2 ? 0xff : 0, length);
      break;
    case 5:
      insert (bytes, at, &byte, 1);
      break;
    case 6:
      insert (bytes, pick_place (random, bytes), bytes->data + at, length);
      break;
    case 7:
      overwrite (bytes, pick_place (random, bytes), bytes->data + at, length);
      break;
    case 8:
      g_byte_array_remove_range (bytes, at, length);
      break;
    case 9:
      g_byte_array_set_size (bytes, at);
      break;
    default:
      write_word (random, bytes, at, words);
  }
}

void
mutate (GRand *random, GByteArray *bytes, const MutateWord *words)
{
  guint most = 1u << random_below (random, 4);

  for (guint n = 1 + random_below (random, most); n > 0 && bytes->len > 0; n--)
    change (random, bytes, words);
}
