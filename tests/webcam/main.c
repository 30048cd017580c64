/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A USB camera for the kernel's uvcvideo driver, plugged into vhci-hcd.
 *
 * Usage: webcam [OPTION=VALUE...] FOURCC WxH@RATE[,RATE...]... [FOURCC ...]
 *
 * options.h has the options. A `+` among the formats starts another function of
 * the same device, like a laptop's infrared camera. What the camera is asked
 * and what it sends goes to stdout as JSON lines. SIGUSR1 switches between one
 * and two periods a frame, or triggers one. Ending the process, or the thread
 * that started it, pulls the plug. */
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>

#include "cable.h"
#include "options.h"
#include "pictures.h"
#include "stream.h"
#include "system.h"

static void
on_signal (int number)
{
  (void) number;
  if (options.trigger)
    stream_trigger ();
  else
    options.slow = options.slow == 1 ? 2 : 1;
}

int
main (int argc, char **argv)
{
  sigset_t usr1, unblocked;

  /* A camera that is left behind keeps the guest from ending. */
  prctl (PR_SET_PDEATHSIG, SIGKILL);

  /* The signal comes only in ppoll(), so that it cuts no message short. */
  sigemptyset (&unblocked);
  sigemptyset (&usr1);
  sigaddset (&usr1, SIGUSR1);
  sigprocmask (SIG_BLOCK, &usr1, NULL);
  sigaction (SIGUSR1, &(struct sigaction){ .sa_handler = on_signal }, NULL);

  setlinebuf (stdout);
  options_parse (argv + MIN (argc, 1));
  pictures_load ();

  struct pollfd cable = { cable_plug_in (), POLLIN, 0 };
  for (;;) {
    int64_t wait = cable_serve ();

    wait -= now ();
    struct timespec timeout = { 0, MAX (0, MIN (wait, SECOND - 1)) };
    if (ppoll (&cable, 1, &timeout, &unblocked) > 0)
      cable_take_command ();
  }
}
