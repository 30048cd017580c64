/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* read() as a queue. A socket pair stands in for the driver: like videobuf2, it
 * never joins two frames in one read. */
#include <sys/socket.h>
#include <unistd.h>

#include "unit.h"
#include "v4l2/buffer.h"

#define FRAME_SIZE 4

typedef struct
{
  V4l2IoDevice device;
  V4l2IoAllocation allocation;
  gint driver;
  gchar data[FRAME_SIZE];
} Fixture;

static void
put (Fixture *f)
{
  V4l2IoBuffer buffer = { .planes = {
                              { .length = FRAME_SIZE, .pointer = f->data } } };

  g_assert_cmpint (v4l2io_qbuf (&f->allocation, &buffer), ==, 0);
}

static void
set_up (Fixture *f, gconstpointer caps)
{
  guint count = 1;
  gint fds[2];

  g_assert_cmpint (
      socketpair (AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, fds), ==, 0);
  f->driver = fds[0];
  f->device = (V4l2IoDevice){ .fd = fds[1],
    .caps = V4L2_CAP_READWRITE | GPOINTER_TO_UINT (caps) };
  f->allocation = (V4l2IoAllocation){ .device = &f->device,
    .format = { .type = V4L2_BUF_TYPE_VIDEO_CAPTURE,
        .n_planes = 1,
        .planes = { { FRAME_SIZE, FRAME_SIZE } } },
    .memory = V4L2IO_MEMORY_READWRITE,
    .frame_size = FRAME_SIZE };
  g_assert_true (v4l2io_reqbufs (&f->allocation, &count, NULL));
  put (f);
}

static void
tear_down (Fixture *f, G_GNUC_UNUSED gconstpointer caps)
{
  v4l2io_free_bufs (&f->allocation);
  v4l2io_close_fd (&f->device.fd);
  v4l2io_close_fd (&f->driver);
}

static void
deliver (Fixture *f, const gchar *data)
{
  g_assert_cmpint (write (f->driver, data, strlen (data)), ==, strlen (data));
}

/* Returns the number of empty frames before it. */
static guint
expect_frame (Fixture *f, const gchar *data)
{
  V4l2IoBuffer buffer;

  g_assert_cmpint (v4l2io_dqbuf (&f->allocation, &buffer), ==, 0);
  g_assert_cmpmem (f->data, buffer.planes[0].used, data, strlen (data));
  put (f);
  return buffer.empty_before;
}

static void
expect_code (Fixture *f, gint code)
{
  V4l2IoBuffer buffer;

  g_assert_cmpint (v4l2io_dqbuf (&f->allocation, &buffer), ==, code);
}

static void
test_short_frame (Fixture *f, G_GNUC_UNUSED gconstpointer caps)
{
  deliver (f, "ab");
  expect_frame (f, "ab");
  deliver (f, "cdef");
  expect_frame (f, "cdef");

  /* Parts that follow at once are one frame. */
  deliver (f, "gh");
  deliver (f, "ij");
  expect_frame (f, "ghij");
}

static void
test_byte_stream (Fixture *f, G_GNUC_UNUSED gconstpointer caps)
{
  deliver (f, "ab");
  expect_code (f, EAGAIN);
  deliver (f, "cd");
  expect_frame (f, "abcd");
}

static void
test_empty_frame (Fixture *f, G_GNUC_UNUSED gconstpointer caps)
{
  deliver (f, "");
  g_assert_cmpuint (expect_frame (f, ""), ==, 0);
  expect_code (f, EAGAIN);
  deliver (f, "");
  deliver (f, "");
  deliver (f, "abcd");
  g_assert_cmpuint (expect_frame (f, "abcd"), ==, 2);
  v4l2io_close_fd (&f->driver);
  expect_code (f, EPIPE);
}

void
add_file_io_tests (void)
{
  gconstpointer buffered = GUINT_TO_POINTER (V4L2_CAP_STREAMING);

  g_test_add ("/read/short-frame", Fixture, buffered, set_up, test_short_frame,
      tear_down);
  g_test_add (
      "/read/byte-stream", Fixture, NULL, set_up, test_byte_stream, tear_down);
  g_test_add ("/read/empty-frame", Fixture, buffered, set_up, test_empty_frame,
      tear_down);
}
