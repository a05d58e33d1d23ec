"""An investigation's document, for the command line and the service alike."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from aca_engine import MIN_NORMAL_ROWS, Origin, describe_departure
from aca_service.analysis.investigation.metrics import Metrics, metrics_of
from aca_service.analysis.investigation.schemas import (
    Annotation,
    Component,
    Curve,
    Finding,
    Question,
    RankedOrigin,
    ShownAnnotation,
)
from aca_service.analysis.investigation.spans import (
    ABNORMAL,
    AFTER_ALERT,
    MINUTE,
    Inquiry,
    Span,
    milliseconds,
)
from aca_service.analysis.investigation.symptoms import Departures
from aca_service.analysis.sentences import describe_change
from aca_service.errors import InvalidRequestError
from aca_service.notices import Notice, messages, notice
from aca_service.tables import Table
from aca_service.tables.units import symbol_of
from aca_service.words import counted, iso_time, span_text

_JUST_BEFORE = 30 * MINUTE
_MOST_ORIGINS, _MOST_CLOSEST, _MOST_MEMBERS, _MOST_ANNOTATIONS = 5, 3, 4, 20
_LEAST_SCORE = 0.1
_CLOSE_CALL, _ALIKE = 0.95, 0.85
_ROUTINE_STRENGTH = 1.3
_POINTS = 240


def find_origins(table: Table, question: Question) -> Finding:
    """Raises `ServiceError` or `ACAError` if the table can't answer the question."""
    return origins_in(metrics_of(table, question.by), question)


def origins_in(metrics: Metrics, question: Question) -> Finding:
    symptom = None
    if question.symptom is not None:
        departures = Departures(metrics, question.at or question.end)
        symptom = departures.farthest(metrics.columns(question.symptom))
    inquiry = Inquiry(metrics, symptom, question.calls)
    span, is_routine = _span(inquiry, question), False
    if span.has_yesterday and span.found.strength < _ROUTINE_STRENGTH:
        # If a nightly job is all that there is, it is still the answer.
        plain = _span(replace(inquiry, discounts_yesterday=False), question)
        agrees = span.found.groups[:1] in ([], plain.found.groups[:1])
        if agrees and plain.found.strength > _ROUTINE_STRENGTH:
            span, is_routine = plain, True
    found = span.found
    changed = [
        each for each in found.origins[1:] if each.onset is not None and each.score >= _LEAST_SCORE
    ]
    listed = [found.origins[0], *changed][: _MOST_ORIGINS if found.stands_out else _MOST_CLOSEST]
    ranked = [_ranked(each, metrics, span) for each in listed]
    origins = ranked if found.stands_out else []
    members = [np.flatnonzero(each) for each in found.components]
    leading = [
        each[np.argsort(-found.shares[each], kind="stable")[:_MOST_MEMBERS]].tolist()
        for each in members
    ]
    drawn = [j for each in (*(origin.columns for origin in listed), *leading) for j in each]
    times, curves = _curves(metrics, span, drawn if symptom is None else [symptom, *drawn])
    start, end = (metrics.moment(row) for row in (span.start, span.end - 1))
    suspect = _suspect(question.annotations, origins, metrics, start)
    shown = [each for each in question.annotations if times[0] <= each.time <= end]
    shown = sorted(shown, key=lambda each: (each is not suspect, abs(each.time - start)))
    n_alike = sum(each.score >= _ALIKE for each in changed)
    notices = [
        *metrics.notices,
        *(Notice(each.code, each.message, each.fields) for each in found.notices),
        *_doubts(metrics, span, symptom, question),
    ]
    if is_routine:
        message = "Something like this also happened at this time yesterday. It may be routine."
        notices.append(notice("as_yesterday", message))
    return Finding(
        stands_out=found.stands_out,
        strength=found.strength,
        headline=f"Likeliest origin: {origins[0].group}" if origins else "Nothing stands out",
        explanation=_explanation(origins, start, question.at, n_alike),
        suspect=suspect and _suspect_text(suspect, start),
        basis=_basis(metrics, span),
        at=question.at and question.at.astimezone(UTC),
        start=start,
        end=end,
        symptom=None if symptom is None else metrics.names[symptom],
        origins=origins,
        closest=[] if origins else ranked,
        components=[
            Component(
                sentence=_in_units(text, top[0], metrics, span),
                n_variables=len(each),
                variables=[metrics.names[j] for j in top],
            )
            for text, each, top in zip(found.sentences, members, leading, strict=True)
        ],
        annotations=[
            ShownAnnotation(
                time=each.time.astimezone(UTC),
                text=each.text,
                labels=each.labels,
                is_suspect=each is suspect,
            )
            for each in sorted(shown[:_MOST_ANNOTATIONS], key=lambda each: each.time)
        ],
        times=times,
        curves=curves,
        warnings=messages(notices),
        notices=notices,
    )


