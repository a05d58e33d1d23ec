"""The finding: how many anomalies, when, in which groups, and driven by which variables."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from aca_engine import PlainACA
from aca_service.analysis import baseline, wording
from aca_service.analysis.columns import Document
from aca_service.analysis.evidence import Chance, weigh
from aca_service.analysis.ranking import RankedTable, Ranks
from aca_service.analysis.results import groups, regimes
from aca_service.analysis.scoring import Scored, score
from aca_service.analysis.sentences import leading_variables
from aca_service.analysis.timeline import episodes, weightiest
from aca_service.analysis.training import Trained
from aca_service.analysis.unmodelled import caveat, label_agreement
from aca_service.words import counted, iso_time

# With less of the blame than this, the named variables don't speak for a group.
_SPEAKS_FOR_GROUP = 0.4
# "High" or "low" is said when about nine tenths of a variable's blame lie on that side.
_ONE_SIDED = 0.8
_MOST_EPISODES = 8
# So many episodes, over so many days, may be a daily routine.
_ROUTINE = 4

Part = tuple[Document, Ranks]
"""A group or an episode, with its ranks, most abnormal first."""


@dataclass(frozen=True, eq=False)
class Finding:
    document: Document
    headline: wording.Headline
    members: list[Ranks]
    """Each group's ranks, most abnormal first."""
    episode_members: list[Ranks]
    is_mismatch: bool
    """Whether the rows are new, and mostly unlike the training rows."""


def findings(trained: Trained) -> Document:
    """`n_rows`, `n_anomalies`, `headline`, `notes`, `episodes`, `groups` and `regimes`, for JSON.

    A group is the API's `Group` with `cause`, `evidence`, `is_clear` and a one-line `description`.
    Those that stand clear of false alarms come first. `label_agreement` is None without labels.
    """
    document = find(RankedTable.of(trained)).document
    if agreement := label_agreement(trained):
        document["notes"].append(agreement["description"])
    return document | {"label_agreement": agreement}


def find(table: RankedTable, *, is_new: bool = False) -> Finding:
    """`is_new` says that the model was not fitted on these rows."""
    chance, ranks = Chance.of(table), table.ranks_to_group()
    found: list[Part] = []
    spans: list[Part] = []
    n_episodes = 0
    if len(ranks):
        scored = score(table.estimator, table.read(ranks))
        found = _groups(table, scored, chance)
        spans, n_episodes = _episodes(table, scored, chance, found)
    documents = [group for group, _ in found]
    headline = wording.headline(table.n_rows, table.n_anomalies, chance, documents)
    if not headline.causes:
        headline = replace(headline, lead=f"{headline.lead} {caveat(table.notices)}".strip())
    rate = table.estimator.false_alarm_rate
    notes = [wording.chance_note(rate, chance.n_flagged, documents)] if found else []
    if is_mismatch := is_new and baseline.is_mismatch(table.n_anomalies, table.n_rows):
        title = baseline.mismatch_title(table.n_anomalies, table.n_rows)
        headline, notes = replace(headline, title=title, lead="How they differ:"), []
    if table.timeline and min(n_episodes, table.timeline.days) >= _ROUTINE:
        notes.append(wording.ROUTINE_NOTE)
    if len(ranks) < table.n_anomalies:
        notes.append(
            f"The groups, episodes and their counts rest on the {len(ranks):,} most abnormal of "
            f"the {table.n_anomalies:,} anomalies."
        )
    document = {
        "n_rows": table.n_rows,
        "n_anomalies": table.n_anomalies,
        "headline": str(headline),
        "notes": notes,
        "n_episodes": n_episodes,
        "episodes": [episode for episode, _ in spans],
        "groups": documents,
        "regimes": _described_regimes(table.estimator),
    }
    return Finding(
        document, headline, [rows for _, rows in found], [rows for _, rows in spans], is_mismatch
    )


