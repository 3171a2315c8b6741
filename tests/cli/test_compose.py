import re
import subprocess
import sys

import pytest
import yaml
from cryptography.fernet import Fernet

from tests.support import PATIENCE_S, ROOT
from tests.system.compose import COMPOSE_FILE, make_env, read_services

AIRFLOW_SERVICES = ("init", "api-server", "scheduler", "dag-processor", "triggerer", "worker")


@pytest.fixture
def secrets(tmp_path):
    return make_env(tmp_path / ".env")


def test_the_file_fits_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE_FILE]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stdout + done.stderr


def test_published_ports_bind_to_loopback(secrets):
    services = read_services(secrets).values()
    ports = [port for service in services for port in service.get("ports", ())]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)
    assert not any("network_mode" in service for service in services)


def test_every_service_that_keeps_running_has_a_health_check(secrets):
    services = read_services(secrets)
    assert set(services) == {"postgres", "redis", *AIRFLOW_SERVICES}
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["init"]


def test_exactly_the_generated_secrets_are_required_and_none_has_a_default(secrets):
    uses = set(re.findall(r"\$\{(\w+)(:\?)?", COMPOSE_FILE.read_text()))
    assert {name for name, required in uses if required} == set(secrets)
    assert not {name for name, required in uses if not required} & set(secrets)


def test_no_secret_is_written_in_the_file():
    for service in yaml.safe_load(COMPOSE_FILE.read_text())["services"].values():
        for name, value in service["environment"].items():
            if name.endswith(("PASSWORD", "SECRET", "KEY", "AUTH")) or "@" in value:
                assert re.fullmatch(r"([\w+]+://\w*:)?\$\{\w+:\?[^}]*\}(@.*)?", value), name


def test_airflow_services_share_their_keys_and_logs_and_only_init_holds_the_other_passwords(secrets):
    services = read_services(secrets)
    for name in AIRFLOW_SERVICES:
        environment = services[name]["environment"]
        assert environment["AIRFLOW__API_AUTH__JWT_SECRET"] == secrets["JWT_SECRET"]
        assert environment["AIRFLOW__API__SECRET_KEY"] == secrets["API_SECRET_KEY"]
        assert environment["AIRFLOW__CORE__FERNET_KEY"] == secrets["FERNET_KEY"]
        assert f"logs:{environment['AIRFLOW__LOGGING__BASE_LOG_FOLDER']}" in services[name]["volumes"]
        for secret in ("ADMIN_PASSWORD", "POSTGRES_PASSWORD", "JOMAP_DB_PASSWORD"):
            assert (secrets[secret] in str(environment)) == (name == "init")


def test_secrets_are_private_random_and_made_once(secrets, tmp_path):
    assert (tmp_path / ".env").stat().st_mode & 0o777 == 0o600
    assert make_env(tmp_path / ".env") == secrets
    assert not set(make_env(tmp_path / "other").values()) & set(secrets.values())
    assert Fernet(secrets["FERNET_KEY"]).encrypt(b"a valid key")


def test_a_users_own_env_file_is_completed_and_made_private(secrets, tmp_path):
    own = tmp_path / "own"
    own.write_text("JWT_SECRET=\nWORKERS=5\nADMIN_PASSWORD=mine")
    own.chmod(0o644)
    values = make_env(own)
    assert (values["WORKERS"], values["ADMIN_PASSWORD"]) == ("5", "mine")
    assert all(values[name] for name in secrets)
    assert own.stat().st_mode & 0o777 == 0o600


def test_the_secrets_stay_out_of_git_and_the_image_runs_without_root():
    assert ".env" in (ROOT / ".gitignore").read_text().splitlines()
    ignored = (ROOT / ".dockerignore").read_text().splitlines()
    dockerfile = (ROOT / "Dockerfile").read_text()
    copied = {path for line in re.findall(r"(?m)^COPY \S+ (.*)", dockerfile) for path in line.split()[:-1]}
    assert "*" in ignored and {line[1:] for line in ignored if line.startswith("!")} == copied
    assert ".env" not in copied and all((ROOT / path).exists() for path in copied)
    assert re.findall(r"(?m)^USER (.*)", dockerfile) == ["airflow"]
