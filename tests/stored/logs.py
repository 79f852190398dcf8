"""The logs behind the stored states of `msindex watch`. Never remake a state.

Each state was left by one run over the first `CUT` of a log's bytes, which ends in the middle of a
line and of an event. Beside it are the alerts of that run, and those of a run over the whole log.
"""

import json
import subprocess
import sys
from pathlib import Path

import msindex

PULSE = [0, 1, 4, 9, 16, 25, 16, 9, 4, 1, 0, 0]
CUT = 0.495


def _x(row):
    """Simulated, from integers alone: a pulse in each 40 rows."""
    at = row % 40 - 28
    return 10 * (PULSE[at] if at >= 0 else 0) + row**3 % 7


def _time(row, second=0):
    return f"2024-03-13 {row // 60:02}:{row % 60:02}:{second:02}"


def _y(row):
    """A sawtooth, with a fault across the cut and another after it."""
    return row**2 % 5 / 2 if 105 <= row < 135 or 200 <= row < 210 else row % 3


def _record(row):
    return json.dumps({"time": _time(row), "pump": {"x": _x(row), "y": _y(row)}})


ROWS = range(245)
LOGS = {  # the lines, and the options
    "plain": (["time,y,x", *(f"{_time(n)},{n % 3},{_x(n)}" for n in ROWS)], []),
    "timeless": (["y;x", *(f"{n % 3};{_x(n):03}" for n in ROWS)], []),
    "resampled": (
        ["time,x", *(f"{_time(n, s)},{_x(n) + s % 7}" for n in ROWS for s in (0, 20, 40))],
        ["--resample", "1min"],
    ),
    "long": (
        ["time,tag,value", *(f"{_time(n)},{tag},{_x(n)}" for n in ROWS for tag in "yx")],
        ["--pivot", "tag"],
    ),
}
BASELINE_LOGS = {
    "faulty": (["time,y,x", *(f"{_time(n)},{_y(n)},{_x(n)}" for n in ROWS)], []),
    "records": (list(map(_record, ROWS)), []),
}


def path_of(name):
    return Path(f"{name}.jsonl" if name == "records" else f"{name}.csv")


def text_of(name):
    """All of a log, and how many of its bytes the stored state has seen."""
    text = "".join(f"{line}\n" for line in (LOGS | BASELINE_LOGS)[name][0]).encode()
    return text, int(CUT * len(text))


def store(folder, has_baseline=False):
    """`logs-1` has states of format 1, and `logs-2` of format 2. So has `logs-2-baseline`, from
    commit c3936b2. `logs-3` and `logs-3-baseline` have format 3. The logs are
    written to the current folder."""
    watched = [folder / "pulse.json"]
    msindex.Pattern([PULSE], name="pulse", channels="x", min_similarity=0.95).save(watched[0])
    if has_baseline:
        watched.append(folder / "saw.baseline")
        good = msindex.build([row % 3 for row in range(90)], channels="y")
        good.baseline(6, name="saw").save(watched[1])
    for name, (_, options) in (BASELINE_LOGS if has_baseline else LOGS).items():
        text, cut = text_of(name)
        command = [sys.executable, "-m", "msindex", "watch", *watched, *options]
        command += ["--data", path_of(name)]
        path_of(name).write_bytes(text[:cut])
        first = subprocess.check_output([*command, "--state", folder / f"{name}.state"])
        (folder / f"{name}.first").write_bytes(first)
        path_of(name).write_bytes(text)
        (folder / f"{name}.whole").write_bytes(subprocess.check_output(command))
