import { dateParser } from '../../expr/java/date-parse.ts';
import { FreshetError } from '../../support/errors.ts';
import type { TableRef } from '../../types/table.ts';
import { timeZoneOf } from '../../types/time-zone.ts';
import type { JobTime } from '../sink.ts';
import { type CommitPolicy, watermarkZonesOf } from './sink-options.ts';

/** Flink's default reading: unpadded parts will do, and the time may be left out. */
const lenientDateTime = /^(\d{1,10})-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d?)(?::(\d\d?)(\.\d+)?)?)?$/;

function parseLeniently(text: string): number | undefined {
  const parts = lenientDateTime.exec(text)?.slice(1);
  if (!parts) return undefined;
  const [year, month, day, hour, minute, second, fraction] = parts.map((part) => Number(part ?? 0));
  const date = new Date(Date.UTC(year, month - 1, day, hour, minute, second, fraction * 1000));
  return date.getUTCMonth() === month - 1 && date.getUTCDate() === day ? date.getTime() : undefined;
}

function spell(pattern: string, keys: readonly string[], texts: readonly string[]): string {
  const longestFirst = [...keys].sort((a, b) => b.length - a.length);
  const [lead, ...rest] = pattern.split('$');
  const filled = rest.map((part) => {
    const key = longestFirst.find((name) => part.startsWith(name));
    return key === undefined ? `$${part}` : texts[keys.indexOf(key)] + part.slice(key.length);
  });
  return lead + filled.join('');
}

/** The first watermark at which a partition is complete: past its time plus the delay. If its keys spell no time, says why. */
export function completionWatermarkMs(
  texts: readonly string[],
  policy: CommitPolicy,
  { table, time }: { table: TableRef; time: JobTime },
): number | FreshetError {
  const { timestampPattern, timestampFormatter } = policy;
  const text = timestampPattern === undefined ? texts[0] : spell(timestampPattern, table.partitionKeys, texts);
  const localMs =
    timestampFormatter === undefined ? parseLeniently(text) : dateParser(timestampFormatter, 'modern')(text)?.localMs;
  if (localMs === undefined) {
    const option = 'partition.time-extractor.timestamp-pattern';
    return new FreshetError(
      `A partition of ${table.name} gives '${text}' as its time, which is not a date or a timestamp.`,
      {
        at: table.optionPlaces?.[option] ?? table.at,
        hint: `Set '${option}' so that the keys spell one, as in '$year-$month-$day 00:00:00'.`,
      },
    );
  }
  const readingsMs = watermarkZonesOf(policy, time).map((zone) => timeZoneOf(zone).toEpochMs(localMs));
  return Math.max(...readingsMs) + policy.delayMs + 1;
}
