"""Reads the benchmark's measurements, and refuses those that no figure may come from."""

import sys
from pathlib import Path
from statistics import median

# The stock encoder does not work with vicodec. Its cells say so.
MAY_FAIL = {(work, "stock") for work in ("encode", "usb-to-encoder", "camera-to-encoder", "decoder-to-encoder")}
# The least share of its frames that a display sink must show. With its defaults, kmssink cannot keep up on an overlay.
LEAST_SHOWN = {"display": 0.9, "overlay": 0.9, "two-sinks": 0.9}
LEAST_SHOWN_BY_STOCK = {"display": 0.9, "overlay": 0.5}
# The most ns by which our capture to flip may exceed the least possible.
FLIP_EXCESS = {"display": 2e6, "two-sinks": 2e6}
# The clip has four slices a picture.
REQUESTS = {"h264-slice": 4, "h264-frame": 1}
# A run in which one of these is zero has measured nothing.
POSITIVE = {"cpu", "wall", "time", "first", "replug", "search", "return", "memory", "delay"}


def find_fault(work: str, who: str, values: dict[str, float]) -> str | None:
    least = (LEAST_SHOWN_BY_STOCK if who == "stock" else LEAST_SHOWN).get(work, 0)
    if "failed" in values:
        return None if (work, who) in MAY_FAIL else "failed"
    if not values or any(values[key] <= 0 for key in POSITIVE & values.keys()):
        return "measured nothing"
    if values.get("shown", 0) < least:
        return f"showed less than {least:.0%} of its frames"
    if who == "ours" and work in FLIP_EXCESS and values["flip"] - values["least-flip"] > FLIP_EXCESS[work]:
        return f"flipped more than {FLIP_EXCESS[work] / 1e6:g} ms later than it could"
    if work in REQUESTS and round(values.get("requests", 0)) != REQUESTS[work]:
        return "decoded in another mode"
    return None


class Measurements:
    def __init__(self, path: Path) -> None:
        self.runs: dict[tuple[str, str, str], list[dict[str, float]]] = {}
        for line in path.read_text().splitlines():
            words = line.split()
            if len(words) < 3 or not (words[0] == "native" or words[0].replace(".", "", 1).isdigit()):
                continue
            version, work, who = words[:3]
            values = {key: float(value) for key, value in (word.split("=") for word in words[3:] if "=" in word)}
            if fault := find_fault(work, who, values):
                sys.exit(f"{work}: {who} on {version} {fault}; see {path}")
            self.runs.setdefault((version, work, who), []).append(values)
        self.versions = list(dict.fromkeys(version for version, _, _ in self.runs if version != "native"))

    def has_failed(self, version: str, work: str, who: str) -> bool:
        return any("failed" in run for run in self.runs.get((version, work, who), []))

    def get(self, version: str, work: str, who: str, key: str) -> float:
        """The median of the runs. Ends the program if there is none."""
        runs = self.runs.get((version, work, who))
        if not runs or any(key not in run for run in runs):
            sys.exit(f"{work}: {who} on {version} has no figure for {key}")
        return median(run[key] for run in runs)
