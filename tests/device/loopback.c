/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The sink and the source on v4l2loopback. */
#include <gst/app/app.h>

#include "run.h"

#define PICTURE \
  "videotestsrc pattern=smpte75 is-live=true ! " \
  "video/x-raw,format=I420,width=200,height=100,framerate=30/1"
#define WRITER "v4l2iosink name=tap device=/dev/video20"
#define READER "v4l2iosrc name=src device=/dev/video20"
#define SHARED " loopback-copy=false"
#define GRAY "video/x-raw,format=GRAY8,width=200,height=100,framerate=30/1"
#define BALL "videotestsrc pattern=ball is-live=true ! " GRAY

typedef struct
{
  const gchar *module;
  const gchar *encoder;
  const gchar *writer;
  const gchar *reader;
} Setup;

static void
test_virtual_camera (gconstpointer data)
{
  const Setup *setup = data;

  load_loopback (setup->module);
  g_autoptr (Run) writer =
      run_new (PICTURE " ! %s ! " WRITER " %s", setup->encoder, setup->writer);
  g_autoptr (Run) reader = run_new (READER " %s ! " TAP, setup->reader);

  writer->hash = reader->hash = TRUE;
  reader->hold = 4;
  run_more (writer, 3);
  run_frames (reader, 12);
  /* A frame from before the reader came may be padded to the buffer's size. */
  run_assert_picture (reader, 2, SEEN (writer, 0)->hash);
  run_assert_accounted (reader);
  g_assert_cmpuint (SEEN (reader, 2)->size, ==, SEEN (writer, 0)->size);
  g_assert_cmphex (reference_hash ("20", ""), ==, SEEN (writer, 0)->hash);
}

static void
test_held_frames (NO_DATA)
{
  load_loopback ("max_buffers=2");
  g_autoptr (Run) writer = run_new (BALL " ! " WRITER);
  g_autoptr (Run) reader = run_new (READER " ! " TAP);

  reader->hash = TRUE;
  reader->hold = 8;
  run_more (writer, 3);
  run_frames (reader, 20);
  g_assert_cmphex (SEEN (reader, 10)->hash, !=, SEEN (reader, 11)->hash);
}

static void
test_ffmpeg_reads (gconstpointer data)
{
  load_loopback ("max_buffers=2 exclusive_caps=1");
  g_autoptr (Run) writer =
      run_new (PICTURE " ! %s ! " WRITER, (const gchar *) data);

  run_more (writer, 3);
  assert_matches (shell ("ffmpeg -nostdin -v error -threads 1 -probesize 4096 "
                         "-f v4l2 -i /dev/video20 -frames:v 3 -f framecrc -"),
      "dimensions 0: 200x100.*(\n0,[^\n]*){3}");
}

static void
test_h264 (NO_DATA)
{
  load_loopback ("max_buffers=2");
  g_autoptr (Run) writer =
      run_new (PICTURE " ! openh264enc gop-size=5 multi-thread=1 ! " WRITER);
  g_autoptr (Run) reader =
      run_new (READER " ! identity name=tap ! h264parse ! fakesink");

  writer->hash = reader->hash = TRUE;
  run_more (writer, 3);
  run_frames (reader, 12);
  shell ("v4l2-ctl -d20 --stream-mmap --stream-count=3 "
         "--stream-to=/run/tmp/frame; test -s /run/tmp/frame");
  run_set_state (writer, GST_STATE_NULL);

  g_autoptr (GArray) sent = shim_sent ();
  for (guint i = 0; i < 10; i++) {
    gboolean delta =
        (SEEN (writer, i)->flags & GST_BUFFER_FLAG_DELTA_UNIT) != 0;

    g_assert_cmphex (LOGGED (sent, i)->buffer.flags &
            (V4L2_BUF_FLAG_KEYFRAME | V4L2_BUF_FLAG_PFRAME),
        ==, delta ? V4L2_BUF_FLAG_PFRAME : V4L2_BUF_FLAG_KEYFRAME);
    g_assert_cmpuint (
        LOGGED (sent, i)->buffer.bytesused, ==, SEEN (writer, i)->size);
  }
  for (guint i = 0; i < 12; i++) {
    guint n = 0;

    while (n < writer->frames->len &&
        SEEN (writer, n)->hash != SEEN (reader, i)->hash)
      n++;
    g_assert_cmpuint (n, <, writer->frames->len);
    g_assert_cmphex (SEEN (reader, i)->flags & GST_BUFFER_FLAG_DELTA_UNIT, ==,
        SEEN (writer, n)->flags & GST_BUFFER_FLAG_DELTA_UNIT);
  }
}

