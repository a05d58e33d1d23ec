"""The selectors of a query, and the query again without the series of troubled targets."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from aca_service.prometheus.schemas import seconds

STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`"""
_BRACES = rf"""\{{(?:{STRING}|[^{{}}"'`])*\}}"""
_NAME = r"[A-Za-z_:][\w:]*+"
_SELECTOR = rf"(?:{_NAME}(?:\s*{_BRACES})?+|{_BRACES})"
_WORDS = "and|or|unless|bool|atan2|offset|inf|nan|group_left|group_right|default|if|ifnot"
_TOKEN = re.compile(
    rf"""{STRING} | \#.* | \d[\w.]* | \[[^\]]*\]
    | (?i:by|without|on|ignoring|group_left|group_right) \s*\([^)]*\)
    | (?i:{_WORDS})(?![\w:])
    | (?P<function>{_NAME}) \s*\(\s* (?P<ranged>{_SELECTOR}) \s*\[\s*(?P<range>(?:\d+(?:ms|[smhdwy]))+)\s*\]\s*\)
    | (?P<call>{_NAME}) (?=\s*(?:\(|(?i:by|without)\b))
    | (?P<plain>{_SELECTOR}) (?P<more>(?=\s*(?:\[|@|(?i:offset)\b)))?
    | (?P<sign>[-/])""",  # noqa: E501
    re.VERBOSE | re.ASCII,
)
# These give less when samples cover only a part of their range.
_BY_COVERAGE = {"rate", "increase", "delta", "sum_over_time", "count_over_time", "changes"}
_AVERAGES = {"avg", "min", "quantile", "stddev", "stdvar", "-"}
_CLOCKS = {"time", "minute", "hour", "day_of_week", "day_of_month", "day_of_year"}
# VictoriaMetrics lets the range of the others go unsaid.
_OF_SAMPLES = re.compile(r"timestamp|i?rate|increase|i?delta|deriv|changes|\w+_over_time")
# Whoever watches these wants to see a target die.
_OF_TARGETS = re.compile(r"""(up|scrape_\w+|ALERTS\w*)\b|\{\s*__name__\s*=\s*.up\b""")
_COUNTS_SERIES = re.compile(r"^[\s(]*count\b|\babsent(_over_time)?\s*\(")
_RECORDED_RATE = re.compile(r"[\w:]*:\w*(?:rate|increase)_?(\d+[smh])\b")

_TARGET = "job, instance"
# A sample is overdue after this many intervals. A rate stops extrapolating at about the same point.
_OVERDUE = 1.2
_LONG = 420_000  # Longer than Prometheus looks back for a sample.
_SLOWEST_SCRAPE, _EDGE = 120_000, 60_000
_NEGLIGIBLE = 0.02  # The share of a range that a restart may cost.

DOWN_FOR_LONG, DOWN, GONE, FIRST_SAMPLE, RESTARTED, NEW = range(6)
"""The states of a troubled target. The last three last until its samples fill a range."""


@dataclass(frozen=True)
class Term:
    """A plain selector, or a function of one's range. Times are in milliseconds."""

    selector: str
    reach: int
    """For how long a gap in its samples lowers it."""
    text: str
    range: int
    """0 for a plain selector."""

    def earlier(self, offset: int) -> str:
        if self.range:
            return f"{self.text[:-1]} offset {offset}ms)"
        return f"{self.text} offset {offset}ms"


class Query:
    """What it can't take apart, such as a selector with an offset, it leaves as it is."""

    def __init__(self, text: str) -> None:
        self.text = text
        tokens = list(_TOKEN.finditer(text))
        calls = [None, *(x["call"] for x in tokens)]
        found = {
            token.span(): _term(token, call or "")
            for token, call in zip(tokens, calls, strict=False)
            if (token["ranged"] or token["plain"]) and not _COUNTS_SERIES.search(text)
        }
        self._terms = {span: term for span, term in found.items() if term}
        self.is_all_terms = all(found.values()) and not _CLOCKS.intersection(calls)
        """Nothing else in it changes with time."""
        self.terms = list(self._terms.values())
        operations = {(x["call"] or x["sign"] or "").lower() for x in tokens}
        self.averages = bool(operations & _AVERAGES)
        """A target's fading series spoil it, and the other targets alone give a fair value."""
        self.reach = max((term.reach for term in self.terms), default=0)
        self.only_falls = not operations & {"-", "/"}
        """A fading series can't raise it."""

    def rewritten(self, change: Callable[[Term], str]) -> str:
        text = self.text
        for (start, end), term in reversed(self._terms.items()):
            text = f"{text[:start]}({change(term)}){text[end:]}"
        return text


def _term(token: re.Match[str], call: str) -> Term | None:
    needs_samples = token["more"] is not None or _OF_SAMPLES.fullmatch(call)
    selector = token["ranged"] or (None if needs_samples else token["plain"])
    if not selector or _OF_TARGETS.match(selector):
        return None
    span = token["range"] if token["function"] in _BY_COVERAGE else 0
    if recorded := None if span else _RECORDED_RATE.match(selector):
        span = recorded[1]
    reach, whole = (round(1000 * seconds(each or 0)) for each in (span, token["range"]))
    return Term(selector, reach, token[0], whole)


def unscraped(selector: str) -> str:
    """Its series that have no `up`."""
    return f"{selector} unless on ({_TARGET}) up"


def uneven(selector: str, span: int) -> str:
    """Its series that have not had as many samples in the last span as in the one before."""
    return f"2 * count_over_time({selector}[{span}ms]) != count_over_time({selector}[{2 * span}ms])"


