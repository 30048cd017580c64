/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "board.h"

#include <sys/syscall.h>
#include <unistd.h>

#include "v4l2/waiter.h"

/* The first frames may have waited for the pipeline to start. */
#define SETTLING_FRAMES 4

static gboolean
has_open_node (void)
{
  g_autoptr (GDir) dir = g_dir_open ("/proc/self/fd", 0, NULL);

  for (const gchar *name; (name = g_dir_read_name (dir));) {
    g_autofree gchar *link = g_strconcat ("/proc/self/fd/", name, NULL);
    g_autofree gchar *file = g_file_read_link (link, NULL);

    if (file && g_str_has_prefix (file, "/dev/video"))
      return TRUE;
  }
  return FALSE;
}

static void
unload_boards (G_GNUC_UNUSED gpointer data)
{
  /* Each comes before those that it uses. */
  static const gchar *const names[] = { "board_isi", "board_rkisp",
    "board_unicam", "board_vin", "j721e_csi2rx", "soc_a64", "soc_db410c",
    "soc_imx8mm", "soc_imx8mp", "soc_mp13", "soc_pi4", "soc_pi5", "soc_rk3399",
    "cdns_csi2rx", "soc_csis", "soc_imx219", "soc_imx296", "soc_ov5640",
    "soc_ov5647", "soc_hardware" };

  /* rkisp1 can be unloaded under an open node, and closing that then crashes
   * the guest. */
  for (guint tries = 0; has_open_node (); tries++) {
    if (tries == 100)
      g_error ("a video node is still open");
    sleep_ms (20);
  }

  /* A board that is still in use means a descriptor or a mapping has leaked. */
  for (guint i = 0; i < G_N_ELEMENTS (names); i++) {
    for (guint tries = 0;
         syscall (SYS_delete_module, names[i], 0) != 0 && errno != ENOENT;
         tries++) {
      if (tries == 100)
        g_error ("cannot unload %s: %s", names[i], g_strerror (errno));
      sleep_ms (20);
    }
  }
}

/* A test that failed has left its board as video0 for the next process. */
__attribute__ ((constructor)) static void
unload_abandoned_board (void)
{
  if (g_getenv ("V4L2IO_GUEST"))
    unload_boards (NULL);
}

static gboolean
make_room (gboolean is_pi5)
{
  if (is_pi5 ? !kernel_is_at_least (6, 13)
             : !kernel_is_at_least (6, 12) || kernel_is_at_least (6, 13)) {
    g_test_skip (is_pi5 ? "the Raspberry Pi 5 needs the newest kernel"
                        : "the boards need the drivers of Linux 6.12");
    return FALSE;
  }
  unload_drivers ();
  unload_boards (NULL);
  g_test_queue_destroy (unload_boards, NULL);
  return TRUE;
}

gboolean
load_soc (const gchar *board, const gchar *sensor)
{
  if (!make_room (g_str_equal (board, "pi5")))
    return FALSE;
  if (!has_driver ("soc-hardware"))
    guest_lacks ("soc-hardware");
  shell (SOURCE_ROOT "/tests/vm/soc %s %s", board, sensor);
  return TRUE;
}

gboolean
load_board (const gchar *name_and_parameters)
{
  g_autofree gchar *module = g_strconcat ("board-", name_and_parameters, NULL);

  if (g_str_equal (name_and_parameters, "rkisp1"))
    return load_soc ("rk3399", "imx219");
  if (g_str_equal (name_and_parameters, "unicam"))
    return load_soc ("pi4", "imx219");
  if (!make_room (FALSE))
    return FALSE;
  load_driver (module);
  return TRUE;
}

void
board_set_formats (const gchar *format, const gchar *entities)
{
  shell ("sensor=$(grep -hE '^(ov|imx)[0-9]+ ' /sys/class/video4linux/*/name)\n"
         "set -- %s; media-ctl -l \"'$sensor':0->'$1':0[1]\" || true\n"
         "for entity in \"$sensor\" \"$@\"; do\n"
         "  media-ctl -V \"'$entity':0[fmt:%s field:none]\" || exit\n"
         "done",
      entities, format);
}

