// Faults that strike in the protocol's narrowest gaps, which random ones would seldom hit.
import type { JobRecord } from '../../engine/runtime/checkpoint/job-record.ts';
import type { Progress } from '../../engine/runtime/partition/progress.ts';
import type { SimulatedCloud } from '../../simulation/cloud.ts';
import { type Scenario, sinkBucket } from './scenario.ts';

export class TimedFaults {
  readonly #cloud: SimulatedCloud;
  /** How many more of each may come, so that every run ends. */
  readonly #left: { outages: number; crashes: number; reshards: number };

  constructor(cloud: SimulatedCloud, { sinkFlaps, ending }: Scenario) {
    this.#cloud = cloud;
    // A merge with an idle shard would undo the one event that ends the input.
    this.#left = { outages: sinkFlaps ? 3 : 0, crashes: 3, reshards: ending === 'idle-timeout' ? 0 : 1 };
  }

  /** The sink goes down between a write and the mark of its outbox. */
  onFile(): void {
    if (!this.#strikes('outages', 'sink down just after a write')) return;
    const { world, models } = this.#cloud;
    world.faults.force('slow mark of an outbox');
    models.s3.down.add(sinkBucket);
    world.scheduler.after(world.random.between(20_000, 90_000), () => models.s3.down.delete(sinkBucket));
  }

  onHead({ restoreCursor }: Progress): void {
    if (restoreCursor && this.#strikes('crashes', 'crash in the middle of a restore'))
      this.#cloud.world.faults.force('crash after a call');
  }

  /** A shard closes after the look that found none closed, and before the pause is placed. */
  onHold({ hold }: JobRecord): void {
    const stream = this.#cloud.models.kinesis.streams.get('first_stream');
    if (stream && hold && this.#strikes('reshards', 'reshard just before a hold')) stream.reshard();
  }

  #strikes(kind: 'outages' | 'crashes' | 'reshards', name: string): boolean {
    const { random, faults } = this.#cloud.world;
    if (this.#left[kind] === 0 || !random.chance(0.3)) return false;
    this.#left[kind]--;
    faults.note(name);
    return true;
  }
}
