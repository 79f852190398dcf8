"""A real multi-process Dask cluster on loopback."""

import asyncio
import importlib
import json
import os
import pickle
import signal

import numpy as np
import oracle
import pandas as pd
import pytest
import signals
from distributed import Client, LocalCluster
from test_events import check_events, random_case
from test_refining import check_unlike

import msindex
from msindex import InputError, StorageError
from msindex.cli import main
from msindex.cluster import connection, quick_look

pytestmark = pytest.mark.xdist_group("cluster")


def local_cluster(workers):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    return LocalCluster(n_workers=workers, threads_per_worker=1, scheduler_port=0, **options)


@pytest.fixture(scope="module")
def client():
    msindex.build(np.arange(99.0), 9).search(np.arange(9.0))  # compile once, not on every worker
    with local_cluster(2) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def data(rng):
    return signals.fleet(rng, [signals.walk, signals.holed], [9000, 300, 2000])


def check_searches(index, data, rng):
    for length, options in [
        (50, {"k": 1}),
        (50, {"k": 30}),
        (50, {"k": 200, "exclusion": 3, "method": "index"}),
        (20, {"k": None, "max_distance": 4.0}),
        (700, {"k": 9}),
        (40, {"normalize": "center", "ignore": np.arange(40) % 7 == 0, "after": 100}),
        (40, {"amplitude": (0.5, 2), "where": {0: (-60, 60)}, "without": [1]}),
        (30, {"warp": 2}),
        (60, {"stretch": 0.1, "k": 40}),
        (64, {"k": 2, "one_per_series": True, "method": "scan"}),
    ]:
        query = signals.query_for(rng, data, length, [0, 1])
        matches = index.search(query, **options)
        options.pop("method", None)
        oracle.check(matches, data, query, **options)


@pytest.mark.parametrize("seed", range(3))
def test_counter_examples(client, seed):
    rng = np.random.default_rng(seed)
    data, examples, options = random_case(rng)
    check_unlike(msindex.build(data, client=client), data, examples, options, rng)


@pytest.mark.parametrize("against", [None, "past", {"before": 2000}])
def test_the_workers_share_a_matrix_profile(client, data, against, monkeypatch):
    monkeypatch.setattr("msindex.cluster.all_pairs._ROUND_PAIRS", 1e7)
    monkeypatch.setattr("msindex.discovery.all_pairs._USUAL_RUN", 64)
    expected, seen = msindex.build(data).matrix_profile(20, against=against), []
    remote = msindex.build(data, client=client)
    monkeypatch.delattr("msindex.discovery.all_pairs.AllPairs.solve")  # only the workers have it
    profile = remote.matrix_profile(20, against=against, progress=lambda done, _: seen.append(done))
    assert profile.to_polars().equals(expected.to_polars())
    assert seen == sorted(seen) and len(seen) > 1


def compiled_here():
    from msindex.compiled.jit import KERNELS

    return [one.cache.name for one in KERNELS if one.dispatcher.stats.cache_misses]


def test_learning_and_that_workers_compile_nothing(client, data):
    """`make test` has run `msindex compile`."""
    remote, local = msindex.build(data, client=client), msindex.build(data)
    events = [(0, start, start + 30) for start in (100, 700, 2500)]
    learned = remote.learn(events, complete=True)
    assert learned._content() == local.learn(events, complete=True)._content()
    assert repr(remote.evaluate(learned, [(0, 4000, 4030)])) == repr(
        local.evaluate(learned, [(0, 4000, 4030)])
    )
    remote.matrix_profile(20)
    assert not any(client.run(compiled_here).values())


def test_times_weights_profiles_and_notes(client, rng):
    frame = pd.DataFrame(rng.normal(size=(3000, 2)), pd.date_range("2024", periods=3000, freq="h"))
    local, remote = msindex.build(frame), msindex.build(frame, client=client)
    query = np.stack([np.ones(30), rng.normal(size=30)])
    options = {"normalize": False, "weights": "balanced", "after": "2024-02-01"}
    ours, theirs = (index.search(query, 2, max_distance=9, **options) for index in (remote, local))
    assert ours.start.tolist() == theirs.start.tolist() and ours.notes == theirs.notes
    assert ours.weights == pytest.approx(theirs.weights)
    np.testing.assert_allclose(*(index.profile(query, 0, **options) for index in (remote, local)))
    assert "step      usually 1 h" in remote.info()


@pytest.mark.parametrize("seed", range(3))
def test_patterns_and_overlap(client, seed):
    rng = np.random.default_rng(seed)
    data, examples, options = random_case(rng, 5000)
    check_events(msindex.build(data, 20, client=client), data, examples, options, rng)


def held(client):
    def count():
        from msindex.cluster import worker

        return len(worker._held)

    return list(client.run(count).values())


