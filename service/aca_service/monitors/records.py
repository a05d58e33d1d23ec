from datetime import datetime
from typing import Any

from sqlalchemy import JSON, BigInteger, Double, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from aca_service.db.base import Base, WithNotices, utc_now
from aca_service.monitors.schemas import Definition
from aca_service.prometheus.outages import Outages


class Monitor(Base):
    """Its models are the versions of the model name that it shares."""

    __tablename__ = "monitors"

    name: Mapped[str] = mapped_column(primary_key=True)
    definition: Mapped[dict[str, Any]]
    """As it was last given."""
    edits: Mapped[dict[str, Any]] = mapped_column(server_default="{}")
    """By field of the definition, the edition that last changed it: a time in milliseconds."""
    active: Mapped[dict[str, Any] | None]
    """The definition that is evaluated: the last one whose fit succeeded."""
    watching_since: Mapped[datetime | None]
    """When its streams began. Until a first fit has had its turn, points begin none."""
    revision: Mapped[str]
    """New whenever anything changes that judging a point depends on."""
    reading: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """Of pushes: `variables`, `left_out`, `units`, `time_column`, `options` and `refusal`.

    Of polls: the `outages` of exporters.
    """

    next_refit_at: Mapped[datetime] = mapped_column(index=True)
    fitted_at: Mapped[datetime | None]
    fit_failures: Mapped[int] = mapped_column(default=0)
    retry_at: Mapped[datetime | None]

    next_poll_at: Mapped[datetime | None] = mapped_column(index=True)
    polled_until: Mapped[int | None] = mapped_column(BigInteger)
    poll_failures: Mapped[int] = mapped_column(default=0)
    poll_error: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)

    round: Mapped[dict[str, Any] | None]
    """The step whose points are awaited, where situations are gathered."""
    round_due_at: Mapped[datetime | None]

    def in_use(self) -> Definition:
        return Definition.model_validate(self.active or self.definition)

    @property
    def edition(self) -> int:
        return int(max(self.edits.values(), default=0))

    @property
    def outages(self) -> Outages:
        """As they stood at `polled_until`."""
        return Outages.model_validate(self.reading.get("outages", {}))

    @outages.setter
    def outages(self, outages: Outages) -> None:
        self.reading = self.reading | {"outages": outages.model_dump()}


class Gathering(Base):
    """The state from which a monitor's situations go on."""

    __tablename__ = "gatherings"

    monitor: Mapped[str] = mapped_column(
        ForeignKey(Monitor.name, ondelete="CASCADE"), primary_key=True
    )
    state: Mapped[bytes]
    taken: Mapped[dict[str, Any]]
    """By entity id, the time up to which its points have been taken."""


class SilenceWatch(Base):
    """Which of a monitor's entities are silent. It outlives the monitor, to resolve its alerts."""

    __tablename__ = "silence_watches"

    monitor: Mapped[str] = mapped_column(primary_key=True)
    """Empty for Prometheus itself, whose silence all monitors share."""
    due_at: Mapped[datetime | None]
    state: Mapped[dict[str, Any]] = mapped_column(default=dict)
    documents: Mapped[list[dict[str, Any]]] = mapped_column(default=list)
    """The open silences, as receivers get them."""


class Poller(Base):
    """An API process, and its share of the polled monitors."""

    __tablename__ = "pollers"

    id: Mapped[str] = mapped_column(primary_key=True)
    seen_at: Mapped[datetime]
    monitors: Mapped[list[str]]


class Maintenance(Base):
    __tablename__ = "maintenance"

    id: Mapped[str] = mapped_column(primary_key=True)
    monitor: Mapped[str] = mapped_column(ForeignKey(Monitor.name, ondelete="CASCADE"), index=True)
    start: Mapped[datetime]
    end: Mapped[datetime]
    labels: Mapped[dict[str, Any]]
    reason: Mapped[str | None]


class Entity(WithNotices, Base):
    """Its stream is its snapshot, followed by its later points and its orders.

    Times that are plain numbers are milliseconds since 1970.
    """

    __tablename__ = "entities"

    id: Mapped[str] = mapped_column(primary_key=True)
    monitor: Mapped[str] = mapped_column(ForeignKey(Monitor.name, ondelete="CASCADE"), index=True)
    labels: Mapped[dict[str, Any]]
    variables: Mapped[list[str]]
    units: Mapped[dict[str, Any]]
    revision: Mapped[str]
    """New at every change, so that work done on an older state is never stored."""
    followed: Mapped[dict[str, Any]]
    """What its source carries from batch to batch: each query's series, or counter's value."""
    n_learning: Mapped[int]

    generation: Mapped[str | None]
    """Names its stream, and so its incidents. Null while it is learning."""
    snapshot_time: Mapped[int | None] = mapped_column(BigInteger)
    snapshot_fits: Mapped[int | None]
    snapshot_orders: Mapped[int] = mapped_column(default=0)
    """How many orders the snapshot has obeyed. They are numbered from 1."""
    orders: Mapped[list[dict[str, Any]]]
    due_since: Mapped[datetime | None] = mapped_column(index=True)
    """Set while it waits for a worker to refit its stream and write a snapshot."""
    retune_at: Mapped[int | None] = mapped_column(BigInteger)
    """Once it has a point of this time or later, it takes up its monitor's new parameters."""
    components: Mapped[list[Any]] = mapped_column(JSON)
    learned: Mapped[dict[str, Any] | None]
    """As of its last refit: its `history`, its `cycles`, and when others are `due`."""

    step: Mapped[int | None] = mapped_column(BigInteger)
    last_time: Mapped[int] = mapped_column(BigInteger)
    last_point: Mapped[bytes]
    score: Mapped[float | None] = mapped_column(Double)
    complete: Mapped[bool]
    off_basis: Mapped[bool]
    incident_id: Mapped[str | None]
    seen_at: Mapped[datetime]
    forget_at: Mapped[datetime | None] = mapped_column(index=True)
    kept_until: Mapped[datetime | None] = mapped_column(index=True)
    """Set once it is forgotten. It then takes no room, and its next point brings it back."""

    @property
    def is_listed(self) -> bool:
        return self.kept_until is None or self.incident_id is not None

    @property
    def learned_for(self) -> int:
        """The length of the history that it last learned from."""
        return int((self.learned or {}).get("history", 0))


IS_LISTED = Entity.kept_until.is_(None) | Entity.incident_id.is_not(None)
"""A forgotten entity is watched and listed only while it has an open incident."""


class Snapshot(Base):
    """A stream's file. It stands apart because SQLite rewrites a whole row to change any of it."""

    __tablename__ = "snapshots"

    entity_id: Mapped[str] = mapped_column(
        ForeignKey(Entity.id, ondelete="CASCADE"), primary_key=True
    )
    file: Mapped[bytes]
    small_file: Mapped[bytes | None]
    """The same stream without its history. Storage format 2 held none."""


class PointChunk(Base):
    """Points that arrived together, in order of time. No time is in two chunks."""

    __tablename__ = "point_chunks"

    entity_id: Mapped[str] = mapped_column(
        ForeignKey(Entity.id, ondelete="CASCADE"), primary_key=True
    )
    last_time: Mapped[int] = mapped_column(BigInteger, primary_key=True, autoincrement=False)
    first_time: Mapped[int] = mapped_column(BigInteger)
    width: Mapped[int | None]
    """Its points have the first so many of the entity's variables. Null stands for all."""
    data: Mapped[bytes]
