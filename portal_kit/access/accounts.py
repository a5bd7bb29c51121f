"""Giving and taking access to an issuer or a verifier, from a page or a command."""

from collections.abc import Callable
from dataclasses import dataclass

from portal_kit.access.operator_sessions import OperatorSession
from portal_kit.access.operators import Operators
from portal_kit.access.tokens import Tokens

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
        self.record(actor, "added operator", name := self.operators.add(name, password))
        return name

    def remove_operator(self, actor: str, name: str) -> str:
        self.require_log()
        self.record(actor, "removed operator", name := self.operators.remove(name))
        return name

    def set_password(self, actor: str, name: str, password: str) -> str:
        self.require_log()
        self.record(actor, _NEW_PASSWORD, name := self.operators.set_password(name, password))
        return name

    def change_password(self, session: OperatorSession, current: str, new: str) -> OperatorSession:
        self.require_log()
        started = self.operators.change_password(session, current, new)
        self.record(started.name, _NEW_PASSWORD, started.name)
        return started

    def add_token(self, actor: str, name: str) -> str:
        self.require_log()
        token = self.tokens.add(name)
        self.record(actor, "added API token", name)
        return token

    def remove_token(self, actor: str, name: str) -> None:
        self.require_log()
        self.tokens.remove(name)
        self.record(actor, "removed API token", name)
