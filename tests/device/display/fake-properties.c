/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "fake-properties.h"

#include <sys/syscall.h>
#include <unistd.h>

#define FIRST_ID 10000
#define MAX_VALUES 128

static FakeProperty *fakes;
static guint n_fakes;

void
fake_properties (FakeProperty *properties, guint count)
{
  fakes = properties;
  n_fakes = count;
  shim.before = answer_for_fakes;
}

gint
real_ioctl (gint fd, guint32 request, gpointer arg)
{
  return syscall (SYS_ioctl, fd, (gulong) request, arg) < 0 ? errno : 0;
}

static gint
list_properties (gint fd, struct drm_mode_obj_get_properties *all)
{
  guint room = all->count_props;
  gint code = real_ioctl (fd, DRM_IOCTL_MODE_OBJ_GETPROPERTIES, all);

  for (guint i = 0; code == 0 && i < n_fakes; i++) {
    if (fakes[i].object != all->obj_id)
      continue;

    guint at = all->count_props++;
    if (at < room) {
      POINTER (guint32, all->props_ptr)[at] = FIRST_ID + i;
      POINTER (guint64, all->prop_values_ptr)[at] = fakes[i].value;
    }
  }
  return code;
}

static void
describe_fake (const FakeProperty *fake, struct drm_mode_get_property *info)
{
  guint64 *values = POINTER (guint64, info->values_ptr);
  struct drm_mode_property_enum *enums =
      POINTER (struct drm_mode_property_enum, info->enum_blob_ptr);
  guint n = 0;

  g_strlcpy (info->name, fake->name, sizeof info->name);
  info->flags = fake->flags;
  for (guint i = 0; i < G_N_ELEMENTS (fake->enums); i++) {
    if (fake->enums[i] && enums) {
      values[n] = enums[n].value = i;
      g_strlcpy (enums[n].name, fake->enums[i], sizeof enums[n].name);
    }
    n += fake->enums[i] != NULL;
  }
  info->count_enum_blobs = n;
  info->count_values = fake->flags & DRM_MODE_PROP_RANGE ? 2 : n;
  if (values && (fake->flags & DRM_MODE_PROP_RANGE))
    memcpy (values, fake->range, sizeof fake->range);
}

static gint
describe (gint fd, struct drm_mode_get_property *info)
{
  if (info->prop_id >= FIRST_ID) {
    describe_fake (&fakes[info->prop_id - FIRST_ID], info);
    return 0;
  }

  gint code = real_ioctl (fd, DRM_IOCTL_MODE_GETPROPERTY, info);
  for (guint i = 0; i < n_fakes; i++) {
    if (g_str_equal (info->name, fakes[i].name))
      g_strlcpy (info->name, "hidden", sizeof info->name);
  }
  return code;
}

/* A blob that has been destroyed fails the test, as it would the commit. */
static void
store (gint fd, FakeProperty *fake, guint64 value)
{
  fake->value = value;
  memset (fake->blob, 0, sizeof fake->blob);
  if (!(fake->flags & DRM_MODE_PROP_BLOB) || !value)
    return;

  g_autoptr (drmModePropertyBlobRes) blob = drmModeGetPropertyBlob (fd, value);
  g_assert_nonnull (blob);
  memcpy (fake->blob, blob->data, MIN (blob->length, sizeof fake->blob));
}

/* The driver gets the request without the fake properties. */
static gint
commit (gint fd, const struct drm_mode_atomic *asked)
{
  const guint32 *properties = POINTER (guint32, asked->props_ptr);
  const guint64 *values = POINTER (guint64, asked->prop_values_ptr);
  guint32 counts[MAX_VALUES] = { 0 }, kept_properties[MAX_VALUES];
  guint64 kept_values[MAX_VALUES];
  struct drm_mode_atomic real = *asked;
  guint total = 0, kept = 0;

  for (guint i = 0; i < asked->count_objs; i++) {
    for (guint n = POINTER (guint32, asked->count_props_ptr)[i]; n > 0;
         n--, total++) {
      g_assert_cmpuint (total, <, MAX_VALUES);
      if (properties[total] >= FIRST_ID)
        continue;
      counts[i]++;
      kept_properties[kept] = properties[total];
      kept_values[kept++] = values[total];
    }
  }
  real.count_props_ptr = (guintptr) counts;
  real.props_ptr = (guintptr) kept_properties;
  real.prop_values_ptr = (guintptr) kept_values;

  gint code = real_ioctl (fd, DRM_IOCTL_MODE_ATOMIC, &real);
  if (code != 0 || (asked->flags & DRM_MODE_ATOMIC_TEST_ONLY))
    return code;
  for (guint i = 0; i < total; i++) {
    if (properties[i] >= FIRST_ID)
      store (fd, &fakes[properties[i] - FIRST_ID], values[i]);
  }
  return 0;
}

gint
answer_for_fakes (gint fd, guint32 request, gpointer arg)
{
  if (request == DRM_IOCTL_MODE_OBJ_GETPROPERTIES)
    return list_properties (fd, arg);
  if (request == DRM_IOCTL_MODE_GETPROPERTY)
    return describe (fd, arg);
  return request == DRM_IOCTL_MODE_ATOMIC ? commit (fd, arg) : SHIM_PASS;
}
