/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Tells ThreadSanitizer about GLib's futex locks and reference counts, which it
 * cannot see in a library that was built without it. A program exports these
 * functions, and runs with G_SLICE=always-malloc and
 * TSAN_OPTIONS=ignore_noninstrumented_modules=1. */
#ifdef __SANITIZE_THREAD__
#include <dlfcn.h>
#include <gst/gst.h>
#include <sanitizer/tsan_interface.h>

#define WRAPPER __attribute__ ((no_sanitize_thread, visibility ("default")))
/* Declares `real`, the library's own function. */
#define FIND_REAL(name) \
  static __typeof__ (name) *real; \
  if (!real) \
  real = dlsym (RTLD_NEXT, #name)

#undef g_mutex_lock
#undef g_mutex_unlock
#undef g_once_init_leave
#undef g_once_init_leave_pointer

WRAPPER void
g_mutex_lock (GMutex *mutex)
{
  FIND_REAL (g_mutex_lock);
  real (mutex);
  __tsan_acquire (mutex);
}

WRAPPER gboolean
g_mutex_trylock (GMutex *mutex)
{
  FIND_REAL (g_mutex_trylock);
  if (!real (mutex))
    return FALSE;
  __tsan_acquire (mutex);
  return TRUE;
}

WRAPPER void
g_mutex_unlock (GMutex *mutex)
{
  FIND_REAL (g_mutex_unlock);
  __tsan_release (mutex);
  real (mutex);
}

WRAPPER void
g_cond_wait (GCond *cond, GMutex *mutex)
{
  FIND_REAL (g_cond_wait);
  __tsan_release (mutex);
  real (cond, mutex);
  __tsan_acquire (mutex);
}

WRAPPER gboolean
g_cond_wait_until (GCond *cond, GMutex *mutex, gint64 end_time)
{
  FIND_REAL (g_cond_wait_until);
  __tsan_release (mutex);
  gboolean in_time = real (cond, mutex, end_time);
  __tsan_acquire (mutex);
  return in_time;
}

WRAPPER void
g_once_init_leave (volatile void *location, gsize result)
{
  FIND_REAL (g_once_init_leave);
  __tsan_release ((void *) location);
  real (location, result);
}

#if GLIB_CHECK_VERSION(2, 80, 0)
WRAPPER void
g_once_init_leave_pointer (void *location, gpointer result)
{
  FIND_REAL (g_once_init_leave_pointer);
  __tsan_release (location);
  real (location, result);
}
#endif

static _Thread_local GDestroyNotify pending_clear;

__attribute__ ((no_sanitize_thread)) static void
acquire_and_clear (gpointer block)
{
  __tsan_acquire (block);
  pending_clear (block);
}

WRAPPER void
g_atomic_rc_box_release_full (gpointer mem_block, GDestroyNotify clear_func)
{
  FIND_REAL (g_atomic_rc_box_release_full);
  __tsan_release (mem_block);
  pending_clear = clear_func;
  real (mem_block, clear_func ? acquire_and_clear : NULL);
}

WRAPPER void
gst_mini_object_unref (GstMiniObject *mini_object)
{
  FIND_REAL (gst_mini_object_unref);
  __tsan_release (mini_object);
  __tsan_acquire (mini_object);
  real (mini_object);
}
#endif
