/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Prints the table of properties in docs/elements.md, from the elements'
 * classes. */
#include "elements.h"
#include "kms/sink.h"

typedef struct
{
  GPtrArray *rows; /* "NAME\tDEFAULT | MEANING", in the order of appearance */
  GHashTable *elements; /* from a row to the GString of its elements */
} Table;

/* The plugin makes these types only for the devices present. */
static GType
derive (GType parent, V4l2IoM2mKind kind, const gchar *name)
{
  static const V4l2IoCodec slices = { .label = "H.264",
    .fourccs = { V4L2_PIX_FMT_H264_SLICE },
    .caps = "video/x-h264" };
  static V4l2IoM2mData data[V4L2IO_M2M_STATELESS_DECODER + 1];
  GTypeQuery query;
  guint count;

  data[kind] = (V4l2IoM2mData){ kind,
    kind == V4L2IO_M2M_STATELESS_DECODER ? &slices : v4l2io_codecs (&count),
    "found" };
  g_type_query (parent, &query);

  GTypeInfo info = { .class_size = query.class_size,
    .class_init = v4l2io_m2m_class_init,
    .class_data = &data[kind],
    .instance_size = query.instance_size };
  return g_type_register_static (parent, name, &info, 0);
}

static gchar *
describe_default (GParamSpec *pspec)
{
  const GValue *value = g_param_spec_get_default_value (pspec);

  if (!(pspec->flags & G_PARAM_WRITABLE))
    return g_strdup ("read-only");
  if (G_VALUE_HOLDS_STRING (value) && g_str_equal (pspec->name, "device") &&
      g_value_get_string (value))
    return g_strdup ("see above");
  if (G_VALUE_HOLDS_ENUM (value))
    return g_strdup (g_enum_get_value (
        G_PARAM_SPEC_ENUM (pspec)->enum_class, g_value_get_enum (value))
                         ->value_nick);
  if (G_VALUE_HOLDS_STRING (value) || G_VALUE_HOLDS_BOXED (value) ||
      G_VALUE_HOLDS_FLAGS (value) || GST_VALUE_HOLDS_ARRAY (value))
    return g_strdup ("unset");
  return gst_value_serialize (value);
}

static void
add_property (Table *table, GParamSpec *pspec, const gchar *element)
{
  g_autofree gchar *initial = describe_default (pspec);
  g_autoptr (GString) row = g_string_new (NULL);

  g_string_printf (
      row, "%s\t%s | %s", pspec->name, initial, g_param_spec_get_blurb (pspec));
  g_string_replace (row, "<", "\\<", 0);
  for (guint i = 0; G_IS_PARAM_SPEC_ENUM (pspec) &&
       i < G_PARAM_SPEC_ENUM (pspec)->enum_class->n_values;
       i++)
    g_string_append_printf (row, "%s`%s`", i ? ", " : ": ",
        G_PARAM_SPEC_ENUM (pspec)->enum_class->values[i].value_nick);
  for (guint i = 0; G_IS_PARAM_SPEC_FLAGS (pspec) &&
       i < G_PARAM_SPEC_FLAGS (pspec)->flags_class->n_values;
       i++)
    g_string_append_printf (row, "%s`%s`", i ? ", " : ": ",
        G_PARAM_SPEC_FLAGS (pspec)->flags_class->values[i].value_nick);

  gpointer key = (gpointer) g_intern_string (row->str);
  GString *elements = g_hash_table_lookup (table->elements, key);
  if (elements) {
    g_string_append_printf (elements, ", %s", element);
  } else {
    g_hash_table_insert (table->elements, key, g_string_new (element));
    g_ptr_array_add (table->rows, key);
  }
}

static void
add_element (Table *table, GType type, const gchar *element)
{
  guint count;
  g_autofree GParamSpec **pspecs =
      g_object_class_list_properties (g_type_class_ref (type), &count);

  for (guint i = 0; i < count; i++) {
    if (g_str_has_prefix (g_type_name (pspecs[i]->owner_type), "GstV4l2Io"))
      add_property (table, pspecs[i], element);
  }
}

static gint
compare_rows (gconstpointer a, gconstpointer b)
{
  return strcmp (*(const gchar *const *) a, *(const gchar *const *) b);
}

int
main (int argc, char **argv)
{
  Table table = { g_ptr_array_new (), g_hash_table_new (NULL, NULL) };

  gst_init (&argc, &argv);
  add_element (&table, gst_v4l2io_src_get_type (), "src");
  add_element (&table, gst_v4l2io_sink_get_type (), "sink");
  add_element (&table, gst_v4l2io_data_src_get_type (), "datasrc");
  add_element (&table, gst_v4l2io_data_sink_get_type (), "datasink");
  add_element (&table,
      derive (gst_v4l2io_convert_get_type (), V4L2IO_M2M_CONVERTER,
          "GstV4l2IoAnyConvert"),
      "convert");
  add_element (&table,
      derive (gst_v4l2io_encoder_get_type (), V4L2IO_M2M_ENCODER,
          "GstV4l2IoAnyEnc"),
      "enc");
  add_element (&table,
      derive (gst_v4l2io_decoder_get_type (), V4L2IO_M2M_DECODER,
          "GstV4l2IoAnyDec"),
      "dec");
  /* It has the other decoders' properties too. */
  add_property (&table,
      g_object_class_find_property (
          g_type_class_ref (derive (gst_v4l2io_decoder_get_type (),
              V4L2IO_M2M_STATELESS_DECODER, "GstV4l2IoAnySlDec")),
          "compliance"),
      "slh264dec");
  add_element (&table, gst_v4l2io_kms_sink_get_type (), "kmssink");

  g_ptr_array_sort (table.rows, compare_rows);
  g_print ("| property | elements | default | meaning |\n| --- | --- | --- | "
           "--- |\n");
  for (guint i = 0; i < table.rows->len; i++) {
    g_auto (GStrv) parts = g_strsplit (table.rows->pdata[i], "\t", 2);
    GString *elements =
        g_hash_table_lookup (table.elements, table.rows->pdata[i]);

    g_string_replace (elements,
        "src, sink, datasrc, datasink, convert, enc, dec", "all V4L2", 1);
    g_print ("| `%s` | %s | %s |\n", parts[0], elements->str, parts[1]);
  }
  return 0;
}
