/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Clocks, sequence numbers and timecodes. */
#include "core/metas.h"
#include "unit.h"
#include "video/timestamp.h"

#define SEEDS 200
#define PERIOD (20 * GST_MSECOND)
#define START (1000 * GST_SECOND)
#define EPOCH (G_GINT64_CONSTANT (1700000000) * GST_SECOND)

static GstClockTimeDiff
realtime_offset (void)
{
  return EPOCH;
}

/* Whatever comes between them, each true timestamp gives its exact time. */
static void
test_bad_timestamps_cost_one_frame (void)
{
  for (guint seed = 0; seed < SEEDS; seed++) {
    g_autoptr (GRand) random = g_rand_new_with_seed (seed);
    gboolean realtime = seed % 2 != 0, last_was_bad = FALSE;
    GstClockTime time = START, last = 0;
    V4l2IoClock clock = { 0 };
    V4l2IoTimestampClock found;

    v4l2io_clock_start (&clock, PERIOD, START);
    for (guint i = 0; i < 300; i++) {
      time += PERIOD * g_rand_int_range (random, 1, 3) +
          g_rand_int_range (random, 0, 1000000);
      const GstClockTime bad[] = { 0, 1, time + GST_SECOND / 2,
        time - 5 * GST_SECOND, G_MAXUINT64, time + EPOCH / 2 };
      GstClockTime now = time + g_rand_int_range (random, 0, 15000000);
      gboolean is_bad = g_rand_int_range (random, 0, 10) == 0;
      GstClockTime timestamp = is_bad
          ? bad[g_rand_int_range (random, 0, G_N_ELEMENTS (bad))]
          : time + (realtime ? EPOCH : 0);
      GstClockTime result =
          v4l2io_clock_step (&clock, timestamp, now, realtime_offset, &found);

      g_assert_cmpuint (result, >, last);
      g_assert_cmpuint (result, <=, now);
      g_assert_cmpint (found, ==,
          is_bad ? V4L2IO_TIMESTAMP_UNUSABLE
                 : (realtime ? V4L2IO_TIMESTAMP_REALTIME
                             : V4L2IO_TIMESTAMP_MONOTONIC));
      g_assert_true (is_bad || result == time);
      g_assert_true (
          !is_bad || last_was_bad || time - MIN (time, result) < 2 * PERIOD);
      last = result;
      last_was_bad = is_bad && last;
    }
  }
}

static void
test_stuck_timestamp (void)
{
  V4l2IoClock clock = { 0 };
  V4l2IoTimestampClock found;

  v4l2io_clock_start (&clock, PERIOD, START);
  for (guint i = 1; i < 10; i++) {
    GstClockTime now = START + i * PERIOD;

    g_assert_cmpuint (v4l2io_clock_step (
                          &clock, START + PERIOD, now, realtime_offset, &found),
        ==, now);
    g_assert_cmpint (found == V4L2IO_TIMESTAMP_UNUSABLE, ==, i > 1);
  }
}

/* A sink holds each frame until its time and the latency, while the device goes
 * on at a rate that may not be the nominal one. */
static void
test_estimates (void)
{
  static const GstClockTime cases[][3] = { /* nominal, true, latency */
    { PERIOD, PERIOD, 2 * PERIOD }, { PERIOD, PERIOD, 6 * PERIOD },
    { PERIOD, PERIOD * 1001 / 1000, 2 * PERIOD },
    { PERIOD, PERIOD * 3 / 2, 2 * PERIOD }, { PERIOD, PERIOD * 4, 2 * PERIOD },
    { PERIOD, PERIOD * 9 / 10, 0 }
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    GstClockTime free_at = 0, last = 0, latency = cases[i][2];
    V4l2IoEstimate estimate;

    v4l2io_estimate_start (&estimate, cases[i][0]);
    for (guint n = 0; n < 3000; n++) {
      GstClockTime complete = START + n * cases[i][1],
                   now = MAX (complete, free_at);
      GstClockTime time =
          v4l2io_estimate_step (&estimate, now, complete > free_at, 1, 8);

      g_assert_cmpuint (time, >, last);
      g_assert_cmpuint (time, <=, complete + GST_USECOND);
      g_assert_cmpuint (time + latency, >=, complete);
      free_at = MAX (now, time + latency);
      last = time;
    }
  }
}

/* The device is slow for a while, or stalls once. The sink must not go on at
 * the rate of that time, which read() would hide. */
