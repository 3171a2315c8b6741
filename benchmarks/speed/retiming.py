"""How the time of a retiming grows with the number of signals: python -m benchmarks.speed.retiming"""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.scenarios.arterial import Signal, arterial, phase_table
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.jobs.retiming import folder_days, retime
from jomap.network.links import links_of
from jomap.network.places import place_of
from jomap.retiming.evidence import DayTables
from jomap.settings import Settings
from jomap.site.configuration import SiteConfig
from jomap.site.records import Link

STREET = [Signal(str(index), f"Signal {index}", 600 * index, 0.5 + 0.2 * (index % 3)) for index in range(10)]
SIZES = (1, 3, 30)
"""In copies of the street."""


def seconds(sites: Sequence[SiteConfig], days: dict[str, list[DayTables]], links: Sequence[Link], copies: int) -> float:
    """Of one core. Each copy has its own ids and links, and so is retimed by itself."""
    many = [
        replace(site, intersection=site.intersection.model_copy(update={"intersection_id": f"{copy}/{site.id}"}))
        for copy in range(copies)
        for site in sites
    ]
    ends = ("from_intersection_id", "to_intersection_id")
    joined = [
        link.model_copy(update={end: f"{copy}/{getattr(link, end)}" for end in ends})
        for copy in range(copies)
        for link in links
    ]
    start_s = time.process_time()
    retime(many, {}, lambda site: days[site.id.partition("/")[2]], joined, Settings(), lambda *_: None)
    return time.process_time() - start_s


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        arterial(STREET, [0] * len(STREET), start="2025-06-10 06:00", hours=13).write(folder)
        phase_table(STREET).to_csv(Path(folder) / "phases.csv", index=False)
        dataset = Dataset(Path(folder), Settings().files, ReadReport())
        days = folder_days(dataset, Settings(), ReadReport(), lambda *_: None)
    sites = list(dataset.sites.values())
    links = links_of({site.id: place_of(site.id, site.movements, ()) for site in sites})
    seconds(sites[:2], days, links, 1)  # This compiles the kernels.
    each_s = {copies: seconds(sites, days, links, copies) / copies for copies in SIZES}
    for copies, own_s in each_s.items():
        print(f"{copies * len(STREET):>4} signals: {own_s:.1f} s for each ten, a ratio of {own_s / each_s[1]:.2f}")


if __name__ == "__main__":
    main()
