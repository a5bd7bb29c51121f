"""The audit's shortcuts, against comparing every pair of heads of both kinds."""

from dataclasses import replace
from itertools import combinations
from random import Random

from revoc_lib.status.heads import (
    HeadKind,
    head_path,
    read_own_head,
    read_own_summary_head,
)
from revoc_lib.status.summary.entries import Entries
from revoc_lib.verification.audit.comparing import Comparison, without_changes
from revoc_lib.verification.decision.conflicts import Rule, SignedHead, conflict_between
from tests.support.scene import ISSUER, Scene, day


def bases():
    scene = Scene()
    scene.issue()
    main, small = (
        scene.issuer.fetch(f"{ISSUER}/tables/{head_path(day(0), kind)}", 10**6) for kind in HeadKind
    )
    return read_own_head(main), read_own_summary_head(small)


def history(rng, main, small):
    """Some of an honest issuer's heads, with a few lies, in any order."""
    heads, previous, entries = [], None, Entries.seal({})

    def sign(head):
        heads.append(SignedHead(head, rng.randbytes(32), None, b""))
        return heads[-1]

    def sign_both(before, **said):
        own = replace(small, entries=entries, previous_summary=before, **said)
        head = sign(replace(main, summary=own.content_digest(), **said))
        sign(replace(own, tables_head=head.digest))
        return head.digest, own.content_digest()

    before = None
    for number in range(6):
        is_final = bool(number % 2)
        said = {"day": day(number // 2), "sequence": 2 * number + 2, "final": is_final}
        digests = sign_both(before, **said, previous=previous)
        previous, before = digests if is_final else (previous, before)
    for _ in range(rng.randrange(4)):
        true = rng.choice(heads).head
        name, value = rng.choice(
            [
                ("day", day(rng.randrange(3))),
                ("sequence", rng.randrange(1, 14)),
                ("final", not true.final),
                ("previous", rng.choice([None, bytes(32), rng.choice(heads).digest])),
                ("late", true.late),  # The same fields in another payload.
            ]
        )
        said = true.heading() | {"sequence": rng.choice([true.sequence] * 2 + [true.sequence + 1])}
        if rng.random() < 0.5:
            sign_both(
                rng.choice([None, bytes(32), rng.choice(heads).summary_digest]),
                **said | {name: value},
            )
        else:
            sign(replace(true, **said | {name: value}))
    return rng.sample(heads, rng.randrange(2, len(heads) + 1))


def test_every_pair_in_conflict_puts_a_day_in_doubt_and_nothing_else_does():
    main, small = bases()
    rules, sound = set(), 0
    for seed in range(1500):
        heads, comparison = history(Random(seed), main, small), Comparison()
        for signed in heads:
            comparison.add(without_changes(signed))
        every = list(filter(None, (conflict_between(*pair) for pair in combinations(heads, 2))))
        in_doubt = {on for conflict in comparison.conflicts for on in conflict.days}
        assert in_doubt <= {on for conflict in every for on in conflict.days}, seed
        assert all(in_doubt.intersection(conflict.days) for conflict in every), seed
        rules.update(conflict.rule for conflict in comparison.conflicts)
        sound += not every
    assert (rules, sound > 300) == (set(Rule), True)
