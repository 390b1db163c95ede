import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"


def test_the_quick_benchmark_prints_ratios_and_says_what_it_skips(tmp_path):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(SCRIPTS), *sys.path])}
    arguments = ["--quick", "--reference", str(tmp_path), "blunders", "par", "startup"]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", *arguments], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"^BLAS: \w", done.stdout, re.MULTILINE)
    assert re.search(r"100 blunders( +\d+\.\d+){4}\n", done.stdout)
    assert re.search(r"time ratio [\d.]+ wall, [\d.]+ CPU; target at most 10: not judged", done.stdout)
    assert "reading TKY2JGD.par: skipped, because it needs" in done.stdout
    assert "imports neither scipy nor pyproj: met" in done.stdout


def test_a_standstill_and_a_late_answer_to_cancel_are_seen(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    from benchmarks import measuring

    clock = [0.0]
    monkeypatch.setattr(measuring, "time", SimpleNamespace(perf_counter=lambda: clock[0]))

    def work(pauses):
        for seconds, position in ((1, 0.1), (4, 0.1), (1, 0.2), (1, 1.0)):
            clock[0] += seconds
            pauses.show(position)
            if pauses.is_cancelled():
                return

    assert measuring.respond(lambda _: work, None) == measuring.Response(wall=7, standstill=5, pause=4, answer=4)
