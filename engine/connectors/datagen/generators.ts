import type { Options } from '../../support/options.ts';
import { dayMs } from '../../types/calendar.ts';
import { type DataType, lengthMax, typeName } from '../../types/data-type.ts';
import { textToValue } from '../../types/text.ts';
import { timeZoneOf } from '../../types/time-zone.ts';
import { toInteger } from '../../types/value.ts';
import { type Generator, type Moment, multisetOf } from './generated-source.ts';

/** Every start loads this file, and few need node:crypto. */
const randomBytes = (count: number) => process.getBuiltinModule('node:crypto').randomBytes(count);

const integerBits = { TINYINT: 8n, SMALLINT: 16n, INT: 32n, BIGINT: 64n };
const floatMax = 3.4028234663852886e38;

function parseWhole(text: string): bigint | undefined {
  return /^-?\d+$/.test(text.trim()) ? BigInt(text) : undefined;
}

function parseNumber(text: string): number | undefined {
  return text.trim() !== '' && Number.isFinite(Number(text)) ? Number(text) : undefined;
}

function readRange<T>(options: Options, parse: (text: string) => T | undefined, [lowest, highest]: [T, T]): [T, T] {
  const min = options.parsed('min', parse, 'a number') ?? lowest;
  const max = options.parsed('max', parse, 'a number') ?? highest;
  if (min < lowest || max > highest || min > max) {
    throw options.error(
      'min',
      `The range from ${min} to ${max} is empty or too wide.`,
      `Keep it within ${lowest} and ${highest}.`,
    );
  }
  return [min, max];
}

function randomWhole([min, max]: [bigint, bigint]): Generator['next'] {
  const span = max - min + 1n;
  const below =
    span <= 2n ** 32n
      ? () => BigInt(Math.floor(Math.random() * Number(span)))
      : () => BigInt(`0x${randomBytes(24).toString('hex')}`) % span;
  return () => toInteger(min + below());
}

function randomReal(options: Options, limit: number): () => number {
  const [min, max] = readRange(options, parseNumber, [-limit, limit]);
  return () => {
    const share = Math.random();
    return min * (1 - share) + max * share;
  };
}

function randomDecimal(options: Options, type: DataType & { kind: 'DECIMAL' }): Generator['next'] {
  const limit = 10n ** BigInt(type.precision) - 1n;
  const unscaled = (text: string) => {
    const value = parseNumber(text) === undefined ? null : textToValue(text, type, 'UTC');
    return value === null ? undefined : BigInt(value as number | bigint);
  };
  return randomWhole(readRange(options, unscaled, [-limit, limit]));
}

function readLength(options: Options, declared: number): () => number {
  const length = options.integer('length') ?? (declared === lengthMax ? 100 : declared);
  if (length > declared)
    throw options.error('length', `A length of ${length} does not fit the column.`, `Write at most ${declared}.`);
  return options.boolean('var-len') ? () => 1 + Math.floor(Math.random() * length) : () => length;
}

function localMs({ nowMs, timeZone }: Moment): number {
  return timeZoneOf(timeZone).toLocalMs(nowMs);
}

function randomTimestamp(
  options: Options,
  { kind, precision }: { kind: string; precision: number },
): Generator['next'] {
  const pastMs = options.durationMs('max-past') ?? 0;
  const unitMs = 10 ** Math.max(0, 3 - precision);
  return (moment) => {
    const exactMs = (kind === 'TIMESTAMP' ? localMs(moment) : moment.nowMs) - Math.floor(Math.random() * pastMs);
    const ms = exactMs - (exactMs % unitMs);
    return precision > 3 ? BigInt(ms) * 1_000_000n : ms;
  };
}

function randomCollection(
  options: Options,
  type: DataType & { kind: 'ARRAY' | 'MULTISET' | 'MAP' },
): Generator['next'] {
  const length = options.integer('length') ?? 3;
  const several = (generator: Generator, moment: Moment) => Array.from({ length }, () => generator.next(moment));
  if (type.kind === 'MAP') {
    const keys = generatorOf(type.key, options.under('key.'));
    const values = generatorOf(type.value, options.under('value.'));
    return (moment) => new Map(several(keys, moment).map((key) => [key, values.next(moment)]));
  }
  const elements = generatorOf(type.element, options.under('element.'));
  if (type.kind === 'ARRAY') return (moment) => several(elements, moment);
  return (moment) => multisetOf(several(elements, moment));
}

function random(type: DataType, options: Options): Generator['next'] {
  switch (type.kind) {
    case 'BOOLEAN':
      return () => Math.random() < 0.5;
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT': {
      const half = 2n ** (integerBits[type.kind] - 1n);
      return randomWhole(readRange(options, parseWhole, [-half, half - 1n]));
    }
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
      return randomWhole(readRange(options, parseWhole, [0n, type.kind === 'INTERVAL_MONTHS' ? 120_000n : 2n ** 40n]));
    case 'FLOAT': {
      const real = randomReal(options, floatMax);
      return () => Math.fround(real());
    }
    case 'DOUBLE':
      return randomReal(options, Number.MAX_VALUE);
    case 'DECIMAL':
      return randomDecimal(options, type);
    case 'CHAR':
    case 'VARCHAR': {
      const length = readLength(options, type.length);
      return () => {
        const count = length();
        return randomBytes(Math.ceil(count / 2))
          .toString('hex')
          .slice(0, count);
      };
    }
    case 'BINARY':
    case 'VARBINARY': {
      const length = readLength(options, type.length);
      return () => new Uint8Array(randomBytes(length()));
    }
    case 'DATE':
      return (moment) => Math.floor(localMs(moment) / dayMs);
    case 'TIME':
      return (moment) => Math.floor((localMs(moment) % dayMs) / 1000) * 1000;
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return randomTimestamp(options, type);
    case 'ARRAY':
    case 'MULTISET':
    case 'MAP':
      return randomCollection(options, type);
    case 'ROW': {
      const fields = type.fields.map((field) => generatorOf(field.type, options.under(`${field.name}.`)));
      return (moment) => fields.map((field) => field.next(moment));
    }
    case 'NULL':
    case 'RAW':
    case 'SYMBOL':
      return () => null;
  }
}

function sequence(type: DataType, options: Options): Generator {
  if (!/INT$|FLOAT|DOUBLE|DECIMAL|CHAR|BINARY/.test(type.kind)) {
    throw options.error(
      'kind',
      `There is no sequence of ${typeName(type)}.`,
      "Use 'random', or a column of numbers or strings.",
    );
  }
  const [start, end] = ['start', 'end'].map((key) => {
    options.required(key, key === 'start' ? '1' : '1000');
    return options.parsed(key, parseWhole, 'a whole number') ?? 0n;
  });
  if (start > end)
    throw options.error('start', `The sequence starts at ${start}, after its end.`, 'Swap the start and the end.');
  return {
    count: Number(end - start + 1n),
    next: ({ index }) => textToValue(String(start + BigInt(index)), type, 'UTC'),
  };
}

/** `options` are those under the column's `fields.NAME.`. */
export function generatorOf(type: DataType, options: Options): Generator {
  if (options.choice('kind', ['random', 'sequence']) === 'sequence') return sequence(type, options);
  const next = random(type, options);
  const nullRate = options.parsed('null-rate', parseNumber, 'a number from 0 to 1') ?? 0;
  return { next: nullRate > 0 && type.nullable ? (moment) => (Math.random() < nullRate ? null : next(moment)) : next };
}
