/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What an application may do, from any thread and at any time. */
#include <fcntl.h>
#include <gst/base/gstbasesrc.h>
#include <linux/videodev2.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "monkey.h"

typedef struct
{
  const gchar *name;
  void (*act) (GRand *random);
  gint weight;
} Action;

static GArray *actions; /* each as often as its weight says */

static GstElement *
pick_subject (GRand *random)
{
  return monkey.subjects
      ->pdata[g_rand_int_range (random, 0, (gint) monkey.subjects->len)];
}

static void
act_state (GRand *random)
{
  static const GstState stops[] = { GST_STATE_NULL, GST_STATE_READY,
    GST_STATE_PAUSED, GST_STATE_PAUSED };

  pipeline_set_state (
      monkey.failed || monkey.eos_sent ? GST_STATE_NULL : PICK (random, stops));
  rest (random);
  if (!chance (random, 5))
    pipeline_set_state (GST_STATE_PLAYING);
}

static void
act_pause (GRand *random)
{
  pipeline_set_state (GST_STATE_PAUSED);
  if (chance (random, 2))
    rest (random);
  pipeline_set_state (GST_STATE_PLAYING);
}

static void
act_seek (GRand *random)
{
  LOCKED (&monkey.topology_lock);
  note ("seek");
  gst_element_seek_simple (monkey.pipeline, GST_FORMAT_TIME,
      GST_SEEK_FLAG_FLUSH, g_rand_int_range (random, 0, 1000) * GST_MSECOND);
}

/* A live source cannot seek, so an application flushes it. */
static void
act_flush (G_GNUC_UNUSED GRand *random)
{
  LOCKED (&monkey.topology_lock);
  GST_STATE_LOCK (monkey.pipeline);
  if (GST_STATE (monkey.src) >= GST_STATE_PAUSED) {
    note ("flush");
    gst_element_send_event (monkey.src, gst_event_new_flush_start ());
    gst_element_send_event (monkey.src, gst_event_new_flush_stop (FALSE));
  }
  GST_STATE_UNLOCK (monkey.pipeline);
}

void
actions_send_eos (G_GNUC_UNUSED GRand *random)
{
  LOCKED (&monkey.topology_lock);
  /* GstBaseSrc waits for its streaming thread, which a paused sink holds. */
  if (monkey.failed || !pipeline_is_playing ())
    return;
  note ("EOS");
  monkey.eos_sent = TRUE;
  gst_element_send_event (monkey.pipeline, gst_event_new_eos ());
}

static void
act_caps (GRand *random)
{
  const gchar *caps = options.caps[g_rand_int_range (
      random, 0, (gint) g_strv_length (options.caps))];

  note ("caps %s", caps);
  gst_util_set_object_arg (G_OBJECT (monkey.filter), "caps", caps);
}

static void
act_reconfigure (G_GNUC_UNUSED GRand *random)
{
  note ("reconfigure");
  gst_pad_push_event (monkey.tap->sinkpads->data, gst_event_new_reconfigure ());
}

static void
act_key_unit (G_GNUC_UNUSED GRand *random)
{
  note ("key unit");
  gst_pad_push_event (monkey.tap->sinkpads->data,
      gst_video_event_new_upstream_force_key_unit (
          GST_CLOCK_TIME_NONE, TRUE, 0));
}

static void
act_get (GRand *random)
{
  properties_read (pick_subject (random));
}

static void
act_signal (GRand *random)
{
  GstElement *element = pick_subject (random);
  gboolean result;

  if (g_signal_lookup ("queue-controls", G_OBJECT_TYPE (element))) {
    g_autoptr (GstStructure) controls = gst_structure_new (
        "c", "brightness", G_TYPE_INT, g_rand_int_range (random, 0, 255), NULL);

    note ("queue-controls");
    g_signal_emit_by_name (element, "queue-controls", controls, &result);
  }
}

static void
act_interface (GRand *random)
{
  GstElement *element = pick_subject (random);
  gboolean flipped;

  note ("interfaces of %s", GST_OBJECT_NAME (element));
  if (GST_IS_VIDEO_OVERLAY (element))
    gst_video_overlay_expose (GST_VIDEO_OVERLAY (element));
  if (GST_IS_VIDEO_ORIENTATION (element) &&
      gst_video_orientation_get_hflip (
          GST_VIDEO_ORIENTATION (element), &flipped))
    gst_video_orientation_set_hflip (GST_VIDEO_ORIENTATION (element), !flipped);
  if (GST_IS_COLOR_BALANCE (element)) {
    LOCKED (
        &monkey.topology_lock); /* the list lasts until the node is closed */
    GstColorBalance *balance = GST_COLOR_BALANCE (element);

    for (const GList *item = gst_color_balance_list_channels (balance); item;
         item = item->next)
      gst_color_balance_set_value (balance, item->data,
          gst_color_balance_get_value (balance, item->data));
  }
}

static void
act_query (GRand *random)
{
  GstElement *element = pick_subject (random);
  gint64 position;

  note ("query %s", GST_OBJECT_NAME (element));
  for (GList *item = element->pads; item; item = item->next) {
    g_autoptr (GstCaps) current = gst_pad_get_current_caps (item->data);
    g_autoptr (GstCaps) offered =
        gst_pad_query_caps (item->data, chance (random, 2) ? current : NULL);

    if (current)
      gst_pad_query_accept_caps (item->data, current);
  }
  gst_element_query_position (monkey.pipeline, GST_FORMAT_TIME, &position);
  gst_element_query_duration (monkey.pipeline, GST_FORMAT_TIME, &position);
  gst_bin_recalculate_latency (GST_BIN (monkey.pipeline));
}

