"""Finding the logs that may have changed, for one `stat` of each file."""

from contextlib import suppress

from msindex.monitor.logs.cursor import Status, Version
from msindex.monitor.logs.listing import absolute, names_under
from msindex.monitor.logs.log import Log
from msindex.monitor.logs.rotation import Look

Versions = list[tuple[str, Version | None]]  # of some paths


def _are_current(versions: Versions | None, look: Look) -> bool:
    with suppress(OSError):
        return versions is not None and all(look.version(path) == one for path, one in versions)
    return False


class Survey:
    def __init__(self, sources: list[str]) -> None:
        self._sources = sources
        self._names: dict[str, list[object]] = {}  # by source
        self._strangers: Versions | None = None
        self._resting: dict[str, Versions] = {}  # by log: its files, when it was read to the end

    def is_plain_file(self, source: str) -> bool:
        return self._names.get(source) == [absolute(source)]

    def know_strangers(self, paths: list[str], look: Look) -> None:
        """These listed files are no logs, but may turn out to be once they change."""
        with suppress(OSError):
            self._strangers = [(path, look.version(path)) for path in paths]

    def rest(self, log: Log, look: Look, is_listed: bool) -> None:
        """A log has nothing more to give until one of its files changes.

        That does not hold while it waits for a new file, which may come and be rotated unseen.
        """
        cursors = log.generations.cursors
        if is_listed and cursors and cursors[-1].status != Status.PRESENT:
            return
        found = [one for one in cursors if one.is_found]
        if all(one.version == look.version(one.path) for one in found):
            paths = {log.home, *(one.path for one in found)}
            self._resting[log.home] = [(path, look.version(path)) for path in paths]

    def changed(self, logs: list[Log]) -> list[Log] | None:
        """The logs that do not rest any more. None if the sources have to be listed again."""
        look = Look()
        names = {}
        for source in self._sources:
            with suppress(OSError, ValueError):  # the listing tells of it
                names[source] = names_under(source, look)
        if names != self._names or not _are_current(self._strangers, look):
            self._names = names
            self._strangers = None
            self._resting = {}
            return None
        changed = [log for log in logs if not _are_current(self._resting.get(log.home), look)]
        for log in changed:
            self._resting.pop(log.home, None)
        return changed
