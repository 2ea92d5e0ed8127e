import { join } from 'node:path';
import { deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { INT, STRING } from '../../engine/types/data-type.ts';
import { openDecoder } from '../formats/decoding.ts';
import { scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';

/** The lines `1,ann` and `2,bo`, each packed by the program of that name. */
const base64 = {
  bzip2: [
    'QlpoOTFBWSZTWeOYimAAAAFZAAAQAAQgACABIAAwzQDDRihuLuSKcKEhxzEUwA==',
    'QlpoOTFBWSZTWXjTT54AAAFZAAAQAAQQABAAoAAhhoGaDFNxdyRThQkHjTT54A==',
  ],
  xz: [
    '/Td6WFoAAATm1rRGAgAhARYAAAB0L+WjAQAFMSxhbm4KAAAA+S7hGinhLIcAAR4GwS+kHR+2830BAAAAAARZWg==',
    '/Td6WFoAAATm1rRGAgAhARYAAAB0L+WjAQAEMixibwoAAAAAScVkPWGaQMwAAR0FuC2Arx+2830BAAAAAARZWg==',
  ],
  zstd: ['KLUv/QRYMQAAMSxhbm4K1uUklQ==', 'KLUv/QRYKQAAMixibwpBA4iV'],
};
const packed = {
  ...Object.fromEntries(
    Object.entries(base64).map(([kind, two]) => [kind, two.map((one) => Buffer.from(one, 'base64'))]),
  ),
  gzip: [gzipSync('1,ann\n'), gzipSync('2,bo\n')],
};
const both = [
  ['1', 'ann'],
  ['2', 'bo'],
];

function read(name, content) {
  const path = join(scratchFolder({ [name]: content }), name);
  return runSql(`CREATE TABLE t (id INT, s STRING) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'csv');
    SELECT * FROM t`);
}

describe.each(Object.entries(packed))('%s', (kind, [first, second]) => {
  test('is known by its bytes, and files that were joined are read to their end', async () => {
    expect(await read('in', Buffer.concat([first, second]))).toEqual(both);
  });

  test.each([1, 5, 20])('that lacks its last %i bytes is refused', async (count) => {
    const cut = Buffer.concat([first, second.subarray(0, Math.max(3, second.length - count))]);
    await expect(read('in', cut)).rejects.toThrow(`not whole ${kind} data`);
  });
});

test('deflate is known by its name, and a plain file with a packed name is read as it is', async () => {
  expect(await read('in.deflate', deflateSync('1,ann\n2,bo\n'))).toEqual(both);
  expect(await read('in.csv.zst', '1,ann\n2,bo\n')).toEqual(both);
});

test('gzipped records inside a gzipped file are read', async () => {
  expect(await read('firehose.gz', gzipSync(Buffer.concat(packed.gzip)))).toEqual(both);
});

test('zeros after gzip data are padding, and hide nothing that follows them', async () => {
  const [first, second] = packed.gzip;
  expect(await read('in.gz', Buffer.concat([first, second, Buffer.alloc(512)]))).toEqual(both);
  await expect(read('in.gz', Buffer.concat([first, Buffer.alloc(512), second]))).rejects.toThrow('more follows');
});

test('a spreadsheet is refused by name', async () => {
  await expect(read('in.xlsx', Buffer.from('PK\x03\x04 and more'))).rejects.toThrow('compressed as zip');
});

test.each([
  ['json', { id: INT }, ['{"id":1}{"id":2}', '{"id":3}', '{"id":4}'], [1, 2, 3, 4]],
  ['csv', { id: INT }, ['1\n2', '3', '4'], [1, 2, 3, 4]],
  ['debezium-json', { id: INT }, [1, 3, 4].map((id) => `{"op":"c","after":{"id":${id}}}`), [1, 3, 4]],
  ['raw', { line: STRING }, ['a', 'b', 'c'], ['a', 'b', 'c']],
])(
  "%s reads a stream's gzipped records among plain ones, and reports those it cannot unpack",
  async (format, types, texts, values) => {
    const { decoder, bad } = await openDecoder(format, types);
    const cut = gzipSync(texts[0]).subarray(0, -4);
    const tooLarge = Buffer.concat(Array(33).fill(gzipSync(Buffer.alloc(2 ** 20))));
    const messages = [gzipSync(texts[0]), cut, Buffer.from(texts[1]), tooLarge, gzipSync(texts[2]).toString('base64')];
    const { batch, messageIndexes } = await decoder.decodeMessages(messages);
    expect(batch.rows.flat()).toEqual(values);
    expect(messageIndexes.slice(-3)).toEqual([0, 2, 4]);
    expect(bad.map(({ messageIndex, error }) => [messageIndex, error.message])).toEqual([
      [1, expect.stringContaining('not whole gzip')],
      [3, expect.stringContaining('limit of 32 MB')],
    ]);
    expect(Buffer.from(bad[0].bytes)).toEqual(cut);
  },
);
