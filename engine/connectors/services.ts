import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import type { KinesisClient } from '@aws-sdk/client-kinesis';
import type { S3Client } from '@aws-sdk/client-s3';
import type { Program } from './program.ts';

/** What a table says of where its AWS service is. What it leaves out comes from the environment. */
export interface AwsLocation {
  readonly region?: string;
  readonly endpoint?: string;
}

/** The outside world, as a host lends it to connectors. The simulation lends its own clock and AWS. */
export interface Services {
  /** The user's code, for a job that has any. */
  readonly program?: Program;
  nowMs(): number;
  /** Returns early, with no error, when the signal is aborted. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
  /** Writes text for the user to see, as the print connector does. */
  print(text: string, stream: 'stdout' | 'stderr'): void;
  variable(name: string): string | undefined;
  /** The text of a secret in Secrets Manager. */
  secret(id: string): Promise<string | undefined>;
  /** Present if the host keeps secrets for a while. Each is then read anew. */
  forgetSecrets?(): void;
  s3(location?: AwsLocation): Promise<Pick<S3Client, 'send'>>;
  kinesis(location?: AwsLocation): Promise<Pick<KinesisClient, 'send'>>;
  dynamodb(location?: AwsLocation): Promise<Pick<DynamoDBClient, 'send'>>;
  /** Every client of a server outside AWS is got through this. A real host gives what `load` does, and the simulation its model of that name. */
  driver<Driver>(name: string, load: () => Promise<Driver>): Promise<Driver>;
  /** How long to keep trying a server that is down. Absent, a quarter of an hour. */
  readonly retryTimeoutMs?: number;
  /** The longest that a driver may wait for one answer, in a host whose own time is limited. */
  readonly answerTimeoutMs?: number;
  /** Aborted when the job is over, so that a read which nobody waits for is not tried again. */
  readonly signal?: AbortSignal;
}
