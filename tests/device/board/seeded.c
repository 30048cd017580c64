/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Asks each board and sensor, in sequence, for formats, sizes, rates and flips
 * drawn from its own caps. V4L2IO_SEEDS=7 chooses another sequence. */
#include "board.h"

#define SHORT_RUN 3
#define LONG_RUN 24
#define FRAMES 10

typedef struct
{
  const gchar *board;
  const gchar *sensor;
} Pair;

typedef struct
{
  const Pair *pair;
  GRand *rand;
  guint flips; /* 1 for horizontal, 2 for vertical */
  Size size;
  gint rate;
  GstCaps *caps;
} Request;

/* Either end of a range is as likely as a sixth of what lies between. */
static gint
draw_side (GRand *rand, const GValue *value)
{
  if (G_VALUE_HOLDS_INT (value))
    return g_value_get_int (value);

  gint step = gst_value_get_int_range_step (value);
  gint low = gst_value_get_int_range_min (value) / step,
       high = gst_value_get_int_range_max (value) / step;
  gint kind = g_rand_int_range (rand, 0, 8);
  return step *
      (kind == 0          ? low
              : kind == 1 ? high
                          : g_rand_int_range (rand, low, high + 1));
}

static void
draw_caps (Request *request, GstCaps *offered)
{
  static const gint rates[] = { 10, 12, 15, 20, 24, 25, 30, 60 };
  GRand *rand = request->rand;

  request->caps = gst_caps_copy_nth (
      offered, g_rand_int_range (rand, 0, (gint) gst_caps_get_size (offered)));

  GstStructure *s = gst_caps_get_structure (request->caps, 0);
  request->size.width = draw_side (rand, gst_structure_get_value (s, "width"));
  request->size.height =
      draw_side (rand, gst_structure_get_value (s, "height"));
  request->rate = rates[g_rand_int_range (rand, 0, G_N_ELEMENTS (rates))];
  gst_structure_set (s, "width", G_TYPE_INT, request->size.width, "height",
      G_TYPE_INT, request->size.height, "framerate", GST_TYPE_FRACTION,
      request->rate, 1, NULL);
  g_assert_true (gst_caps_can_intersect (request->caps, offered));
}

/* The hardware starts each row with its number. */
static void
check_last_row (Run *run, GstBuffer *buffer)
{
  GstVideoInfo info;
  GstVideoFrame frame;

  if (!gst_structure_has_name (
          gst_caps_get_structure (run->caps, 0), "video/x-raw") ||
      !gst_video_info_from_caps (&info, run->caps) || info.width < 4 ||
      GST_VIDEO_FORMAT_INFO_IS_TILED (info.finfo) || run_count (run) != 3)
    return;
  g_assert_true (gst_video_frame_map (&frame, &info, buffer, GST_MAP_READ));

  gssize last = info.height - 1;
  const guint8 *row = (const guint8 *) frame.data[0] +
      last * GST_VIDEO_FRAME_PLANE_STRIDE (&frame, 0);
  g_assert_cmphex (GST_READ_UINT24_BE (row), ==, 0xa00000 + last);
  gst_video_frame_unmap (&frame);
}

/* The caps have any rate. Each sensor has a mode for 30 frames a second up to
 * 1920x1080, and for 15 beyond. A higher rate is delivered or warned of. */
static void
check_rate (const Request *request, Run *run)
{
  gint sure =
      request->size.width <= 1920 && request->size.height <= 1080 ? 30 : 15;
  gdouble sent = board_sent_rate ();

  /* For Bayer data, the ov5640's registers give half the stated rate. */
  if (g_str_equal (request->pair->sensor, "ov5640") &&
      strstr (run_caps (run), "bayer"))
    sure = 0;

  if (request->rate > sure && sent < request->rate * 0.98) {
    run_expect (run, GST_MESSAGE_WARNING, "delivers .* and the caps say");
    g_assert_cmpfloat_with_epsilon (run_mean_rate (run), sent, sent * 0.02);
  } else {
    /* If frames are skipped, the last may be a period of the sensor early. */
    gdouble slack = sent > request->rate * 1.02 ? request->rate / sent / 5 : 0;

    g_assert_cmpfloat_with_epsilon (
        run_mean_rate (run), request->rate, request->rate * (0.02 + slack));
  }
  run_assert_no_warning (run);
}

/* The imx219's pads that have Bayer data, and its caps, have the flipped order.
 */
