"""The Merkle tree over a day's parts."""

import hashlib
from collections.abc import Sequence

from revoc_lib.values.encoding import label

HASH_BYTES = 32
_EMPTY = bytes(HASH_BYTES)


def depth_for(leaf_count: int) -> int:
    return (leaf_count - 1).bit_length()


def _parent(left: bytes, right: bytes) -> bytes:
    return hashlib.sha256(label("merkle-node") + left + right).digest()


def root_and_proofs(leaves: Sequence[bytes]) -> tuple[bytes, list[list[bytes]]]:
    """The root, and for each leaf its siblings from the bottom up."""
    level = [*leaves, *[_EMPTY] * (2 ** depth_for(len(leaves)) - len(leaves))]
    proofs: list[list[bytes]] = [[] for _ in leaves]
    for height in range(depth_for(len(leaves))):
        for position, proof in enumerate(proofs):
            proof.append(level[(position >> height) ^ 1])
        level = [_parent(level[i], level[i + 1]) for i in range(0, len(level), 2)]
    return level[0], proofs


def root_from_proof(leaf: bytes, position: int, proof: Sequence[bytes]) -> bytes:
    node = leaf
    for height, sibling in enumerate(proof):
        node = _parent(sibling, node) if position >> height & 1 else _parent(node, sibling)
    return node
