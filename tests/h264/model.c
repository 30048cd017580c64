/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "model.h"

#include <string.h>

struct _V4l2IoSurface
{
  guint name;
  guint64 stamp;
  guint64 referred_by; /* a stamp */
  gboolean is_held, is_complete, is_ended, is_damaged, is_shown;
};

static void
separate (GString *text)
{
  if (text->len > 0)
    g_string_append_c (text, ' ');
}

static GstFlowReturn
start (gpointer data, const V4l2IoH264Sequence *sequence, gboolean *per_slice)
{
  Model *model = data;

  g_assert_cmpuint (model->surfaces->len, ==, 0);
  g_assert_cmpuint (sequence->visible.left + sequence->visible.width, <=,
      sequence->size.width);
  g_assert_cmpuint (sequence->visible.top + sequence->visible.height, <=,
      sequence->size.height);
  model->sequence = *sequence;
  *per_slice = model->per_slice;
  model->has_started = !model->refuses_start;
  return model->has_started ? GST_FLOW_OK : V4L2IO_FLOW_REFUSED;
}

static GstFlowReturn
new_surface (gpointer data, guint64 stamp, V4l2IoSurfaceFlags flags,
    V4l2IoSurface **surface)
{
  Model *model = data;

  g_assert_true (model->has_started);
  /* With more, the engine would wait for ever. */
  g_assert_cmpuint (model->surfaces->len, <=, model->sequence.frames);
  for (guint i = 0; i < model->surfaces->len; i++)
    g_assert_true (((V4l2IoSurface *) model->surfaces->pdata[i])->is_ended);
  g_assert_cmpuint (stamp, >, model->stamp);
  g_assert_cmpuint (stamp % GST_USECOND, ==, 0);

  separate (model->kinds);
  g_string_append_c (model->kinds,
      flags & V4L2IO_SURFACE_KEY         ? 'K'
          : flags & V4L2IO_SURFACE_INTRA ? 'I'
                                         : '.');
  if (flags & V4L2IO_SURFACE_EXPOSED)
    g_string_append_c (model->kinds, 'e');
  if (flags & V4L2IO_SURFACE_AFTER_LOSS)
    g_string_append_c (model->kinds, 'l');

  *surface = g_new0 (V4l2IoSurface, 1);
  (*surface)->name = model->unit;
  (*surface)->stamp = model->stamp = stamp;
  g_ptr_array_add (model->surfaces, *surface);
  return GST_FLOW_OK;
}

static void
add_field (gpointer data)
{
  const GPtrArray *surfaces = ((Model *) data)->surfaces;
  const V4l2IoSurface *surface = surfaces->pdata[surfaces->len - 1];

  g_assert_true (surface->is_held && !surface->is_ended);
}

static void
refer (G_GNUC_UNUSED gpointer data, V4l2IoSurface *surface,
    V4l2IoSurface *reference)
{
  g_assert_true (reference->is_ended);
  reference->referred_by = surface->stamp;
}

static GstFlowReturn
append (gpointer data, const guint8 *unit, gsize size)
{
  g_autofree guint8 *copy = g_memdup2 (unit, size);

  g_assert_true (size > 0 && ((copy[0] & 0x1f) == 1 || (copy[0] & 0x1f) == 5));
  ((Model *) data)->appended += size;
  return GST_FLOW_OK;
}

static void
name_entry (Model *model, GString *text, const V4l2IoSurface *current,
    const struct v4l2_h264_dpb_entry *entry, guint fields)
{
  const V4l2IoSurface *found = NULL;

  g_assert_true (entry->flags & V4L2_H264_DPB_ENTRY_FLAG_ACTIVE);
  g_assert_true (fields && (entry->fields & fields) == fields);
  for (guint i = 0; i < model->surfaces->len; i++) {
    if (((V4l2IoSurface *) model->surfaces->pdata[i])->stamp ==
        entry->reference_ts)
      found = model->surfaces->pdata[i];
  }
  /* The driver knows a picture from its first request on. */
  g_assert_true (found && (found->is_held || found->is_complete));
  g_assert_true (found == current || found->referred_by == current->stamp);

  separate (text);
  g_string_append_printf (text, "%u%s%s", found->name,
      (const gchar *[]){ "", "t", "b", "" }[fields],
      entry->flags & V4L2_H264_DPB_ENTRY_FLAG_LONG_TERM ? "L" : "");
}

static void
note_list (Model *model, const V4l2IoSurface *surface,
    const struct v4l2_h264_reference *list, guint last)
{
  for (guint i = 0; i <= last; i++) {
    if (list[i].index == 0xff) {
      separate (model->lists);
      g_string_append_c (model->lists, '-');
      continue;
    }
    g_assert_cmpuint (list[i].index, <, V4L2_H264_NUM_DPB_ENTRIES);
    name_entry (model, model->lists, surface,
        &model->controls.picture.dpb[list[i].index], list[i].fields);
  }
}

