/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2iosink: sends video to an output or a loopback device. */
#include "core/caps.h"
#include "core/element.h"
#include "core/interfaces.h"
#include "core/negotiate-error.h"
#include "core/negotiate.h"
#include "core/properties.h"
#include "elements.h"
#include "sink/outputsink.h"

G_DECLARE_FINAL_TYPE (
    GstV4l2IoSink, gst_v4l2io_sink, GST, V4L2IO_SINK, GstV4l2IoOutputSink)

struct _GstV4l2IoSink
{
  GstV4l2IoOutputSink parent;
  atomic_uint last_refusal; /* the hash of its text */
};

G_DEFINE_TYPE_WITH_CODE (GstV4l2IoSink, gst_v4l2io_sink,
    gst_v4l2io_output_sink_get_type (), V4L2IO_IMPLEMENT_INTERFACES);

static gboolean
asks_for_a_size (GstCaps *filter)
{
  return filter && gst_caps_get_size (filter) > 0 &&
      gst_structure_has_field_typed (
          gst_caps_get_structure (filter, 0), "width", G_TYPE_INT);
}

/* A failed negotiation is reported by the source, which cannot know the cause.
 * A query is no place for an error, since it may be only a probe. */
static GstCaps *
query_caps (V4l2IoQueue *queue, GstCaps *filter)
{
  GstV4l2IoSink *self = GST_V4L2IO_SINK (queue->owner);
  GstCaps *caps = v4l2io_queue_query_caps (queue, filter);
  g_autoptr (GError) refusal = NULL;

  if (caps && gst_caps_is_empty (caps) && asks_for_a_size (filter) &&
      !gst_pad_has_current_caps (GST_BASE_SINK_PAD (self))) {
    v4l2io_video_explain_refusal (queue, filter, &refusal);

    guint hash = g_str_hash (refusal->message);
    if (atomic_exchange (&self->last_refusal, hash) != hash)
      v4l2io_post_warning (self, refusal->message);
  }
  return caps;
}

static void
gst_v4l2io_sink_init (G_GNUC_UNUSED GstV4l2IoSink *self)
{
}

static void
gst_v4l2io_sink_class_init (GstV4l2IoSinkClass *klass)
{
  klass->parent_class.parent.device_caps = V4L2IO_CAP_OUTPUT;
  klass->parent_class.query_caps = query_caps;
  klass->parent_class.negotiate = v4l2io_video_negotiate;
  v4l2io_properties_install (
      G_OBJECT_CLASS (klass), V4L2IO_ON_SINK, "/dev/video1");
  v4l2io_class_describe (klass,
      &(V4l2IoElementInfo){ "V4L2 video sink", "Sink/Video",
          "Sends video to a V4L2 device",
          .sink_caps = v4l2io_template_caps (TRUE) });
}