static void
test_no_formats_listed (NO_DATA)
{
  load_loopback ("");
  shim = (Shim){ .before = shim_lack, .value = (gint) VIDIOC_ENUM_FMT };
  g_autoptr (Run) writer = run_new (PICTURE " ! " WRITER);
  g_autoptr (Run) reader = run_new (READER " ! " TAP);

  writer->hash = reader->hash = TRUE;
  run_more (writer, 3);
  run_frames (reader, 3);
  run_assert_picture (reader, 0, SEEN (writer, 0)->hash);
}

static void
test_caps_change (NO_DATA)
{
  load_loopback ("exclusive_caps=1");
  g_autoptr (Run) reader = run_new (READER " reconnect=true ! " TAP);
  g_autoptr (Run) writer =
      run_new ("videotestsrc is-live=true ! capsfilter name=filter "
               "caps-change-mode=delayed caps=\"" SMALL "\" ! " WRITER);

  run_fails (READER " ! " TAP, "/dev/video20 has no writer");
  run_more (writer, 3);
  run_set (writer, "filter", "caps", VGA);
  run_more (writer, 5);
  run_frames (reader, 3);
  assert_matches (run_caps (reader), "width=640");
}

/* Such a node claims to capture while it has no writer, and on 0.15 it lets a
 * reader fix the format. */
static void
test_reader_first (NO_DATA)
{
  load_loopback ("exclusive_caps=0");
  run_fails (READER " ! " TAP, "/dev/video20 has no writer");

  g_autoptr (Run) reader = run_new (READER " reconnect=true ! " TAP);
  g_autoptr (Run) writer = run_new (PICTURE " ! " WRITER);
  guint formats_set = shim_calls (VIDIOC_S_FMT);

  run_set_state (reader, GST_STATE_PLAYING);
  run_expect (reader, GST_MESSAGE_WARNING, "no writer.*Waiting for the device");
  run_expect (reader, GST_MESSAGE_WARNING, "no writer.*Still waiting");
  g_assert_cmpuint (shim_calls (VIDIOC_S_FMT), ==, formats_set);
  g_assert_cmpuint (run_count_messages (reader, GST_MESSAGE_INFO), ==, 0);

  run_more (writer, 3);
  run_frames (reader, 3);
  assert_matches (run_caps (reader), "format=I420.*width=200");
}

/* While it has a writer, 0.12 lists only that writer's format and size. The
 * sink still offers the others, also after a change of the @property. */
static void
test_format_change (gconstpointer property)
{
  load_loopback ("exclusive_caps=1");
  g_autoptr (Run) reader = run_new (READER " ! " TAP);
  g_autoptr (Run) writer =
      run_new ("videotestsrc is-live=true ! capsfilter name=filter "
               "caps-change-mode=delayed caps=\"" GRAY "\" ! " WRITER);

  run_more (writer, 3);
  if (property)
    run_set (writer, "tap", property, "false");
  run_more (writer, 3);
  run_set (writer, "filter", "caps",
      "video/x-raw,format=YUY2,width=320,height=240,framerate=30/1");
  run_more (writer, 5);
  run_frames (reader, 3);
  assert_matches (run_caps (reader), "format=YUY2.*width=320");
}

static void
test_damaged_jpeg (NO_DATA)
{
  load_loopback ("");
  g_autoptr (Run) writer =
      run_new ("appsrc name=app format=time "
               "caps=image/jpeg,width=200,height=100,framerate=30/1 ! " WRITER
               " sync=false");
  g_autoptr (Run) reader = run_new (READER " ! " TAP);
  /* The size, and where the end marker is. The first starts the reader. */
  static const gsize frames[][2] = { { 900, 898 }, { 900, 0 }, { 20000, 700 },
    { 901, 899 }, { 902, 900 } };

  run_set_state (writer, GST_STATE_PLAYING);
  for (guint i = 0; i < G_N_ELEMENTS (frames); i++) {
    guint8 *jpeg = g_malloc0 (frames[i][0]);

    memset (jpeg, 0x5a, frames[i][1] ? frames[i][1] : frames[i][0]);
    memcpy (jpeg + frames[i][1], (guint8[]){ 0xff, 0xd9 }, 2);
    memcpy (jpeg, (guint8[]){ 0xff, i == 3 ? 0 : 0xd8 }, 2);
    gst_app_src_push_buffer (GST_APP_SRC (run_element (writer, "app")),
        gst_buffer_new_wrapped (jpeg, frames[i][0]));
    sleep_ms (200);
    if (i == 0)
      run_more (reader, 1);
  }
  g_assert_cmpuint (run_count (reader), ==, 3);
  g_assert_cmpuint (SEEN (reader, 1)->size, ==, 702);
  g_assert_cmpint (run_stat (reader, "src", "corrupted"), ==, 2);
}

