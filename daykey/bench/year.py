"""A year of tables whose parts have the size of a large issuer's, without its other parts.

A verifier reads one check part and one revocation part a day. So a second issuer has just the
credentials of one check part, and a few long documents fill as many cells as that revocation part
has. The real publisher makes every day of it, and no ciphertext is used twice.
"""

from daykey.bench import filling
from daykey.bench.checks import CheckCost, both_check_costs
from daykey.bench.figures import expect
from daykey.bench.population import KINDS, id_of
from daykey.bench.publishing import publish_days
from daykey.bench.rig import OPTIONS, temporary_rig
from issuer_portal.actions.publishing import publish
from issuer_portal.storage.models import Method
from revoc_lib import Kind
from revoc_lib.status.cells import CHUNK_BYTES
from revoc_lib.status.shape import SPARE_CELLS

_REPEATS = 5
_MOST_CELLS_A_DOCUMENT = 32
_BESIDE_THE_NOTE = 250  # Bytes of encryption and other members, to less than a cell.


def long_check_costs(
    option: Method, credentials: int, cells: int, days: int
) -> tuple[CheckCost, CheckCost]:
    """With reasons, and for the status only."""
    cells_each = min(_MOST_CELLS_A_DOCUMENT, cells // 8)
    # Each restricted sample takes a cell.
    documents = (cells - SPARE_CELLS - len(OPTIONS) * len(KINDS)) // cells_each
    count = max(documents, credentials if option is Method.CHECK_TABLE else 0)
    with temporary_rig() as rig:
        samples = rig.samples[option]
        # With one leading bit in common they cannot be split into parts.
        ids = (bytes([x[0] >> 1]) + x[1:] for x in map(id_of, range(count)))
        filling.add_credentials(rig.issuer, samples.valid.id, ids, named=False)
        note = "x" * (cells_each * CHUNK_BYTES - _BESIDE_THE_NOTE)
        revoked = samples.restricted[Kind.REVOKED].id
        filling.set_restricted(rig.issuer, {revoked: range(documents)}, note)
        publish_days(rig, days, workers=2)
        shape = publish(rig.issuer).build.shape
        expect("the year's shape", [(shape.part_count, shape.cells)], (2, cells))
        return both_check_costs(rig, samples, days, _REPEATS)


def bytes_with_summaries_of(size: int, cost: CheckCost) -> int:
    """This issuer's summaries are small, so each is counted as one of the large issuer's."""
    return sum(size if "/summary-" in url else own for url, own in cost.downloads)
