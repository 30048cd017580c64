/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "requests.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/media.h>
#include <linux/videodev2.h>

#include "clocks.h"

static atomic_llong count, driver_time;

/* visl has both modes, and a decoder element takes the one that is set. The
 * start codes are as on cedrus (slices) and hantro (frames). */
void
requests_choose_mode (int fd, const char *mode)
{
  bool frames = strcmp (mode, "frame") == 0;
  struct v4l2_ext_control controls[] = {
    { .id = V4L2_CID_STATELESS_H264_DECODE_MODE,
        .value = frames ? V4L2_STATELESS_H264_DECODE_MODE_FRAME_BASED
                        : V4L2_STATELESS_H264_DECODE_MODE_SLICE_BASED },
    { .id = V4L2_CID_STATELESS_H264_START_CODE,
        .value = frames ? V4L2_STATELESS_H264_START_CODE_ANNEX_B
                        : V4L2_STATELESS_H264_START_CODE_NONE },
  };
  struct v4l2_ext_controls list = { .count = 2, .controls = controls };
  if (syscall (SYS_ioctl, fd, VIDIOC_S_EXT_CTRLS, &list) != 0)
    abort ();
}

int
requests_ioctl (int fd, unsigned long request, void *arg)
{
  bool queues_request = (uint32_t) request == MEDIA_REQUEST_IOC_QUEUE;

  if (!queues_request && (uint32_t) request != VIDIOC_QBUF)
    return (int) syscall (SYS_ioctl, fd, request, arg);

  long long start = now (CLOCK_THREAD_CPUTIME_ID);
  int result = (int) syscall (SYS_ioctl, fd, request, arg);

  driver_time += now (CLOCK_THREAD_CPUTIME_ID) - start;
  count += queues_request;
  return result;
}

void
requests_reset (void)
{
  count = driver_time = 0;
}

void
requests_print (long long frames)
{
  if (count)
    printf (" requests=%.2f driver=%lld", (double) count / (double) frames,
        driver_time / frames);
}
