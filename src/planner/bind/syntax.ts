/** Reads syntax as it was written, before its names mean anything. */

import type { Options } from '../../core/settings.js';
import type * as ast from '../../sql/ast.js';

/** A subquery's own expressions are not among them. */
function operandsOf(node: ast.Expression): readonly ast.Expression[] {
  switch (node.kind) {
    case 'call':
      return [...node.args, ...(node.filter ? [node.filter] : []), ...(node.over ? windowExpressions(node.over) : [])];
    case 'in-list':
      return [node.input, ...node.list];
    case 'field':
    case 'cast':
    case 'in-subquery':
    case 'quantified':
      return [node.input];
    case 'named-argument':
      return [node.value];
    default:
      return [];
  }
}

export function windowExpressions({ partitionBy, orderBy }: ast.WindowSpec): ast.Expression[] {
  return [...partitionBy, ...orderBy.map(({ expression }) => expression)];
}

export function someNode(node: ast.Expression, test: (node: ast.Expression) => boolean): boolean {
  return test(node) || operandsOf(node).some((operand) => someNode(operand, test));
}

export function identifiersIn(node: ast.Expression): ast.Identifier[] {
  return node.kind === 'identifier' ? [node] : operandsOf(node).flatMap(identifiersIn);
}

export function optionsOf(properties: readonly ast.Property[]): Options {
  return Object.fromEntries(properties.map(({ key, value }) => [key, value]));
}
