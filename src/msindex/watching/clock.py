"""What a watcher makes of a series' times: refusing other steps, and finding the pauses."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from msindex.errors import InputError, refusal
from msindex.query.rows import Sampling, TimeStep, check_step
from msindex.readers.options import NAMED_TIMES
from msindex.series import spacing
from msindex.series.times import (
    DATES,
    JUMP_STEPS,
    Unit,
    check_unit_is_named,
    duration,
    rows_after_gaps,
    seconds_in,
    steps_between,
    usual_step,
)
from msindex.typing import MaxGap

STEP_ROWS = 16  # that show a series' step
_EVEN_ROWS = 32  # that can show uneven steps
JUDGED_ROWS = 128  # at the start of a series
_REMEMBERED_PAUSES = 8


class OtherSteps(InputError):
    """The rows come at steps that the patterns cannot be compared with."""


class Pauses(NamedTuple):
    """What a series has shown, for a watcher that has no limit on pauses from elsewhere."""

    step: float = 0.0
    ends: tuple[float, ...] = ()  # of the last few, as seconds of the day
    are_regular: bool = False


def check_steps(
    series: Hashable,
    times: np.ndarray,
    unit: Unit,
    earlier_rows: int,
    steps: Sequence[tuple[str, TimeStep | None]],
) -> None:
    """Judge the start of a series. `steps` are those of the patterns and baselines, by label."""
    try:
        if earlier_rows < JUDGED_ROWS and len(times) >= _EVEN_ROWS:
            chance = 1 / math.sqrt(len(times))  # in the share of a few steps
            if spacing.even_share(steps_between(times)) < spacing.EVEN_SHARE - chance:
                raise spacing.uneven_steps(series, times, unit)
        if earlier_rows < STEP_ROWS <= len(times):
            for label, step in steps:
                check_step(
                    label, step, TimeStep.of(usual_step([times]), unit), f"series {series!r}"
                )
    except InputError as error:
        raise OtherSteps(*error.args) from None


class GapRule:
    """The longest pause that a window may span: as it is given, or else as the patterns have it."""

    def __init__(self, given: MaxGap | None, samplings: Sequence[Sampling]) -> None:
        self._given = given
        self.is_given = given is not None and given is not False
        if self.is_given:
            duration("max_gap", given, None)
        known = [one.max_gap for one in samplings if one.max_gap is not None]
        self._kept = max(known, default=None)  # in seconds, if the times have a unit
        self._step = max((one.step.size for one in samplings if one.step), default=0.0)

    def cuts(
        self,
        series: Hashable,
        times: np.ndarray | None,
        unit: Unit,
        new: int,
        first: int,
        pauses: Pauses,
    ) -> tuple[list[int], Pauses]:
        """The places among `times` that follow a pause, from `new` on. `first` is their row."""
        if self._given is False or (times is None and self._given is None):
            return [], pauses
        if times is None:
            raise refusal(f"max_gap needs times, and series {series!r} has none.", NAMED_TIMES)
        if self._given is not None:
            check_unit_is_named("max_gap", self._given, times, unit)
            limit = duration("max_gap", self._given, unit)
        elif self._kept is not None:
            limit = self._kept / seconds_in(unit)
        else:
            return self._own_cuts(times, unit, new, first, pauses)
        return _after_gaps(times, limit, new) if limit < math.inf else [], pauses

    def _own_cuts(
        self, times: np.ndarray, unit: Unit, new: int, first: int, pauses: Pauses
    ) -> tuple[list[int], Pauses]:
        """Pauses are only known to be regular once a few have ended at one time of day."""
        step = self._step / seconds_in(unit) or pauses.step
        if not step:
            if len(times) < STEP_ROWS:
                return [], pauses
            step = usual_step([times[:STEP_ROWS]])
            pauses = pauses._replace(step=step)
            new = max(new, STEP_ROWS - 1 - first)
        cuts = []
        for at in _after_gaps(times, JUMP_STEPS * step, new) if step else ():
            is_short = steps_between(times[at - 1 : at + 1])[0] <= spacing.REGULAR_PAUSE_SECONDS
            if unit == DATES and is_short and not pauses.are_regular:
                end = float(spacing.seconds_of_day(times[at]))
                alike = spacing.are_at_one_time(np.array(pauses.ends), end, step).sum() + 1
                ends = (*pauses.ends, end)[-_REMEMBERED_PAUSES:]
                pauses = pauses._replace(ends=ends, are_regular=bool(alike >= spacing.REGULAR_DAYS))
            if not (is_short and pauses.are_regular):
                cuts.append(at)
        return cuts, pauses


def _after_gaps(times: np.ndarray, limit: float, new: int) -> list[int]:
    before = max(new - 1, 0)
    return (rows_after_gaps(times[before:], limit) + before).tolist()
