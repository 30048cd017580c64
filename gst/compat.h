/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What GLib 2.66, GStreamer 1.18, libdrm 2.4.104 and musl lack, under the names
 * that later releases give it. v4l2/compat.h does the same for the kernel. */
#pragma once

#include <errno.h>
#include <gst/video/gstvideosink.h>
#include <gst/video/video.h>
#include <string.h>
#include <unistd.h>

#ifndef TEMP_FAILURE_RETRY
#define TEMP_FAILURE_RETRY(call) \
  __extension__({ \
    __typeof__ (call) result_; \
    while ((result_ = (call)) == -1 && errno == EINTR) \
      continue; \
    result_; \
  })
#endif

#if !GLIB_CHECK_VERSION(2, 68, 0)
static inline gpointer
g_memdup2 (gconstpointer data, gsize size)
{
  return data && size ? memcpy (g_malloc (size), data, size) : NULL;
}

/* @find is not empty. */
static inline guint
g_string_replace (
    GString *string, const gchar *find, const gchar *replace, guint limit)
{
  const gchar *found;
  guint count = 0;

  for (gsize from = 0; (limit == 0 || count < limit) &&
       (found = strstr (string->str + from, find));
       count++) {
    gssize at = found - string->str;

    g_string_erase (string, at, (gssize) strlen (find));
    g_string_insert (string, at, replace);
    from = at + strlen (replace);
  }
  return count;
}

/* A GError has no room for private data, so only the error that each thread
 * last asked about keeps its own. Any other error gets a new one's. */
#define G_DEFINE_EXTENDED_ERROR(Type, prefix) \
  static Type##Private *prefix##_get_private (const GError *error) \
  { \
    static _Thread_local const GError *owner; \
    static _Thread_local Type##Private data; \
    (void) prefix##_private_copy; \
    if (error != owner) { \
      prefix##_private_clear (&data); \
      prefix##_private_init (&data); \
    } \
    owner = error; \
    return &data; \
  } \
  G_DEFINE_QUARK (Type, prefix)
#endif

#if !GST_CHECK_VERSION(1, 20, 0)
/* There are no custom metas: none can be registered, so none is ever added. */
typedef GstMeta GstCustomMeta;
static inline const GstMetaInfo *
gst_meta_register_custom (G_GNUC_UNUSED const gchar *name, ...)
{
  return NULL;
}
#define gst_buffer_add_custom_meta(buffer, name) \
  ((void) (buffer), (GstCustomMeta *) NULL)
#define gst_buffer_get_custom_meta gst_buffer_add_custom_meta
#define gst_custom_meta_get_structure(meta) \
  ((void) (meta), (GstStructure *) NULL)

static inline GstBuffer *
gst_buffer_new_memdup (gconstpointer data, gsize size)
{
  GstBuffer *buffer = gst_buffer_new_allocate (NULL, size, NULL);

  gst_buffer_fill (buffer, 0, data, size);
  return buffer;
}

#define gst_video_center_rect(source, target, result, scaling) \
  gst_video_sink_center_rect (*(source), *(target), result, scaling)

/* There is no min-force-key-unit-interval, so each call sends the event. */
#define gst_video_decoder_request_sync_point(decoder, frame, flags) \
  gst_pad_push_event (GST_VIDEO_DECODER_SINK_PAD (decoder), \
      gst_video_event_new_upstream_force_key_unit ( \
          GST_CLOCK_TIME_NONE, FALSE, 0))
#endif

#if !GST_CHECK_VERSION(1, 22, 0)
/* A tile has the same size in bytes in every plane. */
#define GST_VIDEO_FORMAT_INFO_TILE_STRIDE(info, plane) \
  ((void) (plane), 1u << (info)->tile_ws)
#define GST_VIDEO_FORMAT_INFO_TILE_HEIGHT(info, plane) \
  ((void) (plane), 1u << (info)->tile_hs)
#define GST_VIDEO_FORMAT_INFO_TILE_SIZE(info, plane) \
  ((void) (plane), 1u << ((info)->tile_ws + (info)->tile_hs))

/* That is not so in the tiled formats of a newer library, which a plugin that
 * was built with these headers must therefore not know. */
