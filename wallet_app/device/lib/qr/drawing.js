// QR codes as pictures: for the screen, and as one sheet.
// They are written with no canvas, since a browser that resists fingerprinting spoils its pixels.

import { concatBytes } from "@noble/hashes/utils.js";
import { base64 } from "@scure/base";
import { gzipSync, zlibSync } from "fflate";
import encodeQR from "qr";

const QUIET_ZONE = 4;
const PNG_SIGNATURE = Uint8Array.of(137, 80, 78, 71, 13, 10, 26, 10);

/** @typedef {boolean[][]} Modules Rows, in which true is dark. */

/**
 * A `data:` address of the code's PNG.
 * @param {string} text
 */
export function codeUri(text) {
  return `data:image/png;base64,${base64.encode(toPng(drawCode(text), 4))}`;
}

/**
 * Every code in one picture.
 * @param {string[]} texts
 */
export async function sheetPng(texts) {
  const columns = Math.ceil(Math.sqrt(texts.length));
  return toPng(grid(texts.map(drawCode), columns, 4), texts.length <= 16 ? 6 : 4);
}

/** @param {string} text */
function drawCode(text) {
  // The data is near random, so trying all eight masks would cost time and gain nothing.
  return encodeQR(text, "raw", { ecc: "low", border: QUIET_ZONE, mask: 2 });
}

/**
 * @param {Modules[]} codes
 * @param {number} columns
 * @param {number} gap
 * @returns {Modules}
 */
function grid(codes, columns, gap) {
  const pitch = Math.max(...codes.map((code) => code.length)) + gap;
  const rows = Math.ceil(codes.length / columns);
  return Array.from({ length: rows * pitch - gap }, (_, y) =>
    Array.from({ length: columns * pitch - gap }, (_, x) => {
      const code = codes[Math.floor(y / pitch) * columns + Math.floor(x / pitch)];
      return code?.[y % pitch]?.[x % pitch] ?? false;
    }),
  );
}

/**
 * One bit a pixel, in grey, with no filter.
 * @param {Modules} modules
 * @param {number} scale Pixels to a module.
 */
function toPng(modules, scale) {
  const [width, height] = [modules[0].length * scale, modules.length * scale];
  const stride = 1 + Math.ceil(width / 8); // Each line begins with its filter, 0.
  const lines = new Uint8Array(stride * height);
  for (const [y, row] of modules.entries()) {
    const line = new Uint8Array(stride);
    for (let x = 0; x < width; x += 1) {
      if (!row[Math.floor(x / scale)]) line[1 + (x >> 3)] |= 0x80 >> (x & 7);
    }
    for (let copy = 0; copy < scale; copy += 1) lines.set(line, (y * scale + copy) * stride);
  }
  return concatBytes(
    PNG_SIGNATURE,
    chunk("IHDR", concatBytes(uint32(width), uint32(height), Uint8Array.of(1, 0, 0, 0, 0))),
    chunk("IDAT", zlibSync(lines, { level: 1, mem: 2 })),
    chunk("IEND", new Uint8Array()),
  );
}

/**
 * @param {string} type
 * @param {Uint8Array} data
 */
function chunk(type, data) {
  const body = concatBytes(new TextEncoder().encode(type), data);
  // fflate gives a CRC-32 only in a gzip file's trailer, where it is little-endian.
  const checksum = gzipSync(body, { level: 0 }).slice(-8, -4).reverse();
  return concatBytes(uint32(data.length), body, checksum);
}

/** @param {number} value */
function uint32(value) {
  return Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);
}
