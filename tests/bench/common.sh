# shellcheck shell=bash
# Shared by the parts. Each prints its measurements as lines of VERSION WORK WHO KEY=VALUE...
# in-guest sets the variables in capitals.
set -eu
tools=$BENCH_BUILD/tests/bench
# shellcheck disable=SC2034
tap='fakesink name=tap enable-last-sample=false'
yuy2() { echo "video/x-raw,format=YUY2,width=$1,height=$2,framerate=$3/1"; }

# Ends a part that no GStreamer version affects, unless this is the first.
only_once() { [ "$BENCH_FIRST" ] || exit 0; }

# drivers 'MODULE [PARAMETER...]'...: leaves only these loaded, freshly. 'soc BOARD SENSOR' is a board.
drivers() {
  local module
  rmmod vivid vkms vim2m vicodec visl v4l2loopback uvcvideo 2>/dev/null || true
  tests/vm/soc
  for module; do
    # shellcheck disable=SC2086
    if [[ $module == 'soc '* ]]; then tests/vm/$module; else modprobe -d "$V4L2IO_GUEST" $module; fi
  done
  [[ $1 != vivid* ]] || v4l2-ctl -c timestamp_source=1
}

# Some elements are registered from the devices present, so ours and these plugins are scanned again.
rescan() {
  local plugin folder
  folder=$(mktemp -d)
  for plugin in coreelements "$@"; do ln -s /usr/lib/*/gstreamer-1.0/"libgst$plugin.so" "$folder"; done
  export GST_PLUGIN_SYSTEM_PATH=$folder GST_REGISTRY=$folder/registry
  GST_REGISTRY_UPDATE=yes gst-inspect-1.0 coreelements >/dev/null 2>&1
}

# measure WORK WHO FRAMES COMMAND...: with FRAMES other than 0, the meter counts so many and ends the command.
measure() {
  local figures
  if figures=$(timeout $((120 + $3 / 10)) env METER_FRAMES="$3" LD_PRELOAD="$tools/libmeter.so" "${@:4}" 2>/run/tmp/errors) &&
    [[ $figures == *=* ]]; then
    echo "$BENCH_VERSION $1 $2$figures"
  else
    echo "$BENCH_VERSION $1 $2 failed=1"
    tail -n 3 /run/tmp/errors | sed 's/^/# /'
  fi
}

# elements WORK WHO PIPELINE: puts the contestant's elements in place of SRC, SINK, KMS, ENCODER and DECODER.
elements() {
  local src=v4l2src sink=v4l2sink kms='kmssink driver-name=vkms force-modesetting=true' codec=v4l2fwht pipeline=$3
  case $2:$1 in
    ours:*) src=v4l2iosrc sink=v4l2iosink kms=v4l2iokmssink codec=v4l2iofwht ;;
    shared:*) src='v4l2iosrc loopback-copy=false' sink='v4l2iosink loopback-copy=false' ;;
    tuned:forward) sink+=' io-mode=dmabuf-import' ;;
    stock:overlay | stock:unpreempted) kms='kmssink driver-name=vkms can-scale=false' ;;
    tuned:overlay | tuned:unpreempted) kms='kmssink driver-name=vkms can-scale=false skip-vsync=true' ;;
    tuned:*) src+=' io-mode=mmap' ;;
  esac
  pipeline=${pipeline//SRC/$src}
  pipeline=${pipeline//SINK/$sink}
  pipeline=${pipeline//ENCODER/${codec}enc}
  pipeline=${pipeline//DECODER/${codec}dec}
  echo "${pipeline//KMS/$kms}"
}

# play WORK WHO FRAMES JOB PIPELINE
play() { measure "$1" "$2" "$3" "$tools/play" "$4" "$(elements "$1" "$2" "$5")"; }

# A run that is not reported, so that the next one waits for none of the host's files.
warm_up() { "$@" >/dev/null; }

# Runs a measurement with heap allocations and system calls counted.
counting() { G_SLICE=always-malloc METER_SYSCALLS=$(cat "$BENCH_TRACING/events/raw_syscalls/sys_enter/id") "$@"; }

# await COMMAND...: until it succeeds, for a minute at most.
await() {
  local deadline=$((SECONDS + 60))
  until "$@"; do
    [ $SECONDS -lt $deadline ] || { echo "# gave up waiting for: $*"; exit 1; }
    sleep 0.2
  done
}

# Ends the part's background jobs.
end_jobs() {
  # shellcheck disable=SC2046
  kill $(jobs -p) 2>/dev/null || true
  wait
}
trap end_jobs EXIT
