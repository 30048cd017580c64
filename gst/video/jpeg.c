/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/jpeg.h"

#include <string.h>

#define MAX_LENGTH 16
#define QUICK_BITS 9
#define MAX_BLOCKS 10 /* in a minimum coded unit */

/* Motion JPEG leaves its tables out, and means those of T.81 annex K.3. Each
 * has the number of codes of each length, and then the symbols with codes of
 * under 16 bits. The other AC symbols follow those in rising order. */
static const guint8 default_dc[2][MAX_LENGTH + 12] = {
  { 0, 1, 5, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8,
      9, 10, 11 },
  { 0, 3, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8,
      9, 10, 11 },
};
static const guint8 default_ac[2][MAX_LENGTH + 43] = {
  { 0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125, 0x01, 0x02, 0x03, 0x00,
      0x04, 0x11, 0x05, 0x12, 0x21, 0x31, 0x41, 0x06, 0x13, 0x51, 0x61, 0x07,
      0x22, 0x71, 0x14, 0x32, 0x81, 0x91, 0xa1, 0x08, 0x23, 0x42, 0xb1, 0xc1,
      0x15, 0x52, 0xd1, 0xf0, 0x24, 0x33, 0x62, 0x72, 0x82 },
  { 0, 2, 1, 2, 4, 4, 3, 4, 7, 5, 4, 4, 0, 1, 2, 119, 0x00, 0x01, 0x02, 0x03,
      0x11, 0x04, 0x05, 0x21, 0x31, 0x06, 0x12, 0x41, 0x51, 0x07, 0x61, 0x71,
      0x13, 0x22, 0x32, 0x81, 0x08, 0x14, 0x42, 0x91, 0xa1, 0xb1, 0xc1, 0x09,
      0x23, 0x33, 0x52, 0xf0, 0x15, 0x62, 0x72, 0xd1, 0x0a, 0x16, 0x24, 0x34,
      0xe1, 0x25, 0xf1 },
};

/* Where the segments before the first scan are; NULL for those that are absent.
 * Each points at its length field, and lies within the frame. */
typedef struct
{
  const guint8 *frame; /* SOF0 or SOF1: other kinds are not parsed */
  const guint8 *scan; /* SOS */
  const guint8 *restart; /* DRI */
  const guint8 *tables[8]; /* DHT */
  guint n_tables;
} Headers;

typedef enum
{
  SCAN_COMPLETE,
  SCAN_BROKEN, /* the data ends early, or has an invalid code */
  SCAN_UNKNOWN, /* not a sequential picture in one scan */
} ScanResult;

typedef struct
{
  guint16 quick[1 << QUICK_BITS]; /* length << 8 | symbol, or 0 */
  guint32 limits[MAX_LENGTH + 1]; /* the first code that is longer */
  gint32 offsets[MAX_LENGTH + 1]; /* from a code to its symbol's index */
  guint8 symbols[256];
} HuffmanTable;

typedef struct
{
  HuffmanTable tables[2][4]; /* DC and AC */
  const HuffmanTable *blocks[MAX_BLOCKS][2];
  guint n_blocks;
  guint units;
} ScanLayout;

typedef struct
{
  const guint8 *at;
  const guint8 *end;
  guint64 bits; /* from the top */
  gint count; /* of those; negative once the data has run out */
} BitReader;

/* GST_READ_UINT16_BE() makes an unaligned load, which UBSan reports. */
static guint
read_be16 (const guint8 *at)
{
  return at[0] << 8 | at[1];
}

static guint
count_symbols (const guint8 *counts, guint lengths)
{
  guint total = 0;

  for (guint i = 0; i < lengths; i++)
    total += counts[i];
  return total;
}

/* The symbols are in place already. */
static gboolean
build_table (HuffmanTable *table, const guint8 *counts)
{
  guint32 code = 0, index = 0;

  memset (table->quick, 0, sizeof table->quick);
  for (guint length = 1; length <= MAX_LENGTH; length++, code <<= 1) {
    if (code + counts[length - 1] > 1u << length)
      return FALSE;
    table->offsets[length] = (gint32) (index - code);
    for (guint i = 0; i < counts[length - 1]; i++, code++, index++) {
      for (guint rest = 0;
           length <= QUICK_BITS && rest < 1u << (QUICK_BITS - length); rest++)
        table->quick[code << (QUICK_BITS - length) | rest] =
            length << 8 | table->symbols[index];
    }
    table->limits[length] = code;
  }
  return TRUE;
}

