/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Asks the other sources of a pipeline what they will need of a media graph. */
#pragma once

#include "core/node.h"
#include "mc/sharing.h"

/* For a node that has a path. It queries pads, so no lock may be held. */
void v4l2io_siblings_find (V4l2IoSiblings *siblings, V4l2IoNode *node);
void v4l2io_siblings_clear (V4l2IoSiblings *siblings);
