"""The commands that keep the verifier's trust list."""

import sys
from pathlib import Path
from typing import Any

import click

from daykey.commands.inputs import INPUT_FILE, actor, read_file
from daykey.invocation import Run, options, plain, with_run
from portal_kit.api.verdict_json import iso
from portal_kit.wording.display import count_text
from revoc_lib import InputError, TrustAnchor
from revoc_lib.trust.key_periods import periods_to_json
from revoc_lib.trust.revocation_lists import MAX_REVOCATION_LIST_BYTES
from verifier_portal.actions import learning, revocation_lists, trusting
from verifier_portal.actions.revocation_lists import KeptList
from verifier_portal.actions.scoping import ScopeChoice
from verifier_portal.storage.models import KeysRow, Scoped

_scope_options = options(
    click.option(
        "--type", "types", metavar="TYPE", multiple=True, help="Or for this vct or doctype."
    ),
    click.option("--any-type", is_flag=True, help="Trust it for every type."),
    click.option(
        "--require-status/--no-require-status",
        default=None,
        help="Refuse a credential that shows no status.",
    ),
    click.option("--status-optional", metavar="TYPE", multiple=True, help="Except this type."),
    click.option("--list-hours", type=int, help="How old a status list may be."),
)


def _choice(status_optional: tuple[str, ...], **said: Any) -> ScopeChoice:
    if said["types"] and said["any_type"]:
        raise click.UsageError("Give --type, or else --any-type.")
    if status_optional and not said["require_status"]:
        raise click.UsageError("--status-optional goes with --require-status.")
    return ScopeChoice(
        status_optional=None if said["require_status"] is None else status_optional, **said
    )


def _scope_json(row: Scoped) -> dict[str, Any]:
    scope = row.scope
    return {
        "types": scope.types,
        "require_status": scope.require_status,
        "status_optional": list(scope.status_optional),
        "list_hours": (row.scope_fields or {}).get("list_hours"),
        "needs_review": row.needs_review,
    }


def _scope_text(row: Scoped) -> str:
    scope = row.scope
    types = "any" if scope.types is None else ", ".join(scope.types) or "none"
    review = " (not chosen: review it, with --type or --any-type)" * row.needs_review
    return (
        f"  Types: {types}{review}. A status is {'' if scope.require_status else 'not '}required."
    )


@click.command()
@click.argument("issuer_url")
@click.option("--fingerprint", "fingerprints", multiple=True, help="Once for each that it shows.")
@_scope_options
@click.option("--revive", is_flag=True, help="Overrule what it said before of its keys' ends.")
@with_run
def trust(
    run: Run, issuer_url: str, fingerprints: tuple[str, ...], revive: bool, **scope: Any
) -> None:
    """Trust an issuer and its key authority, once you have confirmed their fingerprints.

    A new issuer is trusted for the types that it lists. One on the list keeps its types.
    """
    choice = _choice(**scope)
    with run.data.verifier() as service:
        candidate = trusting.look_up(issuer_url)
        shown = " ".join(f"--fingerprint={value}" for value in candidate.fingerprints)
        review = trusting.review(service, candidate)
        warning = "".join(f"{text}\n" for text in review.warnings)
        question = (
            f"{warning}{candidate.issuer.name} and its authority show: {shown}\n"
            "Compare these with the ones that the issuer gave you by another route."
        )
        if fingerprints:
            candidate.confirm(list(fingerprints))
        elif sys.stdin.isatty():
            click.confirm(f"{plain(question)} Are they the same?", abort=True, err=True)
        else:
            raise InputError("not_compared", f"{question} Then add them to the command.")
        row = trusting.trust(service, actor(), candidate, choice, revive=revive)
    run.report(
        {
            "issuer": row.identifier,
            "fingerprints": candidate.fingerprints,
            "dropped": review.dropped,
        }
        | _scope_json(row),
        f"{warning}{row.name} is now trusted.",
        _scope_text(row),
        *["  To overrule its earlier word, add --revive."] * bool(review.revived and not revive),
    )


@click.command()
@click.argument("issuer_url")
@with_run
def distrust(run: Run, issuer_url: str) -> None:
    """Take an issuer off the trust list."""
    with run.data.verifier() as service:
        row = trusting.distrust(service, issuer_url)
    run.report({"issuer": row.identifier}, f"{row.name} is no longer trusted.")


