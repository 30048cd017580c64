/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/card.h"

#include <drm_fourcc.h>
#include <fcntl.h>

#include "kms/traits.h"
#include "v4l2/controls.h"
#include "v4l2/sysfs.h"

static void
card_clear (gpointer data)
{
  V4l2IoCard *card = data;

  v4l2io_close_fd (&card->fd);
  g_free (card->path);
}

V4l2IoCard *
v4l2io_card_ref (V4l2IoCard *card)
{
  return g_atomic_rc_box_acquire (card);
}

void
v4l2io_card_unref (V4l2IoCard *card)
{
  g_atomic_rc_box_release_full (card, card_clear);
}

V4l2IoCard *
v4l2io_card_open (const gchar *path, gint fd, GError **error)
{
  g_autoptr (V4l2IoCard) card = g_atomic_rc_box_new0 (V4l2IoCard);

  card->borrowed = fd >= 0;
  card->path = card->borrowed ? g_strdup_printf ("fd %d", fd) : g_strdup (path);
  card->fd = card->borrowed ? fcntl (fd, F_DUPFD_CLOEXEC, 0)
                            : v4l2io_open_node (NULL, path, error);
  if (card->fd < 0 && !card->borrowed)
    return NULL;

  if (card->fd < 0 ||
      drmSetClientCap (card->fd, DRM_CLIENT_CAP_ATOMIC, 1) != 0) {
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("%s is not a display with atomic mode setting. Choose another card, "
           "or use kmssink."),
        card->path);
    return NULL;
  }
  card->quirks = v4l2io_kms_traits_find (card->fd);
  return g_steal_pointer (&card);
}

gboolean
v4l2io_card_matches (V4l2IoCard *card, const gchar *driver, const gchar *bus)
{
  drmVersion *version = drmGetVersion (card->fd);
  gboolean matches =
      !driver || (version && g_strcmp0 (version->name, driver) == 0);

  drmFreeVersion (version);
  if (matches && bus) {
    /* The bus id is filled in for clients that ask for this interface. */
    drmSetVersion interface = { 1, 4, -1, -1 };
    drmSetInterfaceVersion (card->fd, &interface);

    gchar *id = drmGetBusid (card->fd);
    matches = id && g_ascii_strcasecmp (id, bus) == 0;
    drmFreeBusid (id);
  }
  return matches;
}

gboolean
v4l2io_card_is_gone (V4l2IoCard *card)
{
  struct drm_get_cap cap = { .capability = DRM_CAP_DUMB_BUFFER };

  return v4l2io_file_ioctl (
             NULL, card->path, card->fd, DRM_IOCTL_GET_CAP, &cap) == ENODEV;
}

guint32
v4l2io_card_add_blank (
    V4l2IoCard *card, guint width, guint height, guint32 fourcc)
{
  gboolean planar = fourcc == DRM_FORMAT_NV12;
  struct drm_mode_create_dumb dumb = { .width = width,
    .height = planar ? height * 3 / 2 : height,
    .bpp = planar ? 8 : (fourcc == DRM_FORMAT_YUYV ? 16 : 32) };
  guint32 id = 0;

  if (v4l2io_file_ioctl (
          NULL, card->path, card->fd, DRM_IOCTL_MODE_CREATE_DUMB, &dumb) != 0)
    return 0;
  drmModeAddFB2 (card->fd, width, height, fourcc,
      (guint32[4]){ dumb.handle, planar ? dumb.handle : 0 },
      (guint32[4]){ dumb.pitch, planar ? dumb.pitch : 0 },
      (guint32[4]){ 0, planar ? dumb.pitch * height : 0 }, &id, 0);
  drmCloseBufferHandle (card->fd, dumb.handle);
  return id;
}

gboolean
v4l2io_card_explain (
    V4l2IoCard *card, const gchar *call, gint code, GError **error)
{
  if (code == ENODEV)
    return v4l2io_fail (error, code,
        _ ("The display card %s was removed or disconnected."), card->path);
  if (code != EACCES && code != EPERM)
    return v4l2io_fail (error, code, _ ("%s: %s failed: %s."), card->path, call,
        g_strerror (code));

  g_autofree gchar *holders = v4l2io_find_holders (card->fd);
  return v4l2io_fail (error, EBUSY,
      _ ("Another program is DRM master of %s: %s. Stop it, switch to a text "
         "console, or pass a lease in the fd property."),
      card->path, holders ? holders : _ ("a compositor or display server"));
}

