import type { Options } from '../../support/options.ts';
import type { Leniency } from '../decode-output.ts';
import { readSpelling, type Spelling } from '../spelling.ts';

export interface CsvOptions extends Leniency {
  /** Undefined when the option is not set, so that a file may show another than the comma. */
  readonly delimiter: string | undefined;
  readonly quote: string | undefined;
  readonly escape: string | undefined;
  readonly elementDelimiter: string;
  readonly nullLiteral: string | undefined;
  readonly allowComments: boolean;
  readonly trimsSpaces: boolean;
  readonly emptyIsNull: boolean;
  /** Which fields a record may have beyond its columns. */
  readonly extraFields: 'any' | 'empty' | 'none';
  readonly failOnMissingColumns: boolean;
  /** Undefined when the option is not set, so that a header is looked for. */
  readonly ignoreFirstLine: boolean | undefined;
  readonly scientificDecimals: boolean;
  readonly spelling: Spelling;
}

function readCharacter(options: Options, key: string): string | undefined {
  const parse = (text: string) => {
    const code = /^\\u([\da-f]{4})$/i.exec(text)?.[1];
    const character = code ? String.fromCharCode(Number(`0x${code}`)) : text.replace('\\t', '\t');
    return /^[^\n\r\u0080-\uffff]$/.test(character) ? character : undefined;
  };
  return options.parsed(key, parse, "one ASCII character, such as ';', '\\t' or '\\u0001'");
}

export function readOptions(options: Options): CsvOptions {
  const quote = readCharacter(options, 'quote-character');
  const unquoted = options.boolean('disable-quote-character') ?? false;
  if (unquoted && quote !== undefined)
    throw options.error('quote-character', 'A quote character is both set and disabled.', 'Remove one of the options.');
  const allowsEmptyFields = options.boolean('allow-trailing-comma') ?? true;
  return {
    delimiter: readCharacter(options, 'field-delimiter'),
    quote: unquoted ? undefined : (quote ?? '"'),
    escape: readCharacter(options, 'escape-character'),
    elementDelimiter: readCharacter(options, 'array-element-delimiter') ?? ';',
    nullLiteral: options.string('null-literal'),
    allowComments: options.boolean('allow-comments') ?? false,
    trimsSpaces: options.boolean('trim-spaces') ?? false,
    emptyIsNull: options.boolean('empty-string-as-null') ?? false,
    extraFields: options.boolean('ignore-trailing-unmappable') ? 'any' : allowsEmptyFields ? 'empty' : 'none',
    failOnMissingColumns: options.boolean('fail-on-missing-columns') ?? false,
    ignoreFirstLine: options.boolean('ignore-first-line'),
    scientificDecimals: options.boolean('write-bigdecimal-in-scientific-notation') ?? true,
    spelling: readSpelling(options),
    ignoreParseErrors: options.boolean('ignore-parse-errors') ?? false,
    optionName: options.nameOf('ignore-parse-errors'),
  };
}
