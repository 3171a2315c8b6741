"""Refit the scale's parameters on all networks, and score each network under those that were fitted without it."""

import argparse
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.fit.fitting import FITTED, Known, fit
from benchmarks.fit.networks import Network, own_network, site_folder
from benchmarks.fit.scores import scores
from benchmarks.markdown import markdown_table, rewrite
from benchmarks.streets.__main__ import PAGE
from benchmarks.streets.networks import NETWORKS
from jomap.errors import JomapError
from jomap.scale import parameters as parameters_module
from jomap.scale.parameters import ScaleParameters

FITTED_AT = 0.2
"""The penetration of the samples that are fitted on. It gives four times the pairs of 10%."""
SCORED_AT = {"left-out": 0.1, "left-out-thin": 0.03}
"""By the marker of its table."""


def with_values(source: str, parameters: ScaleParameters) -> str:
    """The text of the parameters' module, with these fitted values."""
    for name in FITTED:
        source, found = re.subn(rf"(?m)^(    {name}: float = )\S+$", rf"\g<1>{getattr(parameters, name)}", source)
        if found != 1:
            raise JomapError(f"ScaleParameters has no field {name}")
    return source


def network(source: str | Path) -> Network:
    return site_folder(source) if isinstance(source, Path) else own_network(source)


def known(source: str | Path) -> Known:
    one = network(source)
    return Known.of(one.sample(FITTED_AT, seed=0), one.true_counts)


def left_out(source: str | Path, others: list[Known], seeds: int) -> dict[str, dict[str, str]]:
    """Its row of each table."""
    one, parameters = network(source), fit(others)
    print(f"Without {one.name}:", {name: getattr(parameters, name) for name in FITTED}, flush=True)
    about = {"Network": one.name, "Signals": str(one.true_counts["intersection_id"].nunique())}
    return {marker: about | scores(one, parameters, share, seeds) for marker, share in SCORED_AT.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*", help="further site folders; see benchmarks/fit/networks.py")
    parser.add_argument("--seeds", type=int, default=4, metavar="N", help="samples on which each network is scored")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    sources = [*options.folders, *NETWORKS]
    with ProcessPoolExecutor() as pool:
        networks = list(pool.map(known, sources))
        on_all = pool.submit(fit, networks)
        others = [networks[:index] + networks[index + 1 :] for index in range(len(networks))]
        rows = list(pool.map(partial(left_out, seeds=options.seeds), sources, others))
    tables = {
        one: markdown_table(list(rows[0][one]), [list(row[one].values()) for row in rows], 1) for one in SCORED_AT
    }
    for marker, table in tables.items():
        print(f"\nEach network when it is left out, with {SCORED_AT[marker]:.0%} CVs:\n\n{table}")
    module = Path(parameters_module.__file__)
    module.write_text(with_values(module.read_text(encoding="utf-8"), on_all.result()), encoding="utf-8")
    PAGE.write_text(rewrite(PAGE.read_text(encoding="utf-8"), tables), encoding="utf-8")
    print("\nRewrote jomap/scale/parameters.py and docs/accuracy.md. If a value changed, raise METHOD_VERSION.")


if __name__ == "__main__":
    try:
        main()
    except JomapError as error:
        sys.exit(f"Error: {error}")
