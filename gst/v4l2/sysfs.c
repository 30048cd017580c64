/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/sysfs.h"

#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

static gchar *
read_line (const gchar *path)
{
  g_autofree gchar *text = NULL;

  if (!g_file_get_contents (path, &text, NULL, NULL))
    return NULL;
  return g_utf8_make_valid (g_strstrip (text), -1);
}

gchar *
v4l2io_sysfs_path (dev_t number, const gchar *attribute)
{
  return g_strdup_printf ("/sys/dev/char/%u:%u%s%s", major (number),
      minor (number), attribute ? "/" : "", attribute ? attribute : "");
}

gchar *
v4l2io_sysfs_text (dev_t number, const gchar *attribute)
{
  g_autofree gchar *path = v4l2io_sysfs_path (number, attribute);

  return read_line (path);
}

gboolean
v4l2io_sysfs_has (dev_t number, const gchar *attribute)
{
  g_autofree gchar *path = v4l2io_sysfs_path (number, attribute);

  return access (path, F_OK) == 0;
}

gboolean
v4l2io_sysfs_has_media_device (dev_t number)
{
  g_autofree gchar *path = v4l2io_sysfs_path (number, "device");
  g_autoptr (GDir) dir = g_dir_open (path, 0, NULL);
  const gchar *name;

  while (dir && (name = g_dir_read_name (dir))) {
    if (g_str_has_prefix (name, "media"))
      return TRUE;
  }
  return FALSE;
}

gchar *
v4l2io_usb_text (dev_t number, const gchar *attribute)
{
  /* A node's parent is an interface of the device, or the device itself. */
  g_autofree gchar *interface =
      v4l2io_sysfs_text (number, "device/bInterfaceNumber");
  g_autofree gchar *path =
      g_strconcat (interface ? "device/../" : "device/", attribute, NULL);

  return v4l2io_sysfs_text (number, path);
}

static guint
read_byte (dev_t number, const gchar *attribute, guint base)
{
  g_autofree gchar *text = v4l2io_sysfs_text (number, attribute);

  return text ? g_ascii_strtoull (text, NULL, base) & 0xff : 0;
}

guint
v4l2io_sysfs_position (dev_t number)
{
  return read_byte (number, "device/bInterfaceNumber", 16) << 8 |
      read_byte (number, "index", 10);
}

guint64
v4l2io_sysfs_instance (const struct stat *node)
{
  g_autofree gchar *path = v4l2io_sysfs_path (node->st_rdev, NULL);
  struct stat folder;

  /* A container's /dev may be static, and its /sys absent. */
  return stat (path, &folder) == 0 ? folder.st_ino : node->st_ino;
}

static gboolean
process_has_node (const gchar *pid, dev_t number, gint own_fd)
{
  g_autofree gchar *folder = g_build_filename ("/proc", pid, "fd", NULL);
  g_autoptr (GDir) dir = g_dir_open (folder, 0, NULL);
  gboolean self = strtol (pid, NULL, 10) == getpid ();
  const gchar *name;

  while (dir && (name = g_dir_read_name (dir))) {
    g_autofree gchar *link = g_build_filename (folder, name, NULL);
    g_autofree gchar *target = g_file_read_link (link, NULL);
    struct stat st;

    /* Only nodes are looked at: stat() can hang on a network file. */
    if (!target || !g_str_has_prefix (target, "/dev/") ||
        (self && strtol (name, NULL, 10) == own_fd))
      continue;
    if (stat (link, &st) == 0 && S_ISCHR (st.st_mode) && st.st_rdev == number)
      return TRUE;
  }
  return FALSE;
}

gchar *
v4l2io_find_holders (gint fd)
{
  g_autoptr (GDir) dir = g_dir_open ("/proc", 0, NULL);
  GString *holders = g_string_new (NULL);
  const gchar *pid;
  struct stat st = { 0 };

  fstat (fd, &st);
  while (dir && (pid = g_dir_read_name (dir))) {
    if (!g_ascii_isdigit (*pid) || !process_has_node (pid, st.st_rdev, fd))
      continue;
    g_autofree gchar *path = g_build_filename ("/proc", pid, "comm", NULL);
    g_autofree gchar *name = read_line (path);
    g_string_append_printf (holders, "%s%s (pid %s)", holders->len ? ", " : "",
        name ? name : "?", pid);
  }
  return g_string_free (holders, holders->len == 0);
}
