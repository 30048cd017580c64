/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/overlay.h"

/* In the order of V4l2IoBlend. */
static const struct
{
  guint32 flag;
  guint32 capability;
  const gchar *name;
} blends[] = {
  { V4L2_FBUF_FLAG_CHROMAKEY, V4L2_FBUF_CAP_CHROMAKEY, "chroma-key" },
  { V4L2_FBUF_FLAG_SRC_CHROMAKEY, V4L2_FBUF_CAP_SRC_CHROMAKEY,
      "source-chroma-key" },
  { V4L2_FBUF_FLAG_GLOBAL_ALPHA, V4L2_FBUF_CAP_GLOBAL_ALPHA, "global-alpha" },
  { V4L2_FBUF_FLAG_LOCAL_ALPHA, V4L2_FBUF_CAP_LOCAL_ALPHA, "local-alpha" },
  { V4L2_FBUF_FLAG_LOCAL_INV_ALPHA, V4L2_FBUF_CAP_LOCAL_INV_ALPHA,
      "local-inverted-alpha" },
  { V4L2_FBUF_FLAG_OVERLAY, 0, "display-relative" },
};

static guint32
window_type (gboolean output)
{
  return output ? V4L2_BUF_TYPE_VIDEO_OUTPUT_OVERLAY
                : V4L2_BUF_TYPE_VIDEO_OVERLAY;
}

gboolean
v4l2io_overlay_get (V4l2IoDevice *device, gboolean output,
    V4l2IoOverlayInfo *info, GError **error)
{
  struct v4l2_format format = { .type = window_type (output) };

  *info = (V4l2IoOverlayInfo){ 0 };
  if (!(device->caps &
          (output ? V4L2_CAP_VIDEO_OUTPUT_OVERLAY : V4L2_CAP_VIDEO_OVERLAY)))
    return v4l2io_fail (error, ENOTSUP,
        _ ("%s has no overlay, so the overlay properties have no effect."),
        device->path);
  if (!v4l2io_device_call (device, VIDIOC_G_FBUF, &info->framebuffer, error) ||
      !v4l2io_device_call (device, VIDIOC_G_FMT, &format, error))
    return FALSE;

  for (guint i = 0; i < G_N_ELEMENTS (blends); i++) {
    if (info->framebuffer.flags & blends[i].flag)
      info->current.blend |= 1u << i;
    if ((info->framebuffer.capability & blends[i].capability) ==
        blends[i].capability)
      info->supported_blend |= 1u << i;
  }
  info->current.alpha = format.fmt.win.global_alpha;
  info->current.chroma_key = format.fmt.win.chromakey;
  info->current.window = format.fmt.win.w;
  return TRUE;
}

static gboolean
set_blend (
    V4l2IoDevice *device, V4l2IoOverlayInfo *info, guint blend, GError **error)
{
  if ((blend & V4L2IO_BLEND_CHROMA_KEY) &&
      (blend & V4L2IO_BLEND_SOURCE_CHROMA_KEY))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s: chroma-key and source-chroma-key cannot be used together. "
           "Choose one in overlay-blend."),
        device->path);

  for (guint i = 0; i < G_N_ELEMENTS (blends); i++) {
    if (blend & ~info->supported_blend & (1u << i))
      return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
          _ ("The overlay of %s cannot blend with %s. Take it out of "
             "overlay-blend."),
          device->path, blends[i].name);
    info->framebuffer.flags &= ~blends[i].flag;
    if (blend & (1u << i))
      info->framebuffer.flags |= blends[i].flag;
  }

  gint code = v4l2io_ioctl (device, VIDIOC_S_FBUF, &info->framebuffer);
  if (code == EINVAL)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("The overlay of %s refuses this combination in overlay-blend."),
        device->path);
  if (code == EPERM)
    return v4l2io_fail (error, EACCES,
        _ ("Setting overlay-blend on %s takes the CAP_SYS_RAWIO or "
           "CAP_SYS_ADMIN privilege."),
        device->path);
  return v4l2io_device_check (device, "VIDIOC_S_FBUF", code, error);
}

gboolean
v4l2io_overlay_set (V4l2IoDevice *device, gboolean output,
    const V4l2IoOverlay *overlay, guint parts, GError **error)
{
  struct v4l2_format format = { .type = window_type (output) };
  struct v4l2_window *win = &format.fmt.win;
  V4l2IoOverlayInfo info;
  gint on = 1;

  if (!v4l2io_overlay_get (device, output, &info, error))
    return FALSE;
  if (!output && !(info.framebuffer.capability & V4L2_FBUF_CAP_EXTERNOVERLAY))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s has only a destructive overlay, which is not supported. Leave "
           "the overlay properties unset."),
        device->path);
  if ((parts & V4L2IO_OVERLAY_BLEND) &&
      !set_blend (device, &info, overlay->blend, error))
    return FALSE;

#define PICK(part, member) \
  (parts & V4L2IO_OVERLAY_##part ? overlay : &info.current)->member
  win->global_alpha = PICK (ALPHA, alpha);
  win->chromakey = PICK (CHROMA_KEY, chroma_key);
  win->w.left = PICK (LEFT, window.left);
  win->w.top = PICK (TOP, window.top);
  win->w.width = PICK (WIDTH, window.width);
  win->w.height = PICK (HEIGHT, window.height);
#undef PICK
  if (!v4l2io_device_call (device, VIDIOC_S_FMT, &format, error))
    return FALSE;

  if (!output)
    return v4l2io_device_call (device, VIDIOC_OVERLAY, &on, error);
  /* The specification has no switch for output overlays; some drivers do. */
  v4l2io_ioctl (device, VIDIOC_OVERLAY, &on);
  return TRUE;
}

void
v4l2io_overlay_stop (V4l2IoDevice *device)
{
  gint off = 0;

  v4l2io_ioctl (device, VIDIOC_OVERLAY, &off);
}