static GstPadProbeReturn
on_blocked (G_GNUC_UNUSED GstPad *pad, G_GNUC_UNUSED GstPadProbeInfo *info,
    gpointer blocked)
{
  *(atomic_bool *) blocked = TRUE;
  return GST_PAD_PROBE_OK;
}

static void
act_relink (G_GNUC_UNUSED GRand *random)
{
  static atomic_bool blocked;
  LOCKED (&monkey.topology_lock);
  GstPad *pad = monkey.swap->sinkpads->data;
  g_autoptr (GstPad) peer = gst_pad_get_peer (pad);

  if (!pipeline_is_playing ())
    return;
  blocked = FALSE;
  gulong probe = gst_pad_add_probe (peer,
      GST_PAD_PROBE_TYPE_BLOCK | GST_PAD_PROBE_TYPE_BUFFER, on_blocked,
      &blocked, NULL);
  for (gint i = 0; i < 100 && !blocked; i++)
    g_usleep (5000);
  if (blocked) {
    note ("relink");
    gst_pad_unlink (peer, pad);
    gst_element_set_state (monkey.swap, GST_STATE_NULL);
    gst_pad_link_full (peer, pad, GST_PAD_LINK_CHECK_NOTHING);
    if (!gst_element_sync_state_with_parent (monkey.swap))
      monkey.failed = TRUE;
  }
  gst_pad_remove_probe (peer, probe);
}

/* As in a change of cameras. */
static void
act_restart_source (GRand *random)
{
  LOCKED (&monkey.topology_lock);

  if (!pipeline_is_playing ())
    return;
  note ("restart the source");
  gst_element_set_state (
      monkey.src, chance (random, 2) ? GST_STATE_NULL : GST_STATE_READY);
  if (!gst_element_sync_state_with_parent (monkey.src))
    monkey.failed = TRUE;
}

static void
press_vivid_button (const gchar *name)
{
  struct v4l2_queryctrl query = { .id = V4L2_CTRL_FLAG_NEXT_CTRL };
  gint fd = open (options.vivid, O_RDWR | O_CLOEXEC);

  note ("vivid: %s", name);
  for (; fd >= 0 && ioctl (fd, VIDIOC_QUERYCTRL, &query) == 0;
       query.id |= V4L2_CTRL_FLAG_NEXT_CTRL) {
    if (g_str_equal ((const gchar *) query.name, name)) {
      ioctl (fd, VIDIOC_S_CTRL, &(struct v4l2_control){ query.id, 1 });
      break;
    }
  }
  if (fd >= 0)
    close (fd);
}

static void
act_fault (GRand *random)
{
  static const gchar *const faults[] = { "Inject V4L2_BUF_FLAG_ERROR",
    "Inject Fatal Streaming Error", "Inject VIDIOC_QBUF Error",
    "Inject VIDIOC_REQBUFS Error", "Inject VIDIOC_STREAMON Error" };

  press_vivid_button (PICK (random, faults));
}

static void
act_unplug (G_GNUC_UNUSED GRand *random)
{
  press_vivid_button ("Disconnect");
}

static void
act_devices (GRand *random)
{
  gboolean started =
      chance (random, 2) && gst_device_provider_start (monkey.provider);

  note ("devices");
  rest (random);
  GList *devices = gst_device_provider_get_devices (monkey.provider);
  for (GList *item = devices; item; item = item->next)
    gst_object_unref (
        gst_object_ref_sink (gst_device_create_element (item->data, NULL)));
  g_list_free_full (devices, gst_object_unref);
  if (started)
    gst_device_provider_stop (monkey.provider);
}

void
actions_choose (void)
{
  gboolean is_live = GST_IS_BASE_SRC (monkey.src) &&
      gst_base_src_is_live (GST_BASE_SRC (monkey.src));
  const Action all[] = {
    { "state", act_state, 4 },
    { "pause", act_pause, 2 },
    { "seek", act_seek, is_live ? 1 : 4 },
    { "flush", act_flush, is_live ? 2 : 0 },
    { "eos", actions_send_eos, 1 },
    { "caps", act_caps, monkey.filter && options.caps ? 4 : 0 },
    { "reconfigure", act_reconfigure, 2 },
    { "key-unit", act_key_unit, 1 },
    { "set", properties_set_one, properties_count () ? 8 : 0 },
    { "get", act_get, 3 },
    { "signal", act_signal, 2 },
    { "interface", act_interface, 2 },
    { "query", act_query, 4 },
    { "hold", frames_hold, tap_is_appsink () ? 5 : 0 },
    { "relink", act_relink, 2 },
    { "restart-source", act_restart_source, is_live ? 1 : 0 },
    { "fault", act_fault, options.vivid ? 2 : 0 },
    { "unplug", act_unplug, options.vivid ? 1 : 0 },
    { "devices", act_devices, monkey.provider ? 6 : 0 },
  };

  actions = g_array_new (FALSE, FALSE, sizeof (Action));
  for (guint i = 0; i < G_N_ELEMENTS (all); i++) {
    if (!is_chosen (all[i].name, options.only, options.skip))
      continue;
    for (gint n = 0; n < all[i].weight; n++)
      g_array_append_val (actions, all[i]);
  }
}

void
actions_take_one (guint thread, GRand *random)
{
  if (actions->len == 0)
    return;

  const Action *action = &g_array_index (
      actions, Action, g_rand_int_range (random, 0, (gint) actions->len));
  watch_call (thread, action->name);
  action->act (random);
  watch_call (thread, NULL);
  monkey.steps++;
  rest (random);
}
