/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Sets the properties that may change while playing, and restores them. */
#include "monkey.h"

typedef struct
{
  GstElement *element;
  GParamSpec *spec;
  GValue initial;
  atomic_bool touched;
} Property;

static GPtrArray *properties;

guint
properties_count (void)
{
  return properties ? properties->len : 0;
}

static gboolean
is_settable (const GParamSpec *spec)
{
  /* The stock elements do not flag these two, but take them at any time. */
  return spec->flags & G_PARAM_WRITABLE &&
      (spec->flags & (GST_PARAM_MUTABLE_PLAYING | GST_PARAM_CONTROLLABLE) ||
          matches ("extra-controls|render-rectangle", spec->name)) &&
      is_chosen (spec->name, options.only_properties, options.skip_properties);
}

void
properties_add (GstElement *element)
{
  guint count;
  g_autofree GParamSpec **specs =
      g_object_class_list_properties (G_OBJECT_GET_CLASS (element), &count);

  if (!properties)
    properties = g_ptr_array_new ();
  for (guint i = 0; i < count; i++) {
    if (!is_settable (specs[i]))
      continue;

    Property *property = g_new0 (Property, 1);
    property->element = element;
    property->spec = specs[i];
    g_value_init (&property->initial, specs[i]->value_type);
    if (specs[i]->flags & G_PARAM_READABLE)
      g_object_get_property (
          G_OBJECT (element), specs[i]->name, &property->initial);
    g_ptr_array_add (properties, property);
  }
}

void
properties_read (GstElement *element)
{
  guint count;
  g_autofree GParamSpec **specs =
      g_object_class_list_properties (G_OBJECT_GET_CLASS (element), &count);

  for (guint i = 0; i < count; i++) {
    g_auto (GValue) value = G_VALUE_INIT;

    if (specs[i]->flags & G_PARAM_READABLE)
      g_object_get_property (G_OBJECT (element), specs[i]->name,
          g_value_init (&value, specs[i]->value_type));
  }
}

/* A value that an application might use, or NULL. */
static const gchar *
choose_text (GRand *random, GParamSpec *spec)
{
  static const gchar *const numbers[] = { "0", "0", "2", "4", "8", "16" };
  static const struct
  {
    const gchar *name, *values[4];
  } known[] = {
    { "input", { "0", "0", "1", "3" } },
    { "output", { "0", "0", "0", "1" } },
    { "edid", { "default", "", "", "" } },
    { "pixel-format", { "", "", "YUYV", "GREY" } },
    { "pixel-aspect-ratio", { "1/1", "1/1", "4/3", "" } },
    { "extra-controls",
        { "c,brightness=10", "c,contrast=99,hue=3", "c,horizontal_flip=1",
            "c,video_gop_size=3" } },
    { "render-rectangle",
        { "<0,0,320,200>", "<10,10,640,400>", "<-9,-9,200,100>",
            "<0,0,1024,768>" } },
    { "plane-properties",
        { "p,rotation=1", "p,rotation=4", "p,rotation=1", "p" } },
    { "timeout", { "0", "1000000", "100000000", "5000000000" } },
    { "norm", { "none", "none", "PAL", "NTSC" } },
  };

  for (guint i = 0; i < G_N_ELEMENTS (known); i++) {
    if (g_str_equal (known[i].name, spec->name))
      return PICK (random, known[i].values);
  }
  if (G_IS_PARAM_SPEC_ENUM (spec)) {
    GEnumClass *choices = G_PARAM_SPEC_ENUM (spec)->enum_class;
    gint index = g_rand_int_range (random, 0, (gint) choices->n_values);

    return choices->values[index].value_nick;
  }
  if (G_IS_PARAM_SPEC_BOOLEAN (spec))
    return g_rand_boolean (random) ? "true" : "false";
  if (g_value_type_transformable (G_TYPE_INT, spec->value_type) &&
      !G_IS_PARAM_SPEC_STRING (spec))
    return PICK (random, numbers);
  return NULL;
}

static gboolean
choose_value (GRand *random, GParamSpec *spec, GValue *value)
{
  const gchar *text = choose_text (random, spec);

  if (!text)
    return FALSE;
  note ("set %s=%s", spec->name, text);
  g_value_init (value, spec->value_type);
  if (spec->value_type == GST_TYPE_STRUCTURE)
    g_value_take_boxed (value, gst_structure_from_string (text, NULL));
  else if (!gst_value_deserialize_with_pspec (value, text, spec))
    return FALSE;
  g_param_value_validate (spec, value);
  return TRUE;
}

static void
restore (Property *property)
{
  const gchar *name = property->spec->name;

  if (!atomic_exchange (&property->touched, FALSE))
    return;
  note ("reset %s", name);
  /* Unset, these would leave the device as the last value has made it. */
  if (matches ("input|output", name))
    g_object_set (property->element, name, "0", NULL);
  else if (g_str_equal (name, "render-rectangle"))
    gst_video_overlay_set_render_rectangle (
        GST_VIDEO_OVERLAY (property->element), 0, 0, -1, -1);
  else
    g_object_set_property (
        G_OBJECT (property->element), name, &property->initial);
}

void
properties_set_one (GRand *random)
{
  Property *property =
      properties->pdata[g_rand_int_range (random, 0, (gint) properties->len)];
  g_auto (GValue) value = G_VALUE_INIT;

  if (!choose_value (random, property->spec, &value))
    return;
  g_object_set_property (
      G_OBJECT (property->element), property->spec->name, &value);
  property->touched = TRUE;
  if (chance (random, 2)) {
    rest (random);
    restore (property);
  }
}

void
properties_restore (void)
{
  for (guint i = 0; i < properties_count (); i++)
    restore (properties->pdata[i]);
}
