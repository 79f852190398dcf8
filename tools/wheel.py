"""Builds a wheel in dist/ that holds the kernels, compiled for a common processor."""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from msindex.compiled.processors import COMMON

ROOT = Path(__file__).parent.parent
TAGGING_HOOK = """\
from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Tagging(BuildHookInterface):
    def initialize(self, version, build_data):
        build_data.update(infer_tag=True, pure_python=False)
"""


def copy_source(target: Path) -> None:
    shutil.copytree(ROOT / "src", target / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, target)


def add_kernels(source: Path, cache: Path) -> None:
    variables = {
        "PYTHONPATH": str(source / "src"),
        "NUMBA_CACHE_DIR": str(cache),
        "NUMBA_CPU_NAME": COMMON.name,
        "NUMBA_CPU_FEATURES": COMMON.features,
    }
    command = [sys.executable, "-B", "-m", "msindex", "compile"]
    subprocess.run(command, env=os.environ | variables, stdout=subprocess.DEVNULL, check=True)
    shipped = source / "src/msindex/compiled/shipped"
    shipped.mkdir()
    for kernel in cache.rglob("*.kernel"):
        shutil.copy(kernel, shipped)


def tie_to_this_python(source: Path) -> None:
    """The kernels fit one Python, one platform and one Numba, so the wheel says so."""
    project = source / "pyproject.toml"
    numpy_major = int(version("numpy").partition(".")[0])
    pins = [f"{name}=={version(name)}" for name in ("numba", "llvmlite")]
    pins.append(f"numpy>={numpy_major},<{numpy_major + 1}")
    listed = "".join(f'    "{pin}",\n' for pin in pins)
    text = project.read_text("utf-8").replace(
        "\ndependencies = [\n", f"\ndependencies = [\n{listed}"
    )
    project.write_text(f"{text}\n[tool.hatch.build.targets.wheel.hooks.custom]\n", "utf-8")
    (source / "hatch_build.py").write_text(TAGGING_HOOK)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "msindex")
        copy_source(source)
        add_kernels(source, Path(scratch, "kernels"))
        tie_to_this_python(source)
        pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps"]
        subprocess.run([*pip, "--wheel-dir", str(ROOT / "dist"), str(source)], check=True)
    print(f"The wheel is in {ROOT / 'dist'}.")


if __name__ == "__main__":
    main()
