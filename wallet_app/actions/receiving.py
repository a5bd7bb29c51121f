"""Whether a credential is the one offered, and names only its issuer's public addresses.

Verifiers and the wallet fetch from those. An address of its own would show the issuer each check.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from urllib.parse import urlsplit

from revoc_lib import DaykeyError, HeldCredential, IssuedCredential, PublicKey, RefusedError
from revoc_lib.credentials.credential import Credential, TableEntry, UnverifiedCredential
from revoc_lib.credentials.formats import MDOC, read_issued
from revoc_lib.hibe.parameters import AuthorityParameters
from revoc_lib.holder import credential_of
from revoc_lib.net.discovery import AuthorityProfile, IssuerProfile, fetch_issuer
from revoc_lib.net.private_networks import Networks
from revoc_lib.net.well_known import NO_DOCUMENT
from revoc_lib.openid.configurations import Configuration
from revoc_lib.openid.offers import SEED_MEMBER
from revoc_lib.status.day_values import SEED_BYTES
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.encoding import Fields, one_line, quoted
from revoc_lib.values.errors import UnavailableError, malformed
from wallet_app.actions.collecting import credentials_in, last_day_in
from wallet_app.storage.items import Collection, CopyKey

_MOST_PARENTS = 4


def _traceable(why: str) -> RefusedError:
    return RefusedError(
        "traceable", f"{why}. The issuer could then see each check of it. Tell the issuer."
    )


def _parents(address: str) -> Iterator[str]:
    """The addresses above one, from its host down."""
    parts = urlsplit(address)
    steps = parts.path.rstrip("/").split("/")
    for count in range(1, len(steps))[:_MOST_PARENTS]:
        yield f"{parts.scheme}://{parts.netloc}{'/'.join(steps[:count])}"


@dataclass(frozen=True)
class Batch:
    copies: Sequence[HeldCredential]
    last_day: date | None


@dataclass
class Origin:
    """The issuer of an offer, as it describes itself to everyone."""

    address: str
    networks: Networks
    _profile: IssuerProfile | None = None

    @property
    def profile(self) -> IssuerProfile:
        self._profile = self._profile or fetch_issuer(self.address, self.networks)
        return self._profile

    def prepare(self) -> None:
        """Gets the keys early. They may be absent, since a certificate can stand for them."""
        try:
            _ = self.profile
        except DaykeyError as error:
            is_down = isinstance(error, UnavailableError) and error.code != NO_DOCUMENT
            if is_down or error.code == "unsupported_issuer":
                raise

    def key_authority(self) -> AuthorityProfile:
        """For day tables, once it is seen that the offer's address is the public one."""
        if self.profile.authority is None:
            raise malformed("issuer's jwt-vc-issuer document", "it has no 'day_tables'")
        for spelling in (self.address, self.profile.entry.identifier):
            if spelling.removesuffix("/") != (usual := normal_address(spelling)):
                raise _traceable(f"The issuer spells its address {spelling}, and not {usual}")
        own = {key.thumbprint for key in self.profile.entry.keys}
        for parent in _parents(self.address):
            keys: Sequence[PublicKey] = []
            with suppress(DaykeyError):
                keys = fetch_issuer(parent, self.networks).entry.keys
            if own.intersection(key.thumbprint for key in keys):
                raise _traceable(f"The offer is from {self.address}, an alias of {parent}")
        return self.profile.authority

    def receive(self, kind: Configuration, answer: Fields, secrets: Collection) -> Batch:
        """Each copy is checked as one credential is. They may come in any order."""
        keys = {key.holder_key.public.thumbprint: key for key in secrets.keys}
        authority = AuthorityParameters(secrets.authority) if secrets.authority else None
        sent = credentials_in(answer, len(keys))
        copies = [self._receive(kind, item, keys, authority) for item in sent]
        _check_is_one_batch(copies)
        return Batch(copies, last_day_in(answer))

    def _receive(
        self,
        kind: Configuration,
        sent: Fields,
        own: Mapping[str, CopyKey],
        authority: AuthorityParameters | None,
    ) -> HeldCredential:
        unverified = read_issued(text := sent.get("credential", str))
        self._check_issuer(unverified)
        claimed = unverified.without_checking()
        _check_is_as_offered(claimed, kind)
        # One that is bound to none of them is refused below.
        key = own.get(claimed.terms.holder.thumbprint) or next(iter(own.values()))
        if key.root_key is None or authority is None:
            keys = [unverified.chain.key] if unverified.chain else self._keys_for(unverified)
            return HeldCredential.accept_ordinary(text, holder_key=key.holder_key, issuer_keys=keys)
        keys = self._keys_for(unverified)  # Not a certificate's, which could be this holder's only.
        self._check_addresses(claimed)
        return HeldCredential.accept(
            IssuedCredential(text, sent.base64(SEED_MEMBER, SEED_BYTES)),
            holder_key=key.holder_key,
            root_key=key.root_key,
            authority=authority,
            issuer_keys=keys,
        )

    def _keys_for(self, credential: UnverifiedCredential) -> Sequence[PublicKey]:
        if self._profile and not credential.signed.is_signed_by(self._profile.entry.keys):
            self._profile = None  # It may have changed its key a moment ago.
        return self.profile.entry.keys

    def _check_issuer(self, credential: UnverifiedCredential) -> None:
        """It came from the issuer's own address, which is all that a wallet goes by."""
        claimed, own = credential.claimed_issuer, [self.address.removesuffix("/")]
        if credential.names_issuer and claimed.startswith("did:"):
            raise RefusedError(
                "unsupported_issuer",
                f"Its 'iss' is the DID {quoted(claimed)}, and Daykey knows issuers only by a web "
                "address or a certificate.",
            )
        if not credential.names_issuer:  # Its certificate stands for the issuer.
            if not claimed.lower().startswith(("http:", "https:")):
                return  # By a name, from which nothing is fetched.
            own += [*_parents(self.address), f"https://{urlsplit(self.address).hostname}"]
        if claimed.removesuffix("/") not in own:
            raise RefusedError(
                "wrong_issuer",
                f"It names the issuer {one_line(claimed, 200)}, and its offer is from {own[0]}.",
            )

    def _check_addresses(self, credential: Credential) -> None:
        terms, public = credential.terms, self.profile.entry
        assert isinstance(terms.status, TableEntry)
        for name, found, expected in (
            ("iss", terms.issuer, public.identifier),
            ("uri", terms.status.tables_url, public.tables_url),
        ):
            if found != expected:
                raise _traceable(
                    f"Its '{name}' is {one_line(found, 200)}, "
                    f"and the issuer's public one is {expected}"
                )
        if len(credential.payload["status"]) > 1:  # Other makers' verifiers would fetch that one.
            raise _traceable("It has a second 'status' beside its day tables")


