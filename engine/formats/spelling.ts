import type { Options } from '../types/options.ts';

/** The options that settle a value with two readings. Each is undefined when it is not set. */
export interface Spelling {
  readonly dateOrder: 'day-first' | 'month-first' | undefined;
  readonly decimalSeparator: '.' | ',' | undefined;
  /** What stands before these options' names, such as `value.csv.`. */
  readonly prefix: string;
}

export function readSpelling(options: Options): Spelling {
  return {
    dateOrder: options.choice('date-order', ['day-first', 'month-first']),
    decimalSeparator: options.choice('decimal-separator', ['.', ',']),
    prefix: options.nameOf(''),
  };
}
