#!/usr/bin/env python3
"""Prints the benchmark's measurements as the Markdown tables of docs/performance.md.

Usage: report.py MEASUREMENTS CHART.svg PART...

Only the rows of these parts are printed, and each needs its measurements. The chart needs capture and display.
"""

import sys
from pathlib import Path

import chart
from measurements import Measurements

Table = list[list[str]]  # the first row is the header

MS = 1e6
# The part, label and work of each cost of a frame on vivid.
COSTS = [
    ("capture", "capture 720p60 to fakesink", "capture"),
    ("capture", "the same, and the CPU reads each page", "read"),
    ("capture", "camera to V4L2 output, VGA", "forward"),
    ("display", "camera to KMS, VGA, primary plane", "display"),
    ("display", "camera to KMS, VGA, overlay plane", "overlay"),
]
COSTS_WITH_WORKERS = [
    ("display", "primary plane, with kernel workers", "display"),
    ("display", "overlay plane, with kernel workers", "overlay"),
    ("display", "the same, and vivid is never preempted", "unpreempted"),
]
PROGRAMS = {"block": "bare loop, blocking in DQBUF", "poll": "bare loop with poll()",
            "v4l2-ctl": "v4l2-ctl --stream-mmap", "ffmpeg": "ffmpeg -c copy -f null"}
# The part, label, work, key and divisor of each figure.
PAIRS = [
    ("delay", "heap allocations a frame", "calls", "allocations", 1),
    ("delay", "system calls a frame", "calls", "syscalls", 1),
    ("capture", "buffer memory at 720p, MiB", "capture", "buffer-bytes", 2**20),
    ("delay", "driver done to pad, median, µs", "latency", "median", 1),
    ("delay", "driver done to pad, 99th percentile, µs", "latency", "p99", 1),
    ("display", "capture to flip, mean, ms", "display", "flip", MS),
    ("display", "dequeued frames that are shown, overlay plane, %", "overlay", "shown", 0.01),
    ("delay", "first frame when a format call takes 80 ms, ms", "first", "first", MS),
    ("delay", "frame age for a 100 ms reader (ours: delivery=latest), ms", "slow", "age", MS),
    ("query", "instructions for the first caps query while playing", "query", "first", 1),
    ("query", "instructions for each later one", "query", "cpu", 1),
]
OURS_ALONE = [
    ("display", "least possible capture to flip, ms", "display", "least-flip", MS),
    ("display", "two cameras on one display: capture to flip, mean, ms", "two-sinks", "flip", MS),
    ("display", "two cameras on one display: least possible, ms", "two-sinks", "least-flip", MS),
    ("display", "two cameras on one display: dequeued frames that are shown, %", "two-sinks", "shown", 0.01),
    ("scaling", "heap allocations a frame, TV input with timecodes", "timecodes", "allocations", 1),
    ("scaling", "system calls a frame, TV input with timecodes", "timecodes", "syscalls", 1),
    ("scaling", "instructions a frame, 320x180 at 2 Hz", "small", "cpu", 1),
    ("scaling", "instructions a frame, 3840x2160 at 2 Hz", "4k", "cpu", 1),
    ("scaling", "instructions a frame, one camera", "one", "cpu", 1),
    ("scaling", "instructions a frame, 16 cameras", "sixteen", "cpu", 1),
    ("scaling", "growth of resident memory over 100,000 frames, KiB", "long", "growth", 1024),
]
REAL_DRIVERS = [
    ("webcam", "uvcvideo, YUY2 VGA, instructions a frame", "uvc-raw", "cpu", 1),
    ("webcam", "uvcvideo, MJPEG 720p, instructions a frame", "uvc-mjpeg", "cpu", 1),
    ("webcam", "uvcvideo, first frame, ms", "uvc-first", "first", MS),
    ("webcam", "the same when a probe takes 80 ms, ms", "uvc-first-slow", "first", MS),
    ("webcam", "uvcvideo, replug to next frame (stock: restarted), ms", "replug", "replug", MS),
    ("webcam", "the same when a probe takes 80 ms, ms", "replug-slow", "replug", MS),
    ("board", "rkisp1, first frame on a graph that is set up, ms", "board-ready", "first", MS),
]
PRODUCERS = {"usb": "USB camera", "camera": "contiguous camera", "decoder": "decoder"}
CONSUMERS = {"output": "contiguous output", "encoder": "encoder", "display": "display", "cpu": "CPU"}
# The label, work, contestant and key of each search.
SEARCHES = [
    ("the provider's scan", "scan", "ours", "cpu"),
    ("the stock provider's scan", "scan", "stock", "cpu"),
    ("one search for a lost camera", "search", "ours", "search"),
    ("from its return to its first frame", "search", "ours", "return"),
]


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def costs_of(m: Measurements, version: str, work: str, keys: list[str]) -> dict[str, float]:
    contestants = ("ours", "stock") if work == "display" else ("ours", "tuned", "stock")
    return {who: sum(m.get(version, work, who, key) for key in keys) for who in contestants}