def sort_of(held: HeldCredential) -> list[str]:
    """What all the copies of one card have in common."""
    return [held.format, held.credential_type, held.issuer, held.status_source, held.time_zone]


def _check_is_one_batch(copies: Sequence[HeldCredential]) -> None:
    def refused(why: str) -> RefusedError:
        return RefusedError("bad_batch", f"Its copies {why}. Tell the issuer.")

    if any(sort_of(held) != sort_of(copies[0]) for held in copies):
        raise refused("are not all of one type, issuer, time zone and kind of status")
    if len({credential_of(held).terms.holder.thumbprint for held in copies}) < len(copies):
        raise refused("repeat a key, by which verifiers could link them")
    if len({held.id for held in copies}) < len(copies):
        raise refused("repeat an id, by which verifiers could link them")


def _check_is_as_offered(credential: Credential, kind: Configuration) -> None:
    if (credential.format == MDOC) != (kind.format == MDOC):
        raise RefusedError(
            "wrong_type",
            f"It was offered as {kind.format}, and came as {credential.format}. Tell the issuer.",
        )
    if (found := credential.terms.credential_type) != kind.vct:
        name = "docType" if kind.format == MDOC else "vct"
        raise RefusedError(
            "wrong_type",
            f"Its '{name}' is {one_line(found, 200)}, and {one_line(kind.vct, 200)} was offered. "
            "Tell the issuer.",
        )
    if isinstance(credential.terms.status, TableEntry) != kind.has_day_tables:
        offered, sent = ("with", "without") if kind.has_day_tables else ("without", "with")
        raise RefusedError(
            "wrong_type", f"It was offered {offered} day tables, and came {sent}. Tell the issuer."
        )
