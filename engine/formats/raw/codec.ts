import { ownBytes } from '../../support/bytes.ts';
import type { Charset } from '../../support/charset.ts';
import { FreshetError } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import { isString } from '../../types/kinds.ts';
import { type Integer, toInteger, type Value } from '../../types/value.ts';
import type { DecodeOutput } from '../decode-output.ts';
import type { DecodeRequest, Decoder, Encoder } from '../format.ts';
import { isPath } from '../selection.ts';
import { type TextFormat, TextFormatDecoder } from '../text/text-decoder.ts';
import { type ReadRecord, wholeRecordEncoder, wholeRecordParser } from '../text/whole-records.ts';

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
  const { charset, prefix, littleEndian } = options;
  const { listener } = request;
  const fixed = fixedWidths[type.kind];
  const wanted = request.columns.map(isPath);
  const add = (output: DecodeOutput, value: Value) =>
    output.rows.insert(wanted.map((isWanted) => (isWanted ? value : null)));
  const decoderOf = (read: ReadRecord, text?: TextFormat['text']) =>
    new TextFormatDecoder(
      { leniency: { ignoreParseErrors: false }, text, parser: wholeRecordParser(read, fixed?.size) },
      listener,
    );

  // As in Flink, bytes that are not UTF-8 stop nothing.
  const readText: ReadRecord = (chunk, output, start, end) => {
    const text = chunk.decode(start, end);
    const message = 'The record has bytes that are not UTF-8, which are read as \ufffd.';
    const hint = `If the text is in another charset, set '${prefix}charset'.`;
    if (chunk.isDamaged(text, start, end))
      listener.kept?.('unfit', () => new FreshetError(message, { at: output.placeOf(), hint }));
    add(output, text);
  };
  const readBytes: ReadRecord = (chunk, output, start, end) => {
    const bytes = chunk.bytes.subarray(start, end);
    if (!fixed) add(output, charset && isString(type) ? charset.decode(bytes) : ownBytes(bytes));
    else if (bytes.length === fixed.size) add(output, fixed.read(chunk.view, start, littleEndian));
    else {
      const message = `The column ${name} is ${type.kind}, which takes ${fixed.size} bytes, but the record has ${bytes.length}.`;
      const hint = 'The raw format reads numbers in binary. For numbers in text, declare STRING and CAST.';
      output.reject(bytes, new FreshetError(message, { hint }));
    }
  };

  if (!isString(type)) return decoderOf(readBytes);
  if (!charset || charset.encoding === 'utf-8') return decoderOf(readText, { charset, prefix });
  const byRecord = decoderOf(readBytes);
  if (!charset.encoding.startsWith('utf-16')) return byRecord;
  // A sink, ours or Flink's, ends each record of UTF-16 with a single byte. Any other file is UTF-16 throughout.
  const byFile = decoderOf(readText, { charset, prefix });
  return {
    decodeMessages: (messages) => byRecord.decodeMessages(messages),
    decodeFile(file, from) {
      const isWhole = from ? 'encoding' in from : !/(^|[\\/])part-[^\\/]*$/.test(file.name);
      return (isWhole ? byFile : byRecord).decodeFile(file, from);
    },
  };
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

export interface RawOptions {
  /** Undefined when the option is not set: then text is UTF-8, or what its byte order mark says. */
  readonly charset: Charset | undefined;
  /** What stands before the options' names. */
  readonly prefix: string;
  readonly littleEndian: boolean;
}
