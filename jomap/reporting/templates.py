"""The templates in `web`, with the filters and functions that they use."""

from collections.abc import Callable
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from jomap import __version__
from jomap.reporting import bands, network, service, turning_diagram
from jomap.reporting.comparison import day_sums, recent
from jomap.reporting.demand_charts import DemandCharts
from jomap.reporting.figures import ClockAxis
from jomap.reporting.signal_map import signal_map
from jomap.reporting.time_space import time_space
from jomap.reporting.travel import travel_chart

_FORMS = {"count": ",.0f", "tenths": ",.1f", "metres": ".1f", "ratio": ".2f", "percent": ".0%", "fine_percent": ".1%"}


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


def _formatter(form: str) -> Callable[[Any], str]:
    return lambda value: "–" if pd.isna(value) else format(value, form)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("jomap.reporting", "web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters |= {name: _formatter(form) for name, form in _FORMS.items()}
    templates.filters["level"] = service.level_of_service
    templates.globals |= {
        "version": __version__,
        "grades": network.GRADES,
        "grade": network.grade,
        "reason": network.reason,
        "timing_sources": service.timing_sources,
        "compared_measures": day_sums.MEASURES,
        "weeks_back": recent.WEEKS,
        "legs": turning_diagram.legs,
        "DemandCharts": DemandCharts,
        "ClockAxis": ClockAxis,
        "signal_map": signal_map,
        "bands": bands.bands,
        "band_width": bands.WIDTH,
        "time_space": time_space,
        "travel_chart": travel_chart,
        "hour": pd.Timedelta(hours=1),
    }
    return templates
