"""A picture of precision and recall against the limit."""

from matplotlib.figure import Figure

from msindex.compiled.arrays import Floats
from msindex.results.plots import drawing
from msindex.typing import FilePath


def plot_limits(
    limits: Floats, curves: dict[str, Floats], chosen: float, path: FilePath | None
) -> Figure:
    with drawing.figure_for(path, 0, 3.6) as figure:
        axes = figure.subplots()
        for (name, shares), colour in zip(
            curves.items(), (drawing.MATCH, drawing.QUERY), strict=True
        ):
            axes.step(limits, shares, where="post", color=colour, label=name)
        axes.axvline(chosen, color=drawing.MUTED, linestyle=":", label="the pattern's limit")
        axes.set(xlabel="min_similarity", ylim=(0, 1.02))
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
