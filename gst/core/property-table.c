/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The table of properties, and the types of their enumerations and flags. */
#include "core/node.h"
#include "core/properties.h"

#define DEFINE_TYPE(function, name, Value, register_static, ...) \
  GType function (void) \
  { \
    static const Value values[] = { __VA_ARGS__, { 0, NULL, NULL } }; \
    static gsize type; \
    if (g_once_init_enter (&type)) \
      g_once_init_leave (&type, register_static (name, values)); \
    return type; \
  }

#define DEFINE_ENUM(function, name, ...) \
  DEFINE_TYPE (function, name, GEnumValue, g_enum_register_static, __VA_ARGS__)
#define DEFINE_FLAGS(function, name, ...) \
  DEFINE_TYPE ( \
      function, name, GFlagsValue, g_flags_register_static, __VA_ARGS__)

/* clang-format off */
DEFINE_ENUM (v4l2io_io_mode_get_type, "GstV4l2IoIOMode",
    { V4L2IO_IO_AUTO, "Without a copy wherever that can work", "auto" },
    { V4L2IO_IO_RW, "read() or write()", "rw" },
    { V4L2IO_IO_MMAP, "The driver's buffers, mapped", "mmap" },
    { V4L2IO_IO_USERPTR, "Application memory", "userptr" },
    { V4L2IO_IO_DMABUF, "The driver's buffers, as dmabufs", "dmabuf" },
    { V4L2IO_IO_DMABUF_IMPORT, "Others' dmabufs", "dmabuf-import" })

DEFINE_ENUM (v4l2io_starvation_get_type, "GstV4l2IoStarvation",
    { V4L2IO_STARVATION_GROW, "Add buffers up to the bound, then copy", "grow" },
    { V4L2IO_STARVATION_DROP, "Let the driver drop frames", "drop" })

DEFINE_ENUM (v4l2io_corrupt_get_type, "GstV4l2IoCorrupt",
    { V4L2IO_CORRUPT_DROP, "Drop the frame", "drop" },
    { V4L2IO_CORRUPT_FLAG, "Deliver it, flagged as corrupted", "flag" })

DEFINE_ENUM (v4l2io_compliance_get_type, "GstV4l2IoCompliance",
    { V4L2IO_COMPLIANCE_AUTO, "Normal if live; otherwise strict, except for Baseline", "auto" },
    { V4L2IO_COMPLIANCE_STRICT, "Output pictures as the standard says", "strict" },
    { V4L2IO_COMPLIANCE_NORMAL, "Output early where a wrong order is unlikely", "normal" },
    { V4L2IO_COMPLIANCE_FLEXIBLE, "Output early, at the risk of a wrong order", "flexible" })

DEFINE_ENUM (v4l2io_delivery_get_type, "GstV4l2IoDelivery",
    { V4L2IO_DELIVERY_ALL, "Every frame", "all" },
    { V4L2IO_DELIVERY_LATEST, "The newest frame", "latest" })

DEFINE_ENUM (v4l2io_stall_get_type, "GstV4l2IoStall",
    { V4L2IO_STALL_WAIT, "Warn, and keep waiting", "wait" },
    { V4L2IO_STALL_RESTART, "Restart the queue, then reopen", "restart" })

DEFINE_ENUM (v4l2io_timestamps_get_type, "GstV4l2IoTimestamps",
    { V4L2IO_TIMESTAMPS_DRIVER, "The driver's own", "driver" },
    { V4L2IO_TIMESTAMPS_SMOOTH, "The camera's pace, without jitter", "smooth" })

DEFINE_ENUM (v4l2io_filler_get_type, "GstV4l2IoFiller",
    { V4L2IO_FILLER_NONE, "No frames", "none" },
    { V4L2IO_FILLER_LAST, "The last picture", "last" },
    { V4L2IO_FILLER_BLACK, "A black picture", "black" })

