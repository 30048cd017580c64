/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "guest.h"

#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/control-values.h"

#define OUTPUT_FILE "/run/tmp/shell-output"

#define COMMAND_NOT_FOUND 127

jmp_buf skipped_test;

void
guest_lacks (const gchar *what)
{
#ifdef __x86_64__
  g_error ("the guest lacks %s", what);
#else
  gchar *reason =
      g_strdelimit (g_strconcat ("the guest lacks ", what, NULL), "\n", ' ');

  g_test_skip (reason);
  g_free (reason);
  longjmp (skipped_test, 1);
#endif
}

/* posix_spawn(), since forking a process under ASan is slow. */
static GPid
spawn (const gchar *command)
{
  gchar *argv[] = { "bash", "-ec", (gchar *) command, NULL };
  GPid pid = 0;

  g_assert_cmpint (
      posix_spawn (&pid, "/bin/bash", NULL, NULL, argv, environ), ==, 0);
  return pid;
}

const gchar *
shell (const gchar *format, ...)
{
  static gchar *output;
  va_list args;
  gint status = -1;

  va_start (args, format);
  g_autofree gchar *command = g_strdup_vprintf (format, args);
  va_end (args);

  g_autofree gchar *redirected =
      g_strdup_printf ("exec >" OUTPUT_FILE " 2>&1; %s", command);
  waitpid (spawn (redirected), &status, 0);
  g_clear_pointer (&output, g_free);
  g_file_get_contents (OUTPUT_FILE, &output, NULL, NULL);
  if (WEXITSTATUS (status) == COMMAND_NOT_FOUND ||
      (status != 0 && strstr (output, "no element \"")))
    guest_lacks (output);
  if (status != 0)
    g_error ("status %d from %s: %s", status, command, output);
  return output;
}

GPid
shell_start (const gchar *format, ...)
{
  va_list args;

  va_start (args, format);
  g_autofree gchar *command = g_strdup_vprintf (format, args);
  va_end (args);

  g_autofree gchar *quiet =
      g_strdup_printf ("exec %s >/dev/null 2>&1", command);
  return spawn (quiet);
}

void
shell_end (GPid pid, gboolean kill_it)
{
  gint status = -1;

  if (kill_it)
    kill (pid, SIGKILL);
  waitpid (pid, &status, 0);
  g_assert_true (kill_it || status == 0);
}

void
unload_drivers (void)
{
  static const gchar *const names[] = { "vivid", "vim2m", "vicodec", "vimc",
    "visl", "v4l2loopback", "uvcvideo", "sdr_tx" };

  /* A driver that is still in use means a descriptor or a mapping has leaked.
   */
  for (guint i = 0; i < G_N_ELEMENTS (names); i++) {
    for (guint tries = 0;
         syscall (SYS_delete_module, names[i], 0) != 0 && errno != ENOENT;
         tries++) {
      if (tries == 100)
        g_error ("cannot unload %s: %s", names[i], g_strerror (errno));
      g_usleep (G_USEC_PER_SEC / 50);
    }
  }
}

gboolean
has_driver (const gchar *name)
{
  static gchar *modules;
  g_autofree gchar *file = g_strdup_printf ("/%s.ko", name);

  if (!modules) {
    struct utsname system;

    uname (&system);
    g_autofree gchar *path = g_strdup_printf ("%s/lib/modules/%s/modules.dep",
        g_getenv ("V4L2IO_GUEST"), system.release);
    g_assert_true (g_file_get_contents (path, &modules, NULL, NULL));
    g_strdelimit (modules, "-", '_');
  }
  return strstr (modules, g_strdelimit (file, "-", '_')) != NULL;
}

static void
need_driver (const gchar *name_and_parameters)
{
  g_autofree gchar *name =
      g_strndup (name_and_parameters, strcspn (name_and_parameters, " "));

  if (!has_driver (name))
    guest_lacks (name);
}

void
load_driver (const gchar *name_and_parameters)
{
  need_driver (name_and_parameters);
  shell ("modprobe -d \"$V4L2IO_GUEST\" %s", name_and_parameters);
}

gboolean
has_dma_contig (void)
{
  return g_strcmp0 (g_getenv ("V4L2IO_DMA_CONTIG"), "1") == 0;
}

gboolean
skip_with_dma_contig (void)
{
  if (has_dma_contig ())
    g_test_skip ("videobuf2-dma-contig takes no scattered pages");
  return has_dma_contig ();
}

void
load_vivid (const gchar *parameters)
{
  /* A test's own allocators come later, and so count. */
  g_autofree gchar *module = g_strconcat (
      "vivid ", has_dma_contig () ? "allocators=1,1 " : "", parameters, NULL);

  unload_drivers ();
  load_driver (module);
  camera_control ("osd_text_mode", 2);
  camera_control ("show_border", 1);
  camera_control ("show_square", 1);
  camera_control ("timestamp_source", 1);
}

