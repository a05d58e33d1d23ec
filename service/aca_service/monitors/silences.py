"""When data that has stopped is worth a notification, and when that is over.

The subjects are a monitor's entities, or else the monitors that poll Prometheus. Plain times are
milliseconds since 1970.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel

from aca_service.analysis.streams.points import as_datetime
from aca_service.analysis.streams.schemas import Labels
from aca_service.db.base import new_id
from aca_service.monitors.schemas import SilenceCause, SilenceEnding, SilenceView
from aca_service.words import counted, join_some, labels_text

# A subject that falls silent again within so many patiences must then be back for as many.
_FLAPPING = 10
_LONGEST_RAMP = 15 * 60_000
_MOST_IDS = 100

Status = Literal["heard", "silent", "starting", "maintenance", "unknown"]


@dataclass(frozen=True)
class Subject:
    """As it is now. It is `starting` while its exporter is back and its rates are not yet sound."""

    labels: Labels
    status: Status
    patience: float
    noticed_after: float
    """How long it had been silent by the time that its status said so."""
    cause: SilenceCause
    reason: str
    heard_at: float = math.inf


class _Open(BaseModel):
    view: SilenceView
    reason: str
    back_since: dict[str, int | None]
    """For each of its subjects, or None while that is silent."""
    opened_at: int = 0


class Silences(BaseModel):
    """It is stored as JSON, so give a new field a default."""

    checked_at: int = 0
    awake_at: int = 0
    """Since when the service has been there to hear them."""
    waiting: dict[str, int] = {}
    """Since when each is silent, of those that nobody has been told of."""
    wary_until: dict[str, int] = {}
    flapping: set[str] = set()
    open: list[_Open] = []

    def wake(self, now: int) -> None:
        self.awake_at, self.waiting = now, {}

    def advance(
        self, monitor: str | None, subjects: Mapping[str, Subject], now: int
    ) -> list[SilenceView]:
        """Gives the silences that have opened, changed or closed."""
        before = {each.view.id: each.view for each in self.open}
        closed = [view for each in self.open if (view := self._follow(each, subjects, now))]
        self.open = [each for each in self.open if each.back_since]
        self.checked_at = now
        self.wary_until = {key: time for key, time in self.wary_until.items() if time > now}
        told = {key for each in self.open for key in each.back_since}
        self.flapping &= told
        self.waiting = {
            key: self.waiting.get(key, now)
            for key, each in subjects.items()
            if key not in told and now - self.awake_at >= each.noticed_after
            # A poll that fails now and then must not keep starting the wait again.
            if each.status in ("silent", "starting")
            or (each.status == "unknown" and key in self.waiting)
        }
        self._open_if_due(monitor, subjects, now)
        for each in self.open:
            _describe(each, subjects)
        return [*closed, *(x.view for x in self.open if x.view != before.get(x.view.id))]

    def _follow(
        self, silence: _Open, subjects: Mapping[str, Subject], now: int
    ) -> SilenceView | None:
        """Let go of the subjects that are back for good. Gives the silence if none is left."""
        endings: set[SilenceEnding] = set()
        for key, since in list(silence.back_since.items()):
            subject = subjects.get(key)
            if subject is None or subject.status == "maintenance":
                endings.add("ignored" if subject else "unwatched")
            # A longer `stale_after` makes it "heard" again, with no new data.
            elif subject.status != "heard" or subject.heard_at < silence.opened_at:
                silence.back_since[key] = None
                continue
            elif now - (since or now) < self._steady(key, subject):
                silence.back_since[key] = since or now
                continue
            else:
                endings.add("recovered")
                self.wary_until[key] = now + round(_FLAPPING * subject.patience)
            del silence.back_since[key]
        if silence.back_since:
            return None
        ending = min(endings, key=lambda each: each == "recovered")
        ended = {"state": "closed", "end": as_datetime(now), "ending": ending}
        return silence.view.model_copy(update=ended)

    def _steady(self, key: str, subject: Subject) -> float:
        """Longer than one stray point would keep it heard."""
        if key in self.flapping:
            return _FLAPPING * subject.patience
        return subject.patience + subject.noticed_after / 2

    def _open_if_due(self, monitor: str | None, subjects: Mapping[str, Subject], now: int) -> None:
        """All that are silent by then go with the first, so that one outage is one notification."""
        for silence in self.open:
            # Monitors with a long step find out late that Prometheus is gone.
            if silence.view.cause == "source":
                self._take(
                    silence, [k for k in self.waiting if subjects[k].reason == silence.reason]
                )
        due = [key for key, since in self.waiting.items() if now - since >= _wait(subjects[key])]
        if not due:
            return
        keys = sorted({*due, *(key for key in self.waiting if subjects[key].status == "silent")})
        first = subjects[due[0]]
        shared = set.intersection(*(set(subjects[key].labels.items()) for key in keys))
        view = SilenceView(
            id=new_id("sil"),
            monitor=monitor or (keys[0] if len(keys) == 1 else None),
            cause=first.cause,
            labels={name: value for name, value in first.labels.items() if (name, value) in shared},
            start=as_datetime(
                round(min(self.waiting[k] - subjects[k].noticed_after for k in keys))
            ),
        )
        silence = _Open(view=view, reason=first.reason, back_since={}, opened_at=now)
        self.open.append(silence)
        self._take(silence, keys)

    def _take(self, silence: _Open, keys: Sequence[str]) -> None:
        for key in keys:
            silence.back_since[key] = None
            del self.waiting[key]
        self.flapping.update(self.wary_until.keys() & keys)


def _wait(subject: Subject) -> float:
    if subject.status == "unknown":
        return math.inf
    if subject.status == "starting":
        return max(subject.patience, _LONGEST_RAMP)
    # Senders that stop together are noticed up to a step apart.
    return subject.patience - subject.noticed_after / 2


def _describe(silence: _Open, subjects: Mapping[str, Subject]) -> None:
    """By those that are still silent. Once none is, it keeps its last words."""
    view, keys = silence.view, sorted(silence.back_since)
    if view.explanation:
        keys = [key for key in keys if subjects[key].status == "silent"]
    if not keys:
        return
    silent = [subjects[key] for key in keys]
    if view.cause == "source":
        lacking = (
            keys[0] if len(keys) == 1 else f"{counted(len(keys), 'monitor')} ({join_some(keys)})"
        )
        told: dict[str, object] = {"monitors": sorted(silence.back_since)}
        told["explanation"] = f"Nothing is judged for {lacking}. {silent[0].reason}"
    else:
        told = {"n_entities": len(keys), "entity_ids": keys[:_MOST_IDS]}
        told["explanation"] = _sentence(silent, view.labels)
    silence.view = view.model_copy(update=told)


def _sentence(silent: Sequence[Subject], shared: Labels) -> str:
    if len(silent) == 1:
        (only,) = silent
        return (
            only.reason if only.labels == shared else f"{labels_text(only.labels)}: {only.reason}"
        )
    names = sorted(
        " ".join(v for k, v in each.labels.items() if k not in shared) for each in silent
    )
    text = f"Data has stopped for {counted(len(silent), 'entity', 'entities')}: {join_some(names)}."
    if n_dead := sum(each.cause == "exporter" for each in silent):
        whose = "Their exporters" if n_dead == len(silent) else f"The exporters of {n_dead:,}"
        text += f" {whose} are down."
    return text
