// Hadoop's REST interface. Each method makes one attempt, so that its caller decides what is repeated together.
import { request as httpRequest, type IncomingHttpHeaders } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { Readable } from 'node:stream';
import type { FileContent } from '../../support/bytes.ts';
import { answerTimeoutOf, reasonOf } from '../../support/retry.ts';
import type { Services } from '../services.ts';
import type { HdfsAddress } from './address.ts';
import { errorOf, HdfsError, isException, jsonOf, portHint } from './errors.ts';

export interface FileStatus {
  /** Its name in a folder's listing, and otherwise empty. */
  readonly pathSuffix: string;
  readonly type: 'FILE' | 'DIRECTORY' | 'SYMLINK';
  readonly length: number;
  readonly modificationTime: number;
  readonly fileId?: number;
}

interface DirectoryListing {
  readonly partialListing: { readonly FileStatuses: { readonly FileStatus: readonly FileStatus[] } };
  readonly remainingEntries: number;
}

interface Request {
  readonly method: 'GET' | 'PUT' | 'DELETE';
  readonly url: URL;
  readonly content?: FileContent | undefined;
  readonly timeoutMs: number;
}

interface Reply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

/** The server knows their names only in lower case. */
type Parameters = Readonly<Record<Lowercase<string>, string | number | undefined>>;

const sentBytesAtOnce = 2 ** 20;
const answerMsMax = 60_000;

function* piecesOf(content: FileContent | undefined): Iterable<Uint8Array> {
  for (let from = 0; content && from < content.length; from += sentBytesAtOnce)
    yield content.subarray(from, from + sentBytesAtOnce);
}

/** `fetch` fails on the "100 Continue" that a data node sends unasked. */
function send({ method, url, content, timeoutMs: timeout }: Request): Promise<Reply> {
  const request = url.protocol === 'https:' ? httpsRequest : httpRequest;
  // A cluster that guards against forged requests wants the last of these.
  const headers = {
    'content-type': 'application/octet-stream',
    'content-length': content?.length ?? 0,
    'x-xsrf-header': '1',
  };
  return new Promise((resolve, reject) => {
    const outgoing = request(url, { method, headers, timeout }, (response) => {
      const { statusCode: status = 0, headers } = response;
      response.toArray().then((chunks) => {
        resolve({ status, headers, body: Buffer.concat(chunks) });
        if (!outgoing.writableEnded) outgoing.destroy();
      }, reject);
    });
    outgoing.on('timeout', () => outgoing.destroy(new Error(`there was no answer within ${timeout} ms`)));
    Readable.from(piecesOf(content), { objectMode: false }).pipe(outgoing.on('error', reject));
  });
}

function isAbsence(error: unknown): boolean {
  return isException(error, 'FileNotFoundException') || /\(is not a directory\)/.test(reasonOf(error));
}

const unlessAbsent = (error: unknown) => (isAbsence(error) ? undefined : Promise.reject(error));

export class WebHdfs {
  readonly #address: HdfsAddress;
  readonly #services: Services;
  /** The index of the name node that is taken for the active one. */
  #active = 0;

  constructor(address: HdfsAddress, services: Services) {
    this.#address = address;
    this.#services = services;
  }

  status(path: string): Promise<FileStatus | undefined> {
    return this.#get<FileStatus>(path, { op: 'GETFILESTATUS' }, 'FileStatus').catch(unlessAbsent);
  }

  /** A page of a folder's entries, in the order of their names' signed bytes. A file lists itself. */
  async list(path: string, after: string | undefined): Promise<{ entries: readonly FileStatus[]; hasMore: boolean }> {
    const parameters = { op: 'LISTSTATUS_BATCH', startafter: after };
    const page = await this.#get<DirectoryListing>(path, parameters, 'DirectoryListing').catch(unlessAbsent);
    const entries = page?.partialListing.FileStatuses.FileStatus ?? [];
    if (after && entries.at(-1)?.pathSuffix === after)
      throw new HdfsError('the same page came again', { hint: "A gateway must pass on the parameter 'startafter'." });
    return { entries, hasMore: entries.length > 0 && page?.remainingEntries !== 0 };
  }

  /** Gives fewer bytes if the file ends sooner. */
  async read(path: string, offset: number, length: number): Promise<Buffer> {
    const reply = await this.#askNameNode('GET', path, { op: 'OPEN', offset, length });
    // A gateway answers by itself.
    return (reply.status === 200 ? reply : await this.#follow('GET', reply)).body;
  }

  /** Makes the folders too. The file can be seen while it grows. */
  async write(path: string, content: FileContent): Promise<void> {
    const reply = await this.#askNameNode('PUT', path, { op: 'CREATE', createflag: 'create,sync_block' });
    await this.#follow('PUT', reply, content);
  }

  /** It is atomic. Gives false if the name is taken, or there is nothing to rename. */
  async rename(path: string, destination: string): Promise<boolean> {
    try {
      // With this option, the server says why it fails, and moves nothing into a folder of that name.
      const { body } = await this.#askNameNode('PUT', path, { op: 'RENAME', destination, renameoptions: 'NONE' });
      return jsonOf<{ boolean: boolean }>(body).boolean !== false;
    } catch (error) {
      if (isAbsence(error) || isException(error, 'FileAlreadyExistsException')) return false;
      throw error;
    }
  }

  async delete(path: string, { recursive = false } = {}): Promise<void> {
    await this.#askNameNode('DELETE', path, { op: 'DELETE', recursive: String(recursive) });
  }

  async #get<Answer>(path: string, parameters: Parameters, member: string): Promise<Answer> {
    const { body } = await this.#askNameNode('GET', path, parameters);
    const answer = jsonOf<Record<string, Answer>>(body)[member];
    if (answer) return answer;
    throw new HdfsError('the server does not answer as WebHDFS does', { hint: portHint });
  }

  /** If the name node is down or stands by, the next attempt goes to the next one. */
  async #askNameNode(method: Request['method'], path: string, parameters: Parameters): Promise<Reply> {
    const { nameNodes, user } = this.#address;
    const asked = this.#active;
    const query = Object.entries({ ...parameters, 'user.name': user }).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
    );
    const escaped = path.split('/').map(encodeURIComponent).join('/');
    try {
      return await this.#send(method, new URL(`${nameNodes[asked]}/webhdfs/v1${escaped}?${query.join('&')}`));
    } catch (error) {
      const isActive =
        error instanceof HdfsError && /^(?!Standby|Observer|Retriable|Security)./.test(error.exception ?? '');
      if (!isActive) this.#active = (asked + 1) % nameNodes.length;
      throw error;
    }
  }

  /** A file's bytes go to and from the data node that the name node names. */
  async #follow(method: Request['method'], { headers }: Reply, content?: FileContent): Promise<Reply> {
    const { location = '' } = headers;
    if (!URL.canParse(location)) throw new HdfsError('the server named no data node', { hint: portHint });
    const url = new URL(location);
    const reply = await this.#send(method, url, content).catch((error) => {
      if (error instanceof HdfsError) throw error;
      throw Object.assign(new Error(`the data node ${url.host} failed: ${reasonOf(error)}`), { code: error.code });
    });
    if (reply.status < 300) return reply;
    throw errorOf(url.origin, reply.status, reply.body);
  }

  async #send(method: Request['method'], url: URL, content?: FileContent): Promise<Reply> {
    const reply = await send({ method, url, content, timeoutMs: answerTimeoutOf(this.#services, answerMsMax) });
    if (reply.status < 300 || reply.status === 307) return reply;
    throw errorOf(url.origin, reply.status, reply.body, reply.headers['www-authenticate']);
  }
}
