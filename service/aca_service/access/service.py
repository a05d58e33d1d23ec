"""Making, revoking and looking up API keys."""

import hashlib
import secrets

from sqlalchemy import select
from sqlalchemy.orm import Session

from aca_service.access.records import Key
from aca_service.db.base import get_or_raise, new_id, utc_now
from aca_service.db.connection import Database
from aca_service.web.leases import outlast_leases


def digest_of(secret: bytes) -> str:
    # A key has 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret).hexdigest()


def new_key(name: str, role: str) -> tuple[Key, str]:
    """The record, and the secret, which the database never holds."""
    secret = f"aca_{secrets.token_urlsafe(32)}"
    return Key(id=new_id("key"), name=name, role=role, digest=digest_of(secret.encode())), secret


def create_key(db: Database, name: str, role: str) -> tuple[Key, str]:
    key, secret = new_key(name, role)
    with db.write() as session:
        session.add(key)
    outlast_leases()
    return key, secret


def revoke_key(db: Database, key_id: str) -> None:
    with db.write() as session:
        key = get_or_raise(session, Key, key_id, lock=True)
        key.revoked_at = key.revoked_at or utc_now()
    outlast_leases()


def list_keys(db: Database) -> list[Key]:
    with db.read() as session:
        return list(session.scalars(select(Key).order_by(Key.created_at)))


def valid_keys(session: Session) -> dict[str, Key]:
    """The keys not revoked, by digest."""
    return {key.digest: key for key in session.scalars(select(Key).filter_by(revoked_at=None))}
