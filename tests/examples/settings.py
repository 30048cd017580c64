#!/usr/bin/env python3
"""Lists a camera's settings, and follows them as they change. Usage: settings.py [DEVICE [SECONDS]]"""

import sys
import warnings
from typing import Any

import gi

gi.require_version("Gst", "1.0")
from gi.repository import GLib, Gst  # noqa: E402

# Without gst-python, only GLib's deprecated array type can carry a GstValueArray.
warnings.filterwarnings("ignore", "GObject.ValueArray")


def items(control: Gst.Structure, field: str) -> list[Any]:
    found, array = control.get_array(field)
    return [array.get_nth(i) for i in range(array.n_values)] if found else []


def describe(control: Gst.Structure) -> str:
    """One row of a settings list. A field of `controls` and a message have the same form."""
    has_number, value = control.get_int64("value")
    menu = dict(zip(items(control, "menu-values"), items(control, "menu")))
    if menu:
        state = f"{menu.get(value)}, of {' | '.join(menu.values())}"
    elif has_number:
        state = f"{value}, from {control.get_value('min')} to {control.get_value('max')}"
    else:
        state = control.get_string("value") or control.get_string("type")
    flags = "".join(f" [{flag}]" for flag in items(control, "flags") if flag in ("inactive", "read-only"))
    return f"{control.get_string('name')}: {state}{flags}"


def on_message(_bus: Gst.Bus, message: Gst.Message, loop: GLib.MainLoop) -> None:
    if message.type == Gst.MessageType.ERROR:
        print(message.parse_error()[0].message, file=sys.stderr)
        loop.quit()
    elif message.type == Gst.MessageType.ELEMENT and message.has_name("v4l2io-control"):
        print("changed:", describe(message.get_structure()), flush=True)


def main(device: str = "/dev/video0", seconds: str = "60") -> int:
    Gst.init([])
    pipeline = Gst.parse_launch("v4l2iosrc name=camera ! fakesink")
    camera = pipeline.get_by_name("camera")
    camera.set_property("device", device)
    loop = GLib.MainLoop()
    pipeline.get_bus().add_signal_watch()
    pipeline.get_bus().connect("message", on_message, loop)
    pipeline.set_state(Gst.State.PLAYING)

    controls = camera.get_property("controls")
    for i in range(controls.n_fields() if controls else 0):
        print(describe(controls.get_value(controls.nth_field_name(i))), flush=True)
    GLib.timeout_add_seconds(int(seconds), loop.quit)
    loop.run()
    pipeline.set_state(Gst.State.NULL)
    return 0 if controls else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:3]))
