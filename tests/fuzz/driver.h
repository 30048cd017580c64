/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A driver that has only controls, and describes them at random, also in ways
 * that no driver should. It replaces libc's ioctl() in the fuzz program. */
#pragma once

#include "v4l2/controls.h"

#define DRIVER_CONTROLS 4
/* Every menu has it at index 1, if its range allows. */
#define DRIVER_MENU_ITEM "Item 1"

/* Makes up new controls, and fills @infos with them. Their names differ. */
V4l2IoDevice *driver_reset (
    GRand *random, struct v4l2_query_ext_ctrl infos[DRIVER_CONTROLS]);

/* Small, or near a limit of some integer type. */
gint64 driver_pick_number (GRand *random);
