/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* VBI, SDR and metadata, in both directions. */
#include <gst/app/app.h>

#include "run.h"
#include "v4l2/connector.h"

static void
test_capture (NO_DATA)
{
  static const gchar *const modes[] = { "auto", "userptr", "dmabuf", "rw" };
  static const struct
  {
    const gchar *source, *caps;
    gsize size;
  } cases[] = {
    { "device=/dev/video2", "x-v4l2-meta, format=UVCH, buffer-size=22", 22 },
    { "device=/dev/swradio0 sample-rate=900000 frequency=100000000 ! "
      "application/x-v4l2-sdr,format=CS08",
        "format=CS08.*rate=90000[01].*frequency=100000000", 32768 },
    { "input=TV norm=PAL ! application/x-v4l2-vbi",
        "samples-per-line=1440, first-start=6, first-count=18.*framerate=25/1",
        (gsize) 1440 * 36 },
    { "! application/x-v4l2-sliced-vbi,service-set=0x4000", "service-set=16384",
        2304 },
  };

  load_vivid ("");
  for (guint i = 0; i < G_N_ELEMENTS (cases) * G_N_ELEMENTS (modes); i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iodatasrc name=src io-mode=%s %s ! " TAP, modes[i % 4],
            cases[i / 4].source);

    run_frames (run, 3);
    assert_matches (run_caps (run), cases[i / 4].caps);
    g_assert_cmpuint (SEEN (run, 2)->size, ==, cases[i / 4].size);
    g_assert_cmpint (GST_CLOCK_TIME_IS_VALID (SEEN (run, 2)->reference), ==,
        !g_str_equal (modes[i % 4], "rw"));
    run_assert_accounted (run);
  }
  run_fails ("v4l2iodatasrc input=0 ! application/x-v4l2-vbi ! " TAP,
      "has no application/x-v4l2-vbi on its current connector");
  run_fails ("v4l2iodatasrc device=/dev/swradio0 sample-rate=5 ! " TAP,
      "sample-rate from 300000 to 3200000 Hz");
}

static void
test_metadata_matches (NO_DATA)
{
  load_vivid ("");
  camera_control ("timestamp_source", 0);
  camera_control ("percentage_of_dropped_buffers", 20);
  g_autoptr (Run) video = run_new ("v4l2iosrc ! " SMALL " ! " TAP);
  g_autoptr (Run) meta =
      run_new ("v4l2iodatasrc name=src device=/dev/video2 ! " TAP);
  guint matched = 0;

  run_more (video, 2);
  run_frames (meta, 40);
  run_frames (video, 2);
  for (guint m = 0; m < meta->frames->len; m++) {
    for (guint v = 0; v < video->frames->len; v++)
      matched += SEEN (meta, m)->reference == SEEN (video, v)->reference;
  }
  g_assert_cmpuint (matched, ==, meta->frames->len);
  g_assert_cmpint (run_stat (meta, "src", "dropped"), >, 0);
}

static void
push_bytes (Run *run, gconstpointer bytes, gsize size, guint times)
{
  for (guint i = 0; i < times; i++)
    gst_app_src_push_buffer (GST_APP_SRC (run_element (run, "app")),
        gst_buffer_new_memdup (bytes, size));
}

static void
test_metadata_output (NO_DATA)
{
  const gint16 settings[] = { 11, 22, 33, -44 };

  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("appsrc name=app caps=application/x-v4l2-meta,format=VIVD ! "
               "v4l2iodatasink name=tap device=/dev/video3");

  push_bytes (run, settings, sizeof settings, 1);
  gst_app_src_end_of_stream (GST_APP_SRC (run_element (run, "app")));
  run_to_end (run);
  g_assert_cmpint (get_control ("/dev/video0", "brightness"), ==, 11);
  g_assert_cmpint (get_control ("/dev/video0", "hue"), ==, -44);
}

