"""Which worker holds which segment, and running tasks there whatever happens to the workers."""

import asyncio
import pkgutil
import threading
import time
import weakref
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from msindex.cluster import worker
from msindex.errors import InputError, StorageError
from msindex.support.extras import require

if TYPE_CHECKING:
    import distributed
    from distributed import Client

PATIENCE = 30.0  # seconds to wait when the cluster has no workers
_PAUSE_PATIENCE = 2.0  # and for a paused worker, if others are running
_ATTEMPTS = 5
_POLL = 0.25
_RELEASE = ("msindex:__version__", "msindex.compiled.cache:SOURCE_STAMP")
_PAUSED = "Dask has paused every worker for lack of memory. Give them more, or add workers."

Task = tuple[Any, ...]  # a function and its arguments


class _Lost(Exception):
    """The worker gave no result. The message says why."""


def _release(client: "Client", homes: dict[str, str]) -> None:
    with suppress(Exception):  # the cluster may be gone
        import distributed

        for address in set(homes.values()) if client.status == "running" else ():
            task = client.submit(
                worker.forget, list(homes), workers=[address], allow_other_workers=True, pure=False
            )
            distributed.fire_and_forget(task)


def _release_soon(client: "Client", homes: dict[str, str]) -> None:
    """The garbage collector calls this, perhaps from the middle of Dask's own code."""
    with suppress(Exception):  # the client may be closed
        assert client.loop
        client.loop.add_callback(_release, client, homes)


def _unreachable(error: Exception) -> StorageError:
    return StorageError(f"The Dask cluster cannot be reached: {error}.")


async def _outcome_of(future: "distributed.Future") -> Any:
    return await future


