"""An anomaly's cause in one plain sentence."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from aca_engine import Explanation, Incident, describe_departure
from aca_service.tables.units import symbol_of
from aca_service.words import quantity_text, quantity_texts

_NO_UNITS: Mapping[str, str] = {}
_MOST_VARIABLES = 3
# A further variable is named when it has at least this part of the first one's share.
_WORTH_NAMING = 0.35

_MULTIPLES = 1.95, 1e6  # Beyond them, a multiple says less than the two numbers do.
_NO_TRUE_ZERO = re.compile(r"(?i)([°º]|deg ?)?[CF]|[℃℉°]|celsius|fahrenheit|dBm?")
_ROUNDING, _LARGEST_SCALE = 1e-9, 1e6  # As in `describe_departure`.
_PREPOSITION = re.compile(r" (per|of|in|out|on|by|to|from|for|at|with)\b.*")
# What may follow the noun of a name, as in bytes_sent, errors_5xx and latency_seconds.
_QUALIFIERS = re.compile(
    r"( (\w{3,}ed|\w{4,}ing|\w*\d\w*|(milli)?seconds|secs|[mun]s|total|used|sent|read|written"
    r"|lost|open|active|idle|free|available))+$"
)
_SINGULAR = re.compile(
    r".*([^s]|ss|is|(?<!p)us)|[^aeiouy]*|gas|bias|alias|lens|os|qos|postgres|kubernetes|"
)


def leading_variables(shares: NDArray[np.float64]) -> list[int]:
    """The few variables that a cause should name, largest share first."""
    leading = (-shares).argsort(kind="stable")[:_MOST_VARIABLES].tolist()
    return [j for j in leading if shares.item(j) >= _WORTH_NAMING * shares.item(leading[0])]


def sentence(
    explanation: Explanation,
    row: int,
    variables: Sequence[str],
    units: Mapping[str, str] = _NO_UNITS,
) -> str:
    """Such as "latency is 930 ms, expected about 120 ms"."""
    clauses = [
        describe_departure(
            variables[j],
            explanation.values.item(row, j),
            explanation.expected.item(row, j),
            units.get(variables[j], ""),
        )
        for j in leading_variables(explanation.contributions[row])
    ]
    if explanation.broken_relation[row]:
        clauses[0] += " given the other variables (a broken relation, not an extreme value)"
    return "; ".join(clauses)


def describe_change(
    variable: str,
    value: float,
    expected: float,
    units: Mapping[str, str],
    defined: Collection[str],
    *,
    is_usual: bool = True,
) -> str:
    """Such as "disk writes are 1.2 GB/s, 200 times the usual 5.9 MB/s".

    `units` are by variable, and `defined` are the keys of a definition's `units`. Unless
    `is_usual`, `expected` comes from something else than the variable's past, such as its peers.
    """
    if not (unit := symbol_of(units.get(variable, ""))):
        return describe_departure(variable, value, expected)
    if abs(expected) < _ROUNDING * min(abs(value), _LARGEST_SCALE):
        expected = 0.0
    now, usual = quantity_texts(value, expected, unit)
    state = f"{name_text(variable, defined)} {'are' if is_plural(variable) else 'is'} {now}"
    if not is_usual or now == usual:
        return f"{state}, expected about {usual}"
    multiple = value / expected if expected > 0 and not _NO_TRUE_ZERO.fullmatch(unit) else 0
    if _MULTIPLES[0] <= multiple < _MULTIPLES[1]:
        times = quantity_text(float(f"{multiple:.2g}"), "times")
        return f"{state}, {'twice' if times == '2 times' else times} the usual {usual}"
    return f"{state}, {'up' if value > expected else 'down'} from the usual {usual}"


def name_text(variable: str, defined: Collection[str]) -> str:
    """With spaces for underscores, outside its labels, if a definition gives it a unit."""
    name, brace, labels = variable.partition("{")
    words = name.replace("_", " ").strip()
    return (
        words + brace + labels if words and (variable in defined or name in defined) else variable
    )


def is_plural(variable: str) -> bool:
    """Whether the noun of its name is, as in requests_per_second but not in packet_loss."""
    words = " ".join(re.findall(r"[^\W_]+", re.split(r"[{(\[]", variable)[0].lower()))
    noun = _QUALIFIERS.sub("", _PREPOSITION.sub("", words)).rpartition(" ")[2]
    return not _SINGULAR.fullmatch(noun)


def incident_sentence(
    incident: Incident, units: Mapping[str, str], defined: Collection[str]
) -> str:
    """The engine's sentence, with the clause of each variable that has a unit written afresh."""
    if not units:
        return incident.explanation
    clauses = {}
    for each in incident.variables:
        name, facts = each.variable, (each.variable, each.value, each.expected)
        plain, stopped = describe_departure(*facts), "has stopped changing"
        # A unit that was only read with the values keeps the released wording.
        is_defined = name in defined or name.partition("{")[0] in defined
        is_usual = is_defined and (each.stuck or not each.broken_relation)
        change = describe_change(*facts, units, defined, is_usual=is_usual)
        stop = "have stopped changing" if name in units and is_plural(name) else stopped
        clauses[plain] = change
        clauses[f"{plain}, and {stopped}"] = f"{change}, and {stop}"
        clauses[f"{name} {stopped}"] = f"{name_text(name, defined)} {stop}"
    # Whole clauses, in one pass, since one variable's name may be a part of another's.
    known = "|".join(map(re.escape, sorted(clauses, key=len, reverse=True)))
    whole = rf"(?:^|(?<=; ))(?:{known})(?=$|; | given the | at this time )"
    return re.sub(whole, lambda found: clauses[found[0]], incident.explanation)
