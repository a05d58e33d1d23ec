"""Situations and peers as callers get them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from aca_service.documents import Share

Labels = dict[str, str]


class SituationVariable(Share):
    value: float = Field(description="On a typical entity of the situation, at its worst.")
    expected: float
    unit: str | None = None


class SituationEntity(BaseModel):
    id: str
    labels: Labels
    reason: Literal["incident", "pooled", "newcomer"] = Field(
        description="It had an incident, was a little off with many others, or was new and unlike "
        "its peers."
    )
    peak_score: float
    incident_id: str | None = Field(description="Its newest incident in the situation.")


class SituationView(BaseModel):
    id: str
    monitor: str | None = Field(description="Null in a replay or backtest that has no name.")
    state: Literal["open", "closed"]
    start: datetime
    end: datetime | None
    ending: str | None = Field(description="Why it closed, in the words of an incident's.")
    paged_at: datetime | None = Field(description="Null if it never paged.")
    pages: list[datetime] = Field(description="Also each time that it spread or worsened a lot.")
    severity: Literal["info", "warning", "critical"] = Field(
        description="`info` until it pages, and `critical` from its second page."
    )
    incident_severity: Literal["warning", "critical"] = Field(
        description="By its peak score, as an incident's."
    )
    labels: Labels = Field(description="Those that its entities share, beyond chance.")
    page_labels: list[Labels] = Field(description="Its labels at each page, as on that alert.")
    incident_ids: list[str]
    explanation: str
    extent: Literal["fleet", "part"] = Field(
        description="Whether the whole fleet moved, or some entities left it."
    )
    n_entities: int = Field(description="Less any whose slight part in it may be chance.")
    n_fleet: int = Field(description="How many entities were reporting.")
    peak_score: float
    variables: list[SituationVariable] = Field(
        description="The five with the largest shares, and each entity's first."
    )
    entities: list[SituationEntity] = Field(description="Worst first.")
    verdict: Literal["real", "false_alarm", "new_normal"] | None = None


class PictureRow(BaseModel):
    entity_id: str
    labels: Labels
    is_member: bool
    sizes: list[float | None] = Field(description="Beyond 1 or -1 is outside the band.")


class Picture(BaseModel):
    """The leading variable's departures, by entity and time."""

    variable: str
    times: list[datetime]
    rows: list[PictureRow] = Field(description="Worst first, and then others; at most 500.")


class SituationDetail(SituationView):
    picture: Picture


class PeerVariable(Share):
    value: float
    expected: float = Field(description="What its peers and its other variables imply.")
    unit: str | None


class Peer(BaseModel):
    entity_id: str
    labels: Labels
    score: float
    differs: bool
    regime: int = Field(description="Entities of one kind, such as replicas, have one number.")
    projection: list[float] = Field(description="On the abnormal components.")
    variables: list[PeerVariable] = Field(description="Those in which it differs.")
    explanation: str | None


class Peers(BaseModel):
    n_entities: int = Field(description="Those with current values, and not in maintenance.")
    items: list[Peer] = Field(default=[], description="Those that differ, the furthest first.")
    others: list[Peer] = []
    components: list[list[Share]] = Field(default=[], description="The leading variables of each.")
    note: str | None = Field(default=None, description="Why they could not be compared.")
