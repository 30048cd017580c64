/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/waiter.h"

#include <sys/epoll.h>
#include <sys/timerfd.h>

#include "v4l2/ioctl.h"

void
v4l2io_waiter_init (V4l2IoWaiter *waiter)
{
  *waiter = (V4l2IoWaiter){ .timer = -1, .armed = V4L2IO_FOREVER, .epoll = -1 };
  g_mutex_init (&waiter->lock);
}

void
v4l2io_waiter_clear (V4l2IoWaiter *waiter)
{
  v4l2io_close_fd (&waiter->epoll);
  v4l2io_close_fd (&waiter->timer);
  g_mutex_clear (&waiter->lock);
}

gboolean
v4l2io_waiter_open (V4l2IoWaiter *waiter, GError **error)
{
  V4L2IO_LOCKED (&waiter->lock);

  if (waiter->timer < 0)
    waiter->timer =
        timerfd_create (CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);

  gint code = errno;
  return waiter->timer >= 0 ||
      v4l2io_fail (
          error, code, _ ("Cannot create a timer: %s."), g_strerror (code));
}

/* A time of 0 stops the timer and forgets that it has fired. */
static void
set_timer (V4l2IoWaiter *waiter, guint64 when)
{
  struct itimerspec spec = { 0 };

  spec.it_value.tv_sec = (time_t) MIN (when / GST_SECOND, G_MAXINT32);
  spec.it_value.tv_nsec = (glong) (when % GST_SECOND);
  timerfd_settime (waiter->timer, TFD_TIMER_ABSTIME, &spec, NULL);
}

void
v4l2io_waiter_expect (V4l2IoWaiter *waiter, gint fd, guint events)
{
  struct epoll_event device = { events, { .u32 = 0 } },
                     timer = { EPOLLIN, { .u32 = 1 } };

  v4l2io_close_fd (&waiter->epoll);
  waiter->n_event_fds = 0;
  if (fd < 0)
    return;
  waiter->epoll = epoll_create1 (EPOLL_CLOEXEC);
  waiter->usual_fd = fd;
  waiter->usual_events = events;
  if (epoll_ctl (waiter->epoll, EPOLL_CTL_ADD, fd, &device) != 0 ||
      epoll_ctl (waiter->epoll, EPOLL_CTL_ADD, waiter->timer, &timer) != 0)
    v4l2io_close_fd (&waiter->epoll);
}

void
v4l2io_waiter_add_events (V4l2IoWaiter *waiter, gint fd)
{
  struct epoll_event events = { EPOLLPRI, { .u32 = 0 } };

  for (guint i = 0; i < waiter->n_event_fds; i++) {
    if (waiter->event_fds[i] == fd)
      return;
  }
  g_return_if_fail (waiter->n_event_fds < V4L2IO_MAX_EVENT_FDS);
  waiter->event_fds[waiter->n_event_fds++] = fd;
  if (epoll_ctl (waiter->epoll, EPOLL_CTL_ADD, fd, &events) != 0)
    v4l2io_close_fd (&waiter->epoll);
}

static void
wait_with_poll (V4l2IoWaiter *waiter, struct pollfd fds[2])
{
  struct pollfd all[2 + V4L2IO_MAX_EVENT_FDS];
  guint count = fds[0].fd >= 0 ? 2 + waiter->n_event_fds : 2;

  for (guint i = 0; i < count; i++)
    all[i] = i < 2 ? fds[i]
                   : (struct pollfd){ waiter->event_fds[i - 2], POLLPRI, 0 };
  poll (all, count, -1);
  fds[0].revents = all[0].revents;
  for (guint i = 2; i < count; i++)
    fds[0].revents = (gshort) (fds[0].revents | all[i].revents);
  fds[1].revents = all[1].revents;
}

static void
wait_for_events (V4l2IoWaiter *waiter, struct pollfd fds[2])
{
  struct epoll_event ready[3];

  if (waiter->epoll < 0 || fds[0].fd != waiter->usual_fd ||
      (guint) fds[0].events != waiter->usual_events) {
    wait_with_poll (waiter, fds);
    return;
  }
  for (gint n = epoll_wait (waiter->epoll, ready, 3, -1); n > 0; n--) {
    struct pollfd *fd = &fds[ready[n - 1].data.u32];

    fd->revents = (gshort) (fd->revents | ready[n - 1].events);
  }
}

guint
v4l2io_waiter_wait (
    V4l2IoWaiter *waiter, gint fd, guint events, guint64 deadline)
{
  struct pollfd fds[] = { { fd, (gshort) events, 0 },
    { waiter->timer, POLLIN, 0 } };

  if (deadline < waiter->armed) {
    g_mutex_lock (&waiter->lock);
    waiter->armed = deadline;
    if (!waiter->woken)
      set_timer (waiter, MAX (deadline, 1));
    g_mutex_unlock (&waiter->lock);
  }

  wait_for_events (waiter, fds);

  if (fds[1].revents) {
    g_mutex_lock (&waiter->lock);
    waiter->armed = V4L2IO_FOREVER;
    waiter->woken = FALSE;
    set_timer (waiter, 0);
    g_mutex_unlock (&waiter->lock);
  }
  return (gushort) fds[0].revents;
}

void
v4l2io_waiter_postpone (V4l2IoWaiter *waiter, guint64 before, guint64 until)
{
  if (waiter->armed >= before)
    return;

  V4L2IO_LOCKED (&waiter->lock);
  if (!waiter->woken && waiter->armed < before) {
    waiter->armed = until;
    set_timer (waiter, until);
  }
}

void
v4l2io_waiter_wake (V4l2IoWaiter *waiter)
{
  V4L2IO_LOCKED (&waiter->lock);

  if (waiter->timer >= 0 && !waiter->woken) {
    waiter->woken = TRUE;
    set_timer (waiter, 1);
  }
}
