/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "device/traits.h"

#include <glib.h>
#include <string.h>

/* Each row gives the source in which its traits can be read. */
static const struct
{
  const gchar *driver;
  guint traits;
  const gchar *card; /* NULL for any */
} drivers[] = {
  /* v4l2loopback.c, 0.12 to 0.15: vidioc_enum_input(), vidioc_querycap(),
   * v4l2_loopback_poll(), vidioc_qbuf() and vidioc_dqbuf(). */
  { "v4l2 loopback",
      V4L2IO_TRAIT_FAKE_CONNECTORS | V4L2IO_TRAIT_NO_DMABUF |
          V4L2IO_TRAIT_POLL_NEEDS_STREAMON | V4L2IO_TRAIT_HAS_WRITER |
          V4L2IO_TRAIT_SHARED_RING,
      NULL },
  /* wave5-vpu-dec.c: wave5_prepare_fb() takes the first buffers for all. */
  { "wave5-dec", V4L2IO_TRAIT_DECODES_ONCE, NULL },
  /* s5p_mfc_dec.c: s5p_mfc_buf_queue() leaves MFC_BUF_FLAG_EOS set.
     s5p_mfc_enc.c: nothing reads force_frame_type. */
  { "s5p-mfc", V4L2IO_TRAIT_DECODES_ONCE | V4L2IO_TRAIT_FORCES_NO_KEY_FRAME,
      NULL },
  /* mtk_vcodec_enc.c: mtk_venc_worker(). */
  { "mtk-vcodec-enc", V4L2IO_TRAIT_IGNORES_DATA_OFFSET, NULL },
  /* rga-hw.c: rga_cmd_set_trans_info(). */
  { "rockchip-rga", V4L2IO_TRAIT_STRIDES_IN_WORDS, NULL },
  /* coda-common.c: coda_start_streaming(). */
  { "coda", V4L2IO_TRAIT_JPEG_START_CRASHES, "CODA7541" },
};

unsigned
v4l2io_traits_find (const struct v4l2_capability *capability)
{
  for (guint i = 0; i < G_N_ELEMENTS (drivers); i++) {
    if (strncmp ((const gchar *) capability->driver, drivers[i].driver,
            sizeof capability->driver) == 0 &&
        (!drivers[i].card ||
            strncmp ((const gchar *) capability->card, drivers[i].card,
                sizeof capability->card) == 0))
      return drivers[i].traits;
  }
  return 0;
}