def frame_costs(m: Measurements, parts: set[str]) -> Table:
    table = [["instructions a frame", "GStreamer", "ours", "stock", "stock tuned", "ours / better"]]
    for rows, keys in (COSTS, ["cpu"]), (COSTS_WITH_WORKERS, ["cpu", "workers"]):
        for _, label, work in (row for row in rows if row[0] in parts):
            for version in m.versions:
                costs = costs_of(m, version, work, keys)
                ratio = costs["ours"] / min(cost for who, cost in costs.items() if who != "ours")
                cells = [figure(costs[who]) if who in costs else "" for who in ("ours", "stock", "tuned")]
                table.append([label, version, *cells, f"{ratio:.2f}"])
    return table


def programs(m: Measurements, parts: set[str]) -> Table:
    return [["capture 720p60 without GStreamer", "instructions a frame"]] + [
        [label, figure(m.get(m.versions[0], "capture", who, "cpu"))]
        for who, label in PROGRAMS.items() if "programs" in parts]


def pairs(m: Measurements, parts: set[str]) -> Table:
    columns = [(version, who) for version in m.versions for who in ("ours", "stock")]
    return [[""] + [f"{who}, {version}" for version, who in columns]] + [
        [label] + [figure(m.get(version, work, who, key) / divisor) for version, who in columns]
        for part, label, work, key, divisor in PAIRS if part in parts]


def ours_alone(m: Measurements, parts: set[str]) -> Table:
    rows = [[label, figure(m.get(m.versions[0], work, "ours", key) / divisor)]
            for part, label, work, key, divisor in OURS_ALONE if part in parts]
    return [["", f"ours, {m.versions[0]}"], *rows] if rows else []


def contest(label: str, version: str, *values: float) -> list[str]:
    """The last value is stock's, and the ratio is that of the one before it."""
    return [label, version, *map(figure, values), f"{values[-2] / values[-1]:.2f}"]


def real_drivers(m: Measurements, parts: set[str]) -> Table:
    both = "ours", "stock"
    table = [["", "GStreamer", *both, "ours / stock"]]
    table += [contest(label, v, *(m.get(v, work, who, key) / divisor for who in both))
              for part, label, work, key, divisor in REAL_DRIVERS if part in parts for v in m.versions]
    for v in m.versions if "board" in parts else []:
        stock = m.get(v, "board-set-up", "media-ctl", "time") + m.get(v, "board-ready", "stock", "first")
        table.append(contest("rkisp1, first frame after boot (stock: with media-ctl), ms", v,
                             m.get(v, "board-fresh", "ours", "first") / MS, stock / MS))
    streams = {"slice": "by slice", "frame": "by frame", "whole": "of one slice, by frame"}
    for mode, how in streams.items() if "stateless" in parts else ():
        for share, label in enumerate([f"visl, H.264 {how}, instructions a frame",
                                       "the same, less the calls that queue"]):
            for v in m.versions:
                cpu, driver = ([m.get(v, f"h264-{mode}", who, key) for who in both] for key in ("cpu", "driver"))
                table.append(contest(label, v, *(whole - share * part for whole, part in zip(cpu, driver))))
    return table


