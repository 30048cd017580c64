/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include <linux/dma-heap.h>
#include <stdio.h>
#include <sys/mman.h>

#include "mock.h"

#define N_SIZES 3
#define N_INPUTS 4

/* In the order of their ids. */
static struct
{
  uint32_t id;
  const char *name;
  int value;
} controls[] = {
  { V4L2_CID_BRIGHTNESS, "Brightness", 0 },
  { V4L2_CID_CONTRAST, "Contrast", 0 },
  { V4L2_CID_SATURATION, "Saturation", 0 },
  { V4L2_CID_HUE, "Hue", 0 },
  { V4L2_CID_HFLIP, "Horizontal Flip", 0 },
  { KEY_FRAME, "Force Key Frame", 0 },
  { DISCONNECT, "Disconnect", 0 },
  { BAD_FRAME, "Inject V4L2_BUF_FLAG_ERROR", 0 },
  { BAD_QBUF, "Inject VIDIOC_QBUF Error", 0 },
  { BAD_STREAMON, "Inject VIDIOC_STREAMON Error", 0 },
  { FATAL_ERROR, "Inject Fatal Streaming Error", 0 },
};

/* The camera and the output are one device. As with vivid, its nodes return
 * after a disconnect when the last file is closed. */
static Queue node_queues[2][2];
static int generation, open_files, disconnected_files;
static uint32_t input;

bool
node_is_absent (Kind kind)
{
  return kind < CONVERTER && disconnected_files > 0;
}

int
node_generation (Kind kind)
{
  return kind < CONVERTER ? generation : 0;
}

bool
file_is_disconnected (const File *file)
{
  return file->generation != node_generation (file->kind);
}

File *
file_open (Kind kind)
{
  if (node_is_absent (kind))
    return NULL;

  File *file = (File *) syscall (SYS_mmap, NULL, sizeof *file,
      PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0L);
  Queue *queues = kind < CONVERTER ? node_queues[kind] : file->own;

  file->kind = kind;
  file->refs = 1;
  file->generation = node_generation (kind);
  file->capture = &queues[0];
  file->output = &queues[1];
  adjust_format (file, false, &file->capture->format);
  adjust_format (file, true, &file->output->format);
  open_files += !is_m2m (file);
  return file;
}

void
file_unref (File *file)
{
  if (--file->refs > 0)
    return;
  if (file->capture->owner == file)
    queue_free_buffers (file->capture);
  if (file->output->owner == file)
    queue_free_buffers (file->output);
  open_files -= !is_m2m (file);
  disconnected_files -= file_is_disconnected (file);
  syscall (SYS_munmap, file, sizeof *file);
}

static int *
control_value (uint32_t id)
{
  for (size_t i = 0; i < COUNT (controls); i++) {
    if (controls[i].id == id)
      return &controls[i].value;
  }
  return NULL;
}

bool
take_button (Button button)
{
  int *value = control_value (button);

  if (!value || !*value)
    return false;
  *value = 0;
  return true;
}

static int
queryctrl (struct v4l2_queryctrl *query)
{
  for (size_t i = 0; i < COUNT (controls); i++) {
    uint32_t id = controls[i].id;

    if (query->id & V4L2_CTRL_FLAG_NEXT_CTRL
            ? id <= (query->id & V4L2_CTRL_ID_MASK)
            : id != query->id)
      continue;
    *query = (struct v4l2_queryctrl){ .id = id,
      .type = id < KEY_FRAME ? V4L2_CTRL_TYPE_INTEGER : V4L2_CTRL_TYPE_BUTTON,
      .maximum = 255,
      .step = 1 };
    snprintf ((char *) query->name, sizeof query->name, "%s", controls[i].name);
    return 0;
  }
  return EINVAL;
}

static int
access_control (const File *file, struct v4l2_control *control, bool set)
{
  int *value = control_value (control->id);

  if (!value)
    return EINVAL;
  if (!set) {
    control->value = *value;
    return 0;
  }
  *value = control->value;
  if (control->id == FATAL_ERROR) {
    node_queues[CAMERA][0].failed = node_queues[CAMERA][0].streaming;
    node_queues[OUTPUT][1].failed = node_queues[OUTPUT][1].streaming;
  } else if (control->id == DISCONNECT && !is_m2m (file)) {
    generation++;
    disconnected_files = open_files;
  }
  return 0;
}

static int
access_controls (const File *file, struct v4l2_ext_controls *list, bool set)
{
  int code = 0;

  for (uint32_t i = 0; i < list->count && !code; i++) {
    struct v4l2_control control = { list->controls[i].id,
      list->controls[i].value };

    code = access_control (file, &control, set);
    list->controls[i].value = control.value;
  }
  return code;
}

static int
querycap (const File *file, struct v4l2_capability *about)
{
  uint32_t kind = file->kind == CAMERA ? V4L2_CAP_VIDEO_CAPTURE
      : file->kind == OUTPUT           ? V4L2_CAP_VIDEO_OUTPUT
                                       : V4L2_CAP_VIDEO_M2M;

  /* Before Linux 5.12 epoll is of no use on a node, and this has only poll. */
  *about = (struct v4l2_capability){ .driver = "mock",
    .card = "Mock",
    .version = 0x050a00,
    .capabilities = kind | V4L2_CAP_STREAMING | V4L2_CAP_DEVICE_CAPS,
    .device_caps = kind | V4L2_CAP_STREAMING };
  snprintf ((char *) about->bus_info, sizeof about->bus_info,
      "platform:mock-%d", file->kind);
  return 0;
}

