/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* timestamps=smooth, on made-up cameras. */
#include "unit.h"
#include "video/timestamp.h"

#define NOMINAL (GST_SECOND / 30)
#define SEEDS 50
#define FRAMES 900
#define CHANGE 300
#define SETTLING 90

typedef struct
{
  const gchar *name;
  GstClockTime nominal;
  GstClockTime before; /* the true period, up to frame CHANGE */
  GstClockTime after;
  guint jitter_ms;
  guint
      lose; /* one frame in so many, half of them without a gap in the count */
  guint hiccup; /* one timestamp in so many is half a period late */
} Camera;

static const Camera cameras[] = {
  { "jitter", NOMINAL, NOMINAL, NOMINAL, 8, 0, 0 },
  { "losses", NOMINAL, NOMINAL, NOMINAL, 8, 10, 0 },
  { "hiccups", NOMINAL, NOMINAL, NOMINAL, 3, 0, 37 },
  { "drift", NOMINAL, NOMINAL * 1001 / 1000, NOMINAL * 1001 / 1000, 8, 30, 0 },
  { "wrong-rate", NOMINAL, GST_SECOND / 24, GST_SECOND / 24, 4, 0, 0 },
  { "no-rate", 0, NOMINAL, NOMINAL, 4, 0, 0 },
  { "fast", NOMINAL / 2, NOMINAL / 2, NOMINAL / 2, 4, 20, 0 },
  { "double-exposure", NOMINAL, NOMINAL, 2 * NOMINAL, 8, 0, 0 },
  { "longer-exposure", NOMINAL, NOMINAL, GST_SECOND / 20, 4, 0, 0 },
  { "slightly-longer", NOMINAL, NOMINAL, GST_SECOND / 29, 4, 0, 0 },
  { "shorter-exposure", NOMINAL, GST_SECOND / 20, NOMINAL, 4, 0, 0 },
};

static void
test_camera (gconstpointer data)
{
  const Camera *camera = data;

  for (guint seed = 0; seed < SEEDS; seed++) {
    g_autoptr (GRand) random = g_rand_new_with_seed (seed);
    GstClockTime exposure = 1000 * GST_SECOND, last = 0;
    V4l2IoSmoother smoother;

    v4l2io_smoother_start (&smoother, camera->nominal);
    for (guint n = 0; n < FRAMES; n++) {
      GstClockTime period = n < CHANGE ? camera->before : camera->after;
      gboolean lost = camera->lose && g_rand_int (random) % camera->lose == 0;
      gboolean late =
          camera->hiccup && n % camera->hiccup == camera->hiccup - 1;
      GstClockTime step = lost ? 2 * period : period;
      GstClockTime timestamp = (exposure += step) +
          g_rand_int (random) % (camera->jitter_ms * GST_MSECOND) +
          (late ? period / 2 : 0);
      GstClockTime time =
          v4l2io_smoother_step (&smoother, timestamp, lost && n % 2 ? 2 : 1);

      g_assert_cmpuint (time, >, last);
      g_assert_cmpint (ABS (GST_CLOCK_DIFF (timestamp, time)), <=,
          V4L2IO_SMOOTHER_MAX_DISTANCE);
      /* Staying close to a timestamp that is far out costs two even steps. */
      if (n >= SETTLING && n - CHANGE >= SETTLING && !late &&
          !(camera->hiccup && n % camera->hiccup == 0))
        g_assert_cmpint (
            ABS (GST_CLOCK_DIFF (last + step, time)), <, GST_MSECOND / 4);
      last = time;
    }
  }
}

void
add_smoother_tests (void)
{
  for (guint i = 0; i < G_N_ELEMENTS (cameras); i++) {
    g_autofree gchar *path = g_strconcat ("/smoother/", cameras[i].name, NULL);

    g_test_add_data_func (path, &cameras[i], test_camera);
  }
}
