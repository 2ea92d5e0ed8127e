import { dateFormatter } from '../../expr/java/date-format.ts';
import { FreshetError } from '../../support/errors.ts';
import type { Options } from '../../support/options.ts';
import { dayMs } from '../../types/calendar.ts';
import { isComposite, isDatetime } from '../../types/kinds.ts';
import type { TableRef } from '../../types/table.ts';
import { printerOf } from '../../types/text.ts';
import { timeZoneOf } from '../../types/time-zone.ts';
import { millisOf, nanosOfMilli, type Timestamp } from '../../types/timestamp.ts';
import type { Row } from '../../types/value.ts';

/** Text, or a column or the clock, which may have a Java date pattern. */
export type IndexPart = string | { readonly column: number | 'now'; readonly pattern: string | undefined };

/** Reads a name such as `orders-{region}-{placed|yyyy-MM}`. */
export function parseIndexName(options: Options, { fields, primaryKey }: TableRef): IndexPart[] {
  const pieces = options.required('index', 'orders').split(/(?<!\$)\{([^{}]+)\}/);
  return pieces.map((piece, at) => {
    if (at % 2 === 0) return piece;
    const [name, pattern] = piece.split('|').map((part) => part.trim());
    const refusal = (hint: string) => options.error('index', `An index cannot be named by {${piece}}.`, hint);
    if (/^(now\(\s*\)|current_timestamp)$/i.test(name)) {
      if (primaryKey.length > 0) throw refusal("A row's updates could go to another index. Use a column's time.");
      if (!pattern) throw refusal('Add a pattern, as in {now()|yyyy-MM-dd}.');
      return { column: 'now', pattern };
    }
    const column = fields.findIndex((field) => field.name === name && !isComposite(field.type));
    if (column < 0) throw refusal('Name a column that holds a single value.');
    if (pattern && !isDatetime(fields[column].type)) throw refusal('Only a date or a time takes a pattern.');
    return { column, pattern };
  });
}

function partPrinter(part: IndexPart, { fields }: TableRef, timeZone: string): (row: Row, nowMs: number) => string {
  if (typeof part === 'string') return () => part;
  const { column, pattern } = part;
  const type = column === 'now' ? undefined : fields[column].type;
  const zone = timeZoneOf(!type || type.kind === 'TIMESTAMP_LTZ' ? timeZone : 'UTC');
  const format = pattern === undefined ? undefined : dateFormatter(pattern, 'modern', zone);
  const print = type && printerOf(type, timeZone, 'legacy');
  return (row, nowMs) => {
    const value = column === 'now' ? nowMs : row[column];
    if (value === null) return 'null';
    if (!format) return print?.(value) ?? '';
    const time = type?.kind === 'DATE' ? Number(value) * dayMs : (value as Timestamp);
    return format(millisOf(time), nanosOfMilli(time));
  };
}

export function indexNamer(parts: readonly IndexPart[], table: TableRef, timeZone: string) {
  const printers = parts.map((part) => partPrinter(part, table, timeZone));
  return (row: Row, nowMs: number): string => {
    const name = printers.map((print) => print(row, nowMs)).join('');
    if (name !== '') return name;
    throw new FreshetError("A row's index has an empty name.", { hint: "Put some text in the table's 'index'." });
  };
}
