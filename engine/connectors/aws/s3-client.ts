import { S3Client } from '@aws-sdk/client-s3';
import type { AwsLocation } from '../services.ts';
import { clientConfig } from './client-config.ts';

/** Emulators need the bucket in the path, and some refuse the SDK's checksums. */
const forEmulator = {
  forcePathStyle: true,
  requestChecksumCalculation: 'WHEN_REQUIRED',
  responseChecksumValidation: 'WHEN_REQUIRED',
} as const;

export function createS3Client(location: AwsLocation): S3Client {
  const emulated = Boolean(location.endpoint ?? process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL);
  return new S3Client({ ...clientConfig(location), followRegionRedirects: true, ...(emulated && forEmulator) });
}
