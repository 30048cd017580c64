/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/identity.h"

#include "v4l2/discovery.h"
#include "v4l2/sysfs.h"
#include "v4l2/waiter.h"

/* Cameras behind a hub come back one after the other, so one on a strange port
 * is taken only when it has stayed alone for this many ns. */
#define SETTLING_TIME 500000000

/* A node of our model, function and serial number. */
typedef struct
{
  guint64 instance;
  gchar *bus;
} Twin;

struct _V4l2IoIdentity
{
  GstObject *owner;
  guint32 caps;
  guint64 instance;
  gchar *model; /* the USB ids, or "" */
  gchar *name; /* of the node, in sysfs */
  guint position;
  gchar *card;
  gchar *serial;
  gchar *bus;
  gboolean can_move;

  GArray *bystanders; /* the instances of all nodes that were there beside it */
  GArray *twins;
  guint64 newcomer; /* the instance that is settling, and since when */
  guint64 newcomer_since;
};

static gchar *
read_model (dev_t number)
{
  g_autofree gchar *vendor = v4l2io_usb_text (number, "idVendor");
  g_autofree gchar *product = v4l2io_usb_text (number, "idProduct");

  return vendor ? g_strjoin (":", vendor, product, NULL) : g_strdup ("");
}

/* Looks at sysfs first, since opening a node wakes a suspended USB camera. */
static V4l2IoDevice *
open_if_alike (const V4l2IoIdentity *identity, const gchar *path, dev_t number,
    GHashTable **serials)
{
  g_autofree gchar *name = v4l2io_sysfs_text (number, "name");

  if (g_strcmp0 (name, identity->name) != 0 ||
      v4l2io_sysfs_position (number) != identity->position)
    return NULL;

  g_autoptr (V4l2IoDevice) device =
      v4l2io_device_open (identity->owner, path, NULL);
  if (!device || !v4l2io_device_can (device, identity->caps) ||
      !g_str_equal (device->card, identity->card))
    return NULL;

  g_autofree gchar *model = read_model (number);
  g_autofree gchar *serial = v4l2io_device_serial (device, serials);
  return g_str_equal (model, identity->model) &&
          g_strcmp0 (serial, identity->serial) == 0
      ? g_steal_pointer (&device)
      : NULL;
}

static gboolean
has_instance (GArray *instances, guint64 instance)
{
  for (guint i = 0; i < instances->len; i++) {
    if (g_array_index (instances, guint64, i) == instance)
      return TRUE;
  }
  return FALSE;
}

static Twin *
twin_on (const V4l2IoIdentity *identity, const gchar *bus)
{
  for (guint i = 0; i < identity->twins->len; i++) {
    if (g_str_equal (g_array_index (identity->twins, Twin, i).bus, bus))
      return &g_array_index (identity->twins, Twin, i);
  }
  return NULL;
}

static gboolean
is_twin (const V4l2IoIdentity *identity, guint64 instance)
{
  for (guint i = 0; i < identity->twins->len; i++) {
    if (g_array_index (identity->twins, Twin, i).instance == instance)
      return TRUE;
  }
  return FALSE;
}

static void
twin_clear (gpointer data)
{
  g_free (((Twin *) data)->bus);
}

static void
add_twin (V4l2IoIdentity *identity, guint64 instance, const gchar *bus)
{
  Twin *known = twin_on (identity, bus);

  if (known)
    known->instance = instance;
  else if (!g_str_equal (bus, identity->bus))
    g_array_append_vals (
        identity->twins, &(Twin){ instance, g_strdup (bus) }, 1);
}

static gboolean
is_later (const struct timespec *a, const struct timespec *b)
{
  return a->tv_sec != b->tv_sec ? a->tv_sec > b->tv_sec
                                : a->tv_nsec > b->tv_nsec;
}