static void
note_request (Model *model, const V4l2IoSurface *surface)
{
  const struct v4l2_ctrl_h264_decode_params *picture = &model->controls.picture;
  const struct v4l2_ctrl_h264_slice_params *slice = &model->controls.slice;
  guint fields = v4l2io_h264_fields_of (picture);

  separate (model->counts);
  g_string_append_printf (model->counts, "%d",
      fields == V4L2_H264_BOTTOM_FIELD_REF ? picture->bottom_field_order_cnt
                                           : picture->top_field_order_cnt);
  g_string_truncate (model->references, 0);
  for (guint i = 0; i < V4L2_H264_NUM_DPB_ENTRIES && picture->dpb[i].flags; i++)
    name_entry (model, model->references, surface, &picture->dpb[i],
        picture->dpb[i].fields);

  g_string_truncate (model->lists, 0);
  if (model->per_slice &&
      slice->slice_type % V4L2_H264_SLICE_TYPE_SP <= V4L2_H264_SLICE_TYPE_B &&
      slice->slice_type != V4L2_H264_SLICE_TYPE_SI)
    note_list (model, surface, slice->ref_pic_list0,
        slice->num_ref_idx_l0_active_minus1);
  if (model->per_slice && slice->slice_type == V4L2_H264_SLICE_TYPE_B) {
    g_string_append (model->lists, " |");
    note_list (model, surface, slice->ref_pic_list1,
        slice->num_ref_idx_l1_active_minus1);
  }
}

static GstFlowReturn
submit (gpointer data, V4l2IoSurface *surface, V4l2IoH264Controls *controls,
    gboolean hold)
{
  Model *model = data;

  g_assert_false (surface->is_ended || surface->is_complete);
  g_assert_cmpuint (model->appended, >, 0);
  model->appended = 0;
  if (++model->requests == model->refuse_at)
    return V4L2IO_FLOW_REFUSED;

  /* What is not sent again must be as the driver has it. */
  if (!controls->has_new_parameters) {
    g_assert_cmpmem (&controls->sps, sizeof controls->sps, &model->controls.sps,
        sizeof controls->sps);
    g_assert_cmpmem (&controls->pps, sizeof controls->pps, &model->controls.pps,
        sizeof controls->pps);
  }
  model->controls = *controls;
  surface->is_held = hold;
  surface->is_complete = !hold;
  g_string_append_c (model->holds, hold ? 'h' : '.');
  note_request (model, surface);
  return GST_FLOW_OK;
}

static void
end_surface (gpointer data, V4l2IoSurface *surface, gboolean is_damaged)
{
  Model *model = data;

  g_assert_false (surface->is_ended);
  g_assert_true (is_damaged || surface->is_held || surface->is_complete);
  if (surface->is_held)
    g_string_append_c (model->holds, 'f');
  surface->is_ended = TRUE;
  surface->is_damaged = is_damaged;
  model->appended = 0;
}

static void
output (gpointer data, V4l2IoSurface *surface, guint flags)
{
  Model *model = data;
  GString *shown = model->shown;

  g_assert_true (surface->is_ended && !surface->is_shown);
  surface->is_shown = TRUE;
  model->flags = flags;
  model->owed--;
  g_string_append_printf (shown, "%s%u%s",
      shown->len && !strchr (" /", shown->str[shown->len - 1]) ? "," : "",
      surface->name, surface->is_damaged ? "!" : "");
}

static void
release (gpointer data, V4l2IoSurface *surface)
{
  g_assert_true (g_ptr_array_remove (((Model *) data)->surfaces, surface));
}

Model *
model_new (gboolean per_slice)
{
  static const V4l2IoH264Client client = { { output, release }, start,
    new_surface, add_field, refer, append, submit, end_surface };
  Model *model = g_new0 (Model, 1);

  model->reader = v4l2io_h264_reader_new (&client, model);
  model->per_slice = per_slice;
  model->surfaces = g_ptr_array_new_with_free_func (g_free);
  model->shown = g_string_new (NULL);
  model->holds = g_string_new (NULL);
  model->kinds = g_string_new (NULL);
  model->references = g_string_new (NULL);
  model->lists = g_string_new (NULL);
  model->counts = g_string_new (NULL);
  return model;
}

void
model_free (Model *model)
{
  GString *texts[] = { model->shown, model->holds, model->references,
    model->lists, model->counts, model->kinds };

  v4l2io_h264_reader_free (model->reader);
  g_assert_cmpuint (model->surfaces->len, ==, 0);
  g_ptr_array_unref (model->surfaces);
  for (guint i = 0; i < G_N_ELEMENTS (texts); i++)
    g_string_free (texts[i], TRUE);
  g_free (model);
}

V4l2IoDecodeStatus
model_feed (Model *model, const guint8 *data, gsize size)
{
  static const gchar *const letters[] = { [V4L2IO_STATUS_EMPTY] = "e",
    [V4L2IO_STATUS_SKIPPED] = "s",
    [V4L2IO_STATUS_DAMAGED] = "d",
    [V4L2IO_STATUS_DECODED] = "" };
  V4l2IoDecodeStatus status;

  separate (model->shown);
  gsize before = model->shown->len;
  g_assert_cmpint (
      v4l2io_h264_reader_decode (model->reader, data, size, &status), ==,
      GST_FLOW_OK);
  g_string_append (model->shown, letters[status]);
  if (model->shown->len == before)
    g_string_append_c (model->shown, '-');
  model->owed += status == V4L2IO_STATUS_DECODED;
  model->unit++;
  return status;
}

void
model_drain (Model *model)
{
  g_string_append (model->shown, " /");
  v4l2io_h264_reader_output_all (model->reader);
  /* Less, if an access unit had several frames. */
  g_assert_cmpint ((gint) model->owed, <=, 0);
}

void
model_seek (Model *model)
{
  v4l2io_h264_reader_flush (model->reader);
  g_assert_cmpuint (model->surfaces->len, ==, 0);
  model->owed = 0;
}
