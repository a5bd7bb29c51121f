// The value of each kind of expression in a tree that Jinja parsed.

import { OPERATORS, TESTS } from "./builtins.js";
import { asDict, attribute, isTrue, joined, Markup } from "./values.js";

/**
 * @import { Functions } from "./builtins.js"
 * @typedef {{is: string} & Record<string, any>} Node
 * @typedef {{names: Record<string, any>, filters: Functions}} Scope
 */

/** It takes its named arguments apart. A plain function gets them as a last object, if any. */
export class Macro {
  /** @param {(given: any[], named: Record<string, any>) => Markup} run */
  constructor(run) {
    this.run = run;
  }
}

/**
 * @template T
 * @param {Record<string, T>} table
 * @param {string} name
 */
export function known(table, name) {
  if (!Object.hasOwn(table, name)) throw new TypeError(`The device's screens lack '${name}'.`);
  return table[name];
}

/**
 * @param {any} callee
 * @param {Node} node Its arguments.
 * @param {Scope} scope
 * @param {any[]} [first]
 * @param {Record<string, any>} [more]
 */
export function call(callee, node, scope, first = [], more = {}) {
  const given = [...first, ...values(node.args, scope)];
  const named = {
    ...Object.fromEntries(values(node.kwargs, scope)),
    ...Object.fromEntries(asDict(node.dyn_kwargs && value(node.dyn_kwargs, scope)) ?? []),
    ...more,
  };
  if (callee instanceof Macro) return callee.run(given, named);
  return Object.keys(named).length ? callee(...given, named) : callee(...given);
}

/** @type {Record<string, (node: Node, scope: Scope) => any>} */
export const EXPRESSIONS = {
  TemplateData: (node) => new Markup(node.data),
  Const: (node) => node.value,
  Name: (node, scope) => scope.names[node.name],
  List: (node, scope) => values(node.items, scope),
  Tuple: (node, scope) => values(node.items, scope),
  Dict: (node, scope) => new Map(values(node.items, scope)),
  Pair: (node, scope) => values([node.key, node.value], scope),
  Keyword: (node, scope) => [node.key, value(node.value, scope)],
  Getattr: (node, scope) => attribute(value(node.node, scope), node.attr),
  Getitem: (node, scope) => {
    const [whole, key] = values([node.node, node.arg], scope);
    return asDict(whole) ? asDict(whole)?.get(key) : whole.at(key);
  },
  Call: (node, scope) => call(value(node.node, scope), node, scope),
  Filter: (node, scope) =>
    call(known(scope.filters, node.name), node, scope, [value(node.node, scope)]),
  Test: (node, scope) => call(known(TESTS, node.name), node, scope, [value(node.node, scope)]),
  Concat: (node, scope) => joined(values(node.nodes, scope), ""),
  Neg: (node, scope) => -value(node.node, scope),
  Not: (node, scope) => !isTrue(value(node.node, scope)),
  And: (node, scope) => {
    const left = value(node.left, scope);
    return isTrue(left) ? value(node.right, scope) : left;
  },
  Or: (node, scope) => {
    const left = value(node.left, scope);
    return isTrue(left) ? left : value(node.right, scope);
  },
  CondExpr: (node, scope) => {
    const chosen = isTrue(value(node.test, scope)) ? node.expr1 : node.expr2;
    return chosen ? value(chosen, scope) : undefined;
  },
  Operand: (node, scope) => [known(TESTS, node.op), value(node.expr, scope)],
  Compare: (node, scope) => {
    const first = value(node.expr, scope);
    const steps = values(node.ops, scope);
    return steps.every(([holds, right], at) => holds(at ? steps[at - 1][1] : first, right));
  },
};
for (const [name, apply] of Object.entries(OPERATORS)) {
  EXPRESSIONS[name] = (node, scope) => apply(...values([node.left, node.right], scope));
}

/**
 * @param {Node} node
 * @param {Scope} scope
 * @returns {any}
 */
export function value(node, scope) {
  return known(EXPRESSIONS, node.is)(node, scope);
}

/**
 * @param {Node[]} nodes
 * @param {Scope} scope
 * @returns {any[]}
 */
function values(nodes, scope) {
  return nodes.map((node) => value(node, scope));
}