/* Each frame from @first on is a whole one of the writer's, and later than the
 * one before. Returns how many of the writer's lie between them. */
static guint
assert_in_order (Run *reader, guint first, Run *writer)
{
  guint n = 0, missed = 0;

  g_assert_cmpuint (reader->frames->len, >, first);
  for (guint i = first; i < reader->frames->len; i++, n++) {
    for (; n < writer->frames->len &&
         SEEN (writer, n)->hash != SEEN (reader, i)->hash;
         n++)
      missed += i > first;
    g_assert_cmpuint (n, <, writer->frames->len);
  }
  return missed;
}

typedef struct
{
  const gchar *module;
  const gchar *writer;
  const gchar *reader;
  /* Whether these copy; -1 for either, or for an element that does not say. */
  gint writer_copies;
  gint reader_copies;
} Sharing;

static void
assert_copies (Run *run, const gchar *element, gint copies)
{
  if (copies >= 0)
    g_assert_cmpint (run_stat (run, element, "copied"), ==,
        copies ? run_stat (run, element, "frames") : 0);
}

static void
test_shared (gconstpointer data)
{
  const Sharing *sharing = data;

  load_loopback (sharing->module);
  g_autoptr (Run) writer = run_new (BALL " ! %s", sharing->writer);
  g_autoptr (Run) reader = run_new ("%s ! " TAP, sharing->reader);

  writer->hash = reader->hash = TRUE;
  run_more (writer, 5);
  run_frames (reader, 30);
  run_set_state (writer, GST_STATE_NULL);
  /* The first may be leftovers, which are being replaced. */
  g_assert_cmpuint (assert_in_order (reader, 4, writer), ==, 0);
  assert_copies (writer, "tap", sharing->writer_copies);
  assert_copies (reader, "src", sharing->reader_copies);
  if (sharing->reader_copies >= 0)
    run_assert_accounted (reader);
}

static void
keep (Run *run, GstBuffer *buffer)
{
  g_ptr_array_add (run->data, gst_buffer_ref (buffer));
}

/* Downstream lets go of nothing, so the ring comes round to what it holds. */
static void
test_shared_held (gconstpointer data)
{
  g_autoptr (GPtrArray) kept =
      g_ptr_array_new_with_free_func ((GDestroyNotify) gst_buffer_unref);

  load_loopback (data);
  g_autoptr (Run) writer = run_new (BALL " ! " WRITER);
  g_autoptr (Run) reader = run_new (READER SHARED " on-starvation=drop ! " TAP);

  writer->hash = reader->hash = TRUE;
  reader->inspect = keep;
  reader->data = kept;
  run_more (writer, 5);
  run_frames (reader, 30);
  run_set_state (writer, GST_STATE_NULL);
  g_assert_cmpuint (assert_in_order (reader, 4, writer), ==, 0);
  run_assert_accounted (reader);
  g_assert_cmpint (run_stat (reader, "src", "copied"), >=, 26);
  assert_matches (run_stat_text (reader, "src", "copy-reason"), "holds");
  g_assert_cmpuint (run_count_messages (reader, GST_MESSAGE_WARNING), ==, 0);
  /* The frames outlive the ring. */
  g_assert_cmpuint (count_mappings (), ==, 0);
  g_assert_cmpuint (
      gst_buffer_memset (g_ptr_array_index (kept, 29), 0, 0, 20000), ==, 20000);
}

static GstPadProbeReturn
scribble (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, NO_DATA)
{
  info->data = gst_buffer_make_writable (info->data);
  g_assert_cmpuint (gst_buffer_memset (info->data, 0, 0x55, 200), ==, 200);
  return GST_PAD_PROBE_OK;
}

/* The writer sends one buffer of the ring again and again. What a reader draws
 * on it must not show there. */
