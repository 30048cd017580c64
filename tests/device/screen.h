/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* vkms as the tests see it: a screen to light up, and to read back through its
 * writeback connector. */
#pragma once

#include <drm_fourcc.h>

#include "kms/card.h"
#include "run.h"

#define SCREEN "video/x-raw,format=BGRx,width=640,height=480"
#define CARD "/dev/dri/card0"

typedef struct
{
  V4l2IoCard *card;
  guint32 crtc;
  V4l2IoKmsObject monitor;
  V4l2IoKmsObject writeback;
} Screen;

void screen_clear (Screen *screen);

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (Screen, screen_clear)

/* The screen is dark, whatever fbdev emulation had put on it. */
Screen open_screen (void);

guint32 make_framebuffer (gint fd, guint width, guint height, guint32 **pixels);

void add_property (drmModeAtomicReq *request, V4l2IoKmsObject *object,
    const gchar *name, guint64 value);

/* Of the colours alone, since the fourth byte is undefined. */
guint32 hash_colors (
    const guint32 *pixels, gsize stride, const GstVideoRectangle *area);

typedef struct
{
  guint32 *pixels; /* XRGB, in rows without padding */
  guint width;
  guint height;
} Screenshot;

Screenshot take_screenshot (Screen *screen);
void screenshot_clear (Screenshot *shot);

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (Screenshot, screenshot_clear)

/* The hash_colors() of a part of the screen. */
guint32 read_back (Screen *screen, GstVideoRectangle area);

/* Shows a black desktop of 800x600, and returns its framebuffer. */
guint32 light_up (Screen *screen, guint hertz);

typedef struct
{
  GstVideoRectangle area;
  guint32 hash;
} Picture;

void note_picture (Run *run, GstBuffer *buffer);

#define POINTER(type, address) ((type *) (guintptr) (address))

void assert_crtc (Screen *screen, guint width, guint32 framebuffer);

guint64 plane_value (Screen *screen, guint32 id, const gchar *name);
/* As WIDTHxHEIGHT+X+Y on the screen, or "off". It is interned. */
const gchar *plane_place (Screen *screen, guint32 id);
/* The one that the element named @sink shows its video on. */
guint32 plane_of (Run *run, const gchar *sink);

/* Plays until this many more frames have reached the screen. */
void run_shown (Run *run, gint64 frames);
/* Waits until exactly this many have, in all. */
void wait_for_frames (Run *run, gint64 frames);
