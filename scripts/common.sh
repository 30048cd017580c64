# shellcheck shell=bash
# Shared by the scripts: finding the project, installing packages, building.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck disable=SC2034
cache=${V4L2IO_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/gst-v4l2io}

# shellcheck disable=SC2034
build_packages=(gcc libc6-dev meson pkgconf gettext libdrm-dev libgstreamer-plugins-base1.0-dev libgstreamer-plugins-bad1.0-dev)
# shellcheck disable=SC2034
run_packages=(gstreamer1.0-tools gstreamer1.0-plugins-base gstreamer1.0-plugins-good v4l-utils)
# shellcheck disable=SC2034
vm_packages=(qemu-system-x86 busybox-static kmod cpio xz-utils make libelf-dev libavcodec-dev)
# shellcheck disable=SC2034
test_packages=(gstreamer1.0-plugins-bad gstreamer1.0-plugins-base-apps ffmpeg python3-gi gir1.2-gst-plugins-base-1.0 locales
  edid-decode)
# shellcheck disable=SC2034
lint_packages=(git clang musl-tools clang-format clang-tidy shellcheck mypy flake8)

# shellcheck disable=SC2034
asan_options=(-Dwerror=true '-Db_sanitize=address,undefined' -Db_lto=false -Doptimization=1 -Dc_args=-fno-sanitize-recover=all)
# shellcheck disable=SC2034
tsan_options=(-Dwerror=true -Db_sanitize=thread -Db_lto=false -Db_lundef=false -Doptimization=1)

say() { printf '== %s\n' "$*" >&2; }
die() { printf '%s: %s\n' "${0##*/}" "$*" >&2; exit 1; }

is_debian() { [ "$(. /etc/os-release && echo "$ID")" = debian ]; }

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

update_package_lists() {
  [ -n "${V4L2IO_LISTS_ARE_FRESH:-}" ] || as_root apt-get update -qq >&2 || say "some package lists are stale"
  export V4L2IO_LISTS_ARE_FRESH=1
}

# Installs those of the Debian packages that are missing. Without apt it names them.
need_packages() {
  local package missing=()
  if ! command -v apt-get >/dev/null; then
    say "This system has no apt. It needs its equivalents of these Debian packages: $*"
    return
  fi
  for package; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} = 0 ] && return
  say "installing ${missing[*]}"
  update_package_lists
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# shellcheck disable=SC2016
debian_mirror() { apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1; }

# Runs a command, and shows its output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1) || { printf '%s\n' "$output" >&2; return 1; }
}

# build_recorder FILE: the LD_PRELOAD library of tests/traces
build_recorder() { cc -O1 -D_GNU_SOURCE -U_FORTIFY_SOURCE -shared -fPIC -o "$1" "$root"/tests/traces/*.c; }

# [targets='NINJA-TARGET...'] build FOLDER [MESON OPTION...]
build() {
  local folder=$1
  shift
  say "building in ${folder#"$root"/}"
  [ -e "$folder/build.ninja" ] || quietly meson setup "$folder" "$root" "$@" || return
  # shellcheck disable=SC2086
  quietly ninja -C "$folder" ${targets:-}
}