gboolean
v4l2io_card_become_master (V4l2IoCard *card, GError **error)
{
  return drmIsMaster (card->fd) || drmSetMaster (card->fd) == 0 ||
      v4l2io_card_explain (card, "drmSetMaster", EACCES, error);
}

static void
property_clear (gpointer data)
{
  drmModeFreeProperty (((V4l2IoKmsProperty *) data)->info);
}

void
v4l2io_kms_object_init (
    V4l2IoKmsObject *object, V4l2IoCard *card, guint32 id, guint32 type)
{
  drmModeObjectProperties *all =
      drmModeObjectGetProperties (card->fd, id, type);

  object->id = id;
  object->properties = g_array_new (FALSE, FALSE, sizeof (V4l2IoKmsProperty));
  g_array_set_clear_func (object->properties, property_clear);
  for (guint i = 0; all && i < all->count_props; i++) {
    V4l2IoKmsProperty property = { drmModeGetProperty (card->fd, all->props[i]),
      all->prop_values[i], FALSE, V4L2IO_KMS_LEAVE };

    if (property.info)
      g_array_append_val (object->properties, property);
  }
  drmModeFreeObjectProperties (all);
}

void
v4l2io_kms_object_clear (V4l2IoKmsObject *object)
{
  g_clear_pointer (&object->properties, g_array_unref);
}

static gboolean
same_name (const gchar *a, const gchar *b)
{
  g_autofree gchar *left = v4l2io_control_name (a),
                   *right = v4l2io_control_name (b);

  return g_str_equal (left, right);
}

V4l2IoKmsProperty *
v4l2io_kms_object_find (V4l2IoKmsObject *object, const gchar *name)
{
  for (guint i = 0; i < object->properties->len; i++) {
    V4l2IoKmsProperty *property =
        &g_array_index (object->properties, V4l2IoKmsProperty, i);

    if (same_name (property->info->name, name))
      return property;
  }
  return NULL;
}

guint32
v4l2io_kms_object_id_of (V4l2IoKmsObject *object, const gchar *name)
{
  V4l2IoKmsProperty *property = v4l2io_kms_object_find (object, name);

  return property ? property->info->prop_id : 0;
}

guint64
v4l2io_kms_object_original (V4l2IoKmsObject *object, const gchar *name)
{
  V4l2IoKmsProperty *property = v4l2io_kms_object_find (object, name);

  return property ? property->original : 0;
}

gboolean
v4l2io_kms_object_set (V4l2IoKmsObject *object, drmModeAtomicReq *request,
    const gchar *name, guint64 value)
{
  V4l2IoKmsProperty *property = v4l2io_kms_object_find (object, name);

  if (!property || (property->info->flags & DRM_MODE_PROP_IMMUTABLE))
    return FALSE;
  if (property->pending != V4L2IO_KMS_LEAVE)
    return TRUE;
  property->pending = V4L2IO_KMS_SET;
  return drmModeAtomicAddProperty (
             request, object->id, property->info->prop_id, value) >= 0;
}

gboolean
v4l2io_kms_object_set_enum (V4l2IoKmsObject *object, drmModeAtomicReq *request,
    const gchar *name, const gchar *value)
{
  V4l2IoKmsProperty *property = v4l2io_kms_object_find (object, name);

  for (gint i = 0; property && i < property->info->count_enums; i++) {
    guint64 number = property->info->enums[i].value;

    if (same_name (property->info->enums[i].name, value))
      return v4l2io_kms_object_set (object, request, name,
          property->info->flags & DRM_MODE_PROP_BITMASK ? 1ull << (number % 64)
                                                        : number);
  }
  return FALSE;
}

void
v4l2io_kms_object_restore (V4l2IoKmsObject *object, drmModeAtomicReq *request)
{
  for (guint i = 0; i < object->properties->len; i++) {
    V4l2IoKmsProperty *property =
        &g_array_index (object->properties, V4l2IoKmsProperty, i);

    if (!property->changed || property->pending != V4L2IO_KMS_LEAVE)
      continue;
    property->pending = V4L2IO_KMS_RESTORE;
    drmModeAtomicAddProperty (
        request, object->id, property->info->prop_id, property->original);
  }
}

void
v4l2io_kms_object_end_request (V4l2IoKmsObject *object, gboolean committed)
{
  for (guint i = 0; i < object->properties->len; i++) {
    V4l2IoKmsProperty *property =
        &g_array_index (object->properties, V4l2IoKmsProperty, i);

    if (committed && property->pending != V4L2IO_KMS_LEAVE)
      property->changed = property->pending == V4L2IO_KMS_SET;
    property->pending = V4L2IO_KMS_LEAVE;
  }
}