def test_built_on_workers_from_memory(client, data, rng, tmp_path):
    index = msindex.build(data, 50, client=client)
    assert len(index._snapshot.pieces_of(0)) > 3 and min(held(client)) > 1
    check_searches(index, data, rng)
    match = index.search_like(2, 100, k=1, channels=0)[0]
    np.testing.assert_array_equal(match.values[0], data[match.series][0, match.start : match.end])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(match)).values, match.values)
    assert "11,300" in index.info()
    with pytest.raises(InputError, match="Save it"):
        index.remove(0)
    index.save(tmp_path / "saved")
    check_searches(msindex.open(tmp_path / "saved"), data, rng)


@pytest.mark.parametrize("order", [["series", "time"], ["time", "series"]])
def test_workers_read_their_own_part_of_a_file(client, rng, tmp_path, order):
    times = np.where(rng.random(3000) < 0.002, 9, 1).cumsum()
    table = pd.DataFrame({"series": np.repeat(["x", "y"], 3000), "time": np.tile(times, 2)})
    table["a"] = np.where(rng.random(6000) < 0.2, np.nan, rng.normal(size=6000))
    table.sort_values(order).to_parquet(tmp_path / "big.parquet")
    index = msindex.build(tmp_path / "big.parquet", 16, fill=4, max_gap=5, client=client)
    fresh = msindex.build(table, 16, fill=4, max_gap=5)
    assert len(index._snapshot.segments) == 4
    for length in (16, 200):
        query = rng.normal(size=length)
        ours, theirs = (one.search(query, 9999, exclusion=0) for one in (index, fresh))
        assert ours.to_pandas().equals(theirs.to_pandas())
        assert ours.stats["skipped_missing"] == theirs.stats["skipped_missing"]


def test_a_stored_index_is_shared_out_and_can_change(client, data, rng, tmp_path, capsys):
    msindex.build(data[:2], 50).save(tmp_path / "ix")
    index = msindex.open(tmp_path / "ix", client=client)
    check_searches(index, data[:2], rng)
    index.add(data[2][:, :-3])
    index.extend(2, data[2][:, -3:])
    check_searches(index, data, rng)
    arguments = (
        f"search {tmp_path / 'ix'} --like 2 --start 9 --channels 0 --format json --scheduler"
    )
    with pytest.raises(SystemExit, match="0"):
        main([*arguments.split(), client.scheduler.address])
    assert [row["start"] for row in json.loads(capsys.readouterr().out)] == index.search_like(
        2, 9, channels=0
    ).start.tolist()


def test_a_readers_error_comes_back_as_it_is(client, tmp_path):
    (tmp_path / "bad.csv").write_text("a\n1\noops\n3\n4\n")
    with pytest.raises(InputError, match="'oops' in row 3"):
        msindex.build(tmp_path / "bad.csv", client=client)


def test_a_slow_fetch_does_not_spoil_the_client(client, data, monkeypatch):
    """On a busy machine, a poll can run out between the start of a fetch and its first step."""
    index, fetch = msindex.build(data, client=client), client._gather_remote

    async def late(*arguments):
        await asyncio.sleep(0.05)
        return await fetch(*arguments)

    monkeypatch.setattr(connection, "_POLL", 0.02)
    monkeypatch.setattr(client, "_gather_remote", late)
    np.testing.assert_array_equal(index.values(0), data[0])
    assert client.submit(abs, -3).result() == 3


def test_an_error_of_dask_is_named_as_the_cause(client, data, monkeypatch):
    async def failing(_):
        raise OSError("the wire is cut")

    index = msindex.build(data, client=client)
    monkeypatch.setattr(connection, "_outcome_of", failing)
    with pytest.raises(StorageError, match="the wire is cut") as caught:
        index.values(0)
    assert isinstance(caught.value.__cause__.__cause__, OSError)


def die_in_the_next_search():
    from msindex.engine.plan import worker

    worker.sweep_tiles = lambda *_: os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize("source", ["memory", "files", "stored"])
def test_a_worker_killed_during_a_query(client, data, rng, tmp_path, source):
    client.wait_for_workers(2)
    np.savez(tmp_path / "a.npz", x=data[0], y=data[1])
    np.save(tmp_path / "b.npy", data[2])
    named = dict(zip(["a/x", "a/y", "b"], data, strict=True))
    msindex.build(named, 50).save(tmp_path / "ix")
    if source == "stored":
        index = msindex.open(tmp_path / "ix", client=client)
    else:
        index = msindex.build(
            named if source == "memory" else tmp_path / "*.np?", 50, client=client
        )
    query = signals.query_for(rng, data, 50, [0, 1])
    index.search(query)
    victim = sorted(client.nthreads())[0]
    client.run(die_in_the_next_search, workers=[victim])
    oracle.check(index.search(query, 40), named, query, 40)
    assert victim not in client.nthreads()


