import type { Options } from '../../support/options.ts';
import type { Leniency } from '../decode-output.ts';
import { readSpelling, type Spelling } from '../spelling.ts';

/** What `json` and the changelog formats that build on it share. */
export interface JsonOptions extends Leniency {
  readonly failOnMissingField: boolean;
  readonly spelling: Spelling;
  /** Undefined when the option is not set, so that the input shows whether keys that differ in case are one key. */
  readonly ignoreKeyCase: boolean | undefined;
  /** What is written between date and time. */
  readonly separator: ' ' | 'T';
  readonly plainDecimals: boolean;
  readonly ignoreNullFields: boolean;
  readonly nullKeys: {
    readonly mode: 'FAIL' | 'DROP' | 'LITERAL';
    readonly literal: string;
    readonly optionName: string;
  };
}

export function readJsonOptions(options: Options): JsonOptions {
  return {
    spelling: readSpelling(options),
    ignoreKeyCase: options.boolean('ignore-key-case'),
    ignoreParseErrors: options.boolean('ignore-parse-errors') ?? false,
    optionName: options.nameOf('ignore-parse-errors'),
    failOnMissingField: false,
    separator: options.choice('timestamp-format.standard', ['SQL', 'ISO-8601']) === 'ISO-8601' ? 'T' : ' ',
    plainDecimals: options.boolean('encode.decimal-as-plain-number') ?? false,
    ignoreNullFields: options.boolean('encode.ignore-null-fields') ?? false,
    nullKeys: {
      mode: options.choice('map-null-key.mode', ['FAIL', 'DROP', 'LITERAL']) ?? 'FAIL',
      literal: options.string('map-null-key.literal') ?? 'null',
      optionName: options.nameOf('map-null-key.mode'),
    },
  };
}
