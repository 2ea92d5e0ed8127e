// The promises that a run is held to: some at every write, and the rest once the faults have ended.

import assert from 'node:assert/strict';
import { streamOf } from '../../engine/runtime/aws/topology.ts';
import type { HeadBody } from '../../engine/runtime/checkpoint/head.ts';
import type { Progress } from '../../engine/runtime/distributed/progress.ts';
import { highWaterMarkKey } from '../../engine/runtime/distributed/rollback.ts';
import { planHash } from '../../engine/runtime/snapshot/changes.ts';
import { decodeValue } from '../../engine/state/encoding/codec.ts';
import { unsealValue } from '../../engine/state/encoding/envelope.ts';
import type { SimulatedCloud } from '../../testing/simulation/cloud.ts';
import { countersOf, deadLettersOf } from '../../testing/simulation/run-graph.ts';
import type { Input } from './input.ts';
import type { PoolJob } from './jobs.ts';
import { alarmsOfBreakage } from './liveness.ts';
import { sinkBucket } from './scenario.ts';

const brief = (text: string) => text.slice(0, 120);

function add(counts: Map<string, number>, row: string, weight: number): number {
  const count = (counts.get(row) ?? 0) + weight;
  if (count === 0) counts.delete(row);
  else counts.set(row, count);
  return count;
}

function folderValueOf(key: string): string[] {
  const value = /\/m=([^/]+)\//.exec(key)?.[1];
  return value === undefined ? [] : [decodeURIComponent(value)];
}

/** Each line of a file as a row and its weight, which is -1 for a retraction. */
function changesIn(key: string, content: Uint8Array, job: PoolJob): [string, number][] {
  const text = Buffer.from(content).toString();
  assert(text.endsWith('\n'), `${key} is empty or ends in mid-row`);
  return text
    .slice(0, -1)
    .split('\n')
    .map((line) => {
      const parsed = JSON.parse(line);
      const row = job.updating ? (parsed.after ?? parsed.before) : parsed;
      return [
        JSON.stringify([...Object.values(row), ...folderValueOf(key)]),
        job.updating && parsed.op === 'd' ? -1 : 1,
      ];
    });
}

function watermarksOf({ input, outputs, watermarks }: Progress): [string, number][] {
  const sent = [...outputs].flatMap(([id, channels]) =>
    channels.map(({ watermarkMs }, i): [string, number] => [`${id}>${i}`, watermarkMs]),
  );
  return [
    ...watermarks,
    ...sent,
    ...(input.kind === 'shard' ? [['shard', input.watermarkMs] as [string, number]] : []),
  ];
}

export class Checks {
  readonly #cloud: SimulatedCloud;
  readonly #job: PoolJob;
  readonly #input: Input;
  readonly #expected = new Map<string, number>();
  readonly #written = new Map<string, number>();
  readonly #epochs = new Map<string, number>();
  readonly #shardHeads = new Map<string, { generation: number; stage: string; shard: string; position: bigint }>();
  readonly #watermarks = new Map<string, number>();

