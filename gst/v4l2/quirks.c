/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/quirks.h"

#include <string.h>

#define GST_CAT_DEFAULT v4l2io_device_debug

/* In the order of V4l2IoQuirk. */
static const gchar *const names[] = { "FAKE_CONNECTORS", "NO_DMABUF",
  "POLL_NEEDS_STREAMON", "HAS_WRITER", "SHARED_RING", "DECODES_ONCE",
  "IGNORES_DATA_OFFSET", "STRIDES_IN_WORDS", "JPEG_START_CRASHES",
  "FORCES_NO_KEY_FRAME", "STOPS_AT_CREATE_BUFS", "WAITS_FOR_ALL_NODES",
  "HBLANK_OF_FULL_WIDTH", "SENDS_UNCHANGED_CONTROLS", "FORGETS_MAPPINGS" };

/* The comment on each row names the driver source that shows its quirks. */
static const struct
{
  const gchar *driver;
  guint quirks;
  const gchar *card; /* NULL for any */
} drivers[] = {
  /* v4l2loopback.c, 0.12 to 0.15: vidioc_enum_input(), vidioc_querycap(),
   * v4l2_loopback_poll(), vidioc_qbuf() and vidioc_dqbuf(); and 0.12's
   * vidioc_reqbufs(). */
  { "v4l2 loopback",
      V4L2IO_QUIRK_FAKE_CONNECTORS | V4L2IO_QUIRK_NO_DMABUF |
          V4L2IO_QUIRK_POLL_NEEDS_STREAMON | V4L2IO_QUIRK_HAS_WRITER |
          V4L2IO_QUIRK_SHARED_RING | V4L2IO_QUIRK_FORGETS_MAPPINGS,
      NULL },
  /* uvc_ctrl.c: uvc_ctrl_set() and uvc_ctrl_commit_entity(). */
  { "uvcvideo", V4L2IO_QUIRK_SENDS_UNCHANGED_CONTROLS, NULL },
  /* wave5-vpu-dec.c: wave5_prepare_fb() takes the first buffers for all. */
  { "wave5-dec", V4L2IO_QUIRK_DECODES_ONCE, NULL },
  /* s5p_mfc_dec.c: s5p_mfc_buf_queue() leaves MFC_BUF_FLAG_EOS set.
     s5p_mfc_enc.c: nothing reads force_frame_type. */
  { "s5p-mfc", V4L2IO_QUIRK_DECODES_ONCE | V4L2IO_QUIRK_FORCES_NO_KEY_FRAME,
      NULL },
  /* mtk_vcodec_enc.c: mtk_venc_worker(). */
  { "mtk-vcodec-enc", V4L2IO_QUIRK_IGNORES_DATA_OFFSET, NULL },
  /* rga-hw.c: rga_cmd_set_trans_info(). */
  { "rockchip-rga", V4L2IO_QUIRK_STRIDES_IN_WORDS, NULL },
  /* coda-common.c: coda_start_streaming(). */
  { "coda", V4L2IO_QUIRK_JPEG_START_CRASHES, "CODA7541" },
  /* ipu3-cio2.c: cio2_vb2_queue_setup(). */
  { "ipu3-cio2", V4L2IO_QUIRK_STOPS_AT_CREATE_BUFS, NULL },
  /* NVIDIA's vi5_fops.c: vi5_channel_setup_queue(). */
  { "tegra-video", V4L2IO_QUIRK_STOPS_AT_CREATE_BUFS, NULL },
  /* cfe.c: cfe_start_streaming(). */
  { "rp1-cfe", V4L2IO_QUIRK_WAITS_FOR_ALL_NODES, NULL },
  /* imx296.c: imx296_ctrls_init() and imx296_setup(). */
  { "imx296", V4L2IO_QUIRK_HBLANK_OF_FULL_WIDTH, NULL },
};

static guint
find (GstObject *owner, const gchar *driver, const gchar *card)
{
  for (guint i = 0; i < G_N_ELEMENTS (drivers); i++) {
    if (g_str_equal (driver, drivers[i].driver) &&
        (!drivers[i].card || g_str_equal (card, drivers[i].card))) {
      for (guint bit = 0; bit < G_N_ELEMENTS (names); bit++) {
        if (drivers[i].quirks >> bit & 1)
          GST_DEBUG_OBJECT (
              owner, "quirk %s, since the driver is %s", names[bit], driver);
      }
      return drivers[i].quirks;
    }
  }
  return 0;
}

guint
v4l2io_quirks_find (GstObject *owner, const struct v4l2_capability *capability)
{
  g_autofree gchar *driver =
      g_strndup ((const gchar *) capability->driver, sizeof capability->driver);
  g_autofree gchar *card =
      g_strndup ((const gchar *) capability->card, sizeof capability->card);

  return find (owner, driver, card);
}

guint
v4l2io_quirks_find_subdev (GstObject *owner, const gchar *entity)
{
  g_autofree gchar *driver = g_strndup (entity, strcspn (entity, " "));

  return find (owner, driver, "");
}
