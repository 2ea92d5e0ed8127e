import {
  DeleteObjectsCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import { inRuns } from '../../types/concurrency.ts';
import { RefusedForNow, type RetryServices, type Server, sendUntilDone, withRetry } from '../retry.ts';
import { awsServer, errorName, httpStatusOf } from './errors.ts';

export interface ObjectListing {
  readonly objects: { key: string; size: number; modifiedMs: number; etag: string | undefined }[];
  /** With a delimiter, the prefixes below the one that was listed. */
  readonly prefixes: string[];
}

const keysPerDelete = 1000;

/** A bucket, with retries, paging, partial failures and conditional writes taken care of. */
export class S3Objects {
  readonly #client: Pick<S3Client, 'send'>;
  readonly #bucket: string;
  readonly #server: Server;

  constructor(client: Pick<S3Client, 'send'>, bucket: string, services: RetryServices) {
    this.#client = client;
    this.#bucket = bucket;
    this.#server = awsServer(services);
  }

  async list(prefix: string, delimiter?: string, after?: string): Promise<ObjectListing> {
    const listing: ObjectListing = { objects: [], prefixes: [] };
    let token: string | undefined;
    do {
      const from = token ? { ContinuationToken: token } : { StartAfter: after };
      const request = { Bucket: this.#bucket, Prefix: prefix, Delimiter: delimiter, ...from };
      const page = await this.#retrying('list', prefix, () => this.#client.send(new ListObjectsV2Command(request)));
      for (const { Key = '', Size = 0, LastModified, ETag } of page.Contents ?? []) {
        listing.objects.push({ key: Key, size: Size, modifiedMs: LastModified?.getTime() ?? 0, etag: ETag });
      }
      for (const { Prefix = '' } of page.CommonPrefixes ?? []) listing.prefixes.push(Prefix);
      token = page.NextContinuationToken;
    } while (token);
    return listing;
  }

  /** Undefined when there is no such object, or it no longer has the ETag. `to` is exclusive. */
  get(key: string, range?: { from: number; to: number; etag?: string }): Promise<Uint8Array | undefined> {
    return this.#retrying('read', key, async () => {
      try {
        const Range = range && `bytes=${range.from}-${range.to - 1}`;
        const request = { Bucket: this.#bucket, Key: key, Range, IfMatch: range?.etag };
        const { Body } = await this.#client.send(new GetObjectCommand(request));
        return await Body?.transformToByteArray();
      } catch (error) {
        if (errorName(error) === 'NoSuchKey' || httpStatusOf(error) === 412) return undefined;
        throw error;
      }
    });
  }

  async put(key: string, content: Uint8Array): Promise<void> {
    const request = { Bucket: this.#bucket, Key: key, Body: content };
    await this.#retrying('write', key, () => this.#client.send(new PutObjectCommand(request)));
  }

  /**
   * Writes the object unless it exists, and gives false if the one that exists has other content.
   * 412 means that it exists, and 409 that another write was racing this one.
   */
  create(key: string, content: Uint8Array): Promise<boolean> {
    const request = { Bucket: this.#bucket, Key: key, Body: content, IfNoneMatch: '*' };
    return this.#retrying('write', key, async () => {
      try {
        await this.#client.send(new PutObjectCommand(request));
        return true;
      } catch (error) {
        if (httpStatusOf(error) !== 409 && httpStatusOf(error) !== 412) throw error;
        const existing = httpStatusOf(error) === 412 ? await this.get(key) : undefined;
        if (!existing) throw new RefusedForNow('another write was racing this one');
        return Buffer.compare(existing, content) === 0;
      }
    });
  }

  async delete(keys: readonly string[]): Promise<void> {
    const send = async (left: readonly string[]) => {
      const Delete = { Objects: left.map((Key) => ({ Key })), Quiet: true };
      const { Errors = [] } = await this.#client.send(new DeleteObjectsCommand({ Bucket: this.#bucket, Delete }));
      const denied = Errors.find(({ Code }) => Code === 'AccessDenied');
      if (denied) throw new Error(`AccessDenied for ${denied.Key}`);
      return Errors.map(({ Key = '' }) => Key);
    };
    for (const run of inRuns(keys, { count: keysPerDelete })) {
      await sendUntilDone(this.#server, `delete from s3://${this.#bucket}`, run, send);
    }
  }

  #retrying<T>(verb: string, key: string, action: () => Promise<T>): Promise<T> {
    return withRetry(this.#server, `${verb} s3://${this.#bucket}/${key}`, action);
  }
}
