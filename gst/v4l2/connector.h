/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Inputs and outputs, and the signal on them: standards, DV timings and EDIDs.
 */
#pragma once

#include "v4l2/device.h"

/* Selects an input or output by number, by name or by part of a name. */
gboolean v4l2io_connector_select (
    V4l2IoDevice *device, gboolean output, const gchar *wanted, GError **error);

/* The current input. FALSE if the driver has none. A sub-device has one
 * without a name or a status, if it is a receiver. */
gboolean v4l2io_input_get (V4l2IoDevice *device, struct v4l2_input *input);

/* What the status bits say is wrong with the signal, or NULL if nothing is. */
gchar *v4l2io_input_describe_fault (guint32 status);

/* What the device is set to receive or send. */
typedef struct
{
  v4l2_std_id std; /* 0 unless analogue */
  guint width; /* 0 unless analogue or DV */
  guint height;
  gboolean interlaced;
  struct v4l2_fract interval; /* of a frame; 0/0 if unknown */
} V4l2IoTiming;

V4l2IoTiming v4l2io_timing_get (V4l2IoDevice *device);
gboolean v4l2io_has_standards (V4l2IoDevice *device);
gboolean v4l2io_standard_set (
    V4l2IoDevice *device, v4l2_std_id std, GError **error);

/* What an input receives. */
typedef struct
{
  /* V4L2_IN_ST_* bits from ENUMINPUT, and from the errno of
   * QUERY_DV_TIMINGS. */
  guint32 faults;
  /* The device must be set to the standard or timings to capture it. */
  gboolean differs;
  v4l2_std_id std; /* one of those detected: the present one, if possible */
  struct v4l2_dv_timings timings;
} V4l2IoSignal;

/* QUERYSTD can disturb a running stream, so it is optional. */
V4l2IoSignal v4l2io_signal_detect (V4l2IoDevice *device, gboolean detect_std);
/* Sets the detected standard or timings, if they differ. The queue must have no
 * buffers. */
gboolean v4l2io_signal_lock (
    V4l2IoDevice *device, const V4l2IoSignal *signal, GError **error);

/* Sets the frequency, in Hz, of the first tuner or modulator of a type. */
gboolean v4l2io_frequency_set (
    V4l2IoDevice *device, guint32 tuner_type, guint64 hertz, GError **error);
/* 0 if there is no such tuner. */
guint64 v4l2io_frequency_get (V4l2IoDevice *device, guint32 tuner_type);

#define V4L2IO_EDID_BLOCK 128

/* Sets it for the current input. A new EDID drops the signal for a moment, so
 * one that is there already is left alone; @changed tells which. */
gboolean v4l2io_edid_load (
    V4l2IoDevice *receiver, GBytes *edid, gboolean *changed, GError **error);

/* Whether the receiver takes an EDID and has none. */
gboolean v4l2io_edid_is_missing (V4l2IoDevice *receiver);