static void
use_default_tables (ScanLayout *layout)
{
  for (guint id = 0; id < 2; id++) {
    HuffmanTable *dc = &layout->tables[0][id], *ac = &layout->tables[1][id];
    guint listed = count_symbols (default_ac[id], MAX_LENGTH - 1), n = listed;

    memcpy (dc->symbols, default_dc[id] + MAX_LENGTH,
        sizeof default_dc[id] - MAX_LENGTH);
    build_table (dc, default_dc[id]);

    memcpy (ac->symbols, default_ac[id] + MAX_LENGTH, listed);
    for (gint symbol = 0; symbol < 256; symbol++) {
      if (symbol % 16 >= 1 && symbol % 16 <= 10 &&
          !memchr (ac->symbols, symbol, listed))
        ac->symbols[n++] = symbol;
    }
    build_table (ac, default_ac[id]);
  }
}

static gboolean
read_tables (ScanLayout *layout, const guint8 *segment)
{
  const guint8 *at = segment + 2, *end = segment + read_be16 (segment);

  while (end - at > MAX_LENGTH) {
    const guint8 *counts = at + 1, *symbols = counts + MAX_LENGTH;
    guint total = count_symbols (counts, MAX_LENGTH);

    if (*at >> 4 > 1 || (*at & 15) > 3 || total > 256 ||
        total > (gsize) (end - symbols))
      return FALSE;

    HuffmanTable *table = &layout->tables[*at >> 4][*at & 15];
    memcpy (table->symbols, symbols, total);
    if (!build_table (table, counts))
      return FALSE;
    at = symbols + total;
  }
  return TRUE;
}

/* Lists the blocks of a minimum coded unit, and counts the units. */
static gboolean
read_geometry (ScanLayout *layout, const guint8 *frame, const guint8 *scan)
{
  guint components = read_be16 (frame) > 8 ? frame[7] : 0;
  guint across = 1, down = 1;

  if (components == 0 || read_be16 (frame) < 8 + 3 * components ||
      read_be16 (scan) < 6 + 2 * components || scan[2] != components)
    return FALSE;

  for (gsize c = 0; c < components; c++) {
    guint sampling = components == 1 ? 0x11 : frame[9 + 3 * c],
          ids = scan[4 + 2 * c];

    across = MAX (across, sampling >> 4);
    down = MAX (down, sampling & 15);
    for (guint n = (sampling >> 4) * (sampling & 15); n > 0; n--) {
      if (layout->n_blocks == MAX_BLOCKS || (ids & 0xcc))
        return FALSE;
      layout->blocks[layout->n_blocks][0] = &layout->tables[0][ids >> 4];
      layout->blocks[layout->n_blocks++][1] = &layout->tables[1][ids & 15];
    }
  }
  layout->units = ((read_be16 (frame + 5) + 8 * across - 1) / (8 * across)) *
      ((read_be16 (frame + 3) + 8 * down - 1) / (8 * down));
  return layout->units > 0 && layout->n_blocks > 0;
}

/* Stops at a marker. */
static void
refill (BitReader *reader)
{
  while (
      reader->count >= 0 && reader->count <= 56 && reader->at < reader->end) {
    guint8 byte = *reader->at;

    if (byte == 0xff && (reader->end - reader->at < 2 || reader->at[1] != 0))
      return;
    reader->at += byte == 0xff ? 2 : 1;
    reader->bits |= (guint64) byte << (56 - reader->count);
    reader->count += 8;
  }
}

/* Passes over a code and the bits of its value. Returns its symbol, or -1. */
static gint
skip_code (BitReader *reader, const HuffmanTable *table)
{
  if (reader->count < 2 * MAX_LENGTH)
    refill (reader);

  guint entry = table->quick[reader->bits >> (64 - QUICK_BITS)];
  for (guint length = QUICK_BITS + 1; !entry; length++) {
    if (length > MAX_LENGTH)
      return -1;

    guint32 code = reader->bits >> (64 - length);
    if (code < table->limits[length])
      entry =
          length << 8 | table->symbols[(code + table->offsets[length]) & 0xff];
  }

  guint used = (entry >> 8) + (entry & 15);
  reader->bits <<= used;
  reader->count -= (gint) used;
  return reader->count < 0 ? -1 : (gint) (entry & 0xff);
}

