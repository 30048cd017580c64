/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Wherever v4l2src runs, v4l2iosrc must run, deliver as many frames and post no
 * more warnings. V4L2IO_SEEDS=7 or V4L2IO_SEEDS=100-199 chooses the cases, and
 * has each one printed. */
#include "contest.h"
#include "run.h"

#define SHORT_RUN 45
#define LONG_RUN 1000

/* A frame near the end of the counted time falls on either side of it. */
#define TOLERANCE 1
/* At this rate vivid skips a quarter of its frames, and not always the same. */
#define TOLERANCE_AT_120 4

typedef enum
{
  STOCK_FAILS,
  AS_GOOD,
  KEPT,
  FEWER_FRAMES,
  WORSE,
  N_VERDICTS
} Verdict;

typedef struct
{
  const Mix *mix;
  Outcome stock, ours;
} Round;

static gboolean
ran (const Outcome *outcome)
{
  return !*outcome->error && outcome->frames > 0;
}

static gboolean
fails (const Round *round)
{
  return !ran (&round->ours);
}

static gboolean
warns_more (const Round *round)
{
  return round->ours.warnings > round->stock.warnings;
}

static gboolean
delivers_less (const Round *round)
{
  gint tolerance = TOLERANCE;

  /* How often videorate repeats a frame depends on when it came. */
  if (strstr (round->mix->pipeline->str, "num-buffers"))
    tolerance = g_regex_match_simple (
        "do-timestamp.*videorate", round->mix->pipeline->str, 0, 0);
  else if (strstr (round->ours.caps, "framerate=(fraction)120/1"))
    tolerance = TOLERANCE_AT_120;
  return round->ours.frames + tolerance < round->stock.frames;
}

static gboolean
asks_for_inverted_aspect (const Round *round)
{
  return g_regex_match_simple (
             "pixel-aspect-ratio=(\\(fraction\\))?(54/59|11/10)",
             round->mix->pipeline->str, 0, 0) &&
      strstr (round->ours.error, "pixel-aspect-ratio");
}

static gboolean
warns_of_idle_settings (const Round *round)
{
  g_auto (GStrv) lines = g_strsplit (round->ours.warning, "\n", -1);
  gint others = round->ours.warnings;

  for (gchar **line = lines; *line; line++)
    others -= strstr (*line, "has no control") ||
        strstr (*line, "cannot crop") || strstr (*line, "has set control");
  return others <= round->stock.warnings;
}

static gboolean
stops_at_60 (const Round *round)
{
  return strstr (round->stock.caps, "framerate=(fraction)120/1") &&
      strstr (round->ours.caps, "framerate=(fraction)60/1") &&
      2 * (round->ours.frames + TOLERANCE) >= round->stock.frames;
}

/* On Linux 6.1, vivid has this size at no more than 40 frames a second. */
static gboolean
prefers_a_larger_size (const Round *round)
{
  return strstr (round->stock.caps, "width=(int)320") &&
      strstr (round->stock.caps, "framerate=(fraction)60/1") &&
      strstr (round->ours.caps, "width=(int)640") &&
      strstr (round->ours.caps, "framerate=(fraction)40/1") &&
      60 * (round->ours.frames + TOLERANCE) >= 40 * round->stock.frames;
}

/* num-buffers counts the frames that videorate then drops. */
static gboolean
avoids_a_slow_mode (const Round *round)
{
  return g_regex_match_simple (
             "num-buffers.*videorate", round->mix->pipeline->str, 0, 0) &&
      g_regex_match_simple (
          "framerate=\\(fraction\\)(5|10|15)/1", round->stock.caps, 0, 0) &&
      g_regex_match_simple (
          "framerate=\\(fraction\\)(25|30|50|60)/1", round->ours.caps, 0, 0);
}

/* vivid rounds the chroma lines of a 322 pixel I420 picture down. */
static gboolean
has_short_buffers (const Round *round)
{
  return strstr (round->ours.error, "too small for its format") &&
      strstr (round->mix->pipeline->str, "width=322");
}

typedef gboolean (*Check) (const Round *round);

/* The differences that are meant. docs/migrating.md has each of them. */
static const struct
{
  Check difference, applies;
  const gchar *reason;
} kept[] = {
  { fails, asks_for_inverted_aspect, "stock inverts a TV's aspect ratio" },
  { fails, has_short_buffers, "stock delivers a picture that is cut short" },
  { warns_more, warns_of_idle_settings,
      "stock is silent about a control or a crop that it cannot set as asked" },
  { delivers_less, stops_at_60, "an open rate is at most 60" },
  { delivers_less, avoids_a_slow_mode, "an open rate is at least 23" },
  { delivers_less, prefers_a_larger_size,
      "an open size counts before the rate" },
};

