import json
import subprocess
import sys

from jomap.cli.local_airflow import LocalAirflow
from tests.support import PATIENCE_S, ROOT


class Airflow(LocalAirflow):
    """A private Airflow on the repository's dags/ folder."""

    def run(self, *arguments, database=None, python=False, **environment):
        environment = self.environment | {"AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "dags")} | environment
        if database:
            environment["AIRFLOW_CONN_JOMAP_DEFAULT"] = database.url_with_password
        command = [sys.executable, *(["-c"] if python else ["-m", "airflow"]), *arguments]
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=PATIENCE_S)

    def json(self, *arguments, **options):
        done = self.run(*arguments, **options)
        assert done.stdout, done.stderr
        return json.loads(done.stdout.splitlines()[-1])
