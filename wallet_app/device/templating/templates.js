// Renders the hosted wallet's own templates, from the trees that Jinja parsed on the host.
// Other engines for the browser need eval or WebAssembly, or differ from Jinja without a word.

import { filtersWith } from "./builtins.js";
import { call, known, Macro, value } from "./expressions.js";
import { isTrue, listed, Markup, toHtml } from "./values.js";

/**
 * @import { Functions } from "./builtins.js"
 * @import { Node, Scope } from "./expressions.js"
 * @typedef {object} Page
 * @property {Record<string, Node[]>} trees
 * @property {Record<string, any>} globals All that an import sees, unless it is "with context".
 * @property {Record<string, Node[]>} blocks
 * @property {Record<string, any>} top The names that templates which extend each other share.
 * @typedef {Scope & {page: Page, parent?: string}} Frame
 */

/**
 * @param {Frame} frame
 * @param {Record<string, any>} names
 * @param {Record<string, any>} [outer]
 * @returns {Frame}
 */
function inner(frame, names, outer = frame.names) {
  return { ...frame, parent: undefined, names: Object.assign(Object.create(outer), names) };
}

/**
 * @param {Node} target
 * @param {any} given
 * @returns {Record<string, any>}
 */
function bound(target, given) {
  if (target.is === "Name") return { [target.name]: given };
  return Object.assign({}, ...listed(given).map((item, at) => bound(target.items[at], item)));
}

/**
 * @param {Node} node
 * @param {Frame} frame
 */
function macro(node, frame) {
  return new Macro((given, { caller, ...kwargs }) => {
    const own = inner(frame, { caller, kwargs });
    /** @type {Node[]} */
    const parameters = node.args;
    parameters.forEach(({ name }, at) => {
      const fallback = node.defaults[at - parameters.length + node.defaults.length];
      if (at < given.length) own.names[name] = given[at];
      else if (Object.hasOwn(kwargs, name)) own.names[name] = kwargs[name];
      else own.names[name] = fallback && value(fallback, own);
      delete kwargs[name];
    });
    return new Markup(run(node.body, own));
  });
}

/**
 * @param {Node} node
 * @param {Frame} frame
 */
function imported(node, frame) {
  const module = inner(frame, {}, node.with_context ? frame.names : frame.page.globals);
  run(known(frame.page.trees, value(node.template, frame)), module);
  return { ...module.names };
}

/** @type {Record<string, (node: Node, frame: Frame) => string | undefined>} */
export const STATEMENTS = {
  Output: (node, frame) => {
    if (frame.parent) return "";
    return node.nodes.map((/** @type {Node} */ part) => toHtml(value(part, frame))).join("");
  },
  If: (node, frame) => {
    const branch = [node, ...node.elif_].find(({ test }) => isTrue(value(test, frame)));
    return run(branch?.body ?? node.else_, frame);
  },
  For: (node, frame) => {
    const turns = listed(value(node.iter, frame))
      .map((item) => inner(frame, bound(node.target, item)))
      .filter((turn) => !node.test || isTrue(value(node.test, turn)));
    const written = turns.map((turn, at) => {
      const loop = { index: at + 1, first: at === 0, last: at === turns.length - 1 };
      return run(node.body, inner(turn, { loop }));
    });
    return turns.length ? written.join("") : run(node.else_, frame);
  },
  Assign: (node, frame) => {
    Object.assign(frame.names, bound(node.target, value(node.node, frame)));
  },
  Macro: (node, frame) => {
    frame.names[node.name] = macro(node, frame);
  },
  CallBlock: (node, frame) => {
    const caller = macro(node, frame);
    return toHtml(call(value(node.call.node, frame), node.call, frame, [], { caller }));
  },
  Import: (node, frame) => {
    frame.names[node.target] = imported(node, frame);
  },
  FromImport: (node, frame) => {
    const module = imported(node, frame);
    for (const [name, alias = name] of node.names.map((/** @type {any} */ one) => [one].flat())) {
      frame.names[alias] = known(module, name);
    }
  },
  Include: (node, frame) => {
    const name = value(node.template, frame);
    if (node.ignore_missing && !(name in frame.page.trees)) return "";
    return runWhole(name, inner(frame, {}));
  },
  Extends: (node, frame) => {
    frame.parent = value(node.template, frame);
  },
  Block: (node, frame) => {
    frame.page.blocks[node.name] ??= node.body;
    if (frame.parent) return "";
    return run(frame.page.blocks[node.name], inner(frame, {}, frame.page.top));
  },
};

/**
 * @param {Node[]} nodes
 * @param {Frame} frame
 * @returns {string}
 */
function run(nodes, frame) {
  return nodes.map((node) => known(STATEMENTS, node.is)(node, frame) ?? "").join("");
}

/**
 * A template, and then each that it extends.
 * @param {string} name
 * @param {Frame} frame
 */
function runWhole(name, frame) {
  /** @type {Frame} */
  const own = { ...frame, page: { ...frame.page, blocks: {}, top: frame.names }, parent: name };
  let html = "";
  while (own.parent) {
    const tree = known(own.page.trees, own.parent);
    own.parent = undefined;
    html = run(tree, own);
  }
  return html;
}

/**
 * @param {Record<string, Node[]>} trees Each template's statements, by its name.
 * @param {Functions} filters
 * @param {Record<string, any>} given The globals.
 * @param {string} name
 * @param {Record<string, any>} context
 */
export function renderTemplate(trees, filters, given, name, context) {
  const globals = Object.assign(Object.create(null), given);
  const page = { trees, globals, blocks: {}, top: globals };
  return runWhole(name, inner({ names: globals, filters: filtersWith(filters), page }, context));
}