static void
test_estimates_recover (void)
{
  static const GstClockTime cases[][2] = { /* frames, their period */
    { 200, PERIOD * 5 / 4 }, { 200, PERIOD * 2 }, { 1, 5 * GST_SECOND }
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    GstClockTime complete = START, free_at = 0, last = 0;
    V4l2IoEstimate estimate;

    v4l2io_estimate_start (&estimate, PERIOD);
    for (guint n = 0; n < 600; n++) {
      complete += n - 20 < cases[i][0] ? cases[i][1] : PERIOD;

      GstClockTime now = MAX (complete, free_at);
      GstClockTime time =
          v4l2io_estimate_step (&estimate, now, complete > free_at, 1, 4);

      g_assert_cmpuint (time, >, last);
      if (n > 20 + cases[i][0] + 60)
        g_assert_cmpuint (time - last, ==, PERIOD);
      free_at = MAX (now, time + 2 * PERIOD);
      last = time;
    }
  }
}

/* A reader that is slower than the device never waits, and loses frames. */
static void
test_estimates_keep_up (void)
{
  V4l2IoEstimate estimate;

  v4l2io_estimate_start (&estimate, PERIOD);
  for (GstClockTime now = START; now < START + 100 * GST_SECOND;
       now += 5 * PERIOD)
    g_assert_cmpuint (now - v4l2io_estimate_step (&estimate, now, FALSE, 1, 4),
        <=, 4 * PERIOD);
}

static void
test_rate_meter (void)
{
  V4l2IoRateMeter meter = { 0 };

  for (guint i = 0; i < 20; i++)
    g_assert_cmpuint (
        v4l2io_rate_meter_step (&meter, START + i * GST_SECOND / 10, 1), ==, 0);
  g_assert_cmpuint (v4l2io_rate_meter_step (&meter, START + 2 * GST_SECOND, 1),
      ==, GST_SECOND / 10);
}

/* For frames and for fields, from anywhere in the 32 bits, through restarts. */
static void
test_losses_are_exact (void)
{
  for (guint seed = 0; seed < SEEDS; seed++) {
    g_autoptr (GRand) random = g_rand_new_with_seed (seed);
    guint alternate = seed % 2;
    gboolean bottom_first = seed % 4 == 3;
    guint64 position =
        (guint64) (G_MAXUINT32 - g_rand_int_range (random, 0, 100))
        << alternate;
    guint32 base = 0;
    GstClockTime time = START;
    V4l2IoSequence sequence = { 0 };

    v4l2io_sequence_start (
        &sequence, PERIOD, (gboolean) alternate, bottom_first, FALSE);
    for (guint i = 0; i < 300; i++) {
      guint lost = i > 0 && g_rand_int_range (random, 0, 5) == 0
          ? g_rand_int_range (random, 1, 50)
          : 0;

      if (i > 0 && g_rand_int_range (random, 0, 50) == 0) {
        v4l2io_sequence_start (
            &sequence, PERIOD, (gboolean) alternate, bottom_first, TRUE);
        base = g_rand_int (random);
      }
      position += lost + (i > 0);
      time += (lost + 1) * PERIOD;

      gboolean is_bottom = alternate && (position % 2 != 0) != bottom_first;
      g_assert_cmpuint (v4l2io_sequence_step (&sequence,
                            (guint32) (position >> alternate) - base, is_bottom,
                            time + g_rand_int_range (random, 0, 4000000)),
          ==, lost);
      g_assert_cmpuint (
          v4l2io_sequence_offset (&sequence), ==, position >> alternate);
    }
  }
}

static void
test_wrong_counters (void)
{
  static const struct
  {
    gboolean alternate, bottom_first;
    guint32 numbers[6];
    guint64 last_offset;
  } cases[] = {
    { FALSE, FALSE, { 7, 7, 7, 7, 7, 7 }, 12 },
    { FALSE, FALSE, { 0, 2, 4, 6, 8, 10 }, 5 },
    { FALSE, FALSE, { 0, 1, 2, 0, 1, 2 }, 5 },
    { FALSE, FALSE, { 0, 1, 90000, 3, 4, 5 }, 5 },
    /* A number for each field; and the fields in the other order than expected.
     */
    { TRUE, FALSE, { 0, 1, 2, 3, 4, 5 }, 2 },
    { TRUE, TRUE, { 0, 0, 1, 1, 2, 2 }, 2 },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    V4l2IoSequence sequence = { 0 };

    v4l2io_sequence_start (
        &sequence, PERIOD, cases[i].alternate, cases[i].bottom_first, FALSE);
    for (guint n = 0; n < 6; n++)
      g_assert_cmpuint (v4l2io_sequence_step (&sequence, cases[i].numbers[n],
                            cases[i].alternate && n % 2, START + n * PERIOD),
          ==, 0);
    g_assert_cmpuint (
        v4l2io_sequence_offset (&sequence), ==, cases[i].last_offset);
  }
}

