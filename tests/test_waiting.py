"""No long wait is silent: in a script, a terminal or a notebook."""

import contextlib
import os
import re
import subprocess
import sys

import pytest

# The patience is shortened, and the work is drawn out.
SET_UP = """
import time, numpy as np, msindex
from msindex.discovery import finder
from msindex.support import progress
progress._UNASKED_SECONDS = 0.3
index = msindex.build(np.random.default_rng(0).normal(size=999).cumsum())
index.discords(20, 1, progress=False)
finder.advance = lambda amount, plain=finder.advance: (time.sleep(0.7), plain(amount))
"""
SLOW_CALL = "_ = index.discords(20, 1, progress={})"
COMPILING = """
from msindex.compiled import announcing, jit
announcing._PATIENCE_SECONDS = 0.0
for function in (lambda: 1, lambda: 2):
    kernel = jit.kernel(function)
    kernel.cache.save_overload = lambda *_: None
    kernel.cache.load_overload = lambda *_: None
    print(kernel())
with announcing.announced():
    __import__("time").sleep(0.7)
"""
needs_terminal = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")


def in_script(code, **variables):
    command = [sys.executable, "-c", code]
    environment = os.environ | {"MSINDEX_QUIET": ""} | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def in_terminal(code, **variables):
    """What standard error has shown."""
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm", "MSINDEX_QUIET": ""} | variables
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, env=environment, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as stream, contextlib.suppress(OSError):
            while part := stream.read(9999):
                shown += part
    assert process.returncode == 0, shown
    return shown.decode()


def test_a_script_is_told_once_of_compiling():
    done = in_script(COMPILING)
    assert done.stdout.split() == ["1", "2"]
    assert re.fullmatch("msindex is compiling.*\n", done.stderr)
    assert not in_script(COMPILING, MSINDEX_QUIET="1").stderr


@needs_terminal
def test_a_terminal_sees_compiling_go_on():
    shown = in_terminal(COMPILING)
    assert shown.count("msindex is compiling") == 1 and "Compiling kernel 3" in shown


@needs_terminal
def test_a_terminal_gets_a_bar_unless_it_is_refused():
    mark = "import sys; print('NEXT', file=sys.stderr)"
    quiet = "import os; os.environ['MSINDEX_QUIET'] = '1'"
    steps = [SET_UP, mark, "index.search([1, 2, 4])", SLOW_CALL.format(False), mark]
    steps += [SLOW_CALL.format(None), mark, quiet, SLOW_CALL.format(None)]
    _, refused, unasked, switched_off = in_terminal("\n".join(steps)).split("NEXT")
    assert "Finding discords" in unasked and "%" in unasked and "Searching" not in unasked
    assert not refused.strip() and not switched_off.strip()


def test_a_notebook_gets_both_in_the_right_cell():
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel()

    def cell(code):
        messages = []
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=120)
        assert reply["content"]["status"] == "ok", reply
        streams = [one["content"] for one in messages if one["msg_type"] == "stream"]
        return "".join(one["text"] for one in streams if one["name"] == "stderr")

    try:
        assert cell(COMPILING).count("msindex is compiling") == 1
        cell(SET_UP + "_ = index.search([1, 2, 4])")
        shown = cell(SLOW_CALL.format(None))
        assert "\rFinding discords" in shown and "\n" not in shown and "\x1b[?" not in shown
        assert not cell(SLOW_CALL.format(False))
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
