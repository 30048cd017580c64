/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The history, the verdicts, and the watchdog for calls that do not return. */
#include <execinfo.h>
#include <signal.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "monkey.h"

#define HISTORY_LINES 40
#define SLOW_CALL (4 * G_TIME_SPAN_SECOND)

static struct
{
  _Atomic gint64 since;
  const gchar *_Atomic call;
} threads[MAX_THREADS + 1];

static atomic_uint criticals;
static atomic_bool stack_printed;
static gint64 began;

static GMutex lock; /* for these two */
static GQueue history;
static GHashTable *errors; /* from text to count */

static gdouble
seconds_since (gint64 time)
{
  return (gdouble) (g_get_monotonic_time () - time) / G_TIME_SPAN_SECOND;
}

void
note (const gchar *format, ...)
{
  va_list args;

  va_start (args, format);
  g_autofree gchar *text = g_strdup_vprintf (format, args);
  va_end (args);

  gchar *line = g_strdup_printf (
      "  %8.3f [%d] %s\n", seconds_since (began), gettid (), text);
  if (options.verbose)
    fputs (line, stdout);

  LOCKED (&lock);
  g_queue_push_tail (&history, line);
  if (history.length > HISTORY_LINES)
    g_free (g_queue_pop_head (&history));
}

void
count_error (gchar *text)
{
  note ("error from %s", text);
  monkey.failed = TRUE;

  LOCKED (&lock);
  gint count = GPOINTER_TO_INT (g_hash_table_lookup (errors, text));
  g_hash_table_insert (errors, text, GINT_TO_POINTER (count + 1));
}

static void
print_error (gpointer text, gpointer count, G_GNUC_UNUSED gpointer data)
{
  printf ("  error %dx %s\n", GPOINTER_TO_INT (count), (gchar *) text);
}

static void
print_own_stack (G_GNUC_UNUSED int number)
{
  void *addresses[48];

  backtrace_symbols_fd (addresses,
      backtrace (addresses, G_N_ELEMENTS (addresses)), STDOUT_FILENO);
  stack_printed = TRUE;
}

static void
print_task_file (const gchar *task, const gchar *name)
{
  g_autofree gchar *path =
      g_build_filename ("/proc/self/task", task, name, NULL);
  g_autofree gchar *text = NULL;

  if (g_file_get_contents (path, &text, NULL, NULL))
    fputs (text, stdout);
}

/* A thread that does not answer the signal sleeps in the kernel. */
static void
print_stacks (void)
{
  g_autoptr (GDir) tasks = g_dir_open ("/proc/self/task", 0, NULL);

  for (const gchar *task; tasks && (task = g_dir_read_name (tasks));) {
    glong id = strtol (task, NULL, 10);

    if (id == gettid ())
      continue;
    printf ("thread %s ", task);
    print_task_file (task, "comm");
    stack_printed = FALSE;
    syscall (SYS_tgkill, getpid (), id, SIGUSR2);
    for (gint i = 0; i < 300 && !stack_printed; i++)
      g_usleep (10000);
    if (!stack_printed)
      print_task_file (task, "stack");
  }
}

static void
print_state (const GValue *item, G_GNUC_UNUSED gpointer data)
{
  GstElement *element = g_value_get_object (item);

  printf (" %s=%d>%d", GST_OBJECT_NAME (element), GST_STATE (element),
      GST_STATE_PENDING (element));
}

static void
print_states (void)
{
  /* The bin's lock may be part of the hang. */
  alarm (5);
  printf ("states, as current>pending: pipeline=%d>%d",
      GST_STATE (monkey.pipeline), GST_STATE_PENDING (monkey.pipeline));
  gst_iterator_foreach (
      gst_bin_iterate_recurse (GST_BIN (monkey.pipeline)), print_state, NULL);
  puts ("");
}

void
verdict (const gchar *name, const gchar *detail, gboolean with_stacks)
{
  g_mutex_lock (&lock);
  printf ("seed %d: %s %s, after %u steps\n", options.seed, name, detail,
      (guint) monkey.steps);
  for (GList *line = history.head; line && !options.verbose; line = line->next)
    fputs (line->data, stdout);
  g_hash_table_foreach (errors, print_error, NULL);
  if (with_stacks)
    print_stacks ();
  if (with_stacks && monkey.pipeline)
    print_states ();
  _exit (VERDICT_STATUS);
}

static void
on_log (const gchar *domain, GLogLevelFlags level, const gchar *text,
    G_GNUC_UNUSED gpointer data)
{
  const GLogLevelFlags faults =
      G_LOG_LEVEL_ERROR | G_LOG_LEVEL_CRITICAL | G_LOG_LEVEL_WARNING;

  if (!(level & faults) || criticals++ >= 2)
    return;
  printf (
      "seed %d: CRITICAL %s: %s\n", options.seed, domain ? domain : "", text);
  print_own_stack (0);
}

static void
on_crash (int number)
{
  print_own_stack (0);
  signal (number, SIG_DFL);
  raise (number);
}

void
watch_call (guint thread, const gchar *call)
{
  const gchar *last = threads[thread].call;
  gint64 since = threads[thread].since, now = g_get_monotonic_time ();

  if (last && now - since > SLOW_CALL)
    printf ("seed %d: slow %s, %.1f s\n", options.seed, last,
        seconds_since (since));
  threads[thread].since = now;
  threads[thread].call = call;
}

static gpointer
watchdog (G_GNUC_UNUSED gpointer data)
{
  for (;; g_usleep (G_USEC_PER_SEC / 2)) {
    for (guint i = 0; i < G_N_ELEMENTS (threads); i++) {
      const gchar *call = threads[i].call;

      if (call && seconds_since (threads[i].since) > options.timeout)
        verdict ("HANG", call, TRUE);
    }
  }
  return NULL;
}

static void
handle_signal (gint number, void (*handler) (int))
{
  struct sigaction action = { .sa_handler = handler, .sa_flags = SA_RESTART };

  sigaction (number, &action, NULL);
}

void
report_init (void)
{
  void *address;

  setvbuf (stdout, NULL, _IOLBF, 0);
  errors = g_hash_table_new_full (g_str_hash, g_str_equal, g_free, NULL);
  g_log_set_default_handler (on_log, NULL);
  /* This loads the unwinder, which a signal handler must not do. */
  backtrace (&address, 1);
  handle_signal (SIGUSR2, print_own_stack);
  handle_signal (SIGABRT, on_crash);
#if !defined __SANITIZE_ADDRESS__ && !defined __SANITIZE_THREAD__
  handle_signal (SIGSEGV, on_crash);
#endif
}

void
report_start (void)
{
  began = g_get_monotonic_time ();
  g_thread_unref (g_thread_new ("watchdog", watchdog, NULL));
}

gint
report_finish (void)
{
  LOCKED (&lock);

  printf ("seed %d: %s, %u steps, %u frames, %.0f s\n", options.seed,
      criticals ? "ended" : "ok", (guint) monkey.steps, (guint) monkey.frames,
      seconds_since (began));
  g_hash_table_foreach (errors, print_error, NULL);
  return criticals ? VERDICT_STATUS : 0;
}
