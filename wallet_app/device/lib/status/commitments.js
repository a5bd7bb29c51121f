// The commitment option: a Merkle tree of a credential's own day values, over the day tree.

import { sha256 } from "@noble/hashes/sha2.js";
import { dayNumber, ROOT } from "../values/days.js";
import { concat, label } from "../values/encoding.js";
import { descend } from "./day_values.js";

/** @import { Block } from "../values/days.js" */

export const HASH_BYTES = 16;
const EMPTY = new Uint8Array(HASH_BYTES);
const LANDMARK_HEIGHT = 6;
const LABEL = label("commitment");

/** The tree of one credential. A block with no day from `first` to `last` is empty. */
export class CommitmentTree {
  #id;
  #first;
  #last;

  /**
   * @param {Uint8Array} credentialId
   * @param {string} first
   * @param {string} last
   */
  constructor(credentialId, first, last) {
    this.#id = credentialId;
    this.#first = dayNumber(first);
    this.#last = dayNumber(last);
  }

  /** A wallet keeps the hashes of one level, so that a grant need not hash every day. */
  get landmarkCount() {
    return this.#landmarkOf(this.#last) + 1;
  }

  /**
   * The largest blocks that hold a valid day and no granted one, from left to right.
   * @param {Block[]} granted
   * @param {Block} [within]
   * @returns {Block[]}
   */
  siblingBlocks(granted, within = ROOT) {
    const inside = granted.filter((block) => within.contains(block));
    if (!inside.length) return this.#isEmpty(within) ? [] : [within];
    if (inside[0].height === within.height) return [];
    return within.halves().flatMap((half) => this.siblingBlocks(inside, half));
  }

  /**
   * @param {Uint8Array} seed
   * @param {Uint8Array[]} landmarks
   * @param {Block[]} granted
   */
  siblings(seed, landmarks, granted) {
    return this.siblingBlocks(granted).map((block) =>
      block.height >= LANDMARK_HEIGHT
        ? this.#joined(landmarks, block)
        : this.hashOf(block, descend(seed, ROOT, block)),
    );
  }

  /**
   * From the block's value, by way of every day's value below it.
   * @param {Block} block
   * @param {Uint8Array} value
   * @returns {Uint8Array}
   */
  hashOf(block, value) {
    if (this.#isEmpty(block)) return EMPTY;
    if (block.height === 0) return this.#hash(block, [value]);
    const below = block.halves().map((half) => this.hashOf(half, descend(value, block, half)));
    return this.#hash(block, below);
  }

  /**
   * @param {Uint8Array[]} landmarks
   * @param {Block} block
   * @returns {Uint8Array}
   */
  #joined(landmarks, block) {
    if (this.#isEmpty(block)) return EMPTY;
    if (block.height === LANDMARK_HEIGHT) return landmarks[this.#landmarkOf(block.start)];
    const below = block.halves().map((half) => this.#joined(landmarks, half));
    return this.#hash(block, below);
  }

  /** @param {number} day */
  #landmarkOf(day) {
    return (day >> LANDMARK_HEIGHT) - (this.#first >> LANDMARK_HEIGHT);
  }

  /** @param {Block} block */
  #isEmpty(block) {
    return block.start > this.#last || block.end <= this.#first;
  }

  /**
   * @param {Block} block
   * @param {Uint8Array[]} content
   */
  #hash(block, content) {
    return sha256(concat(LABEL, this.#id, block.toBytes(), ...content)).slice(0, HASH_BYTES);
  }
}
