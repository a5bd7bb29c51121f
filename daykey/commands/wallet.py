"""The holder's commands."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click

from daykey.commands.common import (
    OUTPUT_FILE,
    Run,
    pairs,
    require_writable,
    secret,
    shared_options,
    with_run,
)
from daykey.commands.verdicts import report_verdict
from revoc_lib.day_lists import format_days
from revoc_lib.holder import claims_revealed_by
from revoc_lib.web.display import claim_text, days_text
from revoc_lib.web.files import write_atomically
from wallet_app.actions import accepting, answering, cards, keeping, sharing
from wallet_app.service import DEFAULT_WALLET, WalletService, open_wallets
from wallet_app.storage.vault import Vault
from wallet_app.views.wording import readable_days

_ID = click.argument("card_id", metavar="ID")
_WALLET = click.option(
    "--wallet", "name", default=DEFAULT_WALLET, help=f"Its name. Default: {DEFAULT_WALLET}."
)


@click.group()
@shared_options
def wallet() -> None:
    """Accept and present credentials.

    The passphrase comes from a prompt or DAYKEY_PASSPHRASE.
    """


@contextmanager
def _unlocked(
    run: Run, name: str, *, create: bool = False
) -> Iterator[tuple[Vault, WalletService]]:
    """With no wallet yet, the first use makes one."""
    clock = run.data.clock("wallet")
    with closing(open_wallets(run.data.folder("wallet").path, clock)) as service:
        is_new = create or not service.vaults.any_exists()
        prompt = "A new wallet's passphrase" if is_new else "The wallet's passphrase"
        passphrase = secret("DAYKEY_PASSPHRASE", prompt, is_new=is_new)
        if is_new:
            yield keeping.create_wallet(service.vaults, name, passphrase), service
        else:
            yield service.vaults.unlock(name, passphrase), service


@wallet.command()
@_WALLET
@with_run
def create(run: Run, name: str) -> None:
    """Make another wallet."""
    with _unlocked(run, name, create=True) as (vault, _):
        run.report({"wallet": vault.name}, f"Made the wallet '{vault.name}'.")


@wallet.command()
@click.argument("offer")
@click.option("--tx-code", default="", metavar="CODE", help="The issuer's transaction code.")
@_WALLET
@with_run
def accept(run: Run, offer: str, tx_code: str, name: str) -> None:
    """Collect the credential of an offer link."""
    with _unlocked(run, name) as (vault, service):
        added = accepting.accept_offer(service, vault, offer, tx_code)
    watchable = any(card.held.status_source not in ("day_tables", "none") for card in added)
    run.report(
        {"id": added[0].id, "ids": [card.id for card in added]},
        *(f"Added {card.name} from {card.issuer_name}: {card.id}" for card in added),
        *["It has no day tables: whoever sees it once can watch its status for ever."] * watchable,
    )


@wallet.command("list")
@_WALLET
@with_run
def list_cards(run: Run, name: str) -> None:
    """List the credentials."""
    with _unlocked(run, name) as (vault, _):
        found = cards.all_cards(vault)
    listed = [
        {
            "id": card.id,
            "name": card.name,
            "issuer": card.held.issuer,
            "claims": card.held.claims,
            "valid_from": card.held.valid_from,
            "valid_until": card.held.valid_until,
        }
        for card in found
    ]
    lines = [f"{c.id}  {c.name}, {c.held.valid_from}..{c.held.valid_until}" for c in found]
    run.report({"credentials": listed}, *lines or ["The wallet is empty."])


@wallet.command()
@_ID
@click.option("--to", required=True, metavar="VERIFIER_URL")
@click.option("--days", help="As in today,+3,2027-01-01..2027-01-31. Default: today.")
@click.option("--claim", "claims", multiple=True, metavar="NAME", help="Default: none is shown.")
@click.option("--nonce", help="The verifier's nonce, if it gave one.")
@click.option("--out", required=True, type=OUTPUT_FILE, help="FILE.txt, FILE.png or FILE.pdf.")
@_WALLET
@with_run
def present(
    run: Run,
    card_id: str,
    to: str,
    days: str | None,
    claims: tuple[str, ...],
    nonce: str | None,
    out: Path,
    name: str,
) -> None:
    """Share claims and days with one verifier. This cannot be taken back."""
    file_type = out.suffix.lower().removeprefix(".")
    sharing.check_file_type(file_type)
    require_writable(out)
    with _unlocked(run, name) as (vault, service):
        now = service.clock()
        plan = sharing.plan_share(cards.find_card(vault, card_id), to, days, claims, now)
        share = sharing.make_share(vault, plan, now, nonce)
    write_atomically(out, sharing.share_as_file(share, file_type))
    run.report(
        {
            "file": out,
            "to": share.verifier,
            "claims": share.claims,
            "days": format_days(share.days),
        },
        f"Wrote {out}. It shows {', '.join(share.claims) or 'no claim'} to {share.verifier}, "
        f"with the status on: {readable_days(share)}.",
    )


@wallet.command()
@_ID
@_WALLET
@with_run
def status(run: Run, card_id: str, name: str) -> int:
    """Read today's status as a verifier would. The exit status is that of 'verify'."""
    with _unlocked(run, name) as (vault, service):
        return report_verdict(run, cards.own_status(service, cards.find_card(vault, card_id)))


