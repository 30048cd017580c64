/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What the queues on boards need, and what earlier programs leave on a node. */
#include "board.h"

#define UYVY "video/x-raw,format=UYVY,width=640,height=480"
#define HDMI_OUTPUT "v4l2-ctl -d1 -o1; v4l2-ctl -d1 --set-dv-bt-timings index=0"

/* rcar-vin starts only once four buffers are queued, and does not say so. */
static void
test_import (gconstpointer board)
{
  if (!load_board (board))
    return;
  load_driver ("vivid node_types=0x100");
  shell (HDMI_OUTPUT);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc io-mode=dmabuf-import ! " UYVY ",framerate=30/1 ! "
               "v4l2iosink name=tap device=/dev/video1");

  run_frames (run, 12);
}

static gint
fail_once (G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == VIDIOC_DQBUF &&
          g_atomic_int_compare_and_exchange (&shim.count, 1, 0)
      ? EIO
      : SHIM_PASS;
}

/* Downstream has some of the buffers when the queue starts again. */
static void
test_restart (gconstpointer mode)
{
  if (!load_board ("vin"))
    return;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc io-mode=%s ! " UYVY " ! " TAP, (const gchar *) mode);

  shim.before = fail_once;
  run->hold = 3;
  run_more (run, 6);
  guint starts = shim_calls (VIDIOC_STREAMON);
  g_atomic_int_set (&shim.count, 1);
  run_more (run, 8);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), >, starts);
}

/* The UVC gadget exports no buffers. It disables its endpoint on any STREAMOFF,
 * and sends nothing from then on. */
static gint
act_as_gadget (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  if (request == VIDIOC_STREAMOFF && shim_calls (VIDIOC_STREAMON) == 0)
    g_error ("STREAMOFF came before the first STREAMON");
  return request == VIDIOC_EXPBUF && shim.value ? ENOTTY : SHIM_PASS;
}

static void
test_gadget_sink (NO_DATA)
{
  load_vivid ("");
  shell (HDMI_OUTPUT);
  shim.value = TRUE;
  shim.before = act_as_gadget;
  g_autoptr (Run) run = run_new ("videotestsrc pattern=black ! " VGA
                                 " ! v4l2iosink name=tap device=/dev/video1");

  run_frames (run, 6);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), >, 0);
}

static void
test_gadget_source (NO_DATA)
{
  load_vivid ("");
  shim.before = act_as_gadget;
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " SMALL " ! " TAP);

  run_frames (run, 3);
}

/* All that a user gets from a run. The text is interned. */
static const gchar *
outcome (const gchar *caps)
{
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! %s ! " TAP, caps);

  run->hash = TRUE;
  run_frames (run, 3);
  g_autofree gchar *text = g_strdup_printf ("%s; %zu bytes, picture %08x, %s",
      run_caps (run), SEEN (run, 2)->size, SEEN (run, 2)->hash,
      run_stat (run, "src", "copied") ? "copied" : "lent");
  return g_intern_string (text);
}

static void
test_leftover (gconstpointer options)
{
  const gchar *caps = "video/x-raw,format=YUY2,width=720,height=480";

  load_vivid ("");
  shell ("v4l2-ctl -i%d; v4l2-ctl -s ntsc", SVIDEO);
  const gchar *fresh = outcome (caps);

  shell ("v4l2-ctl %s", (const gchar *) options);
  g_assert_cmpstr (outcome (caps), ==, fresh);
}

static void
test_leftover_on_board (NO_DATA)
{
  static const gchar *const fields[] = { "top", "alternate", "seq_tb" };
  const gchar *caps = "video/x-raw,format=UYVY,width=720,height=480";

  if (!load_board ("vin ntsc=1"))
    return;
  const gchar *fresh = outcome (caps);

  for (guint i = 0; i < G_N_ELEMENTS (fields); i++) {
    shell ("v4l2-ctl -v field=%s", fields[i]);
    g_assert_cmpstr (outcome (caps), ==, fresh);
  }
}

TESTS ({ "/board/queue/import", test_import, "vin" },
    { "/board/queue/grows", test_import, "vin needs=8" },
    { "/board/queue/restart/mmap", test_restart, "mmap" },
    { "/board/queue/restart/dmabuf-import", test_restart, "dmabuf-import" },
    { "/board/queue/gadget/sink", test_gadget_sink, NULL },
    { "/board/queue/gadget/source", test_gadget_source, NULL },
    { "/board/queue/leftover/field", test_leftover, "-v field=seq_bt" },
    { "/board/queue/leftover/stride", test_leftover, "-v bytesperline=2048" },
    { "/board/queue/leftover/crop", test_leftover,
        "--set-selection target=crop,left=64,top=32,width=360,height=240" },
    { "/board/queue/leftover/compose", test_leftover,
        "--set-selection target=compose,left=64,top=32,width=360,height=240" },
    { "/board/queue/leftover/on-rcar-vin", test_leftover_on_board, NULL })
