import { type Charset, charsetHelp, findCharset } from '../support/charset.ts';
import type { Options } from '../support/options.ts';

/** The options that settle what can be read in two ways. Each is undefined when it is not set. */
export interface Spelling {
  readonly charset: Charset | undefined;
  /** Whether a value that its column would change is a bad record. */
  readonly strict: boolean;
  readonly dateOrder: 'day-first' | 'month-first' | undefined;
  readonly decimalSeparator: '.' | ',' | undefined;
  /** What stands before these options' names, such as `value.csv.`. */
  readonly prefix: string;
}

export function readSpelling(options: Options): Spelling {
  return {
    charset: options.parsed('charset', findCharset, charsetHelp),
    strict: options.boolean('strict') ?? false,
    dateOrder: options.choice('date-order', ['day-first', 'month-first']),
    decimalSeparator: options.choice('decimal-separator', ['.', ',']),
    prefix: options.nameOf(''),
  };
}
