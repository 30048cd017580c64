/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/ioctl.h"

#include <fcntl.h>
#include <grp.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "v4l2/describe.h"

#define GST_CAT_DEFAULT v4l2io_ioctl_debug

static GstDebugLevel
level_of (gboolean per_frame, gint code)
{
  return per_frame && (code == 0 || code == EAGAIN) ? GST_LEVEL_TRACE
                                                    : GST_LEVEL_DEBUG;
}

static void
log_line (GstObject *owner, const gchar *file, const gchar *name,
    gboolean per_frame, gint code, const gchar *arguments, const gchar *reply)
{
  if (code != 0)
    GST_CAT_LEVEL_LOG (GST_CAT_DEFAULT, level_of (per_frame, code), owner,
        "%s: %s (%s) = errno %d, %s", file, name, arguments, code,
        g_strerror (code));
  else
    GST_CAT_LEVEL_LOG (GST_CAT_DEFAULT, level_of (per_frame, code), owner,
        "%s: %s (%s) = 0%s%s", file, name, arguments, *reply ? ", " : "",
        reply);
}

void
v4l2io_log_call_now (GstObject *owner, const gchar *file, const gchar *name,
    gboolean per_frame, gint code, const gchar *format, ...)
{
  va_list args;

  va_start (args, format);
  g_autofree gchar *arguments = g_strdup_vprintf (format, args);
  va_end (args);
  log_line (owner, file, name, per_frame, code, arguments, "");
}

static gint
call (gint fd, gulong request, gpointer arg)
{
  while (ioctl (fd, request, arg) < 0) {
    if (errno != EINTR)
      return errno;
  }
  return 0;
}

G_GNUC_NO_INLINE static gint
call_and_log (
    GstObject *owner, const gchar *file, gint fd, gulong request, gpointer arg)
{
  V4l2IoIoctlInfo info = v4l2io_ioctl_info (request, arg);
  g_autofree gchar *arguments = v4l2io_describe_argument (request, arg, FALSE);

  /* If the driver hangs, this is the thread's last line. */
  if (info.may_block)
    GST_DEBUG_OBJECT (owner, "%s: %s ...", file, info.name);

  gint code = call (fd, request, arg);
  g_autofree gchar *reply =
      code == 0 ? v4l2io_describe_argument (request, arg, TRUE) : NULL;

  log_line (owner, file, info.name, info.per_frame, code, arguments,
      reply && !g_str_equal (reply, arguments) ? reply : "");
  return code;
}

gint
v4l2io_file_ioctl (
    GstObject *owner, const gchar *file, gint fd, gulong request, gpointer arg)
{
  return V4L2IO_IS_LOGGING ? call_and_log (owner, file, fd, request, arg)
                           : call (fd, request, arg);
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
v4l2io_open_node (GstObject *owner, const gchar *path, GError **error)
{
  gint fd = TEMP_FAILURE_RETRY (
      open (path, O_RDWR | O_NONBLOCK | O_CLOEXEC | O_NOCTTY));
  gint code = fd < 0 ? errno : 0;

  v4l2io_log_call (owner, path, "open", FALSE, code, "fd=%d", fd);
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
