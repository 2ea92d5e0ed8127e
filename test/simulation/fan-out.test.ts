import { expect, test } from 'vitest';
import { kplAggregate } from '../support/kpl.ts';
import { deploy, minuteMs, queries, sources } from './deploy.ts';

const source = `${sources.kinesis}, 'source.reader.type' = 'EFO', 'source.efo.consumer.name' = 'job'`;

test('each record of an aggregate is read once, wherever batches start and end', async () => {
  let cuts = 0;
  for (let seed = 1; seed <= 8; seed++) {
    const { cloud, nextRecord, send, sent, written } = deploy({ source, query: queries.copy }, { seed });
    const { faults, random } = cloud.world;
    faults.begin();
    for (let i = 0; i < 30; i++) {
      send(
        0,
        random.chance(0.3) ? nextRecord() : kplAggregate(Array.from({ length: random.between(1, 6) }, nextRecord)),
      );
      await cloud.runFor(random.between(0, minuteMs / 3));
    }
    faults.end();
    await cloud.runUntilQuiet();
    expect(written(), `seed ${seed}`).toEqual(sent);
    cuts += faults.met.get('batch that ends inside an aggregate') ?? 0;
  }
  expect(cuts).toBeGreaterThan(10);
});