DEFINE_ENUM (v4l2io_cache_hints_get_type, "GstV4l2IoCacheHints",
    { V4L2IO_CACHE_AUTO, "By what the peer does with frames", "auto" },
    { V4L2IO_CACHE_NONE, "Give no hints", "none" },
    { V4L2IO_CACHE_CPU, "Cached memory, for the CPU", "cpu" },
    { V4L2IO_CACHE_DEVICE, "No cache maintenance, for devices", "device" })

#define NORM(std, name) { V4L2_STD_##std, name, name }

DEFINE_ENUM (v4l2io_norm_get_type, "GstV4l2IoNorm",
    { 0, "none", "none" },
    NORM (NTSC, "NTSC"), NORM (NTSC_M, "NTSC-M"), NORM (NTSC_M_JP, "NTSC-M-JP"),
    NORM (NTSC_M_KR, "NTSC-M-KR"), NORM (NTSC_443, "NTSC-443"),
    NORM (PAL, "PAL"), NORM (PAL_BG, "PAL-BG"), NORM (PAL_B, "PAL-B"),
    NORM (PAL_B1, "PAL-B1"), NORM (PAL_G, "PAL-G"), NORM (PAL_H, "PAL-H"),
    NORM (PAL_I, "PAL-I"), NORM (PAL_DK, "PAL-DK"), NORM (PAL_D, "PAL-D"),
    NORM (PAL_D1, "PAL-D1"), NORM (PAL_K, "PAL-K"), NORM (PAL_M, "PAL-M"),
    NORM (PAL_N, "PAL-N"), NORM (PAL_Nc, "PAL-Nc"), NORM (PAL_60, "PAL-60"),
    NORM (SECAM, "SECAM"), NORM (SECAM_B, "SECAM-B"), NORM (SECAM_G, "SECAM-G"),
    NORM (SECAM_H, "SECAM-H"), NORM (SECAM_DK, "SECAM-DK"),
    NORM (SECAM_D, "SECAM-D"), NORM (SECAM_K, "SECAM-K"),
    NORM (SECAM_K1, "SECAM-K1"), NORM (SECAM_L, "SECAM-L"),
    NORM (SECAM_LC, "SECAM-Lc"))

DEFINE_FLAGS (v4l2io_blend_get_type, "GstV4l2IoBlend",
    { V4L2IO_BLEND_CHROMA_KEY,
      "Video shows where the framebuffer has the key", "chroma-key" },
    { V4L2IO_BLEND_SOURCE_CHROMA_KEY,
      "The framebuffer shows where the video has the key", "source-chroma-key" },
    { V4L2IO_BLEND_GLOBAL_ALPHA, "Blend by overlay-alpha", "global-alpha" },
    { V4L2IO_BLEND_LOCAL_ALPHA,
      "Blend by the framebuffer's alpha", "local-alpha" },
    { V4L2IO_BLEND_LOCAL_INVERTED_ALPHA,
      "Blend by the framebuffer's inverted alpha", "local-inverted-alpha" },
    { V4L2IO_BLEND_DISPLAY_RELATIVE,
      "The window is relative to the display", "display-relative" })

DEFINE_FLAGS (v4l2io_device_flags_get_type, "GstV4l2IoDeviceFlags",
    { V4L2_CAP_VIDEO_CAPTURE, "Captures video", "capture" },
    { V4L2_CAP_VIDEO_OUTPUT, "Outputs video", "output" },
    { V4L2_CAP_VIDEO_OVERLAY, "Has a capture overlay", "overlay" },
    { V4L2_CAP_VBI_CAPTURE, "Captures VBI", "vbi-capture" },
    { V4L2_CAP_VBI_OUTPUT, "Outputs VBI", "vbi-output" },
    { V4L2_CAP_TUNER, "Has a tuner", "tuner" },
    { V4L2_CAP_AUDIO, "Has audio connectors", "audio" })
/* clang-format on */