  constructor(cloud: SimulatedCloud, job: PoolJob, input: Input) {
    this.#cloud = cloud;
    this.#job = job;
    this.#input = input;
    for (const row of job.expected(input.events)) add(this.#expected, JSON.stringify(row), 1);
    cloud.models.s3.onPut = ({ bucket, key, content, replaces }) => {
      if (bucket === sinkBucket) this.#guard(() => this.#checkFile(key, content, replaces));
    };
    cloud.models.dynamodb.onPut = ({ pk, sk, epoch, body }) => {
      if (sk.S === 'head' && body.B)
        this.#guard(() => this.#checkHead(String(pk.S), Number(epoch.N), body.B as Uint8Array));
    };
  }

  async atEnd(): Promise<void> {
    for (const row of new Set([...this.#expected.keys(), ...this.#written.keys()])) {
      const [written, expected] = [this.#written.get(row) ?? 0, this.#expected.get(row) ?? 0];
      assert(written === expected, `${brief(row)} is in the output ${written} times, and should be ${expected} times`);
    }
    const letters = deadLettersOf(this.#cloud).map(
      ({ origin, base64 = '' }) => `${origin} ${Buffer.from(base64, 'base64')}`,
    );
    assert.deepEqual(
      letters.sort(),
      await this.#expectedLetters(),
      'Each bad record should be a dead letter once for each table that reads it',
    );
    const counters = await countersOf(this.#cloud);
    assert.equal(counters.setAside, letters.length, 'The count of records set aside is wrong');
    if (this.#job.marked) this.#checkMarkers();
    await this.#checkBlobs();
    const { record, options } = await this.#cloud.inspect();
    assert(
      planHash(record.graph) === planHash(options.deployedGraph),
      'The plan that was deployed last never took over',
    );
    assert.deepEqual([this.#cloud.gauges?.stopped, record.hold], [0, null], 'The job should be running');
    assert.deepEqual(alarmsOfBreakage(this.#cloud), [], 'No alarm should be left raised');
  }

  /** A table that a deploy has added reads its stream from where the earlier generations stopped. */
  async #expectedLetters(): Promise<string[]> {
    const { stages } = await this.#cloud.inspect();
    const letters = stages.flatMap((stage) => {
      const [node] = stage.nodes;
      if (node.kind !== 'source') return [];
      const stream = streamOf(stage)?.name;
      const readers = stages.filter((other) => streamOf(other)?.name === stream).map(({ id }) => id);
      const heads = [...this.#shardHeads.values()].filter((head) => readers.includes(head.stage));
      const addedIn = Math.min(...heads.filter((head) => head.stage === stage.id).map((head) => head.generation));
      const earlier = heads.filter(({ generation }) => generation < addedIn);
      const wasRead = ({ shard, sequence }) =>
        earlier.some((head) => head.shard === shard && head.position >= BigInt(sequence));
      const read = this.#input.garbage.filter((record) => record.stream === stream && !wasRead(record));
      return read.map(({ text }) => `${node.table.name} ${text}`);
    });
    return letters.sort();
  }

  #guard(check: () => void): void {
    try {
      check();
    } catch (error) {
      this.#cloud.world.scheduler.fail(error);
    }
  }

  #checkFile(key: string, content: Uint8Array, replaces: boolean): void {
    assert(!replaces, `${key} was written over`);
    if (key.endsWith('/_SUCCESS')) {
      if (this.#job.marked === 'partition-time') this.#checkComplete(key);
      return;
    }
    for (const [row, weight] of changesIn(key, content, this.#job)) {
      const count = add(this.#written, row, weight);
      assert(
        this.#job.updating || count <= (this.#expected.get(row) ?? 0),
        `${key} has ${brief(row)}, which is wrong or repeated`,
      );
    }
  }

  #checkComplete(marker: string): void {
    const [minute] = folderValueOf(marker);
    for (const [row, count] of this.#expected) {
      assert(!row.endsWith(`"${minute}"]`) || this.#written.get(row) === count, `${marker} came before ${brief(row)}`);
    }
  }

  #checkHead(partition: string, epoch: number, sealed: Uint8Array): void {
    assert(epoch >= (this.#epochs.get(partition) ?? 0), `The head of ${partition} went back to epoch ${epoch}`);
    this.#epochs.set(partition, epoch);
    const head = unsealValue<HeadBody>(sealed, 'A head');
    if (!(head.progress instanceof Uint8Array)) return;
    const progress = decodeValue<Progress>(head.progress);
    if (progress.input.kind === 'shard') {
      const [generation, stage, shard] = partition.split('/');
      const position = BigInt(progress.input.position ?? 0);
      this.#shardHeads.set(partition, { generation: Number(generation), stage, shard, position });
    }
    assert.equal(progress.counters.late, 0, `${partition} dropped a row as late that was on time`);
    for (const [name, watermarkMs] of watermarksOf(progress)) {
      assert(
        watermarkMs >= (this.#watermarks.get(partition + name) ?? -Infinity),
        `The watermark of ${name} in ${partition} fell`,
      );
      this.#watermarks.set(partition + name, watermarkMs);
    }
    if (progress.input.kind === 'exchange' && progress.input.deferral)
      this.#cloud.world.faults.note('commit that put its frames off');
    if (progress.input.kind === 'exchange' && progress.input.foldedRows)
      this.#cloud.world.faults.note('commit that kept rows folded');
    if (progress.stall) this.#cloud.world.faults.note('commit that only parked its frames');
  }

  #checkMarkers(): void {
    const keys = [...this.#cloud.models.s3.bucket(sinkBucket).keys()];
    for (const key of keys)
      assert(keys.includes(key.replace(/[^/]+$/, '_SUCCESS')), `The folder of ${key} was never marked`);
  }

  async #checkBlobs(): Promise<void> {
    const { models, resources } = this.#cloud;
    const deployment = await this.#cloud.inspect();
    const referenced: string[] = [];
    for (const partition of this.#epochs.keys()) {
      if (!partition.startsWith(`${deployment.record.generation}/`)) continue;
      const journal = deployment.journal(partition);
      await journal.refresh();
      assert(!journal.hasOutbox, `The outbox of ${partition} was never published`);
      referenced.push(...(await journal.references()).map(({ id }) => `${partition}/${id}`));
    }
    const items = models.dynamodb.items.filter(({ sk }) => sk.S?.startsWith('blob/'));
    const stored = [
      ...items.map(({ pk, sk }) => `${pk.S}/${sk.S?.slice('blob/'.length)}`),
      ...[...models.s3.bucket(resources.stateBucket).keys()].filter((key) => key !== highWaterMarkKey),
    ];
    assert.deepEqual(
      stored.sort(),
      referenced.sort(),
      'The blobs that are stored should be just those that heads point at',
    );
  }
}
