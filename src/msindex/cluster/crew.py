"""Which worker holds which segment, and running tasks there whatever happens to the workers."""

import threading
import time
import weakref
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from msindex.cluster import worker
from msindex.errors import InputError, StorageError
from msindex.support.extras import require

PATIENCE = 30.0  # seconds to wait when the cluster has no workers
_ATTEMPTS = 5
_POLL = 0.25

Task = tuple[Any, ...]  # a function and its arguments


class _Lost(Exception):
    """The worker went away."""


def _release(client: Any, homes: dict[str, str]) -> None:
    with suppress(Exception):  # the cluster may be gone
        import distributed

        for address in set(homes.values()) if client.status == "running" else ():
            task = client.submit(
                worker.forget, list(homes), workers=[address], allow_other_workers=True, pure=False
            )
            distributed.fire_and_forget(task)


class Crew:
    """Segments go by tokens. A task names the tokens it needs, and runs on their worker."""

    def __init__(self, client: Any) -> None:
        self._distributed = require("distributed", "dask", "client=")
        if not isinstance(client, self._distributed.Client):
            raise InputError(
                f"client must be a dask.distributed.Client, not {type(client).__name__}."
            )
        self.client = client
        self.recipes: dict[str, Any] = {}
        self._homes: dict[str, str] = {}
        self._lock = threading.Lock()
        weakref.finalize(self, _release, client, self._homes).atexit = False

    def _alive(self) -> list[str]:
        try:
            if self.client.status != "running":
                raise OSError(f"the client is {self.client.status}")
            return sorted(self.client.nthreads())
        except (OSError, RuntimeError) as error:
            raise StorageError(f"The Dask cluster cannot be reached: {error}.") from None

    def workers(self) -> list[str]:
        deadline = time.monotonic() + PATIENCE
        while not (alive := self._alive()):
            if time.monotonic() > deadline:
                raise StorageError("The Dask cluster has no workers. Start some, and try again.")
            time.sleep(_POLL)
        return alive

    def _by_home(self, tokens: Sequence[str]) -> dict[str, list[str]]:
        with self._lock:
            if homeless := [token for token in tokens if token not in self._homes]:
                alive = self.workers()
                for token in homeless:
                    load = Counter(self._homes.values())
                    self._homes[token] = min(alive, key=load.__getitem__)
            groups: dict[str, list[str]] = {}
            for token in tokens:
                groups.setdefault(self._homes[token], []).append(token)
        return groups

    def _submit(self, address: str, task: Task) -> Any:
        try:
            return self.client.submit(_apply, _Sealed(task), workers=[address], pure=False)
        except Exception as error:
            raise StorageError(f"The Dask cluster cannot be reached: {error}.") from None

    def _result(self, address: str, future: Any) -> Any:
        """A task that is bound to a dead worker would wait for ever, so look in on it."""
        while True:
            try:
                succeeded, outcome = future.result(_POLL)
            except TimeoutError:
                if address not in self._alive():
                    raise _Lost from None
                continue
            except Exception as error:
                if isinstance(error, ImportError):
                    raise StorageError(
                        f"A worker cannot import msindex ({error}). Install it there."
                    ) from None
                raise _Lost from error
            if not succeeded:
                raise outcome
            return outcome

    def _equip(self, address: str, tokens: list[str]) -> list[Any]:
        """Have a worker reopen or rebuild the segments, if it does not hold them."""
        return [
            self._submit(address, (worker.hold, token, self.recipes[token])) for token in tokens
        ]

    def run(
        self, tokens: Sequence[str], task: Callable[[list[str]], Task], apart: bool = False
    ) -> list[tuple[list[str], Any]]:
        """Run `task` for the tokens of each worker, or for each token `apart`.

        Every token is in exactly one of the results, or this raises.
        """
        results, left, losses = [], list(tokens), 0
        while left:
            jobs = [
                (address, group)
                for address, own in self._by_home(left).items()
                for group in ([[token] for token in own] if apart else [own])
            ]
            futures = [self._submit(address, task(group)) for address, group in jobs]
            left, equipping, lost = [], [], set()
            for (address, group), future in zip(jobs, futures, strict=True):
                try:
                    if address in lost:
                        raise _Lost
                    results.append((group, self._result(address, future)))
                    continue
                except worker.NotHeld:
                    equipping += [(address, one) for one in self._equip(address, group)]
                except _Lost:
                    lost.add(address)
                left += group
            for address, future in equipping:
                try:
                    if address not in lost:
                        self._result(address, future)
                except _Lost:
                    lost.add(address)
            with self._lock:
                for token in [token for token, home in self._homes.items() if home in lost]:
                    del self._homes[token]
            if (losses := losses + bool(lost)) >= _ATTEMPTS:
                raise StorageError(
                    "Workers keep being lost, perhaps for lack of memory. There is no answer."
                )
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


def _apply(sealed: _Sealed) -> tuple[bool, Any]:
    """Errors come back as values, which tells them apart from a lost worker."""
    try:
        return True, sealed.task[0](*sealed.task[1:])
    except Exception as error:
        return False, error
