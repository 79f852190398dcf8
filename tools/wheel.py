"""Builds a wheel in dist/ that holds the kernels, compiled for a common processor."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from msindex.compiled.processors import COMMON

ROOT = Path(__file__).parent.parent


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


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "msindex")
        copy_source(source)
        add_kernels(source, Path(scratch, "kernels"))
        pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps"]
        subprocess.run([*pip, "--wheel-dir", str(ROOT / "dist"), str(source)], check=True)
    print(f"The wheel is in {ROOT / 'dist'}.")


if __name__ == "__main__":
    main()
