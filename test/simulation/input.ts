// Makes a scenario's input, and schedules its arrival and all that happens to the streams meanwhile.
import type { SimulatedCloud } from '../../simulation/cloud.ts';
import type { Random } from '../../simulation/random.ts';
import { kplAggregate } from '../support/kpl.ts';
import type { Event } from './jobs.ts';
import { watchBreakage } from './liveness.ts';
import { exchangeRetentionMs, type Scenario, sinkBucket } from './scenario.ts';

export interface Input {
  events: Event[];
  /** The records that cannot be decoded, as they reach their streams. */
  garbage: { text: string; stream: string; shard: string; sequence: string }[];
  durationMs: number;
  /** When all that was broken has been mended, if that is later. */
  mendedMs?: number;
}

const encode = (event: Omit<Event, 'kind'> & { kind: string }) =>
  Buffer.from(JSON.stringify({ ...event, ts: new Date(event.ts).toISOString().slice(0, -1).replace('T', ' ') }));

/** Text that does not compress, so that it makes large frames and blobs too. */
function noise(random: Random, length: number): string {
  return Array.from({ length: length / 12 }, () => random.token()).join('');
}

function makeEvents(
  { job, eventCount, people, largeRecords, sinkOutage, steady, quietMs, operations }: Scenario,
  random: Random,
  startMs: number,
) {
  const times = new Set<number>();
  // With an outage, the input goes on for longer than the exchange keeps its records.
  const pauseMsMax = sinkOutage ? (20 * exchangeRetentionMs) / eventCount : 20_000;
  const quietBefore = random.between(1, eventCount - 1);
  let atMs = 0;
  return Array.from({ length: eventCount }, (_, id) => {
    const pauses = (!steady || sinkOutage) && random.chance(0.15);
    atMs += pauses ? random.between(1000, pauseMsMax) : random.between(0, steady ? 2500 : 300);
    // Input goes on for long enough after an operation to show what that did to the state.
    if (id === quietBefore) atMs += quietMs + operations.length * 40_000;
    const isLate = job.late !== undefined && random.chance(0.1);
    let ts = startMs + atMs - (isLate ? random.between(70_000, 600_000) : random.between(10, 4900));
    while (times.has(ts)) ts++;
    times.add(ts);
    const note =
      largeRecords && random.chance(0.02) ? noise(random, 600_000) : random.pick(['', 'é', '支払い 🎉', 'a "b"\n']);
    const event: Event = {
      id,
      who: isLate ? `late${id}` : `p${random.between(1, people)}`,
      kind: random.pick(['view', 'buy']),
      amount: random.between(1, 40),
      note,
      ts,
      ...(isLate && { isLate }),
    };
    return { event, atMs };
  });
}

function scheduleReshards(cloud: SimulatedCloud, count: number, durationMs: number): void {
  const { random, scheduler, faults } = cloud.world;
  for (let i = 0; i < count; i++) {
    const stream = random.pick([...cloud.models.kinesis.streams.values()]);
    const whose = stream === cloud.exchange ? 'the exchange' : 'a source';
    scheduler.after(random.between(0, durationMs), () => faults.note(`${stream.reshard()} of ${whose}`));
  }
}

function scheduleOutage(cloud: SimulatedCloud): number {
  const { random, scheduler, faults } = cloud.world;
  const startMs = random.between(0, 120_000);
  const endMs = startMs + 1.5 * exchangeRetentionMs;
  scheduler.after(startMs, () => cloud.models.s3.down.add(sinkBucket));
  scheduler.after(endMs, () => cloud.models.s3.down.delete(sinkBucket));
  faults.note('sink down for longer than the exchange keeps its records');
  return endMs;
}

const outageHours = 2;

/** It begins just before a record comes, so that there is work to be held up. Gives when it ends. */
function scheduleLastingOutage(cloud: SimulatedCloud, { outage }: Scenario, startMs: number): number {
  const { account, world } = cloud;
  world.scheduler.after(startMs, () => {
    if (outage === 'disabled mapping') account.disableTrigger('source');
    if (outage === 'disabled schedule') account.disableTrigger('sweep');
    if (outage === 'denied state table') account.denies = ({ action }) => action.startsWith('dynamodb:');
    if (outage === 'no concurrency') account.concurrency = 0;
    world.faults.note(`outage: ${outage}`);
    watchBreakage(cloud, outageHours);
  });
  const endMs = startMs + outageHours * 3_600_000 + 1;
  world.scheduler.after(endMs, () => account.mend());
  return endMs;
}

