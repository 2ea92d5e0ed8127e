import { expect, test } from 'vitest';
import { awsServer } from '../../engine/connectors/aws/errors.ts';
import { openKinesisSource } from '../../engine/connectors/kinesis/source.ts';
import { KinesisStream } from '../../engine/connectors/kinesis/stream.ts';
import { ServiceError } from '../../simulation/models/model.ts';

const minuteMs = 60_000;
function stubServices(send) {
  let nowMs = 0;
  const sleep = async (ms) => {
    nowMs += ms;
  };
  return { nowMs: () => nowMs, sleep, print() {}, kinesis: async () => ({ send }) };
}

test('a throttled stream is sent only what it has not taken, for as long as any other server', async () => {
  const taken = [];
  const services = stubServices(async ({ input }) => {
    if (taken.length === 2 && services.nowMs() < 10 * minuteMs) throw new ServiceError('InternalFailure', 500);
    const takes = taken.length !== 1 || services.nowMs() > 5 * minuteMs;
    if (takes) taken.push(input.Records[0].PartitionKey);
    return { Records: input.Records.map((_, index) => (takes && index === 0 ? { SequenceNumber: '1' } : {})) };
  });
  const records = ['a', 'b', 'c'].map((key) => ({ key, data: new Uint8Array(1) }));
  await new KinesisStream(await services.kinesis(), { name: 's' }, services).put(records);
  expect(taken).toEqual(['a', 'b', 'c']);
});

test("a decoder's error stops a Kinesis reader, and skips no record", async () => {
  const services = stubServices(async ({ input }) => {
    if (input.ShardIteratorType) return { ShardIterator: input.StartingSequenceNumber ?? '0' };
    const next = String(Number(input.ShardIterator) + 1);
    return { Records: [{ SequenceNumber: next, Data: Buffer.from(next) }], NextShardIterator: next };
  });
  function decodeMessages([data]) {
    if (String(data) === '2') throw new TypeError('a bug');
    return { rows: [[String(data)]], kinds: null };
  }
  const config = { stream: { name: 's' }, format: { decoder: async () => ({ decodeMessages }) } };
  const source = await openKinesisSource(config, { services, columns: [], listenerOf: () => ({}) });
  const positions = [];
  async function readThree() {
    for await (const { position } of source.read('shard', undefined, new AbortController().signal))
      if (positions.push(position) === 3) return;
  }
  await expect(readThree()).rejects.toThrow('a bug');
  expect(positions).toEqual(['1']);
});

test.each([
  [new ServiceError('SlowDown', 503), true],
  [new ServiceError('RequestTimeout', 400), true],
  [new ServiceError('KMSThrottlingException', 400), true],
  [new ServiceError('ExpiredIteratorException', 400), true],
  [Object.assign(new Error('aborted'), { code: 'ECONNRESET', $metadata: { httpStatusCode: 200 } }), true],
  [Object.assign(new AggregateError([]), { code: 'ECONNREFUSED' }), true],
  [new ServiceError('AccessDenied', 403), false],
  [new ServiceError('NoSuchBucket', 404), false],
  [new ServiceError('CredentialsProviderError', undefined), false],
  [new TypeError('x is not a function'), false],
])('whether %s is tried again: %s', (error, expected) => {
  expect(awsServer({}).isRetryable(error)).toBe(expected);
});
