/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/connector.h"

#include <string.h>

#define GST_CAT_DEFAULT v4l2io_device_debug

#define MAX_TUNERS 8

static gchar *
connector_name (V4l2IoDevice *device, gboolean output, guint index)
{
  struct v4l2_input in = { .index = index };
  struct v4l2_output out = { .index = index };

  if (output ? !v4l2io_device_try (device, VIDIOC_ENUMOUTPUT, &out)
             : !v4l2io_device_try (device, VIDIOC_ENUMINPUT, &in))
    return NULL;
  return v4l2io_driver_text (output ? out.name : in.name, sizeof in.name);
}

/* Returns the index, or -1 with the choices in @choices. */
static gint
find_connector (V4l2IoDevice *device, gboolean output, const gchar *wanted,
    GString *choices)
{
  g_autofree gchar *part = g_utf8_casefold (wanted, -1);
  guint64 number;
  gboolean numeric =
      g_ascii_string_to_unsigned (wanted, 10, 0, G_MAXINT, &number, NULL);
  gint partial = -1;

  for (gint i = 0; i < V4L2IO_MAX_ENUMERATED; i++) {
    g_autofree gchar *name = connector_name (device, output, i);
    if (!name)
      break;

    g_autofree gchar *folded = g_utf8_casefold (name, -1);
    if (numeric ? number == (guint64) i : g_str_equal (folded, part))
      return i;
    if (!numeric && partial < 0 && strstr (folded, part))
      partial = i;
    g_string_append_printf (choices, "%s%d \"%s\"", i ? ", " : "", i, name);
  }
  return partial;
}

gboolean
v4l2io_connector_select (
    V4l2IoDevice *device, gboolean output, const gchar *wanted, GError **error)
{
  g_autoptr (GString) choices = g_string_new (NULL);
  gint index = find_connector (device, output, wanted, choices);
  gint current = -1;

  if (index < 0)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        output ? _ ("%s has no output \"%s\". It has: %s.")
               : _ ("%s has no input \"%s\". It has: %s."),
        device->path, wanted, choices->len ? choices->str : _ ("none"));

  v4l2io_ioctl (device, output ? VIDIOC_G_OUTPUT : VIDIOC_G_INPUT, &current);
  GST_INFO_OBJECT (device->owner, "\"%s\" matches %s %d of %s, which is on %d",
      wanted, output ? "output" : "input", index, device->path, current);
  if (current == index)
    return TRUE;
  return output ? v4l2io_device_call (device, VIDIOC_S_OUTPUT, &index, error)
                : v4l2io_device_call (device, VIDIOC_S_INPUT, &index, error);
}

gboolean
v4l2io_input_get (V4l2IoDevice *device, struct v4l2_input *input)
{
  *input = (struct v4l2_input){ 0 };
  if (device->is_subdev) {
    V4l2IoTiming timing = v4l2io_timing_get (device);
    struct v4l2_dv_timings_cap cap = { 0 };

    /* Before its first signal, a receiver may have no timings. */
    if (timing.std)
      input->capabilities = V4L2_IN_CAP_STD;
    else if (timing.width ||
        v4l2io_device_try (device, VIDIOC_DV_TIMINGS_CAP, &cap))
      input->capabilities = V4L2_IN_CAP_DV_TIMINGS;
    return input->capabilities != 0;
  }
  if (device->quirks & V4L2IO_QUIRK_FAKE_CONNECTORS)
    return FALSE;

  /* rk_hdmirx enumerates its one input, and may lack G_INPUT. */
  gint code = v4l2io_ioctl (device, VIDIOC_G_INPUT, &input->index);
  return (code == 0 || code == ENOTTY) &&
      v4l2io_device_try (device, VIDIOC_ENUMINPUT, input);
}

/* The other status bits, such as HFLIP or NO_COLOR, do not prevent capture. */
static const struct
{
  guint32 bit;
  const gchar *text;
} faults[] = {
  { V4L2_IN_ST_NO_POWER, N_ ("no power") },
  { V4L2_IN_ST_NO_SIGNAL, N_ ("no signal") },
  { V4L2_IN_ST_NO_H_LOCK, N_ ("no horizontal lock") },
  { V4L2_IN_ST_NO_V_LOCK, N_ ("no vertical lock") },
  { V4L2_IN_ST_NO_STD_LOCK, N_ ("no lock on a supported standard") },
  { V4L2_IN_ST_NO_SYNC, N_ ("no synchronization") },
  { V4L2_IN_ST_NO_EQU, N_ ("no equalizer lock") },
  { V4L2_IN_ST_NO_CARRIER, N_ ("no carrier") },
  { V4L2_IN_ST_NO_ACCESS, N_ ("access denied") },
};

