/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "flips.h"

#include <drm.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MAX_IDS 256
/* Of vkms at 640x480. */
#define REFRESH_NS 16683217

typedef struct
{
  int64_t captured;
  int64_t dequeued;
} Frame;

static Frame frames[MAX_IDS], committed;
static uint32_t buffer_of[MAX_IDS], newest;
static int card = -1;
static int64_t count, total, least_total, updates;

void
flips_note_frame (uint32_t index, int64_t captured, int64_t now)
{
  newest = index % MAX_IDS;
  frames[newest] = (Frame){ captured, now };
}

void
flips_note_call (int fd, uint32_t request, const void *arg)
{
  const struct drm_mode_atomic *commit = arg;
  uint64_t framebuffer;

  if (request == DRM_IOCTL_MODE_ADDFB2) {
    buffer_of[((const struct drm_mode_fb_cmd2 *) arg)->fb_id % MAX_IDS] =
        newest;
    return;
  }
  updates += request == DRM_IOCTL_MODE_SETPLANE ||
      request == DRM_IOCTL_MODE_PAGE_FLIP || request == DRM_IOCTL_MODE_ATOMIC;
  if (request == DRM_IOCTL_MODE_PAGE_FLIP)
    framebuffer = ((const struct drm_mode_crtc_page_flip *) arg)->fb_id;
  else if (request == DRM_IOCTL_MODE_ATOMIC &&
      (commit->flags & DRM_MODE_ATOMIC_NONBLOCK))
    framebuffer = *(const uint64_t *) (uintptr_t) commit->prop_values_ptr;
  else
    return;
  committed = frames[buffer_of[framebuffer % MAX_IDS]];
  card = fd;
}

ssize_t
read (int fd, void *buf, size_t nbytes)
{
  ssize_t size = syscall (SYS_read, fd, buf, nbytes);
  const struct drm_event_vblank *event = buf;

  if (fd == card && size >= (ssize_t) sizeof *event &&
      event->base.type == DRM_EVENT_FLIP_COMPLETE) {
    int64_t shown = event->tv_sec * 1000000000LL + event->tv_usec * 1000LL;
    int64_t missed = (shown - committed.dequeued) / REFRESH_NS;

    count++;
    total += shown - committed.captured;
    least_total += shown - missed * REFRESH_NS - committed.captured;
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
