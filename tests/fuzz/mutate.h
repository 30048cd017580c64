/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Damages bytes, in the same way for the same random numbers. Needs only GLib.
 */
#pragma once

#include "compat.h"

/* Bytes that mean something to a parser, which chance would seldom write. */
typedef struct
{
  const gchar *data;
  guint size;
} MutateWord;

#define MUTATE_WORD(literal) \
  { \
    literal, sizeof (literal) - 1 \
  }

/* Makes one to eight changes, most often few: flipped bits, extreme numbers,
 * and runs that are cut out, repeated or filled. The size may change, also to
 * 0.
 * @words ends with { 0 }, or is NULL. */
void mutate (GRand *random, GByteArray *bytes, const MutateWord *words);

/* A number from 0 to @limit - 1. */
static inline guint
random_below (GRand *random, guint limit)
{
  return g_rand_int (random) % limit;
}

static inline gboolean
random_one_in (GRand *random, guint count)
{
  return random_below (random, count) == 0;
}

#define RANDOM_ITEM(random, array) \
  ((array)[random_below (random, G_N_ELEMENTS (array))])
