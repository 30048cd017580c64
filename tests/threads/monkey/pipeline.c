/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The pipeline, its state, and the callbacks of an application. */
#include <stdio.h>

#include "monkey.h"

Monkey monkey;

/* Applications read an element's properties from its own callbacks, on whatever
 * thread those come. */
static void
on_callback (gpointer element)
{
  if (is_chosen ("callback", options.only, options.skip) &&
      g_ptr_array_find (monkey.subjects, element, NULL))
    properties_read (element);
}

static GstBusSyncReply
on_message (
    G_GNUC_UNUSED GstBus *bus, GstMessage *message, G_GNUC_UNUSED gpointer data)
{
  const GstMessageType reports = GST_MESSAGE_ERROR | GST_MESSAGE_WARNING |
      GST_MESSAGE_INFO | GST_MESSAGE_ELEMENT;

  if (GST_MESSAGE_TYPE (message) & reports)
    on_callback (GST_MESSAGE_SRC (message));
  if (GST_MESSAGE_TYPE (message) == GST_MESSAGE_ERROR) {
    g_autoptr (GError) error = NULL;
    g_autofree gchar *debug = NULL;

    gst_message_parse_error (message, &error, &debug);
    const gchar *reason = debug ? strstr (debug, "reason") : NULL;
    count_error (g_strdup_printf ("%s: %.150s %.30s",
        GST_MESSAGE_SRC_NAME (message), error->message, reason ? reason : ""));
  } else if (GST_MESSAGE_TYPE (message) == GST_MESSAGE_EOS) {
    monkey.eos_seen = TRUE;
  }
  gst_message_unref (message);
  return GST_BUS_DROP;
}

static void
add_subject (const GValue *item, G_GNUC_UNUSED gpointer data)
{
  GstElement *element = g_value_get_object (item);

  /* The stock elements match too, so that a verdict can be compared. */
  if (!matches ("v4l2.*|kmssink",
          GST_OBJECT_NAME (gst_element_get_factory (element))))
    return;
  g_ptr_array_add (monkey.subjects, element);
  g_signal_connect (element, "notify", G_CALLBACK (on_callback), NULL);
  if (g_signal_lookup ("prepare-format", G_OBJECT_TYPE (element)))
    g_signal_connect (
        element, "prepare-format", G_CALLBACK (on_callback), NULL);
  properties_add (element);
}

static GstElement *
find (const gchar *name)
{
  g_autoptr (GstElement) element =
      gst_bin_get_by_name (GST_BIN (monkey.pipeline), name);

  return element;
}

gboolean
tap_is_appsink (void)
{
  return g_signal_lookup ("try-pull-sample", G_OBJECT_TYPE (monkey.tap)) != 0;
}

gboolean
pipeline_build (const gchar *description)
{
  g_autoptr (GError) error = NULL;

  monkey.pipeline = gst_parse_launch_full (
      description, NULL, GST_PARSE_FLAG_FATAL_ERRORS, &error);
  monkey.tap = monkey.pipeline ? find ("tap") : NULL;
  if (!monkey.tap) {
    printf ("monkey: %s\n", error ? error->message : "no element is named tap");
    return FALSE;
  }
  gst_object_ref_sink (monkey.pipeline);
  if (tap_is_appsink ())
    g_object_set (
        monkey.tap, "drop", TRUE, "max-buffers", 2, "wait-on-eos", FALSE, NULL);
  return TRUE;
}

void
pipeline_observe (void)
{
  g_autoptr (GstIterator) elements =
      gst_bin_iterate_recurse (GST_BIN (monkey.pipeline));

  monkey.src = find ("src");
  monkey.filter = find ("filter");
  monkey.swap = find ("swap") ? find ("swap") : monkey.tap;
  if (options.provider)
    monkey.provider =
        gst_device_provider_factory_get_by_name (options.provider);
  monkey.subjects = g_ptr_array_new ();
  gst_iterator_foreach (elements, add_subject, NULL);
  if (monkey.subjects->len == 0)
    g_ptr_array_add (monkey.subjects, monkey.tap);

  gst_bus_set_sync_handler (
      GST_ELEMENT_BUS (monkey.pipeline), on_message, NULL, NULL);
  gst_pad_add_probe (monkey.tap->sinkpads->data,
      GST_PAD_PROBE_TYPE_BUFFER | GST_PAD_PROBE_TYPE_EVENT_DOWNSTREAM,
      frames_probe, NULL, NULL);
}

void
pipeline_set_state (GstState state)
{
  static const gchar *const names[] = { "", "NULL", "READY", "PAUSED",
    "PLAYING" };
  LOCKED (&monkey.topology_lock);

  note ("state %s", names[state]);
  /* It is the one failure that need not come with a message. */
  if (gst_element_set_state (monkey.pipeline, state) ==
      GST_STATE_CHANGE_FAILURE)
    monkey.failed = TRUE;
  else if (state == GST_STATE_NULL)
    monkey.failed = monkey.eos_sent = monkey.eos_seen = FALSE;
}

gboolean
pipeline_is_playing (void)
{
  return gst_element_get_state (monkey.pipeline, NULL, NULL, 0) ==
      GST_STATE_CHANGE_SUCCESS &&
      GST_STATE (monkey.pipeline) == GST_STATE_PLAYING &&
      GST_STATE (monkey.tap) == GST_STATE_PLAYING;
}
