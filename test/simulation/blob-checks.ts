// No blob is deleted while a head needs it or may come to, and in the end none is left over.
import assert from 'node:assert/strict';
import { blobsAmong, type HeadBody } from '../../engine/runtime/checkpoint/head.ts';
import type { JobRecord } from '../../engine/runtime/checkpoint/job-record.ts';
import { highWaterMarkKey } from '../../engine/runtime/partition/high-water-mark.ts';
import { epochOfBlob } from '../../engine/state/blobs.ts';
import type { SimulatedCloud } from '../../simulation/cloud.ts';

const blobLead = 'blob/';

export class BlobChecks {
  readonly #cloud: SimulatedCloud;
  readonly #heads = new Map<string, { epoch: number; published: boolean; body: HeadBody }>();
  #retired: JobRecord['retired'] = [];

  constructor(cloud: SimulatedCloud) {
    this.#cloud = cloud;
  }

  onRecord({ retired }: JobRecord): void {
    this.#retired = retired;
  }

  onHead(partition: string, head: { epoch: number; published: boolean; body: HeadBody }): void {
    this.#heads.set(partition, head);
  }

  /** `name` is the partition's, and then the blob's id. Only the blobs that a head names itself are looked at. */
  onDelete(name: string): void {
    const [, partition, id] = /^(.*)\/([^/]+)$/.exec(name.replace(blobLead, ''));
    const { epoch = 0, published, body } = this.#heads.get(partition) ?? {};
    const { fragments = [], children = null } = body?.manifest.root ?? {};
    const named = [
      ...fragments,
      children,
      ...blobsAmong(body?.progress, published ? undefined : body?.outbox?.content),
    ];
    const isNeeded = epochOfBlob(id) > epoch || named.some((ref) => ref?.id === id);
    assert(
      !isNeeded || this.#retired.some((one) => one.partition === partition),
      `${name} was deleted, though the head at epoch ${epoch} needs it or the next may`,
    );
  }

  async atEnd(): Promise<void> {
    const { models, resources } = this.#cloud;
    const deployment = await this.#cloud.inspect();
    const referenced: string[] = [];
    for (const partition of this.#heads.keys()) {
      if (!partition.startsWith(`${deployment.record.generation}/`)) continue;
      const journal = deployment.journal(partition);
      await journal.refresh();
      assert(!journal.hasOutbox, `The outbox of ${partition} was never published`);
      referenced.push(...(await journal.references()).map(({ id }) => `${partition}/${id}`));
    }
    const items = models.dynamodb.items.filter(({ sk }) => sk.S?.startsWith(blobLead));
    const stored = [
      ...items.map(({ pk, sk }) => `${pk.S}/${sk.S?.slice(blobLead.length)}`),
      ...[...models.s3.bucket(resources.stateBucket).keys()].filter((key) => key !== highWaterMarkKey),
    ];
    assert.deepEqual(
      stored.sort(),
      referenced.sort(),
      'The blobs that are stored should be just those that heads point at',
    );
  }
}
