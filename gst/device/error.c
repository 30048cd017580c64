/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "device/error.h"

#include <fcntl.h>
#include <grp.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

GQuark
v4l2io_error_quark (void)
{
  return g_quark_from_static_string ("v4l2io-error");
}

gint
v4l2io_ioctl (gint fd, gulong request, gpointer arg)
{
  while (ioctl (fd, request, arg) < 0) {
    if (errno != EINTR)
      return errno;
  }
  return 0;
}

static gchar *
owning_group (const gchar *path)
{
  struct stat st;
  struct group entry, *found = NULL;
  gchar scratch[4096];

  if (stat (path, &st) == 0 && st.st_gid != 0)
    getgrgid_r (st.st_gid, &entry, scratch, sizeof scratch, &found);
  return g_strdup (found ? found->gr_name : "video");
}

gint
v4l2io_open_node (const gchar *path, GError **error)
{
  gint fd = TEMP_FAILURE_RETRY (
      open (path, O_RDWR | O_NONBLOCK | O_CLOEXEC | O_NOCTTY));
  gint code = errno;

  if (fd >= 0)
    return fd;

  if (code == EACCES || code == EPERM) {
    g_autofree gchar *group = owning_group (path);
    v4l2io_set_error (error, EACCES,
        _ ("No permission to open %s. Join the group \"%s\", which must have "
           "access to it, and log in again."),
        path, group);
  } else if (code == ENOENT) {
    v4l2io_set_error (error, code,
        _ ("%s does not exist. Connect the device, or choose another one."),
        path);
  } else if (code == ENODEV || code == ENXIO) {
    v4l2io_set_error (error, ENODEV, _ ("%s is disconnected."), path);
  } else {
    v4l2io_set_error (
        error, code, _ ("Cannot open %s: %s."), path, g_strerror (code));
  }
  return -1;
}

void
v4l2io_close_fd (gint *fd)
{
  if (*fd >= 0)
    close (*fd);
  *fd = -1;
}

gchar *
v4l2io_driver_text (gconstpointer text, gsize size)
{
  return g_utf8_make_valid (text, (gssize) strnlen (text, size));
}
