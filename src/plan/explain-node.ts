/** A plan node's name and attributes, as Flink's EXPLAIN spells them. */
import { isInsertOnly } from '../core/changelog.js';
import { unreachable } from '../core/errors.js';
import { durationText } from '../core/settings.js';
import { distinctNames } from './column-names.js';
import {
  type Attributes,
  aggregateText,
  columnsText,
  frameText,
  JOIN_TYPE_TEXT,
  matchAttributes,
  orderText,
  tableCallText,
  windowText,
} from './explain-parts.js';
import type { AggregateCall, Expr } from './expr.js';
import { exprText } from './expr-text.js';
import type {
  AttachedWindow,
  JoinSpec,
  Key,
  LookupJoinOp,
  PlanNode,
  RankOp,
  RetractionRepair,
  ScanOp,
  SinkOp,
  WindowAggregateOp,
} from './physical.js';

type Description = readonly [name: string, attributes: Attributes];

export function describeNode(node: PlanNode, nodes: readonly PlanNode[]): Description {
  return new NodeText(node, nodes).describe();
}

const attachedText = ({ startColumn, endColumn }: AttachedWindow, names: readonly string[]): string =>
  `win_start=[${names[startColumn]}], win_end=[${names[endColumn]}]`;

class NodeText {
  readonly inputs: readonly PlanNode[];
  /** Of all inputs' columns. */
  readonly from: readonly string[];
  readonly names: readonly string[];
  readonly width: number;

  constructor(
    readonly node: PlanNode,
    readonly nodes: readonly PlanNode[],
  ) {
    this.inputs = node.inputs.map((id) => nodes[id]);
    this.from = distinctNames(this.inputs.flatMap((input) => input.columns));
    this.names = distinctNames(node.columns);
    this.width = this.inputs[0]?.columns.length ?? 0;
  }

