/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Imports by devices that use DMA. vivid reads through the CPU even with
 * videobuf2-dma-contig, so a right picture proves nothing: these tests assert
 * on which memory it is given. */
#include <gst/app/app.h>
#include <linux/dma-buf.h>
#include <unistd.h>

#include "commits.h"
#include "core/io-method.h"
#include "core/memory.h"

#define CAMERA "video/x-raw,format=YUY2,width=640,height=480,framerate=25/1"
#define OUTPUT "v4l2iosink name=tap device=/dev/video5"
#define STALE "stale memory"
/* The system heap allocates these 64 KiB in one piece. */
#define ONE_CHUNK "video/x-raw,format=GRAY8,width=256,height=256"

/* A camera on video0, and an output on video5. */
static void
load_pair (const gchar *allocators)
{
  g_autofree gchar *parameters =
      g_strconcat ("n_devs=2 multiplanar=1,1 allocators=", allocators, NULL);

  load_vivid (parameters);
  shell ("v4l2-ctl -d5 -o1; v4l2-ctl -d5 --set-dv-bt-timings index=0");
}

static guint
count_imports (void)
{
  g_autoptr (GArray) sent = shim_sent ();
  guint count = 0;

  for (guint i = 0; i < sent->len; i++)
    count += LOGGED (sent, i)->buffer.memory == V4L2_MEMORY_DMABUF;
  return count;
}

static gint64
count_copies (Run *run)
{
  return run_stat (run, "src", "copied") + run_stat (run, "tap", "copied");
}

static void
test_writes_into_output (NO_DATA)
{
  load_pair ("0,1");
  guint32 picture =
      reference_hash ("0", "-v width=640,height=480,pixelformat=YUYV");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " CAMERA " ! " OUTPUT);

  shim_reset ();
  run->hash = TRUE;
  run_frames (run, 20);
  run_assert_picture (run, 0, picture);
  g_assert_cmpstr (run_stat_text (run, "src", "io-mode"), ==, "dmabuf-import");
  g_assert_cmpuint (count_imports (), ==, 0);
  g_assert_cmpint (count_copies (run), ==, 0);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, 2);
}

/* The camera must notice that the buffers that it writes into are gone. */
static void
test_output_reallocates (NO_DATA)
{
  load_pair ("0,1");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " CAMERA " ! " OUTPUT);

  run_more (run, 8);
  run_set (run, "tap", "min-buffers", "10");
  run_more (run, 16);
  gint64 copies = count_copies (run);
  run_frames (run, 8);
  g_assert_cmpint (count_copies (run), ==, copies);
  g_assert_cmpuint (count_imports (), ==, 0);
}

/* The sink looks for its device only when a frame comes. */
static void
test_output_is_unplugged (NO_DATA)
{
  load_pair ("0,1");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! " CAMERA " ! " OUTPUT " reconnect=true");

  run_more (run, 8);
  set_control ("/dev/video5", "disconnect", 1);
  run_expect (run, GST_MESSAGE_ELEMENT, "v4l2io-device-lost");
  run_expect (run, GST_MESSAGE_ELEMENT, "v4l2io-device-returned");
  run_more (run, 16);
  gint64 copies = count_copies (run);
  run_frames (run, 8);
  g_assert_cmpint (count_copies (run), ==, copies);
  run_assert_accounted (run);
}

/* Writing into the two that it can spare would have both elements copy. */
static void
test_output_has_few_buffers (NO_DATA)
{
  load_pair ("0,1");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! " CAMERA " ! " OUTPUT " max-buffers=4");

  run_frames (run, 12);
  g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);
  assert_matches (run_stat_text (run, "tap", "copy-reason"), STALE);
}

static void
test_writes_into_display (NO_DATA)
{
  load_vivid ("allocators=0");
  load_driver ("vkms");
  driver_name = "vc4";
  shim.after = be_named;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! " SCREEN " ! v4l2iokmssink name=tap");

  run_frames (run, 10);
  g_assert_cmpstr (run_stat_text (run, "src", "io-mode"), ==, "dmabuf-import");
  g_assert_cmpstr (run_stat_text (run, "tap", "io-mode"), ==, "dmabuf");
  g_assert_cmpint (count_copies (run), ==, 0);
}

static void
test_copies (NO_DATA)
{
  load_pair ("0,1");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc io-mode=dmabuf ! " CAMERA " ! " OUTPUT);

  run_frames (run, 12);
  g_assert_cmpuint (count_imports (), ==, 0);
  assert_matches (run_stat_text (run, "tap", "copy-reason"), STALE);
}

/* It is asked to use the sink's pool, and carries on with its own. */
static void
test_stock_source (NO_DATA)
{
  load_pair ("0,1");
  assert_matches (shell ("GST_DEBUG=v4l2io:4 gst-launch-1.0 v4l2src "
                         "io-mode=dmabuf num-buffers=12 ! " CAMERA " ! " OUTPUT
                         " 2>&1 | grep copy-reason"),
      "copied=\\(guint64\\)12.*stale");
}

