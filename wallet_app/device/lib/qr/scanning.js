// Finding QR codes in a camera's frames and in pictures. Nothing leaves the page.

import { decodeQRBatch } from "qr/decode.js";
import { DaykeyError } from "../values/errors.js";

/** @import { BarcodeDetector, Image as Levels } from "qr/decode.js" */

const MAX_FILE_MEGABYTES = 30;
const MAX_MEGAPIXELS = 52; // A 50-megapixel phone photo fits.
const SMALL_PIXELS = 1_500_000;
// A photo of a screen has a pattern that shrinking removes. A small code needs every pixel.
const LONGEST_SIDES = [2000, 1000, 4000];
const SHORTEST_SIDE = 600;
const BORDER = 16; // A tight crop lacks its own.
const RETRY_MILLISECONDS = 50;

/**
 * The texts of the codes.
 * @param {ImageData | HTMLCanvasElement} source The decoder takes up to 4096 pixels a side.
 * @returns {Promise<string[]>}
 */
export async function codesIn(source) {
  if (!source.width || !source.height) return [];
  let found = await askBrowser(source);
  if (found.length) return found;
  const grey = inGrey("data" in source ? source : pixelsOf(source));
  found = await read(grey);
  const isSmall = grey.data.length <= SMALL_PIXELS && Math.max(grey.width, grey.height) <= 2048;
  if (found.length || !isSmall) return found;
  return read(doubled(sharpened(grey))); // For a dense code that is out of focus.
}

/**
 * The texts of the codes in a photo or a screenshot. There is at least one.
 * @param {Blob} file
 */
export async function codesInFile(file) {
  const picture = await open(file);
  const longest = Math.max(picture.naturalWidth, picture.naturalHeight);
  const enlargement = Math.ceil(SHORTEST_SIDE / longest);
  const scales = new Set(LONGEST_SIDES.map((side) => Math.min(enlargement, side / longest)));
  // A code with a transparent ground may be meant for a light page or a dark one.
  for (const ground of file.type === "image/jpeg" ? ["white"] : ["white", "black"]) {
    for (const scale of scales) {
      const found = await codesIn(painted(picture, scale, ground));
      if (found.length) return found;
    }
  }
  throw new DaykeyError(
    "no_code",
    "No QR code could be read in this file. Use a sharp picture that shows the whole code.",
  );
}

/**
 * An image element tells its size before its pixels are decoded.
 * @param {Blob} file
 */
async function open(file) {
  if (file.size > MAX_FILE_MEGABYTES * 2 ** 20) {
    throw new DaykeyError(
      "too_large",
      `The file is over the limit of ${MAX_FILE_MEGABYTES} MB. Use a smaller one.`,
    );
  }
  const [picture, reader] = [new Image(), new FileReader()];
  await new Promise((resolve) => {
    picture.onload = picture.onerror = reader.onerror = resolve;
    reader.onload = () => picture.setAttribute("src", String(reader.result));
    reader.readAsDataURL(file); // The content security policy allows no `blob:` picture.
  });
  if (!picture.naturalWidth || !picture.naturalHeight) {
    throw new DaykeyError(
      "unreadable_file",
      "This file is damaged, or no picture that this browser opens. Use a PNG or JPEG of the code.",
    );
  }
  if (picture.naturalWidth * picture.naturalHeight > MAX_MEGAPIXELS * 1e6) {
    throw new DaykeyError(
      "too_large",
      `The picture is over the limit of ${MAX_MEGAPIXELS} megapixels. Crop it to the code.`,
    );
  }
  return picture;
}

/**
 * @param {HTMLImageElement} picture
 * @param {number} scale
 * @param {string} ground
 */
function painted(picture, scale, ground) {
  const [width, height] = [picture.naturalWidth * scale, picture.naturalHeight * scale];
  const canvas = document.createElement("canvas");
  Object.assign(canvas, { width: width + 2 * BORDER, height: height + 2 * BORDER });
  const pen = penOf(canvas);
  pen.fillStyle = ground;
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.imageSmoothingEnabled = scale < 1;
  pen.imageSmoothingQuality = "high";
  pen.drawImage(picture, BORDER, BORDER, width, height);
  return canvas;
}

/** @param {HTMLCanvasElement} canvas */
function penOf(canvas) {
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  return /** @type {CanvasRenderingContext2D} */ (pen);
}

/** @param {HTMLCanvasElement} canvas */
function pixelsOf(canvas) {
  return penOf(canvas).getImageData(0, 0, canvas.width, canvas.height);
}

/** @param {ImageData | HTMLCanvasElement} source */
async function askBrowser(source) {
  /** @type {typeof BarcodeDetector | undefined} */
  const Detector = Reflect.get(globalThis, "BarcodeDetector");
  if (!Detector) return [];
  try {
    const codes = await new Detector({ formats: ["qr_code"] }).detect(source);
    return codes.map((code) => code.rawValue);
  } catch {
    return []; // Some systems have the class, and nothing behind it.
  }
}

/** @param {Levels} grey */
async function read(grey) {
  const [results] = await decodeQRBatch([grey], {
    format: "I420", // Of which only the grey plane is read.
    maxSize: { width: grey.width, height: grey.height },
    effort: Infinity,
    timeLimit: RETRY_MILLISECONDS,
  });
  return [...new Set(results.filter((result) => typeof result === "string"))];
}

/**
 * @param {ImageData} picture
 * @returns {Levels}
 */
function inGrey({ width, height, data }) {
  const grey = new Uint8ClampedArray(width * height);
  for (let at = 0; at < grey.length; at += 1) {
    grey[at] = (data[4 * at] + 2 * data[4 * at + 1] + data[4 * at + 2]) >> 2;
  }
  return { width, height, data: grey };
}

/** @param {Levels} grey */
function sharpened({ width, height, data }) {
  const sharp = new Uint8ClampedArray(data);
  for (let at = width; at < data.length - width; at += 1) {
    const around = data[at - 1] + data[at + 1] + data[at - width] + data[at + width];
    sharp[at] = 3 * data[at] - (around >> 1);
  }
  return { width, height, data: sharp };
}

/**
 * With a mean between each two pixels.
 * @param {Levels} grey
 */
function doubled({ width, height, data }) {
  const [across, down] = [2 * width - 1, 2 * height - 1];
  const large = new Uint8ClampedArray(across * down);
  for (let y = 0; y < down; y += 1) {
    const above = (y >> 1) * width;
    const below = ((y + 1) >> 1) * width;
    for (let x = 0; x < across; x += 1) {
      const left = x >> 1;
      const right = (x + 1) >> 1;
      large[y * across + x] =
        (data[above + left] + data[above + right] + data[below + left] + data[below + right]) >> 2;
    }
  }
  return { width: across, height: down, data: large };
}
