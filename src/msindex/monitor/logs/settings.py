"""How the logs of one watcher are read."""

from dataclasses import dataclass, replace

from msindex.monitor.logs.layout import Layout
from msindex.readers.options import (
    ANGLE_PARTS,
    ReadOptions,
    Source,
    as_list,
)
from msindex.watching.intake import Intake, for_readers

FIRST_ROWS = 16  # by which the type of the ids is decided, wherever the log is cut


@dataclass(frozen=True)
class LogSettings:
    """How all the logs of one watcher are read."""

    options: ReadOptions  # as they were given
    intake: Intake
    fewest_rows: int  # before which no alert can be due, so that the layout may wait for them
    goes_on: bool  # more rows may be read later
    state: str | None  # the absolute path of the watcher's own file

    @property
    def is_strict(self) -> bool:
        return self.options.bad_rows != "skip"

    def source(self, label: str, earlier_lines: int = 0) -> Source:
        options = replace(for_readers(self.options), _spares_unused=True)
        return Source(
            label,
            options,
            sure_channels=self.intake.names,
            earlier_lines=earlier_lines,
            is_ending=self.is_strict and not self.goes_on,
        )

    def header_names(self, earlier: Layout | None) -> list[str]:
        """Those that a header must have."""
        if self.options.pivot is not None:
            return [one for one in as_list(self.options.pivot) if isinstance(one, str)]
        watched = earlier.watched if earlier else self.intake.references
        wholes = {name + part: name for name in self.options.angles or () for part in ANGLE_PARTS}
        return [wholes.get(one, one) for one in watched if isinstance(one, str)]
