/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "options.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "system.h"

Options options = {
  .name = "Lab Webcam",
  .serial = "",
  .id = "1d6b:0102",
  .slow = 1,
  .jpeg_end = 1,
  .n_functions = 1,
};

static const struct
{
  const char *prefix;
  int *number;
  const char **text;
} known[] = {
  { "name=", NULL, &options.name },
  { "serial=", NULL, &options.serial },
  { "id=", NULL, &options.id },
  { "port=", &options.port, NULL },
  { "bulk=", &options.bulk, NULL },
  { "probe-ms=", &options.probe_ms, NULL },
  { "control-ms=", &options.control_ms, NULL },
  { "start-ms=", &options.start_ms, NULL },
  { "jitter-ms=", &options.jitter_ms, NULL },
  { "drift-ppm=", &options.drift_ppm, NULL },
  { "slow=", &options.slow, NULL },
  { "lose=", &options.lose, NULL },
  { "error=", &options.error, NULL },
  { "skip=", &options.skip, NULL },
  { "freeze=", &options.freeze, NULL },
  { "trigger=", &options.trigger, NULL },
  { "forget=", &options.forget, NULL },
  { "refuse=", &options.refuse, NULL },
  { "jpeg-pad=", &options.jpeg_pad, NULL },
  { "jpeg-fill=", &options.jpeg_fill, NULL },
  { "jpeg-end=", &options.jpeg_end, NULL },
  { "jpeg-cut=", &options.jpeg_cut, NULL },
  { "jpeg=", NULL, &options.jpeg },
  { "h264=", NULL, &options.h264 },
};

static void
require (bool condition, const char *word)
{
  errno = EINVAL;
  if (!condition)
    die (word);
}

static void
parse_option (const char *word)
{
  const char *value = strchr (word, '=') + 1;

  for (size_t i = 0; i < COUNT (known); i++) {
    if (strncmp (word, known[i].prefix, value - word) != 0)
      continue;
    if (known[i].number)
      *known[i].number = atoi (value);
    else
      *known[i].text = value;
    return;
  }
  require (false, word);
}

static void
parse_size (Format *format, const char *word)
{
  char *rest;

  require (format->n_sizes < (int) COUNT (format->sizes), word);
  Size *size = &format->sizes[format->n_sizes++];
  size->width = (int) strtol (word, &rest, 10);
  size->height = (int) strtol (rest + 1, &rest, 10);
  while (*rest) {
    double rate = strtod (rest + 1, &rest);

    require (
        rate > 0 && size->n_intervals < (int) COUNT (size->intervals), word);
    size->intervals[size->n_intervals++] = (uint32_t) (1e7 / rate);
  }
}

void
options_parse (char **words)
{
  for (const char *word; (word = *words); words++) {
    Function *function = &options.functions[options.n_functions - 1];

    if (strchr (word, '=')) {
      parse_option (word);
    } else if (strcmp (word, "+") == 0) {
      require (options.n_functions++ < MAX_FUNCTIONS, word);
    } else if (strchr (word, '@')) {
      require (function->n_formats > 0, word);
      parse_size (&function->formats[function->n_formats - 1], word);
    } else {
      require (function->n_formats < (int) COUNT (function->formats) &&
              strlen (word) <= 4,
          word);
      memcpy (
          function->formats[function->n_formats++].fourcc, word, strlen (word));
    }
  }
}

bool
format_is (const Format *format, const char *fourcc)
{
  return strcmp (format->fourcc, fourcc) == 0;
}

int
format_bits (const Format *format)
{
  if (format_is (format, "NV12") || format_is (format, "I420"))
    return 12;
  return format_is (format, "Y800") ? 8 : 16;
}

uint32_t
format_bytes (const Format *format, const Size *size)
{
  return size->width * size->height * format_bits (format) / 8;
}
