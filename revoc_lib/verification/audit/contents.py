"""The rules for a day's parts and summary, as far as someone without any day value can tell."""

from collections.abc import Iterator
from itertools import pairwise

from revoc_lib.status import parts
from revoc_lib.status.day_values import TAG_BYTES
from revoc_lib.status.heads import Head, SummaryHead
from revoc_lib.status.shape import MIN_CELLS_IN_PART, MIN_CREDENTIALS_IN_PART, PartKind, Shape
from revoc_lib.status.summary.building import SPLIT_BYTES
from revoc_lib.status.summary.entries import ENTRIES_STEP
from revoc_lib.status.summary.files import Summary, SummaryBuild
from revoc_lib.values.errors import RefusedError

_TELLS = "so a request tells the issuer too much about which credential is checked."
# Half of what may be split, less what a rung of the ladder and chance can take off.
MIN_SPLIT_FILE_BYTES = SPLIT_BYTES * 2 // 5


def head_findings(head: Head | SummaryHead) -> Iterator[tuple[str, str]]:
    if isinstance(head, Head):
        yield from _shape_findings(head.build.shape)
        return
    sealed = head.entries.sealed
    if not sealed or len(sealed) % ENTRIES_STEP or any(a >= b for a, b in pairwise(sealed)):
        said = (
            f"A summary head's entries are not padded to a multiple of {ENTRIES_STEP}, all "
            "different and sorted, so they can tell anyone how many statuses have changed."
        )
        yield "unpadded", said


def summary_findings(
    content: bytes, file_bytes: int, build: SummaryBuild
) -> Iterator[tuple[str, str]]:
    try:
        Summary.from_bytes(content)
    except RefusedError:
        yield "malformed_part", "A signed summary file is not two tables of the sizes it states."
        return
    if build.bits and file_bytes < MIN_SPLIT_FILE_BYTES:
        said = (
            f"The summary is split, with a file of under {MIN_SPLIT_FILE_BYTES:,} bytes, {_TELLS}"
        )
        yield "split_too_fine", said


def _shape_findings(shape: Shape) -> Iterator[tuple[str, str]]:
    if shape.revocation_bits and shape.cells < MIN_CELLS_IN_PART:
        said = f"The revocation table has parts of under {MIN_CELLS_IN_PART} cells, {_TELLS}"
        yield "split_too_fine", said
    elif shape.revocation_bits > shape.check_bits:
        said = (
            "The revocation table is split finer than the check table. That is allowed among "
            "credentials with a commitment, which an audit cannot count."
        )
        yield "uncounted_split", said


def content_findings(content: bytes, shape: Shape, kind: PartKind) -> Iterator[tuple[str, str]]:
    if kind is PartKind.REVOCATION:
        try:
            parts.cells_in_slots(content, shape, ())
        except RefusedError:
            yield "malformed_part", "A signed revocation part does not have its head's shape."
        return
    tags = (content[start : start + TAG_BYTES] for start in range(0, len(content), TAG_BYTES))
    if len(content) % TAG_BYTES or any(left >= right for left, right in pairwise(tags)):
        yield "malformed_part", "A signed check part is not a sorted list of different tags."
    elif shape.check_bits and len(content) < MIN_CREDENTIALS_IN_PART * TAG_BYTES:
        said = f"The check table has a part of under {MIN_CREDENTIALS_IN_PART} tags, {_TELLS}"
        yield "split_too_fine", said
