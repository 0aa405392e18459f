/** CASE and the functions that choose among their arguments. */
import { invalid } from '../core/errors.js';
import { type DataType, nullable, typeText, withNullable } from '../core/types.js';
import { converterOf } from './cast.js';
import { commonType, doublesFirst, isFreeCast } from './coercion.js';
import { comparedType, equalsCode, refuseTextWithNumber } from './comparison.js';
import type { Implementation, InlineScope, Operand, ScalarFunction, Signature } from './definition.js';
import { aBoolean, type Resolver } from './signature.js';
import { sortOrderCode } from './value-code.js';

const isCondition = (index: number, count: number): boolean => index % 2 === 0 && index < count - 1;

/** The arguments are condition, result, ..., otherwise. */
function resolveBranches(name: string, operands: readonly Operand[]): Signature | undefined {
  if (operands.length < 3 || operands.length % 2 === 0) return undefined;
  const results = operands.filter((_, i) => !isCondition(i, operands.length)).map(({ type }) => type);
  const returns = commonType(results);
  if (!returns) {
    const types = new Set(results.filter(({ kind }) => kind !== 'NULL').map((type) => typeText(nullable(type))));
    throw invalid(
      `The results of ${name} have no common type: ${[...types].join(', ')}`,
      undefined,
      'CAST them to one type',
    );
  }
  const takes = operands.map(({ type }, i) => (isCondition(i, operands.length) ? aBoolean(type) : returns));
  return takes.includes(undefined) ? undefined : { takes, returns };
}

/** Each `?:` nests within the last, and V8 parses only so deep. */
const MAX_NESTED_BRANCHES = 32;

const branches: Implementation = {
  lazy(args, scope) {
    const otherwise = args[args.length - 1];
    const pairs = args.flatMap((arg, i) => (isCondition(i, args.length) ? [[`${arg} === true`, args[i + 1]]] : []));
    if (pairs.length <= MAX_NESTED_BRANCHES)
      return `${pairs.map(([test, result]) => `${test} ? ${result} : `).join('')}${otherwise}`;
    const chosen = scope.temporary();
    const tries = pairs.map(([test, result]) => `(${test} && (${chosen} = ${result}, true))`);
    return `${tries.join(' || ')} ? ${chosen} : ${otherwise}`;
  },
};

/** All arguments are cast to their common type. `isNullable` says when the result can be NULL. */
function ofOneType(minCount: number, maxCount: number, isNullable: 'some' | 'every'): Resolver {
  return (operands) => {
    const types = operands.map(({ type }) => type);
    if (types.length < minCount || types.length > maxCount) return undefined;
    const type = commonType(doublesFirst(types));
    return (
      type && {
        takes: types.map(() => type),
        returns: withNullable(
          type,
          types[isNullable]((each) => each.nullable),
        ),
      }
    );
  };
}

const firstPresent: Implementation = { lazy: (args) => args.join(' ?? ') };

function extreme(name: string, operator: '>' | '<', summary: string): ScalarFunction {
  return {
    name,
    doc: { syntax: `${name}(value, ...)`, summary },
    resolve: ofOneType(1, Infinity, 'some'),
    implement({ returns }) {
      return {
        inline([first, ...rest], scope) {
          const best = scope.temporary();
          const tries = rest.map(
            (arg) => `${sortOrderCode(returns, arg, operator, best, scope.bind)} && (${best} = ${arg})`,
          );
          return [`${best} = ${first}`, ...tries, best].join(', ');
        },
      };
    },
  };
}

export const CONDITIONAL_FUNCTIONS: readonly ScalarFunction[] = [
  {
    name: 'CASE',
    doc: {
      syntax: 'CASE [value] WHEN condition THEN result ... [ELSE result] END',
      summary: 'The result of the first condition that is TRUE.',
    },
    resolve: (operands) => resolveBranches('CASE', operands),
    implement: () => branches,
  },
  {
    name: 'IF',
    doc: {
      syntax: 'IF(condition, result, otherwise)',
      summary: '`result` if the condition is TRUE, else `otherwise`.',
    },
    resolve: (operands) => (operands.length === 3 ? resolveBranches('IF', operands) : undefined),
    implement: () => branches,
  },
  {
    name: 'COALESCE',
    doc: { syntax: 'COALESCE(value, ...)', summary: 'The first value that is not NULL.' },
    resolve: ofOneType(1, Infinity, 'every'),
    implement: () => firstPresent,
  },
  {
    name: 'IFNULL',
    doc: { syntax: 'IFNULL(value, replacement)', summary: 'The replacement if the value is NULL, else the value.' },
    resolve: ofOneType(2, 2, 'every'),
    implement: () => firstPresent,
  },
  {
    name: 'NULLIF',
    doc: { syntax: 'NULLIF(value, other)', summary: 'NULL if the two are equal, else the first.' },
    resolve(operands) {
      const types = operands.map(({ type }) => type);
      const type = types.length === 2 ? comparedType(types) : undefined;
      refuseTextWithNumber(types);
      return type && { takes: [undefined, type], returns: nullable(types[0]) };
    },
    implement: ({ operands: [{ type: from }, { type }], context }) => ({
      lazy([value, other], scope) {
        const [a, b] = [scope.temporary(), scope.temporary()];
        const equal = equalsCode(type, convertedCode(a, from, type, context.zone, scope), b, scope);
        return `(${a} = ${value}) !== null && (${b} = ${other}) !== null && ${equal} ? null : ${a}`;
      },
    }),
  },
  extreme('GREATEST', '>', 'The greatest value; NULL if any is NULL.'),
  extreme('LEAST', '<', 'The least value; NULL if any is NULL.'),
];

function convertedCode(js: string, from: DataType, to: DataType, zone: string, scope: InlineScope): string {
  return isFreeCast(from, to) ? js : `${scope.guard(converterOf(from, to, zone))}(${js})`;
}