#define SRC V4L2IO_ON_SRC
#define SINK V4L2IO_ON_SINK
#define CONVERT V4L2IO_ON_CONVERT
#define DISPLAY V4L2IO_ON_DISPLAY
#define VIDEO (SRC | SINK)
#define DATA (V4L2IO_ON_DATA_SRC | V4L2IO_ON_DATA_SINK)
#define SOURCES (SRC | V4L2IO_ON_DATA_SRC)
#define SINKS (SINK | V4L2IO_ON_DATA_SINK)
#define M2M (CONVERT | V4L2IO_ON_ENCODER | V4L2IO_ON_DECODER)
#define ALL (VIDEO | DATA | M2M)

#define SETTING(member) .offset = offsetof (V4l2IoSettings, member)
#define OPTION(member) SETTING (options.member)
#define FORMAT .changes = V4L2IO_CHANGED_FORMAT
#define BUFFERS .changes = V4L2IO_CHANGED_BUFFERS
#define CONNECTOR .changes = V4L2IO_CHANGED_CONNECTOR

/* clang-format off */
#define MARGIN(side, member, which) \
  { "crop-" side, SRC, PROPERTY_MARGIN, "Pixels to cut off at the " side, \
    .edge = (which) }, \
  { "crop-" side, CONVERT, PROPERTY_UINT, "Pixels to cut off at the " side, \
    OPTION (margins.member), FORMAT }

