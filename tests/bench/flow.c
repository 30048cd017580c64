/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Plays a pipeline, and prints what the frames that reach the element "tap"
 * cost: bytes copied, device memory and wake-ups. It replaces libc's memcpy()
 * and ioctl(), so it counts for any element alike.
 * Usage: flow PIPELINE */
#include <drm.h>
#include <gst/gst.h>
#include <linux/dma-heap.h>
#include <linux/videodev2.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define WARM_UP 20
#define FRAMES 40
/* Less than a line of the smallest picture; smaller copies are of structures.
 */
#define LEAST_COPY 320
#define MAX_FDS 1024
#define MAX_HANDLES 256

#define EXPORTED __attribute__ ((visibility ("default")))

static atomic_llong copied;

static GMutex lock;
static gint64 in_use, peak;
static gint64 in_queue[MAX_FDS][2]; /* capture, then output */
static gint64 in_handle[MAX_HANDLES]; /* dumb buffers that are not exported */

EXPORTED void *
memcpy (void *restrict dest, const void *restrict src, size_t n)
{
  /* So that the compiler does not turn the call into one of memcpy(). */
  void *(*volatile move) (void *, const void *, size_t) = memmove;

  if (n >= LEAST_COPY)
    copied += (gint64) n;
  return move (dest, src, n);
}

static void
add_memory (gint64 *account, gint64 bytes)
{
  if (account)
    *account += bytes;
  in_use += bytes;
  peak = MAX (peak, in_use);
}

static void
add_buffers (gint fd, guint32 type, guint32 first, guint32 count)
{
  struct v4l2_plane planes[VIDEO_MAX_PLANES] = { 0 };
  struct v4l2_buffer b = {
    .index = first, .type = type, .length = VIDEO_MAX_PLANES, .m.planes = planes
  };
  gint64 size = 0;

  if (count == 0 || syscall (SYS_ioctl, fd, VIDIOC_QUERYBUF, &b) != 0)
    return;
  for (guint i = 0; V4L2_TYPE_IS_MULTIPLANAR (type) && i < b.length; i++)
    size += planes[i].length;
  add_memory (&in_queue[fd][V4L2_TYPE_IS_OUTPUT (type)],
      (size ? size : b.length) * count);
}

/* A dmabuf from a heap, or an exported dumb buffer, counts until the end. */
static void
note_call (gint fd, guint32 request, gpointer arg)
{
  const struct v4l2_requestbuffers *first = arg;
  const struct v4l2_create_buffers *more = arg;
  const struct drm_mode_create_dumb *dumb = arg;
  const guint32 *handle = arg;

  if (request == VIDIOC_REQBUFS) {
    gint64 *queue = &in_queue[fd][V4L2_TYPE_IS_OUTPUT (first->type)];

    add_memory (queue, -*queue);
    if (first->memory == V4L2_MEMORY_MMAP)
      add_buffers (fd, first->type, 0, first->count);
  } else if (request == VIDIOC_CREATE_BUFS &&
      more->memory == V4L2_MEMORY_MMAP) {
    add_buffers (fd, more->format.type, more->index, more->count);
  } else if (request == DMA_HEAP_IOCTL_ALLOC) {
    add_memory (NULL, (gint64) ((struct dma_heap_allocation_data *) arg)->len);
  } else if (request == DRM_IOCTL_MODE_CREATE_DUMB) {
    add_memory (&in_handle[dumb->handle % MAX_HANDLES], (gint64) dumb->size);
  } else if (request == DRM_IOCTL_PRIME_HANDLE_TO_FD) {
    in_handle[*handle % MAX_HANDLES] = 0;
  } else if (request == DRM_IOCTL_MODE_DESTROY_DUMB ||
      request == DRM_IOCTL_GEM_CLOSE) {
    add_memory (
        &in_handle[*handle % MAX_HANDLES], -in_handle[*handle % MAX_HANDLES]);
  }
}

EXPORTED int
ioctl (int fd, unsigned long request, ...)
{
  va_list args;

  va_start (args, request);
  void *arg = va_arg (args, void *);
  va_end (args);

  int result = (int) syscall (SYS_ioctl, fd, request, arg);
  if (result >= 0 && fd < MAX_FDS) {
    g_mutex_lock (&lock);
    note_call (fd, request, arg);
    g_mutex_unlock (&lock);
  }
  return result;
}

static GstPadProbeReturn
on_frame (G_GNUC_UNUSED GstPad *pad, G_GNUC_UNUSED GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer data)
{
  static guint count;
  static glong sleeps;
  struct rusage usage;

  getrusage (RUSAGE_SELF, &usage);
  if (++count == WARM_UP) {
    sleeps = usage.ru_nvcsw;
    copied = 0;
  } else if (count == WARM_UP + FRAMES) {
    printf (" copied=%lld memory=%" G_GINT64_FORMAT " wake-ups=%.2f",
        copied / FRAMES, peak, (double) (usage.ru_nvcsw - sleeps) / FRAMES);
    fflush (stdout);
    _exit (0);
  }
  return GST_PAD_PROBE_OK;
}

int
main (int argc, char **argv)
{
  g_autoptr (GError) error = NULL;

  gst_init (&argc, &argv);
  g_autoptr (GstElement) pipeline =
      argc == 2 ? gst_parse_launch (argv[1], &error) : NULL;
  if (!pipeline || error)
    g_error ("%s", error ? error->message : "expected a pipeline");

  g_autoptr (GstElement) tap = gst_bin_get_by_name (GST_BIN (pipeline), "tap");
  gst_pad_add_probe (
      tap->sinkpads->data, GST_PAD_PROBE_TYPE_BUFFER, on_frame, NULL, NULL);
  gst_element_set_state (pipeline, GST_STATE_PLAYING);

  g_autoptr (GstMessage) end = gst_bus_timed_pop_filtered (
      GST_ELEMENT_BUS (pipeline), 30 * GST_SECOND, GST_MESSAGE_ERROR);
  if (end)
    gst_message_parse_error (end, &error, NULL);
  g_printerr ("%s\n", error ? error->message : "too few frames");
  _exit (1);
}