static void
test_shared_drawn_on (NO_DATA)
{
  load_loopback ("max_buffers=4");
  g_autoptr (Run) writer = run_new (
      "videotestsrc num-buffers=1 ! imagefreeze ! " GRAY " ! " WRITER SHARED);
  g_autoptr (Run) reader = run_new (READER SHARED " ! " TAP);

  writer->hash = reader->hash = TRUE;
  gst_pad_add_probe (run_element (reader, "src")->srcpads->data,
      GST_PAD_PROBE_TYPE_BUFFER, (GstPadProbeCallback) scribble, NULL, NULL);
  run_more (writer, 5);
  run_frames (reader, 12);
  run_frames (writer, 3);
  g_assert_cmpint (run_stat (reader, "src", "copied"), ==, 0);
  g_assert_cmphex (SEEN (reader, 11)->hash, !=, SEEN (writer, 0)->hash);
  run_assert_picture (writer, 0, SEEN (writer, 0)->hash);
  g_assert_cmphex (SEEN (reader, 11)->hash, ==, SEEN (reader, 4)->hash);
}

static GstPadProbeReturn
pass_one_in_four (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, NO_DATA)
{
  return GST_BUFFER_OFFSET (info->data) % 4 ? GST_PAD_PROBE_DROP
                                            : GST_PAD_PROBE_OK;
}

/* Frames that are drawn and never sent do not shorten the life of the others.
 */
static void
test_shared_dropped_upstream (NO_DATA)
{
  load_loopback ("max_buffers=4");
  g_autoptr (Run) writer =
      run_new (BALL " ! identity name=gate ! " WRITER SHARED);

  gst_pad_add_probe (run_element (writer, "gate")->srcpads->data,
      GST_PAD_PROBE_TYPE_BUFFER, (GstPadProbeCallback) pass_one_in_four, NULL,
      NULL);
  run_frames (writer, 14);
  g_assert_cmpint (run_stat (writer, "tap", "copied"), ==, 0);

  g_autoptr (GArray) sent = shim_sent ();
  g_assert_cmpuint (sent->len, >=, 12);
  /* The first frame may be sent twice, for the preroll. */
  for (guint i = 4; i < sent->len; i++) {
    for (guint back = 1; back < 4; back++)
      g_assert_cmpuint (LOGGED (sent, i)->buffer.index, !=,
          LOGGED (sent, i - back)->buffer.index);
  }
}

static void
test_shared_switch (NO_DATA)
{
  load_loopback ("max_buffers=4");
  g_autoptr (Run) writer = run_new (PICTURE " ! " WRITER);
  g_autoptr (Run) reader = run_new (READER " ! " TAP);
  Run *runs[] = { writer, reader };
  const gchar *names[] = { "tap", "src" };

  writer->hash = reader->hash = TRUE;
  run_more (writer, 5);
  run_more (reader, 5);
  for (guint i = 0; i < 4; i++) {
    Run *run = runs[i % 2];
    const gchar *name = names[i % 2];

    run_set (run, name, "loopback-copy", i < 2 ? "false" : "true");
    run_more (reader, 10);

    gint64 before = run_stat (run, name, "copied");
    run_more (reader, 10);
    g_assert_cmpint (run_stat (run, name, "copied") > before, ==, i >= 2);
  }
  run_assert_picture (reader, 0, SEEN (writer, 0)->hash);
}

/* The filler keeps a buffer of the ring while the writers change. */
static void
test_shared_filler (NO_DATA)
{
  load_loopback ("max_buffers=4 exclusive_caps=1");
  g_autoptr (Run) writer = run_new (BALL " ! " WRITER SHARED);
  g_autoptr (Run) reader =
      run_new (READER SHARED " reconnect=true filler=last ! " GRAY " ! " TAP);
  guint fillers = 0;

  writer->hash = reader->hash = TRUE;
  run_more (reader, 3);
  for (guint round = 0; round < 2; round++) {
    gint64 frames = run_stat (reader, "src", "frames");

    run_more (writer, 45);
    g_assert_cmpint (run_stat (reader, "src", "frames"), >, frames + 10);
    run_set_state (writer, GST_STATE_NULL);
    run_more (reader, 15);
  }
  run_set_state (reader, GST_STATE_NULL);

  for (guint i = 1, real = 0; i < reader->frames->len; i++) {
    g_assert_cmpuint (SEEN (reader, i)->pts, >, SEEN (reader, i - 1)->pts);
    if (!(SEEN (reader, i)->flags & GST_BUFFER_FLAG_GAP)) {
      real = i;
    } else if (real) {
      g_assert_cmphex (SEEN (reader, i)->hash, ==, SEEN (reader, real)->hash);
      fillers++;
    }
  }
  g_assert_cmpuint (fillers, >=, 20);
}

