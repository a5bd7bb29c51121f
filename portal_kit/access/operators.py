"""The people who may sign in to an issuer or a verifier."""

import hmac
import secrets
from functools import partial

from sqlalchemy import ColumnElement, String, delete, func, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from portal_kit.access.operator_sessions import OperatorSession, OperatorSessions
from portal_kit.access.passwords import Stretching
from portal_kit.storage.database import Database
from portal_kit.wording.text import clean_text
from revoc_lib.values.encoding import Fields, to_cbor
from revoc_lib.values.errors import InputError, NotFoundError, RefusedError

FORMAT_VERSION = 1
WRONG_PASSWORDS_A_MINUTE = 10
_ATTEMPTS = "password attempts"


class OperatorBase(DeclarativeBase):
    pass


class Operator(OperatorBase):
    __tablename__ = "operators"

    name: Mapped[str] = mapped_column(String(64), primary_key=True)
    password: Mapped[bytes]
    # New with each password. A session that began under another stamp is over.
    stamp: Mapped[str] = mapped_column("session_id", String(64), unique=True)


def account_name(name: str) -> str:
    return clean_text(name.casefold(), field="name", label="The name", longest=64)


def _password_columns(password: str) -> dict[str, str | bytes]:
    stretching = Stretching()
    stored = {"v": FORMAT_VERSION, **stretching.to_fields(), "hash": stretching.key(password)}
    return {"password": to_cbor(stored), "stamp": secrets.token_hex(16)}


def _unknown(name: str) -> NotFoundError:
    return NotFoundError("unknown_operator", f"There is no operator '{name}'.")


class Operators:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._sessions = OperatorSessions(database.shared)

    def names(self) -> list[str]:
        with self.database.session() as session:
            return list(session.scalars(select(Operator.name).order_by(Operator.name)))

    def add(self, name: str, password: str) -> str:
        """Add an operator. The caller has judged the password's strength."""
        name = account_name(name)
        operator = Operator(name=name, **_password_columns(password))
        try:
            with self.database.session() as session:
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
        with self.database.lock("operators"), self.database.session() as session:
            removed = session.scalar(
                delete(Operator).where(Operator.name == name).returning(Operator.name)
            )
            if removed is None:
                raise _unknown(name)
            if not session.scalar(select(func.count()).select_from(Operator)):
                raise InputError(
                    "last_operator", "The last operator cannot be removed. Add another first."
                )
        return name

    def set_password(self, name: str, password: str) -> str:
        """This ends all of their sessions. The caller has judged the password's strength."""
        name = account_name(name)
        self._replace_password(name, password)
        return name

    def change_password(self, session: OperatorSession, current: str, new: str) -> OperatorSession:
        """Returns a session in place of all that have now ended."""
        self.confirm(session, current, field="current")
        # By stamp, so that it cannot undo a reset that was made in the meantime.
        stamp = self._replace_password(session.name, new, Operator.stamp == session.stamp)
        return self._sessions.start(session.name, stamp)

    def _replace_password(self, name: str, password: str, *only_if: ColumnElement[bool]) -> str:
        change = update(Operator).where(Operator.name == name, *only_if)
        change = change.values(**_password_columns(password))
        with self.database.session() as session:
            if (stamp := session.scalar(change.returning(Operator.stamp))) is None:
                raise _unknown(name)
        return str(stamp)

    def authenticate(self, name: str, password: str) -> OperatorSession:
        """Start a session."""
        if (operator := self._with_password(account_name(name), password)) is None:
            raise RefusedError(
                "wrong_password", "The name or the password is wrong. Try again.", field="password"
            )
        return self._sessions.start(operator.name, operator.stamp)

    def confirm(self, session: OperatorSession, password: str, *, field: str) -> None:
        """Guesses count by session, since a copied cookie can come from any address."""
        attempts = partial(self.database.shared.hit, _ATTEMPTS, session.key, 60)
        if attempts() > WRONG_PASSWORDS_A_MINUTE:
            raise RefusedError(
                "too_many_attempts",
                "Too many attempts. Wait a minute, then try again.",
                field=field,
            )
        if self._with_password(session.name, password) is None:
            raise RefusedError("wrong_password", "Your password is wrong. Try again.", field=field)
        attempts(amount=-1)

    def _with_password(self, name: str, password: str) -> Operator | None:
        if (operator := self._find(name)) is None:
            Stretching().key(password)  # So that an unknown name takes as long as a known one.
            return None
        stored = Fields.from_cbor(operator.password, "stored password")
        stored.require_version(FORMAT_VERSION)
        typed = Stretching.read(stored).key(password)
        return operator if hmac.compare_digest(typed, stored.sized("hash", 32)) else None

    def _find(self, name: str) -> Operator | None:
        with self.database.session() as session:
            return session.get(Operator, name)

    def resume(self, session_id: str) -> OperatorSession | None:
        if (found := self._sessions.find(session_id)) is None:
            return None
        operator = self._find(found.name)
        return found if operator and operator.stamp == found.stamp else None

    def sign_out(self, session: OperatorSession) -> None:
        self._sessions.end(session.session_id)
