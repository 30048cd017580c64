/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Recognizes a device after it is plugged in again.
 *
 * Nothing that a camera reports is unique: cheap ones share a serial number or
 * have none, and the functions of one device share everything. So the other
 * nodes are recorded too. A node that existed while our camera was connected
 * belongs to another camera. */
#pragma once

#include "v4l2/device.h"

typedef struct _V4l2IoIdentity V4l2IoIdentity;

/* The identity of @device, which has one of the @caps. It inherits what
 * @before, if given, knows of identical devices. */
V4l2IoIdentity *v4l2io_identity_new (
    V4l2IoDevice *device, guint32 caps, const V4l2IoIdentity *before);
void v4l2io_identity_free (V4l2IoIdentity *identity);

/* Whether @device has stayed connected since the identity was taken. */
gboolean v4l2io_identity_is (
    const V4l2IoIdentity *identity, const V4l2IoDevice *device);

/* Before the lost device is closed. */
void v4l2io_identity_note_loss (V4l2IoIdentity *identity, V4l2IoDevice *device);

/* Opens the device if it is back. If @spec names a device and not just a node,
 * it may also be a new one of another model. The error is ENOTUNIQ if there is
 * a device that may or may not be the right one. */
V4l2IoDevice *v4l2io_identity_find (
    V4l2IoIdentity *identity, const gchar *spec, GError **error);
