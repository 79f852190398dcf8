"""Small inputs that could cost much: each gets an answer or a refusal, under a cap."""

import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
CAPPED = """
import resource, sys
from msindex.cli import main
resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
for line in sys.argv[1:]:
    try:
        main(line.split())
    except SystemExit as stop:
        assert not stop.code, line
assert int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) < 1 << 20
"""


def capped(*commands):
    done = subprocess.run([sys.executable, "-c", CAPPED, *commands], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def records(more):
    return "".join(f'{{"time": {n}, "x": {n % 7}, {more(n)}}}\n' for n in range(4000))


def test_odd_json_and_a_huge_window(folder):
    files = {
        "pattern.jsonl": records(
            lambda n: f'"^/api/.*$": {json.dumps({"*": n % 3, "^a$": n % 5})}'
        ),
        "deep.jsonl": records(
            lambda n: '"a": ' + ('{"a": ' * 900 + "1" + "}" * 900 if n < 99 else "{}")
        ),
        "keys.jsonl": records(lambda n: f'"key {n}": 1'),
        "pattern.csv": "^t$,^/api/.*$,*,x\n"
        + "".join(f"{n % 4},{n % 3},{n % 5},{n % 7}\n" for n in range(2000)),
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    output = capped(
        *(f"info {name}" for name in files),
        *(f"watch pulse.json --data {name} --state {name}.state" for name in files),
        "build pattern.csv --window 1000000000 -o index",
    )
    assert "'x', '*', '^a$'" in output and "'^t$', '^/api/.*$', '*', 'x'" in output
    assert "fields that few records have" in output and '"trouble"' not in output
