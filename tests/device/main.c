/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The device tests. They run in the guest, with the plugin linked in. */
#include "run.h"

GST_PLUGIN_STATIC_DECLARE (v4l2io);

/* A test that is skipped halfway frees nothing. With this status, in-guest
 * starts a new process for the rest. */
#define EXIT_RESTART 77

static GPtrArray *all_cases;

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>

/* GLib abandons its table of quarks each time that grows by 2,048 entries. It
 * has no frame pointers, so no suppression can name the place. */
__attribute__ ((visibility ("default"))) void
__sanitizer_malloc_hook (const volatile void *block, size_t size)
{
  const size_t step = 2048 * sizeof (gpointer);

  if (size == step || size == 2 * step || size == 3 * step)
    __lsan_ignore_object ((const void *) block);
}
#endif

void
add_tests (const TestCase *cases, gsize count)
{
  if (!all_cases)
    all_cases = g_ptr_array_new ();
  for (gsize i = 0; i < count; i++)
    g_ptr_array_add (all_cases, (gpointer) &cases[i]);
}

/* Not before the first test, so that they can be listed outside the guest. */
static void
set_up (void)
{
  g_assert_nonnull (g_getenv ("V4L2IO_GUEST"));
  gst_init (NULL, NULL);

  g_autoptr (GstPlugin) installed =
      gst_registry_find_plugin (gst_registry_get (), "v4l2io");
  if (installed)
    gst_registry_remove_plugin (gst_registry_get (), installed);
  if (has_driver ("vim2m"))
    load_m2m ();
  if (has_driver ("visl"))
    load_driver ("visl");
  GST_PLUGIN_STATIC_REGISTER (v4l2io);
}

static void
run_case (gconstpointer data)
{
  static gboolean has_leftovers;
  const TestCase *test = data;

  if (has_leftovers)
    _exit (EXIT_RESTART);
  if (!gst_is_initialized ())
    set_up ();
  shim_reset ();

  guint descriptors = count_descriptors ();
  if (setjmp (skipped_test) == 0)
    test->function (test->data);
  else
    has_leftovers = count_descriptors () != descriptors;
  shim_reset ();
  if (!has_leftovers)
    unload_drivers ();
}

int
main (int argc, char **argv)
{
  g_test_init (&argc, &argv, NULL);
  for (guint i = 0; i < all_cases->len; i++)
    g_test_add_data_func (((TestCase *) all_cases->pdata[i])->path,
        all_cases->pdata[i], run_case);
  return g_test_run ();
}