const V4l2IoProperty v4l2io_properties[] = {
  { "device", ALL, PROPERTY_STRING,
    "The node's path, or name:TEXT, serial:TEXT or bus:TEXT, with #N for "
    "a further function of the device", SETTING (device) },
  { "device-name", ALL, .type = PROPERTY_DEVICE_NAME,
    .blurb = "The device's own name" },
  { "device-fd", ALL, .type = PROPERTY_DEVICE_FD,
    .blurb = "The open node's descriptor" },
  { "flags", VIDEO, .type = PROPERTY_DEVICE_FLAGS,
    .blurb = "What the open device can do" },
  { "io-stats", ALL | DISPLAY, .type = PROPERTY_STATS },

  { "input", SOURCES, PROPERTY_STRING,
    "The input's or the sensor's name or number; unset leaves it as it is",
    SETTING (connector), CONNECTOR },
  { "edid", SRC, PROPERTY_STRING,
    "The EDID that an HDMI receiver presents: default, or a file; unset leaves "
    "it as it is",
    SETTING (edid), CONNECTOR },
  { "output", SINKS, PROPERTY_STRING,
    "The output's name or number; unset leaves it as it is",
    SETTING (connector), CONNECTOR },
  { "norm", VIDEO | DATA, PROPERTY_ENUM,
    "The TV standard; with none, a video source detects it",
    OPTION (norm), CONNECTOR, .get_type = v4l2io_norm_get_type },
  { "frequency", DATA, PROPERTY_UINT64,
    "An SDR device's radio frequency in Hz; 0 leaves it as it is",
    OPTION (frequency), CONNECTOR },
  { "sample-rate", DATA, PROPERTY_UINT64,
    "An SDR device's sample rate in Hz; 0 leaves it as it is",
    OPTION (sample_rate), CONNECTOR },

  { "pixel-format", VIDEO, PROPERTY_STRING,
    "A fourcc, to choose among formats that have the same caps",
    SETTING (pixel_format), FORMAT },
  { "active-pixel-format", VIDEO, .type = PROPERTY_ACTIVE_FORMAT,
    .blurb = "The fourcc in use" },
  { "pixel-aspect-ratio", VIDEO, PROPERTY_STRING,
    "A fraction to use in place of the device's pixel aspect ratio",
    SETTING (pixel_aspect_ratio), FORMAT },
  { "force-aspect-ratio", VIDEO, PROPERTY_BOOLEAN,
    "Put the pixel aspect ratio in the caps",
    OPTION (force_aspect_ratio), FORMAT, .initial = TRUE },
  { "configure-links", SRC, PROPERTY_BOOLEAN,
    "Set up the links, formats and selections of a media-controller camera",
    OPTION (configure_links), FORMAT, .initial = TRUE },
  { "disable-passthrough", CONVERT, PROPERTY_BOOLEAN,
    "Use the device even if the caps on both sides are the same",
    OPTION (disable_passthrough), FORMAT },

  { "io-mode", SOURCES, PROPERTY_ENUM, "How frames get from the driver",
    OPTION (capture_mode), BUFFERS, .get_type = v4l2io_io_mode_get_type },
  { "io-mode", SINKS, PROPERTY_ENUM, "How frames get to the driver",
    OPTION (output_mode), BUFFERS, .get_type = v4l2io_io_mode_get_type },
  { "output-io-mode", M2M, PROPERTY_ENUM, "How frames get to the driver",
    OPTION (output_mode), BUFFERS, .get_type = v4l2io_io_mode_get_type },
  { "capture-io-mode", M2M, PROPERTY_ENUM, "How frames get from the driver",
    OPTION (capture_mode), BUFFERS, .get_type = v4l2io_io_mode_get_type },
  { "min-buffers", VIDEO | DATA, PROPERTY_UINT,
    "The fewest buffers to allocate; 0 is automatic",
    OPTION (min_buffers), BUFFERS, .maximum = V4L2IO_MAX_BUFFERS },
  { "max-buffers", VIDEO | DATA, PROPERTY_UINT,
    "The most buffers to allocate; 0 is automatic",
    OPTION (max_buffers), BUFFERS, .maximum = V4L2IO_MAX_BUFFERS },
  { "cache-hints", VIDEO | M2M, PROPERTY_ENUM,
    "Who touches the frames, for drivers that take cache hints",
    OPTION (cache_hints), BUFFERS, .get_type = v4l2io_cache_hints_get_type },
  { "loopback-copy", VIDEO, PROPERTY_BOOLEAN,
    "Copy each frame of a v4l2loopback device; false shares its buffers with "
    "the pipeline, where a late frame can be overwritten",
    OPTION (loopback_copy), BUFFERS, .initial = TRUE },

  { "on-starvation", SOURCES, PROPERTY_ENUM,
    "What to do when downstream holds the driver's buffers",
    OPTION (on_starvation), BUFFERS, .get_type = v4l2io_starvation_get_type },
  { "on-corrupt", SOURCES, PROPERTY_ENUM,
    "What to do with a frame that is flagged, short, empty or a broken JPEG",
    OPTION (on_corrupt), .get_type = v4l2io_corrupt_get_type },
  { "on-corrupt", V4L2IO_ON_DECODER, PROPERTY_ENUM,
    "What to do with a picture that is damaged or concealed",
    OPTION (on_corrupt), .get_type = v4l2io_corrupt_get_type },
  { "compliance", V4L2IO_ON_H264_DECODER, PROPERTY_ENUM,
    "How closely to follow H.264's output process; flexible gives the least "
    "delay",
    OPTION (compliance), .get_type = v4l2io_compliance_get_type },
  { "delivery", SOURCES, PROPERTY_ENUM,
    "Which frames a slow reader gets; inter-coded streams deliver all",
    OPTION (delivery), .get_type = v4l2io_delivery_get_type },
  { "skip-frames", SOURCES, PROPERTY_UINT,
    "Frames to discard after each start of the device", OPTION (skip_frames),
    .maximum = G_MAXINT },
  { "frame-meta", SOURCES, PROPERTY_BOOLEAN,
    "Attach each frame's sequence number, flags and pixel format as "
    "GstV4l2IoFrameMeta", OPTION (frame_meta) },
  { "timeout", ALL, PROPERTY_UINT64,
    "After this many ns without a frame, warn of a stall; 0 never",
    OPTION (timeout), .initial = 5 * GST_SECOND },
  { "on-stall", SOURCES, PROPERTY_ENUM,
    "What to do when no frame has come for the timeout",
    OPTION (on_stall), .get_type = v4l2io_stall_get_type },
  { "timestamps", SOURCES, PROPERTY_ENUM, "What PTS follows",
    OPTION (timestamps), .get_type = v4l2io_timestamps_get_type },
  { "filler", SRC, PROPERTY_ENUM,
    "What to send while the device, its signal or its frames are absent",
    OPTION (filler), .get_type = v4l2io_filler_get_type },
  { "reconnect", VIDEO | DATA | DISPLAY, PROPERTY_BOOLEAN,
    "Wait for an absent or failed device, and carry on", OPTION (reconnect) },
  { "reconnect-timeout", VIDEO | DATA | DISPLAY, PROPERTY_UINT64,
    "After this many ns of that wait, post an error; 0 waits for ever",
    OPTION (reconnect_timeout) },

  { "extra-controls", ALL, .type = PROPERTY_EXTRA_CONTROLS,
    .blurb = "Controls, by the names that v4l2-ctl prints" },
  { "controls", ALL, .type = PROPERTY_CONTROL_LIST,
    .blurb = "The controls of the open device and of its sub-devices, with "
    "their present values" },
  { "brightness", VIDEO, PROPERTY_CONTROL, "The black level",
    .control = V4L2_CID_BRIGHTNESS },
  { "contrast", VIDEO, PROPERTY_CONTROL, "The luma gain",
    .control = V4L2_CID_CONTRAST },
  { "saturation", VIDEO, PROPERTY_CONTROL, "The chroma gain",
    .control = V4L2_CID_SATURATION },
  { "hue", VIDEO, PROPERTY_CONTROL, "The color balance",
    .control = V4L2_CID_HUE },
  { "bitrate", V4L2IO_ON_ENCODER, PROPERTY_UINT_CONTROL,
    "Bits a second; 0 leaves the driver's",
    .control = V4L2_CID_MPEG_VIDEO_BITRATE },
  { "gop-size", V4L2IO_ON_ENCODER, PROPERTY_UINT_CONTROL,
    "Frames from one key frame to the next; 0 leaves the driver's",
    .control = V4L2_CID_MPEG_VIDEO_GOP_SIZE },

  { "crop-bounds", SRC, .type = PROPERTY_CROP_BOUNDS,
    .blurb = "What the margins are taken from, as <x, y, width, height>" },
  { "crop", SRC, .type = PROPERTY_CROP,
    .blurb = "The part to capture, as <x, y, width, height>; the margins are "
    "another view of it" },
  MARGIN ("left", left, V4L2IO_EDGE_LEFT),
  MARGIN ("top", top, V4L2IO_EDGE_TOP),
  MARGIN ("right", right, V4L2IO_EDGE_RIGHT),
  MARGIN ("bottom", bottom, V4L2IO_EDGE_BOTTOM),
  { "crop-left", SINK, PROPERTY_INT, "The left edge of the part to show",
    OPTION (crop.left), .crop_part = V4L2IO_CROP_LEFT },
  { "crop-top", SINK, PROPERTY_INT, "The top edge of the part to show",
    OPTION (crop.top), .crop_part = V4L2IO_CROP_TOP },
  { "crop-width", SINK, PROPERTY_UINT, "The width of the part to show",
    OPTION (crop.width), .crop_part = V4L2IO_CROP_WIDTH },
  { "crop-height", SINK, PROPERTY_UINT, "The height of the part to show",
    OPTION (crop.height), .crop_part = V4L2IO_CROP_HEIGHT },

  { "overlay-info", VIDEO, .type = PROPERTY_OVERLAY_INFO,
    .blurb = "The overlay's framebuffer, window and blending, if there is one" },
  { "overlay-blend", VIDEO, PROPERTY_FLAGS, "How the overlay is blended",
    OPTION (overlay.blend), .get_type = v4l2io_blend_get_type,
    .overlay_part = V4L2IO_OVERLAY_BLEND },
  { "overlay-alpha", VIDEO, PROPERTY_UINT, "The opacity for global-alpha",
    OPTION (overlay.alpha), .initial = 255, .maximum = 255,
    .overlay_part = V4L2IO_OVERLAY_ALPHA },
  { "overlay-chroma-key", VIDEO, PROPERTY_UINT,
    "The key, as a pixel of the framebuffer's format",
    OPTION (overlay.chroma_key), .overlay_part = V4L2IO_OVERLAY_CHROMA_KEY },
  { "overlay-left", VIDEO, PROPERTY_INT, "The left edge of the overlay window",
    OPTION (overlay.window.left), .overlay_part = V4L2IO_OVERLAY_LEFT },
  { "overlay-top", VIDEO, PROPERTY_INT, "The top edge of the overlay window",
    OPTION (overlay.window.top), .overlay_part = V4L2IO_OVERLAY_TOP },
  { "overlay-width", VIDEO, PROPERTY_UINT, "The width of the overlay window",
    OPTION (overlay.window.width), .overlay_part = V4L2IO_OVERLAY_WIDTH },
  { "overlay-height", VIDEO, PROPERTY_UINT, "The height of the overlay window",
    OPTION (overlay.window.height), .overlay_part = V4L2IO_OVERLAY_HEIGHT },

  { "device", DISPLAY, PROPERTY_STRING,
    "The card's path; unset takes the first with a display", SETTING (device) },
  { "fd", DISPLAY, PROPERTY_ID,
    "An open card or a lease, which stays the application's",
    SETTING (display.fd) },
  { "connector", DISPLAY, PROPERTY_STRING,
    "The connector's name, such as HDMI-A-1, or its id", SETTING (connector) },
  { "plane", DISPLAY, PROPERTY_ID, "The plane's id", SETTING (display.plane) },
  { "mode", DISPLAY, PROPERTY_STRING,
    "The display's mode, such as 1920x1080 or 1920x1080@50",
    SETTING (display.mode) },
  { "rotate-method", DISPLAY, PROPERTY_ENUM,
    "How the plane turns the video; auto follows the image-orientation tag",
    SETTING (display.rotate_method),
    .get_type = gst_video_orientation_method_get_type },
  { "video-direction", DISPLAY, PROPERTY_ENUM, "The same as rotate-method",
    SETTING (display.rotate_method),
    .get_type = gst_video_orientation_method_get_type },

  /* Those of the stock kmssink. */
  { "driver-name", DISPLAY, PROPERTY_STRING, "Take only a card of this driver",
    SETTING (display.driver) },
  { "bus-id", DISPLAY, PROPERTY_STRING, "Take only the card with this bus id",
    SETTING (display.bus) },
  { "connector-id", DISPLAY, PROPERTY_ID_AS_NAME, "The connector's id",
    SETTING (connector) },
  { "plane-id", DISPLAY, PROPERTY_ID, "The same as plane",
    SETTING (display.plane) },
  { "force-modesetting", DISPLAY, PROPERTY_BOOLEAN,
    "Change even an active display to the video's size",
    SETTING (display.force_modesetting) },
  { "restore-crtc", DISPLAY, PROPERTY_BOOLEAN,
    "Restore the display's mode when stopping", SETTING (display.restore_crtc),
    .initial = TRUE },
  { "can-scale", DISPLAY, PROPERTY_BOOLEAN,
    "Scale the video where the plane can", SETTING (display.can_scale),
    .initial = TRUE },
  { "skip-vsync", DISPLAY, PROPERTY_BOOLEAN,
    "No effect: there is never a second wait for vblank",
    SETTING (display.skip_vsync) },
  { "display-width", DISPLAY, .type = PROPERTY_SIZE,
    .blurb = "The width of the display's mode" },
  { "display-height", DISPLAY, .type = PROPERTY_SIZE,
    .blurb = "The height of the display's mode" },
  { "connector-properties", DISPLAY, PROPERTY_STRUCTURE,
    "KMS properties to set on the connector",
    SETTING (display.connector_properties) },
  { "plane-properties", DISPLAY, PROPERTY_STRUCTURE,
    "KMS properties to set on the plane", SETTING (display.plane_properties) },
};
/* clang-format on */

const guint v4l2io_n_properties = G_N_ELEMENTS (v4l2io_properties);
