import { endOfTime, startOfTime } from '../../types/value.ts';
import type { PartitionSnapshot } from '../control/survey.ts';
import type { SweepResult } from '../control/sweep.ts';
import { stuckAmong } from '../control/waits.ts';
import { partitionName } from '../exchange/messages.ts';
import type { Deployment } from '../partition/deployment.ts';

/** What the alarms watch. Each is 0 while all is well. */
export interface Health {
  /** Partitions that are stalled, or whose input or wake-ups do not come. A refused or stuck upgrade counts as one. */
  readonly stopped: number;
  /** Partitions that one producer has taken past what they wait for, while another holds them back. */
  readonly heldBack: number;
  /** Present while the job takes no input on purpose. */
  readonly paused?: 1;
}

const stallMsMax = 5 * 60_000;

function isStopped({ progress, journal }: PartitionSnapshot, nowMs: number): boolean {
  if (!progress) return false;
  const channels = progress.input.kind === 'exchange' ? [...progress.input.channels.values()] : [];
  const hasGap = channels.some((channel) => channel.parked > 0 && channel.waitsFor?.length === 0);
  return (
    (progress.stall !== null && nowMs - progress.stall.sinceMs > stallMsMax) ||
    (hasGap && journal.clockMs < nowMs - stallMsMax)
  );
}

function isHeldBack({ progress }: PartitionSnapshot): boolean {
  const channels = progress?.input.kind === 'exchange' ? [...progress.input.channels.values()] : [];
  const furthestMs = Math.max(
    ...channels.map(({ watermarkMs }) => (watermarkMs === endOfTime ? startOfTime : watermarkMs)),
  );
  return channels.some(
    ({ asked, watermarkMs }) => asked && watermarkMs < asked.watermarkMs && asked.watermarkMs <= furthestMs,
  );
}

export function healthOf({ record, options }: Deployment, { partitions, waits }: SweepResult): Health {
  const nowMs = options.services.nowMs();
  const running = record.hold?.frozen ? [] : partitions;
  const stopped = new Set([
    ...running.filter((one) => isStopped(one, nowMs)).map(({ address }) => partitionName(address)),
    ...stuckAmong(waits, nowMs).keys(),
  ]);
  return {
    stopped: stopped.size + Number(record.refusal !== null),
    heldBack: running.filter(isHeldBack).length,
    ...(record.hold && { paused: 1 }),
  };
}
