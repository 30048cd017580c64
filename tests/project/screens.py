#!/usr/bin/python3
"""Plays the README's camera-to-display pipelines on one of QEMU's displays, and judges QEMU's dump of the screen.

The dumps, as PPM, and the guest's logs stay in BUILD/screens.
"""

import argparse
import json
import os
import re
import shlex
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DRIVERS = {"virtio-gpu-pci": "virtio-gpu", "bochs-display": "bochs", "qxl-vga": "qxl"}
PATIENCE = 90  # seconds for the picture to appear

# A pixel is a letter: blacK, Blue, Green, Cyan, Red, Magenta, Yellow or White, by which channels are on.
COLORS = "KBGCRMYW"
BARS = "WYCGMRB"  # and a black one, which cannot be told from the background


class Wrong(Exception):
    """What is wrong with the picture."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Wrong(complaint)


def read_rows(dump: Path) -> list[str]:
    _, size, _, data = dump.read_bytes().split(b"\n", 3)
    width = int(size.split()[0])
    channels = zip(data[0::3], data[1::3], data[2::3])
    pixels = "".join(COLORS[(r > 96) << 2 | (g > 96) << 1 | (b > 96)] for r, g, b in channels)
    return [pixels[at:at + width] for at in range(0, len(pixels), width)]


def find_bars(row: str) -> list[tuple[str, int, int]]:
    """The colour, start and end of each bar. Shared chroma and JPEG leave narrow fringes between them."""
    return [(run[1], *run.span()) for run in re.finditer(r"([^K])\1{7,}", row)]


def is_like(row: str, model: str) -> bool:
    return sum(a != b for a, b in zip(row, model)) <= 24


def judge_square(rows: list[str], middle: int) -> None:
    """vivid draws a green square in the middle. Every row must be the bars, or the bars with that square on them."""
    green = next((bar for bar in find_bars(rows[len(rows) // 2]) if bar[0] == "G"), None)
    if not green:
        raise Wrong("the square is missing")
    _, start, end = green
    crossed = rows[0][:start] + "G" * (end - start) + rows[0][end:]
    inside = [y for y, row in enumerate(rows) if is_like(row, crossed)]
    strays = [y for y, row in enumerate(rows) if not is_like(row, rows[0]) and not is_like(row, crossed)]
    require(len(strays) <= 4, f"{len(strays)} rows are neither bars nor square")
    require(abs(len(inside) / (end - start) - 1) < 0.03, f"the square is {end - start}x{len(inside)}")
    centered = abs(start + end - 2 * middle) <= 8 and abs(inside[0] + inside[-1] - len(rows)) <= 8
    require(centered, f"the square begins at {start},{inside[0]}")


def judge(rows: list[str], picture: tuple[int, int]) -> str:
    """Describes the screen, or raises Wrong. It must have the whole picture, in its shape and in the middle."""
    width, height = len(rows[0]), len(rows)
    lit = [y for y, row in enumerate(rows) if row.strip("K")]
    require(lit, "the screen is black")
    top, bottom = lit[0], lit[-1] + 1

    bars = find_bars(rows[top])
    order = "".join(color for color, _, _ in bars)
    require(order == BARS, f"the bars are {order or 'missing'}, not {BARS}")
    left, pitch = bars[0][1], (bars[-1][2] - bars[0][1]) / len(BARS)
    widths = [end - start for _, start, end in bars]
    require(all(abs(w - pitch) <= 4 for w in widths), f"the bars are {widths} pixels wide")

    shown = round(pitch * 8), bottom - top
    judge_square(rows[top:bottom], left + shown[0] // 2)
    require(abs(shown[0] / shown[1] * picture[1] / picture[0] - 1) < 0.02, f"{picture} is shown as {shown}")
    centered = abs(2 * left + shown[0] - width) <= 8 and abs(top + bottom - height) <= 4
    require(centered, f"{shown} lies at {left},{top} of {width}x{height}")
    return f"{picture[0]}x{picture[1]} is shown as {shown[0]}x{shown[1]} on {width}x{height}"


def dump_screen(monitor: Path, dump: Path) -> None:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(PATIENCE)
        connection.connect(str(monitor))
        replies = (json.loads(line) for line in connection.makefile())
        for command, arguments in ("qmp_capabilities", {}), ("screendump", {"filename": str(dump)}):
            connection.sendall(json.dumps({"execute": command, "arguments": arguments}).encode())
            reply = next((r for r in replies if "return" in r or "error" in r), {"error": "it has ended"})
            if "error" in reply:
                raise OSError(f"QEMU: {reply['error']}")


def camera_size(log: Path) -> tuple[int, int]:
    sizes = re.findall(r"GstV4l2IoSrc.* caps = .*width=\(int\)(\d+), height=\(int\)(\d+)", log.read_text())
    require(sizes, "the camera has not started")
    return int(sizes[-1][0]), int(sizes[-1][1])


def watch(guest: "subprocess.Popen[bytes]", out: Path, dump: Path, log: Path) -> str:
    """Dumps the screen until it is right twice in a row, so that a good first frame is not enough."""
    while guest.poll() is None and not (out / "playing").exists():
        time.sleep(0.5)
    deadline, was_right = time.monotonic() + PATIENCE, False
    while guest.poll() is None:
        time.sleep(2)
        try:
            picture = camera_size(log)
            dump_screen(out / "monitor", dump)
            description = judge(read_rows(dump), picture)
            if was_right:
                return description
            was_right = True
        except (Wrong, OSError):
            was_right = False
            if time.monotonic() > deadline:
                raise
    raise Wrong("the pipeline has ended")


def play(build: Path, device: str, kernel: list[str], number: int, pipeline: str) -> bool:
    camera = "webcam" if "jpegdec" in pipeline else "vivid"
    driver = DRIVERS[device.split(",")[0]]
    name = "-".join([*re.split("[,=]", device), *kernel[1:], str(number)])
    dump, log = build / "screens" / f"{name}.ppm", build / "screens" / f"{name}.log"
    script = [str(ROOT / "tests/project/screens-in-guest"), str(build), driver, camera, *shlex.split(pipeline)]
    dump.parent.mkdir(exist_ok=True)
    dump.unlink(missing_ok=True)

    with tempfile.TemporaryDirectory() as folder, log.open("w") as output:
        out = Path(folder)
        options = [*kernel, "--one-cpu", "--out", folder, "--device", device, "--monitor", str(out / "monitor")]
        with subprocess.Popen([str(ROOT / "tests/vm/run"), *options, shlex.join(script)], stdout=output, stderr=output,
                              env={**os.environ, "GST_PLUGIN_PATH": str(build / "gst")}) as guest:
            try:
                passed, verdict = True, watch(guest, out, dump, log)
            except (Wrong, OSError) as wrong:
                passed, verdict = False, f"{wrong} (see {log})"
            finally:
                (out / "seen").touch()
    if passed and (guest.returncode != 0 or re.search(r"ERROR|\d\] WARNING", log.read_text())):
        passed, verdict = False, f"the pipeline has failed, or the kernel has warned (see {log})"
    print(f"{'ok' if passed else 'not ok'} {pipeline} on {device}: {verdict}", flush=True)
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", metavar="SERIES", help="see tests/vm/prepare")
    parser.add_argument("build", type=Path)
    parser.add_argument("device", help=f"{', '.join(DRIVERS)}; QEMU's options may follow, as in ,xres=1280,yres=720")
    arguments = parser.parse_args()
    if arguments.device.split(",")[0] not in DRIVERS:
        parser.error(f"unknown device {arguments.device}")
    kernel = ["--kernel", arguments.kernel] if arguments.kernel else []

    pipelines = re.findall(r"^gst-launch-1.0 (v4l2iosrc .*v4l2iokmssink.*)", (ROOT / "README.md").read_text(), re.M)
    if not pipelines:
        sys.exit("the README has no camera-to-display pipeline")
    build = arguments.build.resolve()
    results = [play(build, arguments.device, kernel, *numbered) for numbered in enumerate(pipelines, 1)]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
