################################################################################
#
# gst1-v4l2io
#
################################################################################

# The package builds the checkout that it is in.
GST1_V4L2IO_VERSION = 1.2.0
GST1_V4L2IO_SITE = $(BR2_EXTERNAL_V4L2IO_PATH)/../..
GST1_V4L2IO_SITE_METHOD = local
GST1_V4L2IO_OVERRIDE_SRCDIR_RSYNC_EXCLUSIONS = --exclude '/build*'
GST1_V4L2IO_LICENSE = LGPL-2.1+
GST1_V4L2IO_LICENSE_FILES = COPYING
GST1_V4L2IO_DEPENDENCIES = \
	host-pkgconf \
	gstreamer1 \
	gst1-plugins-base \
	$(TARGET_NLS_DEPENDENCIES)

GST1_V4L2IO_CONF_OPTS = \
	-Dtests=disabled \
	-Db_lto=$(if $(BR2_ENABLE_LTO),true,false) \
	-Dnls=$(if $(BR2_SYSTEM_ENABLE_NLS),enabled,disabled) \
	-Dselfcheck=$(if $(BR2_PACKAGE_GST1_V4L2IO_SELFCHECK),true,false)

ifeq ($(BR2_PACKAGE_GST1_V4L2IO_KMS),y)
GST1_V4L2IO_CONF_OPTS += -Dkms=enabled
GST1_V4L2IO_DEPENDENCIES += libdrm
else
GST1_V4L2IO_CONF_OPTS += -Dkms=disabled
endif

ifeq ($(BR2_PACKAGE_GST1_V4L2IO_STATELESS),y)
GST1_V4L2IO_CONF_OPTS += -Dstateless=enabled
GST1_V4L2IO_DEPENDENCIES += gst1-plugins-bad
else
GST1_V4L2IO_CONF_OPTS += -Dstateless=disabled
endif

$(eval $(meson-package))