  describe(): Description {
    const { op } = this.node;
    const { from, names } = this;
    const select = names.join(', ');
    switch (op.kind) {
      case 'scan':
        return this.#scan(op);
      case 'values':
        return [
          'Values',
          { tuples: `[${op.rows.map((row) => `{ ${row.map((e) => exprText(e, [])).join(', ')} }`).join(', ')}]` },
        ];
      case 'exchange':
        return ['Exchange', { distribution: op.by === 'single' ? 'single' : `hash[${this.#key(op.by) ?? ''}]` }];
      case 'calc':
        return [
          'Calc',
          { select: this.#select(op.exprs), where: this.#text(op.condition), ...this.#repair(op.repair) },
        ];
      case 'correlate': {
        const call = { invocation: tableCallText(op.call, from), select, joinType: op.type.toUpperCase() };
        return ['Correlate', { ...call, condition: this.#text(op.condition, names), ...this.#repair(op.repair) }];
      }
      case 'expand':
        return ['Expand', { projects: op.projections.map((exprs) => `{${this.#select(exprs)}}`).join(', ') }];
      case 'union':
        return ['Union', { all: true, union: select }];
      case 'drop-update-before':
        return ['DropUpdateBefore', {}];
      case 'normalize':
        return ['ChangelogNormalize', { key: this.#key(op.key), condition: this.#text(op.condition) }];
      case 'join': {
        const [leftInputSpec, rightInputSpec] = [op.leftKey, op.rightKey].map((key, side) =>
          inputSpec(key, op.matchBy?.[side]),
        );
        return ['Join', { ...this.#join(op), leftInputSpec, rightInputSpec }];
      }
      case 'interval-join': {
        const bounds = `isRowTime=${op.leftTime.domain === 'event'}, leftLowerBound=${op.lowerMs}, leftUpperBound=${op.upperMs}`;
        const windowBounds = `${bounds}, leftTimeIndex=${op.leftTime.column}, rightTimeIndex=${op.rightTime.column}`;
        return ['IntervalJoin', { joinType: JOIN_TYPE_TEXT[op.type], windowBounds, ...this.#join(op) }];
      }
      case 'window-join': {
        const rightWindow = attachedText(op.rightWindow, from.slice(this.width));
        return ['WindowJoin', { leftWindow: attachedText(op.leftWindow, from), rightWindow, ...this.#join(op) }];
      }
      case 'temporal-join':
        return ['TemporalJoin', { ...this.#join(op), asOf: from[op.leftTime.column] }];
      case 'lookup-join':
        return this.#lookup(op);
      case 'group-aggregate':
        return [
          'GroupAggregate',
          { groupBy: this.#key(op.groupBy), select: this.#aggregates(op.groupBy.length, op.calls) },
        ];
      case 'window-assign':
        return [
          'WindowTableFunction',
          { window: windowText(op.shape, from[op.time.column]), partitionBy: this.#key(op.partitionBy) },
        ];
      case 'window-aggregate':
        return this.#windowAggregate(op);
      case 'over-aggregate': {
        const window = [...new Set(op.calls.map(frameText))].join(', ');
        const order = { partitionBy: this.#key(op.partitionBy), orderBy: orderText(op.orderBy, from) };
        return ['OverAggregate', { ...order, window, select: this.#aggregates(this.width, op.calls) }];
      }
      case 'rank':
        return this.#rank(op);
      case 'deduplicate': {
        const order = op.time.domain === 'processing' ? 'PROCTIME' : 'ROWTIME';
        return [
          'Deduplicate',
          { keep: op.keep === 'first' ? 'FirstRow' : 'LastRow', key: this.#key(op.key) ?? '', order },
        ];
      }
      case 'sort':
        return [op.time ? 'TemporalSort' : 'Sort', { orderBy: orderText(op.orderBy, from) }];
      case 'match':
        return ['Match', { ...matchAttributes(op.spec, from), select }];
      case 'to-changelog':
      case 'from-changelog':
        return ['ProcessTableFunction', { invocation: op.kind.toUpperCase().replace('-', '_'), select }];
      case 'settle':
        return ['Settle', {}];
      case 'enforce':
        return ['ConstraintEnforcer', { notNull: op.notNull.toUpperCase(), length: op.length.toUpperCase() }];
      case 'materialize':
        return [
          'SinkMaterializer',
          { key: this.#key(op.key), matchBy: this.#key(op.matchBy), onConflict: op.onConflict.toUpperCase() },
        ];
      case 'net':
        return ['NetChanges', { key: this.#key(op.key), matchBy: op.matchBy && this.#key(op.matchBy) }];
      case 'sink':
        return this.#sink(op);
      default:
        return unreachable(op);
    }
  }

  #key(columns: Key): string | undefined {
    return columnsText(columns, this.from);
  }

  #text(expr: Expr | undefined, names = this.from): string | undefined {
    return expr && exprText(expr, names);
  }

  #select(exprs: readonly Expr[], from = this.from, first = 0): string {
    const item = (text: string, name: string): string => (text === name ? name : `${text} AS ${name}`);
    return exprs.map((expr, at) => item(exprText(expr, from), this.names[first + at])).join(', ');
  }

  #aggregates(first: number, calls: readonly AggregateCall[]): string {
    const suffix = isInsertOnly(this.inputs[0].changelog) ? '' : '_RETRACT';
    const item = (name: string, at: number): string => {
      const call = calls[at - first];
      return call ? `${aggregateText(call, this.from, suffix)} AS ${name}` : name;
    };
    return this.names.map(item).join(', ');
  }

  #repair(repair: RetractionRepair | undefined): Attributes {
    if (repair?.kind !== 'remember') return { repair: repair && 'deleteByKey' };
    return { repair: `remember(${columnsText(repair.columns, this.names) ?? ''}) by (${this.#key(repair.key) ?? ''})` };
  }

  #scan({ table, fields, metadata, computed, watermark, limit }: ScanOp): Description {
    const list = (read: readonly { readonly name: string }[]): string => read.map((field) => field.name).join(', ');
    const stored = [...fields, ...metadata].map((field) => field.name);
    const parts = [...table.name];
    if (fields.length < table.physical.length) parts.push(`project=[${list(fields)}]`);
    if (metadata.length > 0 || fields.length < table.physical.length) parts.push(`metadata=[${list(metadata)}]`);
    if (limit !== undefined) parts.push(`limit=[${limit}]`);
    if (watermark) parts.push(`watermark=[${exprText(watermark.expr, this.names)}]`);
    return [
      'TableSourceScan',
      { table: `[${parts.join(', ')}]`, fields: computed ? this.#select(computed, stored) : this.names.join(', ') },
    ];
  }

  #join({ type, leftKey, rightKey, nullSafe, condition }: JoinSpec): Attributes {
    const parts = leftKey.map(
      (column, at) =>
        `${nullSafe[at] ? 'IS NOT DISTINCT FROM' : '='}(${this.from[column]}, ${this.from[this.width + rightKey[at]]})`,
    );
    if (condition) parts.push(exprText(condition, this.from));
    const where = parts.length > 1 ? `AND(${parts.join(', ')})` : (parts[0] ?? 'true');
    return { joinType: JOIN_TYPE_TEXT[type], where, select: this.names.join(', ') };
  }

  #lookup(op: LookupJoinOp): Description {
    const stored = [...op.fields, ...op.metadata].map((field) => field.name);
    return [
      'LookupJoin',
      {
        table: op.table.name.join('.'),
        joinType: JOIN_TYPE_TEXT[op.type],
        lookup: op.keys.map(({ field, value }) => `${stored[field]}=${exprText(value, this.from)}`).join(', '),
        where: this.#text(op.found.condition, stored),
        joinCondition: this.#text(op.condition, this.names),
        select: [...this.from, this.#select(op.found.exprs, stored, this.width)].filter(Boolean).join(', '),
        upsertMaterialize: op.repair?.kind === 'remember',
        ...this.#repair(op.repair),
      },
    ];
  }

  #windowAggregate({ window, groupBy, calls, legacy, firing }: WindowAggregateOp): Description {
    const delays = Object.entries({ early: firing?.earlyDelayMs, late: firing?.lateDelayMs });
    return [
      legacy ? 'GroupWindowAggregate' : 'WindowAggregate',
      {
        groupBy: this.#key(groupBy),
        window:
          window.kind === 'assigned'
            ? windowText(window.shape, this.from[window.time.column])
            : attachedText(window, this.from),
        select: this.#aggregates(groupBy.length, calls),
        emit:
          firing &&
          delays.flatMap(([when, ms]) => (ms === undefined ? [] : `${when} delay ${durationText(ms)}`)).join(', '),
      },
    ];
  }

  #rank(op: RankOp): Description {
    const orderBy = orderText(op.orderBy, this.from);
    const strategy = isInsertOnly(this.inputs[0].changelog) ? 'AppendFastStrategy' : 'RetractStrategy';
    if (op.origin !== 'rank') {
      const range = { offset: op.first - 1, fetch: typeof op.last === 'number' ? op.last - op.first + 1 : 'unlimited' };
      return op.origin === 'limit' ? ['Limit', range] : ['SortLimit', { orderBy, ...range, strategy }];
    }
    const rankRange = `rankStart=${op.first}, rankEnd=${typeof op.last === 'object' ? this.from[op.last.column] : op.last}`;
    const rank = {
      rankType: op.function,
      rankRange,
      partitionBy: this.#key(op.partitionBy) ?? '',
      orderBy,
      select: this.names.join(', '),
    };
    return op.window
      ? ['WindowRank', { window: attachedText(op.window, this.from), ...rank }]
      : ['Rank', { strategy, ...rank }];
  }

  #sink({ table, onConflict }: SinkOp): Description {
    const upsertMaterialize = sinkPartsOf(this.node, this.nodes).some(({ op }) => op.kind === 'materialize');
    return [
      'Sink',
      {
        table: table.name.join('.'),
        fields: this.names.join(', '),
        upsertMaterialize,
        conflictStrategy: onConflict?.toUpperCase(),
      },
    ];
  }
}

function inputSpec(joinKey: Key, rowKey: Key | null | undefined): string {
  if (!rowKey) return 'NoUniqueKey';
  return rowKey.every((column) => joinKey.includes(column)) ? 'JoinKeyContainsUniqueKey' : 'HasUniqueKey';
}

/** The nodes between a sink and its query, nearest to the sink first. Flink counts them as parts of the sink. */
export function sinkPartsOf(sink: PlanNode, nodes: readonly PlanNode[]): PlanNode[] {
  const input = nodes[sink.inputs[0]];
  return ['exchange', 'net', 'materialize', 'enforce'].includes(input.op.kind)
    ? [input, ...sinkPartsOf(input, nodes)]
    : [];
}
