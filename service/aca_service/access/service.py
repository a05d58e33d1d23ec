"""Making, revoking and looking up API keys."""

import hashlib
import secrets
from dataclasses import dataclass

from sqlalchemy import select

from aca_service.access.records import Key
from aca_service.db.base import get_or_raise, new_id, utc_now
from aca_service.db.connection import Database
from aca_service.web.leases import outlast_leases


@dataclass(frozen=True)
class Keyring:
    required: bool
    """True from the making of the first key."""
    valid: dict[str, Key]
    """The keys not revoked, by digest."""


def digest_of(secret: bytes) -> str:
    # A key has 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret).hexdigest()


def create_key(db: Database, name: str, role: str) -> tuple[Key, str]:
    """The record, and the secret, which is stored nowhere."""
    secret = f"aca_{secrets.token_urlsafe(32)}"
    key = Key(id=new_id("key"), name=name, role=role, digest=digest_of(secret.encode()))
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


def load_keyring(db: Database) -> Keyring:
    keys = list_keys(db)
    return Keyring(bool(keys), {key.digest: key for key in keys if not key.revoked_at})
