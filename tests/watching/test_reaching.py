"""Alerts that reach a person: their fields, the webhook against a local server, and silence."""

import json
import pickle
import signal
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from watched import (
    COMMAND,
    PULSE,
    Watch,
    append,
    every,
    lines_of,
    log,
    pulse_pattern,
    send_signal,
    starts,
)

import msindex
from msindex.watching import silence, webhook

pytestmark = pytest.mark.usefixtures("folder")
SECRET = "s3cret"
ARGUMENTS = ["--data", "log.csv", "--state", "state"]


class Receiver(ThreadingHTTPServer):
    """It answers by its `script`, and with `usual` after that."""

    def __init__(self, port=0):
        super().__init__(("127.0.0.1", port), Handler)
        self.script, self.usual, self.requests, self.taken = [], 204, [], []
        self.url = f"http://127.0.0.1:{self.server_port}/hook/{SECRET}"
        self.released, self.asked = threading.Event(), threading.Semaphore(0)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.released.set(), self.shutdown(), self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        answer = server.script.pop(0) if server.script else server.usual
        server.requests.append((self.path, self.headers, alert, time.monotonic()))
        server.taken += [alert] * (answer == 204)
        server.asked.release()
        if answer == "stall":
            server.released.wait(60)
        elif answer != "drop":
            self.send_response(answer)
            self.send_header("Retry-After", "1" if answer == 429 else "0")
            self.send_header("Location", f"http://127.0.0.1:{server.server_port}/elsewhere")
            self.end_headers()

    def do_GET(self):
        self.server.requests.append((self.path, self.headers, None, 0))
        self.send_error(404)

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setattr(webhook, "FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setenv(webhook.AUTHORIZATION, f"Bearer {SECRET}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    log(3).to_csv("log.csv", index=False)
    server = Receiver()
    yield server
    server.stop()


def test_each_alert_is_posted_in_order_through_passing_failures(receiver, run, monkeypatch):
    monkeypatch.setattr(webhook, "TIMEOUT_SECONDS", 2)
    receiver.script = [500, "drop", 204, "stall", 408, 429]
    output = run("watch", "pulse.json", *ARGUMENTS, "--webhook", receiver.url)
    assert receiver.taken == [json.loads(line) for line in output.out.splitlines()]
    assert starts(output.out) == every(3) and len(receiver.requests) == 8
    for _, headers, alert, _ in receiver.requests:
        assert (headers["Idempotency-Key"], headers["Content-Type"]) == (
            alert["id"],
            "application/json",
        )
        assert headers["Authorization"] == f"Bearer {SECRET}"
    assert receiver.requests[6][3] - receiver.requests[5][3] >= 1  # as Retry-After asked
    assert "429" in output.err and "takes alerts again" in output.err
    assert SECRET not in output.err + Path("state").read_text() and "127.0" not in output.err


@pytest.mark.parametrize("answer", [401, 302, 307, 503, "down"])
def test_the_state_never_passes_an_alert_that_was_not_taken(answer, receiver, run, monkeypatch):
    monkeypatch.setattr(webhook, "PATIENCE_SECONDS", 0.2)
    receiver.script, receiver.usual = [204], answer
    if answer == "down":
        receiver.stop()
    error = run("watch", "pulse.json", *ARGUMENTS, "--webhook", receiver.url, status=2).err
    assert ("cannot be reached" if answer == "down" else str(answer)) in error
    assert SECRET not in error and "127.0" not in error
    assert all(path.startswith("/hook") for path, *_ in receiver.requests)
    assert answer in (503, "down") or len(receiver.requests) == 2
    back = Receiver()
    run("watch", "pulse.json", *ARGUMENTS, "--webhook", back.url)
    back.stop()
    assert [one["start"] for one in back.taken] == every(3)


@pytest.mark.parametrize("stop", ["kill", "terminate"])
def test_a_stop_while_the_receiver_fails_loses_no_alert(stop, receiver, run):
    receiver.script, receiver.usual = [204], "stall" if stop == "kill" else 503
    command = [*COMMAND, *ARGUMENTS, "--webhook", receiver.url, "--follow"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        assert receiver.asked.acquire(timeout=300) and receiver.asked.acquire(timeout=300)
        if stop == "kill":
            process.kill()
        else:
            send_signal(process, signal.SIGTERM)
    receiver.usual = 204
    run("watch", "pulse.json", *ARGUMENTS, "--webhook", receiver.url)
    assert [one["start"] for one in receiver.taken] == [80, 80, 180, 280]
    assert receiver.taken[0] == receiver.taken[1]
    assert (process.returncode == 0) == (stop != "kill")


def test_a_password_in_the_address_becomes_the_authorization(receiver, run, monkeypatch):
    monkeypatch.delenv(webhook.AUTHORIZATION)
    run("watch", "pulse.json", *ARGUMENTS, "--webhook", receiver.url.replace("//", "//me:a%40b@"))
    assert receiver.requests[0][1]["Authorization"] == "Basic bWU6YUBi"


@pytest.mark.parametrize(
    "url", [f"file:///{SECRET}", SECRET, f"http://127.0.0.1:{SECRET}/", "http://"]
)
def test_a_wrong_address_is_refused_and_not_shown(url, run):
    error = run("watch", "pulse.json", "--webhook", url, status=2).err
    assert "http://" in error and SECRET not in error


def test_a_wrong_authorization_is_refused_and_not_shown(receiver, run, monkeypatch):
    monkeypatch.setenv(webhook.AUTHORIZATION, f"Bearer\n{SECRET}")
    error = run("watch", "pulse.json", *ARGUMENTS, "--webhook", receiver.url, status=2).err
    assert "one line" in error and SECRET not in error


def test_silence_alerts_once_until_the_series_has_come_back(monkeypatch):
    now = [1.7e9]
    monkeypatch.setattr(silence.time, "time", lambda: now[0])
    table = log(1)
    table.loc[60:89, "x"] = np.nan
    header, rows = lines_of(table)
    watch = Watch("log.csv", "other.csv", silence=60).follow([header, *rows[:50]])

    def silent_after(seconds, lines=()):
        now[0] += seconds
        append("log.csv", *lines)
        return [(one["series"], one["kind"]) for one in watch.restart().look().alerts]

    assert silent_after(59, rows[50:60]) == silent_after(59, rows[60:70]) == []
    assert silent_after(2, rows[70:80]) == silent_after(600, rows[80:90]) == [("log", "silence")]
    assert len(silent_after(1, rows[90:])) == 1 and watch.told("came back from its silence")
    assert len(silent_after(61)) == 2 and watch.alerts[0]["id"] != watch.alerts[1]["id"]
    alert = watch.alerts[0]
    assert [name for name, value in alert.items() if value is not None] == [
        "series",
        "id",
        "kind",
        "text",
    ]
    assert "'log' has given no usable row for 1 min" in alert["text"]


def test_silence_reaches_the_webhook(receiver, run):
    command = [*COMMAND, *ARGUMENTS, "--webhook", receiver.url, "--follow", "--silence", "0.3s"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        assert all(receiver.asked.acquire(timeout=300) for _ in range(4))
        assert "in use by another watcher" in run("watch", "pulse.json", *ARGUMENTS, status=2).err
        with pytest.raises(msindex.InputError, match="in use"):
            msindex.watch([pulse_pattern()], state="state")
        process.terminate()
    assert [one["kind"] for one in receiver.taken] == ["match"] * 3 + ["silence"]
    assert "--follow" in run("watch", "pulse.json", "--silence", "1h", status=2).err


def test_an_alert_speaks_and_draws():
    pattern = pulse_pattern(name="surge\x1b", stretch=0.1)
    (alert,) = msindex.watch([pattern]).feed({"pump": log(1).assign(x=lambda t: 5 + 3 * t.x)})
    assert (alert.kind, alert.channels, alert.score) == ("match", ["x"], None)
    assert repr(alert) == alert.text and "\x1b" not in alert.text
    assert "in series 'pump' at 2024-03-13 00:01:20" in alert.text
    (axes,) = pickle.loads(pickle.dumps(alert)).plot("alert.png").axes
    values, example = (line.get_ydata() for line in axes.lines)
    np.testing.assert_allclose(example, 5 + 3 * PULSE, atol=0.1)
    assert np.array_equal(values, alert.values[0]) and Path("alert.png").stat().st_size
