"""Repeated timings, and commands measured as child processes."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

Timed = Callable[[], float]
"""Does its work once, and returns the seconds that count."""


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(repeats: int, *timed: Timed) -> list[float]:
    """Taken in turns, so that a change in the machine's load falls on all alike."""
    rounds = [[one() for one in timed] for _ in range(repeats)]
    return [median(times) for times in zip(*rounds, strict=True)]


def jomap_command(*arguments: object, folder: Path | None = None) -> tuple[float, float]:
    """Its seconds, and its peak resident memory in MB. In a `folder` that is a checkout, that checkout's code runs."""
    # Linux starts a child's peak from its parent's size, so a small process goes in between.
    script = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    )
    command = [sys.executable, "-c", script, sys.executable, "-m", "jomap", *map(str, arguments)]
    elapsed_s, peak_mb = map(float, output_of(command, folder).split())
    return elapsed_s, peak_mb


def output_of(command: list[str], folder: Path | None = None, **variables: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder, env=os.environ | variables)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout
