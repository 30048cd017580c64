/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/media.h"

#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "v4l2/sysfs.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

/* The kernel header's own mask overflows an int. */
#define LINK_TYPE_MASK 0xf0000000u

void
v4l2io_media_free (V4l2IoMedia *media)
{
  g_clear_pointer (&media->device, v4l2io_device_unref);
  g_free (media->entities);
  g_strfreev (media->names);
  g_free (media->interfaces);
  g_free (media->pads);
  g_free (media->links);
  g_hash_table_unref (media->nodes);
  g_free (media);
}

static gboolean
read_graph (V4l2IoMedia *media)
{
  struct media_v2_topology *n = &media->counts;

  if (v4l2io_ioctl (media->device, MEDIA_IOC_G_TOPOLOGY, n) != 0 ||
      MAX (MAX (n->num_entities, n->num_interfaces),
          MAX (n->num_pads, n->num_links)) > V4L2IO_MAX_GRAPH_OBJECTS)
    return FALSE;

  media->entities = g_new0 (struct media_v2_entity, n->num_entities);
  media->interfaces = g_new0 (struct media_v2_interface, n->num_interfaces);
  media->pads = g_new0 (struct media_v2_pad, n->num_pads);
  media->links = g_new0 (struct media_v2_link, n->num_links);

  /* The counts of the first call stay, since they are what was allocated. */
  struct media_v2_topology fill = *n;
  fill.ptr_entities = (guintptr) media->entities;
  fill.ptr_interfaces = (guintptr) media->interfaces;
  fill.ptr_pads = (guintptr) media->pads;
  fill.ptr_links = (guintptr) media->links;
  if (v4l2io_ioctl (media->device, MEDIA_IOC_G_TOPOLOGY, &fill) != 0)
    return FALSE;

  media->names = g_new0 (gchar *, n->num_entities + 1);
  for (guint i = 0; i < n->num_entities; i++)
    media->names[i] = v4l2io_driver_text (
        media->entities[i].name, sizeof media->entities[i].name);
  return TRUE;
}

/* The interface that the link at @index leads from, or NULL. */
static const struct media_v2_interface *
link_interface (V4l2IoMedia *media, guint index)
{
  const struct media_v2_link *link = &media->links[index];

  if ((link->flags & LINK_TYPE_MASK) != MEDIA_LNK_FL_INTERFACE_LINK)
    return NULL;
  for (guint i = 0; i < media->counts.num_interfaces; i++) {
    if (media->interfaces[i].id == link->source_id)
      return &media->interfaces[i];
  }
  return NULL;
}

/* Opens the next media device in @dev, without its graph. NULL at the end. */
static V4l2IoMedia *
open_next (GstObject *owner, GDir *dev, struct media_device_info *info)
{
  const gchar *name;

  while (dev && (name = g_dir_read_name (dev))) {
    if (!g_str_has_prefix (name, "media"))
      continue;

    g_autofree gchar *path = g_build_filename ("/dev", name, NULL);
    g_autoptr (V4l2IoMedia) media = g_new0 (V4l2IoMedia, 1);

    *info = (struct media_device_info){ 0 };
    media->nodes = g_hash_table_new_full (
        NULL, NULL, NULL, (GDestroyNotify) v4l2io_device_unref);
    media->device = v4l2io_device_open_other (owner, path, NULL);
    if (media->device &&
        v4l2io_ioctl (media->device, MEDIA_IOC_DEVICE_INFO, info) == 0)
      return g_steal_pointer (&media);
  }
  return NULL;
}

static dev_t
interface_node (const struct media_v2_interface *interface)
{
  return makedev (interface->devnode.major, interface->devnode.minor);
}

static gboolean
find_node_entity (V4l2IoMedia *media, dev_t node)
{
  for (guint i = 0; i < media->counts.num_links; i++) {
    const struct media_v2_interface *interface = link_interface (media, i);

    if (interface && interface_node (interface) == node) {
      media->node_entity = media->links[i].sink_id;
      return TRUE;
    }
  }
  return FALSE;
}