static void
check_order (const Request *request, Run *run)
{
  static const gchar *const orders[] = { "RGGB", "GRBG", "GBRG", "BGGR" };
  const gchar *order = orders[request->flips];
  g_autofree gchar *in_caps =
      g_strdup_printf ("(?i)^(?!video/x-bayer)|format=%s", order);

  assert_matches (board_pad (board_graph (), "imx219:0"), order);
  assert_matches (run_caps (run), in_caps);
}

/* The ov5647 has them only on the newest kernel. */
static gboolean
has_flips (const Pair *pair)
{
  return g_str_equal (pair->sensor, "ov5647")
      ? g_str_equal (pair->board, "pi5")
      : !g_str_has_prefix (pair->sensor, "imx296");
}

static void
ask (Request *request)
{
  const Pair *pair = request->pair;
  gboolean is_imx219 = g_str_equal (pair->sensor, "imx219");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! capsfilter name=filter ! " TAP);

  request->flips = g_rand_int_range (request->rand, 0, 4);
  g_autofree gchar *flips =
      g_strdup_printf ("c,horizontal_flip=%u,vertical_flip=%u",
          request->flips & 1, request->flips >> 1);
  if (has_flips (pair))
    run_set (run, "src", "extra-controls", flips);
  run_set_state (run, GST_STATE_READY);

  g_autoptr (GstCaps) offered =
      gst_pad_query_caps (run_element (run, "src")->srcpads->data, NULL);
  draw_caps (request, offered);
  g_autoptr (GstCaps) caps = request->caps;
  g_autofree gchar *text = gst_caps_to_string (caps);
  g_test_message ("%s; %s", text, flips);

  g_object_set (run_element (run, "filter"), "caps", caps, NULL);
  /* The imitated AM62 does not widen RGB888 to 32 bits, as the real one does.
   */
  if (!g_str_equal (pair->board, "rk3399") &&
      !(g_str_equal (pair->board, "am62") && strstr (text, "RGBx")) &&
      !gst_caps_features_contains (
          gst_caps_get_features (caps, 0), "memory:DMABuf"))
    run->inspect = check_last_row;
  run_frames (run, FRAMES);

  g_assert_true (gst_caps_can_intersect (run->caps, caps));
  g_assert_cmpuint (board_sent_size ().width, >=, request->size.width);
  g_assert_cmpuint (board_sent_size ().height, >=, request->size.height);
  if (strstr (text, "GRAY16_LE") && !g_str_equal (pair->board, "pi5"))
    run_expect (run, GST_MESSAGE_WARNING, "only the low 10 bits");
  check_rate (request, run);
  if (is_imx219)
    check_order (request, run);
}

static void
test_pair (gconstpointer data)
{
  const Pair *pair = data;
  const gchar *seed = g_getenv ("V4L2IO_SEEDS");

  if (!load_soc (pair->board, pair->sensor))
    return;

  /* These receivers have no 10-bit grey. */
  if (g_str_equal (pair->sensor, "imx296-mono") &&
      (g_str_equal (pair->board, "rk3399") ||
          g_str_equal (pair->board, "am62"))) {
    run_fails ("v4l2iosrc ! " TAP, "formats differ on the link \"imx296");
    return;
  }

  g_autoptr (GRand) rand = g_rand_new_with_seed (g_str_hash (pair->board) +
      g_str_hash (pair->sensor) +
      g_ascii_strtoull (seed ? seed : "", NULL, 10));
  for (guint i = 0; i < (g_test_slow () ? LONG_RUN : SHORT_RUN); i++)
    ask (&(Request){ .pair = pair, .rand = rand });
}

#define PAIR(board, sensor) \
  { \
    "/board/seeded/" board "/" sensor, test_pair, &(const Pair) \
    { \
      board, sensor \
    } \
  }
#define ON_CSI_2(board) \
  PAIR (board, "imx219"), PAIR (board, "ov5640"), PAIR (board, "ov5647"), \
      PAIR (board, "imx296"), PAIR (board, "imx296-mono")

TESTS (ON_CSI_2 ("pi4"), ON_CSI_2 ("pi5"), ON_CSI_2 ("rk3399"),
    ON_CSI_2 ("am62"), ON_CSI_2 ("imx8mm"), ON_CSI_2 ("imx8mp"),
    ON_CSI_2 ("db410c"), PAIR ("a64", "ov5640"), PAIR ("mp13", "ov5640"))
