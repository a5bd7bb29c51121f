"""The authority's folder, and its one use case: a key against proof of possession."""

from dataclasses import dataclass, field
from pathlib import Path

from revoc_lib import Authority
from revoc_lib.credentials.proofs import AUTHORITY_PROOF, verify_proof
from revoc_lib.discovery import AuthorityProfile
from revoc_lib.web.files import write_atomically
from revoc_lib.web.folder import ServiceFolder
from revoc_lib.web.nonces import Nonces
from revoc_lib.web.settings import Site

_MASTER_FILE = "master.key"


@dataclass(frozen=True)
class AuthorityService:
    folder: ServiceFolder
    site: Site
    master: Authority
    nonces: Nonces = field(default_factory=Nonces)

    @property
    def profile(self) -> AuthorityProfile:
        return AuthorityProfile(self.site.name, self.site.url, self.master.parameters)

    def key_for(self, proof_text: str) -> bytes:
        proof = verify_proof(proof_text, AUTHORITY_PROOF, self.site.url)
        self.nonces.spend(proof.nonce)
        return self.master.issue_key(proof.key.thumbprint)


def initialise(path: Path, site: Site) -> None:
    with ServiceFolder(path).creating(site.to_settings()) as draft:
        write_atomically(draft.private / _MASTER_FILE, Authority.generate().to_bytes())


def open_authority(path: Path) -> AuthorityService:
    folder = ServiceFolder(path)
    settings = folder.settings()
    site = Site.read(settings)
    settings.finish()
    return AuthorityService(folder, site, Authority((folder.private / _MASTER_FILE).read_bytes()))
