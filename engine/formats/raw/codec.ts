import { ownBytes } from '../../types/bytes.ts';
import type { Field } from '../../types/data-type.ts';
import { FreshetError } from '../../types/errors.ts';
import { isString } from '../../types/kinds.ts';
import { type Integer, toInteger, type Value } from '../../types/value.ts';
import type { DecodeOutput } from '../decode-output.ts';
import type { DecodeRequest, Decoder, Encoder } from '../format.ts';
import type { RawOptions } from '../raw-format.ts';
import { isPath } from '../selection.ts';
import type { Chunk } from '../text/chunk.ts';
import { TextFormatDecoder } from '../text/text-decoder.ts';
import { wholeRecordEncoder, wholeRecordParser } from '../text/whole-records.ts';

interface FixedWidth {
  readonly size: number;
  read(view: DataView, at: number, littleEndian: boolean): Value;
  write(view: DataView, value: Value, littleEndian: boolean): void;
}

function numberOf(size: number, name: 'Int8' | 'Int16' | 'Int32' | 'Float32' | 'Float64'): FixedWidth {
  return {
    size,
    read: (view, at, littleEndian) => view[`get${name}`](at, littleEndian),
    write: (view, value, littleEndian) => view[`set${name}`](0, Number(value), littleEndian),
  };
}

const fixedWidths: Partial<Record<string, FixedWidth>> = {
  BOOLEAN: { ...numberOf(1, 'Int8'), read: (view, at) => view.getInt8(at) !== 0 },
  TINYINT: numberOf(1, 'Int8'),
  SMALLINT: numberOf(2, 'Int16'),
  INT: numberOf(4, 'Int32'),
  FLOAT: numberOf(4, 'Float32'),
  DOUBLE: numberOf(8, 'Float64'),
  BIGINT: {
    size: 8,
    read: (view, at, littleEndian) => toInteger(view.getBigInt64(at, littleEndian)),
    write: (view, value, littleEndian) => view.setBigInt64(0, BigInt(value as Integer), littleEndian),
  },
};

/** A record is a whole message, or a line of a file. */
export function rawDecoder({ name, type }: Field, options: RawOptions, request: DecodeRequest): Decoder {
  const fixed = fixedWidths[type.kind];
  const wanted = request.columns.map(isPath);
  const decode = (chunk: Chunk, start: number, end: number): Value => {
    if (fixed) return fixed.read(chunk.view, start, options.littleEndian);
    if (!isString(type)) return ownBytes(chunk.bytes.subarray(start, end));
    return options.charset?.decode(chunk.bytes.subarray(start, end)) ?? chunk.decode(start, end, request.listener);
  };
  const read = (chunk: Chunk, output: DecodeOutput, start: number, end: number) => {
    if (fixed && end - start !== fixed.size) {
      const message = `The column ${name} is ${type.kind}, which takes ${fixed.size} bytes, but the record has ${end - start}.`;
      const hint = 'The raw format reads numbers in binary. For numbers in text, declare STRING and CAST.';
      output.reject(chunk.bytes.subarray(start, end), new FreshetError(message, { hint }));
      return;
    }
    const value = decode(chunk, start, end);
    output.rows.insert(wanted.map((isWanted) => (isWanted ? value : null)));
  };
  const parser = wholeRecordParser(read, fixed?.size);
  const binary = !isString(type) || options.charset !== undefined;
  return new TextFormatDecoder({ leniency: { ignoreParseErrors: false }, binary, parser }, request.listener);
}

/** NULL is written as no bytes. */
export function rawEncoder({ type }: Field, options: RawOptions): Encoder {
  const fixed = fixedWidths[type.kind];
  const bytesOf = (value: Value): Uint8Array => {
    if (value === null) return new Uint8Array();
    if (typeof value === 'string') return options.charset?.encode(value) ?? Buffer.from(value);
    if (fixed === undefined) return value as Uint8Array;
    const bytes = new Uint8Array(fixed.size);
    fixed.write(new DataView(bytes.buffer), value, options.littleEndian);
    return bytes;
  };
  return wholeRecordEncoder((batch) => batch.rows.map(([value]) => bytesOf(value)));
}
