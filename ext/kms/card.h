/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* An open DRM card, and the properties of its mode-setting objects. */
#pragma once

#include <xf86drm.h>
#include <xf86drmMode.h>

#include "v4l2/ioctl.h"

/* Reference-counted. */
typedef struct
{
  gint fd;
  gchar *path;
  gboolean borrowed; /* the open file is the application's too */
  guint quirks; /* V4l2IoKmsTrait */
} V4l2IoCard;

/* With @fd, that descriptor is used; else @path is opened. */
V4l2IoCard *v4l2io_card_open (const gchar *path, gint fd, GError **error);
V4l2IoCard *v4l2io_card_ref (V4l2IoCard *card);
void v4l2io_card_unref (V4l2IoCard *card);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoCard, v4l2io_card_unref)

/* Each of the two may be NULL for any. */
gboolean v4l2io_card_matches (
    V4l2IoCard *card, const gchar *driver, const gchar *bus);
gboolean v4l2io_card_become_master (V4l2IoCard *card, GError **error);

gboolean v4l2io_card_is_gone (V4l2IoCard *card);

/* A zeroed one, of XRGB8888, YUYV or NV12. Returns its id, or 0. */
guint32 v4l2io_card_add_blank (
    V4l2IoCard *card, guint width, guint height, guint32 fourcc);

/* Turns the errno of a failed call into an error. Always FALSE. */
gboolean v4l2io_card_explain (
    V4l2IoCard *card, const gchar *call, gint code, GError **error);

typedef struct
{
  drmModePropertyRes *info;
  guint64 original;
  gboolean changed; /* by a commit of ours */
  /* What the request that is being made does with it. */
  enum
  {
    V4L2IO_KMS_LEAVE,
    V4L2IO_KMS_SET,
    V4L2IO_KMS_RESTORE
  } pending;
} V4l2IoKmsProperty;

/* A connector, CRTC or plane, with its properties as they were found. */
typedef struct
{
  guint32 id;
  GArray *properties;
} V4l2IoKmsObject;

void v4l2io_kms_object_init (
    V4l2IoKmsObject *object, V4l2IoCard *card, guint32 id, guint32 type);
void v4l2io_kms_object_clear (V4l2IoKmsObject *object);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (V4l2IoKmsObject, v4l2io_kms_object_clear)

/* Names match whatever their case, and '-' and '_' stand for a space. */
V4l2IoKmsProperty *v4l2io_kms_object_find (
    V4l2IoKmsObject *object, const gchar *name);
/* Both are 0 for a property that the object lacks. */
guint32 v4l2io_kms_object_id_of (V4l2IoKmsObject *object, const gchar *name);
guint64 v4l2io_kms_object_original (V4l2IoKmsObject *object, const gchar *name);

/* These are FALSE if the object lacks the property or the value. The first
 * value that a request is given for a property stands. */
gboolean v4l2io_kms_object_set (V4l2IoKmsObject *object,
    drmModeAtomicReq *request, const gchar *name, guint64 value);
gboolean v4l2io_kms_object_set_enum (V4l2IoKmsObject *object,
    drmModeAtomicReq *request, const gchar *name, const gchar *value);

/* Adds the original value of each property that we have changed. */
void v4l2io_kms_object_restore (
    V4l2IoKmsObject *object, drmModeAtomicReq *request);

/* Must follow each request, whether or not that has taken effect. */
void v4l2io_kms_object_end_request (
    V4l2IoKmsObject *object, gboolean committed);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModeAtomicReq, drmModeAtomicFree)
