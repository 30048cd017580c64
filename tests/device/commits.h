/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* For shim hooks that read or bend atomic commits. */
#pragma once

#include "screen.h"

typedef struct
{
  guint32 primary, overlay, framebuffer, width, height, in_fence;
  guint32 source_width, source_height, crtc, active;
  guint64 zpos; /* the last that was committed */
} Ids;

extern Ids ids;

/* A hook for after: the card's driver is called driver_name. */
extern const gchar *driver_name;
gint be_named (gint fd, guint32 request, gpointer arg);

void note_ids (Screen *screen);
gint plane_of_type (Screen *screen, guint64 type);

/* The index of a property in a commit, or -1. */
gint find_in_commit (
    const struct drm_mode_atomic *commit, guint32 object, guint32 property);
guint64 value_in_commit (
    const struct drm_mode_atomic *commit, guint32 object, guint32 property);