/* As in the kernel's Documentation/admin-guide/media/rkisp1.rst. */
void
board_set_rkisp1 (Size sensor, Size output)
{
  shell ("in=%ux%u w=%u h=%u; whole=\"$in crop:(0,0)/$in\"\n"
         "resizer='\"rkisp1_resizer_mainpath\"' isp='\"rkisp1_isp\"'\n"
         "media-ctl -l \"$isp:2->\\\"rkisp1_resizer_selfpath\\\":0[0]\"\n"
         "media-ctl -V \"'imx219 10-0010':0[fmt:SRGGB10_1X10/$in],"
         "'rkisp1_csi':0[fmt:SRGGB10_1X10/$in],"
         "$isp:0[fmt:SRGGB10_1X10/$whole],$isp:2[fmt:YUYV8_2X8/$whole],"
         "$resizer:0[fmt:YUYV8_2X8/$whole],"
         "$resizer:1[fmt:YUYV8_1_5X8/${w}x$h]\"\n"
         "v4l2-ctl -v width=$w,height=$h,pixelformat=NV12",
      SIDES (sensor), SIDES (output));
}

void
board_set_isi (guint camera, Size sensor, Size output)
{
  shell ("n=%u in=UYVY8_1X16/%ux%u out=%ux%u; pipe=\\\"mxc_isi.$n\\\"\n"
         "media-ctl -V \"\\\"cam$n\\\":0[fmt:$in],"
         "\\\"crossbar\\\":$n[fmt:$in field:none],$pipe:0[fmt:$in field:none],"
         "$pipe:0[compose:(0,0)/$out],$pipe:1[crop:(0,0)/$out]\"",
      camera, SIDES (sensor), SIDES (output));
}

void
board_send (const gchar *signal)
{
  shell ("echo %s >/sys/module/board_unicam/parameters/signal", signal);
}

const gchar *
board_graph (void)
{
  return g_intern_string (shell ("media-ctl -p"));
}

/* The first group of @pattern, which must match. */
static const gchar *
extract (const gchar *text, const gchar *pattern)
{
  g_autoptr (GRegex) regex = g_regex_new (pattern, G_REGEX_DOTALL, 0, NULL);
  g_autoptr (GMatchInfo) match = NULL;

  if (!g_regex_match (regex, text, 0, &match))
    g_error ("no \"%s\" in \"%s\"", pattern, text);
  g_autofree gchar *found = g_match_info_fetch (match, 1);
  return g_intern_string (found);
}

static guint
extract_number (const gchar *text, const gchar *pattern)
{
  return g_ascii_strtoull (extract (text, pattern), NULL, 10);
}

static const gchar *
read_sent (void)
{
  g_autofree gchar *text = NULL;

  g_assert_true (g_file_get_contents (
      "/sys/module/soc_hardware/parameters/sent", &text, NULL, NULL));
  return g_intern_string (text);
}

Size
board_sent_size (void)
{
  const gchar *sent = read_sent ();

  return (Size){ extract_number (sent, "(\\d+)x"),
    extract_number (sent, "x(\\d+)") };
}

gdouble
board_sent_rate (void)
{
  return extract_number (read_sent (), " \\d+ (\\d+)") / 1000.0;
}

const gchar *
board_caps (void)
{
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " TAP);

  run_set_state (run, GST_STATE_READY);
  run->caps =
      gst_pad_query_caps (run_element (run, "src")->srcpads->data, NULL);
  return run_caps (run);
}

const gchar *
board_pad (const gchar *graph, const gchar *pad)
{
  g_auto (GStrv) parts = g_strsplit (pad, ":", 2);
  g_autofree gchar *pattern =
      g_strdup_printf ("- entity \\d+: \\Q%s\\E(?: \\d+-\\w+)? \\(.*?\tpad%s: "
                       "([^\n]*(\n\t\t[^\n]*)*)",
          parts[0], parts[1]);

  return extract (graph, pattern);
}

