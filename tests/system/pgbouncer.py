"""A real PgBouncer in transaction mode, on loopback."""

import os
import shutil
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from jomap.store.server.connection import Database, DatabaseUnavailable
from jomap.store.server.embedded import free_port
from tests.support import PATIENCE_S, query


@contextmanager
def pooled(database, processes, pool_size):
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "the system tests need pgbouncer"
    url, port = database.url, free_port()
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "pgbouncer.ini")
        settings.write_text(
            f"[databases]\n{url.database} = host={url.host} port={url.port} "
            f"user={url.username} password={url.password}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            f"pool_mode = transaction\ndefault_pool_size = {pool_size}\nquery_wait_timeout = {PATIENCE_S}\n"
            # Each transaction gets another server connection than the last, where there is one.
            "server_round_robin = 1\n"
        )
        as_user = ["-u", "nobody"] if os.geteuid() == 0 else []  # It refuses to run as root.
        name, through = f"pgbouncer-{port}", Database(url.set(port=port))
        processes.start(name, [program, *as_user, str(settings)], os.environ)

        def answers():
            with suppress(DatabaseUnavailable):
                return query(through, "SELECT 1")

        processes.wait_until(answers, "PgBouncer")
        yield through
        processes.kill(name)
