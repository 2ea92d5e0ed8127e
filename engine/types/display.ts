import type { DataType } from './data-type.ts';
import { printerOf } from './text.ts';
import type { Value } from './value.ts';

/** A value as Flink's SQL client shows it. */
export function displayValue(value: Value, type: DataType, timeZone: string): string | null {
  return value === null ? null : printerOf(type, timeZone, 'display')(value);
}
