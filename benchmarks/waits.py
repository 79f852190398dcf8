"""The waits of a new user. Each docstring is its table's title."""

import compileall
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Plan, Row, timed
from benchmarks.speed import best_of

ROOT = Path(__file__).parent.parent
SMALL_SEARCH = """
import msindex, numpy as np
x = np.sin(np.arange(9999.0) ** 1.1)
msindex.build(x, 64).search(x[:64], 1)
"""


def _python(folder: str, cache: str, *arguments: str, **variables: str) -> Callable[[], object]:
    """A run in `folder`, with the kernels that are in `cache` below it."""
    environment = os.environ | {"NUMBA_CACHE_DIR": os.path.join(folder, cache), **variables}
    command = [sys.executable, *arguments]
    return partial(
        subprocess.run, command, cwd=folder, env=environment, check=True, capture_output=True
    )


def _unpacked_wheel(folder: str) -> str | None:
    """The newest of `make wheel`, as pip would install it."""
    if not (wheels := sorted((ROOT / "dist").glob("*.whl"), key=os.path.getmtime)):
        return None
    with zipfile.ZipFile(wheels[-1]) as wheel:
        wheel.extractall(site := os.path.join(folder, "site"))
    compileall.compile_dir(site, quiet=1)
    return site


def start_up(plan: Plan) -> Iterator[Row]:
    """Seconds in a new process, on all cores"""
    readme = (ROOT / "README.md").read_text("utf-8")
    example = re.findall(r"^```python\n(.*?)^```", readme, re.M | re.S)[0]
    with tempfile.TemporaryDirectory() as folder:
        python = partial(_python, folder)
        first = {
            "msindex compile": python("all", "-m", "msindex", "compile"),
            "the demo's file": python("all", "-m", "msindex", "demo", "--save", "flights.parquet"),
            "a small search, compiling": python("small", "-c", SMALL_SEARCH),
            "the README's example, compiling": python("example", "-c", example),
        }
        yield from ({"run": name, "s": timed(run)} for name, run in first.items())
        python("all", "-m", "msindex", "build", "flights.parquet", "-o", "stored")()
        marked = ("--like", "flight-013", "--start", "3315", "--length", "200")
        later = {
            "import numpy, numba": python("all", "-c", "import numpy, numba"),
            "msindex search, stored": python("all", "-m", "msindex", "search", "stored", *marked),
            "--help": python("all", "-m", "msindex", "--help"),
            "a small search": python("all", "-c", SMALL_SEARCH),
            "the README's build": python("all", "-c", example.partition("# 1.")[0]),
            "the README's example": python("all", "-c", example),
        }
        if site := _unpacked_wheel(folder):
            later["the same from the wheel"] = python("none", "-c", example, PYTHONPATH=site)
        seconds = best_of(list(later.values()))
        yield from ({"run": name, "s": one} for name, one in zip(later, seconds, strict=True))