@click.command("list")
@with_run
def list_trusted(run: Run) -> None:
    """List the trusted issuers and roots, and the revocation lists."""
    with run.data.verifier() as service:
        rows, roots = trusting.trusted(service), trusting.anchors(service)
        heard, lists = learning.heard(service), revocation_lists.kept_lists(service)
    issuers = [
        {
            "name": row.name,
            "fingerprints": [key.thumbprint for key in row.keys],
            "authority": row.authority_fingerprint,
        }
        | _heard_json(heard[row.identifier])
        | _scope_json(row)
        for row in rows
    ]
    named = [{"fingerprint": r.fingerprint, "name": r.anchor.name} | _scope_json(r) for r in roots]
    lines = [f"{row.identifier}  {row.name}\n{_scope_text(row)}" for row in rows]
    lines += [f"{row.fingerprint}  {row.anchor.name}\n{_scope_text(row)}" for row in roots]
    run.report(
        {"issuers": issuers, "roots": named, "revocation_lists": list(map(_list_json, lists))},
        *lines or ["Nobody is trusted."],
        *map(_list_text, lists),
    )


@click.command("trust-root")
@click.argument("file", type=INPUT_FILE)
@_scope_options
@with_run
def trust_root(run: Run, file: Path, **scope: Any) -> None:
    """Trust every issuer that this root certificate certifies, by default for any type."""
    anchor, choice = TrustAnchor(read_file(file)), _choice(**scope)
    with run.data.verifier() as service:
        row = trusting.trust_anchor(service, actor(), anchor, choice)
    run.report(
        {"fingerprint": anchor.fingerprint} | _scope_json(row),
        f"Trusted {anchor.name}: {anchor.fingerprint}",
        _scope_text(row),
    )


@click.command("distrust-root")
@click.option("--fingerprint", required=True)
@with_run
def distrust_root(run: Run, fingerprint: str) -> None:
    """Take a root certificate off the trust list."""
    with run.data.verifier() as service:
        anchor = trusting.distrust_anchor(service, fingerprint)
    run.report({"fingerprint": anchor.fingerprint}, f"{anchor.name} is no longer trusted.")


def _list_json(kept: KeptList) -> dict[str, Any]:
    return {
        "id": kept.id,
        "authority": kept.list.issuer_name,
        "address": kept.address,
        "revoked": kept.list.count,
        "next_update": iso(kept.list.next_update),
        "problem": kept.problem,
    }


def _list_text(kept: KeptList) -> str:
    revoked = count_text(kept.list.count, "revoked certificate")
    return (
        f"{kept.id}  The list of {kept.list.issuer_name}: {revoked}. {kept.problem or ''}".strip()
    )


@click.command("add-crl")
@click.argument("source", metavar="FILE|URL")
@click.option("--ca", type=INPUT_FILE, help="Its signer's certificate, if that is no trusted root.")
@with_run
def add_crl(run: Run, source: str, ca: Path | None) -> None:
    """Apply a certificate revocation list. One from a URL is fetched again on a schedule."""
    if "://" not in source and not Path(source).is_file():
        raise click.UsageError("Give an address such as http://ca.example/list.crl, or a file.")
    data = source if "://" in source else read_file(Path(source), MAX_REVOCATION_LIST_BYTES)
    authority = TrustAnchor(read_file(ca)) if ca else None
    with run.data.verifier() as service:
        kept = revocation_lists.add_list(service, data, authority)
    run.report(_list_json(kept), _list_text(kept))


@click.command("remove-crl")
@click.argument("list_id", metavar="ID")
@with_run
def remove_crl(run: Run, list_id: str) -> None:
    """Stop applying a certificate revocation list."""
    with run.data.verifier() as service:
        removed = revocation_lists.remove_list(service, list_id)
    run.report({"id": list_id}, f"The list of {removed.issuer_name} is no longer applied.")


def _heard_json(keys: KeysRow) -> dict[str, Any]:
    return {
        "issuer": keys.issuer,
        "key_periods": periods_to_json(keys.periods)["keys"],
        "heard_at": iso(keys.heard_at),
        "problem": keys.problem,
        "needs_confirming": keys.asks_more,
    }


@click.command()
@with_run
def refresh(run: Run) -> int:
    """Learn of ended keys, and fetch revocation lists. A running verifier does this by itself.

    Exits with 4 if something could not be fetched, or an issuer must be confirmed again.
    """
    with run.data.verifier() as service:
        heard = learning.ask_issuers(service)
        revocation_lists.fetch_lists(service)
        lists = [kept for kept in revocation_lists.kept_lists(service) if kept.address]
    problems = [keys.problem or (learning.ASKS_MORE if keys.asks_more else None) for keys in heard]
    lines = [
        f"{k.issuer}  {said or 'Up to date.'}" for k, said in zip(heard, problems, strict=True)
    ]
    run.report(
        {
            "issuers": list(map(_heard_json, heard)),
            "revocation_lists": list(map(_list_json, lists)),
        },
        *[*lines, *map(_list_text, lists)] or ["There is nobody to ask."],
    )
    return 4 if any(problems) or any(kept.problem for kept in lists) else 0


COMMANDS = (trust, distrust, list_trusted, trust_root, distrust_root, add_crl, remove_crl, refresh)
