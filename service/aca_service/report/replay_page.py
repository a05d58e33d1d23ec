"""A replay's incidents as one page: the whole stretch of time, and each incident in full."""

from collections import Counter
from html import escape

from aca_service.analysis.columns import Document
from aca_service.analysis.streams.replay import Replay, replay_headline
from aca_service.report.finding_html import warnings_html
from aca_service.report.incident_page import light_page, slimmed
from aca_service.words import silence_lines, span_text

# Each limit keeps the page to a few megabytes.
_ENTITIES_DRAWN = 12
_VARIABLES_DRAWN = 12
_INCIDENTS_DRAWN = 100


def render_replay(replay: Replay, title: str) -> str:
    summary = replay.summary.model_dump(mode="json")
    worst = sorted(replay.incidents, key=lambda each: -each.peak_score)[:_INCIDENTS_DRAWN]
    drawn = {each.id for each in worst}
    incidents = [
        slimmed(each.model_dump(mode="json", exclude=None if each.id in drawn else {"series"}))
        for each in replay.incidents
    ]
    entities = [
        slimmed(
            entity | {"series": replay.series[entity["id"]].model_dump(mode="json")},
            _most_blamed(entity, incidents),
        )
        for entity in summary["entities"][:_ENTITIES_DRAWN]
    ]
    headline, learned = replay_headline(summary)
    silences = "<br>".join(map(escape, silence_lines(summary["silences"])))
    silences = silences and f'<p class="warnings">{silences}</p>'
    items = "".join(
        f"<li>{span_text(each['start'], each['end'])}: {escape(each['explanation'])}</li>"
        for each in incidents
    )
    paged = "".join(
        f"<li>{span_text(each['start'], each['end'])}: {escape(each['explanation'])}</li>"
        for each in summary["situations"] or ()
        if each["pages"]
    )
    return light_page(
        "replay-main.js",
        title=f"Incidents in {title}",
        summary=f'<p class="note">Replay of {escape(title)}</p><h1>{escape(headline)}</h1>'
        f'<p class="note">{escape(learned)}</p>{silences}{warnings_html(summary["warnings"])}'
        f"{paged and f'<ol>{paged}</ol>'}<noscript><ol>{items}</ol></noscript>",
        document={
            "incidents": incidents,
            "entities": entities,
            "n_entities": len(summary["entities"]),
        },
    )


def _most_blamed(entity: Document, incidents: list[Document]) -> list[str]:
    blame: Counter[str] = Counter()
    for incident in incidents:
        if incident["entity_id"] == entity["id"]:
            blame.update({each["variable"]: each["share"] for each in incident["variables"]})
    return sorted(entity["variables"], key=lambda name: -blame[name])[:_VARIABLES_DRAWN]
