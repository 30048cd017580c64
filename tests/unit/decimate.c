/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Lower frame rates by skipping. */
#include "unit.h"
#include "video/framerate.h"

/* A character for each frame or field: its number, from '0'. */
static void
assert_kept (gdouble share, const gchar *numbers, const gchar *wanted)
{
  V4l2IoDecimator decimator = { 0 };
  g_autoptr (GString) kept = g_string_new (NULL);

  for (const gchar *number = numbers; *number; number++) {
    if (v4l2io_decimator_keeps (
            &decimator, G_MAXUINT32 + (guint64) *number, share))
      g_string_append_c (kept, *number);
  }
  g_assert_cmpstr (kept->str, ==, wanted);
}

static void
test_decimate (void)
{
  assert_kept (1.0 / 2, "0123456789", "02468");
  assert_kept (1.0 / 3, "0123456789", "0369");
  assert_kept (24.0 / 60, "0123456789", "0358");
  assert_kept (1.0 / 2, "0011223344", "002244");
  assert_kept (1.0 / 3, "012456789", "0469");
}

void
add_decimate_tests (void)
{
  g_test_add_func ("/decimate/evenly", test_decimate);
}
