import { ownBytes } from '../../support/bytes.ts';
import { FreshetError, invariant } from '../../support/errors.ts';
import { userFault } from '../../support/user-code.ts';
import type { Batch } from '../../types/batch.ts';
import type { TableInfo } from '../../types/custom.ts';
import type { Field } from '../../types/data-type.ts';
import { fromJsRow, toJsRow } from '../../types/js-values.ts';
import type { Row } from '../../types/value.ts';
import type { Leniency } from '../decode-output.ts';
import type { DecodeRequest, Decoder, EncodeRequest, Encoder, FormatIo } from '../format.ts';
import { distribute, nullRow, selectionOf } from '../selection.ts';
import { LF } from '../text/chunk.ts';
import { TextFormatDecoder } from '../text/text-decoder.ts';
import { type ReadRecord, wholeRecordEncoder, wholeRecordParser } from '../text/whole-records.ts';

interface CustomSettings {
  readonly name: string;
  readonly fields: readonly Field[];
  readonly table: TableInfo;
  readonly leniency: Leniency;
}

function codeOf(name: string, io: FormatIo | undefined) {
  invariant(io, "a connector lends its format the user's code");
  return io.customFormat(name);
}

export function customDecoder({ name, fields, table, leniency }: CustomSettings, request: DecodeRequest): Decoder {
  const { code, at } = codeOf(name, request.io);
  const subject = `The format '${name}'`;
  const selection = selectionOf(request.columns);
  const reading = { path: table.name, timeZone: request.timeZone, skipsStrays: true };

  function selected(object: object): Row {
    const row = nullRow(request.columns.length);
    distribute(selection, fromJsRow(object, fields, reading), row);
    return row;
  }

  function rowsOf(bytes: Uint8Array): Row[] {
    const objects = code.decode?.(bytes, { table });
    if (Array.isArray(objects)) return objects.map(selected);
    throw new FreshetError(`${subject} must decode a record to an array of rows.`, {
      hint: 'Return [row], or [] to skip the record. It cannot be async.',
    });
  }

  const read: ReadRecord = (chunk, output, start, end) => {
    const record = chunk.bytes.subarray(start, end);
    try {
      // The chunk's bytes are used again, and a row may keep those that it is given.
      for (const row of rowsOf(ownBytes(record))) output.rows.insert(row);
    } catch (error) {
      output.reject(record, userFault(error, subject, at));
    }
  };
  return new TextFormatDecoder({ leniency, parser: wholeRecordParser(read) }, request.listener);
}

export function customEncoder({ name, fields, table }: CustomSettings, { io }: EncodeRequest): Encoder {
  const { code, at } = codeOf(name, io);
  const subject = `The format '${name}'`;

  function recordOf(row: Row): Uint8Array {
    let record: unknown;
    try {
      record = code.encode?.(toJsRow(row, fields), { table });
    } catch (error) {
      throw userFault(error, subject, at);
    }
    if (typeof record === 'string') return Buffer.from(record);
    if (record instanceof Uint8Array) return ownBytes(record);
    throw new FreshetError(`${subject} must encode a row to a string or a Uint8Array.`, {
      at,
      hint: 'Return one. It cannot be async.',
    });
  }

  function lineOf(row: Row): Uint8Array {
    const record = recordOf(row);
    if (!record.includes(LF)) return record;
    throw new FreshetError(`${subject} gave a record with a line break, and in a file a record is one line.`, {
      at,
      hint: 'Escape line breaks, and end the record with none.',
    });
  }

  return wholeRecordEncoder(
    ({ rows }: Batch) => rows.map(recordOf),
    ({ rows }: Batch) => rows.map(lineOf),
  );
}
