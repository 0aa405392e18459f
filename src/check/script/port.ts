/** Makes a script fit to run on Flink: carries over what Rowkind would do for it, and names what stays behind. */
import { RowkindError, type Span, spanText } from '../../core/errors.js';
import type { Notice } from '../../core/notice.js';
import { holds, isSameSpan } from '../../core/spans.js';
import { STRATEGY_OPTION } from '../../planner/physical/planning.js';
import type * as ast from '../../sql/ast.js';
import { applyEdits, edited, unedited } from '../edited.js';
import { type Edit, type Found, relocated } from '../found.js';
import { entriesOf } from './entries.js';
import { ScriptFile, type ScriptSource } from './file.js';
import { fixScript } from './fix.js';
import { checkScript } from './index.js';
import { partsOf } from './syntax.js';
import type { Setup } from './walk.js';

export interface PortedStatement {
  /** What Flink is sent. */
  readonly text: string;
  /** Left out if Rowkind can't parse it. */
  readonly parsed?: ast.Statement;
  /** In the user's own text, as are the spans of findings and notices. */
  readonly span: Span;
}

export interface Ported {
  readonly statements: readonly PortedStatement[];
  readonly notices: readonly Notice[];
  /** The errors and warnings that are left. */
  readonly found: readonly Found[];
}

export const isOwnOption = (key: string): boolean => key.startsWith('rowkind.');

/** Flink has no RESOLVE. A job that needs what TRY_RESOLVE can repair gets that from a fix. */
export const flinkValue = (key: string, value: string): string =>
  key === STRATEGY_OPTION && value.toUpperCase() === 'RESOLVE' ? 'IGNORE' : value;

export const notCarried = (message: string, span?: Span, help?: string): Notice => ({
  severity: 'warning',
  code: 'not-carried',
  message,
  span,
  help,
});

const carried = (message: string, span: Span): Notice => ({ severity: 'info', code: 'carried', message, span });

/** `setup` names the Flink. Before 2.3 it has no ON CONFLICT, and always does what DO DEDUPLICATE says. */
export function portScript(given: readonly ScriptSource[], setup: Setup, hasConflictClause: boolean): Ported {
  const clauses = hasConflictClause ? [] : statementsOf(given, setup).flatMap(deduplicateClauses);
  const blanks = clauses.map((span) => ({ span, text: '' }));
  const { sources, fixed, found } = fixScript(
    given.map((source) => edited(source, blanks)),
    setup,
  );
  const all = statementsOf(sources, setup);
  const quit = all.findIndex(({ parsed }) => parsed?.kind === 'quit');
  const statements = quit === -1 ? all : all.slice(0, quit);
  const left = found
    .filter(({ severity, code }) => severity !== 'info' && code !== 'rowkind-only')
    .map((each) => relocated(each, unedited));
  return {
    statements: statements
      .filter(({ parsed }) => !isJavaScript(parsed))
      .map((statement) => ({ text: textForFlink(statement), parsed: statement.parsed, span: placeOf(statement) })),
    notices: [
      ...clauses.map((span) => carried('Left out, since this Flink does the same without the clause', span)),
      ...fixed.map(({ code, fix, span }) => carried(`Fixed ${code} for Flink: ${fix?.description}`, unedited(span))),
      ...statements.flatMap(relativePaths),
    ],
    found: [...withRepairsNamed(left, given, setup), ...statements.flatMap(javaScriptFunction)],
  };
}

/** `span` and `parsed` are in the file's filled text. */
interface Located {
  readonly file: ScriptFile;
  readonly span: Span;
  readonly parsed?: ast.Statement;
}

function statementsOf(sources: readonly ScriptSource[], { variables }: Setup): Located[] {
  return sources.flatMap((source) => {
    const file = new ScriptFile(source, variables);
    return entriesOf(file.source).map(({ span, parsed }) => ({
      file,
      span,
      parsed: parsed instanceof RowkindError ? undefined : parsed,
    }));
  });
}

const placeOf = (statement: Located, span = statement.span): Span => unedited(statement.file.toOriginal(span));

