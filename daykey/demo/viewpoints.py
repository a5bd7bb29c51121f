"""One real presentation, as the issuer, the verifier and the public each see it."""

from dataclasses import dataclass

from daykey.demo.samples import PASSWORD
from daykey.demo.stage import Stage
from issuer_portal.actions.overview import overview
from revoc_lib.status import parts
from revoc_lib.status.day_values import TAG_BYTES
from revoc_lib.status.heads import Head, head_path, read_own_head
from revoc_lib.status.shape import PartKind
from revoc_lib.values.encoding import chunks
from verifier_portal.actions.checking import Check, check
from wallet_app.actions import cards, sharing
from wallet_app.service import DEFAULT_WALLET


@dataclass(frozen=True)
class Viewpoints:
    check: Check
    credentials: int
    head: Head
    tags: list[bytes]
    cells: list[bytes]


def sample_presentation(stage: Stage) -> str:
    vault, now = stage.wallets.vaults.unlock(DEFAULT_WALLET, PASSWORD), stage.wallets.clock()
    card = cards.find_card(vault, stage.samples["conditioned"])
    claims = ["family_name", "categories"]
    plan = sharing.plan_share(card, stage.verifier.site.url, "-1..+1", claims, now)
    return sharing.make_share(vault, plan, now).presentation or ""


def viewpoints(stage: Stage, presentation: str) -> Viewpoints:
    checked = check(stage.verifier, presentation, deposit=True)
    tables, day = stage.issuer.ledger.store, stage.issuer.ledger.latest_public_day()
    head = read_own_head(tables.read(head_path(day)) or b"")

    def content(kind: PartKind) -> bytes:
        data = tables.read(parts.part_path(day, head.build.root, kind, 0)) or b""
        return parts.verified_content(data, head.build, kind, 0)

    shape = head.build.shape
    return Viewpoints(
        check=checked,
        credentials=overview(stage.issuer).collected,
        head=head,
        tags=sorted([*chunks(content(PartKind.CHECK), TAG_BYTES), *head.changes.tags]),
        cells=parts.cells_in_slots(content(PartKind.REVOCATION), shape, range(shape.slots)),
    )
