/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Runs the pipeline that docs/embedded.md gives for each board. */
#include <unistd.h>

#include "board.h"

typedef struct
{
  const gchar *board;
  const gchar *driver; /* in the page's table */
} Row;

static void
test_row (gconstpointer data)
{
  const Row *row = data;
  g_auto (GStrv) cells = g_strsplit (
      shell ("grep -F '| %s |' " SOURCE_ROOT "/docs/embedded.md | tr -d '`' | "
             "sed 's/v4l2iosrc/& num-buffers=2/g'",
          row->driver),
      "|", -1);

  g_assert_cmpuint (g_strv_length (cells), ==, 6);
  if (!load_soc (row->board, g_strstrip (cells[3])))
    return;
  load_driver ("vkms enable_overlay=1");
  g_assert_cmpint (chdir ("/run/tmp"), ==, 0);
  g_autoptr (Run) run = run_new ("%s", cells[4]);

  run_to_end (run);
  run_assert_no_warning (run);
}

#define ROW(board, driver) \
  { \
    "/board/manual/" board, test_row, &(const Row) \
    { \
      board, driver \
    } \
  }

TESTS (ROW ("pi4", "bcm2835-unicam"), ROW ("pi5", "rp1-cfe"),
    ROW ("rk3399", "rkisp1"), ROW ("am62", "j721e-csi2rx"),
    ROW ("imx8mm", "imx7-media-csi"), ROW ("imx8mp", "imx8-isi"),
    ROW ("a64", "sun6i-csi"), ROW ("mp13", "stm32-dcmipp"),
    ROW ("db410c", "qcom-camss"))
