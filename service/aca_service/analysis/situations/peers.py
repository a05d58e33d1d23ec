"""ACA with the entities as rows: which are unlike the rest, and in what."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aca_engine import MIN_ROWS, ACAError, Explanation, PlainACA
from aca_service.analysis.sentences import describe_change
from aca_service.analysis.situations.schemas import Peer, Peers, PeerVariable
from aca_service.analysis.situations.state import Moved
from aca_service.analysis.situations.steps import Fleet
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.series import leading_variables
from aca_service.tables.units import symbol_of

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

FEWEST_PEERS = 2
_FAR = 2.0  # ACA's score. A fleet is a small table, so a score just over 1 means little.
_UNLIKE = 0.3  # Of the larger value. A smaller gap to the nearest peer is no difference.
_FEW_UNLIKE = 0.5  # The same, among too few peers for ACA.
_OF_SPREAD = 2.0
_SLIGHTLY = 0.5  # The least gap that is worth listing, however far ACA puts it.
# A small fleet of two kinds hides an odd entity from ACA, so a gap to every peer counts too.
_SMALL_FLEET, _ALONE = 100, 1.5
_HIGHEST = 1e30  # JSON has no infinity.
_MOST_FITTED = 500
_MOST_NAMED = 3


def gaps_to_nearest(row: Floats, peers: Floats) -> tuple[Floats, Floats]:
    """The (d,) gaps to the most alike of (n, d) peers, above 1 where they matter, and its row."""
    known = ~np.isnan(peers)
    if not known.any():
        return np.zeros(len(row)), row
    ranked, counts, columns = np.sort(peers, axis=0), known.sum(axis=0), np.arange(len(row))
    # The usual gap between peers, which two kinds of peer don't widen as they would a spread.
    usual = np.sort(np.diff(ranked, axis=0), axis=0)[np.maximum(counts - 2, 0) // 2, columns]
    noise = _OF_SPREAD * np.nan_to_num(usual) * counts
    unlike = _UNLIKE if len(peers) >= MIN_ROWS else _FEW_UNLIKE
    least = np.maximum(unlike * np.maximum(np.abs(row), np.abs(peers)), noise)
    gaps = np.nan_to_num(np.abs(row - peers) / np.maximum(least, 1e-200))
    comparable = (known & ~np.isnan(row)).sum(axis=1)
    nearest = np.where(comparable == comparable.max(), np.square(gaps).sum(axis=1), np.inf).argmin()
    return gaps[nearest], peers[nearest]


def unlike_peers(
    rows: Floats, peers: Floats, names: Sequence[str], parameters: StreamParameters
) -> list[tuple[float, dict[str, Moved]]]:
    """For each of (m, d) rows, its score and variables, or no variables if it is like a peer."""
    fitted = _explained(rows, peers, names, parameters, contamination=0)
    found = []
    for i, row in enumerate(rows):
        gaps, expected = gaps_to_nearest(row, peers)
        score, shares = _FAR * float(gaps.max()), np.square(gaps)
        if fitted:
            _, used, explanation = fitted
            expected, shares = expected.copy(), np.zeros(len(names))
            expected[used], shares[used] = explanation.expected[i], explanation.contributions[i]
            score = min(float(explanation.score[i]), _HIGHEST)
        moved = {
            names[j]: Moved(float(shares[j] / shares.sum()), float(row[j]), float(expected[j]))
            for j in np.argsort(-shares, kind="stable")[:_MOST_NAMED]
            if gaps[j] > 1 and shares[j] and parameters.matters(names[j], row[j], expected[j])
        }
        found.append((score, moved if score > _FAR else {}))
    return found


def _explained(
    rows: Floats,
    peers: Floats,
    names: Sequence[str],
    parameters: StreamParameters,
    contamination: float | str,
) -> tuple[PlainACA, Flags, Explanation] | None:
    """Also gives the (d,) variables that enough peers have. None if the peers make no model."""
    used = (~np.isnan(peers)).sum(axis=0) >= max(MIN_ROWS, len(peers) // 10)
    peers = peers[:, used][~np.isnan(peers[:, used]).all(axis=1)]
    if len(peers) < MIN_ROWS:
        return None
    chosen = [name for name, is_used in zip(names, used, strict=True) if is_used]
    given = parameters.stream_arguments(chosen)
    model = PlainACA(
        min(2, len(chosen)),
        # The tail depth fits clean rows best, but an odd row among them stretches it.
        depth="tail" if contamination == 0 else "projection",
        standardize=True,
        missing="impute",
        n_jobs=1,
        contamination=contamination,
        direction=given["direction"],
        min_change=given["min_change"],
    )
    try:
        model.fit(peers[:: -(-len(peers) // _MOST_FITTED)], variables=chosen)
        return model, used, model.explain(rows[:, used])
    except ACAError:
        return None


def compare(
    fleet: Fleet,
    values: Floats,
    usual: Floats,
    is_alerting: Flags,
    parameters: StreamParameters,
    units: dict[str, str],
) -> Peers:
    """The (n, s) recent `values` of the shared variables, against a fit on the `usual` ones.

    Those are the expected values of an entity that has an incident, so that a fault on many
    doesn't pass for a regime.
    """
    if is_alerting.sum() > 2 / 3 * len(fleet):
        usual = values
    if not (fitted := _explained(values, usual, fleet.shared, parameters, "auto")):
        note = f"Peers need {MIN_ROWS} entities with current values of a variable that varies."
        return Peers(n_entities=len(fleet), note=note)
    model, used, found = fitted
    names, values, usual = model.variables_, values[:, used], usual[:, used]
    far = found.score > _FAR
    normal = usual[model.explain(usual).score <= _FAR]
    items = []
    for i, entity in enumerate(fleet.entities):
        score, shares, expected = found.score[i], found.contributions[i], found.expected[i]
        differs = far[i] and gaps_to_nearest(values[i], normal)[0].max() > _SLIGHTLY
        is_regime = differs and _has_its_kind(i, fleet, values, far & ~is_alerting)
        if not differs and len(fleet) <= _SMALL_FLEET:
            gaps, nearest = gaps_to_nearest(values[i], np.delete(usual, i, axis=0))
            if differs := gaps.max() > _ALONE:
                score, shares, expected = _FAR * gaps.max(), gaps**2 / (gaps @ gaps), nearest
        variables = [
            PeerVariable(
                variable=names[j],
                share=shares[j],
                value=values[i, j],
                expected=expected[j],
                unit=symbol_of(units.get(names[j], "")) or None,
            )
            for j in np.argsort(-shares, kind="stable")[:_MOST_NAMED]
            if differs and not is_regime and shares[j] >= 0.25 * shares.max()
            if parameters.matters(names[j], values[i, j], expected[j])
        ]
        clauses = "; ".join(
            describe_change(
                x.variable, x.value, x.expected, units, parameters.units, is_usual=False
            )
            for x in variables
        )
        items.append(
            Peer(
                entity_id=entity.id,
                labels=entity.labels,
                score=score,
                differs=bool(variables),
                regime=model.n_regimes_ if is_regime else found.regime[i],
                projection=found.projection[i].tolist(),
                variables=variables,
                explanation=f"{clauses} from its peers" if variables else None,
            )
        )
    items.sort(key=lambda each: (not each.differs, -each.score))
    return Peers(
        n_entities=len(fleet),
        items=[each for each in items if each.differs],
        others=[each for each in items if not each.differs],
        components=leading_variables(model.components_, names),
    )


def _has_its_kind(i: int, fleet: Fleet, values: Floats, apart: Flags) -> bool:
    """Whether it is in a group too small for ACA's regimes: alike, and with a label of its own."""
    for name, value in fleet.entities[i].labels.items():
        kind = np.array([each.labels.get(name) == value for each in fleet.entities])
        if kind.sum() > 1 and apart[kind].all():
            others = np.delete(values[kind], np.count_nonzero(kind[:i]), axis=0)
            if gaps_to_nearest(values[i], np.repeat(others, 2, axis=0))[0].max() <= 1:
                return True
    return False
