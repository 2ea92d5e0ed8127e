import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import type { FileContent } from '../../support/bytes.ts';
import { mapConcurrently } from '../../support/concurrency.ts';

export interface Upload {
  readonly client: Pick<S3Client, 'send'> & Partial<Pick<S3Client, 'config'>>;
  readonly target: { readonly Bucket: string; readonly Key: string };
  readonly content: FileContent;
  readonly partBytes: number;
  readonly retrying: <T>(action: () => Promise<T>) => Promise<T>;
}

const partsAtOnce = 2;

/**
 * Uploads an object in parts, unless it exists. The last call is tried once, and its error is the caller's to read:
 * after a conflict, S3 wants every part again.
 */
export async function uploadIfAbsent({ client, target, content, partBytes, retrying }: Upload): Promise<void> {
  // The SDK adds a checksum to each part unless it is told not to, and the upload must have named the same kind.
  const hasChecksums = (await client.config?.requestChecksumCalculation()) !== 'WHEN_REQUIRED';
  const checksum = hasChecksums ? ({ ChecksumAlgorithm: 'CRC32' } as const) : {};
  const { UploadId } = await retrying(() => client.send(new CreateMultipartUploadCommand({ ...target, ...checksum })));
  const upload = { ...target, UploadId };
  try {
    const starts = Array.from({ length: Math.ceil(content.length / partBytes) }, (_, index) => index * partBytes);
    const Parts = await mapConcurrently(starts, partsAtOnce, async (start, index) => {
      const part = { ...upload, ...checksum, PartNumber: index + 1, Body: content.subarray(start, start + partBytes) };
      const { ETag, ChecksumCRC32 } = await retrying(() => client.send(new UploadPartCommand(part)));
      return { PartNumber: part.PartNumber, ETag, ...(hasChecksums && { ChecksumCRC32 }) };
    });
    await client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts }, IfNoneMatch: '*' }));
  } catch (error) {
    // Parts are billed until they are aborted. The bucket's lifecycle rule sees to those that this misses.
    await client.send(new AbortMultipartUploadCommand(upload)).catch(() => {});
    throw error;
  }
}
