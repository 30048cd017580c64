/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What the kernels that vendors ship do otherwise, imitated on any kernel. */
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "screen.h"

#define PICTURE_SIZE (320 * 180 * 2)
/* It ends in the picture's last page, so the buffer can be mapped with it. */
#define PADDING 1000

/* With a value in the shim, sizeimage has the padding too. */
static gint
pad_buffers (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_QUERYBUF)
    ((struct v4l2_buffer *) arg)->length += PADDING;
  if (shim.value && shim_format (request, arg))
    shim_format (request, arg)->sizeimage += PADDING;
  return 0;
}

static gint
demand_padding (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *b = arg;

  if (request != VIDIOC_QBUF)
    return SHIM_PASS;
  if (b->bytesused != PICTURE_SIZE + PADDING) {
    shim.count++;
    return EINVAL;
  }
  b->bytesused = PICTURE_SIZE;
  return SHIM_PASS;
}

/* As vivid of Linux 5.10 with NV12M, whose sizeimage lacks the padding. */
static void
test_padded_payload (gconstpointer data)
{
  gboolean is_stated = g_str_equal (data, "sizeimage");

  load_vivid ("ccs_out_mode=7");
  g_autoptr (Run) run = run_new ("videotestsrc num-buffers=10 ! " SMALL
                                 " ! v4l2iosink name=tap device=/dev/video1 "
                                 "io-mode=mmap max-lateness=-1");

  shim = (Shim){ demand_padding, pad_buffers, .value = is_stated };
  run_to_end (run);

  g_autoptr (GArray) sent = shim_sent ();
  g_assert_cmpuint (sent->len, >=, 10);
  g_assert_cmpint (shim.count, ==, is_stated ? 0 : sent->len);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

/* An older C library has fstat() inline, where it cannot be replaced. */
#if __GLIBC_PREREQ(2, 33)
static gboolean shares_inode;

static gint
stat_file_system (gint fd, struct statfs *system)
{
  gchar path[32];

  g_snprintf (path, sizeof path, "/proc/self/fd/%d", fd);
  return statfs (path, system);
}

__attribute__ ((visibility ("default"))) int
fstatfs (int fildes, struct statfs *buf)
{
  gint result = stat_file_system (fildes, buf);

  if (result == 0 && shares_inode && buf->f_type == DMA_BUF_MAGIC)
    buf->f_type = ANON_INODE_FS_MAGIC;
  return result;
}

__attribute__ ((visibility ("default"))) int
fstat (int fd, struct stat *buf)
{
  gint result = fstatat (fd, "", buf, AT_EMPTY_PATH);
  struct statfs system;

  if (result == 0 && shares_inode && stat_file_system (fd, &system) == 0 &&
      system.f_type == DMA_BUF_MAGIC) {
    buf->st_ino = 1;
    buf->st_size = 0;
  }
  return result;
}

/* Before Linux 5.3. A cache by inode would show the first buffer for ever. */
static void
test_shared_inode (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  Picture picture = { { 0, 0, 640, 480 }, 0 };

  camera_control ("horizontal_movement", 6);
  shares_inode = TRUE;
  for (guint frames = 21; frames <= 22; frames++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc name=src pixel-format=XR24 num-buffers=%u ! " SCREEN
                 ",framerate=25/1 ! v4l2iokmssink name=tap fd=%d",
            frames, screen.card->fd);

    shim_reset ();
    run->data = &picture;
    run->inspect = note_picture;
    run_to_end (run);
    sleep_ms (200);
    g_assert_cmphex (read_back (&screen, picture.area), ==, picture.hash);
    g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
    g_assert_cmpuint (shim_calls (DRM_IOCTL_MODE_ADDFB2), <=, 12);
  }
  shares_inode = FALSE;
}
#else
static void
test_shared_inode (NO_DATA)
{
  g_test_skip ("this C library's fstat() cannot be replaced");
}
#endif

TESTS ({ "/old-kernels/payload/sizeimage", test_padded_payload, "sizeimage" },
    { "/old-kernels/payload/length", test_padded_payload, "length" },
    { "/old-kernels/shared-inode", test_shared_inode, NULL })
