"""The people who may sign in to an issuer or a verifier."""

import hmac
import secrets

from sqlalchemy import String, delete, func, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from revoc_lib.encoding import Fields, to_cbor
from revoc_lib.errors import InputError, NotFoundError, RefusedError
from revoc_lib.web.database import Database
from revoc_lib.web.passwords import Stretching
from revoc_lib.web.text import clean_text

FORMAT_VERSION = 1


class OperatorBase(DeclarativeBase):
    pass


class Operator(OperatorBase):
    __tablename__ = "operators"

    name: Mapped[str] = mapped_column(String(64), primary_key=True)
    password: Mapped[bytes]
    # Cookies hold this, so a removed operator's cookie never fits a later one of the same name.
    session_id: Mapped[str] = mapped_column(String(64), unique=True)


def account_name(name: str) -> str:
    return clean_text(name.casefold(), field="name", label="The name", longest=64)


class Operators:
    def __init__(self, database: Database) -> None:
        self._database = database

    def names(self) -> list[str]:
        with self._database.session() as session:
            return list(session.scalars(select(Operator.name).order_by(Operator.name)))

    def add(self, name: str, password: str) -> str:
        """Add an operator. The caller has judged the password's strength."""
        name = account_name(name)
        stretching = Stretching()
        stored = {"v": FORMAT_VERSION, **stretching.to_fields(), "hash": stretching.key(password)}
        operator = Operator(name=name, password=to_cbor(stored), session_id=secrets.token_hex(16))
        try:
            with self._database.session() as session:
                session.add(operator)
        except IntegrityError as error:
            raise InputError(
                "name_taken",
                f"There is already an operator '{name}'. Choose another.",
                field="name",
            ) from error
        return name

    def remove(self, name: str) -> str:
        name = account_name(name)
        # Locked, or two operators could remove each other at the same moment.
        with self._database.lock("operators"), self._database.session() as session:
            removed = session.scalar(
                delete(Operator).where(Operator.name == name).returning(Operator.name)
            )
            if removed is None:
                raise NotFoundError("unknown_operator", f"There is no operator '{name}'.")
            if not session.scalar(select(func.count()).select_from(Operator)):
                raise InputError(
                    "last_operator", "The last operator cannot be removed. Add another first."
                )
        return name

    def authenticate(self, name: str, password: str) -> Operator:
        with self._database.session() as session:
            operator = session.get(Operator, account_name(name))
        if operator is None:
            Stretching().key(password)  # So that an unknown name takes as long as a known one.
        else:
            stored = Fields.from_cbor(operator.password, "stored password")
            stored.require_version(FORMAT_VERSION)
            if hmac.compare_digest(Stretching.read(stored).key(password), stored.sized("hash", 32)):
                return operator
        raise RefusedError(
            "wrong_password", "The name or the password is wrong. Try again.", field="password"
        )

    def by_session(self, session_id: str) -> Operator | None:
        with self._database.session() as session:
            return session.scalar(select(Operator).where(Operator.session_id == session_id))
