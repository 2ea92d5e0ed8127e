import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import type { KinesisClient } from '@aws-sdk/client-kinesis';
import type { S3Client } from '@aws-sdk/client-s3';
import type { DriverServices } from '../support/retry.ts';
import type { Program } from './program.ts';

/** What a table says of where its AWS service is. What it leaves out comes from the environment. */
export interface AwsLocation {
  readonly region?: string;
  readonly endpoint?: string;
  readonly role?: AssumedRole;
}

export interface AssumedRole {
  readonly arn: string;
  readonly sessionName: string;
  readonly externalId: string | undefined;
  /** That of STS. */
  readonly endpoint: string | undefined;
}

/** The outside world, as a host lends it to connectors. The simulation lends its own clock and AWS. */
export interface Services extends DriverServices {
  /** The user's code, for a job that has any. */
  readonly program?: Program;
  variable(name: string): string | undefined;
  /** The text of a secret in Secrets Manager. */
  secret(id: string): Promise<string | undefined>;
  /** Present if the host keeps secrets for a while. Each is then read anew. */
  forgetSecrets?(): void;
  s3(location?: AwsLocation): Promise<Pick<S3Client, 'send'>>;
  kinesis(location?: AwsLocation): Promise<Pick<KinesisClient, 'send'>>;
  dynamodb(location?: AwsLocation): Promise<Pick<DynamoDBClient, 'send'>>;
}
