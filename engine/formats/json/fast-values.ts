import { FreshetError } from '../../support/errors.ts';
import { parseJson } from '../../support/json.ts';
import { SourceBuilder } from '../../support/source-builder.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { isDatetime, isString } from '../../types/kinds.ts';
import type { Value } from '../../types/value.ts';
import type { Path } from '../text/field-context.ts';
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
 * Reads the values that the kernel defers, such as arrays and strings with escapes, by a function generated from the
 * type. It finds a key by comparing four bytes at a time, so keys may come in any order or not at all.
 * It never reports an error. It gives up, and the general path reads the record again.
 */

/** Gives undefined to give up. */
export type FastReader = (scanner: JsonScanner) => Value | undefined;

/** The key with its quotes and colon as 32-bit words, each with its offset. The last may overlap the one before. */
function wordsOf(name: string): { length: number; words: (readonly [number, number])[] } {
  const bytes = Buffer.from(`${JSON.stringify(name)}:`);
  const count = bytes.length < 4 ? 0 : Math.ceil(bytes.length / 4);
  const offsets = Array.from({ length: count }, (_, i) => Math.min(4 * i, bytes.length - 4));
  return { length: bytes.length, words: offsets.map((offset) => [offset, bytes.readInt32LE(offset)]) };
}

function rowReader(fields: readonly Field[], path: Path, context: ConversionContext): FastReader {
  const code = new SourceBuilder();
  const required = context.failOnMissingField ? [...fields.keys()] : [];
  const branches = new Map<number, string>();
  fields.forEach(({ name, type }, index) => {
    const { length, words } = wordsOf(name);
    if (words.length === 0) return;
    const tests = words.slice(1).map(([offset, word]) => `view.getInt32(at + ${offset}, true) === ${word}`);
    const branch = `if (${tests.join(' && ') || 'true'}) {
      ${required.includes(index) ? `has${index} = true;` : ''}
      s.at = at += ${length};
      if (bytes[at] <= 32) { s.peek(); at = s.at; }
      ${valueCode(code, type, [...path, name], context)}
      if (v === undefined) return undefined;
      row[${index}] = v;
      break member;
    }`;
    branches.set(words[0][1], (branches.get(words[0][1]) ?? '') + branch);
  });
  const names = fields.map((field) => field.name.toLowerCase());
  const lengthBits = names.reduce((bits, name) => bits | (1 << name.length), 0);
  const complete = ['true', ...required.map((index) => `has${index}`)].join(' && ');
  return code.build(
    's',
    `const { bytes, view } = s;
    const row = [${fields.map(() => 'null').join(', ')}];
    let at = s.at, v${required.map((index) => `, has${index} = false`).join('')};
    if (bytes[at++] !== ${OPEN_BRACE}) return undefined;
    for (let first = true; ; first = false) {
      if (bytes[at] !== ${QUOTE}) {
        s.at = at;
        if (s.peek() !== ${QUOTE}) return first && bytes[s.at++] === ${CLOSE_BRACE} && ${complete} ? row : undefined;
        at = s.at;
      }
      member: {
        switch (view.getInt32(at, true)) {
          ${Array.from(branches, ([word, branch]) => `case ${word}: ${branch} break;`).join('\n')}
        }
        s.at = at;
        if (${context.spelling.strict} || !s.skipKey(${code.constant(new Set(names))}, ${lengthBits}) || !s.skipValue(0)) return undefined;
      }
      at = s.at;
      if (bytes[at] !== ${COMMA}) {
        if (s.peek() !== ${COMMA}) return bytes[s.at++] === ${CLOSE_BRACE} && ${complete} ? row : undefined;
        at = s.at;
      }
      at++;
    }`,
  );
}

/** Statements that read the value at `at` into `v`. */
function valueCode(code: SourceBuilder, type: DataType, path: Path, context: ConversionContext): string {
  return `v = ${usualCode(code, type, path, context)};
    if (v === undefined) { s.at = at; v = ${code.constant(unusualReader(type, path, context))}(s); }`;
}

function usualCode(code: SourceBuilder, type: DataType, path: Path, context: ConversionContext): string {
  if (isString(type)) return 's.string()';
  if (type.kind === 'ROW') return `${code.constant(rowReader(type.fields, path, context))}(s)`;
  if (type.kind === 'ARRAY') return `${code.constant(arrayReader(valueReader(type.element, path, context)))}(s)`;
  if (type.kind === 'MAP') return `${code.constant(mapReader(valueReader(type.value, path, context)))}(s)`;
  if (type.kind === 'DOUBLE') return `s.double() ?? s.longDouble(${context.spelling.strict})`;
  const scan = scanCode(type) ?? 'undefined';
  if (!isDatetime(type)) return scan;
  return `s.bytes[s.at++] === ${QUOTE} && (s.hasCutDigits = false, v = ${scan}) !== undefined && !s.hasCutDigits && s.bytes[s.at++] === ${QUOTE} ? v : undefined`;
}

export function valueReader(type: DataType, path: Path, context: ConversionContext): FastReader {
  const code = new SourceBuilder();
  return code.build('s', `const at = s.at; let v; ${valueCode(code, type, path, context)} return v;`);
}

/** Reads NULL, or takes the general path for one value, such as a number in quotes. */
function unusualReader(type: DataType, path: Path, context: ConversionContext): FastReader {
  const convert = jsonConverter(type, path, { ...context, ignoreField: undefined });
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
