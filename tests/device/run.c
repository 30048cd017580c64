/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "run.h"

#include <gst/allocators/allocators.h>
#include <link.h>
#include <sys/mman.h>

#include "v4l2/waiter.h"

#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#endif

#define PATIENCE (60 * G_TIME_SPAN_SECOND)
/* A stop can come after the source has passed over the buffers of its pool, and
 * before it has delivered the frame whose offset would show that. */
#define MAX_LOSSES_AT_STOP 4
#define LOCKED(run) V4L2IO_LOCKED (&(run)->lock)

typedef struct
{
  GstBuffer *buffer;
  GstCaps *caps;
  guint32 hash;
} Held;

void
sleep_ms (guint ms)
{
  g_usleep ((gulong) ms * 1000);
}

static guint32
hash_buffer (GstBuffer *buffer, GstCaps *caps)
{
  const GstStructure *s = gst_caps_get_structure (caps, 0);
  guint32 hash = HASH_START;
  GstVideoFrame frame;
  GstVideoInfo info;
  GstMapInfo map;

  if (!gst_structure_has_name (s, "video/x-raw") ||
      gst_structure_has_field (s, "drm-format")) {
    for (guint i = 0; i < gst_buffer_n_memory (buffer); i++) {
      g_assert_true (gst_memory_map (
          gst_buffer_peek_memory (buffer, i), &map, GST_MAP_READ));
      hash = hash_bytes (hash, map.data, map.size);
      gst_memory_unmap (map.memory, &map);
    }
    return hash;
  }

  g_assert_true (gst_video_info_from_caps (&info, caps));
  g_assert_true (gst_video_frame_map (
      &frame, &info, buffer, GST_MAP_READ | GST_VIDEO_FRAME_MAP_FLAG_NO_REF));
  for (guint p = 0; p < GST_VIDEO_FRAME_N_PLANES (&frame); p++) {
    gint c[GST_VIDEO_MAX_COMPONENTS];

    gst_video_format_info_component (info.finfo, p, c);
    for (gssize y = 0; y < GST_VIDEO_FRAME_COMP_HEIGHT (&frame, c[0]); y++)
      hash = hash_bytes (hash,
          (guint8 *) frame.data[p] +
              y * GST_VIDEO_FRAME_PLANE_STRIDE (&frame, p),
          (gsize) GST_VIDEO_FRAME_COMP_WIDTH (&frame, c[0]) *
              GST_VIDEO_FRAME_COMP_PSTRIDE (&frame, c[0]));
  }
  gst_video_frame_unmap (&frame);
  return hash;
}

static void
release_down_to (Run *run, guint keep)
{
  while (run->held.length > keep) {
    g_autofree Held *held = g_queue_pop_head (&run->held);

    if (run->hash)
      g_assert_cmphex (hash_buffer (held->buffer, held->caps), ==, held->hash);
    gst_buffer_unref (held->buffer);
    gst_caps_unref (held->caps);
  }
}

static guint64
count_losses (Run *run)
{
  g_autoptr (GstStructure) stats = NULL;
  guint64 dropped = 0, corrupted = 0, skipped = 0;

  g_object_get (run->source, "io-stats", &stats, NULL);
  g_assert_true (
      gst_structure_get (stats, "dropped", G_TYPE_UINT64, &dropped, "corrupted",
          G_TYPE_UINT64, &corrupted, "skipped", G_TYPE_UINT64, &skipped, NULL));
  return dropped + corrupted + skipped;
}

static void
see (Run *run, GstBuffer *buffer)
{
  GstReferenceTimestampMeta *meta =
      gst_buffer_get_reference_timestamp_meta (buffer, NULL);
  Seen seen = {
    GST_BUFFER_PTS (buffer),
    v4l2io_now (),
    meta ? meta->timestamp : GST_CLOCK_TIME_NONE,
    GST_BUFFER_OFFSET (buffer),
    GST_BUFFER_FLAGS (buffer),
    gst_buffer_get_size (buffer),
    0,
    0,
    0,
    gst_buffer_n_memory (buffer) &&
        gst_is_dmabuf_memory (gst_buffer_peek_memory (buffer, 0)),
    run->hash ? hash_buffer (buffer, run->caps) : 0,
    run->source ? count_losses (run) : 0,
  };

  if (run->inspect)
    run->inspect (run, buffer);

  LOCKED (run);
  gst_structure_get_int (
      gst_caps_get_structure (run->caps, 0), "width", &seen.width);
  gst_structure_get_fraction (gst_caps_get_structure (run->caps, 0),
      "pixel-aspect-ratio", &seen.par_n, &seen.par_d);
  g_array_append_val (run->frames, seen);
  /* A shallow copy, so that only the memory keeps the slot. */
  if (run->hold) {
    Held held = { gst_buffer_copy (buffer), gst_caps_ref (run->caps),
      seen.hash };
    g_queue_push_tail (&run->held, g_memdup2 (&held, sizeof held));
  }
  release_down_to (run, run->hold);
  g_cond_broadcast (&run->changed);
}

