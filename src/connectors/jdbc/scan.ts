/**
 * Reads a table in one statement, and so as it was at one moment. After a lost connection or a restore, a table with a
 * key goes on past the last key. Any other is read again, and must begin with the rows that were given already.
 */
import { crc32 } from 'node:zlib';
import { settingsOf } from '../../catalog/connectors/rules.js';
import { INSERT } from '../../core/changelog.js';
import { RowkindError } from '../../core/errors.js';
import type { Json } from '../../core/values.js';
import type { SourceReader, TableRead } from '../../runtime/connector.js';
import { identityOf, rowReaderOf } from '../database/cells.js';
import { type Cells, type Connection, columnNamed, rowKeyOf, shownName } from '../database/database.js';
import { Feed, type Page } from '../database/feed.js';
import { type Bind, followsKey, orderOf, selectFrom, statement } from '../database/sql.js';
import type { Target } from './target.js';

interface Position {
  readonly rows: number;
  readonly lastKey?: Cells;
  /** Of the rows so far, for a table without a key. */
  readonly checksum?: number;
  readonly isDone?: boolean;
}

export function openScan({ link, table, spelling }: Target, read: TableRead, saved: Json | undefined): SourceReader {
  const { database } = link;
  const settings = settingsOf(read.table);
  const wanted = read.fields.map(({ name }) => columnNamed(table, name));
  const rowOf = rowReaderOf(table, read.fields, wanted, spelling);
  const key = rowKeyOf(table);
  const columns = [...wanted, ...(key ?? [])];
  const all = [...wanted.keys()];
  const summed = (rows: readonly Cells[], start = 0): number =>
    rows.reduce((sum, cells) => crc32(identityOf(cells, all), sum), start);
  const partitioned = settings.text('scan.partition.column');
  const bounded = partitioned === undefined ? undefined : columnNamed(table, partitioned);
  let position = (saved ?? { rows: 0 }) as unknown as Position;

  const select = (bind: Bind): string => {
    const conditions = [];
    if (bounded) {
      const bound = (side: string): string => bind(BigInt(settings.required(`scan.partition.${side}-bound`)), bounded);
      conditions.push(`${bounded.sql} BETWEEN ${bound('lower')} AND ${bound('upper')}`);
    }
    if (key && position.lastKey) conditions.push(followsKey(database, key, position.lastKey, bind));
    const where = conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : '';
    return `${selectFrom(table.sql, columns)}${where}${key ? ` ORDER BY ${orderOf(key)}` : ''}`;
  };

  async function* rest(connection: Connection): AsyncGenerator<Cells[]> {
    const { rows, lastKey, checksum } = position;
    let [left, sum] = [key && lastKey ? 0 : rows, 0];
    for await (const page of connection.stream(statement(database, select))) {
      const given = page.splice(0, left);
      [left, sum] = [left - given.length, summed(given, sum)];
      if (given.length > 0 && left === 0 && sum !== checksum) throw cannotResume();
      if (page.length > 0) yield page;
    }
    if (left > 0) throw cannotResume();
  }

  function cannotResume(): RowkindError {
    const reason = `Can't go on reading ${shownName(table)}: it has no key, and no longer begins with the same rows`;
    return new RowkindError('bad-state', reason, { help: 'give it a primary key, and start the job anew' });
  }

  async function* pages(): AsyncGenerator<Page<Position>> {
    let open: { connection: Connection; pages: AsyncIterator<Cells[]> } | undefined;
    while (!position.isDone) {
      const { value: page = [] } = await link.run((connection) => {
        if (open?.connection !== connection) open = { connection, pages: rest(connection) };
        return open.pages.next() as Promise<{ value?: Cells[] }>;
      });
      const rows = position.rows + page.length;
      if (page.length === 0) position = { rows, isDone: true };
      else if (key) position = { rows, lastKey: page[page.length - 1].slice(wanted.length) };
      else position = { rows, checksum: summed(page, position.checksum) };
      yield { kinds: page.map(() => INSERT), rows: page.map(rowOf), position };
    }
    link.close();
  }

  return new Feed(pages(), position, 'loading', async () => link.close());
}
