/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "requests.h"

#include <endian.h>
#include <errno.h>
#include <linux/usb/video.h>
#include <unistd.h>

#include "bytes.h"
#include "descriptors.h"
#include "stream.h"
#include "system.h"

#define STALL (-EPIPE)
#define ISOCHRONOUS_PAYLOAD 3072
#define BULK_PAYLOAD 16384

/* Why the last control request stalled. */
enum
{
  WRONG_STATE = 2,
  NO_SUCH_CONTROL = 6
};

/* Offsets in the data of a probe or a commit. */
enum
{
  FORMAT_NUMBER = 2,
  SIZE_NUMBER = 3,
  INTERVAL = 4,
  MAX_FRAME = 18,
  MAX_PAYLOAD = 22,
  MODE_SIZE = 26
};

typedef struct
{
  const char *name;
  int unit, selector, size;
  int min, max, step, preset, value;
  /* If not 0, it can be set only while this control of the unit is @manual. */
  int automatic, manual;
} Control;

#define CAMERA(name) CAMERA_TERMINAL, UVC_CT_##name##_CONTROL
#define PROCESSING(name) PROCESSING_UNIT, UVC_PU_##name##_CONTROL

static Control controls[] = {
  { "auto_exposure", CAMERA (AE_MODE), 1, 0, 0, 9, 8, 8, 0, 0 },
  { "exposure_dynamic_framerate", CAMERA (AE_PRIORITY), 1, 0, 1, 1, 0, 0, 0,
      0 },
  { "exposure_time_absolute", CAMERA (EXPOSURE_TIME_ABSOLUTE), 4, 3, 2047, 1,
      250, 250, UVC_CT_AE_MODE_CONTROL, 1 },
  { "focus_automatic_continuous", CAMERA (FOCUS_AUTO), 1, 0, 1, 1, 1, 1, 0, 0 },
  { "focus_absolute", CAMERA (FOCUS_ABSOLUTE), 2, 0, 250, 5, 0, 0,
      UVC_CT_FOCUS_AUTO_CONTROL, 0 },
  { "brightness", PROCESSING (BRIGHTNESS), 2, -64, 64, 1, 0, 0, 0, 0 },
  { "contrast", PROCESSING (CONTRAST), 2, 0, 255, 1, 128, 128, 0, 0 },
  { "saturation", PROCESSING (SATURATION), 2, 0, 255, 1, 128, 128, 0, 0 },
  { "power_line_frequency", PROCESSING (POWER_LINE_FREQUENCY), 1, 0, 2, 1, 2, 2,
      0, 0 },
  { "white_balance_automatic", PROCESSING (WHITE_BALANCE_TEMPERATURE_AUTO), 1,
      0, 1, 1, 1, 1, 0, 0 },
  { "white_balance_temperature", PROCESSING (WHITE_BALANCE_TEMPERATURE), 2,
      2000, 6500, 1, 4000, 4000, UVC_PU_WHITE_BALANCE_TEMPERATURE_AUTO_CONTROL,
      0 },
};

static Control *
find_control (int unit, int selector)
{
  for (size_t i = 0; i < COUNT (controls); i++) {
    if (controls[i].unit == unit && controls[i].selector == selector)
      return &controls[i];
  }
  return NULL;
}

static void
switch_stream (int n, bool on)
{
  for (size_t i = 0; on && options.forget && i < COUNT (controls); i++)
    controls[i].value = controls[i].preset;
  stream_switch (n, on);
}

static int
read_control (const Control *control, int request)
{
  switch (request) {
    case UVC_GET_MIN:
      return control->min;
    case UVC_GET_MAX:
      return control->max;
    case UVC_GET_RES:
      return control->step;
    case UVC_GET_DEF:
      return control->preset;
    default:
      return control->value;
  }
}

