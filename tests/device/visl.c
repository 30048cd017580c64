/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "visl.h"

#include <fcntl.h>
#include <gst/app/gstappsrc.h>
#include <linux/media.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A control that a request lacks keeps its value. Both decoders finish one
 * request before they begin the next. */
static struct
{
  GMutex lock;
  VislMode mode;
  struct v4l2_ctrl_h264_sps sps;
  struct v4l2_ctrl_h264_pps pps;
  struct v4l2_ctrl_h264_scaling_matrix matrix;
  struct v4l2_ctrl_h264_decode_params picture;
  struct v4l2_ctrl_h264_slice_params slice;
  struct v4l2_ctrl_h264_pred_weights weights;
  guint32 data_hash;
  gboolean hold;
  GArray *stamps; /* of the pictures, in the order of decoding */
  guint decoded;
  guint64 in_use[VIDEO_MAX_FRAME]; /* the stamp of the picture in each buffer */
  GArray *uses; /* of Use */
  GPtrArray *requests;
  GString *shown;
} record;

typedef struct
{
  guint picture;
  guint64 reference;
} Use;

gboolean
kernel_has_visl (void)
{
  return kernel_is_at_least (6, 2);
}

gboolean
load_visl (void)
{
  if (!kernel_has_visl ()) {
    g_test_skip ("this kernel has no visl");
    return FALSE;
  }
  unload_drivers ();
  load_driver ("visl");
  /* Its elements are registered from the devices present. */
  gst_object_unref (gst_plugin_load_by_name ("v4l2codecs"));
  return TRUE;
}

const gchar *
stream_path (const gchar *name)
{
  g_autofree gchar *path =
      g_build_filename (g_getenv ("V4L2IO_BUILD"), "streams", name, NULL);

  return g_intern_string (path);
}

const gchar *
script_path (const Coding *coding, const gchar *script)
{
  static const gchar path[] = "/run/tmp/script.h264";
  g_autoptr (GPtrArray) units = write_h264 (coding, script);
  g_autoptr (GByteArray) all = g_byte_array_new ();

  for (guint i = 0; i < units->len; i++)
    g_byte_array_append (all, ((GByteArray *) units->pdata[i])->data,
        ((GByteArray *) units->pdata[i])->len);
  g_assert_true (
      g_file_set_contents (path, (gchar *) all->data, all->len, NULL));
  return path;
}

static guint8 *
map_buffer (gint fd, const struct v4l2_buffer *buffer)
{
  struct v4l2_exportbuffer export = {
    .type = buffer->type, .index = buffer->index, .flags = O_RDWR
  };

  g_assert_no_errno ((int) syscall (SYS_ioctl, fd, VIDIOC_EXPBUF, &export));
  guint8 *data = mmap (NULL, buffer->m.planes[0].bytesused,
      PROT_READ | PROT_WRITE, MAP_SHARED, export.fd, 0);
  g_assert_true (data != MAP_FAILED);
  close (export.fd);
  return data;
}

/* Zeros around a unit are padding, and part of a start code. */
static void
note_coded (gint fd, const struct v4l2_buffer *buffer)
{
  guint64 stamp = v4l2_timeval_to_ns (&buffer->timestamp);
  guint size = buffer->m.planes[0].bytesused;
  guint8 *data = map_buffer (fd, buffer);

  g_assert_cmpint (
      memcmp (data, "\0\0\1", 3) == 0, ==, record.mode.start_codes);
  record.data_hash = HASH_START;
  for (guint i = 0; i < size; i++)
    record.data_hash = hash_bytes (record.data_hash, data + i, data[i] != 0);
  munmap (data, size);

  record.hold = (buffer->flags & V4L2_BUF_FLAG_M2M_HOLD_CAPTURE_BUF) != 0;
  if (!record.stamps->len ||
      g_array_index (record.stamps, guint64, record.stamps->len - 1) != stamp)
    g_array_append_val (record.stamps, stamp);
}

static void
note_controls (const struct v4l2_ext_controls *list)
{
  const struct
  {
    guint32 id;
    gpointer value;
  } places[] = { { V4L2_CID_STATELESS_H264_SPS, &record.sps },
    { V4L2_CID_STATELESS_H264_PPS, &record.pps },
    { V4L2_CID_STATELESS_H264_SCALING_MATRIX, &record.matrix },
    { V4L2_CID_STATELESS_H264_DECODE_PARAMS, &record.picture },
    { V4L2_CID_STATELESS_H264_SLICE_PARAMS, &record.slice },
    { V4L2_CID_STATELESS_H264_PRED_WEIGHTS, &record.weights } };

  for (guint i = 0; i < list->count; i++) {
    for (guint k = 0; k < G_N_ELEMENTS (places); k++) {
      if (list->controls[i].id == places[k].id)
        memcpy (places[k].value, list->controls[i].ptr, list->controls[i].size);
    }
  }
}

