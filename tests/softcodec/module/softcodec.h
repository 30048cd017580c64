/* SPDX-License-Identifier: GPL-2.0 OR LGPL-2.1-or-later */
/* The page that the driver and its firmware share. The firmware maps /dev/softcodec, waits in
 * read() for an order, and answers with write(). Every answer also describes the instance's next
 * result. */
#pragma once
#include <linux/types.h>

enum {
	SOFT_LOOK,
	SOFT_FEED,
	SOFT_TAKE,
	SOFT_DRAIN,
	SOFT_FLUSH,
	SOFT_CLOSE
};
enum {
	SOFT_NOTHING,
	SOFT_HEADER,
	SOFT_RESULT,
	SOFT_END
};

struct soft_mail {
	__u32 order, instance, encodes, coded, raw;
	__s32 stride, rows; /* the layout of a picture in data */
	__s32 size;	    /* of data */
	__u32 flags;	    /* V4L2_BUF_FLAG_* */
	__s64 timestamp;
	struct {
		__s32 width, height, rate_n, rate_d, colorspace, bitrate, profile, level, gop,
			b_frames, joined, repeat;
	} encoder;
	struct {
		__u32 state, count, width, height, field, colorspace;
	} next;
	__u8 data[8 << 20] __attribute__((aligned(64)));
};