static void
test_contiguous_is_imported (NO_DATA)
{
  load_pair ("1,1");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " CAMERA " ! " OUTPUT);

  run_frames (run, 12);
  g_assert_cmpuint (count_imports (), >=, 11);
  g_assert_cmpint (count_copies (run), ==, 0);
}

/* The output then counts as one with DMA, and still takes scattered pages, as
 * it would behind an IOMMU or a bounce buffer. */
static gint
hide_output_exporter (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  return request == VIDIOC_EXPBUF &&
          V4L2_TYPE_IS_OUTPUT (((struct v4l2_exportbuffer *) arg)->type)
      ? ENOTTY
      : SHIM_PASS;
}

/* videobuf2 maps a dmabuf again only if its buffer had another one before. */
static void
test_forced_import (NO_DATA)
{
  guint64 last[VIDEO_MAX_FRAME] = { 0 };

  load_pair ("0,0");
  shim.before = hide_output_exporter;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src ! " CAMERA " ! " OUTPUT " io-mode=dmabuf-import");

  run_frames (run, 30);
  g_assert_cmpuint (count_imports (), >=, 29);
  g_assert_cmpint (count_copies (run), ==, 0);

  g_autoptr (GArray) sent = shim_sent ();
  for (guint i = 0; i < sent->len; i++) {
    g_assert_cmpuint (
        LOGGED (sent, i)->inode, !=, last[LOGGED (sent, i)->buffer.index]);
    last[LOGGED (sent, i)->buffer.index] = LOGGED (sent, i)->inode;
  }
}

static gint
count_written (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const guint64 flags = DMA_BUF_SYNC_END | DMA_BUF_SYNC_WRITE;

  shim.count += request == DMA_BUF_IOCTL_SYNC &&
      (((struct dma_buf_sync *) arg)->flags & flags) == flags;
  return SHIM_PASS;
}

/* udmabuf's pages are scattered, even in ONE_CHUNK. */
static void
need_system_heap (void)
{
  if (!g_file_test ("/dev/dma_heap/system", G_FILE_TEST_EXISTS))
    guest_lacks ("/dev/dma_heap");
}

/* A heap passes the CPU's writes on to devices only in DMA_BUF_IOCTL_SYNC. */
static void
test_heap_is_synced (gconstpointer parameters)
{
  if (skip_without_heaps ())
    return;
  if (g_str_equal (parameters, "allocators=1"))
    need_system_heap ();
  load_vivid (parameters);
  shim.before = count_written;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc input=2 io-mode=dmabuf-import ! " ONE_CHUNK " ! " TAP);

  run_more (run, 10);
  if (g_str_equal (parameters, "allocators=0"))
    g_assert_cmpint (shim.count, >=, 10);
  else
    g_assert_cmpint (shim.count, ==, 0);
}

static gint
refuse_imports (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *b = arg;

  return (request == VIDIOC_QBUF || request == VIDIOC_PREPARE_BUF) &&
          (gint) b->type == shim.value && b->memory == V4L2_MEMORY_DMABUF
      ? EFAULT
      : SHIM_PASS;
}

static void
test_pool_after_refusal (NO_DATA)
{
  load_pair ("0,0");
  shim =
      (Shim){ .before = refuse_imports, .value = V4L2_BUF_TYPE_VIDEO_OUTPUT };
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " CAMERA " ! " OUTPUT);

  run_frames (run, 24);
  g_assert_cmpstr (run_stat_text (run, "src", "io-mode"), ==, "dmabuf-import");
  g_assert_cmpint (count_copies (run), <=, 2);
}

static void
test_camera_cannot_import (NO_DATA)
{
  load_pair ("0,1");
  shim =
      (Shim){ .before = refuse_imports, .value = V4L2_BUF_TYPE_VIDEO_CAPTURE };
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " CAMERA " ! " OUTPUT);

  run_frames (run, 12);
  g_assert_cmpuint (count_imports (), ==, 0);
  assert_matches (run_stat_text (run, "tap", "copy-reason"), STALE);
}

static void
test_scattered (gconstpointer pipeline)
{
  if (skip_without_heaps ())
    return;
  load_pair ("1,1");
  shell ("v4l2-ctl -d5 --set-dv-bt-timings "
         "cvt,width=1920,height=1080,fps=30,reduced-blanking=1");
  run_fails (pipeline, "needs physically contiguous memory.*io-mode=auto");
}

