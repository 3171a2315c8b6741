"""Wait for a statement so that Ctrl-C and SIGTERM still work, and so that a long wait is explained."""

import os
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, TypeVar

import psycopg2
from psycopg2 import extensions

_Result = TypeVar("_Result")
FIRST_NOTICE_S, _LATER_NOTICES_S = 5, 60
_CANCEL_TRIES, _CANCEL_WAIT_S = 5, 1


class Waiter:
    """Python runs no signal handler while the driver blocks, so the driver gets a thread of its own."""

    def __init__(self, connection: extensions.connection, explain: Callable[[], None]) -> None:
        self._connection, self._explain = connection, explain
        self._thread = ThreadPoolExecutor(1, "jomap-database")

    def call(self, work: Callable[[], _Result]) -> _Result:
        running, patience_s = self._thread.submit(work), FIRST_NOTICE_S
        try:
            while not wait([running], patience_s).done:
                threading.Thread(target=self._explain, daemon=True).start()
                patience_s = _LATER_NOTICES_S
        except BaseException:
            self._stop(running)
            raise
        return running.result()

    def close(self) -> None:
        self._thread.shutdown(wait=False)

    def _stop(self, running: Future[Any]) -> None:
        """A request to cancel may overtake its statement, or never reach the server."""
        for _ in range(_CANCEL_TRIES):
            threading.Thread(target=self._cancel, daemon=True).start()
            if wait([running], _CANCEL_WAIT_S).done:
                return
        with suppress(OSError, psycopg2.Error), socket.socket(fileno=os.dup(self._connection.fileno())) as line:
            line.shutdown(socket.SHUT_RDWR)

    def _cancel(self) -> None:
        with suppress(psycopg2.Error):
            self._connection.cancel()
