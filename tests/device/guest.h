/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The drivers in the guest, and the programs beside the test. */
#pragma once

#include <gst/video/video.h>
#include <setjmp.h>

#include "v4l2/controls.h"

#define SMALL "video/x-raw,format=YUY2,width=320,height=180,framerate=60/1"
#define VGA "video/x-raw,format=YUY2,width=640,height=480,framerate=60/1"
#define PAL "video/x-raw,format=YUY2,width=720,height=576"
#define TAP "fakesink name=tap enable-last-sample=false"

/* vivid's inputs. */
enum
{
  WEBCAM,
  TV,
  SVIDEO,
  HDMI
};

/* The ARM guests have few drivers, programs and elements. There this skips the
 * test, by a jump to skipped_test. In any other guest the test fails. */
G_GNUC_NORETURN void guest_lacks (const gchar *what);
extern jmp_buf skipped_test;

/* Asserts that the command succeeds, and returns what it printed. The text
 * lasts until the next call. */
const gchar *shell (const gchar *format, ...) G_GNUC_PRINTF (1, 2);
/* The same command in the background, until it is waited for. */
GPid shell_start (const gchar *format, ...) G_GNUC_PRINTF (1, 2);
void shell_end (GPid pid, gboolean kill_it);

gboolean has_driver (const gchar *name);
void unload_drivers (void);
void load_driver (const gchar *name_and_parameters);

/* Whether this run gives vivid videobuf2-dma-contig, and not vmalloc. */
gboolean has_dma_contig (void);
/* vivid alone: video0 captures a still picture, and video1 outputs. */
void load_vivid (const gchar *parameters);
/* The same, with the HDMI output looped to the HDMI input at 640x480. */
void load_vivid_loop (const gchar *parameters);
/* vim2m as video0, and vicodec's encoder and decoder as video1 and video2. */
void load_m2m (void);
/* v4l2loopback alone, as video20. */
void load_loopback (const gchar *parameters);

void set_control (const gchar *node, const gchar *name, gint value);
gint64 get_control (const gchar *node, const gchar *name);
#define camera_control(name, value) set_control ("/dev/video0", name, value)
void select_input (gint input);

/* The hash of a frame that v4l2-ctl captures from @node after the options. */
guint32 reference_hash (const gchar *node, const gchar *options);
guint32 hash_bytes (guint32 hash, const guint8 *data, gsize size);
#define HASH_START 2166136261u

gboolean kernel_is_at_least (guint major, guint minor);
/* Skips the test, and is TRUE, on an older kernel, whose vivid has this @lack.
 */
gboolean skip_before_kernel (guint major, guint minor, const gchar *lack);
/* GStreamer has custom metas since 1.20. */
#define HAS_CUSTOM_METAS GST_CHECK_VERSION (1, 20, 0)
/* Whether the kernel has dma-heaps or udmabuf. */
gboolean has_heaps (void);
/* Skips the test, and is TRUE, if it has neither. */
gboolean skip_without_heaps (void);
/* The same if vivid has videobuf2-dma-contig, for a test that imports scattered
 * pages. vivid has no USERPTR then, and the guest has no CMA heap. */
gboolean skip_with_dma_contig (void);

guint count_descriptors (void);
/* Of video nodes and dmabufs. */
guint count_mappings (void);

void assert_matches_at (
    const gchar *where, const gchar *text, const gchar *pattern);
#define assert_matches(text, pattern) \
  assert_matches_at (G_STRLOC, text, pattern)