static GstPadProbeReturn
probe (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, gpointer data)
{
  Run *run = data;
  GstCaps *caps;

  if (info->type & GST_PAD_PROBE_TYPE_BUFFER) {
    see (run, info->data);
    g_usleep (GST_TIME_AS_USECONDS (run->delay));
  } else if (info->type & GST_PAD_PROBE_TYPE_QUERY_DOWNSTREAM) {
    if (GST_QUERY_TYPE (info->data) != GST_QUERY_ALLOCATION || !run->answer)
      return GST_PAD_PROBE_OK;
    run->answer (run, info->data);
    return GST_PAD_PROBE_HANDLED;
  } else if (GST_EVENT_TYPE (info->data) == GST_EVENT_CAPS) {
    LOCKED (run);
    gst_event_parse_caps (info->data, &caps);
    gst_caps_replace (&run->caps, caps);
  } else if (GST_EVENT_TYPE (info->data) == GST_EVENT_GAP) {
    g_atomic_int_inc (&run->gaps);
  }
  return GST_PAD_PROBE_OK;
}

static GstBusSyncReply
on_message (G_GNUC_UNUSED GstBus *bus, GstMessage *message, gpointer data)
{
  const GstMessageType kept = GST_MESSAGE_ERROR | GST_MESSAGE_WARNING |
      GST_MESSAGE_INFO | GST_MESSAGE_ELEMENT | GST_MESSAGE_EOS |
      GST_MESSAGE_QOS;
  Run *run = data;
  LOCKED (run);

  if (GST_MESSAGE_TYPE (message) & kept &&
      !GST_MESSAGE_TYPE_IS_EXTENDED (message))
    g_ptr_array_add (run->messages, message);
  else
    gst_message_unref (message);
  g_cond_broadcast (&run->changed);
  return GST_BUS_DROP;
}

/* With counted instructions, the guest's clock races ahead while the host
 * serves a file. A page fault in the middle of a stream would look like lost
 * frames. */
static int
page_in (struct dl_phdr_info *object, G_GNUC_UNUSED size_t size,
    G_GNUC_UNUSED void *data)
{
  for (guint i = 0; i < object->dlpi_phnum; i++) {
    const ElfW (Phdr) *segment = &object->dlpi_phdr[i];
    guintptr start = object->dlpi_addr + segment->p_vaddr;
    guintptr into_page = start % sysconf (_SC_PAGESIZE);

    if (segment->p_type == PT_LOAD)
      madvise (GSIZE_TO_POINTER (start - into_page),
          segment->p_filesz + into_page, MADV_POPULATE_READ);
  }
  return 0;
}

static int
count_loads (struct dl_phdr_info *object, G_GNUC_UNUSED size_t size,
    G_GNUC_UNUSED void *data)
{
  return (int) object->dlpi_adds;
}

static void
page_in_libraries (void)
{
  static int loads;
  int before = loads;

  loads = dl_iterate_phdr (count_loads, NULL);
  if (loads != before)
    dl_iterate_phdr (page_in, NULL);
}

