/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/card.h"

#include <drm_fourcc.h>
#include <fcntl.h>
#include <linux/kcmp.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "v4l2/controls.h"
#include "v4l2/fourcc.h"
#include "v4l2/sysfs.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

/* Each row gives the source in which its quirks can be read. */
static const struct
{
  const gchar *driver;
  guint quirks;
} drivers[] = {
  /* lcdif_kms.c: lcdif_plane_primary_atomic_update() sets only the address. */
  { "imx-lcdif", V4L2IO_KMS_LATCHES_LAYOUT },
  /* mxsfb_kms.c: only mxsfb_crtc_mode_set_nofb() calls mxsfb_set_formats(),
   * and mxsfb_plane_atomic_check() allows a cut although no pitch is set. */
  { "mxsfb-drm", V4L2IO_KMS_LATCHES_LAYOUT | V4L2IO_KMS_IGNORES_PITCH },
  /* qxl_display.c: qxl_primary_atomic_check(), qxl_primary_atomic_update(). */
  { "qxl", V4L2IO_KMS_IGNORES_RECTANGLES | V4L2IO_KMS_MOVES_BUFFERS },
  /* The users of drm_gem_vram_helper.c: drm_gem_vram_bo_driver_move_notify().
   */
  { "bochs-drm", V4L2IO_KMS_MOVES_BUFFERS },
  { "hibmc", V4L2IO_KMS_MOVES_BUFFERS },
  { "vboxvideo", V4L2IO_KMS_MOVES_BUFFERS },
  { "ast", V4L2IO_KMS_MOVES_BUFFERS },
  /* Users of the shadow plane helpers: drm_gem_begin_shadow_fb_access(). */
  { "vkms", V4L2IO_KMS_READS_WITH_CPU },
  { "udl", V4L2IO_KMS_READS_WITH_CPU },
  { "simpledrm", V4L2IO_KMS_READS_WITH_CPU },
};

/* In the order of V4l2IoKmsQuirk. */
static const gchar *const quirk_names[] = { "LATCHES_LAYOUT",
  "IGNORES_RECTANGLES", "MOVES_BUFFERS", "IGNORES_PITCH", "READS_WITH_CPU" };

gint
v4l2io_card_log (V4l2IoCard *card, const gchar *name, gboolean per_frame,
    const gchar *format, ...)
{
  gint code = errno;
  GstObject *owner = g_weak_ref_get (&card->owner);
  va_list args;

  va_start (args, format);
  gchar *arguments = g_strdup_vprintf (format, args);
  va_end (args);
  v4l2io_log_call (owner, card->path, name, per_frame, code, "%s", arguments);
  g_free (arguments);
  gst_clear_object (&owner);
  return errno = code;
}

static void
card_clear (gpointer data)
{
  V4l2IoCard *card = data;

  v4l2io_close_fd (&card->fd);
  g_weak_ref_clear (&card->owner);
  g_free (card->path);
  g_free (card->driver);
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

static void
identify_driver (V4l2IoCard *card, GstObject *owner)
{
  drmVersion *version = drmGetVersion (card->fd);

  V4L2IO_DRM (card, VERSION, !version, "name=%s", version ? version->name : "");
  card->driver = g_strdup (version && version->name ? version->name : "");
  drmFreeVersion (version);

  for (guint i = 0; i < G_N_ELEMENTS (drivers); i++) {
    if (g_str_equal (card->driver, drivers[i].driver))
      card->quirks = drivers[i].quirks;
  }
  for (guint bit = 0; bit < G_N_ELEMENTS (quirk_names); bit++) {
    if (card->quirks >> bit & 1)
      GST_DEBUG_OBJECT (
          owner, "driver %s has the quirk %s", card->driver, quirk_names[bit]);
  }
}

/* Without sysfs, devtmpfs shows a removal by unlinking the node. */
static guint64
read_instance (gint fd)
{
  struct stat node;

  if (fstat (fd, &node) != 0)
    return 0;

  guint64 instance = v4l2io_sysfs_instance (&node);
  return instance == node.st_ino && node.st_nlink == 0 ? 0 : instance;
}

V4l2IoCard *
v4l2io_card_open (GstObject *owner, const gchar *path, gint fd, GError **error)
{
  g_autoptr (V4l2IoCard) card = g_atomic_rc_box_new0 (V4l2IoCard);

  g_weak_ref_init (&card->owner, owner);
  card->borrowed = fd >= 0;
  card->borrowed_fd = fd;
  card->path = card->borrowed ? g_strdup_printf ("fd %d", fd) : g_strdup (path);
  card->fd = card->borrowed ? fcntl (fd, F_DUPFD_CLOEXEC, 0)
                            : v4l2io_open_node (owner, path, error);
  if (card->fd < 0 && !card->borrowed)
    return NULL;

  if (card->fd < 0 ||
      V4L2IO_DRM (card, SET_CLIENT_CAP,
          drmSetClientCap (card->fd, DRM_CLIENT_CAP_ATOMIC, 1),
          "ATOMIC=1") != 0) {
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("%s is not a display with atomic mode setting. Choose another card, "
           "or use kmssink."),
        card->path);
    return NULL;
  }
  identify_driver (card, owner);
  card->instance = read_instance (card->fd);
  return g_steal_pointer (&card);
}

