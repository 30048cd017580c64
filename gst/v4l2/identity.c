/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/identity.h"

#include "v4l2/discovery.h"
#include "v4l2/sysfs.h"
#include "v4l2/waiter.h"

#define GST_CAT_DEFAULT v4l2io_device_debug

/* Cameras behind a hub come back one after the other, so one on another port is
 * taken only when it has been the only candidate for this long. */
#define SETTLING_TIME (500 * GST_MSECOND)

/* Another device's node with our model, function and serial number. */
typedef struct
{
  guint64 instance;
  gchar *bus;
} Duplicate;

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

  GArray *other_nodes; /* the instances of those that coexisted with ours */
  GArray *duplicates;
  guint64 candidate; /* the instance on another port, for SETTLING_TIME */
  guint64 candidate_since;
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

static gboolean
is_duplicate (const V4l2IoIdentity *identity, guint64 instance)
{
  for (guint i = 0; i < identity->duplicates->len; i++) {
    if (g_array_index (identity->duplicates, Duplicate, i).instance == instance)
      return TRUE;
  }
  return FALSE;
}

static void
duplicate_clear (gpointer data)
{
  g_free (((Duplicate *) data)->bus);
}

static void
add_duplicate (V4l2IoIdentity *identity, guint64 instance, const gchar *bus)
{
  for (guint i = 0; i < identity->duplicates->len; i++) {
    Duplicate *known = &g_array_index (identity->duplicates, Duplicate, i);

    if (g_str_equal (known->bus, bus)) {
      known->instance = instance;
      return;
    }
  }
  if (g_str_equal (bus, identity->bus))
    return;
  GST_DEBUG_OBJECT (identity->owner, "an identical device is on %s", bus);
  g_array_append_vals (
      identity->duplicates, &(Duplicate){ instance, g_strdup (bus) }, 1);
}

static gboolean
is_later (const struct timespec *a, const struct timespec *b)
{
  return a->tv_sec != b->tv_sec ? a->tv_sec > b->tv_sec
                                : a->tv_nsec > b->tv_nsec;
}

/* Records the other nodes, except those created after @until, if that is
 * given. */
static void
record_other_nodes (V4l2IoIdentity *identity, const struct timespec *until)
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
        has_instance (identity->other_nodes, instance))
      continue;

    /* A duplicate that is known from before a reconnect need not be opened. */
    g_autoptr (V4l2IoDevice) duplicate = is_duplicate (identity, instance)
        ? NULL
        : open_if_alike (identity, nodes->pdata[i], st.st_rdev, &serials);
    /* One on our port is our own device, which has come back already. */
    if (duplicate && until && g_str_equal (duplicate->bus, identity->bus))
      continue;
    g_array_append_val (identity->other_nodes, instance);
    if (duplicate)
      add_duplicate (identity, instance, duplicate->bus);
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
  identity->other_nodes = g_array_new (FALSE, FALSE, sizeof (guint64));
  identity->duplicates = g_array_new (FALSE, FALSE, sizeof (Duplicate));
  g_array_set_clear_func (identity->duplicates, duplicate_clear);

  for (guint i = 0; before && g_str_equal (before->model, identity->model) &&
       i < before->duplicates->len;
       i++) {
    const Duplicate *duplicate =
        &g_array_index (before->duplicates, Duplicate, i);

    add_duplicate (identity, duplicate->instance, duplicate->bus);
  }
  record_other_nodes (identity, NULL);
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
  g_array_unref (identity->other_nodes);
  g_array_unref (identity->duplicates);
  g_free (identity);
}

gboolean
v4l2io_identity_is (const V4l2IoIdentity *identity, const V4l2IoDevice *device)
{
  return identity->instance == device->instance;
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
  record_other_nodes (identity, &until);
  identity->candidate = 0;
}

/* The nodes in /dev, and then @spec. A container may have any name for one. */
static GPtrArray *
list_places (const gchar *spec)
{
  GPtrArray *nodes = v4l2io_list_nodes ();

  if (spec && !v4l2io_is_selector (spec))
    g_ptr_array_add (nodes, g_strdup (spec));
  return nodes;
}

/* Opens the nodes that look like the lost one and are new. They go into @here
 * if they are on its port. Returns the instances of all nodes. */
