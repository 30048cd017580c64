/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The slot states, against a model, under random operations on a real queue. */
#include "core/pool.h"
#include "run.h"

typedef struct
{
  V4l2IoDevice *device;
  V4l2IoSlots *slots;
  GstV4l2IoPool *pool;
  V4l2IoWaiter waiter;
  GPtrArray *objects; /* buffers and memories that the pipeline holds */
  GArray *indices; /* the slot of each */
  gboolean streaming;
} Model;

static void
hold (Model *model, gpointer object, guint32 index)
{
  g_ptr_array_add (model->objects, object);
  g_array_append_val (model->indices, index);
}

static gboolean
is_held (Model *model, guint32 index)
{
  for (guint i = 0; i < model->indices->len; i++) {
    if (g_array_index (model->indices, guint32, i) == index)
      return TRUE;
  }
  return FALSE;
}

/* The kernel is the judge of which buffers it has. */
static void
check (Model *model)
{
  V4l2IoSlotCounts counts = v4l2io_slots_count (model->slots);
  guint outstanding = 0, queued = 0, total = 0;

  for (guint32 index = 0; index < 16; index++) {
    struct v4l2_plane planes[2];
    struct v4l2_buffer b = { .index = index,
      .type = V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE,
      .length = 2,
      .m.planes = planes };

    if (!v4l2io_device_try (model->device, VIDIOC_QUERYBUF, &b))
      continue;
    gboolean with_driver =
        (b.flags & (V4L2_BUF_FLAG_QUEUED | V4L2_BUF_FLAG_DONE)) != 0;
    g_assert_cmpint (
        with_driver, ==, model->streaming && !is_held (model, index));
    outstanding += is_held (model, index);
    queued += with_driver;
    total++;
  }
  g_assert_cmpuint (counts.outstanding, ==, outstanding);
  g_assert_cmpuint (counts.queued, ==, queued);
  g_assert_cmpuint (counts.total, ==, total);
}

static void
derive (Model *model, guint which, GRand *random)
{
  GstMiniObject *object = model->objects->pdata[which];
  guint32 index = g_array_index (model->indices, guint32, which);

  if (!GST_IS_BUFFER (object))
    hold (model, gst_memory_share ((GstMemory *) object, 0, -1), index);
  else if (g_rand_boolean (random))
    hold (model, gst_buffer_copy (GST_BUFFER (object)), index);
  else
    hold (model,
        gst_buffer_get_memory (
            GST_BUFFER (object), g_rand_int_range (random, 0, 2)),
        index);
}

static void
step (Model *model, GRand *random)
{
  gint choice = g_rand_int_range (random, 0, 100);
  guint which = model->objects->len
      ? g_rand_int_range (random, 0, (gint) model->objects->len)
      : 0;
  V4l2IoDequeued dequeued = { 0 };
  const gchar *call;

  if (choice < 35 && model->streaming) {
    v4l2io_waiter_wait (&model->waiter, model->device->fd, POLLIN,
        v4l2io_now () + 20 * GST_MSECOND);
    if (v4l2io_slots_dqbuf (model->slots, &dequeued, &call) == 0) {
      g_assert_false (is_held (model, dequeued.vbuf.index));
      hold (model, gst_v4l2io_pool_acquire_slot (model->pool, dequeued.slot),
          dequeued.vbuf.index);
    }
  } else if (choice < 50 && model->objects->len) {
    derive (model, which, random);
  } else if (choice < 92 && model->objects->len) {
    g_ptr_array_remove_index (model->objects, which);
    g_array_remove_index (model->indices, which);
  } else if (choice < 95) {
    v4l2io_slots_grow (model->slots);
  } else if (choice < 97 && v4l2io_slots_count (model->slots).total > 4) {
    v4l2io_slots_shrink (model->slots);
  } else if (model->streaming) {
    v4l2io_slots_streamoff (model->slots);
    model->streaming = FALSE;
  } else {
    model->streaming = v4l2io_slots_streamon (model->slots, NULL);
  }
}

static void
test_states (NO_DATA)
{
  load_vivid ("multiplanar=2");
  shell ("v4l2-ctl -v width=320,height=180,pixelformat=NM12");

  for (guint seed = 1; seed <= 6; seed++) {
    g_autoptr (GRand) random = g_rand_new_with_seed (seed);
    g_autoptr (V4l2IoDevice) device =
        v4l2io_device_open (NULL, "/dev/video0", NULL);
    g_autoptr (GPtrArray) objects =
        g_ptr_array_new_with_free_func ((GDestroyNotify) gst_mini_object_unref);
    g_autoptr (GArray) indices = g_array_new (FALSE, FALSE, sizeof (guint32));
    Model model = { .device = device, .objects = objects, .indices = indices };
    V4l2IoSlotsParams params = {
      .method = v4l2io_method (seed % 2 ? V4L2IO_IO_MMAP : V4L2IO_IO_DMABUF),
      .count = 4,
      .waiter = &model.waiter
    };
    V4l2IoFormat format;

    v4l2io_waiter_init (&model.waiter);
    g_assert_true (v4l2io_waiter_open (&model.waiter, NULL));
    g_assert_true (v4l2io_format_get (
        device, V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE, &format, NULL));
    g_assert_true (v4l2io_interval_set (
        device, format.type, &(struct v4l2_fract){ 1, 60 }));
    model.slots = v4l2io_slots_new (device, &format, &params, NULL);
    v4l2io_slots_set_limit (model.slots, 10);
    model.pool = gst_v4l2io_pool_new (model.slots);
    for (guint i = 0; i < 400; i++) {
      step (&model, random);
      check (&model);
    }

    /* What is still held is released after all of this is gone. */
    g_assert_true (v4l2io_slots_retire (model.slots));
    v4l2io_slots_unref (model.slots);
    gst_buffer_pool_set_active (GST_BUFFER_POOL (model.pool), FALSE);
    gst_object_unref (model.pool);
    v4l2io_waiter_clear (&model.waiter);
    g_assert_cmpuint (count_mappings (), ==, 0);
  }
}

TESTS ({ "/slots/states", test_states, NULL })
