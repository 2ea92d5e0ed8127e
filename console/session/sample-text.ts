// Finds the columns of JSON or CSV files in their first text, with the formats' own scanners.
import {
  declaredDelimiter,
  delimiters,
  hasOnlyInnerCommas,
  isBlank,
  mayBeTitle,
  normalName,
} from '../../engine/formats/csv/layout.ts';
import { type CsvRecord, CsvSplitter } from '../../engine/formats/csv/splitter.ts';
import { jsonRecords } from '../../engine/formats/json/record-parser.ts';
import type { Chunk } from '../../engine/formats/text/chunk.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { Findings, Guess } from './infer-type.ts';

export interface Sample {
  readonly name: string;
  readonly chunk: Chunk;
  readonly isWhole: boolean;
  readonly isFromSink: boolean;
}

export interface FileColumns {
  readonly columns: readonly { readonly name: string; readonly type: string }[];
  readonly options?: Readonly<Record<string, string>>;
  /** What was decided where the files left a choice. */
  readonly notices?: readonly string[];
}

function columnsOf(table: Guess, findings: Findings): FileColumns['columns'] {
  const named = [...table.fields].filter(([name]) => name !== '');
  return named.map(([name, guess]) => ({ name, type: guess.typeText(name, findings) }));
}

export function jsonColumns(samples: readonly Sample[]): FileColumns {
  const [table, findings] = [new Guess(), new Findings()];
  for (const { chunk, isWhole } of samples) for (const record of jsonRecords(chunk, isWhole)) table.addJson(record);
  const columns = columnsOf(table, findings);
  if (columns.length === 0) throw new FreshetError('The file does not start with JSON objects that have keys.');
  return { columns, options: findings.settle('json'), notices: findings.notices };
}

function recordsOf({ chunk, isWhole }: Sample, delimiter: string, countMax = Infinity): CsvRecord[] {
  const splitter = new CsvSplitter(chunk, { quote: '"' });
  const records: CsvRecord[] = [];
  splitter.useDelimiter(delimiter);
  for (const record of splitter.records(0, chunk.length, isWhole))
    if (!isBlank(record) && records.push(record) >= countMax) break;
  return records;
}

const previewRecordsMax = 200;

/** The delimiter that cuts the most records into one same number of cells, and another that does as well. */
function chooseDelimiter(sample: Sample): { delimiter: string; rival?: string } {
  const previews = delimiters.map((delimiter) => recordsOf(sample, delimiter, previewRecordsMax));
  const scores = previews.map((records) => {
    const widths = records.map(({ cells, isBroken }) => (isBroken ? 0 : cells.length));
    const usual = widths.toSorted((a, b) => a - b)[widths.length >> 1] ?? 1;
    return usual > 1 ? widths.filter((width) => width === usual).length : 0;
  });
  const best = Math.max(...scores);
  const [first, second] = [...scores.keys()].filter((index) => scores[index] === best);
  if (best === 0 || (sample.isFromSink && first === 0)) return { delimiter: ',' };
  // A name above numbers with decimal commas is one column, which any other delimiter leaves whole.
  const [top, ...rest] = previews[1];
  const isFraction = ({ cells }: CsvRecord) => cells.length === 1 && /^-?[\d.]+(,\d+)?$/.test(cells[0]);
  if (first === 0 && previews[0][0].cells.length === 1 && !isFraction(top) && rest.every(isFraction))
    return { delimiter: ';' };
  if (second === undefined) return { delimiter: delimiters[first] };
  const [chosen, rival] = first === 0 && hasOnlyInnerCommas(previews[second]) ? [second, first] : [first, second];
  return { delimiter: delimiters[chosen], rival: delimiters[rival] };
}

/** How a first record compares with those below it. */
function headerVerdict(first: readonly string[], rest: readonly CsvRecord[]): 'header' | 'likely' | 'data' {
  const isTyped = first.map((cell) => new Guess().addCell(cell).isTyped);
  const below = first.map((_, i) => rest.reduce((guess, { cells }) => guess.addCell(cells[i] ?? ''), new Guess()));
  const headsValues = first.map((cell, i) => cell.trim() !== '' && !isTyped[i] && below[i].isTyped);
  if (isTyped.includes(true)) return 'data';
  if (headsValues.includes(true)) return 'header';
  const filled = first.filter((cell) => cell.trim() !== '');
  const recurs = first.some((cell, i) => cell !== '' && rest.some(({ cells }) => cells[i] === cell));
  return recurs || new Set(filled).size < filled.length ? 'data' : 'likely';
}