static gint
number_of (guint64 stamp)
{
  for (guint i = record.stamps->len; i-- > 0;) {
    if (g_array_index (record.stamps, guint64, i) == stamp)
      return (gint) i;
  }
  return -1;
}

static void
add_bytes (
    GString *text, const gchar *name, gconstpointer from, gconstpointer to)
{
  g_string_append_printf (text, " %s ", name);
  for (const guint8 *byte = from; byte < (const guint8 *) to; byte++)
    g_string_append_printf (text, "%02x", *byte);
}

static void
add_hash (GString *text, const gchar *name, gconstpointer data, gsize size)
{
  g_string_append_printf (
      text, " %s %08x", name, hash_bytes (HASH_START, data, size));
}

static void
add_references (GString *text)
{
  gboolean is_idr =
      (record.picture.flags & V4L2_H264_DECODE_PARAM_FLAG_IDR_PIC) != 0;
  guint current = record.stamps->len - 1;

  for (guint number = 0; !is_idr && number <= current; number++) {
    for (guint i = 0; i < V4L2_H264_NUM_DPB_ENTRIES; i++) {
      const struct v4l2_h264_dpb_entry *entry = &record.picture.dpb[i];
      Use use = { current, entry->reference_ts };

      if (number == 0 && (entry->flags & V4L2_H264_DPB_ENTRY_FLAG_ACTIVE))
        g_assert_cmpint (number_of (entry->reference_ts), >=, 0);
      if (!(entry->flags & V4L2_H264_DPB_ENTRY_FLAG_ACTIVE) ||
          number_of (entry->reference_ts) != (gint) number)
        continue;
      g_string_append_printf (text, " (%u: %d %u %u %d %d %x)", number,
          (gint) entry->pic_num, entry->frame_num, entry->fields,
          entry->top_field_order_cnt, entry->bottom_field_order_cnt,
          entry->flags);
      if (number != current)
        g_array_append_val (record.uses, use);
    }
  }
}

static void
add_list (GString *text, const struct v4l2_h264_reference *list, guint last)
{
  g_string_append (text, " list");
  for (guint i = 0; i <= last; i++) {
    if (list[i].index < V4L2_H264_NUM_DPB_ENTRIES)
      g_string_append_printf (text, " %u=%d/%u", i,
          number_of (record.picture.dpb[list[i].index].reference_ts),
          list[i].fields);
  }
}

static void
note_request (void)
{
  const struct v4l2_ctrl_h264_slice_params *slice = &record.slice;
  struct v4l2_ctrl_h264_decode_params picture = record.picture;
  GString *text = g_string_new (NULL);

  g_string_printf (text, "picture %u hold %d data %08x", record.stamps->len - 1,
      record.hold, record.data_hash);
  add_hash (text, "sps", &record.sps, sizeof record.sps);
  add_bytes (text, "pps", &record.pps, &record.pps + 1);
  if (record.pps.flags & V4L2_H264_PPS_FLAG_SCALING_MATRIX_PRESENT)
    add_hash (text, "matrix", &record.matrix, 6 * 16 + 2 * 64);
  picture.flags &= ~(
      V4L2_H264_DECODE_PARAM_FLAG_PFRAME | V4L2_H264_DECODE_PARAM_FLAG_BFRAME);
  add_bytes (text, "decode", &picture.nal_ref_idc, &picture + 1);
  add_references (text);

  if (!record.mode.per_frame) {
    add_bytes (text, "slice", slice, slice->ref_pic_list0);
    add_bytes (text, "flags", &slice->flags, slice + 1);
    if (slice->slice_type <= V4L2_H264_SLICE_TYPE_B)
      add_list (
          text, slice->ref_pic_list0, slice->num_ref_idx_l0_active_minus1);
    if (slice->slice_type == V4L2_H264_SLICE_TYPE_B)
      add_list (
          text, slice->ref_pic_list1, slice->num_ref_idx_l1_active_minus1);
    if (V4L2_H264_CTRL_PRED_WEIGHTS_REQUIRED (&record.pps, slice))
      add_hash (text, "weights", &record.weights, sizeof record.weights);
  }
  g_ptr_array_add (record.requests, g_string_free (text, FALSE));
}

/* A buffer that is queued has lost its picture, for the requests in flight too.
 */
static void
assert_is_unused (guint index)
{
  for (guint i = 0; record.in_use[index] && i < record.uses->len; i++) {
    const Use *use = &g_array_index (record.uses, Use, i);

    g_assert_true (use->reference != record.in_use[index] - 1 ||
        use->picture < record.decoded);
  }
  record.in_use[index] = 0;
}

