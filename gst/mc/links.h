/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Enables a path's links, and disables those that are in its way. */
#pragma once

#include "mc/sharing.h"
#include "mc/snapshot.h"

/* Also enables the links of the @siblings, since no link can change once the
 * sensor streams. A competing input stays disabled if the user has named the
 * sensor. If any other link must be disabled, all are put back after the run.
 */
gboolean v4l2io_path_enable_links (V4l2IoPath *path, V4l2IoSnapshot *snapshot,
    const V4l2IoSiblings *siblings, GError **error);

/* Disables a link until the end of the run. Returns 0 or an errno. */
gint v4l2io_path_suspend_link (V4l2IoPath *path, V4l2IoSnapshot *snapshot,
    const V4l2IoLink *link, const gchar *reason);
