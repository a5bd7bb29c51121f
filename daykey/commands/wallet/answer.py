"""Answering an OpenID4VP request or a desk code from the command line."""

import sys
from pathlib import Path
from typing import Any

import click

from daykey.commands.inputs import OUTPUT_FILE, pairs, usable_file_type
from daykey.commands.wallet.copies import REUSE_FLAG, low_warnings, suggesting_reuse
from daykey.commands.wallet.unlocking import WALLET_NAME, unlocked
from daykey.invocation import Run, plain, with_run
from portal_kit.storage.files import write_atomically
from portal_kit.wording.display import claim_text, days_text
from revoc_lib.holder import claims_revealed_by
from revoc_lib.openid.requests import Wish
from revoc_lib.values.day_lists import format_days
from wallet_app.actions import answering, sharing
from wallet_app.actions.choosing import stock_of, uses_of
from wallet_app.actions.links import link_parameters
from wallet_app.views.wording import extent, status_given


@click.command()
@click.argument("link")
@click.option("--share", "act", flag_value="share", help="Answer it. This cannot be taken back.")
@click.option("--decline", "act", flag_value="decline", help="Tell the verifier no.")
@click.option("--days", help="Grant only these of the days asked for. '' grants none.")
@click.option("--status-only", is_flag=True, help="Give no reasons, even if they are asked for.")
@click.option("--credential", "chosen", multiple=True, metavar="QUERY=ID", help="If several fit.")
@click.option("--out", type=OUTPUT_FILE, help="With --share: write a code, and send nothing.")
@click.option("--yes", is_flag=True, help="Share whatever the request asks, unseen.")
@REUSE_FLAG
@WALLET_NAME
@with_run
def answer(
    run: Run,
    link: str,
    act: str | None,
    days: str | None,
    status_only: bool,
    chosen: tuple[str, ...],
    out: Path | None,
    yes: bool,
    reuse: bool,
    name: str,
) -> None:
    """Show what a request or a desk code asks for. With --share or --decline, answer it.

    A desk code is answered by a code, so it needs --out. Nothing is sent for it.
    """
    file_type = usable_file_type(out) if out else ""
    with unlocked(run, name) as (vault, service):
        question = answering.read_question(service, vault, link)
        if act == "decline":
            onward = answering.decline(service, question)
            return run.report({"declined": True, "redirect_uri": onward}, "Declined.")
        result, lines = _described(question)
        if act != "share":
            how = "--share --out FILE" if question.is_desk_code else "--share or --decline"
            return run.report(result, *lines, f"To answer, run it again with {how}.")
        if question.is_desk_code and out is None:
            raise click.UsageError("A desk code is answered by a code. Add --out FILE.")
        # A verifier can serve another request each time, so what is shared is what was just shown.
        if not (yes or question.is_desk_code) and "request_uri" in link_parameters(link):
            if not sys.stdin.isatty():
                raise click.UsageError(
                    "This request can change. Share the 'link' that --json shows, or add --yes."
                )
            asked = "Share this, without reasons?" if status_only else "Share this?"
            click.confirm(plain("\n".join([*lines, asked])), abort=True, err=True)
        if out is not None and len(question.candidates) > 1:
            raise click.UsageError("One code holds one credential, and this asks for several.")
        fitting = [one.card for found in question.candidates.values() for one in found]
        with suggesting_reuse():
            shares = answering.make_answer(
                service,
                vault,
                question,
                pairs(chosen, "--credential"),
                days,
                reasons=not status_only,
                reuse=[card.id for card in fitting if reuse],
            )
        used = {c.id: c for c in fitting if any(s.card_id == c.id for s in shares.values())}
        history, now = uses_of(vault, used.values()), service.clock()
        low = [line for c in used.values() for line in low_warnings(c, stock_of(c, history, now))]
        onward = None if out else answering.send(service, question, shares)
    if out is not None:
        (share,) = shares.values()
        write_atomically(out, sharing.share_as_file(share, file_type))
    shared = {
        q: {"claims": s.claims, "days": format_days(s.days), "reasons": s.gives_reasons}
        for q, s in shares.items()
    }
    return run.report(
        {"shared": shared, "redirect_uri": onward, "file": out},
        *(f"Shared {s.card_name}, with {status_given(s)}." for s in shares.values()),
        *[f"Wrote {out}."] * (out is not None),
        *low,
    )


def _described(question: answering.Question) -> tuple[dict[str, Any], list[str]]:
    request, wish = question.request, question.request.wish
    if question.problem:
        raise question.problem
    assert isinstance(wish, Wish)
    distrust = request.asker.distrust
    fitting: dict[str, dict[str, Any]] = {query: {} for query in question.candidates}
    lines = [
        f"NOT VERIFIED. {distrust.message}" if distrust else "Trusted.",
        f"Who asks:      {request.asker.name}",
        f"Answer to:     {request.response_host}",
        f"Its reason:    {wish.purpose or 'none given'}",
        f"Status on:     {days_text(question.days, most=300) or 'no day'}",
    ]
    lines += [f"It asks for:   {extent(question.asks_for_reasons)}"] * bool(question.days)
    for query, found in question.candidates.items():
        for one in found:
            claims = fitting[query][one.card.id] = claims_revealed_by(one.held, one.places)
            lines.append(f"{query}={one.card.id} shows {claim_text(claims) or 'no claim'}")
            lines += ["  Its status can then be watched for ever."] * one.card.is_watchable
            lines += ["  It is outside its validity."] * (not one.is_current)
            lines += ["  It has no unused copy, so sharing it needs --reuse."] * bool(one.seen_by)
    result = {
        "verifier": request.asker.name,
        "trusted": distrust is None,
        "desk_code": question.is_desk_code,
        "response_uri": request.response_uri,
        "purpose": wish.purpose,
        "days": format_days(question.days),
        "reasons": question.asks_for_reasons,
        "credentials": fitting,
        "needs_reuse": [
            o.card.id for fits in question.candidates.values() for o in fits if o.seen_by
        ],
        "link": question.link,
    }
    return result, lines
