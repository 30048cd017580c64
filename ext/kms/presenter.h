/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The importer's DRM back end: shows a GstBuffer as a framebuffer of its own,
 * or copied into a dumb buffer. One thread at a time uses it. */
#pragma once

#include "core/importer.h"
#include "core/pool.h"
#include "kms/padder.h"
#include "kms/plane-select.h"

typedef struct
{
  /* Its display is NULL while that is absent. It is replaced in
   * V4L2IO_NODE_EXCLUSIVE(), and other threads read it in V4L2IO_NODE_USED().
   */
  V4l2IoPlaneSelect select;
  V4l2IoFlipQueue queue;
  V4l2IoImporter importer;
  V4l2IoFramebuffers *framebuffers;
  V4l2IoKmsConfig config;
  gboolean needs_commit; /* that has changed since the last frame */
  GstClockTime verify_at; /* when to check that the plane is still ours */
  GPtrArray *problems; /* warnings, for the owner to take */

  /* Caps take effect with their first frame, so that until then the last one
   * can be drawn again. */
  GstCaps *next_caps;
  V4l2IoFormatInfo next_pixels;
  GstCaps *caps;
  GstVideoInfo info;
  V4l2IoFormatInfo pixels;
  V4l2IoLayout plain;
  gboolean hides_modifier; /* memory:DMABuf before GStreamer 1.24 */
  gboolean has_frame; /* of these caps */

  GstBufferPool *copies;
  V4l2IoPicture copy_picture;
  V4l2IoLayout copy_layout;
  /* The copies fill the screen, as nothing else was accepted. */
  gboolean padded;
  V4l2IoPadder padder;
  GstVideoRectangle padded_screen;
  guint padded_rotation;

  /* The last picture, and the part of it that is on the screen. */
  GstVideoRectangle whole;
  GstVideoRectangle visible;
} V4l2IoPresenter;

void v4l2io_presenter_init (V4l2IoPresenter *self, V4l2IoNode *node);
void v4l2io_presenter_clear (V4l2IoPresenter *self);
/* Gives the plane up, stops the queue, frees every frame and forgets the caps.
 */
void v4l2io_presenter_stop (V4l2IoPresenter *self, gboolean restore_mode);

/* @info gets what the caps say. */
gboolean v4l2io_presenter_set_caps (
    V4l2IoPresenter *self, GstCaps *caps, GstVideoInfo *info, GError **error);
void v4l2io_presenter_propose (V4l2IoPresenter *self, GstQuery *query);

/* These return OK, INTERRUPTED or FAILED. The error is ENODEV or ENOENT if the
 * card or the monitor has gone. */
V4l2IoResult v4l2io_presenter_show (
    V4l2IoPresenter *self, GstBuffer *buffer, GError **error);
/* Shows the newest frame again if the configuration has changed, or if another
 * client has taken the plane. */
V4l2IoResult v4l2io_presenter_redraw (V4l2IoPresenter *self, GError **error);

/* Replaces the picture by a copy and waits for that, so that upstream has all
 * its buffers back. If no copy can be shown, the plane is disabled. OK or
 * INTERRUPTED. */
V4l2IoResult v4l2io_presenter_release (V4l2IoPresenter *self);
