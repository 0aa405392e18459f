/** Statements that inspect or set up a session. Each rule starts after the keyword that chose it. */
import type { Show, Statement, Text } from '../ast.js';
import { atQuery } from './clauses.js';
import { catalogName } from './ddl.js';
import { A_VALUE } from './diagnose.js';
import { text } from './literals.js';
import { type Draft, other } from './others.js';
import { isName, type Parser } from './parser.js';
import { partitionSpec } from './schema.js';

export function use(p: Parser): Draft<Statement> {
  if (p.accept('MODULES')) {
    p.list(() => p.name());
    return other('USE MODULES');
  }
  if (p.peek().kind !== 'end' && p.peek().kind !== 'symbol' && p.accept('CATALOG')) {
    return { kind: 'use', object: 'CATALOG', name: catalogName(p) };
  }
  return { kind: 'use', object: 'DATABASE', name: p.path() };
}

const LISTS = [
  'TABLES',
  'VIEWS',
  'COLUMNS',
  'DATABASES',
  'CATALOGS',
  'FUNCTIONS',
  'PROCEDURES',
  'MODELS',
  'CONNECTIONS',
] as const;

export function show(p: Parser): Draft<Statement> {
  if (p.accept('CREATE')) return showCreate(p);
  if (p.accept('CURRENT')) return { kind: 'show-current', object: p.expectOne(['CATALOG', 'DATABASE']) };
  if (p.accept('PARTITIONS')) {
    const name = p.path();
    if (p.accept('PARTITION')) partitionSpec(p);
    return other('SHOW PARTITIONS', name);
  }
  const whole = p.accept('FULL', 'MODULES') ? 'FULL MODULES' : p.acceptOne(['MODULES', 'JARS', 'JOBS']);
  if (whole) return { kind: 'show', objects: whole };
  let objects: Show['objects'];
  if (p.accept('USER', 'FUNCTIONS')) objects = 'USER FUNCTIONS';
  else objects = p.accept('MATERIALIZED', 'TABLES') ? 'MATERIALIZED TABLES' : p.expectOne(LISTS);
  const from = objects !== 'CATALOGS' && p.acceptOne(['FROM', 'IN']) ? p.path() : undefined;
  if (objects === 'COLUMNS' && !from) p.fail();
  const negated = p.accept('NOT');
  const like = negated ? p.expectOne(['LIKE', 'ILIKE']) : p.acceptOne(['LIKE', 'ILIKE']);
  return {
    kind: 'show',
    objects,
    from,
    like: like && { pattern: text(p).value, negated, ignoreCase: like === 'ILIKE' },
  };
}

function showCreate(p: Parser): Draft<Statement> {
  if (p.accept('OR', 'ALTER', 'MATERIALIZED', 'TABLE'))
    return other('SHOW CREATE OR ALTER MATERIALIZED TABLE', p.path());
  if (p.accept('MATERIALIZED', 'TABLE')) return other('SHOW CREATE MATERIALIZED TABLE', p.path());
  const object = p.expectOne(['TABLE', 'VIEW', 'CATALOG', 'MODEL', 'CONNECTION']);
  if (object === 'MODEL' || object === 'CONNECTION') return other(`SHOW CREATE ${object}`, p.path());
  return { kind: 'show-create', object, name: object === 'CATALOG' ? catalogName(p) : p.path() };
}

export function describe(p: Parser): Draft<Statement> {
  const following = p.peek();
  if (following.kind === 'string' && p.accept('JOB')) return { kind: 'describe-job', job: text(p) };
  const isKeyword = isName(following) || following.key === 'EXTENDED';
  const object =
    (isKeyword && p.acceptOne(['CATALOG', 'DATABASE', 'FUNCTION', 'MODEL', 'CONNECTION', 'TABLE'])) || 'TABLE';
  if (p.accept('STATEMENT') || atQuery(p)) return other('DESCRIBE STATEMENT', undefined, p.query());
  const extended = p.accept('EXTENDED');
  if (object === 'MODEL' || object === 'CONNECTION') return other(`DESCRIBE ${object}`, p.path());
  return { kind: 'describe', object, extended, name: object === 'CATALOG' ? catalogName(p) : p.path() };
}

function bareOrQuoted(p: Parser, wanted: string): Text {
  return p.token.kind === 'bare' ? { value: p.token.text, span: p.spanOf(p.next()) } : text(p, wanted);
}

export function set(p: Parser): Draft<Statement> {
  if (p.atEnd) return { kind: 'set' };
  const key = bareOrQuoted(p, 'a key in single quotes');
  p.expect('=');
  const { value } = bareOrQuoted(p, A_VALUE);
  return { kind: 'set', property: { key: key.value, value, span: p.since(key.span), keySpan: key.span } };
}

export function reset(p: Parser): Draft<Statement> {
  return { kind: 'reset', key: p.atEnd ? undefined : bareOrQuoted(p, 'a key in single quotes') };
}

export function jar(p: Parser, kind: 'add-jar' | 'remove-jar'): Draft<Statement> {
  p.expect('JAR');
  return { kind, file: text(p) };
}

export function stopJob(p: Parser): Draft<Statement> {
  p.expect('JOB');
  const job = text(p);
  const withSavepoint = !p.at('WITH', 'DRAIN') && p.accept('WITH', 'SAVEPOINT');
  const withDrain = p.accept('WITH', 'DRAIN');
  if (withDrain && !withSavepoint) p.refuse('WITH DRAIN comes only after WITH SAVEPOINT', p.spanOf(p.previous));
  return { kind: 'stop-job', job, withSavepoint, withDrain };
}