gboolean
v4l2io_card_is_same (V4l2IoCard *card, const gchar *path, gint fd)
{
  struct stat own, other;

  if (fstat (card->fd, &own) != 0 ||
      (fd >= 0 ? fstat (fd, &other) : stat (path, &other)) != 0 ||
      own.st_rdev != other.st_rdev)
    return FALSE;
  if (fd < 0)
    return TRUE;

  /* A lease is another file of the same device. Containers forbid kcmp(). */
  glong order =
      syscall (SYS_kcmp, getpid (), getpid (), KCMP_FILE, card->fd, fd);
  return order < 0 ? fd == card->borrowed_fd : order == 0;
}

gboolean
v4l2io_card_matches (V4l2IoCard *card, const gchar *driver, const gchar *bus)
{
  gboolean matches = !driver || g_str_equal (card->driver, driver);

  if (matches && bus) {
    /* The bus id is filled in for clients that ask for this interface. */
    drmSetVersion interface = { 1, 4, -1, -1 };
    V4L2IO_DRM (card, SET_VERSION,
        drmSetInterfaceVersion (card->fd, &interface), "interface=1.4");

    gchar *id = drmGetBusid (card->fd);
    V4L2IO_DRM (card, GET_UNIQUE, !id, "unique=%s", id ? id : "");
    matches = id && g_ascii_strcasecmp (id, bus) == 0;
    drmFreeBusid (id);
  }
  return matches;
}

gboolean
v4l2io_card_become_master (V4l2IoCard *card, gboolean may_take)
{
  gboolean is_master = drmIsMaster (card->fd);

  V4L2IO_DRM_CALL (card, AUTH_MAGIC, TRUE, FALSE, "is_master=%d", is_master);
  return is_master ||
      (may_take &&
          V4L2IO_DRM (card, SET_MASTER, drmSetMaster (card->fd), "fd=%d",
              card->fd) == 0);
}

/* Only a driver that calls drm_dev_unplug() answers ENODEV. rockchip
 * and vkms call drm_dev_unregister(), and their ioctls go on. */