gchar *
v4l2io_input_describe_fault (guint32 status)
{
  GString *text = g_string_new (NULL);

  for (guint i = 0; i < G_N_ELEMENTS (faults); i++) {
    if (status & faults[i].bit)
      g_string_append_printf (
          text, "%s%s", text->len ? ", " : "", _ (faults[i].text));
  }
  return g_string_free (text, text->len == 0);
}

static struct v4l2_fract
dv_interval (const struct v4l2_bt_timings *bt)
{
  guint64 pixels =
      (guint64) V4L2_DV_BT_FRAME_WIDTH (bt) * V4L2_DV_BT_FRAME_HEIGHT (bt);
  guint64 clock = bt->pixelclock;

  if (pixels == 0 || pixels > G_MAXINT || clock == 0 ||
      clock > G_MAXINT64 / 1000)
    return (struct v4l2_fract){ 0, 0 };

  guint64 millihertz =
      CLAMP ((clock * 1000 + pixels / 2) / pixels, 1, G_MAXINT);
  return (struct v4l2_fract){ bt->flags & V4L2_DV_FL_REDUCED_FPS ? 1001 : 1000,
    millihertz };
}

V4l2IoTiming
v4l2io_timing_get (V4l2IoDevice *device)
{
  struct v4l2_dv_timings dv = { 0 };
  v4l2_std_id std = 0;

  if ((device->quirks & V4L2IO_QUIRK_FAKE_CONNECTORS) ||
      (device->caps & V4L2IO_CAP_M2M))
    return (V4l2IoTiming){ 0 };

  if (v4l2io_device_try (device, VIDIOC_G_DV_TIMINGS, &dv) && dv.bt.width &&
      dv.bt.height && MAX (dv.bt.width, dv.bt.height) <= G_MAXINT16)
    return (V4l2IoTiming){ 0, dv.bt.width, dv.bt.height, dv.bt.interlaced != 0,
      dv_interval (&dv.bt) };
  if (!v4l2io_device_try (device, VIDIOC_G_STD, &std) || std == 0)
    return (V4l2IoTiming){ 0 };
  if (std & V4L2_STD_525_60)
    return (V4l2IoTiming){ std, 720, 480, TRUE, { 1001, 30000 } };
  return (V4l2IoTiming){ std, 720, 576, TRUE, { 1, 25 } };
}

gboolean
v4l2io_has_standards (V4l2IoDevice *device)
{
  v4l2_std_id std = 0;
  gint code = v4l2io_ioctl (device, VIDIOC_G_STD, &std);

  return code != ENODATA && code != ENOTTY;
}

gboolean
v4l2io_standard_set (V4l2IoDevice *device, v4l2_std_id std, GError **error)
{
  gint code = v4l2io_ioctl (device, VIDIOC_S_STD, &std);
  v4l2_std_id current = 0;

  /* A sub-device with one standard need not implement S_STD. */
  if (code == ENOTTY && v4l2io_device_try (device, VIDIOC_G_STD, &current) &&
      (current & std))
    return TRUE;

  if (code == EINVAL || code == ENODATA || code == ENOTTY)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s does not have this TV standard on its current connector. Choose "
           "another connector or norm."),
        device->path);
  return v4l2io_device_check (device, "VIDIOC_S_STD", code, error);
}

/* A measured pixel clock jitters, so it is compared within 0.05 %: half of what
 * separates 60 Hz from 59.94 Hz. */
static gboolean
timings_match (const struct v4l2_bt_timings *a, const struct v4l2_bt_timings *b)
{
  guint64 apart =
      MAX (a->pixelclock, b->pixelclock) - MIN (a->pixelclock, b->pixelclock);

  /* Such a receiver tells 59.94 Hz from 60 by a flag, and not by the clock. */
  if ((a->flags | b->flags) & V4L2_DV_FL_CAN_DETECT_REDUCED_FPS &&
      (a->flags ^ b->flags) & V4L2_DV_FL_REDUCED_FPS)
    return FALSE;
  return a->width == b->width && a->height == b->height &&
      a->interlaced == b->interlaced &&
      V4L2_DV_BT_FRAME_WIDTH (a) == V4L2_DV_BT_FRAME_WIDTH (b) &&
      apart <= a->pixelclock / 2000;
}

