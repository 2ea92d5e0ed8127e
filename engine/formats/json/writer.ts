// Writes JSON as UTF-8, by functions generated from the types, so that a row never becomes a string.

import { ByteWriter } from '../../state/encoding/bytes.ts';
import { bytesToText } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { quoteJson } from '../../support/json.ts';
import { SourceBuilder } from '../../support/source-builder.ts';
import { type DataType, type Field, INT } from '../../types/data-type.ts';
import { isApproximate, isBinary, isDatetime, isString } from '../../types/kinds.ts';
import type { Printer } from '../../types/text.ts';
import type { Row, Value } from '../../types/value.ts';
import { fieldPrinter } from '../text/field-text.ts';
import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
} from './json-scanner.ts';
import type { JsonOptions } from './options.ts';

export type JsonWriter = (out: ByteWriter, value: Value) => void;

const controlEscapes = Array.from({ length: 32 }, (_, code) => quoteJson(String.fromCharCode(code)).slice(1, -1));
/** What a character takes as `\uXXXX`. */
const characterBytesMax = 6;

function putEscape(bytes: Buffer, at: number, code: number): number {
  const text = controlEscapes[code] ?? `\\u${code.toString(16).toUpperCase()}`;
  for (let i = 0; i < text.length; i++) bytes[at + i] = text.charCodeAt(i);
  return at + text.length;
}

/** As in Flink, a character beyond U+FFFF is written as two escapes. */
function writeString(out: ByteWriter, text: string): void {
  const { length } = text;
  const bytes = out.room(characterBytesMax * length + 2);
  let at = out.length;
  bytes[at++] = QUOTE;
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    if (code >= 32 && code < 0x80) {
      if (code === QUOTE || code === BACKSLASH) bytes[at++] = BACKSLASH;
      bytes[at++] = code;
    } else if (code < 32 || (code >= 0xd800 && code <= 0xdfff)) {
      at = putEscape(bytes, at, code);
    } else {
      if (code >= 0x800) bytes[at++] = 0xe0 | (code >> 12);
      bytes[at++] = code >= 0x800 ? 0x80 | ((code >> 6) & 63) : 0xc0 | (code >> 6);
      bytes[at++] = 0x80 | (code & 63);
    }
  }
  bytes[at] = QUOTE;
  out.length = at + 1;
}

/** A statement that writes the variable `v`, which may be NULL. */
function valueCode(code: SourceBuilder, type: DataType, options: JsonOptions): string {
  return `if (v === null) out.latin1('null'); else ${presentCode(code, type, options)};`;
}

function presentCode(code: SourceBuilder, type: DataType, options: JsonOptions): string {
  const call = (write: unknown, value = 'v') => `${code.constant(write)}(out, ${value})`;
  if (isString(type)) return call(writeString);
  if (type.kind === 'ROW') return call(objectWriter(type.fields, options));
  if (type.kind === 'MAP') return call(mapWriter(type.value, options));
  if (type.kind === 'MULTISET') return call(mapWriter(INT, options));
  if (type.kind === 'ARRAY') return call(arrayWriter(type.element, options));
  const text = `${code.constant(fieldPrinter(type, options))}(v)`;
  const [bare, quoted] = [`out.latin1(${text})`, call(writeString, text)];
  if (isDatetime(type) || isBinary(type)) return quoted;
  return isApproximate(type) ? `Number.isFinite(v) ? ${bare} : ${quoted}` : bare;
}

function arrayWriter(element: DataType, options: JsonOptions): JsonWriter {
  const code = new SourceBuilder();
  return code.build(
    'out, array',
    `out.byte(${OPEN_BRACKET});
    for (let i = 0; i < array.length; i++) {
      const v = array[i];
      if (i > 0) out.byte(${COMMA});
      ${valueCode(code, element, options)}
    }
    out.byte(${CLOSE_BRACKET});`,
  );
}

function mapWriter(valueType: DataType, options: JsonOptions): JsonWriter {
  const write = valueWriter(valueType, options);
  const { mode, literal, optionName } = options.nullKeys;
  return (out, map) => {
    out.byte(OPEN_BRACE);
    const start = out.length;
    for (const [key, value] of map as ReadonlyMap<Value, Value>) {
      if (key === null && mode === 'FAIL')
        throw new FreshetError('A map has a NULL key, which JSON cannot hold.', {
          hint: `Set '${optionName}' to 'DROP' or 'LITERAL'.`,
        });
      if (key === null && mode === 'DROP') continue;
      if (out.length > start) out.byte(COMMA);
      writeString(out, (key ?? literal) as string);
      out.byte(COLON);
      write(out, value);
    }
    out.byte(CLOSE_BRACE);
  };
}

/** Statements that write a key and its colon, four bytes at a time. */
function keyCode(name: string): string {
  const key = new ByteWriter();
  writeString(key, name);
  key.byte(COLON);
  const words = key.dataView();
  let statements = `view = out.roomView(${key.length + 3});`;
  for (let at = 0; at < key.length; at += 4)
    statements += `view.setInt32(out.length + ${at}, ${words.getInt32(at, true)}, true);`;
  return `${statements} out.length += ${key.length};`;
}

export function objectWriter(fields: readonly Field[], options: JsonOptions): (out: ByteWriter, row: Row) => void {
  const code = new SourceBuilder();
  const members = fields.map(({ name, type }, i) => {
    const member = `if (out.length > start) out.byte(${COMMA}); ${keyCode(name)} ${valueCode(code, type, options)}`;
    return `v = row[${i}]; ${options.ignoreNullFields ? `if (v !== null) { ${member} }` : member}`;
  });
  return code.build(
    'out, row',
    `out.byte(${OPEN_BRACE});
    const start = out.length;
    let v, view;
    ${members.join('\n')}
    out.byte(${CLOSE_BRACE});`,
  );
}

function valueWriter(type: DataType, options: JsonOptions): JsonWriter {
  const code = new SourceBuilder();
  return code.build('out, v', valueCode(code, type, options));
}

export function jsonPrinter(type: DataType, options: JsonOptions): Printer {
  const [write, out] = [valueWriter(type, options), new ByteWriter()];
  return (value) => {
    out.length = 0;
    write(out, value);
    return bytesToText(out.view());
  };
}
