/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "flips.h"

#include <drm.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MAX_IDS 256
#define MAX_CAMERAS 2
/* Of vkms at 640x480. */
#define REFRESH_NS 16683217

typedef struct
{
  int64_t captured;
  int64_t dequeued;
} Frame;

/* Each camera has a thread, which also imports its frames. */
static Frame frames[MAX_CAMERAS][MAX_IDS];
static _Thread_local Frame *newest;
static const Frame *frame_of[MAX_IDS]; /* by framebuffer */
static Frame committed[MAX_CAMERAS];
static uint32_t n_committed;
static int card = -1;
static int64_t count, total, least_total, updates;

void
flips_note_frame (uint32_t index, int64_t captured, int64_t now)
{
  static atomic_uint cameras;
  static _Thread_local Frame *own;

  if (!own)
    own = frames[cameras++ % MAX_CAMERAS];
  newest = &own[index % MAX_IDS];
  *newest = (Frame){ captured, now };
}

/* A flip has an FB_ID for each plane, and nothing else. */
static void
note_flip (int fd, const uint64_t *framebuffers, uint32_t n)
{
  n_committed = 0;
  for (uint32_t i = 0; i < n && i < MAX_CAMERAS; i++) {
    if (frame_of[framebuffers[i] % MAX_IDS])
      committed[n_committed++] = *frame_of[framebuffers[i] % MAX_IDS];
  }
  updates += n;
  card = fd;
}

void
flips_note_call (int fd, uint32_t request, const void *arg)
{
  const struct drm_mode_atomic *commit = arg;
  const struct drm_mode_crtc_page_flip *flip = arg;

  if (request == DRM_IOCTL_MODE_ADDFB2)
    frame_of[((const struct drm_mode_fb_cmd2 *) arg)->fb_id % MAX_IDS] = newest;
  else if (request == DRM_IOCTL_MODE_PAGE_FLIP)
    note_flip (fd, &(uint64_t){ flip->fb_id }, 1);
  else if (request == DRM_IOCTL_MODE_ATOMIC &&
      (commit->flags & DRM_MODE_ATOMIC_NONBLOCK))
    note_flip (fd, (const uint64_t *) (uintptr_t) commit->prop_values_ptr,
        commit->count_objs);
  else if (request == DRM_IOCTL_MODE_SETPLANE ||
      request == DRM_IOCTL_MODE_ATOMIC)
    updates++;
}

ssize_t
read (int fd, void *buf, size_t nbytes)
{
  ssize_t size = syscall (SYS_read, fd, buf, nbytes);
  const struct drm_event_vblank *event = buf;

  if (fd != card || size < (ssize_t) sizeof *event ||
      event->base.type != DRM_EVENT_FLIP_COMPLETE)
    return size;
  for (uint32_t i = 0; i < n_committed; i++) {
    int64_t shown = event->tv_sec * 1000000000LL + event->tv_usec * 1000LL;
    int64_t missed = (shown - committed[i].dequeued) / REFRESH_NS;

    count++;
    total += shown - committed[i].captured;
    least_total += shown - missed * REFRESH_NS - committed[i].captured;
  }
  return size;
}

void
flips_reset (void)
{
  count = total = least_total = updates = 0;
}

void
flips_print (long long dequeued)
{
  printf (" shown=%.4f", (double) updates / (double) dequeued);
  if (count)
    printf (" flip=%lld least-flip=%lld", (long long) (total / count),
        (long long) (least_total / count));
}
