# shellcheck shell=bash
# What the guests of every architecture have in common. Each function works in the current folder.
# shellcheck disable=SC2154 # root is scripts/common.sh's

# newest_image FLAVOUR [SERIES]: reads a list of packages, and prints the highest image that has headers. Debian signs
# a kernel some days after it has replaced the last one's headers, so the unsigned image may be the only match.
newest_image() {
  local offered release
  offered=$(cut -d' ' -f1)
  while read -r release; do
    grep -xF -e "linux-image-$release" -e "linux-image-$release-unsigned" <<<"$offered" | sort | head -n 1 | grep . && return
  done < <(grep -F "linux-headers-${2:+$2.}" <<<"$offered" | grep -vE -- '-(cloud|rt)-' |
    sed -nE "s/^linux-headers-([0-9]+\.[0-9]+[.+].*-$1)\$/\1/p" | sort -rV)
  die "apt offers no kernel${2:+ $2} for $1 with both an image and headers"
}

# lay_out_drivers HEADERS [PATTERN...]: Debian ships vivid. This puts the other test drivers into extra/, from the
# unpacked linux-source and v4l2loopback-dkms. The patterns name more of the kernel's drivers/ to unpack into source/.
lay_out_drivers() {
  mkdir source extra
  tar -xf usr/src/linux-source-*.tar.xz -C source --strip-components=2 --wildcards \
    '*/drivers/media/test-drivers/vi[mcs]*' '*/drivers/media/v4l2-core/v4l2-mem2mem.c' '*/drivers/gpu/drm/vkms/*' "${@:2}"
  cp -r source/media/test-drivers/{vim2m.c,vicodec,vimc} source/media/v4l2-core/v4l2-mem2mem.c source/gpu/drm/vkms \
    usr/src/v4l2loopback-*/v4l2loopback*.[ch] "$root"/tests/vm/modules/*.c extra
  echo 'obj-m += v4l2-mem2mem.o vim2m.o vicodec/ vimc/ vkms/ v4l2loopback.o sdr-tx.o steady.o' >extra/Kbuild
  echo 'subdir-ccflags-y += -g0' >>extra/Kbuild
  # Linux 6.1 has no visl. Its trace headers name their folder in the kernel's tree.
  if [ -d source/media/test-drivers/visl ]; then
    cp -r source/media/test-drivers/visl extra
    sed -i "s|^#define TRACE_INCLUDE_PATH .*|#define TRACE_INCLUDE_PATH .|" extra/visl/visl-trace-*.h
    echo "ccflags-y += -I$PWD/extra/visl" >>extra/visl/Makefile
    echo 'obj-m += visl/' >>extra/Kbuild
  fi
  # v4l2loopback 0.12 uses a function that later kernels have dropped.
  grep -qs 'strlcpy(' "$1"/../*-common/include/linux/string.h || echo 'CFLAGS_v4l2loopback.o += -Dstrlcpy=strscpy' >>extra/Kbuild
}

# shellcheck disable=SC2034
driver_options=(CONFIG_VIDEO_VICODEC=m CONFIG_VIDEO_VIMC=m CONFIG_VIDEO_VISL=m CONFIG_DRM_VKMS=m CONFIG_DEBUG_INFO_BTF_MODULES=)

# make_initramfs RELEASE BUSYBOX [MODULE...]: prints an archive that only mounts the guest's root and hands over.
make_initramfs() {
  local module order=10
  mkdir -p initramfs/{bin,modules,host}
  cp "$2" initramfs/bin/
  while read -r module; do
    xzcat -f "$module" >"initramfs/modules/$order.ko"
    order=$((order + 1))
  done < <(PATH=$PATH:/usr/sbin modprobe -d . -S "$1" -a --show-depends virtio_pci 9pnet_virtio 9p "${@:3}" |
    awk '$1 == "insmod" && !seen[$2]++ { print $2 }')
  cp "$root/tests/vm/init" initramfs/init
  (cd initramfs && find . | cpio -o -H newc --quiet)
}
