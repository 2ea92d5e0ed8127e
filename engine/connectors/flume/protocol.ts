// The calls of Flume's Avro source, and their answers. A connection's first call and answer each start with a handshake.
import { createHash } from 'node:crypto';
import { AvroInput } from '../../formats/avro/input.ts';
import { ByteWriter } from '../../state/encoding/bytes.ts';
import { textToBytes } from '../../support/bytes.ts';

export interface FlumeEvent {
  readonly headers: ReadonlyMap<string, string>;
  readonly body: Uint8Array;
}

const statuses = ['OK', 'FAILED', 'UNKNOWN'] as const;
export type Status = (typeof statuses)[number];

const matches = ['BOTH', 'CLIENT', 'NONE'] as const;
const hashBytes = 16;
export const batchEventsMax = 100_000;

const headersType = { type: 'map', values: 'string' };
const protocol = JSON.stringify({
  protocol: 'AvroSourceProtocol',
  namespace: 'org.apache.flume.source.avro',
  types: [
    { type: 'enum', name: 'Status', symbols: statuses },
    {
      type: 'record',
      name: 'AvroFlumeEvent',
      fields: [
        { name: 'headers', type: headersType },
        { name: 'body', type: 'bytes' },
      ],
    },
  ],
  messages: {
    appendBatch: {
      request: [{ name: 'events', type: { type: 'array', items: 'AvroFlumeEvent' } }],
      response: 'Status',
    },
  },
});

export class TooManyEvents extends Error {}

/** A count, or the index of an enum's symbol or a union's branch. */
function putCount(out: ByteWriter, count: number): void {
  out.varint(2 * count);
}

function putBytes(out: ByteWriter, value: Uint8Array | string): void {
  const bytes = typeof value === 'string' ? textToBytes(value) : value;
  putCount(out, bytes.length);
  out.bytes(bytes);
}

function putItems<Item>(out: ByteWriter, items: readonly Item[], put: (item: Item) => void): void {
  if (items.length > 0) putCount(out, items.length);
  for (const item of items) put(item);
  putCount(out, 0);
}

function eachItem(input: AvroInput, read: () => void): void {
  for (let count = input.blockCount(); count > 0; count = input.blockCount()) for (; count > 0; count--) read();
}

function readMap(input: AvroInput): Map<string, string> {
  const map = new Map<string, string>();
  eachItem(input, () => map.set(input.bytes().toString(), input.bytes().toString()));
  return map;
}

/** For a union of null and one other type. */
function skipOptional(input: AvroInput, skip: () => unknown): void {
  if (input.index(2) === 1) skip();
}

export function encodeCall(events: readonly FlumeEvent[], isFirst: boolean): Uint8Array {
  const out = new ByteWriter();
  if (isFirst) {
    // The protocol's text goes along, so that the agent need not ask for it.
    const hash = createHash('md5').update(protocol).digest();
    out.bytes(hash);
    putCount(out, 1);
    putBytes(out, protocol);
    out.bytes(hash);
    putCount(out, 0);
  }
  putCount(out, 0);
  putBytes(out, 'appendBatch');
  putItems(out, events, ({ headers, body }) => {
    putItems(out, [...headers], ([name, value]) => {
      putBytes(out, name);
      putBytes(out, value);
    });
    putBytes(out, body);
  });
  return out.view();
}

/** A call with no name only shakes hands, and gives undefined. */
export function decodeCall(payload: Buffer, isFirst: boolean): FlumeEvent[] | undefined {
  const input = new AvroInput(payload);
  if (isFirst) {
    input.take(hashBytes);
    skipOptional(input, () => input.bytes());
    input.take(hashBytes);
    skipOptional(input, () => readMap(input));
  }
  readMap(input);
  const name = input.bytes().toString();
  const events: FlumeEvent[] = [];
  function readEvent(): void {
    if (events.push({ headers: readMap(input), body: input.bytes() }) > batchEventsMax) throw new TooManyEvents();
  }
  if (name === '') return undefined;
  if (name === 'append') readEvent();
  else if (name === 'appendBatch') eachItem(input, readEvent);
  else throw new Error('the call is of another protocol');
  if (input.at < payload.length) throw new Error('bytes follow the events');
  return events;
}

/** Flume's protocol has never changed, so whatever hash a client has for it is taken to match. */
export function encodeAnswer(status: Status | undefined, isFirst: boolean): Uint8Array {
  const out = new ByteWriter();
  // The match, and then no protocol, no hash and no metadata.
  if (isFirst) out.bytes(Uint8Array.of(matches.indexOf('BOTH'), 0, 0, 0));
  if (status === undefined) return out.view();
  // No metadata, and no error.
  out.bytes(Uint8Array.of(0, 0));
  putCount(out, statuses.indexOf(status));
  return out.view();
}

export function decodeAnswer(payload: Buffer, isFirst: boolean): Status | { readonly error: string } {
  const input = new AvroInput(payload);
  if (isFirst) {
    if (matches[input.index(matches.length)] === 'NONE') throw new Error('the handshake failed');
    skipOptional(input, () => input.bytes());
    skipOptional(input, () => input.take(hashBytes));
    skipOptional(input, () => readMap(input));
  }
  readMap(input);
  if (!input.boolean()) return statuses[input.index(statuses.length)];
  input.index(1);
  return { error: input.bytes().toString() };
}
