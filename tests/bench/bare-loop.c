/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The least that capture can cost: DQBUF and QBUF on /dev/video0, after a
 * poll() unless an argument is given. It runs until the meter ends it. */
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/ioctl.h>

#include <linux/videodev2.h>

int
main (int argc, __attribute__ ((unused)) char **argv)
{
  struct pollfd camera = { open ("/dev/video0", O_RDWR), POLLIN, 0 };
  struct v4l2_requestbuffers wanted = {
    .count = 4, .type = V4L2_BUF_TYPE_VIDEO_CAPTURE, .memory = V4L2_MEMORY_MMAP
  };
  struct v4l2_buffer frame = { .type = wanted.type, .memory = wanted.memory };
  int failed = ioctl (camera.fd, VIDIOC_REQBUFS, &wanted) ||
      ioctl (camera.fd, VIDIOC_STREAMON, &wanted.type);

  for (unsigned i = 0; !failed && i < wanted.count; i++) {
    frame.index = i;
    failed = ioctl (camera.fd, VIDIOC_QBUF, &frame);
  }
  while (!failed)
    failed = (argc == 1 && poll (&camera, 1, -1) < 0) ||
        ioctl (camera.fd, VIDIOC_DQBUF, &frame) ||
        ioctl (camera.fd, VIDIOC_QBUF, &frame);
  perror ("/dev/video0");
  return 1;
}
