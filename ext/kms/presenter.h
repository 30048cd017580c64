/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* From a GstBuffer to a frame on the screen: imported if it can be, and else
 * copied into a dumb buffer. Not thread-safe. */
#pragma once

#include "core/pool.h"
#include "kms/flipper.h"
#include "kms/padder.h"

typedef struct
{
  GstObject *owner;
  V4l2IoDisplay *display;
  V4l2IoFlipper flipper;
  V4l2IoFramebuffers *framebuffers;
  V4l2IoSceneWish wish;
  gboolean rearrange; /* the wish has changed since the last frame */

  gboolean has_frame; /* of the present caps */

  /* Caps take effect with their first frame, so that until then the last one
   * can be drawn again. */
  GstCaps *next_caps;
  GstCaps *caps;
  GstVideoInfo info;
  V4l2IoFormatInfo pixels;
  V4l2IoPicture picture;
  V4l2IoLayout plain;
  GstBufferPool *copies;
  V4l2IoPicture copy_picture;
  V4l2IoLayout copy_layout;
  gboolean padded; /* the copies fill the screen, as nothing else was taken */
  V4l2IoPadder padder;
  /* The last picture, and the part of it that is on the screen. */
  GstVideoRectangle whole;
  GstVideoRectangle visible;
  V4l2IoPeerPool peer_pool;

  /* Why upstream's own buffers were not imported. It is then asked to use ours,
   * and its own are not tried again until it has answered. */
  const gchar *refusal;
  gboolean prefer_own_pool;
} V4l2IoPresenter;

/* @info gets what the caps say. */
gboolean v4l2io_presenter_set_caps (V4l2IoPresenter *presenter, GstCaps *caps,
    GstVideoInfo *info, GError **error);
void v4l2io_presenter_reset (V4l2IoPresenter *presenter);
void v4l2io_presenter_propose (V4l2IoPresenter *presenter, GstQuery *query);

gboolean v4l2io_presenter_show (
    V4l2IoPresenter *presenter, GstBuffer *buffer, GError **error);

/* Shows the newest frame again if the wish has changed, or if the screen has
 * lost it. */
gboolean v4l2io_presenter_redraw (V4l2IoPresenter *presenter, GError **error);

/* Replaces the picture by a copy and waits for that, so that upstream has all
 * its buffers back. If no copy can be shown, the picture goes. */
void v4l2io_presenter_release (V4l2IoPresenter *presenter);
