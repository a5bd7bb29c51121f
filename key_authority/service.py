"""The authority's folder, and its one use case: a key against proof of possession."""

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from portal_kit.access.nonces import Nonces
from portal_kit.settings import Site
from portal_kit.storage.files import make_folder, write_atomically
from portal_kit.storage.folder import ServiceFolder
from revoc_lib import Authority
from revoc_lib.hibe.shares import KeyShare, deal
from revoc_lib.net.discovery import AuthorityProfile
from revoc_lib.openid.proofs import AUTHORITY_PROOF, verify_proof

_MASTER_FILE = "master.key"
_SHARE_FILE = "share.json"


@dataclass(frozen=True)
class AuthorityService:
    folder: ServiceFolder
    site: Site
    secret: Authority | KeyShare
    nonces: Nonces = field(default_factory=Nonces)

    @property
    def share(self) -> KeyShare | None:
        return self.secret if isinstance(self.secret, KeyShare) else None

    @property
    def profile(self) -> AuthorityProfile:
        roster = self.share.roster if self.share else None
        return AuthorityProfile(self.site.name, self.site.url, self.secret.parameters, roster)

    def key_for(self, proof_text: str) -> bytes:
        # The proof names this one server, so another server of the roster cannot pass it on.
        proof = verify_proof(proof_text, AUTHORITY_PROOF, self.site.url)
        self.nonces.spend(proof.nonce)
        return self.secret.issue_key(proof.key.thumbprint)


def initialise(path: Path, site: Site, share: KeyShare | None = None) -> None:
    """A whole new authority, or the server of a share."""
    name, secret = (_SHARE_FILE, share) if share else (_MASTER_FILE, Authority.generate())
    with ServiceFolder(path).creating(site.to_settings()) as draft:
        write_atomically(draft.private / name, secret.to_bytes())


def initialise_shared(path: Path, threshold: int, sites: Sequence[Site]) -> list[Path]:
    """A data folder under `path` for each site, all or none. The whole secret is never written."""
    shares = deal(Authority.generate(), threshold, [site.url for site in sites])
    ServiceFolder(path).require_unused()
    make_folder(path.parent)
    names = [f"server-{share.server.number}" for share in shares]
    draft = Path(tempfile.mkdtemp(dir=path.parent, prefix=".draft-"))
    try:
        for name, site, share in zip(names, sites, shares, strict=True):
            make_folder(draft / name)
            initialise(draft / name / "authority", site, share)
        if path.exists():
            path.rmdir()
        draft.rename(path)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return [path / name for name in names]


def share_file(path: Path) -> Path:
    return ServiceFolder(path).private / _SHARE_FILE


def open_authority(path: Path) -> AuthorityService:
    folder = ServiceFolder(path)
    settings = folder.settings()
    site = Site.read(settings)
    settings.finish()
    if not share_file(path).exists():
        whole = Authority((folder.private / _MASTER_FILE).read_bytes())
        return AuthorityService(folder, site, whole)
    share = KeyShare.from_bytes(share_file(path).read_bytes())
    if site.url != share.server.url:
        raise settings.error("url", f"must be {share.server.url}, for which its share was dealt")
    return AuthorityService(folder, site, share)
