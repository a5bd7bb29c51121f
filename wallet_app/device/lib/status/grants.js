// Grants: the day values and keys that let a verifier read chosen days.

import { rowBytes } from "../hibe/keys.js";
import { cover, ROOT } from "../values/days.js";
import { concat } from "../values/encoding.js";
import { DaykeyError } from "../values/errors.js";
import { HASH_BYTES } from "./commitments.js";
import { descend, SEED_BYTES } from "./day_values.js";

/** @import { CommitmentTree } from "./commitments.js" */
/** @import { Block } from "../values/days.js" */
/** @import { RootKey } from "../hibe/keys.js" */

export const FORMAT_VERSION = 1;
export const STATUS_ONLY_VERSION = 2; // The same without the day keys.
export const MAX_BLOCKS = 256;
export const MAX_GRANT_BYTES = 64 * 1024;
const BLOCK_BYTES = 3 + SEED_BYTES; // First day, height, day-value node.

/**
 * @param {Iterable<string>} days
 * @param {CommitmentTree | null} tree
 * @param {boolean} withKeys
 */
export function blocksToGrant(days, tree, withKeys) {
  const blocks = cover(days);
  let size = 1;
  for (const block of blocks) size += BLOCK_BYTES + (withKeys ? rowBytes(block) : 0);
  if (tree && blocks.length <= MAX_BLOCKS) {
    size += 2 + HASH_BYTES * tree.siblingBlocks(blocks).length;
  }
  if (blocks.length > MAX_BLOCKS || size > MAX_GRANT_BYTES) {
    throw new DaykeyError(
      "grant_too_large",
      "These days are too scattered to fit one code. " +
        "Choose fewer separate days, or join them into periods.",
      "days",
    );
  }
  return blocks;
}

/**
 * With no key, it opens the days' statuses and not their reasons.
 * @param {Uint8Array} seed
 * @param {RootKey | null} key
 * @param {Block[]} blocks
 * @param {Uint8Array[] | null} siblings For a credential with a commitment.
 * @param {(fraction: number) => void} [onProgress]
 */
export function makeGrant(seed, key, blocks, siblings, onProgress) {
  const rows = key?.delegateAll(blocks, onProgress);
  return concat(
    [key ? FORMAT_VERSION : STATUS_ONLY_VERSION],
    siblings ? concat([siblings.length >> 8, siblings.length & 255], ...siblings) : [],
    ...blocks.map((block, n) =>
      concat(block.toBytes(), descend(seed, ROOT, block), rows?.[n] ?? []),
    ),
  );
}
