import { bufferOf } from '../../support/bytes.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { FreshetError } from '../../support/errors.ts';
import type { HttpReply, HttpRequest } from '../../support/http.ts';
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

export interface SubjectVersion extends RegisteredSchema {
  readonly id: number;
  readonly version: number;
  /** How it names its references. */
  readonly links: readonly Reference[];
}

/** Remedies, by the status of the registry's answer. */
export type RegistryHints = Partial<Record<number, string>> & { readonly other: string };

const formatHints: RegistryHints = {
  other: "Check the format's 'url'.",
  401: "Check the format's 'basic-auth.user-info' or 'bearer-auth.token'.",
  403: 'Give this user access to the subject.',
  409: "The table's schema does not fit the subject's earlier ones. Make new columns nullable, or use another subject.",
};

export function confluentFrame(id: number): (body: Uint8Array) => Uint8Array {
  const head = Buffer.alloc(confluentHeadBytes);
  head.writeInt32BE(id, 1);
  return (body) => Buffer.concat([head, body]);
}

/** A wrong address gives a 404 too, but without the registry's own code for it. */
function isAbsent({ status, text }: HttpReply): boolean {
  return status === 404 && /"error_code"\s*:\s*404\d\d/.test(text);
}

const pathOf = (subject: string) => `/subjects/${encodeURIComponent(subject)}`;

/** A registry with Confluent's API. */
export class ConfluentRegistry implements SchemaRegistry {
  readonly framing = 'confluent';
  readonly name: string;
  readonly #base: string;
  readonly #headers: Record<string, string>;
  readonly #io: FormatIo;
  readonly #hints: RegistryHints;

  constructor(
    { url, userInfo, token }: Pick<ConfluentOptions, 'url' | 'userInfo' | 'token'>,
    io: FormatIo,
    hints = formatHints,
  ) {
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
    this.#hints = hints;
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
    if (isAbsent(reply)) return undefined;
    const { schema, schemaType = 'AVRO', references } = this.#parse<Registered>(doing, reply);
    return { kind: schemaType, text: schema, references: await this.#referenced(references, new Set()) };
  }

  async register(subject: string, kind: SchemaKind, schema: string): Promise<(body: Uint8Array) => Uint8Array> {
    return confluentFrame(await this.add(subject, kind, schema));
  }

  /** Gives the schema's id. One that the subject has had before does not become its latest. */
  async add(subject: string, kind: string, schema: string, references: readonly Reference[] = []): Promise<number> {
    const doing = `register a schema for ${subject}`;
    const more = { ...(kind !== 'AVRO' && { schemaType: kind }), ...(references.length > 0 && { references }) };
    const reply = await this.#call(doing, `${pathOf(subject)}/versions`, 'POST', JSON.stringify({ schema, ...more }));
    return this.#parse<{ id: number }>(doing, reply).id;
  }

  /** The subject's latest versions, newest first. */
  async versions(subject: string, countMax = Infinity): Promise<SubjectVersion[]> {
    const [doing, path] = [`read the subject ${subject}`, `${pathOf(subject)}/versions`];
    const reply = await this.#call(doing, path);
    if (isAbsent(reply)) return [];
    const numbers = this.#parse<number[]>(doing, reply).sort((a, b) => b - a);
    return mapConcurrently(numbers.slice(0, countMax), 8, async (version) => {
      const found = this.#parse<Registered & { id: number }>(doing, await this.#call(doing, `${path}/${version}`));
      const { id, schema: text, schemaType: kind = 'AVRO', references: links = [] } = found;
      return { id, version, kind, text, links, references: await this.#referenced(links, new Set()) };
    });
  }

  /** A soft delete, after which Confluent's registry still gives the subject's schemas by their ids. */
  async remove(subject: string): Promise<void> {
    const doing = `delete the subject ${subject}`;
    const reply = await this.#call(doing, pathOf(subject), 'DELETE');
    if (!isAbsent(reply)) this.#parse(doing, reply);
  }

  async #referenced(references: Registered['references'], seen: Set<string>): Promise<string[]> {
    const texts: string[] = [];
    for (const { subject, version } of references ?? []) {
      const path = `${pathOf(subject)}/versions/${version}`;
      if (seen.has(path)) continue;
      seen.add(path);
      const doing = `find version ${version} of ${subject}`;
      const found = this.#parse<Registered>(doing, await this.#call(doing, path));
      texts.push(...(await this.#referenced(found.references, seen)), found.schema);
    }
    return texts;
  }

  #call(doing: string, path: string, method: HttpRequest['method'] = 'GET', body?: string): Promise<HttpReply> {
    const request = { url: this.#base + path, method, headers: this.#headers, body };
    return this.#io.fetch({ server: this.name, doing }, request);
  }

  #parse<Answer>(doing: string, { status, text }: HttpReply): Answer {
    if (status === 200 && /^\s*[[{]/.test(text)) return JSON.parse(text);
    throw new FreshetError(`Could not ${doing} in ${this.name}: it answered ${status} ${text.slice(0, 300)}`, {
      hint: this.#hints[status] ?? this.#hints.other,
    });
  }
}
