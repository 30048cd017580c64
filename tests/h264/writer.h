/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Writes H.264 headers with what x264 never makes: field pictures, long-term
 * references and gaps. The slices have no pixels, as visl reads none. */
#pragma once

#include <glib.h>

typedef struct
{
  guint profile; /* 0 for Main */
  guint order_type; /* type 1 has a cycle of +4 and +2, and -1 for
                       non-references */
  guint references;
  gboolean is_interlaced;
  gboolean allows_gaps;
  gboolean is_weighted;
  gint reorder; /* stated in the VUI, plus 1; 0 for no VUI */
  gboolean is_full_range; /* in the VUI */
  guint crop; /* pixels on the left and at the top */
} Coding;

/* The size in pixels. Frame numbers count to 16, and order counts to 64. */
#define CODING_SIDE 64

/* Returns an access unit, as GByteArray, for each word of the @script. The
 * first has the parameter sets, and so has each IDR picture. A word is
 *
 *   TYPE FRAME_NUM [:ORDER] [t|b] [,OPTION]...
 *
 * The type is D for IDR, or I, P or B; i, p and b are no references. ORDER is
 * the low bits of the count, or for type 1 its delta. t and b make a field.
 * Options:
 *
 *   m=1.0.3.1.0  memory management operations, each with its arguments
 *   l=0.1.2.0    the same for the modification of list 0; L for list 1
 *   k            an IDR picture is a long-term reference
 *   n=3          the length of the lists, 4 by default
 *   s=2          slices
 *   r=0          a recovery point, and its frame count
 *   x            the header of the last slice is cut short */
GPtrArray *write_h264 (const Coding *coding, const gchar *script);
