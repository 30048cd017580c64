SUMMARY = "GStreamer plugin for the V4L2 streaming buffer API"
DESCRIPTION = "Elements for V4L2 cameras, outputs, converters and codecs, and for a KMS display"
SECTION = "multimedia"
LICENSE = "LGPL-2.1-or-later"
LIC_FILES_CHKSUM = "file://COPYING;md5=4fbd65380cdd255951079008b364516c"

# The commit that is checked out. For a product, name your repository and a commit in a bbappend.
SRC_URI = "git://${@os.path.realpath(d.getVar('V4L2IO_CHECKOUT'))};protocol=file;usehead=1"
SRCREV = "${AUTOREV}"
PV = "1.2.0+git${SRCPV}"
S = "${WORKDIR}/git"

DEPENDS = "gstreamer1.0 gstreamer1.0-plugins-base"

inherit meson pkgconfig gettext

PACKAGECONFIG ??= "kms stateless"
PACKAGECONFIG[kms] = "-Dkms=enabled,-Dkms=disabled,libdrm"
PACKAGECONFIG[stateless] = "-Dstateless=enabled,-Dstateless=disabled,gstreamer1.0-plugins-bad"
PACKAGECONFIG[selfcheck] = "-Dselfcheck=true,-Dselfcheck=false,,bash coreutils gawk grep gstreamer1.0 sed"

EXTRA_OEMESON += "${@oe.utils.conditional('USE_NLS', 'yes', '-Dnls=enabled', '-Dnls=disabled', d)}"
# The distribution decides on link-time optimization, with its compiler flags.
EXTRA_OEMESON += "-Db_lto=false -Dtests=disabled"

FILES:${PN} += "${libdir}/gstreamer-1.0/libgstv4l2io.so"
RRECOMMENDS:${PN} += "${@bb.utils.contains('PACKAGECONFIG', 'selfcheck', 'v4l-utils media-ctl', '', d)}"