static int
answer_control (int request, int unit, int selector, uint8_t *data)
{
  static uint8_t last_error;
  Control *control = find_control (unit, selector);

  if (unit == 0 && selector == UVC_VC_REQUEST_ERROR_CODE_CONTROL) {
    *data = last_error;
    return 1;
  }
  usleep (options.control_ms * 1000);
  if (!control) {
    last_error = NO_SUCH_CONTROL;
    return STALL;
  }
  if (request == UVC_GET_INFO) {
    *data = UVC_CONTROL_CAP_GET | UVC_CONTROL_CAP_SET;
    return 1;
  }
  if (request == UVC_SET_CUR) {
    const Control *automatic = find_control (unit, control->automatic);
    uint32_t value = get_le (data, control->size);

    if (automatic && automatic->value != control->manual) {
      last_error = WRONG_STATE;
      return STALL;
    }
    control->value = control->size == 2 ? (int16_t) value : (int) value;
    LOG ("control", "\"name\":\"%s\",\"value\":%d", control->name,
        control->value);
  }
  set_le (data, control->size, read_control (control, request));
  return control->size;
}

static int
answer_format (int n, int request, bool commit, uint8_t *data)
{
  static uint8_t modes[MAX_FUNCTIONS][2][MODE_SIZE];
  static int commits;
  const Function *function = &options.functions[n];
  uint8_t *mode = modes[n][commit];

  if (request == UVC_SET_CUR) {
    if (commit && commits++ < options.refuse)
      return STALL;
    usleep (commit ? 0 : options.probe_ms * 1000);
    memcpy (mode, data, MODE_SIZE);
  }

  if (!mode[FORMAT_NUMBER] || mode[FORMAT_NUMBER] > function->n_formats)
    mode[FORMAT_NUMBER] = 1;
  const Format *format = &function->formats[mode[FORMAT_NUMBER] - 1];
  if (!mode[SIZE_NUMBER] || mode[SIZE_NUMBER] > format->n_sizes)
    mode[SIZE_NUMBER] = 1;
  const Size *size = &format->sizes[mode[SIZE_NUMBER] - 1];
  if (!get_le (mode + INTERVAL, 4))
    set_le (mode + INTERVAL, 4, size->intervals[0]);
  set_le (mode + MAX_FRAME, 4, format_bytes (format, size));
  set_le (
      mode + MAX_PAYLOAD, 4, options.bulk ? BULK_PAYLOAD : ISOCHRONOUS_PAYLOAD);
  memcpy (data, mode, MODE_SIZE);
  if (request != UVC_SET_CUR)
    return MODE_SIZE;

  uint32_t interval = get_le (mode + INTERVAL, 4);
  LOG ("format",
      "\"commit\":%d,\"fourcc\":\"%s\",\"width\":%d,\"height\":%d,\"interval\":"
      "%u",
      commit, format->fourcc, size->width, size->height, interval);
  if (commit)
    stream_set_mode (n, format, size, interval);
  if (commit && options.bulk)
    switch_stream (n, true);
  return MODE_SIZE;
}

int
request_answer (const struct usb_ctrlrequest *setup, uint8_t *data)
{
  int value = le16toh (setup->wValue), index = le16toh (setup->wIndex);
  int n = (index & 255) / 2 % options.n_functions;
  bool to_streaming = index % 2;

  if (setup->bRequestType & USB_TYPE_CLASS)
    return to_streaming
        ? answer_format (
              n, setup->bRequest, value >> 8 == UVC_VS_COMMIT_CONTROL, data)
        : answer_control (setup->bRequest, index >> 8, value >> 8, data);
  if (setup->bRequest == USB_REQ_GET_DESCRIPTOR) {
    int size = descriptor_write (data, value >> 8, value & 255);
    return size ? size : STALL;
  }

  if (setup->bRequest == USB_REQ_SET_INTERFACE && to_streaming)
    switch_stream (n, value);
  /* Clearing a halt stops a bulk stream. */
  if (setup->bRequest == USB_REQ_CLEAR_FEATURE &&
      setup->bRequestType == USB_RECIP_ENDPOINT &&
      index & USB_ENDPOINT_NUMBER_MASK)
    stream_switch (
        ((index & USB_ENDPOINT_NUMBER_MASK) - 1) % options.n_functions, false);
  set_le (data, 2, 0);
  return 2;
}