/* libcamerasrc sends a memory for each plane, all of one dmabuf. */
static void
test_planes_of_one_dmabuf (NO_DATA)
{
  const gsize edges[] = { 0, 640UL * 480, 640UL * 720 };

  if (skip_without_heaps ())
    return;
  load_vivid_loop ("allocators=0");
  g_autoptr (Run) run = run_new (
      "appsrc name=src format=time "
      "caps=video/x-raw,format=NV12,width=640,height=480,framerate=60/1 "
      "! v4l2iosink name=tap device=/dev/video1");

  run_set_state (run, GST_STATE_PLAYING);
  for (guint n = 0; n < 6; n++) {
    gint fd = v4l2io_heap_allocate (1 << 20, FALSE, NULL);
    GstBuffer *buffer = gst_buffer_new ();

    for (guint i = 0; i < 2; i++) {
      GstMemory *memory =
          v4l2io_dmabuf_memory_new (i ? fd : dup (fd), edges[i + 1]);

      gst_memory_resize (memory, (gssize) edges[i], edges[i + 1] - edges[i]);
      gst_buffer_append_memory (buffer, memory);
    }
    GST_BUFFER_PTS (buffer) = n * GST_SECOND / 60;
    gst_app_src_push_buffer (GST_APP_SRC (run_element (run, "src")), buffer);
  }
  gst_app_src_end_of_stream (GST_APP_SRC (run_element (run, "src")));
  run_to_end (run);
  g_assert_cmpuint (count_imports (), ==, 6);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
}

typedef struct
{
  const gchar *driver; /* vivid's parameters */
  const gchar *options;
  gboolean has_cma_heap;
  const gchar *mode;
} Reader;

/* The system heap stands in for a CMA heap, which the guest lacks. */
static void
test_cpu_reader (gconstpointer data)
{
  const Reader *reader = data;

  if (skip_without_heaps ())
    return;
  if (reader->has_cma_heap)
    need_system_heap ();
  load_vivid (reader->driver);
  if (reader->has_cma_heap)
    shell ("ln -s system /dev/dma_heap/linux,cma");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src input=2 %s ! " ONE_CHUNK
                                 " ! fakesink name=tap",
      reader->options);

  run_frames (run, 8);
  shell ("rm -f /dev/dma_heap/linux,cma");
  g_assert_cmpstr (run_stat_text (run, "src", "io-mode"), ==, reader->mode);
  g_assert_cmpint (run_stat (run, "src", "buffers"), ==, 4);
  g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);
}

static const Reader readers[] = {
  { "allocators=1", "", TRUE, "dmabuf-import" },
  { "allocators=1", "", FALSE, "dmabuf" },
  { "allocators=1", "cache-hints=none", TRUE, "dmabuf" },
  { "allocators=1 cache_hints=1", "", TRUE, "dmabuf" },
  { "allocators=0", "", TRUE, "dmabuf" },
};

#define FULL_HD "video/x-raw,format=YUY2,width=1920,height=1080"

TESTS ({ "/dma/cpu-filled/output", test_writes_into_output, NULL },
    { "/dma/cpu-filled/output-reallocates", test_output_reallocates, NULL },
    { "/dma/cpu-filled/output-is-unplugged", test_output_is_unplugged, NULL },
    { "/dma/cpu-filled/few-buffers", test_output_has_few_buffers, NULL },
    { "/dma/cpu-filled/display", test_writes_into_display, NULL },
    { "/dma/cpu-filled/exporting-source", test_copies, NULL },
    { "/dma/cpu-filled/stock-source", test_stock_source, NULL },
    { "/dma/cpu-filled/camera-cannot-import", test_camera_cannot_import, NULL },
    { "/dma/cpu-filled/forced-import", test_forced_import, NULL },
    { "/dma/heap-sync/cpu", test_heap_is_synced, "allocators=0" },
    { "/dma/heap-sync/dma", test_heap_is_synced, "allocators=1" },
    { "/dma/contiguous", test_contiguous_is_imported, NULL },
    { "/dma/pool-after-refusal", test_pool_after_refusal, NULL },
    { "/dma/scattered/capture", test_scattered,
        "v4l2iosrc io-mode=dmabuf-import ! " FULL_HD " ! " TAP },
    { "/dma/scattered/output", test_scattered,
        "videotestsrc pattern=black ! " FULL_HD " ! " OUTPUT
        " io-mode=dmabuf-import" },
    { "/dma/planes-of-one-dmabuf", test_planes_of_one_dmabuf, NULL },
    { "/dma/cpu-reader/uncached", test_cpu_reader, &readers[0] },
    { "/dma/cpu-reader/no-heap", test_cpu_reader, &readers[1] },
    { "/dma/cpu-reader/no-hints-wanted", test_cpu_reader, &readers[2] },
    { "/dma/cpu-reader/takes-hints", test_cpu_reader, &readers[3] },
    { "/dma/cpu-reader/vmalloc", test_cpu_reader, &readers[4] })
