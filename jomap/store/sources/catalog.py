"""The list of the lake's live files, and of where each place's rows lie in them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

from jomap.core.service_day import utc
from jomap.store.server.connection import Session

_MOST_PARTS_A_PLACE = 2.5
"""Files that hold a place's rows of one date, on average. Assumed: local days cut a UTC date in two."""


@dataclass(frozen=True)
class LakeFile:
    source: str
    date: date
    path: str
    rows: int
    bytes: int


@dataclass(frozen=True)
class Part:
    """Rows of one place that follow each other in a row group."""

    row_group: int
    first_row: int
    rows: int
    place: str
    keys: list[int]
    first_us: int
    last_us: int


Listing = dict[LakeFile, list[Part]]
_LISTING = (
    "SELECT f.source, f.date, path, f.rows AS file_rows, bytes, row_group, first_row, p.rows, place, keys, first_us, "
    "last_us FROM jomap.lake_parts p JOIN jomap.lake_files f USING (file_id) WHERE {} "
    "ORDER BY file_id, row_group, first_row"
)


def owner(session: Session) -> str:
    return str(session.value("SELECT min(owner) FROM jomap.lake"))


def newest_file(session: Session) -> str | None:
    path: str | None = session.value("SELECT path FROM jomap.lake_files ORDER BY file_id DESC LIMIT 1")
    return path


def live_paths(session: Session) -> set[str]:
    return {row["path"] for row in session.rows("SELECT path FROM jomap.lake_files")}


def parts_of(
    session: Session, source: str, places: Collection[str], keys: Collection[int], span_us: tuple[int, int]
) -> Listing:
    """Those that may hold rows of these places and keys, from the first instant to the last."""
    where = (
        "p.source = %s AND place = ANY(%s) AND keys && %s::bigint[] AND p.date BETWEEN %s AND %s "
        "AND last_us >= %s AND first_us <= %s"
    )
    dates = (utc(instant_us // 10**6).date() for instant_us in span_us)
    return _listing(session, where, [source, list(places), list(keys), *dates, *span_us])


def parts_in(session: Session, path: str) -> Listing:
    return _listing(session, "path = %s", [path])


def _listing(session: Session, where: str, values: Sequence[object]) -> Listing:
    listing: Listing = {}
    for row in session.rows(_LISTING.format(where), values):
        cells = list(row.values())
        listing.setdefault(LakeFile(*cells[:5]), []).append(Part(*cells[5:]))
    return listing


def add_file(session: Session, file: LakeFile, parts: Sequence[Part]) -> None:
    file_id = session.value(
        "INSERT INTO jomap.lake_files (source, date, path, rows, bytes, first_ts) "
        "VALUES (%s, %s, %s, %s, %s, timestamptz 'epoch' + %s * interval '1 microsecond') RETURNING file_id",
        [*vars(file).values(), min(part.first_us for part in parts)],
    )
    rows = [(file_id, file.source, file.date, *vars(part).values()) for part in parts]
    columns = "file_id, source, date, row_group, first_row, rows, place, keys, first_us, last_us"
    session.execute(f"INSERT INTO jomap.lake_parts ({columns}) VALUES {', '.join(['%s'] * len(rows))}", rows)


def retire_files(session: Session, paths: Sequence[str]) -> None:
    session.execute("DELETE FROM jomap.lake_files WHERE path = ANY(%s)", [list(paths)])


def untidy_files(session: Session, small_rows: int, since: date = date.min) -> list[tuple[str, list[str]]]:
    """By feed and date, those to be written anew: all if its places are scattered, or else two or more small ones."""
    query = """
        WITH scattered AS (
            SELECT source, date FROM (
                SELECT source, date, count(DISTINCT file_id) AS files FROM jomap.lake_parts, unnest(keys) key
                WHERE date >= %(since)s GROUP BY source, date, place, key
            ) places GROUP BY 1, 2 HAVING avg(files) > %(most)s
        )
        SELECT source, array_agg(path ORDER BY file_id) AS paths FROM jomap.lake_files
        WHERE date >= %(since)s AND (rows < %(small)s OR (source, date) IN (TABLE scattered))
        GROUP BY source, date HAVING count(*) > 1 ORDER BY date, source
    """
    rows = session.rows(query, {"small": small_rows, "most": _MOST_PARTS_A_PLACE, "since": since})
    return [(row["source"], row["paths"]) for row in rows]


def has_rows_by(session: Session, source: str, instant_s: float) -> bool:
    query = "SELECT true FROM jomap.lake_files WHERE source = %s AND first_ts <= %s LIMIT 1"
    return bool(session.value(query, [source, utc(instant_s)]))


def latest_us(session: Session, place: str, key: int, now_us: int) -> int | None:
    """Of a signal's events of one class so far."""
    query = (
        "SELECT max(least(last_us, %(now)s)) FROM jomap.lake_parts WHERE source = 'signal_events' "
        "AND place = %(place)s AND %(key)s = ANY(keys) AND first_us < %(now)s"
    )
    latest: int | None = session.value(query, {"place": place, "key": key, "now": now_us})
    return latest
