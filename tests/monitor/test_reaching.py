"""Alerts that reach a person: their fields, the webhook against a local server, and silence."""

import json
import pickle
import signal
import subprocess
import threading
import time
from contextlib import suppress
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
from msindex.monitor import notifier, silence, webhook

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
        answer = answer(alert) if callable(answer) else answer
        server.requests.append((self.path, self.headers, alert, time.monotonic()))
        server.taken += [alert] * (answer in (200, 204, "hints"))
        server.asked.release()
        if answer == "stall":
            server.released.wait(60)
        elif answer == "trickle":
            with suppress(OSError):
                self.wfile.write(b"HTTP/1.1 200 OK\r\nSlow: ")
                while not server.released.wait(0.1):
                    self.wfile.write(b"z")
        elif answer == "hints":
            self.wfile.write(b"HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n")
        elif answer != "drop":
            self.send_response(answer)
            self.send_header("Retry-After", "1" if answer == 429 else "0")
            self.send_header("Location", f"http://127.0.0.1:{server.server_port}/elsewhere")
            self.end_headers()
            self.wfile.write({200: b"ok", 204: b""}.get(answer, f"no good at {self.path}".encode()))

    def do_GET(self):
        self.server.requests.append((self.path, self.headers, None, 0))
        self.send_error(404)

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setattr(webhook, "FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(notifier, "FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setenv(webhook.AUTHORIZATION, f"Bearer {SECRET}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    log(3).to_csv("log.csv", index=False)
    server = Receiver()
    yield server
    server.stop()


def test_each_alert_is_posted_in_order_through_passing_failures(receiver, run, monkeypatch):
    monkeypatch.setattr(webhook, "TIMEOUT_SECONDS", 1)
    receiver.script = [500, "drop", "hints", "stall", 408, 429, 409, "trickle"]
    output = run("watch", "pulse.json", *ARGUMENTS, "--webhook", receiver.url)
    assert receiver.taken == [json.loads(line) for line in output.out.splitlines()]
    assert starts(output.out) == every(3) and len(receiver.requests) == 10
    for _, headers, alert, _ in receiver.requests:
        assert (headers["Idempotency-Key"], headers["Content-Type"]) == (
            alert["id"],
            "application/json",
        )
        assert headers["Authorization"] == f"Bearer {SECRET}"
    assert receiver.requests[6][3] - receiver.requests[5][3] >= 1  # as Retry-After asked
    assert "429" in output.err and "takes alerts again" in output.err
    assert (
        SECRET not in output.err + Path("state").read_text("latin-1") and "127.0" not in output.err
    )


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
    receiver.script, receiver.usual = [204], "stall" if stop == "kill" else "trickle"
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


@pytest.mark.parametrize("status", [400, 413, 422])
def test_a_refused_alert_is_tried_without_values_and_holds_up_no_other(
    status, receiver, run, monkeypatch
):
    monkeypatch.setenv("MSINDEX_WEBHOOK", receiver.url)
    receiver.usual = lambda alert: status if alert["start"] == 80 or "values" in alert else 204
    error = run("watch", "pulse.json", *ARGUMENTS, status=2).err
    assert [one["start"] for one in receiver.taken] == [180, 280] and len(receiver.requests) == 6
    assert f"answered {status}" in error and "no good at" in error and SECRET not in error
    assert not run("watch", "pulse.json", *ARGUMENTS).out


def test_a_date_without_a_zone_in_retry_after_is_in_utc(monkeypatch):
    monkeypatch.setattr(webhook.time, "time", lambda: 1.7e9)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "America/New_York"), getattr(time, "tzset", list)()
        asked = webhook._seconds_asked("Tue Nov 14 22:13:50 2023")
    getattr(time, "tzset", list)()
    assert asked == 30


@pytest.mark.parametrize(
    ("address", "text_of"),
    [
        ("json://{}/" + SECRET, lambda body: body["message"]),
        ("ntfy://{}/" + SECRET + "?mode=private", lambda body: body["message"]),
        ("gotify://{}/" + SECRET, lambda body: body["message"]),
        ("mmost://{}/" + SECRET, lambda body: body["text"].splitlines()[-1]),
    ],
)
def test_apprise_sends_each_text_in_order_through_a_failure(
    address, text_of, receiver, run, monkeypatch
):
    monkeypatch.setenv("MSINDEX_NOTIFY", address.format(f"127.0.0.1:{receiver.server_port}"))
    receiver.script, receiver.usual = [500], 200
    output = run("watch", "pulse.json", *ARGUMENTS)
    texts = [json.loads(line)["text"] for line in output.out.splitlines()]
    assert list(map(text_of, receiver.taken)) == texts and len(texts) == 3
    assert "tried again" in output.err and SECRET not in output.err


def test_a_text_that_is_not_taken_waits_in_the_state_and_holds_up_no_other(
    receiver, run, monkeypatch
):
    monkeypatch.setattr(notifier, "PATIENCE_SECONDS", 1)
    arguments = [*ARGUMENTS, "--notify", receiver.url.replace("http", "json")]
    receiver.usual = lambda body: 400 if "00:01:20" in body["message"] else 200
    assert "have not reached" in run("watch", "pulse.json", *arguments, status=2).err
    assert len(receiver.taken) == 2 and SECRET not in Path("state").read_text("latin-1")
    receiver.usual = 200
    run("watch", "pulse.json", *arguments)
    assert len(receiver.taken) == 3 and "00:01:20" in receiver.taken[-1]["message"]


def test_a_test_goes_to_each_receiver(receiver, run):
    arguments = [
        "--test",
        "--webhook",
        receiver.url,
        "--notify",
        receiver.url.replace("http", "json"),
    ]
    receiver.usual = 200
    assert run("watch", *arguments).out.count("has taken the test") == 2
    assert receiver.taken[0]["kind"] == "test" and "a test" in receiver.taken[1]["message"]
    receiver.script = [404]
    assert "not taken the test: it answered 404" in run("watch", *arguments, status=2).out
    assert "--webhook or --notify" in run("watch", "--test", status=2).err
    assert SECRET not in run("watch", "--test", "--notify", f"what://{SECRET}", status=2).err


def test_a_source_that_never_gave_a_row_falls_silent(monkeypatch):
    now = [1.7e9]
    monkeypatch.setattr(silence.time, "time", lambda: now[0])
    append("bare.csv", b"time,x\n")
    log(1).rename(columns={"x": "z"}).to_csv("other.csv", index=False)
    watch = Watch(
        "missing.csv", "bare.csv", "other.csv", "none/*.csv", "late.csv", silence=60
    ).look()
    now[0] += 40
    log(1).assign(station="north").to_csv("late.csv", index=False)
    watch.restart().look()
    now[0] += 21
    silent = [one["series"] for one in watch.restart().look().alerts if one["kind"] == "silence"]
    assert sorted(silent) == ["bare", "missing", "none/*.csv", "other"]


def test_time_that_the_receiver_takes_is_no_silence(monkeypatch):
    now = [1.7e9]
    monkeypatch.setattr(silence.time, "time", lambda: now[0])
    monkeypatch.setattr(silence.time, "monotonic", lambda: now[0])

    class Slow(Watch):
        def take(self, alert):
            now[0] += 600
            super().take(alert)

    log(1).to_csv("log.csv", index=False)
    watch = Slow(silence=60).look().restart().look()
    assert [one["kind"] for one in watch.alerts] == ["match"]
    now[0] += 61
    assert [one["kind"] for one in watch.look().alerts] == ["match", "silence"]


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
    watch = Watch(silence=60).follow([header, *rows[:50]])

    def silent_after(seconds, lines=()):
        now[0] += seconds
        append("log.csv", *lines)
        return [(one["series"], one["kind"]) for one in watch.restart().look().alerts]

    assert silent_after(59, rows[50:60]) == silent_after(59, rows[60:70]) == []
    assert silent_after(2, rows[70:80]) == silent_after(600, rows[80:90]) == [("log", "silence")]
    assert len(silent_after(1, rows[90:])) == 1 and watch.told("came back from its silence")
    assert len(silent_after(61)) == 2 and watch.alerts[0]["id"] != watch.alerts[1]["id"]
    alert = watch.alerts[0]
    assert [name for name in alert if alert[name] is not None] == ["text", "series", "id", "kind"]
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
