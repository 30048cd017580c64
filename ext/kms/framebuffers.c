/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/framebuffers.h"

#include "core/memory.h"
#include "v4l2/waiter.h"

#define MAX_CACHED 64
/* How long an upstream that wraps its dmabufs anew may take to reuse one. */
#define MAX_ORPHAN_AGE (2 * G_TIME_SPAN_SECOND)

typedef struct
{
  guint64 inodes[V4L2IO_MAX_PLANES];
  guint64 modifier;
  guint32 offsets[V4L2IO_MAX_PLANES];
  guint32 pitches[V4L2IO_MAX_PLANES];
  guint32 width;
  guint32 height;
} Key;

struct _V4l2IoFramebuffer
{
  V4l2IoCard *card;
  guint32 id;
  Key key;
  gconstpointer
      memory; /* that it was last used with; NULL once that is freed */
  gint64 orphaned_at;
};

/* Each GstMemory that is watched holds a reference. */
struct _V4l2IoFramebuffers
{
  GMutex lock; /* guards all: memory is freed on any thread */
  GQueue recent;
  /* Some elements make a new GstMemory for each frame, around the same few
   * dmabufs. That shows when one returns which has been dropped. */
  guint64 dropped[MAX_CACHED];
  guint n_dropped;
  gboolean keeps_orphans;
};

static void
framebuffer_clear (gpointer data)
{
  V4l2IoFramebuffer *framebuffer = data;

  v4l2io_card_remove_fb (framebuffer->card, framebuffer->id);
  v4l2io_card_unref (framebuffer->card);
}

guint32
v4l2io_framebuffer_id (const V4l2IoFramebuffer *framebuffer)
{
  return framebuffer->id;
}

void
v4l2io_framebuffer_unref (V4l2IoFramebuffer *framebuffer)
{
  g_atomic_rc_box_release_full (framebuffer, framebuffer_clear);
}

V4l2IoFramebuffers *
v4l2io_framebuffers_new (void)
{
  V4l2IoFramebuffers *cache = g_atomic_rc_box_new0 (V4l2IoFramebuffers);

  g_mutex_init (&cache->lock);
  return cache;
}

static void
cache_finalize (gpointer cache)
{
  g_mutex_clear (&((V4l2IoFramebuffers *) cache)->lock);
}

void
v4l2io_framebuffers_clear (V4l2IoFramebuffers *cache)
{
  g_mutex_lock (&cache->lock);
  GQueue all = cache->recent;
  g_queue_init (&cache->recent);
  cache->keeps_orphans = FALSE;
  cache->n_dropped = 0;
  g_mutex_unlock (&cache->lock);

  g_queue_clear_full (&all, (GDestroyNotify) v4l2io_framebuffer_unref);
}

void
v4l2io_framebuffers_free (V4l2IoFramebuffers *cache)
{
  v4l2io_framebuffers_clear (cache);
  g_atomic_rc_box_release_full (cache, cache_finalize);
}

guint
v4l2io_framebuffers_count (V4l2IoFramebuffers *cache)
{
  V4L2IO_LOCKED (&cache->lock);
  return cache->recent.length;
}

static void
memory_freed (gpointer data, GstMiniObject *memory)
{
  V4l2IoFramebuffers *cache = data;
  gint64 now = g_get_monotonic_time ();
  GQueue dropped = G_QUEUE_INIT;

  g_mutex_lock (&cache->lock);
  for (GList *item = cache->recent.head, *next; item; item = next) {
    V4l2IoFramebuffer *framebuffer = item->data;

    next = item->next;
    if (framebuffer->memory == memory) {
      framebuffer->memory = NULL;
      framebuffer->orphaned_at = now;
    }
    if (framebuffer->memory ||
        (cache->keeps_orphans &&
            now < framebuffer->orphaned_at + MAX_ORPHAN_AGE))
      continue;
    cache->dropped[cache->n_dropped++ % MAX_CACHED] =
        framebuffer->key.inodes[0];
    g_queue_unlink (&cache->recent, item);
    g_queue_push_tail_link (&dropped, item);
  }
  g_mutex_unlock (&cache->lock);
  g_queue_clear_full (&dropped, (GDestroyNotify) v4l2io_framebuffer_unref);
  g_atomic_rc_box_release_full (cache, cache_finalize);
}

static V4l2IoFramebuffer *
use (V4l2IoFramebuffers *cache, V4l2IoFramebuffer *framebuffer,
    GstMemory *memory)
{
  if (memory->parent)
    memory = memory->parent;
  if (framebuffer->memory != memory) {
    framebuffer->memory = memory;
    gst_mini_object_weak_ref (GST_MINI_OBJECT (memory), memory_freed,
        g_atomic_rc_box_acquire (cache));
  }
  return g_atomic_rc_box_acquire (framebuffer);
}

