/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Does at random, from several threads, what applications may do to a pipeline.
 * main.c has the usage and the verdicts. */
#pragma once

#include <gst/video/video.h>
#include <stdatomic.h>

#define MAX_THREADS 8
#define VERDICT_STATUS 3
#define PICK(random, array) \
  ((array)[g_rand_int_range (random, 0, G_N_ELEMENTS (array))])
#define LOCKED(mutex) \
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (mutex)

/* main.c describes them. */
typedef struct
{
  gint seed, seeds, steps, threads, burst, pause_ms, timeout;
  gchar *only, *skip, *only_properties, *skip_properties;
  gchar *vivid, *provider;
  gchar **caps;
  gboolean verbose, lossless;
} Options;

/* The pointers are constant while the threads run. */
typedef struct
{
  GstElement *pipeline;
  GstElement *tap, *src, *filter, *swap; /* borrowed; src and filter optional */
  GstDeviceProvider *provider;
  GPtrArray *subjects; /* the elements under test */
  atomic_uint frames, steps;
  atomic_bool failed, eos_sent, eos_seen;
  /* An application does not relink while it changes the state. */
  GMutex topology_lock;
} Monkey;

extern Options options;
extern Monkey monkey;

static inline gboolean
chance (GRand *random, gint one_in)
{
  return g_rand_int_range (random, 0, one_in) == 0;
}

static inline void
rest (GRand *random)
{
  g_usleep (g_rand_int_range (random, 0, options.pause_ms * 1000 + 1));
}

/* main.c */

/* Whether the pattern matches the whole text. */
gboolean matches (const gchar *pattern, const gchar *text);
/* Either pattern may be NULL. */
gboolean is_chosen (
    const gchar *name, const gchar *wanted, const gchar *unwanted);

/* report.c */

void report_init (void);
/* Starts a seed's clock and its watchdog. */
void report_start (void);
/* Prints the seed's result, and returns its exit status. */
gint report_finish (void);
/* Adds a line to the history that a verdict prints. */
void note (const gchar *format, ...) G_GNUC_PRINTF (1, 2);
/* Takes @text. The pipeline then needs a restart. */
void count_error (gchar *text);
G_NORETURN void verdict (
    const gchar *name, const gchar *detail, gboolean with_stacks);
/* Tells the watchdog which call a thread is in, or NULL for none. */
void watch_call (guint thread, const gchar *call);
#define MAIN_THREAD MAX_THREADS

/* pipeline.c */

gboolean pipeline_build (const gchar *description);
/* Finds the named elements and those under test, and starts to observe. */
void pipeline_observe (void);
void pipeline_set_state (GstState state);
gboolean pipeline_is_playing (void);
gboolean tap_is_appsink (void);

/* properties.c */

void properties_add (GstElement *element);
guint properties_count (void);
void properties_read (GstElement *element);
void properties_set_one (GRand *random);
void properties_restore (void);

/* frames.c */

GstPadProbeReturn frames_probe (
    GstPad *pad, GstPadProbeInfo *info, gpointer data);
void frames_hold (GRand *random);
void frames_release (guint keep);

/* actions.c */

void actions_choose (void);
void actions_take_one (guint thread, GRand *random);
void actions_send_eos (GRand *random);

/* checks.c */

void check_health (GRand *random);
/* Frees the pipeline. */
void check_end (void);