def _when(*times: int) -> str:
    return span_text(*(iso_time(np.datetime64(int(time), "ms")) for time in times))


def _span(inquiry: Inquiry, question: Question) -> Span:
    metrics = inquiry.metrics
    given = question.at or question.end
    at = milliseconds(given) if given else int(metrics.times[-1])
    until = milliseconds(question.end) if question.end else at + max(AFTER_ALERT, metrics.step)
    alert, end = (metrics.row_at(time + metrics.step / 2) for time in (at, until))
    first = metrics.row_at(milliseconds(question.start)) if question.start else alert - 1
    stale = max(_JUST_BEFORE, 3 * metrics.step)
    covered = f"The table runs from {_when(metrics.times[0], metrics.times[-1])}."
    if first >= end or alert == 0 or (not question.start and at - metrics.times[end - 1] > stale):
        asked = _when(*([milliseconds(question.start)] if question.start else [at]))
        raise InvalidRequestError(
            f"There are no rows at {asked}. {covered} Check the time and its zone.",
            code="no_rows",
        )
    if first < MIN_NORMAL_ROWS:
        raise InvalidRequestError(
            f"It takes {MIN_NORMAL_ROWS} rows from before the change to know what is normal, and "
            f"there are {first}. {covered} Start it earlier.",
            code="too_few_rows",
            n_rows=first,
            needed=MIN_NORMAL_ROWS,
        )
    return inquiry.span(first, end) if question.start else inquiry.span_around(first, end)


def _in_units(text: str, j: int, metrics: Metrics, span: Span) -> str:
    """With the engine's clause about column `j`, if it is there, written in that column's unit."""
    facts = metrics.spoken[j], span.found.values.item(j), span.found.center.item(j)
    if not metrics.units[j] or not np.isfinite(facts[1:]).all():
        return text
    in_unit = describe_change(*facts, {facts[0]: metrics.units[j]}, ())
    return text.replace(describe_departure(*facts), in_unit)


def _ranked(origin: Origin, metrics: Metrics, span: Span) -> RankedOrigin:
    began = None if origin.onset is None else metrics.moment(span.start + origin.onset)
    return RankedOrigin.model_validate(
        {
            "group": origin.group,
            "score": origin.score,
            "began": began,
            "reasons": [
                {"kind": kind, "text": _in_units(text, origin.columns[0], metrics, span)}
                for kind, text in origin.reasons.items()
            ],
            "variables": [metrics.names[j] for j in origin.columns],
            "path": origin.path,
        }
    )


def _duration(length: timedelta) -> str:
    seconds = round(length.total_seconds())
    if seconds < 60:
        return counted(seconds, "second")
    if seconds < 7200:
        return counted(round(seconds / 60), "minute")
    return counted(round(seconds / 3600), "hour")