static gboolean
skip_block (BitReader *reader, const HuffmanTable *const tables[2])
{
  gint symbol = skip_code (reader, tables[0]);

  for (gint k = 1; symbol >= 0 && k < 64; k += (symbol >> 4) + 1) {
    symbol = skip_code (reader, tables[1]);
    if (symbol == 0)
      break;
  }
  return symbol >= 0;
}

/* Gives back the whole bytes that were read ahead. */
static void
align (BitReader *reader)
{
  for (; reader->count >= 8; reader->count -= 8)
    reader->at -= reader->at[-1] == 0 && reader->at[-2] == 0xff ? 2 : 1;
  reader->bits = 0;
  reader->count = 0;
}

static gboolean
skip_restart_marker (BitReader *reader)
{
  align (reader);
  while (reader->end - reader->at >= 2 && reader->at[0] == 0xff) {
    if ((*++reader->at & 0xf8) == 0xd0) {
      reader->at++;
      return TRUE;
    }
  }
  return FALSE;
}

/* Decodes the Huffman codes of the scan, without computing any pixel. @end is
 * the end of the data, and becomes that of a complete picture. */
static ScanResult
parse_scan (const Headers *headers, const guint8 **end)
{
  g_autofree ScanLayout *layout = g_new0 (ScanLayout, 1);
  const guint8 *restart = headers->restart;
  guint interval =
      restart && read_be16 (restart) >= 4 ? read_be16 (restart + 2) : 0;

  if (!headers->frame || !headers->scan ||
      !read_geometry (layout, headers->frame, headers->scan))
    return SCAN_UNKNOWN;
  use_default_tables (layout);
  for (guint i = 0; i < headers->n_tables; i++) {
    if (!read_tables (layout, headers->tables[i]))
      return SCAN_BROKEN;
  }

  BitReader reader = { headers->scan + read_be16 (headers->scan), *end, 0, 0 };
  for (guint unit = 0; unit < layout->units; unit++) {
    if (interval && unit && unit % interval == 0 &&
        !skip_restart_marker (&reader))
      return SCAN_BROKEN;
    for (guint i = 0; i < layout->n_blocks; i++) {
      if (!skip_block (&reader, layout->blocks[i]))
        return SCAN_BROKEN;
    }
  }
  align (&reader);
  *end = reader.at;
  return SCAN_COMPLETE;
}

/* Old data in the buffer can end in an old EOI, so a final EOI is trusted only
 * after this many full searches in a row have confirmed it. */
#define SEARCHES_TO_TRUST 3
#define PADDING_STRIDE 256
/* A picture's last bytes may happen to be those of the padding. */
#define PADDING_SLACK 8
#define MAX_FIELD_PADDING 4096

enum
{
  SOF0 = 0xc0,
  SOF1 = 0xc1,
  DHT = 0xc4,
  RST0 = 0xd0,
  SOI = 0xd8,
  EOI = 0xd9,
  SOS = 0xda,
  DRI = 0xdd,
};

/* The size without the run of one byte that ends the data. */
static gsize
strip_padding (const guint8 *data, gsize size)
{
  guint8 fill = data[size - 1];

  while (size > PADDING_STRIDE && data[size - 2] == fill &&
      memcmp (data + size - PADDING_STRIDE - 1, data + size - PADDING_STRIDE,
          PADDING_STRIDE) == 0)
    size -= PADDING_STRIDE;
  while (size > 2 && data[size - 1] == fill)
    size--;
  return size;
}

/* The size up to an end marker that only padding follows, or 0. */
static gsize
find_final_marker (const guint8 *data, gsize size)
{
  if (data[size - 1] != EOI)
    size = strip_padding (data, size);
  return data[size - 2] == 0xff && data[size - 1] == EOI ? size : 0;
}

static void
note_segment (Headers *headers, guint8 marker, const guint8 *segment)
{
  if (marker == SOF0 || marker == SOF1)
    headers->frame = segment;
  else if (marker == SOS)
    headers->scan = segment;
  else if (marker == DRI)
    headers->restart = segment;
  else if (marker == DHT && headers->n_tables < G_N_ELEMENTS (headers->tables))
    headers->tables[headers->n_tables++] = segment;
}

