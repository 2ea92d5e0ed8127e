import type { KinesisClient } from '@aws-sdk/client-kinesis';
import type { S3Client } from '@aws-sdk/client-s3';

/** What a table says of where its AWS service is. What it leaves out comes from the environment. */
export interface AwsLocation {
  readonly region?: string;
  readonly endpoint?: string;
}

/** The outside world, as a host lends it to connectors. The simulation lends its own clock and AWS. */
export interface Services {
  nowMs(): number;
  /** Returns early, with no error, when the signal is aborted. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
  /** Writes text for the user to see, as the print connector does. */
  print(text: string, stream: 'stdout' | 'stderr'): void;
  variable(name: string): string | undefined;
  /** The text of a secret in Secrets Manager. */
  secret(id: string): Promise<string | undefined>;
  s3(location?: AwsLocation): Promise<Pick<S3Client, 'send'>>;
  kinesis(location?: AwsLocation): Promise<Pick<KinesisClient, 'send'>>;
}