/* 20 frames a second on a 60 Hz output, with one timestamp that is early. */
static void
test_steps_of_three (void)
{
  V4l2IoSequence sequence = { 0 };

  v4l2io_sequence_start (&sequence, PERIOD, FALSE, FALSE, FALSE);
  for (guint n = 0; n < 15; n += 3)
    g_assert_cmpuint (v4l2io_sequence_step (&sequence, n, FALSE,
                          START + n * PERIOD - (n == 9 ? PERIOD * 4 / 5 : 0)),
        ==, n ? 2 : 0);
}

static void
test_other_order_after_restart (void)
{
  V4l2IoSequence sequence = { 0 };

  for (guint n = 0; n < 12; n++) {
    if (n % 6 == 0)
      v4l2io_sequence_start (&sequence, PERIOD, TRUE, TRUE, FALSE);
    g_assert_cmpuint (
        v4l2io_sequence_step (&sequence, n % 6 / 2, n % 2, START + n * PERIOD),
        ==, 0);
  }
  g_assert_true (v4l2io_sequence_is_second_field (&sequence));
}

/* Its first two fields look like a pair in the other order. */
static void
test_still_from_second_field (void)
{
  V4l2IoSequence sequence = { 0 };

  v4l2io_sequence_start (&sequence, PERIOD, TRUE, FALSE, FALSE);
  for (guint n = 1; n < 12; n++) {
    g_assert_cmpuint (
        v4l2io_sequence_step (&sequence, 0, n % 2, START + n * PERIOD), ==, 0);
    if (n == 2)
      continue;
    g_assert_cmpuint (v4l2io_sequence_offset (&sequence), ==, n / 2);
    g_assert_cmpint (v4l2io_sequence_is_second_field (&sequence), ==, n % 2);
  }
}

static void
test_other_order_after_repeat (void)
{
  V4l2IoSequence sequence = { 0 };

  v4l2io_sequence_start (&sequence, PERIOD, TRUE, TRUE, FALSE);
  for (guint n = 0; n < 12; n++)
    g_assert_cmpuint (v4l2io_sequence_step (&sequence, MAX (n / 2, 1) - 1,
                          n % 2, START + n * PERIOD),
        ==, 0);
  g_assert_true (v4l2io_sequence_is_second_field (&sequence));
}

static void
test_timecodes (void)
{
  struct v4l2_timecode from = { V4L2_TC_TYPE_30FPS, V4L2_TC_FLAG_DROPFRAME, 2,
    0, 1, 10, "" },
                       back;
  GstVideoTimeCode code;

  g_assert_true (v4l2io_timecode_to_gst (&from, FALSE, &code));
  g_autofree gchar *text = gst_video_time_code_to_string (&code);
  g_assert_cmpstr (text, ==, "10:01:00;02");
  g_assert_true (v4l2io_timecode_from_gst (&code, &back));
  g_assert_cmpmem (&back, sizeof back, &from, sizeof from);

  /* Drop-frame counting skips this one. */
  from.frames = 1;
  g_assert_false (v4l2io_timecode_to_gst (&from, FALSE, &code));
  from.type = 77;
  g_assert_false (v4l2io_timecode_to_gst (&from, FALSE, &code));
  code.config.fps_n = 15000;
  g_assert_false (v4l2io_timecode_from_gst (&code, &back));
}

void
add_time_tests (void)
{
  g_test_add_func ("/clock/bad-timestamps-cost-one-frame",
      test_bad_timestamps_cost_one_frame);
  g_test_add_func ("/clock/stuck-timestamp", test_stuck_timestamp);
  g_test_add_func ("/clock/estimates", test_estimates);
  g_test_add_func ("/clock/estimates-recover", test_estimates_recover);
  g_test_add_func ("/clock/estimates-keep-up", test_estimates_keep_up);
  g_test_add_func ("/clock/rate-meter", test_rate_meter);
  g_test_add_func ("/sequence/losses-are-exact", test_losses_are_exact);
  g_test_add_func ("/sequence/wrong-counters", test_wrong_counters);
  g_test_add_func ("/sequence/steps-of-three", test_steps_of_three);
  g_test_add_func (
      "/sequence/other-order-after-restart", test_other_order_after_restart);
  g_test_add_func (
      "/sequence/still-from-second-field", test_still_from_second_field);
  g_test_add_func (
      "/sequence/other-order-after-repeat", test_other_order_after_repeat);
  g_test_add_func ("/timecodes", test_timecodes);
}
