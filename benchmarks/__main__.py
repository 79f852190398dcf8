"""Measure msindex, its peers and the paper's baselines; write tables and plots."""

import argparse
import os
import sys
import warnings
from pathlib import Path

for variable in ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[variable] = "1"  # before NumPy and Numba load: every method gets one thread

from benchmarks import (  # noqa: E402
    cliffs,
    discovery,
    events,
    learning,
    novelty,
    options,
    paces,
    paper,
    report,
    speed,
    systems,
    waits,
    workloads,
)
from benchmarks.harness import DISAGREES, Plan  # noqa: E402
from benchmarks.report import Chart  # noqa: E402

QUICK = {
    speed.floor: Chart("data", speed.EVENTS + speed.WORKLOADS, "mode"),
    paper.by_data_set: Chart("data", ("query ms", "build s")),
    paper.by_size: Chart("series", ("build s", "size %", "query ms")),
    paper.by_length: Chart("length"),
    paper.by_difficulty: Chart("workload"),
    paper.by_channels: Chart("workload"),
    paper.published_settings: Chart("method", lines="data"),
    paper.ablations: Chart("variant", ("planted", "unseen"), "data"),
    speed.never_slow: None,
    cliffs.cliffs: None,
    cliffs.event_cliffs: None,
    options.option_costs: None,
    paces.pace_costs: None,
    discovery.scamp: None,
    cliffs.clean_signals: None,
    speed.many_queries: None,
    events.examples: None,
    events.watching: None,
    events.following: None,
    speed.threads: None,
    speed.ten_times: None,
    speed.large_answers: None,
    systems.storage: None,
    systems.daily_appends: None,
}
SLOW = dict.fromkeys(
    [
        speed.peers,
        options.profiles,
        paces.warp_peers,
        paces.recovery,
        events.watcher_memory,
        events.one_active_series,
        discovery.discovery,
        discovery.discord_growth,
        discovery.discovery_peers,
        discovery.discovery_scamp,
        discovery.demo_discords,
        novelty.baseline_costs,
        novelty.baseline_memory,
        novelty.baseline_findings,
        learning.found_events,
        discovery.motif_peers,
        waits.start_up,
        systems.reading,
        systems.pivoting,
        systems.explorer,
        systems.cluster,
        systems.beyond_memory,
        paper.full_size_walks,
    ]
)


def main() -> None:
    known = {experiment.__name__: experiment for experiment in QUICK | SLOW}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "experiments", nargs="*", help=f"default: the quick ones of {', '.join(known)}"
    )
    parser.add_argument(
        "--full", action="store_true", help="larger data, more queries, and all experiments"
    )
    parser.add_argument(
        "--data",
        type=Path,
        action="append",
        default=[],
        help="a folder of long Parquet tables or UEA .ts files",
    )
    parser.add_argument(
        "--labelled", type=Path, help="a folder of Parquet tables with series, good and event"
    )
    parser.add_argument(
        "--events",
        type=Path,
        help="a folder of NAME.parquet, with kind, series, start and end in NAME.csv",
    )
    parser.add_argument("--out", type=Path, default=Path("results"))
    parser.add_argument("--seconds", type=float, help="the limit for one method on one data set")
    parser.add_argument("--memory", type=float, default=12, help="and its limit in GB")
    given = parser.parse_args()
    if unknown := [name for name in given.experiments if name not in known] + [
        str(p) for p in given.data if not p.is_dir()
    ]:
        parser.error(f"no such experiment or folder: {', '.join(unknown)}")
    warnings.simplefilter("ignore")
    sets = [data for folder in given.data for data in workloads.from_folder(folder)]
    if given.full:
        sets += ([] if sets else [workloads.seasons(420, 8192, 480)]) + [
            workloads.walks(105, 64, 4096, 1024)
        ]
    elif not sets:
        sets = [workloads.seasons(84, 8192, 480), workloads.walks(42, 16, 4096, 1024)]
    seconds = given.seconds or (120 if given.full else 30)
    labelled = tuple(sorted(given.labelled.glob("*.parquet"))) if given.labelled else ()
    plan = Plan(
        sets,
        given.full,
        30 if given.full else 10,
        seconds,
        given.memory * 1e9,
        labelled,
        given.events,
    )
    given.out.mkdir(parents=True, exist_ok=True)
    faults = 0
    for experiment in [known[name] for name in given.experiments] or (
        QUICK | SLOW if given.full else QUICK
    ):
        rows = list(experiment(plan))
        report.write(
            given.out, experiment.__name__, experiment.__doc__, rows, QUICK.get(experiment)
        )
        faults += sum(row.get("status") in (DISAGREES, "failed") for row in rows)
    sys.exit(f"{faults} runs failed or disagreed with the exact answer." if faults else 0)


if __name__ == "__main__":
    main()
