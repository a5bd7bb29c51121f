// Keys for blocks of days: descending and blinding them.

import { DEPTH, ROOT } from "../values/days.js";
import { requireVersion } from "../values/encoding.js";
import { malformed } from "../values/errors.js";
import { decodeKnown, encodeAll, G2_BYTES, randomScalar } from "./curve.js";

/** @import { Point } from "./curve.js" */
/** @import { Block } from "../values/days.js" */

const FORMAT_VERSION = 1;
const ROWS = 3;
const COLUMNS = 2 + DEPTH; // k0, k1, and one b for each level.
// A table of a point's multiples costs two multiplications, and makes each one four times cheaper.
const TABLE_WINDOW = 4;
const USES_WORTH_A_TABLE = 3;
const WHAT = "key from the authority";

/** @param {Block} block */
export function rowBytes(block) {
  return (2 + block.height) * G2_BYTES;
}

/**
 * The root key's columns that a block's row has unchanged: k1, and the levels below the block.
 * @param {Block} block
 */
function keptColumns(block) {
  return [1, ...Array.from({ length: block.height }, (_, n) => COLUMNS - block.height + n)];
}

/**
 * The holder's key for all days, with the two rows that blind what is handed out. It must be one
 * that was checked when it arrived. Only blinded rows leave it.
 */
export class RootKey {
  #data;
  /** @type {Point[][]} Each with the key's point, and then those of the two blinding rows. */
  #columns = [];
  #tabled = new Set();

  /** @param {Uint8Array} data */
  constructor(data) {
    if (!data.length) throw malformed(WHAT, "it is empty");
    requireVersion(data[0], FORMAT_VERSION, WHAT);
    if (data.length !== 1 + ROWS * rowBytes(ROOT)) throw malformed(WHAT, "it has the wrong length");
    this.#data = data;
  }

  /** Does ahead what any grant needs, and pauses after each short step. */
  *decoding() {
    for (let column = 0; column < COLUMNS; column++) {
      this.#column(column);
      yield;
    }
  }

  /**
   * A row for each block. Blocks share most of their columns, so this is quicker than one by one.
   * @param {Block[]} blocks
   * @param {(fraction: number) => void} [onProgress]
   */
  delegateAll(blocks, onProgress) {
    const used = blocks.flatMap(keptColumns);
    for (const column of new Set(used)) {
      const uses = used.filter((other) => other === column).length;
      if (uses < USES_WORTH_A_TABLE || this.#tabled.has(column)) continue;
      for (const point of this.#column(column).slice(1)) point.precompute(TABLE_WINDOW);
      this.#tabled.add(column);
    }
    let done = 0;
    const onPoint = () => onProgress?.(++done / (blocks.length + used.length));
    return blocks.map((block) => this.delegate(block, randomScalar, onPoint));
  }

  /**
   * A freshly blinded key for the block. Unblinded keys would add up to other days' keys.
   * @param {Block} block
   * @param {() => bigint} [draw]
   * @param {() => void} [onPoint] Called as each of the row's points is done.
   */
  delegate(block, draw = randomScalar, onPoint = () => {}) {
    let k0 = this.#column(0);
    for (const [level, bit] of ROOT.pathTo(block).entries()) {
      // The digit is bit + 1. A digit of 0 would make a left child's key its parent's.
      const b = this.#column(2 + level);
      k0 = k0.map((point, row) => point.add(bit ? b[row].double() : b[row]));
    }
    const weights = [draw(), draw()];
    const columns = [k0, ...keptColumns(block).map((column) => this.#column(column))];
    const points = columns.map(([key, first, second]) => {
      // The library's joint multiplications are for public scalars only. `multiply` refuses 0.
      const point = key.add(first.multiply(weights[0])).add(second.multiply(weights[1]));
      onPoint();
      return point;
    });
    return encodeAll(points);
  }

  /** @param {number} column */
  #column(column) {
    try {
      this.#columns[column] ??= Array.from({ length: ROWS }, (_, row) => {
        const start = 1 + (row * COLUMNS + column) * G2_BYTES;
        return decodeKnown(this.#data.subarray(start, start + G2_BYTES));
      });
    } catch {
      throw malformed("day key", "it holds a value that is no point of the curve");
    }
    return this.#columns[column];
  }
}
