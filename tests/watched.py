"""Simulated logs with pulses in them, and the command line's watcher without its process."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import msindex
from msindex.monitor.delivery import Outlets
from msindex.monitor.loop import Monitor
from msindex.readers.options import make_options
from msindex.watching.alert import as_json

PULSE = np.hanning(20)
ON_WINDOWS = sys.platform == "win32"
# On Windows, a signal from outside needs a console. So the program sends one to itself when asked.
SIGNALS_ITSELF = """
import pathlib, signal, threading, time
from msindex.cli import main
def wait():
    while not (asked := next(pathlib.Path().glob("signal-*"), None)):
        time.sleep(0.02)
    asked.rmdir()
    signal.raise_signal(int(asked.name.removeprefix("signal-")))
threading.Thread(target=wait, daemon=True).start()
main()
"""
PROGRAM = ["-c", SIGNALS_ITSELF] if ON_WINDOWS else ["-m", "msindex"]
COMMAND = [sys.executable, *PROGRAM, "watch", "pulse.json"]


def send_signal(process, number):
    if ON_WINDOWS:
        Path(f"signal-{number.value}").mkdir()
    else:
        process.send_signal(number)


def pulse_pattern(**options):
    return msindex.Pattern([PULSE], **{"channels": "x", "min_similarity": 0.95} | options)


def log(events, seed=0, start="2024-03-13"):
    """A pulse in the last 20 of each 100 seconds, and 30 rows after the last."""
    rng, rows = np.random.default_rng(seed), 100 * events + 30
    x = np.resize(np.append(np.zeros(80), PULSE), rows) + rng.normal(0, 0.02, rows)
    times = pd.date_range(start, periods=rows, freq="s")
    return pd.DataFrame({"time": times, "x": x.round(4), "y": rng.normal(size=rows).round(2)})


def lines_of(table, **options):
    """The header, and the other lines."""
    header, *rows = table.to_csv(index=False, **options).encode().splitlines(keepends=True)
    return header, rows


def append(path, *lines):
    with open(path, "ab") as file:
        file.write(b"".join(lines))


def starts(output):
    alerts = map(json.loads, output.splitlines())
    return [one["start"] for one in alerts if one["kind"] != "trouble"]


def every(events):
    return list(range(80, 100 * events, 100))


class Watch:
    """`msindex watch --follow --state`, a look at a time."""

    def __init__(self, *sources, patterns=None, silence=None, **options):
        self.sources, self.patterns = list(sources or ["log.csv"]), patterns or [pulse_pattern()]
        self.options, self.silence = options, silence
        self.alerts, self.troubles, self.messages = [], [], []
        self.monitor = None
        self.restart()

    def take(self, alert):
        if alert.kind == "trouble":
            self.troubles.append(alert.text)
        else:
            self.alerts.append(json.loads(as_json(alert)))

    def restart(self):
        if self.monitor:
            self.monitor.save()
        self.monitor = Monitor(
            msindex.watch(self.patterns, state=Path("state")),
            self.sources,
            make_options(**{"bad_rows": "skip"} | self.options),
            follows=True,
            silence_seconds=self.silence,
            outlets=Outlets(self.take),
            tell=lambda label, message: self.messages.append(f"{label}: {message}"),
        )
        return self

    def look(self):
        """Twice, since a file that is read whole must be seen to stay the same."""
        self.monitor.look()
        self.monitor.look()
        return self

    def follow(self, lines, path="log.csv", step=50):
        for first in range(0, len(lines), step):
            append(path, *lines[first : first + step])
            self.look()
        return self

    @property
    def starts(self):
        return [one["start"] for one in self.alerts]

    def told(self, *parts):
        """The messages that have all the parts."""
        return [message for message in self.messages if all(part in message for part in parts)]
