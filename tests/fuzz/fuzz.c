/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "fuzz.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SLOW_FACTOR 50
#define HANG_SECONDS 60

typedef struct
{
  const gchar *path;
  FuzzTarget target;
  guint seeds;
} Job;

/* Written before each seed, since a signal handler may not format text. */
static gchar last_words[1024];

/* The sanitizers read these. Their reports then end as an assertion does. */
const char *
__asan_default_options (void)
{
  return "abort_on_error=1";
}

const char *
__ubsan_default_options (void)
{
  return "abort_on_error=1:halt_on_error=1:print_stacktrace=1";
}

static void
name_the_seed (int number)
{
  if (write (STDOUT_FILENO, last_words, strlen (last_words)) < 0)
    _exit (EXIT_FAILURE);
  _exit (128 + number);
}

/* A fatal log message traps, and the alarm ends a hang. */
static void
handle_failures (void (*handler) (int))
{
  signal (SIGABRT, handler);
  signal (SIGTRAP, handler);
  signal (SIGALRM, handler);
}

static void
choose_seeds (const Job *job, guint64 *first, guint64 *last)
{
  const gchar *chosen = g_getenv ("V4L2IO_SEEDS");
  gchar *rest;

  *first = 1;
  *last = (guint64) job->seeds * (g_test_slow () ? SLOW_FACTOR : 1);
  if (!chosen || !*chosen)
    return;
  *first = *last = g_ascii_strtoull (chosen, &rest, 10);
  if (*rest == '-')
    *last = g_ascii_strtoull (rest + 1, &rest, 10);
  if (*rest || *last < *first || *last > G_MAXUINT32)
    g_error ("V4L2IO_SEEDS must be like 7 or 100-199");
}

static void
run_job (gconstpointer data)
{
  const Job *job = data;
  g_autoptr (GRand) random = g_rand_new_with_seed (0);
  guint64 first, last;

  choose_seeds (job, &first, &last);
  handle_failures (name_the_seed);
  for (guint64 seed = first; seed <= last; seed++) {
    g_snprintf (last_words, sizeof last_words,
        "\nnot ok %s: repeat it with V4L2IO_SEEDS=%u %s -p %s --verbose\n",
        job->path, (guint) seed, g_get_prgname (), job->path);
    alarm (HANG_SECONDS);
    g_rand_set_seed (random, seed);
    job->target (random);
  }
  alarm (0);
  handle_failures (SIG_DFL);
}

void
fuzz_add (const gchar *path, FuzzTarget target, guint seeds)
{
  Job job = { path, target, seeds };

  g_test_add_data_func_full (
      path, g_memdup2 (&job, sizeof job), run_job, g_free);
}

guint8 *
fuzz_block (const GByteArray *bytes)
{
  /* ASan lets the first byte of an empty block be read, so that is NULL. */
  guint8 *block = g_memdup2 (bytes->data, bytes->len);

  if (g_test_verbose ()) {
    g_print ("An input of %u bytes:\n", bytes->len);
    gst_util_dump_mem (block, bytes->len);
  }
  return block;
}