static inline GstVideoFormat
v4l2io_video_format_from_string (const gchar *name)
{
  GstVideoFormat format = gst_video_format_from_string (name);

  return format > GST_VIDEO_FORMAT_NV12_32L32 &&
          GST_VIDEO_FORMAT_INFO_IS_TILED (gst_video_format_get_info (format))
      ? GST_VIDEO_FORMAT_UNKNOWN
      : format;
}
#define gst_video_format_from_string v4l2io_video_format_from_string

/* A plane's stride is the first plane's, subsampled, for each component that
 * the plane holds. */
static inline gint
gst_video_format_info_extrapolate_stride (
    const GstVideoFormatInfo *info, gint plane, gint stride)
{
  gint sum = 0;

  for (guint i = 0; i < info->n_components; i++) {
    if (info->plane[i] == (guint) plane)
      sum += GST_VIDEO_FORMAT_INFO_SCALE_WIDTH (info, i, stride);
  }
  return plane == 0 ? stride : sum;
}

/* SMPTE 170M and 240M have the same primaries. */
static inline gboolean
gst_video_color_primaries_is_equivalent (
    GstVideoColorPrimaries a, GstVideoColorPrimaries b)
{
  return (a == GST_VIDEO_COLOR_PRIMARIES_SMPTE240M
                 ? GST_VIDEO_COLOR_PRIMARIES_SMPTE170M
                 : a) ==
      (b == GST_VIDEO_COLOR_PRIMARIES_SMPTE240M
              ? GST_VIDEO_COLOR_PRIMARIES_SMPTE170M
              : b);
}
#endif

/* libdrm's headers have no version, so Meson tells. Releases before 2.4.113
 * have some of these, and the macros take their place. */
#ifdef HAVE_OLD_LIBDRM
#include <xf86drm.h>
#include <xf86drmMode.h>

#define drmCloseBufferHandle(fd, gem_handle) \
  drmIoctl (fd, DRM_IOCTL_GEM_CLOSE, \
      &(struct drm_gem_close){ .handle = (gem_handle) })

#define drmModeGetConnectorTypeName v4l2io_drm_connector_type_name
static inline const char *
drmModeGetConnectorTypeName (uint32_t type)
{
  static const char *const names[] = { "Unknown", "VGA", "DVI-I", "DVI-D",
    "DVI-A", "Composite", "SVIDEO", "LVDS", "Component", "DIN", "DP", "HDMI-A",
    "HDMI-B", "TV", "eDP", "Virtual", "DSI", "DPI", "Writeback", "SPI", "USB" };

  return type < G_N_ELEMENTS (names) ? names[type] : NULL;
}

#define drmModeConnectorGetPossibleCrtcs v4l2io_drm_possible_crtcs
static inline uint32_t
drmModeConnectorGetPossibleCrtcs (int fd, const drmModeConnector *connector)
{
  uint32_t crtcs = 0;

  for (int i = 0; i < connector->count_encoders; i++) {
    drmModeEncoder *encoder = drmModeGetEncoder (fd, connector->encoders[i]);

    if (!encoder)
      return 0;
    crtcs |= encoder->possible_crtcs;
    drmModeFreeEncoder (encoder);
  }
  if (crtcs == 0)
    errno = ENOENT;
  return crtcs;
}

#define drmModeFormatModifierIterator V4l2IoDrmFormatIterator
typedef struct
{
  uint32_t next; /* counts through each format's modifiers */
  uint32_t fmt;
  uint64_t mod;
} drmModeFormatModifierIterator;

#define drmModeFormatModifierBlobIterNext v4l2io_drm_next_format
static inline gboolean
drmModeFormatModifierBlobIterNext (
    const drmModePropertyBlobRes *blob, drmModeFormatModifierIterator *iterator)
{
  const struct drm_format_modifier_blob *head = blob->data;
  const guint8 *data = blob->data;
  const uint32_t *formats = (gconstpointer) (data + head->formats_offset);
  const struct drm_format_modifier *modifiers =
      (gconstpointer) (data + head->modifiers_offset);

  while (iterator->next < head->count_formats * head->count_modifiers) {
    uint32_t format = iterator->next / head->count_modifiers;
    const struct drm_format_modifier *modifier =
        &modifiers[iterator->next++ % head->count_modifiers];
    /* The mask is for the 64 formats from the offset on. */
    uint32_t bit = format - modifier->offset;

    if (bit < 64 && (modifier->formats >> bit & 1)) {
      iterator->fmt = formats[format];
      iterator->mod = modifier->modifier;
      return TRUE;
    }
  }
  return FALSE;
}
#endif
