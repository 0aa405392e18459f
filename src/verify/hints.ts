/** What a query says about the values that are worth giving it. */

import { isNumeric, isString } from '../core/types.js';
import { type Call, childrenOf, type Expr, type Literal } from '../plan/expr.js';
import type { Insert, Watermark } from '../plan/logical.js';
import { flowAnalysis, isStored, type Origin, type Origins } from './flow.js';
import { relsOf } from './sandbox/tables.js';

/** Columns that are compared with each other share one. */
export interface Hint {
  readonly constants: Literal[];
  /** How the query reads a string: as a number, as a time of this pattern, or as JSON with these paths. */
  isNumeral?: boolean;
  timePattern?: string;
  readonly jsonPaths: string[];
  /** For a number that the query reads as a time since 1970: the milliseconds in its unit. */
  epochUnitMs?: number;
}

interface Hints {
  of(column: Origin): Hint;
  /** The columns that event time is made from, each with how far it may lag without being late. */
  readonly eventTimes: ReadonlyMap<Origin, number>;
  /** The lengths of time that the query names. */
  readonly spansMs: readonly number[];
}

const CONNECTIVES = ['AND', 'OR', 'NOT', 'CASE', 'IF'];
const PARSES_TIME = ['TO_TIMESTAMP', 'TO_TIMESTAMP_LTZ', 'TO_DATE', 'UNIX_TIMESTAMP', 'FROM_UNIXTIME', 'DATE_FORMAT'];
const DATE_PATTERN = 'yyyy-MM-dd';

const literalsIn = (expr: Expr): Literal[] =>
  expr.kind === 'literal' ? (expr.value === null ? [] : [expr]) : childrenOf(expr).flatMap(literalsIn);

export function hintsOf(inserts: readonly Insert[]): Hints {
  const hints = new Map<Origin, Hint>();
  const of = (column: Origin): Hint => {
    if (!hints.has(column)) hints.set(column, { constants: [], jsonPaths: [] });
    return hints.get(column) as Hint;
  };
  const hintsFor = (origins: Origins): Hint[] => [...new Set([...origins].filter(isStored).map(of))];
  const share = ([kept, ...others]: readonly Hint[]): void => {
    for (const { constants, jsonPaths, ...rest } of others) {
      kept.constants.push(...constants);
      kept.jsonPaths.push(...jsonPaths);
      Object.assign(kept, rest);
    }
    for (const [column, hint] of hints) if (others.includes(hint)) hints.set(column, kept);
  };

  const spansMs = new Set<number>();
  const flowOf = flowAnalysis({
    visit(expr, originsOf) {
      if (expr.kind === 'literal' && expr.type.kind === 'INTERVAL_MILLIS') spansMs.add(Math.abs(Number(expr.value)));
      if (expr.kind !== 'call' || expr.args.length === 0) return;
      for (const hint of hintsFor(originsOf(expr.args[0]))) noteReading(expr, hint);
      if (expr.type.kind !== 'BOOLEAN' || CONNECTIVES.includes(expr.name)) return;
      if (expr.name === '=') share(hintsFor(originsOf(expr)));
      for (const hint of hintsFor(originsOf(expr))) hint.constants.push(...literalsIn(expr));
    },
  });

  const eventTimes = new Map<Origin, number>();
  for (const rel of relsOf(inserts)) {
    const { columns } = flowOf(rel);
    if (rel.kind === 'watermark') for (const origin of columns[rel.timeColumn]) eventTimes.set(origin, lagMsOf(rel));
    if (rel.kind === 'match') spansMs.add(rel.spec.withinMs ?? 0);
    const shape = rel.kind === 'window' ? rel.shape : rel.kind === 'aggregate' ? rel.window?.shape : undefined;
    if (shape) spansMs.add(shape.kind === 'session' ? shape.gapMs : shape.sizeMs);
  }
  return { of, eventTimes, spansMs: [...spansMs].filter((ms) => ms > 0).sort((a, b) => a - b) };
}

function noteReading(call: Call, hint: Hint): void {
  const { name, args, type } = call;
  const second = args[1]?.kind === 'literal' ? args[1].value : undefined;
  const isCast = name.endsWith('CAST');
  if (isNumeric(args[0].type)) {
    const isMillis = name === 'TO_TIMESTAMP_LTZ' ? second !== 0 : literalsIn(call).some(({ value }) => value === 1000);
    if (PARSES_TIME.includes(name)) hint.epochUnitMs = isMillis ? 1 : 1000;
  } else if (!isString(args[0].type)) {
    return;
  } else if (name.startsWith('JSON_') && typeof second === 'string') {
    hint.jsonPaths.push(second);
  } else if (isCast && isNumeric(type)) {
    hint.isNumeral = true;
  } else if (PARSES_TIME.includes(name) || (isCast && /^(DATE|TIMESTAMP)/.test(type.kind))) {
    const usual = type.kind === 'DATE' ? DATE_PATTERN : `${DATE_PATTERN} HH:mm:ss`;
    hint.timePattern = typeof second === 'string' && name !== 'DATE_FORMAT' ? second : usual;
  }
}

function lagMsOf({ watermark }: Watermark): number {
  const isDelayed = watermark.kind === 'call' && watermark.name === '-' && watermark.args[0].kind === 'column';
  const delay = isDelayed ? watermark.args[1] : undefined;
  return delay?.kind === 'literal' && delay.type.kind === 'INTERVAL_MILLIS' ? Number(delay.value) : 0;
}
