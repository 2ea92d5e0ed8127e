import { SourceBuilder } from '../../expr/source-builder.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { FreshetError } from '../../types/errors.ts';
import { parseJson } from '../../types/json.ts';
import { isDatetime, isString } from '../../types/kinds.ts';
import type { Value } from '../../types/value.ts';
import { distribute, type Selection, selectAll } from '../selection.ts';
import { scanCode } from '../text/scan-code.ts';
import { type ConversionContext, jsonConverter } from './convert.ts';
import {
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  type JsonScanner,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
} from './json-scanner.ts';

/*
 * The fast path: a function for each ROW that is read, generated from its fields. It finds a key by comparing four
 * bytes at a time, so keys may come in any order or not at all, and it builds only the values that are selected.
 * It never reports an error. It gives up, and the general path reads the record again.
 */

/** Gives undefined to give up. */
export type FastReader = (scanner: JsonScanner) => Value | undefined;

type ObjectReader = (scanner: JsonScanner, row: Value[]) => boolean;

/** Reads a record into a fresh row. */
export function fastRecordReader(
  fields: readonly Field[],
  selection: Selection,
  width: number,
  context: ConversionContext,
): FastReader {
  return rowReader(objectReader(fields, selection, context, true), width);
}

function rowReader(readObject: ObjectReader, width: number): FastReader {
  const code = new SourceBuilder();
  const nulls = Array.from({ length: width }, () => 'null').join(', ');
  return code.build('s', `const row = [${nulls}]; return ${code.constant(readObject)}(s, row) ? row : undefined;`);
}

/** The key with its quotes and colon as 32-bit words, each with its offset. The last may overlap the one before. */
function wordsOf(name: string): { length: number; words: (readonly [number, number])[] } {
  const bytes = Buffer.from(`${JSON.stringify(name)}:`);
  const count = bytes.length < 4 ? 0 : Math.ceil(bytes.length / 4);
  const offsets = Array.from({ length: count }, (_, i) => Math.min(4 * i, bytes.length - 4));
  return { length: bytes.length, words: offsets.map((offset) => [offset, bytes.readInt32LE(offset)]) };
}

function objectReader(
  fields: readonly Field[],
  selection: Selection,
  context: ConversionContext,
  isRecord = false,
): ObjectReader {
  const code = new SourceBuilder();
  const required = context.failOnMissingField ? [...selection.fields.keys()] : [];
  const branches = new Map<number, string>();
  fields.forEach(({ name, type }, index) => {
    const { length, words } = wordsOf(name);
    if (words.length === 0) return;
    const tests = words.slice(1).map(([offset, word]) => `view.getInt32(at + ${offset}, true) === ${word}`);
    const selected = selection.fields.get(index);
    const branch = `if (${tests.join(' && ') || 'true'}) {
      known = true; ${required.includes(index) ? `has${index} = true;` : ''}
      s.at = at += ${length};
      if (bytes[at] <= 32) { s.peek(); at = s.at; }
      ${selected ? fieldCode(code, type, selected, context) : 'break skip;'}
      break member;
    }`;
    branches.set(words[0][1], (branches.get(words[0][1]) ?? '') + branch);
  });
  const names = fields.map((field) => field.name.toLowerCase());
  const lengthBits = names.reduce((bits, name) => bits | (1 << name.length), 0);
  const complete = [isRecord ? 'known' : 'true', ...required.map((index) => `has${index}`)].join(' && ');
  return code.build(
    's, row',
    `const { bytes, view } = s;
    let at = s.at, v, known = false${required.map((index) => `, has${index} = false`).join('')};
    if (bytes[at++] !== ${OPEN_BRACE}) return false;
    for (let first = true; ; first = false) {
      if (bytes[at] !== ${QUOTE}) {
        s.at = at;
        if (s.peek() !== ${QUOTE}) return first && bytes[s.at++] === ${CLOSE_BRACE} && ${required.length === 0};
        at = s.at;
      }
      member: {
        skip: {
          switch (view.getInt32(at, true)) {
            ${Array.from(branches, ([word, branch]) => `case ${word}: ${branch} break;`).join('\n')}
          }
          s.at = at;
          if (!s.skipKey(${code.constant(new Set(names))}, ${lengthBits})) return false;
        }
        if (!s.skipValue(0)) return false;
      }
      at = s.at;
      if (bytes[at] !== ${COMMA}) {
        if (s.peek() !== ${COMMA}) return bytes[s.at++] === ${CLOSE_BRACE} && ${complete};
        at = s.at;
      }
      at++;
    }`,
  );
}

