/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "picture.h"

#include "fuzz.h"

#define N_CODES 4

typedef struct
{
  guint8 symbol;
  guint8 length;
  guint16 bits;
} Code;

typedef struct
{
  Code codes[2][2][N_CODES]; /* DC and AC, of luma and chroma */
} Tables;

/* Some codes of T.81 annex K.3. An AC table starts with the end of a block. */
static const Tables usual = { {
    { { { 0, 2, 0 }, { 1, 3, 2 }, { 6, 4, 14 }, { 11, 9, 0x1fe } },
        { { 0, 2, 0 }, { 1, 2, 1 }, { 3, 3, 6 }, { 11, 11, 0x7fe } } },
    { { { 0, 4, 10 }, { 0x01, 2, 0 }, { 0xf0, 11, 0x7f9 },
          { 0xfa, 16, 0xfffe } },
        { { 0, 2, 0 }, { 0x01, 2, 1 }, { 0xf0, 10, 0x3fa },
            { 0xfa, 16, 0xfffe } } },
} };

typedef struct
{
  GRand *random;
  GByteArray *bytes;
  Tables tables;
  guint components;
  guint across, down; /* luma blocks in a unit */
  guint8 pending;
  guint n_pending;
} Writer;

static void
put_bits (Writer *writer, guint32 bits, guint count)
{
  while (count-- > 0) {
    writer->pending = writer->pending << 1 | (bits >> count & 1);
    if (++writer->n_pending % 8 != 0)
      continue;
    APPEND (writer->bytes, writer->pending);
    if (writer->pending == 0xff)
      APPEND (writer->bytes, 0);
  }
}

static void
fill_byte (Writer *writer)
{
  put_bits (writer, 0xff, -writer->n_pending % 8);
}

static void
put_code (Writer *writer, const Code *code)
{
  put_bits (writer, code->bits, code->length);
  put_bits (writer, g_rand_int (writer->random), code->symbol & 15);
}

static void
put_block (Writer *writer, guint id)
{
  const Code *dc = writer->tables.codes[0][id],
             *ac = writer->tables.codes[1][id];

  put_code (writer, &dc[random_below (writer->random, N_CODES)]);
  for (guint k = 1; k < 64;) {
    const Code *code = &ac[random_below (writer->random, N_CODES)];

    k += (code->symbol >> 4) + 1;
    put_code (writer, k > 64 ? ac : code);
    if (code == ac)
      break;
  }
}

/* Gives the symbols codes of other lengths, and writes them as a segment. */
static void
put_table (Writer *writer, guint class, guint id)
{
  Code *codes = writer->tables.codes[class][id];
  guint8 counts[16] = { 0 };
  guint length = 3, bits = 0;

  for (guint i = 0; i < N_CODES; i++, bits++) {
    guint more = random_below (writer->random, 5);

    more = MIN (more, 16 - length);
    codes[i].length = length += more;
    codes[i].bits = bits <<= more;
    counts[length - 1]++;
  }
  APPEND (writer->bytes, 0xff, 0xc4, 0, 19 + N_CODES, class << 4 | id);
  g_byte_array_append (writer->bytes, counts, sizeof counts);
  for (guint i = 0; i < N_CODES; i++)
    APPEND (writer->bytes, codes[i].symbol);
}

/* Returns the number of units. */
static guint
put_frame_header (Writer *writer)
{
  guint width = 1 + random_below (writer->random, 48);
  guint height = 1 + random_below (writer->random, 24);

  APPEND (writer->bytes, 0xff, 0xc0, 0, 8 + 3 * writer->components, 8, 0,
      height, 0, width, writer->components);
  for (guint c = 0; c < writer->components; c++)
    APPEND (writer->bytes, c + 1, c ? 0x11 : writer->across << 4 | writer->down,
        c > 0);
  return ((width - 1) / (8 * writer->across) + 1) *
      ((height - 1) / (8 * writer->down) + 1);
}

static void
put_scan (Writer *writer, guint units, guint interval)
{
  APPEND (writer->bytes, 0xff, 0xda, 0, 6 + 2 * writer->components,
      writer->components);
  for (guint c = 0; c < writer->components; c++)
    APPEND (writer->bytes, c + 1, c ? 0x11 : 0);
  APPEND (writer->bytes, 0, 63, 0);

  for (guint unit = 0; unit < units; unit++) {
    if (interval && unit && unit % interval == 0) {
      fill_byte (writer);
      APPEND (writer->bytes, 0xff, 0xd0 + (unit / interval - 1) % 8);
    }
    for (guint n = 0; n < writer->across * writer->down; n++)
      put_block (writer, 0);
    for (guint c = 1; c < writer->components; c++)
      put_block (writer, 1);
  }
  fill_byte (writer);
}

void
append_picture (GRand *random, GByteArray *bytes)
{
  Writer writer = { random, bytes, usual, 1, 1, 1, 0, 0 };
  guint interval = random_below (random, 4);

  if (!random_one_in (random, 4)) {
    writer.components = 3;
    writer.across += random_below (random, 2);
    writer.down += random_below (random, 2);
  }
  APPEND (bytes, 0xff, 0xd8);
  /* A thumbnail, with markers of its own. */
  if (g_rand_boolean (random))
    APPEND (bytes, 0xff, 0xe1, 0, 6, 0xff, 0xd8, 0xff, 0xd9);

  guint units = put_frame_header (&writer);
  for (guint i = g_rand_boolean (random) ? 4 : 0; i-- > 0;)
    put_table (&writer, i / 2, i % 2);
  if (interval)
    APPEND (bytes, 0xff, 0xdd, 0, 4, 0, interval);
  put_scan (&writer, units, interval);
}
