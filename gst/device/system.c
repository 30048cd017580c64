/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "device/system.h"

#include <stdlib.h>
#include <sys/stat.h>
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
v4l2io_sysfs_text (dev_t number, const gchar *attribute)
{
  g_autofree gchar *path = g_strdup_printf (
      "/sys/dev/char/%u:%u/%s", major (number), minor (number), attribute);

  return read_line (path);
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
