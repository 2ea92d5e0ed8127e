// The headers that schema registries put before a stream's records.
import { FreshetError } from '../support/errors.ts';

export type Framing = 'confluent' | 'glue';

/** A zero, and the schema's id in 32 bits. */
export const confluentHeadBytes = 5;
/** A three, a byte for the compression, and the UUID of the schema's version. */
export const glueHeadBytes = 18;
export const glueVersion = 3;
export const glueCompression = { NONE: 0, ZLIB: 5 } as const;

export const registryNames = { confluent: "Confluent's Schema Registry", glue: 'AWS Glue Schema Registry' } as const;

/** The framing that a record's first bytes fit. Text and Protobuf never start so, but plain Avro may. */
export function framingOf(message: Uint8Array): Framing | undefined {
  if (message[0] === 0 && message.length >= confluentHeadBytes) return 'confluent';
  const hasCompression = message[1] === glueCompression.NONE || message[1] === glueCompression.ZLIB;
  return message[0] === glueVersion && hasCompression && message.length >= glueHeadBytes ? 'glue' : undefined;
}

/** For a record with a header that the table's format does not take. `payload` is what the table expects inside. */
export function framingError(message: Uint8Array, payload?: string): FreshetError | undefined {
  const framing = framingOf(message);
  // No registry has given out 16 million ids, and text in UTF-16 has one zero but not two.
  if (framing === undefined || (framing === 'confluent' && message[1] !== 0)) return undefined;
  const isPacked = framing === 'glue' && message[1] === glueCompression.ZLIB;
  const first = message[framing === 'glue' ? glueHeadBytes : confluentHeadBytes];
  const isJson = isPacked ? payload === 'json' : first === 0x7b;
  const others = ['avro', 'protobuf', 'json'].filter((one) => isPacked || isJson === (one === 'json'));
  const likeliest = isJson ? 'json' : payload && others.includes(payload.replace('debezium-', '')) ? payload : 'avro';
  const rest = others.filter((one) => !likeliest.endsWith(one)).map((one) => `'${one}-${framing}'`);
  return new FreshetError(`The record starts with the header of ${registryNames[framing]}.`, {
    hint: `Use the format '${likeliest}-${framing}'${rest.length > 0 ? `, or ${rest.join(' or ')} if that is what follows the header` : ''}.`,
  });
}
