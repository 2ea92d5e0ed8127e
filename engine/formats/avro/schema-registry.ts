import { FreshetError } from '../../types/errors.ts';
import type { RegistryOptions } from '../confluent-formats.ts';
import type { FormatIo, HttpReply } from '../format.ts';
import type { Schema } from './schema.ts';

interface Reference {
  readonly subject: string;
  readonly version: number;
}

interface Registered {
  readonly schema: string;
  readonly schemaType?: string;
  readonly references?: readonly Reference[];
}

const hints: Partial<Record<number, string>> = {
  401: "Check the format's 'basic-auth.user-info' or 'bearer-auth.token'.",
  403: 'Give this user access to the subject.',
  409: "The table's schema does not fit the subject's earlier ones. Make new columns nullable, or use another subject.",
};

/** Writes out each referenced type at its first use, which makes the schema whole. */
function inlined(schema: Schema, unused: Map<string, Schema>): Schema {
  if (typeof schema === 'string') {
    const name = schema.slice(schema.lastIndexOf('.') + 1);
    const definition = unused.get(name);
    unused.delete(name);
    return definition ? inlined(definition, unused) : schema;
  }
  if (!('type' in schema)) return schema.map((branch) => inlined(branch, unused));
  const { items, values, fields } = schema;
  return {
    ...schema,
    ...(items && { items: inlined(items, unused) }),
    ...(values && { values: inlined(values, unused) }),
    ...(fields && { fields: fields.map((field) => ({ ...field, type: inlined(field.type, unused) })) }),
  };
}

/** A registry with Confluent's API. */
export class SchemaRegistry {
  readonly name: string;
  readonly #base: string;
  readonly #headers: Record<string, string>;
  readonly #io: FormatIo;

  constructor({ url, userInfo, token }: RegistryOptions, io: FormatIo) {
    if (!URL.canParse(url) || !/^https?:[^,]*$/.test(url))
      throw new FreshetError("The schema registry's address is not one URL.", {
        hint: 'Start it with http:// or https://.',
      });
    const { origin, pathname, username, password } = new URL(url);
    const login = userInfo ?? (username && decodeURIComponent(`${username}:${password}`));
    const authorization = token ? `Bearer ${token}` : login && `Basic ${Buffer.from(login).toString('base64')}`;
    this.#base = origin + pathname.replace(/\/$/, '');
    this.#headers = {
      'content-type': 'application/vnd.schemaregistry.v1+json',
      ...(authorization && { authorization }),
    };
    this.#io = io;
    this.name = `the schema registry at ${this.#base}`;
  }

  /** Undefined if the registry has no Avro schema with that id. */
  async schema(id: number): Promise<Schema | undefined> {
    const doing = `find the schema ${id}`;
    const reply = await this.#call(doing, `/schemas/ids/${id}`);
    // A wrong address gives a 404 too, but without the registry's own code for it.
    if (reply.status === 404 && /"error_code"\s*:\s*404\d\d/.test(reply.text)) return undefined;
    const { schema, schemaType = 'AVRO', references } = this.#parse<Registered>(doing, reply);
    if (schemaType !== 'AVRO') return undefined;
    const named = new Map<string, Schema>();
    await this.#collect(references, named);
    return inlined(JSON.parse(schema), named);
  }

  /** Gives the schema's id. Registering the same one again changes nothing. */
  async register(subject: string, schema: Schema): Promise<number> {
    const doing = `register a schema for ${subject}`;
    const body = JSON.stringify({ schema: JSON.stringify(schema) });
    const reply = await this.#call(doing, `/subjects/${encodeURIComponent(subject)}/versions`, body);
    return this.#parse<{ id: number }>(doing, reply).id;
  }

  async #collect(references: Registered['references'], named: Map<string, Schema>): Promise<void> {
    for (const { subject, version } of references ?? []) {
      const doing = `find version ${version} of ${subject}`;
      const reply = await this.#call(doing, `/subjects/${encodeURIComponent(subject)}/versions/${version}`);
      const found = this.#parse<Registered>(doing, reply);
      const definition = JSON.parse(found.schema);
      named.set(String(definition.name).replace(/.*\./, ''), definition);
      await this.#collect(found.references, named);
    }
  }

  #call(doing: string, path: string, body?: string): Promise<HttpReply> {
    const request = { url: this.#base + path, method: body ? 'POST' : 'GET', headers: this.#headers, body } as const;
    return this.#io.fetch({ server: this.name, doing }, request);
  }

  #parse<Answer>(doing: string, { status, text }: HttpReply): Answer {
    if (status === 200 && text.trimStart().startsWith('{')) return JSON.parse(text);
    throw new FreshetError(`Could not ${doing} in ${this.name}: it answered ${status} ${text.slice(0, 300)}`, {
      hint: hints[status] ?? "Check the format's 'url'.",
    });
  }
}
