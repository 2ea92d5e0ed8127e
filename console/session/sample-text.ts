// Finds the columns of a JSON or CSV file in its first text.
import { FreshetError } from '../../engine/types/errors.ts';
import { tryParseJson } from '../../engine/types/json.ts';
import { type Guess, guessOfCell, guessOfJson, typeText, widen } from './infer-type.ts';

export interface FileColumns {
  readonly columns: readonly { readonly name: string; readonly type: string }[];
  readonly options?: Readonly<Record<string, string>>;
}

/** The outermost objects that are whole, whether they stand in lines, glued together or in an array. */
function* objectTexts(text: string): Generator<string> {
  let depth = 0;
  let start = 0;
  let inString = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (inString && character === '\\') at++;
    else if (character === '"' || character === '\n') inString = !inString && character === '"';
    else if (!inString && character === '{' && depth++ === 0) start = at;
    else if (!inString && character === '}' && depth > 0 && --depth === 0) yield text.slice(start, at + 1);
  }
}

export function jsonColumns(text: string): FileColumns {
  let guess: Guess;
  for (const object of objectTexts(text)) guess = widen(guess, guessOfJson(tryParseJson(object) ?? null));
  const entries = guess instanceof Map ? [...guess].filter(([name]) => name !== '') : [];
  if (entries.length === 0) throw new FreshetError('The file does not start with JSON objects that have keys.');
  return { columns: entries.map(([name, inner]) => ({ name, type: typeText(inner) })) };
}

function csvRecords(text: string, delimiter: string, isWhole: boolean): string[][] {
  const records: string[][] = [];
  let cells = [''];
  let quoted = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    const last = cells.length - 1;
    if (character === '"' && quoted && text[at + 1] === '"') cells[last] += text[at++];
    else if (character === '"' && (quoted || cells[last] === '')) quoted = !quoted;
    else if (!quoted && character === delimiter) cells.push('');
    else if (quoted || (character !== '\n' && character !== '\r')) cells[last] += character;
    else {
      records.push(cells);
      cells = [''];
    }
  }
  if (isWhole) records.push(cells);
  return records.filter((record) => record.some((cell) => cell.trim() !== ''));
}

/** The delimiter that cuts the most records into one same number of cells. */
function chooseDelimiter(text: string): string {
  const scoreOf = (delimiter: string) => {
    const widths = csvRecords(text.slice(0, 20_000), delimiter, true).map((record) => record.length);
    const usual = widths.toSorted((a, b) => a - b)[widths.length >> 1] ?? 1;
    return usual > 1 ? widths.filter((width) => width === usual).length : 0;
  };
  return [',', ';', '\t', '|'].reduce((best, other) => (scoreOf(other) > scoreOf(best) ? other : best));
}

/** The first record is a header if its cells are all different, and none is a number or a time. */
export function csvColumns(
  whole: string,
  { isWhole, isOnlyFile }: { isWhole: boolean; isOnlyFile: boolean },
): FileColumns {
  const [declaration = '', declared] = /^sep=(.)\r?\n/i.exec(whole) ?? [];
  const text = whole.slice(declaration.length);
  const delimiter = declared ?? chooseDelimiter(text);
  const all = csvRecords(text, delimiter, isWhole);
  const titles = Math.max(
    0,
    all.findIndex((record) => record.filter(Boolean).length > 1),
  );
  const [first, ...rest] = all.slice(titles);
  if (!first) throw new FreshetError('The file has no records.');

  const names = first.map((cell, i) => cell.trim() || `f${i}`);
  const looksLikeNames = first.every((cell) => (guessOfCell(cell) ?? 'STRING') === 'STRING');
  const hasHeader = looksLikeNames && new Set(names).size === names.length;
  const records = hasHeader ? rest : all;
  const columns = names.map((name, i) => {
    const guess = records.map((record) => guessOfCell(record[i] ?? '')).reduce(widen, undefined);
    return { name: hasHeader ? name : `f${i}`, type: typeText(guess) };
  });
  const options: Record<string, string> = {};
  if (delimiter !== ',') options['csv.field-delimiter'] = delimiter === '\t' ? '\\t' : delimiter;
  // Below a title, or among files whose columns may differ in order, the decoder finds the header by its names.
  if (hasHeader && titles === 0 && isOnlyFile) options['csv.ignore-first-line'] = 'true';
  return { columns, options };
}
