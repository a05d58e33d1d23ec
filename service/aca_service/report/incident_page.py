"""An incident as one small page for a ticket."""

from collections.abc import Sequence
from html import escape
from string import Template
from typing import Any

from aca_service.analysis.columns import Document
from aca_service.report import bundle
from aca_service.words import span_text

_MAIN = "incident-main.js"
_CHARTS = 6  # As many as incident.js draws.
_DIGITS = 7


def render_incident(incident: Document) -> str:
    """The page of an incident's document, with its series."""
    labels = (f"{name}={value}" for name, value in incident["labels"].items())
    where = " ".join(filter(None, [incident["monitor"], *labels]))
    when = (
        f"{'From' if incident['end'] else 'Since'} {span_text(incident['start'], incident['end'])}"
    )
    return light_page(
        _MAIN,
        title=f"Incident on {where}" if where else "Incident",
        summary=f"<h1>{escape(incident['explanation'])}</h1><p>{escape(where)}</p><p>{when}.</p>",
        document=slimmed(incident),
    )


def policy() -> str:
    return _policy_of(_MAIN)


def slimmed(document: Document, variables: Sequence[str] | None = None) -> Document:
    """With only what is drawn of its series: `variables`, or an incident's, to 7 digits."""
    if not (series := document.get("series")):
        return document
    found = {each["variable"]: each for each in series["variables"]}
    if variables is None:
        drawn = {*list(found)[:_CHARTS], document["first_mover"]}
        variables = [name for name in found if name in drawn]
    kept = series | {"variables": [found[name] for name in variables], "alerting": None}
    return document | {"series": _rounded(kept)}


def _rounded(part: Any) -> Any:
    if isinstance(part, dict):
        return {name: _rounded(value) for name, value in part.items()}
    if isinstance(part, list):
        return list(map(_rounded, part))
    # A large count keeps its units, since its changes may lie in them.
    if isinstance(part, float):
        return round(part, 0) if abs(part) >= 10**_DIGITS else float(f"{part:.{_DIGITS}g}")
    return part


def light_page(
    main: str, *, title: str, summary: str, document: Document, styles: Sequence[str] = ()
) -> str:
    """A page without Plotly. `summary` is HTML, for a preview that runs no script."""
    return Template(bundle.asset("light-page.html")).substitute(
        policy=_policy_of(main),
        title=escape(title),
        styles=bundle.styles(*styles),
        summary=summary,
        document=bundle.embedded(document),
        script=bundle.script(main),
    )


def _policy_of(main: str) -> str:
    return bundle.policy(bundle.hashes(bundle.script(main)))