class Cluster:
    """Segments go by tokens. A task names the tokens it needs, and runs on their worker."""

    def __init__(self, client: "Client") -> None:
        self._distributed = require("distributed", "dask", "client=")
        if not isinstance(client, self._distributed.Client):
            raise InputError(
                f"client must be a dask.distributed.Client, not {type(client).__name__}."
            )
        self.client = client
        self.recipes: dict[str, worker.Recipe] = {}
        self._homes: dict[str, str] = {}
        self._settled: set[str] = set()  # tokens that could not be moved
        self._checked: set[str] = set()  # workers that have this release
        self._lock = threading.Lock()
        weakref.finalize(self, _release_soon, client, self._homes).atexit = False

    def _listed(self, are_running: bool) -> list[str]:
        """All workers, or those that Dask has not paused for lack of memory."""
        try:
            if self.client.status != "running":
                raise OSError(f"the client is {self.client.status}")
            scheduler = self.client.scheduler
            return sorted(
                self.client.sync(scheduler.ncores_running if are_running else scheduler.ncores)
            )
        except (OSError, RuntimeError, AttributeError) as error:
            raise _unreachable(error) from error

    def workers(self) -> list[str]:
        """The running ones. An adaptive cluster only starts some for a task that waits."""
        deadline = time.monotonic() + PATIENCE
        waiting = None
        while not (running := self._listed(are_running=True)):
            waiting = waiting or self.client.submit(int, pure=False)
            if time.monotonic() > deadline:
                is_paused = self._listed(are_running=False)
                raise StorageError(
                    _PAUSED
                    if is_paused
                    else "The Dask cluster has no workers. Start some, and try again."
                )
            time.sleep(_POLL / 5)
        return running

    def _move(self, token: str, address: str) -> None:
        """The old worker keeps a segment until the new one has it."""
        try:
            self._result(address, *self._equip(address, [token]))
        except (_Lost, InputError, StorageError):  # as when its files are gone
            self._settled.add(token)
            return
        with self._lock:
            old = self._homes.get(token, address)
            self._homes[token] = address
        _release(self.client, {token: old} if old != address else {})

    def even_out(self, tokens: Sequence[str], running: list[str]) -> None:
        """Give segments to the workers that have joined, and take them from those that are gone."""
        with self._lock:
            self._forget_homes(set(self._homes.values()) - set(running))
            held = {
                address: [t for t in tokens if self._homes.get(t) == address] for address in running
            }
        if sum(map(len, held.values())) < len(tokens):
            return  # those without a home go to the idlest
        while True:
            idle, busy = (pick(held, key=lambda address: len(held[address])) for pick in (min, max))
            movable = [token for token in held[busy] if token not in self._settled]
            if len(held[busy]) <= len(held[idle]) + 1 or not movable:
                return
            self._move(movable[-1], idle)
            held[busy].remove(movable[-1])
            held[idle].append(movable[-1])

    def _forget_homes(self, lost: set[str]) -> None:
        for token in [token for token, home in self._homes.items() if home in lost] if lost else ():
            del self._homes[token]

    def by_home(self, tokens: Sequence[str]) -> dict[str, list[str]]:
        with self._lock:
            if homeless := [token for token in tokens if token not in self._homes]:
                running = self.workers()
                load = Counter(self._homes.values())
                for token in homeless:
                    self._homes[token] = min(running, key=load.__getitem__)
                    load[self._homes[token]] += 1
            groups: dict[str, list[str]] = {}
            for token in tokens:
                groups.setdefault(self._homes[token], []).append(token)
        return groups

    def _sent(self, address: str, *call: object) -> "distributed.Future":
        try:
            return self.client.submit(*call, workers=[address], pure=False)
        except Exception as error:
            raise _unreachable(error) from error

    def _submit(self, address: str, task: Task) -> "distributed.Future":
        if address not in self._checked:
            self._check_release(address)
        return self._sent(address, _apply, _Sealed(task))

    def _wait(self, address: str, fetching: Future) -> None:
        """A task for a dead or a paused worker would wait for ever, so look in on it."""
        last_running = time.monotonic()
        while not wait([fetching], _POLL).done:
            if address in (running := self._listed(are_running=True)):
                last_running = time.monotonic()
            elif address not in self._listed(are_running=False):
                raise _Lost(f"{address} left the cluster, perhaps for lack of memory")
            elif time.monotonic() - last_running > (_PAUSE_PATIENCE if running else PATIENCE):
                paused = _Lost(f"Dask has paused {address} for lack of memory")
                raise paused if running else StorageError(_PAUSED)

    def _fetched(self, address: str, future: "distributed.Future") -> Any:
        """What a future holds.

        Dask's own timeout is not used. If it strikes just as a result is being fetched, the client
        keeps the cancelled fetch, and fails every later one.
        """
        try:
            loop = self.client.loop.asyncio_loop
            fetching = asyncio.run_coroutine_threadsafe(_outcome_of(future), loop)
        except (RuntimeError, AttributeError) as error:
            raise _unreachable(error) from error
        try:
            self._wait(address, fetching)
        except BaseException:
            with suppress(Exception):  # the cluster may be gone
                future.cancel()
            raise
        try:
            return fetching.result()
        except ImportError as error:
            raise StorageError(
                f"A worker cannot import msindex ({error}). Install it there."
            ) from error
        except Exception as error:
            raise _Lost(f"Dask reported {error!r} for {address}") from error

    def _result(self, address: str, future: "distributed.Future") -> Any:
        """What a task returns."""
        succeeded, outcome = self._fetched(address, future)
        if not succeeded:
            raise outcome
        return outcome

    def _check_release(self, address: str) -> None:
        """Refuse a worker with another msindex, which would misread tasks and arrays.

        It is asked by a function of the standard library, which every release has.
        """
        asked = [self._sent(address, pkgutil.resolve_name, name) for name in _RELEASE]
        with suppress(_Lost):  # the task that follows will be lost too, and moved
            version, source = (self._fetched(address, one) for one in asked)
            our_version, our_source = map(pkgutil.resolve_name, _RELEASE)
            if (version, source) != (our_version, our_source):
                revision = "another revision of " if version == our_version else ""
                raise StorageError(
                    f"The worker {address} has {revision}msindex {version}, but this process has "
                    f"{our_version}. Install the same msindex on every worker, and restart them."
                )
            self._checked.add(address)

    def _equip(self, address: str, tokens: list[str]) -> list["distributed.Future"]:
        """Tasks that have a worker reopen or rebuild the segments which it does not hold."""
        return [
            self._submit(address, (worker.hold, token, self.recipes[token])) for token in tokens
        ]

    def run(
        self, tokens: Sequence[str], task: Callable[[list[str]], Task], apart: bool = False
    ) -> list[tuple[list[str], Any]]:
        """The results of `task`, each with its tokens: those of one worker, or one token if
        `apart`.

        Every token is in exactly one of them, or this raises.
        """
        results = []
        left = list(tokens)
        losses = 0
        while left:
            jobs = [
                (address, group)
                for address, held in self.by_home(left).items()
                for group in ([[token] for token in held] if apart else [held])
            ]
            futures = [self._submit(address, task(group)) for address, group in jobs]
            left = []
            equipping = []
            lost: dict[str, _Lost] = {}
            for (address, group), future in zip(jobs, futures, strict=True):
                try:
                    if address not in lost:
                        results.append((group, self._result(address, future)))
                        continue
                except worker.NotHeld:
                    equipping += [(address, one) for one in self._equip(address, group)]
                except _Lost as loss:
                    lost[address] = loss
                left += group
            for address, future in equipping:
                try:
                    if address not in lost:
                        self._result(address, future)
                except _Lost as loss:
                    lost[address] = loss
            with self._lock:
                self._forget_homes(set(lost))
            if (losses := losses + bool(lost)) >= _ATTEMPTS:
                _, last = lost.popitem()
                raise StorageError(
                    f"Workers keep being lost, so there is no answer. The last time, {last}."
                ) from last
        return results

    def each(self, tokens: Sequence[str], task: Callable[[str], Task]) -> list[Any]:
        """The result of `task` for each token, in order."""
        found = {
            group[0]: result for group, result in self.run(tokens, lambda g: task(g[0]), apart=True)
        }
        return [found[token] for token in tokens]

    def unload(self, tokens: Sequence[str]) -> None:
        with self._lock:
            homes = {token: self._homes.pop(token) for token in tokens if token in self._homes}
        _release(self.client, homes)


class _Sealed:
    """Keeps Dask from looking inside a task's arguments for keys and tasks of its own."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _apply(sealed: _Sealed) -> tuple[bool, object]:
    """Whether a task succeeded, and its result or its error.

    Errors come back as values, which tells them apart from a lost worker.
    """
    try:
        return True, sealed.task[0](*sealed.task[1:])
    except Exception as error:
        return False, error
