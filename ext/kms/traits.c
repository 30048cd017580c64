/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/traits.h"

#include <glib.h>
#include <xf86drm.h>

/* Each row gives the source in which its traits can be read. */
static const struct
{
  const gchar *driver;
  guint quirks;
} drivers[] = {
  /* lcdif_kms.c: lcdif_plane_primary_atomic_update() sets only the address. */
  { "imx-lcdif", V4L2IO_KMS_LATCHES_LAYOUT },
  /* mxsfb_kms.c: only mxsfb_crtc_mode_set_nofb() calls mxsfb_set_formats(),
   * and mxsfb_plane_atomic_check() allows a cut although no pitch is set. */
  { "mxsfb-drm", V4L2IO_KMS_LATCHES_LAYOUT | V4L2IO_KMS_IGNORES_PITCH },
  /* qxl_display.c: qxl_primary_atomic_check(), qxl_primary_atomic_update(). */
  { "qxl", V4L2IO_KMS_IGNORES_RECTANGLES | V4L2IO_KMS_MOVES_BUFFERS },
  /* The users of drm_gem_vram_helper.c: drm_gem_vram_bo_driver_move_notify().
   */
  { "bochs-drm", V4L2IO_KMS_MOVES_BUFFERS },
  { "hibmc", V4L2IO_KMS_MOVES_BUFFERS },
  { "vboxvideo", V4L2IO_KMS_MOVES_BUFFERS },
  { "ast", V4L2IO_KMS_MOVES_BUFFERS },
};

unsigned
v4l2io_kms_traits_find (int fd)
{
  drmVersion *version = drmGetVersion (fd);
  guint quirks = 0;

  for (guint i = 0; version && i < G_N_ELEMENTS (drivers); i++) {
    if (g_strcmp0 (version->name, drivers[i].driver) == 0)
      quirks = drivers[i].quirks;
  }
  drmFreeVersion (version);
  return quirks;
}
