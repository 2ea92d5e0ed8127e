import fc from 'fast-check';
import { expect, test } from 'vitest';
import { INT, STRING } from '../../engine/types/data-type.ts';
import { openDecoder } from './decoding.ts';

const types = { id: INT, name: STRING };
const plain = fc.nat().map((id) => `{"id":${id},"name":"n${id}"}${id % 2 ? '\n' : ''}`);
const odd = fc.constantFrom(
  ...['', '\n', ' {"id":1}', '\ufeff{"id":2}', '{"id":3}{"id":4}', '[{"id":5}]', '{\n"id":6\n}', '{"name":"李\\n"}'],
  ...['{"id":', '7}', '{"name":"a', 'b"}', '{"id":"x"}', '{"id":8} junk', '{"more":', '{"id":9}}', 'null'],
);

/** Each row and each error, with the index of its message. */
async function outcomesOf(batches) {
  const { decoder, bad } = await openDecoder('json', types);
  const [rows, errors] = [[], []];
  let first = 0;
  for (const messages of batches) {
    const { batch, messageIndexes } = await decoder.decodeMessages(messages);
    for (const [i, row] of batch.rows.entries()) rows.push([first + (messageIndexes?.[i] ?? i), row]);
    for (const { messageIndex, error } of bad.splice(0)) errors.push([first + messageIndex, error.message]);
    first += messages.length;
  }
  return { rows, errors };
}

async function expectAsOneByOne(texts) {
  const messages = texts.map((text) => Buffer.from(text));
  const expected = await outcomesOf(messages.map((message) => [message]));
  expect(await outcomesOf([messages])).toEqual(expected);
  expect(await outcomesOf([messages.map((message) => message.toString('base64'))])).toEqual(expected);
  return expected;
}

test('no message runs on into the next, as bytes or as base64', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(fc.oneof(plain, odd), { maxLength: 8 }), async (texts) => {
      await expectAsOneByOne(texts);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test.each([0, 1364, 1365, 1366, 5999])('a batch of several chunks is whole, with a bad message at %i', async (at) => {
  const texts = Array.from({ length: 6000 }, (_, id) => `{"id":${id}}`).with(at, '{"id":');
  const { rows, errors } = await expectAsOneByOne(texts);
  expect([rows.length, errors.map(([index]) => index)]).toEqual([5999, [at]]);
});