/* Returns the framebuffer's id, or 0. It holds on to the buffers by itself. */
static guint32
import (V4l2IoCard *card, GstBuffer *buffer, const V4l2IoDrmLayout *layout,
    const Key *key, const gchar **reason)
{
  drmModeFB2 fb = { .width = key->width,
    .height = key->height,
    .pixel_format = layout->format.fourcc,
    .modifier = key->modifier };
  guint32 *handles = fb.handles, id = 0;
  /* Sinks that share a descriptor get the same handle for the same dmabuf, and
   * the first to close it closes it for all. */
  static GMutex lock;
  V4L2IO_LOCKED (&lock);

  for (guint i = 0; i < layout->n_planes && !*reason; i++) {
    gint fd = gst_dmabuf_memory_get_fd (
        gst_buffer_peek_memory (buffer, layout->planes[i].memory));

    fb.pitches[i] = key->pitches[i];
    fb.offsets[i] = key->offsets[i];
    if (V4L2IO_DRM (card, PRIME_FD_TO_HANDLE,
            drmPrimeFDToHandle (card->fd, fd, &handles[i]), "fd=%d handle=%u",
            fd, handles[i]) != 0)
      *reason = "the display cannot import upstream's dmabufs";
  }
  if (!*reason && (id = v4l2io_card_add_fb (card, &fb)) == 0)
    *reason = "the display cannot scan out upstream's layout";

  /* Planes in one dmabuf have one handle. */
  for (guint i = 0; i < layout->n_planes; i++) {
    if (i == 0 || (handles[i] != handles[i - 1] && handles[i] != handles[0]))
      v4l2io_card_close_handle (card, handles[i]);
  }
  return id;
}

static V4l2IoFramebuffer *
look_up (V4l2IoFramebuffers *cache, const Key *key, GstMemory *memory)
{
  V4L2IO_LOCKED (&cache->lock);

  for (GList *item = cache->recent.head; item; item = item->next) {
    V4l2IoFramebuffer *framebuffer = item->data;

    if (memcmp (&framebuffer->key, key, sizeof *key) == 0) {
      g_queue_unlink (&cache->recent, item);
      g_queue_push_head_link (&cache->recent, item);
      return use (cache, framebuffer, memory);
    }
  }
  return NULL;
}

static V4l2IoFramebuffer *
insert (V4l2IoFramebuffers *cache, V4l2IoFramebuffer *framebuffer,
    GstMemory *memory)
{
  /* Declared first, so that it is removed after the lock is released. */
  g_autoptr (V4l2IoFramebuffer) oldest = NULL;
  V4L2IO_LOCKED (&cache->lock);

  for (guint i = 0; i < MIN (cache->n_dropped, MAX_CACHED); i++)
    cache->keeps_orphans |= cache->dropped[i] == framebuffer->key.inodes[0];
  g_queue_push_head (&cache->recent, framebuffer);
  if (cache->recent.length > MAX_CACHED)
    oldest = g_queue_pop_tail (&cache->recent);
  return use (cache, framebuffer, memory);
}

V4l2IoFramebuffer *
v4l2io_framebuffers_get (V4l2IoFramebuffers *cache, V4l2IoCard *card,
    GstBuffer *buffer, const V4l2IoDrmLayout *layout, const gchar **reason)
{
  Key key = { .modifier = layout->format.modifier,
    .width = layout->width,
    .height = layout->height };

  *reason = NULL;
  for (guint i = 0; i < layout->n_planes; i++) {
    GstMemory *memory =
        gst_buffer_peek_memory (buffer, layout->planes[i].memory);
    V4l2IoDmabufId id;

    if (!v4l2io_dmabuf_identify (memory, &id)) {
      *reason = "upstream's memory is neither a dmabuf nor from our pool";
      return NULL;
    }
    key.inodes[i] = id.inode;
    key.offsets[i] = memory->offset + layout->planes[i].offset;
    key.pitches[i] = layout->planes[i].pitch;
  }

  GstMemory *first = gst_buffer_peek_memory (buffer, layout->planes[0].memory);
  V4l2IoFramebuffer *framebuffer = look_up (cache, &key, first);
  if (framebuffer)
    return framebuffer;

  guint32 id = import (card, buffer, layout, &key, reason);
  if (id == 0)
    return NULL;

  framebuffer = g_atomic_rc_box_new (V4l2IoFramebuffer);
  *framebuffer =
      (V4l2IoFramebuffer){ v4l2io_card_ref (card), id, key, NULL, 0 };
  return insert (cache, framebuffer, first);
}
