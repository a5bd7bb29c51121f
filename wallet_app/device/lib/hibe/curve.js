// G2 of BLS12-381, for points that are known to be in its subgroup. The library's own encoding
// proves that again for every point, which would take most of the time of a day's code.

import { bls12_381 } from "@noble/curves/bls12-381.js";
import { bytesToNumberBE, randomBytes } from "@noble/curves/utils.js";
import { concat } from "../values/encoding.js";

/** @typedef {typeof bls12_381.G2.Point.BASE} Point */

export const G2_BYTES = 96;
const [COMPRESSED, INFINITY, LARGER_Y] = [0x80, 0x40, 0x20]; // Flags in the first byte.
const FLAGS = COMPRESSED | INFINITY | LARGER_Y;
const { Fp, Fp2, Fr } = bls12_381.fields;
const G2 = bls12_381.G2.Point;

/** Uniform from 1 to the group's order less one. */
export function randomScalar() {
  for (;;) {
    const scalar = bytesToNumberBE(randomBytes(Fr.BYTES)) >> 1n;
    if (Fr.isValidNot0(scalar)) return scalar;
  }
}

/** @param {Point["y"]} y */
function isLarger(y) {
  return 2n * (y.c1 || y.c0) > Fp.ORDER;
}

/**
 * From the compressed form that Zcash defined. Throws unless it is a finite point of the curve.
 * @param {Uint8Array} data
 */
export function decodeKnown(data) {
  if ((data[0] & ~LARGER_Y & FLAGS) !== COMPRESSED) throw new RangeError("not a finite point");
  const c1 = Fp.fromBytes(concat([data[0] & ~FLAGS], data.subarray(1, Fp.BYTES)));
  const x = Fp2.create({ c0: Fp.fromBytes(data.subarray(Fp.BYTES)), c1 });
  const y = Fp2.sqrt(Fp2.add(Fp2.mul(Fp2.sqr(x), x), G2.CURVE().b));
  return G2.fromAffine({ x, y: isLarger(y) === Boolean(data[0] & LARGER_Y) ? y : Fp2.neg(y) });
}

/**
 * The compressed forms, for the price of one inversion.
 * @param {Point[]} points
 */
export function encodeAll(points) {
  const inverses = Fp2.invertBatch(points.map((point) => point.Z));
  const encoded = points.map((point, position) => {
    if (point.is0()) throw new RangeError("not a finite point");
    const { x, y } = point.toAffine(inverses[position]);
    const data = concat(Fp.toBytes(x.c1), Fp.toBytes(x.c0));
    data[0] |= COMPRESSED | (isLarger(y) ? LARGER_Y : 0);
    return data;
  });
  return concat(...encoded);
}
