import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Result {
  readonly columns: readonly { name: string; type: string }[];
  readonly changes: readonly { op: string; row: readonly (string | null)[] }[];
}

/** One statement, with what Flink answered. It has neither member if it ran and gave no rows. */
export type Entry = { readonly sql: string; readonly error?: string } & Partial<Result>;

export interface CaseFile {
  readonly name: string;
  /** Whether each change and its order count, and not only the table that they leave. */
  readonly ordered: boolean;
  readonly entries: readonly Entry[];
}

export const dataFolder = join(import.meta.dirname, 'data');
const casesFolder = join(import.meta.dirname, 'cases');

export function caseFiles(): CaseFile[] {
  const files = readdirSync(casesFolder).filter((file) => file.endsWith('.jsonl'));
  return files.sort().map((file) => {
    const lines = readFileSync(join(casesFolder, file), 'utf8').split('\n').filter(Boolean);
    return {
      name: file.replace('.jsonl', ''),
      ordered: file.includes('.ordered.'),
      entries: lines.map((line) => JSON.parse(line)),
    };
  });
}

/** Nullability, time-attribute marks and the lengths of strings do not count. */
function family(type: string): string {
  return type
    .replace(/ NOT NULL| \*(ROW|PROC)TIME\*/g, '')
    .replace(/\b(VAR)?CHAR\(\d+\)/g, 'STRING')
    .replace(/\b(VAR)?BINARY\(\d+\)/g, 'BYTES');
}

/** The last digits of a double and the order of a map's entries do not count. */
function canonical(value: string | null, type: string): string | null {
  if (value === null) return null;
  if (type.startsWith('DOUBLE') && Number.isFinite(Number(value))) return Number(value).toPrecision(12);
  return /^(MAP|MULTISET)</.test(type) ? value.slice(1, -1).split(', ').sort().join(', ') : value;
}

/** A result as lines to compare: the header, then every change in order or else the table that they leave. */
export function comparable({ columns, changes }: Result, ordered: boolean): string[] {
  const header = columns.map(({ name, type }) => `${name} ${family(type)}`).join(', ');
  const spell = (row: readonly (string | null)[]) =>
    JSON.stringify(row.map((value, i) => canonical(value, columns[i].type)));
  if (ordered) return [header, ...changes.map(({ op, row }) => `${op} ${spell(row)}`)];
  const rows: string[] = [];
  for (const { op, row } of changes) {
    const text = spell(row);
    if (op.startsWith('+')) rows.push(text);
    else if (rows.includes(text)) rows.splice(rows.indexOf(text), 1);
    else throw new Error(`${op} of a row that is not there: ${text}`);
  }
  return [header, ...rows.sort()];
}
