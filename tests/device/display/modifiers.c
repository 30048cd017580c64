/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Tiled frames, on an overlay plane with the IN_FORMATS of vc4 and i915. */
#include <gst/allocators/allocators.h>

#include "core/io-method.h"
#include "fake-properties.h"
#include "video/formats.h"

#define WIDTH 320
#define HEIGHT 180
#define SAND DRM_FORMAT_MOD_BROADCOM_SAND128
#define P030 fourcc_code ('P', '0', '3', '0')

typedef struct
{
  guint32 fourcc;
  guint64 modifier;
  gsize sizes[2]; /* of one or two dmabufs */
  gsize chroma; /* its offset in the buffer */
  gint stride;
  /* What ADDFB2 must get. */
  guint64 fb_modifier;
  guint fb_height, fb_pitch, fb_chroma;
} Tiled;

/* The decoders round the height up to 184 or 192. A picture has three SAND
 * columns of 128 bytes, or four at 10 bits. */
static const Tiled intel = { DRM_FORMAT_NV12, I915_FORMAT_MOD_Y_TILED,
  { 110592 }, 73728, 384, I915_FORMAT_MOD_Y_TILED, HEIGHT, 384, 73728 };
/* NC12: luma and chroma share each column, and the stride is its height. */
static const Tiled sand_shared = { DRM_FORMAT_NV12, SAND, { 110592 }, 23552,
  288, DRM_FORMAT_MOD_BROADCOM_SAND128_COL_HEIGHT (288), HEIGHT, 384, 23552 };
/* Nc12 and Nc30: the columns of each plane are as high as the framebuffer. */
static const Tiled sand_apart = { DRM_FORMAT_NV12, SAND, { 70656, 35328 },
  70656, 384, SAND, 184, 384, 0 };
static const Tiled sand_10_bits = { P030, SAND, { 94208, 47104 }, 94208, 512,
  SAND, 184, 512, 0 };

static FakeProperty in_formats;
static struct drm_mode_fb_cmd2 added; /* the last of the picture's width */

/* vkms gets a blank RGB framebuffer of the same size. */
static gint
take_any_framebuffer (gint fd, guint32 request, gpointer arg)
{
  struct drm_mode_fb_cmd2 *fb = arg;

  if (request != DRM_IOCTL_MODE_ADDFB2 ||
      fb->pixel_format == DRM_FORMAT_XRGB8888)
    return answer_for_fakes (fd, request, arg);
  fb->fb_id = make_framebuffer (fd, fb->width, fb->height, NULL);
  if (fb->width == WIDTH)
    added = *fb;
  return 0;
}

static Run *
start_sink (Screen *screen)
{
  const struct
  {
    struct drm_format_modifier_blob head;
    guint32 formats[2];
    struct drm_format_modifier modifiers[3];
  } blob = { { FORMAT_BLOB_CURRENT, 0, 2, sizeof blob.head, 3,
                 sizeof blob.head + sizeof blob.formats },
    { DRM_FORMAT_NV12, P030 },
    { { .formats = 1, .modifier = DRM_FORMAT_MOD_LINEAR },
        { .formats = 1, .modifier = I915_FORMAT_MOD_Y_TILED },
        { .formats = 3, .modifier = SAND } } };

  light_up (screen, 60);
  note_ids (screen);
  in_formats = (FakeProperty){ "IN_FORMATS", ids.overlay,
    DRM_MODE_PROP_BLOB | DRM_MODE_PROP_IMMUTABLE,
    .value = v4l2io_card_create_blob (screen->card, &blob, sizeof blob) };
  fake_properties (&in_formats, 1);
  shim.before = take_any_framebuffer;
  added = (struct drm_mode_fb_cmd2){ 0 };

  Run *run = run_new ("appsrc name=src format=time ! "
                      "v4l2iokmssink name=tap sync=false async=false fd=%d",
      screen->card->fd);
  run_set_state (run, GST_STATE_PLAYING);
  return run;
}

static GstCaps *
new_caps (const Tiled *tiled)
{
  g_autofree gchar *format = v4l2io_have_drm_caps ()
      ? g_strdup_printf ("DMA_DRM,drm-format=%" GST_FOURCC_FORMAT
                         ":0x%016" G_GINT64_MODIFIER "x",
            GST_FOURCC_ARGS (tiled->fourcc), tiled->modifier)
      : g_strdup ("NV12");
  g_autofree gchar *text = g_strdup_printf (
      "video/x-raw(memory:DMABuf),format=%s,width=%d,height=%d,framerate=30/1",
      format, WIDTH, HEIGHT);

  return gst_caps_from_string (text);
}

/* Before GStreamer 1.24 the va plugin notes the modifier on its memory. With
 * @vaapi, the memory is like that of gstreamer-vaapi, which does not. */
