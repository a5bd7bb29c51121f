"""Giving and taking access to an issuer or a verifier, from a page or a command."""

from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy.exc import DatabaseError

from portal_kit.access.operator_sessions import OperatorSession
from portal_kit.access.operators import Operators
from portal_kit.access.tokens import Tokens
from revoc_lib.values.errors import DaykeyError, UnavailableError

_NEW_PASSWORD = "changed the password of"  # noqa: S105  # Words for the audit log.


@dataclass(frozen=True)
class Accounts:
    """A change is made first and recorded afterwards, so `require_log` is asked before it."""

    operators: Operators
    tokens: Tokens
    require_log: Callable[[], None] = lambda: None
    record: Callable[[str, str, str], None] = lambda actor, action, name: None

    def add_operator(self, actor: str, name: str, password: str) -> str:
        self.require_log()
        self._note(actor, "added operator", name := self.operators.add(name, password))
        return name

    def remove_operator(self, actor: str, name: str) -> str:
        self.require_log()
        self._note(actor, "removed operator", name := self.operators.remove(name))
        return name

    def set_password(self, actor: str, name: str, password: str) -> str:
        self.require_log()
        self._note(actor, _NEW_PASSWORD, name := self.operators.set_password(name, password))
        return name

    def change_password(self, session: OperatorSession, current: str, new: str) -> OperatorSession:
        self.require_log()
        started = self.operators.change_password(session, current, new)
        self._note(started.name, _NEW_PASSWORD, started.name)
        return started

    def add_token(self, actor: str, name: str) -> str:
        self.require_log()
        token = self.tokens.add(name)
        self._note(actor, "added API token", name)
        return token

    def remove_token(self, actor: str, name: str) -> None:
        self.require_log()
        self.tokens.remove(name)
        self._note(actor, "removed API token", name)

    def _note(self, actor: str, action: str, name: str) -> None:
        try:
            self.record(actor, action, name)
        except (DaykeyError, OSError, DatabaseError) as error:
            raise UnavailableError(
                "storage_failed",
                "The change was made, but it could not be entered in the audit log. Check the "
                "disk of the database and of the journal.",
            ) from error
