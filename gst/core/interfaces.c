/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/interfaces.h"

#include "core/controls.h"
#include "core/element.h"
#include "core/node.h"

#define CONTROL_KEY "v4l2io-control"

/* The stock elements' choice, order and labels, which programs rely on. */
static GList *
make_channels (V4l2IoDevice *device)
{
  static const guint32 ids[] = {
    V4L2_CID_BRIGHTNESS,
    V4L2_CID_CONTRAST,
    V4L2_CID_SATURATION,
    V4L2_CID_HUE,
    V4L2_CID_AUDIO_VOLUME,
    V4L2_CID_AUDIO_BALANCE,
    V4L2_CID_AUDIO_BASS,
    V4L2_CID_AUDIO_TREBLE,
    V4L2_CID_AUDIO_MUTE,
    V4L2_CID_AUDIO_LOUDNESS,
    V4L2_CID_BLACK_LEVEL,
    V4L2_CID_AUTO_WHITE_BALANCE,
    V4L2_CID_DO_WHITE_BALANCE,
    V4L2_CID_RED_BALANCE,
    V4L2_CID_BLUE_BALANCE,
    V4L2_CID_GAMMA,
    V4L2_CID_EXPOSURE,
    V4L2_CID_AUTOGAIN,
    V4L2_CID_GAIN,
    V4L2_CID_SHARPNESS,
    V4L2_CID_ALPHA_COMPONENT,
  };
  GList *channels = NULL;
  V4l2IoControl control;

  for (guint i = 0; i < G_N_ELEMENTS (ids); i++) {
    if (!v4l2io_control_query (device, ids[i], &control))
      continue;

    GstColorBalanceChannel *channel =
        g_object_new (GST_TYPE_COLOR_BALANCE_CHANNEL, NULL);
    channel->label = v4l2io_control_name (control.info.name);
    channel->min_value = (gint) control.info.minimum;
    channel->max_value = (gint) control.info.maximum;
    g_object_set_data (G_OBJECT (channel), CONTROL_KEY, (gpointer) &ids[i]);
    channels = g_list_append (channels, channel);
  }
  return channels;
}

static const GList *
list_channels (GstColorBalance *balance)
{
  V4l2IoNode *node = v4l2io_element_node (balance);
  GList **channels = v4l2io_element_channels (balance);
  V4L2IO_NODE_USED (node);

  g_mutex_lock (&node->lock);
  GList *made = *channels;
  g_mutex_unlock (&node->lock);
  if (made || !node->device)
    return made;

  made = make_channels (node->device);
  V4L2IO_NODE_LOCKED (node);
  if (*channels)
    g_list_free_full (made, g_object_unref);
  else
    *channels = made;
  return *channels;
}

static void
set_value (
    GstColorBalance *balance, GstColorBalanceChannel *channel, gint value)
{
  const guint32 *id = g_object_get_data (G_OBJECT (channel), CONTROL_KEY);

  g_return_if_fail (id != NULL);
  if (v4l2io_node_set_control (v4l2io_element_node (balance), *id, value))
    gst_color_balance_value_changed (balance, channel, value);
}

static gint
get_value (GstColorBalance *balance, GstColorBalanceChannel *channel)
{
  const guint32 *id = g_object_get_data (G_OBJECT (channel), CONTROL_KEY);
  gint value = 0;

  g_return_val_if_fail (id != NULL, 0);
  v4l2io_node_get_control (v4l2io_element_node (balance), *id, &value);
  return value;
}

static GstColorBalanceType
get_balance_type (G_GNUC_UNUSED GstColorBalance *balance)
{
  return GST_COLOR_BALANCE_HARDWARE;
}

void
v4l2io_color_balance_init (GstColorBalanceInterface *iface)
{
  iface->list_channels = list_channels;
  iface->set_value = set_value;
  iface->get_value = get_value;
  iface->get_balance_type = get_balance_type;
}

#define DEFINE_ACCESSORS(name, id) \
  static gboolean get_##name (GstVideoOrientation *element, gint *value) \
  { \
    return v4l2io_node_get_control (v4l2io_element_node (element), id, value); \
  } \
  static gboolean set_##name (GstVideoOrientation *element, gint value) \
  { \
    return v4l2io_node_set_control (v4l2io_element_node (element), id, value); \
  }

DEFINE_ACCESSORS (hflip, V4L2_CID_HFLIP)
DEFINE_ACCESSORS (vflip, V4L2_CID_VFLIP)
DEFINE_ACCESSORS (hcenter, V4L2_CID_PAN_ABSOLUTE)
DEFINE_ACCESSORS (vcenter, V4L2_CID_TILT_ABSOLUTE)

void
v4l2io_video_orientation_init (GstVideoOrientationInterface *iface)
{
  iface->get_hflip = get_hflip;
  iface->get_vflip = get_vflip;
  iface->get_hcenter = get_hcenter;
  iface->get_vcenter = get_vcenter;
  iface->set_hflip = set_hflip;
  iface->set_vflip = set_vflip;
  iface->set_hcenter = set_hcenter;
  iface->set_vcenter = set_vcenter;
}
