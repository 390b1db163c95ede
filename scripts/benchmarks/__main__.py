"""Measure speed and memory against their targets. docs/performance.md explains the cases."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

from . import host
from .cases import CASES, ON_REQUEST, Comparison, Responsiveness
from .measuring import Bench, Measurement, MissingData, in_new_process, measure, respond

_STARTUP = "startup"
_QUICK_SCALE = 0.01
_PATIENCE = 60.0  # s


class Sheet:
    """Prints each comparison as it is measured, and counts the targets that are missed."""

    def __init__(self, bench: Bench) -> None:
        self.missed = 0
        self._bench, self._is_full_size = bench, bench.scale == 1

    def compare(self, comparison: Comparison) -> None:
        runs = [run for run in (comparison.ours, comparison.against) if run is not None]
        ours, *others = measure([run.workload for run in runs], self._bench)
        _show(comparison.ours.label, ours)
        for run, other in zip(runs[1:], others):
            _show(f"against {run.label}", other)
            wall, cpu, memory = ours.wall / other.wall, ours.cpu / other.cpu, ours.memory / other.memory
            if comparison.time_ratio is not None:
                self._judge(f"time ratio {wall:.2f} wall, {cpu:.2f} CPU", max(wall, cpu), comparison.time_ratio)
            if comparison.memory_ratio is not None:
                self._judge(f"memory ratio {memory:.2f}", memory, comparison.memory_ratio)
        if comparison.gigabytes is not None:
            self._judge(f"peak memory {ours.memory / 1e9:.2f} GB", ours.memory / 1e9, comparison.gigabytes)

    def watch(self, case: Responsiveness) -> None:
        found = in_new_process(respond, case.ours.workload, self._bench)
        print(f"  {case.ours.label:<48}{found.wall:9.3f}")
        self._judge(f"the bar stands for {found.standstill:.2f} s", found.standstill, case.standstill)
        figure = f"cancel is answered in {found.answer:.2f} s; the longest pause is {found.pause:.2f} s"
        self._judge(figure, max(found.answer, found.pause), case.answer)

    def check_startup(self) -> None:
        imported = in_new_process(host.imported_at_start)
        self.missed += bool(imported)
        print(
            "  loading the plugin imports",
            f"{' and '.join(imported)}: MISSED" if imported else "neither scipy nor pyproj: met",
        )

    def _judge(self, figure: str, value: float, target: float) -> None:
        is_missed = self._is_full_size and value > target
        self.missed += is_missed
        verdict = "MISSED" if is_missed else "met" if self._is_full_size else "not judged"
        print(f"    {figure}; target at most {target:g}: {verdict}")


def _show(label: str, found: Measurement) -> None:
    times = "".join(f"{seconds:9.3f}" for seconds in (found.wall, found.cpu, found.first))
    print(f"  {label:<48}{times}{found.memory / 1e9:9.2f}")


def _arguments() -> argparse.Namespace:
    usual = [*(name for name in CASES if name not in ON_REQUEST), _STARTUP]
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    cases = f"by default: {', '.join(usual)}; on request: {', '.join(ON_REQUEST)}"
    parser.add_argument("cases", nargs="*", default=usual, metavar="CASE", help=cases)
    parser.add_argument("--quick", action="store_true", help="a hundredth of each size, to see that all runs")
    reference = Path(__file__).resolve().parents[3] / "shared" / "reference"
    parser.add_argument("--reference", type=Path, default=reference, help="official grids (../shared/reference)")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in (*CASES, _STARTUP)]:
        parser.error(f"there is no case {unknown[0]}. The cases are, {cases}")
    return arguments


def main() -> int:
    arguments = _arguments()
    sys.stdout.reconfigure(line_buffering=True)
    print(in_new_process(host.description))
    if arguments.quick:
        print("Quick mode: each size is a hundredth of what its label says, so no ratio is judged.")
    print(f"\n{'':50}{'wall s':>9}{'CPU s':>9}{'first s':>9}{'peak GB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        scale, patience = (_QUICK_SCALE, 0.0) if arguments.quick else (1.0, _PATIENCE)
        sheet = Sheet(Bench(Path(folder), arguments.reference.resolve(), scale, patience))
        for name in arguments.cases:
            print(name)
            if name == _STARTUP:
                sheet.check_startup()
            for case in CASES.get(name, ()):
                try:
                    sheet.compare(case) if isinstance(case, Comparison) else sheet.watch(case)
                except MissingData as missing:
                    print(f"  {case.ours.label}: skipped, because it needs {missing}")
    print(f"\nTargets missed: {sheet.missed}")
    return int(sheet.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
