"""The parts of `init` that concern the key authority: dealing its shares, and pinning it."""

from collections.abc import Sequence
from pathlib import Path

import daykey.data
import key_authority.service
from daykey.commands.inputs import read_file
from daykey.invocation import Run
from portal_kit.settings import Site
from revoc_lib import InputError, RefusedError, SigningKey
from revoc_lib.hibe.shares import KeyShare
from revoc_lib.net.discovery import AuthorityProfile, fetch_authority
from revoc_lib.values.addresses import normal_address
from wallet_app.actions.root_keys import fetch_root_key

SHARES_FOLDER = "shares"
_MAX_SHARE_BYTES = 1024 * 1024


def deal_shares(run: Run, threshold: int, sites: Sequence[Site]) -> None:
    folders = key_authority.service.initialise_shared(
        run.data.path / SHARES_FOLDER, threshold, sites
    )
    profile = key_authority.service.open_authority(folders[0] / "authority").profile
    servers = [{"url": s.url, "data": folder} for s, folder in zip(sites, folders, strict=True)]
    run.report(
        {
            "role": "authority",
            "threshold": threshold,
            "servers": servers,
            "fingerprints": {"authority": profile.parameters.fingerprint},
        },
        f"Dealt {len(sites)} shares, of which any {threshold} make a key. "
        "The whole secret was not kept.",
        *(f"  {server['url']}: {server['data']}" for server in servers),
        f"The authority's fingerprint: {profile.parameters.fingerprint}",
        f"Move each folder to its own host, and leave no copy here: {threshold} of them together "
        "are the whole secret.",
        "There, behind a TLS proxy or on loopback: daykey serve authority --data FOLDER",
        "Or, for TLS of its own: daykey init authority --share FOLDER --tls-cert PEM --tls-key PEM",
    )


def read_share(folder: Path) -> KeyShare:
    file = key_authority.service.share_file(folder / "authority")
    if not file.is_file():
        raise InputError(
            "no_share",
            f"{folder} holds no share. Name a folder that dealing made, such as "
            f"{SHARES_FOLDER}/server-1.",
        )
    return KeyShare.from_bytes(read_file(file, _MAX_SHARE_BYTES))


def authority_to_pin(run: Run, url: str | None, fingerprint: str | None) -> AuthorityProfile:
    local = run.data.folder("authority")
    if url is not None:
        profile = fetch_authority(normal_address(url))
    elif local.exists():
        profile = key_authority.service.open_authority(local.path).profile
    else:
        raise InputError(
            "usage",
            "An issuer needs a key authority. Give --authority URL (of any one server, if it has "
            "several), or run 'daykey init authority' in this data folder first.",
        )
    if fingerprint not in (None, profile.parameters.fingerprint):
        raise RefusedError(
            "wrong_fingerprint",
            f"The authority's fingerprint is {profile.parameters.fingerprint}, "
            "not the one that you gave. Nothing was made.",
        )
    if url is not None and profile.roster is None:
        _check_it_is_whole(profile)
    return profile


def _check_it_is_whole(profile: AuthorityProfile) -> None:
    """A server that hid its roster would show the right fingerprint, and lock every holder out."""
    try:
        fetch_root_key(profile, SigningKey.generate(), daykey.data.real_time(), None)
    except RefusedError as error:
        raise RefusedError(
            "wrong_key",
            f"{profile.url} calls itself a whole key authority, but its trial key is false. "
            "If it is one of several servers, name another. Nothing was made.",
        ) from error


def describe_pinned(profile: AuthorityProfile) -> list[str]:
    if profile.roster is None:
        return []
    urls = ", ".join(server.url for server in profile.roster.servers)
    return [f"Wallets will need any {profile.roster.threshold} of these key servers: {urls}"]