/* Notes the other nodes, but for those made after @until, if that is given. */
static void
look_around (V4l2IoIdentity *identity, const struct timespec *until)
{
  g_autoptr (GPtrArray) nodes = v4l2io_list_nodes ();
  g_autoptr (GHashTable) serials = NULL;

  for (guint i = 0; i < nodes->len; i++) {
    struct stat st;

    if (stat (nodes->pdata[i], &st) != 0 ||
        (until && is_later (&st.st_mtim, until)))
      continue;

    guint64 instance = v4l2io_sysfs_instance (&st);
    if (instance == identity->instance ||
        has_instance (identity->bystanders, instance))
      continue;

    /* A twin that is known from before a reconnect need not be woken. */
    g_autoptr (V4l2IoDevice) twin = is_twin (identity, instance)
        ? NULL
        : open_if_alike (identity, nodes->pdata[i], st.st_rdev, &serials);
    /* Two devices cannot have been on one port together. */
    if (twin && until && g_str_equal (twin->bus, identity->bus))
      continue;
    g_array_append_val (identity->bystanders, instance);
    if (twin)
      add_twin (identity, instance, twin->bus);
  }
}

V4l2IoIdentity *
v4l2io_identity_new (
    V4l2IoDevice *device, guint32 caps, const V4l2IoIdentity *before)
{
  V4l2IoIdentity *identity = g_new0 (V4l2IoIdentity, 1);
  g_autoptr (GHashTable) serials = NULL;

  identity->owner = device->owner;
  identity->caps = caps;
  identity->instance = device->instance;
  identity->model = read_model (device->number);
  identity->name = v4l2io_sysfs_text (device->number, "name");
  identity->position = v4l2io_sysfs_position (device->number);
  identity->card = g_strdup (device->card);
  identity->serial = v4l2io_device_serial (device, &serials);
  identity->bus = g_strdup (device->bus);
  identity->can_move =
      identity->serial || g_str_has_prefix (device->bus, "usb-");
  identity->bystanders = g_array_new (FALSE, FALSE, sizeof (guint64));
  identity->twins = g_array_new (FALSE, FALSE, sizeof (Twin));
  g_array_set_clear_func (identity->twins, twin_clear);

  for (guint i = 0; before && g_str_equal (before->model, identity->model) &&
       i < before->twins->len;
       i++) {
    const Twin *twin = &g_array_index (before->twins, Twin, i);

    add_twin (identity, twin->instance, twin->bus);
  }
  look_around (identity, NULL);
  return identity;
}

void
v4l2io_identity_free (V4l2IoIdentity *identity)
{
  g_free (identity->model);
  g_free (identity->name);
  g_free (identity->card);
  g_free (identity->serial);
  g_free (identity->bus);
  g_array_unref (identity->bystanders);
  g_array_unref (identity->twins);
  g_free (identity);
}

void
v4l2io_identity_note_loss (V4l2IoIdentity *identity, V4l2IoDevice *device)
{
  struct timespec until;
  struct stat st;

  /* A paused pipeline learns of the loss late. The node was last changed when
   * the kernel removed it. */
  if (fstat (device->fd, &st) == 0 && st.st_nlink == 0)
    until = st.st_ctim;
  else
    clock_gettime (CLOCK_REALTIME, &until);
  look_around (identity, &until);
  identity->newcomer = 0;
}

typedef struct
{
  GArray *present; /* the instances of all nodes */
  GPtrArray *here; /* the new twins on our port */
  GPtrArray *elsewhere;
} Search;

