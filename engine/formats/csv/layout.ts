import type { Field } from '../../types/data-type.ts';
import type { CsvOptions } from '../csv-format.ts';

/** How one file is laid out. It is stored with positions in the file. */
export interface CsvLayout {
  readonly delimiter: string;
  /** With a header: the cell that holds each column, or -1, and how many cells a record may have. */
  readonly header?: { readonly cells: readonly number[]; readonly width: number };
}

export interface LayoutGuess {
  readonly layout: CsvLayout;
  /** How many records come before the data. */
  readonly skipped: number;
  readonly notices: readonly string[];
}

/** The cells of a file's first records, under a delimiter. */
export type Preview = (delimiter: string) => readonly (readonly string[])[];

const delimiters = [',', ';', '\t', '|'];

function normalName(name: string): string {
  return name
    .trim()
    .toLowerCase()
    .replace(/[\s_-]+/g, '_');
}

/** A header names more than half of the columns. */
function headerOf(record: readonly string[], fields: readonly Field[]): CsvLayout['header'] {
  const names = record.map(normalName);
  const cells = fields.map(({ name }) =>
    record.includes(name) ? record.indexOf(name) : names.indexOf(normalName(name)),
  );
  if (2 * cells.filter((cell) => cell >= 0).length <= fields.length) return undefined;
  const inPlace = record.length === fields.length && cells.every((cell, i) => cell === i || cell < 0);
  return { cells: inPlace ? cells.map((_, i) => i) : cells, width: record.length };
}

function headerNotices(cells: readonly number[], fields: readonly Field[]): string[] {
  const missing = fields.filter((_, i) => cells[i] < 0).map((field) => field.name);
  const found = "A CSV file has a header, so its columns are found by name. 'csv.ignore-first-line' settles this.";
  return missing.length === 0 ? [found] : [found, `The header lacks ${missing.join(', ')}, which will be NULL.`];
}

/** Options that are set always win over what the file seems to be. */
export function guessLayout(preview: Preview, fields: readonly Field[], options: CsvOptions): LayoutGuess {
  const declared = /^sep=([^\u0080-\uffff])$/i.exec(preview('\0')[0]?.[0] ?? '')?.[1];
  const given = options.delimiter ?? declared;
  const candidates = given === undefined ? delimiters : [given];
  const first = declared === undefined ? 0 : 1;
  const noticesOf = (delimiter: string) =>
    delimiter === (given ?? ',')
      ? []
      : [`A CSV file is read with ${JSON.stringify(delimiter)} between fields. 'csv.field-delimiter' settles this.`];
  for (const delimiter of options.ignoreFirstLine === undefined ? candidates : []) {
    for (const [index, record] of preview(delimiter).entries()) {
      const header = index < first ? undefined : headerOf(record, fields);
      if (header) {
        const notices = [...noticesOf(delimiter), ...headerNotices(header.cells, fields)];
        return { layout: { delimiter, header }, skipped: index + 1, notices };
      }
      // Only a title may come before a header, and a title fills one cell.
      if (index >= first && (fields.length === 1 || record.filter((cell) => cell.trim() !== '').length > 1)) break;
    }
  }
  const fits = (delimiter: string) =>
    preview(delimiter).every((cells) => cells.length === fields.length || cells.join('') === '');
  const delimiter = (fields.length > 1 && candidates.find(fits)) || candidates[0];
  return {
    layout: { delimiter },
    skipped: first + Number(options.ignoreFirstLine ?? false),
    notices: noticesOf(delimiter),
  };
}
