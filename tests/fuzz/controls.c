/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The names and values of extra-controls, for controls of any description. */
#include <math.h>
#include <string.h>

#include "core/control-values.h"
#include "driver.h"
#include "fuzz.h"

static const MutateWord words[] = { MUTATE_WORD ("-"), MUTATE_WORD ("%s%n"),
  MUTATE_WORD ("0x"), MUTATE_WORD ("9223372036854775808"),
  MUTATE_WORD ("\xc3\xa9"),
  MUTATE_WORD ("a_name_that_is_longer_than_any_that_a_driver_can_give_to_a_"
               "control"),
  { 0 } };

static gchar *
damage_text (GRand *random, const gchar *text)
{
  g_autoptr (GByteArray) bytes = g_byte_array_new ();

  g_byte_array_append (bytes, (const guint8 *) text, strlen (text));
  mutate (random, bytes, words);
  return g_utf8_make_valid ((const gchar *) APPEND (bytes, 0)->data, -1);
}

/* A field's name becomes a quark, and GLib leaks its table of those when that
 * grows beyond 2,048. So there are only a few hundred names. */
static gchar *
damage_name (GRand *random, const gchar *name)
{
  g_autoptr (GRand) few = g_rand_new_with_seed (random_below (random, 128));

  return damage_text (few, name);
}

static void
make_scalar (GRand *random, GValue *value)
{
  static const gchar *const texts[] = { DRIVER_MENU_ITEM, "12", "-1" };
  static const gdouble reals[] = { 0.5, -1e30, 0x1p63, INFINITY, NAN };
  gint64 number = driver_pick_number (random);

  switch (random_below (random, 8)) {
    case 0:
      g_value_set_int (g_value_init (value, G_TYPE_INT), (gint) number);
      break;
    case 1:
      g_value_set_uint64 (g_value_init (value, G_TYPE_UINT64), number);
      break;
    case 2:
      g_value_set_double (
          g_value_init (value, G_TYPE_DOUBLE), RANDOM_ITEM (random, reals));
      break;
    case 3:
      g_value_init (
          value, g_rand_boolean (random) ? G_TYPE_STRING : G_TYPE_BOOLEAN);
      break;
    case 4:
      g_value_init (
          value, g_rand_boolean (random) ? GST_TYPE_FRACTION : GST_TYPE_CAPS);
      break;
    case 5:
      g_value_set_string (
          g_value_init (value, G_TYPE_STRING), RANDOM_ITEM (random, texts));
      break;
    default:
      g_value_take_string (g_value_init (value, G_TYPE_STRING),
          damage_text (random, RANDOM_ITEM (random, texts)));
  }
}

/* A scalar, or copies of one in arrays and lists. */
static void
make_value (GRand *random, GValue *value)
{
  make_scalar (random, value);
  while (random_one_in (random, 3)) {
    g_auto (GValue) item = *value;
    gboolean is_list = g_rand_boolean (random);

    *value = (GValue) G_VALUE_INIT;
    g_value_init (value, is_list ? GST_TYPE_LIST : GST_TYPE_ARRAY);
    for (guint n = random_below (random, 4); n > 0; n--)
      (is_list ? gst_value_list_append_value : gst_value_array_append_value) (
          value, &item);
  }
}

/* Each field gives a control or a problem that is fit to show. */
static GArray *
parse (V4l2IoDevice *device, const GstStructure *fields)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);
  GArray *controls =
      v4l2io_controls_from_structure (device, NULL, fields, problems);

  g_assert_cmpuint (
      controls->len + problems->len, ==, gst_structure_n_fields (fields));
  for (guint i = 0; i < problems->len; i++) {
    g_assert_true (g_utf8_validate (problems->pdata[i], -1, NULL));
    g_assert_nonnull (strstr (problems->pdata[i], device->path));
  }
  return controls;
}

/* The kernel would take a number for the address of a missing payload. */
static void
assert_fits (const V4l2IoControl *control)
{
  const struct v4l2_query_ext_ctrl *info = &control->info;

  g_assert_cmpint (
      !control->payload, ==, !(info->flags & V4L2_CTRL_FLAG_HAS_PAYLOAD));
  if (!control->payload)
    return;

  gsize size;
  const gchar *data = g_bytes_get_data (control->payload, &size);
  g_assert_cmpuint (size, >, 0);
  if (info->type == V4L2_CTRL_TYPE_STRING)
    g_assert_cmpuint (strnlen (data, size), ==, size - 1);
  else
    g_assert_cmpuint (size, <=, (gsize) info->dims[0] * info->elem_size);
}