static void
detect_timings (V4l2IoDevice *device, V4l2IoSignal *signal)
{
  struct v4l2_dv_timings current = { 0 };
  gint code = v4l2io_ioctl (device, VIDIOC_QUERY_DV_TIMINGS, &signal->timings);

  if (code == ENOLINK)
    signal->faults |= V4L2_IN_ST_NO_SIGNAL;
  else if (code == ENOLCK)
    signal->faults |= V4L2_IN_ST_NO_SYNC;
  else if (code == ERANGE)
    signal->faults |= V4L2_IN_ST_NO_STD_LOCK;
  else if (code == 0)
    signal->differs =
        !v4l2io_device_try (device, VIDIOC_G_DV_TIMINGS, &current) ||
        !timings_match (&current.bt, &signal->timings.bt);
}

/* QUERYSTD returns every standard that it cannot rule out: the saa7113 tells
 * only 50 Hz from 60 Hz. Given that whole set, saa711x_set_v4lstd() selects
 * SECAM. So take the most common one, with the bits that ENUMSTD gives it. */
static v4l2_std_id
choose_standard (v4l2_std_id detected, v4l2_std_id supported)
{
  static const v4l2_std_id by_use[] = { V4L2_STD_PAL, V4L2_STD_NTSC,
    V4L2_STD_SECAM, V4L2_STD_PAL_M, V4L2_STD_PAL_Nc, V4L2_STD_PAL_N };

  if (detected & supported)
    detected &= supported;
  for (guint i = 0; i < G_N_ELEMENTS (by_use); i++) {
    if (detected & by_use[i])
      return detected & by_use[i];
  }
  return detected & -detected;
}

static void
detect_standard (
    V4l2IoDevice *device, v4l2_std_id supported, V4l2IoSignal *signal)
{
  v4l2_std_id detected = 0, current = 0;

  if (!v4l2io_device_try (device, VIDIOC_QUERYSTD, &detected) ||
      !v4l2io_device_try (device, VIDIOC_G_STD, &current))
    return;
  signal->differs = detected != 0 && !(detected & current);
  signal->std =
      signal->differs ? choose_standard (detected, supported) : current;
}

V4l2IoSignal
v4l2io_signal_detect (V4l2IoDevice *device, gboolean detect_std)
{
  V4l2IoSignal signal = { 0 };
  struct v4l2_input input;

  if (!v4l2io_input_get (device, &input))
    return signal;

  for (guint i = 0; i < G_N_ELEMENTS (faults); i++)
    signal.faults |= input.status & faults[i].bit;

  if (input.capabilities & V4L2_IN_CAP_DV_TIMINGS)
    detect_timings (device, &signal);
  else if (detect_std && (input.capabilities & V4L2_IN_CAP_STD))
    detect_standard (device, input.std, &signal);
  return signal;
}

gboolean
v4l2io_signal_lock (
    V4l2IoDevice *device, const V4l2IoSignal *signal, GError **error)
{
  struct v4l2_dv_timings timings = signal->timings;

  if (!signal->differs)
    return TRUE;
  GST_INFO_OBJECT (device->owner,
      "setting %s to the signal that it detects: standard 0x%" G_GINT64_MODIFIER
      "x, timings %ux%u",
      device->label, (guint64) signal->std, timings.bt.width,
      timings.bt.height);
  if (signal->std)
    return v4l2io_standard_set (device, signal->std, error);
  gint code = v4l2io_ioctl (device, VIDIOC_S_DV_TIMINGS, &timings);
  if (code == EINVAL || code == ERANGE)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s cannot be set to the %ux%u signal that it receives. Change the "
           "source's mode."),
        device->path, timings.bt.width, timings.bt.height);
  return v4l2io_device_check (device, "VIDIOC_S_DV_TIMINGS", code, error);
}

typedef struct
{
  guint32 index;
  guint64 unit; /* in half Hz, for the sake of 62.5 Hz */
  guint64 low;
  guint64 high;
} Tuner;