static const gchar *
find_excuse (const Round *round, Check difference)
{
  for (guint i = 0; i < G_N_ELEMENTS (kept); i++) {
    if (kept[i].difference == difference && kept[i].applies (round))
      return kept[i].reason;
  }
  return NULL;
}

static Verdict
judge (const Round *round, const gchar **reason)
{
  static const struct
  {
    Check check;
    const gchar *name;
  } differences[] = { { fails, "does not run" },
    { warns_more, "more warnings" }, { delivers_less, "fewer frames" } };
  Verdict verdict = ran (&round->stock) ? AS_GOOD : STOCK_FAILS;

  *reason = verdict == AS_GOOD ? "as good" : "stock does not run";
  for (guint i = 0; verdict != STOCK_FAILS && i < G_N_ELEMENTS (differences);
       i++) {
    if (!differences[i].check (round))
      continue;
    *reason = find_excuse (round, differences[i].check);
    if (!*reason) {
      *reason = differences[i].name;
      return differences[i].check == delivers_less ? FEWER_FRAMES : WORSE;
    }
    verdict = KEPT;
    if (fails (round))
      break;
  }
  return verdict;
}

static void
print_outcome (const gchar *name, const Outcome *outcome)
{
  g_test_message ("  %s: %d frames, %d warnings, %s %s %.*s", name,
      outcome->frames, outcome->warnings, outcome->caps, outcome->error,
      (gint) strcspn (outcome->warning, "\n"), outcome->warning);
}

static void
print_round (const Round *round)
{
  static const gchar *const inputs[] = { "webcam", "TV", "S-Video", "HDMI" };
  const Mix *mix = round->mix;

  if (mix->input == USB)
    g_test_message ("  webcam %s", mix->options);
  else
    g_test_message ("  vivid %s, %s input, timestamp_source=%d, field %u",
        mix->options, inputs[mix->input], mix->stamps_start, mix->field);
  g_test_message ("  v4l2iosrc %s", mix->pipeline->str);
  print_outcome ("stock", &round->stock);
  print_outcome ("ours", &round->ours);
}

static Verdict
play_round (Contest *contest, guint seed)
{
  g_auto (Mix) mix = mix_from_seed (seed);

  if (mix.copies_caps) {
    g_auto (Outcome) trial = contest_play (contest, &mix, "v4l2src");

    if (ran (&trial))
      mix_insert_caps (&mix, trial.caps);
  }

  g_auto (Outcome) stock = contest_play (contest, &mix, "v4l2src");
  g_auto (Outcome) ours = contest_play (contest, &mix, "v4l2iosrc");
  Round round = { &mix, stock, ours };
  const gchar *reason = NULL;
  Verdict verdict = judge (&round, &reason);

  if (verdict > KEPT || *g_getenv ("V4L2IO_SEEDS")) {
    g_test_message (
        "seed %u: %s%s", seed, verdict > KEPT ? "WORSE: " : "", reason);
    print_round (&round);
  }
  return verdict;
}

/* tests/vm/run --icount gives the guest two CPUs only if it can use KVM. */
static gboolean
clock_counts_instructions (void)
{
  return g_get_num_processors () == 1;
}

static void
test_mix (NO_DATA)
{
  guint first = 1, last = g_test_slow () ? LONG_RUN : SHORT_RUN;
  guint counts[N_VERDICTS] = { 0 };
  gchar *rest = NULL;

  g_setenv ("V4L2IO_SEEDS", "", FALSE);
  const gchar *chosen = g_getenv ("V4L2IO_SEEDS");
  if (*chosen) {
    first = last = g_ascii_strtoull (chosen, &rest, 10);
    if (*rest == '-')
      last = g_ascii_strtoull (rest + 1, NULL, 10);
  }

  g_autoptr (Contest) contest = contest_new ();
  for (guint seed = first; seed <= last; seed++) {
    Verdict verdict = play_round (contest, seed);

    /* With a real clock, a busy host costs either side frames. An error or a
     * warning never gets a second try. */
    if (verdict == FEWER_FRAMES && !clock_counts_instructions ())
      verdict = play_round (contest, seed);
    counts[verdict == FEWER_FRAMES ? WORSE : verdict]++;
  }

  g_test_message ("%u as good, %u kept, %u worse, %u that stock does not run",
      counts[AS_GOOD], counts[KEPT], counts[WORSE], counts[STOCK_FAILS]);
  g_assert_cmpuint (counts[WORSE], ==, 0);
  if (counts[AS_GOOD] + counts[KEPT] <= counts[STOCK_FAILS])
    guest_lacks ("what half of the pipelines need to run with v4l2src");
}

TESTS ({ "/differential/mix", test_mix, NULL })
