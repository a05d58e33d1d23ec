"""The rows that a replay takes, and how much of them is only learned from."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal, NamedTuple, Self

import numpy as np

from aca_engine import MIN_STREAM_ROWS
from aca_service.analysis.situations.schemas import SituationView
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.clocks import misdated_notices, sound_part, unsound
from aca_service.analysis.streams.judging import concerns_of, rows_to_learn, timed_entities
from aca_service.analysis.streams.schemas import Labels, Verdict
from aca_service.errors import InvalidRequestError
from aca_service.notices import Notice, notice
from aca_service.spool import Kept, Spool
from aca_service.tables import Table
from aca_service.tables.entities import Entity
from aca_service.words import counted, quote

_DAY = 86_400_000
_UNITS = {"s": 1000, "m": 60_000, "h": 3_600_000, "d": _DAY, "w": 7 * _DAY}
_NUMBER = r"(\d{1,15}\.?\d*|\.\d+)"
_PART = re.compile(rf"{_NUMBER}([smhdw])")
# Whole weeks hold every weekday, and two show the cycle twice. A week is left to judge.
_USUAL_WEEKS = 2
_USUAL_SHARE = 0.25
_USUAL_FEWEST_ROWS = 200
# Fewer rows give more false incidents, so these are learned wherever a table has more.
_STEADY_ROWS = 50


class Spooled(Sequence[Entity]):
    """Entities whose rows wait on disk, so that a replay holds one at a time."""

    def __init__(self) -> None:
        self._spool = Spool()
        self._kept: list[tuple[Labels, Table, Kept, Kept]] = []

    def extend(self, entities: Sequence[Entity]) -> None:
        for labels, rows in entities:
            values, times = (self._spool.keep(x.tobytes()) for x in (rows.values, p.times_of(rows)))
            self._kept.append((labels, rows.take(np.arange(0)), values, times))

    def __len__(self) -> int:
        return len(self._kept)

    def __getitem__(self, place: int) -> Entity:  # type: ignore[override]
        labels, empty, read_values, read_times = self._kept[place]
        times = np.frombuffer(read_times(), "datetime64[ms]").copy()
        values = np.frombuffer(read_values()).reshape(len(times), -1).copy()
        return labels, replace(empty, values=values, times=times, positions=np.arange(len(times)))


class Order(NamedTuple):
    """What a monitor was told `after` an entity's point, about an incident's or a window's span."""

    after: int
    call: Literal["feedback", "ignore", "unignore"]
    span: p.Span
    verdict: Verdict | None = None


@dataclass(frozen=True)
class Past:
    """Whatever is replayed, from a file, a dataset, stored points or queries, becomes this."""

    entities: Sequence[Entity]
    histories: Sequence[Entity] = ()
    """An entity that has none learns from its first rows. One that has only this fell silent."""
    notices: Sequence[Notice] = ()
    ignored: Callable[[Labels], Sequence[p.Span]] = lambda _: ()
    """Gives an entity's spans of maintenance."""
    orders: Callable[[Labels], Sequence[Order]] = lambda _: ()
    """Gives what it was told once it was being judged, in order."""
    gathered: p.Span | None = None
    """When its monitor was gathering situations."""
    verdicts: Sequence[tuple[int, SituationView]] = ()
    """Its monitor's situations that have one, each with the time when it was given."""

    @classmethod
    def of(cls, table: Table, by: Sequence[str]) -> Self:
        """Without the rows of a wrong clock, which a monitor would refuse."""
        entities, misdated, now = [], [], p.as_milliseconds(datetime.now(UTC))
        for labels, rows in timed_entities(table, by):
            sound = sound_part(p.times_of(rows), now)
            misdated += unsound(p.times_of(rows), sound)
            if rows := rows.take(sound):
                entities.append((labels, rows))
        if not entities:
            raise InvalidRequestError(misdated_notices(misdated)[0].message, code="invalid_times")
        return cls(entities, notices=[*concerns_of(table, by), *misdated_notices(misdated)])

    def between(self, start: datetime | None, end: datetime | None) -> Self:
        """The rows before `start` become the histories, unless there are some."""
        first = p.as_milliseconds(start) if start else -p.FOREVER
        stop = p.as_milliseconds(end) + 1 if end else p.FOREVER
        histories = self.histories or self._within(-p.FOREVER, first)
        return replace(self, entities=self._within(first, stop), histories=histories)

    def _within(self, *span: int) -> list[Entity]:
        cut = [
            (labels, rows.take(slice(*np.searchsorted(p.times_of(rows), span))))
            for labels, rows in self.entities
        ]
        return [(labels, rows) for labels, rows in cut if len(rows)]