def test_no_answer_rather_than_a_partial_one(data, tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE", 0.5)
    np.save(tmp_path / "a.npy", data[0])
    with local_cluster(1) as cluster, Client(cluster, set_as_default=False) as client:
        index = msindex.build(tmp_path / "a.npy", 50, client=client)
        np.save(tmp_path / "a.npy", data[0] + 1)
        client.restart()
        with pytest.raises(StorageError, match="has changed"):
            index.search(np.ones((2, 50)))
        cluster.scale(0)
        with pytest.raises(StorageError, match=r"no workers|has changed|being lost"):
            index.search(np.ones((2, 50)))
    with pytest.raises(StorageError, match="cannot be reached"):
        index.search(np.ones((2, 50)))


def test_a_threshold_from_another_worker_spares_work_and_loses_nothing(client, rng, tmp_path):
    def slow_down_the_worker_without_the_copy():
        import time

        from msindex.engine.plan import planner

        def gather(segments, *arguments, plain=planner.gather):
            planner.gather, shared, deadline = plain, arguments[-1], time.monotonic() + 20
            if "source" not in segments[0].names.values():
                while shared[0] == np.inf and time.monotonic() < deadline:
                    time.sleep(0.01)
                assert shared[0] == 0
            return plain(segments, *arguments)

        planner.gather = gather

    client.wait_for_workers(2)
    named = {name: rng.normal(size=(2, 3000)) for name in ("source", "other")}
    for name, values in named.items():
        np.save(tmp_path / f"{name}.npy", values)
    named["other"][:, 70:120] = query = named["source"][:, 100:150]
    np.save(tmp_path / "other.npy", named["other"])
    index = msindex.build(tmp_path / "*.npy", 50, normalize=False, client=client)
    client.run(slow_down_the_worker_without_the_copy)
    (match,) = index.search(query, 1, method="scan")
    assert (match.series, match.start, match.distance) == ("other", 70, 0)  # the tie's first


def pause(is_paused, dask_worker):
    from distributed.core import Status

    dask_worker.memory_manager.memory_pause_fraction = False  # or it would resume at once
    dask_worker.status = Status.paused if is_paused else Status.running


def test_a_paused_worker_never_hangs_a_search(client, data, rng, monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE", 1.0)
    monkeypatch.setattr(connection, "_PAUSE_PATIENCE", 0.3)
    client.wait_for_workers(2)
    index, query = msindex.build(data, 50, client=client), rng.normal(size=(2, 50))
    try:
        client.run(pause, True, workers=sorted(client.nthreads())[:1])
        np.testing.assert_array_equal(index.values(0), data[0])
        oracle.check(index.search(query), data, query)
        client.run(pause, True)
        with pytest.raises(StorageError, match="paused"):
            index.search(query)
    finally:
        client.run(pause, False)
    oracle.check(index.search(query), data, query)


def test_an_adaptive_cluster_starts_and_later_workers_get_segments(data, rng, tmp_path):
    msindex.build(data, 50).save(tmp_path)
    query = rng.normal(size=(2, 50))
    with local_cluster(0) as cluster, Client(cluster, set_as_default=False) as client:
        adaptive = cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=1000)
        indexes = [msindex.build(data, 50, client=client), msindex.open(tmp_path, client=client)]
        oracle.check(indexes[1].search(query), data, query)
        adaptive.stop(), cluster.scale(2), client.wait_for_workers(2)
        for index in indexes:
            oracle.check(index.search(query), data, query)
            assert len(set(index._cluster._homes.values())) == 2


def test_a_near_copy_is_settled_without_tasks(client, data, tmp_path, monkeypatch):
    client.wait_for_workers(2)
    msindex.build(data, 50).save(tmp_path)
    index, query = msindex.open(tmp_path, client=client), data[0][:, 20:70] + np.eye(2, 50) / 100
    oracle.check(index.search(query, 1), data, query, 1)
    monkeypatch.setattr(quick_look, "_PATIENCE", 60)
    monkeypatch.setattr(client, "submit", None)
    oracle.check(index.search(query, 1), data, query, 1)


def test_discovery_on_a_cluster(client, data):
    near, far = msindex.build(data), msindex.build(data, client=client)
    assert (
        far.discords(40, without=[1]).to_polars().equals(near.discords(40, without=[1]).to_polars())
    )
    assert far.motifs(40, 2)[1].to_polars().equals(near.motifs(40, 2)[1].to_polars())


@pytest.mark.parametrize(
    ("module", "name", "told"),
    [
        ("msindex", "__version__", "has msindex 0.0.1, but this process has"),
        ("msindex.compiled.cache", "SOURCE_STAMP", "has another revision of msindex"),
    ],
)
def test_a_worker_with_another_release_is_refused(client, data, module, name, told):
    def set_to(value):
        client.run(lambda: setattr(importlib.import_module(module), name, value))

    set_to("0.0.1")
    try:
        with pytest.raises(msindex.StorageError, match=told):
            msindex.build(data, client=client)
    finally:
        set_to(getattr(importlib.import_module(module), name))
    assert len(msindex.build(data, client=client).series) == 3