@wallet.command()
@click.argument("link")
@click.option("--share", "act", flag_value="share", help="Answer it. This cannot be taken back.")
@click.option("--decline", "act", flag_value="decline", help="Tell the verifier no.")
@click.option("--days", help="Grant only these of the days asked for. '' grants none.")
@click.option("--credential", "chosen", multiple=True, metavar="QUERY=ID", help="If several fit.")
@click.option("--out", type=OUTPUT_FILE, help="With --share: write a code, and send nothing.")
@_WALLET
@with_run
def answer(
    run: Run,
    link: str,
    act: str | None,
    days: str | None,
    chosen: tuple[str, ...],
    out: Path | None,
    name: str,
) -> None:
    """Show what an OpenID4VP request asks for. With --share or --decline, answer it."""
    if out is not None:
        sharing.check_file_type(out.suffix.lower().removeprefix("."))
        require_writable(out)
    with _unlocked(run, name) as (vault, service):
        question = answering.read_question(service, vault, link)
        if act == "decline":
            onward = answering.decline(service, question)
            return run.report({"declined": True, "redirect_uri": onward}, "Declined.")
        if act != "share":
            return _show_question(run, question)
        if out is not None and len(question.candidates) > 1:
            raise click.UsageError("One code holds one credential, and this asks for several.")
        shares = answering.make_answer(
            service, vault, question, pairs(chosen, "--credential"), days
        )
        onward = None if out else answering.send(service, question, shares)
    if out is not None:
        (share,) = shares.values()
        write_atomically(out, sharing.share_as_file(share, out.suffix.lower().removeprefix(".")))
    shared = {q: {"claims": s.claims, "days": format_days(s.days)} for q, s in shares.items()}
    return run.report(
        {"shared": shared, "redirect_uri": onward},
        *(
            f"Shared {s.card_name}, with the status on: {readable_days(s)}."
            for s in shares.values()
        ),
    )


def _show_question(run: Run, question: answering.Question) -> None:
    if question.problem:
        raise question.problem
    asker = question.request.asker
    fitting = {
        query: {one.card.id: claims_revealed_by(one.card.held, one.places) for one in found}
        for query, found in question.candidates.items()
    }
    run.report(
        {
            "verifier": asker.name,
            "trusted": asker.distrust is None,
            "response_uri": question.request.response_uri,
            "days": format_days(question.days),
            "credentials": fitting,
        },
        f"{asker.name} asks. {asker.distrust.message if asker.distrust else 'It is trusted.'}",
        *(
            f"  {query}={card_id} would show: {claim_text(claims) or 'no claim'}"
            for query, found in fitting.items()
            for card_id, claims in found.items()
        ),
        f"Days: {days_text(question.days) or 'none'}. Add --share or --decline.",
    )
