"""The three ways an operation fails, under one base."""

ADD_IF_KNOWN = " Add it only if you know it from elsewhere."  # For those who keep a trust list.


class DaykeyError(Exception):
    """A failure with a stable `code` for programs and a plain `message` for people.

    `field` names the input at fault, where there is one.
    """

    def __init__(self, code: str, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.field = field

    def __reduce__(self) -> tuple[object, ...]:
        """So that it can come back from another process."""
        return _blank, (type(self), self.message), vars(self)


def _blank(kind: type[DaykeyError], message: str) -> DaykeyError:
    return kind.__new__(kind, message)


class InputError(DaykeyError):
    """The caller asked for something that cannot be done as asked."""


class NotFoundError(InputError):
    """The caller named something that does not exist."""


class RefusedError(DaykeyError):
    """Something was checked and is not acceptable."""


class UnavailableError(DaykeyError):
    """Something could not be checked or done now. It may work later."""


def malformed(what: str, why: str) -> RefusedError:
    """For what was written wrongly, so that another copy would be no better."""
    return RefusedError("malformed", f"The {what} cannot be read: {why}.")


def damaged(what: str, why: str) -> RefusedError:
    """For what looks cut or changed on its way."""
    return RefusedError("malformed", f"The {what} is damaged: {why}. Ask for a new copy.")
