/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Registers the plugin and its elements. */
#include "core/metas.h"
#include "core/stats.h"
#include "elements.h"

#ifdef HAVE_KMS
#include "kms/sink.h"
#endif

#ifdef HAVE_STATELESS
#include "stateless/register.h"
#define REGISTER_STATELESS v4l2io_register_stateless
#else
#define REGISTER_STATELESS NULL
#endif

#define RANK_VARIABLE "GST_PLUGIN_FEATURE_RANK"

/* GStreamer 1.22 applies the variable to elements only, and a monitor ignores a
 * provider of rank NONE. */
static GstRank
provider_rank (GstPlugin *plugin)
{
  const gchar *ranks = g_getenv (RANK_VARIABLE);

  gst_plugin_add_dependency_simple (
      plugin, RANK_VARIABLE, NULL, NULL, GST_PLUGIN_DEPENDENCY_FLAG_NONE);
  return ranks &&
          g_regex_match_simple (
              "(^|,) *v4l2iodeviceprovider *:(?! *(0|none) *(,|$))", ranks,
              G_REGEX_CASELESS, 0)
      ? GST_RANK_PRIMARY + 1
      : GST_RANK_NONE;
}

/* Everything has rank NONE, so that installing the plugin changes nothing that
 * an existing pipeline picks. GST_PLUGIN_FEATURE_RANK opts in. */
static gboolean
plugin_init (GstPlugin *plugin)
{
  v4l2io_log_init ();
  bindtextdomain (GETTEXT_PACKAGE, LOCALEDIR);
  bind_textdomain_codeset (GETTEXT_PACKAGE, "UTF-8");
  v4l2io_metas_register ();
  v4l2io_register_m2m (plugin, REGISTER_STATELESS);

  return gst_element_register (
             plugin, "v4l2iosrc", GST_RANK_NONE, gst_v4l2io_src_get_type ()) &&
      gst_element_register (
          plugin, "v4l2iosink", GST_RANK_NONE, gst_v4l2io_sink_get_type ()) &&
      gst_element_register (plugin, "v4l2iodatasrc", GST_RANK_NONE,
          gst_v4l2io_data_src_get_type ()) &&
      gst_element_register (plugin, "v4l2iodatasink", GST_RANK_NONE,
          gst_v4l2io_data_sink_get_type ()) &&
#ifdef HAVE_KMS
      gst_element_register (plugin, "v4l2iokmssink", GST_RANK_NONE,
          gst_v4l2io_kms_sink_get_type ()) &&
#endif
      gst_device_provider_register (plugin, "v4l2iodeviceprovider",
          provider_rank (plugin), gst_v4l2io_device_provider_get_type ());
}

GST_PLUGIN_DEFINE (GST_VERSION_MAJOR, GST_VERSION_MINOR, v4l2io,
    "V4L2 streaming I/O: capture, output, display and codecs", plugin_init,
    VERSION, "LGPL", PACKAGE, PACKAGE)
