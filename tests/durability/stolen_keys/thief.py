"""A mock host of the tables and lists, which replays, withholds, and forges with ended keys."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from random import Random

from issuer_portal.actions.status_lists import LIST_SIZE, signed_list
from revoc_lib import HeldCredential, HttpTables, UnavailableError
from revoc_lib.credentials.formats import IssuedCredential, sign_credential
from revoc_lib.credentials.status_lists import ListEntry, sign_list
from revoc_lib.holder import credential_of
from revoc_lib.status.building import build_parts, seal_changes
from revoc_lib.status.commitments import commit
from revoc_lib.status.heads import (
    HEAD_LIFETIME,
    MAX_SEQUENCE,
    Head,
    HeadKind,
    SummaryHead,
    bound,
    head_path,
    read_own_head,
    read_own_summary_head,
)
from revoc_lib.status.preparing import Locker, Prepared, Roster, prepare_days
from revoc_lib.status.shape import Shape
from revoc_lib.status.summary.building import build_summary
from revoc_lib.status.summary.entries import Entries
from revoc_lib.status.summary.files import summary_files
from revoc_lib.trust.key_periods import ALWAYS, KeyPeriod
from revoc_lib.trust.signer import Signer
from tests.durability.stolen_keys.rules import DAY, MINUTE, Key, end_of

LIST = "status-lists/0"
SECOND = timedelta(seconds=1)
SMALL = Shape(check_bits=0, revocation_bits=0, cells=4, slots=4)


class StolenSigner(Signer):
    def check_usable(self, now):
        """A thief does not mind the certificate's dates."""


@dataclass(frozen=True)
class Tape:
    """What the issuer served at one moment, and which credentials were valid then."""

    at: datetime
    key: Key
    files: dict[str, bytes]
    valid: set[str]


