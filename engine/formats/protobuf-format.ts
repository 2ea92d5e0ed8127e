import { isDatetime } from '../types/kinds.ts';
import { checkColumns } from './column-check.ts';
import type { FormatDefinition } from './format.ts';

export interface ProtobufOptions {
  readonly file: string;
  /** As Java names its class, or as the file names the message. */
  readonly messageName: string;
  readonly ignoreParseErrors: boolean;
  readonly readsDefaults: boolean;
  /** What a NULL string inside an array or a map is written as. */
  readonly nullString: string;
}

export const protobufFormat: FormatDefinition = {
  name: 'protobuf',
  configure(options, fields) {
    const settings: ProtobufOptions = {
      messageName: options.required('message-class-name', 'shop.Order'),
      file: options.required('schema-file', 'order.proto'),
      ignoreParseErrors: options.boolean('ignore-parse-errors') ?? false,
      readsDefaults: options.boolean('read-default-values') ?? false,
      nullString: options.string('write-null-string-literal') ?? '',
    };
    checkColumns('protobuf', fields, (type) => {
      if (isDatetime(type)) return 'Declare a google.protobuf.Timestamp as ROW<seconds BIGINT, nanos INT>.';
      return type.kind === 'DECIMAL' || type.kind === 'MULTISET' ? 'Protobuf has no such type.' : undefined;
    });
    return {
      changelog: 'append',
      extension: '',
      only: 'messages',
      file: settings.file,
      decoder: async (request) => (await import('./protobuf/codec.ts')).protobufDecoder(fields, settings, request),
      encoder: async (request) => (await import('./protobuf/codec.ts')).protobufEncoder(fields, settings, request),
    };
  },
};
