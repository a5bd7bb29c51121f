"""Tokens with which programs call an issuer's or a verifier's API."""

import hashlib
import secrets

from sqlalchemy import String, bindparam, delete, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Mapped, mapped_column

from portal_kit.access.operators import OperatorBase, account_name
from portal_kit.storage.database import Database
from revoc_lib.values.errors import InputError, NotFoundError


class TokenRow(OperatorBase):
    __tablename__ = "api_tokens"

    name: Mapped[str] = mapped_column(String(64), primary_key=True)
    digest: Mapped[str] = mapped_column(String(64), unique=True)


_NAME = select(TokenRow.name).where(TokenRow.digest == bindparam("digest"))


def token_digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


class Tokens:
    def __init__(self, database: Database) -> None:
        self._database = database

    def names(self) -> list[str]:
        with self._database.session() as session:
            return list(session.scalars(select(TokenRow.name).order_by(TokenRow.name)))

    def add(self, name: str) -> str:
        """The token. Only its hash is kept."""
        token = f"dk1_{secrets.token_urlsafe(32)}"
        try:
            with self._database.session() as session:
                session.add(TokenRow(name=account_name(name), digest=token_digest(token)))
        except IntegrityError as error:
            raise InputError(
                "name_taken", "There is already a token of that name. Choose another."
            ) from error
        return token

    def remove(self, name: str) -> None:
        removing = delete(TokenRow).where(TokenRow.name == account_name(name))
        with self._database.session() as session:
            if session.scalar(removing.returning(TokenRow.name)) is None:
                raise NotFoundError("unknown_token", "There is no token of that name.")

    def name_of(self, token: str) -> str | None:
        found = self._database.lookups.rows(_NAME, digest=token_digest(token))
        return found[0][0] if found else None
