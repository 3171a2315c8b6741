"""What Airflow's provider manager reads."""

from typing import Any


def get_provider_info() -> dict[str, Any]:
    return {
        "package-name": "jomap",
        "name": "jomap",
        "description": "Traffic demand at signals, from connected-vehicle tracks and controller logs.",
        "hooks": [{"integration-name": "jomap", "python-modules": ["jomap.airflow.hook"]}],
        "asset-uris": [
            {
                "schemes": ["jomap-table"],
                "handler": None,
                "to_openlineage_converter": "jomap.airflow.lineage.as_dataset",
            }
        ],
        "connection-types": [
            {"connection-type": "jomap", "hook-class-name": "jomap.airflow.hook.JomapHook", "hook-name": "jomap"}
        ],
    }
