"""Draw the pictures again: `python docs/images/draw.py`, with the test environment."""

import sys
from pathlib import Path

import msindex
from msindex.cli.datasets import EVENT_CHANNELS, simulated_fleet
from msindex.results.plots import drawing

HERE = Path(__file__).parent
MARKED = ("flight-013", "2025-03-02 16:55", "8min")
SIZE = (5.2, 3.4)  # inches


def save(figure, name):
    figure.set_size_inches(SIZE)
    figure.savefig(HERE / name)


def draw_alert(flights, pattern):
    flight = "flight-251"
    rows = flights[flight][:2]
    (alert,) = msindex.watch([pattern]).feed({flight: rows})
    minutes = [row / 60 for row in range(rows.shape[1])]
    with drawing.figure_for(None, *SIZE) as figure:
        column = figure.subplots(2, sharex=True)
        for axes, name, values in zip(column, EVENT_CHANNELS, rows, strict=True):
            axes.plot(minutes, values, color=drawing.MATCH, linewidth=1)
            axes.axvspan(
                alert.start / 60, alert.end / 60, color=drawing.QUERY, alpha=0.2, linewidth=0
            )
            axes.set_ylabel(name)
        title = f"Alert: {alert.pattern} in {flight}, similarity {alert.similarity:.2f}"
        column[0].set_title(title, loc="left", fontweight="bold", fontsize=10)
        column[1].set_xlabel("minutes", color=drawing.MUTED)
    save(figure, "watch.png")


def draw_stages(found):
    stats = found.stats
    after_blocks = stats["windows"] - stats["pruned_by_tree"] - stats["pruned_by_blocks"]
    stages = {
        "All windows": stats["windows"],
        "Blocks: one bound for many neighbours": after_blocks,
        "MASS: one bound for each window": after_blocks - stats["pruned_by_mass"],
        "Verify the distances, and select the best": len(found),
    }
    with drawing.figure_for(HERE / "stages.png", 8, 2.4) as figure:
        axes = figure.subplots()
        bars = axes.barh(list(stages), list(stages.values()), color=drawing.MATCH, log=True)
        axes.bar_label(bars, [f" {count:,}" for count in stages.values()])
        axes.set(
            xlim=(1, 10 * stats["windows"]), xlabel="windows that are left, on a logarithmic scale"
        )
        axes.set_xticks([])
        axes.minorticks_off()
        axes.invert_yaxis()


def draw_explorer():
    sys.path.insert(0, str(HERE.parent.parent / "tests"))
    import browser

    with browser.chromium() as context, browser.explorer() as url:
        tab = browser.Tab(context, url)
        tab.settle()
        tab.click_row(0)
        tab.page.wait_for_timeout(1500)
        tab.page.screenshot(path=HERE / "explorer.png")


if __name__ == "__main__":
    flights = simulated_fleet().flights
    index = msindex.build(flights)
    unusual = index.discords("8min", channels=EVENT_CHANNELS, neighbours=10)
    found = index.search_like(*MARKED, channels=EVENT_CHANNELS, k=5)
    draw_stages(found)
    save(unusual.plot(limit=2, channels=EVENT_CHANNELS), "discover.png")
    save(found.plot(kind="overlaid"), "search.png")
    draw_alert(flights, index.learn(found[1:4], name="go-around"))
    draw_explorer()
