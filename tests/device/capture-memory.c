/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The source's I/O methods, layouts and pool. */
#include <gst/allocators/allocators.h>
#include <stdio.h>

#include "core/pool.h"
#include "run.h"

#define SMALL_YUYV "-v width=320,height=180,pixelformat=YUYV"

static void
test_io_mode (gconstpointer data)
{
  const gchar *mode = data;

  if ((g_str_equal (mode, "userptr") || g_str_equal (mode, "dmabuf-import")) &&
      skip_with_dma_contig ())
    return;
  if (g_str_equal (mode, "dmabuf-import") && skip_without_heaps ())
    return;
  load_vivid ("");
  guint32 expected = reference_hash ("0", SMALL_YUYV);

  /* Multi-planar YUYV has a data_offset, which read() cannot express. */
  for (guint planar = 0; planar <= !g_str_equal (mode, "rw"); planar++) {
    if (planar)
      load_vivid ("multiplanar=2");
    g_autoptr (Run) run =
        run_new ("v4l2iosrc name=src io-mode=%s ! " SMALL " ! " TAP, mode);

    run->hash = TRUE;
    run_frames (run, 10);
    run_assert_picture (run, 0, expected);
    g_assert_cmpstr (run_stat_text (run, "src", "io-mode"), ==,
        g_str_equal (mode, "auto") ? "dmabuf" : mode);
    g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);
    g_assert_cmpint (SEEN (run, 0)->dmabuf, ==,
        g_str_equal (mode, "auto") || g_str_has_prefix (mode, "dmabuf"));
  }
}

static void
test_short_reads (NO_DATA)
{
  load_vivid ("");
  guint32 expected = reference_hash ("0", SMALL_YUYV);
  g_autoptr (Run) run = run_new ("v4l2iosrc io-mode=rw ! " SMALL " ! " TAP);

  shim.read_limit = 10007;
  run->hash = TRUE;
  run_frames (run, 10);
  run_assert_picture (run, 0, expected);
}

static void
test_udmabuf (NO_DATA)
{
  if (skip_with_dma_contig ())
    return;
  if (skip_without_heaps ())
    return;
  load_vivid ("");
  guint32 expected = reference_hash ("0", SMALL_YUYV);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc io-mode=dmabuf-import ! " SMALL " ! " TAP);

  shell ("mkdir -p /dev/dma_heap; mv /dev/dma_heap /dev/hidden_heap");
  run->hash = TRUE;
  run_frames (run, 5);
  g_assert_cmpint (rename ("/dev/udmabuf", "/dev/hidden_udmabuf"), ==, 0);
  run_fails ("v4l2iosrc io-mode=dmabuf-import ! " SMALL " ! " TAP,
      "/dev/dma_heap or /dev/udmabuf");
  shell (
      "mv /dev/hidden_heap /dev/dma_heap; mv /dev/hidden_udmabuf /dev/udmabuf");
  run_assert_picture (run, 0, expected);
}

static void
test_without_export (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " SMALL " ! " TAP);

  shim = (Shim){ .before = shim_lack, .value = (gint) VIDIOC_EXPBUF };
  run_frames (run, 3);
  g_assert_cmpstr (run_stat_text (run, "src", "io-mode"), ==, "mmap");
}

/* A pool of downstream's, with lines of 768 bytes for 640 of picture. */
static void
offer_padded_pool (Run *run, GstQuery *query)
{
  GstStructure *config = gst_buffer_pool_get_config (run->data);
  GstVideoAlignment alignment = { .padding_right = 64 };

  gst_buffer_pool_config_add_option (config, GST_BUFFER_POOL_OPTION_VIDEO_META);
  gst_buffer_pool_config_add_option (
      config, GST_BUFFER_POOL_OPTION_VIDEO_ALIGNMENT);
  gst_buffer_pool_config_set_video_alignment (config, &alignment);
  GstCaps *caps;
  gst_query_parse_allocation (query, &caps, NULL);
  gst_buffer_pool_config_set_params (config, caps, 768 * 180, 0, 0);
  gst_buffer_pool_set_config (run->data, config);
  gst_query_add_allocation_pool (query, run->data, 768 * 180, 1, 2);
  gst_query_add_allocation_meta (query, GST_VIDEO_META_API_TYPE, NULL);
}

static void
offer_pool (Run *run, GstQuery *query)
{
  gst_query_add_allocation_pool (query, run->data, 640 * 180, 0, 0);
}

static void
assert_from_pool (Run *run, GstBuffer *buffer)
{
  g_assert_true (buffer->pool == run->data);
}

