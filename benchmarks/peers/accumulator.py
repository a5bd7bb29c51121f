"""AnonCreds with revocation. One registry is real, and the issuer's work is scaled from it."""

import gzip
from math import ceil
from pathlib import Path
from typing import Any

import anoncreds

from benchmarks.peers.model import ISSUER, TIME
from daykey.bench.figures import REPEATS, TICK_SECONDS, Contender, Figures, cpu_of, expect, timed
from daykey.bench.population import CLAIMS, SHOWN, Population

REGISTRY_SIZE = 10_000
_SCHEMA, _DEFINITION, _REGISTRY = (f"{ISSUER}/{name}" for name in ("schema", "keys", "registry"))


class AnonCreds:
    def __init__(self, folder: Path, registry_size: int = REGISTRY_SIZE) -> None:
        self._size = registry_size
        self._schema = anoncreds.Schema.create("licence", "1.0", ISSUER, list(CLAIMS))
        self._definition, self._private, self._key_proof = anoncreds.CredentialDefinition.create(
            _SCHEMA, self._schema, ISSUER, "1", "CL", support_revocation=True
        )
        # The library numbers credentials from 1, and keeps a place for 0.
        self._registry, self._registry_private = anoncreds.RevocationRegistryDefinition.create(
            _DEFINITION,
            self._definition,
            ISSUER,
            "1",
            "CL_ACCUM",
            registry_size + 1,
            tails_dir_path=str(folder),
        )
        self._link_secret = anoncreds.create_link_secret()
        self._none_revoked = anoncreds.RevocationStatusList.create(
            self._definition, _REGISTRY, self._registry, self._registry_private, ISSUER, True, TIME
        )

    def measure(self, population: Population) -> Figures:
        places = range(1, min(self._size, population.size) + 1)
        gone = [place for place in places if place - 1 in population.restricted] or [places[-1]]
        place = next(place for place in places if place not in gone)
        valid, revoked = self._issue(place), self._issue(gone[0])
        statuses = self._revoke(self._none_revoked, gone)
        published = gzip.compress(statuses.to_json().encode())

        witness_seconds, witness = cpu_of(lambda: self._witness(valid, statuses))
        requests = [self._request() for _ in range(REPEATS)]
        present_seconds, shown = timed(lambda asked: self._present(valid, witness, asked), requests)
        check_seconds, answers = timed(
            lambda pair: self._check(*pair, statuses), zip(shown, requests, strict=True)
        )
        expect("AnonCreds, for a valid credential,", answers, "valid")
        expect("AnonCreds, for a revoked credential,", [self._answer(revoked, statuses)], "revoked")
        change_seconds, changed = cpu_of(lambda: self._revoke(statuses, [place]))
        expect("AnonCreds, after a change,", [self._answer(valid, changed)], "revoked")

        registries = ceil(population.size / self._size)
        return Figures(
            day_cpu_seconds=change_seconds * registries,
            day_storage_bytes=len(published) * registries,
            verifier_bytes=len(published),
            holder_bytes=len(published),
            presentation_bytes=len(shown[0]),
            anonymity_set=len(places),
            present_seconds=present_seconds,
            check_seconds=check_seconds,
            delay_seconds=TICK_SECONDS + change_seconds,
            calculated=("day_cpu_seconds", "day_storage_bytes", "delay_seconds"),
            details={
                "tails_bytes": Path(self._registry.tails_location).stat().st_size,
                "first_witness_seconds": witness_seconds,
            },
        )

    def contender(self) -> Contender:
        valid, statuses = self._issue(1), self._revoke(self._none_revoked, [2])
        witness, request = self._witness(valid, statuses), self._request()
        return Contender(
            lambda: self._present(valid, witness, request),
            lambda shown: self._check(shown, request, statuses),
        )

    def _issue(self, place: int) -> Any:
        offer = anoncreds.CredentialOffer.create(_SCHEMA, _DEFINITION, self._key_proof)
        request, blinding = anoncreds.CredentialRequest.create(
            "holder", None, self._definition, self._link_secret, "default", offer
        )
        revocation = anoncreds.CredentialRevocationConfig(
            self._registry, self._registry_private, self._none_revoked, place
        )
        issued = anoncreds.Credential.create(
            self._definition, self._private, offer, request, CLAIMS, None, revocation
        )
        return issued.process(blinding, self._link_secret, self._definition, self._registry)

    def _revoke(self, statuses: Any, places: list[int]) -> Any:
        return statuses.update(
            self._definition, self._registry, self._registry_private, None, places, TIME
        )

    def _witness(self, credential: Any, statuses: Any) -> Any:
        return anoncreds.CredentialRevocationState.create(
            self._registry, statuses, credential.rev_reg_index, self._registry.tails_location
        )

    def _request(self) -> Any:
        return anoncreds.PresentationRequest.load(
            {
                "name": "check",
                "version": "1.0",
                "nonce": anoncreds.generate_nonce(),
                "requested_attributes": {name: {"name": name} for name in SHOWN},
                "non_revoked": {"from": TIME, "to": TIME},
            }
        )

    def _present(self, credential: Any, witness: Any, request: Any) -> str:
        chosen = anoncreds.PresentCredentials()
        chosen.add_attributes(credential, *SHOWN, timestamp=TIME, rev_state=witness)
        presentation = anoncreds.Presentation.create(
            request,
            chosen,
            {},
            self._link_secret,
            {_SCHEMA: self._schema},
            {_DEFINITION: self._definition},
        )
        return str(presentation.to_json())

    def _check(self, shown: str, request: Any, statuses: Any) -> str:
        holds = anoncreds.Presentation.load(shown).verify(
            request,
            {_SCHEMA: self._schema},
            {_DEFINITION: self._definition},
            {_REGISTRY: self._registry},
            [statuses],
        )
        return "valid" if holds else "revoked"

    def _answer(self, credential: Any, statuses: Any) -> str:
        request = self._request()
        shown = self._present(credential, self._witness(credential, statuses), request)
        return self._check(shown, request, statuses)