def _groups(table: RankedTable, scored: Scored, chance: Chance) -> list[Part]:
    rows, explanation = scored.table, scored.explanation
    found = []
    for group in groups(scored):
        members = np.flatnonzero(np.isin(rows.positions, group["rows"]))
        times = None if rows.times is None else rows.times[members]
        evidence = weigh(explanation.score[members], times, chance, table.timeline)
        # Each row has one vote, so one far row can't name a whole group.
        cause = _cause(scored, members)
        worst_time = None if times is None or np.isnat(times[0]) else times[0]
        why = wording.evidence_text(evidence, len(members), group["max_score"], worst_time)
        group |= {
            "cause": cause,
            "evidence": why,
            "is_clear": evidence.is_clear,
            "description": f"{counted(len(members), 'row')} with {cause}. {why}",
        }
        found.append((group, members))
    return sorted(found, key=lambda part: not part[0]["is_clear"])


def _episodes(
    table: RankedTable, scored: Scored, chance: Chance, grouped: list[Part]
) -> tuple[list[Part], int]:
    """The weightiest in order of time, and the count of all. Borderline groups are in none."""
    clear = [members for group, members in grouped if group["is_clear"]]
    if not clear or table.timeline is None or scored.table.times is None:
        return [], 0
    ranks = np.concatenate(clear)
    times, scores = scored.table.times[ranks], scored.explanation.score[ranks]
    found = episodes(times, scores, chance.far_score, table.timeline)
    parts = []
    for rows in weightiest(found, scores, _MOST_EPISODES):
        members = np.sort(ranks[rows])
        episode = {
            "start": iso_time(times[rows[0]]),
            "end": iso_time(times[rows[-1]]),
            "n_rows": len(rows),
            "max_score": float(scores[rows].max()),
            "cause": _cause(scored, members, np.log1p(scored.explanation.score[members])),
        }
        parts.append((episode, members))
    return parts, len(found)


def _cause(scored: Scored, members: Ranks, votes: NDArray[np.float64] | None = None) -> str:
    """Such as "high latency"."""
    explanation, variables = scored.explanation, scored.table.variables
    shares = explanation.contributions[members]
    sides = np.sign(explanation.values[members] - explanation.expected[members])
    blame, lean = (np.average(each, axis=0, weights=votes) for each in (shares, shares * sides))
    leading = leading_variables(blame)
    one_sided = [j for j in leading if abs(lean[j]) >= _ONE_SIDED * blame[j]]
    if leading[0] not in one_sided and len(leading) > 1:
        return "no common pattern"
    # A variable that is as often above as below its expected value only takes part in a relation.
    named = [f"{'high' if lean[j] > 0 else 'low'} {variables[j]}" for j in one_sided]
    named = named or [f"high or low {variables[leading[0]]}"]
    if blame[leading].sum() < _SPEAKS_FOR_GROUP:
        return f"many variables off, led by {named[0]}"
    if len(variables) > 1 and explanation.broken_relation[members].mean() > 0.5:
        return f"{wording.listed(named)} given the other variables"
    return wording.listed(named)


def _described_regimes(estimator: PlainACA) -> list[Document]:
    """A `RegimeView` for each, with a `description`. A regime that is alone has none."""
    found, names = regimes(estimator), estimator.variables_
    centers = np.array([regime["center"] for regime in found])
    for regime, center in zip(found, centers, strict=True):
        leading = leading_variables(np.abs(regime["distinction"]))
        levels = [_level(names[j], center[j], centers[:, j]) for j in leading]
        regime["description"] = wording.listed(levels) if len(found) > 1 else None
    return found


def _level(name: str, center: float, centers: NDArray[np.float64]) -> str:
    """Such as "high speed (about 2,900)", beside the other regimes' centres."""
    place = (center - centers.min()) / (np.ptp(centers) or 1)
    side = "low" if place < 1 / 3 else "high" if place > 2 / 3 else "middling"
    number = f"{center:,.0f}" if 999.5 <= abs(center) < 1e12 else f"{center:.3g}"
    return f"{side} {name} (about {number})"
