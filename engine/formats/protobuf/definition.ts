import type { FormatDefinition } from '../format.ts';
import { checkProtobufColumns, readProtobufOptions } from './options.ts';

export const protobufFormat: FormatDefinition = {
  name: 'protobuf',
  modules: [{ path: 'formats/protobuf/codec.ts' }],
  standIn: 'json',
  configure(options, fields) {
    const settings = {
      messageName: options.required('message-class-name', 'shop.Order'),
      file: options.required('schema-file', 'order.proto'),
      ...readProtobufOptions(options),
    };
    checkProtobufColumns('protobuf', fields);
    return {
      changelog: 'append',
      extension: '',
      only: 'messages',
      file: settings.file,
      decoder: async (request) => (await import('./codec.ts')).protobufDecoder(fields, settings, request),
      encoder: async (request) => (await import('./codec.ts')).protobufEncoder(fields, settings, request),
    };
  },
};
