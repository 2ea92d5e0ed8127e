import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeValue, encodeValue } from '../../engine/state/encoding/codec.ts';
import {
  decodeEnvelope,
  decodeValueEnvelope,
  encodeCompactEnvelope,
  encodeEnvelope,
  encodeValueEnvelope,
  formatVersion,
} from '../../engine/state/encoding/envelope.ts';
import { headDictionary } from '../../engine/state/encoding/head-dictionary.ts';
import { hashKey, partitionOfKey } from '../../engine/state/encoding/key-hash.ts';
import { keyedEntryKey, parseTimerEntryKey, tablePrefix, timePrefix } from '../../engine/state/tables/entry-keys.ts';

const seed = 7;

test('plain data comes back as it went in', () => {
  const kinds = { withBigInt: true, withDate: true, withMap: true, withSet: true, stringUnit: 'binary' } as const;
  fc.assert(
    fc.property(fc.anything(kinds), (value) => {
      expect(decodeValue(encodeValue(value))).toEqual(value);
    }),
    { seed },
  );
  const awkward = [
    -0,
    Number.NaN,
    2 ** 53,
    -(2 ** 53 - 1),
    '\ud83d',
    'ÿ'.repeat(40),
    new Uint8Array([0, 255]),
    JSON.parse('{"__proto__": 1}'),
  ];
  expect(decodeValue(encodeValue(awkward))).toEqual(awkward);
});

test('what cannot be stored is refused, with the path to it', () => {
  expect(() => encodeValue({ orders: [1, new Map([['a', { total() {} }]])] })).toThrow(
    'value.orders[1].get(a).total: it is a function',
  );
  expect(() => encodeValue([new URL('file:///')])).toThrow('value[0]: it is an instance of URL');
  const loop = [];
  loop.push(loop);
  expect(() => encodeValue(loop)).toThrow('holds itself');
});

test('any changed byte of a blob is noticed', () => {
  const envelope = encodeEnvelope(Buffer.from('state '.repeat(100)));
  for (const index of envelope.keys()) {
    const damaged = Uint8Array.from(envelope);
    damaged[index] ^= 1;
    expect(() => decodeEnvelope(damaged, 'The blob')).toThrow('The blob is damaged');
  }
  expect(() => decodeEnvelope(envelope.subarray(0, -1), 'The blob')).toThrow('The blob is damaged');
});

test('a compact head of the second format keeps opening', () => {
  const head = { clockMs: 5, manifest: { root: { low: '', fragments: [], children: null, entries: 0 } }, outbox: null };
  expect(formatVersion).toBe(2);
  expect(createHash('sha256').update(headDictionary()).digest('hex')).toMatchInlineSnapshot(
    `"aeaf7f33923403fb019e4a1b848aff41849de8855930a787bcabc88f6c448fed"`,
  );
  expect(decodeValueEnvelope(encodeCompactEnvelope(head), 'The head')).toEqual(head);
  expect(encodeCompactEnvelope(head).length).toBeLessThan(encodeValueEnvelope(head).length / 2);
});

test('the first format stays as it is', () => {
  expect(
    Buffer.from(encodeValueEnvelope([1, -2, 1.5, 'é', '語', 10n ** 20n, { a: null }])).toString('hex'),
  ).toMatchInlineSnapshot(
    `"460100be30bdd60b0704010502063ff80000000000000801e909019e8a07153130303030303030303030303030303030303030300e0108016100"`,
  );
  expect([null, true, 7, -(2 ** 40), 1.5, 'ann', 10n ** 20n].map(hashKey)).toMatchInlineSnapshot(`
    [
      2827039351,
      1715307617,
      415870660,
      1445428274,
      327582077,
      2778018533,
      3680439963,
    ]
  `);
  expect(
    Buffer.from(keyedEntryKey(tablePrefix('node', 'map', 'rows'), 'ann', 3), 'latin1').toString('hex'),
  ).toMatchInlineSnapshot(`"3164e03b6d19e2a59532e50803616e6e0403"`);
});

test('timers sort by time', () => {
  const prefix = tablePrefix('node', 'timers', 'event');
  const times = [Number.MIN_SAFE_INTEGER, -1000, -1, 0, 1, 1.5, 1e12, Number.MAX_SAFE_INTEGER];
  const stored = times.map((timeMs) => keyedEntryKey(timePrefix(prefix, timeMs), 'key'));
  expect(stored.toSorted().map(parseTimerEntryKey)).toEqual(times.map((timeMs) => ({ timeMs, key: 'key' })));
});

test.each([
  ['numbers', (i: number) => i * 1024],
  ['strings', (i: number) => `customer-${i}`],
])('%s spread evenly over the partitions', (_, keyOf) => {
  const counts = [0, 0, 0, 0];
  for (let i = 0; i < 8000; i++) counts[partitionOfKey(keyOf(i), 4, 128)]++;
  for (const count of counts) expect(Math.abs(count - 2000)).toBeLessThan(150);
});

test('a long key has the hash that version 0.1 gave it', () => {
  const text = 'aé漢🐢\ud800'.repeat(1500);
  expect([127, 128, 4096, 4097, 9000].map((length) => hashKey(text.slice(0, length)))).toEqual([
    9225727, 395790115, 1680715207, 2761801444, 3811113882,
  ]);
});
