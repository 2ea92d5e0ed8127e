import { endOfTime, startOfTime } from '../../types/value.ts';
import type { Deployment } from '../distributed/deployment.ts';
import type { Surveyed } from '../distributed/survey.ts';

/** What the alarms watch. Each is 0 while all is well. */
export interface Health {
  /** Partitions that only park their input, or that wait for a frame which has not come. A refused plan counts as one. */
  readonly stopped: number;
  /** Partitions that one producer has taken past what they wait for, while another holds them back. */
  readonly heldBack: number;
}

const patienceMs = 5 * 60_000;

function isStopped({ progress, journal }: Surveyed, nowMs: number): boolean {
  if (progress?.input.kind !== 'exchange') return false;
  const hasGap = [...progress.input.channels.values()].some(
    (channel) => channel.parked > 0 && channel.waitsFor?.length === 0,
  );
  return (
    (progress.stall !== null && nowMs - progress.stall.sinceMs > patienceMs) ||
    (hasGap && journal.clockMs < nowMs - patienceMs)
  );
}

function isHeldBack({ progress }: Surveyed): boolean {
  const channels = progress?.input.kind === 'exchange' ? [...progress.input.channels.values()] : [];
  const furthestMs = Math.max(
    ...channels.map(({ watermarkMs }) => (watermarkMs === endOfTime ? startOfTime : watermarkMs)),
  );
  return channels.some(
    ({ asked, watermarkMs }) => asked && watermarkMs < asked.watermarkMs && asked.watermarkMs <= furthestMs,
  );
}

export function healthOf({ record, options }: Deployment, partitions: readonly Surveyed[]): Health {
  const nowMs = options.services.nowMs();
  const running = record.hold?.frozen ? [] : partitions;
  return {
    stopped: running.filter((one) => isStopped(one, nowMs)).length + Number(record.refusal !== null),
    heldBack: running.filter(isHeldBack).length,
  };
}
