import type { Options } from '../../support/options.ts';
import type { Field } from '../../types/data-type.ts';
import { isDatetime } from '../../types/kinds.ts';
import { checkColumns } from '../column-check.ts';
import type { Leniency } from '../decode-output.ts';

export interface ProtobufFile {
  readonly file: string;
  /** As Java names its class, or as the file names the message. */
  readonly messageName: string;
}

export interface ProtobufOptions extends Leniency {
  readonly readsDefaults: boolean;
  /** What a NULL string inside an array or a map is written as. */
  readonly nullString: string;
}

export function readProtobufOptions(options: Options): ProtobufOptions {
  return {
    ignoreParseErrors: options.boolean('ignore-parse-errors') ?? false,
    optionName: options.nameOf('ignore-parse-errors'),
    readsDefaults: options.boolean('read-default-values') ?? false,
    nullString: options.string('write-null-string-literal') ?? '',
  };
}

export function checkProtobufColumns(format: string, fields: readonly Field[]): void {
  checkColumns(format, fields, (type) => {
    if (isDatetime(type)) return 'Declare a google.protobuf.Timestamp as ROW<seconds BIGINT, nanos INT>.';
    return type.kind === 'DECIMAL' || type.kind === 'MULTISET' ? 'Protobuf has no such type.' : undefined;
  });
}