static void
test_downstream_pool (gconstpointer data)
{
  gboolean dmabuf = g_str_equal (data, "dmabuf-import");
  const gsize size = (gsize) 640 * 180;

  if (skip_with_dma_contig ())
    return;
  if (dmabuf && skip_without_heaps ())
    return;
  load_vivid ("");
  guint32 expected = reference_hash ("0", SMALL_YUYV);
  g_autoptr (GstBufferPool) pool = dmabuf
      ? v4l2io_spare_pool_new (
            v4l2io_method (V4L2IO_IO_DMABUF_IMPORT)->allocate[0], &size, 1, 0)
      : gst_video_buffer_pool_new ();
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src io-mode=%s ! " SMALL " ! " TAP, (const gchar *) data);

  gst_buffer_pool_set_active (pool, FALSE);
  run->data = pool;
  run->answer = dmabuf ? offer_pool : offer_padded_pool;
  run->inspect = assert_from_pool;
  run->hash = TRUE;
  run_frames (run, 30);
  run_assert_picture (run, 0, expected);
  g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);
  g_assert_false (gst_buffer_pool_is_active (pool));

  /* An import keeps its index. */
  g_autoptr (GArray) queued = shim_requeued ();
  for (guint i = 0; i < queued->len; i++) {
    for (guint j = 0; j < i; j++) {
      const ShimBuffer *a = LOGGED (queued, i), *b = LOGGED (queued, j);

      g_assert_cmpint (a->buffer.index == b->buffer.index, ==,
          dmabuf ? a->inode == b->inode
                 : a->buffer.m.userptr == b->buffer.m.userptr);
    }
  }
}

static gint
pad_lines (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (shim_format (request, arg))
    shim_format (request, arg)->bytesperline = 512;
  return SHIM_PASS;
}

static void
take_meta (Run *run, GstQuery *query)
{
  gst_query_add_allocation_meta (query, GST_VIDEO_META_API_TYPE, run->data);
}

static void
assert_stride (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  GstVideoMeta *meta = gst_buffer_get_video_meta (buffer);

  g_assert_cmpint (meta->stride[0], ==, 512);
  g_assert_cmpint (meta->stride[1], ==, 512);
  g_assert_cmpuint (meta->offset[1], ==, (gsize) 512 * 180);
}

#define NV12 "video/x-raw,format=NV12,width=320,height=180,framerate=60/1"

static void
test_padded_lines (NO_DATA)
{
  load_vivid ("");
  guint32 expected =
      reference_hash ("0", "-v width=320,height=180,pixelformat=NV12");
  g_autoptr (Run) aware = run_new ("v4l2iosrc name=src ! " NV12 " ! " TAP);
  g_autoptr (Run) file = run_new ("v4l2iosrc name=src num-buffers=1 ! " NV12
                                  " ! filesink location=/run/tmp/packed");
  g_autofree gchar *contents = NULL;
  gsize size;

  shim.before = pad_lines;
  aware->answer = take_meta;
  aware->inspect = assert_stride;
  aware->hash = TRUE;
  run_frames (aware, 5);
  run_assert_picture (aware, 0, expected);
  g_assert_cmpint (run_stat (aware, "src", "copied"), ==, 0);

  run_to_end (file);
  g_assert_cmpint (run_stat (file, "src", "copied"), ==, 1);
  assert_matches (run_stat_text (file, "src", "copy-reason"), "layout");
  g_assert_true (
      g_file_get_contents ("/run/tmp/packed", &contents, &size, NULL));
  g_assert_cmphex (
      hash_bytes (HASH_START, (guint8 *) contents, size), ==, expected);
}

static void
test_downstream_alignment (NO_DATA)
{
  load_vivid ("");
  guint32 expected =
      reference_hash ("0", "-v width=320,height=180,pixelformat=NV12");
  g_autoptr (GstStructure) wish =
      gst_structure_new ("video-meta", "padding-right", G_TYPE_UINT, 192,
          "padding-bottom", G_TYPE_UINT, 12, NULL);
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " NV12 " ! " TAP);

  run->data = wish;
  run->answer = take_meta;
  run->inspect = assert_stride;
  run->hash = TRUE;
  run_frames (run, 5);
  run_assert_picture (run, 0, expected);
  g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);
}

typedef struct
{
  const gchar *options;
  gboolean can_grow;
  gboolean copies;
  gint most_buffers;
} Holding;

