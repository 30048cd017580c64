/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "driver.h"

#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "mutate.h"

#define DRIVER_FD G_MAXINT

static struct v4l2_query_ext_ctrl controls[DRIVER_CONTROLS];

static gint
describe_next (struct v4l2_query_ext_ctrl *info)
{
  for (guint i = 0; i < DRIVER_CONTROLS; i++) {
    if (controls[i].id > (info->id & V4L2_CTRL_ID_MASK)) {
      *info = controls[i];
      return 0;
    }
  }
  return EINVAL;
}

static gint
describe_item (struct v4l2_querymenu *item)
{
  if (item->index == 1)
    g_strlcpy ((gchar *) item->name, DRIVER_MENU_ITEM, sizeof item->name);
  else if (item->index == 3)
    memset (item->name, 0xe9, sizeof item->name);
  else
    return EINVAL;
  return 0;
}

int
ioctl (int fd, unsigned long request, ...)
{
  va_list args;

  va_start (args, request);
  gpointer arg = va_arg (args, gpointer);
  va_end (args);

  if (fd != DRIVER_FD)
    return (int) syscall (SYS_ioctl, fd, request, arg);
  errno = request == VIDIOC_QUERY_EXT_CTRL ? describe_next (arg)
      : request == VIDIOC_QUERYMENU        ? describe_item (arg)
                                           : ENOTTY;
  return errno ? -1 : 0;
}

gint64
driver_pick_number (GRand *random)
{
  static const guint64 limits[] = { 0, 0, 0, 4, 1 << 8, 1 << 16, 1u << 31,
    G_GUINT64_CONSTANT (1) << 32, G_GUINT64_CONSTANT (1) << 63 };
  guint64 limit = RANDOM_ITEM (random, limits);

  return (gint64) (limit + random_below (random, 5) - 2);
}

static void
make_control (GRand *random, guint index)
{
  static const guint32 types[][2] = { { V4L2_CTRL_TYPE_INTEGER, 4 },
    { V4L2_CTRL_TYPE_BOOLEAN, 4 }, { V4L2_CTRL_TYPE_MENU, 4 },
    { V4L2_CTRL_TYPE_INTEGER_MENU, 4 }, { V4L2_CTRL_TYPE_INTEGER64, 8 },
    { V4L2_CTRL_TYPE_STRING, 8 }, { V4L2_CTRL_TYPE_U8, 1 },
    { V4L2_CTRL_TYPE_U16, 2 }, { V4L2_CTRL_TYPE_U32, 4 },
    { V4L2_CTRL_TYPE_AREA, 8 } };
  const guint32 *type = RANDOM_ITEM (random, types);
  struct v4l2_query_ext_ctrl *info = &controls[index];

  *info =
      (struct v4l2_query_ext_ctrl){ .id = V4L2_CID_USER_BASE + 0x1000 + index,
        .type = type[0],
        .elem_size = type[1] };
  info->minimum = g_rand_boolean (random) ? 0 : driver_pick_number (random);
  info->maximum = g_rand_boolean (random) ? 4 : driver_pick_number (random);
  if (random_one_in (random, 8))
    info->minimum = info->maximum;
  info->elems = g_rand_boolean (random) ? 1 : 1 + random_below (random, 4);
  info->dims[0] = info->elems;
  if (info->elems > 1 || info->type == V4L2_CTRL_TYPE_STRING ||
      info->type >= V4L2_CTRL_COMPOUND_TYPES)
    info->flags = V4L2_CTRL_FLAG_HAS_PAYLOAD;
  if (info->elems > 1 && random_one_in (random, 3)) {
    info->flags |= V4L2_CTRL_FLAG_DYNAMIC_ARRAY;
    info->elems = 1;
  }
  if (random_one_in (random, 16))
    info->elem_size = random_below (random, 13);

  /* The rest of the name may be neither terminated nor UTF-8. */
  memset (info->name, random_one_in (random, 8) ? 0xe9 : 0, sizeof info->name);
  memcpy (info->name,
      (gchar[]){ 'K', 'n', 'o', 'b', ' ', (gchar) ('A' + index) }, 6);
}

V4l2IoDevice *
driver_reset (GRand *random, struct v4l2_query_ext_ctrl infos[DRIVER_CONTROLS])
{
  static V4l2IoDevice device = { .fd = DRIVER_FD, .path = "/dev/made-up" };

  for (guint i = 0; i < DRIVER_CONTROLS; i++)
    make_control (random, i);
  memcpy (infos, controls, sizeof controls);
  return &device;
}