class Thief:
    """It stands between the verifier and the real issuer. What it leaves alone goes through."""

    def __init__(self, stack, keys, random, monkeypatch):
        self.stack, self.keys, self.random = stack, keys, random
        self.tapes, self.lies = [], {}
        # Which heads are forged or read is drawn apart, and leaves a seed's events as they are.
        self.ways = Random(str(random.getstate()))
        self._forgeries = {}  # By their bytes: the key, and the day that it might get kept for.
        monkeypatch.setattr(HttpTables, "fetch", self._in_place_of(HttpTables.fetch))  # Lists too.

    def _in_place_of(self, honest_fetch):
        def fetch(client, url, max_bytes):
            path = url.removeprefix(f"{self.stack.urls['issuer']}/").removeprefix("tables/")
            if path not in self.lies:
                return honest_fetch(client, url, max_bytes)
            if self.lies[path] is None:
                raise UnavailableError("not_found", "The host withholds this.")
            if forgery := self._forgeries.get(self.lies[path]):
                key, days = forgery
                key.has_forged = True
                key.forged_days |= days
            return self.lies[path]

        return fetch

    def record(self, valid):
        tables = self.stack.path / "issuer/tables"
        found = (path for path in (tables / str(self.stack.now.date())).rglob("*"))
        files = {p.relative_to(tables).as_posix(): p.read_bytes() for p in found if p.is_file()}
        files[LIST] = signed_list(self.stack.issuer, 0).encode()
        self.tapes.append(Tape(self.stack.now, self.keys[-1], files, valid))

    def replay(self, tape, today):
        """Its heads are also offered as today's."""
        self.lies |= tape.files
        for kind in HeadKind:
            self.lies[head_path(today, kind)] = tape.files[head_path(tape.at.date(), kind)]

    def withhold(self, path):
        self.lies[path] = None

    def withhold_day(self, day, kinds=HeadKind):
        for kind in kinds:
            self.withhold(head_path(day, kind))

    def forge_head(self, key, day, now):
        """Over honest files, from before whatever happened later that day."""
        same_day = [tape for tape in self.tapes if tape.at.date() == day]
        tape = self.random.choice(same_day[:2] or self.tapes)
        self.lies |= {
            path: data
            for path, data in tape.files.items()
            if not path.endswith("head") and path != LIST
        }
        honest = read_own_head(tape.files[head_path(tape.at.date())])
        small = read_own_summary_head(tape.files[head_path(tape.at.date(), HeadKind.SUMMARY)])
        self._publish(key, now, self._varied(key, day, now, honest), small.build, small.entries)

    def forge_tables(self, key, day, now, helds, is_careful):
        """They restrict nobody. The holders help, with their seeds. Careful, it picks the
        head that is likeliest to pass, and otherwise any."""
        issuer = self.stack.issuer
        number = day.toordinal()
        listed = Roster.of((bytes.fromhex(h.id), h._seed, number, number, True) for h in helds)
        locker = Locker(issuer.authority.parameters, issuer.settings.zone)
        ((_, made),) = prepare_days([day], lambda _: Prepared(), listed, [], locker)
        build, files = build_parts(day, made, SMALL)
        content = build_summary(made.live, lambda: [made.marks], {}).to_bytes()
        summary, more = summary_files(day, build.root, [content])
        self.lies |= files | more
        blank = Head(
            issuer=issuer.url,
            day=day,
            sequence=MAX_SEQUENCE,
            signed_at=min(now, key.until),
            expires_at=None if day < now.date() else now + HEAD_LIFETIME,
            final=day < now.date(),
            late=False,
            build=build,
            previous=None,
            changes=seal_changes([], []),
        )
        head = blank if is_careful else self._varied(key, day, now, blank)
        self._publish(key, now, head, summary, Entries.seal({}), is_careful)

    def _varied(self, key, day, now, draft):
        choose, store = self.random.choice, self.stack.issuer.ledger.store
        honest, following = store.head(day), store.head(day + DAY)
        numbers = [head.sequence + more for head in (honest, following) if head for more in (0, 1)]
        signed_at = self._time(key, now, min(end_of(day), now))
        is_final = (day < now.date()) != (self.random.random() < 0.2)
        return replace(
            draft,
            day=day,
            sequence=choose([MAX_SEQUENCE - day.day, choose([1, *numbers])]),
            signed_at=signed_at,
            expires_at=None if is_final else choose([signed_at, now]) + HEAD_LIFETIME,
            final=is_final,
            previous=choose([None, None, honest and honest.previous, self.random.randbytes(32)]),
        )

    def _publish(self, key, now, head, summary, entries, is_careful=False):
        """Both heads, or one beside the honest other, or one with the other withheld."""
        day, signed_at, signer = head.day, head.signed_at, self._signer(key, now)
        small = SummaryHead(**head.heading(), tables_head=b"", build=summary, entries=entries)
        forged = {one.kind: one.sign(signer) for one in bound(head, small)}
        if not is_careful and self.ways.random() < 0.5:
            del forged[other := self.ways.choice(list(HeadKind))]
            self.withhold_day(day, self.ways.choice([[], [other]]))
        is_in_period = key.can_date(signed_at) and head.final and end_of(day) <= signed_at
        may_count = key.seems_current(now) or (key.counts and is_in_period)
        for kind, lie in forged.items():
            self.lies[head_path(day, kind)] = lie
            self._forgeries[lie] = key, {day} if may_count else set()

    def forge_list(self, key, now):
        signed_at, uri = self._time(key, now, now), f"{self.stack.urls['issuer']}/{LIST}"
        self.lies[LIST] = sign_list(self._signer(key, now), uri, LIST_SIZE, {}, signed_at).encode()
        self._forgeries[self.lies[LIST]] = key, set()

    def forge_credential(self, key, now, like, signed_at=None):
        """It and its date. Nobody has restricted it, so honest tables and lists call it valid."""
        terms, signed_at = credential_of(like).terms, signed_at or self._time(key, now, now)
        name, seed = self.random.randbytes(16), self.random.randbytes(32)
        if isinstance(terms.status, ListEntry):
            status = replace(terms.status, index=terms.status.index ^ 1)
        else:
            committed = commit(name, seed, terms.valid_from, terms.valid_until)
            status = replace(terms.status, credential_id=name, commitment=committed)
        signer, terms = self._signer(key, now), replace(terms, status=status)
        signed = sign_credential(signer, terms, {"family_name": "Forged"}, signed_at)
        key.has_forged = True
        keys = {"holder_key": like._holder_key, "issuer_keys": [signer.key.public]}
        if isinstance(status, ListEntry):
            return HeldCredential.accept_ordinary(signed, **keys), signed_at
        keys |= {"root_key": like._root_key, "authority": self.stack.issuer.authority.parameters}
        return HeldCredential.accept(IssuedCredential(signed, seed), **keys), signed_at

    def _time(self, key, now, fitting):
        """One that fits the lie, or one on either side of an edge of the key's period."""
        edges = [key.until + more for more in (-SECOND, MINUTE, MINUTE + SECOND, 5 * MINUTE)]
        others = [key.since - 2 * MINUTE, key.since, now, now + MINUTE, now + 2 * DAY]
        return self.random.choice([*[fitting] * 9, *[key.until] * 3, *edges, *others])

    def _signer(self, key, now):
        """Its header vouches for every key, or disowns the honest one, or says nothing."""
        said = self.random.choice(
            [
                None,
                ALWAYS,
                KeyPeriod(until=now + 9 * DAY, retired=True),
                KeyPeriod(until=key.since, retired=True, disowned=True),
            ]
        )
        named = {other.signer.key.public.thumbprint: said for other in self.keys if said}
        return StolenSigner(key.signer.key, key.signer.chain, named)
