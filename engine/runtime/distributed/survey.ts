import { mapConcurrently } from '../../types/concurrency.ts';
import type { Journal } from '../checkpoint/journal.ts';
import type { Stage } from '../stages.ts';
import type { Deployment } from './deployment.ts';
import type { Address } from './messages.ts';
import type { Progress } from './progress.ts';

export interface Listed {
  readonly address: Address;
  readonly stage: Stage;
  /** Set for a shard that has been split or merged. */
  readonly hasChildren: boolean;
}

/** A partition as of its last commit. */
export interface Surveyed extends Listed {
  readonly journal: Journal<Progress>;
  readonly progress: Progress | undefined;
}

/** Every partition that the job has now, in the order of the stages. Expired shards are among them while a child names them. */
export async function partitionsOf(deployment: Deployment): Promise<Listed[]> {
  const found: Listed[] = [];
  for (const stage of deployment.stages) {
    const shards = stage.fedBy === 'mapping' ? await deployment.shards(stage) : undefined;
    const parents = new Set(shards?.flatMap((shard) => shard.parents));
    const parts = shards ? new Set([...parents, ...shards.map((shard) => shard.id)]) : deployment.firstParts(stage);
    for (const part of parts) found.push({ address: { stage: stage.id, part }, stage, hasChildren: parents.has(part) });
  }
  return found;
}

export async function look(deployment: Deployment, listed: Listed): Promise<Surveyed> {
  const journal = deployment.journal(listed.address);
  await journal.refresh();
  return { ...listed, journal, progress: await journal.progress() };
}

export async function survey(deployment: Deployment): Promise<Surveyed[]> {
  return mapConcurrently(await partitionsOf(deployment), 8, (listed) => look(deployment, listed));
}

/** True for a shard that has been split or merged, and has not yet been read to its end. */
export function isUndrained({ hasChildren, progress }: Surveyed): boolean {
  return hasChildren && !(progress?.input.kind === 'shard' && progress.input.status === 'closed');
}
