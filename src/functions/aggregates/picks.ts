/** Aggregates that pick one of their values. */
import { badData } from '../../core/errors.js';
import { type DataType, nullable } from '../../core/types.js';
import { accepts, anything, type Parameter } from '../signature.js';
import { sortOrderCode } from '../value-code.js';
import type { AggregateSite, Aggregation, BagPart, Bind, FoldPart, GroupFunction } from './definition.js';
import { countFold } from './sums.js';

type End = 'first' | 'last';

/** One value, which `take` replaces or keeps when another comes. */
function pickFold(name: string, type: DataType, take: (held: string, value: string, bind: Bind) => string): FoldPart {
  return {
    kind: 'fold',
    name,
    reads: [0],
    slots: [{ type: nullable(type), initial: 'null' }],
    add: ({ slots: [held], args: [value], bind }) => take(held, value, bind),
    merge: ({ slots: [held], bind }, [other]) => `if (${other} !== null) { ${take(held, other, bind)} }`,
  };
}

const ofFold = (fold: FoldPart): Aggregation => ({ parts: [fold], result: ([[held]]) => held });

/** Under retraction all values are kept in order, and looked at only when the extreme one goes. */
function extreme(end: End, { operands: [{ type }], retracts }: AggregateSite): Aggregation {
  const beats = (a: string, b: string, bind: Bind): string =>
    sortOrderCode(type, a, end === 'first' ? '<' : '>', b, bind);
  const fold = pickFold(
    end === 'first' ? 'min' : 'max',
    type,
    (held, value, bind) => `if (${held} === null || ${beats(value, held, bind)}) ${held} = ${value};`,
  );
  if (!retracts) return ofFold(fold);
  return ofFold({
    ...fold,
    bag: { kind: 'bag', order: 'value', reads: [0] },
    retract: ({ slots: [held], args: [value], bag, bind }) =>
      `if (${held} !== null && !(${beats(held, value, bind)})) ${held} = ${bag}.${end}();`,
  });
}

/** The first or last value to arrive that is not NULL. */
export function byArrival(end: End, { operands: [{ type }], retracts }: AggregateSite): Aggregation {
  if (retracts) {
    const bag: BagPart = { kind: 'bag', order: 'arrival', reads: [0] };
    return { parts: [bag], result: ([[values]]) => `${values}.${end}()` };
  }
  return ofFold(pickFold(end, type, (held, value) => `${held} ${end === 'first' ? '??=' : '='} ${value};`));
}

function tooManyRows(): never {
  throw badData('A subquery that is used as a value gave more than one row', 'aggregate its rows, or add LIMIT 1');
}

const ordered: Parameter = (type) => (type.kind === 'MAP' || type.kind === 'MULTISET' ? undefined : anything(type));
const sameAsArgument = accepts([anything], ([type]) => type);

export const PICKS: readonly GroupFunction[] = [
  {
    kind: 'aggregate',
    name: 'MIN',
    doc: { syntax: 'MIN(value)', summary: 'The least value.' },
    distinct: 'needless',
    resolve: accepts([ordered], ([type]) => type),
    implement: (site) => extreme('first', site),
  },
  {
    kind: 'aggregate',
    name: 'MAX',
    doc: { syntax: 'MAX(value)', summary: 'The greatest value.' },
    distinct: 'needless',
    resolve: accepts([ordered], ([type]) => type),
    implement: (site) => extreme('last', site),
  },
  {
    kind: 'aggregate',
    name: 'ANY_VALUE',
    doc: { syntax: 'ANY_VALUE(value)', summary: 'One of the values that are not NULL, whatever their order.' },
    distinct: 'needless',
    resolve: sameAsArgument,
    implement: (site) => extreme('first', site),
  },
  {
    kind: 'aggregate',
    name: 'FIRST_VALUE',
    readsOrder: true,
    doc: { syntax: 'FIRST_VALUE(value)', summary: "The first value that is not NULL, by arrival or in OVER's order." },
    resolve: sameAsArgument,
    implement: (site) => byArrival('first', site),
  },
  {
    kind: 'aggregate',
    name: 'LAST_VALUE',
    readsOrder: true,
    doc: { syntax: 'LAST_VALUE(value)', summary: "The last value that is not NULL, by arrival or in OVER's order." },
    resolve: sameAsArgument,
    implement: (site) => byArrival('last', site),
  },
  {
    kind: 'aggregate',
    name: 'SINGLE_VALUE',
    doc: { syntax: 'SINGLE_VALUE(value)', summary: 'The value of the only row. More rows fail the job.' },
    resolve: sameAsArgument,
    implement(site) {
      const first = byArrival('first', site);
      return {
        parts: [countFold([]), ...first.parts],
        result: ([[rows], ...parts], bind) => `${rows} > 1 ? ${bind(tooManyRows)}() : ${first.result(parts, bind)}`,
      };
    },
  },
];