Size
board_size (const gchar *graph, const gchar *pad, const gchar *what)
{
  g_autofree gchar *pattern = g_strconcat (what, ":[^/]*/(\\d+x\\d+)", NULL);
  const gchar *size = extract (board_pad (graph, pad), pattern);

  return (Size){ extract_number (size, "(\\d+)x"),
    extract_number (size, "x(\\d+)") };
}

void
board_assert_untouched (const gchar *before, const gchar *const *pads)
{
  const gchar *after = board_graph ();

  for (const gchar *const *pad = pads; pad && *pad; pad++) {
    if (!g_str_equal (board_pad (before, *pad), board_pad (after, *pad)))
      g_error ("%s went from %s to %s", *pad, board_pad (before, *pad),
          board_pad (after, *pad));
  }
  if (!pads && !g_str_equal (before, after))
    g_error ("the graph went from %s to %s", before, after);
}

void
run_negotiate (Run *run)
{
  GstPad *pad = run_element (run, "src")->srcpads->data;

  run_set_state (run, GST_STATE_PAUSED);
  for (guint tries = 0; !gst_pad_has_current_caps (pad); tries++) {
    g_assert_cmpuint (tries, <, 500);
    sleep_ms (20);
  }
}

void
run_assert_size (Run *run, Size size)
{
  const gchar *caps = run_caps (run);

  g_assert_cmpuint (extract_number (caps, " width=(\\d+)"), ==, size.width);
  g_assert_cmpuint (extract_number (caps, " height=(\\d+)"), ==, size.height);
}

void
run_assert_stated_rate (Run *run, gdouble rate)
{
  const gchar *caps = run_caps (run);
  gdouble stated = (gdouble) extract_number (caps, " framerate=(\\d+)") /
      extract_number (caps, " framerate=\\d+/(\\d+)");

  if (ABS (stated - rate) > rate * 0.02)
    g_error ("not %g frames a second: %s", rate, caps);
}

void
run_assert_pace (Run *run, gdouble rate)
{
  g_assert_cmpuint (run->frames->len, >=, SETTLING_FRAMES + 8);

  guint last = run->frames->len - 1;
  gdouble period = GST_SECOND / rate;
  gdouble span = period * (last - SETTLING_FRAMES);
  const Seen *from = SEEN (run, SETTLING_FRAMES), *to = SEEN (run, last);

  for (const Seen *seen = from; seen < to; seen++) {
    gdouble step = (gdouble) (seen[1].pts - seen->pts);

    if (ABS (step - period) > period / 4)
      g_error ("%.1f ms between frames, at %g a second", step / 1e6, rate);
  }
  g_assert_cmpfloat_with_epsilon (
      (gdouble) (to->pts - from->pts), span, span * 0.03);
  g_assert_cmpfloat_with_epsilon (
      (gdouble) (to->arrival - from->arrival), span, span * 0.1);
}

gdouble
run_mean_rate (Run *run)
{
  g_assert_cmpuint (run->frames->len, >, SETTLING_FRAMES + 1);

  guint last = run->frames->len - 1;
  return (gdouble) (last - SETTLING_FRAMES) * GST_SECOND /
      (gdouble) (SEEN (run, last)->pts - SEEN (run, SETTLING_FRAMES)->pts);
}

void
run_assert_no_warning (Run *run)
{
  V4L2IO_LOCKED (&run->lock);

  for (guint i = 0; i < run->messages->len; i++) {
    g_autoptr (GError) warning = NULL;

    if (GST_MESSAGE_TYPE (run->messages->pdata[i]) == GST_MESSAGE_WARNING)
      gst_message_parse_warning (run->messages->pdata[i], &warning, NULL);
    g_assert_no_error (warning);
  }
}

void
run_assert_goes_on (Run *run, Size size)
{
  run_more (run, 3);
  run_assert_size (run, size);
  run_assert_no_warning (run);
}
