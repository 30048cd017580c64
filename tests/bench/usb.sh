# shellcheck shell=bash
# For the parts that put cameras of tests/webcam on uvcvideo.
# shellcheck source=tests/bench/common.sh
. tests/bench/common.sh

webcam=$BENCH_BUILD/tests/webcam/webcam
modes=(YUYV {640x480,320x240,160x120}'@30,15' MJPG {1920x1080,1280x720,640x480}'@30,15')

# A camera has a video node and a metadata node.
has_cameras() { [ "$(compgen -G '/dev/video*' | wc -l)" = $((2 * $1)) ]; }

# plug PORT [OPTION...]
plug() { "$webcam" port="$1" "${@:2}" "${modes[@]}" >/dev/null & }

unplug_all() {
  end_jobs
  await has_cameras 0
}

# replug WORK WHO ROUNDS [OPTION...]: with a camera of its own, on port 0.
replug() {
  local source=v4l2src
  [ "$2" != ours ] || source='v4l2iosrc reconnect=true'
  measure "$1" "$2" 0 "$tools/replug" "$3" "$source name=source ! $(yuy2 160 120 30) ! $tap" "$webcam" "${@:4}" "${modes[@]}"
}

drivers vhci-hcd uvcvideo
