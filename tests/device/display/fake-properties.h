/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Gives vkms the KMS properties of other drivers. */
#pragma once

#include "commits.h"

typedef struct
{
  const gchar *name; /* a real property of this name is hidden */
  guint32 object; /* 0 if no object has it */
  guint32 flags;
  guint64 value; /* the last that was committed */
  guint64 range[2];
  const gchar *enums[12]; /* by value or bit, with NULL in the gaps */
  guint8 blob[32]; /* the start of the last that was committed, or zeros */
} FakeProperty;

/* Sets shim.before. The array must outlive the sink. */
void fake_properties (FakeProperty *properties, guint count);
/* That hook, for another to call. */
gint answer_for_fakes (gint fd, guint32 request, gpointer arg);

/* Goes to the driver, past the shim. Returns 0 or an errno. */
gint real_ioctl (gint fd, guint32 request, gpointer arg);