static void
search_clear (Search *search)
{
  g_array_unref (search->present);
  g_ptr_array_unref (search->here);
  g_ptr_array_unref (search->elsewhere);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (Search, search_clear)

static Search
search_nodes (V4l2IoIdentity *identity)
{
  g_autoptr (GPtrArray) nodes = v4l2io_list_nodes ();
  g_autoptr (GHashTable) serials = NULL;
  GDestroyNotify unref = (GDestroyNotify) v4l2io_device_unref;
  Search search = { g_array_new (FALSE, FALSE, sizeof (guint64)),
    g_ptr_array_new_with_free_func (unref),
    g_ptr_array_new_with_free_func (unref) };

  for (guint i = 0; i < nodes->len; i++) {
    struct stat st;

    if (stat (nodes->pdata[i], &st) != 0)
      continue;

    guint64 instance = v4l2io_sysfs_instance (&st);
    V4l2IoDevice *device = has_instance (identity->bystanders, instance)
        ? NULL
        : open_if_alike (identity, nodes->pdata[i], st.st_rdev, &serials);

    g_array_append_val (search.present, instance);
    if (device)
      g_ptr_array_add (g_str_equal (device->bus, identity->bus)
              ? search.here
              : search.elsewhere,
          device);
  }
  return search;
}

/* A twin that has left may be the one that comes. Returns the port of such a
 * one, or NULL. */
static const gchar *
find_absent_twin (const V4l2IoIdentity *identity, const Search *search)
{
  for (guint i = 0; i < identity->twins->len; i++) {
    const Twin *twin = &g_array_index (identity->twins, Twin, i);

    if (!has_instance (search->present, twin->instance))
      return twin->bus;
  }
  return NULL;
}

/* Returns the device, or NULL with an error if there is doubt. */
static V4l2IoDevice *
judge (V4l2IoIdentity *identity, const Search *search, GError **error)
{
  GPtrArray *found = search->here->len ? search->here : search->elsewhere;
  V4l2IoDevice *device = found->pdata[0];
  const gchar *absent = find_absent_twin (identity, search);

  if (found->len > 1) {
    v4l2io_set_error (error, ENOTUNIQ,
        _ ("Both %s and %s look like the \"%s\" that was lost on %s. Plug it "
           "in there again, or remove the other."),
        device->path, ((V4l2IoDevice *) found->pdata[1])->path, identity->card,
        identity->bus);
    return NULL;
  }
  if (found == search->here)
    return v4l2io_device_ref (device);
  if (absent) {
    v4l2io_set_error (error, ENOTUNIQ,
        _ ("%s may be the \"%s\" that was lost on %s, or the one like it that "
           "was on %s. Plug it into its own port again."),
        device->path, identity->card, identity->bus, absent);
    return NULL;
  }

  guint64 now = v4l2io_now ();
  if (identity->newcomer != device->instance) {
    identity->newcomer = device->instance;
    identity->newcomer_since = now;
  }
  return now - identity->newcomer_since >= SETTLING_TIME
      ? v4l2io_device_ref (device)
      : NULL;
}

/* A node number may have gone to another device; any other name may not. */
static gboolean
names_a_device (const gchar *spec)
{
  return spec &&
      (spec[0] != '/' || g_str_has_prefix (spec, "/dev/v4l/") ||
          g_file_test (spec, G_FILE_TEST_IS_SYMLINK));
}

/* Whether a name may lead to this device in place of the lost one. A twin has
 * been judged already, and another function of the model is never meant. */
static gboolean
is_replacement (V4l2IoDevice *device, gpointer data)
{
  const V4l2IoIdentity *identity = data;

  if (has_instance (identity->bystanders, device->instance))
    return FALSE;

  g_autoptr (GHashTable) serials = NULL;
  g_autofree gchar *model = read_model (device->number);
  g_autofree gchar *serial = v4l2io_device_serial (device, &serials);
  gboolean same_model = *model ? g_str_equal (model, identity->model)
                               : g_str_equal (device->bus, identity->bus);

  return !same_model ||
      (g_strcmp0 (serial, identity->serial) != 0 &&
          v4l2io_sysfs_position (device->number) == identity->position);
}

V4l2IoDevice *
v4l2io_identity_find (
    V4l2IoIdentity *identity, const gchar *spec, GError **error)
{
  g_auto (Search) search = search_nodes (identity);
  g_autoptr (GError) doubt = NULL;
  V4l2IoDevice *device =
      search.here->len || (search.elsewhere->len && identity->can_move)
      ? judge (identity, &search, &doubt)
      : NULL;

  if (device)
    return device;
  if (doubt)
    g_propagate_error (error, g_steal_pointer (&doubt));
  else if (names_a_device (spec))
    return v4l2io_find_device (identity->owner, spec, identity->caps,
        &(V4l2IoFilter){ is_replacement, identity }, error);
  else
    v4l2io_set_error (error, ENODEV, _ ("%s is disconnected."), spec);
  return NULL;
}
