"""The stages of a run, with no input or output. Files, `jomap run` and the DAG all drive these."""
