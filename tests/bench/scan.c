/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Prints the CPU time that a device provider takes to list its devices.
 * Usage: scan PROVIDER DEVICES    fails unless it finds so many, with caps */
#include <gst/gst.h>
#include <stdio.h>

#include "clocks.h"

static void
scan (GstDeviceProvider *provider, guint expected)
{
  g_autolist (GstDevice) devices = gst_device_provider_get_devices (provider);

  if (g_list_length (devices) != expected)
    g_error ("%u devices, not %u", g_list_length (devices), expected);
  for (GList *item = devices; item; item = item->next) {
    g_autoptr (GstCaps) caps = gst_device_get_caps (item->data);

    if (!caps || gst_caps_is_empty (caps))
      g_error ("a device has no caps");
  }
}

int
main (int argc, char **argv)
{
  gst_init (&argc, &argv);
  if (argc != 3)
    g_error ("expected a provider and a number");

  g_autoptr (GstDeviceProvider) provider =
      gst_device_provider_factory_get_by_name (argv[1]);
  guint expected = g_ascii_strtoull (argv[2], NULL, 10);
  if (!provider)
    g_error ("there is no %s", argv[1]);

  /* The first scan also registers types and builds tables. */
  scan (provider, expected);
  long long start = cpu_time ();
  scan (provider, expected);
  printf (" cpu=%lld", cpu_time () - start);
  return 0;
}
