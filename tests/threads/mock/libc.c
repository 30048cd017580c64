/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The C library's functions, through which a program meets the devices. A
 * node's descriptor is one of /dev/null. */
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "mock.h"

#define REAL(name) ((__typeof__ (name) *) dlsym (RTLD_NEXT, #name))
#define ALIAS(name) __attribute__ ((alias (#name)))
#define MAX_FD 1024
#define N_NODES (DECODER + 1)
#define VIDEO_MAJOR 81
#define NO_KIND (-1)

static File *_Atomic files[MAX_FD];
static atomic_flag locked = ATOMIC_FLAG_INIT;

static void
lock (void)
{
  while (atomic_flag_test_and_set (&locked))
    syscall (SYS_sched_yield);
}

static void
unlock (void)
{
  atomic_flag_clear (&locked);
}

static File *
file_of (int fd)
{
  return fd >= 0 && fd < MAX_FD ? files[fd] : NULL;
}

static int
result (int code)
{
  if (!code)
    return 0;
  errno = code;
  return -1;
}

static int
node_of (const char *path)
{
  const size_t n = strlen ("/dev/video");

  return strncmp (path, "/dev/video", n) == 0 && path[n] >= '0' &&
          path[n] < '0' + N_NODES && !path[n + 1]
      ? path[n] - '0'
      : NO_KIND;
}

int
open (const char *file, int oflag, ...)
{
  int kind = strcmp (file, "/dev/dma_heap/system") == 0 ? HEAP : node_of (file);
  va_list args;

  va_start (args, oflag);
  /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): clang 14 is wrong. */
  mode_t mode = va_arg (args, mode_t);
  va_end (args);

  int fd = (int) syscall (
      SYS_openat, AT_FDCWD, kind == NO_KIND ? file : "/dev/null", oflag, mode);
  if (kind == NO_KIND || fd < 0)
    return fd;

  lock ();
  File *opened = fd < MAX_FD ? file_open (kind) : NULL;
  if (opened)
    files[fd] = opened;
  unlock ();
  if (opened)
    return fd;
  syscall (SYS_close, fd);
  return result (fd < MAX_FD ? ENOENT : EMFILE);
}

int open64 (const char *file, int oflag, ...) ALIAS (open);

int
__open64_2 (const char *file, int oflag)
{
  return open (file, oflag, 0);
}

/* Makes @fd refer to the file of @from, or to none. */
static void
assign (int fd, int from)
{
  if (fd >= MAX_FD || !(file_of (fd) || file_of (from)))
    return;
  lock ();
  File *before = file_of (fd), *after = file_of (from);
  if (after)
    after->refs++;
  files[fd] = after;
  if (before)
    file_unref (before);
  unlock ();
}

int
close (int fd)
{
  assign (fd, -1);
  return (int) syscall (SYS_close, fd);
}

int
dup3 (int fd, int fd2, int flags)
{
  assign (fd2, fd);
  return (int) syscall (SYS_dup3, fd, fd2, flags);
}

int
dup (int fd)
{
  int copy = (int) syscall (SYS_dup, fd);

  if (copy >= 0)
    assign (copy, fd);
  return copy;
}

static void
describe_node (struct stat64 *buf, int node, int generation)
{
  buf->st_rdev = makedev (VIDEO_MAJOR, node);
  buf->st_ino = node + N_NODES * generation;
}

int
fstat64 (int fd, struct stat64 *buf)
{
  int status = (int) syscall (SYS_fstat, fd, buf);

  lock ();
  const File *file = file_of (fd);
  if (file)
    describe_node (buf, file->kind, file->generation);
  unlock ();
  return status;
}

int
stat64 (const char *file, struct stat64 *buf)
{
  int node = node_of (file);
  int status = (int) syscall (
      SYS_newfstatat, AT_FDCWD, node == NO_KIND ? file : "/dev/null", buf, 0);

  if (node == NO_KIND)
    return status;
  lock ();
  describe_node (buf, node, node_generation (node));
  bool absent = node_is_absent (node);
  unlock ();
  return absent ? result (ENOENT) : status;
}

int fstat (int fd, struct stat *buf) ALIAS (fstat64);
int stat (const char *file, struct stat *buf) ALIAS (stat64);

/* /dev lists the nodes and nothing else. */
static _Thread_local DIR *dev_listing;
static _Thread_local int next_node;

DIR *
opendir (const char *name)
{
  DIR *dir = REAL (opendir) (name);

  if (strcmp (name, "/dev") == 0) {
    dev_listing = dir;
    next_node = 0;
  }
  return dir;
}