static void
push (Run *run, const Tiled *tiled, GType vaapi)
{
  g_autoptr (GstAllocator) allocator = gst_object_ref_sink (
      g_object_new (vaapi ? vaapi : GST_TYPE_DMABUF_ALLOCATOR, NULL));
  g_autoptr (GstBuffer) buffer = gst_buffer_new ();
  g_autoptr (GstCaps) caps = new_caps (tiled);

  for (guint i = 0; i < 2 && tiled->sizes[i]; i++) {
    GstMemory *memory = gst_dmabuf_allocator_alloc (allocator,
        v4l2io_heap_allocate (tiled->sizes[i], FALSE, NULL), tiled->sizes[i]);

    if (!vaapi && !v4l2io_have_drm_caps ())
      gst_mini_object_set_qdata (GST_MINI_OBJECT (memory),
          g_quark_from_static_string ("DRMModifier"),
          (gpointer) &tiled->modifier, NULL);
    gst_buffer_append_memory (buffer, memory);
  }
  gst_buffer_add_video_meta_full (buffer, 0, GST_VIDEO_FORMAT_NV12, WIDTH,
      HEIGHT, 2, (gsize[4]){ 0, tiled->chroma },
      (gint[4]){ tiled->stride, tiled->stride });
  g_object_set (run_element (run, "src"), "caps", caps, NULL);
  g_signal_emit_by_name (
      run_element (run, "src"), "push-buffer", buffer, &(GstFlowReturn){ 0 });
}

static void
test_shown (NO_DATA)
{
  const Tiled *cases[] = { &intel, &sand_shared, &sand_apart, &sand_10_bits };

  if (skip_without_heaps ())
    return;

  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = start_sink (&screen);
  /* Only DMA_DRM caps can name the last. */
  for (guint i = 0; i < G_N_ELEMENTS (cases) - !v4l2io_have_drm_caps (); i++) {
    push (run, cases[i], 0);
    wait_for_frames (run, i + 1);
    g_assert_cmphex (added.pixel_format, ==, cases[i]->fourcc);
    g_assert_cmphex (added.flags, ==, DRM_MODE_FB_MODIFIERS);
    g_assert_cmpuint (added.height, ==, cases[i]->fb_height);
    g_assert_cmpuint (added.offsets[1], ==, cases[i]->fb_chroma);
    for (guint n = 0; n < 2; n++) {
      g_assert_cmphex (added.modifier[n], ==, cases[i]->fb_modifier);
      g_assert_cmpuint (added.pitches[n], ==, cases[i]->fb_pitch);
    }
    g_assert_cmpstr (plane_place (&screen, ids.overlay), ==, "320x180+240+210");
  }
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
}

static void
assert_refused (Run *run, const Tiled *tiled, GType vaapi)
{
  run->errors_expected = TRUE;
  push (run, tiled, vaapi);
  run_expect (run, GST_MESSAGE_ERROR, "DRM format NV12:0x.*cannot be copied");
  g_assert_cmpuint (added.width, ==, 0);
  run_set_state (run, GST_STATE_READY);
  run_set_state (run, GST_STATE_PLAYING);
}

static GstPadProbeReturn
have_va_display (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer data)
{
  const gchar *type = NULL;

  if (GST_QUERY_TYPE (info->data) == GST_QUERY_CONTEXT)
    gst_query_parse_context_type (info->data, &type);
  return g_strcmp0 (type, "gst.va.display.handle") == 0 ? GST_PAD_PROBE_HANDLED
                                                        : GST_PAD_PROBE_OK;
}

static gboolean
is_offered (Run *run, const Tiled *tiled)
{
  g_autoptr (GstCaps) caps = new_caps (tiled);
  g_autoptr (GstCaps) offered =
      gst_pad_query_caps (run_element (run, "tap")->sinkpads->data, caps);

  return !gst_caps_is_empty (offered);
}

static void
test_never_as_linear (NO_DATA)
{
  Tiled unlisted = intel, outside = intel;

  if (skip_without_heaps ())
    return;

  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = start_sink (&screen);
  unlisted.modifier = I915_FORMAT_MOD_Yf_TILED;
  outside.chroma = outside.sizes[0];
  assert_refused (run, &outside, 0);
  g_assert_true (is_offered (run, &intel));
  if (v4l2io_have_drm_caps ()) {
    g_assert_false (is_offered (run, &unlisted));
    return;
  }

  assert_refused (run, &unlisted, 0);
  assert_refused (run, &intel,
      g_type_register_static_simple (GST_TYPE_DMABUF_ALLOCATOR,
          "GstVaapiDmaBufAllocator", sizeof (GstDmaBufAllocatorClass), NULL,
          sizeof (GstDmaBufAllocator), NULL, 0));
  gst_pad_add_probe (run_element (run, "src")->srcpads->data,
      GST_PAD_PROBE_TYPE_QUERY_UPSTREAM, have_va_display, NULL, NULL);
  g_assert_false (is_offered (run, &intel));
}

static void
test_formats_of_kmssink (NO_DATA)
{
  g_autoptr (Run) run = run_new ("kmssink name=stock v4l2iokmssink name=ours");
  g_autoptr (GstCaps) stock = gst_caps_normalize (
      gst_pad_get_pad_template_caps (run_element (run, "stock")->pads->data));
  g_autoptr (GstCaps) ours =
      gst_pad_get_pad_template_caps (run_element (run, "ours")->pads->data);

  g_assert_cmpuint (gst_caps_get_size (stock), >=, 10);
  for (guint i = 0; i < gst_caps_get_size (stock); i++) {
    g_autoptr (GstCaps) one = gst_caps_copy_nth (stock, i);
    g_autofree gchar *text = gst_caps_to_string (one);

    if (!gst_caps_can_intersect (one, ours))
      g_error ("the caps %s are missing", text);
  }
}

TESTS ({ "/display/modifiers/shown", test_shown, NULL },
    { "/display/modifiers/never-as-linear", test_never_as_linear, NULL },
    { "/display/formats-of-kmssink", test_formats_of_kmssink, NULL })
