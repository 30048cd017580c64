/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What the debug log says of a capture. */
#include "log.h"

#include "run.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#else
#define __lsan_disable() // NOLINT
#define __lsan_enable() // NOLINT
#endif

typedef struct
{
  GMutex lock;
  GString *text; /* a line a message: category, object and message */
} Log;

static void
record (GstDebugCategory *category, G_GNUC_UNUSED GstDebugLevel level,
    G_GNUC_UNUSED const gchar *file, G_GNUC_UNUSED const gchar *function,
    G_GNUC_UNUSED gint line, GObject *object, GstDebugMessage *message,
    gpointer data)
{
  const gchar *name = gst_debug_category_get_name (category);
  const gchar *text = gst_debug_message_get (message);
  Log *log = data;

  if (!g_str_has_prefix (name, "v4l2io"))
    return;
  g_mutex_lock (&log->lock);
  g_string_append_printf (log->text, "%s <%s> %s\n", name,
      object ? GST_OBJECT_NAME (object) : "", text);
  g_mutex_unlock (&log->lock);
}

/* GStreamer abandons its old list of functions, which a thread may be reading.
 */
static void
replace_log_function (GstLogFunction old, GstLogFunction function, Log *log)
{
  __lsan_disable ();
  gst_debug_remove_log_function (old);
  gst_debug_add_log_function (function, log, NULL);
  __lsan_enable ();
}

/* The first list too must be made here, and not by gst_init(). */
__attribute__ ((constructor)) static void
make_first_list (void)
{
  replace_log_function (gst_debug_log_default, gst_debug_log_default, NULL);
}

static Log recorded;

void
log_begin (GstDebugLevel level)
{
  recorded.text = g_string_new (NULL);
  replace_log_function (gst_debug_log_default, record, &recorded);
  gst_debug_set_threshold_for_name ("v4l2io*", level);
}

gchar *
log_end (void)
{
  gst_debug_unset_threshold_for_name ("v4l2io*");
  replace_log_function (record, gst_debug_log_default, NULL);
  return g_string_free (g_steal_pointer (&recorded.text), FALSE);
}

/* The log of a run of so many frames, or of one that fails for 0. */
static gchar *
log_of (GstDebugLevel level, const gchar *properties, guint frames)
{
  g_autofree gchar *pipeline =
      g_strdup_printf ("v4l2iosrc name=src %s ! " SMALL " ! " TAP, properties);

  log_begin (level);
  if (frames) {
    g_autoptr (Run) run = run_new ("%s", pipeline);
    run_frames (run, frames);
  } else {
    run_fails (pipeline, ".");
  }
  return log_end ();
}

static guint
count_in (const gchar *text, const gchar *word)
{
  guint count = 0;

  while ((text = strstr (text, word))) {
    text++;
    count++;
  }
  return count;
}

static void
test_steps (NO_DATA)
{
  load_vivid ("");
  g_autofree gchar *log = log_of (GST_LEVEL_DEBUG, "", 5);
  g_autofree gchar *longer = log_of (GST_LEVEL_DEBUG, "", 60);

  assert_matches (
      log, "v4l2io-ioctl <src> /dev/video0: VIDIOC_S_FMT \\(.*YUYV width=320");
  assert_matches (log, "<src> /dev/video0: VIDIOC_REQBUFS \\(.*count=4");
  assert_matches (log, "<src> capture queue: io-mode dmabuf, 4 of 4 buffers");
  assert_matches (log, "<src> capture queue: ALLOCATED -> STREAMING");
  assert_matches (log, "<src> clock .* is the kernel's monotonic clock");
  g_assert_cmpuint (count_in (log, "QBUF ("), ==, 0);
  g_assert_cmpuint (count_in (longer, "\n"), <, count_in (log, "\n") + 10);
}

static void
test_every_ioctl (NO_DATA)
{
  load_vivid ("");
  shim_reset ();
  g_autofree gchar *log = log_of (GST_LEVEL_TRACE, "", 10);

#define ASSERT_LOGGED(request) \
  g_assert_cmpuint (shim_calls (request), >, 0); \
  g_assert_cmpuint (count_in (log, " " #request " ("), ==, shim_calls (request))
  ASSERT_LOGGED (VIDIOC_QUERYCAP);
  ASSERT_LOGGED (VIDIOC_ENUM_FMT);
  ASSERT_LOGGED (VIDIOC_EXPBUF);
  ASSERT_LOGGED (VIDIOC_QBUF);
  ASSERT_LOGGED (VIDIOC_DQBUF);
  ASSERT_LOGGED (VIDIOC_STREAMOFF);
  g_assert_cmpuint (count_in (log, "v4l2io-ioctl <>"), ==, 0);
}

static void
test_read (NO_DATA)
{
  load_vivid ("");
  g_autofree gchar *log = log_of (GST_LEVEL_TRACE, "io-mode=rw", 3);

  assert_matches (log, "<src> /dev/video0: read \\(115200 of 115200 bytes");
}

static gint
lack_bandwidth (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == VIDIOC_STREAMON ? ENOSPC : SHIM_PASS;
}

static void
test_failure (NO_DATA)
{
  load_vivid ("");
  shim.before = lack_bandwidth;
  g_autofree gchar *log = log_of (GST_LEVEL_DEBUG, "", 0);

  assert_matches (log, "VIDIOC_STREAMON \\(.*\\) = errno 28, No space left");
}

static void
test_error_origin (NO_DATA)
{
  load_vivid ("");
  shim.before = lack_bandwidth;
  g_autoptr (GstElement) pipeline =
      gst_parse_launch ("v4l2iosrc ! " SMALL " ! fakesink", NULL);
  g_autoptr (GstBus) bus = gst_element_get_bus (pipeline);
  g_autoptr (GError) error = NULL;
  g_autofree gchar *debug = NULL;

  gst_element_set_state (pipeline, GST_STATE_PLAYING);
  g_autoptr (GstMessage) message =
      gst_bus_timed_pop_filtered (bus, 20 * GST_SECOND, GST_MESSAGE_ERROR);
  gst_element_set_state (pipeline, GST_STATE_NULL);

  gst_message_parse_error (message, &error, &debug);
  g_assert_error (error, GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_NO_SPACE_LEFT);
  assert_matches (debug, "(?s)v4l2/buffer\\.c.*v4l2io_streamon.*errno 28");
}

TESTS ({ "/log/steps", test_steps, NULL },
    { "/log/every-ioctl", test_every_ioctl, NULL },
    { "/log/read", test_read, NULL }, { "/log/failure", test_failure, NULL },
    { "/log/error-origin", test_error_origin, NULL })