function slotsUnder({ slots, fields }: Selection): number[] {
  return [...slots, ...[...fields.values()].flatMap(slotsUnder)];
}

/** Statements that read the value at `at` into the row. */
function fieldCode(code: SourceBuilder, type: DataType, selection: Selection, context: ConversionContext): string {
  if (selection.slots.length === 0 && type.kind === 'ROW') {
    // Of two equal keys, the last counts.
    const clear = slotsUnder(selection).map((slot) => `row[${slot}] = null;`);
    const read = code.constant(objectReader(type.fields, selection, context));
    return `${clear.join(' ')} if (!${read}(s, row) && !(s.at === at && s.takeNull())) return false;`;
  }
  const store =
    selection.fields.size === 0
      ? selection.slots.map((slot) => `row[${slot}] = v;`).join(' ')
      : `${code.constant(distribute)}(${code.constant(selection)}, v, row);`;
  return `${valueCode(code, type, context)} if (v === undefined) return false; ${store}`;
}

/** Statements that read the value at `at` into `v`. */
function valueCode(code: SourceBuilder, type: DataType, context: ConversionContext): string {
  return `v = ${usualCode(code, type, context)};
    if (v === undefined) { s.at = at; v = ${code.constant(unusualReader(type, context))}(s); }`;
}

function usualCode(code: SourceBuilder, type: DataType, context: ConversionContext): string {
  if (isString(type)) return 's.string()';
  if (type.kind === 'ROW') {
    const { length } = type.fields;
    return `${code.constant(rowReader(objectReader(type.fields, selectAll(length), context), length))}(s)`;
  }
  if (type.kind === 'ARRAY') return `${code.constant(arrayReader(valueReader(type.element, context)))}(s)`;
  if (type.kind === 'MAP') return `${code.constant(mapReader(valueReader(type.value, context)))}(s)`;
  if (type.kind === 'DOUBLE') return 's.double() ?? s.longDouble()';
  const scan = scanCode(type) ?? 'undefined';
  if (!isDatetime(type)) return scan;
  return `s.bytes[s.at++] === ${QUOTE} && (v = ${scan}) !== undefined && s.bytes[s.at++] === ${QUOTE} ? v : undefined`;
}

function valueReader(type: DataType, context: ConversionContext): FastReader {
  const code = new SourceBuilder();
  return code.build('s', `const at = s.at; let v; ${valueCode(code, type, context)} return v;`);
}

/** Reads NULL, or takes the general path for one value, such as a number in quotes. */
function unusualReader(type: DataType, context: ConversionContext): FastReader {
  const convert = jsonConverter(type, [], { ...context, ignoreField: undefined });
  return (scanner) => {
    if (scanner.takeNull()) return null;
    const start = scanner.at;
    if (!scanner.skipValue(0)) return undefined;
    const text = scanner.bytes.toString('utf8', start, scanner.at);
    try {
      return text.includes('\ufffd') ? undefined : convert(parseJson(text));
    } catch (error) {
      if (error instanceof FreshetError) return undefined;
      throw error;
    }
  };
}

function arrayReader(readElement: FastReader): FastReader {
  return (scanner) => {
    if (!scanner.take(OPEN_BRACKET)) return undefined;
    const array: Value[] = [];
    if (scanner.take(CLOSE_BRACKET)) return array;
    do {
      const element = readElement(scanner);
      if (element === undefined) return undefined;
      array.push(element);
    } while (scanner.take(COMMA));
    return scanner.take(CLOSE_BRACKET) ? array : undefined;
  };
}

function mapReader(readValue: FastReader): FastReader {
  return (scanner) => {
    if (!scanner.take(OPEN_BRACE)) return undefined;
    const map = new Map<Value, Value>();
    if (scanner.take(CLOSE_BRACE)) return map;
    do {
      const key = scanner.string();
      const value = key !== undefined && scanner.take(COLON) ? readValue(scanner) : undefined;
      if (key === undefined || value === undefined) return undefined;
      map.set(key, value);
    } while (scanner.take(COMMA));
    return scanner.take(CLOSE_BRACE) ? map : undefined;
  };
}
