/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The media device that a node belongs to, and its topology. */
#pragma once

#include "v4l2/device.h"

#define V4L2IO_MAX_GRAPH_OBJECTS 4096

typedef struct
{
  V4l2IoDevice *device;
  guint32 node_entity; /* the id of the entity behind the node */
  struct media_v2_topology counts;
  struct media_v2_entity *entities;
  gchar **names; /* of the entities, as UTF-8 */
  struct media_v2_interface *interfaces;
  struct media_v2_pad *pads;
  struct media_v2_link *links;
  GHashTable *nodes; /* those opened so far, by entity */
} V4l2IoMedia;

V4l2IoMedia *v4l2io_media_open (V4l2IoDevice *device, GError **error);
void v4l2io_media_free (V4l2IoMedia *media);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoMedia, v4l2io_media_free)

/* The serial numbers that media devices report, by the number (a guint64) of
 * each of their nodes. */
GHashTable *v4l2io_media_list_serials (GstObject *owner);

/* Reads again which links are enabled. */
void v4l2io_media_refresh (V4l2IoMedia *media);

/* A data link. Its pads belong to the V4l2IoMedia. */
typedef struct
{
  guint index;
  const struct media_v2_pad *source;
  const struct media_v2_pad *sink;
} V4l2IoLink;

/* FALSE if the link at @index is not a data link. */
gboolean v4l2io_media_link (V4l2IoMedia *media, guint index, V4l2IoLink *link);
gboolean v4l2io_link_is_enabled (V4l2IoMedia *media, const V4l2IoLink *link);
gboolean v4l2io_link_is_immutable (V4l2IoMedia *media, const V4l2IoLink *link);
/* Returns 0 or an errno. @reason is for the log. */
gint v4l2io_link_enable (V4l2IoMedia *media, const V4l2IoLink *link,
    gboolean enable, const gchar *reason);

typedef struct
{
  V4l2IoLink link;
  gboolean enabled;
} V4l2IoLinkState;

/* Sets the links of an array of those, from the last to the first. */
void v4l2io_links_restore (
    V4l2IoMedia *media, GArray *states, const gchar *reason);

/* As media-ctl writes it. */
gchar *v4l2io_link_describe (V4l2IoMedia *media, const V4l2IoLink *link);

const gchar *v4l2io_media_entity_name (V4l2IoMedia *media, guint32 entity);
guint32 v4l2io_media_entity_function (V4l2IoMedia *media, guint32 entity);
gboolean v4l2io_media_is_video_node (V4l2IoMedia *media, guint32 entity);
/* How many pads of @entity have @flag and an index below @end. */
guint v4l2io_media_count_pads (
    V4l2IoMedia *media, guint32 entity, guint32 flag, guint32 end);

/* An entity's video node or sub-device, which stays open until @media is freed.
 * NULL if it has none or that cannot be opened, then with an error for a
 * sub-device. */
V4l2IoDevice *v4l2io_media_entity_device (
    V4l2IoMedia *media, guint32 entity, GError **error);
