/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/alarm.h"

#include <sys/epoll.h>
#include <sys/timerfd.h>

#include "v4l2/ioctl.h"
#include "v4l2/sysfs.h"
#include "v4l2/waiter.h"

gboolean
v4l2io_alarm_open (V4l2IoAlarm *alarm, GError **error)
{
  /* An edge needs no read() to clear it. */
  struct epoll_event expiry = { .events = EPOLLIN | EPOLLET };

  *alarm = (V4l2IoAlarm){ .timer = -1, .time = GST_CLOCK_TIME_NONE };
  alarm->epoll = epoll_create1 (EPOLL_CLOEXEC);
  if (alarm->epoll >= 0)
    alarm->timer = timerfd_create (CLOCK_MONOTONIC, TFD_CLOEXEC);
  if (alarm->timer >= 0 &&
      epoll_ctl (alarm->epoll, EPOLL_CTL_ADD, alarm->timer, &expiry) == 0)
    return TRUE;

  gint code = errno;
  v4l2io_alarm_close (alarm);
  return v4l2io_fail (
      error, code, _ ("Cannot create a timer: %s."), g_strerror (code));
}

void
v4l2io_alarm_close (V4l2IoAlarm *alarm)
{
  v4l2io_close_fd (&alarm->epoll);
  v4l2io_close_fd (&alarm->timer);
}

void
v4l2io_alarm_set (V4l2IoAlarm *alarm, GstClockTime time)
{
  struct itimerspec spec = { 0 };

  /* Zero would stop the timer. */
  GST_TIME_TO_TIMESPEC (MAX (time, 1), spec.it_value);
  timerfd_settime (alarm->timer, TFD_TIMER_ABSTIME, &spec, NULL);
  alarm->time = time;
}

gboolean
v4l2io_alarm_watch (V4l2IoAlarm *alarm, gint fd)
{
  struct epoll_event input = { .events = EPOLLIN | EPOLLONESHOT };

  return !alarm->deaf &&
      (epoll_ctl (alarm->epoll, EPOLL_CTL_MOD, fd, &input) == 0 ||
          epoll_ctl (alarm->epoll, EPOLL_CTL_ADD, fd, &input) == 0);
}

void
v4l2io_alarm_sleep (V4l2IoAlarm *alarm, GMutex *lock)
{
  struct epoll_event ready[2];

  g_mutex_unlock (lock);
  gint count = epoll_wait (alarm->epoll, ready, G_N_ELEMENTS (ready), -1);
  g_mutex_lock (lock);

  for (gint i = 0; i < count; i++)
    alarm->deaf |= (ready[i].events & ~EPOLLIN) != 0;
  if (v4l2io_now () >= alarm->time)
    alarm->time = GST_CLOCK_TIME_NONE;
}
