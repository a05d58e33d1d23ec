"""Paged lists."""

from collections.abc import Callable
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Depends, Query
from pydantic import BaseModel, Field
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from aca_service.db.chunks import MAX_OFFSET

T = TypeVar("T")


class Page(BaseModel, Generic[T]):
    items: list[T]
    total: int = Field(description="The number of items on all pages.")
    limit: int
    offset: int


class PageRange:
    def __init__(
        self,
        limit: Annotated[int, Query(ge=1, le=10_000, description="Items on a page.")] = 100,
        offset: Annotated[int, Query(ge=0, le=MAX_OFFSET, description="Items to skip.")] = 0,
    ) -> None:
        self.limit = limit
        self.offset = offset
        self.stop = offset + limit

    def envelope(self, items: list[Any], total: int) -> dict[str, Any]:
        return {"items": items, "total": total, "limit": self.limit, "offset": self.offset}


Paging = Annotated[PageRange, Depends()]


def page_of(
    session: Session, records: Select[Any], paging: PageRange, view: Callable[[Any], T]
) -> Page[T]:
    count = select(func.count()).select_from(records.order_by(None).subquery())
    found = session.scalars(records.limit(paging.limit).offset(paging.offset)).all()
    total = session.execute(count).scalar_one()
    return Page(**paging.envelope([view(record) for record in found], total))
