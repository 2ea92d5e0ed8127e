// The Kinesis Producer Library packs many records into one: four magic bytes, a protobuf message, and its MD5.
import { createHash } from 'node:crypto';
import { bytesOfMessage, type Message } from '../../formats/message.ts';
import { ByteReader } from '../../state/encoding/bytes.ts';

const magic = [0xf3, 0x89, 0x9a, 0xc2];
const [firstDigit] = Buffer.from(magic).toString('base64');
const digestBytes = 16;

/** In the outer message this field is a record, and in a record it is the data. */
const payloadField = 3;

/** The values of one length-prefixed field. The format has only such fields and varints. */
function valuesOfField(message: Uint8Array, wanted: number): Uint8Array[] {
  const reader = new ByteReader(message);
  const values: Uint8Array[] = [];
  while (!reader.done) {
    const tag = reader.varint();
    const number = reader.varint();
    if ((tag & 7) !== 2) continue;
    const value = reader.bytes(number);
    if (tag >>> 3 === wanted) values.push(value);
  }
  return values;
}

/** It looks at the first byte, or the first digit of base64. */
function mayBeAggregate(data: Message): boolean {
  return typeof data === 'string' ? data[0] === firstDigit : data[0] === magic[0];
}

/** The records inside an aggregate, or undefined for a plain record. */
export function unpackAggregate(record: Message): Uint8Array[] | undefined {
  if (!mayBeAggregate(record)) return undefined;
  const data = bytesOfMessage(record);
  if (data.length < magic.length + digestBytes || !magic.every((byte, index) => data[index] === byte)) return undefined;
  const message = data.subarray(magic.length, -digestBytes);
  if (!createHash('md5').update(message).digest().equals(data.subarray(-digestBytes))) return undefined;
  return valuesOfField(message, payloadField).flatMap((inner) => valuesOfField(inner, payloadField));
}
