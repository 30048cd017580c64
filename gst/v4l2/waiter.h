/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A wait on a descriptor that has a deadline and that any thread can end. */
#pragma once

#include <poll.h>
#include <time.h>

#include "v4l2/error.h"

/* Holds a GMutex until the end of the block. */
#define V4L2IO_LOCKED(mutex) \
  G_GNUC_UNUSED g_autoptr (GMutexLocker) locker = g_mutex_locker_new (mutex)

#define V4L2IO_FOREVER G_MAXUINT64
#define V4L2IO_MAX_EVENT_FDS 16

/* One timerfd is both the deadline and the wake-up. It is set again only for an
 * earlier deadline, so a steady stream starts no kernel timer. GstPoll starts
 * one in each wait; docs/performance.md has the cost. */
typedef struct
{
  GMutex lock; /* guards the next three */
  gint timer;
  gboolean woken;
  _Atomic guint64 armed; /* it is read without the lock too */

  /* The waiting thread's. */
  gint epoll; /* has the timer and the usual wait, or is -1 */
  gint usual_fd;
  guint usual_events;
  gint event_fds[V4L2IO_MAX_EVENT_FDS];
  guint n_event_fds;
} V4l2IoWaiter;

void v4l2io_waiter_init (V4l2IoWaiter *waiter);
void v4l2io_waiter_clear (V4l2IoWaiter *waiter);
/* Takes the descriptor that a wait needs. It is kept until the clear. */
gboolean v4l2io_waiter_open (V4l2IoWaiter *waiter, GError **error);

/* Makes waits for these events cheaper, until the next call. The driver must
 * put every poller on its wait queues, as videobuf2 does since Linux 5.12, and
 * the file must not be replaced meanwhile. An @fd of -1 ends it. */
void v4l2io_waiter_expect (V4l2IoWaiter *waiter, gint fd, guint events);

/* Has the POLLPRI of one more descriptor count as the device's, until the next
 * v4l2io_waiter_expect(). */
void v4l2io_waiter_add_events (V4l2IoWaiter *waiter, gint fd);

/* Returns the poll() events of @fd, which may be -1 to sleep. It can return 0
 * before the deadline, so callers check their condition and the time in a
 * loop. One thread waits at a time. */
guint v4l2io_waiter_wait (
    V4l2IoWaiter *waiter, gint fd, guint events, guint64 deadline);

/* If the current or next wait would time out @before, it does so at @until. */
void v4l2io_waiter_postpone (
    V4l2IoWaiter *waiter, guint64 before, guint64 until);

/* Ends the current wait, or else the next one. */
void v4l2io_waiter_wake (V4l2IoWaiter *waiter);

/* In ns, on the clock of V4L2's timestamps and of the timer. */
static inline guint64
v4l2io_now (void)
{
  struct timespec now;

  clock_gettime (CLOCK_MONOTONIC, &now);
  return GST_TIMESPEC_TO_TIME (now);
}
