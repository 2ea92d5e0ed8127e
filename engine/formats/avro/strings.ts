// The library replaces bytes that are not UTF-8 in silence. Here such a string is read as its bytes, for its column to report.
import { isUtf8 } from 'node:buffer';
import avro from 'avsc';
import type { Field } from '../../types/data-type.ts';
import { type FitContext, textFit } from '../typed/fit.ts';

/** The library's cursor. A position past the end means that the input is too short. */
export interface Tap {
  readonly buf: Buffer;
  pos: number;
  readLong(): number;
  readString(): string | undefined;
  readBytes(): Buffer;
}

export function readString(tap: Tap): string | Buffer | undefined {
  const start = tap.pos;
  const text = tap.readString();
  if (!text?.includes('\ufffd')) return text;
  tap.pos = start;
  const bytes = tap.readBytes();
  return isUtf8(bytes) ? text : bytes;
}

export class CheckedString extends avro.types.StringType {
  _read(tap: Tap): unknown {
    return readString(tap);
  }
}

/** Makes text of what `readString` gave. */
export function textReader(column: Field, context: FitContext): (datum: unknown) => string {
  const fromBytes = textFit(column, context);
  return (datum) => (typeof datum === 'string' ? datum : fromBytes(datum as Buffer));
}