/* Interlaced Motion JPEG has a picture for each field. If one follows the
 * padding at @at, returns where its segments begin, and else NULL. */
static const guint8 *
find_next_picture (const guint8 *at, const guint8 *end)
{
  const guint8 *limit = at + MIN (end - at, MAX_FIELD_PADDING);

  for (; limit - at >= 3 && (*at == 0 || *at == 0xff); at++) {
    if (at[0] == 0xff && at[1] == SOI && at[2] == 0xff)
      return at + 2;
  }
  return NULL;
}

/* Goes from marker to marker. Segments are passed over, since they may hold a
 * thumbnail. Returns the size up to the first end marker that no picture
 * follows, or else @final, unless that lies in a segment. */
static gsize
search (const guint8 *data, gsize size, gsize final, Headers *headers)
{
  const guint8 *at = data + 2, *end = data + size;

  while (end - at >= 2 && (at = memchr (at, 0xff, end - at - 1))) {
    guint8 marker = *++at;

    if (marker == EOI) {
      gsize marked = at + 1 - data;

      if (!(at = find_next_picture (at + 1, end)))
        return marked;
      continue;
    }
    if (marker < SOF0 || marker == 0xff || (marker & 0xf8) == RST0)
      continue;

    gsize length = end - at > 2 ? read_be16 (at + 1) : 0;
    if (marker == SOI || length < 2 || length > (gsize) (end - at - 1))
      break;
    if (!headers->scan)
      note_segment (headers, marker, at + 1);
    at += 1 + length;
    if (at >= data + final)
      final = 0;
  }
  return final;
}

/* For a frame without EOI: the size of its picture if that is complete, or
 * 0. */
static gsize
measure_without_eoi (V4l2IoJpegCheck *check, const Headers *headers,
    const guint8 *data, gsize size)
{
  gsize filled = MIN (strip_padding (data, size) + PADDING_SLACK, size);
  const guint8 *end = data + filled;

  /* parse_scan() costs a good part of a decode, so it runs only for a frame
   * that is more than 1/16 smaller than the last. */
  if (check->size_without_eoi &&
      filled >= check->size_without_eoi - check->size_without_eoi / 16)
    return check->size_without_eoi = filled;

  ScanResult result = parse_scan (headers, &end);
  gboolean has_trailer = data + filled - end > PADDING_SLACK;
  if (result == SCAN_BROKEN)
    return 0;
  if (check->has_marker && result == SCAN_UNKNOWN)
    return 0;
  /* After a truncation, old data can pass for the missing blocks, so such a
   * frame is rejected. If that keeps happening, the camera writes no EOI, and
   * the one that was seen was old data. */
  if (check->has_marker && has_trailer &&
      check->unmarked++ < V4L2IO_CHECK_MAX_FAILURES)
    return 0;
  if (result == SCAN_UNKNOWN && !headers->scan)
    return 0;
  check->size_without_eoi = has_trailer || check->has_marker ? 0 : filled;
  return end - data;
}

static V4l2IoJpegResult
examine (V4l2IoJpegCheck *check, const guint8 *data, gsize size,
    gboolean is_bypassed)
{
  Headers headers = { 0 };

  if (size < 4 || data[0] != 0xff || data[1] != SOI)
    return (V4l2IoJpegResult){ .damaged = TRUE, .size = size };

  gsize final = find_final_marker (data, size), marked = final;
  if (!final || check->searches < SEARCHES_TO_TRUST) {
    marked = search (data, size, final, &headers);
    if (marked)
      check->searches = marked == final ? check->searches + 1 : 0;
  }
  if (marked) {
    check->has_marker = TRUE;
    check->unmarked = 0;
    check->size_without_eoi = 0;
    return (V4l2IoJpegResult){ .size = marked };
  }

  gsize measured =
      is_bypassed ? 0 : measure_without_eoi (check, &headers, data, size);
  check->has_marker &= measured == 0;
  return (V4l2IoJpegResult){ .damaged = measured == 0,
    .needs_marker = measured || is_bypassed,
    .size = measured ? measured : size };
}

V4l2IoJpegResult
v4l2io_jpeg_check (V4l2IoJpegCheck *check, const guint8 *data, gsize size)
{
  V4l2IoJpegResult result =
      examine (check, data, size, v4l2io_check_is_bypassed (&check->record));

  result.damaged = v4l2io_check_note (&check->record, result.damaged);
  return result;
}
