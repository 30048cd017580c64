/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Controls: their descriptions and values, current or in a request. */
#pragma once

#include "v4l2/device.h"

#define V4L2IO_MAX_CONTROLS 1024
#define V4L2IO_MAX_CONTROL_SIZE (1u << 24)

/* In place of a request's descriptor: the device's current value. */
#define V4L2IO_NO_REQUEST (-1)

typedef struct
{
  struct v4l2_query_ext_ctrl info; /* its name is terminated */
  gint64 number;
  GBytes *payload; /* with V4L2_CTRL_FLAG_HAS_PAYLOAD */
  V4l2IoDevice *subdev; /* a reference, if the control is not the node's */
} V4l2IoControl;

void v4l2io_control_clear (V4l2IoControl *control);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (V4l2IoControl, v4l2io_control_clear)

/* An array of V4l2IoControl that owns their payloads and references. */
GArray *v4l2io_controls_new (void);
void v4l2io_controls_append (GArray *controls, const V4l2IoControl *control);
V4l2IoControl *v4l2io_controls_find (GArray *controls, guint32 id);

/* The sub-device that has @control, or else @node. */
static inline V4l2IoDevice *
v4l2io_control_device (const V4l2IoControl *control, V4l2IoDevice *node)
{
  return control->subdev ? control->subdev : node;
}

/* In bytes. */
guint64 v4l2io_control_max_size (const struct v4l2_query_ext_ctrl *info);

/* Zeroed to start an enumeration. */
typedef struct
{
  guint32 id;
  guint count;
} V4l2IoControlIter;

/* Descriptions, without values. */
gboolean v4l2io_control_next (
    V4l2IoDevice *device, V4l2IoControlIter *iter, V4l2IoControl *control);
GArray *v4l2io_list_controls (V4l2IoDevice *device);
gboolean v4l2io_control_query (
    V4l2IoDevice *device, guint32 id, V4l2IoControl *control);

/* The name that v4l2-ctl prints for a control's or a menu item's label. */
gchar *v4l2io_control_name (const gchar *label);

/* The label of a menu item, or NULL if the driver skips the index. */
gchar *v4l2io_control_menu_item (
    V4l2IoDevice *device, const V4l2IoControl *control, guint32 index);
/* Moves @index, which starts at -1, to the next item of a menu, and replaces
 * @label with that item's. */
gboolean v4l2io_control_next_item (V4l2IoDevice *device,
    const V4l2IoControl *control, gint64 *index, gchar **label);

gboolean v4l2io_control_read (
    V4l2IoDevice *device, V4l2IoControl *control, gint request, GError **error);
gboolean v4l2io_control_write (V4l2IoDevice *device,
    const V4l2IoControl *control, gint request, GError **error);

/* Writes the current value. @applied, if given, gets what the driver has made
 * of it. */
gboolean v4l2io_control_set (V4l2IoDevice *device, const V4l2IoControl *control,
    V4l2IoControl *applied, GError **error);
/* The same for a value that the driver has, and that the hardware may have
 * lost. */
gboolean v4l2io_control_repeat (
    V4l2IoDevice *device, const V4l2IoControl *control, V4l2IoControl *applied);

/* Compound controls of one class, which are written in one call. */
typedef struct
{
  struct v4l2_ext_control items[8];
  guint count;
} V4l2IoControlList;

/* The list points to @payload, which the driver may correct. */
void v4l2io_control_list_add (
    V4l2IoControlList *list, guint32 id, gpointer payload, gsize size);
/* @call is S_EXT_CTRLS or TRY_EXT_CTRLS. Returns 0 or an errno. */
gint v4l2io_control_list_call (
    V4l2IoDevice *device, V4l2IoControlList *list, gulong call, gint request);

/* Shortcuts for a 32-bit control that the device may lack. */
gboolean v4l2io_control_get_int (V4l2IoDevice *device, guint32 id, gint *value);
gboolean v4l2io_control_set_int (V4l2IoDevice *device, guint32 id, gint value);

/* Orders @controls so that each can take effect: a mode that lets its manual
 * controls work comes first, and one that overrides them last. Of two values
 * for one control, the later stays. */
void v4l2io_automatic_order (GArray *controls);

/* Whether @controls has a mode that overrides the control @id. */
gboolean v4l2io_automatic_overrides (GArray *controls, guint32 id);

/* TRUE, with an error that names the mode, if one overrides @control on the
 * device now. */
gboolean v4l2io_automatic_explain (
    V4l2IoDevice *device, const V4l2IoControl *control, GError **error);