/* vivid loops VBI only while its video output is streaming too. */
static V4l2IoDevice *
start_video_output (void)
{
  V4l2IoDevice *device = v4l2io_device_open (NULL, "/dev/video1", NULL);
  struct v4l2_requestbuffers request = {
    .count = 2, .type = V4L2_BUF_TYPE_VIDEO_OUTPUT, .memory = V4L2_MEMORY_MMAP
  };

  g_assert_true (device &&
      v4l2io_device_try (device, VIDIOC_REQBUFS, &request) &&
      v4l2io_device_try (device, VIDIOC_STREAMON, &request.type));
  return device;
}

static void
test_captions (NO_DATA)
{
  const guint8 captions[] = { 0x8c, 0xc8, 0xe9, 0x0c, 0x15, 0x2c };

  load_vivid ("");
  shell ("v4l2-ctl -i2 -s ntsc; v4l2-ctl -d1 -s ntsc");
  if (kernel_is_at_least (6, 11))
    camera_control ("s_video_000_0_is_connected_to", 2);
  else
    camera_control ("loop_video", 1);
  g_autoptr (V4l2IoDevice) video = start_video_output ();
  g_autoptr (Run) writer =
      run_new ("appsrc name=app "
               "caps=closedcaption/x-cea-608,format=s334-1a,framerate=30000/"
               "1001 ! v4l2iodatasink name=tap");
  g_autoptr (Run) reader = run_new (
      "v4l2iodatasrc ! closedcaption/x-cea-608,format=s334-1a ! identity "
      "name=tap ! ccconverter ! closedcaption/x-cea-708 ! fakesink");
  g_autoptr (Run) raw =
      run_new ("v4l2iodatasrc ! closedcaption/x-cea-608,format=raw ! " TAP);

  push_bytes (writer, captions, sizeof captions, 100);
  reader->hash = raw->hash = TRUE;
  run_more (writer, 8);
  run_frames (reader, 5);
  run_assert_picture (
      reader, 0, hash_bytes (HASH_START, captions, sizeof captions));
  run_frames (raw, 5);
  run_assert_picture (raw, 0, hash_bytes (HASH_START, captions + 1, 2));
}

static void
test_vbi_output (NO_DATA)
{
  static const gchar *const kinds[] = {
    "vbi ! capssetter caps=application/x-v4l2-vbi,rate=25000000", "sliced-vbi"
  };

  load_vivid ("");
  /* vivid samples its input at 27 MHz, and its output at 25. */
  run_fails ("v4l2iodatasrc input=TV ! application/x-v4l2-vbi ! v4l2iodatasink",
      "does not support .*27000000.* It offers .*25000000");
  for (guint i = 0; i < G_N_ELEMENTS (kinds); i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iodatasrc input=TV num-buffers=6 ! application/x-v4l2-%s "
                 "! v4l2iodatasink name=tap",
            kinds[i]);

    shim_reset ();
    run_to_end (run);
    g_autoptr (GArray) sent = shim_sent ();
    g_assert_cmpuint (sent->len, ==, 6);
    g_assert_cmpuint (LOGGED (sent, 5)->buffer.type, ==,
        i ? V4L2_BUF_TYPE_SLICED_VBI_OUTPUT : V4L2_BUF_TYPE_VBI_OUTPUT);
    g_assert_cmpuint (
        LOGGED (sent, 5)->buffer.bytesused, ==, SEEN (run, 5)->size);
  }
}

/* sdr-tx's buffers. */
#define TRANSFER 65536
#define SDR_CAPS "application/x-v4l2-sdr,format=CS08"

/* Makes a file of @size bytes, and returns the hash of its whole transfers. */
static guint32
write_samples (gsize size)
{
  gsize padded = GST_ROUND_UP_N (size, (gsize) TRANSFER);
  g_autofree guint8 *samples = g_malloc0 (padded);

  for (gsize i = 0; i < size; i++)
    samples[i] = i % 251 + 1;
  g_assert_true (g_file_set_contents (
      "/run/tmp/samples", (const gchar *) samples, (gssize) size, NULL));
  return hash_bytes (HASH_START, samples, padded);
}