static void
note_picture_done (gint fd, const struct v4l2_buffer *buffer)
{
  guint64 stamp = v4l2_timeval_to_ns (&buffer->timestamp);
  guint8 *data = map_buffer (fd, buffer);

  data[0] = number_of (stamp);
  munmap (data, buffer->m.planes[0].bytesused);
  record.in_use[buffer->index] = stamp + 1;
  for (guint i = 0; i < record.uses->len; i++) {
    const Use *use = &g_array_index (record.uses, Use, i);
    gboolean is_there = use->picture != record.decoded;

    for (guint k = 0; k < G_N_ELEMENTS (record.in_use); k++)
      is_there |= record.in_use[k] == use->reference + 1;
    g_assert_true (is_there);
  }
  record.decoded++;
}

static void
tell_mode (guint32 id, gpointer value)
{
  if (id == V4L2_CID_STATELESS_H264_DECODE_MODE)
    memcpy (value, &record.mode.per_frame, sizeof (gint32));
  if (id == V4L2_CID_STATELESS_H264_START_CODE)
    memcpy (value, &record.mode.start_codes, sizeof (gint32));
}

gint
visl_before (gint fd, guint32 request, gpointer arg)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&record.lock);
  const struct v4l2_buffer *buffer = arg;

  if (request == VIDIOC_QBUF && (buffer->flags & V4L2_BUF_FLAG_REQUEST_FD))
    note_coded (fd, buffer);
  else if (request == VIDIOC_QBUF && !V4L2_TYPE_IS_OUTPUT (buffer->type))
    assert_is_unused (buffer->index);
  else if (request == MEDIA_REQUEST_IOC_QUEUE)
    note_request ();
  return SHIM_PASS;
}

gint
visl_after (gint fd, guint32 request, gpointer arg)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&record.lock);
  struct v4l2_ext_controls *list = arg;
  struct v4l2_control *control = arg;

  if (request == VIDIOC_S_EXT_CTRLS)
    note_controls (list);
  for (guint i = 0; request == VIDIOC_G_EXT_CTRLS && i < list->count; i++)
    tell_mode (list->controls[i].id,
        (guint8 *) &list->controls[i] +
            G_STRUCT_OFFSET (struct v4l2_ext_control, value));
  if (request == VIDIOC_G_CTRL)
    tell_mode (control->id, &control->value);
  if (shim_frame (request, arg))
    note_picture_done (fd, arg);
  /* What was in flight is given up. */
  if (request == VIDIOC_STREAMOFF) {
    g_array_set_size (record.uses, 0);
    record.decoded = record.stamps->len;
  }
  return 0;
}

void
visl_watch (VislMode mode)
{
  if (!record.stamps) {
    record.stamps = g_array_new (FALSE, FALSE, sizeof (guint64));
    record.uses = g_array_new (FALSE, FALSE, sizeof (Use));
  }
  g_array_set_size (record.stamps, 0);
  g_array_set_size (record.uses, 0);
  g_clear_pointer (&record.requests, g_ptr_array_unref);
  record.requests = g_ptr_array_new_with_free_func (g_free);
  memset (record.in_use, 0, sizeof record.in_use);
  record.mode = mode;
  record.decoded = 0;
  shim.before = visl_before;
  shim.after = visl_after;
}

GPtrArray *
visl_take_requests (void)
{
  return g_steal_pointer (&record.requests);
}

static void
note_shown (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  guint8 number;

  g_assert_cmpuint (gst_buffer_extract (buffer, 0, &number, 1), ==, 1);
  g_string_append_printf (
      record.shown, record.shown->len ? " %u" : "%u", number);
}

void
visl_number_pictures (Run *run)
{
  record.shown =
      record.shown ? g_string_truncate (record.shown, 0) : g_string_new (NULL);
  run->inspect = note_shown;
}

const gchar *
visl_shown (void)
{
  return g_intern_string (record.shown->str);
}

void
push_unit (Run *run, const GByteArray *unit, guint number)
{
  GstBuffer *buffer = unit->len ? gst_buffer_new_memdup (unit->data, unit->len)
                                : gst_buffer_new ();

  GST_BUFFER_PTS (buffer) = number * (GST_SECOND / 25);
  gst_app_src_push_buffer (GST_APP_SRC (run_element (run, "src")), buffer);
}

void
play_units (Run *run, GPtrArray *units)
{
  run_set_state (run, GST_STATE_PLAYING);
  for (guint i = 0; i < units->len; i++)
    push_unit (run, units->pdata[i], i);
  gst_app_src_end_of_stream (GST_APP_SRC (run_element (run, "src")));
  run_to_end (run);
}
