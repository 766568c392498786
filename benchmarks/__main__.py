"""Measure everything, and rewrite the tables of docs/results.md between their markers."""

import logging
import sys
from pathlib import Path

from benchmarks import (
    algebra,
    diagnosis,
    edp,
    enercon,
    failover,
    femto,
    generator,
    haute_borne,
    hot_gearbox,
    in_process,
    incremental,
    life,
    long_table,
    page,
    rates,
    references,
    review,
    scaling,
    soak,
    storage,
    summer_farm,
    tags,
    tennessee,
    throughput,
    waveforms,
)

PAGE = Path(__file__).parents[1] / "docs" / "results.md"
REPORTS = {
    "scaling": scaling.report,  # first, as a child process inherits this one's peak memory
    "speed-messages": rates.report,
    "speed-in-process": in_process.report,
    "kernel-fit": in_process.kernel_fit,
    "soak": soak.report,
    "tags": tags.report,
    "scrape": storage.scrapes,
    "history": storage.history,
    "failover": failover.report,
    "study": references.study,
    "turbines-10s": references.defaults,
    "bearing": references.bearing,
    "femto": femto.report,
    "phm-2012": femto.challenge,
    "waveforms": waveforms.report,
    "algebra": algebra.report,
    "summer-farm": summer_farm.report,
    "hot-gearbox": hot_gearbox.report,
    "enercon": enercon.report,
    "enercon-bearings": enercon.bearings_report,
    "tennessee-eastman": tennessee.report,
    "edp": edp.report,
    "la-haute-borne": haute_borne.report,
    "faults-sampled": diagnosis.sampled,
    "faults-stream": diagnosis.whole_stream,
    "faults-labels": diagnosis.labels,
    "generator-batches": generator.batches,
    "generator-faults": generator.scenario,
    "generator-missing": generator.missing,
    "generator-pace": throughput.report,
    "incremental": incremental.report,
    "long_table": long_table.report,
    "page": page.report,
    "review-farms": review.real_farms,
    "review-drifts": review.planted_drifts,
    "review-live": review.live_alarms,
    "review-scale": review.large_farm,
    "steady": rates.steady,
    "life-under-load": life.under_load,
}


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in REPORTS]:
        sys.exit(f"There is no benchmark {unknown[0]!r}. Choose from {', '.join(REPORTS)}.")
    logging.disable(logging.WARNING)  # the readers' notes on these files are known
    for name in names or REPORTS:
        table = REPORTS[name]()
        print(f"\n{name}\n{table}")
        PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8"), name, table), encoding="utf-8")


def with_table(page: str, name: str, table: str) -> str:
    start = page.index(f"<!-- {name} -->\n")
    end = page.index("<!-- end -->", start)
    return f"{page[:start]}<!-- {name} -->\n{table}\n{page[end:]}"


if __name__ == "__main__":
    main(sys.argv[1:])