static int
enum_framesizes (const File *file, struct v4l2_frmsizeenum *size)
{
  if (file->kind != CAMERA) {
    size->type = V4L2_FRMSIZE_TYPE_STEPWISE;
    size->stepwise = (struct v4l2_frmsize_stepwise){ 16, 4096, 2, 16, 4096, 2 };
    return size->index == 0 ? 0 : EINVAL;
  }
  size->type = V4L2_FRMSIZE_TYPE_DISCRETE;
  size->discrete.width = 32 + 16 * size->index;
  size->discrete.height = 24 + 12 * size->index;
  return size->index < N_SIZES ? 0 : EINVAL;
}

static int
enum_frameintervals (const File *file, struct v4l2_frmivalenum *interval)
{
  if (file->kind != CAMERA)
    return ENOTTY;
  interval->type = V4L2_FRMIVAL_TYPE_DISCRETE;
  interval->discrete = (struct v4l2_fract){ 1, FRAME_RATE };
  return interval->index == 0 ? 0 : EINVAL;
}

/* struct v4l2_output begins as struct v4l2_input does. */
static int
connector_ioctl (const File *file, uint32_t request, void *arg)
{
  struct v4l2_input *entry = arg;
  uint32_t *index = arg;

  if (is_m2m (file))
    return ENOTTY;
  switch (request) {
    case VIDIOC_G_INPUT:
    case VIDIOC_G_OUTPUT:
      *index = file->kind == CAMERA ? input : 0;
      return 0;
    case VIDIOC_S_INPUT:
      if (file->capture->count && input != *index)
        return EBUSY;
      input = *index;
      return 0;
    case VIDIOC_S_OUTPUT:
      return 0;
    default:
      snprintf ((char *) entry->name, sizeof entry->name, "Port %u", *index);
      entry->type = V4L2_INPUT_TYPE_CAMERA;
      return *index < N_INPUTS ? 0 : EINVAL;
  }
}

static int
dqevent (File *file, struct v4l2_event *event)
{
  if (!file->subscribed || !file->has_event)
    return ENOENT;
  *event = (struct v4l2_event){ .type = V4L2_EVENT_SOURCE_CHANGE,
    .u.src_change = { V4L2_EVENT_SRC_CH_RESOLUTION } };
  file->has_event = false;
  return 0;
}

static int
allocate_from_heap (struct dma_heap_allocation_data *allocation)
{
  int fd = new_memory (allocation->len);

  allocation->fd = fd;
  return fd < 0 ? errno : 0;
}

int
file_ioctl (File *file, uint32_t request, void *arg)
{
  const uint32_t *words = arg;

  if (file->kind == HEAP)
    return allocate_from_heap (arg);
  if (file_is_disconnected (file))
    return ENODEV;
  switch (request) {
    case VIDIOC_QUERYCAP:
      return querycap (file, arg);
    case VIDIOC_ENUM_FRAMESIZES:
      return enum_framesizes (file, arg);
    case VIDIOC_ENUM_FRAMEINTERVALS:
      return enum_frameintervals (file, arg);
    case VIDIOC_ENUMINPUT:
    case VIDIOC_ENUMOUTPUT:
    case VIDIOC_G_INPUT:
    case VIDIOC_G_OUTPUT:
    case VIDIOC_S_INPUT:
    case VIDIOC_S_OUTPUT:
      return connector_ioctl (file, request, arg);
    case VIDIOC_QUERYCTRL:
      return queryctrl (arg);
    case VIDIOC_G_CTRL:
    case VIDIOC_S_CTRL:
      return access_control (file, arg, request == VIDIOC_S_CTRL);
    case VIDIOC_G_EXT_CTRLS:
    case VIDIOC_S_EXT_CTRLS:
      return access_controls (file, arg, request == VIDIOC_S_EXT_CTRLS);
    case VIDIOC_SUBSCRIBE_EVENT:
      file->subscribed = file->kind == DECODER;
      return file->subscribed ? 0 : EINVAL;
    case VIDIOC_DQEVENT:
      return dqevent (file, arg);
    case VIDIOC_ENCODER_CMD:
    case VIDIOC_DECODER_CMD:
      file->stopping = words[0] == V4L2_DEC_CMD_STOP &&
          file->capture->streaming && file->output->streaming;
      return 0;
    case VIDIOC_CREATE_BUFS:
      return queue_ioctl (file, request,
          ((struct v4l2_create_buffers *) arg)->format.type, arg);
    case VIDIOC_ENUM_FMT:
    case VIDIOC_REQBUFS:
    case VIDIOC_QUERYBUF:
    case VIDIOC_QBUF:
    case VIDIOC_DQBUF:
      return queue_ioctl (file, request, words[1], arg);
    case VIDIOC_G_FMT:
    case VIDIOC_TRY_FMT:
    case VIDIOC_S_FMT:
    case VIDIOC_G_PARM:
    case VIDIOC_S_PARM:
    case VIDIOC_EXPBUF:
    case VIDIOC_STREAMON:
    case VIDIOC_STREAMOFF:
      return queue_ioctl (file, request, words[0], arg);
    default:
      return ENOTTY;
  }
}