gboolean
v4l2io_card_is_gone (V4l2IoCard *card)
{
  uint64_t value;

  return V4L2IO_DRM (card, GET_CAP,
             drmGetCap (card->fd, DRM_CAP_DUMB_BUFFER, &value),
             "DUMB_BUFFER") == ENODEV ||
      read_instance (card->fd) != card->instance;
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

guint32
v4l2io_card_create_dumb (
    V4l2IoCard *card, guint width, guint height, guint bpp, guint32 *pitch)
{
  struct drm_mode_create_dumb dumb = {
    .width = width, .height = height, .bpp = bpp
  };
  gint code = V4L2IO_DRM (card, MODE_CREATE_DUMB,
      drmIoctl (card->fd, DRM_IOCTL_MODE_CREATE_DUMB, &dumb),
      "width=%u height=%u bpp=%u handle=%u pitch=%u", width, height, bpp,
      dumb.handle, dumb.pitch);

  *pitch = dumb.pitch;
  return code == 0 ? dumb.handle : 0;
}

void
v4l2io_card_close_handle (V4l2IoCard *card, guint32 handle)
{
  if (handle)
    V4L2IO_DRM (card, GEM_CLOSE, drmCloseBufferHandle (card->fd, handle),
        "handle=%u", handle);
}

guint32
v4l2io_card_add_fb (V4l2IoCard *card, const drmModeFB2 *fb)
{
  uint64_t modifiers[4] = { 0 };
  guint32 id = 0;

  for (guint i = 0; i < G_N_ELEMENTS (modifiers) && fb->handles[i]; i++)
    modifiers[i] = fb->modifier;
  V4L2IO_DRM (card, MODE_ADDFB2,
      drmModeAddFB2WithModifiers (card->fd, fb->width, fb->height,
          fb->pixel_format, fb->handles, fb->pitches, fb->offsets, modifiers,
          &id,
          fb->modifier == DRM_FORMAT_MOD_LINEAR ? 0 : DRM_MODE_FB_MODIFIERS),
      "%ux%u pixel_format=%s modifier=0x%llx handles=%u,%u,%u pitches=%u,%u,%u "
      "offsets=%u,%u,%u fb_id=%u",
      fb->width, fb->height, v4l2io_fourcc_name (fb->pixel_format).text,
      (unsigned long long) fb->modifier, fb->handles[0], fb->handles[1],
      fb->handles[2], fb->pitches[0], fb->pitches[1], fb->pitches[2],
      fb->offsets[0], fb->offsets[1], fb->offsets[2], id);
  return id;
}

guint32
v4l2io_card_add_blank_fb (
    V4l2IoCard *card, guint width, guint height, guint32 fourcc)
{
  gboolean planar = fourcc == DRM_FORMAT_NV12;
  drmModeFB2 fb = { .width = width, .height = height, .pixel_format = fourcc };

  fb.handles[0] =
      v4l2io_card_create_dumb (card, width, planar ? height * 3 / 2 : height,
          planar ? 8 : (fourcc == DRM_FORMAT_YUYV ? 16 : 32), &fb.pitches[0]);
  if (planar) {
    fb.handles[1] = fb.handles[0];
    fb.pitches[1] = fb.pitches[0];
    fb.offsets[1] = fb.pitches[0] * height;
  }

  guint32 id = fb.handles[0] ? v4l2io_card_add_fb (card, &fb) : 0;
  v4l2io_card_close_handle (card, fb.handles[0]);
  return id;
}

void
v4l2io_card_remove_fb (V4l2IoCard *card, guint32 id)
{
  if (id)
    V4L2IO_DRM (card, MODE_RMFB, drmModeRmFB (card->fd, id), "fb_id=%u", id);
}

guint32
v4l2io_card_create_blob (V4l2IoCard *card, gconstpointer data, gsize size)
{
  guint32 id = 0;

  V4L2IO_DRM (card, MODE_CREATEPROPBLOB,
      drmModeCreatePropertyBlob (card->fd, data, size, &id),
      "length=%zu blob_id=%u", size, id);
  return id;
}

drmModePropertyBlobRes *
v4l2io_card_read_blob (V4l2IoCard *card, guint32 id)
{
  drmModePropertyBlobRes *blob =
      id ? drmModeGetPropertyBlob (card->fd, id) : NULL;

  if (id)
    V4L2IO_DRM (card, MODE_GETPROPBLOB, !blob, "blob_id=%u", id);
  return blob;
}

void
v4l2io_card_destroy_blob (V4l2IoCard *card, guint32 id)
{
  if (id)
    V4L2IO_DRM (card, MODE_DESTROYPROPBLOB,
        drmModeDestroyPropertyBlob (card->fd, id), "blob_id=%u", id);
}

void
v4l2io_kms_request_reset (V4l2IoKmsRequest *request)
{
  if (!request->atomic)
    request->atomic = drmModeAtomicAlloc ();
  drmModeAtomicSetCursor (request->atomic, 0);
  request->flat.count = 0;
  if (request->text)
    g_string_truncate (request->text, 0);
  else if (V4L2IO_IS_LOGGING)
    request->text = g_string_new (NULL);
}

void
v4l2io_kms_request_merge (V4l2IoKmsRequest *request, drmModeAtomicReq *other)
{
  drmModeAtomicMerge (request->atomic, other);
  if (request->text)
    g_string_append_printf (
        request->text, " (%d merged)", drmModeAtomicGetCursor (other));
}

static void
add_flat (
    V4l2IoKmsRequest *request, guint32 object, guint32 property, guint64 value)
{
  gint n = request->flat.count;

  for (gint i = 0; i < n; i++) {
    if (request->flat.objects[i] == object)
      return;
  }
  if (n == V4L2IO_KMS_MAX_FLAT)
    return;
  request->flat.objects[n] = object;
  request->flat.counts[n] = 1;
  request->flat.properties[n] = property;
  request->flat.values[n] = value;
  request->flat.count++;
}

void
v4l2io_kms_request_add (V4l2IoKmsRequest *request, guint32 object,
    const V4l2IoKmsProperty *property, guint64 value)
{
  if (!request->atomic)
    v4l2io_kms_request_reset (request);
  if (!property)
    return;
  drmModeAtomicAddProperty (
      request->atomic, object, property->info->prop_id, value);
  add_flat (request, object, property->info->prop_id, value);
  if (request->text)
    g_string_append_printf (request->text, " %u.%s=%lld", object,
        property->info->name, (long long) value);
}

/* drmModeAtomicCommit() allocates six blocks to sort and group the properties,
 * which is a tenth of a frame's cost. A page flip needs neither. */
static gint
send_request (
    V4l2IoKmsRequest *request, gint fd, guint32 flags, gpointer user_data)
{
  struct drm_mode_atomic flat = { .flags = flags,
    .count_objs = request->flat.count,
    .objs_ptr = (guintptr) request->flat.objects,
    .count_props_ptr = (guintptr) request->flat.counts,
    .props_ptr = (guintptr) request->flat.properties,
    .prop_values_ptr = (guintptr) request->flat.values,
    .user_data = (guintptr) user_data };

  return request->flat.count == drmModeAtomicGetCursor (request->atomic)
      ? drmIoctl (fd, DRM_IOCTL_MODE_ATOMIC, &flat)
      : drmModeAtomicCommit (fd, request->atomic, flags, user_data);
}

gint
v4l2io_kms_request_commit (V4l2IoKmsRequest *request, V4l2IoCard *card,
    guint32 flags, gpointer user_data)
{
  if (!request->atomic)
    return 0;
  return V4L2IO_DRM_CALL (card, MODE_ATOMIC, user_data != NULL,
      send_request (request, card->fd, flags, user_data), "flags=%s%s%s%s",
      flags & DRM_MODE_ATOMIC_NONBLOCK
          ? "NONBLOCK"
          : (flags & DRM_MODE_ATOMIC_ALLOW_MODESET ? "ALLOW_MODESET" : "0"),
      flags & DRM_MODE_ATOMIC_TEST_ONLY ? "|TEST_ONLY" : "",
      flags & DRM_MODE_PAGE_FLIP_EVENT ? "|PAGE_FLIP_EVENT" : "",
      request->text ? request->text->str : "");
}

void
v4l2io_kms_request_clear (V4l2IoKmsRequest *request)
{
  drmModeAtomicFree (request->atomic);
  if (request->text)
    g_string_free (request->text, TRUE);
}

gboolean
v4l2io_kms_property_takes (const V4l2IoKmsProperty *property, guint64 value)
{
  drmModePropertyRes *info = property->info;
  gboolean is_bitmask = drm_property_type_is (info, DRM_MODE_PROP_BITMASK);

  if (info->flags & DRM_MODE_PROP_IMMUTABLE)
    return FALSE;
  if (drm_property_type_is (info, DRM_MODE_PROP_RANGE) &&
      info->count_values == 2)
    return value >= info->values[0] && value <= info->values[1];
  if (drm_property_type_is (info, DRM_MODE_PROP_SIGNED_RANGE) &&
      info->count_values == 2)
    return (gint64) value >= (gint64) info->values[0] &&
        (gint64) value <= (gint64) info->values[1];
  if (!is_bitmask && !drm_property_type_is (info, DRM_MODE_PROP_ENUM))
    return TRUE;

  for (gint i = 0; i < info->count_enums; i++) {
    if (is_bitmask)
      value &= ~(1ull << (info->enums[i].value % 64));
    else if (value == info->enums[i].value)
      return TRUE;
  }
  return is_bitmask && value == 0;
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

  V4L2IO_DRM (card, MODE_OBJ_GETPROPERTIES, !all, "obj_id=%u", id);
  object->id = id;
  object->properties = g_array_new (FALSE, FALSE, sizeof (V4l2IoKmsProperty));
  g_array_set_clear_func (object->properties, property_clear);
  for (guint i = 0; all && i < all->count_props; i++) {
    V4l2IoKmsProperty property = { drmModeGetProperty (card->fd, all->props[i]),
      all->prop_values[i], FALSE, V4L2IO_KMS_LEAVE };

    V4L2IO_DRM (card, MODE_GETPROPERTY, !property.info, "prop_id=%u %u.%s=%lld",
        all->props[i], id, property.info ? property.info->name : "",
        (long long) property.original);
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
v4l2io_kms_object_set (V4l2IoKmsObject *object, V4l2IoKmsRequest *request,
    const gchar *name, guint64 value)
{
  V4l2IoKmsProperty *property = v4l2io_kms_object_find (object, name);

  if (!property || !v4l2io_kms_property_takes (property, value))
    return FALSE;
  if (property->pending != V4L2IO_KMS_LEAVE)
    return TRUE;
  property->pending = V4L2IO_KMS_SET;
  v4l2io_kms_request_add (request, object->id, property, value);
  return TRUE;
}

gboolean
v4l2io_kms_object_set_enum (V4l2IoKmsObject *object, V4l2IoKmsRequest *request,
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
v4l2io_kms_object_restore (
    V4l2IoKmsObject *object, V4l2IoKmsRequest *request, const gchar *name)
{
  for (guint i = 0; i < object->properties->len; i++) {
    V4l2IoKmsProperty *property =
        &g_array_index (object->properties, V4l2IoKmsProperty, i);

    if (!property->changed || property->pending != V4L2IO_KMS_LEAVE ||
        (name && !same_name (property->info->name, name)))
      continue;
    property->pending = V4L2IO_KMS_RESTORE;
    v4l2io_kms_request_add (request, object->id, property, property->original);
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