Run *
run_new (const gchar *format, ...)
{
  Run *run = g_new0 (Run, 1);
  g_autoptr (GError) error = NULL;
  va_list args;

  va_start (args, format);
  g_autofree gchar *description = g_strdup_vprintf (format, args);
  va_end (args);

  run->pipeline = gst_parse_launch (description, &error);
  if (g_error_matches (error, GST_PARSE_ERROR, GST_PARSE_ERROR_NO_SUCH_ELEMENT))
    guest_lacks (strrchr (error->message, ' ') + 1);
  g_assert_no_error (error);
  gst_object_ref_sink (run->pipeline);
  page_in_libraries ();
  run->frames = g_array_new (FALSE, FALSE, sizeof (Seen));
  run->messages =
      g_ptr_array_new_with_free_func ((GDestroyNotify) gst_message_unref);
  gst_bus_set_sync_handler (
      GST_ELEMENT_BUS (run->pipeline), on_message, run, NULL);

  g_autoptr (GstElement) tap =
      gst_bin_get_by_name (GST_BIN (run->pipeline), "tap");
  if (tap)
    gst_pad_add_probe (tap->sinkpads->data,
        GST_PAD_PROBE_TYPE_BUFFER | GST_PAD_PROBE_TYPE_EVENT_DOWNSTREAM |
            GST_PAD_PROBE_TYPE_QUERY_DOWNSTREAM,
        probe, run, NULL);
  return run;
}

static gchar *
message_text (GstMessage *message)
{
  const GstStructure *s = gst_message_get_structure (message);
  g_autoptr (GError) error = NULL;

  if (s && gst_structure_get (s, "gerror", G_TYPE_ERROR, &error, NULL))
    return g_strdup (error->message);
  return s ? gst_structure_to_string (s) : g_strdup ("");
}

/* With the lock held. */
static gint
find_message (Run *run, GstMessageType type, const gchar *pattern)
{
  for (guint i = 0; i < run->messages->len; i++) {
    g_autofree gchar *text = GST_MESSAGE_TYPE (run->messages->pdata[i]) == type
        ? message_text (run->messages->pdata[i])
        : NULL;

    if (text && g_regex_match_simple (pattern, text, 0, 0))
      return (gint) i;
  }
  return -1;
}

static void
fail (Run *run, const gchar *why)
{
  for (guint i = 0; i < MIN (run->messages->len, 20); i++) {
    g_autofree gchar *text = message_text (run->messages->pdata[i]);
    g_printerr (
        "# %s: %s\n", GST_MESSAGE_TYPE_NAME (run->messages->pdata[i]), text);
    if (GST_MESSAGE_TYPE (run->messages->pdata[i]) == GST_MESSAGE_ERROR) {
      g_autofree gchar *debug = NULL;

      gst_message_parse_error (run->messages->pdata[i], NULL, &debug);
      g_printerr ("#   %s\n", debug ? g_strdelimit (debug, "\n", ' ') : "");
    }
  }
  g_error ("%s, after %u frames", why, run->frames->len);
}

static void
check_errors (Run *run)
{
  if (!run->errors_expected && find_message (run, GST_MESSAGE_ERROR, "") >= 0)
    fail (run, "an error was posted");
}

void
run_release_held (Run *run)
{
  LOCKED (run);
  run->hold = 0;
  release_down_to (run, 0);
}

void
run_free (Run *run)
{
  gst_element_set_state (run->pipeline, GST_STATE_NULL);
  check_errors (run);
  g_ptr_array_unref (run->messages);
  gst_object_unref (run->pipeline);
  /* What is held must outlive the elements. */
  run_release_held (run);
  g_array_unref (run->frames);
  gst_clear_caps (&run->caps);
  g_free (run);
}

void
run_set_state (Run *run, GstState state)
{
  /* A test may add its source after run_new(). */
  g_autoptr (GstElement) source =
      gst_bin_get_by_name (GST_BIN (run->pipeline), "src");
  if (source && !run->source &&
      g_object_class_find_property (G_OBJECT_GET_CLASS (source), "io-stats"))
    run->source = source;

  if (gst_element_set_state (run->pipeline, state) ==
          GST_STATE_CHANGE_FAILURE &&
      !run->errors_expected)
    fail (run, "the state change failed");
}

guint
run_count (Run *run)
{
  LOCKED (run);
  return run->frames->len;
}

void
run_more (Run *run, guint frames)
{
  guint target = run_count (run) + frames;

  if (GST_STATE_TARGET (run->pipeline) != GST_STATE_PLAYING)
    run_set_state (run, GST_STATE_PLAYING);

  LOCKED (run);
  while (run->frames->len < target) {
    /* A message wakes the wait too, but is no progress. */
    gint64 deadline = g_get_monotonic_time () + PATIENCE;

    for (guint seen = run->frames->len; run->frames->len == seen;) {
      check_errors (run);
      if (!g_cond_wait_until (&run->changed, &run->lock, deadline))
        fail (run, "no more frames come");
    }
  }
}

