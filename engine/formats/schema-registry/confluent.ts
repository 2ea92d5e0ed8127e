import { bufferOf } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import type { HttpReply } from '../../support/http.ts';
import type { FormatIo } from '../format.ts';
import { confluentHeadBytes } from '../framing.ts';
import type { ConfluentOptions } from './options.ts';
import type { RegisteredSchema, SchemaKind, SchemaRegistry } from './schema-registry.ts';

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

/** A registry with Confluent's API. */
export class ConfluentRegistry implements SchemaRegistry {
  readonly framing = 'confluent';
  readonly name: string;
  readonly #base: string;
  readonly #headers: Record<string, string>;
  readonly #io: FormatIo;

  constructor({ url, userInfo, token }: ConfluentOptions, io: FormatIo) {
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

  idOf(message: Uint8Array): string {
    return String(bufferOf(message).readInt32BE(1));
  }

  bodyOf(message: Uint8Array): Buffer {
    return bufferOf(message).subarray(confluentHeadBytes);
  }

  async schema(id: string): Promise<RegisteredSchema | undefined> {
    const doing = `find the schema ${id}`;
    const reply = await this.#call(doing, `/schemas/ids/${id}`);
    // A wrong address gives a 404 too, but without the registry's own code for it.
    if (reply.status === 404 && /"error_code"\s*:\s*404\d\d/.test(reply.text)) return undefined;
    const { schema, schemaType = 'AVRO', references } = this.#parse<Registered>(doing, reply);
    return { kind: schemaType, text: schema, references: await this.#referenced(references, new Set()) };
  }

  async register(subject: string, kind: SchemaKind, schema: string): Promise<(body: Uint8Array) => Uint8Array> {
    const doing = `register a schema for ${subject}`;
    const request = JSON.stringify({ schema, ...(kind !== 'AVRO' && { schemaType: kind }) });
    const reply = await this.#call(doing, `/subjects/${encodeURIComponent(subject)}/versions`, request);
    const head = Buffer.alloc(confluentHeadBytes);
    head.writeInt32BE(this.#parse<{ id: number }>(doing, reply).id, 1);
    return (body) => Buffer.concat([head, body]);
  }

  async #referenced(references: Registered['references'], seen: Set<string>): Promise<string[]> {
    const texts: string[] = [];
    for (const { subject, version } of references ?? []) {
      const path = `/subjects/${encodeURIComponent(subject)}/versions/${version}`;
      if (seen.has(path)) continue;
      seen.add(path);
      const doing = `find version ${version} of ${subject}`;
      const found = this.#parse<Registered>(doing, await this.#call(doing, path));
      texts.push(...(await this.#referenced(found.references, seen)), found.schema);
    }
    return texts;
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
