/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The device and pool layers, against habits of real drivers and elements. */
#include <linux/media.h>
#include <linux/v4l2-subdev.h>

#include "core/pool.h"
#include "run.h"

typedef struct
{
  V4l2IoSlots *slots;
  gint answered;
  guint calls;
} Attachment;

static gpointer
use_slots (gpointer data)
{
  Attachment *attachment = data;

  v4l2io_slots_count (attachment->slots);
  g_atomic_int_set (&attachment->answered, TRUE);
  return NULL;
}

/* Waits for another thread, as the destructor of glupload's images does. */
static void
detach (gpointer data)
{
  Attachment *attachment = data;

  attachment->answered = FALSE;
  GThread *thread = g_thread_new ("other", use_slots, attachment);
  for (guint i = 0; i < 500 && !g_atomic_int_get (&attachment->answered); i++)
    sleep_ms (10);
  g_assert_true (g_atomic_int_get (&attachment->answered));
  g_thread_join (thread);
  attachment->calls++;
}

static void
test_memory_destructors (NO_DATA)
{
  V4l2IoSlotsParams params = { .method = v4l2io_method (V4L2IO_IO_DMABUF),
    .count = 4 };
  GstBuffer *buffers[3];
  V4l2IoFormat format;

  load_vivid ("");
  g_autoptr (V4l2IoDevice) device =
      v4l2io_device_open (NULL, "/dev/video0", NULL);
  g_assert_true (
      v4l2io_format_get (device, V4L2_BUF_TYPE_VIDEO_CAPTURE, &format, NULL));
  V4l2IoSlots *slots = v4l2io_slots_new (device, &format, &params, NULL);
  GstV4l2IoPool *pool = gst_v4l2io_pool_new (slots);
  Attachment attachment = { .slots = slots };

  for (guint i = 0; i < G_N_ELEMENTS (buffers); i++) {
    buffers[i] = gst_v4l2io_pool_acquire_slot (
        pool, v4l2io_slots_claim (slots, NULL, NULL));
    gst_mini_object_set_qdata (
        GST_MINI_OBJECT (gst_buffer_peek_memory (buffers[i], 0)),
        g_quark_from_static_string ("attachment"), &attachment, detach);
  }

  /* One is given back to the kernel, one is free at the end, and one is out. */
  v4l2io_slots_shrink (slots);
  gst_buffer_unref (buffers[0]);
  gst_buffer_unref (buffers[1]);
  g_assert_true (v4l2io_slots_retire (slots));
  g_assert_cmpuint (attachment.calls, ==, 2);
  gst_buffer_unref (buffers[2]);
  g_assert_cmpuint (attachment.calls, ==, 3);

  gst_buffer_pool_set_active (GST_BUFFER_POOL (pool), FALSE);
  gst_object_unref (pool);
  v4l2io_slots_unref (slots);
}

static gint
fail_control (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  guint32 id = request == VIDIOC_QUERY_EXT_CTRL
      ? ((struct v4l2_query_ext_ctrl *) arg)->id
      : 0;

  return id == V4L2_CID_BRIGHTNESS || id == V4L2_CID_HUE ? EIO : 0;
}

/* A USB camera that does not answer for some of its controls. */
static void
test_failing_controls (NO_DATA)
{
  load_vivid ("");
  g_autoptr (V4l2IoDevice) device =
      v4l2io_device_open (NULL, "/dev/video0", NULL);
  g_autoptr (GArray) all = v4l2io_list_controls (device);

  shim.after = fail_control;
  g_autoptr (GArray) rest = v4l2io_list_controls (device);
  g_assert_cmpuint (rest->len, ==, all->len - 2);
  g_assert_null (v4l2io_controls_find (rest, V4L2_CID_HUE));
}

static void
test_dynamic_array (NO_DATA)
{
  static const guint32 values[] = { 11, 12, 13, 14, 15 };

  if (skip_before_kernel (6, 0, "there are no dynamic arrays"))
    return;
  load_vivid ("");
  g_autoptr (V4l2IoDevice) device =
      v4l2io_device_open (NULL, "/dev/video0", NULL);
  g_autoptr (GArray) all = v4l2io_list_controls (device);
  V4l2IoControl *control = &g_array_index (all, V4l2IoControl, 0);

  while (!(control->info.flags & V4L2_CTRL_FLAG_DYNAMIC_ARRAY))
    control++;
  g_assert_cmpuint (control->info.elems, <, G_N_ELEMENTS (values));
  control->payload = g_bytes_new_static (values, sizeof values);
  g_assert_true (
      v4l2io_control_write (device, control, V4L2IO_NO_REQUEST, NULL));
  g_assert_true (
      v4l2io_control_read (device, control, V4L2IO_NO_REQUEST, NULL));
  g_assert_cmpmem (g_bytes_get_data (control->payload, NULL),
      g_bytes_get_size (control->payload), values, sizeof values);
}

static guint32
first_pad (const struct media_v2_topology *graph, const gchar *entity)
{
  const struct media_v2_entity *e = (gpointer) (guintptr) graph->ptr_entities;
  const struct media_v2_pad *pad = (gpointer) (guintptr) graph->ptr_pads;

  while (!g_str_equal (e->name, entity))
    e++;
  while (pad->entity_id != e->id)
    pad++;
  return pad->id;
}

/* Trades a disabled link for one from a video node into the scaler, which is
 * listed before the link that has the picture. */
static gint
add_parameter_link (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct media_v2_topology *graph = arg;

  if (request != MEDIA_IOC_G_TOPOLOGY || !graph->ptr_entities)
    return 0;

  struct media_v2_link *links = (gpointer) (guintptr) graph->ptr_links;
  struct media_v2_link *disabled = links;
  while (disabled->flags & MEDIA_LNK_FL_ENABLED)
    disabled++;
  *disabled = links[0];
  links[0].flags = MEDIA_LNK_FL_ENABLED;
  links[0].source_id = first_pad (graph, "Raw Capture 1");
  links[0].sink_id = first_pad (graph, "Scaler");
  shim.count++;
  return 0;
}

/* Not by v4l2-ctl, whose newer versions report a failure on Linux 6.1. */
static void
shrink_sensor (void)
{
  struct v4l2_subdev_format set = { .which = V4L2_SUBDEV_FORMAT_ACTIVE,
    .format = { .width = 64, .height = 48 } };
  gint fd = v4l2io_open_node (NULL, "/dev/v4l-subdev0", NULL);

  g_assert_cmpint (
      v4l2io_file_ioctl (NULL, "fd", fd, VIDIOC_SUBDEV_S_FMT, &set), ==, 0);
  g_assert_cmpuint (set.format.width, ==, 64);
  v4l2io_close_fd (&fd);
}

static void
test_parameter_link (NO_DATA)
{
  unload_drivers ();
  load_driver ("vimc");
  /* Only a chain that reaches the sensor mends the link out of it. */
  shrink_sensor ();
  shim.after = add_parameter_link;

  g_autoptr (Run) run =
      run_new ("v4l2iosrc device=/dev/video2 ! "
               "video/x-raw,format=RGB,width=160,height=120 ! " TAP);
  run_frames (run, 3);
  g_assert_cmpint (shim.count, >, 0);
}

TESTS ({ "/drivers/memory-destructors", test_memory_destructors, NULL },
    { "/drivers/failing-controls", test_failing_controls, NULL },
    { "/drivers/dynamic-array", test_dynamic_array, NULL },
    { "/drivers/parameter-link", test_parameter_link, NULL })
