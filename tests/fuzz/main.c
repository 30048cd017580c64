/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Feeds the plugin's parsers with damaged input. Meant for the ASan build. */
#include "fuzz.h"
#include "v4l2/log.h"

int
main (int argc, char **argv)
{
  g_test_init (&argc, &argv, NULL);
  g_setenv ("GST_REGISTRY_DISABLE", "yes", TRUE);
  gst_init (NULL, NULL);
  v4l2io_log_init ();
  add_bitstream_targets ();
  add_control_targets ();
  add_edid_targets ();
#ifdef HAVE_STATELESS
  add_h264_targets ();
#endif
  add_jpeg_targets ();
  return g_test_run ();
}