static gboolean
find_tuner (V4l2IoDevice *device, guint32 type, Tuner *found)
{
  for (guint i = 0; i < MAX_TUNERS; i++) {
    struct v4l2_tuner tuner = { .index = i };
    struct v4l2_modulator modulator = { .index = i };

    if (v4l2io_device_try (device, VIDIOC_G_MODULATOR, &modulator))
      tuner = (struct v4l2_tuner){ .type = modulator.type,
        .capability = modulator.capability,
        .rangelow = modulator.rangelow,
        .rangehigh = modulator.rangehigh };
    else if (!v4l2io_device_try (device, VIDIOC_G_TUNER, &tuner))
      break;
    if (tuner.type != type)
      continue;

    guint64 unit = tuner.capability & V4L2_TUNER_CAP_LOW ? 125 : 125000;
    if (tuner.capability & V4L2_TUNER_CAP_1HZ)
      unit = 2;
    *found = (Tuner){ i, unit, tuner.rangelow * unit / 2,
      tuner.rangehigh * unit / 2 };
    return TRUE;
  }
  return FALSE;
}

gboolean
v4l2io_frequency_set (
    V4l2IoDevice *device, guint32 tuner_type, guint64 hertz, GError **error)
{
  const gchar *what =
      tuner_type == V4L2_TUNER_SDR ? "sample-rate" : "frequency";
  Tuner tuner;

  if (!find_tuner (device, tuner_type, &tuner))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s has no tuner for the %s property."), device->path, what);
  if (hertz < tuner.low || hertz > tuner.high)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s takes a %s from %llu to %llu Hz."), device->path, what,
        (unsigned long long) tuner.low, (unsigned long long) tuner.high);

  struct v4l2_frequency frequency = { .tuner = tuner.index,
    .type = tuner_type,
    .frequency = hertz * 2 / tuner.unit };
  return v4l2io_device_call (device, VIDIOC_S_FREQUENCY, &frequency, error);
}

guint64
v4l2io_frequency_get (V4l2IoDevice *device, guint32 tuner_type)
{
  Tuner tuner;

  if (!find_tuner (device, tuner_type, &tuner))
    return 0;

  struct v4l2_frequency frequency = { .tuner = tuner.index,
    .type = tuner_type };
  return v4l2io_device_try (device, VIDIOC_G_FREQUENCY, &frequency)
      ? frequency.frequency * tuner.unit / 2
      : 0;
}

/* Addresses the current input of a video node, or pad 0 of a sub-device. */
static struct v4l2_edid
edid_request (V4l2IoDevice *receiver)
{
  struct v4l2_edid call = { 0 };

  if (!receiver->is_subdev)
    v4l2io_ioctl (receiver, VIDIOC_G_INPUT, &call.pad);
  return call;
}

static gboolean
is_loaded (V4l2IoDevice *receiver, GBytes *edid)
{
  gsize size = g_bytes_get_size (edid);
  g_autofree guint8 *present = g_malloc0 (size);
  struct v4l2_edid call = edid_request (receiver);

  if (!v4l2io_device_try (receiver, VIDIOC_G_EDID, &call) ||
      call.blocks != size / V4L2IO_EDID_BLOCK)
    return FALSE;
  call.edid = present;
  return v4l2io_device_try (receiver, VIDIOC_G_EDID, &call) &&
      memcmp (present, g_bytes_get_data (edid, NULL), size) == 0;
}

gboolean
v4l2io_edid_load (
    V4l2IoDevice *receiver, GBytes *edid, gboolean *changed, GError **error)
{
  guint blocks = g_bytes_get_size (edid) / V4L2IO_EDID_BLOCK;

  *changed = !is_loaded (receiver, edid);
  GST_INFO_OBJECT (receiver->owner, "%s %s", receiver->label,
      *changed ? "has another EDID or none: writing ours"
               : "has our EDID already");
  if (!*changed)
    return TRUE;

  g_autofree guint8 *copy =
      g_memdup2 (g_bytes_get_data (edid, NULL), g_bytes_get_size (edid));
  struct v4l2_edid call = edid_request (receiver);
  call.blocks = blocks;
  call.edid = copy;

  gint code = v4l2io_ioctl (receiver, VIDIOC_S_EDID, &call);
  if (code == E2BIG)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("The EDID has %u blocks, and %s takes at most %u."), blocks,
        receiver->path, call.blocks);
  if (code == ENOTTY || code == EINVAL)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s does not take this EDID on its current input. Choose an HDMI "
           "input, or leave edid unset."),
        receiver->path);
  return v4l2io_device_check (receiver, "VIDIOC_S_EDID", code, error);
}

gboolean
v4l2io_edid_is_missing (V4l2IoDevice *receiver)
{
  struct v4l2_edid call = edid_request (receiver);
  gint code = v4l2io_ioctl (receiver, VIDIOC_G_EDID, &call);

  return code == ENODATA || (code == 0 && call.blocks == 0);
}
