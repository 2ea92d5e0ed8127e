import type { Framing } from '../framing.ts';

export type SchemaKind = 'AVRO' | 'JSON' | 'PROTOBUF';

export interface RegisteredSchema {
  readonly kind: string;
  readonly text: string;
  /** The schemas that it uses, each after those that it uses itself. */
  readonly references: readonly string[];
}

/** A registry of schemas, and the header by which a record names one of them. */
export interface SchemaRegistry {
  /** For messages, such as "the schema registry at …". */
  readonly name: string;
  readonly framing: Framing;
  /** These two take a record that has the registry's framing. */
  idOf(message: Uint8Array): string;
  bodyOf(message: Uint8Array): Buffer;
  /** Undefined if the registry has none with that id. */
  schema(id: string): Promise<RegisteredSchema | undefined>;
  /** The text of a schema's latest version, if it has any. */
  latest?(name: string): Promise<string | undefined>;
  /** Gives what makes a record of a body. Registering the same schema again changes nothing. */
  register(name: string, kind: SchemaKind, text: string): Promise<(body: Uint8Array) => Uint8Array>;
}
