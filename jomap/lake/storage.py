"""A folder or an S3 bucket, with errors that are fit to show and hold no secret."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pyarrow as pa
from pyarrow import fs

from jomap.errors import JomapError
from jomap.store.server.connection import DatabaseUnavailable

S3Access = Mapping[str, str]
"""Keywords of pyarrow's S3FileSystem."""
_CONNECT_S, _SILENCE_S, _TRIES = 10, 20, 3
"""Assumed: a store that is silent for so long, so many times, is down. Airflow then tries the task again."""
_REFUSALS = re.compile(r"ACCESS_DENIED|SIGNATURE_DOES_NOT_MATCH|INVALID_ACCESS_KEY|InvalidAccessKey|HTTP status 40[13]")
_OUTAGES = re.compile(
    r"NETWORK_CONNECTION|REQUEST_TIMEOUT|SLOW_DOWN|THROTTLING|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|status 5"
)


class StorageUnavailable(DatabaseUnavailable):
    """No signal or file is to blame, so a run stops, and records no failure against them."""


class FileMissing(JomapError):
    pass


class Storage:
    def __init__(self, address: str, section: str, access: S3Access | None = None) -> None:
        """`section` is that of the settings which names it."""
        self._section, self.is_local = section, not address.startswith("s3://")
        if self.is_local:
            self._root = self.address = str(Path(address.removeprefix("file://")).expanduser().absolute())
            self._system = fs.LocalFileSystem()
            return
        parts = urlsplit(address)
        self._root = f"{parts.netloc}{parts.path}".rstrip("/")
        self.address = f"s3://{self._root}"
        with self.errors(""):
            self._system = _s3(parts.netloc, {**dict(parse_qsl(parts.query)), **(access or {})})

    def name(self, path: str) -> str:
        return f"{self.address}/{path}".rstrip("/")

    @contextmanager
    def errors(self, path: str) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowException) as error:
            place, cause = f"{self._section}: {self.name(path)}", " ".join(str(error).split())[:300]
            if _REFUSALS.search(cause):
                advice = "Check the credentials of its conn_id, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
                raise StorageUnavailable(f"{place}: the store refused access. {advice}") from None
            if _OUTAGES.search(cause):
                raise StorageUnavailable(f"{place}: the store does not answer ({cause})") from None
            if isinstance(error, FileNotFoundError) or "NO_SUCH_" in cause or "RESOURCE_NOT_FOUND" in cause:
                raise FileMissing(f"{place}: it is not there") from None
            if number := getattr(error, "errno", None):
                raise StorageUnavailable(f"{place}: {os.strerror(number)}") from None
            raise JomapError(f"{place}: it is damaged or cannot be read ({cause})") from None

    def open(self, path: str) -> pa.NativeFile:
        with self.errors(path):
            return self._system.open_input_file(f"{self._root}/{path}")

    def exists(self, path: str) -> bool:
        with self.errors(path):
            return bool(self._system.get_file_info(f"{self._root}/{path}").is_file)

    def write(self, path: str, content: pa.Buffer) -> None:
        """It is on the disk when this returns, as the database is about to list it."""
        with self.errors(path):
            if not self.is_local:
                with self._system.open_output_stream(f"{self._root}/{path}", compression=None) as stream:
                    stream.write(content)
                return
            file = Path(self._root, path)
            file.parent.mkdir(parents=True, exist_ok=True)
            with file.open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            for folder in file.parents[: len(Path(path).parts)]:
                descriptor = os.open(folder, os.O_RDONLY)
                with suppress(OSError):  # Some network disks cannot do that for a folder.
                    os.fsync(descriptor)
                os.close(descriptor)

    def download(self, path: str, to: Path) -> None:
        with self.errors(path), self.open(path) as source:
            to.parent.mkdir(parents=True, exist_ok=True)
            with to.open("wb") as sink:
                source.download(sink, 2**24)

    def delete(self, path: str) -> None:
        with suppress(FileMissing), self.errors(path):
            self._system.delete_file(f"{self._root}/{path}")

    def files(self, folder: str = "", must_exist: bool = False) -> dict[str, fs.FileInfo]:
        """All below it, by their path from the root."""
        selector = fs.FileSelector(f"{self._root}/{folder}".rstrip("/"), not must_exist, recursive=True)
        with self.errors(folder):
            found = self._system.get_file_info(selector)
        return {one.path[len(self._root) + 1 :]: one for one in found if one.is_file}


def _s3(bucket: str, given: S3Access) -> fs.S3FileSystem:
    """What is not given comes from the environment, as for any program of AWS."""
    options = dict(given)
    if endpoint := options.get("endpoint_override") or _variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"):
        scheme, _, options["endpoint_override"] = endpoint.rstrip("/").rpartition("://")
        options.setdefault("scheme", scheme or "https")
    if "region" not in options:
        known = _variable("AWS_REGION", "AWS_DEFAULT_REGION")
        options["region"] = known or ("us-east-1" if endpoint else fs.resolve_s3_region(bucket))
    retries = fs.AwsStandardS3RetryStrategy(_TRIES)
    return fs.S3FileSystem(**options, connect_timeout=_CONNECT_S, request_timeout=_SILENCE_S, retry_strategy=retries)


def _variable(*names: str) -> str:
    return next(filter(None, map(os.environ.get, names)), "")
