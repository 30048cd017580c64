/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* An open DRM card, its logged calls, and the properties of its mode-setting
 * objects. */
#pragma once

#include <xf86drm.h>
#include <xf86drmMode.h>

#include "v4l2/ioctl.h"

/* What a driver does differently, where a TEST_ONLY commit does not tell. Each
 * names the one file that acts on it. */
typedef enum
{
  /* It accepts a new format, pitch or encoding for the primary plane of an
   * active CRTC, and programs them only when the CRTC is next enabled. commit.c
   */
  V4L2IO_KMS_LATCHES_LAYOUT = 1 << 0,
  /* It accepts any rectangles, and scans out the whole framebuffer. commit.c */
  V4L2IO_KMS_IGNORES_RECTANGLES = 1 << 1,
  /* It moves its dumb buffers for scanout, while a camera that has imported
   * them goes on writing to the old pages. presenter.c */
  V4L2IO_KMS_MOVES_BUFFERS = 1 << 2,
  /* It accepts a framebuffer that is wider than the mode, and reads its lines
   * as if they were not. commit.c */
  V4L2IO_KMS_IGNORES_PITCH = 1 << 3,
  /* It copies or composes each frame with the CPU, and so has no DMA mapping
   * that could go stale. */
  V4L2IO_KMS_READS_WITH_CPU = 1 << 4,
} V4l2IoKmsQuirk;

/* Immutable and reference-counted. A pool may keep it after its owner has gone.
 */
typedef struct
{
  GWeakRef owner; /* for the log */
  gint fd;
  gchar *path;
  gchar *driver;
  gboolean borrowed; /* the open file is the application's too */
  gint borrowed_fd; /* its descriptor, which is only compared */
  guint64 instance; /* see v4l2io_sysfs_instance() */
  guint quirks; /* V4l2IoKmsQuirk */
} V4l2IoCard;

/* With @fd, that descriptor is used; else @path is opened. */
V4l2IoCard *v4l2io_card_open (
    GstObject *owner, const gchar *path, gint fd, GError **error);
V4l2IoCard *v4l2io_card_ref (V4l2IoCard *card);
void v4l2io_card_unref (V4l2IoCard *card);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoCard, v4l2io_card_unref)

/* Logs a call of libdrm under the name of its ioctl, and is 0 or its errno.
 * @failed is evaluated first, so the arguments after it may be its results.
 * Those are a printf format and its values, evaluated only if the log is on. */
#define V4L2IO_DRM_CALL(card, ioctl, per_frame, failed, ...) \
  ((failed) ? (void) 0 : (void) (errno = 0), \
      V4L2IO_IS_LOGGING ? v4l2io_card_log (card, "DRM_IOCTL_" #ioctl, \
                              per_frame, __VA_ARGS__) \
                        : errno)
#define V4L2IO_DRM(card, ioctl, ...) \
  V4L2IO_DRM_CALL (card, ioctl, FALSE, __VA_ARGS__)
gint v4l2io_card_log (V4l2IoCard *card, const gchar *name, gboolean per_frame,
    const gchar *format, ...) G_GNUC_PRINTF (4, 5);

/* Whether @fd is the same open file, or without one, @path the same device. */
gboolean v4l2io_card_is_same (V4l2IoCard *card, const gchar *path, gint fd);
/* Each of the two may be NULL for any. */
gboolean v4l2io_card_matches (
    V4l2IoCard *card, const gchar *driver, const gchar *bus);
/* Without @may_take, it only asks. */
gboolean v4l2io_card_become_master (V4l2IoCard *card, gboolean may_take);
gboolean v4l2io_card_is_gone (V4l2IoCard *card);
/* Turns the errno of a failed call into an error. Always FALSE. */
gboolean v4l2io_card_explain (
    V4l2IoCard *card, const gchar *call, gint code, GError **error);

/* Those that make an object return its handle or id, or 0 with errno set. Those
 * that free one do nothing for 0. */
guint32 v4l2io_card_create_dumb (
    V4l2IoCard *card, guint width, guint height, guint bpp, guint32 *pitch);
void v4l2io_card_close_handle (V4l2IoCard *card, guint32 handle);
guint32 v4l2io_card_add_fb (V4l2IoCard *card, const drmModeFB2 *fb);
/* A zeroed one, of XRGB8888, YUYV or NV12. */
guint32 v4l2io_card_add_blank_fb (
    V4l2IoCard *card, guint width, guint height, guint32 fourcc);
void v4l2io_card_remove_fb (V4l2IoCard *card, guint32 id);
guint32 v4l2io_card_create_blob (
    V4l2IoCard *card, gconstpointer data, gsize size);
void v4l2io_card_destroy_blob (V4l2IoCard *card, guint32 id);
/* NULL for an @id of 0, and on failure. */
drmModePropertyBlobRes *v4l2io_card_read_blob (V4l2IoCard *card, guint32 id);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModePropertyBlobRes, drmModeFreePropertyBlob)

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

/* Whether it is writable, and @value is in its range or among its values. */
gboolean v4l2io_kms_property_takes (
    const V4l2IoKmsProperty *property, guint64 value);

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

#define V4L2IO_KMS_MAX_FLAT 8

/* An atomic request. Starts zeroed. */
typedef struct
{
  drmModeAtomicReq *atomic;
  /* The same in the kernel's form, while each object has one property. */
  struct
  {
    gint count;
    guint32 objects[V4L2IO_KMS_MAX_FLAT];
    guint32 counts[V4L2IO_KMS_MAX_FLAT];
    guint32 properties[V4L2IO_KMS_MAX_FLAT];
    guint64 values[V4L2IO_KMS_MAX_FLAT];
  } flat;
  GString *text; /* for the log, if that is on */
} V4l2IoKmsRequest;

/* Adds nothing if @property is NULL. */
void v4l2io_kms_request_add (V4l2IoKmsRequest *request, guint32 object,
    const V4l2IoKmsProperty *property, guint64 value);
void v4l2io_kms_request_merge (
    V4l2IoKmsRequest *request, drmModeAtomicReq *other);
/* Empties it, and keeps its memory. */
void v4l2io_kms_request_reset (V4l2IoKmsRequest *request);
/* Returns 0 or an errno. Only a page flip has @user_data. */
gint v4l2io_kms_request_commit (V4l2IoKmsRequest *request, V4l2IoCard *card,
    guint32 flags, gpointer user_data);
void v4l2io_kms_request_clear (V4l2IoKmsRequest *request);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (V4l2IoKmsRequest, v4l2io_kms_request_clear)

/* These are FALSE if the object lacks the property or the value. The first
 * value that a request is given for a property stands. */
gboolean v4l2io_kms_object_set (V4l2IoKmsObject *object,
    V4l2IoKmsRequest *request, const gchar *name, guint64 value);
gboolean v4l2io_kms_object_set_enum (V4l2IoKmsObject *object,
    V4l2IoKmsRequest *request, const gchar *name, const gchar *value);

/* Adds the original value of each property that we have changed, or only of
 * the one with @name. */
void v4l2io_kms_object_restore (
    V4l2IoKmsObject *object, V4l2IoKmsRequest *request, const gchar *name);

/* Must follow each request, whether or not that has taken effect. */
void v4l2io_kms_object_end_request (
    V4l2IoKmsObject *object, gboolean committed);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (drmModeAtomicReq, drmModeAtomicFree)