static void
test_shared_caps_change (NO_DATA)
{
  load_loopback ("max_buffers=4 exclusive_caps=1");
  g_autoptr (Run) reader = run_new (READER SHARED " ! " TAP);
  g_autoptr (Run) writer = run_new (
      "videotestsrc is-live=true ! capsfilter name=filter "
      "caps-change-mode=delayed caps=\"" SMALL "\" ! queue ! " WRITER SHARED);

  run_more (writer, 5);
  run_set (writer, "filter", "caps", VGA);
  run_more (writer, 10);
  run_frames (reader, 3);
  assert_matches (run_caps (reader), "width=640");
  g_assert_cmpint (run_stat (writer, "tap", "copied"), <,
      run_stat (writer, "tap", "frames"));
}

#define SHARING(...) \
  test_shared, &(const Sharing) \
  { \
    __VA_ARGS__ \
  }

TESTS ({ "/loopback/raw", test_virtual_camera,
           &(const Setup){ "max_buffers=2", "identity", "", "" } },
    { "/loopback/exclusive", test_virtual_camera,
        &(const Setup){
            "max_buffers=2 exclusive_caps=1", "identity", "", "" } },
    { "/loopback/mjpeg", test_virtual_camera,
        &(const Setup){ "max_buffers=8", "jpegenc", "", "" } },
    { "/loopback/write-and-read", test_virtual_camera,
        &(const Setup){ "", "identity", "io-mode=rw", "io-mode=rw" } },
    { "/loopback/held-frames", test_held_frames, NULL },
    { "/loopback/h264", test_h264, NULL },
    { "/loopback/ffmpeg-raw", test_ffmpeg_reads, "identity" },
    { "/loopback/ffmpeg-mjpeg", test_ffmpeg_reads, "jpegenc" },
    { "/loopback/ffmpeg-h264", test_ffmpeg_reads,
        "openh264enc gop-size=2 multi-thread=1" },
    { "/loopback/no-formats-listed", test_no_formats_listed, NULL },
    { "/loopback/reader-first", test_reader_first, NULL },
    { "/loopback/caps-change", test_caps_change, NULL },
    { "/loopback/format-change", test_format_change, NULL },
    { "/loopback/format-change-after-property", test_format_change,
        "loopback-copy" },
    { "/loopback/damaged-jpeg", test_damaged_jpeg, NULL },
    { "/loopback/shared/not-by-default",
        SHARING ("max_buffers=8", WRITER, READER, TRUE, TRUE) },
    { "/loopback/shared/both",
        SHARING ("max_buffers=8", WRITER SHARED, READER SHARED, FALSE, FALSE) },
    { "/loopback/shared/two-buffers",
        SHARING ("max_buffers=2", WRITER SHARED, READER SHARED, TRUE, FALSE) },
    { "/loopback/shared/after-a-queue",
        SHARING ("max_buffers=4",
            "queue min-threshold-buffers=4 ! " WRITER SHARED
            " ts-offset=200000000",
            READER SHARED, -1, FALSE) },
    { "/loopback/shared/stock-reader",
        SHARING ("max_buffers=4", WRITER SHARED, "v4l2src device=/dev/video20",
            FALSE, -1) },
    { "/loopback/shared/stock-writer",
        SHARING ("max_buffers=4",
            "identity drop-allocation=true ! v4l2sink name=tap "
            "device=/dev/video20",
            READER SHARED, -1, FALSE) },
    { "/loopback/shared/mjpeg", test_virtual_camera,
        &(const Setup){ "max_buffers=2", "jpegenc", SHARED, SHARED } },
    { "/loopback/shared/write-and-read", test_virtual_camera,
        &(const Setup){
            "", "identity", "io-mode=rw" SHARED, "io-mode=rw" SHARED } },
    { "/loopback/shared/held-2", test_shared_held, "max_buffers=2" },
    { "/loopback/shared/held-8", test_shared_held, "max_buffers=8" },
    { "/loopback/shared/drawn-on", test_shared_drawn_on, NULL },
    { "/loopback/shared/dropped-upstream", test_shared_dropped_upstream, NULL },
    { "/loopback/shared/switch", test_shared_switch, NULL },
    { "/loopback/shared/filler", test_shared_filler, NULL },
    { "/loopback/shared/caps-change", test_shared_caps_change, NULL })
