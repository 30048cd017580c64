/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "contest.h"

#include <stdio.h>

#include "v4l2/format.h"
#include "webcam.h"

struct _Contest
{
  GPid pid;
  FILE *pipelines, *results;
};

Contest *
contest_new (void)
{
  Contest *contest = g_new0 (Contest, 1);
  g_autofree gchar *program = g_build_filename (
      g_getenv ("V4L2IO_BUILD"), "tests/contestant/contestant", NULL);
  gchar *argv[] = { program, NULL };
  g_autoptr (GError) error = NULL;
  gint in = -1, out = -1;

  g_spawn_async_with_pipes (NULL, argv, NULL, G_SPAWN_DO_NOT_REAP_CHILD, NULL,
      NULL, &contest->pid, &in, &out, NULL, &error);
  g_assert_no_error (error);
  contest->pipelines = fdopen (in, "w");
  contest->results = fdopen (out, "r");
  return contest;
}

void
contest_free (Contest *contest)
{
  fclose (contest->pipelines);
  fclose (contest->results);
  shell_end (contest->pid, FALSE);
  g_free (contest);
}

static void
leave_field (guint32 field)
{
  g_autoptr (V4l2IoDevice) device =
      v4l2io_device_open (NULL, "/dev/video0", NULL);
  V4l2IoFormat format;

  g_assert_true (v4l2io_format_get (
      device, v4l2io_device_video_type (device, FALSE), &format, NULL));
  format.field = field;
  g_assert_true (v4l2io_format_set (device, &format, NULL));
}

/* A driver remembers formats, standards, selections and controls. */
static Webcam *
renew_camera (const Mix *mix)
{
  if (mix->input == USB) {
    if (!g_file_test ("/sys/module/uvcvideo", G_FILE_TEST_EXISTS))
      load_usb ();
    return webcam_plug ("%s", mix->options);
  }

  g_autofree gchar *options = g_strconcat ("node_types=1 ", mix->options, NULL);
  load_vivid (options);
  select_input (mix->input);
  camera_control ("timestamp_source", mix->stamps_start);
  if (mix->field != V4L2_FIELD_ANY)
    leave_field (mix->field);
  return NULL;
}

static gchar *
text_of (const GstStructure *result, const gchar *field)
{
  const gchar *text = gst_structure_get_string (result, field);

  return g_strdup (text ? text : "");
}

Outcome
contest_play (Contest *contest, const Mix *mix, const gchar *source)
{
  g_autoptr (Webcam) webcam = renew_camera (mix);
  g_autofree gchar *line = NULL;
  gsize size = 0;

  fprintf (contest->pipelines, "%s %s\n", source, mix->pipeline->str);
  fflush (contest->pipelines);
  g_assert_cmpint (getline (&line, &size, contest->results), >, 0);

  g_autoptr (GstStructure) result =
      gst_structure_from_string (g_strchomp (line), NULL);
  g_assert_nonnull (result);
  Outcome outcome = { .caps = text_of (result, "caps"),
    .warning = text_of (result, "warning"),
    .error = text_of (result, "error") };
  g_assert_true (gst_structure_get (result, "frames", G_TYPE_INT,
      &outcome.frames, "warnings", G_TYPE_INT, &outcome.warnings, NULL));
  return outcome;
}

void
outcome_clear (Outcome *outcome)
{
  g_free (outcome->caps);
  g_free (outcome->warning);
  g_free (outcome->error);
}
