"""Machine code is kept between runs, and stale code never runs."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import msindex
from msindex.cli import main
from msindex.compiled.jit import KERNELS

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
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))"


def install(target, version):
    """A copy of the package with a tiny kernel, as a folder or a zip file."""
    files = {
        f"msindex/{one.relative_to(PACKAGE)}": one.read_text() for one in PACKAGE.rglob("*.py")
    }
    files |= {"msindex/engine/whole.py": KERNEL, "msindex/engine/part.py": PART.format(version)}
    if target.suffix == ".zip":
        with zipfile.ZipFile(target, "w") as archive:
            for name, text in files.items():
                archive.writestr(name, text)
        return
    for name, text in files.items():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (target / name).write_text(text)


def run(target, before="", **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", "PYTHONPATH": str(target)}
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


def test_the_command_compiles_every_kernel(capsys):
    script = "from msindex.cli import warming as w; w.compile_all();"
    script += "print([k.cache.name for k in w.KERNELS if not k.cache.folder], len(w.KERNELS))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["compile"])
    assert done.stdout.strip() == f"[] {len(KERNELS)}"
    assert str(KERNELS[0].cache.folder) in capsys.readouterr().out