static GArray *
find_candidates (V4l2IoIdentity *identity, const gchar *spec, GPtrArray *here,
    GPtrArray *elsewhere)
{
  g_autoptr (GPtrArray) nodes = list_places (spec);
  g_autoptr (GHashTable) serials = NULL;
  GArray *present = g_array_new (FALSE, FALSE, sizeof (guint64));

  for (guint i = 0; i < nodes->len; i++) {
    struct stat st;

    if (stat (nodes->pdata[i], &st) != 0)
      continue;

    guint64 instance = v4l2io_sysfs_instance (&st);
    V4l2IoDevice *device = has_instance (identity->other_nodes, instance) ||
            has_instance (present, instance)
        ? NULL
        : open_if_alike (identity, nodes->pdata[i], st.st_rdev, &serials);

    g_array_append_val (present, instance);
    if (device)
      g_ptr_array_add (
          g_str_equal (device->bus, identity->bus) ? here : elsewhere, device);
  }
  return present;
}

/* Whether to take a device that looks like ours and is on another port. It is
 * an error if an identical device is missing too, since it may be that one. */
static gboolean
accept_moved (V4l2IoIdentity *identity, V4l2IoDevice *device, GArray *present,
    GError **error)
{
  for (guint i = 0; i < identity->duplicates->len; i++) {
    const Duplicate *duplicate =
        &g_array_index (identity->duplicates, Duplicate, i);

    if (!has_instance (present, duplicate->instance))
      return v4l2io_fail (error, ENOTUNIQ,
          _ ("%s may be the \"%s\" that was lost on %s, or the one like it "
             "that "
             "was on %s. Plug it into its own port again."),
          device->path, identity->card, identity->bus, duplicate->bus);
  }

  guint64 now = v4l2io_now ();
  if (identity->candidate != device->instance) {
    GST_DEBUG_OBJECT (identity->owner,
        "%s on %s looks like the lost device: waiting for others like it",
        device->path, device->bus);
    identity->candidate = device->instance;
    identity->candidate_since = now;
  }
  return now - identity->candidate_since >= SETTLING_TIME;
}

/* NULL without an error if the device is not back yet. */
static V4l2IoDevice *
find_same_device (V4l2IoIdentity *identity, const gchar *spec, GError **error)
{
  GDestroyNotify unref = (GDestroyNotify) v4l2io_device_unref;
  g_autoptr (GPtrArray) here = g_ptr_array_new_with_free_func (unref);
  g_autoptr (GPtrArray) elsewhere = g_ptr_array_new_with_free_func (unref);
  g_autoptr (GArray) present =
      find_candidates (identity, spec, here, elsewhere);
  GPtrArray *found = here->len || !identity->can_move ? here : elsewhere;

  if (found->len == 0)
    return NULL;

  V4l2IoDevice *device = found->pdata[0];
  if (found->len > 1) {
    v4l2io_set_error (error, ENOTUNIQ,
        _ ("Both %s and %s look like the \"%s\" that was lost on %s. Plug it "
           "in there again, or remove the other."),
        device->path, ((V4l2IoDevice *) found->pdata[1])->path, identity->card,
        identity->bus);
    return NULL;
  }
  if (found != here && !accept_moved (identity, device, present, error))
    return NULL;
  GST_INFO_OBJECT (identity->owner,
      "%s is the lost \"%s\": it has its model, function and serial number, "
      "and %s",
      device->path, identity->card,
      found == here ? "its port" : "no other device does");
  return v4l2io_device_ref (device);
}

/* Whether @spec is a selector or a symbolic link. The kernel may give a plain
 * /dev/videoN to any other device. */
static gboolean
names_a_device (const gchar *spec)
{
  return spec &&
      (spec[0] != '/' || g_str_has_prefix (spec, "/dev/v4l/") ||
          g_file_test (spec, G_FILE_TEST_IS_SYMLINK));
}

/* Whether a selector or link may lead to this device in place of the lost one.
 * find_same_device() has decided on identical devices, and another function of
 * the same model is never meant. */
static gboolean
is_replacement (V4l2IoDevice *device, gpointer data)
{
  const V4l2IoIdentity *identity = data;

  if (has_instance (identity->other_nodes, device->instance))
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
  g_autoptr (GError) ambiguity = NULL;
  V4l2IoDevice *device = find_same_device (identity, spec, &ambiguity);

  if (device)
    return device;
  if (ambiguity)
    g_propagate_error (error, g_steal_pointer (&ambiguity));
  else if (names_a_device (spec))
    return v4l2io_find_device (identity->owner, spec, identity->caps,
        &(V4l2IoFilter){ is_replacement, identity }, error);
  else
    v4l2io_set_error (error, ENODEV, _ ("%s is disconnected."), spec);
  return NULL;
}
