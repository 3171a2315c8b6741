"""The `jomap` command. Each command imports its work when it runs, so that `--help` is quick."""

import os
import re
import signal
import sys

from jomap.errors import JomapError

_DATABASE_ADDRESS = re.compile(r"postgres[\w+]*:/|://.*@|\w:[^/\s]*@[\w.-]+(:\d+)?/|\bpassword\s*=", re.IGNORECASE)


def main() -> None:
    # The matrices are small: threads would only compete with the other workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from jomap.cli.app import app
    from jomap.cli.console import show_warnings

    # Unwinding stops the embedded database and any child processes.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    show_warnings()
    try:
        _refuse_stray_address(sys.argv[1:])
        app(prog_name="jomap")
    except JomapError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)


def _refuse_stray_address(arguments: list[str]) -> None:
    """Any other message would repeat the argument, password and all."""
    for position, (before, argument) in enumerate(zip(["", *arguments], arguments, strict=False), 1):
        is_given_to_db = before == "--db" or argument.startswith("--db=")
        if not is_given_to_db and _DATABASE_ADDRESS.search(argument) and not os.path.lexists(argument):
            raise JomapError(f"argument {position} looks like a database URL. Give it after --db, or in JOMAP_DB_URL")
