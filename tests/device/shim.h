/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Stands between the plugin and the real drivers, to watch the ioctls and to
 * bend them the way hardware in the field does. It replaces libc's ioctl() and
 * read() in the test program only. */
#pragma once

#include <glib.h>

#include "v4l2/compat.h"

#define SHIM_PASS (-1)

typedef struct
{
  /* Returns SHIM_PASS to go on to the driver, or else 0 or an errno. */
  gint (*before) (gint fd, guint32 request, gpointer arg);
  /* After the driver has succeeded. Returns 0 or an errno. */
  gint (*after) (gint fd, guint32 request, gpointer arg);
  /* The most that one read() of a frame returns, or 0. */
  gsize read_limit;
  /* The microseconds that a read() takes to copy a frame. */
  gulong read_time;
  /* What QUERYCAP calls the driver, or NULL. */
  const gchar *driver;
  /* For the hooks' own use. */
  gint value;
  gint count;
} Shim;

extern Shim shim;

/* A QBUF or DQBUF that succeeded, as the plugin saw it. */
typedef struct
{
  struct v4l2_buffer buffer;
  struct v4l2_plane planes[3]; /* also for the single-planar API */
  guint64 stamp;
  guint64 inode;
} ShimBuffer;

void shim_reset (void);
guint shim_calls (guint32 request);
/* DRM flip events that were read. */
guint shim_flips (void);

/* Copies of the ShimBuffer arrays. */
GArray *shim_captured (void);
GArray *shim_sent (void);
GArray *shim_requeued (void);
#define LOGGED(log, i) (&g_array_index (log, ShimBuffer, i))

/* The buffer of a capture DQBUF, or the format of a G, S or TRY_FMT; else NULL.
 */
struct v4l2_buffer *shim_frame (guint32 request, gpointer arg);
struct v4l2_pix_format *shim_format (guint32 request, gpointer arg);

/* A hook for before: fails the ioctl in shim.value with ENOTTY. */
gint shim_lack (gint fd, guint32 request, gpointer arg);
