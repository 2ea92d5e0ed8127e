// Decides a file's delimiter and header from its first records. Options that are set always win.
import type { DataType, Field } from '../../types/data-type.ts';
import { isComposite, isDatetime, isInteger, isNumeric, isString } from '../../types/kinds.ts';
import type { CsvOptions } from './options.ts';
import type { CsvRecord } from './splitter.ts';

/** How one file is laid out. It is stored with positions in the file. */
export interface CsvLayout {
  readonly delimiter: string;
  /** With a header: the cell that holds each column, or -1, and how many cells a record may have. */
  readonly header?: { readonly cells: readonly number[]; readonly width: number };
}

export interface LayoutGuess {
  readonly layout: CsvLayout;
  /** The last record that comes before the data. */
  readonly skipped: CsvRecord | undefined;
  readonly notices: readonly string[];
}

/** A file's first records, under a delimiter. */
export type Preview = (delimiter: string) => readonly CsvRecord[];

export interface CsvShape {
  readonly fields: readonly Field[];
  readonly options: CsvOptions;
  readonly isFromSink: boolean;
}

export const delimiters = [',', ';', '\t', '|'];

export function isBlank({ cells }: CsvRecord): boolean {
  return cells.every((cell) => cell.trim() === '');
}

/** Only a title may come before a header, and a title fills one cell. */
export function mayBeTitle({ cells }: CsvRecord): boolean {
  return cells.filter((cell) => cell.trim() !== '').length <= 1;
}

/** The delimiter that Excel's first line names. */
export function declaredDelimiter(preview: Preview): string | undefined {
  return /^sep=([^\u0080-\uffff])$/i.exec(preview('\0')[0]?.cells[0] ?? '')?.[1];
}

/** Whether each comma reads as part of a value: inside a number, or before a space. */
export function hasOnlyInnerCommas(records: readonly CsvRecord[]): boolean {
  return records.every(({ cells }) => cells.every((cell) => !/(?<!\d),(?! )|,(?![\d ])/.test(cell)));
}

export function normalName(name: string): string {
  return name
    .trim()
    .toLowerCase()
    .replace(/[\s_-]+/g, '_');
}