static void
test_holding (gconstpointer data)
{
  const Holding *holding = data;

  if (strstr (holding->options, "userptr") && skip_with_dma_contig ())
    return;
  load_vivid ("");
  camera_control ("osd_text_mode", 1);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src %s ! " SMALL " ! " TAP, holding->options);

  if (!holding->can_grow)
    shim = (Shim){ .before = shim_lack, .value = (gint) VIDIOC_CREATE_BUFS };
  run->hash = TRUE;
  run->hold = 40;
  run_frames (run, 90);
  g_assert_cmphex (SEEN (run, 50)->hash, !=, SEEN (run, 51)->hash);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
  g_assert_cmpint (run_stat (run, "src", "buffers"), <=, holding->most_buffers);
  /* Linux 6.1 grants 32 buffers at most. */
  if (holding->copies || kernel_is_at_least (6, 8))
    g_assert_cmpint (run_stat (run, "src", "copied") > 0, ==, holding->copies);
}

static void
test_starvation_drop (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src on-starvation=drop min-buffers=6 "
               "timeout=300000000 ! " SMALL " ! " TAP);

  run->hold = 40;
  run_more (run, 6);
  run_expect (run, GST_MESSAGE_WARNING, "Downstream holds every buffer");
  g_assert_cmpuint (run_count (run), ==, 6);
  run_release_held (run);
  run_frames (run, 5);
  g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);
  g_assert_cmpint (run_stat (run, "src", "dropped"), >=, 15);
  run_assert_accounted (run);
}

static void
test_shrinking (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " SMALL " ! " TAP);

  run->hold = 20;
  run_more (run, 30);
  g_assert_cmpint (run_stat (run, "src", "buffers"), >, 20);
  run_release_held (run);
  run_more (run, 100);
  if (kernel_is_at_least (6, 10))
    g_assert_cmpint (run_stat (run, "src", "buffers"), ==, 4);
  else
    g_assert_cmpint (run_stat (run, "src", "buffers"), >, 20);
  run->hold = 20;
  run_frames (run, 30);
  g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);
}

static gint
grant_two (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_REQBUFS && ((struct v4l2_requestbuffers *) arg)->count)
    ((struct v4l2_requestbuffers *) arg)->count = 2;
  return request == VIDIOC_CREATE_BUFS ? ENOTTY : SHIM_PASS;
}

static gint
need_nine (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_ext_controls *list = arg;

  if (request != VIDIOC_G_EXT_CTRLS ||
      list->controls[0].id != V4L2_CID_MIN_BUFFERS_FOR_CAPTURE)
    return SHIM_PASS;
  list->controls[0].value = 9;
  return 0;
}

static void
test_driver_counts (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src max-buffers=5 ! " SMALL " ! " TAP);

  shim.before = grant_two;
  run_frames (run, 20);
  g_assert_cmpint (run_stat (run, "src", "buffers"), ==, 2);
  g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);

  shim.before = need_nine;
  run_frames (run, 5);
  g_assert_cmpint (run_stat (run, "src", "buffers"), ==, 9);
  run_fails (
      "v4l2iosrc min-buffers=8 max-buffers=4 ! " TAP, "min-buffers is 8");
}

/* As before Linux 5.0: buffers that are mapped or exported cannot be freed. */
static gint
refuse_orphans (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request != VIDIOC_REQBUFS ||
      ((struct v4l2_requestbuffers *) arg)->count != 0 ||
      count_mappings () == 0)
    return SHIM_PASS;
  shim.count++;
  return EBUSY;
}

static gint
hide_orphans (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_REQBUFS)
    ((struct v4l2_requestbuffers *) arg)->capabilities &=
        ~V4L2_BUF_CAP_SUPPORTS_ORPHANED_BUFS;
  return 0;
}

static void
test_cycles (gconstpointer data)
{
  static const gchar *const modes[] = { "mmap", "dmabuf", "userptr", "rw" };
  static const gchar *const sizes[] = {
    "video/x-raw,format=GRAY8,width=320,height=180,framerate=60/1",
    "video/x-raw,format=GRAY8,width=640,height=360,framerate=40/1"
  };
  guint descriptors = 0;

  if (skip_with_dma_contig ())
    return;
  load_vivid ("");
  camera_control ("osd_text_mode", 1);
  if (data)
    shim = (Shim){ .before = refuse_orphans, .after = hide_orphans };
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! capsfilter name=filter "
                                 "caps-change-mode=delayed ! " TAP);

  run->hash = TRUE;
  for (guint cycle = 0; cycle < (data ? 16 : 200); cycle++) {
    run->hold = 3;
    run_set (run, "src", "io-mode", modes[cycle / 4 % 4]);
    run_set (run, "filter", "caps", sizes[cycle % 4 == 3]);
    run_more (run, cycle % 4 == 3 ? 4 : 2);
    if (cycle % 4 == 3)
      assert_matches (run_caps (run), "width=640");
    if (cycle % 4 != 2)
      run_set_state (run, cycle % 2 ? GST_STATE_NULL : GST_STATE_READY);
    if (cycle % 4 == 3) {
      run_release_held (run);
      descriptors = descriptors ? descriptors : count_descriptors ();
      g_assert_cmpuint (count_descriptors (), ==, descriptors);
      g_assert_cmpuint (count_mappings (), ==, 0);
    }
  }
  g_assert_true (!data || shim.count > 0);
}

