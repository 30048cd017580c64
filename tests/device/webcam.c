/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "webcam.h"

#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "guest.h"

#define PATIENCE (60 * G_TIME_SPAN_SECOND)
#define POLL_INTERVAL (10 * G_TIME_SPAN_MILLISECOND)

struct _Webcam
{
  GPid pid;
  gchar *sysfs; /* a pattern for the USB device's folder */
  gchar *log_file;
  gchar *log;
};

void
load_usb (void)
{
  unload_drivers ();
  load_driver ("vhci-hcd");
  load_driver ("uvcvideo");
}

static gboolean
is_on_bus (Webcam *webcam)
{
  glob_t found;
  gboolean present = glob (webcam->sysfs, 0, NULL, &found) == 0;

  globfree (&found);
  return present;
}

static guint
count_usable_nodes (Webcam *webcam)
{
  g_autofree gchar *pattern =
      g_strconcat (webcam->sysfs, "/*:*/video4linux/video*", NULL);
  guint count = 0;
  glob_t found = { 0 };

  glob (pattern, 0, NULL, &found);
  for (gsize i = 0; i < found.gl_pathc; i++) {
    g_autofree gchar *node =
        g_strconcat ("/dev", strrchr (found.gl_pathv[i], '/'), NULL);
    gint fd = open (node, O_RDWR | O_CLOEXEC);

    count += fd >= 0 && close (fd) == 0;
  }
  globfree (&found);
  return count;
}

static void
start (Webcam *webcam, gchar **argv)
{
  posix_spawn_file_actions_t actions;

  posix_spawn_file_actions_init (&actions);
  posix_spawn_file_actions_addopen (&actions, STDOUT_FILENO, webcam->log_file,
      O_WRONLY | O_CREAT | O_TRUNC, 0644);
  g_assert_cmpint (
      posix_spawn (&webcam->pid, argv[0], &actions, NULL, argv, environ), ==,
      0);
  posix_spawn_file_actions_destroy (&actions);
}

Webcam *
webcam_plug (const gchar *format, ...)
{
  Webcam *webcam = g_new0 (Webcam, 1);
  g_auto (GStrv) argv = NULL;
  guint nodes = 2;
  gint port = 0;
  va_list args;

  va_start (args, format);
  g_autofree gchar *arguments = g_strdup_vprintf (format, args);
  va_end (args);

  g_autofree gchar *build = g_shell_quote (g_getenv ("V4L2IO_BUILD"));
  g_autofree gchar *command =
      g_strconcat (build, "/tests/webcam/webcam ", arguments, NULL);
  g_assert_true (g_shell_parse_argv (command, NULL, &argv, NULL));
  for (gchar **word = argv + 1; *word; word++) {
    if (g_str_equal (*word, "+"))
      nodes += 2;
    else if (g_str_has_prefix (*word, "port="))
      port = atoi (*word + strlen ("port="));
  }
  webcam->sysfs =
      g_strdup_printf ("/sys/devices/platform/vhci_hcd.0/usb*/*-%d", port + 1);
  webcam->log_file = g_strdup_printf ("/run/tmp/webcam-%d", port);
  g_assert_false (is_on_bus (webcam));
  start (webcam, argv);

  gint64 deadline = g_get_monotonic_time () + PATIENCE;
  while (count_usable_nodes (webcam) < nodes) {
    if (waitpid (webcam->pid, NULL, WNOHANG) != 0 ||
        g_get_monotonic_time () > deadline)
      g_error ("no camera came of %s", command);
    g_usleep (POLL_INTERVAL);
  }
  return webcam;
}

void
webcam_unplug (Webcam *webcam)
{
  gint64 deadline = g_get_monotonic_time () + PATIENCE;

  shell_end (webcam->pid, TRUE);
  /* The kernel removes the nodes before the device. */
  while (is_on_bus (webcam)) {
    g_assert_cmpint (g_get_monotonic_time (), <, deadline);
    g_usleep (POLL_INTERVAL);
  }
  unlink (webcam->log_file);
  g_free (webcam->sysfs);
  g_free (webcam->log_file);
  g_free (webcam->log);
  g_free (webcam);
}

const gchar *
webcam_log (Webcam *webcam)
{
  g_clear_pointer (&webcam->log, g_free);
  g_assert_true (
      g_file_get_contents (webcam->log_file, &webcam->log, NULL, NULL));
  return webcam->log;
}

void
webcam_signal (Webcam *webcam, gint number)
{
  g_assert_no_errno (kill (webcam->pid, number));
}

guint32
webcam_hash (guint n)
{
  static guint32 hashes[192];
  guint level = n % G_N_ELEMENTS (hashes);
  const guint8 pixel[] = { 32 + level, 128 };

  if (!hashes[level]) {
    hashes[level] = HASH_START;
    for (guint i = 0; i < 160 * 120; i++)
      hashes[level] = hash_bytes (hashes[level], pixel, sizeof pixel);
  }
  return hashes[level];
}