/** Whether a cell looks like a value of its column. It is undefined where any text would. */
function suits(cell: string, type: DataType, { nullLiteral }: CsvOptions): boolean | undefined {
  const text = cell.trim();
  if (text === '' || cell === nullLiteral) return undefined;
  if (type.kind === 'BOOLEAN') return /^(true|false)$/i.test(text);
  if (isInteger(type)) return /^[+-]?\d+([.,'’\s]\d{3})*([.,]0+)?$/.test(text);
  if (isNumeric(type)) return /^[+-]?([\d.,'’\s]+(e[+-]?\d+)?|NaN|Infinity)$/i.test(text);
  return isDatetime(type) ? /^(\d+[-/.: ]|[a-z]+ \d)[\w\s/.:,+-]*$/i.test(text) : undefined;
}

function verdictsOn({ cells }: CsvRecord, { fields, options }: CsvShape): (boolean | undefined)[] {
  return fields.map(({ type }, i) => suits(cells[i] ?? '', type, options));
}

/** A header names more than half of the columns, or several and nothing else. */
function headerOf(record: CsvRecord, shape: CsvShape): CsvLayout['header'] {
  const { fields, options, isFromSink } = shape;
  const texts = record.cells;
  const names = texts.map(normalName);
  const cells = fields.map(({ name }) =>
    texts.includes(name) ? texts.indexOf(name) : names.indexOf(normalName(name)),
  );
  const namedCount = cells.filter((cell) => cell >= 0).length;
  if (2 * namedCount <= fields.length && (namedCount < 2 || namedCount < texts.length)) return undefined;
  // A record that reads as a row is one, if a number or a time in it is no name, or if our sink wrote it.
  const verdicts = verdictsOn(record, shape);
  const hasValue = verdicts.some((verdict, i) => verdict && !cells.includes(i));
  const isRow = texts.length === fields.length && !verdicts.includes(false);
  if (isRow && (hasValue || (isFromSink && !options.ignoreFirstLine))) return undefined;
  const inPlace = texts.length === fields.length && cells.every((cell, i) => cell === i || cell < 0);
  return { cells: inPlace ? cells.map((_, i) => i) : cells, width: texts.length };
}

function findHeader(records: readonly CsvRecord[], shape: CsvShape) {
  for (const record of records) {
    const header = headerOf(record, shape);
    if (header) return { header, record };
    if (shape.fields.length === 1 || shape.isFromSink || !mayBeTitle(record)) break;
  }
  return undefined;
}

/** How well the records fit the table: best with its width and types, then with its width, then with any but one. */
function fitOf(records: readonly CsvRecord[], shape: CsvShape): number {
  const width = shape.fields.length;
  const scores = records.map((record): number => {
    const { cells, isBroken } = record;
    if (isBroken || cells.length === 1) return 0;
    const suitsTypes = !verdictsOn(record, shape).includes(false);
    const isLong = shape.options.extraFields !== 'any' && cells.slice(width).join('') !== '';
    if (cells.length < width || isLong) return suitsTypes ? 2 : 1;
    return suitsTypes ? 8 : 4;
  });
  return scores.reduce((sum, score) => sum + score, 0) / Math.max(1, records.length);
}

/** The delimiter that fits best, and another that fits as well. The comma, which is Flink's, needs no evidence. */
function chooseDelimiter(data: Preview, shape: CsvShape): { delimiter: string; rival?: string } {
  const fits = delimiters.map((delimiter) => fitOf(data(delimiter), shape));
  const best = Math.max(...fits);
  const [first, ...others] = delimiters.filter((_, i) => fits[i] === best);
  const hasParts = shape.fields.some(({ type }) => isComposite(type));
  const second = others.find((other) => !hasParts || other !== shape.options.elementDelimiter);
  if (shape.fields.length === 1 || best < 1 || (shape.isFromSink && first === ',')) return { delimiter: ',' };
  const secondWins = first === ',' && second !== undefined && hasOnlyInnerCommas(data(second));
  return secondWins ? { delimiter: second, rival: first } : { delimiter: first, rival: second };
}

/** As in Flink, a blank after each delimiter is part of the text. That is seldom meant. */
function paddingNotices(records: readonly CsvRecord[], { fields, options, isFromSink }: CsvShape): string[] {
  const later = records.flatMap(({ cells }) => cells.slice(1)).filter((cell) => cell !== '');
  const isPadded = later.length > 0 && later.every((cell) => cell.startsWith(' '));
  if (!isPadded || isFromSink || options.trimsSpaces || !fields.some(({ type }) => isString(type))) return [];
  return [
    `A CSV file has a space after each delimiter, which its texts keep. '${options.spelling.prefix}trim-spaces' drops it.`,
  ];
}

export function decideLayout(preview: Preview, shape: CsvShape): LayoutGuess {
  const { fields, options, isFromSink } = shape;
  const settles = (option: string) => `'${options.spelling.prefix}${option}' settles this.`;
  const declared = isFromSink ? undefined : declaredDelimiter(preview);
  const given = options.delimiter ?? declared;
  const first = declared === undefined ? 0 : 1;
  const noticesOf = (delimiter: string, rival?: string) => {
    if (given !== undefined || (delimiter === ',' && rival === undefined)) return [];
    const doubt = rival === undefined ? '' : `, though ${JSON.stringify(rival)} would fit too`;
    return [
      `A CSV file is read with ${JSON.stringify(delimiter)} between fields${doubt}. ${settles('field-delimiter')}`,
    ];
  };

  for (const delimiter of options.ignoreFirstLine !== undefined ? [] : given === undefined ? delimiters : [given]) {
    const found = findHeader(preview(delimiter).slice(first), shape);
    if (found === undefined) continue;
    const missing = fields.filter((_, i) => found.header.cells[i] < 0).map((field) => field.name);
    const notices = [
      ...noticesOf(delimiter),
      `A CSV file has a header, so its columns are found by name. ${settles('ignore-first-line')}`,
      ...paddingNotices(
        preview(delimiter).filter(({ next }) => next > found.record.next),
        shape,
      ),
      ...(missing.length > 0 ? [`The header lacks ${missing.join(', ')}, which will be NULL.`] : []),
    ];
    return { layout: { delimiter, header: found.header }, skipped: found.record, notices };
  }

  // Our sink writes no header, and a comment may be the line that is meant. Then only a line of names is skipped.
  const isNamed = () => findHeader(preview(given ?? ',').slice(0, 1), shape) !== undefined;
  const isInDoubt = isFromSink || preview('\0')[0]?.isFirst === false;
  const skipCount = first + Number(options.ignoreFirstLine === true && (!isInDoubt || isNamed()));
  const data: Preview = (delimiter) =>
    preview(delimiter)
      .slice(skipCount)
      .filter((record) => !isBlank(record));
  const { delimiter, rival } = given === undefined ? chooseDelimiter(data, shape) : { delimiter: given };
  const skipped = preview(delimiter).slice(0, skipCount).at(-1);
  return {
    layout: { delimiter },
    skipped,
    notices: [...noticesOf(delimiter, rival), ...paddingNotices(data(delimiter), shape)],
  };
}
