"""What a request ends in."""

import codecs
import re
from dataclasses import dataclass

from revoc_lib.values.errors import UnavailableError
from revoc_lib.verification.fetching.sources import UNREACHABLE


@dataclass(frozen=True)
class Answer:
    status: int
    body: bytes
    location: str | None

    @property
    def is_success(self) -> bool:
        return 200 <= self.status < 300

    @property
    def is_object(self) -> bool:
        """Whether it sets out to be a JSON object."""
        return self.body.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{")

    @property
    def summary(self) -> str:
        """For a message about an answer that should have been a JSON object."""
        if not self.is_success:
            return f"HTTP {self.status}"
        is_token = re.match(rb"eyJ[\w-]*\.", self.body)
        return "a signed or encrypted token, and no JSON" if is_token else "no JSON object"


class HungUpError(UnavailableError):
    """A server may close a kept connection just as a request goes out on it."""


def unreachable(who: str, kind: type[UnavailableError] = UnavailableError) -> UnavailableError:
    return kind(UNREACHABLE, f"{who} cannot be reached. Check the connection and try again.")
