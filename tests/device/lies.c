/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Drivers that lie: on purpose, and at random. Any error is acceptable for the
 * random ones; a crash, a sanitizer report or a hang is not. */
#include "run.h"
#include "v4l2/waiter.h"

static gint
lie (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *b = shim_frame (request, arg);

  if (shim_format (request, arg))
    shim_format (request, arg)->bytesperline = shim.value;
  if (b && ++shim.count % 10 == 3)
    b->index = shim.count % 20 == 3 ? 4000000000u : (b->index + 1) % 4 + 4;
  if (b && shim.count % 10 == 6)
    b->bytesused = b->length = 1u << 30;
  return 0;
}

static gint
never_end (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_ENUM_FMT || request == VIDIOC_ENUM_FRAMESIZES ||
      request == VIDIOC_ENUM_FRAMEINTERVALS || request == VIDIOC_ENUMINPUT)
    *(guint32 *) arg = request == VIDIOC_ENUM_FRAMEINTERVALS ? 11 : 0;
  if (request == VIDIOC_QUERY_EXT_CTRL)
    *(guint32 *) arg = V4L2_CID_BRIGHTNESS;
  return SHIM_PASS;
}

static void
test_known_lies (NO_DATA)
{
  static const gint strides[] = { 0, 13, 1 << 29, -1 };

  load_vivid ("");
  guint32 expected =
      reference_hash ("0", "-v width=320,height=180,pixelformat=YUYV");
  for (guint i = 0; i < G_N_ELEMENTS (strides); i++) {
    g_autoptr (Run) run = run_new (
        "v4l2iosrc name=src extra-controls=c,missing=1 ! " SMALL " ! " TAP);

    shim = (Shim){ .before = never_end, .after = lie, .value = strides[i] };
    run->hash = TRUE;
    run_frames (run, 20);
    run_assert_picture (run, 0, expected);
    run_expect (
        run, GST_MESSAGE_WARNING, "handed back a buffer that it did not have");
    g_assert_cmpint (run_stat (run, "src", "corrupted"), >=, 2);
  }
}

static GRand *chance;
static GMutex chance_lock;

/* Descriptors and pointers are left alone: a driver that makes those up can do
 * what it likes. So are the offsets of mappings, which only the driver checks.
 */
static guint32 *
corruptible (guint32 request, gpointer arg, gsize *words)
{
  struct v4l2_buffer *b = arg;

  *words = MIN (_IOC_SIZE (request), 64) / 4;
  if (request == VIDIOC_DQBUF || request == VIDIOC_QUERYBUF) {
    gboolean planes =
        V4L2_TYPE_IS_MULTIPLANAR (b->type) && g_rand_boolean (chance);

    *words = planes ? 1 : offsetof (struct v4l2_buffer, memory) / 4;
    if (planes)
      return g_rand_boolean (chance) ? &b->m.planes[0].bytesused
                                     : &b->m.planes[0].data_offset;
  }
  if (_IOC_TYPE (request) != 'V' || !(_IOC_DIR (request) & _IOC_READ) ||
      request == VIDIOC_EXPBUF || request == VIDIOC_G_EXT_CTRLS ||
      request == VIDIOC_S_EXT_CTRLS || request == VIDIOC_QBUF ||
      request == VIDIOC_PREPARE_BUF)
    return NULL;
  return arg;
}

static gint
corrupt (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  static const guint32 extremes[] = { 0, 1, 2, 7, 255, 32768, 65535, G_MAXINT32,
    1u << 31, G_MAXUINT32 };
  static const gint errors[] = { EIO, EINVAL, ENOTTY, EAGAIN, EBUSY, ENOMEM };
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&chance_lock);
  gboolean listing = request == VIDIOC_ENUM_FMT ||
      request == VIDIOC_ENUM_FRAMESIZES ||
      request == VIDIOC_ENUM_FRAMEINTERVALS;
  gsize words;

  if (g_rand_int_range (chance, 0, listing ? 60 : 7) != 0)
    return 0;

  guint32 *reply = corruptible (request, arg, &words);
  if (!reply)
    return 0;
  if (g_rand_int_range (chance, 0, 8) == 0)
    return errors[g_rand_int_range (chance, 0, G_N_ELEMENTS (errors))];

  /* The shim's own log still needs the buffer's type. */
  gint at = g_rand_int_range (chance, 0, (gint) words);
  if (at != 1 || (request != VIDIOC_DQBUF && request != VIDIOC_QUERYBUF))
    reply[at] = g_rand_boolean (chance)
        ? extremes[g_rand_int_range (chance, 0, G_N_ELEMENTS (extremes))]
        : reply[at] + g_rand_int_range (chance, -3, 4);
  shim.count++;
  return 0;
}

static void
test_random_lies (gconstpointer data)
{
  static const gchar *const modes[] = { "auto", "mmap", "userptr" };
  static const gchar *const formats[] = { "YUY2", "NV12", "I420", "GRAY8" };
  const gchar *job = data;
  guint frames = 0;

  for (guint seed = 0; seed < (g_test_slow () ? 600u : 48u); seed++) {
    const gchar *mode = modes[seed % 3], *format = formats[seed % 4];
    g_autofree gchar *description = NULL;

    shim.after = NULL;
    if (g_str_equal (job, "m2m") && seed == 0)
      load_m2m ();
    else if (!g_str_equal (job, "m2m") && seed % 24 == 0)
      load_vivid (seed % 48 ? "multiplanar=2" : "");

    if (g_str_equal (job, "capture"))
      description = g_strdup_printf (
          "v4l2iosrc num-buffers=12 on-corrupt=flag io-mode=%s input=%u ! "
          "video/x-raw,format=%s,width=320,height=180 ! " TAP,
          mode, seed % 5 ? 0 : 2, format);
    else if (g_str_equal (job, "output"))
      description =
          g_strdup_printf ("videotestsrc pattern=black num-buffers=6 ! "
                           "video/x-raw,format=%s,width=320,height=180 ! "
                           "v4l2iosink name=tap io-mode=%s",
              format, mode);
    else
      description = g_strdup ("videotestsrc pattern=black num-buffers=8 ! "
                              "video/x-raw,format=RGB,width=64,height=64 ! "
                              "v4l2ioconvert ! video/x-raw,format=BGR ! " TAP);

    g_autoptr (Run) run = run_new ("%s", description);
    GstClockTime deadline = v4l2io_now () + GST_SECOND;
    g_clear_pointer (&chance, g_rand_free);
    chance = g_rand_new_with_seed (seed);
    shim.after = corrupt;
    run->errors_expected = run->hash = TRUE;
    run_set_state (run, GST_STATE_PLAYING);
    while (!run_count_messages (run, GST_MESSAGE_EOS) &&
        !run_count_messages (run, GST_MESSAGE_ERROR) &&
        v4l2io_now () < deadline)
      sleep_ms (20);
    frames += run_count (run);
  }
  g_assert_cmpint (shim.count, >, 50);
  g_assert_cmpuint (frames, >, 50);
}

TESTS ({ "/lies/known", test_known_lies, NULL },
    { "/lies/random/capture", test_random_lies, "capture" },
    { "/lies/random/output", test_random_lies, "output" },
    { "/lies/random/m2m", test_random_lies, "m2m" })
