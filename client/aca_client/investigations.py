"""`client.investigations` and `client.annotations`: from a symptom to its likely origin."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, TypedDict, Unpack

from aca_client.connection import Connection, path_of
from aca_client.encoding import command_body
from aca_client.files import FilePath
from aca_client.options import Duration
from aca_client.records import Job, Notice, Record


class InvestigationOptions(TypedDict, total=False):
    """One of `dataset_id`, `monitors`, `selector` and `queries`, and when to look."""

    dataset_id: str | None
    monitors: Sequence[str] | None
    labels: Mapping[str, str] | None
    selector: str | None
    queries: Mapping[str, str] | None
    step: Duration | None
    by: str | Sequence[str] | None
    calls: Sequence[tuple[str, str]] | None
    calls_query: str | None
    at: datetime | str | None
    start: datetime | str | None
    end: datetime | str | None
    symptom: str | None


class Annotation(Record):
    """A deploy or other change."""

    id: str
    time: datetime
    text: str
    labels: dict[str, str]


class Origin(Record):
    """A service in which the change may have begun. Each reason has a `kind` and a `text`."""

    __shown__ = ("group", "score", "began")

    group: str
    score: float
    began: datetime | None
    reasons: list[dict[str, str]]
    variables: list[str]
    path: list[str]


class Finding(Record):
    """Likely origins, not proof."""

    __shown__ = ("headline", "explanation", "origins", "warnings")

    stands_out: bool
    strength: float
    headline: str
    explanation: str
    suspect: str | None
    basis: str
    at: datetime | None
    start: datetime
    end: datetime
    symptom: str | None
    origins: list[Origin]
    closest: list[Origin]
    components: list[dict[str, Any]]
    annotations: list[dict[str, Any]]
    times: list[datetime]
    curves: list[dict[str, Any]]
    warnings: list[str]
    notices: list[Notice]


class Investigation(Record):
    """Its id is its job's."""

    __shown__ = ("id", "status", "scope", "headline")

    id: str
    status: str
    error: str | None
    scope: str
    at: datetime | None
    alert_name: str | None
    headline: str | None
    explanation: str | None
    created_at: datetime


class InvestigationDetail(Investigation):
    """`finding` is None until its job has succeeded."""

    request: dict[str, Any]
    n_alerts: int
    alerts: list[dict[str, Any]]
    finding: Finding | None


class Investigations:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def start(self, **options: Unpack[InvestigationOptions]) -> Job:
        return self._connection.call(Job, "POST", "/v1/investigations", command_body(options))

    def get(self, investigation: Investigation | Job | str) -> InvestigationDetail:
        return self._connection.get(InvestigationDetail, path_of("investigations", investigation))

    def list(
        self, *, fingerprint: str | None = None, labels: Mapping[str, str] | None = None
    ) -> Iterator[Investigation]:
        """Newest first: all, or those of an alert with this fingerprint or these labels."""
        pairs = [f"{name}={value}" for name, value in (labels or {}).items()]
        return self._connection.items(
            Investigation, "/v1/investigations", fingerprint=fingerprint, label=pairs or None
        )

    def save_report(self, investigation: Investigation | Job | str, path: FilePath) -> None:
        """Write the finding as one HTML page that works offline."""
        self._connection.download(f"{path_of('investigations', investigation)}/report", path)

    def delete(self, investigation: Investigation | Job | str) -> None:
        self._connection.delete(path_of("investigations", investigation))


class Annotations:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def create(
        self,
        text: str,
        *,
        time: datetime | str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Annotation:
        """Mark a change: by default now, and everywhere."""
        body = command_body({"text": text, "time": time, "labels": labels})
        return self._connection.call(Annotation, "POST", "/v1/annotations", body)

    def list(
        self, *, since: datetime | str | None = None, until: datetime | str | None = None
    ) -> Iterator[Annotation]:
        """Newest first."""
        return self._connection.items(Annotation, "/v1/annotations", since=since, until=until)

    def delete(self, annotation: Annotation | str) -> None:
        self._connection.delete(path_of("annotations", annotation))
