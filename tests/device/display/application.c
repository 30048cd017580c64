/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The KMS sink beside an application that has a plane of its own. */
#include <poll.h>
#include <unistd.h>

#include "commits.h"

/* The display is as fast as the video, and slow enough for any host. */
#define HERTZ 30
#define VIDEO \
  "videotestsrc is-live=true pattern=red ! " \
  "video/x-raw,format=BGRx,width=64,height=48,framerate=30/1 ! " \
  "v4l2iokmssink name=tap fd=%d"
#define REFRESHES 40

static gint
commit_with_sink (Run *run, drmModeAtomicReq *request)
{
  gint result = 1;

  g_signal_emit_by_name (
      run_element (run, "tap"), "atomic-commit", request, &result);
  return result;
}

/* A page flip of the primary plane. */
static drmModeAtomicReq *
new_request (guint32 framebuffer)
{
  drmModeAtomicReq *request = drmModeAtomicAlloc ();

  drmModeAtomicAddProperty (request, ids.primary, ids.framebuffer, framebuffer);
  return request;
}

/* As a toolkit does, which tries again a little later after EBUSY. */
static gboolean
commit_alone (gint fd, drmModeAtomicReq *request)
{
  struct drm_event_vblank event;
  gint result = drmModeAtomicCommit (
      fd, request, DRM_MODE_ATOMIC_NONBLOCK | DRM_MODE_PAGE_FLIP_EVENT, NULL);

  if (result != 0) {
    g_assert_cmpint (result, ==, -EBUSY);
    return FALSE;
  }
  g_assert_cmpint (poll (&(struct pollfd){ fd, POLLIN, 0 }, 1, 10000), ==, 1);
  g_assert_cmpint (read (fd, &event, sizeof event), ==, sizeof event);
  return TRUE;
}

static guint64
count_vblanks (Screen *screen)
{
  uint64_t sequence, time;

  g_assert_cmpint (
      drmCrtcGetSequence (screen->card->fd, screen->crtc, &sequence, &time), ==,
      0);
  return sequence;
}

/* In one commit each has every refresh, and otherwise every other. */
static void
test_refreshes (gconstpointer joins)
{
  g_auto (Screen) screen = open_screen ();
  gint fd = screen.card->fd, flips = 0;
  guint32 buffers[] = { light_up (&screen, HERTZ),
    make_framebuffer (fd, 800, 600, NULL) };
  g_autoptr (Run) run = run_new (VIDEO, fd);

  note_ids (&screen);
  run_shown (run, 3);
  gint64 before = run_stat (run, "tap", "frames");
  for (guint64 end = count_vblanks (&screen) + REFRESHES;
       count_vblanks (&screen) < end; sleep_ms (3)) {
    guint32 next = buffers[(flips + 1) % 2];
    g_autoptr (drmModeAtomicReq) request = new_request (next);

    if (joins)
      g_assert_cmpint (commit_with_sink (run, request), ==, 0);
    else if (!commit_alone (fd, request))
      continue;
    assert_crtc (&screen, 800, next);
    flips++;
  }

  gint least = joins ? REFRESHES - 4 : REFRESHES / 2 - 4;
  g_assert_cmpint (flips, >=, least);
  g_assert_cmpint (run_stat (run, "tap", "frames") - before, >=, least);
  g_assert_cmpint (run_stat (run, "tap", "dropped"), ==, 0);
}

static void
test_requests (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  guint32 desktop = light_up (&screen, HERTZ);
  guint32 next = make_framebuffer (screen.card->fd, 800, 600, NULL);
  g_autoptr (Run) run = run_new (VIDEO, screen.card->fd);

  note_ids (&screen);
  g_autoptr (drmModeAtomicReq) empty = drmModeAtomicAlloc ();
  g_autoptr (drmModeAtomicReq) forth = new_request (next);
  g_autoptr (drmModeAtomicReq) back = new_request (desktop);
  g_autoptr (drmModeAtomicReq) too_small =
      new_request (make_framebuffer (screen.card->fd, 64, 64, NULL));

  g_assert_cmpint (commit_with_sink (run, forth), ==, -ENODEV);
  run_set_state (run, GST_STATE_READY);
  g_assert_cmpint (commit_with_sink (run, NULL), ==, -EINVAL);
  g_assert_cmpint (commit_with_sink (run, empty), ==, 0);
  g_assert_cmpint (commit_with_sink (run, forth), ==, 0);
  assert_crtc (&screen, 800, next);

  /* A request that the driver refuses costs the video nothing. */
  run_shown (run, 3);
  for (guint i = 0; i < 3; i++)
    g_assert_cmpint (commit_with_sink (run, too_small), ==, -ENOSPC);
  run_shown (run, 3);
  g_assert_cmpint (run_stat (run, "tap", "dropped"), ==, 0);

  /* No frame comes that it could go with. */
  run_set_state (run, GST_STATE_PAUSED);
  g_assert_cmpint (commit_with_sink (run, back), ==, 0);
  run_set_state (run, GST_STATE_NULL);
  assert_crtc (&screen, 800, desktop);
}

TESTS ({ "/display/application/takes-turns", test_refreshes, NULL },
    { "/display/application/joins", test_refreshes, "joins" },
    { "/display/application/requests", test_requests, NULL })