def producers_and_consumers(m: Measurements, parts: set[str]) -> Table:
    def cell(version: str, work: str, key: str, divisor: float) -> str:
        return " / ".join("fails" if m.has_failed(version, work, who)
                          else figure(round(m.get(version, work, who, key) / divisor, 1)) for who in ("ours", "stock"))

    columns = [("copied", 2**10), ("memory", 2**20), ("wake-ups", 1)]
    return [["ours / stock", "GStreamer", "KiB copied a frame", "peak device memory, MiB", "wake-ups a frame"]] + [
        [f"{PRODUCERS[producer]} to {CONSUMERS[consumer]}", v,
         *(cell(v, f"{producer}-to-{consumer}", *column) for column in columns)]
        for producer in PRODUCERS for consumer in CONSUMERS for v in m.versions if "memory" in parts]


def loopback(m: Measurements, parts: set[str]) -> Table:
    table = [["instructions a VGA frame", "GStreamer", "ours", "`loopback-copy=false`", "stock", "`false` / stock"]]
    for label, work in (("reading", "loopback-read"), ("writing", "loopback-write")) if "loopback" in parts else ():
        for v in m.versions:
            source = m.get(v, work, "nobody", "cpu") if label == "writing" else 0
            costs = [m.get(v, work, who, "cpu") - source for who in ("ours", "shared", "stock")]
            if min(costs) <= 0:
                sys.exit(f"{work}: on {v}, a sink costs less than none")
            table.append(contest(label, v, *costs))
    return table


def searches(m: Measurements, parts: set[str]) -> Table:
    table = [["instructions", "GStreamer", "6 nodes", "60 nodes", "growth"]]
    for label, work, who, key in SEARCHES if "search" in parts else []:
        for v in m.versions:
            few, many = (m.get(v, f"{work}-{nodes}", who, key) for nodes in (6, 60))
            table.append([label, v, figure(few), figure(many), f"{many / few:.1f}"])
    return table


def memory_to_memory(m: Measurements, parts: set[str]) -> Table:
    if "m2m" not in parts:
        return []
    v = m.versions[0]
    return [["ms a VGA frame", "ours", f"stock {v}", "v4l2-ctl"]] + [
        [label] + ["fails" if m.has_failed(v, work, who) else figure(m.get(v, work, who, "wall") / MS)
                   for who in ("ours", "stock", "v4l2-ctl")]
        for work, label in (("convert", "vim2m, RGB to BGR"), ("encode", "vicodec, RGB to FWHT"))]


def stateful_codecs(m: Measurements, parts: set[str]) -> Table:
    figures = [("instructions", "cpu", 1), ("wake-ups", "wake-ups", 1), ("delay, µs", "delay", 1000)]
    table = [["an H.264 frame on softcodec", "GStreamer", "ours", "stock", "stock tuned", "ours / better"]]
    for work in ("decoder", "encoder") if "softcodec" in parts else ():
        for label, key, divisor in figures:
            for version in m.versions:
                ours, *others = (m.get(version, work, who, key) / divisor for who in ("ours", "stock", "tuned"))
                table.append([f"{work}, {label}", version, *map(figure, (ours, *others)), f"{ours / min(others):.2f}"])
    return table


def copies(m: Measurements, parts: set[str]) -> Table:
    works = dict.fromkeys(work for kind, work, _ in m.runs if kind == "native")
    if "copies" in parts and not works:
        sys.exit("no copy was measured")
    return [["1080p copy, native", "ours / memcpy"]] + [
        [work, f"{m.get('native', work, 'ours', 'time') / m.get('native', work, 'memcpy', 'time'):.2f}"]
        for work in works]


def main() -> None:
    m, parts = Measurements(Path(sys.argv[1])), set(sys.argv[3:])
    if not m.versions and parts != {"copies"}:
        sys.exit("the guest measured nothing")
    tables = [make(m, parts) for make in (frame_costs, programs, pairs, ours_alone, producers_and_consumers,
                                          real_drivers, loopback, searches, memory_to_memory, stateful_codecs, copies)]
    for header, *rows in (table for table in tables if len(table) > 1):
        for row in [header, ["---"] + ["---:"] * (len(header) - 1), *rows]:
            print("| " + " | ".join(row) + " |")
        print()
    if {"capture", "display"} <= parts:
        costs = {label: costs_of(m, m.versions[-1], work, ["cpu"]) for _, label, work in COSTS}
        Path(sys.argv[2]).write_text(chart.draw(costs, m.versions[-1]))


if __name__ == "__main__":
    main()
