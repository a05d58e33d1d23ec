"""A situation as a document: how many entities, what moved, and which labels they share."""

import math
from collections.abc import Mapping, Sequence
from statistics import median_low

from aca_service.analysis.sentences import describe_change
from aca_service.analysis.situations.schemas import (
    SituationEntity,
    SituationVariable,
    SituationView,
)
from aca_service.analysis.situations.state import Member, Situation
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.points import as_datetime
from aca_service.analysis.streams.schemas import Labels, severity_of
from aca_service.tables.units import symbol_of

_CHANCE = 0.02
_MOST_VARIABLES, _MOST_NAMED = 5, 2
_WORTH_NAMING = 0.4  # Of the first variable's share.
_WHOLE_FLEET, _SMALLEST_FLEET = 0.75, 3


def shared_labels(members: Sequence[Labels], fleet: Sequence[Labels]) -> Labels:
    """Those that all members have, where so many picked at random from the fleet would not."""
    if len(members) == 1:
        return members[0]
    common, named = set.intersection(*(set(each.items()) for each in members)), {}
    counts = {label: sum(label in each.items() for each in fleet) for label in common}
    for name, value in sorted(common, key=lambda label: (counts[label], label)):
        having = [each for each in fleet if each.get(name) == value]
        n, k = max(len(having), len(members)), len(members)
        total = max(len(fleet), n)
        # Any of the label's other values would have been as striking.
        if math.prod((n - i) / (total - i) for i in range(k)) * total / n < _CHANCE:
            named[name], fleet = value, having
    return named


def noun_of(fleet: Sequence[Labels]) -> str:
    """The label that best tells the entities apart, such as "host"."""
    names = sorted({name for each in fleet for name in each})
    return max(names, key=lambda name: len({each.get(name) for each in fleet}), default="")


def view_of(
    situation: Situation,
    monitor: str | None,
    parameters: StreamParameters,
    end: int | None = None,
    ending: str | None = None,
) -> SituationView:
    core, pages = list(situation.core.values()), list(map(as_datetime, situation.pages))
    members = sorted(situation.members.items(), key=lambda pair: -pair[1].peak)
    n_fleet, variables = max(situation.n_fleet, len(core)), _variables(core, parameters)
    is_whole = n_fleet >= _SMALLEST_FLEET and len(core) >= _WHOLE_FLEET * n_fleet
    return SituationView(
        id=situation.id,
        monitor=monitor,
        state="open" if end is None else "closed",
        start=as_datetime(situation.start),
        end=None if end is None else as_datetime(max(end, situation.start + 1)),
        ending=ending,
        paged_at=pages[0] if pages else None,
        pages=pages,
        severity="critical" if len(pages) > 1 else "warning" if pages else "info",
        incident_severity=severity_of(situation.peak),
        labels=situation.named,
        page_labels=situation.page_labels,
        incident_ids=[own_id for _, each in members for own_id in each.incident_ids],
        explanation=_sentence(situation, core, variables, n_fleet, is_whole),
        extent="fleet" if is_whole else "part",
        n_entities=len(core),
        n_fleet=n_fleet,
        peak_score=situation.peak,
        variables=variables,
        entities=[
            SituationEntity(
                id=key,
                labels=each.labels,
                reason=each.reason,
                peak_score=each.peak,
                incident_id=each.incident_ids[-1] if each.incident_ids else None,
            )
            for key, each in members
        ],
    )


def last_incidents(view: SituationView) -> list[str]:
    """Of one that seems to have recovered, each entity's last. They may say otherwise."""
    ids = [each.incident_id for each in view.entities if each.incident_id]
    return ids if view.ending == "recovered" else []


def true_ending(view: SituationView, endings: Mapping[str, str | None]) -> str | None:
    """`endings` are by incident id. It has not recovered unless all its entities have."""
    own = {endings.get(each) for each in last_incidents(view)}
    worse = ["no_data", "new_normal"] + ["unwatched"] * (view.ending == "recovered")
    return next((each for each in worse if each in own), view.ending)


def _variables(core: Sequence[Member], parameters: StreamParameters) -> list[SituationVariable]:
    pattern: dict[str, float] = {}
    for name, each in (pair for member in core for pair in member.moved.items()):
        pattern[name] = pattern.get(name, 0.0) + each.share
    found = []
    ranked = sorted(pattern, key=lambda name: (-pattern[name], name))
    # However many entities there are, none is paged for without the variable that led it.
    leading = {max(x.moved.items(), key=lambda pair: pair[1].share)[0] for x in core if x.moved}
    for name in filter(leading.union(ranked[:_MOST_VARIABLES]).__contains__, ranked):
        moves = [each.moved[name] for each in core if name in each.moved]
        least = 0.5 * median_low(each.share for each in moves)
        _, value, expected = median_low(
            ((x.value - x.expected) / (abs(x.expected) or 1e-30), x.value, x.expected)
            for x in moves
            if x.share >= least
        )
        share = pattern[name] / (sum(pattern.values()) or 1.0)
        unit = symbol_of(parameters.units_of([name], {}).get(name, "")) or None
        found.append(
            SituationVariable(variable=name, share=share, value=value, expected=expected, unit=unit)
        )
    return found


def _sentence(
    situation: Situation,
    core: Sequence[Member],
    variables: Sequence[SituationVariable],
    n_fleet: int,
    is_whole: bool,
) -> str:
    named = [x for x in variables[:_MOST_NAMED] if x.share >= _WORTH_NAMING * variables[0].share]
    is_new, noun = all(each.reason == "newcomer" for each in core), situation.noun
    # A clause in units has a comma of its own.
    pause = "," * any(each.unit for each in named)
    what = f"{pause} and ".join(_change(each, is_new) for each in named)
    if len(core) == 1:
        labels = dict(sorted(core[0].labels.items(), key=lambda label: label[0] != noun))
        where = f"{pause} on {'new ' * is_new}{_listed(labels)}" if labels else ""
        return f"{what}{where}{', against its peers' * is_new}"
    count = f"all {n_fleet:,}" if len(core) == n_fleet else f"{len(core):,} of {n_fleet:,}"
    sentence = f"{what}{pause} on {count} {_plural(noun)}"
    if situation.named:
        sentence += f", all in {_listed(situation.named)}"
    if is_new:
        return f"{sentence}, which are new and unlike their peers"
    return f"{sentence}: the whole fleet moved" if is_whole else sentence


def _listed(labels: Labels) -> str:
    return ", ".join(f"{name} {value}" for name, value in labels.items())


def _plural(noun: str) -> str:
    is_plain = noun.isascii() and noun.isalpha() and not noun.endswith(("s", "x", "y", "ch", "sh"))
    return f"{noun}s" if is_plain and noun not in ("id", "name") else "entities"


def _change(moved: SituationVariable, is_new: bool) -> str:
    name, value, expected = moved.variable, moved.value, moved.expected
    if moved.unit:
        units = {name: moved.unit}
        return describe_change(name, value, expected, units, units, is_usual=not is_new)
    way = "up" if value > expected else "down"
    ratio = value / expected if expected > 0 else math.nan
    if value == expected or abs(ratio - 1) < 0.01:
        return f"{name} is abnormal"
    if 1.95 <= ratio < 1000:
        return (
            f"{name} is up about {round(ratio) if 2.75 < ratio < 10 else float(f'{ratio:.2g}'):g}×"
        )
    if 0.005 < ratio < 1.95:
        return f"{name} is {way} about {float(f'{100 * abs(ratio - 1):.2g}'):g}%"
    return f"{name} is {way} to {value:.3g} from about {expected:.3g}"
