"""Hand a digest of alerts to Airflow notifiers."""

from collections.abc import Mapping
from copy import copy
from html import escape
from typing import Any

from jomap.reporting.digest import Digest

CONTEXT_KEY = "jomap_alerts"
_PART_BY_FIELD = {
    "subject": "subject", "title": "subject", "html_content": "html",
    "text": "text", "message": "text", "body": "text", "content": "text", "msg": "text",
}  # fmt: skip
"""The fields in which notifiers keep what they send, and the part of the digest that each gets."""


def notify(notifiers: Any, digest: Digest, context: Mapping[str, Any]) -> None:
    """One notifier or a list. A plain function gets only the context."""
    for notifier in notifiers if isinstance(notifiers, list | tuple) else [notifiers]:
        # Slack reads <...> as a link or a mention.
        text = escape(digest.as_text(), quote=False) if ".slack." in type(notifier).__module__ else digest.as_text()
        parts = {"subject": digest.subject, "text": text, "html": digest.html, "rows": [one.row for one in digest.new]}
        _filled(notifier)({**context, CONTEXT_KEY: parts})


def _filled(notifier: Any) -> Any:
    """Its fields name the digest and do not hold it, so that no signal's name is ever read as a template."""
    fields = [name for name in getattr(notifier, "template_fields", ()) if name in _PART_BY_FIELD]
    filled = copy(notifier) if fields else notifier
    for name in fields:
        given, part = getattr(notifier, name, None), _PART_BY_FIELD[name]
        if not isinstance(given, str | None) or CONTEXT_KEY in (given or "") or (given and part == "subject"):
            continue
        setattr(filled, name, "\n\n".join(filter(None, (given, f"{{{{ {CONTEXT_KEY}.{part} }}}}"))))
    return filled