const streamNameOf = ({ job }: Scenario, { kind }: Event) =>
  job.twoStreams && kind === 'buy' ? 'second_stream' : 'first_stream';

function fillTopics(cloud: SimulatedCloud, scenario: Scenario, events: Event[]): Input {
  const { kafka } = cloud;
  for (const event of events) {
    const topic = streamNameOf(scenario, event) + (event.who.endsWith('2') ? '_b' : '');
    kafka.topic(topic, scenario.sourceShardCount);
    kafka.append({ topic, key: Buffer.from(event.who), value: encode(event), headers: [], timestampMs: event.ts });
  }
  cloud.world.faults.note('polled source');
  // The first sweep starts it.
  return { events, garbage: [], durationMs: scenario.sinkOutage ? scheduleOutage(cloud) : 6 * 60_000 };
}

function scheduleEnding(cloud: SimulatedCloud, { ending, job }: Scenario, atMs: number): void {
  const { random, scheduler, faults } = cloud.world;
  scheduler.after(atMs, () => {
    const streams = cloud.topology.streams.map(({ name }) => cloud.stream(name));
    const open = streams.flatMap((stream) => stream.openShards.map((shard) => ({ stream, shard })));
    const chosen = { 'every shard': open, 'idle-timeout': [random.pick(open)], 'idle-advance': [] }[ending];
    // INSERTs that share no operator share no watermark either, so each one's stream needs a record.
    if (ending === 'idle-timeout' && job.secondQuery)
      chosen.push(...open.filter(({ stream }) => stream !== chosen[0].stream).slice(0, 1));
    const last = encode({ id: -1, who: '', kind: 'end', amount: 0, note: '', ts: scheduler.nowMs + 3_600_000 });
    for (const { stream, shard } of chosen) stream.append(shard, 'end', last);
    for (const { shard } of open.filter((one) => !chosen.includes(one)))
      faults.note(shard.records.length > 0 ? 'quiet shard' : 'empty shard');
  });
}

export function scheduleInput(cloud: SimulatedCloud, scenario: Scenario): Input {
  const { random, scheduler, faults } = cloud.world;
  const timed = makeEvents(scenario, random, scheduler.nowMs);
  const events = timed.map(({ event }) => event);
  if (scenario.polled) return fillTopics(cloud, scenario, events);
  for (const stream of cloud.models.kinesis.streams.values()) stream.pageSpanMs = scenario.pageSpanMs;
  if (scenario.quietMs > 0) faults.note('hours of quiet');
  const mendedMs = scenario.outage && scheduleLastingOutage(cloud, scenario, random.pick(timed).atMs);
  const garbage: Input['garbage'] = [];
  for (const { event, atMs } of timed) {
    const stream = cloud.stream(streamNameOf(scenario, event));
    let text: string | undefined;
    const records = [encode(event)];
    if (event.note.length > 1000) faults.note('very large record');
    if (random.chance(0.02)) {
      text = random.pick([
        `{"id": ${event.id}, "who`,
        `{"id": ${event.id}, "kind": "view", "ts": "2027-02-30 00:00:00"}`,
      ]);
      records.push(Buffer.from(text));
      faults.note('record that cannot be decoded');
    }
    const aggregated = random.chance(records.length > 1 ? 0.5 : 0.05);
    if (aggregated) faults.note('record aggregated by the KPL');
    scheduler.after(atMs, () => {
      const shard = stream.shardOf(event.who);
      for (const data of aggregated ? [kplAggregate(records)] : records) stream.append(shard, event.who, data);
      if (text) garbage.push({ text, stream: stream.name, shard: shard.id, sequence: shard.records.at(-1).sequence });
    });
  }
  const lastMs = timed[timed.length - 1].atMs;
  scheduleReshards(cloud, scenario.reshards, lastMs);
  scheduleEnding(cloud, scenario, lastMs + 1);
  const durationMs = Math.max(lastMs + 1, scenario.sinkOutage ? scheduleOutage(cloud) : 0);
  return {
    events,
    garbage,
    durationMs,

    mendedMs,
  };
}
