/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The tests that need no device. */
#include "unit.h"
#include "v4l2/log.h"

int
main (int argc, char **argv)
{
  g_test_init (&argc, &argv, NULL);
  /* No plugin is needed, and scanning them is slow under emulation. */
  g_setenv ("GST_REGISTRY_DISABLE", "yes", TRUE);
  gst_init (NULL, NULL);
  v4l2io_log_init ();
  add_coded_tests ();
  add_edid_tests ();
  add_file_io_tests ();
  add_format_tests ();
#ifdef HAVE_STATELESS
  add_h264_tests ();
#endif
  add_jpeg_tests ();
  add_layout_tests ();
  add_smoother_tests ();
  add_decimate_tests ();
  add_time_tests ();
  return g_test_run ();
}
