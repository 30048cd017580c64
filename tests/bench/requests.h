/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The meter's part for stateless decoders. */
#pragma once

/* Gives a newly opened decoder the mode "slice" or "frame". */
void requests_choose_mode (int fd, const char *mode);
/* Makes an ioctl, and times it if visl may draw its picture in it. That is the
 * later one of queueing the request and queueing the picture's buffer. */
int requests_ioctl (int fd, unsigned long request, void *arg);
void requests_reset (void);
void requests_print (long long frames);
