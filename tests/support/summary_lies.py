"""An issuer that signs both heads of a day again, so that they still go with each other."""

from dataclasses import replace

from revoc_lib.status.heads import (
    HeadKind,
    bound,
    head_digest,
    head_path,
    read_own_head,
    read_own_summary_head,
)
from revoc_lib.status.summary.files import summary_files
from tests.support.lies import head_file, resigned


def small_file(stack, day):
    return stack.path / "issuer/tables" / head_path(day, HeadKind.SUMMARY)


def small_head(stack, day):
    return read_own_summary_head(small_file(stack, day).read_bytes())


def summary_file(stack, day):
    return stack.path / "issuer/tables" / small_head(stack, day).build.path(day, 0)


def sign_both(stack, day, in_summary=(), **changes):
    head = replace(read_own_head(head_file(stack, day).read_bytes()), **changes)
    small = replace(small_head(stack, day), **dict(in_summary) | head.heading())
    for file, one in zip((head_file, small_file), bound(head, small), strict=True):
        file(stack, day).write_bytes(one.sign(stack.issuer.keyring.signer()))


def drop_summary(stack, day):
    """The day as a Daykey without summaries would publish it. Returns its head's digest."""
    summary_file(stack, day).unlink()
    small_file(stack, day).unlink()
    head_file(stack, day).write_bytes(resigned(stack, day, summary=None))
    return head_digest(head_file(stack, day).read_bytes())


def split_summary(stack, day, count):
    """Sign the day's summary again in so many files, each of which is right for every id."""
    small = small_head(stack, day)
    content = small.build.verified(summary_file(stack, day).read_bytes(), 0).to_bytes()
    build, files = summary_files(day, small.build.folder, [content] * count)
    for path, data in files.items():
        (stack.path / "issuer/tables" / path).write_bytes(data)
    sign_both(stack, day, {"build": build})
