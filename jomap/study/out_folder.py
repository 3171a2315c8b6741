"""The folder that a study writes. It tells its own files from those that the user has corrected since."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from jomap.errors import JomapError
from jomap.files.discovery import STUDY_MARK
from jomap.files.export import set_aside, write_text
from jomap.files.raw import ReadReport


class OutFolder:
    def __init__(self, path: Path, report: ReadReport) -> None:
        self.path, self._report = path, report
        self.written: list[str] = []
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise JomapError(f"{path}: cannot make this folder: {error.strerror}") from None
        self._digests: dict[str, str] = {}
        with suppress(OSError, ValueError, TypeError):  # Without the record, every file counts as the user's.
            self._digests = dict(json.loads((path / STUDY_MARK).read_bytes()))
        self._save()

    def is_users(self, name: str) -> bool:
        return (self.path / name).is_file() and _digest(self.path / name) != self._digests.get(name)

    def write(self, name: str, write: Callable[[Path], object], stays_users: bool = False) -> None:
        """A file of the user's is first kept as a .bak. With `stays_users`, the new one holds their corrections."""
        if self.is_users(name):
            self._report.notice(
                f"{self.path / name} held something else, which is kept as {set_aside(self.path / name).name}"
            )
        write(self.path / name)
        self._digests[name] = "" if stays_users else _digest(self.path / name)
        self.written.append(name)
        self._save()

    def remove_stale(self, keeping: tuple[str, ...]) -> None:
        """Its own files from an earlier study, which would pass for this one's."""
        for path in sorted(self.path.iterdir()):
            if (
                path.name in self._digests
                and path.name not in (*self.written, *keeping)
                and not self.is_users(path.name)
            ):
                path.unlink()

    def _save(self) -> None:
        write_text(json.dumps(self._digests, indent=1), self.path / STUDY_MARK)


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
