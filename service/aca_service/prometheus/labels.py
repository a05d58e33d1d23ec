"""An entity's labels under names that Prometheus and Alertmanager accept."""

import re
from collections.abc import Collection, Mapping

PAGE = "incident_page"
"""The label that makes each of an incident's later pages an alert of its own."""


def safe_labels(labels: Mapping[str, str], taken: Collection[str] = ()) -> dict[str, str]:
    """A name that is taken gets the prefix that Prometheus gives in the same case."""
    safe: dict[str, str] = {}
    for name in sorted(labels):
        valid = re.sub(r"[^A-Za-z0-9_]", "_", name)
        # Names that start with two underscores are reserved.
        if not re.match(r"_?[A-Za-z]", valid):
            valid = f"label_{valid}"
        while valid in taken or valid in safe:
            valid = f"exported_{valid}"
        safe[valid] = labels[name]
    return safe


def situation_labels(own: dict[str, str], shared: dict[str, str], page: int) -> dict[str, str]:
    """Those of one page of a situation, which are the same on the metrics and on the alert."""
    own = own | ({"severity": "critical", PAGE: str(page)} if page > 1 else {"severity": "warning"})
    return safe_labels(shared, [*own, PAGE]) | own
