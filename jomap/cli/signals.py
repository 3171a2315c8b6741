"""Commands that rename or remove a signal, with its results."""

from collections.abc import Mapping
from typing import Annotated

from typer import Argument, Option

from jomap.cli.options import Db

_DryRun = Annotated[bool, Option("--dry-run", help="Only count the rows.")]


def rename(
    old: Annotated[str, Argument(help="The signal's id.")],
    new: Annotated[str, Argument(help="Its new id.")],
    dry_run: _DryRun = False,
    db: Db = None,
) -> None:
    """Give a signal another id, in its configuration, its log and its results."""
    from jomap.cli.database import open_session
    from jomap.store.signals import rename_signal

    with open_session(db) as session:
        _print_rows(rename_signal(session, old, new, dry_run), "would rename" if dry_run else "renamed")
    print("Use the new id in your files and your own tables too, or the old one comes back.")


def remove(
    intersection_id: Annotated[str, Argument(metavar="ID", help="The signal's id.")],
    dry_run: _DryRun = False,
    db: Db = None,
) -> None:
    """Delete a signal with its configuration and all its results. Its log stays until it is pruned.

    To keep the results of a signal that was taken down, give its movements a valid_to instead.
    """
    from jomap.cli.database import open_session
    from jomap.store.signals import remove_signal

    with open_session(db) as session:
        _print_rows(remove_signal(session, intersection_id, dry_run), "would delete" if dry_run else "deleted")


def _print_rows(rows: Mapping[str, int], done: str) -> None:
    for table, count in rows.items():
        print(f"{table}: {done} {count:,} rows")