struct dirent64 *
readdir64 (DIR *dirp)
{
  static _Thread_local struct dirent64 entry;

  if (dirp != dev_listing)
    return REAL (readdir64) (dirp);
  if (next_node == N_NODES) {
    dev_listing = NULL;
    return NULL;
  }
  snprintf (entry.d_name, sizeof entry.d_name, "video%d", next_node++);
  return &entry;
}

static void
delay_at_random (void)
{
  static _Thread_local unsigned state;
  const char *setting = getenv ("MOCK_SLOW");
  long one_in = setting ? strtol (setting, NULL, 10) : 0;

  if (!state)
    state = gettid ();
  if (one_in > 0 && rand_r (&state) % one_in == 0)
    usleep (rand_r (&state) % 3000);
}

int
ioctl (int fd, unsigned long request, void *arg)
{
  if (!file_of (fd))
    return (int) syscall (SYS_ioctl, fd, request, arg);
  delay_at_random ();
  lock ();
  File *file = file_of (fd);
  int code = file ? file_ioctl (file, request, arg) : ENOTTY;
  unlock ();
  return result (code);
}

void *
mmap (void *addr, size_t len, int prot, int flags, int fd, off_t offset)
{
  if (file_of (fd)) {
    size_t index = offset >> OFFSET_SHIFT;

    lock ();
    const File *file = file_of (fd);
    const Queue *queue = index < MAX_BUFFERS ? file->capture : file->output;
    index %= MAX_BUFFERS;
    fd = index < queue->count ? queue->buffers[index].fd : -1;
    offset = 0;
    unlock ();
  }
  return (void *) syscall (SYS_mmap, addr, len, prot, flags, fd, offset);
}

void *mmap64 (void *addr, size_t len, int prot, int flags, int fd,
    off64_t offset) ALIAS (mmap);

/* Sets the revents of the nodes, and copies the other entries to @others.
 * Returns how many nodes there are. */
static int
poll_nodes (struct pollfd *fds, nfds_t nfds, struct pollfd *others)
{
  int nodes = 0;

  lock ();
  for (nfds_t i = 0; i < nfds; i++) {
    File *file = file_of (fds[i].fd);

    others[i] = (struct pollfd){ file ? -1 : fds[i].fd, fds[i].events, 0 };
    fds[i].revents = (short) (file ? stream_poll (file, fds[i].events) : 0);
    nodes += file != NULL;
  }
  unlock ();
  return nodes;
}

static int
count_ready (const struct pollfd *fds, nfds_t nfds)
{
  int ready = 0;

  for (nfds_t i = 0; i < nfds; i++)
    ready += fds[i].revents != 0;
  return ready;
}

static __typeof__ (ppoll) *real_ppoll;

/* dlsym() takes a lock, which a poll must not wait for. */
__attribute__ ((constructor)) static void
find_ppoll (void)
{
  real_ppoll = REAL (ppoll);
}

/* Looks at the nodes once a millisecond. */
int
ppoll (struct pollfd *fds, nfds_t nfds, const struct timespec *timeout,
    const sigset_t *ss)
{
  int64_t end = timeout
      ? now_us () + timeout->tv_sec * 1000000 + timeout->tv_nsec / 1000
      : INT64_MAX;
  struct pollfd others[nfds + 1];

  while (poll_nodes (fds, nfds, others) > 0) {
    bool is_last = count_ready (fds, nfds) > 0 || now_us () >= end;
    struct timespec step = { 0, is_last ? 0 : 1000000 };
    int others_ready = real_ppoll (others, nfds, &step, ss);

    if (others_ready < 0)
      return -1;
    for (nfds_t i = 0; i < nfds; i++)
      fds[i].revents = (short) (fds[i].revents | others[i].revents);
    if (is_last || others_ready > 0)
      return count_ready (fds, nfds);
  }
  return real_ppoll (fds, nfds, timeout, ss);
}

int
poll (struct pollfd *fds, nfds_t nfds, int timeout)
{
  struct timespec time = { timeout / 1000, timeout % 1000 * 1000000L };

  return ppoll (fds, nfds, timeout < 0 ? NULL : &time, NULL);
}

/* What _FORTIFY_SOURCE calls, with one more argument. */
int __poll_chk (struct pollfd *fds, nfds_t nfds, int timeout) ALIAS (poll);
int __ppoll_chk (struct pollfd *fds, nfds_t nfds,
    const struct timespec *timeout, const sigset_t *ss) ALIAS (ppoll);
