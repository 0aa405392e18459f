/** Checks a user's function, and fits it to the engine's values and errors. */
import { deserialize, serialize } from 'node:v8';
import { invalid, messageOf, RowkindError } from '../core/errors.js';
import { type DataType, rowOf, typeText } from '../core/types.js';
import type { Row, Value } from '../core/values.js';
import type { FunctionOrigin, UserFunction } from '../functions/definition.js';
import { bindType } from '../planner/bind/index.js';
import type { LoadedAggregate, LoadedFunction } from '../runtime/user-function.js';
import { parseType } from '../sql/parse.js';
import type { AggregateDefinition, FunctionDefinition } from './function-definition.js';
import { fromJs, rowFromJs, toJs } from './js-values.js';

const METHODS = { scalar: ['eval'], table: ['eval'], aggregate: ['createAccumulator', 'accumulate', 'getValue'] };

/** A table function that declares one column's type gives rows of that column. */
export const returnedBy = (kind: UserFunction['kind'], declared: DataType): DataType =>
  kind === 'table' && declared.kind !== 'ROW' ? rowOf([{ name: 'f0', type: declared }]) : declared;

/** What plans need to know of a definition. Throws if it is not one. */
export function describeDefinition(name: string, origin: FunctionOrigin, candidate: unknown): UserFunction {
  const refuse = (fault: string): RowkindError =>
    invalid(`Function '${name}' ${fault}`, undefined, "write { kind: 'scalar', returns: 'INT', eval: (a) => ... }");
  const definition = (candidate ?? {}) as FunctionDefinition & Record<string, unknown>;
  const { kind, takes, returns, deterministic = true } = definition;
  if (!Object.hasOwn(METHODS, kind)) throw refuse("must be an object whose kind is 'scalar', 'table' or 'aggregate'");
  const missing = METHODS[kind].find((method) => typeof definition[method] !== 'function');
  if (missing) throw refuse(`needs the method '${missing}'`);
  if (typeof deterministic !== 'boolean') throw refuse("must give 'deterministic' as true or false");
  if (takes !== undefined && !Array.isArray(takes)) throw refuse("must give 'takes' as an array of SQL types");
  const typeOf = (text: unknown, property: string): DataType => {
    if (typeof text !== 'string') throw refuse(`must give a SQL type as '${property}'`);
    try {
      return bindType(parseType(text));
    } catch (error) {
      throw error instanceof RowkindError ? refuse(`has a bad type in '${property}': ${error.reason}`) : error;
    }
  };
  const result = typeOf(returns, 'returns');
  return {
    name,
    kind,
    origin,
    takes: takes?.map((text) => typeOf(text, 'takes')),
    returns: returnedBy(kind, result),
    deterministic,
  };
}

export function adaptDefinition(
  { name, takes = [], returns }: UserFunction,
  definition: FunctionDefinition,
): LoadedFunction {
  const converters = takes.map(toJs);
  const jsArguments = (args: readonly Value[]): unknown[] => args.map((arg, i) => converters[i](arg));
  const what = `The result of function '${name}'`;
  const guard = guardOf(name);
  if (definition.kind === 'aggregate') return adaptAggregate(definition, guard, jsArguments, fromJs(returns, what));
  if (definition.kind === 'scalar') {
    const result = fromJs(returns, what);
    return {
      kind: 'scalar',
      call: guard((...args: Value[]) => result(settled(definition.eval(...jsArguments(args))))),
    };
  }
  const fields = returns.kind === 'ROW' ? returns.fields : [];
  const asRow = rowFromJs(fields, what);
  const isBare = (item: unknown): boolean =>
    fields.length === 1 &&
    !(Array.isArray(item) && fields[0].type.kind !== 'ARRAY') &&
    !(typeof item === 'object' && item !== null && fields[0].name in item);
  const rowOfItem = (item: unknown): Row => {
    const row = asRow(isBare(item) ? [item] : item);
    if (!row) throw new RowkindError('bad-data', `${what} must be rows of ${typeText(returns)}`);
    return row;
  };
  return {
    kind: 'table',
    call: guard((...args: Value[]) => Array.from(settled(definition.eval(...jsArguments(args))) ?? [], rowOfItem)),
  };
}

type Guard = <Args extends unknown[], Result>(run: (...args: Args) => Result) => (...args: Args) => Result;

function guardOf(name: string): Guard {
  return (run) =>
    (...args) => {
      try {
        return run(...args);
      } catch (error) {
        if (error instanceof RowkindError) throw error;
        throw new RowkindError('bad-data', `Function '${name}' failed: ${messageOf(error)}`);
      }
    };
}

function settled<T>(result: T): T {
  if (!(result instanceof Promise)) return result;
  result.catch(() => undefined);
  throw new Error('it returned a promise, but functions must be synchronous');
}

function adaptAggregate(
  definition: AggregateDefinition,
  guard: Guard,
  jsArguments: (args: readonly Value[]) => unknown[],
  result: (value: unknown) => Value,
): LoadedAggregate {
  // `(list, x) => list.push(x)` changes its accumulator and happens to return a number.
  const next = (before: unknown, returned: unknown): unknown => {
    const wasChanged =
      returned === undefined || (typeof before === 'object' && before !== null && typeof returned !== 'object');
    return wasChanged ? before : settled(returned);
  };
  const step = (method: AggregateDefinition['accumulate']): LoadedAggregate['add'] =>
    guard((accumulator: unknown, ...args: Value[]) =>
      next(accumulator, method.call(definition, accumulator, ...jsArguments(args))),
    );
  const { retract, merge } = definition;
  return {
    kind: 'aggregate',
    create: guard(() => definition.createAccumulator()),
    add: step(definition.accumulate),
    retract: retract && step(retract),
    merge:
      merge &&
      guard((accumulator: unknown, other: unknown) => next(accumulator, merge.call(definition, accumulator, other))),
    result: guard((accumulator: unknown) => result(settled(definition.getValue(accumulator)))),
    save: guard(serialize),
    restore: deserialize,
  };
}
