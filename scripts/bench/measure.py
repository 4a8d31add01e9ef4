"""Timing two sides in turn, so that a machine's moods fall on both alike."""

import gc
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import torch

# A child starts with its parent's peak, so a small process in between does the measuring.
_WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    """A process's peak; for a call, how far it raised the memory in use."""
    answer: Any = None

    def scaled(self, factor: float) -> "Timing":
        return self._replace(seconds=self.seconds * factor)


class Row(NamedTuple):
    work: str
    ours: Timing
    peer: Timing | None = None
    target: float | None = None
    note: str = ""
    agrees: bool = True


Side = Callable[[], Timing]


def call(function: Callable[[], Any]) -> Side:
    def side() -> Timing:
        gc.collect()  # Neither side should pay for what the set-up left behind.
        with suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")  # Forget the peak so far.
        before, start = _megabytes("VmRSS"), time.perf_counter()
        answer = function()
        if torch.cuda.is_available():
            torch.cuda.synchronize()
        return Timing(time.perf_counter() - start, _megabytes("VmHWM") - before, answer)

    return side


def process(*command: object) -> Side:
    def side() -> Timing:
        watched = [sys.executable, "-S", "-c", _WATCH, *map(str, command)]
        done = subprocess.run(watched, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
        seconds, kilobytes = map(float, done.stdout.split())
        return Timing(seconds, kilobytes / 1024)

    return side


def in_turn(repeats: int, *sides: Side) -> Sequence[Timing]:
    """For each side, its median time, its highest peak and its last answer."""
    rounds = [[side() for side in sides] for _ in range(repeats)]
    return [
        Timing(median(t.seconds for t in own), max(t.megabytes for t in own), own[-1].answer)
        for own in zip(*rounds, strict=True)
    ]


def compare_scores(work: str, ours: Timing, peer: Timing, target: float) -> Row:
    found, expected = (torch.as_tensor(t.answer, dtype=torch.float64).cpu() for t in (ours, peer))
    gap = (found - expected).abs().max().item()
    return Row(work, ours, peer, target, f"scores within {gap:.0e}", gap < 2e-3)


def _megabytes(field: str) -> float:
    with suppress(OSError):
        if match := re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(match[1]) / 1024
    return 0.0
