/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Runs a pipeline as an application would, and records what arrives at the sink
 * pad of the element named "tap". */
#pragma once

#include "guest.h"
#include "shim.h"

typedef struct
{
  GstClockTime pts;
  GstClockTime arrival; /* on the monotonic clock */
  GstClockTime reference; /* of the timestamp meta, or NONE */
  guint64 offset;
  guint flags;
  gsize size;
  gint width;
  gint par_n, par_d; /* 0 if the caps have none */
  gboolean dmabuf;
  guint32 hash; /* of the visible bytes, if the run hashes */
  guint64 losses; /* that "src" had counted when this frame arrived */
} Seen;

typedef struct _Run Run;

struct _Run
{
  GstElement *pipeline;
  /* To be set before it plays. */
  gboolean hash;
  guint hold; /* keeps the last frames, and checks that they do not change */
  GstClockTime delay; /* spent on each frame */
  void (*inspect) (Run *run, GstBuffer *buffer);
  void (*answer) (Run *run, GstQuery *allocation); /* in place of the tap */
  gpointer data;

  GstElement *source; /* "src", if it has io-stats; borrowed */
  GMutex lock;
  GCond changed;
  GArray *frames; /* of Seen; to be read once it has stopped */
  GQueue held;
  GPtrArray *messages;
  GstCaps *caps;
  guint gaps;
  gboolean errors_expected;
};

#define SEEN(run, i) (&g_array_index ((run)->frames, Seen, i))

Run *run_new (const gchar *format, ...) G_GNUC_PRINTF (1, 2);
/* Asserts that no error came that was not waited for. */
void run_free (Run *run);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (Run, run_free)

void run_set_state (Run *run, GstState state);
/* Plays until this many more frames have come. */
void run_more (Run *run, guint frames);
/* The same, and then stops. */
void run_frames (Run *run, guint frames);
void run_to_end (Run *run);
void run_release_held (Run *run);
guint run_count (Run *run);

/* Waits for a message whose text or name matches, and takes it off the record.
 */
void run_expect (Run *run, GstMessageType type, const gchar *pattern);
guint run_count_messages (Run *run, GstMessageType type);
/* Plays a pipeline that must fail so. */
void run_fails (const gchar *description, const gchar *pattern);

/* Borrowed. */
GstElement *run_element (Run *run, const gchar *name);
void run_set (
    Run *run, const gchar *element, const gchar *property, const gchar *value);
gint64 run_stat (Run *run, const gchar *element, const gchar *field);
/* These texts are interned. The first is the node that "src" has open, or "".
 */
const gchar *run_node (Run *run);
const gchar *run_stat_text (Run *run, const gchar *element, const gchar *field);
const gchar *run_caps (Run *run);

/* Asserts that every frame from @first on has this hash. */
void run_assert_picture (Run *run, guint first, guint32 hash);
/* Asserts that PTS and offsets rise, and that between any two frames the source
 * named "src" has counted exactly the offsets that are missing. The tap must be
 * on the source's thread. */
void run_assert_accounted (Run *run);

void sleep_ms (guint ms);

typedef struct
{
  const gchar *path;
  GTestDataFunc function;
  gconstpointer data;
} TestCase;

void add_tests (const TestCase *cases, gsize count);

/* Adds a file's tests before main() runs. */
#define TESTS(...) \
  static const TestCase test_cases[] = { __VA_ARGS__ }; \
  __attribute__ ((constructor)) static void add_these_tests (void) \
  { \
    add_tests (test_cases, G_N_ELEMENTS (test_cases)); \
  }
#define NO_DATA G_GNUC_UNUSED gconstpointer data
