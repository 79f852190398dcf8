"""Whole-number arithmetic that reads as what it means."""

from msindex.compiled.jit import helper


@helper
def divide_up(count: int, step: int) -> int:
    return (count + step - 1) // step


@helper
def round_up(count: int, step: int) -> int:
    return divide_up(count, step) * step


@helper
def round_down(count: int, step: int) -> int:
    return count // step * step
