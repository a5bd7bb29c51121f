// The other end of javascript.py: one request a line in, one answer a line out.

import { createInterface } from "node:readline";

console.log = console.error; // Standard output carries the answers.
const handles = [
  { load: (url) => import(url), evaluate: (source) => new Function(`return ${source}`)() },
];

function written(value, owner) {
  if (value === undefined || value === null) return null;
  if (typeof value === "bigint") return { kind: "integer", value: String(value) };
  if (typeof value === "function") {
    const isMethod = owner && !value.prototype; // Binding a class would hide its static members.
    return { kind: "handle", value: handles.push(isMethod ? value.bind(owner) : value) - 1 };
  }
  if (typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map((item) => written(item));
  if (value instanceof Uint8Array)
    return { kind: "bytes", value: Buffer.from(value).toString("hex") };
  if (value instanceof Date) return { kind: "moment", value: value.toISOString() };
  if (Object.getPrototypeOf(value) !== Object.prototype) {
    return { kind: "handle", value: handles.push(value) - 1 };
  }
  return { kind: "map", value: written(Object.entries(value)) };
}

const READERS = {
  integer: BigInt,
  handle: (number) => handles[number],
  bytes: (hex) => new Uint8Array(Buffer.from(hex, "hex")),
  moment: (text) => new Date(text),
  map: (entries) => Object.fromEntries(read(entries)),
};

function read(value) {
  if (Array.isArray(value)) return value.map(read);
  return value?.kind ? READERS[value.kind](value.value) : value;
}

const ACTIONS = {
  get: (target, name) => written(target[name], target),
  call: async (target, ...values) => written(await target(...values)),
  new: (target, ...values) => written(new target(...values)),
};

for await (const line of createInterface({ input: process.stdin })) {
  let answer;
  try {
    const [action, ...values] = read(JSON.parse(line));
    answer = { value: await ACTIONS[action](...values) };
  } catch (error) {
    const { code, message, field, stack } = error;
    answer = "field" in error ? { refusal: { code, message, field } } : { fault: stack };
  }
  process.stdout.write(`${JSON.stringify(answer)}\n`);
}
process.exit();
