"""Machine code is kept between runs, and stale code never runs."""

import importlib.util
import os
import pkgutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import msindex
from msindex.cli.warming import compile_all
from msindex.compiled.jit import KERNELS
from msindex.compiled.processors import COMMON, runs_common_code
from msindex.compiled.registers import WIDTH
from msindex.support.bars import QUIET

PACKAGE = Path(msindex.__file__).parent
# A kernel whose helper is in another file, which is the change that Numba's own cache misses.
KERNEL = """
from msindex.compiled.jit import kernel
from msindex.engine.part import part

@kernel
def answer():
    return part()
"""
PART = "from msindex.compiled.jit import helper\n@helper\ndef part():\n    return {}\n"
RUN = """
from msindex.engine.whole import answer
{}
print(answer(), "compiled" if answer.dispatcher.stats.cache_misses else "loaded")
"""
FOR_COMMON = {"NUMBA_CPU_NAME": COMMON.name, "NUMBA_CPU_FEATURES": COMMON.features}
OTHER_NUMBA = "import numba; numba.__version__ += '.1';"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))"


def install(target, version):
    """A copy of the package with a tiny kernel, as a folder or a zip file."""
    files = {
        f"msindex/{one.relative_to(PACKAGE)}": one.read_text("utf-8")
        for one in PACKAGE.rglob("*.py")
    }
    files |= {"msindex/engine/whole.py": KERNEL, "msindex/engine/part.py": PART.format(version)}
    if target.suffix == ".zip":
        with zipfile.ZipFile(target, "w") as archive:
            for name, text in files.items():
                archive.writestr(name, text)
        return
    for name, text in files.items():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (target / name).write_text(text, "utf-8")


def run(target, before="", **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", "PYTHONPATH": str(target), QUIET: "1"}
    environment |= {"XDG_CACHE_HOME": str(target.parent / "user"), **variables}
    command = [sys.executable, "-B", "-c", RUN.format(before)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return done.stdout.strip(), done.stderr


@pytest.mark.parametrize("name", ["folder", "archive.zip"])
def test_an_upgrade_compiles_again(tmp_path, name):
    install(tmp_path / name, 1)
    assert [run(tmp_path / name) for _ in range(2)] == [("1 compiled", ""), ("1 loaded", "")]
    install(tmp_path / name, 2)
    assert run(tmp_path / name) == ("2 compiled", "")
    assert len(list(tmp_path.rglob("*.kernel"))) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_is_reported_and_leaves_nothing_stale(tmp_path):
    install(tmp_path / "site", 1)
    run(tmp_path / "site")
    install(tmp_path / "site", 2)
    output, warning = run(tmp_path / "site", FULL_DISK)
    assert output == "2 compiled" and "NUMBA_CACHE_DIR" in warning and "too large" in warning
    assert run(tmp_path / "site") == ("2 compiled", "")


def test_damaged_code_is_not_run(tmp_path):
    install(tmp_path / "site", 1)
    run(tmp_path / "site")
    (file,) = tmp_path.rglob("*.kernel")
    file.write_bytes(file.read_bytes()[:-9])
    assert run(tmp_path / "site") == ("1 compiled", "")


def test_without_a_writable_folder_it_says_so(tmp_path):
    install(tmp_path / "site", 1)
    (tmp_path / "file").touch()
    output, warning = run(tmp_path / "site", NUMBA_CACHE_DIR=str(tmp_path / "file"))
    assert output == "1 compiled" and "every process will compile them again" in warning


def test_only_code_that_can_be_used_exists(tmp_path):
    install(tmp_path / "site", 1)
    ask = "print(answer.cache.exists(), end=' ');"
    assert run(tmp_path / "site", ask)[0] == "False 1 compiled"
    assert run(tmp_path / "site", ask)[0] == "True 1 loaded"
    assert run(tmp_path / "site", ask, **FOR_COMMON)[0] == "False 1 compiled"
    assert run(tmp_path / "site", OTHER_NUMBA + ask)[0] == "False 1 compiled"


@pytest.mark.skipif(not runs_common_code(), reason="this processor is too old")
def test_a_wheels_kernels_serve_where_they_match(tmp_path):
    install(site := tmp_path / "site", 1)
    run(site, NUMBA_CACHE_DIR=str(tmp_path / "built"), **FOR_COMMON)
    (built,) = (tmp_path / "built").iterdir()
    (kernel,) = built.rename(site / "msindex/compiled/shipped").iterdir()
    width = "from msindex.compiled.registers import WIDTH; print(WIDTH, end=' ')"
    assert run(site, width) == ("8 1 loaded", "") and list(tmp_path.rglob("*.kernel")) == [kernel]
    assert run(site, OTHER_NUMBA)[0] == "1 compiled"
    old = "from msindex.compiled import processors as p; p.runs_common_code = lambda: False"
    assert run(site, old)[0] == "1 compiled"
    kernel.write_bytes(b"damaged")
    assert [run(site, width)[0] for _ in range(2)] == ["8 1 compiled", "8 1 loaded"]
    tune = "from msindex.compiled import cache; cache.mark_as_tuned(cache.folders()[0]);"
    assert run(site, tune + width)[0] == f"{WIDTH} 1 loaded"


def test_the_command_compiles_every_kernel():
    for module in pkgutil.walk_packages(msindex.__path__, "msindex."):
        if "@kernel" in Path(importlib.util.find_spec(module.name).origin).read_text("utf-8"):
            importlib.import_module(module.name)
    homes = compile_all()
    assert set(homes) == {one.cache.name for one in KERNELS}
    assert all(one.cache.exists() for one in KERNELS) and any(homes["_pick"].glob("*.tuned"))
