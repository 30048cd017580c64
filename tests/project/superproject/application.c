/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Succeeds if the static plugin, built without libdrm, has the right elements.
 */
#include <gst/gst.h>

GST_PLUGIN_STATIC_DECLARE (v4l2io);

int
main (int argc, char **argv)
{
  gst_init (&argc, &argv);
  GST_PLUGIN_STATIC_REGISTER (v4l2io);

  g_autoptr (GstElement) source = gst_element_factory_make ("v4l2iosrc", NULL);
  g_autoptr (GstElementFactory) display =
      gst_element_factory_find ("v4l2iokmssink");
  return !source || display;
}