static void
fuzz_fields (GRand *random)
{
  struct v4l2_query_ext_ctrl infos[DRIVER_CONTROLS];
  V4l2IoDevice *device = driver_reset (random, infos);
  g_autoptr (GstStructure) fields = gst_structure_new_empty ("controls");

  for (guint i = 0; i < DRIVER_CONTROLS; i++) {
    g_autofree gchar *right = g_strdup_printf ("knob-%c", 'a' + i);
    g_autofree gchar *name = random_one_in (random, 8)
        ? damage_name (random, right)
        : g_strdup (right);
    GValue value = G_VALUE_INIT;

    make_value (random, &value);
    gst_structure_take_value (fields, name, &value);
  }

  g_autoptr (GArray) controls = parse (device, fields);
  for (guint i = 0; i < controls->len; i++)
    assert_fits (&g_array_index (controls, V4l2IoControl, i));
}

/* What an element of an array can hold. FALSE if its size is a lie. */
static gboolean
get_range (const struct v4l2_query_ext_ctrl *info, gint64 *least, gint64 *most)
{
  static const gint64 ranges[][4] = { { V4L2_CTRL_TYPE_U8, 1, 0, G_MAXUINT8 },
    { V4L2_CTRL_TYPE_U16, 2, 0, G_MAXUINT16 },
    { V4L2_CTRL_TYPE_U32, 4, 0, G_MAXUINT32 },
    { V4L2_CTRL_TYPE_INTEGER, 4, G_MININT32, G_MAXINT32 },
    { V4L2_CTRL_TYPE_INTEGER64, 8, G_MININT64, G_MAXINT64 },
    { V4L2_CTRL_TYPE_AREA, 8, 0, G_MAXUINT32 } };

  for (guint i = 0; i < G_N_ELEMENTS (ranges); i++) {
    *least = ranges[i][2];
    *most = ranges[i][3];
    if (info->type == ranges[i][0] && info->elem_size == ranges[i][1])
      return (info->flags & V4L2_CTRL_FLAG_HAS_PAYLOAD) != 0;
  }
  return FALSE;
}

/* A full array is taken, and reads back as the nearest that it can hold. */
static void
fuzz_arrays (GRand *random)
{
  struct v4l2_query_ext_ctrl infos[DRIVER_CONTROLS];
  V4l2IoDevice *device;
  gint64 least, most, wanted[8] = { 0 };

  do
    device = driver_reset (random, infos);
  while (!get_range (infos, &least, &most));

  gboolean is_area = infos->type == V4L2_CTRL_TYPE_AREA;
  guint count = infos->dims[0] * (is_area ? 2 : 1);
  g_autoptr (GString) text = g_string_new ("controls, knob_a=(gint64)<");
  for (guint i = 0; i < count; i++) {
    gint64 number = is_area ? g_rand_int (random) : driver_pick_number (random);

    wanted[i] = CLAMP (number, least, most);
    g_string_append_printf (
        text, "%" G_GINT64_FORMAT "%c", number, i + 1 < count ? ',' : '>');
  }

  g_autoptr (GstStructure) fields = gst_structure_from_string (text->str, NULL);
  g_autoptr (GArray) controls = parse (device, fields);
  g_assert_cmpuint (controls->len, ==, 1);
  assert_fits (&g_array_index (controls, V4l2IoControl, 0));

  gst_structure_remove_all_fields (fields);
  v4l2io_controls_to_structure (controls, fields);
  const GValue *array = gst_structure_get_value (fields, "knob_a");
  g_assert_cmpuint (gst_value_array_get_size (array), ==, count);
  for (guint i = 0; i < count; i++)
    g_assert_cmpint (g_value_get_int64 (gst_value_array_get_value (array, i)),
        ==, wanted[i]);
}

void
add_control_targets (void)
{
  fuzz_add ("/fuzz/controls/fields", fuzz_fields, 5000);
  fuzz_add ("/fuzz/controls/arrays", fuzz_arrays, 2000);
}
