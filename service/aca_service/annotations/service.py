"""Storing, finding and forgetting annotations."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Select, delete, exists, select
from sqlalchemy.orm import Session

from aca_service.annotations.records import Annotation
from aca_service.annotations.schemas import AnnotationCommand, AnnotationView
from aca_service.backend import Backend
from aca_service.db.base import get_or_raise, new_id, utc_now


def add(session: Session, command: AnnotationCommand) -> tuple[AnnotationView, str]:
    """Also gives its address."""
    fields = command.model_dump() | {"id": new_id("ann"), "time": command.time or utc_now()}
    session.add(Annotation(**fields))
    return AnnotationView(**fields), f"/v1/annotations/{fields['id']}"


def newest_first(since: datetime | None, until: datetime | None) -> Select[Any]:
    found = select(Annotation).order_by(Annotation.time.desc(), Annotation.id)
    if since:
        found = found.where(Annotation.time >= since)
    return found.where(Annotation.time <= until) if until else found


def remove(session: Session, annotation_id: str) -> None:
    session.delete(get_or_raise(session, Annotation, annotation_id, lock=True))


def forget_old_annotations(backend: Backend) -> None:
    """They last as long as the incidents whose charts show them."""
    since = utc_now() - timedelta(days=backend.settings.keep_incidents_days)
    old = (Annotation.created_at < since) & (Annotation.time < since)
    with backend.db.read() as session:
        if not session.scalar(select(exists().where(old))):
            return
    with backend.db.write() as session:
        session.execute(delete(Annotation).where(old))