void
load_vivid_loop (const gchar *parameters)
{
  load_vivid (parameters);
  shell ("v4l2-ctl -d1 -o1; v4l2-ctl -d1 --set-dv-bt-timings index=0; v4l2-ctl "
         "-i3; v4l2-ctl --set-dv-bt-timings index=0");
  if (kernel_is_at_least (6, 11))
    camera_control ("hdmi_000_0_is_connected_to", 2);
  else
    camera_control ("loop_video", 1);
}

void
load_m2m (void)
{
  unload_drivers ();
  load_driver ("vim2m default_transtime=1");
  load_driver ("vicodec");
}

void
load_loopback (const gchar *parameters)
{
  need_driver ("v4l2loopback");
  unload_drivers ();
  shell ("if [ \"$V4L2IO_LOOPBACK\" ]; then insmod \"$V4L2IO_LOOPBACK\" "
         "video_nr=20 %s; "
         "else modprobe -d \"$V4L2IO_GUEST\" v4l2loopback video_nr=20 %s; fi",
      parameters, parameters);
}

static V4l2IoControl
find_control (V4l2IoDevice *device, const gchar *wanted)
{
  g_assert_nonnull (device);
  g_autoptr (GArray) controls = v4l2io_list_controls (device);
  const V4l2IoControl *found = v4l2io_controls_find_by_name (controls, wanted);

  if (!found)
    g_error ("%s has no control %s", device->path, wanted);
  return *found;
}

void
set_control (const gchar *node, const gchar *name, gint value)
{
  g_autoptr (V4l2IoDevice) device = v4l2io_device_open (NULL, node, NULL);

  g_assert_true (v4l2io_control_set_int (
      device, find_control (device, name).info.id, value));
}

gint64
get_control (const gchar *node, const gchar *name)
{
  g_autoptr (V4l2IoDevice) device = v4l2io_device_open (NULL, node, NULL);
  g_auto (V4l2IoControl) control = find_control (device, name);

  g_assert_true (
      v4l2io_control_read (device, &control, V4L2IO_NO_REQUEST, NULL));
  return control.number;
}

void
select_input (gint input)
{
  g_autoptr (V4l2IoDevice) device =
      v4l2io_device_open (NULL, "/dev/video0", NULL);

  g_assert_true (device && v4l2io_device_try (device, VIDIOC_S_INPUT, &input));
}

__attribute__ ((no_sanitize ("address", "undefined"))) guint32
hash_bytes (guint32 hash, const guint8 *data, gsize size)
{
  for (gsize i = 0; i < size; i++)
    hash = (hash ^ data[i]) * 16777619u;
  return hash;
}

guint32
reference_hash (const gchar *node, const gchar *options)
{
  g_autofree gchar *data = NULL;
  gsize size = 0;

  shell ("timeout 600 v4l2-ctl -d %s %s --stream-mmap --stream-skip=3 "
         "--stream-count=1 --stream-to=/run/tmp/frame",
      node, options);
  g_assert_true (g_file_get_contents ("/run/tmp/frame", &data, &size, NULL));
  g_assert_cmpuint (size, >, 0);
  return hash_bytes (HASH_START, (const guint8 *) data, size);
}

gboolean
kernel_is_at_least (guint major, guint minor)
{
  struct utsname name;
  gchar *rest;

  uname (&name);
  guint64 own = g_ascii_strtoull (name.release, &rest, 10);
  return own > major ||
      (own == major && g_ascii_strtoull (rest + 1, NULL, 10) >= minor);
}

gboolean
skip_before_kernel (guint major, guint minor, const gchar *lack)
{
  if (!kernel_is_at_least (major, minor))
    g_test_skip (lack);
  return !kernel_is_at_least (major, minor);
}

gboolean
has_heaps (void)
{
  return g_file_test ("/dev/dma_heap/system", G_FILE_TEST_EXISTS) ||
      g_file_test ("/dev/udmabuf", G_FILE_TEST_EXISTS);
}

gboolean
skip_without_heaps (void)
{
  if (!has_heaps ())
    g_test_skip ("this kernel has neither dma-heaps nor udmabuf");
  return !has_heaps ();
}

void
assert_matches_at (const gchar *where, const gchar *text, const gchar *pattern)
{
  if (!text || !g_regex_match_simple (pattern, text, G_REGEX_DOTALL, 0))
    g_error ("%s: \"%s\" does not match \"%s\"", where, text, pattern);
}

guint
count_descriptors (void)
{
  g_autoptr (GDir) dir = g_dir_open ("/proc/self/fd", 0, NULL);
  guint count = 0;

  while (g_dir_read_name (dir))
    count++;
  return count;
}

guint
count_mappings (void)
{
  g_autofree gchar *maps = NULL;
  guint count = 0;

  g_assert_true (g_file_get_contents ("/proc/self/maps", &maps, NULL, NULL));
  g_auto (GStrv) lines = g_strsplit (maps, "\n", -1);
  for (gchar **line = lines; *line; line++)
    count += strstr (*line, "/dev/video") || strstr (*line, "dmabuf");
  return count;
}
