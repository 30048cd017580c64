/* SPDX-License-Identifier: LGPL-2.1-or-later */
#pragma once

#include "compat.h"

void add_coded_tests (void);
void add_edid_tests (void);
void add_file_io_tests (void);
void add_format_tests (void);
void add_h264_tests (void);
void add_jpeg_tests (void);
void add_layout_tests (void);
void add_smoother_tests (void);
void add_decimate_tests (void);
void add_time_tests (void);
