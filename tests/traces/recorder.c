/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* For LD_PRELOAD. Appends a line to $TRACE_FILE for each call on a device node,
 * a request or a dmabuf: the thread's name, the file and the call, between
 * tabs. */
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "decode.h"

static int trace = -1;

__attribute__ ((constructor)) static void
open_trace (void)
{
  trace = (int) syscall (SYS_openat, AT_FDCWD, getenv ("TRACE_FILE"),
      O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644);
}

/* Begins a line, if calls on @path are recorded. */
static bool
begin (Text *line, const char *path)
{
  static const char *const recorded[] = { "/dev/video", "/dev/vbi",
    "/dev/swradio", "/dev/v4l-", "/dev/media", "/dev/dri/", "/dev/dma_heap/",
    "/dev/udmabuf", "/dmabuf", "anon_inode:request" };
  char thread[16] = "";

  for (size_t i = 0; i < sizeof recorded / sizeof *recorded; i++) {
    if (strncmp (path, recorded[i], strlen (recorded[i])) == 0) {
      prctl (PR_GET_NAME, thread);
      line->length = 0;
      text_add (line, "%s\t%s\t", thread, path);
      return true;
    }
  }
  return false;
}

static bool
begin_on_fd (Text *line, int fd)
{
  char link[32], path[64] = "";

  snprintf (link, sizeof link, "/proc/self/fd/%d", fd);
  return readlink (link, path, sizeof path - 1) > 0 && begin (line, path);
}

/* Writes the line, and returns @result with errno unchanged. */
static long
end (Text *line, long result)
{
  int code = errno;

  if (result < 0)
    text_add (line, " = %s", strerrorname_np (code));
  line->data[line->length] = '\n';
  syscall (SYS_write, trace, line->data, line->length + 1);
  errno = code;
  return result;
}

int
ioctl (int fd, unsigned long request, ...)
{
  Text line, before = { 0 }, after = { 0 };
  va_list args;

  va_start (args, request);
  void *arg = va_arg (args, void *);
  va_end (args);
  if (!begin_on_fd (&line, fd))
    return (int) syscall (SYS_ioctl, fd, request, arg);

  if (_IOC_DIR (request) & _IOC_WRITE)
    decode_argument (&before, fd, request, arg);
  decode_name (&line, request);
  text_add (&line, "%s", before.data);

  long result = syscall (SYS_ioctl, fd, request, arg);
  if (result >= 0) {
    decode_argument (&after, fd, request, arg);
    if (strcmp (before.data, after.data) != 0)
      text_add (&line, " ->%s", after.data);
  }
  return (int) end (&line, result);
}

int
open64 (const char *file, int oflag, ...)
{
  Text line;
  va_list args;

  va_start (args, oflag);
  /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): clang 14 is wrong. */
  mode_t mode = va_arg (args, mode_t);
  va_end (args);

  long result = syscall (SYS_openat, AT_FDCWD, file, oflag, mode);
  if (!begin (&line, file))
    return (int) result;
  text_add (&line, "open flags=%#o", oflag);
  return (int) end (&line, result);
}

int open (const char *file, int oflag, ...) __attribute__ ((alias ("open64")));

static long
record_call (const char *name, int about, long number, long first, long second,
    long third)
{
  Text line;

  if (!begin_on_fd (&line, about))
    return syscall (number, first, second, third);
  text_add (&line, "%s", name);
  return end (&line, syscall (number, first, second, third));
}

int
close (int fd)
{
  return (int) record_call ("close", fd, SYS_close, fd, 0, 0);
}

/* It closes @fd2. */
int
dup3 (int fd, int fd2, int flags)
{
  return (int) record_call ("dup3", fd2, SYS_dup3, fd, fd2, flags);
}

ssize_t
read (int fd, void *buf, size_t nbytes)
{
  return record_call ("read", fd, SYS_read, fd, (long) buf, (long) nbytes);
}

ssize_t
write (int fd, const void *buf, size_t n)
{
  return record_call ("write", fd, SYS_write, fd, (long) buf, (long) n);
}
