#!/usr/bin/env python3
"""Reads the newest frames of a camera, as a slow vision program would. Usage: reader.py [DEVICE]"""

import sys
import time

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402


def main(device: str) -> int:
    Gst.init([])
    pipeline = Gst.parse_launch(
        "v4l2iosrc name=camera delivery=latest ! videoconvert ! video/x-raw,format=GRAY8 "
        "! appsink name=sink sync=false max-buffers=1 drop=true")
    camera, sink = pipeline.get_by_name("camera"), pipeline.get_by_name("sink")
    camera.set_property("device", device)
    pipeline.set_state(Gst.State.PLAYING)
    try:
        for _ in range(5):
            sample = sink.emit("try-pull-sample", 10 * Gst.SECOND)
            if sample is None:
                print("No frame came.", file=sys.stderr)
                return 1
            buffer = sample.get_buffer()
            line = buffer.extract_dup(0, 256)
            print(f"frame {buffer.offset} at {buffer.pts / Gst.SECOND:.3f} s begins with brightness {max(line)}")
            time.sleep(0.1)
        print(camera.get_property("io-stats").to_string())
    finally:
        pipeline.set_state(Gst.State.NULL)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1] if len(sys.argv) > 1 else "/dev/video0"))
