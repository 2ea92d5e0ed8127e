// One table, through HBase's REST gateway. Keys, columns and values travel in base64, and are kept so.
import { inRuns, mapConcurrently } from '../../support/concurrency.ts';
import { FreshetError, nearest } from '../../support/errors.ts';
import { exchange, type HttpReply, type HttpRequest, httpServer } from '../../support/http.ts';
import { type Server, withRetry } from '../../support/retry.ts';
import type { Services } from '../services.ts';
import { printable } from './cells.ts';
import type { HbaseTable } from './options.ts';

export interface StoredRow {
  readonly key: string;
  readonly Cell: readonly { readonly column: string; readonly timestamp: number; readonly $: string }[];
}

export const rowKeyBytesMax = 32_767;
export const requestsAtOnce = 16;
/** A proxy before the gateway commonly takes 8 KB. */
const queryLengthMax = 7000;
/** Text that every version of the gateway reads from a URL as it is. */
const plainText = /^[\w:@=#|+ -][\w:@=#|+ .-]*$/;

export const base64Of = (text: string) => Buffer.from(text).toString('base64');
export const bytesOf = (base64: string) => Buffer.from(base64, 'base64');

const hints: Partial<Record<number, string>> = {
  401: "Check 'username' and 'password'. Kerberos is not supported, so reach such a gateway through a proxy like Knox.",
  403: 'Give this user access to the table. A gateway that is read-only refuses scans too.',
};

/** The gateway answers with a Java stack trace, whose first lines say enough. */
const summaryOf = (text: string) =>
  text
    .split(/\n\s+at /)[0]
    .replace(/\s+/g, ' ')
    .trim()
    .slice(0, 300);

/** The least key that is greater. There must be one. */
function keyAfter(key: Uint8Array): Buffer {
  if (key.length < rowKeyBytesMax) return Buffer.concat([key, Buffer.of(0)]);
  const index = key.findLastIndex((byte) => byte < 0xff);
  return Buffer.concat([key.subarray(0, index), Buffer.of(key[index] + 1)]);
}

export class Gateway {
  readonly #config: HbaseTable;
  readonly #server: Server;
  readonly #services: Services;
  readonly #headers: Record<string, string>;
  /** With its namespace, a table's name cannot be taken for one of the gateway's own paths. */
  readonly #path: string;
  /** Each as `family:qualifier`. */
  readonly #columns: readonly string[];
  #isChecked = false;
  #version: string | undefined;

  constructor(config: HbaseTable, services: Services) {
    const { url, login, tableName, table } = config;
    this.#config = config;
    this.#services = services;
    this.#server = httpServer(`HBase at ${url}`, services);
    this.#headers = { accept: 'application/json', ...(login && { authorization: `Basic ${base64Of(login)}` }) };
    this.#path = `/${encodeURI(tableName.includes(':') ? tableName : `default:${tableName}`)}`;
    this.#columns = table.fields.flatMap(({ name, type }) =>
      type.kind === 'ROW' ? type.fields.map((qualifier) => `${name}:${qualifier.name}`) : [],
    );
  }

  /** The gateway takes a missing table or family for one with no rows, or for an outage. So this comes before all else. */
  async check(): Promise<void> {
    if (this.#isChecked) return;
    const { tableName, table } = this.#config;
    const doing = `find the table ${tableName}`;
    const reply = await this.#retried(doing, () => this.#send('GET', `${this.#path}/schema`));
    if (reply.status === 404 && /NotFoundException|^Not found/.test(reply.text))
      throw new FreshetError(`${this.#server.name} has no table ${tableName}.`, {
        at: table.optionPlaces?.['table-name'] ?? table.at,
        hint: "Check its name and namespace, or create it with HBase's shell.",
      });
    const { ColumnSchema } = this.#parse<{ ColumnSchema?: { name: string }[] }>(doing, reply);
    if (!ColumnSchema) throw this.#failure(doing, reply);
    const families = ColumnSchema.map(({ name }) => name);
    const missing = table.fields.find(({ name, type }) => type.kind === 'ROW' && !families.includes(name));
    if (missing) {
      const meant = nearest(missing.name, families);
      throw new FreshetError(`The table ${tableName} in ${this.#server.name} has no column family ${missing.name}.`, {
        at: table.at,
        hint: meant ? `Did you mean ${meant}?` : `Name each ROW for one of its families: ${families.join(', ')}.`,
      });
    }
    this.#isChecked = true;
  }

  /** Undefined if the table has no rows. */
  async lastKey(signal: AbortSignal): Promise<Buffer | undefined> {
    await this.check();
    const doing = `read ${this.#config.tableName}`;
    const query = this.#columns.map((column) => `&column=${encodeURIComponent(column)}`).join('');
    const ask = async () =>
      this.#rowsIn(doing, await this.#send('GET', `${this.#path}/*?reversed=true&limit=1${query}`));
    const [last] = await withRetry(this.#server, doing, ask, signal);
    return last && bytesOf(last.key);
  }

  /**
   * The rows after a key, or none at the table's end. A scanner serves one page, so none is left to expire.
   * It takes a region's failure for the end, so the end counts only if `lastKey`, which reports failures, agrees.
   */
  async rowsAfter(after: Uint8Array | undefined, signal: AbortSignal): Promise<readonly StoredRow[]> {
    await this.check();
    const { tableName, fetchRows } = this.#config;
    const doing = `read ${tableName}`;
    const start = after ? keyAfter(after) : Buffer.of();
    const scanner = {
      startRow: start.toString('base64'),
      column: this.#columns.map(base64Of),
      maxVersions: 1,
      batch: 2 ** 31 - 1,
      caching: fetchRows + 1,
    };
    const attempt = async () => {
      const opened = await this.#send('POST', `${this.#path}/scanner`, scanner);
      if (opened.status !== 201) throw this.#failure(doing, opened);
      // The rest of the address may be one that only a proxy can reach.
      const path = `${this.#path}/scanner/${opened.location?.split('/').at(-1)}`;
      const page = await this.#send('GET', `${path}?n=${fetchRows}`).finally(() =>
        this.#send('DELETE', path).catch(() => {}),
      );
      if (page.status === 404)
        throw new Error('it has lost the scanner, as it does if a load balancer spreads requests over gateways');
      if (page.status === 410) throw new Error('the table is disabled');
      if (page.status !== 204) return this.#rowsIn(doing, page);
      const last = await this.lastKey(signal);
      if (last && last.compare(start) >= 0) throw new Error('the scan ended before the last row');
      return [];
    };
    return withRetry(this.#server, doing, attempt, signal);
  }

  /** Those of the rows that exist. */
  async get(keys: readonly Buffer[]): Promise<StoredRow[]> {
    await this.check();
    const doing = `look up ${this.#config.tableName}`;
    const specs = await mapConcurrently(keys, 1, (key) => this.#rowSpecOf(key));
    const queries = ['', 'e=b64'].flatMap((encoding) => {
      const rows = specs
        .filter((one) => one.encoding === encoding)
        .map(({ spec }) => `row=${encodeURIComponent(spec)}`);
      const runs = inRuns(rows, { size: queryLengthMax, sizeOf: (row) => row.length + 1 });
      return runs.map((run) => [...run, encoding].filter(Boolean).join('&'));
    });
    const found = await mapConcurrently(queries, requestsAtOnce, async (query) => {
      const reply = await this.#retried(doing, () => this.#send('GET', `${this.#path}/multiget?${query}`));
      return reply.status === 404 && reply.text.startsWith('No rows found') ? [] : this.#rowsIn(doing, reply);
    });
    return found.flat();
  }

  /** Gives the reason if HBase will never take one of the rows. `guard` runs before each attempt. */
  async put(rows: readonly StoredRow[], guard: () => void): Promise<string | undefined> {
    await this.check();
    const doing = `write to ${this.#config.tableName}`;
    const reply = await this.#retried(doing, () => this.#send('PUT', `${this.#path}/rows`, { Row: rows }), guard);
    if (reply.status === 200) return undefined;
    if (reply.status === 413 || (reply.status === 400 && /too large/.test(reply.text))) return summaryOf(reply.text);
    throw this.#failure(doing, reply);
  }

  /** Deletes the row's declared columns, in their versions up to a timestamp. */
  async delete(key: Buffer, timestamp: number, guard: () => void): Promise<void> {
    await this.check();
    const doing = `delete from ${this.#config.tableName}`;
    const { spec, encoding } = await this.#rowSpecOf(key);
    // A key such as `schema` would be taken for one of the table's own paths, were its first letter not escaped.
    const escaped = spec.replace(/^[a-z]/, (letter) => `%${letter.charCodeAt(0).toString(16)}`);
    const path = `${this.#path}/${escaped}/${timestamp}${encoding && `?${encoding}`}`;
    const reply = await this.#retried(doing, () => this.#send('DELETE', path), guard);
    if (reply.status !== 200) throw this.#failure(doing, reply);
  }

  /** A row and its columns, as a URL names them. An older gateway would take base64 for the key itself, and find nothing. */
  async #rowSpecOf(key: Buffer): Promise<{ spec: string; encoding: string }> {
    const text = key.toString('latin1');
    if ([text, ...this.#columns].every((part) => plainText.test(part)))
      return { spec: `${encodeURIComponent(text)}/${this.#columns.map(encodeURIComponent).join()}`, encoding: '' };
    const doing = 'find the version';
    this.#version ??= (await this.#retried(doing, () => this.#send('GET', '/version/cluster'))).text;
    const [version = ''] = /\d+\.\d+/.exec(this.#version) ?? [];
    if (/^([01]\.|2\.[0-5]$)/.test(version))
      throw new FreshetError(
        `${this.#server.name} has version ${version}, whose gateway cannot name the row '${printable(key)}' with its columns.`,
        {
          at: this.#config.table.at,
          hint: 'Upgrade to HBase 2.6, or keep keys and qualifiers to ASCII letters, digits and _ - . :',
        },
      );
    const columns = this.#columns.map((column) => Buffer.from(column).toString('base64url'));
    return { spec: `${key.toString('base64url')}/${columns.join()}`, encoding: 'e=b64' };
  }

  #send(method: HttpRequest['method'], path: string, body?: object): Promise<HttpReply> {
    const headers = { ...this.#headers, ...(body && { 'content-type': 'application/json' }) };
    return exchange(this.#services, {
      url: this.#config.url + path,
      method,
      headers,
      body: body && JSON.stringify(body),
    });
  }

  #retried(doing: string, send: () => Promise<HttpReply>, guard?: () => void): Promise<HttpReply> {
    return withRetry(this.#server, doing, () => {
      guard?.();
      return send();
    });
  }

  #rowsIn(doing: string, reply: HttpReply): readonly StoredRow[] {
    return this.#parse<{ Row: StoredRow[] }>(doing, reply).Row;
  }

  #parse<Answer>(doing: string, reply: HttpReply): Answer {
    if (reply.status === 200 && reply.text.startsWith('{')) return JSON.parse(reply.text);
    throw this.#failure(doing, reply);
  }

  #failure(doing: string, { status, text }: HttpReply): FreshetError {
    const { table } = this.#config;
    return new FreshetError(`Could not ${doing} in ${this.#server.name}: it answered ${status} ${summaryOf(text)}`, {
      at: table.optionPlaces?.['rest.url'] ?? table.at,
      hint: hints[status] ?? "Check that 'rest.url' is HBase's REST gateway, and that the table is enabled.",
    });
  }
}