static gint
note_memory_flags (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_REQBUFS && ((struct v4l2_requestbuffers *) arg)->count)
    shim.value = ((struct v4l2_requestbuffers *) arg)->flags;
  return 0;
}

static void
import_dmabufs (G_GNUC_UNUSED Run *run, GstQuery *query)
{
  g_autoptr (GstAllocator) allocator = gst_dmabuf_allocator_new ();

  gst_query_add_allocation_param (query, allocator, NULL);
}

static void
test_cache_hints (NO_DATA)
{
  const guint32 skip =
      V4L2_BUF_FLAG_NO_CACHE_INVALIDATE | V4L2_BUF_FLAG_NO_CACHE_CLEAN;
  static const struct
  {
    const gchar *options;
    gboolean device_reader, cached, skips;
  } cases[] = {
    { "", FALSE, TRUE, FALSE },
    { "", TRUE, FALSE, TRUE },
    { "io-mode=mmap", TRUE, FALSE, FALSE },
    { "cache-hints=none", FALSE, FALSE, FALSE },
    { "cache-hints=cpu", TRUE, TRUE, FALSE },
    { "cache-hints=device", FALSE, FALSE, TRUE },
  };

  if (skip_before_kernel (5, 16, "REQBUFS has no flags"))
    return;
  load_vivid ("cache_hints=1");
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run = run_new (
        "v4l2iosrc num-buffers=10 %s ! " SMALL " ! " TAP, cases[i].options);

    shim_reset ();
    shim.after = note_memory_flags;
    run->answer = cases[i].device_reader ? import_dmabufs : NULL;
    run->hash = TRUE;
    run_to_end (run);

    g_autoptr (GArray) queued = shim_requeued ();
    g_assert_cmpint (
        shim.value, ==, cases[i].cached ? V4L2_MEMORY_FLAG_NON_COHERENT : 0);
    g_assert_cmphex (LOGGED (queued, queued->len - 1)->buffer.flags & skip, ==,
        cases[i].skips ? skip : 0);
    /* Each late read is bracketed, on mappings that are made once. */
    if (SEEN (run, 0)->dmabuf)
      g_assert_cmpuint (shim_calls (_IOW ('b', 0, guint64)), ==, 20);
    g_assert_cmpuint (count_mappings (), ==, 4);
  }
}

TESTS ({ "/capture/io/auto", test_io_mode, "auto" },
    { "/capture/io/mmap", test_io_mode, "mmap" },
    { "/capture/io/dmabuf", test_io_mode, "dmabuf" },
    { "/capture/io/userptr", test_io_mode, "userptr" },
    { "/capture/io/dmabuf-import", test_io_mode, "dmabuf-import" },
    { "/capture/io/rw", test_io_mode, "rw" },
    { "/capture/io/short-reads", test_short_reads, NULL },
    { "/capture/io/udmabuf", test_udmabuf, NULL },
    { "/capture/io/without-export", test_without_export, NULL },
    { "/capture/downstream-pool/userptr", test_downstream_pool, "userptr" },
    { "/capture/downstream-pool/dmabuf", test_downstream_pool,
        "dmabuf-import" },
    { "/capture/layout/padded-lines", test_padded_lines, NULL },
    { "/capture/layout/downstream-alignment", test_downstream_alignment, NULL },
    { "/capture/pool/hold-grow", test_holding,
        &(const Holding){ "", TRUE, FALSE, 44 } },
    { "/capture/pool/hold-userptr", test_holding,
        &(const Holding){ "io-mode=userptr", TRUE, FALSE, 64 } },
    { "/capture/pool/hold-bounded", test_holding,
        &(const Holding){ "max-buffers=8 io-mode=mmap", TRUE, TRUE, 8 } },
    { "/capture/pool/hold-fixed", test_holding,
        &(const Holding){ "", FALSE, TRUE, 5 } },
    { "/capture/pool/starvation-drop", test_starvation_drop, NULL },
    { "/capture/pool/shrinking", test_shrinking, NULL },
    { "/capture/pool/driver-counts", test_driver_counts, NULL },
    { "/capture/pool/cycles", test_cycles, NULL },
    { "/capture/pool/cycles-without-orphans", test_cycles, "refuse" },
    { "/capture/cache-hints", test_cache_hints, NULL })
