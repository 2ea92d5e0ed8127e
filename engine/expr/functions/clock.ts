import { daysOfMs, secondMs, timeOfMs } from '../../types/calendar.ts';
import { DATE, type DataType, timestampLtzType, timestampType } from '../../types/data-type.ts';
import { type TimeZone, timeZoneOf } from '../../types/time-zone.ts';
import { startOfTime } from '../../types/value.ts';
import { define, firstType } from '../define.ts';
import type { FunctionEntry } from '../function-entry.ts';

const TIME: DataType = { kind: 'TIME', precision: 0, nullable: true };

function clock(signature: string, returns: DataType, help: string, read: (nowMs: number, zone: TimeZone) => number) {
  const name = signature.replace('()', '');
  return define({
    signature: `${name}()`,
    syntax: signature,
    returns,
    help,
    volatile: true,
    prepare(_, env) {
      const zone = timeZoneOf(env.timeZone);
      return () => read(env.nowMs, zone);
    },
  });
}

const instant = (nowMs: number) => nowMs;
const localTime = (nowMs: number, zone: TimeZone) => Math.floor(timeOfMs(zone.toLocalMs(nowMs)) / secondMs) * secondMs;

const proctime = clock('PROCTIME()', timestampLtzType(3), 'Processing time, as a time attribute.', instant);

export const clockFunctions: readonly FunctionEntry[] = [
  clock('CURRENT_TIMESTAMP', timestampLtzType(3), 'The present instant.', instant),
  clock('NOW()', timestampLtzType(3), 'The present instant.', instant),
  clock('CURRENT_ROW_TIMESTAMP()', timestampLtzType(3), 'The instant at which the row is processed.', instant),
  clock('LOCALTIMESTAMP', timestampType(3), "The present date and time in the session's zone.", (nowMs, zone) =>
    zone.toLocalMs(nowMs),
  ),
  clock('CURRENT_DATE', DATE, "Today in the session's zone.", (nowMs, zone) => daysOfMs(zone.toLocalMs(nowMs))),
  clock('CURRENT_TIME', TIME, "The time of day in the session's zone.", localTime),
  clock('LOCALTIME', TIME, "The time of day in the session's zone.", localTime),
  {
    ...proctime,
    resolve(site) {
      const call = proctime.resolve(site);
      return { ...call, type: { ...call.type, timeAttribute: 'proctime' } };
    },
  },
  define({
    signature: 'CURRENT_WATERMARK(rowtime TIMESTAMP)',
    help: 'The watermark that the row meets, or NULL before the first one.',
    volatile: true,
    nullable: true,
    takesNulls: true,
    adapt(args, site) {
      if (args[0].type.timeAttribute === 'rowtime') return args;
      throw site.mismatch('It takes the column that a table declares with WATERMARK FOR.');
    },
    returns: (args) => (firstType(args).kind === 'TIMESTAMP' ? timestampType(3) : timestampLtzType(3)),
    prepare: (_, env) => () => (env.watermarkMs <= startOfTime ? null : env.watermarkMs),
  }),
];
