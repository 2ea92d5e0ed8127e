import { createHash } from 'node:crypto';
import { ByteWriter } from '../../engine/state/encoding/bytes.ts';

function field(number: number, value: Uint8Array): Uint8Array {
  const out = new ByteWriter();
  out.byte((number << 3) | 2);
  out.varint(value.length);
  out.bytes(value);
  return out.view();
}

/** Packs records as the Kinesis Producer Library does: a table of one key, then records that point at it. */
export function kplAggregate(records: Uint8Array[]): Buffer {
  const keyIndex = Buffer.from([0x08, 0]);
  const packed = records.map((data) => field(3, Buffer.concat([keyIndex, field(3, data)])));
  const message = Buffer.concat([field(1, Buffer.from('key')), ...packed]);
  return Buffer.concat([Buffer.from('f3899ac2', 'hex'), message, createHash('md5').update(message).digest()]);
}
