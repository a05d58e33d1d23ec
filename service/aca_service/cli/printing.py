"""Findings as text. Results and groups come as the API's documents, from here or a service."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

from aca_service.cli.terminal import harmless, show
from aca_service.words import NOT_RECOVERED, counted, labels_text, silence_lines, span_text

Document = Mapping[str, Any]

_WIDEST_ID = 40
_MOST_IDS = 5
_MOST_VARIABLES = 3
_SMALLEST_SHARE = 0.1


def show_findings(findings: Document) -> None:
    """The report's opening. Groups that may be false alarms are left to its notes."""
    show(findings["headline"], bold=True)
    _show_episodes(findings["episodes"], findings["n_episodes"])
    show_groups([group for group in findings["groups"] if group["is_clear"]])
    _show_regimes(findings["regimes"])
    show_anomalies(findings["anomalies"], findings["n_anomalies"])
    for note in findings["notes"]:
        show()
        show(note)


def show_groups(groups: Sequence[Document]) -> None:
    for number, group in enumerate(groups, 1):
        title = f"Group {number}: {counted(group['n_rows'], 'row')}"
        show()
        show(f"{title} with {group['cause']}" if "cause" in group else title, bold=True)
        show(_shares(group["variables"]), lead="  Variables  ")
        for label, values in groupby(group.get("by_label", []), itemgetter("label")):
            show(f"{label}: {_shares(list(values), 'value')}", lead="  By label   ")
        show(group["explanation"], lead="  Worst row  ")
        if "evidence" in group:
            show(group["evidence"], lead="  Evidence   ")
        show(_members(group), lead="  Rows       ")


def show_anomalies(worst: Sequence[Document], n_anomalies: int) -> None:
    """A table of the first of `n_anomalies` results."""
    if not worst:
        return
    show()
    some = "The worst anomaly" if len(worst) == 1 else f"The worst {len(worst):,} anomalies"
    title = "Anomalies" if len(worst) == n_anomalies else some
    show(f"{title} (a score above 1 is abnormal)", bold=True)
    has_ids = any(isinstance(result["id"], str) for result in worst)
    ids = ["Id" if has_ids else "Row (from 0)", *(_shortened(result["id"]) for result in worst)]
    scores = ["Score", *(_score(result["score"]) for result in worst)]
    causes = ["Cause", *(result["explanation"] for result in worst)]
    id_width, score_width = max(map(len, ids)), max(map(len, scores))
    for label, score, cause in zip(ids, scores, causes, strict=True):
        show(cause, lead=f"  {label:<{id_width}}  {score:>{score_width}}  ")
    if rest := n_anomalies - len(worst):
        show(f"... and {rest:,} more. --rows N lists more.", lead="  ")


def count_of_anomalies(n_anomalies: int, n_rows: int) -> str:
    found = counted(n_anomalies, "anomaly", "anomalies") if n_anomalies else "No anomalies"
    return f"{found} in {counted(n_rows, 'row')}."


def show_situations(situations: Sequence[Document]) -> None:
    """Those that paged."""
    for situation in (each for each in situations if each["pages"]):
        when = span_text(situation["start"], situation["end"])
        count = counted(len(situation["incident_ids"]), "incident")
        show()
        when = when if situation["end"] else f"Since {when}"
        show(f"{when}  {situation['severity']}, {count}", bold=True)
        show(situation["explanation"], lead="  ")
        show(", ".join(map(span_text, situation["pages"])), lead="  Paged: ")


def show_incidents(incidents: Sequence[Document]) -> None:
    for incident in incidents:
        when = span_text(incident["start"], incident["end"])
        where = labels_text(incident["labels"])
        peak = f"{incident['severity']}, peak score {_score(incident['peak_score'])}"
        parts = [when if incident["end"] else f"Since {when}", where, peak]
        show()
        show("  ".join(filter(None, parts)), bold=True)
        show(incident["explanation"], lead="  ")
        blame, first = _shares(incident["variables"]), incident["first_mover"]
        is_alone = [each["variable"] for each in _named(incident["variables"])] == [first]
        show(blame if is_alone else f"{blame}; {first} moved first", lead="  Blame: ")
        if again := incident["pages"][1:]:
            show(", ".join(map(span_text, again)), lead="  Paged again, for a new or worse fault: ")
        if ending := NOT_RECOVERED.get(incident["ending"]):
            show(ending, lead="  ")
        if incident["context"]:
            show(incident["context"], lead="  ")


def show_silences(silences: Sequence[Document]) -> None:
    if silences:
        show()
    for line in silence_lines(silences):
        show(line)


def _show_episodes(episodes: Sequence[Document], n_episodes: int) -> None:
    if not episodes:
        return
    show()
    some = f": the {len(episodes)} longest and worst of {n_episodes:,}"
    show(f"Episodes{some if n_episodes > len(episodes) else ''}", bold=True)
    spans = [span_text(episode["start"], episode["end"]) for episode in episodes]
    for span, episode in zip(spans, episodes, strict=True):
        size = f"{counted(episode['n_rows'], 'row')}, top score {_score(episode['max_score'])}"
        show(f"{episode['cause']} ({size})", lead=f"  {span:<{max(map(len, spans))}}  ")


def _show_regimes(regimes: Sequence[Document]) -> None:
    if len(regimes) < 2:
        return
    show()
    show(f"{len(regimes)} kinds of normal", bold=True)
    for number, regime in enumerate(regimes, 1):
        about = f"{regime['share']:.0%} of the rows, with {regime['description']}"
        show(about, lead=f"  Regime {number:<4}")


def _members(group: Document) -> str:
    if group["start"] != group["end"]:
        return f"at times from {span_text(group['start'], group['end'])}"
    named = ", ".join(map(_shortened, group["ids"][:_MOST_IDS]))
    rest = group["n_rows"] - _MOST_IDS
    return f"{named} and {rest:,} more" if rest > 0 else named


def _named(variables: Sequence[Document]) -> list[Document]:
    first, *others = variables[:_MOST_VARIABLES]
    return [first, *(other for other in others if other["share"] >= _SMALLEST_SHARE)]


def _shares(variables: Sequence[Document], name: str = "variable") -> str:
    return ", ".join(f"{each[name]} ({each['share']:.0%})" for each in _named(variables))


def _shortened(label: object) -> str:
    text = harmless(label)
    return text if len(text) <= _WIDEST_ID else text[: _WIDEST_ID - 3] + "..."


def _score(score: float) -> str:
    return f"{score:.2f}" if score < 1e4 else f"{score:.1e}"
