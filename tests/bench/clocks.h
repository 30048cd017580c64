/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Clocks in ns. In the benchmark's guest, that is also a count of instructions.
 */
#pragma once

#include <time.h>

static inline long long
now (clockid_t clock)
{
  struct timespec t;

  clock_gettime (clock, &t);
  return t.tv_sec * 1000000000LL + t.tv_nsec;
}

static inline long long
cpu_time (void)
{
  return now (CLOCK_PROCESS_CPUTIME_ID);
}
