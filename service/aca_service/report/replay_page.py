"""A replay as one page: the whole stretch of time, and each situation and incident in full."""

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
_CELLS_DRAWN = 500_000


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
    situations = _paged(replay)
    items = "".join(
        f"<li>{span_text(each['start'], each['end'])}: {escape(each['explanation'])}</li>"
        for each in situations or incidents
    )
    return light_page(
        "replay-main.js",
        title=f"Incidents in {title}",
        summary=f'<p class="note">Replay of {escape(title)}</p><h1>{escape(headline)}</h1>'
        f'<p class="note">{escape(learned)}</p>{silences}{warnings_html(summary["warnings"])}'
        f"<noscript><ol>{items}</ol></noscript>",
        document={
            "situations": situations,
            "incidents": incidents,
            "entities": entities,
            "n_entities": len(summary["entities"]),
        },
    )


def _paged(replay: Replay) -> list[Document] | None:
    """The situations that paged, the worst of them with their pictures."""
    if replay.summary.situations is None:
        return None
    pictures, room = {}, _CELLS_DRAWN
    for own_id, picture in replay.pictures.items():
        if (room := room - len(picture.rows) * len(picture.times)) >= 0:
            pictures[own_id] = picture.model_dump(mode="json")
    return [
        each.model_dump(mode="json", exclude={"entities"}) | {"picture": pictures.get(each.id)}
        for each in replay.summary.situations
        if each.pages
    ]


def _most_blamed(entity: Document, incidents: list[Document]) -> list[str]:
    blame: Counter[str] = Counter()
    for incident in incidents:
        if incident["entity_id"] == entity["id"]:
            blame.update({each["variable"]: each["share"] for each in incident["variables"]})
    return sorted(entity["variables"], key=lambda name: -blame[name])[:_VARIABLES_DRAWN]
