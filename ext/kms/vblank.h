/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Predicts the vblanks of a CRTC, and how long before one a commit must be made
 * to be shown at it. The page flip's lock guards all of it. */
#pragma once

#include "kms/card.h"

typedef struct
{
  GstClockTime period; /* of the mode, or 0 */
  GstClockTime last; /* a recent one, or 0 */
  GstClockTime margin; /* that a commit needs before its vblank */
  GstClockTime expected; /* that the pending flip was made in time for, or 0 */
} V4l2IoVblank;

void v4l2io_vblank_init (V4l2IoVblank *self, GstClockTime period);

/* The first after @time, or 0 if the driver does not tell. */
GstClockTime v4l2io_vblank_next (
    V4l2IoVblank *self, V4l2IoCard *card, guint32 crtc, GstClockTime time);

/* The pending flip has completed at @time, which may be NONE. */
void v4l2io_vblank_note_flip (
    V4l2IoVblank *self, GstObject *owner, GstClockTime time);