GHashTable *
v4l2io_media_list_serials (GstObject *owner)
{
  GHashTable *serials =
      g_hash_table_new_full (g_int64_hash, g_int64_equal, g_free, g_free);
  g_autoptr (GDir) dev = g_dir_open ("/dev", 0, NULL);
  struct media_device_info info;

  for (V4l2IoMedia *next; (next = open_next (owner, dev, &info));) {
    g_autoptr (V4l2IoMedia) media = next;

    if (!info.serial[0] || !read_graph (media))
      continue;
    for (guint i = 0; i < media->counts.num_interfaces; i++) {
      guint64 node = interface_node (&media->interfaces[i]);

      g_hash_table_insert (serials, g_memdup2 (&node, sizeof node),
          v4l2io_driver_text (info.serial, sizeof info.serial));
    }
  }
  return serials;
}

V4l2IoMedia *
v4l2io_media_open (V4l2IoDevice *device, GError **error)
{
  g_autoptr (GDir) dev = g_dir_open ("/dev", 0, NULL);
  struct media_device_info info;

  for (V4l2IoMedia *next; (next = open_next (device->owner, dev, &info));) {
    g_autoptr (V4l2IoMedia) media = next;

    if (read_graph (media) && find_node_entity (media, device->number))
      return g_steal_pointer (&media);
  }
  v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
      _ ("No media device for %s can be opened. Check the permissions of "
         "/dev/media*."),
      device->path);
  return NULL;
}

static const struct media_v2_pad *
find_pad (V4l2IoMedia *media, guint32 id)
{
  for (guint i = 0; i < media->counts.num_pads; i++) {
    if (media->pads[i].id == id)
      return &media->pads[i];
  }
  return NULL;
}

void
v4l2io_media_refresh (V4l2IoMedia *media)
{
  guint count = media->counts.num_links;
  g_autofree struct media_v2_link *links = g_new0 (struct media_v2_link, count);
  struct media_v2_topology now = { .num_links = count,
    .ptr_links = (guintptr) links };

  if (v4l2io_ioctl (media->device, MEDIA_IOC_G_TOPOLOGY, &now) != 0)
    return;
  for (guint i = 0; i < count; i++) {
    if (links[i].id == media->links[i].id)
      media->links[i].flags = links[i].flags;
  }
}

gboolean
v4l2io_media_link (V4l2IoMedia *media, guint index, V4l2IoLink *link)
{
  if ((media->links[index].flags & LINK_TYPE_MASK) != MEDIA_LNK_FL_DATA_LINK)
    return FALSE;
  link->index = index;
  link->source = find_pad (media, media->links[index].source_id);
  link->sink = find_pad (media, media->links[index].sink_id);
  return link->source && link->sink;
}

gboolean
v4l2io_link_is_enabled (V4l2IoMedia *media, const V4l2IoLink *link)
{
  return (media->links[link->index].flags & MEDIA_LNK_FL_ENABLED) != 0;
}

gboolean
v4l2io_link_is_immutable (V4l2IoMedia *media, const V4l2IoLink *link)
{
  return (media->links[link->index].flags & MEDIA_LNK_FL_IMMUTABLE) != 0;
}

gint
v4l2io_link_enable (V4l2IoMedia *media, const V4l2IoLink *link, gboolean enable,
    const gchar *reason)
{
  guint32 flags = media->links[link->index].flags;
  struct media_link_desc wanted = {
    .source = { .entity = link->source->entity_id,
        .index = link->source->index },
    .sink = { .entity = link->sink->entity_id, .index = link->sink->index },
    .flags =
        (flags & ~MEDIA_LNK_FL_ENABLED) | (enable ? MEDIA_LNK_FL_ENABLED : 0),
  };
  gint code = v4l2io_ioctl (media->device, MEDIA_IOC_SETUP_LINK, &wanted);
  g_autofree gchar *name = v4l2io_link_describe (media, link);

  GST_INFO_OBJECT (media->device->owner, "%s the link %s, since %s: %s",
      enable ? "enabling" : "disabling", name, reason, g_strerror (code));
  if (code == 0)
    media->links[link->index].flags = wanted.flags;
  return code;
}

void
v4l2io_links_restore (V4l2IoMedia *media, GArray *states, const gchar *reason)
{
  for (guint i = states->len; i-- > 0;) {
    const V4l2IoLinkState *state = &g_array_index (states, V4l2IoLinkState, i);

    if (v4l2io_link_is_enabled (media, &state->link) != state->enabled)
      v4l2io_link_enable (media, &state->link, state->enabled, reason);
  }
}

