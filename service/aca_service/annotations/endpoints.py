from fastapi import Response

from aca_service.annotations import service
from aca_service.annotations.records import Annotation
from aca_service.annotations.schemas import AnnotationCommand, AnnotationView
from aca_service.db.base import get_or_raise
from aca_service.monitors.schemas import QueryTime
from aca_service.roles import Role, allow
from aca_service.web.idempotency import Once
from aca_service.web.paging import Page, Paging, page_of
from aca_service.web.routing import api_router
from aca_service.web.state import Api

router = api_router("/v1/annotations", "annotations")


@router.post("", status_code=201, response_model=AnnotationView)
@allow(Role.PUSH)
def create_annotation(once: Once, command: AnnotationCommand) -> Response:
    """Mark a deploy or other change."""
    return once.answer(201, command.model_dump_json, lambda session: service.add(session, command))


@router.get("")
@allow(Role.READER)
def list_annotations(
    api: Api, paging: Paging, since: QueryTime | None = None, until: QueryTime | None = None
) -> Page[AnnotationView]:
    """Annotations, newest first."""
    with api.db.read() as session:
        found = service.newest_first(since, until)
        return page_of(session, found, paging, AnnotationView.model_validate)


@router.get("/{annotation_id}")
@allow(Role.READER)
def get_annotation(api: Api, annotation_id: str) -> AnnotationView:
    with api.db.read() as session:
        return AnnotationView.model_validate(get_or_raise(session, Annotation, annotation_id))


@router.delete("/{annotation_id}", status_code=204)
@allow(Role.ADMIN)
def delete_annotation(api: Api, annotation_id: str) -> None:
    """Findings that show it keep their copy."""
    with api.db.write() as session:
        service.remove(session, annotation_id)