function distinctNames(cells: readonly string[]): string[] {
  const names: string[] = [];
  for (const [i, cell] of cells.entries()) {
    let name = cell.trim() || `f${i}`;
    while (names.includes(name)) name += `_${i}`;
    names.push(name);
  }
  return names;
}

function layOut(sample: Sample) {
  const declared = sample.isFromSink ? undefined : declaredDelimiter((delimiter) => recordsOf(sample, delimiter, 1));
  const { delimiter, rival } = declared === undefined ? chooseDelimiter(sample) : { delimiter: declared };
  const all = recordsOf(sample, delimiter).slice(declared === undefined ? 0 : 1);
  const titleCount = sample.isFromSink
    ? 0
    : Math.max(
        0,
        all.findIndex((record) => !mayBeTitle(record)),
      );
  return { sample, delimiter, rival, all, first: all.at(titleCount), rest: all.slice(titleCount + 1), titleCount };
}

export function csvColumns(samples: readonly Sample[], { isOnlyFile }: { isOnlyFile: boolean }): FileColumns {
  const files = samples.map(layOut);
  const [top] = files;
  if (!top.first) throw new FreshetError('The file has no records.');
  const verdict = top.sample.isFromSink ? 'data' : headerVerdict(top.first.cells, top.rest.slice(0, previewRecordsMax));

  const [table, findings] = [new Guess(), new Findings()];
  for (const { first, rest, all } of files) {
    const known = new Map([...table.fields.keys()].map((name) => [normalName(name), name]));
    const given = verdict === 'data' || !first ? [] : distinctNames(first.cells);
    const header = given.map((name) => (table.fields.has(name) ? name : (known.get(normalName(name)) ?? name)));
    // A later file that names none of the columns has no header, and its columns are the first file's.
    const hasHeader = given.length > 0 && (known.size === 0 || header.some((name) => table.fields.has(name)));
    const usedWidth = all.reduce((widest, { cells }) => Math.max(widest, cells.findLastIndex(Boolean) + 1), 0);
    const width = Math.max(usedWidth, first?.cells.length ?? 0);
    const numbered = () => Array.from({ length: width }, (_, i) => `f${i}`);
    const names = hasHeader ? header : verdict === 'data' ? numbered() : [...table.fields.keys()];
    // A delimiter at the end of each line makes no column.
    const guesses = (hasHeader ? names.slice(0, usedWidth) : names).map((name) => table.field(name));
    for (const { cells } of hasHeader ? rest : all)
      for (const [i, guess] of guesses.entries()) guess.addCell(cells[i] ?? '');
  }

  const options: Record<string, string> = {};
  const { delimiter, rival } = top;
  // Where files differ, the decoder finds the delimiter of each.
  if (files.every((file) => file.delimiter === delimiter) && (delimiter !== ',' || rival !== undefined)) {
    options['csv.field-delimiter'] = delimiter === '\t' ? '\\t' : delimiter;
    const doubt = rival === undefined ? '' : `, though ${JSON.stringify(rival)} would fit too ('csv.field-delimiter')`;
    findings.notices.push(`It is read with ${JSON.stringify(delimiter)} between fields${doubt}.`);
  }
  // Below a title, or among files whose columns may differ in order, the decoder finds the header by its names.
  const startsWithHeader = recordsOf(top.sample, '\0', 1)[0]?.lines === 1 && top.titleCount === 0;
  // It then also skips the rows of bare separators that a spreadsheet leaves.
  const hasBareSeparators = /^[,;\t|]+\r?$/m.test(top.sample.chunk.text);
  if (verdict === 'data') options['csv.ignore-first-line'] = 'false';
  else if (isOnlyFile && startsWithHeader && !hasBareSeparators) options['csv.ignore-first-line'] = 'true';
  if (verdict === 'likely')
    findings.notices.push(
      "The first line is taken for a header, though it is text like the others. To read it as a row, declare a table with 'csv.ignore-first-line' = 'false'.",
    );
  if (verdict === 'data' && !top.sample.isFromSink)
    findings.notices.push(
      "The first line is read as a row, and the columns are named f0, f1 and so on. If it is a header, declare a table with 'csv.ignore-first-line' = 'true'.",
    );
  const columns = columnsOf(table, findings);
  return { columns, options: { ...options, ...findings.settle('csv') }, notices: findings.notices };
}
