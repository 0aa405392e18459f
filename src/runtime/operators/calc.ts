import { Code } from '../../core/code.js';
import { RowkindError } from '../../core/errors.js';
import type { Row, Value } from '../../core/values.js';
import { determinismOf } from '../../plan/determinism.js';
import type { Expr } from '../../plan/expr.js';
import type { CalcOp } from '../../plan/physical.js';
import { compileExpr, ExprWriter } from '../codegen/expression.js';
import type { Operator, OperatorContext } from '../operator.js';
import { mappingOperator, NO_ROWS } from './mapping.js';
import { compileRowLoop, inputOptions } from './row-loop.js';

/** A filter and a projection. Without a repair, both are one generated loop. */
export function createCalc(context: OperatorContext<CalcOp>): Operator {
  const { condition, exprs, repair } = context.node.op;
  if (!repair) return { process: compileRowLoop(context, condition, [exprs]) };
  return mappingOperator(context, repair, {
    produce: compileProduce(context),
    exprs,
    tombstone: compileTombstone(context),
  });
}

function compileProduce(context: OperatorContext<CalcOp>): (row: Row) => readonly Row[] {
  const { condition, exprs } = context.node.op;
  const code = new Code('calc');
  const shared = condition ? [condition, ...exprs] : exprs;
  const writer = new ExprWriter(code, context, (index) => `row[${index}]`, { ...inputOptions(context), shared });
  const test = condition ? writer.test(condition) : 'true';
  const values = exprs.map((expr) => writer.value(expr));
  return code.build(`return function produce(row) {
    ${writer.declarations()}
    return ${test} ? [${code.row(values)}] : ${code.bind(NO_ROWS)};
  };`);
}

/** The row may be one that the condition shields the expressions from, so a column that fails is NULL. */
function compileTombstone(context: OperatorContext<CalcOp>): (row: Row) => Row {
  const columns = context.node.op.exprs.map((expr: Expr): ((row: Row) => Value) => {
    if (determinismOf(expr) !== 'deterministic') return () => null;
    return compileExpr(expr, context, { partialRows: true });
  });
  return (row) => {
    const tombstone: Value[] = [];
    for (const column of columns) {
      try {
        tombstone.push(column(row));
      } catch (error) {
        if (!(error instanceof RowkindError)) throw error;
        tombstone.push(null);
      }
    }
    return tombstone;
  };
}