static guint64
read_transmitter (const gchar *parameter)
{
  g_autofree gchar *path =
      g_build_filename ("/sys/module/sdr_tx/parameters", parameter, NULL);
  g_autofree gchar *text = NULL;

  g_assert_true (g_file_get_contents (path, &text, NULL, NULL));
  return g_ascii_strtoull (text, NULL, 10);
}

/* Whatever size upstream's buffers have, each sample is sent once. */
static void
test_sdr_output (gconstpointer mode)
{
  static const guint block_sizes[] = { TRANSFER, 4096, 100002 };
  guint32 hash = write_samples (12 * TRANSFER + 1000);

  if (g_str_equal (mode, "dmabuf-import") && skip_without_heaps ())
    return;
  for (guint i = 0; i < G_N_ELEMENTS (block_sizes); i++) {
    unload_drivers ();
    load_driver ("sdr-tx");
    g_autoptr (Run) run =
        run_new ("filesrc location=/run/tmp/samples blocksize=%u ! " SDR_CAPS
                 ",rate=1000000 ! v4l2iodatasink name=sink "
                 "device=/dev/swradio0 frequency=433920000 io-mode=%s",
            block_sizes[i], (const gchar *) mode);

    run_to_end (run);
    g_assert_cmpuint (read_transmitter ("transfers"), ==, 13);
    /* For write(), videobuf2's __fill_vb2_buffer() resets bytesused to 0. */
    if (!g_str_equal (mode, "rw"))
      g_assert_cmphex (read_transmitter ("hash"), ==, hash);
    g_assert_cmpint (run_stat (run, "sink", "frames"), ==, 13);
    g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
  }

  g_autoptr (V4l2IoDevice) device =
      v4l2io_device_open (NULL, "/dev/swradio0", NULL);
  g_assert_cmpuint (v4l2io_frequency_get (device, V4L2_TUNER_SDR), ==, 1000000);
  g_assert_cmpuint (
      v4l2io_frequency_get (device, V4L2_TUNER_RF), ==, 433920000);
}

/* A video output that is slow to start gets its only frame a second time. */
static void
test_sdr_no_repeat (NO_DATA)
{
  unload_drivers ();
  load_driver ("sdr-tx warm_up_ms=500");
  write_samples (TRANSFER);
  g_autoptr (Run) run =
      run_new ("filesrc location=/run/tmp/samples ! " SDR_CAPS
               " ! v4l2iodatasink device=/dev/swradio0 sample-rate=1000000");

  run_to_end (run);
  sleep_ms (1000);
  g_assert_cmpuint (read_transmitter ("transfers"), ==, 1);
}

/* From vivid's receiver, whose buffers have timestamps and half the size. */
static void
test_sdr_relay (NO_DATA)
{
  load_vivid ("");
  load_driver ("sdr-tx");
  g_autoptr (Run) run = run_new (
      "v4l2iodatasrc device=/dev/swradio0 sample-rate=300000 num-buffers=8 "
      "! " SDR_CAPS " ! v4l2iodatasink device=/dev/swradio1");

  run_to_end (run);
  g_assert_cmpuint (read_transmitter ("transfers"), ==, 4);
  run_fails ("fakesrc ! application/x-v4l2-sdr,format=CU08 ! v4l2iodatasink "
             "device=/dev/swradio1 sample-rate=5",
      "sample-rate from 200000 to 24000000 Hz");
}

TESTS ({ "/data/capture", test_capture, NULL },
    { "/data/metadata-matches", test_metadata_matches, NULL },
    { "/data/metadata-output", test_metadata_output, NULL },
    { "/data/captions", test_captions, NULL },
    { "/data/vbi-output", test_vbi_output, NULL },
    { "/data/sdr-output/auto", test_sdr_output, "auto" },
    { "/data/sdr-output/userptr", test_sdr_output, "userptr" },
    { "/data/sdr-output/dmabuf-import", test_sdr_output, "dmabuf-import" },
    { "/data/sdr-output/rw", test_sdr_output, "rw" },
    { "/data/sdr-output/no-repeat", test_sdr_no_repeat, NULL },
    { "/data/sdr-output/relay", test_sdr_relay, NULL })
