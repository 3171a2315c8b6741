"""Keep users' text from running as a formula when a CSV file is opened in a spreadsheet."""

import re

FORMULA_START = r"^([=+\-@\t\r])"


def as_text(value: str) -> str:
    return re.sub(FORMULA_START, r"'\1", value)


def without_text_mark(value: str) -> str:
    """Undo `as_text`, so that a file jomap wrote reads back the same."""
    return value[1:] if value.startswith("'") and re.match(FORMULA_START, value[1:]) else value
