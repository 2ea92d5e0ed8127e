import { FreshetError } from '../../support/errors.ts';
import { type Broker, splitIdOf } from './broker.ts';
import type { KafkaTable } from './options.ts';
import type { Boundary } from './scan-options.ts';

/**
 * A partition's position: the last offset that was passed, as a mapping's records spell it, or undefined before the
 * first. A bounded scan also keeps the offset that it stops before.
 */
export type KafkaPosition = string | undefined | { readonly after: string | undefined; readonly end: number };

export function positionBefore(next: number, end: number): KafkaPosition {
  const after = next > 0 ? String(next - 1) : undefined;
  return end === Infinity ? after : { after, end };
}

/** `next` is undefined for the oldest record that the log still holds. */
export function offsetsOf(position: KafkaPosition): { next: number | undefined; end: number } {
  const { after, end } = typeof position === 'object' ? position : { after: position, end: Infinity };
  return { next: after === undefined ? undefined : Number(after) + 1, end };
}

async function groupOffsets(broker: Broker, topic: string, { client, table }: KafkaTable): Promise<number[]> {
  const committed = client.groupId === undefined ? [] : await broker.groupOffsets(topic);
  const fallback = await broker.offsets(topic, client.offsetReset === 'latest' ? 'latest' : 'earliest');
  const missing = fallback.findIndex((_, partition) => committed[partition] === undefined);
  if (missing < 0 || client.offsetReset !== 'none') return fallback.map((offset, i) => committed[i] ?? offset);
  const lack =
    client.groupId === undefined ? 'it names no group' : `${client.groupId} has none for ${topic}-${missing}`;
  throw new FreshetError(`The table ${table.name} goes by its group's offsets, but ${lack}.`, {
    at: table.at,
    hint: "Set 'scan.startup.mode' to 'earliest-offset' or 'latest-offset', or set 'properties.auto.offset.reset'.",
  });
}

async function resolve(broker: Broker, topic: string, boundary: Boundary, config: KafkaTable) {
  switch (boundary.mode) {
    case 'earliest-offset':
      return [];
    case 'latest-offset':
      return broker.offsets(topic, 'latest');
    case 'timestamp':
      return broker.offsets(topic, boundary.ms);
    case 'group-offsets':
      return groupOffsets(broker, topic, config);
    case 'specific-offsets': {
      const count = await broker.partitionCount(topic);
      const stray = [...boundary.offsets.keys()].find((partition) => partition >= count);
      if (stray === undefined) return Array.from({ length: count }, (_, partition) => boundary.offsets.get(partition));
      throw new FreshetError(`An offset is given for partition ${stray} of ${topic}, which has ${count}.`, {
        at: config.table.at,
        hint: 'Partitions count from 0.',
      });
    }
  }
}

/** The first position of each of a topic's partitions. With `latestMs`, "latest" is as of that time. */
export async function firstPositions(
  broker: Broker,
  topic: string,
  config: KafkaTable,
  latestMs: number | undefined,
): Promise<[string, KafkaPosition][]> {
  const isPast = config.start.mode === 'latest-offset' && latestMs !== undefined;
  const count = await broker.partitionCount(topic);
  const starts = await resolve(broker, topic, isPast ? { mode: 'timestamp', ms: latestMs } : config.start, config);
  const ends = config.end && (await resolve(broker, topic, config.end, config));
  const latest = ends && (await broker.offsets(topic, 'latest'));
  return Array.from({ length: count }, (_, partition) => [
    splitIdOf({ topic, partition }),
    positionBefore(starts[partition] ?? 0, ends?.[partition] ?? latest?.[partition] ?? Infinity),
  ]);
}
