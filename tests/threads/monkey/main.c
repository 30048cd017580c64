/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Usage: monkey [OPTION...] PIPELINE    --help lists the options
 *
 * These names in PIPELINE have a meaning:
 *   tap     the sink whose frames are judged, and held if it is an appsink
 *   src     is flushed and restarted alone
 *   filter  a capsfilter that gets one of --caps
 *   swap    is unlinked, stopped and linked again; the tap by default
 *
 * Each seed runs in a process of its own, in rounds. After a round the threads
 * end and the properties are restored. Then frames must come, at the latest
 * after a restart that an error or EOS has called for. A seed fixes each
 * thread's steps, but not how they interleave. The verdicts:
 *   HANG      a call did not return
 *   STALL     no frame, no error and no EOS
 *   NO-EOS    a pipeline without an error did not post the EOS that it was sent
 *   DEAD      only errors, however often it is restarted
 *   CHANGED   a held frame was overwritten
 *   MISFIT    a frame does not match its caps
 *   LOST      with --lossless, a frame is missing or out of order
 *   LEAK      descriptors or mappings of devices are left at the end
 *   CRITICAL  GLib logged a critical or a warning
 *   CRASH     a signal, or a sanitizer's report */
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "monkey.h"

#define USAGE_STATUS 2

Options options = { .seed = 1,
  .seeds = 1,
  .steps = 200,
  .threads = 3,
  .burst = 8,
  .pause_ms = 20,
  .timeout = 30 };

#define OPTION(name, type, field, text, value) \
  { \
    name, 0, 0, G_OPTION_ARG_##type, &options.field, text, value \
  }

static const GOptionEntry entries[] = {
  OPTION ("seed", INT, seed, "The first seed", "1"),
  OPTION ("seeds", INT, seeds, "How many seeds to run", "1"),
  OPTION ("steps", INT, steps, "Steps for each seed", "200"),
  OPTION ("threads", INT, threads, "Application threads, up to 8", "3"),
  OPTION ("burst", INT, burst, "Steps of each thread in a round", "8"),
  OPTION ("pause", INT, pause_ms, "The most ms between steps", "20"),
  OPTION ("timeout", INT, timeout, "Seconds until a wait is a fault", "30"),
  OPTION ("only", STRING, only, "Actions to take", "REGEX"),
  OPTION ("skip", STRING, skip, "Actions to leave out", "REGEX"),
  OPTION ("properties", STRING, only_properties, "Properties to set", "REGEX"),
  OPTION ("skip-properties", STRING, skip_properties,
      "Properties to leave alone", "REGEX"),
  OPTION ("caps", STRING_ARRAY, caps, "Caps for \"filter\"; repeat it", "CAPS"),
  OPTION (
      "vivid", STRING, vivid, "The node for faults and disconnects", "PATH"),
  OPTION ("provider", STRING, provider, "A device provider to use", "NAME"),
  OPTION ("lossless", NONE, lossless, "No frame may be missing", NULL),
  OPTION ("verbose", NONE, verbose, "Print each step and error", NULL),
  { 0 },
};

static GRand *randoms[MAX_THREADS];

gboolean
matches (const gchar *pattern, const gchar *text)
{
  g_autofree gchar *whole = g_strdup_printf ("^(%s)$", pattern);

  return g_regex_match_simple (whole, text, 0, 0);
}

gboolean
is_chosen (const gchar *name, const gchar *wanted, const gchar *unwanted)
{
  return (!wanted || matches (wanted, name)) &&
      !(unwanted && matches (unwanted, name));
}

static gpointer
work (gpointer data)
{
  guint thread = GPOINTER_TO_UINT (data);

  for (gint i = 0; i < options.burst; i++)
    actions_take_one (thread, randoms[thread]);
  return NULL;
}

static gint
run_seed (const gchar *description)
{
  g_autoptr (GRand) random = g_rand_new_with_seed (options.seed);
  const gint count = options.threads;
  GThread *threads[MAX_THREADS];

  report_start ();
  if (!pipeline_build (description))
    return USAGE_STATUS;
  pipeline_observe ();
  actions_choose ();
  for (gint i = 0; i < count; i++)
    randoms[i] = g_rand_new_with_seed (g_rand_int (random));

  check_health (random);
  for (gint done = 0; done < options.steps; done += count * options.burst) {
    for (gint i = 0; i < count; i++)
      threads[i] = g_thread_new ("monkey", work, GINT_TO_POINTER (i));
    for (gint i = 0; i < count; i++)
      g_thread_join (threads[i]);
    check_health (random);
  }
  check_end ();
  return report_finish ();
}

/* FALSE on any verdict. */
static gboolean
run_in_child (const gchar *description)
{
  gint status = -1;
  pid_t child = fork ();

  if (child == 0)
    exit (run_seed (description));
  if (child > 0)
    waitpid (child, &status, 0);
  /* SIGALRM ends a verdict that could not be printed in full. */
  if (WIFSIGNALED (status)
          ? WTERMSIG (status) != SIGALRM
          : status != 0 && WEXITSTATUS (status) != VERDICT_STATUS)
    printf ("seed %d: CRASH status %#x\n", options.seed, status);
  return status == 0;
}

int
main (int argc, char **argv)
{
  g_autoptr (GOptionContext) context = g_option_context_new ("PIPELINE");
  gint faults = 0;

  g_option_context_add_main_entries (context, entries, NULL);
  if (!g_option_context_parse (context, &argc, &argv, NULL) || argc != 2 ||
      options.threads < 1 || options.threads > MAX_THREADS ||
      options.burst < 1 || options.seeds < 1) {
    g_autofree gchar *help = g_option_context_get_help (context, TRUE, NULL);

    fputs (help, stderr);
    return USAGE_STATUS;
  }
  report_init ();
  gst_init (NULL, NULL);

  /* This loads the plugins once, for all seeds. */
  if (!pipeline_build (argv[1]))
    return USAGE_STATUS;
  gst_clear_object (&monkey.pipeline);

  for (gint i = 0; i < options.seeds; i++, options.seed++)
    faults += !run_in_child (argv[1]);
  printf ("%d of %d seeds had a fault\n", faults, options.seeds);
  return faults > 0;
}
