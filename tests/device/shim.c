/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "shim.h"

#include <errno.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define VIDEO_MAJOR 81
#define DRM_MAJOR 226
#define FLIP_EVENT_SIZE 32
/* The stress tests would otherwise measure the log's growth. */
#define MAX_LOGGED 1024

Shim shim;

static GMutex lock;
/* V4L2, DRM, dmabuf and media. */
static const gchar IOCTL_TYPES[] = "Vdb|";
static guint calls[4][256];
static guint flips;
static GArray *logs[3];

enum
{
  CAPTURED,
  SENT,
  REQUEUED
};

void
shim_reset (void)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);

  shim = (Shim){ 0 };
  flips = 0;
  memset (calls, 0, sizeof calls);
  for (guint i = 0; i < G_N_ELEMENTS (logs); i++) {
    g_clear_pointer (&logs[i], g_array_unref);
    logs[i] = g_array_sized_new (FALSE, FALSE, sizeof (ShimBuffer), MAX_LOGGED);
  }
}

static guint *
counter (guint32 request)
{
  return &calls[strchr (IOCTL_TYPES, (gint) _IOC_TYPE (request)) - IOCTL_TYPES]
               [_IOC_NR (request)];
}

guint
shim_calls (guint32 request)
{
  return g_atomic_int_get (counter (request));
}

guint
shim_flips (void)
{
  return g_atomic_int_get (&flips);
}

static GArray *
copy_log (guint which)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);

  return g_array_copy (logs[which]);
}

GArray *
shim_captured (void)
{
  return copy_log (CAPTURED);
}

GArray *
shim_sent (void)
{
  return copy_log (SENT);
}

GArray *
shim_requeued (void)
{
  return copy_log (REQUEUED);
}

struct v4l2_buffer *
shim_frame (guint32 request, gpointer arg)
{
  return request == VIDIOC_DQBUF &&
          !V4L2_TYPE_IS_OUTPUT (((struct v4l2_buffer *) arg)->type)
      ? arg
      : NULL;
}

struct v4l2_pix_format *
shim_format (guint32 request, gpointer arg)
{
  return request == VIDIOC_G_FMT || request == VIDIOC_S_FMT ||
          request == VIDIOC_TRY_FMT
      ? &((struct v4l2_format *) arg)->fmt.pix
      : NULL;
}

gint
shim_lack (G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == (guint32) shim.value ? ENOTTY : SHIM_PASS;
}

static ShimBuffer
record (const struct v4l2_buffer *b)
{
  ShimBuffer entry = { *b,
    { { .bytesused = b->bytesused, .length = b->length, .m.fd = b->m.fd } }, 0,
    0 };
  struct stat st;

  if (V4L2_TYPE_IS_MULTIPLANAR (b->type))
    memcpy (
        entry.planes, b->m.planes, MIN (b->length, 3) * sizeof *entry.planes);
  entry.stamp = (guint64) b->timestamp.tv_sec * 1000000000u +
      (guint64) b->timestamp.tv_usec * 1000u;
  if (b->memory == V4L2_MEMORY_DMABUF && fstat (entry.planes[0].m.fd, &st) == 0)
    entry.inode = st.st_ino;
  return entry;
}

static void
log_buffer (guint which, const ShimBuffer *entry)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);

  if (logs[which] && logs[which]->len < MAX_LOGGED)
    g_array_append_vals (logs[which], entry, 1);
}

__attribute__ ((visibility ("default"))) int
ioctl (int fd, unsigned long raw, ...)
{
  guint32 request = raw;
  ShimBuffer queued = { 0 };
  va_list args;

  va_start (args, raw);
  gpointer arg = va_arg (args, gpointer);
  va_end (args);
  if (!_IOC_TYPE (request) || !strchr (IOCTL_TYPES, (gint) _IOC_TYPE (request)))
    return (int) syscall (SYS_ioctl, fd, raw, arg);

  g_atomic_int_inc (counter (request));
  if (request == VIDIOC_QBUF)
    queued = record (arg);

  gint code = shim.before ? shim.before (fd, request, arg) : SHIM_PASS;
  if (code == SHIM_PASS)
    code = syscall (SYS_ioctl, fd, raw, arg) < 0 ? errno : 0;
  if (code == 0 && request == VIDIOC_QUERYCAP && shim.driver) {
    struct v4l2_capability *capability = arg;

    g_strlcpy (
        (gchar *) capability->driver, shim.driver, sizeof capability->driver);
  }
  if (code == 0 && shim.after)
    code = shim.after (fd, request, arg);

  if (code == 0 && request == VIDIOC_QBUF) {
    log_buffer (
        V4L2_TYPE_IS_OUTPUT (queued.buffer.type) ? SENT : REQUEUED, &queued);
  } else if (code == 0 && shim_frame (request, arg)) {
    ShimBuffer entry = record (arg);
    log_buffer (CAPTURED, &entry);
  }
  errno = code;
  return code ? -1 : 0;
}

__attribute__ ((visibility ("default"))) ssize_t
read (int fd, void *buf, size_t nbytes)
{
  struct stat st = { 0 };

  fstat (fd, &st);
  if (shim.read_limit && major (st.st_rdev) == VIDEO_MAJOR)
    nbytes = MIN (nbytes, shim.read_limit);

  ssize_t size = syscall (SYS_read, fd, buf, nbytes);
  if (size > 0 && shim.read_time && major (st.st_rdev) == VIDEO_MAJOR)
    g_usleep (shim.read_time);
  if (size > 0 && major (st.st_rdev) == DRM_MAJOR)
    g_atomic_int_add (&flips, (gint) size / FLIP_EVENT_SIZE);
  return size;
}