def any_of(queries: Iterable[str]) -> str:
    """One series for each that gives any, with its `place` among them as a label."""
    return " or ".join(
        f'label_replace(group({each}), "place", "{place}", "", "")'
        for place, each in enumerate(queries)
    )


@dataclass(frozen=True)
class Targets:
    """PromQL about targets. Where series have no `up`, their own samples stand for it."""

    step: int
    by: Collection[str]
    unscraped: Collection[str]

    def states(self, terms: Collection[Term]) -> str:
        """The state of each troubled target, and so mostly nothing."""
        reaches = sorted({term.reach for term in terms})
        longest = reaches[-1]
        down = f"max by ({_TARGET}) (up) == 0"
        recent = f"max by ({_TARGET}) (max_over_time(up[{self._memory(terms)}])) == 1"
        parts = [(f"{down} and {recent}", DOWN), (down, DOWN_FOR_LONG)]
        parts += [(_interrupted(longest + 2 * self.step), RESTARTED)] if longest else []
        for pulse, own in [("up", [x for x in reaches if x]), *self._unscraped(terms)]:
            known = self._known(pulse, terms)
            parts.append((f"{known} unless {self._live(pulse, own)}", GONE))
            parts += [(f"{known} unless ({self._covered(pulse, x)})", NEW) for x in own]
            if own:
                count = f"{'sum' if pulse == 'up' else 'count'}_over_time({pulse}[{own[0]}ms])"
                first = f"max by ({self._labels(pulse)}) ({count}) == 1"
                parts.append((f"{first} unless {self._live(pulse, own[:1], own[0])}", FIRST_SAMPLE))
        # The first that holds counts.
        parts.sort(key=lambda part: max(part[1], DOWN))
        return " or ".join(f"({part}) * 0 + {state}" for part, state in parts)

    def feeders(self, terms: Collection[Term]) -> str:
        """The troubled targets that have series of these terms, with any labels of `by`."""
        known = " or ".join(self._known(each, terms) for each in {x.selector: 0 for x in terms})
        return f"({known}) and on ({_TARGET}) ({self.states(terms)}) > {DOWN_FOR_LONG}"

    def without_troubled(self, term: Term, *, a_step_earlier: bool = False) -> str:
        text, reach = term.earlier(self.step) if a_step_earlier else term.text, term.reach
        for pulse in ["up", *(pulse for pulse, _ in self._unscraped([term]))]:
            whole = self._live(pulse, [reach] if reach else [])
            whole += f" and ({self._covered(pulse, reach)})" if reach else ""
            troubled = f"{self._known(pulse, [term])} unless ({whole})"
            text += f" unless on ({self._labels(pulse)}) ({troubled})"
        if reach and term.range:
            # A counter that runs on makes up for a gap within the range. One that is reset can't.
            reset = f"resets({term.selector}[{reach}ms]) > 0"
            lost = f"(sum_over_time(up[{reach}ms]) - 1) / count_over_time(up[{reach}ms])"
            matter = (_interrupted(reach), f"{lost} < {1 - _NEGLIGIBLE}")
            restarted = f" and on ({_TARGET}) ".join([reset, *matter])
            text += f" unless on ({_TARGET}) ({restarted})"
        return text

    def _unscraped(self, terms: Collection[Term]) -> list[tuple[str, list[int]]]:
        found: dict[str, set[int]] = {}
        for term in terms:
            if term.reach and term.selector in self.unscraped:
                found.setdefault(term.selector, set()).add(term.reach)
        return [(selector, sorted(reaches)) for selector, reaches in found.items()]

    def _labels(self, pulse: str) -> str:
        own = [x for x in self.by if pulse != "up" and re.fullmatch(r"[A-Za-z_]\w*", x, re.ASCII)]
        return ", ".join(dict.fromkeys([*_TARGET.split(", "), *own]))

    def _memory(self, terms: Collection[Term]) -> str:
        """For how long after its last sample a target may matter."""
        longest = max(max(term.reach, min(term.range, _LONG)) for term in terms)
        return f"{longest + 2 * self.step + _SLOWEST_SCRAPE}ms"

    def _known(self, pulse: str, terms: Collection[Term]) -> str:
        return f"group by ({self._labels(pulse)}) (last_over_time({pulse}[{self._memory(terms)}]))"

    def _covered(self, pulse: str, reach: int) -> str:
        """Those with samples from the very start of a range. A gap may begin just within it."""
        edge = min(reach // 2, _EDGE)
        live = " and ".join(self._live(pulse, [reach], each) for each in (reach, reach - edge))
        failed = f"max by ({_TARGET}) (min_over_time(up[{edge}ms] offset {reach - edge}ms)) == 0"
        return f"{live} unless {failed}" if pulse == "up" else live

    def _live(self, pulse: str, reaches: Collection[int], offset: int = 0) -> str:
        """Those whose newest sample is good, and not overdue by the pace of the ones before it."""
        shift = f" offset {offset}ms" if offset else ""
        live = f"up{shift} == 1" if pulse == "up" else f"{pulse}{shift}"
        age = f"(time() - {offset / 1000} - timestamp({pulse}{shift}))"
        # In a span that is longer than its life, a series seems slower than it is.
        for span in sorted({*reaches, _LONG}) if reaches else ():
            count = f"(count_over_time({pulse}[{span}ms]{shift}) + {_OVERDUE - 1:g})"
            live += f" unless {age} * {count} > {_OVERDUE * span / 1000:g}"
        return f"group by ({self._labels(pulse)}) ({live})"


def _interrupted(reach: int) -> str:
    failed = f"min_over_time(up[{reach}ms]) == 0"
    return f"group by ({_TARGET}) ({failed} or changes(process_start_time_seconds[{reach}ms]) > 0)"
