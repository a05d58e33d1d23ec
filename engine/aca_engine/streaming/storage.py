"""A stream's file, in the same container as a model's. Each format keeps a reader of its own."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any, get_args

import numpy as np

from aca_engine.checks import Choice, Count, Real
from aca_engine.errors import ACAError, ModelFileError
from aca_engine.model.archive import Archive, Arrays, Declared, open_archive, write_archive
from aca_engine.notices import Notice
from aca_engine.streaming.bank import N_COMPONENTS, Bank
from aca_engine.streaming.clock import Clock, Pace, as_time
from aca_engine.streaming.episode import FAULT_PEAK, FAULT_START, HELD_AT, PEAK, TALLY_SIZE, Episode
from aca_engine.streaming.expected import Expectation
from aca_engine.streaming.format_1 import (
    faults_of_incidents,
    read_format_1,
    read_history,
    read_watch,
    with_gaps,
    without_gaps,
)
from aca_engine.streaming.incidents import Ending, Incident
from aca_engine.streaming.lasting_change import Change
from aca_engine.streaming.model import Model
from aca_engine.streaming.record import Fault, Verdict
from aca_engine.streaming.refitting import refit
from aca_engine.streaming.updating import Stream
from aca_engine.streaming.views import VIEWS

STREAM_FORMAT = 3

_WATCH = ("refit_at", "spare_rows", "refit_from", "wary_until", "fitted_at", "spanned")
_EPISODE = [each for each in fields(Episode) if each.type in (int, float, bool)]


def write_stream(stream: Stream) -> bytes:
    watch, history = stream.watch, stream.history
    model, record, episode = watch.model, watch.record, watch.episode
    metadata = {
        "stream_format": STREAM_FORMAT,
        "parameters": asdict(watch.settings),
        "variables": watch.names,
        "named": watch.named,
        **{name: getattr(watch, name) for name in ("last_time", "n_fits", *_WATCH)},
        "coarse": history and history.coarse,
        "timezone": model.clock.timezone,
        "pace": asdict(model.pace),
        "cycles": model.cycles,
        "views": list(model.views),
        "notices": [asdict(each) for each in model.notices],
        "formers": list(watch.formers),
        "episode": episode
        and {x: getattr(episode, x) for x in ("pages", "ending", *(f.name for f in _EPISODE))},
        "incidents": [_incident_as_json(each) for each in record.incidents],
        "verdicts": [_as_json(each) for each in record.verdicts],
        "changes": [_as_json(each) for each in record.changes],
        "faults": record.faults,
        "ignored": record.ignored,
        "forgotten": record.forgotten,
    }
    parts: dict[str, Any] = {"model": model, "expectation": model.expectation, "bank": model.bank}
    parts |= model.views | {f"former{k}": each for k, each in enumerate(watch.formers.values())}
    arrays: Arrays = {"times": history.times, "values": history.values} if history else {}
    for folder, part in (parts | ({"episode": episode} if episode else {})).items():
        arrays |= {f"{folder}/{name}": getattr(part, name) for name in part.ARRAYS}
    return write_archive(metadata, without_gaps(arrays))


def read_stream(data: bytes, max_bytes: int) -> Stream:
    with open_archive(data, max_bytes) as archive:
        metadata = archive.metadata()
        if "stream_format" not in metadata:
            raise ModelFileError("This file holds no stream. A model's file opens with ACA.load.")
        if (version := metadata["stream_format"]) not in (1, 2, STREAM_FORMAT):
            raise ModelFileError(
                f"The stream file has format version {version!r:.20}, and this release reads up "
                f"to version {STREAM_FORMAT}. Upgrade, or fit the stream again.",
                code="unknown_model_format",
            )
        return {1: read_format_1, 2: _read_format_2}.get(version, _read)(archive, metadata)


def _read_format_2(archive: Archive, metadata: dict[str, Any]) -> Stream:
    """Its thresholds were another method's, so they are learned again. It knew no faults."""
    if episode := metadata["episode"]:
        episode |= {"ending": "recovered", "held_for": episode["lasted"]}
    stream = _read(archive, metadata | {"faults": []}, tally_size=FAULT_PEAK)
    watch, record = stream.watch, stream.watch.record
    record.faults = faults_of_incidents(watch)
    for change, stored in zip(list(record.changes), metadata["changes"], strict=True):
        if stored["undone"]:
            record.undo(change, int(stored["undone"]))
    if opened := watch.episode:
        tally = opened.tally = np.pad(opened.tally, [(0, TALLY_SIZE - FAULT_PEAK), (0, 0)])
        tally[FAULT_PEAK], tally[FAULT_START] = tally[PEAK], opened.start
        tally[HELD_AT] = watch.last_time
    lengths = {as_time(each.start): watch.abnormal_time(each) for each in record.incidents}
    record.verdicts = [
        replace(x, end=x.start + lengths.get(x.start, x.end - x.start)) for x in record.verdicts
    ]
    if stream.history and (metadata["spare_rows"] or opened):
        old, refit_at = watch.model, watch.refit_at
        stream.history = refit(watch, stream.history)
        # Until the next refit, so that charts show no step at the upgrade.
        watch.model = replace(watch.model, expectation=old.expectation, cycles=old.cycles)
        watch.refit_at = min(watch.refit_at, refit_at)
    return stream


