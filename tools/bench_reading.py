#!/usr/bin/env python3
"""Times the reading of large recordings and the refusal of oversized ones, each in a fresh process.

    tools/bench_reading.py [--rows 5000000] [--check] [--against COMMIT] [CASE ...]

Each reading is set against numpy.loadtxt on the numbers of the plain file, measured in the same run. With --against,
that commit reads each file too, by turns with this checkout, and the best of each one's times is compared.
"""

import argparse
import gzip
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

TARGET_SECONDS, TARGET_BYTES, TARGET_REFUSAL_SECONDS = 10, 10**9, 3
BLOCK = 10_000
ROOT = Path(__file__).resolve().parents[1]
TURNS = 5  # on a shared machine, one run can take twice as long as the next
READ = """
import sys
from emghand.cli.main import main
sys.argv = ["emghand", "inspect", "--json", sys.argv[1]]
main()
"""
LOADTXT = "import sys, numpy; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1, usecols=range(4))"


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    status: int
    output: str


def table(rows: int, channels: int = 3) -> Iterator[str]:
    """A labelled recording of 10-bit counts at 1 kHz, a block at a time."""
    counts = np.random.default_rng(0).integers(0, 1024, (BLOCK, channels)).tolist()
    tails = [f"{','.join(map(str, row))},{'rest' if n < BLOCK / 2 else 'fist'}\n" for n, row in enumerate(counts)]
    yield f"time_s,{','.join(f'ch{n + 1}' for n in range(channels))},gesture\n"
    for start in range(0, rows, BLOCK):
        yield "".join(f"{n / 1000:.3f},{tail}" for n, tail in zip(range(start, rows), tails, strict=False))


def monitor_log(rows: int) -> Iterator[str]:
    """As copied from the Arduino IDE, whose stamps come in bursts."""
    tails = [f" -> {a},{b},{c}\r\n" for a, b, c in np.random.default_rng(0).integers(0, 1024, (BLOCK, 3)).tolist()]
    for start in range(0, rows, 20):
        stamp = f"{start // 3_600_000:02}:{start // 60_000 % 60:02}:{start // 1000 % 60:02}.{start % 1000:03}"
        yield "".join(stamp + tails[n % BLOCK] for n in range(start, min(rows, start + 20)))


READINGS: dict[str, Callable[[int], Iterator[bytes]]] = {
    "plain": lambda rows: (text.encode() for text in table(rows)),
    "8-channels": lambda rows: (text.encode() for text in table(rows, 8)),
    "gzip": lambda rows: (gzip.compress(text.encode(), 1) for text in table(rows)),
    "decimal-comma": lambda rows: (text.replace(",", ";").replace(".", ",").encode() for text in table(rows)),
    "damaged": lambda rows: (text.replace("rest\n", "rest\n12,5\n", 1).encode() for text in table(rows)),
    "serial-monitor": lambda rows: (text.encode() for text in monitor_log(rows)),
}
REFUSALS: dict[str, Callable[[int], Iterator[bytes]]] = {
    "10-GiB-bomb": lambda _: iter([gzip.compress(b"1,2\n" * 2**18)] * 10_240),
    "too-many-rows": lambda _: iter([b"512,498\n" * 10**6] * 21),
}


def measure(code: str, path: Path, checkout: Path = ROOT) -> Cost:
    started = time.perf_counter()
    command = [sys.executable, "-c", code, str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, cwd=checkout) as child:
        assert child.stdout
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    seconds, cpu_seconds = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    return Cost(seconds, cpu_seconds, usage.ru_maxrss * 1024, os.waitstatus_to_exitcode(status), output)


def run_case(name: str, code: str, rows: int, other: Path | None = None) -> list[Cost]:
    """This checkout's cost, and then the other's."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        with path.open("wb") as file:
            file.writelines((READINGS | REFUSALS)[name](rows))
        turns = [
            [measure(code, path, one) for one in filter(None, (ROOT, other))] for _ in range(TURNS if other else 1)
        ]
        return [min(costs, key=lambda cost: cost.cpu_seconds) for costs in zip(*turns, strict=True)]


def misses_target(name: str, cost: Cost, rows: int) -> bool:
    right = cost.status == 2 and "limit" in cost.output if name in REFUSALS else f'"samples": {rows},' in cost.output
    if not right:
        sys.exit(f"{name} gave the wrong result: {cost.output[:400]}")
    limit = TARGET_REFUSAL_SECONDS if name in REFUSALS else TARGET_SECONDS
    return cost.seconds > limit or cost.peak_bytes > TARGET_BYTES


def show(name: str, cost: Cost, reference: Cost, other: Cost | None = None) -> None:
    ratio = cost.cpu_seconds / reference.cpu_seconds
    row = f"{name:16}{cost.seconds:8.1f}{cost.cpu_seconds:8.1f}{ratio:14.1f}{cost.peak_bytes / 1e6:9.0f}"
    print(row + (f"{cost.cpu_seconds / other.cpu_seconds:12.2f}" if other else ""), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", help=f"default: {' '.join(READINGS | REFUSALS)}")
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--check", action="store_true", help="exit 1 if a case takes over 10 s or 1 GB")
    parser.add_argument("--against", metavar="COMMIT")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(READINGS | REFUSALS):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    print(f"{'case':16}{'wall s':>8}{'CPU s':>8}{'CPU/loadtxt':>14}{'peak MB':>9}{arguments.against or '':>12}")
    (reference,), missed = run_case("plain", LOADTXT, arguments.rows), []
    show("numpy.loadtxt", reference, reference)
    with tempfile.TemporaryDirectory() as folder:
        if arguments.against:
            archive = subprocess.check_output(["git", "-C", ROOT, "archive", arguments.against])
            subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        for name in arguments.cases or READINGS | REFUSALS:
            cost, *other = run_case(name, READ, arguments.rows, Path(folder) if arguments.against else None)
            show(name, cost, reference, *other)
            missed += [name] * misses_target(name, cost, arguments.rows)
    if arguments.check and missed:
        sys.exit(f"Over the target: {', '.join(missed)}")


if __name__ == "__main__":
    main()
