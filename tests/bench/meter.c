/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Preloaded into any program that captures. It counts the frames dequeued,
 * prints what each has cost, and ends the program.
 *
 *   METER_FRAMES    how many to measure, after a warm-up
 *   METER_SYSCALLS  the id of the sys_enter tracepoint, to count system calls
 *   METER_STEADY    1: no count of kernel workers, which stalls the stream for
 *                   some ms at the start
 *   METER_SLOW      ms that each format call takes, as on a USB camera
 *   METER_H264      "slice" or "frame": how a stateless decoder works */
#include <glob.h>
#include <linux/perf_event.h>
#include <malloc.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/videodev2.h>

#include "clocks.h"
#include "flips.h"
#include "requests.h"

typedef struct
{
  long long cpu, wall, workers, allocations, syscalls, resident;
} Reading;

static long long frames, warm_up, slow_ms, allocations, buffers;
static atomic_llong dequeued;
static const char *decode_mode;
static int syscall_counter = -1;

void *__libc_malloc (size_t size);
void *__libc_calloc (size_t nmemb, size_t size);
void *__libc_realloc (void *ptr, size_t size);

void *
malloc (size_t size)
{
  allocations++;
  return __libc_malloc (size);
}

void *
calloc (size_t nmemb, size_t size)
{
  allocations++;
  return __libc_calloc (nmemb, size);
}

void *
realloc (void *ptr, size_t size)
{
  allocations++;
  return __libc_realloc (ptr, size);
}

static long long
setting (const char *name)
{
  const char *text = getenv (name);

  return text ? strtoll (text, NULL, 10) : 0;
}

__attribute__ ((constructor)) static void
set_up (void)
{
  struct perf_event_attr attr = { .type = PERF_TYPE_TRACEPOINT,
    .size = sizeof attr,
    .config = setting ("METER_SYSCALLS"),
    .inherit = 1 };

  frames = setting ("METER_FRAMES");
  warm_up = frames / 10;
  slow_ms = setting ("METER_SLOW");
  decode_mode = getenv ("METER_H264");
  if (attr.config)
    syscall_counter = (int) syscall (SYS_perf_event_open, &attr, 0, -1, -1, 0);
}

static const char *
first_line (const char *folder, const char *name)
{
  static char text[256];

  snprintf (text, sizeof text, "%s/%s", folder, name);
  FILE *file = fopen (text, "re");
  if (!file || !fgets (text, sizeof text, file))
    text[0] = '\0';
  if (file)
    fclose (file);
  return text;
}

/* The kernel's worker threads, which finish a non-blocking commit. */
static long long
worker_time (void)
{
  long long sum = 0;
  glob_t found;

  if (setting ("METER_STEADY"))
    return 0;
  glob ("/proc/[0-9]*", 0, NULL, &found);
  for (size_t i = 0; i < found.gl_pathc; i++) {
    if (strncmp (first_line (found.gl_pathv[i], "comm"), "kworker", 7) == 0)
      sum += strtoll (first_line (found.gl_pathv[i], "schedstat"), NULL, 10);
  }
  globfree (&found);
  return sum;
}

static void
read_files (Reading *reading)
{
  reading->workers = worker_time ();
  reading->resident =
      strtoll (strchr (first_line ("/proc/self", "statm"), ' '), NULL, 10) *
      sysconf (_SC_PAGESIZE);
}

static void
read_counters (Reading *reading)
{
  reading->cpu = cpu_time ();
  reading->wall = now (CLOCK_MONOTONIC);
  reading->allocations = allocations;
  if (syscall_counter >= 0 &&
      read (syscall_counter, &reading->syscalls, sizeof reading->syscalls) < 0)
    abort ();
}

static void
note_frame (const struct v4l2_buffer *b)
{
  static Reading from, to;
  long long count = ++dequeued;

  /* Reading the files takes a while, so it is done well before. */
  if (count == warm_up / 2)
    read_files (&from);
  if (count == warm_up) {
    flips_reset ();
    requests_reset ();
    from.workers = worker_time ();
    read_counters (&from);
  }
  if (count != warm_up + frames)
    return;

  read_counters (&to);
  read_files (&to);
  printf (" cpu=%lld workers=%lld wall=%lld allocations=%.2f syscalls=%.2f "
          "growth=%lld buffer-bytes=%lld",
      (to.cpu - from.cpu) / frames, (to.workers - from.workers) / frames,
      (to.wall - from.wall) / frames,
      (double) (to.allocations - from.allocations) / (double) frames,
      (double) (to.syscalls - from.syscalls) / (double) frames,
      to.resident - from.resident, buffers * b->length);
  flips_print (frames);
  requests_print (frames);
  fflush (stdout);
  _exit (0);
}

int
ioctl (int fd, unsigned long request, ...)
{
  static int follow_flips;
  uint32_t code = request;
  va_list args;

  va_start (args, request);
  void *arg = va_arg (args, void *);
  va_end (args);

  int result = decode_mode ? requests_ioctl (fd, request, arg)
                           : (int) syscall (SYS_ioctl, fd, request, arg);
  const struct v4l2_buffer *b = arg;
  const struct v4l2_requestbuffers *granted = arg;

  if (result < 0 || code == VIDIOC_QBUF)
    return result;
  if (code == VIDIOC_DQBUF && !V4L2_TYPE_IS_OUTPUT (b->type)) {
    if (follow_flips)
      flips_note_frame (b->index,
          b->timestamp.tv_sec * 1000000000LL + b->timestamp.tv_usec * 1000LL,
          now (CLOCK_MONOTONIC));
    if (frames)
      note_frame (b);
  } else if (_IOC_TYPE (code) == 'd') {
    follow_flips = 1;
    flips_note_call (fd, code, arg);
  } else if (code == VIDIOC_REQBUFS && !V4L2_TYPE_IS_OUTPUT (granted->type)) {
    buffers = granted->count;
  } else if (code == VIDIOC_CREATE_BUFS) {
    buffers += ((const struct v4l2_create_buffers *) arg)->count;
  } else if (decode_mode && code == VIDIOC_QUERYCAP) {
    requests_choose_mode (fd, decode_mode);
  } else if (slow_ms &&
      (code == VIDIOC_S_FMT || code == VIDIOC_TRY_FMT ||
          code == VIDIOC_S_PARM)) {
    usleep (slow_ms * 1000);
  }
  return result;
}