void
run_frames (Run *run, guint frames)
{
  run_more (run, frames);
  run_set_state (run, GST_STATE_NULL);
}

void
run_expect (Run *run, GstMessageType type, const gchar *pattern)
{
  gint64 deadline = g_get_monotonic_time () + PATIENCE;
  gint index;

  run->errors_expected |= type == GST_MESSAGE_ERROR;
  LOCKED (run);
  while ((index = find_message (run, type, pattern)) < 0) {
    check_errors (run);
    if (!g_cond_wait_until (&run->changed, &run->lock, deadline))
      fail (run,
          g_strdup_printf ("no %s with \"%s\" came",
              gst_message_type_get_name (type), pattern));
  }
  g_ptr_array_remove_index (run->messages, index);
}

void
run_to_end (Run *run)
{
  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_EOS, "");
}

guint
run_count_messages (Run *run, GstMessageType type)
{
  LOCKED (run);
  guint count = 0;

  for (guint i = 0; i < run->messages->len; i++)
    count += GST_MESSAGE_TYPE (run->messages->pdata[i]) == type;
  return count;
}

void
run_fails (const gchar *description, const gchar *pattern)
{
  g_autoptr (Run) run = run_new ("%s", description);

  run->errors_expected = TRUE;
  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_ERROR, pattern);
}

GstElement *
run_element (Run *run, const gchar *name)
{
  g_autoptr (GstElement) element =
      gst_bin_get_by_name (GST_BIN (run->pipeline), name);

  g_assert_nonnull (element);
  return element;
}

void
run_set (
    Run *run, const gchar *element, const gchar *property, const gchar *value)
{
  gst_util_set_object_arg (
      G_OBJECT (run_element (run, element)), property, value);
}

const gchar *
run_stat_text (Run *run, const gchar *element, const gchar *field)
{
  g_autoptr (GstStructure) stats = NULL;
  g_auto (GValue) text = G_VALUE_INIT;

  g_object_get (run_element (run, element), "io-stats", &stats, NULL);
  g_assert_true (gst_structure_has_field (stats, field));
  g_value_transform (gst_structure_get_value (stats, field),
      g_value_init (&text, G_TYPE_STRING));
  return g_intern_string (g_value_get_string (&text));
}

gint64
run_stat (Run *run, const gchar *element, const gchar *field)
{
  return g_ascii_strtoll (run_stat_text (run, element, field), NULL, 10);
}

const gchar *
run_node (Run *run)
{
  gint fd;

  g_object_get (run_element (run, "src"), "device-fd", &fd, NULL);
  g_autofree gchar *link = g_strdup_printf ("/proc/self/fd/%d", fd);
  g_autofree gchar *node = g_file_read_link (link, NULL);
  return g_intern_string (node ? node : "");
}

const gchar *
run_caps (Run *run)
{
  LOCKED (run);
  g_autofree gchar *text = gst_caps_to_string (run->caps);
  g_autoptr (GRegex) types = g_regex_new ("=\\(\\w+\\)", 0, 0, NULL);
  g_autofree gchar *plain =
      g_regex_replace_literal (types, text, -1, 0, "=", 0, NULL);

  return g_intern_string (plain);
}

void
run_assert_picture (Run *run, guint first, guint32 hash)
{
  LOCKED (run);

  g_assert_cmpuint (run->frames->len, >, first);
  for (guint i = first; i < run->frames->len; i++)
    g_assert_cmphex (SEEN (run, i)->hash, ==, hash);
}

void
run_assert_accounted (Run *run)
{
  g_assert_cmpuint (run->frames->len, >, 0);
  /* What was lost before the first frame shows in that frame's offset. */
  g_assert_cmpuint (SEEN (run, 0)->losses, <=, SEEN (run, 0)->offset);

  for (guint i = 1; i < run->frames->len; i++) {
    const Seen *frame = SEEN (run, i), *last = SEEN (run, i - 1);
    guint64 missing = frame->offset - last->offset - 1;

    g_assert_cmpuint (frame->pts, >, last->pts);
    g_assert_cmpuint (missing, <, 100000);
    g_assert_true (missing == 0 || (frame->flags & GST_BUFFER_FLAG_DISCONT));
    g_assert_cmpuint (frame->losses - last->losses, ==, missing);
  }

  g_assert_cmpuint (
      count_losses (run) - SEEN (run, run->frames->len - 1)->losses, <=,
      MAX_LOSSES_AT_STOP);
}