@dataclass(frozen=True)
class FirstPart:
    """How many of each entity's rows `aca replay` takes as its history."""

    kind: Literal["usual", "milliseconds", "rows", "share"] = "usual"
    size: float = 0

    @classmethod
    def parse(cls, text: str | None) -> Self:
        if text is None:
            return cls()
        if re.fullmatch(r"[0-9]{1,15}", text):
            return cls("rows", int(text))
        if re.fullmatch(f"(?:{_PART.pattern})+", text):
            parts = _PART.findall(text)
            return cls("milliseconds", sum(float(count) * _UNITS[unit] for count, unit in parts))
        if found := re.fullmatch(f"{_NUMBER}(%?)", text):
            share = float(found[1]) / (100 if found[2] else 1)
            if 0 < share < 1:
                return cls("share", share)
        raise _refusal(
            f"is {quote(text)}. Use a duration such as 14d or 1h30m, a number of rows such as "
            "2000, or a share under the whole such as 25%."
        )

    def split(self, entities: Sequence[Entity]) -> Past:
        """Entities that have no row left to judge are left out, with a notice."""
        entities = [(labels, p.with_values(rows)) for labels, rows in entities]
        entities = [entity for entity in entities if len(entity[1])]
        longest = max((len(rows) for _, rows in entities), default=0)
        if longest <= MIN_STREAM_ROWS:
            raise InvalidRequestError(
                f"A replay needs more than {MIN_STREAM_ROWS} rows with different times, and has "
                f"{longest:,}.",
                code="too_few_rows",
            )
        steady = _STEADY_ROWS if longest > _STEADY_ROWS else MIN_STREAM_ROWS
        sizes = [self._rows_of(rows) for _, rows in entities]
        if max(sizes) < MIN_STREAM_ROWS:
            raise _refusal(
                f"covers {counted(max(sizes), 'row')}, and at least {MIN_STREAM_ROWS} are needed."
            )
        if self.kind != "usual":
            steady = min(steady, max(sizes))
        kept, histories = [], []
        for (labels, rows), size in zip(entities, sizes, strict=True):
            if (learned := max(size, rows_to_learn(steady, p.times_of(rows)))) < len(rows):
                kept.append((labels, rows))
            histories.append((labels, rows.take(slice(learned))))
        if not kept:
            raise _refusal("covers every row, and leaves none to replay. Make it shorter.")
        short = len(entities) - len(kept)
        message = f"Left out {counted(short, 'entity', 'entities')} with no row after the history."
        notices = [notice("still_learning", message, n_entities=short)] if short else []
        return Past(kept, histories, notices)

    def _rows_of(self, rows: Table) -> int:
        elapsed = p.times_of(rows) - p.times_of(rows)[0]
        if self.kind == "rows":
            return int(self.size)
        if self.kind == "share":
            return round(self.size * len(rows))
        if self.kind == "milliseconds":
            return int(np.searchsorted(elapsed, self.size))
        usual = round(_USUAL_SHARE * len(rows))
        # The last row stands for one more step, so that three weeks of rows count as three.
        length = elapsed[-1] + np.diff(elapsed)[-1:].sum()
        if (weeks := min(_USUAL_WEEKS, length // _UNITS["w"] - 1)) > 0:
            usual = int(np.searchsorted(elapsed, weeks * _UNITS["w"]))
        return max(usual, min(_USUAL_FEWEST_ROWS, len(rows) // 2), MIN_STREAM_ROWS)


def _refusal(problem: str) -> InvalidRequestError:
    return InvalidRequestError(
        f"`history` {problem}", code="invalid_parameter", parameter="history"
    )