def _read(
    archive: Archive,
    metadata: dict[str, Any],
    tally_size: int = TALLY_SIZE,
) -> Stream:
    watch = read_watch(metadata, int(metadata["last_time"]))
    width = len(watch.names)
    turned = width + min(N_COMPONENTS, width)
    sizes = {"d": width, "t": tally_size, "b": turned, "a": width + turned}

    def read(folder: str, declared: Mapping[str, Declared]) -> dict[str, Any]:
        return with_gaps(archive.arrays(declared, f"{folder}/", **sizes))

    def expectation(folder: str) -> Expectation:
        found = Expectation(**read(folder, Expectation.ARRAYS))
        if not 0 <= found.days.min() <= found.days.max() < len(found.usual):
            raise ACAError("days must name rows of usual.")
        if not all(each.min() > 0 for each in (found.unit, found.by_level, found.widths)):
            raise ACAError("spreads must be positive.")
        return found

    pace, kept = metadata["pace"], metadata.get("views", ())
    watch.model = Model(
        clock=Clock(metadata["timezone"]),
        pace=Pace(
            Count(1, 2**55).check("step", pace["step"]),
            Real(0, 1, closed=True).check("maturity", pace["maturity"]),
        ),
        cycles=tuple(map(str, metadata["cycles"])),
        notices=[Notice(**each) for each in metadata["notices"]],
        expectation=expectation("expectation"),
        bank=Bank(**read("bank", Bank.ARRAYS)),
        views={
            name: view(**read(name, view.ARRAYS)) for name, view in VIEWS.items() if name in kept
        },
        **read("model", Model.ARRAYS),
    )
    watch.formers = {int(x): expectation(f"former{k}") for k, x in enumerate(metadata["formers"])}
    watch.refit_at, watch.refit_from = int(metadata["refit_at"]), int(metadata["refit_from"])
    watch.spare_rows = Count(0, 10_000).check("spare_rows", metadata["spare_rows"])
    if len(watch.model.views) < len(VIEWS):  # They are an older format's.
        watch.spare_rows = 0
    watch.wary_until, watch.fitted_at = int(metadata["wary_until"]), int(metadata["fitted_at"])
    watch.spanned = Count(0, 2**55).check("spanned", metadata["spanned"])
    if stored := metadata["episode"]:
        numbers = {each.name: each.type(stored[each.name]) for each in _EPISODE}  # type: ignore[operator]
        first, *later = map(int, stored["pages"])
        numbers["ending"] = Choice(get_args(Ending)).check("ending", stored["ending"])
        watch.episode = Episode(**numbers, pages=[first, *later], **read("episode", Episode.ARRAYS))

    def row(values: list[float], kind: type = float) -> Any:
        return np.array(values, kind).reshape(width)

    record = watch.record
    record.forgotten = [(int(start), int(end)) for start, end in metadata["forgotten"]]
    record.faults = [
        Fault(Count(0, width - 1).check("variable", j), int(start), int(end), float(peak))
        for j, start, end, peak in metadata["faults"]
    ]
    record.verdicts = [
        Verdict(str(x["kind"]), int(x["start"]), int(x["end"]), row(x["departures"]))
        for x in metadata["verdicts"]
    ]
    record.changes = [
        Change(
            int(x["start"]),
            int(x["end"]),
            row(x["moved"], bool),
            np.array(x["shift"], float).reshape(-1, width),
            row(x["gain"]),
        )
        for x in metadata["changes"]
    ]
    is_whole = metadata["coarse"] is not None
    return Stream(watch, read_history(archive, metadata, watch) if is_whole else None)


def pickled_as_format_1(stream: Any) -> bytes:
    """The file of a stream that its release pickled whole, and `pickles` loaded as bare records."""
    old, history = vars(stream), vars(stream)["history"]
    metadata = {name: old[name] for name in ("named", "cycles", "n_fits", "real")} | {
        "stream_format": 1,
        "parameters": vars(old["settings"]),
        "variables": old["names"],
        "coarse": history.coarse,
        "ignored": old["ignored"].tolist(),
        "false_alarms": old["false_alarms"].tolist(),
        "changes": [
            [x.time, x.shift.tolist(), x.gain.tolist(), x.size.tolist()] for x in history.changes
        ],
        "incidents": [
            _incident_as_json(Incident(**vars(x) | {"pages": (x.start,)})) for x in old["closed"]
        ],
    }
    arrays = vars(old["baseline"]) | vars(old["progress"])
    return write_archive(
        metadata, without_gaps(arrays | {"times": history.times, "values": history.values})
    )


def _as_json(part: Verdict | Change) -> dict[str, Any]:
    return {k: x.tolist() if isinstance(x, np.ndarray) else x for k, x in vars(part).items()}


def _incident_as_json(incident: Incident) -> dict[str, Any]:
    times = {name: str(getattr(incident, name)) for name in ("start", "end", "peak_time")}
    return (
        vars(incident)
        | times
        | {
            "variables": [vars(x) | {"moved_at": str(x.moved_at)} for x in incident.variables],
            "pages": [str(each) for each in incident.pages],
            # Few variables have a part in them.
            "components": {
                str(j): x.tolist() for j, x in enumerate(incident.components.T) if x.any()
            },
        }
    )