gchar *
v4l2io_link_describe (V4l2IoMedia *media, const V4l2IoLink *link)
{
  return g_strdup_printf ("\"%s\":%u -> \"%s\":%u",
      v4l2io_media_entity_name (media, link->source->entity_id),
      link->source->index,
      v4l2io_media_entity_name (media, link->sink->entity_id),
      link->sink->index);
}

const gchar *
v4l2io_media_entity_name (V4l2IoMedia *media, guint32 entity)
{
  for (guint i = 0; i < media->counts.num_entities; i++) {
    if (media->entities[i].id == entity)
      return media->names[i];
  }
  return "?";
}

guint32
v4l2io_media_entity_function (V4l2IoMedia *media, guint32 entity)
{
  for (guint i = 0; i < media->counts.num_entities; i++) {
    if (media->entities[i].id == entity)
      return media->entities[i].function;
  }
  return MEDIA_ENT_F_UNKNOWN;
}

guint
v4l2io_media_count_pads (
    V4l2IoMedia *media, guint32 entity, guint32 flag, guint32 end)
{
  guint count = 0;

  for (guint i = 0; i < media->counts.num_pads; i++) {
    const struct media_v2_pad *pad = &media->pads[i];

    count +=
        pad->entity_id == entity && (pad->flags & flag) && pad->index < end;
  }
  return count;
}

static const struct media_v2_interface *
find_interface (V4l2IoMedia *media, guint32 entity)
{
  for (guint i = 0; i < media->counts.num_links; i++) {
    if (media->links[i].sink_id == entity && link_interface (media, i))
      return link_interface (media, i);
  }
  return NULL;
}

/* Goes by the interface's type, since imx8-isi gives its video nodes the
 * function MEDIA_ENT_F_PROC_VIDEO_SCALER. */
gboolean
v4l2io_media_is_video_node (V4l2IoMedia *media, guint32 entity)
{
  const struct media_v2_interface *interface = find_interface (media, entity);

  return interface && interface->intf_type != MEDIA_INTF_T_V4L_SUBDEV;
}

static V4l2IoDevice *
open_interface (V4l2IoMedia *media, guint32 entity,
    const struct media_v2_interface *interface, GError **error)
{
  GstObject *owner = media->device->owner;
  const gchar *entity_name = v4l2io_media_entity_name (media, entity);
  g_autofree gchar *link = v4l2io_sysfs_path (interface_node (interface), NULL);
  g_autofree gchar *target = g_file_read_link (link, NULL);

  if (!target) {
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("The sub-device \"%s\" cannot be found, since sysfs has no %s. "
           "Mount sysfs on /sys."),
        entity_name, link);
    return NULL;
  }

  g_autofree gchar *name = g_path_get_basename (target);
  g_autofree gchar *path = g_build_filename ("/dev", name, NULL);
  struct stat st;
  /* A container may have another node under that name, even the element's. */
  gboolean exists =
      stat (path, &st) == 0 && st.st_rdev == interface_node (interface);

  if (interface->intf_type != MEDIA_INTF_T_V4L_SUBDEV)
    return exists ? v4l2io_device_open (owner, path, NULL) : NULL;

  V4l2IoDevice *subdev =
      exists ? v4l2io_device_open_other (owner, path, entity_name) : NULL;
  if (subdev)
    subdev->quirks = v4l2io_quirks_find_subdev (owner, entity_name);
  else
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("The sub-device \"%s\" cannot be opened. Check that %s exists, and "
           "its permissions."),
        entity_name, path);
  return subdev;
}

V4l2IoDevice *
v4l2io_media_entity_device (V4l2IoMedia *media, guint32 entity, GError **error)
{
  const struct media_v2_interface *interface = find_interface (media, entity);
  V4l2IoDevice *device =
      g_hash_table_lookup (media->nodes, GUINT_TO_POINTER (entity));

  if (!device && interface &&
      (device = open_interface (media, entity, interface, error)))
    g_hash_table_insert (media->nodes, GUINT_TO_POINTER (entity), device);
  return device;
}
