"""A service's signing key, and the public halves and periods of those that it had before."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from itertools import pairwise
from pathlib import Path

from filelock import FileLock

from portal_kit.keys.certifying import PEM, ROOT_LIFETIME, SIGNER_LIFETIME, SmallAuthority
from portal_kit.settings import Site
from portal_kit.storage.files import PUBLIC, read_whole, write_atomically
from portal_kit.storage.folder import ServiceFolder
from portal_kit.wording.display import day_text
from revoc_lib.trust import key_periods
from revoc_lib.trust.certificates import Chain, TrustAnchor
from revoc_lib.trust.jose import PublicKey, SigningKey
from revoc_lib.trust.key_periods import ALWAYS, MAX_KEYS, KeyPeriod
from revoc_lib.trust.signer import Signer
from revoc_lib.values.encoding import Fields, to_json
from revoc_lib.values.errors import InputError, NotFoundError

FORMAT_VERSION = 2  # Version 1 has no periods.
WARN_BEFORE = timedelta(days=30)
_WHAT = "signing key file"


@dataclass
class _Keys:
    key: SigningKey
    history: list[tuple[PublicKey, Chain | None]]  # Oldest first, and the current one last.
    periods: dict[str, KeyPeriod]
    is_sparing: bool

    def to_bytes(self) -> bytes:
        entries = [{"jwk": k.to_jwk(), "x5c": c and c.to_x5c()} for k, c in self.history]
        stored = {"v": FORMAT_VERSION, "key": self.key.to_jwk(), "history": entries}
        stored |= {"sparing": True} if self.is_sparing else {}
        return to_json(stored | {key_periods.MEMBER: key_periods.periods_to_json(self.periods)})


@lru_cache(maxsize=8)
def _parse(data: bytes) -> _Keys:
    stored = Fields.from_json(data, _WHAT)
    if stored.get("v", int) != 1:
        stored.require_version(FORMAT_VERSION)
    entries = [Fields(entry, _WHAT) for entry in stored.list_of("history", dict)]
    history = [(PublicKey(entry.get("jwk", dict)), Chain.read(entry)) for entry in entries]
    key = SigningKey(stored.get("key", dict))
    if not history or history[-1][0].thumbprint != key.public.thumbprint:
        raise InputError(
            "damaged_data",
            "The signing key is not the newest in signing-keys.json. Restore it from a backup.",
        )
    stated, periods = key_periods.read_periods(stored), {}
    for public, _ in history:
        name = public.thumbprint
        periods[name] = replace(stated.get(name, ALWAYS), retired=name != key.public.thumbprint)
    return _Keys(key, history, periods, stored.optional("sparing", bool) is True)


@dataclass(frozen=True)
class Keyring:
    """It is read on each use, so a running service follows a change of key at once."""

    folder: ServiceFolder
    country: str | None = None  # An issuer's, for its certificates.

    @cached_property
    def _path(self) -> Path:
        return self.folder.private / "signing-keys.json"

    @property
    def _authority_path(self) -> Path:
        return self.folder.private / "ca.key"

    @property
    def root_path(self) -> Path:
        return self.folder.path / "ca.pem"

    def _read(self) -> _Keys:
        return _parse(read_whole(self._path))

    @contextmanager
    def _editing(self) -> Iterator[_Keys]:
        with FileLock(self.folder.private / "keys.lock"):
            kept = self._read()
            yield (keys := replace(kept, history=list(kept.history), periods=dict(kept.periods)))
            if keys != kept:
                write_atomically(self._path, keys.to_bytes())

    def signer(self) -> Signer:
        keys = self._read()
        earlier = {name: period for name, period in keys.periods.items() if period.retired}
        return Signer(keys.key, keys.history[-1][1], earlier, keys.is_sparing)

    def history(self) -> list[tuple[PublicKey, Chain | None]]:
        return self._read().history

    def periods(self) -> dict[str, KeyPeriod]:
        """Of every key, by fingerprint. The current one ends when its certificate does."""
        keys = self._read()
        name, chain = keys.key.public.thumbprint, keys.history[-1][1]
        current = replace(keys.periods[name], until=chain.valid_until if chain else None)
        return keys.periods | {name: current}

    def own_root(self) -> TrustAnchor | None:
        return TrustAnchor(self.root_path.read_bytes()) if self.root_path.exists() else None

    def make_authority(self, site: Site, now: datetime) -> SmallAuthority:
        """Its own small CA, made if it has none yet."""
        if not self._authority_path.exists():
            authority = SmallAuthority.generate(site.name, now, self.country)
            write_atomically(self.root_path, authority.root.public_bytes(PEM), PUBLIC)
            write_atomically(self._authority_path, authority.to_pem())
        return self._authority()

    def _authority(self) -> SmallAuthority:
        return SmallAuthority.from_pem(self._authority_path.read_bytes())

    def is_certified_elsewhere(self) -> bool:
        """Whether the current key's successor needs a certificate that this host cannot make."""
        if (chain := self.signer().chain) is None:
            return False
        return not (self._authority_path.exists() and self._authority().has_certified(chain))

    def certified_signer(self, site: Site, now: datetime, *, is_sparing: bool = False) -> Signer:
        """A new key under its own CA.

        A sparing one stands in for a bare key: it lasts as long as the root, and leaves the codes
        of other types small.
        """
        authority = self.make_authority(site, now)
        lifetime = ROOT_LIFETIME if is_sparing else SIGNER_LIFETIME
        signer = authority.new_signer(site.name, site.url, now, lifetime, self.country)
        return replace(signer, is_sparing=is_sparing)

    def change_key(self, site: Site, now: datetime, given: Signer | None = None) -> Signer:
        """Sign from now on with the given key, or a new one. The old private key is deleted."""
        if not self._path.exists():
            first = given or self._new_signer(site, now, None)
            keys = _Keys(first.key, [(first.key.public, first.chain)], {}, first.is_sparing)
            write_atomically(self._path, keys.to_bytes())
            return self.signer()
        with self._editing() as keys:
            self._succeed(keys, site, now, given)
        return self.signer()

    def _succeed(self, keys: _Keys, site: Site, now: datetime, given: Signer | None) -> None:
        if len(keys.history) >= MAX_KEYS:
            raise InputError("too_many_keys", f"A service can have had {MAX_KEYS} keys at most.")
        old, chain = keys.key.public.thumbprint, keys.history[-1][1]
        signer = given or self._new_signer(site, now, keys)
        if (new := signer.key.public.thumbprint) != old:  # Else only the certificate is renewed.
            if new in keys.periods:
                raise InputError(
                    "key_ended",
                    "That key was used before, and verifiers know that it has ended. "
                    "Give a certificate for a new key.",
                )
            now = max(now, keys.periods[old].since or now)  # The clock may be behind.
            until = min(now, chain.valid_until) if chain else now
            keys.periods[old] = replace(keys.periods[old], until=until, retired=True)
            keys.periods[new] = KeyPeriod(since=now)
        keys.key, keys.is_sparing = signer.key, signer.is_sparing
        keys.history.append((signer.key.public, signer.chain))

    def disown(self, name: str, site: Site, now: datetime, given: Signer | None = None) -> None:
        """If it is the current key, the given one or a new one takes its place."""
        with self._editing() as keys:
            if name not in keys.periods:
                raise NotFoundError(
                    "unknown_key", "This issuer has had no key of that fingerprint."
                )
            if given and given.key.public.thumbprint == name:
                raise InputError("key_ended", "That is the stolen key. Give a new one.")
            if given or name == keys.key.public.thumbprint:
                self._succeed(keys, site, now, given)
            keys.periods[name] = replace(keys.periods[name], disowned=True)

    def reach_back(self, moment: datetime) -> None:
        """Before the current key signs again what is dated earlier than itself."""
        with self._editing() as keys:
            period = keys.periods[name := keys.key.public.thumbprint]
            if period.since and moment < period.since:
                keys.periods[name] = replace(period, since=moment)

    def date_old_keys(self, replaced_at: Callable[[str], datetime]) -> None:
        """Give an end to keys from a file of version 1. The argument dates a key's successor."""
        if all(period.until for period in self.signer().earlier.values()):
            return
        with self._editing() as keys:
            for (key, chain), (successor, _) in pairwise(keys.history):
                period = keys.periods[key.thumbprint]
                if period.retired and not period.until and key.thumbprint != successor.thumbprint:
                    until = replaced_at(successor.thumbprint)
                    until = min(until, chain.valid_until) if chain else until
                    keys.periods[key.thumbprint] = replace(period, until=until)

    def _new_signer(self, site: Site, now: datetime, before: _Keys | None) -> Signer:
        """Of the same sort as the one before."""
        if before and self.is_certified_elsewhere():
            raise InputError(
                "usage", "Others know this service by its certificate. Give a new one with its key."
            )
        if self._authority_path.exists():
            return self.certified_signer(site, now, is_sparing=bool(before and before.is_sparing))
        return Signer(SigningKey.generate())

    def warning(self, now: datetime) -> str | None:
        chain = self.signer().chain
        if chain is None or chain.valid_until - now > WARN_BEFORE:
            return None
        ends = "ran out" if chain.valid_until < now else "runs out"
        return (
            f"The signing certificate {ends} on {day_text(chain.valid_until)}, and after that "
            f"nothing is signed. Renew it with: daykey change-key {self.folder.path.name}"
        )