def _explanation(
    origins: list[RankedOrigin], start: datetime, at: datetime | None, n_alike: int
) -> str:
    if not origins:
        return (
            "The metrics changed no more than they usually do. The cause may lie outside "
            "these metrics, or have begun earlier."
        )
    began = origins[0].began or start
    lead = f", {_duration(at - began)} before the alert" if at and at > began else ""
    # An origin that hardly changed is there for the last of its reasons.
    reason = origins[0].reasons[0 if origins[0].began else -1]
    text = f"{reason.text} It began at {_when(milliseconds(began))}{lead}."
    if n_alike >= _MOST_ORIGINS:
        text += f" But {n_alike} others changed about as much, so look for a cause that they share."
    elif origins[1:] and origins[1].score >= _CLOSE_CALL:
        text += f" {origins[1].group} is nearly as likely."
    return text


def _basis(metrics: Metrics, span: Span) -> str:
    during = metrics.times[span.start : span.end]
    text = (
        f"Compared {counted(len(metrics.names), 'metric')} from {_when(during[0], during[-1])} "
        f"with the {_duration(metrics.moment(span.start) - metrics.moment(span.normal))} before."
    )
    if span.has_yesterday:
        text += " What also happened at this time yesterday counts for less."
    return text


def _doubts(metrics: Metrics, span: Span, symptom: int | None, question: Question) -> list[Notice]:
    """What could make the finding mislead."""
    notices = []
    last = int(metrics.times[span.end - 1])
    if question.at and milliseconds(question.at) - last > 3 * metrics.step:
        message = f"Every series stops at {_when(last)}, before the alert. That may be the fault."
        notices.append(notice("data_stops", message))
    if symptom is not None and span.found.stands_out:
        values = metrics.values[span.start : span.end, symptom]
        band = ABNORMAL * span.found.spread[symptom]
        if (np.abs(values - span.found.center[symptom]) <= band).all():
            message = "The symptom stayed in its normal range, so this may be another change."
            notices.append(notice("symptom_unchanged", message))
    return notices


def _suspect(
    annotations: list[Annotation], origins: list[RankedOrigin], metrics: Metrics, start: datetime
) -> Annotation | None:
    """Of those just before the change: one on the origin, else the latest on no other service."""
    if not origins:
        return None
    began = origins[0].began or start
    earliest = start - timedelta(milliseconds=max(_JUST_BEFORE, 2 * metrics.step))
    latest = began + timedelta(milliseconds=metrics.step)
    changed, groups = {each.group for each in origins}, set(metrics.groups)
    candidates = []
    for each in annotations:
        named = groups & set(each.labels.values())
        if earliest <= each.time <= latest and (not named or named & changed):
            candidates.append(((origins[0].group in named, each.time), each))
    return max(candidates, key=lambda pair: pair[0])[1] if candidates else None


def _suspect_text(suspect: Annotation, start: datetime) -> str:
    when = f"{_duration(start - suspect.time)} before" if suspect.time < start else "just as"
    return f"“{suspect.text}” came {when} the change began."


def _curves(metrics: Metrics, span: Span, columns: list[int]) -> tuple[list[datetime], list[Curve]]:
    """Each point stands for a few rows, by the one that is farthest from normal."""
    before = max(2 * (span.end - span.start), metrics.rows_in(_JUST_BEFORE, 30) + 2)
    first = max(span.start - before, 0)
    stride = -(-(span.end - first) // _POINTS)
    starts = np.arange(span.start - (span.start - first) // stride * stride, span.end, stride)
    rows = np.minimum(starts[:, None] + np.arange(stride), span.end - 1)
    curves = []
    for j in dict.fromkeys(columns):
        values, center = metrics.values[rows, j], float(span.found.center[j])
        distance = np.nan_to_num(np.abs(values - np.nan_to_num(center)), nan=-1.0)
        kept = values[np.arange(len(rows)), distance.argmax(axis=1)]
        band = ABNORMAL * float(span.found.spread[j])
        curves.append(
            Curve(
                variable=metrics.names[j],
                unit=symbol_of(metrics.units[j]),
                values=list(map(_number, kept.tolist())),
                low=_number(center - band),
                high=_number(center + band),
            )
        )
    return list(map(metrics.moment, starts.tolist())), curves


def _number(value: float) -> float | None:
    return float(f"{value:.7g}") if np.isfinite(value) else None
