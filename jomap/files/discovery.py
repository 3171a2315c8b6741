"""Sort the files under some paths into tables."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from jomap.errors import JomapError
from jomap.files.columns import (
    FEED_TABLES,
    REQUIRED,
    check_chosen_columns,
    header_for_message,
    locate_columns,
    nearest_table,
    refuse_unknown_columns,
    table_for_header,
    table_for_name,
)
from jomap.files.formats.opening import (
    MAP_ADVICE,
    MAYBE_NOTES,
    SUFFIXES,
    UNDECODED,
    is_binary_log_name,
    is_clutter,
    is_map,
    is_read,
    open_tables,
)
from jomap.files.raw import IsModel, RawTable, ReadReport, holds_rejects
from jomap.settings import FileOptions

STUDY_MARK = ".jomap-study.json"
"""A folder that holds it has the output of `jomap study`, which is not read along with the input around it."""


def find_tables(
    paths: Sequence[Path], options: FileOptions, report: ReadReport, may_be_empty: bool = False
) -> dict[str, list[RawTable]]:
    """A file belongs to the table that it or its folder is named after, else to the one that its header fits."""
    refuse_unknown_columns(options)
    tables: dict[str, list[RawTable]] = defaultdict(list)
    for path in paths:
        found = _in_folder(path, options, report) if path.is_dir() else _in_file(path, options, report)
        if not found and not may_be_empty:
            raise JomapError(
                f"{path}: no table here. Expected files such as intersections.csv and cv_points.parquet"
                + report.left_out()
            )
        for table, raw in found:
            tables[table].append(raw)
    check_chosen_columns(tables, options, report)
    return tables


def tables_of_file(path: Path, folder: Path, options: FileOptions, report: ReadReport) -> list[tuple[str, RawTable]]:
    """Of one that was come upon in a folder, whose names count too."""
    if not is_read(path):
        report.notice(f"Left out {path}: not a format that is read")
        return []
    return _in_file(path, options, report, _named_table(path, folder))


def _named_table(path: Path, root: Path) -> str | None:
    parts = (root.name, *path.relative_to(root).parts)
    return next(filter(None, map(table_for_name, reversed(parts))), None)


def _in_file(
    path: Path, options: FileOptions, report: ReadReport, named: str | None = None
) -> list[tuple[str, RawTable]]:
    """`named` is the table that a folder above the file is named after."""
    try:
        raws, found = open_tables(path, options, report), []
    except IsModel as model:
        if (options.table or table_for_name(path.name)) != "phases":
            raise
        return [("phases", replace(RawTable.of_rows(str(path), REQUIRED["phases"], [], []), grid=model.grid))]
    if len(raws) == 1 and {"cycle_s", "start_s", "split_s"} <= set(raws[0].header):
        report.notice(f"Left out {path}: it holds timing plans, which are no input")
        return []
    fits = [table_for_header(raw.header, options) for raw in raws]
    feed_widths = {len(raw.header) for raw, fit in zip(raws, fits, strict=True) if fit in FEED_TABLES}
    for raw, by_header in zip(raws, fits, strict=True):
        by_name = options.table or _named_table(Path(raw.name), path) or named
        table = by_name or by_header
        if len(raws) > 1:
            by_own_name = table_for_name(Path(raw.name).name)
            calibrates = (by_header, by_name) == ("counts", "calibration_counts")
            table = options.table or by_own_name or (by_name if calibrates else by_header or by_name)
            may_be_notes = raw.is_sheet or raw.name.lower().endswith(MAYBE_NOTES) or not by_name
            # As wide as a feed beside it, it is probably one of the daily parts, which must not go missing.
            if any(fits) and not (by_header or by_own_name) and may_be_notes and len(raw.header) not in feed_widths:
                report.notice(f"Left out {raw.name}: its header fits no table")
                continue
        if not table:
            raise JomapError(
                f"{raw.header_place}: this header fits no table: {header_for_message(raw.header)}. "
                f"{nearest_table(raw.header, options)}If the file has no header, name its columns in order, "
                f"as in --header {','.join(REQUIRED['signal_events'])}. "
                "If it spells them differently, use --column NAME=HEADER"
            )
        if table == "counts" and "calibration_counts" in map(table_for_name, (path.name, path.parent.name)):
            report.notice(f"{raw.name}: not used to calibrate, as it is named counts. Rename it calibration_counts")
        found.append((table, raw))
    return found


def _in_folder(folder: Path, options: FileOptions, report: ReadReport) -> list[tuple[str, RawTable]]:
    named: list[tuple[str, RawTable]] = []
    others: list[Path] = []
    for path in _files(folder, report):
        if table := options.table or _named_table(path, folder):
            named += _in_file(path, options, report, table)
        else:
            others.append(path)
    taken = {table for table, _ in named} | {"counts"}
    for path in others:
        try:
            found = [(table, raw) for table, raw in _in_file(path, options, report) if table not in taken]
            for table, raw in found:
                locate_columns(raw.header, table, options, raw.header_place)
        except IsModel:
            report.notice(f"Left out {path}: it is a Synchro model, which is read with --utdf")
            continue
        except JomapError as error:
            # One of a folder of daily parts must not go missing with only a notice.
            if not set(FEED_TABLES) <= taken and path.suffix.lower() not in MAYBE_NOTES:
                raise
            report.notice(f"Left out {str(error).split('. ')[0]}")
            continue
        if not found and not any(text.startswith(f"Left out {path}:") for text in report.notices):
            report.notice(f"Left out {path}: it is not named after a table")
        named += found
    return named


def _files(folder: Path, report: ReadReport) -> list[Path]:
    files = []
    for path in sorted(folder.rglob("*")):
        if is_clutter(path.relative_to(folder).parts) or path.is_dir() or holds_rejects(path):
            continue
        if any((parent / STUDY_MARK).exists() for parent in path.parents[: len(path.relative_to(folder).parts) - 1]):
            continue
        if is_map(path):
            report.notice(f"Left out {path}: {MAP_ADVICE}")
        elif is_binary_log_name(path.name):
            report.notice(f"Left out the .dat and .datZ files in {folder}: {UNDECODED}")
        elif not (is_read(path) if path.is_file() else path.suffix.lower() in SUFFIXES):
            if _named_table(path, folder):
                report.notice(f"Left out {path}: not a format that is read")
        elif path.suffix.lower() == ".geojson" and path.with_suffix(".csv").exists():
            report.notice(f"Left out {path}: {path.with_suffix('.csv').name} is read in its place")
        else:
            files.append(path)
    return files
