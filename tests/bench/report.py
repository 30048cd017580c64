#!/usr/bin/env python3
"""Prints the benchmark's measurements as Markdown tables, and draws a chart.

Usage: report.py MEASUREMENTS CHART.svg
"""

import sys
from pathlib import Path
from statistics import median

Results = dict[tuple[str, str, str], dict[str, float]]

WORKS = {
    "capture": "capture 720p60 to fakesink",
    "read": "the same, and the CPU reads each page",
    "forward": "camera to V4L2 output, VGA",
    "display": "camera to KMS, VGA, primary plane",
    "overlay": "camera to KMS, VGA, overlay plane",
}
SHOWN = {"display": "primary plane, with kernel workers", "overlay": "overlay plane, with kernel workers"}
PROGRAMS = {"block": "bare loop, blocking in DQBUF", "poll": "bare loop with poll()",
            "v4l2-ctl": "v4l2-ctl --stream-mmap", "ffmpeg": "ffmpeg -c copy -f null"}
# The label, work, key and divisor of each figure that has a stock counterpart.
PAIRS = [
    ("heap allocations a frame", "calls", "allocations", 1),
    ("system calls a frame", "calls", "syscalls", 1),
    ("buffer memory at 720p, MiB", "capture", "buffer-bytes", 2**20),
    ("driver done to pad, median, µs", "latency", "median", 1),
    ("driver done to pad, 99th percentile, µs", "latency", "p99", 1),
    ("capture to flip, mean, ms", "display", "flip", 1e6),
    ("dequeued frames that are shown, overlay plane, %", "overlay", "shown", 0.01),
    ("first frame when a format call takes 80 ms, ms", "first", "first", 1e6),
    ("frame age for a 100 ms reader (ours: delivery=latest), ms", "slow", "age", 1e6),
]
OURS_ALONE = [
    ("least possible capture to flip, ms", "display", "least-flip", 1e6),
    ("heap allocations a frame, TV input with timecodes", "timecodes", "allocations", 1),
    ("system calls a frame, TV input with timecodes", "timecodes", "syscalls", 1),
    ("instructions a frame, 320x180 at 2 Hz", "small", "cpu", 1),
    ("instructions a frame, 3840x2160 at 2 Hz", "4k", "cpu", 1),
    ("instructions a frame, one camera", "one", "cpu", 1),
    ("instructions a frame, 16 cameras", "sixteen", "cpu", 1),
    ("growth of resident memory over 100,000 frames, KiB", "long", "growth", 1024),
]


def parse(path: Path) -> Results:
    """Takes the median of what was measured more than once."""
    runs: dict[tuple[str, str, str], dict[str, list[float]]] = {}
    for words in map(str.split, path.read_text().splitlines()):
        for key, value in (word.split("=") for word in words[3:] if "=" in word):
            runs.setdefault((words[0], words[1], words[2]), {}).setdefault(key, []).append(float(value))
    return {name: {key: median(values) for key, values in keys.items()} for name, keys in runs.items()}


def figure(values: dict[str, float], key: str, divisor: float = 1) -> str:
    if key not in values:
        return "fails"
    value = values[key] / divisor
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def table(header: list[str], rows: list[list[str]]) -> None:
    for row in [header, ["---"] + ["---:"] * (len(header) - 1), *rows]:
        print("| " + " | ".join(row) + " |")
    print()


def costs_of(results: Results, version: str, work: str, keys: list[str]) -> dict[str, float]:
    return {who: sum(results[version, work, who][key] for key in keys)
            for who in ("ours", "tuned", "stock") if (version, work, who) in results}


def cost_row(results: Results, version: str, work: str, label: str, keys: list[str]) -> list[str]:
    costs = costs_of(results, version, work, keys)
    ratio = costs["ours"] / min(cost for who, cost in costs.items() if who != "ours")
    cells = [f"{costs[who]:,.0f}" if who in costs else "" for who in ("ours", "stock", "tuned")]
    return [label, version, *cells, f"{ratio:.2f}"]


def print_tables(results: Results, versions: list[str]) -> None:
    first = versions[0]
    table(["instructions a frame", "GStreamer", "ours", "stock", "stock tuned", "ours / better"],
          [cost_row(results, v, work, label, ["cpu"]) for work, label in WORKS.items() for v in versions] +
          [cost_row(results, v, work, label, ["cpu", "workers"]) for work, label in SHOWN.items() for v in versions])
    table(["capture 720p60 without GStreamer", "instructions a frame"],
          [[label, figure(results[first, "capture", who], "cpu")] for who, label in PROGRAMS.items()])
    columns = [(version, who) for version in versions for who in ("ours", "stock")]
    table([""] + [f"{who}, {version}" for version, who in columns],
          [[label] + [figure(results[version, work, who], key, divisor) for version, who in columns]
           for label, work, key, divisor in PAIRS])
    table(["", f"ours, {first}"],
          [[label, figure(results[first, work, "ours"], key, divisor)] for label, work, key, divisor in OURS_ALONE])
    table(["ms a VGA frame", "ours", f"stock {first}", "v4l2-ctl"],
          [[label] + [figure(results[first, work, who], "wall", 1e6) for who in ("ours", "stock", "v4l2-ctl")]
           for work, label in (("convert", "vim2m, RGB to BGR"), ("encode", "vicodec, RGB to FWHT"))])
    table(["1080p copy, native", "ours / memcpy"],
          [[work, f"{values['time'] / results[kind, work, 'memcpy']['time']:.2f}"]
           for (kind, work, who), values in results.items() if kind == "native" and who == "ours"])


def chart(results: Results, version: str) -> str:
    shapes = [f'<text x="10" y="22" font-weight="bold">Instructions a frame on GStreamer {version}</text>']
    costs = {work: costs_of(results, version, work, ["cpu"]) for work in WORKS}
    scale = 480 / max(cost for row in costs.values() for cost in row.values())
    looks = {"ours": ("v4l2io", "#1a73c8"), "tuned": ("stock tuned", "#8a8f98"), "stock": ("stock", "#c3c7cd")}
    y = 30
    for work, label in WORKS.items():
        y += 24
        shapes.append(f'<text x="10" y="{y}">{label}</text>')
        for who, cost in costs[work].items():
            name, color = looks[who]
            y += 18
            width = cost * scale
            shapes.append(f'<text x="104" y="{y}" text-anchor="end" fill="#555">{name}</text>'
                          f'<rect x="110" y="{y - 12}" width="{width:.0f}" height="15" fill="{color}"/>'
                          f'<text x="{116 + width:.0f}" y="{y}">{cost:,.0f}</text>')
    return (f'<svg xmlns="http://www.w3.org/2000/svg" width="670" height="{y + 14}" font-family="sans-serif" '
            'font-size="13">\n<rect width="100%" height="100%" fill="white"/>\n' + "\n".join(shapes) + "\n</svg>\n")


def main() -> None:
    results = parse(Path(sys.argv[1]))
    versions = list(dict.fromkeys(version for version, work, _ in results if work in WORKS))
    for (version, work, who), values in results.items():
        # With its defaults, kmssink cannot keep up on an overlay plane.
        least = 0.5 if (work, who) == ("overlay", "stock") else 0.9
        if work in SHOWN and values.get("shown", 0) < least:
            sys.exit(f"{who} on {version} showed less than {least:.0%} of its frames")
    print_tables(results, versions)
    Path(sys.argv[2]).write_text(chart(results, versions[-1]))


if __name__ == "__main__":
    main()
