/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The boards of tests/vm/modules/socs and tests/vm/modules/boards, seen as a
 * user sees them: through media-ctl and v4l2-ctl. */
#pragma once

#include "run.h"

/* For run_new(): a part of the caps, and its arguments from a Size. */
#define SIZED "width=%u,height=%u"
#define SIDES(size) (size).width, (size).height
/* The node of an entity, in a shell command. A sensor's name goes without its
 * I2C address, here and below. */
#define NODE_OF(entity) \
  "/dev/$(grep -lxE " entity "'( [0-9]+-[0-9a-f]+)?' " \
  "/sys/class/video4linux/*/name | cut -d/ -f5)"

typedef struct
{
  guint width;
  guint height;
} Size;

/* A fresh board, alone until the test ends, with its first capture node as
 * video0. Skips the test, and is FALSE, on a kernel that lacks it. The first
 * takes the names of tests/vm/soc. The second takes a module of
 * tests/vm/modules/boards, or "rkisp1" or "unicam" for those with an imx219. */
gboolean load_soc (const gchar *board, const gchar *sensor);
gboolean load_board (const gchar *name_and_parameters);

/* What the sensor of load_soc() has sent last, by its registers. */
Size board_sent_size (void);
gdouble board_sent_rate (void);
/* Sets the format, such as "UYVY8_1X16/1280x720", on the sensor and on pad 0 of
 * the @entities, which spaces separate. Links the sensor to the first. */
void board_set_formats (const gchar *format, const gchar *entities);
/* The caps of video0. The text is interned, and has no types. */
const gchar *board_caps (void);

/* Set-ups that work, as a user's script makes them. The first leaves NV12 on
 * the main path and cuts off the self path; the second is for YUY2. */
void board_set_rkisp1 (Size sensor, Size output);
void board_set_isi (guint camera, Size sensor, Size output);
/* What the player sends to the HDMI bridge: "1920x1080@30" or "none". */
void board_send (const gchar *signal);

/* What `media-ctl -p` prints. These texts are interned. */
const gchar *board_graph (void);
/* The part about one pad and its links, such as "imx219:0". */
const gchar *board_pad (const gchar *graph, const gchar *pad);
/* @what is "fmt", "crop" or "compose". */
Size board_size (const gchar *graph, const gchar *pad, const gchar *what);
/* Asserts that these pads, or all for NULL, are as in @before. */
void board_assert_untouched (const gchar *before, const gchar *const *pads);

/* Pauses, and waits until the source named "src" has negotiated. */
void run_negotiate (Run *run);
void run_assert_size (Run *run, Size size);
/* Asserts that the caps state this rate, within 2%. */
void run_assert_stated_rate (Run *run, gdouble rate);
/* Asserts that the frames of a stopped run came evenly at this rate. */
void run_assert_pace (Run *run, gdouble rate);
/* The mean rate of a stopped run, after its first frames. */
gdouble run_mean_rate (Run *run);
void run_assert_no_warning (Run *run);
/* Asserts that some more frames come, with this size and without a warning. */
void run_assert_goes_on (Run *run, Size size);