function deduplicateClauses({ file, parsed }: Located): Span[] {
  return (parsed ? partsOf(parsed) : []).flatMap((part) =>
    part.kind === 'insert' && part.onConflict?.action === 'DEDUPLICATE' ? file.toOriginal(part.onConflict.span) : [],
  );
}

function isJavaScript(parsed: ast.Statement | undefined): parsed is ast.CreateFunction | ast.AlterFunction {
  return (parsed?.kind === 'create-function' || parsed?.kind === 'alter-function') && parsed.language === 'JAVASCRIPT';
}

function javaScriptFunction(statement: Located): Found[] {
  const { parsed } = statement;
  if (!isJavaScript(parsed)) return [];
  return [
    {
      code: 'rowkind-only',
      severity: 'error',
      message: `The function '${parsed.name.parts.join('.')}' is in JavaScript, which Flink can't run`,
      span: placeOf(statement, parsed.className.span),
      effect: 'In a forced run this statement is left out, so the cluster must have a function of that name.',
      help: 'Write it in Java or Python.',
    },
  ];
}

/** Says of each fault that Rowkind itself would have repaired it, if that is so. */
function withRepairsNamed(left: readonly Found[], given: readonly ScriptSource[], setup: Setup): Found[] {
  const local = left.length > 0 ? checkScript(given, { ...setup, target: 'rowkind' }) : [];
  return left.map((found) => {
    const isRepaired = local.some(
      ({ code, severity, span }) => code === found.code && severity === 'info' && isSameSpan(span, found.span),
    );
    const effect = `${found.effect ?? ''} Rowkind repairs this when it runs the job itself, but that repair does not carry over.`;
    return isRepaired && found.code.startsWith('non-deterministic') ? { ...found, effect } : found;
  });
}

function relativePaths(statement: Located): Notice[] {
  const properties = statement.parsed?.kind === 'create-table' ? statement.parsed.properties : [];
  return properties
    .filter(({ key, value }) => key === 'path' && !/^(\/|[a-z][a-z\d+.-]*:)/i.test(value))
    .map(({ span }) =>
      notCarried(
        'This path is relative, and the cluster has its own working folder',
        placeOf(statement, span),
        'write it in full',
      ),
    );
}

/** The lists of table options in a statement. */
function optionListsOf(parsed: ast.Statement): (readonly ast.Property[])[] {
  return partsOf(parsed).flatMap((part) => {
    if (part.kind === 'create-table') return [part.properties];
    return 'hints' in part ? part.hints.filter(({ name }) => name === 'OPTIONS').map((hint) => hint.properties) : [];
  });
}

/** Removes Rowkind's promises, which `check` has used and Flink would refuse, each with a comma. */
function withoutOwnOptions(options: readonly ast.Property[]): Edit[] {
  const lastKept = options.findLastIndex(({ key }) => !isOwnOption(key));
  return options.flatMap(({ key, span }, at) => {
    if (!isOwnOption(key)) return [];
    if (at < lastKept) return { span: { ...span, end: options[at + 1].span.start }, text: '' };
    return { span: { ...span, start: options[at - 1]?.span.end ?? span.start }, text: '' };
  });
}

function textForFlink({ file, span, parsed }: Located): string {
  const edits = parsed ? optionListsOf(parsed).flatMap(withoutOwnOptions) : [];
  if (parsed?.kind === 'set' && parsed.property?.key === STRATEGY_OPTION)
    return `SET '${STRATEGY_OPTION}' = '${flinkValue(STRATEGY_OPTION, parsed.property.value).replace(/\W/g, '')}'`;
  // What stood in for a placeholder without a value must not run.
  for (const { name, span: standIn } of file.unset(span)) {
    if (!edits.some((edit) => holds(edit.span, standIn))) edits.push({ span: standIn, text: `\${${name}}` });
  }
  const source = { name: span.source.name, text: spanText(span) };
  const shifted = edits.map(({ span: { start, end }, text }) => ({
    span: { source, start: start - span.start, end: end - span.start },
    text,
  }));
  return applyEdits(source, shifted);
}
